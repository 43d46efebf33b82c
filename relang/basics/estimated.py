"""Numbers that were simulated without being asked, and the interval arithmetic that keeps their intervals.

Each end is the worst that the operands' ends allow. That holds however the operands are related, as those that come
from one seed are, so an interval may be too wide but is never too narrow.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from relang.basics.accuracy import Bounded, note_interval_lost, tracing
from relang.basics.dimensions import Values


class Estimated(float):
    """A simulated number, or what arithmetic has made of some, with the ends of its interval."""

    __slots__ = ("high", "low")
    low: float
    high: float

    def __new__(cls, value: float, low: float, high: float) -> Self:
        made = super().__new__(cls, value)
        made.low, made.high = float(min(low, value)), float(max(high, value))
        return made

    def __reduce__(self) -> tuple[Any, ...]:
        return Estimated, (float(self), self.low, self.high)


class Undecided(int):
    """The truth of a condition at the simulated values, where other values in their intervals give the opposite."""

    low, high = 0, 1


UNSURE = (Estimated, Undecided)


def is_unsure(*values: object) -> bool:
    return any(type(value) in UNSURE for value in values)


def ends(value: Any) -> tuple[Any, Any]:
    return (value.low, value.high) if type(value) in UNSURE else (value, value)


def point(value: Any) -> Any:
    """The plain number or truth value, for showing it beside its interval."""
    return float(value) if type(value) is Estimated else bool(value) if type(value) is Undecided else value


def taken_as_sure(value: Any) -> Any:
    """The same, for a use that keeps no interval. What is made of it then has no bounds, and decides no assertion."""
    if type(value) not in UNSURE:
        return value
    note_interval_lost()
    return point(value)


def estimated(value: Any, low: Any, high: Any) -> Any:
    """A number, or nested lists for an array."""
    if isinstance(value, list) or np.ndim(value):
        return [estimated(*each) for each in zip(value, low, high, strict=True)]
    return point(value) if low == high else Estimated(value, low, high)


def increase(earlier: Callable[[], Values], later: Callable[[], Values]) -> Values:
    """Of a measure that never falls, with its interval left in the open trace if either is simulated."""
    sides = []
    with tracing() as both:
        for measure in (later, earlier):
            with tracing() as trace:
                value = measure()
            trace.replay()
            sides.append(trace.bounded or Bounded(value, value, value))
    a, b = sides
    found = _at_least_0(a.value - b.value)
    if both.unasked and both.do_intervals_cover:
        both.conclude(Bounded(found, _at_least_0(a.low - b.high), _at_least_0(a.high - b.low)))
    both.replay()
    return found


def weighted_sum(parts: Sequence[tuple[float, Callable[[], Values]]], start: Values) -> Values:
    """Of measures with weights of 0 or more, with its interval left in the open trace if any is simulated."""
    total = Bounded(start, start, start)
    with tracing() as whole:
        for weight, measure in parts:
            with tracing() as trace:
                value = measure()
            trace.replay()
            part = trace.bounded if trace.unasked and trace.bounded else Bounded(value, value, value)
            total = Bounded(*(so_far + weight * more for so_far, more in zip(total, part, strict=True)))
    whole.bounded = None  # those of one part
    if whole.unasked and whole.do_intervals_cover:
        whole.conclude(total)
    whole.replay()
    found: Values = total.value
    return found


def _at_least_0(values: Values) -> Values:
    return np.maximum(values, 0.0) if isinstance(values, np.ndarray) else max(values, 0.0)


def calculated(value: float, operation: Callable[..., Any], *operands: float) -> Any:
    """`value` with the interval of an operation that is monotone in each operand on either side of 0."""
    with np.errstate(all="ignore"):
        reached = [operation(*corner) for corner in itertools.product(*map(_turning_points, operands))]
    if np.isnan(reached).any():
        return Estimated(value, -math.inf, math.inf)
    return estimated(value, min(reached), max(reached))


def _turning_points(operand: float) -> list[np.float64]:
    low, high = ends(operand)
    return [np.float64(at) for at in ([low, -0.0, 0.0, high] if low < 0 <= high else [low, high])]


def rising(value: float, function: Callable[[list[float]], float], operands: Sequence[float]) -> Any:
    """`value` with the interval of a function that never falls as an operand rises."""

    def end(side: int, beyond: float) -> float:
        try:
            found = function([ends(operand)[side] for operand in operands])
        except (ValueError, OverflowError):  # the interval reaches past the function's domain
            return beyond
        return beyond if found != found else found

    return estimated(value, end(0, -math.inf), end(1, math.inf))


def compared(comparison: Callable[[float, float], Any], a: float, b: float) -> bool | Undecided:
    """True or false only if it is so for all values in the two intervals."""
    corners = list(itertools.product(ends(a), ends(b)))
    # Where the intervals overlap, the sides may also be equal, which is what `!=` and `~=` turn on.
    if (shared := max(ends(a)[0], ends(b)[0])) <= min(ends(a)[1], ends(b)[1]):
        corners.append((shared, shared))
    return _truth(comparison(point(a), point(b)), [comparison(*corner) for corner in corners])


def joined(connective: Callable[..., Any], *sides: Any) -> bool | Undecided:
    """`and`, `or` and `not` in Kleene's logic: a side that is sure may settle the whole."""
    truths = [ends(compared(lambda a, b: a != b, side, 0)) for side in sides]
    return _truth(connective(*map(bool, sides)), [connective(*corner) for corner in itertools.product(*truths)])


def _truth(at_the_values: object, elsewhere: list[Any]) -> bool | Undecided:
    is_decided = all(bool(other) == bool(at_the_values) for other in elsewhere)
    return bool(at_the_values) if is_decided else Undecided(bool(at_the_values))
