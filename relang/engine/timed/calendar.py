"""The instants at which tests, and the repairs of fixed length that follow them, move a chain."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.dynamic.rule_chain import FAILED, WORKING
from relang.engine.laws.base import Law
from relang.engine.laws.proof_test import Tested
from relang.engine.laws.scheduled_stop import ScheduledStop
from relang.lifetimes.fixed import Fixed
from relang.solvers.numerics.instants import SAME, common_multiple, distinct, nearest

HIDDEN = 2  # beside WORKING and FAILED, which is under repair; higher values are later turns of a long repair
_LONGEST_REPAIR = 50  # test intervals


class Timer(NamedTuple):
    """It rings at `first`, then every `period`. Within one instant, tests come last."""

    is_test: bool
    first: float
    period: float
    begins_a_stop: bool = False


class TestedUnit(NamedTuple):
    """Each of its timers takes some of its values to others."""

    rate: float
    repair_rate: float
    jumps: dict[Timer, dict[int, int]]
    size: int = 3
    start: int = WORKING

    @property
    def is_renewed_at_once(self) -> bool:
        return list(self.jumps.values()) == [{HIDDEN: WORKING}]

    @classmethod
    def of_stop(cls, stop: ScheduledStop) -> TestedUnit:
        """A calendar, as a unit that never fails and is `HIDDEN` during its stops. The timer of their ends is first."""
        if not stop.duration:
            return cls(0.0, 0.0, {})
        is_under_way = stop.first <= 0
        begins = Timer(False, stop.first + stop.every * is_under_way, stop.every, begins_a_stop=True)
        ends = Timer(False, stop.first + stop.duration, stop.every)
        return cls(0.0, 0.0, {ends: {HIDDEN: WORKING}, begins: {WORKING: HIDDEN}}, start=HIDDEN * is_under_way)

    @classmethod
    def of(cls, law: Law) -> TestedUnit | None:
        """If it fails at a constant rate, and its repair has a constant rate or a fixed length."""
        if not isinstance(law, Tested) or (rate := law.life.constant_rate()) is None:
            return None
        test = Timer(True, law.first, law.period)
        if (repair_rate := law.repair.constant_rate()) is not None and repair_rate < math.inf:
            return cls(rate, repair_rate, {test: {HIDDEN: FAILED}})
        if not isinstance(law.repair, Fixed) or law.repair.duration > _LONGEST_REPAIR * law.period:
            return None
        if not (turns := math.ceil(law.repair.duration / law.period * (1 - 4 * SAME))):
            return cls(rate, 0.0, {test: {HIDDEN: WORKING}})
        turn = Timer(False, law.first + law.repair.duration - (turns - 1) * law.period, law.period)
        stages = [FAILED, *range(HIDDEN + 1, HIDDEN + turns), WORKING]
        return cls(rate, 0.0, {test: {HIDDEN: FAILED}, turn: dict(zip(stages, stages[1:], strict=False))}, 2 + turns)


class Rings(NamedTuple):
    """In order: the times, counted from the start of a stretch, and the numbers of the timers that ring."""

    times: Array
    timers: Array
    are_tests: Array

    @classmethod
    def between(cls, timers: Sequence[Timer], start: float, end: float) -> Rings:
        """After `start`, and up to and with `end`."""
        blur = 4 * SAME * end
        own = []
        for _, first, period, _ in timers:
            earliest, latest = (math.floor((time + blur - first) / period) + 1 for time in (start, end))
            own.append(first + period * np.arange(max(earliest, 0), latest))
        times, numbers = np.concatenate(own), np.repeat(np.arange(len(timers)), list(map(len, own)))
        times = nearest(times, distinct(times, end)) if times.size else times
        are_tests = np.array([timer.is_test for timer in timers])[numbers]
        order = np.lexsort((numbers, are_tests, times))
        return cls(times[order] - max(start, 0.0), numbers[order], are_tests[order])

    def passed(self, times: Array, blurs: Array) -> Array:
        """How many have rung. At its own instant a test has not, and the end of a repair has."""
        tests, others = self.times[self.are_tests], self.times[~self.are_tests]
        return np.asarray(np.searchsorted(tests, times - blurs) + np.searchsorted(others, times + blurs, "right"))


def common_cycle(timers: Sequence[Timer]) -> float:
    """After which they all repeat; 0 if there is none of a useful length."""
    return common_multiple(timer.period for timer in timers)
