"""The built-in functions of numbers and lists."""

from __future__ import annotations

import builtins
import math
from collections.abc import Callable
from functools import reduce

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Array
from relang.basics.estimated import calculated, is_unsure, rising, taken_as_sure
from relang.basics.results import Table
from relang.basics.traced import in_each_trial, is_traced
from relang.errors import RelangError
from relang.expressions.evaluate import FOLDS
from relang.expressions.operations import Op
from relang.expressions.terms import Term, operate
from relang.language.frontend.operators import Infix
from relang.language.runtime import values as v
from relang.language.runtime.builtin_adapter import to_python
from relang.language.runtime.values import Value
from relang.lifetimes import Lifetime
from relang.limits import require_within


def _elementwise(op: Op, function: Callable[[float], float], x: Value, keeps: float = 0) -> Value:
    """`keeps` is the share of the argument's power of time that the result has."""

    def one(item: Value) -> Value:
        amount = v.pure(item, "the argument of exp") if op == Op.EXP else v.amount_of(item)
        if isinstance(amount, Term):
            result = operate(op, amount)
        elif hasattr(amount, "applying"):
            result = amount.applying(op, function)
        else:
            number = checks.number("x", amount)
            result = v.checked(lambda: function(number), number)
            if is_unsure(amount) and op == Op.ABS:
                result = calculated(result, function, amount)
            elif is_unsure(amount):
                result = rising(result, lambda one: function(*one), [amount])
        return v.with_power(result, v.power_of(item) * keeps, getattr(item, "loose", False))

    return v.each(one, x)


def _to_whole(function: Callable[[float], int]) -> Callable[[float], float]:
    return lambda x: function(x) if builtins.abs(x) < 2**53 else x


def _rounded(op: Op, function: Callable[[float], float], x: Value) -> Value:
    """A converted value is rounded in the unit it is shown in."""

    def one(item: Value) -> Value:
        if isinstance(item, v.Quantity) and item.shown:
            size = item.shown[0]
            whole = _elementwise(op, function, v.binary(Infix.DIVIDE, item.amount, size))
            return v.Quantity(v.binary(Infix.MULTIPLY, whole, size), item.power, item.shown)
        return _elementwise(op, function, item, 1)

    return v.each(one, x)


def exp(x: Value) -> Value:
    """e to the power x.

    Example: exp(-0.001/h * 100 h)
    """
    return _elementwise(Op.EXP, math.exp, x)


def log(x: Value) -> Value:
    """The natural logarithm; of a time, that of its hours.

    Example: log(100)
    """
    return _elementwise(Op.LOG, math.log, x)


def log10(x: Value) -> Value:
    """The logarithm to base 10.

    Example: log10(1000)
    """
    return _elementwise(Op.LOG10, math.log10, x)


def sqrt(x: Value) -> Value:
    """The square root.

    Example: sqrt(variance(exponential(mean = 5 h)))
    """
    return _elementwise(Op.SQRT, math.sqrt, x, 0.5)


def abs(x: Value) -> Value:
    """The absolute value.

    Example: abs(-2)
    """
    return _elementwise(Op.ABS, builtins.abs, x, 1)


def floor(x: Value) -> Value:
    """The largest whole number that is not above x.

    Example: floor(2.7)
    """
    return _rounded(Op.FLOOR, _to_whole(math.floor), x)


def ceil(x: Value) -> Value:
    """The smallest whole number that is not below x.

    Example: ceil(2.1)
    """
    return _rounded(Op.CEIL, _to_whole(math.ceil), x)


def round(x: Value, digits: int = 0) -> Value:
    """The nearest whole number, or the nearest with that many decimals; halves go away from zero.

    Example: round(2.5)
    """
    from decimal import ROUND_HALF_UP, Decimal

    places = checks.whole("digits", digits, -300)

    def nearest(number: float) -> float:
        if builtins.abs(number) >= 2**53 or places > 340:
            return number
        whole = Decimal(repr(float(number))).scaleb(places).to_integral_value(ROUND_HALF_UP)
        return float(whole.scaleb(-places)) if places else int(whole)

    if places and any(isinstance(v.amount_of(item), Term) for item in checks.flatten(x)):
        return v.binary(Infix.DIVIDE, round(v.binary(Infix.MULTIPLY, x, 10.0**places)), 10.0**places)
    return _rounded(Op.ROUND, nearest, x)


