"""The flows of a chain under an estimate of its long run, and the sweeps that bring them into balance.

In the long run, what flows into each state equals what flows out. A sweep of Gauss and Seidel sets each state's weight
in turn to its inflow over its rate of leaving (Stewart, *Introduction to the Numerical Solution of Markov Chains*).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.solvers.ctmc.tiers import Tiered, get, over, plain, plus, put, tidy, tiered, times
from relang.solvers.numerics.jit import compiled

_DAMPING = 0.03  # without it, a periodic chain's sweeps can cycle for ever
_LEAST, _MOST = 1e-200, 1e200  # a value waits here for its next tier


class Inflows(NamedTuple):
    """Rates in compressed rows, a row for each target; and each state's total rate."""

    starts: Array
    sources: Array
    rates: Tiered
    exits: Tiered


def first_weights(inflows: Inflows) -> Tiered:
    """What flows out from state 0, until every state has some weight."""
    size = len(inflows.starts) - 1
    weights, order = Tiered.of(np.eye(1, size)[0]), np.arange(1, size, dtype=np.int32)
    while len(order):
        _fill(inflows, weights, order)
        order = order[weights.values[order] == 0][::-1].copy()
    return weights


def gauss_seidel(inflows: Inflows, weights: Tiered, sweeps: int) -> float:
    """Improve the weights in place; gives the sum of their relative changes in the last sweep."""
    change = _sweep(inflows.starts, inflows.sources, _couplings(inflows, weights.tiers), weights.values, sweeps)
    _retier(weights)
    return change


@compiled
def _fill(inflows: Inflows, weights: Tiered, order: Array) -> None:
    starts, sources, rates, exits = inflows
    for state in order:
        inflow = tiered(0.0)
        for entry in range(starts[state], starts[state + 1]):
            inflow = plus(inflow, times(get(rates, entry), get(weights, sources[entry])))
        put(weights, state, over(inflow, get(exits, state)))


@compiled
def _couplings(inflows: Inflows, tiers: Array) -> Array:
    """What each source's value adds to its target's. With the tiers folded in here, the sweeps need only floats."""
    starts, sources, rates, exits = inflows
    couplings = np.empty(len(sources))
    for state in range(len(tiers)):
        stay, tier = (1 - _DAMPING) / exits.values[state], tiers[state] + exits.tiers[state]
        for entry in range(np.uint32(starts[state]), np.uint32(starts[state + 1])):
            coupling, lift = rates.values[entry] * stay, rates.tiers[entry] + tiers[np.uint32(sources[entry])] - tier
            couplings[entry] = plain((coupling, lift)) if lift else coupling
    return couplings


@compiled
def _sweep(starts: Array, sources: Array, couplings: Array, values: Array, sweeps: int) -> float:
    change = 0.0
    for sweep in range(sweeps):
        for state in range(len(values)):
            better = _DAMPING * values[state]
            for entry in range(np.uint32(starts[state]), np.uint32(starts[state + 1])):
                better += couplings[entry] * values[np.uint32(sources[entry])]
            if not _LEAST < better < _MOST:
                better = _LEAST if better < 1 else _MOST
            if sweep == sweeps - 1:
                change += abs(better - values[state]) / max(better, values[state])
            values[state] = better
    return change


@compiled
def _retier(weights: Tiered) -> None:
    for state in range(len(weights.values)):
        put(weights, state, tidy(*get(weights, state)))
