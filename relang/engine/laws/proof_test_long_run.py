"""The long run of a tested unit, over one cycle of its tests."""

from __future__ import annotations

import math

import numpy as np

from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.engine.laws.base import Passage
from relang.engine.laws.proof_test_rounds import (
    AFTER,
    BEFORE,
    DOWN,
    EITHER,
    FAILING,
    FEW_LAGS,
    HIDDEN,
    UP,
    Rounds,
    found_by_each,
)
from relang.engine.laws.proof_test_sums import Lags, lags_of, reach_of
from relang.errors import NoMethodError
from relang.lifetimes import Lifetime
from relang.limits import MOST_TESTED_STEPS, MOST_TESTS
from relang.solvers.numerics.instants import beside
from relang.solvers.numerics.two_state import State


class SettledRounds:
    """A round begins at any one test with the probability 1/(mean number of tests in a round).

    If some `stride` above 1 divides the number of tests in every round, the unit never forgets its start: rounds then
    begin only at every stride-th test from the one that found the first failure.
    """

    def __init__(self, rounds: Rounds, first_test: float) -> None:
        self._rounds, self._period, self._first_test = rounds, rounds.period, first_test

    @cached_property
    def _reach(self) -> float:
        return reach_of(self._rounds.length, self._period)

    @cached_property
    def instants(self) -> Array:
        """The breakpoints between two tests, from 0 to a whole interval."""
        if self._rounds.rate:
            until = reach_of(self._rounds.repair, self._period) * self._period
            return np.append(self._rounds.offsets(until), self._period)
        offsets = self._rounds.offsets(self._reach * self._period)
        if len(offsets) * len(self._lags.lags) > MOST_TESTED_STEPS:
            raise NoMethodError("the life of this tested unit has too many steps to average over its tests")
        return np.append(offsets, self._period)

    @cached_property
    def _lags(self) -> Lags:
        """Weighted by the probability that a round began at that test."""
        rate, length = self._rounds.rate, self._rounds.length
        if rate and (count := int(reach_of(self._rounds.repair, self._period)) + 1) <= FEW_LAGS:
            all_older = 1 / -math.expm1(-rate * self._period)  # past its repair, a memoryless round is like any
            lags = Lags(np.arange(count, dtype=float), np.append(np.ones(count - 1), all_older), np.ones(count, bool))
        else:
            lags = lags_of(length, self._period)
        lasting = length.tails(beside(self._period * lags.lags, length.atoms.times, AFTER))[0]
        tests_per_round = lags.weights @ np.where(lags.lags > 0, lasting, 1.0)
        return lags._replace(weights=lags.weights / tests_per_round)

    @cached_property
    def stride(self) -> int:
        if self._rounds.rate:
            return 1
        lags, _, whole = self._lags
        with np.errstate(invalid="ignore"):  # the density of a fixed repair, which is not read
            can_end = self._rounds.at_lags(lags[:, None], whole, np.array([self._period]), AFTER)[HIDDEN, :, 0] > 0
        if (can_end & ~whole).any():
            return 1
        stride = math.gcd(*map(int, lags[can_end] + 1))
        if stride > 1 and self._reach > 2 * MOST_TESTS:
            raise NoMethodError(f"a round of this tested unit spans more than {MOST_TESTS:,} tests")
        return stride

    @cached_property
    def _first_found(self) -> Array:
        """The probability of each remainder, on division by the stride, of the first test that finds a failure."""
        tests = np.arange(int(self._reach) + 2)
        chances = found_by_each(self._rounds.life, self._first_test + self._period * tests)
        return np.bincount(tests % self.stride, chances)

    def state(self, tests: Array, since: Array, sliver: float) -> Array:
        """A density with no bound is left out for the sliver after each instant; `passage` counts that instead."""
        rows = self._rows(tests, since, EITHER)
        if self.is_steep:
            latest = self.instants[np.searchsorted(self.instants, since, side="right") - 1]
            rows[FAILING, since - latest < sliver] = 0.0
        return rows

    def _rows(self, tests: Array, since: Array, side: int) -> Array:
        lags, weights, whole = self._lags
        if self.stride == 1:
            phases, places = np.unique(since, return_inverse=True)
            terms = Lags(lags[:, None], weights[:, None], whole)
            return np.asarray(self._rounds.summed(phases, side, lambda some: terms, len(lags))[:, places])
        turns = self.stride * np.arange(self._reach // self.stride + 1)[:, None]
        every = np.ones(len(turns), bool)

        def given(remainder: int) -> Array:
            latest = (tests - remainder) % self.stride
            weight = self.stride * weights[0] * self._first_found[remainder]
            return self._rounds.summed(since, side, lambda some: Lags(latest[some] + turns, weight, every), len(turns))

        return np.asarray(sum(map(given, np.flatnonzero(self._first_found).tolist())))

    @cached_property
    def is_steep(self) -> bool:
        return not self._rounds.rate and has_no_bound(self._rounds.length, self._period)

    def passage(self, tests: Array, since: Array, sliver: float) -> Passage:
        """A life that ends at a test is found by it; and a new one may end as soon as it begins."""
        rounds = self._rounds
        before, reached = (self._rows(tests, since, side) for side in (BEFORE, AFTER))
        is_own, is_test = np.isin(since, self.instants), since == self._period
        tests, since = tests + is_test, np.where(is_test, 0.0, since)
        after, later = (self._rows(tests, since + span, AFTER) for span in (0.0, sliver))
        failed = np.maximum(reached[HIDDEN] - before[HIDDEN], 0.0) * rounds.length.has_jumps()
        at_once = is_test * after[HIDDEN]
        in_sliver = (later[HIDDEN] - after[HIDDEN]) * is_own * self.is_steep
        stages = (before, 0.0), (reached, failed), (after, at_once), (later, in_sliver)
        passage = Passage.through(*(State(rows[UP], rows[DOWN], fails) for rows, fails in stages))
        return passage._replace(later=passage.later._replace(mends=0 * since))  # those have a density of their own


def has_no_bound(life: Lifetime, period: float) -> bool:
    """Whether its density still rises on closing in on a breakpoint, on the scale of the period."""
    ages = np.array([0.0, *life.breakpoints(reach_of(life, period) * period)])
    nearer, farther = (life.pdf(ages + share * np.maximum(ages, period)) for share in (1e-10, 1e-8))
    return bool((nearer > 1.01 * farther).any())