def mod(a: Value, b: Value) -> Value:
    """The remainder of a divided by b.

    Example: mod(7, 4)
    """
    if isinstance(a, list) or isinstance(b, list):
        return v.each_pair(mod, a, b)
    power, x, y = v.common_power([a, b], "take the remainder of"), v.amount_of(a), v.amount_of(b)
    if isinstance(x, Term) or isinstance(y, Term):
        return v.with_power(operate(Op.MOD, x, y), power)
    x, y = taken_as_sure(x), taken_as_sure(y)
    return v.with_power(v.checked(lambda: x % y, checks.number("a", x), checks.number("b", y)), power)


def _reduced(op: Op, function: Callable[[list[float]], float], values: tuple[Value, ...]) -> Value:
    items = checks.flatten(values)
    power, amounts = v.common_power(items, "combine"), [v.amount_of(item) for item in items]
    if any(isinstance(amount, Term) for amount in amounts):
        return v.with_power(operate(op, *amounts), power)
    if not items and op != Op.ADD:
        raise RelangError(f"{op} needs at least one value", "the list is empty")
    if is_traced(*amounts):
        numbers = [checks.number("values", amount) for amount in amounts]
        return v.with_power(in_each_trial(lambda *each: reduce(FOLDS[op], each), *numbers), power)
    for amount in amounts:
        checks.number("values", amount)
    result = v.checked(lambda: function(amounts), *amounts[:1], builtins.max(map(builtins.abs, amounts), default=0))
    return v.with_power(rising(result, function, amounts) if is_unsure(*amounts) else result, power)


def min(*values: Value) -> Value:
    """The least of some values or lists. In arithmetic and after `to`, `min` is the minute.

    Example: min([3, 1, 2])
    """
    return _reduced(Op.MIN, builtins.min, values)


def max(*values: Value) -> Value:
    """The greatest of some values or lists.

    Example: max(3, 1, 2)
    """
    return _reduced(Op.MAX, builtins.max, values)


def sum(*values: Value) -> Value:
    """The sum of some values or lists; with lifetimes among them, their independent sum.

    Example: sum(1..4)
    """

    def total(items: list[float]) -> float:
        return math.fsum(items) if all(type(item) is float for item in items) else builtins.sum(items)

    items = checks.flatten(values)
    if any(isinstance(item, Lifetime) for item in items):
        return v.sum_of_times(items)
    return _reduced(Op.ADD, total, (items,))


def product(*values: Value) -> Value:
    """The product of some values or lists.

    Example: product(1..4)
    """
    return reduce(lambda a, b: v.binary(Infix.MULTIPLY, a, b), checks.flatten(values) or [1])


def len(x: Value) -> int:
    """The number of items in a list or map, of rows in a table, or of characters in a text.

    Example: len(1..4)
    """
    if not isinstance(x, list | dict | str | Table):
        raise checks.wrong("x", "a list, map, table or text", x)
    return builtins.len(x)


def _spaced(
    space: Callable[[float, float, int], Array],
    start: Value,
    stop: Value,
    n: int,
    check: Callable[[str, object], float],
) -> Value:
    require_within("list_size", count := checks.whole("n", n, 1), f"a list of {n:g} values")
    power = v.common_power([start, stop], "span")
    points = space(check("start", to_python(start)), check("stop", to_python(stop)), count)
    return [v.with_power(point, power) for point in points.tolist()]


def linspace(start: Value, stop: Value, n: int = 50) -> Value:
    """n evenly spaced values, both ends included.

    Example: linspace(0, 1, 5)
    """
    return _spaced(np.linspace, start, stop, n, checks.finite)


def logspace(start: Value, stop: Value, n: int = 50) -> Value:
    """n values in even ratio, from the value `start` to the value `stop`.

    Example: logspace(1, 1000, 4)
    """
    return _spaced(np.geomspace, start, stop, n, checks.positive)


for _rule in (min, max, sum, product):
    _rule.builtin_name = _rule.__name__  # type: ignore[attr-defined]
