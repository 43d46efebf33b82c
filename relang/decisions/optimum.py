"""The best values of a few settings, such as an interval and a stock, by any measure."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import open_trace
from relang.basics.estimated import Estimated
from relang.basics.results import Record
from relang.decisions.search import Setting, best_of
from relang.errors import RelangError

Between: TypeAlias = Sequence[Any] | np.ndarray[Any, Any]
_MANY = (list, tuple, range, np.ndarray)


def minimise(function: Callable[..., float], between: Between) -> Record:
    """Where a function is least: the record `at`, `value`.

    `between` is `(low, high)`, or a `range` or a longer list of choices. For a function of several arguments it has
    one of those for each, and `at` is a list.

    Example: rl.minimise(lambda age: pump(age).cost_rate(downtime=500), between=(100, 2000))
    """
    return _optimum(function, between, 1)


def maximise(function: Callable[..., float], between: Between) -> Record:
    """Where a function is greatest; see `minimise`.

    Example: rl.maximise(lambda n: 1000 * rl.parallel(rl.copies(pump, n)).availability() - 5 * n, range(1, 6))
    """
    return _optimum(function, between, -1)


def _optimum(function: Callable[..., float], between: Between, sign: int) -> Record:
    if not callable(function):
        raise checks.wrong("function", "a function", function, "write minimise(lambda x: ..., between=(low, high))")
    is_several = isinstance(between, _MANY) and len(between) > 0 and all(isinstance(one, _MANY) for one in between)
    ranges = list(between) if is_several else [between]
    settings = [setting_of(name, one) for name, one in zip(_names(function, len(ranges)), ranges, strict=True)]

    def objective(values: Sequence[Any]) -> float:
        try:
            value = function(*values)
        except (ArithmeticError, ValueError) as error:
            raise RelangError(f"the function raised {error!r}") from error
        trace = open_trace()
        if isinstance(value, float) and trace and trace.unasked and (bounds := trace.bounds_of(value)):
            return Estimated(value, *bounds)
        return checks.number("the function's value", value)

    at, fields = best_of(objective, settings, sign)
    found = Record({"at": at if is_several else at[0]} | fields)
    found.simulated = "value" if "low" in fields else None
    return found


def setting_of(name: str, between: object, guess: float | None = None, *, are_choices: bool = False) -> Setting:
    """Two numbers are the ends of a range, unless they `are_choices`; any other list has choices."""
    if isinstance(between, _MANY) and not len(between):
        raise RelangError("`between` is empty", "give [low, high], or some choices", argument="between")
    if not isinstance(between, _MANY):
        raise checks.wrong("between", "[low, high], a range of whole numbers or a list of choices", between)
    if isinstance(between, range):
        return Setting(name, between if between.step > 0 else between[::-1])
    items = between.tolist() if isinstance(between, np.ndarray) else list(between)
    if not all(isinstance(item, Real) and not isinstance(item, bool) for item in items):
        return Setting(name, items)
    if are_choices or len(items) != 2 or items[0] == items[1]:
        return Setting(name, sorted(set(items), key=lambda item: checks.number("between", item)))
    low, high = sorted(checks.finite("between", end) for end in items)
    return Setting.spanning(name, low, high, guess)


def _names(function: Callable[..., Any], count: int) -> list[str]:
    try:
        names = list(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        names = []
    return names[:count] if len(names) >= count else [f"argument {place}" for place in range(1, count + 1)]
