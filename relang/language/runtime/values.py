"""The language's values: numbers that carry a power of time, and their arithmetic over lists and terms."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Annotated, Any, TypeAlias, assert_never

from relang.basics import checks
from relang.basics.accuracy import warn
from relang.basics.dimensions import Mark, unit_name
from relang.basics.estimated import (
    UNSURE,
    Estimated,
    Undecided,
    calculated,
    compared,
    ends,
    joined,
    point,
    taken_as_sure,
)
from relang.errors import RelangError
from relang.expressions.terms import Term
from relang.language.frontend.operators import Infix, Prefix
from relang.language.frontend.vocabulary import UNIT_SIZES
from relang.lifetimes import Lifetime, sum_of
from relang.limits import require_within

Value: TypeAlias = Annotated[Any, Mark.AS_IT_IS]  # as a built-in's annotation: pass it on as it is


class Quantity:
    """A number or term in hours to some power."""

    noun = "a number with a unit"
    __slots__ = ("amount", "loose", "power", "shown")

    def __init__(self, amount: Any, power: float, shown: tuple[float, str] | None = None, loose: bool = False) -> None:
        self.amount = amount
        self.power = power
        self.shown = shown  # the size and name of the unit it was converted to
        self.loose = loose  # a bare factor in it may have been a rate, so it may really be a pure number


UNITS = {name: Quantity(size, power) for name, (size, power) in UNIT_SIZES.items()}


def with_power(amount: Any, power: float, loose: bool = False) -> Value:
    return Quantity(amount, power, None, loose) if abs(power) > 1e-12 else amount


def amount_of(value: Value) -> Any:
    return value.amount if type(value) is Quantity else value


def power_of(value: Value) -> float:
    return value.power if type(value) is Quantity else 0


def kind_of(power: float) -> str:
    return {0.0: "a pure number", 1.0: "a time", -1.0: "a rate"}.get(power, f"a value in {unit_name(power)}")


def describe(value: Value) -> str:
    if type(value) is Quantity:
        number = f" ({value.amount:g} {unit_name(value.power)})" if not isinstance(value.amount, Term) else ""
        return kind_of(value.power) + number
    return checks.describe(value)


def mapped(function: Callable[[Any], Value], value: Any, items_of: Callable[[Any], Iterable[Any] | None]) -> Value:
    """Nested lists of the function's values, for all that has no items. Lists may nest as deeply as calls do."""
    whole: list[Value] = []
    pending: list[tuple[Iterator[Any], list[Value]]] = [(iter((value,)), whole)]
    while pending:
        items, results = pending[-1]
        for item in items:
            if (inner := items_of(item)) is not None:
                results.append([])
                pending.append((iter(inner), results[-1]))
                break
            results.append(function(item))
        else:
            pending.pop()
    return whole[0]


def each(function: Callable[[Value], Value], value: Value) -> Value:
    if type(value) is not list:
        return function(value)
    if list not in map(type, value):
        return [function(item) for item in value]
    return mapped(function, value, lambda item: item if type(item) is list else None)


def each_pair(function: Callable[[Value, Value], Value], a: Value, b: Value) -> Value:
    """Item by item. What is not a list goes with every item of the other side."""
    return mapped(lambda pair: function(*pair), (a, b), _paired)


def common_power(values: list[Value], doing: str) -> float:
    """A bare number takes the dimension of the others."""
    carrying = [value for value in values if type(value) is Quantity and value.power]
    for value in carrying:
        if abs(value.power - carrying[0].power) > 1e-12:
            raise RelangError(
                f"cannot {doing} {describe(carrying[0])} and {describe(value)}", "a rate is 1/time: check which each is"
            )
    return carrying[0].power if carrying else 0


def pure(value: Value, what: str) -> Any:
    if type(value) is Quantity and value.power and not value.loose:
        raise RelangError(f"{what} must be a pure number, not {describe(value)}", "divide it by a time, or multiply")
    return amount_of(value)


_NUMBERS = (int, float)


def quickly(op: Infix, a: Value, b: Value) -> Value:
    """What `binary` gives for modest plain numbers, with which nothing can go wrong; otherwise None."""
    if type(a) in _NUMBERS and type(b) in _NUMBERS and op.is_safe and -1e9 < a < 1e9 and -1e9 < b < 1e9:
        return op.apply(a, b)
    return None


def binary(op: Infix, a: Value, b: Value) -> Value:
    if type(a) is list or type(b) is list:
        return each_pair(partial(binary, op), a, b)
    if op is Infix.ADD and (isinstance(a, Lifetime) or isinstance(b, Lifetime)):
        return sum_of_times([a, b])
    if type(a) is not Quantity and type(b) is not Quantity:
        return _plain(op, a, b)
    if op is Infix.POWER:
        return _raised(a, b)
    result = _plain(op, amount_of(a), amount_of(b))
    loose = any(type(side) is not Quantity or side.loose for side in (a, b))
    match op:
        case Infix.MULTIPLY:
            return with_power(result, power_of(a) + power_of(b), loose)
        case Infix.DIVIDE:
            return with_power(result, power_of(a) - power_of(b), loose)
        case Infix.ADD:
            return with_power(result, common_power([a, b], "add"), loose)
        case Infix.SUBTRACT:
            return with_power(result, common_power([a, b], "subtract"), loose)
        case Infix.AND | Infix.OR:
            return result
        case (
            Infix.EQUAL
            | Infix.UNEQUAL
            | Infix.NEARLY_EQUAL
            | Infix.LESS
            | Infix.AT_MOST
            | Infix.GREATER
            | Infix.AT_LEAST
        ):
            common_power([a, b], "compare")
            return result
        case _:
            assert_never(op)


