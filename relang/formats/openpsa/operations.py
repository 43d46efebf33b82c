"""Arithmetic, Boolean and conditional operations on quantities."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

from relang.expressions.graph import COMPARISONS
from relang.expressions.operations import Op
from relang.formats.openpsa import units
from relang.formats.openpsa.amounts import calculated, remainder
from relang.formats.openpsa.measures import PURE
from relang.formats.openpsa.units import Quantity, Warn

OF_PURE_NUMBERS = "exp log log10 acos asin atan cos cosh sin sinh tan tanh".split()

# The operation of each tag, and how many arguments it takes (None: one or more).
OPERATIONS: dict[str, tuple[Op, int | None]] = {
    **{tag: (Op(tag), 1) for tag in [*OF_PURE_NUMBERS, *"neg abs sqrt ceil floor not".split()]},
    **{tag: (Op(tag), None) for tag in "add sub mul div min max and or".split()},
    **{tag: (Op(tag), 2) for tag in "pow mod eq lt gt".split()},
    "df": (Op.NE, 2),
    "leq": (Op.LE, 2),
    "geq": (Op.GE, 2),
    "ite": (Op.WHERE, 3),
}


def operation(op: Op, args: Sequence[Quantity], warn: Warn) -> Quantity:
    first = args[0]
    match op:
        case Op.MUL | Op.DIV:
            return reduce(lambda a, b: units.product(a, b, op, warn), args)
        case Op.POW:
            return units.power(first, units.as_number(args[1], warn), warn)
        case Op.SQRT:
            return units.power(first, 0.5, warn)
        case Op.WHERE:
            return switch(args, warn)
        case Op.AND | Op.OR | Op.NOT:
            return Quantity(calculated(op, *(arg.amount for arg in args)))
        case Op.NEG | Op.ABS:
            return first.with_amount(calculated(op, first.amount))
        case Op.CEIL | Op.FLOOR if not first.measure.has_dimension_of(PURE):
            return first.with_amount(calculated(op, first.amount))
        case _ if op in (Op.CEIL, Op.FLOOR) or op.word in OF_PURE_NUMBERS:
            is_ratio = not first.loose and first.measure.has_dimension_of(PURE)
            return Quantity(calculated(op, units.as_number(first, warn)), loose=not is_ratio)
    amounts, like = units.alike(args, warn, compared=op in COMPARISONS)
    if op in COMPARISONS:
        return Quantity(calculated(op, *amounts))
    if op is Op.MOD:
        return like.with_amount(remainder(*amounts))
    return like.with_amount(reduce(lambda a, b: calculated(op, a, b), amounts))


def mean(args: Sequence[Quantity], warn: Warn) -> Quantity:
    amounts, like = units.alike(args, warn)
    return like.with_amount(calculated(Op.DIV, calculated(Op.ADD, *amounts), float(len(amounts))))


def switch(args: Sequence[Quantity], warn: Warn) -> Quantity:
    """`args` are the condition and the value of each case, and then the value otherwise."""
    (*values, result), like = units.alike([*args[1::2], args[-1]], warn)
    for condition, value in reversed(list(zip(args[::2], values, strict=False))):
        if not isinstance(condition.amount, float):
            result = calculated(Op.WHERE, condition.amount, value, result)
        elif condition.amount:
            result = value
    return like.with_amount(result)
