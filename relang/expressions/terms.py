"""Python's operators on expressions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from relang.basics.arguments import Scalar
from relang.basics.checks import describe
from relang.basics.estimated import taken_as_sure
from relang.errors import RelangError
from relang.expressions.graph import LOGIC, Expr, const, truth
from relang.expressions.operations import Op


class Term:
    """A value that depends on a state. Use `&`, `|` and `~` for and, or and not."""

    noun = "a function of the state"
    __array_ufunc__ = None

    def __init__(self, expr: Expr) -> None:
        self.expr = expr

    def derived(self, expr: Expr, operands: Sequence[Self]) -> Self:
        return type(self)(expr)

    def __bool__(self) -> bool:
        raise RelangError(f"{self.noun} is not simply true or false", "ask for its probability(...)")

    def __hash__(self) -> int:
        return id(self)

    def _operate(self, op: Op, *operands: object) -> Self:
        made: Self = operate(op, *operands)
        return made

    def __add__(self, other: Self | Scalar) -> Self:
        return self._operate(Op.ADD, self, other)

    def __radd__(self, other: Self | Scalar) -> Self:
        return self._operate(Op.ADD, other, self)

    def __sub__(self, other: Self | Scalar) -> Self:
        return self._operate(Op.SUB, self, other)

    def __rsub__(self, other: Self | Scalar) -> Self:
        return self._operate(Op.SUB, other, self)

    def __mul__(self, other: Self | Scalar) -> Self:
        return self._operate(Op.MUL, self, other)

    def __rmul__(self, other: Self | Scalar) -> Self:
        return self._operate(Op.MUL, other, self)

    def __truediv__(self, other: Self | Scalar) -> Self:
        return self._operate(Op.DIV, self, other)

    def __rtruediv__(self, other: Self | Scalar) -> Self:
        return self._operate(Op.DIV, other, self)

    def __pow__(self, other: Self | Scalar) -> Self:
        return self._operate(Op.POW, self, other)

    def __rpow__(self, other: Self | Scalar) -> Self:
        return self._operate(Op.POW, other, self)

    def __neg__(self) -> Self:
        return self._operate(Op.NEG, self)

    def __abs__(self) -> Self:
        return self._operate(Op.ABS, self)

    def __and__(self, other: Self | Scalar) -> Self:
        return self._operate(Op.AND, self, other)

    def __or__(self, other: Self | Scalar) -> Self:
        return self._operate(Op.OR, self, other)

    def __invert__(self) -> Self:
        return self._operate(Op.NOT, self)

    def __eq__(self, other: object) -> Self:  # type: ignore[override]
        return self._operate(Op.EQ, self, other)

    def __ne__(self, other: object) -> Self:  # type: ignore[override]
        return self._operate(Op.NE, self, other)

    def __lt__(self, other: Self | Scalar) -> Self:
        return self._operate(Op.LT, self, other)

    def __le__(self, other: Self | Scalar) -> Self:
        return self._operate(Op.LE, self, other)

    def __gt__(self, other: Self | Scalar) -> Self:
        return self._operate(Op.GT, self, other)

    def __ge__(self, other: Self | Scalar) -> Self:
        return self._operate(Op.GE, self, other)


def as_expr(value: object) -> Expr:
    if isinstance(value, Term):
        return value.expr
    if isinstance(value, np.generic):
        value = value.item()
    if not isinstance(value, int | float):
        hint = "use performance(b) for a block's level" if hasattr(value, "members") else None
        raise RelangError(f"cannot compute with {describe(value)}", hint)
    value = taken_as_sure(value)
    return const(value if isinstance(value, float) or abs(value) < 2**53 else float(value))


def operate(op: Op, *operands: Any) -> Any:
    """Apply an operation to numbers and terms, at least one of which is a term."""
    terms = [operand for operand in operands if isinstance(operand, Term)]
    if any(type(term) is not type(terms[0]) for term in terms):
        raise RelangError(
            "a chain cannot read a random quantity from outside itself", "put both sets of variables in one chain"
        )
    args = [as_expr(operand) for operand in operands]
    conditions = len(args) if op in LOGIC else 1 if op is Op.WHERE else 0
    args[:conditions] = map(truth, args[:conditions])
    return terms[0].derived(Expr(op, tuple(args)), terms)