def sum_of_times(values: list[Value]) -> Lifetime:
    """Of which some are lifetimes."""
    for value in values:
        if power_of(value) not in (0, 1):
            raise RelangError(f"cannot add {describe(value)} and a lifetime", "add a time, or another lifetime")
    return sum_of(taken_as_sure(amount_of(value)) for value in values)


def _raised(base: Value, power: Value) -> Value:
    exponent = pure(power, "an exponent")
    if power_of(base) and isinstance(exponent, Term):
        raise RelangError(f"the power of {describe(base)} cannot depend on the state", "divide it by a time first")
    result = _plain(Infix.POWER, amount_of(base), exponent)
    return with_power(result, base.power * exponent, base.loose) if power_of(base) else result


def _paired(pair: tuple[Value, Value]) -> list[tuple[Value, Value]] | None:
    a, b = pair
    if type(a) is not list and type(b) is not list:
        return None
    if type(a) is list and type(b) is list:
        if len(a) != len(b):
            raise RelangError(
                f"these lists have {len(a)} and {len(b)} items", "arithmetic goes item by item; join lists as [a, b]"
            )
        return list(zip(a, b, strict=True))
    return [(x, b) for x in a] if type(a) is list else [(a, y) for y in b]


def _plain(op: Infix, a: Any, b: Any) -> Value:
    if isinstance(a, str) and isinstance(b, str) and op.takes_text:
        require_within("list_size", len(a) + len(b), "this text")
        return op.apply(a, b)
    for side in (a, b):
        if not isinstance(side, int | float | Term):
            raise RelangError(f"`{op.sign}` needs numbers, not {describe(side)}", _instead_of_arithmetic(side))
    if (type(a) in UNSURE or type(b) in UNSURE) and not (isinstance(a, Term) or isinstance(b, Term)):
        return _with_interval(op, a, b)
    if op.compares or op.is_logical:
        return op.apply(a, b)
    if not isinstance(b, Term) and b == 0 and op is Infix.DIVIDE:
        raise RelangError("division by zero", "check the divisor")
    if isinstance(a, Term) or isinstance(b, Term):
        return op.apply(a, b)
    return checked(lambda: _calculate(op, a, b), a, b)


def _instead_of_arithmetic(value: Value) -> str | None:
    if hasattr(value, "members"):
        return "for its level use performance(b), and to combine blocks series or parallel"
    return "lifetimes can only be added; for the mean of one, use mttf" if isinstance(value, Lifetime) else None


def _with_interval(op: Infix, a: float, b: float) -> Value:
    if op.is_logical:
        return joined(op.apply, a, b)
    return compared(op.apply, a, b) if op.compares else calculated(_plain(op, point(a), point(b)), op.apply, a, b)


def _calculate(op: Infix, a: float, b: float) -> Any:
    result = op.apply(float(a) if isinstance(a, int) and op is Infix.POWER else a, b)
    return float(result) if isinstance(result, int) and abs(result) > 2**63 else result


def checked(calculation: Callable[[], Any], *operands: Any) -> Any:
    """The result, unless it overflows or is not a real number."""
    try:
        result = calculation()
    except ZeroDivisionError:
        raise RelangError("division by zero", "check the divisor") from None
    except OverflowError:
        result = math.inf
    except ValueError:
        result = math.nan
    if isinstance(result, complex) or result != result:
        raise RelangError(f"this has no real value for {' and '.join(map(describe, operands))}", "check the signs")
    if abs(result) == math.inf and all(map(math.isfinite, operands)):
        raise RelangError("the result is too large", "numbers go up to about 1e308; `inf` is infinity")
    return result


def unary(op: Prefix, value: Value) -> Value:
    if op is not Prefix.NOT:
        return binary(Infix.MULTIPLY, value, Quantity(-1 if op is Prefix.MINUS else 1, 0))
    return each(lambda item: _negated(amount_of(item)), value)


def _negated(amount: Any) -> Value:
    if type(amount) in UNSURE:
        return joined(operator.not_, amount)
    return ~amount if isinstance(amount, Term) else not truth(amount)


def truth(value: Value) -> bool:
    if not isinstance(amount := amount_of(value), (int, float)):
        hint = "ask for its probability(...)" if isinstance(amount, Term) else "write a comparison, such as x > 0"
        raise RelangError(f"expected true or false, not {describe(value)}", hint)
    if type(amount) in UNSURE and type(amount := joined(bool, amount)) is Undecided:
        warn_of_undecided()
    return bool(taken_as_sure(amount))


def warn_of_undecided() -> None:
    warn(
        "a condition here is undecided: it comes out otherwise for some values in a simulated interval",
        "narrow the interval with --precision",
    )


def are_numbers(value: Value) -> bool:
    """Whether it is a number, or lists of nothing else."""
    items = checks.flatten(value) if type(value) is list else [value]
    return all(isinstance(amount_of(item), int | float) for item in items)


def intervals_of(value: Value) -> tuple[Value, Value] | None:
    """The low and the high ends in hours, if it is made of numbers of which some were simulated unasked."""
    if not are_numbers(value) or all(type(amount_of(item)) is not Estimated for item in checks.flatten(value)):
        return None
    return each(lambda item: ends(amount_of(item))[0], value), each(lambda item: ends(amount_of(item))[1], value)
