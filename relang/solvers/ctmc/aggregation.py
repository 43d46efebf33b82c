"""Multilevel aggregation (after Horton and Leutenegger), and a proof of how far an estimate is from the long run.

Sweeps soon get each neighbourhood of states right, but move probability between far ones only a little at a time. So
neighbours are lumped, the smaller chain is solved likewise, and each lump is scaled to its new total. No lump spans a
bottleneck, so each well becomes a state of some smaller chain, where the trickle into it is all that counts.

The proof finds small changes to the rates under which the estimate is exactly in balance. By the Markov chain tree
theorem, a state's probability is in proportion to a sum of products that take at most one rate from each state. So no
ratio of two probabilities is off by more than the sum, over the states, of the relative changes to their rates.
"""

from __future__ import annotations

import math

import numpy as np

from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.solvers.ctmc.balance import Inflows, gauss_seidel
from relang.solvers.ctmc.frontal import Front
from relang.solvers.ctmc.tiers import Tiered, get, over, plain, plus, put, times, zeros
from relang.solvers.numerics.jit import compiled

_LUMP = 32  # states
_STRONG = 0.05  # the path from a state to its lump's seed carries at least this share of its heaviest flow
_CHEAP, _CHEAP_PER_RATE = 1e6, 200  # work, for which the lumps' chain is solved outright
_SWEEPS, _CYCLES = 5, 4


