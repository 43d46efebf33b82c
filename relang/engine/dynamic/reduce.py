"""Replaces each group of dependent parts by something independent of the rest: a chain, or a unit with its own law."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from relang.basics.caching import cached_property
from relang.engine.dynamic.dependent_groups import Namer, Tie, bearing_on, leaves_of, own_parts, ties_and_overhauls
from relang.engine.dynamic.exploration import NotMarkov, TieProcess, TooManyStates
from relang.engine.dynamic.group_chain import Layout, can_be_counted
from relang.engine.dynamic.mission_courses import with_missions_solved
from relang.engine.dynamic.overhauls import Overhauls
from relang.engine.dynamic.rule_chain import RuleChain
from relang.engine.method import Acceptance, Method, Planner, Query, Refusal, provided
from relang.engine.preprocess.simplify import with_views
from relang.engine.preprocess.symmetry import roles
from relang.errors import NoMethodError
from relang.expressions.graph import SYMMETRIC, Expr, rewrite, users, walk
from relang.expressions.operations import Op
from relang.limits import limit, past_limit

Replacements: TypeAlias = dict[Expr, Expr]
_FEW_STATES = 2000


@dataclass
class DependentGroup(Query[Replacements]):
    """`role` and `users_of` describe the whole expression that the group is in."""

    wanted = "a dependent group as an independent part"

    tie: Tie
    role: Mapping[Expr, int]
    users_of: Mapping[Expr, list[Expr]]
    solved: dict[Hashable, TieProcess]  # the chains of alike groups
    name: Namer
    planner: Planner

    @property
    def has_only_standby_and_crews(self) -> Acceptance:
        return provided(can_be_counted(self.tie), "it has a rule other than standby and crews")

    @cached_property
    def layout(self) -> Layout | NotMarkov:
        """Of a group that has only standby and crews."""
        try:
            return Layout(self.tie, self.role, self.users_of)
        except NotMarkov as obstacle:
            return obstacle

    @property
    def is_long_queue(self) -> bool:
        """Whether it is one crew limit and nothing else, and has no chain that is quick to build."""
        if self.tie.groups or len(self.tie.crews) != 1:
            return False
        if not isinstance(self.layout, Layout):
            return True
        quick = max(_FEW_STATES, len(self.tie.leaves) ** 2)
        return self.layout.counting.fewest_states() > min(quick, limit("joint_states"))

    def has_a_chain(self, most: float) -> bool:
        """Whether its rates are constant, and the chain of its rules may have no more than these states."""
        try:
            return RuleChain(self.tie, self.users_of, self.role).fewest_states() <= most
        except NotMarkov:
            return False

    @property
    def has_blocks_as_members(self) -> bool:
        return any(member.op != Op.UNIT for member in self.tie.groups[-1].args)

    def part_used_elsewhere(self) -> Expr | None:
        """A part that is not in exactly one member of the outermost standby group, if there is one."""
        group, users_of = self.tie.groups[-1], self.users_of
        home: dict[Expr, Expr] = {}
        for member in group.args:
            for node in walk([member])[0]:
                is_in_two = node.op != Op.CONST and home.setdefault(node, member) is not member
                if is_in_two and (leaves := leaves_of(node)):
                    return leaves[0]
        for node in [*home, *self.tie.leaves]:
            is_outside = node not in home or any(user not in home and user is not group for user in users_of[node])
            if is_outside and (leaves := leaves_of(node)):
                return leaves[0]
        return next((leaves_of(user)[0] for user in users_of[group] if user.op == Op.HOLDS), None)


@dataclass
class LongQueue(Query[Replacements]):
    """`root` is the whole expression, in which only the group's units and those `still_tied` are not independent."""

    wanted = "many different units under crews"

    group: DependentGroup
    root: Expr
    still_tied: set[Expr]


