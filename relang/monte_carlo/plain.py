"""Estimates from plain histories, with their intervals."""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.random import SeedSequence

from relang.basics import checks
from relang.basics.accuracy import tracing, warn
from relang.basics.dimensions import Array
from relang.basics.parallel import run_tasks
from relang.engine.simulation.sketch import Sketch
from relang.engine.simulation.warm_up import Outset
from relang.errors import LimitError, NoMethodError, RelangError
from relang.limits import limit, limits, past_limit
from relang.monte_carlo.long_run import Window, window
from relang.monte_carlo.question import OF_COSTS, OF_FIRST_FAILURE, OF_FLOW, Question
from relang.monte_carlo.request import (
    FIRST_RUNS,
    TASKS,
    Estimate,
    Request,
    relative_errors,
    warn_of_a_bound,
    warn_of_few,
)
from relang.monte_carlo.simulators import simulator_for
from relang.monte_carlo.unseen import NOTHING, Probe, Unseen
from relang.solvers.discrete_event.event_loop import FIRST_FAILURE, TOTAL_TO, VALUE_AT, WINDOW
from relang.solvers.discrete_event.model import NONE

_TOTALS = ("accumulated", "running_cost")
_MEANS_OVER_TIME = ("mean_availability", "mean_unavailability", "cost_rate")
_FREQUENCIES = ("failure_frequency", "pfh")
_FEWEST_HISTORIES = 64
_ROUNDING = 1e-9  # of a long run's value, all of whose histories may be alike
_ALIKE = 1e-7  # a relative spread that may be all rounding
_ENOUGH_TO_COUNT = 12
_WORTH_A_WARNING = 0.5  # the share of an interval that is there for unseen spells
_MOST_BRIEF_STARTS = 2e7  # of clocks
_MOST_CELLS_PER_TASK = 2_000_000
_SCOUTING_RUNS, _WORK_TO_JUDGE = 160, 5e6  # where the work is limited, the first round shows what a run costs
# What is left to splitting: so much work for each history that counts, so small a share, and so much work to do or,
# for a given number of runs, so large an error.
_RARE_WORK, _RARE_SHARE, _LONG_WAIT, _POOR = 300, 0.02, 2e7, 0.3


class Moments(NamedTuple):
    """Sums over histories of x, y and their products; a measure is the ratio of the means of x and y."""

    sums: Array
    events: int