class Lumping:
    """Lumps of states, each a tree of heavy flows that lead to its root."""

    def __init__(self, inflows: Inflows, weights: Tiered) -> None:
        self._links, self._parents, roots = _grown(inflows, weights)
        self._lumps = (np.cumsum(self._links < 0, dtype=np.int32) - 1)[roots]
        self._size = int(self._lumps.max()) + 1
        members = np.argsort(self._lumps, kind="stable")
        self._starts, self._sources, self._entries = _lumped(inflows.starts, inflows.sources, self._lumps, members)
        self._next: Lumping | None = None

    def _smaller(self, inflows: Inflows, weights: Tiered) -> tuple[Inflows, Tiered]:
        """The lumps' chain. Its rates are the flows between them, so that its weights are 1 so far."""
        smaller = Inflows(self._starts, self._sources, zeros(len(self._sources)), zeros(self._size))
        _add_flows(inflows, weights, self._entries, smaller)
        return smaller, Tiered.of(np.ones(self._size))

    def correct(self, inflows: Inflows, weights: Tiered) -> None:
        """Improve the weights in place."""
        if self._size == 1:
            return
        smaller, factors = self._smaller(inflows, weights)
        if self._front.work <= _CHEAP + _CHEAP_PER_RATE * len(self._sources):
            factors = self._front.long_run(smaller.rates)
        else:
            self._next = self._next or Lumping(smaller, factors)
            for _ in range(min(_CYCLES, max(len(self._lumps) // self._size // 2, 1))):
                self._next.correct(smaller, factors)
                gauss_seidel(smaller, factors, _SWEEPS)
        _scale(weights, factors, self._lumps)

    @cached_property
    def _front(self) -> Front:
        targets = np.repeat(np.arange(self._size, dtype=np.int32), np.diff(self._starts))
        return Front(self._sources, targets, self._size)

    def balancing(self, inflows: Inflows, weights: Tiered) -> Array:
        """Relative changes to the rates that balance every state: first between the lumps, then along their trees."""
        between = np.zeros(0, np.float32)
        if self._size > 1:
            smaller = self._smaller(inflows, weights)
            between = Lumping(*smaller).balancing(*smaller)
        return _balancing(inflows, weights, self._entries, between, self._links, self._parents)


def proven_error(inflows: Inflows, weights: Tiered) -> float:
    """A bound on the relative error of every probability, however small."""
    if not weights.values.all():
        return math.inf
    spread = _spread(inflows.sources, Lumping(inflows, weights).balancing(inflows, weights), len(weights.values))
    return spread / (1 - 2 * spread) if spread < 0.25 else math.inf


@compiled
def _grown(inflows: Inflows, weights: Tiered) -> tuple[Array, Array, Array]:
    """For each state: the transition that leads towards its root, or -1; that one's target; and the root.

    A lump grows from a seed, by the states that flow strongly into it.
    """
    starts, sources, rates, _ = inflows
    size = len(weights.values)
    fastest, likeliest = np.full(size, -1, np.int32), np.zeros(size, np.int32)
    for state in range(size):
        for entry in range(starts[state], starts[state + 1]):
            best = fastest[sources[entry]]
            if best < 0 or plain(over(get(rates, entry), get(rates, best))) > 1:
                fastest[sources[entry]], likeliest[sources[entry]] = entry, state
    links, parents, roots = np.full(size, -1, np.int32), np.full(size, -1, np.int32), np.full(size, -1, np.int32)
    counts, queue = np.zeros(size, np.int32), np.zeros(_LUMP, np.int32)
    narrowest = Tiered(np.ones(_LUMP), np.zeros(_LUMP, np.int32))  # the least flow on each one's path to the seed
    for seed in range(size):
        if roots[seed] >= 0:
            continue
        roots[seed], queue[0], done, count = seed, seed, 0, 1
        while done < count < _LUMP:
            for entry in range(starts[queue[done]], starts[queue[done] + 1]):
                source = sources[entry]
                if count == _LUMP or roots[source] >= 0:
                    continue
                flow = times(get(rates, entry), get(weights, source))
                if done and plain(over(flow, get(narrowest, done))) > 1:
                    flow = get(narrowest, done)
                if plain(over(flow, times(get(rates, fastest[source]), get(weights, source)))) >= _STRONG:
                    links[source], parents[source], roots[source], queue[count] = entry, queue[done], seed, source
                    put(narrowest, count, flow)
                    count += 1
            done += 1
        counts[seed] = count
    for seed in range(size):  # a scrap joins the lump that it flows into
        if not 0 < counts[seed] < _LUMP // 4:
            continue
        root = _root(roots, likeliest[seed])
        if root != seed:
            links[seed], parents[seed], roots[seed] = fastest[seed], likeliest[seed], root
            counts[root] += counts[seed]
    for state in range(size):
        roots[state] = _root(roots, roots[state])
    return links, parents, roots


@compiled
def _root(roots: Array, state: int) -> int:
    while roots[state] != state:
        state = roots[state]
    return state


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
def _add_flows(inflows: Inflows, weights: Tiered, entries: Array, smaller: Inflows) -> None:
    sources, rates, flows, exits = inflows.sources, inflows.rates, smaller.rates, smaller.exits
    for entry in range(len(entries)):
        if entries[entry] >= 0:
            flow = times(get(rates, entry), get(weights, sources[entry]))
            put(flows, entries[entry], plus(get(flows, entries[entry]), flow))
    for entry, lump in enumerate(smaller.sources):
        put(exits, lump, plus(get(exits, lump), get(flows, entry)))


@compiled
def _scale(weights: Tiered, factors: Tiered, lumps: Array) -> None:
    for state in range(len(lumps)):
        put(weights, state, times(get(weights, state), over(get(factors, lumps[state]), get(factors, lumps[0]))))


@compiled
def _balancing(
    inflows: Inflows, weights: Tiered, entries: Array, between: Array, links: Array, parents: Array
) -> Array:
    """From the leaves inwards, each state passes its surplus on. A balanced lump leaves none at its root."""
    starts, sources, rates, exits = inflows
    changes = np.zeros(len(sources), np.float32)
    surplus, children = np.zeros(len(links)), np.zeros(len(links), np.int32)  # the first as a share of the outflow
    for state in range(len(links)):
        outflow, share = times(get(exits, state), get(weights, state)), 0.0
        for entry in range(starts[state], starts[state + 1]):
            source = sources[entry]
            arriving = plain(over(times(get(rates, entry), get(weights, source)), outflow))
            share += arriving
            if entries[entry] >= 0:
                change = changes[entry] = between[entries[entry]]
                surplus[state] += change * arriving
                surplus[source] -= change * plain(over(get(rates, entry), get(exits, source)))
        surplus[state] += share - 1
        if links[state] >= 0:
            children[parents[state]] += 1
    for leaf in range(len(links)):
        state = leaf
        while not children[state] and links[state] >= 0:
            parent, outflow = parents[state], times(get(exits, state), get(weights, state))
            changes[links[state]] = surplus[state] * plain(over(get(exits, state), get(rates, links[state])))
            surplus[parent] += surplus[state] * plain(over(outflow, times(get(exits, parent), get(weights, parent))))
            children[state] = -1
            children[parent] -= 1
            state = parent
    return changes


@compiled
def _spread(sources: Array, changes: Array, size: int) -> float:
    """The sum over the states of the largest rise and the largest fall among their rates."""
    rises, falls, total = np.zeros(size, np.float32), np.zeros(size, np.float32), 0.0
    for entry in range(len(sources)):
        change, source = changes[entry], sources[entry]
        if not abs(change) < 1:
            return np.inf
        rises[source], falls[source] = max(rises[source], change), max(falls[source], -change)
    for state in range(size):
        total += rises[state] + falls[state]
    return total
