"""k of n members that are not repaired, where a failure may not be covered."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence

import numpy as np

from relang.basics.accuracy import note
from relang.basics.dimensions import Array
from relang.lifetimes.base import Lifetime
from relang.solvers.numerics.special import log_of_pair
from relang.solvers.numerics.two_state import State
from relang.solvers.numerics.weighted_vote import weighted_vote

METHOD = "coverage of independent members"


def log_covered(coverage: float, spares: int) -> Array:
    """Of the chance that 0, 1, ..., `spares` failures are all covered."""
    return np.append(0.0, np.arange(1, spares + 1) * (math.log(coverage) if coverage else -math.inf))


class Covered(Lifetime):
    """It is alive with the chance exp(`log_worth[j]`) once j of the `lives` have ended, and never with more."""

    def __init__(self, lives: Sequence[Lifetime], log_worth: Array, method: str = METHOD) -> None:
        alike: dict[Hashable, list[Lifetime]] = {}
        for life in lives:
            alike.setdefault(life.key(), []).append(life)
        commonest_first = sorted(alike.values(), key=len, reverse=True)
        self.kinds = [some[0] for some in commonest_first]
        self.counts = np.array([len(some) for some in commonest_first])
        self.log_worth, self._method = log_worth, method
        self.timeless = all(life.timeless for life in self.kinds)

    def _state(self, t: Array, flows: bool) -> State:
        note("exact", self._method)
        rows = [life.tails_and_pdf(t) if flows else life.tails(t) for life in self.kinds]
        members = State(*np.array(rows).transpose(1, 0, 2))
        if flows:
            members.fails[members.up == 0] = 0.0
        return weighted_vote(self.log_worth, members, self.counts)

    def tails(self, t: Array) -> tuple[Array, Array]:
        state = self._state(t, False)
        return np.minimum(state.up, 1.0), np.minimum(state.down, 1.0)

    def pdf(self, t: Array) -> Array:
        return np.asarray(self._state(t, True).fails)

    def H(self, t: Array) -> Array:
        return -log_of_pair(*self.tails(t))

    def h(self, t: Array) -> Array:
        state = self._state(t, True)
        return np.asarray(state.fails / state.up)

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        return sorted({time for life in self.kinds for time in life.breakpoints(until)})

    def jumps(self) -> Sequence[float]:
        return [time for life in self.kinds for time in life.jumps()]

    def key(self) -> Hashable:
        return "covered", self.log_worth.tobytes(), self.counts.tobytes(), *[life.key() for life in self.kinds]
