"""Compiled loops for large chains. Matrices are in compressed rows, a row for each target state."""

from __future__ import annotations

import numpy as np

from relang.basics.dimensions import Array
from relang.solvers.compiled import compiled

_DAMPING = 0.03  # without it, a periodic chain's sweeps can cycle for ever
_NEGLIGIBLE = 1e-290  # below this, arithmetic is slow and inexact


@compiled
def gauss_seidel(starts: Array, sources: Array, rates: Array, exits: Array, now: Array, sweeps: int) -> float:
    """Improve an estimate in place; returns the imbalance of flow as a share of all flow."""
    imbalance = flow = 0.0
    for _ in range(sweeps):
        imbalance = flow = 0.0
        for state in range(len(exits)):
            inflow = 0.0
            for entry in range(np.uint32(starts[state]), np.uint32(starts[state + 1])):
                inflow += rates[entry] * now[np.uint32(sources[entry])]
            imbalance += abs(inflow - exits[state] * now[state])
            flow += inflow
            better = inflow * ((1 - _DAMPING) / exits[state]) + _DAMPING * now[state]
            now[state] = better if better > _NEGLIGIBLE else 0.0
    now /= now.sum()
    return imbalance / flow


@compiled
def count_visits(starts: Array, sources: Array, rates: Array, exits: Array, start: Array, sweeps: int) -> Array:
    """The expected visits to each state, on paths that turn back fewer than `sweeps` times."""
    stays, visits = np.zeros(len(exits)), np.zeros(len(exits))
    for _ in range(sweeps):
        for state in range(len(exits)):
            total = start[state]
            for entry in range(np.uint32(starts[state]), np.uint32(starts[state + 1])):
                total += rates[entry] * stays[np.uint32(sources[entry])]
            visits[state] = total
            stays[state] = total / exits[state] if exits[state] > 0 and total > _NEGLIGIBLE else 0.0
    return visits


@compiled
def eliminate_band(sources: Array, targets: Array, rates: Array, size: int, width: int) -> Array:
    """Subtraction-free elimination where all transitions but those of state 0 lie within `width`."""
    band, to_hub, from_hub = np.zeros((size, 2 * width + 1)), np.zeros(size), np.zeros(size)
    for entry in range(len(rates)):
        source, target = sources[entry], targets[entry]
        if target == 0:
            to_hub[source] += rates[entry]
        elif source == 0:
            from_hub[target] += rates[entry]
        else:
            band[source, target - source + width] += rates[entry]
    exits = np.ones(size)
    for state in range(size - 1, 0, -1):
        low = max(1, state - width)
        row = band[state, low - state + width : width]
        exits[state] = max(to_hub[state] + row.sum(), 1e-300)
        for other in range(low, state):
            from_hub[other] += from_hub[state] * (row[other - low] / exits[state])
            share = band[other, state - other + width] / exits[state]
            if share > 0:
                to_hub[other] += share * to_hub[state]
                theirs = band[other, low - other + width : state - other + width]
                for column in range(len(row)):
                    theirs[column] += share * row[column]
    logs = np.zeros(size)  # of the weights, which may span more than a float does
    for state in range(1, size):
        low = max(1, state - width)
        top = 0.0 if from_hub[state] > 0 else -np.inf
        for other in range(low, state):
            if band[other, state - other + width] > 0:
                top = max(top, logs[other])
        inflow = from_hub[state] * np.exp(-top) if from_hub[state] > 0 else 0.0
        for other in range(low, state):
            if band[other, state - other + width] > 0 and logs[other] > -np.inf:
                inflow += band[other, state - other + width] * np.exp(logs[other] - top)
        logs[state] = top + np.log(inflow / exits[state])
    weights: Array = np.exp(logs - logs.max())
    return weights / weights.sum()  # type: ignore[no-any-return]


@compiled
def uniformise(
    starts: Array,
    sources: Array,
    chances: Array,
    stay: Array,
    now: Array,
    states: Array,
    columns: Array,
    values: Array,
    series: Array,
) -> None:
    """Take one jump for each row of `series`, and write there the rewards before the jump."""
    current, following = now.copy(), np.empty_like(now)
    for step in range(len(series)):
        column, earned = 0, 0.0
        for entry in range(len(values)):
            if columns[entry] != column:
                series[step, column] += earned
                column, earned = columns[entry], 0.0
            earned += values[entry] * current[np.uint32(states[entry])]
        series[step, column] += earned
        for state in range(len(now)):
            total = stay[state] * current[state]
            for entry in range(np.uint32(starts[state]), np.uint32(starts[state + 1])):
                total += chances[entry] * current[np.uint32(sources[entry])]
            following[state] = total if total > _NEGLIGIBLE else 0.0
        current, following = following, current
    now[:] = current
