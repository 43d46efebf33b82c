"""A stop on the calendar."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.laws.base import Law, Passage
from relang.engine.laws.causes import Cause
from relang.engine.laws.sources import Clock
from relang.errors import NoMethodError
from relang.lifetimes import Lifetime
from relang.lifetimes.exponential import Exponential
from relang.limits import MOST_TESTS
from relang.solvers.numerics.instants import BESIDE, SAME, common_measure, distinct
from relang.solvers.numerics.two_state import State


def beside_instants(times: Array, share: float, cycle: float) -> Array:
    """Moved by that share. Within a `cycle`, an instant near 0 has the rounding of a longer time."""
    return np.asarray(times + share * np.maximum(times, 1e-3 * cycle))


class ScheduledStop(Law):
    """Down during [first + k·every, first + k·every + duration). A negative `first` is a stop under way at 0."""

    method = "calendar"
    cause = Cause.PLANNED
    recovers = True
    stepwise = True

    def __init__(self, first: float, every: float, duration: float) -> None:
        self.first, self.every, self.duration = first, every, duration

    def key(self) -> Hashable:
        return "stop", self.first, self.every, self.duration

    def first_failure(self) -> Lifetime:
        return Exponential(0.0)

    def seen_from(self, time: float) -> ScheduledStop:
        """The same calendar, with times counted from then. A stop that ends at that instant is over."""
        over = max((time * (1 + 4 * SAME) - self.first - self.duration) // self.every + 1, 0)
        first = self.first + over * self.every - time
        return ScheduledStop(0.0 if abs(first) <= 4 * SAME * time else first, self.every, self.duration)

    def may_meet(self, other: ScheduledStop) -> bool:
        """Whether a stop of each may be under way, begin or end in one instant."""
        if not (step := common_measure([self.every, other.every])):
            return True
        lag, blur = (other.first - self.first) % step, 1e-9 * max(self.every, other.every, self.first, other.first)
        return lag <= self.duration + blur or step - lag <= other.duration + blur

    def state(self, clock: Clock, flows: bool) -> State:
        if clock.settled and self.every in clock.averaged:
            share, frequency = self.duration / self.every, bool(self.duration) / self.every
            return State(1 - share, share, frequency, frequency)
        down = self._is_under_way(clock).astype(float)
        return State(1 - down, down, 0.0, 0.0)

    def _is_under_way(self, clock: Clock, shift: float = 4 * SAME) -> Array:
        """At times moved by that share, so that rounding does not decide on which side of an instant they lie."""
        times = clock.phase_of(self.every) if clock.settled else clock.times
        first = self.first % self.every if clock.settled else self.first
        since = beside_instants(times, shift, self.every * clock.settled) - first
        return np.asarray((since % self.every < self.duration) & ((since >= 0) | clock.settled))

    def starts(self, until: float) -> Array:
        """Of the stops that have begun by then."""
        count = (until * (1 + 4 * SAME) - self.first) // self.every + 1
        if count > MOST_TESTS:
            raise NoMethodError(f"there are more than {MOST_TESTS:,} stops in that time", "ask for the long run")
        return np.asarray(self.first + self.every * np.arange(max(count, 0)))

    def breakpoints(self, until: float) -> Iterable[float]:
        return self.leaps(until).tolist()  # type: ignore[no-any-return]

    def leaps(self, until: float) -> Array:
        times = distinct(np.add.outer(self.starts(until), [0.0, self.duration]).ravel() if self.duration else [])
        return np.asarray(times[(times > 0) & (times <= until)])

    @property
    def cycle(self) -> float | None:
        return self.every if self.duration else None

    def phases(self) -> Array:
        return np.asarray(np.mod([self.first, self.first + self.duration], self.every))

    @property
    def has_impulses(self) -> bool:
        return True

    def passage_from_new(self, times: Array) -> Passage:
        return self.passage(Clock(times))

    def passage(self, clock: Clock) -> Passage:
        """A stop begins and ends after the failures of its instant."""
        was, now = (self._is_under_way(clock, side * BESIDE).astype(float) for side in (-1, 1))
        never = np.zeros(len(now))
        before = State(1 - was, was, never, never)
        after = State(1 - now, now, now * (1 - was), was * (1 - now))
        return Passage(before, before, after, State(1 - now, now, never, never))
