"""A pair whose units wait for each other, as one independent part."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from relang.basics.caching import cached_property
from relang.engine.laws.base import Law
from relang.engine.laws.sources import Clock
from relang.engine.pairs import long_run
from relang.engine.pairs.cold import ColdPair
from relang.engine.pairs.lifetime import METHOD, first_failure_of, note_error
from relang.engine.pairs.pair import Pair
from relang.engine.pairs.parallel import ParallelPair
from relang.errors import NoMethodError
from relang.lifetimes import Lifetime
from relang.solvers.numerics.two_state import State


class OfPair(Law):
    method = METHOD
    recovers = True
    tolerance = 1e-7

    def __init__(self, pair: Pair, shares_a_crew: bool, is_pre_empted: bool) -> None:
        self._pair, self._shares_a_crew, self._is_pre_empted = pair, shares_a_crew, is_pre_empted

    def key(self) -> Hashable:
        return self._pair.key(), self._shares_a_crew, self._is_pre_empted

    @cached_property
    def _first_failure(self) -> Lifetime:
        return first_failure_of(self._pair)

    def first_failure(self) -> Lifetime:
        return self._first_failure

    def state(self, clock: Clock, flows: bool) -> State:
        if self._is_pre_empted:
            raise NoMethodError("a repair in this pair may be interrupted, so only its first failure is known")
        if not clock.settled:
            raise NoMethodError("only the first failure and the long run of this pair are known")
        with self._pair.solving():
            (up, down, frequency), error = self._long_run
        note_error(error)
        return State(up, down, frequency, frequency)

    @cached_property
    def _long_run(self) -> long_run.LongRun:
        pair = self._pair
        repaired = [member for member in pair.members if member.repair.law]
        if any(life.has_atoms for life, _ in pair.members):
            raise NoMethodError("a life in this pair may end at a fixed age")
        if not all(duration.has_moment(1) for member in repaired for duration in member):
            raise NoMethodError("the tail of a life or a repair in this pair is too long to integrate")
        if len(repaired) == 1:  # the other is called on until it fails for good
            (life, repair), *_ = repaired
            return long_run.LongRun(np.array([life.mean, repair.mean, 1.0]) / (life.mean + repair.mean), 0.0)
        if isinstance(pair, ParallelPair):
            return long_run.parallel_with_one_crew(pair)
        assert isinstance(pair, ColdPair)
        return (long_run.cold_with_one_crew if self._shares_a_crew else long_run.cold_with_own_repairs)(pair)
