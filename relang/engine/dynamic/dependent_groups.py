"""Finds the parts that rules and repair crews tie together.

A group is a `RULE` node: its arguments are the members, and its block has the rule. `HOLDS` says whether one of them
is in service. A `CREWS` node has the value of its first argument, and ties the repaired units under its second. If it
has no block, it only keeps the ties under its second argument in force. A `RENEWS` node has the value of its first
argument too; all under its second is new at the end of each stop of its third.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

from relang.engine.dynamic.crew_rule import CrewRule
from relang.engine.dynamic.group_rules import Coverage, RideThrough
from relang.engine.dynamic.phase_rules import with_rules_in_common
from relang.engine.dynamic.rule import Ruled, ruled
from relang.engine.dynamic.shared_events import (
    ONE_REPAIR,
    Trigger,
    is_exposure,
    is_member,
    shared_leaves,
    under_stress,
    with_exposures,
)
from relang.engine.dynamic.standby_rewrites import hot_groups_by_vote, regrouped, whole_of
from relang.engine.dynamic.standby_rule import standby_rule
from relang.engine.dynamic.stock_rule import StockRule, Team
from relang.engine.laws.base import Law
from relang.engine.planned_stops import but_for_stops, is_stop
from relang.errors import RelangError
from relang.expressions.graph import GATES, Expr, needed, rewrite, walk
from relang.expressions.operations import Op

TIES = frozenset({Op.RULE, Op.CREWS, Op.RENEWS})
Namer = Callable[[Expr], str]
Parts = Callable[[Expr, Container[Expr]], list[Expr]]


class Surrogate(NamedTuple):
    """The owner of a unit leaf that stands for a block."""

    law: Law
    owner: object


class Crewed(Protocol):
    """The block in a `CREWS` node."""

    @property
    def rule(self) -> CrewRule: ...


Served = tuple[Crewed, list[Expr]]  # and its units, in listed order
Overhaul = tuple[Expr, list[Expr]]  # the leaf of a calendar, and the leaves and groups that its stops renew


class Tie(NamedTuple):
    """Groups, innermost first, crews and overhauls that have parts in common; and all their leaves."""

    groups: list[Expr]
    crews: list[Served]
    leaves: list[Expr]
    overhauls: Sequence[Overhaul] = ()


class Membership(NamedTuple):
    """A member, by the number of its group and its own number there."""

    group: int
    member: int


def leaves_of(expr: Expr) -> list[Expr]:
    return [node for node in walk([expr])[0] if node.op in (Op.UNIT, Op.SOURCE)]


def parts_in(member: Expr, groups: Container[Expr]) -> list[Expr]:
    """The units, the sources, and those of these groups that a member reads."""
    return [node for node in walk([member], groups)[0] if node.op in (Op.UNIT, Op.SOURCE) or node in groups]


def own_parts(member: Expr, groups: Container[Expr]) -> list[Expr]:
    """Without those of its inner groups, which it reads too if it depends on their performance."""
    if member.op is Op.UNIT:
        return [member]
    parts = parts_in(member, groups)
    inner = walk([arg for part in parts for arg in part.args])[1]
    return [part for part in parts if part not in inner]


def agers(groups: Sequence[Expr]) -> dict[Expr, list[Membership]]:
    """For each leaf and group, the members that it lies directly in, among those whose pace of ageing is set."""
    pacing = {group for group in groups if group.data.rule.sets_ageing}
    return _memberships(groups, pacing, lambda member: own_parts(member, pacing))


def menders(groups: Sequence[Expr]) -> dict[Expr, list[Membership]]:
    """For each leaf, the members that it lies in, among those whose pace of repair or whose stress is set."""
    found = _memberships(groups, {group for group in groups if group.data.rule.sets_mending}, leaves_of)
    stressing = {group for group in groups if group.data.rule.sets_stress and not group.data.rule.sets_mending}
    for part, members in _memberships(groups, stressing, under_stress).items():
        found.setdefault(part, []).extend(members)
    return found


def _memberships(
    groups: Sequence[Expr], chosen: Container[Expr], parts_of: Callable[[Expr], list[Expr]]
) -> dict[Expr, list[Membership]]:
    found: dict[Expr, list[Membership]] = {}
    for g, group in enumerate(groups):
        for i, member in enumerate(group.args if group in chosen else ()):
            for part in parts_of(member):
                if not is_stop(part):  # the calendar keeps its own pace
                    found.setdefault(part, []).append(Membership(g, i))
    return found


def keeping_ties(value: Expr, parts: Iterable[Expr]) -> Expr:
    """The value, under the ties of all these parts, even of those that it does not depend on."""
    order = walk(parts)[0]
    ties = [node for node in order if node.op in TIES]
    if any(node.op is Op.RULE and (node.data.rule.sets_ageing or node.data.rule.sets_stress) for node in ties):
        ties += filter(is_member, order)  # each has a say in the pace of its common cause
    present = walk([value])[1] if ties else {}
    lost = tuple(node for node in ties if node not in present)
    return Expr(Op.CREWS, (value, Expr(Op.ALL, lost))) if lost else value


def as_tied(root: Expr, name: Namer) -> Expr:
    """With the rules that only the whole shows the need of: those that phases share, and the paces of common causes."""
    return with_exposures(with_rules_in_common(root, name))


def find_ties(root: Expr, name: Namer, parts_of: Parts = parts_in) -> tuple[Expr, list[Tie]]:
    """The expression without its `CREWS` and `RENEWS` nodes, and the ties that bear on it.

    `parts_of` gives the parts that the caller will let age at the pace of a member; no two groups may claim one.
    """
    plain, ties, overhauls = ties_and_overhauls(root, name, parts_of)
    if not overhauls:
        return plain, bearing_on(plain, ties)
    for stop, parts in overhauls:
        leaves = [part for part in parts if part.op is not Op.RULE]
        ties.append(Tie([], [], [stop, *leaves], [(stop, parts)]))
    return plain, bearing_on(plain, _merged(ties))


def ties_and_overhauls(root: Expr, name: Namer, parts_of: Parts) -> tuple[Expr, list[Tie], list[Overhaul]]:
    """The same, with all the ties of rules and crews, and the overhauls apart from them."""
    root = as_tied(root, name)
    plain, groups, crews, renewed = _stripped(root)
    if broken := _units_that_only_a_rule_fails(groups):
        plain, groups, crews, renewed = _stripped(rewrite([root], lambda node, _: broken.get(node))[0])
    groups = _without_onlookers(plain, groups)
    _check_repairs(root, "repaired_by", crews.values(), name)
    _check_repairs(root, "stocked", map(leaves_of, filter(is_stock, groups)), name)
    crews = {crewed: units for crewed, units in crews.items() if len(units) > crewed.rule.crews}
    groups, crews = _with_crews_in_stocks(groups, crews, name)
    queues = [Tie([], [(crewed, units)], units) for crewed, units in crews.items()]
    if groups:
        plain, groups = regrouped(plain, groups, {unit for tie in queues for unit in tie.leaves})
    _check_groups(groups, name, parts_of)
    check_stresses(groups, name)
    ties = _merged([Tie([group], [], leaves_of(group)) for group in groups] + queues)
    return plain, ties, [(stop, _renewed_parts(parts, groups)) for stop, parts in renewed.items()]


def _without_onlookers(plain: Expr, groups: list[Expr]) -> list[Expr]:
    """Coverage and riding through do nothing to their members, so they tie them only where their own value is read."""
    acting = [group for group in groups if type(group.data.rule) not in (Coverage, RideThrough)]
    if len(acting) == len(groups):
        return groups
    read = walk([plain, *acting])[1]
    return [group for group in groups if group in read]


def bearing_on(plain: Expr, ties: list[Tie]) -> list[Tie]:
    used = walk([plain])[1] if ties else {}
    return [tie for tie in ties if any(node in used for node in (*tie.groups, *tie.leaves))]


def _stripped(root: Expr) -> tuple[Expr, list[Expr], dict[Crewed, list[Expr]], dict[Expr, list[Expr]]]:
    """The plain expression, its groups, the units that each crew serves, and what each calendar renews."""
    renewed: dict[Expr, list[Expr]] = {}
    crews: dict[Crewed, list[Expr]] = {}
    groups: dict[Ruled, Expr] = {}
    # Such a group takes its vote's place, so that an outer group finds this one inside it.
    votes = hot_groups_by_vote(root)

    def strip(node: Expr, args: tuple[Expr, ...]) -> Expr | None:
        if node.op is Op.RULE:
            return groups.setdefault(node.data, node.with_args(args))
        if votes and node.op in GATES and (block := votes.get((needed(node), node.args))):
            return groups.setdefault(block, Expr(Op.RULE, args, block))
        if node.op is Op.RENEWS:
            stocks = [groups[inner.data] for inner in walk(node.args[:2])[0] if is_stock(inner)]  # `args` lack them
            renewed.setdefault(args[2], []).extend([*args[:2], *stocks])
            return args[0]
        if node.op is not Op.CREWS:
            return None
        if node.data is not None and node.data not in crews:
            crews[node.data] = [leaf for leaf in leaves_of(args[1]) if _needs_a_crew(leaf)]
        return args[0]

    return rewrite([root], strip)[0], list(groups.values()), crews, renewed


def _needs_a_crew(leaf: Expr) -> bool:
    return leaf.op is Op.UNIT and leaf.data.law.recovers and not (is_stop(leaf) or isinstance(leaf.data, Trigger))


def _renewed_parts(renewed: list[Expr], groups: list[Expr]) -> list[Expr]:
    """Groups are known by their blocks, since they may have been rewritten. Inner stops stay on the calendar."""
    nodes = walk(renewed)[0]
    blocks = {node.data for node in nodes if node.op is Op.RULE}
    leaves = [node for node in nodes if node.op in (Op.UNIT, Op.SOURCE) and not is_stop(node)]
    inside = [group for group in groups if group.data in blocks or whole_of(group.data) in blocks]
    stocked = {unit for node in nodes if is_stock(node) for unit in leaves_of(node)}
    inside += [group for group in groups if is_stock(group) and group not in inside and _is_restocked(group, stocked)]
    return [*leaves, *inside]


def _is_restocked(shop: Expr, stocked: Container[Expr]) -> bool:
    """For the one rule of some stocks and crews: whether these are the units of its stocks."""
    units = leaves_of(shop)
    are_renewed = {units[min(store.units)] in stocked for store in shop.data.rule.stores}
    if len(are_renewed) > 1:
        raise RelangError(
            "an overhaul `renews` one stock and not another whose units have the same crews, which cannot be combined",
            "give them crews of their own, or put both stocks inside scheduled(...)",
        )
    return are_renewed.pop()


def is_stock(node: Expr) -> bool:
    return node.op is Op.RULE and isinstance(node.data.rule, StockRule)


def _with_crews_in_stocks(
    groups: list[Expr], crews: dict[Crewed, list[Expr]], name: Namer
) -> tuple[list[Expr], dict[Crewed, list[Expr]]]:
    """Stocks and crews that have units in common become one rule, since a unit without its part holds no crew."""
    stocks = [Tie([group], [], leaves_of(group)) for group in groups if is_stock(group)]
    if not stocks:
        return groups, crews
    shops = _merged(stocks + [Tie([], [(crewed, units)], units) for crewed, units in crews.items()])
    others = [group for group in groups if not is_stock(group)]
    apart = dict(served for shop in shops if not shop.groups for served in shop.crews)
    return [_as_one_rule(shop, name) for shop in shops if shop.groups] + others, apart


def _as_one_rule(shop: Tie, name: Namer) -> Expr:
    if not shop.crews:
        return shop.groups[0]
    if tested := [unit for _, units in shop.crews for unit in units if unit.data.law.period]:
        raise RelangError(
            f"{name(tested[0])} is tested, and its crews also wait for parts from a stock, which cannot be combined",
            "leave out repaired_by, or add the lead time to the repairs in place of the stock",
        )
    number = {unit: i for i, unit in enumerate(shop.leaves)}
    stores = [
        replace(stock.data.rule.stores[0], units=frozenset(number[unit] for unit in leaves_of(stock)))
        for stock in shop.groups
    ]
    teams = [Team(crewed.rule, tuple(number[unit] for unit in units)) for crewed, units in shop.crews]
    return ruled(StockRule(tuple(stores), tuple(teams)), map(but_for_stops, shop.leaves), shop.groups[-1].data.owner)


def _at_risk(group: Expr) -> list[Expr]:
    """The members that the group's rule can fail. Of a standby group, only the spares unless others fail first."""
    if rule := standby_rule(group):
        return list(group.args[rule.k :]) if rule.switch < 1 else []
    return [group.args[i] for i in group.data.rule.may_fail(len(group.args))]


