"""The language's operators. The grammar gives their precedence, and `runtime/values.py` their dimensions."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from enum import Enum
from typing import Any, NamedTuple

from relang.expressions.operations import Op
from relang.expressions.terms import Term, operate


def is_close(a: float, b: float, tolerance: float = 1e-9) -> bool:
    return math.isclose(a, b, rel_tol=tolerance)


def _nearly_equal(a: float | Term, b: float | Term) -> object:
    return a == b if isinstance(a, Term) or isinstance(b, Term) else is_close(a, b)


def _both(a: float | Term, b: float | Term) -> bool | Term:
    return operate(Op.AND, a, b) if isinstance(a, Term) or isinstance(b, Term) else bool(a and b)


def _either(a: float | Term, b: float | Term) -> bool | Term:
    return operate(Op.OR, a, b) if isinstance(a, Term) or isinstance(b, Term) else bool(a or b)


class _Infix(NamedTuple):
    spellings: str  # the first is the one that messages use
    apply: Callable[[Any, Any], Any]  # to numbers or terms
    compares: bool = False
    is_logical: bool = False
    is_safe: bool = True  # whether it can neither fail nor overflow on numbers of modest size
    takes_text: bool = False


class Infix(Enum):
    ADD = _Infix("+", operator.add, takes_text=True)
    SUBTRACT = _Infix("-", operator.sub)
    MULTIPLY = _Infix("*", operator.mul)
    DIVIDE = _Infix("/", operator.truediv, is_safe=False)
    POWER = _Infix("^ **", operator.pow, is_safe=False)
    EQUAL = _Infix("==", operator.eq, compares=True, takes_text=True)
    UNEQUAL = _Infix("!= ≠", operator.ne, compares=True, takes_text=True)
    NEARLY_EQUAL = _Infix("~= ≈", _nearly_equal, compares=True)
    LESS = _Infix("<", operator.lt, compares=True)
    AT_MOST = _Infix("<= ≤", operator.le, compares=True)
    GREATER = _Infix(">", operator.gt, compares=True)
    AT_LEAST = _Infix(">= ≥", operator.ge, compares=True)
    AND = _Infix("and", _both, is_logical=True)
    OR = _Infix("or", _either, is_logical=True)

    def __init__(self, *fields: Any) -> None:
        spellings, self.apply, self.compares, self.is_logical, self.is_safe, self.takes_text = _Infix(*fields)
        self.spellings = spellings.split()
        self.sign = self.spellings[0]


class Prefix(Enum):
    PLUS = "+"
    MINUS = "-"
    NOT = "not"


INFIX_BY_SPELLING = {spelling: infix for infix in Infix for spelling in infix.spellings}
