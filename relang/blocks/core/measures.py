"""The measures of a block that go beyond its first failure."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any, cast, overload

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import tracing, warn
from relang.basics.arguments import Scalar, Vector
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array, RateValues, Time, Times, Values
from relang.basics.estimated import increase
from relang.basics.fallback import fallback, wants_a_method
from relang.basics.results import Table
from relang.blocks.core.last_resort import by_any_method, first_failures
from relang.blocks.core.long_run import note_long_run, refuse_long_run
from relang.blocks.core.naming import namer
from relang.blocks.core.node import BlockNode
from relang.blocks.core.quantities import RandomQuantity, performance_of, plan_for
from relang.blocks.core.shortfall import Demand, shortfall_of
from relang.engine.analysis import DOWN, FAILS, UP, Structure
from relang.engine.dynamic.mission_rule import settled_after
from relang.engine.error_bounds import SumsOfProducts, tables_under, with_bounds
from relang.engine.laws.causes import Cause
from relang.engine.static.modules import Leaf, Module, modules_under
from relang.errors import RelangError, listing
from relang.expressions.operations import Op
from relang.expressions.time_functions import WrittenTime
from relang.lifetimes.base import Lifetime
from relang.lifetimes.floors import guarded, scale_of_logarithm
from relang.lifetimes.measures import LifeMeasures, or_simulated, over_times
from relang.monte_carlo.unasked import Memory
from relang.solvers.numerics.special import log_of_pair

FOR_EVER = np.array([np.inf])
_EXPLAINED = ["module", "count", "method"]


class BlockMeasures(BlockNode, LifeMeasures):
    """Without `t`, a measure gives the long run or, if the block holds a mission, its value at the end of that."""

    @cached_property
    def plan(self) -> Structure:
        return plan_for(self.up_expr, self)

    def lifetime(self) -> Lifetime:
        return self.plan.lifetime

    @cached_property
    def _simulated(self) -> Memory:
        return {}

    def _by_any_method(self, by_engine: Callable[[], Any], measure: str, argument: object) -> Any:
        if self.mission_end is not None:
            refuse_long_run(measure)
            if measure in ("mttf", "variance") and self._may_last_for_ever():
                warn(
                    f"a mission that succeeds never fails, so its {measure} is infinite",
                    "ask for unreliability(m), or for phases(m)",
                )
                return math.inf
        return by_any_method(by_engine, measure, argument, self.up_expr, [self], self._simulated)

    def _may_last_for_ever(self) -> bool:
        """Whether it is made of missions alone, and may outlast them."""
        if settled_after(self.up_expr) == math.inf:
            return False
        with tracing():
            return self.reliability() > 0

    def _drawn(self, count: int, seed: int | None) -> Array:
        try:
            return super()._drawn(count, seed)
        except RelangError as error:
            if not wants_a_method(error):
                raise
        return first_failures(self, count, seed)

    @overload
    def availability(self, t: Scalar | None = None) -> float: ...
    @overload
    def availability(self, t: Vector) -> Array: ...
    @or_simulated
    def availability(self, t: Times | None = None) -> Values:
        """The probability of being up at t; without t, the share of time up in the long run.

        Example: availability(unit(mtbf = 1 yr, mttr = 8 h))
        """
        return self._probability(t, "availability", lambda times: self.plan.at(times)[UP])

    @overload
    def unavailability(self, t: Scalar | None = None) -> float: ...
    @overload
    def unavailability(self, t: Vector) -> Array: ...
    @or_simulated
    def unavailability(self, t: Times | None = None) -> Values:
        """The probability of being down at t, or in the long run; a fault tree's top-event probability.

        Example: unavailability(unit(mtbf = 1 yr, mttr = 8 h)) to min/yr
        """
        if isinstance(time := cast(object, t), WrittenTime):
            return cast(Values, time.unavailability_of(self))
        if (shared := self._solved_with_others(t)) is not None:
            return shared
        return self._probability(t, "unavailability", lambda times: self.plan.at(times)[DOWN])

    def _solved_with_others(self, t: Times | None) -> Values | None:
        """The unavailability, if it is found along with those of other blocks."""
        return None

    @overload
    def mean_availability(self, t: Scalar | None = None) -> float: ...
    @overload
    def mean_availability(self, t: Vector) -> Array: ...
    @or_simulated
    def mean_availability(self, t: Times | None = None) -> Values:
        """The mean share of [0, t] spent up.

        Example: mean_availability(unit(mtbf = 100 h, mttr = 8 h), 1 d)
        """
        return self._probability(t, "mean_availability", lambda times: self._average(UP, times))

    @overload
    def mean_unavailability(self, t: Scalar | None = None) -> float: ...
    @overload
    def mean_unavailability(self, t: Vector) -> Array: ...
    @or_simulated
    def mean_unavailability(self, t: Times | None = None) -> Values:
        """The mean share of [0, t] spent down.

        Example: mean_unavailability(unit(mtbf = 100 h, mttr = 8 h), 1 d)
        """
        return self._probability(t, "mean_unavailability", lambda times: self._average(DOWN, times))

    @overload
    def failure_frequency(self, t: Scalar | None = None) -> float: ...
    @overload
    def failure_frequency(self, t: Vector) -> Array: ...
    @or_simulated
    def failure_frequency(self, t: Times | None = None) -> RateValues:
        """Transitions from up to down, per unit of time.

        Example: failure_frequency(unit(mtbf = 1 yr, mttr = 8 h)) to 1/yr
        """
        return self._curve(t, "failure_frequency", lambda times: self.plan.at(times, flows=True)[FAILS])

    @overload
    def expected_failures(self, t: Scalar) -> float: ...
    @overload
    def expected_failures(self, t: Vector) -> Array: ...
    @or_simulated
    def expected_failures(self, t: Times) -> Values:
        """The mean number of transitions from up to down by t, from new."""
        return over_times(self._failures_by, t, "the expected number of failures")

    def _failures_since(self, t: Times, since: float) -> Values:
        """Over the period itself, since a difference of totals may lose its digits. Simulation gives only totals."""
        try:
            with tracing() as trace:
                counts = over_times(partial(self._failures_by, since=since), t, "the expected number of failures")
        except RelangError as error:
            if not (wants_a_method(error) and fallback().is_allowed):
                raise
            with tracing() as trace:
                counts = increase(lambda: self.expected_failures(since), lambda: self.expected_failures(t))
            if trace.accuracy != "simulated":
                raise
            if trace.bounds and np.any(trace.bounds[1] - trace.bounds[0] > counts):
                warn("this period is too short for a difference of simulated totals", "read its bounds, or widen it")
        trace.replay()
        return counts

    @or_simulated
    def mtbf(self) -> Time:
        """The mean up time between failures, in the long run.

        Example: mtbf(parallel(copies(unit(mtbf = 1000 h, mttr = 10 h), 2)))
        """
        return self._mean_stay(UP, "mtbf")

    @or_simulated
    def mttr(self) -> Time:
        """The mean length of an outage, planned or not, in the long run.

        Example: mttr(parallel(copies(unit(mtbf = 1000 h, mttr = 10 h), 2)))
        """
        return self._mean_stay(DOWN, "mttr")

    @overload
    def effectiveness(self, t: Scalar | None = None) -> float: ...
    @overload
    def effectiveness(self, t: Vector) -> Array: ...
    def effectiveness(self, t: Times | None = None) -> Values:
        """The mean share of capacity passed on, where a block with `pei = w` loses only the share w when it is down.

        Example: effectiveness(series(unit(p = 0.9, pei = 0.25), unit(p = 0.99)))
        """
        return RandomQuantity(self.level_expr, [self], self._simulated)._mean_as("effectiveness", t)

    @overload
    def functional_entropy(self, t: Scalar | None = None) -> float: ...
    @overload
    def functional_entropy(self, t: Vector) -> Array: ...
    @or_simulated
    def functional_entropy(self, t: Times | None = None) -> Values:
        """Rocchi's ln A.

        Example: functional_entropy(unit(mtbf = 99, mttr = 1))
        """
        return self._curve(t, "functional_entropy", self._logarithm(UP))

    @overload
    def recovery_entropy(self, t: Scalar | None = None) -> float: ...
    @overload
    def recovery_entropy(self, t: Vector) -> Array: ...
    @or_simulated
    def recovery_entropy(self, t: Times | None = None) -> Values:
        """Rocchi's ln U.

        Example: recovery_entropy(unit(mtbf = 99, mttr = 1))
        """
        return self._curve(t, "recovery_entropy", self._logarithm(DOWN))

    def explain(self) -> Table:
        """The independent modules found, and the method for each; alike modules are solved once.

        Given a result, as in explain(mttf(S)), it says how that was obtained.

        Example: explain(series(unit(p = 0.9), parallel(copies(unit(p = 0.8), 2))))
        """
        try:
            return self._modules_found()
        except RelangError as error:
            if not (wants_a_method(error) and fallback().is_allowed):
                raise
            return Table.from_rows(_EXPLAINED, [(namer([self])(self.up_expr), 1, f"simulation: {error.message}")])

    def _modules_found(self) -> Table:
        top = self.plan.modules.top
        counts = Counter({top: 1})
        rows = []
        for module in reversed(modules_under([top])):
            for child in module.children:
                counts[child] += counts[module]
            if module is top or not _is_unit(module):
                rows.append((self.plan.name(module.root), counts[module], module.method))
        units: Counter[str] = Counter()
        for module, count in counts.items():
            if module is not top and _is_unit(module):
                units[module.method] += count
        return Table.from_rows(_EXPLAINED, rows + [("units", n, law) for law, n in units.items()])

    def performance(self) -> RandomQuantity:
        """The block's level of performance, as a random quantity."""
        return performance_of(self)

    @overload
    def deficit(self, demand: Demand, t: Scalar | None = None) -> float: ...
    @overload
    def deficit(self, demand: Demand, t: Vector) -> Array: ...
    def deficit(self, demand: Demand, t: Times | None = None) -> Values:
        """The expected shortfall of performance below the demand."""
        return shortfall_of(self.performance(), demand)._mean_as("deficit", t)

    def _probability(self, t: Times | None, what: str, function: Callable[[Array], Array]) -> Values:
        return with_bounds(lambda: self._curve(t, what, function), self.plan)

    def _logarithm(self, side: int) -> Callable[[Array], Array]:
        return guarded(
            lambda times: log_of_pair(*self.plan.at(times)[[side, 1 - side]]),
            lambda times: scale_of_logarithm(self.plan.at(times)[side]),
        )

    def _tail(self, side: int, t: Times | None, what: str) -> Values:
        def probability() -> Values:
            life = self.lifetime()
            return (SumsOfProducts(life) if has_tolerance else life)._tail(side, t, what)

        self.lifetime()  # first, since it is kept: it must not be made from one side's bounding diagrams
        has_tolerance = bool(tables_under(self.plan.modules.top))
        return with_bounds(probability, self.plan)

    def _curve(self, t: Times | None, what: str, function: Callable[[Array], Array]) -> Values:
        if t is None:
            self._warn_if_doomed(what)
        value = over_times(function, math.inf if t is None else t, what)
        if not self.plan.modules.top.timeless:
            note_long_run(what, t, value)
        return value

    def _average(self, side: int, times: Array) -> Array:
        averages = np.empty(len(times))
        if (instants := (times == 0) | np.isinf(times)).any():
            averages[instants] = self.plan.at(times[instants])[side]
        if not instants.all():
            averages[~instants] = np.minimum(self.plan.time_spent(side, times[~instants]) / times[~instants], 1.0)
        return averages

    def _failures_by(self, times: Array, since: float = 0.0) -> Array:
        if np.isinf(times).any():
            raise RelangError(
                "a count of failures needs a finite time", "failure_frequency(b) gives the long-run rate", argument="t"
            )
        counts = np.zeros(len(times))
        if (later := times > since).any():
            counts[later] = self.plan.failure_count(times[later], since)
        return counts

    def _mean_stay(self, side: int, what: str) -> float:
        with np.errstate(all="ignore"):
            state = self.plan.at(FOR_EVER, True, Cause.ANY if side == DOWN else Cause.FAILURE)[:, 0]
        checks.number(what, float(state[FAILS]))
        if not state[FAILS] and not state[UP]:
            doomed = doomed_in(self.plan)
            cause = f"{doomed} never repaired" if doomed else "it is never repaired"
            raise RelangError(
                f"this block ends up down, so it has no {what}: {cause}", "use mttf, or give it a repair time"
            )
        if not state[FAILS] and side == DOWN:
            raise RelangError(
                "in the long run this block never fails, or less than once in 1e300 h, so it has no mttr",
                "use mttf, or unavailability",
            )
        self._warn_if_doomed(what)
        stay = float(state[side] / state[FAILS]) if state[FAILS] else math.inf
        note_long_run(what, None, stay)
        return stay

    def _warn_if_doomed(self, what: str, plan: Structure | None = None) -> None:
        if doomed := doomed_in(plan or self.plan):
            asked = "mttf(b)" if what in ("mtbf", "mttr") else f"{what}(b, t = ...)"
            remedy = "a test that finds it" if what in ("pfd", "pfh") else "an mttr"
            warn(f"{doomed} never repaired, and so down in the long run", f"ask for {asked}, or give it {remedy}")


def _is_unit(module: Module) -> bool:
    return isinstance(module, Leaf) and module.root.op == Op.UNIT and not module.law.is_a_course


def doomed_in(plan: Structure) -> str:
    names = [plan.name(unit) for unit in plan.doomed_units()]
    return f"{listing(names, 3)} {'is' if len(names) == 1 else 'are'}" if names else ""
