"""Finds the parts that standby groups and repair crews tie together.

A `standby` node has the members as arguments, and `holds` says whether one of them is in a slot. A `crews` node has
the value of its first argument, and ties the repaired units under its second. If it has no rule, it only keeps the
ties under its second argument in force.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable
from typing import Any, NamedTuple, Protocol

from relang.engine.dynamic.standby_rewrites import StandbyRule, regrouped
from relang.engine.laws.base import Law
from relang.errors import RelangError
from relang.expressions.graph import GATES, Expr, needed, rewrite, walk
from relang.expressions.operations import Op

TIES = frozenset({Op.STANDBY, Op.CREWS})
Namer = Callable[[Expr], str]
Parts = Callable[[Expr, Container[Expr]], list[Expr]]


class Surrogate(NamedTuple):
    """The owner of a unit leaf that stands for a block."""

    law: Law
    owner: Any


class CrewRule(Protocol):
    crews: int
    order: str


class Tie(NamedTuple):
    """Standby groups, innermost first, and crews that have parts in common; and all their leaves."""

    standbys: list[Expr]
    crews: list[tuple[CrewRule, list[Expr]]]
    leaves: list[Expr]


def leaves_of(expr: Expr) -> list[Expr]:
    return [node for node in walk([expr])[0] if node.op in (Op.UNIT, Op.SOURCE)]


def parts_in(member: Expr, groups: Container[Expr]) -> list[Expr]:
    """The units, sources and groups that a member reads."""
    return [node for node in walk([member], groups)[0] if node.op in (Op.UNIT, Op.SOURCE, Op.STANDBY)]


def own_parts(member: Expr, groups: Container[Expr]) -> list[Expr]:
    """Without those of its inner groups, which it reads too if it depends on their performance."""
    parts = parts_in(member, groups)
    inner = walk([arg for part in parts for arg in part.args])[1]
    return [part for part in parts if part not in inner]


def keeping_ties(value: Expr, parts: Iterable[Expr]) -> Expr:
    """The value, under the ties of all these parts, even of those that it does not depend on."""
    ties = [node for node in walk(parts)[0] if node.op in TIES]
    present = walk([value])[1] if ties else {}
    lost = tuple(node for node in ties if node not in present)
    return Expr(Op.CREWS, (value, Expr(Op.ALL, lost))) if lost else value


def find_ties(root: Expr, name: Namer, parts_of: Parts = parts_in) -> tuple[Expr, list[Tie]]:
    """The expression without its `crews` nodes, and the ties that bear on it.

    `parts_of` gives the parts that the caller will let age at the pace of a member; no two groups may claim one.
    """
    plain, groups, crews = _stripped(root)
    if spares := _spares_that_only_a_switch_fails(groups):
        plain, groups, crews = _stripped(rewrite([root], lambda node, _: spares.get(node))[0])
    queues = [Tie([], [(rule, units)], units) for rule, units in crews.items() if len(units) > rule.crews]
    if groups:
        plain, groups = regrouped(plain, groups, {unit for tie in queues for unit in tie.leaves})
    standbys = [Tie([node], [], leaves_of(node)) for node in groups]
    _check_conflicts(standbys, crews, name, parts_of)
    ties = _merged(standbys + queues)
    used = walk([plain])[1] if ties else {}
    return plain, [tie for tie in ties if any(node in used for node in (*tie.standbys, *tie.leaves))]


def _stripped(root: Expr) -> tuple[Expr, list[Expr], dict[CrewRule, list[Expr]]]:
    """The expression without its `crews` nodes, its standby groups, and the units that each crew serves."""
    crews: dict[CrewRule, list[Expr]] = {}
    standbys: dict[StandbyRule, Expr] = {}
    # A hot group that switches at once is up as a vote is, and has slots only for its performance. If those are
    # present they take the vote's place, so that an outer group finds this one inside it.
    slots = {(node.data.k, node.args): node.data for node in walk([root])[0] if _is_a_mere_vote(node)}

    def strip(node: Expr, args: tuple[Expr, ...]) -> Expr | None:
        if node.op == Op.STANDBY:
            return standbys.setdefault(node.data, node.with_args(args))
        if slots and node.op in GATES and (rule := slots.get((needed(node), node.args))):
            return standbys.setdefault(rule, Expr(Op.STANDBY, args, rule))
        if node.op != Op.CREWS:
            return None
        if node.data is not None and node.data not in crews:
            crews[node.data] = [leaf for leaf in leaves_of(args[1]) if leaf.op == Op.UNIT and leaf.data.law.recovers]
        return args[0]

    return rewrite([root], strip)[0], list(standbys.values()), crews


def _is_a_mere_vote(node: Expr) -> bool:
    return node.op == Op.STANDBY and node.data.dormancy == node.data.switch == 1 and not node.data.switching


def _spares_that_only_a_switch_fails(groups: list[Expr]) -> dict[Expr, Expr]:
    """A unit that cannot fail by itself has no repair in its law. Behind an imperfect switch it needs it."""
    spares = [spare for group in groups if group.data.switch < 1 for spare in group.args[group.data.k :]]
    laws = {spare: getattr(spare.data, "law_if_broken", None) for spare in spares}
    return {spare: Expr(Op.UNIT, (), Surrogate(law, spare.data)) for spare, law in laws.items() if law}


def _check_conflicts(standbys: list[Tie], crews: dict[CrewRule, list[Expr]], name: Namer, parts_of: Parts) -> None:
    def conflict(part: Expr, ties: str) -> RelangError:
        return RelangError(
            f"{name(part)} is tied into two {ties} within one block",
            "a unit can be in one only; use copies(...) for a separate unit, or ask about each design by itself",
        )

    served: dict[Expr, CrewRule] = {}
    for rule, units in crews.items():
        for unit in units:
            if served.setdefault(unit, rule) is not rule:
                raise conflict(unit, "repaired_by groups")
    groups = {tie.standbys[0] for tie in standbys}
    member_of: dict[Expr, Expr] = {}
    within: dict[Expr, Expr] = {}
    for group in (tie.standbys[0] for tie in standbys):
        for member in group.args:
            if member.op != Op.CONST and member_of.setdefault(member, group) is not group:
                raise conflict(member, "standby or switching groups")
        for part in (part for member in group.args for part in parts_of(member, groups)):
            if (other := within.setdefault(part, group)) is not group:
                if any(rule.dormancy != 1 or rule.switch != 1 for rule in (group.data, other.data)):
                    raise conflict(part, "standby groups")


def _merged(ties: list[Tie]) -> list[Tie]:
    leader = list(range(len(ties)))

    def find(place: int) -> int:
        while leader[place] != place:
            leader[place] = place = leader[leader[place]]
        return place

    first_with: dict[Expr, int] = {}
    for place, tie in enumerate(ties):
        groups = [node for node in walk(tie.standbys)[0] if node.op == Op.STANDBY]  # they may hold constants alone
        for part in (*tie.leaves, *groups):
            leader[find(first_with.setdefault(part, place))] = find(place)
    merged: dict[int, Tie] = {}
    for place, tie in enumerate(ties):
        whole = merged.setdefault(find(place), Tie([], [], []))
        whole.standbys.extend(tie.standbys)
        whole.crews.extend(tie.crews)
        whole.leaves.extend(tie.leaves)
    return [tie._replace(leaves=list(dict.fromkeys(tie.leaves))) for tie in merged.values()]
