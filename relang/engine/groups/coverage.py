"""Imperfect coverage of independent members.

Whether a failure is covered changes nothing for the member. So at any time each is up, down and covered, or down and
uncovered, apart from all the others (the separable method of Amari, Dugan and Misra).
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress

import numpy as np

from relang.basics.accuracy import note
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.engine.analysis import Structure
from relang.engine.dynamic.dependent_groups import Namer, Tie
from relang.engine.dynamic.exploration import TieProcess, TieSource
from relang.engine.dynamic.group_rules import Coverage
from relang.engine.dynamic.reduce import DependentGroup, Replacements
from relang.engine.dynamic.rule_chain import rate_if_repaired_at_once
from relang.engine.groups.sealed import FEW_STATES, GroupLaw, GroupMethod, as_unit, has_cycles_or_stops, independent
from relang.engine.laws.base import MarkovForm, Unrepaired
from relang.engine.laws.sources import Clock
from relang.engine.method import Planner, Refusal
from relang.engine.static.module_evaluator import ModuleEvaluator
from relang.engine.static.modules import Leaf
from relang.errors import NoMethodError
from relang.expressions.graph import Expr, at_least
from relang.expressions.operations import Op
from relang.lifetimes import Lifetime
from relang.lifetimes.covered import METHOD, Covered, log_covered
from relang.solvers.ctmc import Chain
from relang.solvers.numerics.two_state import State
from relang.solvers.numerics.weighted_vote import weighted_vote


class IndependentCoverage(GroupMethod):
    name, accuracy, rules = METHOD, "exact", (Coverage,)
    scope = "`coverage` of any number of members with any laws, which share no part, crew or stock, and are not tested"

    def solve(self, query: DependentGroup) -> Replacements | Refusal:
        if not (group := self.outermost(query)) or not group.data.rule.k or has_cycles_or_stops(query):
            return Refusal("its members are tested, stopped, switched or used elsewhere")
        if not (apart := independent(group.args, query)):
            return Refusal("its members depend on each other")
        if query.has_a_chain(FEW_STATES) and not any(map(rate_if_repaired_at_once, query.tie.leaves)):
            return Refusal("its chain is small")
        try:
            members = [Structure(member, query.name, query.planner) for member in apart]
        except NoMethodError as obstacle:
            return Refusal(obstacle.message)
        if any(law.cycle for member in members for law in member.evaluator.laws):
            return Refusal("its members may run in step")
        law = _CoveredMembers(group, query, self, members)
        if not any(member.modules.top.recovers for member in members):
            if not query.has_a_chain(FEW_STATES**2) or all(member.modules.top.timeless for member in members):
                return as_unit(group, Unrepaired(Covered([one.lifetime for one in members], law.log_worth)), query)
            return Refusal("its chain is small")
        if sum(_may_fail_at_a_fixed_age(unit) for unit in law.inner_units) > 1:
            return Refusal("its members may fail in one instant")
        return as_unit(group, law, query)


def _may_fail_at_a_fixed_age(unit: Expr) -> bool:
    life = getattr(unit.data, "life", None)
    return life is not None and life.has_jumps()


class _CoveredMembers(GroupLaw):
    def __init__(self, group: Expr, query: DependentGroup, method: GroupMethod, members: Sequence[Structure]) -> None:
        super().__init__(group, query, method)
        self._members, self._rule = members, group.data.rule
        self.log_worth = log_covered(self._rule.coverage, len(members) - self._rule.k)
        keys = [_key(member) for member in members]
        kinds, one_of = Counter(keys).most_common(), dict(zip(keys, members, strict=True))
        self._kinds, self._counts = [one_of[key] for key, _ in kinds], np.array([count for _, count in kinds])
        self._evaluator = ModuleEvaluator([member.modules.top for member in self._kinds])
        self.tolerance = max(law.tolerance for law in self._evaluator.laws)

    def state(self, clock: Clock, flows: bool) -> State:
        note("exact", METHOD)
        for member in self._kinds:
            _ = member.modules  # which says again how it was prepared
        return weighted_vote(self.log_worth, self._evaluator.state(clock, flows, mends=True), self._counts)

    def breakpoints(self, until: float) -> Iterable[float]:
        return [time for law in self._evaluator.laws for time in law.breakpoints(until)]

    def bursts(self, until: float) -> Iterable[float]:
        return [time for law in self._evaluator.laws for time in law.bursts(until)]

    def first_failure(self) -> Lifetime:
        if self._rule.coverage == 0:  # any failure is the group's
            return Structure(Expr(Op.AND, tuple(independent(self._top.args, self._query) or ())), *self._plan).lifetime
        with suppress(NoMethodError):
            return self._as_chains.lifetime
        return super().first_failure()

    @property
    def _plan(self) -> tuple[Namer, Planner]:
        return self._query.name, self._query.planner

    @cached_property
    def _as_chains(self) -> Structure:
        """A plain structure, over chains that tell which failures are covered."""
        ups, are_covered = [], []
        for member in self._members:
            chain, up, is_covered = _with_uncovered_states(member.whole_chain(), self._rule.coverage)
            source = Expr(Op.SOURCE, (), TieSource(TieProcess(chain, up, [], []), Tie([self._top], [], [])))
            ups.append(Expr(Op.VIEW, (source,), up))
            are_covered.append(Expr(Op.VIEW, (source,), is_covered))
        return Structure(Expr(Op.AND, (at_least(self._rule.k, tuple(ups)), *are_covered)), *self._plan)


def _key(member: Structure) -> Hashable:
    top = member.modules.top
    return (top.law.key(), top.law.cause) if isinstance(top, Leaf) else top


def _with_uncovered_states(form: MarkovForm, coverage: float) -> tuple[Chain, Array, Array]:
    """With a last state for a failure that is not covered, which it never leaves. Also where it is up, and covered."""
    chain, up = form
    fails, last = up[chain.sources] & ~up[chain.targets], chain.size
    sources = np.append(chain.sources, chain.sources[fails])
    targets = np.append(chain.targets, np.full(fails.sum(), last, chain.targets.dtype))
    rates = np.append(np.where(fails, coverage, 1.0) * chain.rates, (1 - coverage) * chain.rates[fails])
    start = np.append(np.where(up, 1.0, coverage) * chain.start, (1 - coverage) * chain.start[~up].sum())
    return Chain(sources, targets, rates, start), np.append(up, False), np.arange(last + 1) < last