def _units_that_only_a_rule_fails(groups: list[Expr]) -> dict[Expr, Expr]:
    """A unit that cannot fail by itself has no repair in its law. Behind an imperfect switch, say, it needs it."""
    laws = {unit: getattr(unit.data, "law_if_broken", None) for group in groups for unit in _at_risk(group)}
    return {unit: Expr(Op.UNIT, (), Surrogate(law, unit.data)) for unit, law in laws.items() if law}


def _conflict(part: str, ties: str) -> RelangError:
    return RelangError(
        f"{part} is tied into two {ties} within one block",
        "a unit can be in one only; use copies(...) for a separate unit, or ask about each design by itself",
    )


def _check_repairs(root: Expr, kind: str, served: Iterable[list[Expr]], name: Namer) -> None:
    """No unit may have two crews, or two stocks."""
    first: dict[Expr, int] = {}
    twice = [unit for i, units in enumerate(served) for unit in units if first.setdefault(unit, i) != i]
    if not twice:
        return
    shared = shared_leaves([root])
    if own := [unit for unit in twice if unit not in shared]:
        raise _conflict(name(own[0]), f"{kind} groups")
    raise RelangError(f"{name(twice[0])} is in two {kind} groups, by way of its members", ONE_REPAIR)


def _check_groups(groups: list[Expr], name: Namer, parts_of: Parts) -> None:
    """Groups that set the pace of ageing may share no member, and a part only if they leave it as it would be."""
    for group in groups:
        if not standby_rule(group) and any(member.op is not Op.UNIT for member in _at_risk(group)):
            raise RelangError(f"{name(group)} can fail only single units, and one of its members is a whole block")
    pacing = dict.fromkeys(group for group in groups if group.data.rule.sets_ageing)
    member_of: dict[Expr, Expr] = {}
    within: dict[Expr, Expr] = {}
    for group in (group for group in pacing if not is_exposure(group)):
        for member in group.args:
            if member.op is not Op.CONST and (other := member_of.setdefault(member, group)) is not group:
                raise _conflict(name(member), _called(group, other, "standby or switching groups"))
        for part in (part for member in group.args for part in parts_of(member, pacing)):
            if (other := within.setdefault(part, group)) is not group and not (_is_hot(group) and _is_hot(other)):
                raise _conflict(name(part), _called(group, other, "standby groups"))


