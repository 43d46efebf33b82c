"""A chain that overhauls put back to its start."""

from __future__ import annotations

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.laws.base import Law, OfChain, Passage
from relang.engine.laws.causes import Cause
from relang.engine.laws.overhauled import Overhauled, Restarts
from relang.engine.laws.sources import Clock, expected
from relang.engine.laws.timed_chain import TimedChain, as_timed
from relang.errors import NoMethodError
from relang.solvers.ctmc import Chain, Rewards


class OverhauledChain(TimedChain):
    """Its moves are those between overhauls, none of which is on the calendar."""

    def __init__(self, chain: Chain | TimedChain, restarts: Restarts) -> None:
        timed = as_timed(chain)
        super().__init__(timed.moves, timed.start, timed.unexplored)
        self.chain, self.restarts = chain, restarts
        self.title = f"{chain.title}, renewed by overhauls"

    def expected(self, rewards: Rewards, clock: Clock) -> Array:
        times = clock.phase_of(self.restarts.cycle()) if clock.settled else clock.times
        return expected(
            self.chain, rewards, self.restarts.since(clock, times, self.restarts.latest(times, clock.settled))
        )

    def _unrenewed(self, up: Array) -> Law:
        return self.chain.seen_as(up) if isinstance(self.chain, TimedChain) else OfChain(self.chain, up)

    def seen_as(self, up: Array) -> Law:
        return Overhauled(self._unrenewed(up), self.restarts)

    @property
    def rhythms(self) -> list[Law]:
        return [_Rhythm(self._unrenewed(np.ones(self.size, bool)), self.restarts, bool(self.start.max() < 1))]


class _Rhythm(Overhauled):
    """Stands for a chain that is read in several ways. Which of them a restart brings down is not followed."""

    has_impulses = True

    def __init__(self, always_up: Law, restarts: Restarts, starts_at_random: bool) -> None:
        super().__init__(always_up, restarts)
        self._starts_at_random = starts_at_random

    def counted_passage(self, clock: Clock) -> Passage:
        is_in_sight = not all(stop.duration for stop in self.restarts.stops)
        if is_in_sight and (self._starts_at_random or Cause.PLANNED in clock.counted):
            raise NoMethodError("an overhaul of no length renews a chain that is read in several ways")
        return super().counted_passage(clock)
