"""The pace of a common cause: it is that of the fastest of its members in the block that is asked about.

A member is an `AND` of its own failures and then the shared events, with `MEMBER` as its data. If the members all lie
in the same groups, and have the same stress, nothing need be done. Otherwise each is given an `Exposure` to the event.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from relang.engine.dynamic.rule import Flags, Rule, ruled
from relang.engine.dynamic.shock_rule import PacedShock, ShockRule
from relang.engine.dynamic.standby_rule import standby_rule
from relang.engine.laws.alternating_renewal import Renewed
from relang.engine.laws.base import Law
from relang.expressions.graph import Expr, rewrite, walk
from relang.expressions.operations import Op
from relang.lifetimes.fixed import Fixed

MEMBER = "member of a common cause"
ONE_REPAIR = (
    "a shared failure has one repair: put one repaired_by(...) or stocked(...) around all its members; or write it as "
    "a unit of its own, in series with each train and outside their groups"
)


@dataclass(frozen=True)
class Exposure(Rule[None]):
    """Stands for a shared event in one member, and hands that member's pace and stress on to it."""

    def start(self, inputs: int) -> None:
        return None

    def is_up(self, state: None, up: Flags) -> bool:
        return up[0]

    def could_be_up(self, inputs: tuple[Expr, ...]) -> Expr:
        return inputs[0]

    @property
    def sets_ageing(self) -> bool:
        return True


class Trigger(NamedTuple):
    """The owner of the leaf that sets off a `PacedShock`. It needs no crew."""

    law: Law
    owner: object


def is_member(node: Expr) -> bool:
    return node.op is Op.AND and node.data == MEMBER


def is_exposure(node: Expr) -> bool:
    return node.op is Op.RULE and isinstance(node.data.rule, Exposure)


def shared_leaves(roots: Sequence[Expr]) -> set[Expr]:
    return set(_leaves([event for node in walk(roots)[0] if is_member(node) for event in node.args[1:]]))


def under_stress(holder: Expr) -> list[Expr]:
    """What a stress on this input bears on: its leaves, but an exposure in the place of the event's own."""
    exposures = set(filter(is_exposure, holder.args))
    return [node for node in walk([holder], exposures)[0] if node.op in (Op.UNIT, Op.SOURCE) or node in exposures]


def with_exposures(root: Expr) -> Expr:
    """The same, in which each shared event has the pace of its fastest member. To do it twice is to do it once."""
    order = walk([root])[0]
    members_of: dict[Expr, list[Expr]] = {}
    for member in filter(is_member, order):
        for reading in member.args[1:]:
            if not is_exposure(reading):
                members_of.setdefault(_event(reading), []).append(member)
    if not members_of:
        return root
    settings = _Settings(order)
    paced = {event: members for event, members in members_of.items() if settings.need_exposures(event, members)}
    if not paced:
        return root
    shocks = {event: _paced_shock(event) for event in paced if _is_shock(event)}
    moved = [event for event, members in paced.items() if event in shocks or settings.differ_in_stress(members)]
    exposures = {
        (member, reading): _exposure(reading, shocks)
        for event, members in paced.items()
        for member in members
        for reading in member.args[1:]
        if _event(reading) is event
    }
    return _rewritten(root, shocks, exposures, moved)


def _rewritten(
    root: Expr, shocks: Mapping[Expr, Expr], exposures: Mapping[tuple[Expr, Expr], Expr], moved: Sequence[Expr]
) -> Expr:
    """The stress on the `moved` events is taken off their leaves, and each exposure has that of its member."""
    relieved, beside = set(_leaves(moved)), dict[Expr, list[Expr]]()
    for (member, reading), exposure in exposures.items():
        if _event(reading) in moved:
            beside.setdefault(_own_leaf(member), []).append(exposure)

    def restressed(holder: Expr) -> Expr:
        kept = [part for part in holder.args if part not in relieved]
        return holder.with_args((*kept, *(exposure for part in kept for exposure in beside.get(part, ()))))

    def exposed(node: Expr, args: tuple[Expr, ...]) -> Expr | None:
        if is_member(node):
            return node.with_args(tuple([exposures.get((node, reading), reading) for reading in node.args]))
        if node.op is Op.RULE and node.data.rule.sets_stress:
            stress_on = node.data.rule.stress_on
            return node.with_args(tuple([restressed(arg) if stress_on(i) else arg for i, arg in enumerate(args)]))
        return shocks.get(node)

    return rewrite([root], exposed)[0]


