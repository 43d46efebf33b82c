"""The known life that stands in series with a simulated one, as a table to integrate against."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from relang.basics.dimensions import Array
from relang.lifetimes import Lifetime

_DECADES = 10.0 ** np.arange(-9, 31)
_SPENT, _INTACT = 1e-13, 1e-7  # a reliability, and an unreliability, that are as good as none
_POINTS_PER_DECADE, _MOST_POINTS = 200, 4000


class Beside:
    """Past its `horizon`, it has surely failed. With no life at all, it never does."""

    def __init__(self, life: Lifetime | None) -> None:
        self._life, self.horizon = life, math.inf
        self.times, self._survival = np.array([0.0, 1.0]), np.ones(2)
        if life is None:
            return
        first, last = _DECADES[0], _DECADES[-1]
        for time in _DECADES:  # one at a time, since late times may be dear
            survival = life.tails(np.array([0.0, time]))[0]
            first = time if survival[1] >= survival[0] * (1 - _INTACT) else first
            if survival[1] <= _SPENT:
                last = self.horizon = float(time)
                break
        points = min(round(_POINTS_PER_DECADE * math.log10(last / first)) + 2, _MOST_POINTS)
        jumps = np.outer(np.asarray(life.jumps(), float), [1 - 1e-9, 1 + 1e-9]).ravel()
        self.times = np.unique(np.concatenate([[0.0], np.geomspace(first, last, points), jumps[jumps < last]]))
        self._survival = life.tails(self.times)[0]
        if self.horizon < math.inf:
            self.horizon = float(self.times[np.argmax(self._survival <= _SPENT)])

    def H(self, t: Array) -> Array:
        return self._life.H(t.ravel()).reshape(t.shape) if self._life else np.zeros(t.shape)

    def survival(self, t: Array) -> Array:
        return np.asarray(np.interp(t, self.times, self._survival))

    def moment_to(self, ends: Array, power: int) -> Array:
        """The mean of the lesser of this life and each end, to the power 1 or 2."""
        if self._life is None:
            return ends**power
        ends = np.minimum(ends, self.horizon)
        pieces = np.diff(self.times**power) * (self._survival[:-1] + self._survival[1:]) / 2
        before = np.searchsorted(self.times, ends, "right") - 1
        rest = (ends**power - self.times[before] ** power) * (self._survival[before] + self.survival(ends)) / 2
        return np.asarray(np.append(0.0, np.cumsum(pieces))[before] + rest)


def first_reaching(hazard: Callable[[Array], Array], wanted: Array) -> Array:
    """The first times at which a cumulative hazard has reached these values, by bisection of their bits."""
    low, high = np.full(wanted.shape, -1), np.full(wanted.shape, np.float64(np.inf).view(np.int64))
    while (high - low > 1).any():
        middle = np.maximum(low + (high - low) // 2, 0)
        has_reached = hazard(middle.view(np.float64)) >= wanted
        low, high = np.where(has_reached, low, middle), np.where(has_reached, middle, high)
    return high.view(np.float64)
