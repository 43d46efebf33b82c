"""Load sharing without repair, as one unit with the group's life."""

from __future__ import annotations

from relang.engine.analysis import Structure
from relang.engine.dynamic.group_rules import LoadSharing
from relang.engine.dynamic.reduce import DependentGroup, Replacements
from relang.engine.groups.sealed import FEW_STATES, GroupMethod, as_unit, independent, units_of
from relang.engine.laws.base import Unrepaired
from relang.engine.method import Refusal
from relang.errors import NoMethodError
from relang.expressions.operations import Op
from relang.lifetimes.covered import Covered, log_covered
from relang.lifetimes.shared_load import METHOD, SharedLoad


class LoadWithoutRepair(GroupMethod):
    name, accuracy, rules = METHOD, "numerical", (LoadSharing,)
    scope = "`load_exponent` without repair, for any lives and any `coverage`, if nothing else uses the members"

    def solve(self, query: DependentGroup) -> Replacements | Refusal:
        if not (group := self.outermost(query)) or not independent(group.args, query):
            return Refusal("a member is used elsewhere")
        has_timers = any(inner.data.rule.timers(len(inner.args)) for inner in query.tie.groups)
        if has_timers or any(unit.data.law.recovers for unit in units_of(query)):
            return Refusal("a member has a repair or a timer, which the load does not hasten")
        if query.has_a_chain(FEW_STATES**2):
            return Refusal("its chain is small")
        rule = group.data.rule
        try:
            kinds = [member.data.law.key() if member.op is Op.UNIT else member for member in group.args]
            one_of_each = dict(zip(kinds, group.args, strict=True))
            plans = {kind: Structure(member, query.name, query.planner) for kind, member in one_of_each.items()}
            if any(plan.modules.top.recovers for plan in plans.values()):
                return Refusal("a member can come up again")
            lives = [plans[kind].lifetime for kind in kinds]
        except NoMethodError as obstacle:
            return Refusal(obstacle.message)
        if rule.k == len(lives) or not rule.coverage or all(life.timeless for life in lives):  # the pace never matters
            return as_unit(group, Unrepaired(Covered(lives, log_covered(rule.coverage, len(lives) - rule.k))), query)
        return as_unit(group, Unrepaired(SharedLoad(lives, rule.k, rule.coverage, rule.exponent)), query)
