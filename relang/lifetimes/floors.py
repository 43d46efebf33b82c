"""Measures that divide by a probability, or take its logarithm, where a solver knows it only to an absolute error."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from relang.basics.accuracy import note, note_floor, tracing
from relang.basics.dimensions import Array
from relang.errors import NoMethodError
from relang.solvers.numerics.quadrature import LEAST_PRECISION, note_precision

_Value = TypeVar("_Value")
_HARMLESS = 1e-6  # what those solvers promise anyway


def with_floor(work: Callable[[], _Value]) -> tuple[_Value, float]:
    """Its result, and the largest absolute error of the probabilities that went into it."""
    with tracing() as trace:
        value = work()
    trace.replay()
    return value, trace.floor


def note_magnified(floor: float, scale: float) -> None:
    """State the relative error floor/scale, or refuse a result that has too large a one."""
    if not floor or floor <= _HARMLESS * scale:
        return
    note_precision("from a small probability", _ratio(floor, scale), _HARMLESS)


def note_conditional(floor: float, given: float) -> None:
    """State the absolute error of a probability that was divided by the probability `given`."""
    note_floor(error := _ratio(floor, given))
    if error > _HARMLESS:
        note("numerical", f"given survival, to only an absolute 1e{math.ceil(math.log10(error))} in a probability")


def _ratio(floor: float, scale: float) -> float:
    if not floor <= LEAST_PRECISION * scale:
        raise NoMethodError(f"this rests on a probability that is too small to find: its error may be {floor:.0e}")
    return floor / scale


def check_floors(scale: Callable[[Array], Array], times: Array) -> None:
    """`scale` gives the error in a probability that would change a measure by as much as its own size."""
    for time in times[times > 0]:
        with tracing() as trace:
            size = float(scale(np.array([time]))[0])
        note_magnified(trace.floor, size)


def guarded(measure: Callable[[Array], Array], scale: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """The measure, with its precision checked wherever a probability has a floor."""

    def checked(times: Array) -> Array:
        values, floor = with_floor(lambda: measure(times))
        if floor:
            check_floors(scale, times)
        return values

    return checked


def scale_of_logarithm(chance: Array) -> Array:
    """The logarithm of a large chance has the absolute error that is stated already."""
    return np.where(chance > 0.5, np.inf, -chance * np.log(chance))
