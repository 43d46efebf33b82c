"""The long run of an irreducible chain: elimination where it is affordable, and otherwise iteration with a proof."""

from __future__ import annotations

import numpy as np

from relang.basics.accuracy import note
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.solvers.ctmc.chain import Chain
from relang.solvers.ctmc.elimination import eliminate
from relang.solvers.ctmc.index import SMALL
from relang.solvers.ctmc.rewards import Rewards


class Stationary:
    """Weights are mantissas and powers of two. `error` bounds the relative error of each, beyond rounding."""

    def __init__(self, chain: Chain) -> None:
        self._title, self.error = chain.title, 0.0
        weights = eliminate(chain.dense()) if chain.size <= SMALL else None
        if weights is None:
            from relang.solvers.ctmc.iteration import solve

            found, self.error = solve(chain)
            weights = found.binary()
        self._mantissas, self._powers = weights

    @cached_property
    def distribution(self) -> Array:
        return self.shares(slice(None))

    def shares(self, states: slice) -> Array:
        """The distribution, given that it is in one of these."""
        weights = np.ldexp(self._mantissas[states], self._powers[states] - self._powers[states].max())
        return np.asarray(weights / weights.sum())

    def expected(self, rewards: Rewards) -> Array:
        self._note()
        return rewards.expected(self.distribution)

    def against_first(self, rewards: Rewards) -> Array:
        """The expected rewards over the probability of state 0, though both be too small for a float."""
        self._note()
        states, columns, values, width = rewards
        terms = values * (self._mantissas[states] / self._mantissas[0])
        with np.errstate(over="ignore"):
            return np.bincount(columns, np.ldexp(terms, self._powers[states] - self._powers[0]), width)

    def _note(self) -> None:
        if self.error:
            note("numerical", f"{self._title}, Gauss-Seidel, proven to {max(self.error, 1e-9):.1e}")
