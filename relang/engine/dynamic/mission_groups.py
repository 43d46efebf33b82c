"""Standby groups and crews in the phases of a mission. Each is in force throughout it, whichever phase names it."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

from relang.engine.dynamic.dependent_groups import TIES, Namer, leaves_of
from relang.engine.dynamic.shared_events import ONE_REPAIR, shared_leaves
from relang.engine.dynamic.standby_rule import standby_rule
from relang.errors import RelangError
from relang.expressions.graph import GATES, Expr, rewrite, walk
from relang.expressions.operations import Op


def with_groups_merged(blocks: Sequence[Expr]) -> list[Expr]:
    """A group that is written out again, with the same rule over the same members, is the same group."""
    if not any(node.op in TIES for node in walk(blocks)[0]):
        return list(blocks)
    numbers: dict[Hashable, int] = {}
    form: dict[Expr, int] = {}
    groups: dict[Hashable, Expr] = {}
    crews: dict[Hashable, object] = {}

    def merged(node: Expr, args: tuple[Expr, ...]) -> Expr:
        new, key = node.with_args(args), tuple([form[arg] for arg in args])
        if node.op is Op.RULE:
            new = groups.setdefault((node.data.rule, key), new)
        elif node.op is Op.CREWS and node.data is not None:
            crew = crews.setdefault((node.data.rule, *_served(node)), node.data)
            new = new if crew is node.data else Expr(Op.CREWS, args, crew)
        form[new] = numbers.setdefault((node.op, node.data, key) if node.op in GATES else new, len(numbers))
        return new

    return rewrite(blocks, merged)


def _served(crews: Expr) -> list[Expr]:
    return [leaf for leaf in leaves_of(crews.args[1]) if leaf.op is Op.UNIT and leaf.data.law.recovers]


def check_groups(blocks: Sequence[Expr], name: Namer) -> None:
    """Refuse a unit whose phases disagree on its crew, or on whether it waits."""
    inside = [walk([block])[1] for block in blocks]
    shared = shared_leaves(blocks)
    crew_of: dict[Expr, object] = {}
    for node in walk(blocks)[0]:
        if node.op is Op.CREWS and node.data is not None:
            for unit in _served(node):
                if crew_of.setdefault(unit, node.data) is not node.data:
                    if unit in shared:
                        raise RelangError(f"{name(unit)} has different crews, by way of its members", ONE_REPAIR)
                    raise RelangError(
                        f"{name(unit)} has different crews in two phases",
                        "a crew limit holds throughout a mission: write repaired_by(phased(...), crews = ...)",
                    )
        elif node.op is Op.RULE and node.data.rule.sets_ageing:
            for leaf in _paced_by(node):
                if leaf not in shared and any(leaf in nodes and node not in nodes for nodes in inside):
                    raise RelangError(
                        f"{name(leaf)} ages as its group says in one phase, and another uses it outside that group",
                        "use one group in all those phases; or use parallel or kofn, and let a spare rest in some "
                        "phases by stress = {spare: 0}",
                    )


def _paced_by(group: Expr) -> list[Expr]:
    """The leaves that may age at another pace for being in the group."""
    members = group.args
    if rule := standby_rule(group):
        if rule.dormancy == 1:
            return []
        # One of the first k units holds its slot until it fails.
        members = tuple(
            member
            for place, member in enumerate(members)
            if place >= rule.k or member.op is not Op.UNIT or member.data.law.recovers
        )
    leaves = leaves_of(Expr(Op.ALL, members))
    return [leaf for leaf in leaves if leaf.op is Op.SOURCE or not leaf.data.law.timeless]
