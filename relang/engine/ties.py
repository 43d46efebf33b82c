"""Finds the parts that standby groups and repair crews tie together.

A `standby` node has the members as arguments, and `holds` says whether one of them is in a slot. A `crews` node has
the value of its first argument, and ties the repaired units under its second.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

from relang.errors import RelangError
from relang.expressions.graph import Expr, rewrite, walk

TIES = frozenset({"standby", "crews"})
Namer = Callable[[Expr], str]


class StandbyRule(Protocol):
    k: int
    dormancy: float
    switch: float
    switching: float
    switch_back: bool


class CrewRule(Protocol):
    crews: int
    order: str


class Tie(NamedTuple):
    """Standby groups, innermost first, and crews that have parts in common; and all their leaves."""

    standbys: list[Expr]
    crews: list[tuple[CrewRule, list[Expr]]]
    leaves: list[Expr]


def leaves_of(expr: Expr) -> list[Expr]:
    return [node for node in walk([expr])[0] if node.op in ("unit", "source")]


def find_ties(root: Expr, name: Namer) -> tuple[Expr, list[Tie]]:
    """The expression without its `crews` nodes, and its ties."""
    crews: dict[CrewRule, list[Expr]] = {}
    standbys: dict[StandbyRule, Expr] = {}

    def strip(node: Expr, args: tuple[Expr, ...]) -> Expr | None:
        if node.op == "standby":
            return standbys.setdefault(node.data, node.with_args(args))
        if node.op != "crews":
            return None
        if node.data not in crews:
            crews[node.data] = [leaf for leaf in leaves_of(args[1]) if leaf.op == "unit" and leaf.data.law.recovers]
        return args[0]

    root = rewrite([root], strip)[0]
    single = [Tie([node], [], leaves_of(node)) for node in standbys.values()]
    _check_conflicts(single, crews, name)
    single += [Tie([], [(rule, units)], units) for rule, units in crews.items() if len(units) > rule.crews]
    return root, _merged(single)


def _check_conflicts(standbys: list[Tie], crews: dict[CrewRule, list[Expr]], name: Namer) -> None:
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
            if member_of.setdefault(member, group) is not group:
                raise conflict(member, "standby or switching groups")
        for part in walk(group.args, groups)[0]:
            if part.op in ("unit", "source", "standby") and (other := within.setdefault(part, group)) is not group:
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
        for leaf in tie.leaves:
            leader[find(first_with.setdefault(leaf, place))] = find(place)
    merged: dict[int, Tie] = {}
    for place, tie in enumerate(ties):
        whole = merged.setdefault(find(place), Tie([], [], []))
        whole.standbys.extend(tie.standbys)
        whole.crews.extend(tie.crews)
        whole.leaves.extend(tie.leaves)
    return [tie._replace(leaves=list(dict.fromkeys(tie.leaves))) for tie in merged.values()]
