from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from relang.basics.accuracy import note
from relang.basics.dimensions import Array
from relang.engine.laws.sources import chain_key
from relang.lifetimes import Lifetime
from relang.solvers.ctmc import Chain, Rewards, solve
from relang.solvers.ctmc.index import SMALL
from relang.solvers.numerics.special import log_of_pair

_DEEP = 1e-200


class ChainLifetime(Lifetime):
    """The time until a chain enters its last state, which it never leaves."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.timeless = not chain.rates.size
        self._alive = np.arange(chain.size) < chain.size - 1
        failing = ~self._alive[chain.targets]
        self._failure_rates = np.bincount(chain.sources[failing], chain.rates[failing], chain.size)
        self._rewards = Rewards.of(self._alive, ~self._alive, self._failure_rates)

    def _solve(self, t: Array) -> Array:
        return solve.transient(self.chain, np.minimum(t, 1e250), self._rewards)

    def tails(self, t: Array) -> tuple[Array, Array]:
        survival, failure, _ = np.minimum(self._solve(t), 1.0)
        return survival, failure

    def pdf(self, t: Array) -> Array:
        return np.asarray(self._solve(t)[2])

    def H(self, t: Array) -> Array:
        survival, failure = self.tails(t)
        cumulative = -log_of_pair(survival, failure)
        if (deep := self._too_deep(survival, t)).any():
            cumulative[deep] = -self.chain.squaring.survivors(t[deep])[1]
        return cumulative

    def h(self, t: Array) -> Array:
        survival, _, density = self._solve(t)
        hazard: Array = density / survival
        if (deep := self._too_deep(survival, t)).any():
            hazard[deep] = self.chain.squaring.survivors(t[deep])[0] @ self._failure_rates[:-1]
        return hazard

    def _too_deep(self, survival: Array, t: Array) -> Array:
        return (survival < _DEEP) & (t < np.inf) & (self.chain.size <= SMALL and not self.timeless)

    def mean(self) -> float:
        return solve.mean_time_within(self.chain, self._alive)

    def constant_rate(self) -> float | None:
        rates = self._failure_rates[:-1]
        if self.chain.start[-1] or (rates != rates[0]).any():
            return None
        note("exact", self.chain.title)
        return float(rates[0])

    def key(self) -> Hashable:
        return "chain", chain_key(self.chain)
