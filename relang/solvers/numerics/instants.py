"""Single instants of time: which are the same but for rounding, and probability that sits on them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from relang.basics.dimensions import Array

SAME = 1e-12  # times this close, relatively, are one instant: 0.1 + 0.2 is the time 0.3
BESIDE = 16 * SAME  # a time this much, relatively, before or after an instant is clear of it
_LARGEST_DENOMINATOR = 300_000


class Atoms(NamedTuple):
    """Times, in order, that each have a probability of their own."""

    times: Array
    masses: Array

    @classmethod
    def merged(cls, times: Array, masses: Array) -> Atoms:
        order = np.flatnonzero(masses > 0)
        order = order[np.argsort(times[order])]
        is_new = _begins_an_instant(times[order])
        return cls(times[order][is_new], np.bincount(np.cumsum(is_new) - 1, masses[order]).astype(float))

    @property
    def at_zero(self) -> float:
        return float(self.masses[self.times == 0].sum())

    @property
    def are_all(self) -> bool:
        """Whether they hold all the probability, to rounding."""
        return bool(self.masses.sum() > 1 - 1e-14)

    def at(self, instants: Array) -> Array:
        """The probability at each."""
        if not self.times.size:
            return np.zeros(len(instants))
        closest = np.searchsorted((self.times[1:] + self.times[:-1]) / 2, instants)
        return np.where(abs(self.times[closest] - instants) <= 4 * SAME * instants, self.masses[closest], 0.0)

    def plus(self, other: Atoms) -> Atoms:
        """Those of the sum of two independent times."""
        return Atoms.merged(np.add.outer(self.times, other.times).ravel(), np.outer(self.masses, other.masses).ravel())

    def up_to(self, until: float) -> Atoms:
        kept = self.times <= until
        return Atoms(self.times[kept], self.masses[kept])


def _begins_an_instant(ordered: Array, scale: float = 0.0) -> Array:
    return np.asarray(np.diff(ordered, prepend=-np.inf) > 2 * SAME * np.maximum(ordered, scale))


def distinct(times: Any, scale: float = 0.0) -> Array:
    """The instants in order, each once. Their rounding is that of a time as long as `scale`, if that is longer."""
    ordered = np.sort(np.asarray(times, float))
    return np.asarray(ordered[_begins_an_instant(ordered, scale)])


def nearest(times: Array, instants: Array) -> Array:
    """For each time, the closest of some instants, which are in order."""
    return np.asarray(instants[np.searchsorted((instants[1:] + instants[:-1]) / 2, times)])


def snapped(times: Array, instants: Array, scale: Array | float) -> Array:
    """The times, with those that are one of the instants, but for the rounding of `scale`, made equal to it."""
    if not instants.size:
        return times
    closest = nearest(times, instants)
    return np.where(abs(times - closest) <= 4 * SAME * scale, closest, times)


def beside(times: Array, instants: Array, side: int) -> Array:
    """The times, with those that are one of the instants moved to just before it (-1) or just after it (1)."""
    if not (instants.size and side):
        return times
    closest = nearest(times, instants)
    return np.where(abs(times - closest) <= 4 * SAME * closest, closest * (1 + 3 * SAME * side), times)


def common_multiple(periods: Iterable[float]) -> float:
    """After which all these periods repeat together; 0 if there is no such time of a useful length."""
    periods = list(periods)
    pace = common_measure(1 / period for period in periods)
    return max(periods) * round(1 / (pace * max(periods))) if pace else 0.0


def common_measure(times: Iterable[float]) -> float:
    """The longest time of which all these are whole multiples; 0 if their ratios are not simple fractions."""
    positive = sorted({time for time in times if time > 0})
    if not positive:
        return 0.0
    longest, parts = positive[-1], 1
    for time in positive:
        ratio = Fraction(time / longest).limit_denominator(_LARGEST_DENOMINATOR)
        parts = math.lcm(parts, ratio.denominator)
        if abs(ratio * longest - time) > SAME / 10 * longest or not ratio or parts > _LARGEST_DENOMINATOR:
            return 0.0
    return longest / parts
