"""The long run and the moments of a chain with one general clock at a time, from the chain of its periods.

All terms are positive, and that chain is solved by the elimination of Grassmann, Taksar and Heyman, so small
probabilities keep their digits. A *presence* is the time spent in each state, followed by the number of times that a
clock ends in each.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from relang.basics.accuracy import tracing
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.engine.timed.clock_law import ClockLaw
from relang.engine.timed.periods import Periods, Stint
from relang.errors import NoMethodError
from relang.solvers.ctmc import Chain
from relang.solvers.ctmc.absorption import limiting, times_in_passing

_MOST_WORK = 3e10  # multiplications


class Resolution(NamedTuple):
    """Of the quadrature. The error of a result is taken to be its difference between two of these."""

    remote: float  # the chance of the longest time that a clock is followed for
    ratio: float  # of the ends of a panel
    order: int


COARSE, FINE = Resolution(1e-45, 2.0, 13), Resolution(1e-60, 1.7, 16)


class Embedded:
    def __init__(self, periods: Periods, resolution: Resolution) -> None:
        self._periods, size = periods, periods.size
        self.laws = [ClockLaw(stint.life, resolution.remote) for stint in periods.stints]
        # In a period from each entry; and the same, with each part of it weighted by the time since that entry.
        self.presence, self._late_presence = np.zeros((2, len(periods.entries), 2 * size))
        for stint, law in zip(periods.stints, self.laws, strict=True):
            self._integrate(stint, law, resolution)
        states = periods.entries[periods.plain]
        stays = 1 / np.where(periods.is_absorbing, 1.0, periods.exit_rates)[states]
        self.presence[periods.plain, states], self._late_presence[periods.plain, states] = stays, stays**2
        self._lengths = self.presence[:, :size].sum(axis=1)

    def _integrate(self, stint: Stint, law: ClockLaw, resolution: Resolution) -> None:
        ages, ending, running = law.quadrature(stint.fastest, resolution.ratio, resolution.order)
        size = len(stint.states)
        if 8 * stint.propagator.distinct_steps(ages) * len(stint.entries) * size * (size + 100) > _MOST_WORK:
            raise NoMethodError(f"the {size} states that are reached during a time {stint.life} change too quickly")
        sums = stint.propagator.weighted_sums(ages, np.array([running, ending, ages * running, ages * ending]))
        places = np.ix_(stint.entries, np.append(stint.states, self._periods.size + stint.states))
        self.presence[places] = np.hstack(list(sums[:2, :, :-1]))
        self._late_presence[places] = np.hstack(list(sums[2:, :, :-1]))

    @cached_property
    def _chain(self) -> Chain:
        """A Markov chain on the entries, with the same chances of each next period and the same mean stays."""
        return Chain.of_matrix(self._periods.following(self.presence) / self._lengths[:, None], self._periods.start)

    @cached_property
    def long_run(self) -> Array:
        """The presence per unit of time."""
        with tracing():
            return np.asarray(limiting(self._chain).distribution() / self._lengths @ self.presence)

    @cached_property
    def is_passing(self) -> Array:
        """Whether each state is left for good in the end."""
        return np.asarray(~self.presence[self._chain.classes >= 0, : self._periods.size].any(axis=0))

    @cached_property
    def keeps_step(self) -> bool:
        """Whether it can end up in periods that all have fixed lengths, and so never forgets when it started."""
        periods, classes = self._periods, self._chain.classes
        is_fixed = np.zeros(len(periods.entries), bool)
        for stint in periods.stints:
            is_fixed[stint.entries] = stint.life.atoms.are_all
        is_fixed &= ~(self.presence[:, : periods.size] @ periods.resets).any(axis=1)
        return any(is_fixed[classes == label].all() for label in np.unique(classes[classes >= 0]))

    @cached_property
    def time_in_passing(self) -> Array:
        """The mean time in each state, in periods that do not recur."""
        return np.asarray(self._visits(self._periods.start) @ self.presence[:, : self._periods.size])

    def _visits(self, start: Array) -> Array:
        """The mean number of periods from each entry that does not recur, after these numbers of first ones."""
        with tracing():
            return np.asarray(times_in_passing(self._chain, start) / self._lengths)

    def moment(self, order: int) -> float:
        """The first or second, of the time until the last state."""
        periods = self._periods
        if not self.is_passing[:-1].all():
            return math.inf
        if order == 1:
            return float(self.time_in_passing.sum())
        late = self._visits(periods.start) @ self._late_presence
        delayed = self._visits(periods.following(late)) @ self._lengths
        return float(2 * (late[: periods.size].sum() + delayed))
