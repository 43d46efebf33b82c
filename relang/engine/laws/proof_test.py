"""A unit that fails unnoticed, and is found by periodic tests."""

from __future__ import annotations

import copy
import math
from collections.abc import Hashable, Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from relang.basics.accuracy import note, tracing
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.engine.laws.base import Law, Passage, Unrepaired
from relang.engine.laws.proof_test_calendar import Periodic
from relang.engine.laws.proof_test_long_run import SettledRounds, has_no_bound
from relang.engine.laws.proof_test_rounds import AFTER, DOWN, FEW_LAGS, HIDDEN, Rounds, found_by_each, unrepaired
from relang.engine.laws.proof_test_sums import Lags
from relang.engine.laws.sources import Clock
from relang.errors import NoAnswerError, NoMethodError
from relang.lifetimes import Lifetime
from relang.lifetimes.fixed import Fixed, is_instant
from relang.limits import MOST_TESTS_REMEMBERED
from relang.solvers.numerics.instants import BESIDE, SAME, Atoms, distinct, snapped
from relang.solvers.numerics.two_state import State

_MOST_CELLS = 4_000_000


class Tested(Periodic):
    """After a test finds it failed, a new round starts: the repair, if there is one, and then a life."""

    method = "periodic tests"

    def __init__(self, life: Lifetime, repair: Lifetime | None, period: float, first: float) -> None:
        repair = None if is_instant(repair) else repair
        self.life, self.repair, self.period, self.first = life, repair or Fixed(0.0), period, first
        self._rounds = Rounds(life, self.repair, period)
        rate = self._rounds.rate
        self._is_new_after_each_test = rate == 0 or (rate is not None and repair is None)
        self._found = np.zeros(0)
        if repair is not None and not (rate and repair.constant_rate()):
            self.tolerance = 1e-9

    def key(self) -> Hashable:
        return "tested", self.life.key(), self.repair.key(), self.period, self.first

    def first_failure(self) -> Lifetime:
        return self.life

    def first_tested_at(self, first: float) -> Law:
        twin = copy.copy(self)
        twin.first, twin._found = first, np.zeros(0)
        vars(twin).pop("_settled", None)
        return twin

    def offsets(self, until: float) -> Array:
        return self._rounds.offsets(until)

    def breakpoints(self, until: float) -> Iterable[float]:
        return [*super().breakpoints(until), *self.life.breakpoints(until)]

    def bursts(self, until: float) -> Iterable[float]:
        if self._rounds.rate is not None:
            return ()
        first_life, of_round = (np.array(Unrepaired(life).modes(until)) for life in (self.life, self._rounds.length))
        widths = np.diff(of_round)
        is_narrow = widths < np.minimum(0.2 * of_round[1:], 0.1 * self.period)
        offsets = np.union1d(of_round[:-1][is_narrow], of_round[1:][is_narrow]) % self.period
        return [*first_life, *self._after_each_test(offsets, until)]

    def leaps(self, until: float) -> Array:
        times = distinct(list(self.breakpoints(until)))
        return np.asarray(times[(times > 0) & (times <= until)])

    def passage_from_new(self, times: Array) -> Passage:
        """A life that ends at a test is found by it; and a new one may end as soon as it begins."""
        earlier, later = Clock(times * (1 - BESIDE)), Clock(times * (1 + BESIDE))
        before, after = (self.state(clock, False) for clock in (earlier, later))
        tests = self.last_test(later)[0].astype(int)
        is_test = tests > self.last_test(earlier)[0]
        failed = at_once = never = np.zeros(len(times))
        if self.life.atoms.times.size:
            found = self._detections(max(tests.max(), 0))
            failed, at_once = self._failing_at(times, found), is_test * found[tests] * self._rounds.length.atoms.at_zero
        untested = np.maximum(before.up - failed, 0.0), before.down + failed
        reached = State(*np.where(is_test, untested, after[:2]))
        stages = (before, never), (reached, failed), (after, at_once), (after, never)
        return Passage.through(*(State(state.up, state.down, fails) for state, fails in stages))

    def _failing_at(self, times: Array, found: Array) -> Array:
        """The first life may end at each time, or a round that began at one of the tests before it."""
        rounds = Atoms(self.first + self.period * np.arange(len(found)), found)
        ages, masses = self._rounds.length.atoms
        return self.life.atoms.at(times) + rounds.plus(Atoms(ages[ages > 0], masses[ages > 0])).at(times)

    def state(self, clock: Clock, flows: bool) -> State:
        tests, since = self.last_test(clock)
        if self._is_new_after_each_test:
            return Unrepaired(self.life).state(Clock(since), flows)
        if self.tolerance > Law.tolerance:
            note("numerical", "renewal at tests, to a relative 1e-7")
        if not clock.settled:
            return State(*self._from_new(clock, tests, since)[:HIDDEN])
        if self._settled is None:
            return State(1.0, 0.0, 0.0, 0.0)
        return State(*self._settled.state(tests, since, clock.sliver)[:HIDDEN])

    def _from_new(self, clock: Clock, tests: Array, since: Array) -> Array:
        times = clock.times
        rows = unrepaired(self.life, np.where(tests >= 0, self.first + tests * self.period, -1.0), times, AFTER)
        rows[DOWN] = rows[HIDDEN]
        if (later := tests >= 0).any():
            instants = np.append(self.offsets(times.max())[1:], self.period)
            since = snapped(since, instants, times)[later]
            if clock.integrated_to:  # quadrature asks for the same times after every test, but for rounding
                since = _alike(since, instants, 20 * SAME * clock.integrated_to)
            rows[:, later] += self._in_later_rounds(tests[later].astype(int), since)
        return rows

    def _in_later_rounds(self, tests: Array, since: Array) -> Array:
        rounds, count = self._rounds, int(tests.max()) + 1
        if count > MOST_TESTS_REMEMBERED:
            raise NoMethodError(
                f"there are more than {MOST_TESTS_REMEMBERED:,} tests in that time", "ask for the long run"
            )
        if len(found := self._found) < count:
            found = self._found = self._detections(count - 1)
        found, kept = found[:count], self._lags_that_differ(count)
        rows = self._over_detections(found, kept, tests, since)
        if kept < count and rounds.rate:
            lasting = np.append(np.zeros(kept), rounds.length.tails(self.period * np.arange(kept, count))[0])
            rows += np.convolve(found, lasting)[tests] * unrepaired(self.life, np.full(1, -1.0), since, AFTER)
        return rows

    def _over_detections(self, found: Array, kept: int, tests: Array, since: Array) -> Array:
        """The sum over the last `kept` tests, of the chance that a round began there and of its state now."""
        lags, whole = np.arange(kept)[:, None], np.ones(kept, bool)
        begun = sliding_window_view(np.append(np.zeros(kept - 1), found), kept)[:, ::-1]  # by test and lag
        (phases, phase_of), (numbers, number_of) = (np.unique(part, return_inverse=True) for part in (since, tests))
        if len(phases) * len(numbers) > 100 * len(since) or len(phases) * kept > 2 * _MOST_CELLS:
            return self._rounds.summed(since, AFTER, lambda some: Lags(lags, begun[tests[some]].T, whole), kept)
        by_lag = np.hstack(list(self._rounds.at_lags(lags, whole, phases, AFTER)))
        batches = np.array_split(numbers, len(numbers) * kept // _MOST_CELLS + 1)
        sums = np.concatenate([begun[some] @ by_lag for some in batches]).reshape(len(numbers), -1, len(phases))
        return np.asarray(sums[number_of, :, phase_of].T)

    def _lags_that_differ(self, count: int) -> int:
        """Older rounds are over or, if the life is memoryless, past their repair and so all alike."""
        if count <= FEW_LAGS:
            return count
        lasting = self.repair if self._rounds.rate else self._rounds.length
        is_over = lasting.tails(self.period * np.arange(count))[0] < 1e-30
        return min(int(np.argmax(np.append(is_over, True))) + 1, count)

    def _detections(self, last: int) -> Array:
        """The probability that each test finds a failure."""
        found = found_by_each(self.life, self.first + self.period * np.arange(last + 1))
        again = found_by_each(self._rounds.length, self.period * np.arange(1, last + 2))
        for test in range(1, last + 1):
            found[test] += found[:test] @ again[test - 1 :: -1]
        return found

    @cached_property
    def _settled(self) -> SettledRounds | None:
        """None if a life with no finite mean takes up all but a vanishing share of the time."""
        with tracing():
            working, mending = self.life.mean(), self.repair.mean()
        if math.isinf(mending):
            raise NoAnswerError("a tested unit whose repair time has no finite mean has no long run", "give a time `t`")
        return SettledRounds(self._rounds, self.first) if math.isfinite(working) else None

    @property
    def cycle(self) -> float:
        return self.period * (self._settled.stride if self._settled else 1)

    def phases(self) -> Array:
        return self._after_each_test(self._settled.instants[:-1] if self._settled else np.zeros(1), self.cycle)

    @property
    def has_impulses(self) -> bool:
        return self._settled is not None and (self.is_steep or self._rounds.length.atoms.times.size > 0)

    @property
    def is_steep(self) -> bool:
        return self._settled is not None and self._settled.is_steep

    @cached_property
    def hides_repairs(self) -> bool:
        return has_no_bound(self.repair, self.period)

    def passage(self, clock: Clock) -> Passage:
        if self._settled is None:
            never = np.zeros(len(clock.times))
            return Passage.through(*[State(1 - never, never, never)] * 4)
        tests, since = self.last_test(clock)
        since = snapped(since, self._settled.instants[1:], self._rounding_scale(clock.times))
        return self._settled.passage(tests, since, clock.sliver)


def _alike(times: Array, instants: Array, rounding: float) -> Array:
    """The times, with those that differ only by that much, and have no instant between them, made equal."""
    labels = np.round(times / rounding) + np.searchsorted(instants, times)
    _, firsts, groups = np.unique(labels, return_index=True, return_inverse=True)
    return np.asarray(times[firsts][groups])
