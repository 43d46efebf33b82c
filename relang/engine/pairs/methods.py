"""Recognises the pairs in a model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from relang.engine.dynamic.dependent_groups import Surrogate
from relang.engine.dynamic.reduce import DependentGroup, Replacements
from relang.engine.dynamic.standby_rule import standby_rule
from relang.engine.first_passage.first_failure import FirstFailure
from relang.engine.laws.alternating_renewal import Renewed
from relang.engine.laws.base import ConstantRates, Law, Unrepaired
from relang.engine.method import Method, Refusal
from relang.engine.static.modules import Leaf, Module, Vote
from relang.errors import NoMethodError
from relang.expressions.graph import GATES, Expr, needed
from relang.expressions.operations import Op
from relang.lifetimes import Lifetime
from relang.lifetimes.base import Timeless
from relang.lifetimes.exponential import Exponential
from relang.lifetimes.mixture import Mixture

if TYPE_CHECKING:  # the solvers load when a pair is found
    from relang.engine.pairs.durations import Member

Laws = tuple[Lifetime, Lifetime | None]  # a life, and a repair if there is one


def _laws_of(law: Law) -> Laws | None:
    if isinstance(law, Renewed):
        return law.life, law.repair
    if isinstance(law, ConstantRates):
        return Exponential(law.rate), Exponential(law.repair_rate)
    return (law.life, None) if isinstance(law, Unrepaired) else None


def _members(laws: list[Laws]) -> list[Member]:
    from relang.engine.pairs.durations import Duration, Member

    return [Member(Duration(life), Duration(repair)) for life, repair in laws]


def _unwrapped(module: Module) -> Module:
    while isinstance(module, Vote) and len(module.children) == 1:
        module = module.children[0]
    return module


class ParallelEquations(Method[FirstFailure, Lifetime]):
    answers, name, accuracy = FirstFailure, "integral equations of a pair", "numerical"
    scope = "Two units in parallel, with any repairs and any lives but fixed ones; one may be a block without repair"

    def solve(self, query: FirstFailure) -> Lifetime | Refusal:
        module = query.module
        if not (isinstance(module, Vote) and module.k == 1 and len(module.children) == 2):
            return Refusal("it is not a parallel pair")
        laws = [found for child in module.children if (found := self._laws(_unwrapped(child), query))]
        if len(laws) < 2:
            return Refusal("a member is not a unit with a life and a repair time")
        for (life, repair), (other, _) in (laws, laws[::-1]):
            if (life.timeless or life.constant_rate() == 0) and not repair:  # it is up for ever, or the other is alone
                return Mixture([Timeless(1.0, 0.0), other], np.concatenate(life.tails(np.zeros(1))).tolist())
        from relang.engine.pairs.lifetime import first_failure_of
        from relang.engine.pairs.parallel import ParallelPair

        try:
            return first_failure_of(ParallelPair(*_members(laws)))
        except NoMethodError as error:
            return Refusal.of(error)

    def _laws(self, member: Module, query: FirstFailure) -> Laws | None:
        if member.recovers:
            return _laws_of(member.law) if isinstance(member, Leaf) else None
        life = query.modules.planner.attempt(FirstFailure(query.modules, member))
        return None if isinstance(life, Refusal) else (life, None)


class WaitingPair(Method[DependentGroup, Replacements]):
    answers, name, accuracy = DependentGroup, "integral equations of a pair", "numerical"
    scope = "Two units with any laws that nothing else uses, in cold standby or in parallel under one crew"

    def solve(self, query: DependentGroup) -> Replacements | Refusal:
        tie = query.tie
        node = _cold_pair(query) if tie.groups else _parallel_pair(query)
        laws = [found for unit in (node.args if node else ()) if (found := _laws_of(unit.data.law))]
        if node is None or len(laws) < 2 or not any(repair for _, repair in laws):
            return Refusal("it is not a pair of repaired units that nothing else uses")
        if all(law is None or law.constant_rate() is not None for member in laws for law in member):
            return Refusal("its rates are constant")
        from relang.engine.pairs.cold import ColdPair
        from relang.engine.pairs.law import OfPair
        from relang.engine.pairs.parallel import ParallelPair

        first, second = _members(laws)
        pair = ColdPair(first, second, node.data.rule.switch) if tie.groups else ParallelPair(first, second)
        law = OfPair(pair, bool(tie.crews), any(crewed.rule.pre_emptive for crewed, _ in tie.crews))
        return {node: Expr(Op.UNIT, (), Surrogate(law, node.data if tie.groups else tie.crews[0][0]))}


def _is_two_units(node: Expr, query: DependentGroup) -> bool:
    units = set(query.tie.leaves)
    return len(node.args) == len(units) == 2 and set(node.args) == units and all(one.op is Op.UNIT for one in units)


def _cold_pair(query: DependentGroup) -> Expr | None:
    group, *others = query.tie.groups
    if others or not (rule := standby_rule(group)) or not _is_two_units(group, query):
        return None
    is_cold = rule.k == 1 and not (rule.dormancy or rule.switching or rule.switch_back)
    return group if is_cold and not query.part_used_elsewhere() else None


def _parallel_pair(query: DependentGroup) -> Expr | None:
    gates = list({user for unit in query.tie.leaves for user in query.users_of.get(unit, ())})
    is_parallel = len(gates) == 1 and gates[0].op in GATES and needed(gates[0]) == 1
    return gates[0] if is_parallel and _is_two_units(gates[0], query) else None