class Experiment:
    """How histories are run and read for one question."""

    def __init__(self, asked: Question, times: Array, has_times: bool, seed: SeedSequence, is_brief: bool) -> None:
        measure = self.measure = asked.measure
        self.simulator = simulator_for(asked)
        self.times, self.is_share = times, asked.is_share
        self.cycles = 1.0  # in one history
        self.doubt: str | None = None
        self.centre = 0.0  # sums are taken about this, so that an availability near 1 keeps its variance
        timeless = self.is_timeless = not (self.simulator.laws or self.simulator.machine.move_sums.size)
        if measure in OF_FIRST_FAILURE:
            if not has_times and measure != "mttf" and not timeless:
                raise RelangError(f"{measure} needs a time", f"write {measure}(b, 1 yr)")
            self.mode, self.watched = FIRST_FAILURE, self.times[-1:]
        elif timeless and measure in ("availability", "unavailability", "probability"):
            self.mode, self.watched = VALUE_AT, np.zeros(len(self.times))
        elif self.times[0] == math.inf and measure not in _TOTALS:
            start, span, self.cycles, self.doubt = self._window(seed, is_brief)
            self.mode, self.watched = WINDOW, np.array([start, start + span])
        elif measure in OF_FLOW or self.times[-1] == math.inf:
            wanted = "at finite times, or in the long run alone"
            raise NoMethodError(f"{measure} is simulated {wanted}", "change `t`, or leave it out")
        else:
            self.mode = TOTAL_TO if measure in (*_TOTALS, *_MEANS_OVER_TIME) else VALUE_AT
            self.watched = self.times
            if measure in _MEANS_OVER_TIME and not self.times[0]:
                raise checks.wrong("t", "above 0", times[0])
        if self.mode in (WINDOW, TOTAL_TO) and measure in ("availability", "mean_availability", "effectiveness"):
            self.centre = 1.0

    def _window(self, seed: SeedSequence, is_brief: bool) -> Window:
        """If it takes too long to wait for the slow parts, they start in their own long run."""
        outset = self.simulator.outset = Outset(self.simulator, is_brief)
        try:
            return window(self.simulator, seed)
        except NoMethodError:
            if outset.lingers or Outset(self.simulator, is_brief=True).settled >= outset.settled:
                raise
        return self._window(seed, is_brief=True)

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
            survived = (out > self.times * (1 + self.simulator.machine.blur)) | (out == np.inf)
            return (survived if measure == "reliability" else ~survived).astype(float), 1.0
        if self.mode != WINDOW:
            return out / self.times if measure in _MEANS_OVER_TIME else out, 1.0
        span = watched[1] - watched[0]
        total, failures = out[:, 1:2] - out[:, :1], out[:, 3:] - out[:, 2:3]
        if measure in ("mtbf", "mttr"):
            return total if measure == "mtbf" else np.maximum(span - total, 0), failures
        return (failures if measure in _FREQUENCIES else total) / span, 1.0

    def estimate(self, sums: Array, count: int, tail: float) -> Array:
        """Rows of values, lower ends and upper ends."""
        from scipy.special import betaincinv, stdtrit

        x, y, xx, xy, yy = sums
        unseen = -math.log(tail)
        if not y.all():
            return np.array([x + np.inf, x / unseen, x + np.inf])
        value = x / y
        if self.is_binomial:
            low = np.where(x > 0, betaincinv(np.maximum(x, 1), count - x + 1, tail), 0.0)
            high = np.where(x < count, betaincinv(x + 1, np.maximum(count - x, 1), 1 - tail), 1)
            return np.where((self.times == 0) & self.simulator.starts_surely, value, np.array([value, low, high]))
        spread = np.sqrt(np.maximum(xx - 2 * value * xy + value * value * yy, 0) * count / (count - 1)) / y
        value, reach = value + self.centre, -stdtrit(count - 1, tail) * spread
        if self.mode == WINDOW:
            reach = np.maximum(reach, _ROUNDING * abs(x / y))
        if self.is_share:
            value = np.clip(value, 0, 1)
            is_blind = (value == 0) | (value > 1 - 1e-14) | self._shows_only_stops(spread, value)
            reach = np.where(is_blind, unseen / (count * self.fresh_starts), reach)
            return np.array([value, np.maximum(value - reach, 0), np.minimum(value + reach, 1)])
        if self.measure in _FREQUENCIES and not x.any():
            outset = self.simulator.outset  # what it never forgets may have kept every history from failing
            reach = reach + unseen / (count * (outset.cycle if outset.remembers else np.diff(self.watched)[0]))
        low = value - reach
        is_never_negative = self.measure in ("mttf", "deficit", *OF_FLOW, *OF_COSTS)
        return np.array([value, np.maximum(low, 0) if is_never_negative else low, value + reach])

    def _shows_only_stops(self, spread: Array, value: Array) -> Array:
        """Whether all histories of a long run came out alike, although an overhauled unit could have failed."""
        machine = self.simulator.machine
        is_overhauled = np.isin(machine.clocks["node"], machine.renewed)
        may_fail = self.mode == WINDOW and (is_overhauled & (machine.clocks["life"] != NONE)).any()
        return np.asarray(may_fail & (spread <= _ALIKE * np.minimum(value, 1 - value)))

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

    def errors(self, estimate: Array, request: Request) -> Array:
        """For a probability, relative to the smaller of it and its complement."""
        value = estimate[0]
        with np.errstate(all="ignore"):
            sizes = np.minimum(value, 1 - value) if self.is_share else abs(value)
            sizes = request.size_of(value, self.times) if request.size_of else sizes
        is_final = (self.mode == FIRST_FAILURE and not self.is_timeless) & np.isinf(self.times) & (sizes == 0)
        return np.asarray(np.where((self.times > 0) & ~is_final, relative_errors(estimate, sizes), 0.0))

    def is_rare(self, estimate: Array, errors: Array, work: float, request: Request) -> Array:
        """For each time: whether so little was seen, for so much work, that splitting should take over."""
        value = estimate[0]
        deviations = -NormalDist().inv_cdf(request.tail)
        with np.errstate(all="ignore"):
            is_poor = (
                work * (errors / request.goal) ** 2 > _LONG_WAIT if request.goal else errors > _POOR * deviations / 2
            )
            is_rare = is_poor & (work * (errors / deviations) ** 2 > _RARE_WORK)
        return np.asarray(is_rare & self._is_near_the_usual(value) if is_rare.any() else is_rare)

    def _is_near_the_usual(self, value: Array) -> Array:
        """Splitting leads away from the state in which all is well, so it is of no use if that is the rare one."""
        if self.mode == FIRST_FAILURE:
            failed = value if self.measure == "unreliability" else 1 - value
            return np.asarray((failed < _RARE_SHARE) & ((self.times < math.inf) | self.is_timeless))
        if self.measure in OF_FLOW:
            return np.ones(1, bool)
        if self.measure in OF_COSTS:  # branching histories keep no accounts
            return np.zeros(1, bool)
        try:
            sketch = Sketch(self.simulator)
        except LimitError:
            return np.zeros(1, bool)
        with np.errstate(all="ignore"):
            mean = value / self.times if self.measure == "accumulated" else value
            return np.asarray(abs(mean - sketch.usual) < _RARE_SHARE * sketch.gap)


class Plain(NamedTuple):
    found: Estimate
    mode: int
    is_rare: Array  # for each time


def plain_estimate(asked: Question, times: Array, has_times: bool, request: Request, leaves_rare: bool) -> Plain:
    """If it `leaves_rare` times to the caller, it does not go on for their sake."""
    found, is_brief = None, False
    while found is None:
        with tracing():
            experiment = Experiment(asked, times, has_times, request.for_trials, is_brief)
        found, is_brief = _Rounds(experiment, request, leaves_rare).run(), True
    return found


