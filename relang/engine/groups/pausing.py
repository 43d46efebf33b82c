"""Units that rest while their block is down."""

from __future__ import annotations

import math

import numpy as np

from relang.basics.accuracy import note
from relang.engine.analysis import Structure
from relang.engine.dynamic.dependent_groups import is_stock
from relang.engine.dynamic.group_rules import Pausing
from relang.engine.dynamic.reduce import DependentGroup, Replacements, untied
from relang.engine.groups.sealed import GroupMethod, KnownInTheLongRun, as_unit, under_ties, units_of
from relang.engine.laws.alternating_renewal import Renewed
from relang.engine.laws.base import ConstantRates, Law
from relang.engine.laws.causes import Cause
from relang.engine.laws.maintained import Maintained
from relang.engine.laws.sources import Clock
from relang.engine.method import Refusal
from relang.errors import NoMethodError
from relang.expressions.graph import GATES, Expr, needed, walk
from relang.expressions.operations import Op
from relang.solvers.numerics.two_state import State


class NothingToPause(GroupMethod):
    name, accuracy, rules = "the block itself", "exact", (Pausing,)
    scope = "`pausing` of one unit, or of a block that stays down once it is down"

    def solve(self, query: DependentGroup) -> Replacements | Refusal:
        if not (group := self.outermost(query)):
            return Refusal("its units are used elsewhere")
        member = under_ties(group.args[0], query.tie)
        try:
            if len(_in_series(group.args[0])) == 1 or _stays_down(member, query):
                return {group: untied(member, query.name, query.planner)}
        except NoMethodError as obstacle:
            return Refusal(obstacle.message)
        return Refusal("it can come up again")


def _stays_down(member: Expr, query: DependentGroup) -> bool:
    if any(unit.data.law.recovers for unit in units_of(query)):
        return False
    return not Structure(member, query.name, query.planner).modules.top.recovers


def _in_series(node: Expr) -> list[Expr]:
    """Its units, if it is a series of units and nothing else."""
    nodes = walk([node])[0]
    is_series = all(one.op is Op.UNIT or (one.op in GATES and needed(one) == len(one.args)) for one in nodes)
    return [one for one in nodes if one.op is Op.UNIT] if is_series else []


class PausedSeries(GroupMethod):
    """A = 1/(1 + Σ mttr/mttf), after Barlow and Proschan.

    In operating time the units are independent, and each adds its own outages. Only one is down at a time, so crews
    do not matter.
    """

    name, accuracy, rules = "Barlow and Proschan's formula", "exact", (Pausing,)
    scope = "The long run of `pausing` of repaired units in series, with any laws"

    def solve(self, query: DependentGroup) -> Replacements | Refusal:
        if not (group := self.outermost(query)) or not (units := _in_series(group.args[0])):
            return Refusal("it is no series of units that nothing else uses")
        laws: list[Law] = [unit.data.law for unit in units]
        if any(map(is_stock, query.tie.groups)) or not all(map(_runs_on_its_own_time, laws)):
            return Refusal("a unit is tested, has a stock, or is not repaired")
        if all(isinstance(law, ConstantRates) for law in laws) and len(laws) < 50:
            return Refusal("its chain is small")
        if sum(map(_may_keep_step, laws)) > 1:
            return Refusal("its units may go down in one instant")
        return as_unit(group, _Paused(group, query, self, laws), query)


def _runs_on_its_own_time(law: Law) -> bool:
    if isinstance(law, Maintained):
        return law.repair is not None and not law.period
    return isinstance(law, ConstantRates | Renewed)


def _may_keep_step(law: Law) -> bool:
    """Whether all its times between outages may be fixed ones."""
    if isinstance(law, Maintained):
        limit = np.array([law.policy.replace_at or math.inf])
        return law.life.has_jumps() or not law.life.tails(limit)[1][0]
    return isinstance(law, Renewed) and law.life.atoms.are_all


class _Paused(KnownInTheLongRun):
    def __init__(self, group: Expr, query: DependentGroup, method: GroupMethod, laws: list[Law]) -> None:
        super().__init__(group, query, method, self._by_operating_time)
        self._laws = laws
        self.inner_units = ()  # it tells the causes of their falls apart, and none is doomed

    @property
    def causes(self) -> Cause:
        return Cause(np.bitwise_or.reduce([law.causes for law in self._laws]))

    def _by_operating_time(self, clock: Clock, flows: bool) -> State:
        note("exact", self.method)
        down, falls = np.sum([_per_hour_of_work(law, clock.counted) for law in self._laws], axis=0)
        return State(1 / (1 + down), down / (1 + down), *[falls / (1 + down)] * 2)


def _per_hour_of_work(law: Law, counted: Cause) -> tuple[float, float]:
    """Its down time, and the number of its falls that are counted."""
    if isinstance(law, Renewed) and law.cycle:
        return law.repair.mean() / law.life.mean(), bool(law.causes & counted) / law.life.mean()
    state = law.counted_state(Clock(np.zeros(1), True, counted=counted), True)
    up, down, falls = (float(np.ravel(part)[0]) for part in state[:3])
    if not up:
        raise NoMethodError("a unit in this series has no long run")
    return down / up, falls / up
