"""The laws of age replacement and of imperfect repair, for a unit whose failures are noticed at once."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cache

import numpy as np

from relang.basics.accuracy import Trace, note, tracing, warn
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.engine.laws.base import Law, Passage, Unrepaired
from relang.engine.laws.causes import Cause
from relang.engine.laws.in_step import InStep
from relang.engine.laws.maintained import Maintained
from relang.engine.laws.partial_repair import VirtualAge
from relang.engine.laws.random_replacement import FAILED_FOR_GOOD
from relang.engine.laws.replacement_periods import MOST_PERIODS, Periods
from relang.engine.laws.service_curves import GOAL, METHOD, PROMISED, Curves, Rows, note_absolute
from relang.engine.laws.service_round import FOR_EVER, Round, Row, Spell, Stint, has_density, kinks_of
from relang.engine.laws.sources import Clock
from relang.engine.reductions import Reduction, may_apply
from relang.errors import NoAnswerError, NoMethodError
from relang.lifetimes import Lifetime
from relang.lifetimes.fixed import Fixed, is_instant
from relang.lifetimes.replaced import hazard_by, time_worked
from relang.solvers.numerics.instants import BESIDE, SAME, common_measure, distinct
from relang.solvers.numerics.quadrature import note_precision
from relang.solvers.numerics.two_state import State

Limits = Mapping[Row, float]


class Serviced(Maintained):
    """Its state is made of rows. A subclass gives those from new, and its rates in the long run."""

    @property
    def tolerance(self) -> float:  # type: ignore[override]
        return Law.tolerance if is_instant(self.repair) and not self.policy.restoration else GOAL

    def _rates(self) -> tuple[float, float]:
        """Of failures and of replacements, per unit of working time."""
        raise NotImplementedError

    def _from_new(self, rows: Rows, clock: Clock) -> Array:
        raise NotImplementedError

    @property
    def _limit(self) -> float:
        return self.policy.replace_at or math.inf

    def state(self, clock: Clock, flows: bool) -> State:
        rows = (Row.DOWN, *_flows(self.cause, clock.counted)) if flows else (Row.DOWN,)
        if clock.settled:
            return State(*self._rows((Row.UP, *rows), clock))
        down, *changes = self._rows(rows, clock)
        if (is_small := (up := 1 - down) < 0.1).any():
            up[is_small] = self._rows((Row.UP,), clock._replace(times=clock.times[is_small]))[0]
        return State(up, np.minimum(down, 1.0), *changes)

    def _rows(self, rows: Rows, clock: Clock) -> Array:
        if not clock.settled:
            return self._from_new(rows, clock)
        limits = self._long_run()
        values = [limits[row] if row in limits else sum(limits[part] for part in row) for row in rows]
        if math.inf in values:
            raise NoAnswerError(
                "under minimal repair a unit that wears out fails ever more often, so it has no long-run frequency",
                "give a time `t`, a `replace_at`, or a `restoration` above 0",
            )
        return np.array(values, float)[:, None]

    def replacement_rate(self) -> float:
        return self._long_run()[Row.DUE]

    def replacements_by(self, times: Array) -> Array:
        counts, is_due = np.zeros(len(times)), times * (1 + 4 * SAME) >= self._limit
        if is_due.any():
            counts[is_due] = self._from_new((Row.REPLACED,), Clock(times[is_due]))[0]
        return counts

    def _long_run(self) -> Limits:
        limits, notes = self._limits
        notes.replay()
        return limits

    @cached_property
    def _limits(self) -> tuple[Limits, Trace]:
        with np.errstate(all="ignore"), tracing() as notes:
            return self._by_renewal_reward(), notes

    def _by_renewal_reward(self) -> Limits:
        if self.doomed:
            return FAILED_FOR_GOOD
        (fails, due), stop = self._rates(), self.policy.replace_time or Fixed(0.0)
        mending, stopping = self.repair.mean() if self.repair and fails else 0.0, stop.mean() if due else 0.0
        if math.isinf(fails):
            warn(
                "under minimal repair a unit that wears out is failing all the time in the long run", "give a time `t`"
            )
            if mending:
                return {**FAILED_FOR_GOOD, Row.FAILS: 1 / mending, Row.MENDS: 1 / mending}
            return dict.fromkeys(Row, 0.0) | {Row.UP: 1.0, Row.FAILS: math.inf, Row.MENDS: math.inf}
        if math.isinf(mending + stopping):
            return dict.fromkeys(Row, 0.0) | {Row.FAILED if math.isinf(mending) else Row.STOPPED: 1.0}
        up, stops = 1 / (1 + fails * mending + due * stopping), due * (1 - _chance_of_no_time(stop))
        shares = {Row.UP: 1.0, Row.FAILED: fails * mending, Row.STOPPED: due * stopping}
        shares[Row.DOWN] = fails * mending + due * stopping
        flows = {Row.FAILS: fails, Row.MENDS: fails, Row.DUE: due, Row.STOPS: stops, Row.RESUMES: stops}
        return {row: up * value for row, value in (shares | flows).items()}

    def _require_no_atoms(self) -> None:
        if self.life.atoms.up_to(self._limit * (1 + 4 * SAME)).times.size:
            raise NoMethodError("there is no method for `restoration` of a life that may end at a fixed age")


class InRounds(Serviced):
    """It is new again and again, so its curves follow from those of one round."""

    def _round(self) -> Round:
        raise NotImplementedError

    def _steps(self) -> InStep | None:
        """If it keeps to a rhythm for ever."""
        raise NotImplementedError

    @cached_property
    def _in_step(self) -> InStep | None:
        with np.errstate(all="ignore"), tracing():
            return self._steps()

    @property
    def tolerance(self) -> float:  # type: ignore[override]
        return 1e-10 if self._in_step or (self.doomed and _is_fixed(self.policy.replace_time)) else GOAL

    @cached_property
    def _curves(self) -> Curves:
        with np.errstate(all="ignore"):
            return Curves(self._round(), None if self._in_step else self._limits[0])

    def _from_new(self, rows: Rows, clock: Clock) -> Array:
        return self._curves.at(rows, clock.times, clock.integrated_to)

    def _rows(self, rows: Rows, clock: Clock) -> Array:
        if clock.settled and (steps := self._in_step) and steps.span not in clock.averaged:
            return np.array([steps.at(row, clock.phase_of(steps.span)) for row in rows])
        return super()._rows(rows, clock)

    def replacements_by(self, times: Array) -> Array:
        followed = np.minimum(times, self._curves.settled_from(float(times.max())))
        return np.asarray(super().replacements_by(followed) + (times - followed) * self._limits[0][Row.DUE])

    def breakpoints(self, until: float) -> Iterable[float]:
        return [*self._curves.kinks(until), *self._curves.peaks((Row.DOWN,), until)]

    def bursts(self, until: float) -> Iterable[float]:
        first = Unrepaired(self.life).modes(min(until, self._limit))
        return [*first, *self._curves.peaks((Row.DOWN, Row.FAILS, Row.MENDS), until)]

    def leaps(self, until: float) -> Array:
        times = distinct(self._curves.impulses(Row.FAILS | Row.MENDS | Row.STOPS | Row.RESUMES, until).times)
        return np.asarray(times[times > 0])

    @property
    def cycle(self) -> float | None:
        return self._in_step.span if self._in_step else None

    def phases(self) -> Array:
        assert self._in_step
        return self._in_step.phases()

    @property
    def stepwise(self) -> bool:  # type: ignore[override]
        return self._in_step is not None and not has_density(self.life, self._limit)

    @property
    def has_impulses(self) -> bool:
        return self._in_step is not None

    def passage_from_new(self, times: Array) -> Passage:
        return self.counted_passage(Clock(times, counted=Cause.ANY))

    def passage(self, clock: Clock) -> Passage:
        return self.counted_passage(clock._replace(counted=Cause.ANY))

    def counted_passage(self, clock: Clock) -> Passage:
        times, steps = clock.times, self._in_step
        if clock.settled and steps:
            earlier = times - np.maximum(steps.blur, BESIDE * times)
            return self._passing(clock._replace(times=earlier, held={}), lambda row: steps.impulses(row, times))
        until = float(times.max()) * (1 + BESIDE)
        earlier_clock = Clock(times * (1 - BESIDE), counted=clock.counted)
        return self._passing(earlier_clock, lambda row: self._curves.impulses(row, until).at(times))

    def _passing(self, earlier: Clock, impulses: Callable[[Row], Array]) -> Passage:
        """Planned events come after the failures of their instant."""
        fails, mends, stops, resumes = map(impulses, (Row.FAILS, Row.MENDS, Row.STOPS, Row.RESUMES))
        brief = fails * _chance_of_no_time(self.repair)
        before, during, after, _ = Passage.of_changes(self.state(earlier, False), fails, mends, brief)
        up, down = (np.maximum(part, 0.0) for part in (after.up + resumes - stops, after.down + stops - resumes))
        unplanned, planned = bool(self.cause & earlier.counted), Cause.PLANNED in earlier.counted
        during = during._replace(fails=during.fails * unplanned, mends=during.mends * unplanned)
        after = State(up, down, stops * planned, brief * unplanned + resumes * planned)
        return Passage(before, during, after, State(up, down, 0 * up, 0 * up))


class AgeReplaced(InRounds):
    """New after each replacement, and after each repair if it has any."""

    method = "age replacement"

    def _round(self) -> Round:
        return Round.until_failure(self.life, self.repair, self._limit, self.policy.replace_time)

    def _from_new(self, rows: Rows, clock: Clock) -> Array:
        """Period by period where that applies and is precise, since it is far quicker."""
        times = clock.times
        if rows not in ((Row.DOWN,), (Row.UP,)) or clock.integrated_to or not (periods := self._periods):
            return super()._from_new(rows, clock)
        values, errors = np.zeros((1, len(times))), np.full(len(times), np.inf)
        if (is_early := (times > 0) & (times < MOST_PERIODS * self._limit)).any():
            down, errors[is_early] = periods.down(times[is_early], PROMISED)
            values[0, is_early] = down if rows == (Row.DOWN,) else 1 - down
        if (is_found := errors + 1e-15 * (rows == (Row.UP,)) <= PROMISED * values[0]).any():
            note_precision(METHOD, PROMISED, PROMISED)
        if not is_found.all():
            values[:, ~is_found] = super()._from_new(rows, clock._replace(times=times[~is_found]))
        return values

    @property
    def _periods(self) -> Periods | None:
        stop, rate = self.policy.replace_time, self.repair and self.repair.constant_rate()
        if not (isinstance(rate, float) and rate and isinstance(stop, Fixed | None) and may_apply(Reduction.PERIODS)):
            return None
        is_smooth = len(kinks_of(self.life, self._limit)) == 2 and not self.life.atoms.times.size
        if not (is_smooth and 0 < hazard_by(self.life, self._limit) < math.inf):
            return None
        return Periods(self.life, rate, self._limit, stop.mean() if stop else 0.0)

    def _rates(self) -> tuple[float, float]:
        hazard, working = hazard_by(self.life, self._limit), time_worked(self.life, self._limit)
        return -math.expm1(-hazard) / working, math.exp(-hazard) / working

    def _steps(self) -> InStep | None:
        if self.doomed or not _is_fixed(self.policy.replace_time):
            return None
        if hazard_by(self.life, self._limit) and (not _is_fixed(self.repair) or has_density(self.life, self._limit)):
            return None
        lengths = (round_ := self._round()).lengths()
        span = common_measure(lengths.times)
        return InStep(round_, span, float(lengths.times @ lengths.masses)) if span else None


class ReplacedUntilItFails(AgeReplaced):
    """It is never repaired, and its replacements take no time: so it is down just when its first life is over."""

    @cached_property
    def _seen(self) -> Law:
        return Unrepaired(self.first_failure())

    def state(self, clock: Clock, flows: bool) -> State:
        return self._seen.state(clock, flows)

    def wide_state(self, times: Array) -> State:
        return self._seen.wide_state(times)

    def breakpoints(self, until: float) -> Iterable[float]:
        return self._seen.breakpoints(until) if self.doomed else super().breakpoints(until)

    def modes(self, until: float) -> Iterable[float]:
        return self._seen.modes(until)

    def bursts(self, until: float) -> Iterable[float]:
        return self._seen.bursts(until)

    @property
    def cycle(self) -> None:
        return None


class PatchedUntilReplaced(InRounds):
    """Minimal repair at each failure, and replacement at an age: Barlow and Hunter's second policy."""

    method = "minimal repair until replacement"

    def _round(self) -> Round:
        assert self.repair
        self._require_no_atoms()
        return Round.minimally_repaired(self.life, self.repair, self._limit, self.policy.replace_time)

    def _rates(self) -> tuple[float, float]:
        self._require_no_atoms()
        return hazard_by(self.life, self._limit) / self._limit, 1 / self._limit

    def _steps(self) -> InStep | None:
        """A repair of whole spans leaves the phase as it was."""
        stop, limit = self.policy.replace_time or Fixed(0.0), self._limit
        if not (self.repair and _is_fixed(self.repair) and _is_fixed(stop)) or self.life.atoms.up_to(limit).times.size:
            return None
        if not (span := common_measure([*(limit + stop.atoms.times), *self.repair.atoms.times])):
            return None
        limits, without_repairs = self._limits[0], Round.minimally_repaired(self.life, Fixed(0.0), limit, stop)
        return InStep(without_repairs, span, 1 / limits[Row.DUE], limits[Row.FAILED])


