"""A leaf that overhauls make new, so that its curve starts again at the end of each."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence

import numpy as np

from relang.basics.accuracy import tracing
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.engine.laws.base import Law, OfChain, Passage
from relang.engine.laws.causes import Cause
from relang.engine.laws.proof_test_calendar import Periodic
from relang.engine.laws.scheduled_stop import ScheduledStop, beside_instants
from relang.engine.laws.sources import Clock
from relang.errors import NoMethodError
from relang.lifetimes import Lifetime
from relang.limits import require_within
from relang.solvers.numerics.instants import BESIDE, SAME, common_multiple, distinct, snapped
from relang.solvers.numerics.quadrature import note_precision
from relang.solvers.numerics.two_state import State

_MOST_PHASES = 2000  # of the tests against the overhauls
_MOST_IN_A_SLIVER = 3e-4  # a chance of failure, whose square is left out


class Restarts:
    """The ends of the stops of some calendars."""

    def __init__(self, stops: Iterable[ScheduledStop]) -> None:
        self.stops = list(stops)
        self.key = frozenset((stop.first + stop.duration, stop.every) for stop in self.stops)

    def cycle(self, *others: float) -> float:
        """After which they repeat, together with those other periods."""
        if not (common := common_multiple([*(every for _, every in self.key), *others])):
            raise NoMethodError("the overhauls and the tests of one unit do not repeat together")
        return common

    @property
    def longest_gap(self) -> float:
        return min(map(max, self.key))

    def latest(self, times: Array, settled: bool, side: float = 4 * SAME) -> Array:
        """The last restart by each time, or else 0. In the long run it may lie before the cycle."""
        latest = np.full(len(times), -np.inf if settled else 0.0)
        for end, every in self.key:
            first = end % every if settled else end
            turns = (beside_instants(times, side, every * settled) - first) // every
            latest = np.maximum(latest, np.where((turns >= 0) | settled, first + turns * every, 0.0))
        return latest

    def periods(self, until: float, settled: bool) -> tuple[Array, Array]:
        """The start and the length of each period between restarts that lies, at least in part, in [0, until]."""
        require_within("breakpoints", sum(until / every for _, every in self.key), "the calendar of these overhauls")
        firsts = [(end % every if settled else end, every) for end, every in self.key]
        ends = np.concatenate([first + every * np.arange((until - first) // every + 2) for first, every in firsts])
        starts = distinct(np.append(self.latest(np.zeros(1), settled), ends[(ends > 0) & (ends <= until)]))
        return starts, np.diff(starts, append=until)

    def since(self, clock: Clock, times: Array, latest: Array) -> Clock:
        """The clock of a part that has been new since then."""
        longest = self.longest_gap
        reach = longest if clock.settled else min(clock.integrated_to, longest)
        return Clock(np.clip(times - latest, 0.0, longest), integrated_to=reach, counted=clock.counted)


class Overhauled(Law):
    """It is new after each restart, whatever its state was before. Its tests stay on their calendar."""

    recovers = True

    def __init__(self, law: Law, restarts: Restarts) -> None:
        self.law, self.restarts = law, restarts
        self.method = f"{law.method}, renewed by overhauls"
        self.cause, self.period, self.tolerance, self.quantified = law.cause, law.period, law.tolerance, law.quantified
        self._by_next_test: dict[float, Law] = {}

    @property
    def causes(self) -> Cause:
        return self.law.causes

    def key(self) -> Hashable:
        return "overhauled", self.law.key(), self.restarts.key

    def batch(self) -> Hashable:
        return id(self) if self.period or self.is_steep else ("overhauled", self.law.batch(), self.restarts.key)

    def stack(self, laws: Sequence[Overhauled]) -> Law:
        return self if len(laws) == 1 else _Stacked(self.law.stack([law.law for law in laws]), self)

    def first_failure(self) -> Lifetime:
        raise NoMethodError("the first failure of an overhauled part depends on the block that is stopped with it")

    @property
    def may_fail_unseen(self) -> bool:
        return self.law.recovers and not isinstance(self.law, OfChain) and self.law.may_fail_unseen

    def state(self, clock: Clock, flows: bool) -> State:
        times, latest = self._times_and_restarts(clock)
        own = self.restarts.since(clock, times, latest)
        rows = np.zeros((4 if flows else 2, len(times)))
        for law, some in self._laws_from(latest, clock.settled):
            _fill(rows, some, law.state(own._replace(times=own.times[some]), flows))
        if flows and clock.sliver and self.is_steep:
            rows[2:, own.times < clock.sliver] = 0.0
        return State(*rows)

    def _times_and_restarts(self, clock: Clock, side: float = 4 * SAME) -> tuple[Array, Array]:
        times = clock.phase_of(self.cycle) if clock.settled and clock.held else clock.times
        return times, self.restarts.latest(times, clock.settled, side)

    def _laws_from(self, restarts: Array, settled: bool) -> Iterator[tuple[Law, Array]]:
        """The laws that hold from these restarts on, each with the places of its own. They differ in their tests."""
        if not self.period:
            yield self.law, np.arange(len(restarts))
            return
        if not isinstance(self.law, Periodic):
            raise NoMethodError(f"an overhaul renews a part whose tests cannot be followed ({self.law.method})")
        waits = self.law.wait_for_a_test(restarts, settled)
        phases, firsts, places = np.unique(np.round(waits / self.period, 10), return_index=True, return_inverse=True)
        if len(phases) > _MOST_PHASES:
            raise NoMethodError(f"the overhauls of a unit fall in more than {_MOST_PHASES:,} ways among its tests")
        for number, (phase, first) in enumerate(zip(phases.tolist(), firsts, strict=True)):
            if phase not in self._by_next_test:
                self._by_next_test[phase] = self.law.first_tested_at(float(waits[first]))
            yield self._by_next_test[phase], np.flatnonzero(places == number)

    # Instants

    def _in_each_period(self, ages_of: Callable[[Law, float], Iterable[float]], until: float, settled: bool) -> Array:
        """The restarts, and the times after each at which its law has reached those ages."""
        starts, lengths = self.restarts.periods(until, settled)
        times = [starts]
        for law, some in self._laws_from(starts, settled):
            longest = float(lengths[some].max())
            ages = distinct(list(ages_of(law, longest)) if longest else [])
            ages = ages[(ages > 0) & (ages <= longest * (1 + BESIDE))]
            require_within("breakpoints", len(some) * len(ages), f"this overhauled unit, by t = {until:g},")
            times.append(np.add.outer(starts[some], ages)[ages <= lengths[some, None] * (1 + BESIDE)])
        found = distinct(np.concatenate(times))
        return np.asarray(found[found > 0])

    def breakpoints(self, until: float) -> Iterable[float]:
        return list(self._in_each_period(lambda law, age: law.breakpoints(age), until, False))

    def modes(self, until: float) -> Iterable[float]:
        return list(self._in_each_period(lambda law, age: _narrow(law.modes(age)), until, False))

    def bursts(self, until: float) -> Iterable[float]:
        """Just after a late restart, rounding hides a steep density, and the count there is extrapolated."""
        if self.is_steep and until > self.restarts.longest_gap:
            note_precision("count of early failures", self._early_failures(1e-8 * until) ** 2, 1e-9)
        return list(self._in_each_period(lambda law, age: _narrow(law.bursts(age)), until, False))

    def leaps(self, until: float) -> Array:
        return self._in_each_period(lambda law, age: law.leaps(age), until, False)

    @cached_property
    def cycle(self) -> float:
        return self.restarts.cycle(*[self.period] if self.period else [])

    def phases(self) -> Array:
        return self._in_each_period(
            lambda law, age: [*law.breakpoints(age), *_narrow(law.bursts(age))], self.cycle, True
        )

    @cached_property
    def has_impulses(self) -> bool:
        if self.is_steep or np.any(self.law.state(Clock(np.zeros(1)), False).down):
            return True
        ages = distinct(self.law.leaps(self.restarts.longest_gap * (1 + BESIDE)))
        stages = self.law.counted_passage(Clock(ages, counted=Cause.ANY))[1:] if ages.size else ()
        return any(stage.fails.any() for stage in stages)

    @cached_property
    def is_steep(self) -> bool:
        """Whether the density of a new one's life has no bound."""
        if (life := getattr(self.law, "life", None)) is None:
            return False
        with tracing():
            nearer, farther = life.pdf(self.restarts.longest_gap * np.array([1e-10, 1e-8]))
        return bool(nearer > 1.01 * farther)

    @property
    def hides_repairs(self) -> bool:
        """An overhaul that ends an outage does not know its cause."""
        return self.law.hides_repairs or self.causes != self.cause

    def passage_from_new(self, times: Array) -> Passage:
        return self.counted_passage(Clock(times))

    def counted_passage(self, clock: Clock) -> Passage:
        """It passes the instant as it would, unless it restarts: then it is drawn afresh, after any failure."""
        (times, earlier), (_, later) = (self._times_and_restarts(clock, side) for side in (-BESIDE, BESIDE))
        stages = np.zeros((4, 4, len(times)))
        for law, some in self._laws_from(earlier, clock.settled):
            ages = times[some] - earlier[some]
            ages = snapped(ages, distinct(law.leaps(float(ages.max()) * (1 + BESIDE))), times[some])
            for rows, stage in zip(stages, law.counted_passage(Clock(ages, counted=clock.counted)), strict=True):
                _fill(rows, some, stage)
        if (restarting := np.flatnonzero(later > earlier)).size:
            stages[2:, :, restarting] = self._drawn_afresh(State(*stages[1][:, restarting]), clock)
        return Passage(*(State(*rows) for rows in stages))

    def _early_failures(self, age: float) -> float:
        """The chance that a new one starts up, and fails by that age."""
        return float(np.diff(self.law.first_failure().tails(np.array([0.0, age]))[1])[0])

    def _drawn_afresh(self, old: State, clock: Clock) -> Array:
        """The last two stages of a restart."""
        sliver = clock.sliver if self.is_steep else 0.0
        up, down = (np.zeros(2) + side for side in self.law.state(Clock(np.array([0.0, sliver])), False)[:2])
        early = self._early_failures(sliver) if sliver else 0.0
        if early > _MOST_IN_A_SLIVER and self.law.recovers:
            raise NoMethodError("an overhauled unit fails too often just after it is new")
        ones, counts = np.ones(len(old.up)), bool(self.cause & clock.counted)
        new = up[0] * ones, down[0] * ones, counts * old.up * down[0], counts * old.down * up[0]
        return np.array([new, (up[1] * ones, down[1] * ones, counts * early * ones, 0 * ones)])


class _Stacked(Law):
    """Many laws with no tests and no steep start, under the same overhauls as `first`."""

    def __init__(self, stack: Law, first: Overhauled) -> None:
        self._stack, self._first = stack, first

    def state(self, clock: Clock, flows: bool) -> State:
        restarts = self._first.restarts
        times = clock.phase_of(self._first.cycle) if clock.settled and clock.held else clock.times
        return self._stack.state(restarts.since(clock, times, restarts.latest(times, clock.settled)), flows)


def _fill(rows: Array, places: Array, state: State) -> None:
    for row, values in zip(rows, state, strict=False):
        row[places] = 0.0 if values is None else values


def _narrow(edges: Iterable[float]) -> Array:
    """Those that close in on a peak which a quadrature might step over."""
    ordered = distinct(list(edges))
    is_narrow = np.diff(ordered) < 0.2 * ordered[1:]
    return np.union1d(ordered[:-1][is_narrow], ordered[1:][is_narrow])
