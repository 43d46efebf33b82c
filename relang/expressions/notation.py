"""Tables that give each operation's form in some other notation."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TypeVar

from relang.errors import NoMethodError, listing
from relang.expressions.operations import Kind, Op, of_kind

_Form = TypeVar("_Form")
_COMPUTED = of_kind(Kind.GATE, Kind.LOGIC, Kind.COMPARISON, Kind.ARITHMETIC)

# What other notations often lack.
TRIGONOMETRIC = (Op.SIN, Op.COS, Op.TAN, Op.SINH, Op.COSH, Op.TANH, Op.ASIN, Op.ACOS, Op.ATAN)
SPECIAL = (Op.AT_LEAST, Op.CONNECTED, Op.HARMONIC, Op.RSS, Op.SHORTFALL, Op.CALL, Op.PRUNED)


class Notation(dict[Op, _Form]):
    """Every operation of plain mathematics has a form or is listed as lacking one, so that a new one is not overlooked.

    Looking up an operation that has no form is a refusal, in the words of `refusal`, whose field is the operation.
    """

    def __init__(
        self, forms: Mapping[Op, _Form], *, lacks: Iterable[Op] = (), refusal: str, hint: str | None = None
    ) -> None:
        super().__init__(forms)
        self._refusal, self._hint = refusal, hint
        if unclear := (_COMPUTED & forms.keys()) ^ (_COMPUTED - set(lacks)):
            raise TypeError(f"these need either a form or a place in `lacks`: {listing(sorted(map(str, unclear)))}")

    def __missing__(self, op: Op) -> _Form:
        raise NoMethodError(self._refusal.format(op), self._hint)
