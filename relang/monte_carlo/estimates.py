"""Monte Carlo estimates of the measures: from plain histories where they see enough, and otherwise by splitting."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import tracing
from relang.basics.dimensions import Array, Times
from relang.basics.parallel import seeds
from relang.basics.results import Record
from relang.engine.dynamic.mission_rule import check_within_missions
from relang.engine.simulation.simulator import Simulator
from relang.errors import LimitError, NoMethodError, RelangError
from relang.limits import limits
from relang.monte_carlo import rare
from relang.monte_carlo.beside import Beside
from relang.monte_carlo.failure_times import FailureTimes
from relang.monte_carlo.life_curve import LifeCurve, cases_of, early_quantile
from relang.monte_carlo.plain import plain_estimate
from relang.monte_carlo.question import Question
from relang.monte_carlo.request import Estimate, Request
from relang.solvers.discrete_event.event_loop import EVENTS_PER_REPORT, FIRST_FAILURE, WINDOW

_USUAL_RUNS, _MOST_RUNS_FOR_PRECISION = 100_000, 100_000_000
_WORK_UNASKED = 3e8  # about 20 s
_TRIAL_RUNS, _LONG_HISTORY = 32, 1000  # the work of one, past which its end is not waited for
_SMALL_LEVEL = 1e-3  # of a quantile that plain histories seldom reach

_OF_A_WHOLE_LIFE = ("mttf", "variance", "quantile", "mean_residual_life")
_OF_A_CHANCE_TO_FAIL = ("reliability", "unreliability", "cumulative_hazard")
_RATES = ("density", "hazard", "failure_frequency")
_NEED_TIMES = ("cumulative_hazard", "density", "hazard", "mean_residual_life", "expected_failures", "running_cost")
_POWERS_OF_TIME = {"variance": 2, "density": -1, "hazard": -1, "frequency": -1, "failure_frequency": -1}
_POWERS_OF_TIME |= {"pfh": -1, "cost_rate": -1}
_POWERS_OF_TIME |= dict.fromkeys(["mttf", "mtbf", "mttr", "accumulated", "quantile", "mean_residual_life"], 1)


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
    checks.tail_of(level)
    goal = None if precision is None else checks.positive("precision", precision)
    most = checks.whole("runs", runs, 2) if runs is not None else _MOST_RUNS_FOR_PRECISION if goal else _USUAL_RUNS
    source, for_trials = seeds(seed, 2)
    request = Request(most, goal, level, source, for_trials, _WORK_UNASKED if is_unasked else math.inf)
    given = checks.times("t", math.inf if t is None else t)
    if not given.size:
        raise checks.wrong("t", "at least one time", t)
    if asked.measure in _NEED_TIMES and np.isinf(given).any():
        raise RelangError(f"{asked.measure} needs a finite time", f"write {asked.measure}(b, 1 yr)")
    check_within_missions(asked.expr, float(given.max()))
    times, places = np.unique(given, return_inverse=True)
    with np.errstate(all="ignore"):
        found = _by_measure(asked, times, t is not None, request)
    if np.isnan(found.rows).any():
        raise NoMethodError(f"no history lasted long enough to show the {asked.measure}", "ask at an earlier time")
    value, low, high = (row[places].reshape(given.shape)[()] for row in found.rows)
    ends = {"value": value, "low": low, "high": high}
    ends = {name: end if np.ndim(end) else float(end) for name, end in ends.items()}
    powers = dict.fromkeys(ends, _POWERS_OF_TIME.get(asked.measure, 0))
    return Record(ends | {"runs": found.runs, "events": found.events}, powers)


def _by_measure(asked: Question, times: Array, has_times: bool, request: Request) -> Estimate:
    measure = asked.measure
    if measure in _OF_A_WHOLE_LIFE:
        return _of_a_whole_life(asked, times, request)
    if measure in _RATES and times[-1] < math.inf:
        return rare.rates_at(asked, times, request)
    if measure == "pfh" and times[-1] < math.inf:
        return _mean_frequency(asked, times, request)
    if measure == "expected_failures":
        return rare.at_times(asked, times, WINDOW, request) or Estimate(np.zeros((3, len(times))), 0, 0)
    if measure == "cumulative_hazard" or (measure in _OF_A_CHANCE_TO_FAIL and asked.beside):
        return _through_the_unreliability(asked, times, request)
    return _plain_or_split(asked, times, has_times, request)


def _mean_frequency(asked: Question, times: Array, request: Request) -> Estimate:
    if not times[0]:
        raise checks.wrong("t", "above 0", times[0])
    counts = _by_measure(asked._replace(measure="expected_failures", causes=asked.counted), times, True, request)
    return counts._replace(rows=counts.rows / times)


def _plain_or_split(asked: Question, times: Array, has_times: bool, request: Request) -> Estimate:
    """Splitting takes over the times at which the first plain histories see too little, if it sees more."""
    with tracing() as trace:
        plain, mode, is_rare = plain_estimate(asked, times, has_times, request, leaves_rare=True)
    if not is_rare.any():
        trace.replay()
        return plain
    with tracing() as of_split, suppress(LimitError):
        split = None
        if mode == WINDOW:
            split = rare.in_the_long_run(asked, request)
        else:
            split = rare.at_times(asked, times[is_rare], mode, request)
    if split is None:
        return plain_estimate(asked, times, has_times, request, leaves_rare=False).found
    if not is_rare[times > 0].all():
        trace.replay()
    of_split.replay()
    plain.rows[:, is_rare] = split.rows
    runs = split.runs if is_rare[times > 0].all() else plain.runs + split.runs
    return Estimate(plain.rows, runs, plain.events + split.events)


def _through_the_unreliability(asked: Question, times: Array, request: Request) -> Estimate:
    """The simulated part need be only as precise as its share of the whole calls for."""
    measure = asked.measure
    known = asked.beside.H(times) if asked.beside else np.zeros(len(times))

    def size_of(failed: Array, at: Array) -> Array:
        hazard = known[np.searchsorted(times, at)] - np.log1p(-failed)
        return np.asarray(
            (1 - failed) * (hazard if measure == "cumulative_hazard" else np.minimum(np.expm1(hazard), 1))
        )

    own = asked._replace(measure="unreliability", beside=None)
    found = _plain_or_split(own, times, True, replace(request, size_of=size_of))
    hazards = known - np.log1p(-found.rows)
    if measure == "reliability":
        return found._replace(rows=np.exp(-hazards[[0, 2, 1]]))
    return found._replace(rows=hazards if measure == "cumulative_hazard" else -np.expm1(-hazards))


def _of_a_whole_life(asked: Question, at: Array, request: Request) -> Estimate:
    simulator = Simulator(asked.expr, asked.name)
    beside = Beside(asked.beside)
    cost = _cost_of_a_history(simulator, beside.horizon, request)
    if asked.measure != "quantile":
        return _by_the_cheaper_way(asked, simulator, beside, cost, at, request)
    if at[0] <= 0 or at[-1] >= 1:
        raise NoMethodError("the least and the greatest possible life cannot be simulated", "ask for p between 0 and 1")
    parts = []
    for level in at[at < _SMALL_LEVEL].tolist():
        share = request.shared_by(len(at))
        with tracing():  # a rough quantile further on bounds this one
            rough = replace(share, goal=0.3, size_of=None)
            later = _by_the_cheaper_way(asked, simulator, beside, cost, np.array([10 * _SMALL_LEVEL]), rough).rows[2, 0]
        end = min([later, *(case.settled for case in cases_of(asked)[:1] if cost > _LONG_HISTORY)])
        early = early_quantile(asked, beside, level, float(end), share) if 0 < end < math.inf else None
        parts.append(early or _by_the_cheaper_way(asked, simulator, beside, cost, np.array([level]), share))
    if (usual := at[at >= _SMALL_LEVEL]).size:
        parts.append(_by_the_cheaper_way(asked, simulator, beside, cost, usual, request))
    return Estimate.side_by_side(parts)


def _by_the_cheaper_way(
    asked: Question, simulator: Simulator, beside: Beside, cost: float, at: Array, request: Request
) -> Estimate:
    """To wait for each history's end, or only until its start is forgotten."""
    if cost > _LONG_HISTORY:
        with suppress(NoMethodError, LimitError):
            cases = cases_of(asked)
            if cases and 3 * _cost_until_settled(cases[0].simulator, cases[0].settled, beside) < cost:
                with tracing() as trace:
                    curve = LifeCurve(cases, beside, request)
                    found = curve.estimate(asked.measure, at) if curve.is_of_use else None
                if found:
                    trace.replay()
                    return found
    if asked.measure == "mttf" and asked.beside is None:
        return plain_estimate(asked, at, False, request, leaves_rare=False).found
    return FailureTimes(simulator, beside, cost, request).estimate(asked.measure, at)


def _cost_until_settled(simulator: Simulator, settled: float, beside: Beside) -> float:
    if beside.horizon <= settled:
        return 0.0  # the curve then needs fewer histories, of the same length
    return simulator.work(2 * settled * simulator.outset.busy_pace(), 1)


def _cost_of_a_history(simulator: Simulator, horizon: float, request: Request) -> float:
    """From a few, which are no part of any estimate. It is inf if they do not end soon."""
    try:
        with tracing(), limits(events=EVENTS_PER_REPORT):
            seed = np.random.SeedSequence(request.for_trials.generate_state(4))
            events = simulator.run(FIRST_FAILURE, np.array([horizon]), _TRIAL_RUNS, seed, _TRIAL_RUNS)[1]
    except LimitError as error:
        if error.limit != "events":
            raise
        return math.inf
    return simulator.work(events, _TRIAL_RUNS) / _TRIAL_RUNS
