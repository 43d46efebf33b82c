"""The time to the first failure of a unit that is replaced whenever it reaches an age."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence

import numpy as np

from relang.basics.accuracy import note
from relang.basics.dimensions import Array
from relang.lifetimes.base import Lifetime
from relang.lifetimes.weibull import Weibull
from relang.limits import require_within
from relang.solvers.numerics.instants import SAME, beside
from relang.solvers.numerics.quadrature import integrate_up_to

_NEVER = 750.0  # a cumulative hazard that leaves no float to survive
_HARDLY = 46.0


def hazard_by(life: Lifetime, age: float) -> float:
    """H, with a life that ends at this very age counted, whatever the rounding."""
    ages = np.array([age])
    with np.errstate(all="ignore"):
        return float(life.H(beside(ages, np.sort(jumps), 1) if len(jumps := life.jumps()) else ages)[0])


def time_worked(life: Lifetime, limit: float) -> float:
    """The mean of the life, cut off at the limit."""
    if (rate := life.constant_rate()) is not None:
        return -math.expm1(-rate * limit) / rate if rate else limit
    if isinstance(life, Weibull) and (hazard := hazard_by(life, limit)) < _HARDLY:
        return limit * math.exp(-hazard) * _kummer(1 / life.shape, hazard)
    note("numerical", "adaptive quadrature")
    return float(integrate_up_to(lambda t: life.tails(t)[0], np.array([limit]), life.breakpoints(limit))[0])


def _kummer(power: float, x: float) -> float:
    """M(1, 1 + power, x), the series of the incomplete gamma function. It spares loading SciPy."""
    total = term = 1.0
    while term > 1e-17 * total:
        power += 1
        term *= x / power
        total += term
    return total


class Replaced(Lifetime):
    """A geometric number of rounds, each of `limit` and a `stop`, and then a life that ends by the limit.

    The moments hold for any stop, and the curves for a fixed one. The life may end by the limit, but need not.
    """

    def __init__(self, life: Lifetime, limit: float, stop: Lifetime) -> None:
        self.life, self.limit, self.stop = life, limit, stop
        self.hazard_noise = life.hazard_noise
        self._per_round, self._round = hazard_by(life, limit), limit + stop.mean()

    def key(self) -> Hashable:
        return "replaced", self.life.key(), self.limit, self.stop.key()

    def __repr__(self) -> str:
        return f"{self.life}, replaced at {self.limit:g}"

    def H(self, t: Array) -> Array:
        rounds, ages = np.divmod(t, self._round)
        within = np.where(ages < self.limit, self.life.H(np.fmin(ages, self.limit)), self._per_round)
        return np.where(np.isinf(t), np.inf, rounds * self._per_round + within)

    def h(self, t: Array) -> Array:
        """Where one stretch of a round ends, that of the next."""
        ages = t - self._round * np.floor(t * (1 + SAME) / self._round)
        return np.where(ages + SAME * t < self.limit, self.life.h(np.fmax(ages, 0.0)), 0.0)

    def inverse(self, cumulative: Array) -> Array:
        rounds = np.maximum(np.ceil(cumulative / self._per_round) - 1, 0)
        left = np.fmin(np.maximum(cumulative - rounds * self._per_round, 0.0), self._per_round)
        return np.asarray(rounds * self._round + np.minimum(self.life.inverse(left), self.limit))

    def mean(self) -> float:
        survives, fails = math.exp(-self._per_round), -math.expm1(-self._per_round)
        return (time_worked(self.life, self.limit) + survives * self.stop.mean()) / fails

    def spread(self) -> float:
        fails = -math.expm1(-self._per_round)
        rounds = math.exp(-self._per_round) / fails  # their mean number
        return rounds * (self.stop.spread() + self._round * self._round / fails) + self._spread_of_last_life(fails)

    def _spread_of_last_life(self, fails: float) -> float:
        note("numerical", "adaptive quadrature")
        end, kinks = np.array([self.limit]), self.life.breakpoints(self.limit)

        def lasts(t: Array) -> Array:
            cumulative = self.life.H(t)
            return np.asarray(np.exp(-cumulative) * -np.expm1(cumulative - self._per_round) / fails)

        def outward(t: Array) -> Array:
            return np.asarray(2 * abs(t - centre) * np.where(t < centre, self.life.tails(t)[1] / fails, lasts(t)))

        centre = float(integrate_up_to(lasts, end, kinks)[0])
        return float(integrate_up_to(outward, end, [centre, *kinks])[0])

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        kinks = [0.0, self.limit, *(age for age in self.life.breakpoints(self.limit) if age < self.limit)]
        return self._in_each_round(kinks, min(until / self._round, _NEVER / self._per_round))

    def jumps(self) -> Sequence[float]:
        ages = self.life.atoms.up_to(self.limit * (1 + 4 * SAME)).times.tolist()
        return self._in_each_round(ages, _HARDLY / self._per_round) if ages else ()

    def _in_each_round(self, ages: list[float], rounds: float) -> list[float]:
        require_within("breakpoints", rounds * len(ages), "the life of this replaced unit")
        times = np.unique(np.add.outer(self._round * np.arange(int(rounds) + 1), ages))
        return times[times > 0].tolist()  # type: ignore[no-any-return]
