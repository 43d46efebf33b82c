"""The long run of a small chain, by elimination.

States are removed one at a time, and the rates into each are passed on to where it leads. A state's rate of leaving is
summed anew and never found by a difference, so each probability keeps its relative precision.
"""

from __future__ import annotations

import math

import numpy as np

from relang.basics.dimensions import Array


def eliminate(rates: Array) -> tuple[Array, Array] | None:
    """The elimination of Grassmann, Taksar and Heyman, which never subtracts.

    Gives weights as mantissas and powers of two; or None if a rate underflows, which may be all that joins two wells.
    """
    size = len(rates)
    exits, mantissas, powers = np.ones(size), np.ones(size), np.zeros(size, np.int64)
    try:
        with np.errstate(under="raise"):
            for state in range(size - 1, 0, -1):
                exits[state] = rates[state, :state].sum()
                rows = np.flatnonzero(rates[:state, state])
                rates[rows, :state] += np.outer(rates[rows, state], rates[state, :state] / exits[state])
    except FloatingPointError:
        return None
    rates, rate_powers = np.frexp(rates)
    for state in range(1, size):
        rows = np.flatnonzero(rates[:state, state])
        flow_powers = powers[rows] + rate_powers[rows, state]
        top, (exit_rate, exit_power) = flow_powers.max(), math.frexp(exits[state])
        inflow = np.ldexp(mantissas[rows], flow_powers - top) @ rates[rows, state]
        mantissas[state], power = math.frexp(inflow / exit_rate)
        powers[state] = top + power - exit_power
    return mantissas, powers