class PartlyRestored(Serviced):
    """Its repairs leave it some of its age, or all of it."""

    @property
    def method(self) -> str:  # type: ignore[override]
        return "partial repair" if self.policy.restoration else "minimal repair"

    @cached_property
    def _age(self) -> VirtualAge:
        assert self.repair
        self._require_no_atoms()
        return VirtualAge(self.life, self.repair, self.policy.restoration)

    @cached_property
    def _first(self) -> Curves:
        """As far as the end of its first repair."""
        working, mending = self._age.spells
        return Curves(Round([Stint(working, 0.0)], mending, Spell.of(None), FOR_EVER, False, FOR_EVER))

    def _rates(self) -> tuple[float, float]:
        return self._age.rates(self._limit) if self.policy.restoration else (_final_hazard(self.life), 0.0)

    def _from_new(self, rows: Rows, clock: Clock) -> Array:
        times, wanted = clock.times, (Row.DOWN, Row.FAILS, Row.MENDS)
        if times.max() >= self._limit and self._limit < self._age.oldest:
            raise NoMethodError("there is no method for a partly restored unit at a time after its `replace_at`")
        if is_instant(self.repair) and not any(Row.FAILS in row for row in rows):
            failed = fails = mends = np.zeros(len(times))
        elif is_instant(self.repair) and not self.policy.restoration:
            failed, fails, mends = np.zeros(len(times)), *[self._hazard(times)] * 2
        else:
            first = self._first.at(wanted, times, clock.integrated_to)
            failed, fails, mends = self._age.after_first_failure(times, first, bool(clock.integrated_to))
            if Row.UP in rows:  # it is asked for only where it is small, and is a difference
                note_absolute(PROMISED, self.method)
        found = {Row.UP: np.maximum(1 - failed, 0.0), Row.FAILED: failed, Row.FAILS: fails, Row.MENDS: mends}
        return np.array([sum((found[part] for part in row if part in found), np.zeros(len(times))) for row in rows])

    def _hazard(self, times: Array) -> Array:
        self._require_no_atoms()
        if math.isinf(hazard_by(self.life, float(times.max()))):
            raise NoAnswerError(
                "under minimal repair a unit fails without end as it nears the last age that its life allows",
                "give it an earlier `replace_at`",
            )
        note("exact", self.method)
        return self.life.h(times)

    def breakpoints(self, until: float) -> Iterable[float]:
        if is_instant(self.repair):
            return self.life.breakpoints(until)
        return [*self._first.kinks(until), *self.bursts(until)]

    def bursts(self, until: float) -> Iterable[float]:
        first = Unrepaired(self.life).modes(until)
        return [time for time in first if 1e-6 < hazard_by(self.life, time) < 40]

    def leaps(self, until: float) -> Array:
        self._require_no_atoms()
        return np.zeros(0)


