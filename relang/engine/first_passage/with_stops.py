"""The first failure of a structure with planned stops, as `planned_stops.py` defines it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from relang.basics.caching import cached_property
from relang.engine.dynamic.dependent_groups import Namer, Surrogate, leaves_of
from relang.engine.first_passage.first_failure import first_failure
from relang.engine.first_passage.overhauled_life import OverhauledLife, mean_over_one_cycle
from relang.engine.first_passage.stopped_modules import Overhaul, Series, all_of, in_series
from relang.engine.laws.base import Law
from relang.engine.laws.proof_test_calendar import Periodic
from relang.engine.laws.scheduled_stop import ScheduledStop
from relang.engine.method import Acceptance, Method, Planner, Query, Refusal, provided
from relang.engine.planned_stops import has_plans, has_stops, is_replaced, may_stop
from relang.engine.reductions import Reduction, may_apply
from relang.engine.static.decomposition import Decomposition
from relang.expressions.graph import Expr, rewrite
from relang.expressions.operations import Op
from relang.lifetimes import Lifetime
from relang.lifetimes.earliest import Earliest
from relang.solvers.numerics.instants import common_multiple

_MOST_RUNS = 400  # between overhauls, until all the calendars inside have come round


@dataclass
class FirstFailureWithStops(Query[Lifetime]):
    wanted = "the first failure of a structure with planned stops"

    expr: Expr
    name: Namer
    planner: Planner

    @cached_property
    def series(self) -> Series:
        return in_series(self.expr)

    @property
    def masks(self) -> list[Expr]:
        """The stops in series with the rest, during which it cannot fail by going down."""
        return list(filter(may_stop, self.series.stops))


def life_of(expr: Expr, name: Namer, planner: Planner) -> Lifetime:
    if has_plans(expr):
        return planner.solve(FirstFailureWithStops(expr, name, planner))
    return _own_life(expr, name, planner)


def _own_life(expr: Expr, name: Namer, planner: Planner) -> Lifetime:
    """Of what has no plans, but for single units in series, each of which knows its own first failure."""
    return first_failure(Decomposition(expr, name, planner, fixes=lambda flag: True))


class StopsInSeries(Method[FirstFailureWithStops, Lifetime]):
    """A module that fails only outright does so whatever the others do, and is down otherwise only for its stops.

    Any other can fail thanks to a stop of its own, but not while the whole is down already. So those whose
    stops may meet are solved together, and with each calendar of the rest that may meet theirs.
    """

    answers, name, accuracy = FirstFailureWithStops, "product over the modules in series", "exact"
    scope = "Stops of the whole, and single units with replacements, in series with anything that has a method"

    def solve(self, query: FirstFailureWithStops) -> Lifetime | Refusal:
        series, name, planner = query.series, query.name, query.planner
        apart = [other for other in series.others if not has_stops(other)]
        joint = [other for other in series.others if has_stops(other)]
        for overhaul in series.overhauls:
            (apart if in_series(overhaul.inside).fails_only_outright else joint).append(overhaul.module)
        stopping = _stopping([*series.stops, *series.plain, *apart])
        if joint and (unit := next(filter(is_replaced, stopping), None)):
            return Refusal(f"a replacement of {name(unit)} may hide the failure of a redundant block")
        masked = [(modules, _meeting(stopping, _stopping(modules))) for modules in _stopped_together(joint)]
        is_whole = len(masked) == 1 and len(masked[0][1]) == len(stopping)
        if not series.plain and (len(apart) == 1 if not masked else is_whole and not apart):
            return Refusal("it is one module")
        parts = apart + [all_of([*modules, *map(_calendar_alone, masks)]) for modules, masks in masked]
        lives = [life_of(part, name, planner) for part in parts]
        lives += [_own_life(all_of(series.plain), name, planner)] if series.plain or not lives else []
        return lives[0] if len(lives) == 1 else _InSeries(lives, query)


def _stopping(modules: list[Expr]) -> list[Expr]:
    return list(filter(may_stop, leaves_of(all_of(modules))))


def _meeting(leaves: list[Expr], others: list[Expr]) -> list[Expr]:
    """Those that may be stopped while one of the others is."""

    def may_meet(one: Expr, other: Expr) -> bool:
        return is_replaced(one) or is_replaced(other) or bool(one.data.law.may_meet(other.data.law))

    return [leaf for leaf in leaves if any(may_meet(leaf, other) for other in others)]


def _stopped_together(modules: list[Expr]) -> list[list[Expr]]:
    """In sets, no two of which have stops at the same time."""
    sets: list[list[Expr]] = []
    for module in modules:
        own = _stopping([module])
        met = [some for some in sets if not may_apply(Reduction.MODULES) or _meeting(own, _stopping(some))]
        sets = [some for some in sets if some not in met] + [[*itertools.chain(*met), module]]
    return sets


def _calendar_alone(stop: Expr) -> Expr:
    return Expr(Op.UNIT, (), stop.data)


class _InSeries(Earliest):
    def __init__(self, lives: list[Lifetime], whole: FirstFailureWithStops) -> None:
        alike: dict[Hashable, list[Lifetime]] = {}
        for life in lives:
            alike.setdefault(life.key(), []).append(life)
        super().__init__([(some[0], len(some)) for some in alike.values()])
        self._whole = whole

    def mean(self) -> float:
        found = self._whole.planner.attempt(MeanWithStops(self._whole, self))
        return super().mean() if isinstance(found, Refusal) else found


@dataclass
class MeanWithStops(Query[float]):
    """Where no method takes it, it is the integral of the reliability."""

    wanted = "the MTTF of modules in series, with planned stops"

    whole: FirstFailureWithStops
    life: Earliest


class MeanOverOneCycle(Method[MeanWithStops, float]):
    answers, name, accuracy = MeanWithStops, "integral over one cycle of overhauls", "numerical"
    scope = "Overhauled blocks, beside any constant rates"

    def solve(self, query: MeanWithStops) -> float | Refusal:
        mean = mean_over_one_cycle(query.life)
        return Refusal("its hazard does not repeat") if mean is None else mean


class BetweenOverhauls(Method[FirstFailureWithStops, Lifetime]):
    answers, name, accuracy = FirstFailureWithStops, "a new life after each overhaul", "exact"
    scope = "A block that one calendar stops and renews as a whole, if its life from new has a method"

    def accepts(self, query: FirstFailureWithStops) -> Acceptance:
        _, plain, overhauls, others = query.series
        return provided(len(overhauls) == 1 and not plain and not others, "no one calendar renews all of it")

    def solve(self, query: FirstFailureWithStops) -> Lifetime | Refusal:
        (overhaul,), stop = query.series.overhauls, query.series.overhauls[0].stop
        inside = _as_it_matters(overhaul, query.masks)
        leaves = [leaf for leaf in leaves_of(inside) if leaf.op is Op.UNIT]
        if any(leaf.data.law.period and not isinstance(leaf.data.law, Periodic) for leaf in leaves):
            return Refusal("it has tests that cannot be followed")
        timed = {leaf: leaf.data.law for leaf in leaves if isinstance(leaf.data.law, Periodic | ScheduledStop)}
        periods = [law.every if isinstance(law, ScheduledStop) else law.period for law in timed.values()]
        repeating = round(common_multiple([stop.every, *periods]) / stop.every)
        last_first = max((law.first for law in timed.values()), default=0.0)
        leading = 1 + max(math.ceil((last_first - stop.first - stop.duration) / stop.every), 0)
        if not repeating or leading + repeating > _MOST_RUNS:
            return Refusal(f"its tests and stops do not repeat within {_MOST_RUNS} overhauls")
        found: dict[Hashable, Lifetime] = {}

        def life_from(start: float) -> Lifetime:
            laws = {leaf: _seen_from(law, start) if start else law for leaf, law in timed.items()}
            if (phase := tuple(round(law.first / stop.every, 10) for law in laws.values())) not in found:  # type: ignore[attr-defined]
                found[phase] = life_of(_following(inside, laws), query.name, query.planner)
            return found[phase]

        starts = stop.first + stop.duration + stop.every * np.arange(leading + repeating - 1)
        return OverhauledLife(stop, [life_from(start) for start in [0.0, *starts.tolist()]], repeating)


def _as_it_matters(overhaul: Overhaul, masks: list[Expr]) -> Expr:
    """What is between the overhauls, with the stops in series with it only if they can hide a failure."""
    series = in_series(overhaul.inside)
    if series.fails_only_outright:
        return all_of([*series.plain, *(inner.module for inner in series.overhauls), *series.others])
    return all_of([overhaul.inside, *masks])


def _seen_from(law: Periodic | ScheduledStop, time: float) -> Law:
    if isinstance(law, ScheduledStop):
        return law.seen_from(time)
    return law.first_tested_at(float(law.wait_for_a_test(np.array([time]))[0]))


def _following(expr: Expr, laws: dict[Expr, Law]) -> Expr:
    leaves = {
        leaf: Expr(Op.UNIT, (), Surrogate(law, getattr(leaf.data, "owner", leaf.data))) for leaf, law in laws.items()
    }
    return rewrite([expr], lambda node, _: leaves.get(node))[0]
