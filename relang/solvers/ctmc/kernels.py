"""Compiled loops for time in large chains. Matrices are in compressed rows, a row for each target state."""

from __future__ import annotations

import numpy as np

from relang.basics.dimensions import Array
from relang.solvers.numerics.jit import compiled

_NEGLIGIBLE, _TINY = 1e-290, 1e-305  # below this, arithmetic is slow and inexact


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
    weights: Array,
    mixture: Array,
) -> None:
    """Take one jump for each row of `series`, and write there the rewards before the jump.

    The distributions before the jumps are added to `mixture`, with the given weights.
    """
    current, following = now.copy(), np.empty_like(now)
    for step in range(len(series)):
        if weights[step]:
            for state in range(len(now)):
                mixture[state] += weights[step] * current[state]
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
    for state in range(len(now)):
        now[state] = current[state]


@compiled
def substitute(starts: Array, members: Array, inward: Array, onward: Array, drained: Array, now: Array) -> Array:
    """Where a distribution is when it drains into the last state, from the factors of an elimination."""
    size = len(now)
    found = np.zeros(size + 1)
    for state in range(size):
        arrived = found[state] + now[state]
        found[state] = arrived * drained[state]
        if abs(arrived) > _TINY:
            for entry in range(np.uint64(starts[state]), np.uint64(starts[state + 1])):
                found[np.uint32(members[entry])] += arrived * onward[entry]
    found[size] = 0.0
    for state in range(size - 1, -1, -1):
        total = found[state]
        for entry in range(np.uint64(starts[state]), np.uint64(starts[state + 1])):
            total += found[np.uint32(members[entry])] * inward[entry]
        found[state] = total if abs(total) > _TINY else 0.0
    return found[:size]
