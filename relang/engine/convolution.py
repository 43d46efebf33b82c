"""A standby group that is never repaired, as one unit whose life is a convolution of its members' lives."""

from __future__ import annotations

from relang.engine.analysis import Structure
from relang.engine.dynamic.dependent_groups import Surrogate
from relang.engine.dynamic.exploration import NotMarkov
from relang.engine.dynamic.reduce import DependentGroup, Replacements
from relang.engine.laws.base import Unrepaired
from relang.engine.method import Acceptance, Method, Refusal
from relang.errors import NoMethodError
from relang.expressions.graph import Expr
from relang.expressions.operations import Op
from relang.lifetimes.standby import standby_life


class Convolution(Method[DependentGroup, Replacements]):
    answers, name, accuracy = DependentGroup, "convolution", "numerical"
    scope = "Standby with any lives, no repair and no switching time, whose members nothing else uses"

    def accepts(self, query: DependentGroup) -> Acceptance:
        if (verdict := query.has_only_standby_and_crews) is not True:
            return verdict
        tie = query.tie
        if tie.crews or any(node.data.rule.switching for node in tie.groups):
            return _refusal(query, "it has a crew or a switching time", _lacks_constant_rates(query))
        if not isinstance(query.layout, NotMarkov):
            if not query.has_blocks_as_members:
                return Refusal("its members are units with constant rates")
            if any(leaf.op == Op.UNIT and leaf.data.law.recovers for leaf in tie.leaves):
                return Refusal("its members are repaired")
        return True

    def solve(self, query: DependentGroup) -> Replacements | Refusal:
        try:
            return self._as_one_unit(query)
        except NoMethodError as error:
            return Refusal(error.message, error if isinstance(query.layout, NotMarkov) else None)

    def _as_one_unit(self, query: DependentGroup) -> Replacements | Refusal:
        group = query.tie.groups[-1]
        members = [Structure(member, query.name, query.planner) for member in group.args]
        if any(member.modules.top.recovers for member in members):
            return _refusal(query, "its members are repaired", f"with repair, {_lacks_constant_rates(query)}")
        if shared := query.part_used_elsewhere():
            message = "is in a standby group with general lifetimes, and something else depends on it too"
            return _refusal(query, "a member is used elsewhere", f"{query.name(shared)} {message}")
        rule = group.data.rule
        life = standby_life([member.lifetime for member in members], rule.k, rule.dormancy, rule.switch)
        return {group: Expr(Op.UNIT, (), Surrogate(Unrepaired(life), group.data))}


def _lacks_constant_rates(query: DependentGroup) -> str:
    leaf = query.layout.leaf if isinstance(query.layout, NotMarkov) else query.tie.leaves[0]
    return f"a standby, switching or repair group needs units with constant rates, and {query.name(leaf)} is not one"


def _refusal(query: DependentGroup, reason: str, message: str) -> Refusal:
    """A group that has a chain, but too large a one, is better told of that limit."""
    return Refusal(reason, NoMethodError(message) if isinstance(query.layout, NotMarkov) else None)
