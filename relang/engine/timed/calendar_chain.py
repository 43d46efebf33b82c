"""A Markov chain that also jumps at each test, and at other instants of a periodic calendar."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from relang.basics.accuracy import note
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.basics.text import counted
from relang.engine.laws.base import Law, Passage
from relang.engine.laws.causes import Cause
from relang.engine.laws.sources import Clock
from relang.engine.laws.timed_chain import Moves, OfTimedChain, TimedChain
from relang.engine.timed.calendar import Rings, Timer, common_cycle
from relang.engine.timed.timeline import MOST_CELLS, Timeline
from relang.errors import NoMethodError
from relang.lifetimes import Lifetime
from relang.limits import MOST_TESTS, require_within
from relang.solvers.ctmc import Chain, Rewards
from relang.solvers.ctmc.absorption import limiting, times_in_passing
from relang.solvers.ctmc.propagator import Propagator
from relang.solvers.ctmc.squaring import binary_digits
from relang.solvers.numerics.instants import BESIDE, SAME
from relang.solvers.numerics.special import log_of_pair
from relang.solvers.numerics.two_state import State

MOST_STATES = 400
_MOST_RINGS = 4 * MOST_TESTS  # in one cycle, or before it
_MOST_RINGS_ADRIFT = 50_000  # that are followed if there is no cycle
_CELLS_AT_ONCE = 2_000_000


class _Course(NamedTuple):
    """The lead-in lasts until every timer has rung. Without a cycle after it, it is as long as can be afforded."""

    lead_in: Timeline
    lead_time: float
    cycle: Timeline | None


class CalendarChain(TimedChain):
    """A timer leaves the chain where it is in the states that have no move for it."""

    def __init__(self, moves: Moves, start: Array, timers: Sequence[Timer]) -> None:
        is_timed = moves.triggers >= 0
        used, numbers = np.unique(moves.triggers[is_timed], return_inverse=True)
        triggers = moves.triggers.copy()
        triggers[is_timed] = numbers
        super().__init__(moves._replace(triggers=triggers), start, {})
        self.timers = [timers[number] for number in used]
        when = "at tests" if any(timer.is_test for timer in self.timers) or not self.timers else "on the calendar"
        self.title = f"Markov chain that jumps {when}, {counted(self.size, 'state')}"
        self._cycle_powers: list[Array] = []

    def __reduce__(self) -> tuple[type[CalendarChain], tuple[object, ...]]:
        return CalendarChain, (self.moves, self.start, self.timers)

    def _on_states(self, states: Array, moves: Moves, start: Array) -> CalendarChain:
        return CalendarChain(moves, start, self.timers)

    def restarted_by(self, calendars: Iterable[tuple[float, float]]) -> CalendarChain:
        timers = [*self.timers, *(Timer(False, first, period) for first, period in sorted(calendars))]
        restarts = [
            (state, start, self.start[start], timer)
            for timer in range(len(self.timers), len(timers))
            for state in range(self.size)
            for start in np.flatnonzero(self.start).tolist()
        ]
        return CalendarChain(Moves.of([*zip(*self.moves, strict=True), *restarts]), self.start, timers)

    def _timed_lifetime(self) -> Lifetime:
        if (self.targets[self.moves.triggers >= 0] == self.size - 1).any():
            raise NoMethodError("a test can bring this block down")
        return CalendarLifetime(self)

    def seen_as(self, up: Array) -> Law:
        return _OfCalendarChain(self, up)

    @property
    def rhythms(self) -> list[Law]:
        return [_Rhythm(self, np.ones(self.size, bool))]

    def expected(self, rewards: Rewards, clock: Clock) -> Array:
        if (rewards.states >= self.size).any():
            raise NoMethodError("a group of tested units is read in several ways, and its tests may count as failures")
        return self.at(rewards, clock)

    def at(self, rewards: Rewards, clock: Clock) -> Array:
        """What is earned as a timer rings falls on an instant, and is left out."""
        note("exact", self.title)
        table = rewards.dense(2 * self.size)[: self.size]
        times = clock.phase_of(self.cycle) if clock.settled else clock.times
        batches = np.array_split(times, len(times) * self.size // _CELLS_AT_ONCE + 1)
        chances = self._long_after if clock.settled else self._from_new
        return np.concatenate([chances(some) @ table for some in batches]).T

    # The calendar

    @cached_property
    def _period(self) -> float:
        cycle = common_cycle(self.timers)
        return cycle if self._rings_in(cycle) <= _MOST_RINGS else 0.0

    @property
    def cycle(self) -> float:
        if not self._period:
            raise NoMethodError("the tests of this block do not repeat together")
        return self._period

    def _rings_in(self, span: float) -> float:
        return sum(span / timer.period for timer in self.timers)

    def instants(self, until: float) -> Array:
        require_within("breakpoints", self._rings_in(until), "the calendar of these tests")
        return np.unique(Rings.between(self.timers, -1.0, until).times)

    @cached_property
    def _jumps(self) -> Array:
        """A matrix for each timer."""
        jumps = np.array([self.moves.pick(self.moves.triggers == k).dense(self.size) for k in range(len(self.timers))])
        return np.asarray(jumps + np.eye(self.size) * ~jumps.any(axis=2, keepdims=True))

    @cached_property
    def course(self) -> _Course:
        rates = self.moves.pick(self.moves.triggers < 0).dense(self.size)
        np.fill_diagonal(rates, 0.0)
        physics = Propagator(rates, np.eye(self.size)), float(rates.sum(axis=1).max()), self._jumps
        lead_time = max(timer.first for timer in self.timers)
        if not self._period:
            lead_time = max(lead_time, min(_MOST_RINGS_ADRIFT, MOST_CELLS / self.size**2 / 2) / self._rings_in(1.0))
        if self._rings_in(lead_time) > _MOST_RINGS:
            raise NoMethodError(f"there are more than {_MOST_RINGS:,} tests before the last unit has its first")
        lead_in = Timeline(Rings.between(self.timers, -1.0, lead_time), *physics)
        if not self._period:
            return _Course(lead_in, lead_time, None)
        cycle = Timeline(Rings.between(self.timers, lead_time, lead_time + self._period), *physics)
        return _Course(lead_in, lead_time, cycle)

    @property
    def _cycle(self) -> Timeline:
        assert self.cycle and self.course.cycle
        return self.course.cycle

    @cached_property
    def _by_cycles(self) -> Chain:
        """A Markov chain that makes, on average, the moves of one cycle in each unit of time."""
        return Chain.of_matrix(self._cycle.whole.matrices[0], self.start @ self.course.lead_in.whole.matrices[0])

    # Distributions

    def _blurs(self, times: Array) -> Array:
        return np.minimum(4 * SAME * times, 1e-3 * min(timer.period for timer in self.timers))

    def _from_new(self, times: Array) -> Array:
        lead_in, lead_time, _ = self.course
        rows, blurs = np.empty((len(times), self.size)), self._blurs(times)
        early = times - blurs <= lead_time
        rows[early] = lead_in.moved(self.start[None], np.zeros(early.sum(), int), times[early], blurs[early])
        if (late := ~early).any():
            cycles, phases = self._in_cycles(times[late] - lead_time, blurs[late])
            cycles, places = np.unique(cycles, return_inverse=True)
            starts = np.tile(self._by_cycles.start, (len(cycles), 1))
            for odd, matrix in zip(binary_digits(cycles), self._powers(), strict=False):
                starts[odd] = starts[odd] @ matrix
            rows[late] = self._cycle.moved(starts, places, phases, blurs[late])
        return rows

    def _long_after(self, times: Array) -> Array:
        blurs = self._blurs(np.maximum(times, self.cycle + self.course.lead_time))
        phases = self._in_cycles(times - self.course.lead_time, blurs)[1]
        return self._cycle.moved(self.in_the_end()[None], np.zeros(len(times), int), phases, blurs)

    def across(self, up: Array, clock: Clock) -> Array:
        """The chance of being up (0) or down (1) before each instant, and after it; the axes are in that order."""
        scales = np.maximum(clock.times, (self.cycle + self.course.lead_time) if clock.settled else 0.0)
        before = (self._long_after if clock.settled else self._from_new)(clock.times - BESIDE * scales)
        sides = np.array([up, ~up])
        rows = before * sides[:, None]
        for number, timer in sorted(enumerate(self.timers), key=lambda numbered: numbered[1].is_test):
            turns = np.round((clock.times - timer.first) / timer.period)
            rings = abs(timer.first + turns * timer.period - clock.times) <= 4 * SAME * scales
            rings &= (turns >= 0) | clock.settled
            rows[:, rings] = rows[:, rings] @ self._jumps[number]
        return np.asarray(np.einsum("bts,as->bat", rows, sides))

    def _in_cycles(self, times: Array, blurs: Array) -> tuple[Array, Array]:
        """The number of whole cycles, and what is left. The end of a cycle belongs to it."""
        cycles = np.ceil((times - blurs) / self.cycle) - 1
        return cycles, np.clip(times - cycles * self.cycle, 0.0, self.cycle)

    def _powers(self) -> Iterator[Array]:
        """The transition matrices for one cycle, two, four and so on."""
        powers = self._cycle_powers or [self._cycle.whole.matrices[0]]
        yield from powers
        while True:
            squared = powers[-1] @ powers[-1]
            squared /= squared.sum(axis=1, keepdims=True)
            squared[squared < 1e-306] = 0.0
            if (abs(squared - powers[-1]) <= 2e-15 * squared).all():
                break
            powers = self._cycle_powers = [*powers, squared]
            yield squared
        while True:
            yield squared

    # The time until the last state

    def in_the_end(self) -> Array:
        return limiting(self._by_cycles).distribution()

    def moments(self) -> tuple[float, float]:
        """The first two, from the mean number of cycles that begin in each state."""
        note("exact", self.title)
        chain, lead_in, cycle = self._by_cycles, self.course.lead_in.whole, self._cycle.whole
        if self.in_the_end()[:-1].any():
            return math.inf, math.inf
        begun = times_in_passing(chain, chain.start)
        before = times_in_passing(chain, begun @ cycle.matrices[0])  # each, times the number of cycles before it
        in_cycles = begun @ cycle.alive[0]
        delays = self.course.lead_time * in_cycles + self.cycle * before @ cycle.alive[0]
        late = self.start @ lead_in.late[0] + begun @ cycle.late[0] + delays
        return float(self.start @ lead_in.alive[0] + in_cycles), float(2 * late)


class _OfCalendarChain(OfTimedChain):
    chain: CalendarChain
    tolerance = Law.tolerance
    may_fail_unseen = False

    def __init__(self, chain: CalendarChain, up: Array) -> None:
        super().__init__(chain, up)
        self.period = min(timer.period for timer in chain.timers)
        triggers = chain.moves.triggers
        self._bringing_down = [chain.timers[number] for number in np.unique(triggers[self._failing & (triggers >= 0)])]

    @property
    def has_impulses(self) -> bool:
        """Only stops make any. Where another timer could, its flows are refused."""
        return any(timer.begins_a_stop for timer in self._bringing_down)

    @property
    def causes(self) -> Cause:
        return self.cause | Cause.PLANNED if self.has_impulses else self.cause

    @property
    def hides_repairs(self) -> bool:
        """The end of a stop is not told from that of a failure."""
        return self.has_impulses

    def state(self, clock: Clock, flows: bool) -> State:
        if flows and not all(timer.begins_a_stop for timer in self._bringing_down):
            raise NoMethodError("a test can bring this block down")
        rows = self.chain.at(self._rewards(flows), clock)
        rows[2:] *= bool(self.cause & clock.counted)
        return State(*rows)

    def breakpoints(self, until: float) -> Iterable[float]:
        return self.chain.instants(until).tolist()  # type: ignore[no-any-return]

    @property
    def cycle(self) -> float:
        return self.chain.cycle

    def phases(self) -> Array:
        start = self.chain.course.lead_time
        return np.unique((Rings.between(self.chain.timers, start, start + self.cycle).times + start) % self.cycle)

    def leaps(self, until: float) -> Array:
        instants = self.chain.instants(until)
        return np.asarray(instants[instants > 0])

    def passage_from_new(self, times: Array) -> Passage:
        return self.counted_passage(Clock(times))

    def counted_passage(self, clock: Clock) -> Passage:
        (stays_up, falls), (rises, stays_down) = self.chain.across(self.up, clock)
        never = np.zeros(len(clock.times))
        before = State(stays_up + falls, rises + stays_down, never, never)
        after = State(stays_up + rises, falls + stays_down, falls * (Cause.PLANNED in clock.counted), rises)
        return Passage(before, before, after, after._replace(fails=never, mends=never))


class _Rhythm(_OfCalendarChain):
    """Stands for a chain that is read in several ways, and so is not seen on both sides of an instant."""

    def counted_passage(self, clock: Clock) -> Passage:
        if clock.settled or Cause.PLANNED in clock.counted:
            raise NoMethodError("failures may fall on the instants at which a group of tested units changes")
        return super().counted_passage(clock)


class CalendarLifetime(Lifetime):
    """The time until such a chain enters its last state, which it does only at a rate, and never leaves."""

    def __init__(self, chain: CalendarChain) -> None:
        self.chain = chain
        alive = np.arange(chain.size) < chain.size - 1
        self._rewards = Rewards.of(alive, ~alive, np.bincount(*chain.flows(~alive[chain.targets]), minlength=1))

    def prepare(self) -> None:
        """Refuses now what would be refused at every time."""
        _ = self.chain.course

    def _solve(self, t: Array) -> Array:
        return self.chain.at(self._rewards, Clock(np.minimum(t, 1e250)))

    def tails(self, t: Array) -> tuple[Array, Array]:
        survival, failure, _ = np.minimum(self._solve(t), 1.0)
        return survival, failure

    def pdf(self, t: Array) -> Array:
        return np.asarray(self._solve(t)[2])

    def H(self, t: Array) -> Array:
        return -log_of_pair(*self.tails(t))

    def h(self, t: Array) -> Array:
        survival, _, density = self._solve(t)
        return np.asarray(density / survival)

    def mean(self) -> float:
        return self.chain.moments()[0]

    def spread(self) -> float:
        first, second = self.chain.moments()
        if math.isinf(first):
            return math.inf
        return second - first**2 if second - first**2 > 1e-4 * second else super().spread()

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        return self.chain.instants(until).tolist()  # type: ignore[no-any-return]

    def key(self) -> Hashable:
        return "calendar", id(self.chain)
