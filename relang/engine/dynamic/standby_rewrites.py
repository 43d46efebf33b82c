"""Rewrites of standby groups that keep their meaning, and leave fewer parts tied together."""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Mapping, Sequence
from typing import Protocol

from relang.engine.dynamic.rule import Ruled
from relang.engine.dynamic.standby_rule import StandbyRule, standby_rule
from relang.engine.planned_stops import has_stops
from relang.expressions.graph import Expr, at_least, rewrite, users, walk
from relang.expressions.operations import Op
from relang.expressions.trends import ANY, FALLING, STEADY, Trend, trends


class _Standby(Protocol):
    @property
    def rule(self) -> StandbyRule: ...
    @property
    def members(self) -> Sequence[object]: ...


class _NoSpares:
    """Stands for some members of a group in which each has a slot of its own."""

    def __init__(self, whole: _Standby, places: Sequence[int]) -> None:
        self.whole = whole
        self.rule = StandbyRule(len(places), whole.rule.dormancy)
        self.members = [whole.members[place] for place in places]
        self.owner = self.members[0] if len(places) == 1 < whole.rule.k else getattr(whole, "owner", whole)


def whole_of(block: object) -> object:
    """The group that was split to make this one, or else the same."""
    return block.whole if isinstance(block, _NoSpares) else block


def hot_groups_by_vote(root: Expr) -> dict[tuple[int, tuple[Expr, ...]], Ruled]:
    """The groups that are up as a vote is, and have slots only for their performance; by that vote's k and members."""
    rules = ((node, standby_rule(node)) for node in walk([root])[0] if node.op is Op.RULE)
    return {(rule.k, node.args): node.data for node, rule in rules if rule and rule.is_a_vote}


def regrouped(root: Expr, groups: Sequence[Expr], queued: Container[Expr]) -> tuple[Expr, list[Expr]]:
    """The expression and its groups, innermost first, after these rewrites. `queued` units may wait for a crew.

    A member that only wraps a unit becomes that unit, so that it can join a pool. A group without spares becomes
    a series, in which a member stays tied only if its pace while it is down can matter.
    """
    whole = Expr(Op.ALL, (root, *groups))
    users_of = users(walk([whole])[0])
    times_a_member = Counter(_unwrapped(member) for group in groups if standby_rule(group) for member in group.args)
    kept: list[Expr] = []

    def tied(members: Sequence[Expr], block: _Standby) -> Expr:
        kept.append(Expr(Op.RULE, _as_members(members, times_a_member), block))
        return kept[-1]

    def regroup(node: Expr, args: tuple[Expr, ...]) -> Expr | None:
        if node.op is not Op.RULE:
            return None
        if not (rule := standby_rule(node)):
            kept.append(node.with_args(args))
            return kept[-1]
        if rule.k < len(args):
            return tied(args, node.data)
        in_series: list[Expr] = []
        for places in _sharing_parts(node.args):
            members = [args[place] for place in places]
            if _pace_matters(node, [node.args[place] for place in places], users_of, queued):
                members = [tied(members, _NoSpares(node.data, places))]
            in_series += members
        return Expr(Op.AND, tuple(in_series))

    return rewrite([whole], regroup)[0].args[0], kept


def _unwrapped(member: Expr) -> Expr:
    while member.op in (Op.AND, Op.OR) and len(member.args) == 1:
        member = member.args[0]
    return member


def _as_members(members: Sequence[Expr], times_a_member: Mapping[Expr, int]) -> tuple[Expr, ...]:
    """A unit stands bare only once in a group, and a wrapped one only if it is no other member anywhere."""
    forms: list[Expr] = []
    bare: set[Expr] = set()
    for member in members:
        if (core := _unwrapped(member)).op is Op.UNIT and times_a_member.get(core, 1) == 1:
            member = core
        forms.append(Expr(Op.AND, (member,)) if member in bare else member)
        bare.add(member)
    return tuple(forms)


def _leaves(expr: Expr) -> list[Expr]:
    return [node for node in walk([expr])[0] if node.op in (Op.UNIT, Op.SOURCE)]


def _sharing_parts(members: Sequence[Expr]) -> list[list[int]]:
    """The places of the members, in sets that have no part in common with another set."""
    set_of = [[place] for place in range(len(members))]
    first_with: dict[Expr, int] = {}
    for place, member in enumerate(members):
        for leaf in _leaves(member):
            if (theirs := set_of[first_with.setdefault(leaf, place)]) is not (ours := set_of[place]):
                theirs += ours
                for moved in ours:
                    set_of[moved] = theirs
    return [sorted(places) for place, places in enumerate(set_of) if places[0] == place]


