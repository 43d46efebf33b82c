"""The long run of an irreducible chain: elimination where it is affordable, iteration otherwise."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from relang.basics.accuracy import note
from relang.basics.dimensions import Array
from relang.basics.progress import progress
from relang.errors import NoMethodError
from relang.limits import limit
from relang.solvers.ctmc.elimination import eliminate
from relang.solvers.ctmc.index import SMALL, sparse
from relang.solvers.ctmc.rewards import Rewards

if TYPE_CHECKING:
    from relang.solvers.ctmc.chain import Chain

_QUICK_WORK, _MOST_WORK, _MOST_BAND = 1e9, 1e11, 2e8
_SWEEPS_PER_CHECK, _FEWEST_PLAIN, _MOST_PLAIN = 10, 100, 1000
_PATIENCE = 8  # checks
_SLOW = 0.8  # of the residual left after one check's sweeps
_RESIDUAL, _ERROR, _ROUNDING = 1e-11, 1e-10, 3e-14


class _Settling:
    """Watches each probability's relative change from check to check."""

    def __init__(self) -> None:
        self._change = self._least_mean = np.inf
        self.stalls = 0  # checks since the changes were last at their smallest

    def is_over(self, before: Array, now: Array) -> bool:
        changes = abs(now - before) / (now + 1e-250)
        earlier, self._change = self._change, float(changes.max())
        mean = float(np.minimum(changes, 1, out=changes).mean())
        self.stalls, self._least_mean = (0, mean) if mean < self._least_mean else (self.stalls + 1, self._least_mean)
        return self._change <= _ROUNDING or (earlier < np.inf and self._change <= _ERROR * (1 - self._change / earlier))


class Stationary:
    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        solution = eliminate(chain.dense()) if chain.size <= SMALL else self._banded(_QUICK_WORK)
        self._iterated = solution is None and (solution := self._iterate()) is not None
        if solution is None and (solution := self._banded(_MOST_WORK)) is None:
            raise NoMethodError(
                f"the long run of this chain of {chain.size:,} states did not converge in {limit('sweeps'):,} sweeps",
                "its rates differ very widely; allow more with --max-sweeps, or use simulate(...)",
            )
        self._solution = solution

    def expected(self, rewards: Rewards) -> Array:
        if self._iterated:
            note("numerical", f"{self._chain.title}, Gauss-Seidel with a checked residual")
        return rewards.expected(self._solution)

    def _iterate(self) -> Array | None:
        """From a single state, until every probability has settled, however small.

        A drift too slow for the residual to show still makes the states it fills grow from nothing.
        """
        from relang.solvers.ctmc.aggregation import Inflows, Lumping
        from relang.solvers.ctmc.kernels import gauss_seidel

        chain, rows = self._chain, self._chain.inflows
        inflows = Inflows(rows.indptr, rows.indices, rows.data, chain.exit_rates)
        now, residual, lumping = np.eye(1, chain.size)[0], np.inf, None
        settling, sweeps, batch = _Settling(), 0, _SWEEPS_PER_CHECK
        while sweeps < limit("sweeps"):
            before = now.copy()
            if lumping and sweeps < limit("sweeps") / 2:  # only plain sweeps are sure to converge
                lumping.correct(inflows, now)
            last, residual = residual, gauss_seidel(*inflows, now, batch)
            sweeps += batch
            progress(f"long run of {chain.size:,} states: sweep {sweeps:,}, residual {residual:.1e}")
            if residual <= _RESIDUAL and settling.is_over(before, now):
                return np.asarray(now)
            if not lumping and sweeps > (_FEWEST_PLAIN if residual > max(_SLOW * last, _RESIDUAL) else _MOST_PLAIN):
                lumping, settling = Lumping(inflows), _Settling()
            elif lumping and settling.stalls >= _PATIENCE:  # corrections too close together make rare states swing
                settling, batch = _Settling(), 2 * batch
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
