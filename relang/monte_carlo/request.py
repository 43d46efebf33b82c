"""How much simulation is wanted, and what comes of it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.random import SeedSequence

from relang.basics import checks
from relang.basics.accuracy import note, warn
from relang.basics.dimensions import Array
from relang.limits import limit

TASKS = 16  # that a round of histories is dealt into, however many workers there are
FIRST_RUNS = 10_000  # before a precision is judged
_MOST_GROWTH = 8  # from one round to the next


@dataclass(frozen=True)
class Request:
    """Up to `runs`, or until half the interval is the share `goal` of the size that `size_of` gives a value at a time.

    Work is counted in the events of a small system, and not by the clock, so that one seed gives one answer.
    """

    runs: int
    goal: float | None
    level: float
    source: SeedSequence
    for_trials: SeedSequence
    allowed_work: float = math.inf
    size_of: Callable[[Array, Array], Array] | None = None

    @property
    def tail(self) -> float:
        return checks.tail_of(self.level)

    @property
    def most_work(self) -> float:
        return min(self.allowed_work, limit("events"))

    def shared_by(self, count: int) -> Request:
        """For one of so many estimates. Only a time limit that the user did not set is divided."""
        source, for_trials = self.source.spawn(2)
        return replace(self, source=source, for_trials=for_trials, allowed_work=self.allowed_work / count)

    def growth(self, error: float, work: float) -> float:
        """By how much to multiply the runs that have taken this work: 1 if enough has been done, or all that may be."""
        if not self.goal or error <= self.goal or 1.2 * work > self.most_work:
            return 1.0
        return min(1.1 * (error / self.goal) ** 2, _MOST_GROWTH, self.most_work / max(work, 1.0))

    def describe(self, runs: int, kind: str, error: float) -> None:
        note("simulated", f"{runs:,} {kind}, {100 * self.level:.4g}% interval")
        if self.goal and error > self.goal:
            is_asked = self.allowed_work == math.inf
            hint = "allow more runs or events, or ask for less" if is_asked else "read its bounds, or run simulate(...)"
            warn(f"the precision reached is {error:.2g}, not {self.goal:g}", hint)


class Estimate(NamedTuple):
    rows: Array  # the values, and the low and the high ends
    runs: int
    events: int

    @classmethod
    def side_by_side(cls, parts: list[Estimate]) -> Estimate:
        rows, runs, events = zip(*parts, strict=True)
        return cls(np.hstack(rows), sum(runs), sum(events))


def relative_errors(rows: Array, sizes: Array) -> Array:
    """Half of each interval, as a share of its size."""
    _, low, high = rows
    with np.errstate(all="ignore"):
        errors = (high - low) / 2 / sizes
    return np.asarray(np.where(np.isnan(errors), np.inf, errors))


def warn_of_few(histories: float) -> None:
    hint = "ask for more runs; if that does not help, the mean may be infinite"
    warn(f"only about {histories:.0f} of the histories carry this estimate, so its interval is unreliable", hint)


def warn_of_a_bound() -> None:
    warn("every run ended alike, so this is only a bound: read `low` and `high`", "ask for more runs")
