"""Times that are known only to lie between two limits."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Array, Time
from relang.errors import RelangError
from relang.lifetimes.base import Family, Lifetime
from relang.lifetimes.fixed import Fixed
from relang.solvers.numerics.special import log_of_pair


class _Bounded(Family):
    """A subclass gives R, F and f, each measured from the nearer limit."""

    low: float
    high: float

    def H(self, t: Array) -> Array:
        return -log_of_pair(*self.tails(t))

    def h(self, t: Array) -> Array:
        survival = self.tails(t)[0]
        return np.where(survival > 0, self.pdf(t) / survival, np.inf)

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        return [time for time in self.arguments().values() if time > 0]

    def without_delay(self) -> tuple[Lifetime | None, float]:
        return type(self)(*(time - self.low for time in self.arguments().values())), self.low


class Uniform(_Bounded):
    name = "uniform"
    parameters = {"low": 1, "high": 1}

    def __init__(self, low: float, high: float) -> None:
        self.low, self.high, self._width = low, high, high - low

    def tails(self, t: Array) -> tuple[Array, Array]:
        within = np.clip(t, self.low, self.high)
        return (self.high - within) / self._width, (within - self.low) / self._width

    def pdf(self, t: Array) -> Array:
        return np.where((t >= self.low) & (t < self.high), 1 / self._width, 0.0)

    def inverse(self, cumulative: Array) -> Array:
        return np.asarray(np.minimum(self.low - self._width * np.expm1(-cumulative), self.high))

    def mean(self) -> float:
        return self.low + self._width / 2

    def spread(self) -> float:
        return self._width * self._width / 12


class Triangular(_Bounded):
    name = "triangular"
    parameters = {"low": 1, "mode": 1, "high": 1}

    def __init__(self, low: float, mode: float, high: float) -> None:
        self.low, self.mode, self.high = low, mode, high
        self._rise, self._fall, self._width = mode - low, high - mode, high - low

    def _heights(self, t: Array) -> tuple[Array, Array, Array, Array]:
        """The time held within each slope, and the density there as a share of the peak's."""
        early, late = np.clip(t, self.low, self.mode), np.clip(t, self.mode, self.high)
        return early, late, (early - self.low) / (self._rise or 1.0), (self.high - late) / (self._fall or 1.0)

    def tails(self, t: Array) -> tuple[Array, Array]:
        """Each is a triangle on one slope and a trapezium on the other."""
        early, late, rising, falling = self._heights(t)
        survival = (self.mode - early) * (1 + rising) + (self.high - late) * falling
        failure = (early - self.low) * rising + (late - self.mode) * (1 + falling)
        total = survival + failure
        return survival / total, failure / total

    def pdf(self, t: Array) -> Array:
        _, _, rising, falling = self._heights(t)
        return np.asarray(np.where(t < self.mode, rising, falling) * 2 / self._width)

    def inverse(self, cumulative: Array) -> Array:
        survival, failure = np.exp(-cumulative), -np.expm1(-cumulative)
        on_the_rise = self.low + np.sqrt(failure * self._width) * math.sqrt(self._rise)
        before_the_end = np.sqrt(survival * self._width) * math.sqrt(self._fall)
        # This is high - before_the_end, in a form that keeps the digits of a time just past the mode.
        past_the_mode = (failure * self._width - self._rise) / (1 + before_the_end / (self._fall or 1.0))
        return np.where(
            failure * self._width < self._rise, on_the_rise, np.minimum(self.mode + past_the_mode, self.high)
        )

    def mean(self) -> float:
        return self.mode + (self._fall - self._rise) / 3

    def spread(self) -> float:
        return (self._width * self._width - self._rise * self._fall) / 18


def uniform(low: Time, high: Time) -> Lifetime:
    """Any time from `low` to `high`, all equally likely.

    Example: mttr(unit(mtbf = 1 yr, repair = 2 d + uniform(2 h, 12 h)))
    """
    low, high = _in_order(low=low, high=high)
    return Uniform(low, high) if low < high else Fixed(low)


def triangular(low: Time, mode: Time, high: Time) -> Lifetime:
    """A three-point estimate: at best `low`, most likely `mode`, and at worst `high`.

    Example: mttf(triangular(2 h, 4 h, 12 h))
    """
    low, mode, high = _in_order(low=low, mode=mode, high=high)
    return Triangular(low, mode, high) if low < high else Fixed(low)


def _in_order(**named: float) -> list[float]:
    names, times = list(named), [checks.non_negative(name, time) for name, time in named.items()]
    for i in range(1, len(times)):
        if times[i] < times[i - 1]:
            raise RelangError(
                f"`{names[i]}` must not be less than `{names[i - 1]}`, but {times[i]:g} is less than {times[i - 1]:g}",
                f"give them in the order {', '.join(names)}, and check their units",
                argument=names[i],
            )
    return times
