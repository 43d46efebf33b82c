"""A unit that fails unnoticed, and is found by periodic tests."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable
from functools import cached_property
from typing import Any

import numpy as np

from relang.basics.accuracy import note
from relang.basics.dimensions import Array
from relang.engine.chain_life import ChainLifetime
from relang.engine.laws import Law, Unrepaired
from relang.engine.processes import Clock
from relang.errors import NoMethodError
from relang.lifetimes import Lifetime
from relang.lifetimes.fixed import Fixed
from relang.lifetimes.succession import followed_by
from relang.solvers.binary import State
from relang.solvers.ctmc import Chain

MOST_TESTS = 300_000
_MOST_REMEMBERED = 30_000
_NEGLIGIBLE = 45.0  # a value of H


class Periodic(Law):
    """Tests fall at `first`, then every `period`. At the instant of one, the value is that just before it."""

    recovers = True
    period: float
    first: float

    def last_test(self, clock: Clock) -> tuple[Array, Array]:
        """The number of the last test, or -1 before the first; and the time since that test, or since new."""
        times = np.full(len(clock.times), clock.held[self.period]) if self.period in clock.held else clock.times
        times = times + (self.first + self.period - self.first % self.period if clock.settled else 0.0)
        tests = np.maximum(np.ceil((times * (1 - 1e-13) - self.first) / self.period) - 1, -1)
        return tests, np.where(tests < 0, times, np.minimum(times - self.first - tests * self.period, self.period))

    def offsets(self) -> Iterable[float]:
        """Times after a test at which the curve is not smooth."""
        return (0.0,)

    def breakpoints(self, until: float) -> Iterable[float]:
        if until / self.period > MOST_TESTS:
            raise NoMethodError(f"there are more than {MOST_TESTS:,} tests in that time", "ask for the long run")
        tests = self.first % self.period + self.period * np.arange(-1, until / self.period + 1)
        return np.add.outer(tests, [offset % self.period for offset in self.offsets()]).ravel().tolist()


class Tested(Periodic):
    """After a test finds it failed, a new cycle starts: the repair, if there is one, and then a life."""

    method = "periodic tests"

    def __init__(self, life: Lifetime, repair: Lifetime | None, period: float, first: float) -> None:
        self.life, self.repair, self.period, self.first = life, repair or Fixed(0.0), period, first
        self._rate = life.constant_rate()
        self._at_once = repair is None
        self._found = np.zeros(0)
        if not (self._at_once or self._rate and (repair and repair.constant_rate())):
            self.tolerance = 1e-9

    def key(self) -> Hashable:
        return "tested", self.life.key(), self.repair.key(), self.period, self.first

    def first_failure(self) -> Lifetime:
        return self.life

    def offsets(self) -> Iterable[float]:
        return (
            0.0,
            *self.repair.breakpoints(),
            *self._cycle.breakpoints(),
            *(t - self.first for t in self.life.breakpoints()),
        )

    @cached_property
    def _cycle(self) -> Lifetime:
        """From the test that finds a failure to the next failure."""
        if self._rate and (mending := self.repair.constant_rate()):
            return ChainLifetime(Chain.of([(0, 1, mending), (1, 2, self._rate)], [1, 0, 0]))
        return self.life if self._at_once else followed_by(self.repair, self.life)

    def state(self, clock: Clock, flows: bool) -> State:
        tests, since = self.last_test(clock)
        if self._rate == 0 or (self._rate and self._at_once):
            return Unrepaired(self.life).state(Clock(since), flows)
        if self.tolerance > Law.tolerance:
            note("numerical", "renewal at tests, to a relative 1e-7")
        if clock.settled:
            phases, places = np.unique(since, return_inverse=True)
            return State(*self._settled(phases)[:, places])
        starts = np.where(tests >= 0, self.first + tests * self.period, -math.inf)
        rows = _within(self.life, starts, clock.times[:, None])[..., 0]
        if (later := tests >= 0).any():
            rows[:, later] += self._in_later_cycles(tests[later].astype(int), since[later])
        return State(*rows)

    def _in_later_cycles(self, tests: Array, since: Array) -> Array:
        count = int(tests.max()) + 1
        if count > _MOST_REMEMBERED:
            raise NoMethodError(f"there are more than {_MOST_REMEMBERED:,} tests in that time", "ask for the long run")
        if len(self._found) < count:
            self._found = self._detections(count - 1)
        found = self._found[:count]
        lags = math.ceil(self._reach) + 1 if self._rate and self._reach + 2 < count else count
        padded = np.append(np.zeros(lags), found)
        rows = self._after_detections(lags, since, lambda some: padded[tests[some] + lags - np.arange(lags)[:, None]])
        if lags < count:  # older cycles are all past their repair, and so alike
            lasting = np.append(np.zeros(lags), self._cycle.tails(self.period * np.arange(lags, count))[0])
            rows += np.convolve(found, lasting)[tests] * self._as_new(since)
        return rows

    def _as_new(self, since: Array) -> Array:
        return np.array(Unrepaired(self.life).state(Clock(since), True)[:3])

    def _detections(self, last: int) -> Array:
        """The probability that each test finds a failure."""
        steps = self.period * np.arange(last + 1)
        found = _within(self.life, np.append(-1.0, self.first + steps[:-1]), self.first + steps[:, None])[1, :, 0]
        again = _within(self._cycle, np.where(steps > 0, steps, -1.0), steps[:, None] + self.period)[1, :, 0]
        for test in range(1, last + 1):
            found[test] += found[:test] @ again[test - 1 :: -1]
        return np.asarray(found)

    def _after_detections(self, count: int, since: Array, weights: Callable[[slice], Any]) -> Array:
        """Up, down and frequency, summed over cycles that began 0, 1, 2, ... periods before the last test.

        `weights` gives the chance of each such cycle (row), for some of the times (columns).
        """
        lags, totals = self.period * np.arange(count), []
        stride = max(1, 1_000_000 // count)
        for first in range(0, len(since), stride):
            ages = lags[:, None] + since[first : first + stride]
            rows = _within(self._cycle, np.where(lags > 0, lags, -1.0), ages)
            waiting, mended = (tail.reshape(ages.shape) for tail in self.repair.tails(ages.ravel()))
            rows[0] = np.maximum(np.where(waiting < 0.5, rows[0] - waiting, mended - (1 - rows[0])), 0.0)
            rows[1] += waiting
            totals.append((weights(slice(first, first + stride)) * rows).sum(axis=1))
        return np.concatenate(totals, axis=1)

    @cached_property
    def _reach(self) -> float:
        """How many periods back a cycle can have begun, and still matter in its own way."""
        law = self.repair if self._rate else self._cycle
        return float(law.inverse(np.array([_NEGLIGIBLE]))[0] / self.period)

    def _settled(self, since: Array) -> Array:
        if not self._reach < MOST_TESTS:
            raise NoMethodError(f"a cycle of this tested unit can span more than {MOST_TESTS:,} tests")
        lags = math.ceil(self._reach) + 1
        lasting = self._cycle.tails(self.period * np.arange(1, lags + 1))[0]
        rows, tests_per_cycle = self._after_detections(lags, since, lambda some: 1.0), 1 + lasting[:-1].sum()
        if self._rate:  # older cycles are all past their repair, and so alike
            older = lasting[-1] / -math.expm1(-self._rate * self.period)
            rows += older * self._as_new(since)
            tests_per_cycle += older
        return np.asarray(rows / tests_per_cycle)


def _within(life: Lifetime, starts: Array, ends: Array) -> Array:
    """R and f at the ends (a row for each start), and between them the probability of failing since the start.

    A negative start is before time 0.
    """
    before = np.where(starts < 0, 0.0, life.H(np.maximum(starts, 0.0)))[:, None]
    after = life.H(ends.ravel()).reshape(ends.shape)
    failed = np.where(np.isinf(before), 0.0, np.exp(-before) * -np.expm1(np.minimum(before - after, 0.0)))
    return np.array([np.exp(-after), failed, life.pdf(ends.ravel()).reshape(ends.shape)])