def check_stresses(groups: Sequence[Expr], name: Namer) -> None:
    """Rules that put a leaf under stress must agree on it. It then counts once."""
    stress_on: dict[Expr, object] = {}
    for group in (group for group in groups if group.data.rule.sets_stress):
        for i, member in enumerate(group.args):
            for leaf in under_stress(member) if (stress := group.data.rule.stress_on(i)) else ():
                if stress_on.setdefault(leaf, stress) != stress:
                    hint = "give its stress in one of them, by a map: stress = {pump: 2}"
                    raise RelangError(f"{name(leaf)} is under a different `stress` in each of two missions", hint)


def _is_hot(group: Expr) -> bool:
    return (rule := standby_rule(group)) is not None and rule.dormancy == rule.switch == 1


def _called(group: Expr, other: Expr, if_standby: str) -> str:
    return if_standby if standby_rule(group) and standby_rule(other) else "groups that set its pace of ageing"


def _merged(ties: list[Tie]) -> list[Tie]:
    leader = list(range(len(ties)))

    def find(place: int) -> int:
        while leader[place] != place:
            leader[place] = place = leader[leader[place]]
        return place

    first_with: dict[Expr, int] = {}
    for place, tie in enumerate(ties):
        groups = [node for node in walk(tie.groups)[0] if node.op is Op.RULE]  # they may hold constants alone
        for part in (*tie.leaves, *groups):
            leader[find(first_with.setdefault(part, place))] = find(place)
    together: dict[int, list[Tie]] = {}
    for place, tie in enumerate(ties):
        together.setdefault(find(place), []).append(tie)
    return [
        Tie(
            [group for tie in some for group in tie.groups],
            [served for tie in some for served in tie.crews],
            list(dict.fromkeys(leaf for tie in some for leaf in tie.leaves)),
            [overhaul for tie in some for overhaul in tie.overhauls],
        )
        for some in together.values()
    ]
