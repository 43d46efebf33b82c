"""Load sharing without repair, as one unit with the group's life."""

from __future__ import annotations

from relang.engine.analysis import Structure
from relang.engine.dynamic.group_rules import LoadSharing
from relang.engine.dynamic.reduce import DependentGroup, Replacements
from relang.engine.groups.sealed import FEW_STATES, GroupMethod, as_unit, independent, units_of
from relang.engine.laws.base import Unrepaired
from relang.engine.method import Refusal
from relang.errors import NoMethodError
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
            members = [Structure(member, query.name, query.planner) for member in group.args]
            if any(member.modules.top.recovers for member in members):
                return Refusal("a member can come up again")
            lives = [member.lifetime for member in members]
        except NoMethodError as obstacle:
            return Refusal(obstacle.message)
        if rule.k == len(lives) or not rule.coverage or all(life.timeless for life in lives):  # the pace never matters
            return as_unit(group, Unrepaired(Covered(lives, log_covered(rule.coverage, len(lives) - rule.k))), query)
        return as_unit(group, Unrepaired(SharedLoad(lives, rule.k, rule.coverage, rule.exponent)), query)