class _Settings:
    """The groups that each node lies in, and the stress on each leaf."""

    def __init__(self, order: Sequence[Expr]) -> None:
        rules = [node for node in order if node.op is Op.RULE and not is_exposure(node)]
        self._groups: dict[Expr, set[object]] = {}
        self._changing = {group.data for group in rules if _changes_pace(group)}
        self._missions: dict[Expr, set[object]] = {}
        self._stress: dict[Expr, tuple[Hashable, object]] = {}
        for group in rules:
            rule = group.data.rule
            if rule.sets_ageing or rule.sets_stress:
                homes = self._groups if rule.sets_ageing else self._missions
                for member in filter(is_member, walk(group.args)[0]):
                    homes.setdefault(member, set()).add(group.data)
            for i, holder in enumerate(group.args if rule.sets_stress else ()):
                if stress := rule.stress_on(i):
                    self._stress |= dict.fromkeys(under_stress(holder), (stress, group.data))

    def _stress_on(self, member: Expr) -> tuple[Hashable, object]:
        """With the mission that sets it."""
        return self._stress.get(_own_leaf(member), (None, None))

    def differ_in_stress(self, members: Sequence[Expr]) -> bool:
        return len({self._stress_on(member)[0] for member in members}) > 1

    def need_exposures(self, event: Expr, members: Sequence[Expr]) -> bool:
        homes = {frozenset(self._groups.get(member, ())) for member in members}
        are_paced = any(not self._changing.isdisjoint(home) for home in homes)
        missions = {self._stress_on(member)[1] for member in members} - {None}
        if _is_shock(event):  # its timer has no pace
            return are_paced or bool(missions)
        if not self.differ_in_stress(members):
            return are_paced and len(homes) > 1
        # A mission that holds them all has given the event the highest stress in each phase.
        return are_paced or len(missions) > 1 or any(self._missions.get(member) != missions for member in members)


def _changes_pace(group: Expr) -> bool:
    return rule.dormancy != 1 if (rule := standby_rule(group)) else bool(group.data.rule.sets_ageing)


def _leaves(roots: Sequence[Expr]) -> list[Expr]:
    return [node for node in walk(roots)[0] if node.op is Op.UNIT]


def _own_leaf(member: Expr) -> Expr:
    return next(iter(_leaves(member.args[:1])), member)


def _event(reading: Expr) -> Expr:
    """A member reads only its own victim of a shock."""
    return reading.args[0] if reading.op is Op.HOLDS else reading


def _is_shock(event: Expr) -> bool:
    return event.op is Op.RULE and isinstance(event.data.rule, ShockRule)


def _paced_shock(shock: Expr) -> Expr:
    life = shock.data.rule.life
    trigger = Expr(Op.UNIT, (), Trigger(Renewed(life, Fixed(0.0)), shock.data))
    return ruled(PacedShock(life.constant_rate() is None), (*shock.args, trigger), shock.data)


def _exposure(reading: Expr, shocks: Mapping[Expr, Expr]) -> Expr:
    event = _event(reading)
    if event in shocks:
        return ruled(Exposure(), [reading.with_args((shocks[event],))], event.data)
    holder = next((leaf.data for leaf in _leaves([event])), None)
    return ruled(Exposure(), [reading], getattr(holder, "owner", holder))
