"""A unit that fails unnoticed, and is found by periodic tests."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable
from functools import cached_property
from typing import Any

import numpy as np

from relang.basics.accuracy import note, tracing
from relang.basics.dimensions import Array
from relang.engine.chain_life import ChainLifetime
from relang.engine.lags import Lags, lags_of, reach_of
from relang.engine.laws import Law, Passage, Unrepaired
from relang.engine.periodic import MOST_TESTS, Periodic
from relang.engine.processes import Clock
from relang.errors import NoMethodError
from relang.lifetimes import Lifetime
from relang.lifetimes.fixed import Fixed
from relang.lifetimes.succession import followed_by
from relang.solvers.binary import State
from relang.solvers.ctmc import Chain
from relang.solvers.instants import SAME, beside, distinct, snapped
from relang.solvers.quadrature import gauss_rule
from relang.solvers.special import probability_between

_MOST_REMEMBERED = 30_000
_FEW_LAGS = 64
_CELLS_AT_ONCE, _MOST_CELLS = 500_000, 3_000_000
_UP, _DOWN, _DENSITY, _MENDING, _HIDDEN = range(5)  # the last is the probability of having failed since the last test
_BEFORE, _AFTER = -1, 1


class Tested(Periodic):
    """After a test finds it failed, a new round starts: the repair, if there is one, and then a life.

    Its state is a sum over the lag: how many tests before the last one the present round began.
    """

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

    @cached_property
    def _round(self) -> Lifetime:
        """From the test that finds a failure to the next failure."""
        if self._rate and (mending := self.repair.constant_rate()):
            return ChainLifetime(Chain.of([(0, 1, mending), (1, 2, self._rate)], [1, 0, 0]))
        return self.life if self._at_once else followed_by(self.repair, self.life)

    def offsets(self, until: float) -> Array:
        ages = np.array([0.0, *self.repair.breakpoints(until), *self._round.breakpoints(until)])
        rests = ages % self.period
        at_test = np.minimum(rests, self.period - rests) <= 4 * SAME * ages
        return distinct(np.where(at_test, 0.0, rests), self.period)

    def breakpoints(self, until: float) -> Iterable[float]:
        return [*super().breakpoints(until), *self.life.breakpoints(until)]

    def state(self, clock: Clock, flows: bool) -> State:
        if clock.settled and not self._is_renewed_for_ever:
            return State(1.0, 0.0, 0.0, 0.0)
        tests, since = self.last_test(clock)
        if self._rate == 0 or (self._rate and self._at_once):
            return Unrepaired(self.life).state(Clock(since), flows)
        if self.tolerance > Law.tolerance:
            note("numerical", "renewal at tests, to a relative 1e-7")
        if not clock.settled:
            return State(*self._from_new(clock.times, tests, since)[:_HIDDEN])
        rows = self._settled(tests, since, _AFTER)
        if self.is_steep:
            latest = self._instants[np.searchsorted(self._instants, since, side="right") - 1]
            rows[_DENSITY, since - latest < clock.sliver] = 0.0
        return State(*rows[:_HIDDEN])

    def _summed(self, since: Array, side: int, terms: Callable[[slice], Lags], count: int) -> Array:
        """The five rows. `terms` gives `count` lags (rows) and their chances, for some of the times (columns)."""
        totals, stride = [], max(1, _CELLS_AT_ONCE // count)
        for first in range(0, len(since), stride):
            lags, weights, whole = terms(some := slice(first, first + stride))
            starts = self.period * lags
            ages = starts + since[some]
            rows = _within(self._round, np.where(lags > 0, starts, -1.0), ages, side)
            if not whole.all():  # so many tests back, a difference of R would have lost its digits
                begun, spans = (part.ravel() for part in np.broadcast_arrays(starts[~whole], since[some]))
                rows[_HIDDEN, ~whole] = _short_integrals(self._round.pdf, begun, spans).reshape(-1, ages.shape[1])
            sided = beside(ages, self.repair.atoms.times, side).ravel()
            waiting, mended = (tail.reshape(ages.shape) for tail in self.repair.tails(sided))
            rows[_UP] = np.maximum(np.where(waiting < 0.5, rows[_UP] - waiting, mended - rows[_DOWN]), 0.0)
            rows[_DOWN] = rows[_HIDDEN] + waiting
            rows[_MENDING] = self.repair.pdf(ages.ravel()).reshape(ages.shape)
            totals.append((weights * rows).sum(axis=1))
        return np.concatenate(totals, axis=1)

    # From new

    def _from_new(self, times: Array, tests: Array, since: Array) -> Array:
        rows = _within(self.life, np.where(tests >= 0, self.first + tests * self.period, -1.0), times, _AFTER)
        rows[_DOWN] = rows[_HIDDEN]
        if (later := tests >= 0).any():
            instants = np.append(self.offsets(times.max())[1:], self.period)
            rows[:, later] += self._in_later_rounds(tests[later].astype(int), snapped(since, instants, times)[later])
        return rows

    def _in_later_rounds(self, tests: Array, since: Array) -> Array:
        count = int(tests.max()) + 1
        if count > _MOST_REMEMBERED:
            raise NoMethodError(f"there are more than {_MOST_REMEMBERED:,} tests in that time", "ask for the long run")
        if len(self._found) < count:
            self._found = self._detections(count - 1)
        found, kept = self._found[:count], count
        if count > _FEW_LAGS:
            own_way = self.repair if self._rate else self._round  # past its repair, a memoryless round is like any
            is_over = own_way.tails(self.period * np.arange(count))[0] < 1e-30
            kept = min(int(np.argmax(np.append(is_over, True))) + 1, count)
        lags, padded = np.arange(kept)[:, None], np.append(np.zeros(kept), found)
        whole = np.ones(kept, bool)
        rows = self._summed(since, _AFTER, lambda some: Lags(lags, padded[tests[some] + kept - lags], whole), kept)
        if kept < count and self._rate:
            lasting = np.append(np.zeros(kept), self._round.tails(self.period * np.arange(kept, count))[0])
            rows += np.convolve(found, lasting)[tests] * _within(self.life, np.full(1, -1.0), since, _AFTER)
        return rows

    def _detections(self, last: int) -> Array:
        """The probability that each test finds a failure."""
        found = _found_by_each(self.life, self.first + self.period * np.arange(last + 1))
        again = _found_by_each(self._round, self.period * np.arange(1, last + 2))
        for test in range(1, last + 1):
            found[test] += found[:test] @ again[test - 1 :: -1]
        return found

    # The long run

    @cached_property
    def _is_renewed_for_ever(self) -> bool:
        """If not, a life with no finite mean takes up all but a vanishing share of the time."""
        with tracing():
            working, mending = self.life.mean(), self.repair.mean()
        if math.isinf(mending):
            raise NoMethodError("a tested unit whose repair time has no finite mean has no long run", "give a time `t`")
        return math.isfinite(working)

    @cached_property
    def _reach(self) -> float:
        return reach_of(self._round, self.period)

    @cached_property
    def _instants(self) -> Array:
        """The offsets of the long run, from 0 to a whole interval."""
        if self._rate and self._at_once or not self._is_renewed_for_ever:
            return np.array([0.0, self.period])
        offsets = self.offsets(self._reach * self.period)
        if len(offsets) * len(self._lags.lags) > _MOST_CELLS:
            raise NoMethodError("the life of this tested unit has too many steps to average over its tests")
        return np.append(offsets, self.period)

    @cached_property
    def _lags(self) -> Lags:
        """Weighted by the probability that a round began at that test."""
        if self._rate and (count := int(reach_of(self.repair, self.period)) + 1) <= _FEW_LAGS:
            weights = np.append(np.ones(count - 1), 1 / -math.expm1(-self._rate * self.period))  # the rest are alike
            lags = Lags(np.arange(count, dtype=float), weights, np.ones(count, bool))
        else:
            lags = lags_of(self._round, self.period)
        lasting = self._round.tails(beside(self.period * lags.lags, self._round.atoms.times, _AFTER))[0]
        return lags._replace(weights=lags.weights / (lags.weights @ np.where(lags.lags > 0, lasting, 1.0)))

    @cached_property
    def _stride(self) -> int:
        """The greatest number that divides the number of tests in every round. Above 1, it never forgets its start."""
        if self._rate is not None or not self._is_renewed_for_ever:
            return 1
        lags, _, whole = self._lags
        starts = self.period * lags
        ends = _within(self._round, np.where(lags > 0, starts, -1.0), starts + self.period, _AFTER)[_HIDDEN] > 0
        if (ends & ~whole).any():
            return 1
        if (stride := math.gcd(*map(int, lags[ends] + 1))) > 1 and self._reach > 2 * MOST_TESTS:
            raise NoMethodError(f"a round of this tested unit spans more than {MOST_TESTS:,} tests")
        return stride

    @property
    def cycle(self) -> float:
        return self._stride * self.period

    def phases(self) -> Array:
        return self._after_each_test(self._instants[:-1], self.cycle)

    @cached_property
    def _first_found(self) -> Array:
        """The probability of each remainder, on division by the stride, of the first test that finds a failure."""
        tests = np.arange(int(self._reach) + 2)
        return np.bincount(tests % self._stride, _found_by_each(self.life, self.first + self.period * tests))

    def _settled(self, tests: Array, since: Array, side: int) -> Array:
        lags, weights, whole = self._lags
        if (stride := self._stride) == 1:
            phases, places = np.unique(since, return_inverse=True)
            terms = Lags(lags[:, None], weights[:, None], whole)
            return np.asarray(self._summed(phases, side, lambda some: terms, len(lags))[:, places])
        turns = stride * np.arange(self._reach // stride + 1)[:, None]
        every = np.ones(len(turns), bool)

        def given(remainder: int) -> Any:
            """Rounds then begin only at the tests with that remainder, and `stride` times as often."""
            latest, weight = (tests - remainder) % stride, stride * weights[0] * self._first_found[remainder]
            return self._summed(since, side, lambda some: Lags(latest[some] + turns, weight, every), len(turns))

        return np.asarray(sum(map(given, np.flatnonzero(self._first_found).tolist())))

    @property
    def has_impulses(self) -> bool:
        return self._rate is None and self._is_renewed_for_ever and (self._round.atoms.times.size > 0 or self.is_steep)

    @cached_property
    def is_steep(self) -> bool:
        if self._rate is not None or not self._is_renewed_for_ever:
            return False
        return _has_no_bound(self._round, self.period, self._reach * self.period)

    @cached_property
    def hides_repairs(self) -> bool:
        return _has_no_bound(self.repair, self.period, reach_of(self.repair, self.period) * self.period)

    def passage(self, clock: Clock) -> Passage:
        if not self._is_renewed_for_ever:
            always = State(np.ones(len(clock.times)), np.zeros(len(clock.times)))
            return Passage.of(always, always.down, always.down, always)
        tests, since = self.last_test(clock)
        since = snapped(since, self._instants[1:], self._rounding_scale(clock.times))
        before, reached = (self._settled(tests, since, side) for side in (_BEFORE, _AFTER))
        is_own, is_test = np.isin(since, self._instants), since == self.period
        tests, since = tests + is_test, np.where(is_test, 0.0, since)
        after, later = (self._settled(tests, since + span, _AFTER) for span in (0.0, clock.sliver))
        failed = (reached[_HIDDEN] - before[_HIDDEN]) * self._round.has_jumps()
        failures = np.maximum(failed, 0.0) + is_test * after[_HIDDEN]
        renewed_at_once = self.repair.atoms.at_zero * (1 - self.life.atoms.at_zero)
        early = (later[_HIDDEN] - after[_HIDDEN]) * is_own * self.is_steep
        ends = [State(*rows[:_DENSITY]) for rows in (before, after)]
        brief = is_test * np.maximum(failed, 0.0) * renewed_at_once
        return Passage.of(ends[0], failures, brief, ends[1], State(later[_UP], later[_DOWN], early, 0 * early))


def _within(life: Lifetime, starts: Array, ends: Array, side: int) -> Array:
    """The five rows of one life that is not repaired, failing since the starts. A negative start is before time 0."""
    atoms = life.atoms.times
    spent = life.H(beside(np.maximum(starts, 0.0), atoms, _AFTER).ravel()).reshape(starts.shape)
    before = np.where(starts < 0, 0.0, spent)
    after = life.H(beside(ends, atoms, side).ravel()).reshape(ends.shape)
    density = life.pdf(ends.ravel()).reshape(ends.shape)
    return np.array(
        [np.exp(-after), -np.expm1(-after), density, np.zeros(ends.shape), probability_between(before, after)]
    )


def _has_no_bound(life: Lifetime, period: float, until: float) -> bool:
    """Whether its density still rises on closing in on a breakpoint, on the scale of the period."""
    ages = np.array([0.0, *life.breakpoints(until)])
    nearer, farther = (life.pdf(ages + share * np.maximum(ages, period)) for share in (1e-10, 1e-8))
    return bool((nearer > 1.01 * farther).any())


def _found_by_each(life: Lifetime, tests: Array) -> Array:
    """The probability that the life ends after the test before, and no later than this one."""
    spent = life.H(beside(tests, life.atoms.times, _AFTER))
    return probability_between(np.append(0.0, spent[:-1]), spent)


def _short_integrals(function: Callable[[Array], Array], starts: Array, spans: Array) -> Array:
    """The spans keep their digits, however late they start."""
    nodes, weights = gauss_rule(4)
    return np.asarray(function((starts[:, None] + spans[:, None] * nodes).ravel()).reshape(-1, 4) @ weights * spans)