class _Rounds:
    """Histories, in rounds that grow until the request is met."""

    def __init__(self, experiment: Experiment, request: Request, leaves_rare: bool) -> None:
        self._experiment, self._request, self._leaves_rare = experiment, request, leaves_rare
        self._done, self._events, self._sums = 0, 0, np.zeros((5, 1))
        self._is_rare = np.zeros(len(experiment.times), bool)

    def _grow_to(self, wanted: int) -> None:
        experiment = self._experiment
        if wanted * len(experiment.simulator.machine.nodes) > 10 * limit("events"):
            raise past_limit("events", "this simulation", "ask for fewer runs")
        size = max(min(math.ceil((wanted - self._done) / TASKS), _MOST_CELLS_PER_TASK // len(experiment.times)), 1)
        counts = [min(size, wanted - first) for first in range(self._done, wanted, size)]
        seeds = self._request.source.spawn(len(counts))
        tasks = [(child, count, wanted) for child, count in zip(seeds, counts, strict=True)]
        for part in run_tasks(experiment.batch, tasks, "simulation"):
            self._sums, self._events = self._sums + part.sums, self._events + part.events
        self._done = wanted

    @property
    def _work(self) -> float:
        return self._experiment.simulator.work(self._events, self._done)

    def _first_round(self, runs: int) -> None:
        wanted, allowed = self._experiment.histories(runs), self._request.allowed_work
        if allowed < math.inf:
            with limits(events=min(limit("events"), int(4 * allowed) + 1)):
                self._grow_to(min(wanted, _SCOUTING_RUNS))
            affordable = _WORK_TO_JUDGE if self._leaves_rare and not self._has_seen_much() else allowed / 2
            wanted = max(min(wanted, int(self._done * affordable / self._work)), self._done)
        self._grow_to(wanted)

    def _has_seen_much(self) -> bool:
        estimate = self._experiment.estimate(self._sums, self._done, self._request.tail)
        return bool((self._experiment.errors(estimate, self._request) < 1).all())

    def run(self) -> Plain | None:
        """None if rare spells matter so much that it should start again with many short histories."""
        experiment, request = self._experiment, self._request
        first_runs = min(request.runs, FIRST_RUNS) if request.goal else request.runs
        self._first_round(first_runs)
        probe, first_done = None, self._done
        if experiment.mode == WINDOW:
            with tracing():
                time = self._done * float(np.diff(experiment.watched)[0])
                probe = Probe(experiment.simulator, time, request.for_trials)
        while True:
            unseen = experiment.unseen(probe, self._sums, self._done, request.tail)
            seen = experiment.estimate(self._sums, self._done, request.tail)
            estimate = experiment.widened(seen, unseen)
            if self._leaves_rare:
                self._is_rare |= experiment.is_rare(seen, experiment.errors(seen, request), self._work, request)
            is_first = self._done == first_done and not self._is_rare.any()
            if is_first and unseen.calls_for_more(estimate) and experiment.could_be_brief(first_runs):
                return None
            error = float(experiment.errors(estimate, request)[~self._is_rare].max(initial=0))
            wanted = min(experiment.histories(request.runs), math.ceil(self._done * request.growth(error, self._work)))
            if wanted <= self._done:
                break
            self._grow_to(wanted)
        runs = round(self._done * experiment.cycles)
        if not self._is_rare.all():
            self._describe(estimate, runs, error, unseen)
        return Plain(Estimate(estimate, runs, self._events), experiment.mode, self._is_rare)

    def _describe(self, estimate: Array, runs: int, error: float, unseen: Unseen) -> None:
        experiment = self._experiment
        if experiment.measure == "mttr" and not self._sums[1].all():
            raise NoMethodError("no failure was seen, so there is no down time to average", "ask for more runs")
        kind = f"cycles, after settling for {experiment.watched[0]:.3g} h" if experiment.mode == WINDOW else "runs"
        if experiment.mode == WINDOW and experiment.simulator.outset.lingers:
            kind = "runs, with slow parts started in their own long run"
        self._request.describe(runs, kind, error)
        if experiment.doubt:
            hint = "compare it with the value at a late time `t`"
            warn(f"the long run may not have settled: {experiment.doubt}", hint)
        value = estimate[0][(experiment.times > 0) & ~self._is_rare]
        is_alike = (value == 0) | (value == np.inf) | (experiment.is_share & (value == 1))
        if is_alike.any() and not (self._request.goal and error <= self._request.goal):
            warn_of_a_bound()
        if unseen.share_of(estimate) > _WORTH_A_WARNING:
            message = (
                f"the rare spells of {unseen.part} were seen too seldom: the interval is widened by what they could add"
            )
            warn(message, "read `low` and `high`, or ask for more runs")
        elif (few := experiment.runs_that_count(self._sums[:, ~self._is_rare])) < min(_ENOUGH_TO_COUNT, self._done / 4):
            warn_of_few(few)
