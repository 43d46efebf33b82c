"""The long run of a small chain, by elimination."""

from __future__ import annotations

import numpy as np

from relang.basics.dimensions import Array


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