class CountedChain(Method[DependentGroup, Replacements]):
    answers, name, accuracy = DependentGroup, "Markov chain, alike units counted", "exact"
    scope = "Standby and crews with constant rates, within `--max-joint-states`"

    def accepts(self, query: DependentGroup) -> Acceptance:
        return query.has_only_standby_and_crews

    def solve(self, query: DependentGroup) -> Replacements | Refusal:
        if isinstance(query.layout, NotMarkov):
            return Refusal(f"{query.name(query.layout.leaf)} has no constant rates")
        try:
            return query.layout.views(query.solved)
        except TooManyStates as explosion:
            return _too_large(query, explosion)


class GeneralChain(Method[DependentGroup, Replacements]):
    answers, name, accuracy = DependentGroup, "Markov chain of the rules", "exact"
    scope = "Any other dependence with constant rates, within that limit"

    def accepts(self, query: DependentGroup) -> Acceptance:
        return provided(not can_be_counted(query.tie), "the counted chain is never larger")

    def solve(self, query: DependentGroup) -> Replacements | Refusal:
        try:
            return RuleChain(query.tie, query.users_of, query.role).views(query.solved)
        except TooManyStates as explosion:
            return _too_large(query, explosion)
        except NotMarkov as obstacle:
            message = f"the chain of a dependent block needs constant rates, which {query.name(obstacle.leaf)} lacks"
            return Refusal.of(NoMethodError(message, "estimate it with simulate(...)"))


def _too_large(query: DependentGroup, explosion: TooManyStates) -> Refusal:
    states = f"{explosion.at_least:,.0f}" if explosion.at_least <= 1e15 else f"{explosion.at_least:.1e}"
    first = query.name(query.tie.leaves[0])
    what = f"the joint chain of {first} and the parts tied to it, with {states} states or more,"
    return Refusal.of(past_limit("joint_states", what, "estimate it with simulate(...)"))


def untied(root: Expr, name: Namer, planner: Planner) -> Expr:
    root, ties, renewed = ties_and_overhauls(with_missions_solved(root, name, planner), name, own_parts)
    ties, overhauls = bearing_on(root, ties), Overhauls(renewed, name)
    restarts = [overhauls.of_tie(tie) for tie in ties]
    if any(leaf.op == Op.SOURCE for tie in ties for leaf in tie.leaves):
        root, ties = _with_readings_viewed(root, ties)
    order = walk([Expr(Op.ALL, (root,)), *(group for tie in ties for group in tie.groups)])[0]
    role, users_of = roles(order, SYMMETRIC | {Op.RULE}), users(order)
    solved: dict[Hashable, TieProcess] = {}
    replacements = overhauls.of_free_leaves(ties)
    queues = []
    for tie, own in zip(ties, restarts, strict=True):
        group = DependentGroup(tie, role, users_of, solved, name, planner)
        if own:
            replacements |= overhauls.restarting(planner.solve(group), own)
        elif group.is_long_queue:
            queues.append(group)
        else:
            replacements |= planner.solve(group)
    root = _replaced(root, replacements)
    while queues:
        group = queues.pop()
        found = planner.attempt(LongQueue(group, root, {leaf for other in queues for leaf in other.tie.leaves}))
        root = _replaced(root, planner.solve(group) if isinstance(found, Refusal) else found)
    return with_views(root)


def _replaced(root: Expr, replacements: Replacements) -> Expr:
    return rewrite([root], lambda node, args: replacements.get(node))[0]


def _with_readings_viewed(root: Expr, ties: list[Tie]) -> tuple[Expr, list[Tie]]:
    def view(node: Expr, args: tuple[Expr, ...]) -> Expr | None:
        return Expr(Op.VIEW, args, args[0].data.process.values(node.data)) if node.op == Op.READING else None

    root, *groups = rewrite([root, *(node for tie in ties for node in tie.groups)], view)
    new = iter(groups)
    return root, [tie._replace(groups=[next(new) for _ in tie.groups]) for tie in ties]
