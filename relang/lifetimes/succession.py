"""One life after another."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from relang.basics.accuracy import note
from relang.basics.dimensions import Array
from relang.errors import NoMethodError
from relang.lifetimes.base import Lifetime
from relang.lifetimes.fixed import Fixed
from relang.lifetimes.weibull import Weibull, Weibull3
from relang.solvers.quadrature import integrate
from relang.solvers.special import log_of_pair

CONVOLUTION = "convolution of lifetimes, to a relative 1e-8"
_LADDER = np.array([1.5, 3, 6, 12, 24, 48, 100, 200, 400])
_MARKS = np.array([1e-12, 1e-4, 0.05, 0.7, 4, 30])  # values of H near which the integrand changes


class ByDensity(Lifetime):
    """A lifetime whose R, F and f are found together."""

    def solve(self, t: Array) -> Array:
        raise NotImplementedError

    def tails(self, t: Array) -> tuple[Array, Array]:
        survival, failure, _ = np.minimum(self.solve(t), 1.0)
        return survival, failure

    def pdf(self, t: Array) -> Array:
        return np.asarray(self.solve(t)[2])

    def H(self, t: Array) -> Array:
        return -log_of_pair(*self.tails(t))

    def h(self, t: Array) -> Array:
        survival, _, density = self.solve(t)
        return np.asarray(density / survival)


class Delayed(Lifetime):
    """A life that begins after a fixed time."""

    def __init__(self, life: Lifetime, delay: float) -> None:
        self.life, self.delay = life, delay

    def H(self, t: Array) -> Array:
        return np.where(t < self.delay, 0.0, self.life.H(np.maximum(t - self.delay, 0.0)))

    def h(self, t: Array) -> Array:
        return np.where(t < self.delay, 0.0, self.life.h(np.maximum(t - self.delay, 0.0)))

    def mean(self) -> float:
        return self.delay + self.life.mean()

    def breakpoints(self) -> Sequence[float]:
        return [self.delay + time for time in (0.0, *self.life.breakpoints())]

    def has_jumps(self) -> bool:
        return self.life.has_jumps() or bool(self.life.H(np.zeros(1))[0])


def _split_delay(life: Lifetime) -> tuple[Lifetime | None, float]:
    if isinstance(life, Fixed):
        return None, life.duration
    if isinstance(life, Weibull3):
        return Weibull(life.shape, life.scale), life.location
    return (life.life, life.delay) if isinstance(life, Delayed) else (life, 0.0)


def followed_by(first: Lifetime, spare: Lifetime, dormancy: float = 0.0) -> Lifetime:
    """The time until both have failed, if the spare ages at the pace `dormancy` until the first fails."""
    if dormancy:
        return Succession(first, spare, dormancy)
    (a, wait), (b, more) = _split_delay(first), _split_delay(spare)
    total = Succession(a, b, 0.0) if a and b else a or b
    return Fixed(wait + more) if total is None else Delayed(total, wait + more) if wait + more else total


class Succession(ByDensity):
    def __init__(self, first: Lifetime, spare: Lifetime, dormancy: float) -> None:
        if first.has_jumps() or spare.has_jumps():
            raise NoMethodError("a standby group of this kind cannot have fixed durations in its lifetimes")
        self._given, self._dormancy = (first, spare), dormancy

    @cached_property
    def _lives(self) -> list[Lifetime]:
        """A convolution inside a convolution is tabulated, or each level would cost a thousand times the last."""
        from relang.lifetimes.tabulated import tabulated

        return [tabulated(life) for life in self._given]

    @cached_property
    def _marks(self) -> list[Array]:
        return [np.append(life.inverse(life.H(np.zeros(1)) + _MARKS), life.breakpoints()) for life in self._lives]

    def solve(self, t: Array) -> Array:
        note("numerical", CONVOLUTION)
        first, spare = self._lives
        t = np.minimum(t, 1e200)
        (lasts, _failed), at_once = first.tails(t), first.tails(np.zeros(1))[1]
        totals = at_once * np.array([*spare.tails(t), spare.pdf(t)]) if at_once[0] else np.zeros((3, len(t)))
        over = (first.tails(t / 2)[0] == 0) & (spare.tails(t / 2)[0] == 0)
        for place in np.flatnonzero((t > 0) & ~over):
            totals[:, place] += self._integrals(t[place])
        totals[0] += lasts
        totals[2] += first.pdf(t) * spare.tails(self._dormancy * t)[1]
        totals[:, over | (totals[0] < 1e-290)] = [[0.0], [1.0], [0.0]]
        return np.asarray(totals)

    def _integrals(self, t: float) -> Array:
        """Over the log-odds of the share of t at which the first fails, which resolves both ends."""
        (first, spare), dormancy = self._lives, self._dormancy

        def integrand(odds: Array) -> Array:
            before, after = t / (1 + np.exp(-odds)), t / (1 + np.exp(odds))
            age, inside = after + dormancy * before, (before > 0) & (after > 0)
            values = first.pdf(before) * before * (after / t) * np.array([*spare.tails(age), spare.pdf(age)])
            return np.where(inside & np.isfinite(values), values, 0.0)

        moments = np.append(self._marks[0], (t - self._marks[1]) / max(1 - dormancy, 1e-300))
        odds = np.append(np.log(moments / (t - moments)), np.log(t / self._marks[1]))
        edges = np.unique([0.0, *_LADDER, *-_LADDER, *odds[abs(odds) < 600]])
        return integrate(integrand, edges, 1e-10)

    def mean(self) -> float:
        return super().mean() if self._dormancy else sum(life.mean() for life in self._given)

    def spread(self) -> float:
        return super().spread() if self._dormancy else sum(life.spread() for life in self._given)
