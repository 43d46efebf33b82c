"""The long run of an irreducible chain: elimination where it is affordable, iteration otherwise."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from relang.basics.accuracy import note
from relang.basics.dimensions import Array
from relang.basics.progress import progress
from relang.errors import NoMethodError
from relang.limits import limit
from relang.solvers.ctmc.index import SMALL, sparse
from relang.solvers.ctmc.rewards import Rewards

if TYPE_CHECKING:
    from relang.solvers.ctmc.chain import Chain

_QUICK_WORK, _MOST_WORK, _MOST_BAND = 1e9, 1e11, 2e8
_SWEEPS_PER_CHECK = 8
_AGREEMENT = 2e-10


class Stationary:
    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        self._sweeps = 0
        self._exact = eliminate(chain.dense()) if chain.size <= SMALL else self._banded(_QUICK_WORK)
        # Two iterates from opposite starts: a slow drift that a residual would miss keeps them apart.
        self._pair: Array | None = None

    def expected(self, rewards: Rewards) -> Array:
        if self._exact is None:
            if (values := self._iterate(rewards)) is not None:
                note("numerical", f"{self._chain.title}, Gauss-Seidel with a checked residual")
                return values
            if (exact := self._banded(_MOST_WORK)) is None:
                raise NoMethodError(
                    f"the long run of this chain of {self._chain.size:,} states did not converge "
                    f"in {self._sweeps:,} sweeps",
                    "its rates differ very widely; allow more with --max-sweeps, or use simulate(...)",
                )
            self._exact = exact
        return rewards.expected(self._exact)

    def _iterate(self, rewards: Rewards) -> Array | None:
        from relang.solvers.ctmc.kernels import gauss_seidel

        chain, sizes = self._chain, rewards.absolute()
        if self._pair is None:
            self._pair = np.column_stack([chain.start, np.full(chain.size, 1 / chain.size)])
            self._pair[:, 0] += 1e-200
        pair, inflows, before = self._pair, chain.inflows, None
        while self._sweeps < limit("sweeps"):
            residual = gauss_seidel(
                inflows.indptr, inflows.indices, inflows.data, chain.exit_rates, pair, _SWEEPS_PER_CHECK
            )
            self._sweeps += _SWEEPS_PER_CHECK
            progress(f"long run of {chain.size:,} states: sweep {self._sweeps:,}, residual {residual:.1e}")
            if residual > 1e-11:
                continue
            first, second = rewards.expected(pair[:, 0]), rewards.expected(pair[:, 1])
            room = _AGREEMENT * sizes.expected(pair[:, 0]) + 1e-290
            if before is not None and (abs(first - second) <= room).all() and (abs(first - before) <= room / 50).all():
                return first
            before = first
        return None

    def _banded(self, most_work: float) -> Array | None:
        """Elimination within a band. State 0 stays outside it, since a restarting chain enters it from everywhere."""
        from relang.solvers.ctmc.kernels import eliminate_band

        chain = self._chain
        if len(chain.rates) ** 2 / chain.size > most_work:
            return None
        inner = (chain.sources > 0) & (chain.targets > 0)
        sources, targets = chain.sources[inner], chain.targets[inner]
        places = np.arange(chain.size, dtype=np.int32)
        width = int(abs(sources - targets).max(initial=1))
        if chain.size * width**2 > _QUICK_WORK and (most_work > _QUICK_WORK or chain.size < 50_000):
            from scipy.sparse.csgraph import reverse_cuthill_mckee

            graph = sparse(sources - 1, targets - 1, np.ones(len(sources)), chain.size - 1)
            places[reverse_cuthill_mckee(graph, symmetric_mode=False) + 1] = np.arange(1, chain.size)
            width = int(abs(places[sources] - places[targets]).max(initial=1))
        if chain.size * width**2 > most_work or chain.size * width > _MOST_BAND:
            return None
        solution: Array = eliminate_band(places[chain.sources], places[chain.targets], chain.rates, chain.size, width)
        return solution[places]


def eliminate(rates: Array) -> Array:
    """The elimination of Grassmann, Taksar and Heyman, which never subtracts."""
    size = len(rates)
    exits = np.ones(size)
    for state in range(size - 1, 0, -1):
        exits[state] = max(rates[state, :state].sum(), 1e-300)
        rows = np.flatnonzero(rates[:state, state])
        rates[rows, :state] += np.outer(rates[rows, state], rates[state, :state] / exits[state])
    weights = np.eye(1, size)[0]
    for state in range(1, size):
        inflow = weights[:state] @ rates[:state, state]
        if inflow > exits[state]:  # keep the largest weight at 1, so that none overflows
            weights[:state] *= exits[state] / inflow
        weights[state] = min(inflow / exits[state], 1.0) if inflow <= exits[state] else 1.0
    normalised: Array = weights / weights.sum()
    return normalised
