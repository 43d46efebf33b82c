"""Units that rest while their block is down."""

from __future__ import annotations

import math
from functools import reduce
from operator import or_

import numpy as np

from relang.basics.accuracy import note
from relang.engine.analysis import Structure
from relang.engine.dynamic.dependent_groups import Surrogate, keeping_ties
from relang.engine.dynamic.group_rules import Pausing
from relang.engine.dynamic.reduce import DependentGroup, Replacements, untied
from relang.engine.groups.sealed import GroupLaw, GroupMethod, as_unit, is_sealed, under_ties, units_of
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
        group = query.tie.groups[-1]
        if type(group.data.rule) is not Pausing or not (units := _in_series(group.args[0])):
            return Refusal("it is no series of units")
        laws: list[Law] = [unit.data.law for unit in units]
        if len(query.tie.groups) > 1 or len(query.tie.leaves) > len(units) or not all(map(_runs_on_its_own_time, laws)):
            return Refusal("a unit is tested, is tied to others, or is not repaired")
        if all(isinstance(law, ConstantRates) for law in laws) and len(laws) < 50:
            return Refusal("its chain is small")
        if sum(map(_may_keep_step, laws)) > 1:
            return Refusal("its units may go down in one instant")
        if is_sealed(group, query):
            return as_unit(group, _Paused(group, query, self, laws), query)
        if unit := _only_unit_read(group, query):
            return {unit: Expr(Op.UNIT, (), Surrogate(_Paused(group, query, self, laws, unit), unit.data))}
        return Refusal("its units are used elsewhere")


def _only_unit_read(group: Expr, query: DependentGroup) -> Expr | None:
    """If the question is about one of its units and not the group, as for the cost of that unit's repairs."""
    inside = walk([group])[1]
    read = [node for node in inside if any(user not in inside for user in query.users_of[node])]
    return read[0] if len(read) == 1 and read[0].op is Op.UNIT else None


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


class _Paused(GroupLaw):
    """Of the series, or of one `unit` in it."""

    def __init__(
        self, group: Expr, query: DependentGroup, method: GroupMethod, laws: list[Law], unit: Expr | None = None
    ) -> None:
        super().__init__(keeping_ties(unit, [group]) if unit else group, query, method)
        self._laws, self._watched = laws, [unit.data.law] if unit else laws
        self.inner_units = ()  # it tells the causes of their falls apart, and none is doomed

    @property
    def causes(self) -> Cause:
        return reduce(or_, (law.causes for law in self._watched))

    def state(self, clock: Clock, flows: bool) -> State:
        if not clock.settled:
            return super().state(clock, flows)
        note("exact", self.method)
        down, falls = np.sum([_per_hour_of_work(law, clock.counted) for law in self._watched], axis=0)
        hours = 1 + math.fsum(_per_hour_of_work(law, clock.counted)[0] for law in self._laws)
        up = 1 if self._watched is self._laws else hours - down
        return State(up / hours, down / hours, falls / hours, falls / hours)


def _per_hour_of_work(law: Law, counted: Cause) -> tuple[float, float]:
    """Its down time, and the number of its falls that are counted."""
    if isinstance(law, Renewed) and law.cycle:
        return law.repair.mean() / law.life.mean(), bool(law.causes & counted) / law.life.mean()
    state = law.counted_state(Clock(np.zeros(1), True, counted=counted), True)
    up, down, falls = (float(np.ravel(part)[0]) for part in state[:3])
    if not up:
        raise NoMethodError("a unit in this series has no long run")
    return down / up, falls / up