def _pace_matters(
    group: Expr, members: Sequence[Expr], users_of: Mapping[Expr, list[Expr]], queued: Container[Expr]
) -> bool:
    """For members that hold a slot whenever they are up: whether slowing their surviving parts changes anything."""
    moving = list(dict.fromkeys(leaf for member in members for leaf in _moving_leaves(member)))
    if len(moving) <= 1 and all(leaf.op is Op.SOURCE for leaf in moving):  # a chain by itself keeps its own pace
        return False
    if all(_unwrapped(member).op is Op.UNIT for member in members):
        return False
    if any(leaf in queued for leaf in moving) or any(map(_survivors_can_be_needed, members)):
        return True
    return _seen_while_down(moving, group, members, users_of)


def _moving_leaves(member: Expr) -> list[Expr]:
    return [
        leaf
        for leaf in _leaves(member)
        if (not leaf.data.law.timeless if leaf.op is Op.UNIT else leaf.data.process.chain.rates.size)
    ]


def _survivors_can_be_needed(member: Expr) -> bool:
    """Whether it can come up again after being down with a part that still ages."""
    alone = len(_moving_leaves(member)) == 1

    def on_paper(node: Expr, args: tuple[Expr, ...]) -> Expr | None:
        return at_least(rule.k, args) if (rule := standby_rule(node)) and not rule.switching else None

    def trend(node: Expr) -> Trend:
        if node.op is Op.UNIT:
            law = node.data.law
            return STEADY if law.timeless else ANY if law.recovers and not alone else FALLING
        process = node.args[0].data.process
        values = node.data if node.op is Op.VIEW else process.values(node.data)
        before, after = values[process.chain.sources], values[process.chain.targets]
        return Trend(bool((after > before).any()), bool((after < before).any()), bool(values.min() >= 0))

    root = rewrite([member], on_paper)[0]
    order = walk([root])[0]
    if any(node.op in (Op.RULE, Op.HOLDS) for node in order):
        return True
    return trends(root, {node for node in order if node.op in (Op.UNIT, Op.VIEW, Op.READING)}, trend)[root].may_rise


def _seen_while_down(
    parts: Sequence[Expr], group: Expr, members: Sequence[Expr], users_of: Mapping[Expr, list[Expr]]
) -> bool:
    """Whether the whole depends on the parts, other than through the members or while the group is up."""
    met, pending = {*members, *parts}, [part for part in parts if part not in members]
    while pending:
        if not (above := users_of[pending.pop()]):
            return True
        new = {user for user in above if user not in met and not (user.op is Op.GATED and user.args[0] is group)}
        met |= new
        pending += new
    return False


def until_first_failure(root: Expr) -> Expr:
    """An expression with the same first failure, or else the same expression.

    A group with no spares, or with a switching time, is down as soon as one of its first k members is. If that brings
    the whole down, the group is until then those members in series, provided that nothing else depends on its spares.
    """
    groups: set[Expr] = set()
    met, pending = {root}, [root]
    while pending:
        node = pending.pop()
        needed = node.args if node.op is Op.AND else node.args[:1] if node.op is Op.CREWS else ()
        if (rule := standby_rule(node)) and (rule.switching or rule.k == len(node.args)) and not has_stops(node):
            needed = node.args[: rule.k]
            if any(member.op is not Op.UNIT for member in node.args):  # the chain of plain units is small
                groups.add(node)
        new = [arg for arg in needed if arg.args and arg not in met]
        met.update(new)
        pending += new
    if not groups:
        return root
    blocks = {group.data for group in groups}

    def in_series(node: Expr, args: tuple[Expr, ...]) -> Expr | None:
        return Expr(Op.AND, args[: node.data.rule.k]) if node.op is Op.RULE and node.data in blocks else None

    simpler = rewrite([root], in_series)[0]
    spare_parts = {leaf for group in groups for spare in group.args[group.data.rule.k :] for leaf in _leaves(spare)}
    for node in walk([simpler])[0]:
        if node in spare_parts or (node.op is Op.HOLDS and node.args[0].op is not Op.RULE):
            return root
    return simpler