@cache
def _flows(cause: Cause, counted: Cause) -> tuple[Row, Row]:
    """The rows of the falls that are counted, and of the rises after them."""
    falls, rises = (Row.FAILS, Row.MENDS) if cause & counted else (Row(0), Row(0))
    return (falls | Row.STOPS, rises | Row.RESUMES) if Cause.PLANNED in counted else (falls, rises)


def _is_fixed(time: Lifetime | None) -> bool:
    """Whether it can take only certain values. None takes no time."""
    return time is None or isinstance(time, Fixed) or (bool(time.jumps()) and time.atoms.are_all)


def _chance_of_no_time(time: Lifetime | None) -> float:
    return -math.expm1(-hazard_by(time, 0.0)) if time else 0.0


def _final_hazard(life: Lifetime) -> float:
    """The limit of H(t)/t."""
    ages = np.array([1e20, 1e40, 1e60])
    early, middle, late = life.H(ages) / ages
    if math.isinf(late) or early * (1 + 1e-9) < middle < late / (1 + 1e-9):
        return math.inf
    if abs(late - middle) <= 1e-9 * middle:
        return float(late)
    if early > middle > late:
        return 0.0
    raise NoAnswerError("the hazard of this life has no limit, so minimal repair has no long run", "give a time `t`")
