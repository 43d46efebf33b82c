"""How a chain with one general clock at a time falls into periods, each of which begins with no memory of the past.

A period lasts while one clock runs, or for one stay in a state that has none. During it the chain moves at constant
rates (Kulkarni, *Modeling and Analysis of Stochastic Systems*, on Markov regenerative processes).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.laws.timed_chain import AT_A_RATE, Moves
from relang.errors import NoMethodError
from relang.lifetimes import Lifetime
from relang.solvers.ctmc.index import reachable
from relang.solvers.ctmc.propagator import Propagator

NO_CLOCK = -1
_MOST_UNDER_ONE_CLOCK = 260  # states
_JUMPS_PER_STEP = 32


class Stint(NamedTuple):
    """The periods of one clock."""

    life: Lifetime
    entries: Array  # in which they begin, by their places among all entries
    states: Array  # that they can reach
    propagator: Propagator  # from each entry, over those states and one more for having been reset
    fastest: float


class Periods:
    """`clocks` gives for each state the number of the life that its clock has. Periods begin in the `entries`."""

    def __init__(self, moves: Moves, start: Array, clocks: Array, lives: Sequence[Lifetime]) -> None:
        self.size, self.clocks = len(start), clocks
        is_inside = (moves.triggers == AT_A_RATE) & (clocks[moves.sources] != NO_CLOCK)
        self._inside, at_a_rate = moves.pick(is_inside), moves.pick(moves.triggers < 0)
        self.exit_rates = np.bincount(at_a_rate.sources, at_a_rate.weights, self.size).astype(float)  # even if empty
        self.entries = np.union1d(moves.targets[~is_inside], np.flatnonzero(start))
        self.start = start[self.entries]
        self.resets = moves.pick(~is_inside & (moves.triggers < 0)).dense(self.size)[:, self.entries]
        self.expiries = moves.pick(moves.triggers >= 0).dense(self.size)[:, self.entries]
        self.plain = np.flatnonzero(clocks[self.entries] == NO_CLOCK)  # among the entries
        self.is_absorbing = (clocks == NO_CLOCK) & (self.exit_rates == 0)
        self.stints = [self._stint(number, lives[number]) for number in np.unique(clocks[clocks != NO_CLOCK])]
        self.frozen = at_a_rate.pick(at_a_rate.sources != at_a_rate.targets)  # the moves while no clock ends

    def _stint(self, number: int, life: Lifetime) -> Stint:
        entries = np.flatnonzero(self.clocks[self.entries] == number)
        states = np.sort(reachable(self._inside.sources, self._inside.targets, self.size, self.entries[entries]))
        if len(states) > _MOST_UNDER_ONE_CLOCK:
            raise NoMethodError(f"more than {_MOST_UNDER_ONE_CLOCK} states can be reached during one time {life}")
        inside = self._inside.pick(np.isin(self._inside.sources, states))
        rates = np.zeros((len(states) + 1,) * 2)
        np.add.at(rates, tuple(np.searchsorted(states, [inside.sources, inside.targets])), inside.weights)
        rates[:-1, -1] = self.resets[states].sum(axis=1)
        np.fill_diagonal(rates, 0.0)
        rows = np.eye(len(rates))[np.searchsorted(states, self.entries[entries])]
        return Stint(life, entries, states, Propagator(rates, rows, _JUMPS_PER_STEP), float(rates.sum(axis=1).max()))

    def following(self, presence: Array) -> Array:
        """The entries that come of time spent in each state, and then of clocks that end in each (last axis)."""
        return np.asarray(presence[..., : self.size] @ self.resets + presence[..., self.size :] @ self.expiries)
