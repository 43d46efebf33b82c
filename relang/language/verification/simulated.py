"""The second routes that set a simulation against the engine, whichever of them gave the first answer."""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from relang.basics.accuracy import tracing
from relang.basics.dimensions import Array
from relang.basics.fallback import fallback, no_simulation
from relang.basics.results import Record
from relang.basics.text import format_number
from relang.blocks.components.coerce import as_block
from relang.blocks.questions import MEASURES
from relang.display.verdicts import Verification
from relang.engine.method import Acceptance, Method, Refusal, provided
from relang.errors import LimitError, NoMethodError, RelangError
from relang.language.frontend import syntax as s
from relang.language.verification.comparison import PROBABILITIES, is_repeated
from relang.language.verification.second_opinion import Call, Measured, SecondOpinion, share_checked
from relang.limits import limit, limits

_LEVEL = 0.9999  # so that a model with a hundred right measures seldom raises a false alarm
_FIRST_RUNS, _MOST_RUNS, _MOST_EVENTS, _MOST_MEASURES = 20_000, 500_000, 6_000_000, 12
_MOST_EVENTS_AGAIN, _OTHER_SEED = 200_000_000, 1000
_TELLING = 0.2  # the widest half-interval, as a share of the value, that still counts as a check
_FEWEST_FAILURES = 300  # that make an interval so narrow
_TOO_ROUGH = ("variance", "mean_residual_life", "density", "hazard")  # a long tail or a sharp bend would raise an alarm
_TOO_WIDE = "its interval is too wide to tell"


def _quantile(level: float) -> float:
    return NormalDist().inv_cdf((1 + level) / 2)


class _Trial(NamedTuple):
    """One measure by the engine and by simulation."""

    measure: str
    exact: Array
    value: Array
    low: Array
    high: Array
    is_doubtful: bool = False  # whether a miss may be the simulation's own fault

    @property
    def misses(self) -> bool:
        rounding = 1e-9 * abs(np.where(np.isfinite(self.exact), self.exact, 0))
        return bool(((self.exact < self.low - rounding) | (self.exact > self.high + rounding)).any())

    @property
    def is_telling(self) -> bool:
        """For a probability, the interval is set against the smaller of it and its complement."""
        size = np.minimum(self.value, 1 - self.value) if self.measure in PROBABILITIES else abs(self.value)
        is_narrow = bool((np.isfinite(self.high) & (self.high - self.low <= 2 * _TELLING * size)).any())
        if not self.misses:
            return is_narrow
        # A wide interval rests on few failures, and falls short of its level: only a miss by far counts.
        width = np.where(np.isfinite(self.high), self.high - self.low, 0.0)
        is_far = self._replace(low=self.low - 2 * width, high=self.high + 2 * width).misses
        return not self.is_doubtful and (is_narrow or is_far)

    def is_too_rare_for(self, runs: int) -> bool:
        failures = runs * np.minimum(self.exact, 1 - self.exact).max()
        return self.measure.endswith("reliability") and failures < _FEWEST_FAILURES and not self.misses

    @property
    def interval(self) -> str:
        worst = int(np.argmax((self.exact < self.low) | (self.exact > self.high)))
        exact, low, high = (format_number(float(one.ravel()[worst])) for one in (self.exact, self.low, self.high))
        return f"{self.measure} is {exact}, and the simulation's interval is {low} to {high}"


class Simulation(Method[SecondOpinion, Verification]):
    answers, name, accuracy = SecondOpinion, "simulation", "simulated"
    scope = f"Up to {_MOST_MEASURES} measures that `simulate` takes, if failures are not too rare"

    def accepts(self, query: SecondOpinion) -> Acceptance:
        if (acceptance := query.has_measures) is not True:
            return acceptance
        return provided(query.measure_count <= _MOST_MEASURES, f"it asks for more than {_MOST_MEASURES} measures")

    def solve(self, query: SecondOpinion) -> Verification | Refusal:
        try:
            trials = [one.found for one in query.each_measure(_simulated) if one.found]
        except LimitError:
            return Refusal("it takes too many events")
        except RelangError as error:
            return Refusal(error.message)
        if not trials:
            return Refusal("its measures cannot be simulated")
        return _verdict(query, trials, "simulation")


def _verdict(query: SecondOpinion, trials: list[_Trial], route: str) -> Verification:
    values = [trial.value if trial.value.ndim else float(trial.value) for trial in trials]
    method = f"{route}, {100 * _LEVEL:g}% interval{share_checked(len(trials), query.measure_count)}"
    # What is made of a simulated measure has no interval, and may be far off or on the other side of a limit.
    second = query.answer_from(values) if query.measure_count == 1 and _is_one_call(query.statement) else None
    if second is None:
        second, method = query.listing(values), f"its measures, in hours, by {method}"
    missed = [trial for trial in trials if trial.misses]
    shown = (missed or trials)[0]
    reason = f"in hours, {shown.interval}" if missed or shown.exact.size == len(trials) == 1 else ""
    second = second._replace(accuracy="simulated", method=method)
    return Verification(query.first, "disagreed" if missed else "agreed", second, reason)


def _is_one_call(statement: s.Query | s.Assertion) -> bool:
    match s.unwrapped(statement.value) if isinstance(statement, s.Query) else None:
        case s.Conversion(_, inner, _) | s.WhatIf(_, inner, _):
            return _is_one_call(s.Query(statement.span, inner))
        case s.Call(_, s.Name(_, name), _, _):
            return name.lower() in MEASURES
    return False


def _can_be_simulated(call: Call) -> bool:
    return call.builtin.name in MEASURES and "since" not in call.arguments


