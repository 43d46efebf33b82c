"""Multilevel aggregation (after Horton and Leutenegger), for long runs that sweeps alone approach too slowly.

Sweeps soon get each neighbourhood of states right, but move probability between far ones only a little at a time. So
neighbours are lumped, the smaller chain is solved likewise, and each lump is scaled to its new total.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.solvers.compiled import compiled
from relang.solvers.ctmc.elimination import eliminate
from relang.solvers.ctmc.kernels import gauss_seidel

_LUMP = 32  # states
_STRONG = 0.01  # a transition with a smaller share of its state's fastest rate joins no lump
_FEW = 200  # lumps, which are solved outright
_SWEEPS, _CYCLES = 5, 4


class Inflows(NamedTuple):
    """Rates in compressed rows, a row for each target; and each state's total rate."""

    starts: Array
    sources: Array
    rates: Array
    exits: Array


class Lumping:
    def __init__(self, inflows: Inflows) -> None:
        self._lumps = _grown(*inflows[:3], len(inflows.exits))
        self._size = int(self._lumps.max()) + 1
        members = np.argsort(self._lumps, kind="stable")
        self._starts, self._sources, self._entries = _lumped(inflows.starts, inflows.sources, self._lumps, members)
        self._next: Lumping | None = None

    def correct(self, inflows: Inflows, now: Array) -> None:
        """Improve the estimate in place."""
        if self._size == 1:
            return
        now += 1e-300
        totals = np.bincount(self._lumps, now)
        now /= totals[self._lumps]
        rates = _weighted(inflows.sources, inflows.rates, self._entries, now, len(self._sources))
        smaller = Inflows(self._starts, self._sources, rates, np.bincount(self._sources, rates, self._size))
        now *= self._solved(smaller, totals)[self._lumps]

    def _solved(self, smaller: Inflows, totals: Array) -> Array:
        if self._size <= _FEW:
            dense = np.zeros((self._size, self._size))
            dense[smaller.sources, np.repeat(np.arange(self._size), np.diff(smaller.starts))] = smaller.rates
            return eliminate(dense)
        shrinkage = len(self._lumps) / self._size
        if self._next is None and shrinkage > 1.2:
            self._next = Lumping(smaller)
        for _ in range(min(_CYCLES, int(shrinkage))):
            if self._next:
                self._next.correct(smaller, totals)
            gauss_seidel(*smaller, totals, _SWEEPS)
        return totals


@compiled
def _grown(starts: Array, sources: Array, rates: Array, states: int) -> Array:
    """Each state's lump. A lump grows from a seed, by the states that flow strongly into it."""
    lumps, queue, count = np.full(states, -1, np.int32), np.empty(_LUMP, np.int64), 0
    likeliest, fastest = np.zeros(states, np.int32), np.zeros(states)
    for state in range(states):
        for entry in range(starts[state], starts[state + 1]):
            if rates[entry] > fastest[sources[entry]]:
                likeliest[sources[entry]], fastest[sources[entry]] = state, rates[entry]
    for seed in range(states):
        if lumps[seed] >= 0:
            continue
        lumps[seed], queue[0], done, size = count, seed, 0, 1
        while done < size:
            for entry in range(starts[queue[done]], starts[queue[done] + 1]):
                source = sources[entry]
                if size < _LUMP and lumps[source] < 0 and rates[entry] >= _STRONG * fastest[source]:
                    lumps[source], queue[size] = count, source
                    size += 1
            done += 1
        if size < _LUMP // 4 and 0 <= lumps[likeliest[seed]] < count:  # a scrap joins the lump that it flows into
            for place in range(size):
                lumps[queue[place]] = lumps[likeliest[seed]]
        else:
            count += 1
    return lumps


@compiled
def _lumped(starts: Array, sources: Array, lumps: Array, members: Array) -> tuple[Array, Array, Array]:
    """The rows of the lumps' chain, and where in them each transition falls; -1 if it stays in its lump."""
    count = lumps[members[-1]] + 1
    new_starts, new_sources = np.zeros(count + 1, np.int32), np.empty(len(sources), np.int32)
    entries, last, size = np.empty(len(sources), np.int32), np.full(count, -1, np.int32), 0
    for state in members:
        lump = lumps[state]
        for entry in range(starts[state], starts[state + 1]):
            other = lumps[sources[entry]]
            if other != lump and last[other] < new_starts[lump]:
                last[other], new_sources[size] = size, other
                size += 1
            entries[entry] = -1 if other == lump else last[other]
        new_starts[lump + 1] = size
    return new_starts, new_sources[:size].copy(), entries


@compiled
def _weighted(sources: Array, rates: Array, entries: Array, shares: Array, size: int) -> Array:
    totals = np.zeros(size)
    for entry in range(len(rates)):
        if entries[entry] >= 0:
            totals[entries[entry]] += rates[entry] * max(shares[sources[entry]], 1e-200)
    return totals
