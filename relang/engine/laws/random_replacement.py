"""The first failure of a unit whose planned replacements take a random time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.engine.laws.service_curves import Curves
from relang.engine.laws.service_round import FOR_EVER, Round, Row
from relang.errors import NoMethodError
from relang.lifetimes import Lifetime
from relang.lifetimes.replaced import Replaced
from relang.solvers.numerics.special import log_of_pair

FAILED_FOR_GOOD = dict.fromkeys(Row, 0.0) | {Row.FAILED: 1.0}


class ReplacedInRandomTime(Replaced):
    has_costly_curve = True

    def __init__(self, life: Lifetime, limit: float, stop: Lifetime) -> None:
        super().__init__(life, limit, stop)
        self.hazard_noise = 1e-5

    @cached_property
    def _curves(self) -> Curves:
        return Curves(Round.until_failure(self.life, None, self.limit, self.stop), FAILED_FOR_GOOD)

    def _row(self, row: Row, t: Array) -> Array:
        return np.asarray(self._curves.at((row,), np.minimum(t, FOR_EVER))[0]) if t.size else t

    def tails(self, t: Array) -> tuple[Array, Array]:
        survival, failure = (np.array(tail) for tail in self.life.tails(t))
        later = np.flatnonzero((t > self.limit) & np.isfinite(t))
        failure[later] = self._row(Row.FAILED, t[later])
        survival[later] = 1 - failure[later]
        unlikely = later[failure[later] > 0.5]
        survival[unlikely] = self._row(Row.UP | Row.STOPPED, t[unlikely])
        survival[np.isinf(t)] = 0.0
        return survival, np.where(survival < 0.5, 1 - survival, failure)

    def pdf(self, t: Array) -> Array:
        density, later = np.array(self.life.pdf(t)), t >= self.limit
        density[later] = self._row(Row.FAILS, t[later])
        return density

    def H(self, t: Array) -> Array:
        return -log_of_pair(*self.tails(t))

    def h(self, t: Array) -> Array:
        survival = self.tails(t)[0]
        return np.where(survival > 0, self.pdf(t) / survival, 0.0)

    def inverse(self, cumulative: Array) -> Array:
        return Lifetime.inverse(self, cumulative)

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        return [self.limit, *(age for age in self.life.breakpoints(self.limit) if age < self.limit)]

    def jumps(self) -> Sequence[float]:
        ages = [age for age in self.life.jumps() if age <= self.limit]
        if self.life.atoms.up_to(self.limit).times.size and self.stop.atoms.times.size:
            raise NoMethodError("both the life and the `replace_time` of this unit may end at fixed times")
        return ages
