"""Laws that give only the probability of being down, as fault trees do."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np

from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.basics.draws import cut_off
from relang.basics.pickling import Portable
from relang.basics.traced import nominal
from relang.engine.laws.base import Law, MarkovForm
from relang.engine.laws.proof_test_calendar import Periodic
from relang.engine.laws.sources import Clock
from relang.errors import NoAnswerError, RelangError, Span
from relang.expressions.functions import TimeFormula
from relang.expressions.time_functions import TimeFunction
from relang.lifetimes import Lifetime
from relang.solvers.ctmc.squaring import Squaring
from relang.solvers.numerics.two_state import State


def _only_availability(what: str) -> NoAnswerError:
    return NoAnswerError(f"{what} has no failure frequency or time to failure", "ask for unavailability(b, t)")


class Unquantified(Law):
    """An event with no probability. It has a place in cut sets, and any question of chance is refused."""

    method = "name alone"
    timeless = True
    quantified = False

    def __init__(self, name: str, place: Callable[[], Span]) -> None:
        self._name, self._place = name, place  # finding a place in a large file is slow, so it waits for a refusal

    def refusal(self) -> RelangError:
        return RelangError(
            f"the basic event `{self._name}` has no probability",
            'give it one, such as <float value="0.01"/>, or ask only for cut sets',
            self._place(),
        )

    def state(self, clock: Clock, flows: bool) -> State:
        raise self.refusal()

    def first_failure(self) -> Lifetime:
        raise self.refusal()

    def markov(self) -> MarkovForm:
        raise self.refusal()


class OfTime(Law):
    method = "probability as a function of time"
    recovers = True

    def __init__(self, function: Callable[..., object]) -> None:
        self._given, self._curve = Portable(function), TimeFunction(function)

    @property
    def function(self) -> Callable[..., Any]:
        return self._given.function

    def state(self, clock: Clock, flows: bool) -> State:
        if clock.settled:
            raise RelangError("a probability in this block depends on the time", "give it: unavailability(b, 1 yr)")
        if flows:
            self.first_failure()
        down = cut_off(self._curve(clock.times))
        if (bad := ~((down >= 0) & (down <= 1))).any():
            raise self._out_of_range(down[bad][0], clock.times[bad][0])
        return State(1 - down, down)

    def _out_of_range(self, value: float, time: float) -> RelangError:
        formula, hint = self.function, "it must be from 0 to 1"
        if not (isinstance(formula, TimeFormula) and formula.place):
            return RelangError(f"a probability is {value:g} at t = {time:g}", hint)
        if np.isnan(value):
            hint = "look for a law at a negative time, a division by 0, or a root or logarithm of a negative number"
        state = "has no value" if np.isnan(value) else f"is {value:g}"
        return RelangError(f"the probability of `{formula.owner}` {state} at t = {time:g}", hint, formula.place())

    def breakpoints(self, until: float) -> Iterable[float]:
        self._curve.note_sampling()
        return self._curve.breakpoints(until).tolist()  # type: ignore[no-any-return]

    def first_failure(self) -> Lifetime:
        raise _only_availability("a unit given by its probability over time")


class TestPlan(NamedTuple):
    rate: float
    rate_in_test: float
    repair_rate: float
    test_interval: float
    first_test: float
    start_failure: float
    test_duration: float
    available_in_test: bool
    coverage: float
    bad_restart: float


_WORKING, _FAILED, _IN_REPAIR, _TESTED_WORKING, _TESTED_FAILED = range(5)


class ImperfectlyTested(Periodic):
    """A chain whose state also jumps at the start and the end of each test. A unit in repair is not tested."""

    method = "periodic tests in phases"

    def __init__(self, plan: TestPlan) -> None:
        self.plan, self.period, self.first = plan, plan.test_interval, plan.first_test
        plan = TestPlan(*map(nominal, plan))
        self._rates = rates = np.zeros((5, 5))
        rates[_WORKING, _FAILED], rates[_TESTED_WORKING, _TESTED_FAILED] = plan.rate, plan.rate_in_test
        rates[_IN_REPAIR, [_WORKING, _FAILED]] = plan.repair_rate * _split(plan.bad_restart)
        self._begin, self._end = np.eye(5), np.eye(5)
        self._begin[[_WORKING, _FAILED]] = self._end[[_TESTED_WORKING, _TESTED_FAILED]] = 0
        self._begin[_WORKING, [_TESTED_WORKING, _TESTED_FAILED]] = _split(plan.start_failure)
        self._begin[_FAILED, _TESTED_FAILED] = 1
        self._end[_TESTED_WORKING, [_WORKING, _FAILED]] = _split(plan.bad_restart)
        self._end[_TESTED_FAILED, [_FAILED, _IN_REPAIR]] = _split(plan.coverage)

    def key(self) -> Hashable:
        return "phased", self.plan

    def offsets(self, until: float) -> Array:
        return np.array([0.0, self.plan.test_duration % self.period])

    def first_failure(self) -> Lifetime:
        raise _only_availability("a unit under imperfect tests")

    def _after(self, start: Array, spans: Array) -> Array:
        if not self._rates.any():
            return np.tile(start, (len(spans), 1))
        return Squaring(self._rates, start).at(spans, np.eye(5), False).T

    def _in_period(self, before_test: Array, since: Array) -> Array:
        duration, begun = self.plan.test_duration, before_test @ self._begin
        ended = self._after(begun, np.array([duration]))[0] @ self._end
        during = (since <= duration * (1 + 1e-12))[:, None] & bool(duration)
        return np.where(during, self._after(begun, since), self._after(ended, np.maximum(since - duration, 0.0)))

    @cached_property
    def _one_period(self) -> Array:
        return np.concatenate([self._in_period(start, np.array([self.period])) for start in np.eye(5)])

    def _before_test(self, number: int) -> Array:
        state, matrix = self._after(np.eye(5)[_WORKING], np.array([self.first]))[0], self._one_period
        for digit in bin(number)[:1:-1]:
            state = state @ matrix if digit == "1" else state
            matrix = matrix @ matrix
            matrix /= matrix.sum(axis=1, keepdims=True)
        return np.asarray(state)

    def state(self, clock: Clock, flows: bool) -> State:
        if flows:
            self.first_failure()
        tests, since = self.last_test(clock)
        tests = np.full(len(tests), 2.0**80) if clock.settled else tests
        states = self._after(np.eye(5)[_WORKING], since)
        for test in np.unique(tests[tests >= 0]):
            states[tests == test] = self._in_period(self._before_test(int(test)), since[tests == test])
        up = np.isin(range(5), [_WORKING, _TESTED_WORKING][: 1 + self.plan.available_in_test])
        return State(states @ up, states @ ~up)


def _split(chance: float) -> Array:
    return np.array([1 - chance, chance])
