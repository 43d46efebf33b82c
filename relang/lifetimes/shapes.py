"""The shape of a hazard curve."""

from __future__ import annotations

import numpy as np

from relang.basics.dimensions import Array
from relang.errors import NoMethodError
from relang.lifetimes.distribution import Distribution
from relang.lifetimes.integrals import LONGEST, even_quantiles
from relang.limits import MOST_STEPS_FOR_SHAPE

_SEARCHED = np.array([1e-14, 1e-3, 10.0, 1e4])  # values of H; the search is densest in the middle stretch
_KINDS = {(): "constant", (1,): "increasing", (-1,): "decreasing", (-1, 1): "bathtub", (1, -1): "hump"}


def classify(life: Distribution) -> tuple[str, list[float]]:
    """The kind of curve and the times at which it turns."""
    if life.timeless or life.constant_rate() is not None:
        return "constant", []
    if life.has_jumps():
        raise NoMethodError("a lifetime with a fixed duration in it has no hazard curve", None)
    marks = np.clip(life.inverse(life.H(np.zeros(1)) + _SEARCHED), 1 / LONGEST, LONGEST)
    stretches = [np.geomspace(start, end, 800) for start, end in zip(marks, marks[1:], strict=False)]
    times = np.unique(np.concatenate([*stretches, np.geomspace(marks[0], marks[-1], 1500), *_features(life, marks)]))
    hazards = life.h(times)
    times, hazards = times[np.isfinite(hazards)], hazards[np.isfinite(hazards)]
    directions, extremes = _zigzag(hazards.tolist(), life.hazard_noise)
    turns = [
        _refine(life, times[max(at - 2, 0)], times[min(at + 2, len(times) - 1)], direction)
        for at, direction in zip(extremes, directions, strict=False)
    ]
    return _KINDS.get(tuple(directions), "other"), turns


def _features(life: Distribution, marks: Array) -> list[Array]:
    """Times between the breakpoints and within each narrow mode, which an even grid would step over."""
    kinks = np.unique(life.breakpoints(marks[-1]))
    if len(kinks) > MOST_STEPS_FOR_SHAPE:
        raise NoMethodError(
            f"this hazard has more than {MOST_STEPS_FOR_SHAPE:,} steps, so it has no one shape", "plot it"
        )
    found = [kinks * (1 + 1e-9), (kinks[1:] + kinks[:-1]) / 2, even_quantiles(life, 1000)]
    return [times[(times > marks[0]) & (times < marks[-1])] for times in found]


def _zigzag(values: list[float], noise: float) -> tuple[list[int], list[int]]:
    """The direction of each run that is more than noise, and the index at which each but the last ends."""
    directions: list[int] = []
    ends: list[int] = []
    extreme = 0
    for at, value in enumerate(values):
        change = value - values[extreme]
        if directions and change * directions[-1] > 0:
            extreme = at
        elif abs(change) > noise * max(value, values[extreme]) + 1e-290:
            if directions:
                ends.append(extreme)
            directions.append(1 if change > 0 else -1)
            extreme = at
    return directions, ends


def _refine(life: Distribution, low: float, high: float, direction: int) -> float:
    for _ in range(8):
        times: Array = np.linspace(low, high, 21)
        best = int(np.argmax(direction * life.h(times)))
        low, high = times[max(best - 1, 0)], times[min(best + 1, 20)]
    return float(times[best])