def _simulated(call: Call, usual: Measured) -> _Trial | None:
    """A short run shows what a history costs, and whether a longer one could tell anything."""
    if not _can_be_simulated(call) or call.builtin.name in _TOO_ROUGH:
        return None
    budget = min(_MOST_EVENTS, limit("events"))
    with limits(events=budget):
        trial, events = _run(call, usual, _FIRST_RUNS)
    runs = min(_FIRST_RUNS * budget // max(2 * events, 1), _MOST_RUNS)
    if runs >= 2 * _FIRST_RUNS and not trial.is_too_rare_for(runs):
        trial = _run(call, usual, runs)[0]
    if not trial.is_telling:
        raise NoMethodError(_TOO_WIDE)
    return trial


def _run(call: Call, usual: Measured, runs: int) -> tuple[_Trial, int]:
    from relang.blocks.simulation import simulate

    with tracing() as trace:
        estimate = simulate(call.subject, call.builtin.name, runs=runs, seed=0, level=_LEVEL, **call.arguments)
    value, low, high = (np.asarray(estimate[end], float) for end in ("value", "low", "high"))
    trial = _Trial(call.builtin.name, np.asarray(usual.value, float), value, low, high, bool(trace.cautions))
    if usual.bounds:  # any value between them will do
        trial = trial._replace(exact=np.clip(value, *usual.bounds))
    if trial.misses and trial.measure == "mttf" and _has_long_tail(call, trial, runs):
        trial = trial._replace(is_doubtful=True)
    return trial, estimate.events


def _has_long_tail(call: Call, trial: _Trial, runs: int) -> bool:
    """Whether lives too long and rare to have been drawn explain the miss. The engine's variance knows of them."""
    try:
        with tracing():
            spread = math.sqrt(as_block(call.subject).variance() / runs)
    except RelangError:
        return True
    return not abs(trial.exact - trial.value) > _quantile(_LEVEL) * spread


class AnotherSimulation(Method[SecondOpinion, Verification]):
    answers, name, accuracy = SecondOpinion, "another simulation, whole and from another seed", "simulated"
    scope = "What was simulated without being asked"

    def accepts(self, query: SecondOpinion) -> Acceptance:
        first = query.first
        return provided(first.accuracy == "simulated" and (first.bounds or first.detail), "it has no interval")

    def solve(self, query: SecondOpinion) -> Verification | Refusal:
        try:
            if not is_repeated(query.first, query.repeated[0]):
                return Refusal("the first answer is drawn at random")
            trials = [one.found for one in query.each_measure(_simulated_again) if one.found]
        except RelangError as error:
            return Refusal(error.message)
        if not trials or not all(trial.is_telling for trial in trials):
            return Refusal(_TOO_WIDE if trials else "its measures cannot be simulated")
        return _verdict(query, trials, "another simulation")


def _simulated_again(call: Call, usual: Measured) -> _Trial | None:
    """Its interval allows for the errors of both simulations."""
    from relang.blocks.simulation import simulate

    if not _can_be_simulated(call) or usual.accuracy != "simulated" or not usual.bounds:
        return None
    with tracing() as trace, limits(events=min(_MOST_EVENTS_AGAIN, limit("events"))):
        again = simulate(
            call.subject, call.builtin.name, seed=_OTHER_SEED, precision=fallback().precision, **call.arguments
        )
    first, value, widening = np.asarray(usual.value), np.asarray(again.value), _quantile(_LEVEL) / _quantile(0.95)
    below = widening * np.hypot(value - again.low, usual.bounds[1] - first)
    above = widening * np.hypot(again.high - value, first - usual.bounds[0])
    return _Trial(call.builtin.name, first, value, value - below, value + above, bool(trace.cautions))


class ExactInstead(Method[SecondOpinion, Verification]):
    answers, name, accuracy = SecondOpinion, "the engine", "exact"
    scope = "`simulate` of what the engine answers too"

    def accepts(self, query: SecondOpinion) -> Acceptance:
        return provided(_call_of_simulate(query.statement), "it is not a call of simulate")

    def solve(self, query: SecondOpinion) -> Verification | Refusal:
        call, estimate = _call_of_simulate(query.statement), query.first.value
        if call is None or not isinstance(estimate, Record):
            return Refusal("it is not a call of simulate")
        levels = [*call.args[4:], *(one.value for one in call.keywords if one.key.name.lower() == "level")]
        try:
            with no_simulation():
                second = query.answered_again(lambda measure: measure.usually(), call.args[0])
            level = query.answered_again(lambda measure: measure.usually(), levels[0]) if levels else None
        except RelangError as error:
            return Refusal(error.message)
        if second.accuracy not in ("exact", "numerical"):
            return Refusal("the engine has no exact answer")
        stated = 0.95 if level is None else level.value / (100 if level.unit == "%" else 1)
        widening = _quantile(_LEVEL) / _quantile(stated)
        value, low, high = (np.asarray(estimate[name], float) for name in ("value", "low", "high"))
        low, high = (value + widening * (end - value) for end in (low, high))
        trial = _Trial("the value", np.asarray(second.value, float), value, low, high, estimate.runs < _FEWEST_FAILURES)
        if not trial.is_telling:
            return Refusal(_TOO_WIDE)
        return Verification(query.first, "disagreed" if trial.misses else "agreed", second, trial.interval)


def _call_of_simulate(statement: s.Query | s.Assertion) -> s.Call | None:
    match call := s.unwrapped(statement.value) if isinstance(statement, s.Query) else None:
        case s.Call(_, s.Name(_, name), [_, *_], _) if name.lower() == "simulate":
            return call
    return None
