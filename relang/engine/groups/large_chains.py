"""A large chain of rules, of which a first failure needs only the states before it."""

from __future__ import annotations

import math

from relang.basics.caching import cached_property
from relang.engine.dynamic.exploration import TooManyStates
from relang.engine.dynamic.group_rules import Coverage, LoadSharing
from relang.engine.dynamic.reduce import DependentGroup, Replacements
from relang.engine.dynamic.rule_chain import RuleChain
from relang.engine.dynamic.stock_rule import StockRule
from relang.engine.groups.sealed import FEW_STATES, GroupLaw, GroupMethod, as_unit, sealing_node
from relang.engine.laws.phase_type import ChainLifetime
from relang.engine.method import Refusal
from relang.expressions.operations import Op
from relang.lifetimes import Lifetime
from relang.limits import limit, past_limit

_FEW_LEAVES = 10  # with more, each state takes longer, and fewer are tried


class ChainOnDemand(GroupMethod):
    name, accuracy, rules = "Markov chain of the rules, as far as needed", "exact", (Coverage, LoadSharing, StockRule)
    scope = "Many repaired units with constant rates under `coverage`, `load_exponent` or a stock"

    def solve(self, query: DependentGroup) -> Replacements | Refusal:
        is_repaired = all(leaf.op is Op.UNIT and leaf.data.law.recovers for leaf in query.tie.leaves)
        if not is_repaired or not query.has_a_chain(math.inf) or query.has_a_chain(FEW_STATES):
            return Refusal("it has no chain of repaired units, or a small one")
        if not (top := sealing_node(query)):
            return Refusal("its units are used together with others")
        return as_unit(top, _OnDemand(top, query, self), query)


class _OnDemand(GroupLaw):
    @cached_property
    def _life(self) -> Lifetime:
        query = self._query
        most = limit("joint_states") * _FEW_LEAVES // max(len(query.tie.leaves), _FEW_LEAVES)
        try:
            return ChainLifetime(RuleChain(query.tie, query.users_of, query.role).until_down(self._top, most))
        except TooManyStates:
            what = f"the chain for the first failure of {query.name(self._top)}"
            raise past_limit("joint_states", what, "estimate it with simulate(...)") from None

    def first_failure(self) -> Lifetime:
        return self._life
