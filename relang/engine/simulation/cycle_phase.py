"""Where a repaired unit is in its cycle at a moment in the far future, for a simulation to start from."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.lifetimes import Lifetime

_EDGES = np.concatenate([[0], np.geomspace(1e-9, 1, 400), np.arange(1.05, 30, 0.05), np.arange(30, 600)])  # of H
_LIKELY = 1e-15  # the chance of a cell, below which it does not count against a lattice
_FEW = 100  # distinct lengths
_LONG, _RARELY = 100, 1e-4  # mean cycles; the share of time that may pass in spells of that length
_NARROW = 0.03  # a coefficient of variation, below which a unit keeps its phase for hundreds of cycles
_DRIFT = 0.4  # a variance of the phase, in cycles, that leaves a wave of exp(-2π² · this)
_MOST_STEPS = 1 << 30


class Spells(NamedTuple):
    """A distribution of lengths, as many of its quantiles."""

    lengths: Array
    chances: Array

    @classmethod
    def of(cls, law: Lifetime) -> Spells:
        with np.errstate(all="ignore"):
            lengths = law.inverse((_EDGES[:-1] + _EDGES[1:]) / 2)
        chances = -np.exp(-_EDGES[:-1]) * np.expm1(-np.diff(_EDGES))
        return cls(lengths[lengths < 1e150], chances[lengths < 1e150])

    def variance(self) -> float:
        return float((self.lengths - self.lengths @ self.chances) ** 2 @ self.chances)

    def likely(self) -> Array:
        return np.unique(self.lengths[self.chances > _LIKELY])

    def time_beyond(self, length: float) -> float:
        """The part of the mean that comes from longer spells."""
        return float((self.lengths * self.chances)[self.lengths > length].sum())

    def remainders(self, random: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """What is left of the spell that a far moment falls in. A spell is met in proportion to its length."""
        sums = np.cumsum(self.lengths * self.chances)
        met = np.searchsorted(sums, random.random(shape) * sums[-1])
        return np.asarray(self.lengths[met] * (1 - random.random(shape)))


class Cycle:
    """A life and a repair, with a wait for the next test between them if there is a `period`.

    All its lengths are multiples of `step`, if that is not 0. `lingers` says that a history forgets its start slowly.
    Unless it `starts_exactly` in its long run, it needs some cycles to get there.
    """

    def __init__(self, life: Lifetime, repair: Lifetime, period: float) -> None:
        self._life, self._repair, self._period = life, repair, period
        self._up, down = life.mean(), repair.mean()
        self.mean = self._up + down + period
        self._lives, self._repairs = lives, repairs = Spells.of(life), Spells.of(repair)
        self._whole = Spells(self._rounded(lives.lengths + down), lives.chances)
        self.step = self._step(lives.likely(), repairs.likely())
        self.keeps_step = self.step > period  # as a fixed life and repair do; tests alone leave the life free
        longest = _LONG * self.mean
        self.starts_exactly = not self.keeps_step or (not period and len(lives.likely()) == len(repairs.likely()) == 1)
        is_heavy = lives.time_beyond(longest) > _RARELY * self._up or repairs.time_beyond(longest) > _RARELY * down
        spread = self._whole.variance() + repairs.variance()
        is_narrow = spread < (_NARROW * self.mean) ** 2
        self.turns_to_drift = _DRIFT * self.mean**2 / spread if spread > (1e-9 * self.mean) ** 2 else 0.0
        self.lingers = is_heavy or (is_narrow and self._whole.lengths.max() > self.step * (1 + 1e-9))

    def _rounded(self, lengths: Array) -> Array:
        return np.maximum(np.ceil(lengths / self._period - 1e-9), 1) * self._period if self._period else lengths

    def _step(self, lives: Array, repairs: Array) -> float:
        if not self._period and max(len(lives), len(repairs)) > _FEW:
            return 0.0
        lengths = np.unique(self._rounded(np.append(lives + repairs[0], repairs + lives[0])))
        if self._period:
            return self._period * math.gcd(*(round(length / self._period) for length in lengths.tolist()))
        ratios = _ratios(lengths.tolist(), lengths[-1] or 1.0)
        return float(lengths[-1]) / math.lcm(*(ratio.denominator for ratio in ratios))

    def remainders(self, random: np.random.Generator, delays: Array, first_tests: Array, failed: Array) -> Array:
        """The life that is left or, if negative, the repair. A unit that keeps step is new at its delay."""
        shape = delays.shape
        if not self.step:
            is_up = random.random(shape) * self.mean < self._up
            return np.where(is_up, self._lives.remainders(random, shape), -self._repairs.remainders(random, shape))
        if not self.keeps_step:
            return self._between_tests(random, first_tests)
        if self.starts_exactly:
            left = (delays + np.where(random.random(shape) < failed, 0.0, self._up)) % self.step  # to the next failure
            return np.asarray(np.where(left <= self._up, left, self._up - left))
        wait = self.step * np.floor(self._whole.remainders(random, shape) / self.step)
        lives = self._life.draw(random, delays.size).reshape(shape)
        return np.asarray(delays + wait + np.where(random.random(shape) < failed, 0.0, lives))

    def _between_tests(self, random: np.random.Generator, next_tests: Array) -> Array:
        """A round runs from a test that finds a failure to the next such, and is met in proportion to its length.

        Rounds are drawn in proportion to repair + life + period, which is no shorter, and thinned.
        """
        lives, repairs = np.zeros((2, next_tests.size))
        wanted = np.arange(next_tests.size)
        while count := len(wanted):
            share = random.random(count) * self.mean
            lives[wanted] = _drawn(self._life, random, share < self._up)
            repairs[wanted] = _drawn(self._repair, random, share > self._up + self._period)
            busy = lives[wanted] + repairs[wanted]
            wanted = wanted[random.random(count) * (busy + self._period) > self._rounded(busy)]
        tests = np.round(self._rounded(lives + repairs) / self._period)
        elapsed = self._period * np.ceil(tests * (1 - random.random(len(tests)))) - next_tests.ravel()
        left = np.where(elapsed < repairs, elapsed - repairs, np.maximum(repairs + lives - elapsed, 0))
        return np.asarray(left.reshape(next_tests.shape))


def _drawn(law: Lifetime, random: np.random.Generator, is_met: Array) -> Array:
    """Lengths from the law; where `is_met`, in proportion to their length."""
    lengths = np.array(law.draw(random, len(is_met)), float)
    if count := int(is_met.sum()):
        spells = Spells.of(law)
        sums = np.cumsum(spells.lengths * spells.chances)
        cells = np.searchsorted(sums, random.random(count) * sums[-1])
        lengths[is_met] = law.inverse(_EDGES[cells] + random.random(count) * np.diff(_EDGES)[cells])
    return lengths


def common_period(steps: Iterable[float]) -> float:
    """The least common multiple, or a time so long that it may as well be."""
    shortest, *others = sorted(steps)
    multiple = 1
    for ratio in _ratios(others, shortest):
        if (multiple := math.lcm(multiple, ratio.numerator)) > _MOST_STEPS:
            return shortest * _MOST_STEPS
    return shortest * multiple


def _ratios(lengths: list[float], unit: float) -> list[Fraction]:
    return [Fraction(length / unit).limit_denominator(10**8) for length in lengths]
