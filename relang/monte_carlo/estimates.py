"""Monte Carlo estimates of the measures, with their intervals."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.random import SeedSequence

from relang.basics import checks
from relang.basics.accuracy import note, tracing, warn
from relang.basics.dimensions import Array, Times
from relang.basics.parallel import run_tasks, seeds
from relang.basics.results import Record
from relang.engine.simulation.simulator import Simulator
from relang.engine.simulation.warm_up import Outset
from relang.errors import NoMethodError, RelangError
from relang.expressions.graph import is_boolean
from relang.limits import limit, past_limit
from relang.monte_carlo.long_run import window
from relang.monte_carlo.question import OF_FIRST_FAILURE, OF_FLOW, Question
from relang.monte_carlo.unseen import NOTHING, Probe, Unseen
from relang.solvers.discrete_event.event_loop import FIRST_FAILURE, TOTAL_TO, VALUE_AT, WINDOW

_USUAL_RUNS, _MOST_RUNS_FOR_PRECISION = 100_000, 100_000_000
_FIRST_RUNS_FOR_PRECISION = 10_000
_MOST_EVENTS_UNASKED = 2e8
_FEWEST_HISTORIES = 64
_NOT_YET = ("quantile", "variance", "cumulative_hazard", "density", "hazard", "mean_residual_life", "expected_failures")
_ROUNDING = 1e-9  # of a long run's value, all of whose histories may be alike
_ENOUGH_TO_COUNT = 12
_WORTH_A_WARNING = 0.5  # the share of an interval that is there for unseen spells
_MOST_BRIEF_STARTS = 2e7  # of clocks
_TASKS, _MOST_CELLS_PER_TASK = 16, 2_000_000


class Moments(NamedTuple):
    """Sums over histories of x, y and their products; a measure is the ratio of the means of x and y."""

    sums: Array
    events: int


class Experiment:
    """How histories are run and read for one question."""

    def __init__(self, asked: Question, t: Times | None, seed: SeedSequence, is_brief: bool = False) -> None:
        measure = self.measure = asked.measure
        self.simulator = Simulator(asked.expr, asked.name)
        self.given = checks.times("t", math.inf if t is None else t)
        self.times, self.places = np.unique(self.given, return_inverse=True)
        self.is_share = is_boolean(asked.expr) and measure not in ("mttf", "accumulated", *OF_FLOW)
        self.cycles = 1.0  # in one history
        self.doubt: str | None = None
        self.centre = 0.0  # sums are taken about this, so that an availability near 1 keeps its variance
        if not self.times.size:
            raise checks.wrong("t", "at least one time", t)
        timeless = not (self.simulator.laws or self.simulator.machine.move_sums.size)
        if measure in OF_FIRST_FAILURE:
            if t is None and measure != "mttf" and not timeless:
                raise RelangError(f"{measure} needs a time", f"write {measure}(b, 1 yr)")
            self.mode, self.watched = FIRST_FAILURE, self.times[-1:]
        elif timeless and measure in ("availability", "unavailability", "probability"):
            self.mode, self.watched = VALUE_AT, np.zeros(len(self.times))
        elif self.times[0] == math.inf and measure != "accumulated":
            self.simulator.outset = Outset(self.simulator, is_brief)
            start, span, self.cycles, self.doubt = window(self.simulator, seed)
            self.mode, self.watched = WINDOW, np.array([start, start + span])
        elif measure in OF_FLOW or self.times[-1] == math.inf:
            wanted = "in the long run only" if measure in OF_FLOW else "at finite times, or in the long run alone"
            raise NoMethodError(f"{measure} is simulated {wanted}", "change `t`, or leave it out")
        else:
            self.mode = TOTAL_TO if measure == "accumulated" or measure.startswith("mean_") else VALUE_AT
            self.watched = self.times
            if measure.startswith("mean_") and not self.times[0]:
                raise checks.wrong("t", "above 0", t)
        if self.mode in (WINDOW, TOTAL_TO) and measure in ("availability", "mean_availability", "effectiveness"):
            self.centre = 1.0

    def histories(self, runs: int) -> int:
        return max(math.ceil(runs / self.cycles), _FEWEST_HISTORIES if self.cycles > 1 else 2)

    def batch(self, task: tuple[SeedSequence, int, int]) -> Moments:
        seed, count, of_all = task
        with tracing():
            out, events = self.simulator.run(self.mode, self.watched, count, seed, of_all)
        x, y = self._observed(out, self.watched)
        if not np.isfinite(x).all():
            raise NoMethodError(
                f"{self.measure} is infinite in some histories", "the block may never fail, or have no capacity"
            )
        x, y = x - self.centre, np.broadcast_to(y, x.shape)
        return Moments(np.array([part.sum(axis=0) for part in (x, y, x * x, x * y, y * y)]), events)

    def _observed(self, out: Array, watched: Array) -> tuple[Array, Array | float]:
        measure = self.measure
        if measure.endswith("reliability"):
            survived = (out > self.times) | (out == np.inf)
            return (survived if measure == "reliability" else ~survived).astype(float), 1.0
        if self.mode != WINDOW:
            return out / self.times if measure.startswith("mean_") else out, 1.0
        span = watched[1] - watched[0]
        total, failures = out[:, 1:2] - out[:, :1], out[:, 3:] - out[:, 2:3]
        if measure in ("mtbf", "mttr"):
            return total if measure == "mtbf" else np.maximum(span - total, 0), failures
        return (failures if measure == "failure_frequency" else total) / span, 1.0

    def estimate(self, sums: Array, count: int, tail: float) -> Array:
        """Rows of values, lower ends and upper ends."""
        from scipy.special import betaincinv, stdtrit

        x, y, xx, xy, yy = sums
        unseen = -math.log(tail)
        if not y.all():
            if self.measure == "mttr":
                raise NoMethodError("no failure was seen, so there is no down time to average", "ask for more runs")
            return np.array([x + np.inf, x / unseen, x + np.inf])
        value = x / y
        if self.is_binomial:
            low = np.where(x > 0, betaincinv(np.maximum(x, 1), count - x + 1, tail), 0.0)
            return np.array([value, low, np.where(x < count, betaincinv(x + 1, np.maximum(count - x, 1), 1 - tail), 1)])
        spread = np.sqrt(np.maximum(xx - 2 * value * xy + value * value * yy, 0) * count / (count - 1)) / y
        value, reach = value + self.centre, -stdtrit(count - 1, tail) * spread
        if self.mode == WINDOW:
            reach = np.maximum(reach, _ROUNDING * abs(x / y))
        if self.is_share:
            value = np.clip(value, 0, 1)
            reach = np.where((value == 0) | (value > 1 - 1e-14), unseen / (count * self.fresh_starts), reach)
            return np.array([value, np.maximum(value - reach, 0), np.minimum(value + reach, 1)])
        if self.measure == "failure_frequency" and not x.any():
            reach = reach + unseen / (count * (self.watched[1] - self.watched[0]))
        low = value - reach
        return np.array(
            [value, np.maximum(low, 0) if self.measure in ("mttf", "deficit", *OF_FLOW) else low, value + reach]
        )

    def unseen(self, probe: Probe | None, sums: Array, count: int, tail: float) -> Unseen:
        """What the rare spells of the parts could add to the estimate, or take from it."""
        if probe is None or not probe.spells or not sums[1].all():
            return NOTHING
        span, (x, y) = self.watched[1] - self.watched[0], self._observed(probe.out, probe.watched)
        with np.errstate(invalid="ignore"):
            effects = x - (sums[0] / sums[1] + self.centre) * y
        if self.measure in ("mtbf", "mttr"):
            effects = effects / np.diff(probe.watched) * span * count / sums[1]
        return probe.unseen(effects.ravel(), count, span, tail)

    def widened(self, estimate: Array, unseen: Unseen) -> Array:
        value, low, high = estimate
        is_signed = self.measure == "mean"
        low = low - unseen.below if is_signed or not unseen.below else np.maximum(low - unseen.below, 0)
        return np.array([value, low, np.minimum(high + unseen.above, 1 if self.is_share else np.inf)])

    def could_be_brief(self, runs: int) -> bool:
        """Whether many short histories are still to be tried, and affordable."""
        outset, clocks = self.simulator.outset, len(self.simulator.machine.clocks)
        return not outset.lingers and runs * max(clocks, 100) <= _MOST_BRIEF_STARTS

    def runs_that_count(self, sums: Array) -> float:
        """Kish's effective sample size, where the interval is Student's and no history counts against the others."""
        x, _, xx, *_ = sums
        if self.is_binomial or self.measure in ("mean", "accumulated") or not (seen := xx > 0).any():
            return math.inf
        return float((x[seen] ** 2 / xx[seen]).min())

    @property
    def fresh_starts(self) -> float:
        """How many independent chances a history has to show a rare state."""
        if self.mode != WINDOW or self.simulator.outset.lingers or self.simulator.outset.remembers:
            return 1.0
        return self.cycles

    @property
    def is_binomial(self) -> bool:
        return self.is_share and self.mode in (FIRST_FAILURE, VALUE_AT)

    def relative_error(self, estimate: Array) -> float:
        """For a probability, relative to the smaller of it and its complement."""
        value, low, high = estimate
        with np.errstate(all="ignore"):
            errors = (high - low) / 2 / (np.minimum(value, 1 - value) if self.is_share else abs(value))
        errors = np.where(np.isnan(errors), np.inf, errors)[self.times > 0]
        return float(errors.max(initial=0))


def estimate(
    asked: Question,
    t: Times | None = None,
    *,
    runs: int | None = None,
    seed: int | None = None,
    precision: float | None = None,
    level: float = 0.95,
    is_unasked: bool = False,
) -> Record:
    """The record `value`, `low`, `high`, `runs` and `events`. One that `is_unasked` does a limited amount of work."""
    if asked.beside is not None or asked.measure in _NOT_YET:
        raise NoMethodError(f"{asked.measure} is not simulated here", None)
    checks.tail_of(level)
    goal = None if precision is None else checks.positive("precision", precision)
    most = checks.whole("runs", runs, 2) if runs is not None else _MOST_RUNS_FOR_PRECISION if goal else _USUAL_RUNS
    source, for_trials = seeds(seed, 2)
    most_events = min(limit("events"), _MOST_EVENTS_UNASKED if is_unasked else math.inf)
    found, is_brief = None, False
    while found is None:
        with tracing():
            experiment = Experiment(asked, t, for_trials, is_brief)
        found, is_brief = _estimated(experiment, source, for_trials, most, goal, level, most_events), True
    return found


def _estimated(
    experiment: Experiment,
    source: SeedSequence,
    for_probe: SeedSequence,
    runs: int,
    goal: float | None,
    level: float,
    most_events: float,
) -> Record | None:
    """None if rare spells matter so much that it should start again with many short histories."""
    measure, tail, most = experiment.measure, checks.tail_of(level), experiment.histories(runs)
    first_runs = min(runs, _FIRST_RUNS_FOR_PRECISION) if goal else runs
    probe: Probe | None = None
    wanted, done, events, sums = experiment.histories(first_runs), 0, 0, np.zeros((5, 1))
    while True:
        if wanted * len(experiment.simulator.machine.nodes) > 10 * limit("events"):
            raise past_limit("events", "this simulation", "ask for fewer runs")
        size = max(min(math.ceil((wanted - done) / _TASKS), _MOST_CELLS_PER_TASK // len(experiment.times)), 1)
        counts = [min(size, wanted - first) for first in range(done, wanted, size)]
        tasks = [(child, count, wanted) for child, count in zip(source.spawn(len(counts)), counts, strict=True)]
        for part in run_tasks(experiment.batch, tasks, "simulation"):
            sums, events = sums + part.sums, events + part.events
        if experiment.mode == WINDOW and not done:
            with tracing():
                probe = Probe(experiment.simulator, wanted * float(np.diff(experiment.watched)[0]), for_probe)
        unseen = experiment.unseen(probe, sums, wanted, tail)
        estimate = experiment.widened(experiment.estimate(sums, wanted, tail), unseen)
        if not done and unseen.calls_for_more(estimate) and experiment.could_be_brief(first_runs):
            return None
        done = wanted
        error = experiment.relative_error(estimate)
        if not goal or error <= goal:
            break
        wanted = min(most, math.ceil(done * min(1.1 * (error / goal) ** 2, 8)))
        if done == most or events / done * wanted > most_events:
            warn(f"the precision reached is {error:.2g}, not {goal:g}", "allow more runs or events, or ask for less")
            break
    made = round(done * experiment.cycles)
    _describe(experiment, estimate, made, level)
    if unseen.share_of(estimate) > _WORTH_A_WARNING:
        message = (
            f"the rare spells of {unseen.part} were seen too seldom: the interval is widened by what they could add"
        )
        warn(message, "read `low` and `high`, or ask for more runs")
    elif (few := experiment.runs_that_count(sums)) < min(_ENOUGH_TO_COUNT, done / 4):
        hint = "ask for more runs; if that does not help, the mean may be infinite"
        warn(f"only about {few:.0f} of the histories carry this estimate, so its interval is unreliable", hint)
    value, low, high = (row[experiment.places].reshape(experiment.given.shape)[()] for row in estimate)
    power = 1 if measure in ("mttf", "mtbf", "mttr", "accumulated") else -1 if measure.endswith("frequency") else 0
    ends = {"value": value, "low": low, "high": high}
    ends = {name: float(end) if not np.ndim(end) else end for name, end in ends.items()}
    return Record(ends | {"runs": made, "events": events}, dict.fromkeys(ends, power))


def _describe(experiment: Experiment, estimate: Array, runs: int, level: float) -> None:
    kind = f"cycles, after settling for {experiment.watched[0]:.3g} h" if experiment.mode == WINDOW else "runs"
    if experiment.mode == WINDOW and experiment.simulator.outset.lingers:
        kind = "runs, with slow parts started in their own long run"
    if experiment.doubt:
        warn(f"the long run may not have settled: {experiment.doubt}", "compare it with the value at a late time `t`")
    note("simulated", f"{runs:,} {kind}, {100 * level:.4g}% interval")
    value = estimate[0][experiment.times > 0]
    if ((value == 0) | (value == np.inf) | (experiment.is_share & (value == 1))).any():
        warn("every run ended alike, so this is only a bound: read `low` and `high`", "ask for more runs")
