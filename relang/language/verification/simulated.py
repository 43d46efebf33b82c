"""The second routes that set a simulation against the engine, whichever of them gave the first answer."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from relang.basics.accuracy import tracing
from relang.basics.dimensions import Array
from relang.basics.results import Record
from relang.basics.text import format_number
from relang.blocks.questions import MEASURES
from relang.display.verdicts import Verification
from relang.engine.method import Acceptance, Method, Refusal, provided
from relang.errors import NoMethodError, RelangError
from relang.language.frontend import syntax as s
from relang.language.runtime.builtin import Builtin, Role
from relang.language.runtime.interceptor import Interceptor, arguments_of
from relang.language.verification.second_opinion import NO_MEASURE, SecondOpinion, refusal_for
from relang.limits import limit, limits

_LEVEL = 0.9999  # so that a hundred right answers raise a false alarm once in a hundred models
_WIDENING = 2.0  # from a 95 % interval to about that level
_FIRST_RUNS, _MOST_RUNS, _MOST_EVENTS, _MOST_MEASURES = 20_000, 500_000, 6_000_000, 12
_TELLING = 0.2  # the widest half-interval, as a share of the value, that still counts as a check
_FEWEST_FAILURES = 300  # that make an interval so narrow
_PROBABILITIES = frozenset(
    "reliability unreliability availability unavailability mean_availability mean_unavailability probability "
    "effectiveness".split()
)


class _Trial(NamedTuple):
    """One measure by the engine and by simulation."""

    measure: str
    exact: Array
    value: Array
    low: Array
    high: Array
    is_doubtful: bool = False  # whether the simulation warned about its own interval

    @property
    def misses(self) -> bool:
        rounding = 1e-9 * abs(np.where(np.isfinite(self.exact), self.exact, 0))
        return bool(((self.exact < self.low - rounding) | (self.exact > self.high + rounding)).any())

    @property
    def is_telling(self) -> bool:
        """For a probability, the interval is set against the smaller of it and its complement."""
        size = np.minimum(self.value, 1 - self.value) if self.measure in _PROBABILITIES else abs(self.value)
        is_narrow = np.isfinite(self.high) & (self.high - self.low <= 2 * _TELLING * size)
        return bool(is_narrow.any()) and not (self.is_doubtful and self.misses)

    def is_too_rare_for(self, runs: int) -> bool:
        """Whether an event of this probability would be seen too seldom, and this trial is no evidence against it."""
        expected = runs * np.minimum(self.exact, 1 - self.exact).max()
        return self.measure.endswith("reliability") and expected < _FEWEST_FAILURES and not self.misses

    @property
    def interval(self) -> str:
        worst = int(np.argmax((self.exact < self.low) | (self.exact > self.high)))
        exact, low, high = (format_number(float(one.ravel()[worst])) for one in (self.exact, self.low, self.high))
        return f"{self.measure} is {exact}, and the simulation's interval is {low} to {high}"


def _judged(trials: list[_Trial]) -> tuple[bool, str] | Refusal:
    """Whether they agree, and the interval that shows it."""
    for trial in trials:
        if trial.misses and not trial.is_doubtful:
            return False, trial.interval
    if not all(trial.is_telling for trial in trials):
        return Refusal("it sees too few failures to tell")
    return True, trials[0].interval if len(trials) == 1 and trials[0].exact.size == 1 else ""


class Simulation(Method[SecondOpinion, Verification]):
    answers, name, accuracy = SecondOpinion, "simulation", "simulated"
    scope = f"Up to {_MOST_MEASURES} measures that `simulate` takes, if failures are not too rare"

    def accepts(self, query: SecondOpinion) -> Acceptance:
        return query.is_repeatable

    def solve(self, query: SecondOpinion) -> Verification | Refusal:
        simulated = _SimulatedMeasures()
        try:
            second = query.answered_again(simulated)
        except RelangError as error:
            return refusal_for(error)
        if not simulated.trials:
            return Refusal("its measures cannot be simulated") if simulated.calls else NO_MEASURE
        if isinstance(judged := _judged(simulated.trials), Refusal):
            return judged
        agrees, interval = judged
        if second.detail is not None:  # chance may tip an assertion, so its measures are shown instead
            second = second._replace(value=[trial.value.tolist() for trial in simulated.trials], detail=None)
        count = len(simulated.trials)
        share = f", for {count} of its {simulated.calls} measures" if count < simulated.calls else ""
        second = second._replace(accuracy="simulated", method=f"simulation, {100 * _LEVEL:g}% interval{share}")
        return Verification(query.first, "agreed" if agrees else "disagreed", second, interval)


class _SimulatedMeasures(Interceptor):
    def __init__(self) -> None:
        self.calls = 0
        self.trials: list[_Trial] = []

    def invoke(self, builtin: Builtin, node: s.Call, args: list[Any], keywords: dict[str, Any]) -> Any:
        if builtin.role is not Role.MEASURE:
            return builtin.invoke(args, keywords)
        subject, others = arguments_of(builtin, args, keywords)
        self.calls += not isinstance(subject, list | np.ndarray)
        if builtin.name not in MEASURES or isinstance(subject, list | np.ndarray):
            return builtin.invoke(args, keywords)
        if len(self.trials) == _MOST_MEASURES:
            raise NoMethodError(f"it asks for more than {_MOST_MEASURES} measures")
        trial = _tried(builtin.name, builtin.invoke(list(args), dict(keywords)), subject, others, len(self.trials))
        self.trials.append(trial)
        if not trial.is_telling and not trial.misses:
            raise NoMethodError("it sees too few failures to tell")
        return trial.value if trial.value.ndim else float(trial.value)


def _tried(measure: str, exact: Any, subject: Any, arguments: dict[str, Any], seed: int) -> _Trial:
    """A short run shows what a history costs, and whether a longer one could tell anything."""
    from relang.monte_carlo.estimates import simulate

    def run(runs: int) -> tuple[_Trial, int]:
        with tracing() as trace:
            estimate = simulate(subject, measure, runs=runs, seed=seed, level=_LEVEL, **arguments)
        value, low, high = (np.asarray(estimate[end], float) for end in ("value", "low", "high"))
        return _Trial(measure, np.asarray(exact, float), value, low, high, bool(trace.cautions)), estimate.events

    budget = min(_MOST_EVENTS, limit("events"))
    with limits(events=budget):
        pilot, events = run(_FIRST_RUNS)
    runs = min(_FIRST_RUNS * budget // max(2 * events, 1), _MOST_RUNS)
    return pilot if runs < 2 * _FIRST_RUNS or pilot.is_too_rare_for(runs) else run(runs)[0]


class ExactInstead(Method[SecondOpinion, Verification]):
    answers, name, accuracy = SecondOpinion, "the engine", "exact"
    scope = "`simulate` of what the engine answers too"

    def accepts(self, query: SecondOpinion) -> Acceptance:
        return provided(_simulated_expression(query.statement), "it is not a call of simulate")

    def solve(self, query: SecondOpinion) -> Verification | Refusal:
        inner, estimate = _simulated_expression(query.statement), query.first.value
        if inner is None or not isinstance(estimate, Record):
            return Refusal("it is not a call of simulate")
        try:
            second = query.answered_again(Interceptor(), s.Query(query.first.span, inner))
        except RelangError as error:
            return refusal_for(error)
        if second.accuracy not in ("exact", "numerical"):
            return Refusal("the engine has no exact answer")
        value, low, high = (np.asarray(estimate[name], float) for name in ("value", "low", "high"))
        low, high = (value + _WIDENING * (end - value) for end in (low, high))
        trial = _Trial("the value", np.asarray(second.value, float), value, low, high)
        return Verification(query.first, "disagreed" if trial.misses else "agreed", second, trial.interval)


def _simulated_expression(statement: s.Query | s.Assertion) -> s.Expression | None:
    """What a query hands to `simulate`, at its usual level."""
    match s.unwrapped(statement.value) if isinstance(statement, s.Query) else None:
        case s.Call(_, s.Name(_, name), [inner, *others], keywords) if name.lower() == "simulate":
            has_level = len(others) > 3 or any(keyword.key.name.lower() == "level" for keyword in keywords)
            return None if has_level else inner
    return None
