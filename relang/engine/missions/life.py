"""A course as a leaf of the structure around it, and the time at which it is lost."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import TypeAlias

import numpy as np

from relang.basics.accuracy import note
from relang.basics.dimensions import Array
from relang.engine.dynamic.mission_courses import Leg
from relang.engine.laws.base import Unrepaired
from relang.engine.laws.sources import Clock
from relang.lifetimes import Lifetime
from relang.solvers.numerics.instants import SAME
from relang.solvers.numerics.special import log_of_pair
from relang.solvers.numerics.two_state import State

# For some times within one leg: rows up and down and, if asked for, the frequencies of going down and of coming up.
Curve: TypeAlias = Callable[[int, Array, bool], Array]


class LegByLeg:
    """The state of a course at any time, from its state within each leg."""

    def __init__(self, legs: Sequence[Leg], curve: Curve, method: str) -> None:
        self.legs, self._curve, self.method = legs, curve, method
        self._starts = np.array([leg.start for leg in legs])

    def within(self, leg: int, times: Array, flows: bool = False) -> Array:
        """The times may include the leg's end, which gives the state just before."""
        note("exact", self.method)
        with np.errstate(all="ignore"):
            rows = self._curve(leg, np.clip(times, *self.legs[leg]), flows)
        rows[:2] = np.minimum(rows[:2], 1.0)
        return rows

    def at(self, times: Array, flows: bool) -> Array:
        places = np.searchsorted(self._starts, times * (1 + SAME), side="right") - 1
        rows = np.empty((4 if flows else 2, len(times)))
        for leg in np.unique(places).tolist():
            rows[:, places == leg] = self.within(leg, times[places == leg], flows)
        end = self._starts[-1]
        if flows and end and (is_last := abs(times - end) <= SAME * end).any():  # it belongs to the last phase
            rows[2:, is_last] = self.within(int(np.searchsorted(self._starts, end)) - 1, times[is_last], True)[2:]
        return rows


class CourseLife(Lifetime):
    """`kinks` and `leaps` give the breakpoints and the jumps that come from the lives of the parts."""

    def __init__(
        self,
        course: LegByLeg,
        kinks: Callable[[float], list[float]] | None = None,
        leaps: Sequence[float] = (),
        key: Hashable = None,
    ) -> None:
        self.course, self._kinks, self._leaps, self._key = course, kinks, leaps, key

    def tails(self, t: Array) -> tuple[Array, Array]:
        up, down = self.course.at(t, False)
        return up, down

    def pdf(self, t: Array) -> Array:
        return np.asarray(self.course.at(t, True)[2])

    def H(self, t: Array) -> Array:
        return -log_of_pair(*self.tails(t))

    def h(self, t: Array) -> Array:
        up, _, fails, _ = self.course.at(t, True)
        return np.asarray(fails / up)

    def mean(self) -> float:
        return np.inf if self.tails(np.array([np.inf]))[0][0] > 0 else super().mean()

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        return sorted({*self._changes, *(self._kinks(until) if self._kinks else ())})

    def jumps(self) -> Sequence[float]:
        return sorted({*self._changes, *self._leaps})

    @property
    def _changes(self) -> list[float]:
        return [leg.start for leg in self.course.legs if leg.start]

    def key(self) -> Hashable:
        return self._key or id(self)


class Lost(Unrepaired):
    """The law of a course that stays down once it is down."""

    life: CourseLife
    is_a_course = True
    doomed = False  # it has no long run to be warned of

    def __init__(self, life: CourseLife) -> None:
        super().__init__(life)
        self.method = life.course.method

    def state(self, clock: Clock, flows: bool) -> State:
        times = np.array([np.inf]) if clock.settled else clock.times
        return State(*self.life.course.at(times, flows))
