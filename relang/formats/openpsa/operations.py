"""Arithmetic, Boolean and conditional operations on quantities."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

from relang.expressions.graph import COMPARISONS
from relang.formats.openpsa import units
from relang.formats.openpsa.amounts import Amount, calculated, remainder
from relang.formats.openpsa.measures import PURE
from relang.formats.openpsa.units import Quantity, Warn

OF_PURE_NUMBERS = "exp log log10 acos asin atan cos cosh sin sinh tan tanh".split()

# The operation of each tag, and how many arguments it takes (None: one or more).
OPERATIONS: dict[str, tuple[str, int | None]] = {
    **{tag: (tag, 1) for tag in [*OF_PURE_NUMBERS, *"neg abs sqrt ceil floor not".split()]},
    **{tag: (tag, None) for tag in "add sub mul div min max mean and or".split()},
    **{tag: (tag, 2) for tag in "pow mod eq lt gt".split()},
    "df": ("ne", 2),
    "leq": ("le", 2),
    "geq": ("ge", 2),
    "ite": ("where", 3),
}


def operation(op: str, args: Sequence[Quantity], warn: Warn) -> Quantity:
    first = args[0]
    match op:
        case "mul" | "div":
            return reduce(lambda a, b: units.product(a, b, op, warn), args)
        case "pow":
            return units.power(first, units.as_number(args[1], warn), warn)
        case "sqrt":
            return units.power(first, 0.5, warn)
        case "where":
            return switch(args, warn)
        case "and" | "or" | "not":
            return Quantity(calculated(op, *(arg.amount for arg in args)))
        case "neg" | "abs":
            return first.with_amount(calculated(op, first.amount))
        case "ceil" | "floor" if not first.measure.has_dimension_of(PURE):
            return first.with_amount(calculated(op, first.amount))
        case _ if op in ("ceil", "floor", *OF_PURE_NUMBERS):
            is_ratio = not first.loose and first.measure.has_dimension_of(PURE)
            return Quantity(calculated(op, units.as_number(first, warn)), loose=not is_ratio)
    amounts, like = units.alike(args, warn, compared=op in COMPARISONS)
    if op in COMPARISONS:
        return Quantity(calculated(op, *amounts))
    return like.with_amount(_of_alike(op, amounts))


def _of_alike(op: str, amounts: list[Amount]) -> Amount:
    if op == "mod":
        return remainder(*amounts)
    if op == "mean":
        return calculated("div", calculated("add", *amounts), float(len(amounts)))
    return reduce(lambda a, b: calculated(op, a, b), amounts)


def switch(args: Sequence[Quantity], warn: Warn) -> Quantity:
    """`args` are the condition and the value of each case, and then the value otherwise."""
    (*values, result), like = units.alike([*args[1::2], args[-1]], warn)
    for condition, value in reversed(list(zip(args[::2], values, strict=False))):
        if not isinstance(condition.amount, float):
            result = calculated("where", condition.amount, value, result)
        elif condition.amount:
            result = value
    return like.with_amount(result)
