"""A tie that the rest of a model sees through one node only, so that one unit with a law of its own can replace it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import ClassVar

from relang.basics.caching import cached_property
from relang.engine.analysis import Structure
from relang.engine.dynamic.dependent_groups import Surrogate, Tie, is_stock, leaves_of
from relang.engine.dynamic.reduce import DependentGroup, Replacements
from relang.engine.laws.base import Law, MarkovForm
from relang.engine.laws.sources import Clock
from relang.engine.method import Acceptance, Method, Planner, provided
from relang.engine.reductions import Reduction, may_apply
from relang.engine.static.modules import Leaf
from relang.errors import NoMethodError
from relang.expressions.graph import Expr, is_boolean, walk
from relang.expressions.operations import Op
from relang.lifetimes import Lifetime
from relang.solvers.numerics.two_state import State

FEW_STATES = 40  # as the least that a chain can have; it is then built at once


class GroupMethod(Method[DependentGroup, Replacements]):
    """For a tie with a rule of one of these very classes."""

    answers = DependentGroup
    rules: ClassVar[tuple[type, ...]]

    def accepts(self, query: DependentGroup) -> Acceptance:
        is_mine = any(type(group.data.rule) in self.rules for group in query.tie.groups)
        return provided(is_mine and not query.tie.overhauls and may_apply(Reduction.GROUP), "it has other rules")

    def outermost(self, query: DependentGroup) -> Expr | None:
        """Its group, if that holds the whole tie and nothing else reads what is in it."""
        group = next((group for group in reversed(query.tie.groups) if not is_stock(group)), None)
        return group if group and type(group.data.rule) in self.rules and is_sealed(group, query) else None


def is_sealed(top: Expr, query: DependentGroup) -> bool:
    inside, tie = walk([top])[1], query.tie
    if set(leaves_of(top)) != set(tie.leaves) or not all(group in inside or is_stock(group) for group in tie.groups):
        return False
    read = (user for node in inside if node is not top and node.op is not Op.CONST for user in query.users_of[node])
    is_held = any(user.op is Op.HOLDS for user in query.users_of[top])
    return not is_held and all(user in inside or is_stock(user) for user in read)


def sealing_node(query: DependentGroup) -> Expr | None:
    """The lowest true-or-false node through which alone the tie is seen, if there is one."""
    node, leaves = query.tie.leaves[0], set(query.tie.leaves)
    while node in query.users_of and leaves.issuperset(leaves_of(node)):
        if is_boolean(node) and is_sealed(node, query):
            return node
        if (user := next((user for user in query.users_of[node] if not is_stock(user)), None)) is None:
            break
        node = user
    return None


def under_ties(node: Expr, tie: Tie) -> Expr:
    """With the crews and stocks that serve its units, which finding the tie took away."""
    leaves = set(leaves_of(node))
    for crewed, units in tie.crews:
        if not leaves.isdisjoint(units):
            node = Expr(Op.CREWS, (node, Expr(Op.ALL, tuple(units))), crewed)
    stocks = tuple(group for group in tie.groups if is_stock(group) and not leaves.isdisjoint(leaves_of(group)))
    return Expr(Op.CREWS, (node, Expr(Op.ALL, stocks))) if stocks else node


def independent(members: Sequence[Expr], query: DependentGroup) -> list[Expr] | None:
    """Each under its own crews and stocks, if no two have a part, a crew or a stock in common."""
    tied = [under_ties(member, query.tie) for member in members]
    leaves = [leaf for member in tied for leaf in leaves_of(member)]
    return tied if len(set(leaves)) == len(leaves) else None


def units_of(query: DependentGroup) -> list[Expr]:
    return [leaf for leaf in query.tie.leaves if leaf.op is Op.UNIT]


def has_cycles_or_stops(query: DependentGroup) -> bool:
    return any(unit.data.law.cycle or unit.data.law.policy.replace_time for unit in units_of(query))


def as_unit(node: Expr, law: Law, query: DependentGroup) -> Replacements:
    block = query.tie.groups[-1].data
    return {node: Expr(Op.UNIT, (), Surrogate(law, getattr(block, "owner", block)))}


def state_of(structure: Structure, clock: Clock, flows: bool) -> State:
    structure.curve(clock._replace(times=clock.times[:1]))  # which says how it was solved
    return structure.evaluator.state(clock, flows, mends=True).pick(0)


class GroupLaw(Law):
    """Of `top`. What a subclass does not find is asked of the planner's other methods, and only when it is needed."""

    recovers, is_lazy = True, True

    def __init__(self, top: Expr, query: DependentGroup, method: GroupMethod) -> None:
        self._top, self._query, self.method = top, query, method.name
        self._others = Planner([other for other in query.planner.methods if other is not method])
        self.inner_units = units_of(query)
        self.doomed = any(unit.data.law.doomed for unit in self.inner_units)
        self.tolerance = max([self.tolerance, *(unit.data.law.tolerance for unit in self.inner_units)])

    @cached_property
    def otherwise(self) -> Structure:
        return Structure(under_ties(self._top, self._query.tie), self._query.name, self._others)

    def in_full(self) -> Law:
        top = self.otherwise.modules.top
        return top.law.in_full() if isinstance(top, Leaf) else Law.in_full(self)

    def markov(self) -> MarkovForm | None:
        try:
            return None if (law := self.in_full()) is self else law.markov()
        except NoMethodError:
            return None

    def state(self, clock: Clock, flows: bool) -> State:
        return state_of(self.otherwise, clock, flows)

    def first_failure(self) -> Lifetime:
        return self.otherwise.lifetime

    def breakpoints(self, until: float) -> Iterable[float]:
        return [time for law in self.otherwise.evaluator.laws for time in law.breakpoints(until)]
