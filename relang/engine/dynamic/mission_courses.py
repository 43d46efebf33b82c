"""Takes missions apart into independent courses, and puts a leaf with a law of its own in the place of each.

A mission is the series of its phases, each in its own time, and a phase's block is often a series too. So all those
members are sorted by the parts that they share, and the chances of the sets that share nothing multiply.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from typing import NamedTuple

from relang.basics.caching import cached_property
from relang.engine.dynamic.dependent_groups import (
    Namer,
    Surrogate,
    Tie,
    as_tied,
    check_stresses,
    find_ties,
    leaves_of,
    own_parts,
)
from relang.engine.dynamic.mission_rule import MissionRule, mission_rule
from relang.engine.dynamic.shared_events import is_exposure, is_member, under_stress
from relang.engine.laws.base import Law, Static
from relang.engine.method import Planner, Query
from relang.engine.planned_stops import may_stop
from relang.engine.preprocess.modularise import Dates
from relang.engine.reductions import Reduction, may_apply
from relang.errors import NoMethodError
from relang.expressions.graph import FALSE, GATES, TRUE, Expr, is_boolean, needed, rewrite, values_by_state, walk
from relang.expressions.operations import Op

Paces = tuple[float, ...]  # in each leg


class Leg(NamedTuple):
    """A time in which no mission changes its phase, without its end; or, if it has no length, a demand."""

    start: float
    end: float


@dataclass
class Course(Query[Law]):
    """Up if all that is `watched` has been up throughout each leg so far, and all the `others` are up now.

    Those may hold flags, each of which stands for a mission and is true while that has met its `duties` so far.
    The last leg has no end.
    """

    wanted = "an independent part of a phased mission"

    legs: Sequence[Leg]
    watched: Sequence[Sequence[Expr]]  # in each leg
    others: Sequence[Expr]
    duties: Mapping[Expr, Sequence[Expr]]  # for each flag, in each leg
    paces: Mapping[Expr, Paces]  # of the leaves and exposures under stress
    ties: Sequence[Tie]
    name: Namer
    planner: Planner

    @cached_property
    def roots(self) -> list[Expr]:
        each = (*self.watched, self.others, *self.duties.values())
        return list(dict.fromkeys(root for roots in each for root in roots))

    def paces_of(self, leaf: Expr) -> Paces:
        return self.paces.get(leaf) or (1.0,) * len(self.legs)


def with_missions_solved(root: Expr, name: Namer, planner: Planner) -> Expr:
    if not any(map(mission_rule, walk([root])[0])):
        return root
    root = as_tied(root, name)
    solved = {module: _Missions(module, name, planner).solved() for module in _modules_with_missions(root)}
    return rewrite([root], lambda node, _: solved.get(node))[0]


def _modules_with_missions(root: Expr) -> list[Expr]:
    """The smallest that hold each mission, with all that shares or sets the pace of its parts."""
    modules = {node for node in Dates(root).independent() if node.args and is_boolean(node)}
    holding: set[Expr] = set()
    for node in walk([root])[0]:
        if mission_rule(node) or not holding.isdisjoint(node.args):
            holding.add(node)
    found, pending = [], [root]
    while pending:
        module = pending.pop()
        inside = walk(module.args, modules)[0]
        own = [module, *(node for node in inside if node not in modules)]
        if not any(node in holding and node.op in (Op.RULE, Op.HOLDS, Op.RENEWS) for node in own):
            pending += [node for node in inside if node in modules and node in holding]
        elif module in modules:
            found.append(module)
        else:
            raise NoMethodError("no exact method follows a level of performance through a phased mission")
    return found


def legs_of(rules: Sequence[MissionRule]) -> tuple[list[Leg], list[list[int | None]]]:
    """The legs, and for each mission its phase in each. Its last instant is one more demand."""
    legs: list[Leg] = []
    phases: list[tuple[int | None, ...]] = []
    for start, end in pairwise([*sorted({time for rule in rules for time in rule.instants}), float("inf")]):
        demands = list(zip_longest(*(_demands(rule, start) for rule in rules)))
        legs += [*[Leg(start, start)] * len(demands), Leg(start, end)]
        phases += [*demands, tuple(_lasting(rule, start) for rule in rules)]
    return legs, [list(of_mission) for of_mission in zip(*phases, strict=True)]


def _demands(rule: MissionRule, time: float) -> list[int]:
    last = len(rule.durations) - 1
    spans = enumerate(pairwise(rule.instants))
    return [phase for phase, (start, end) in spans if end == time and (start == end or phase == last)]


def _lasting(rule: MissionRule, time: float) -> int | None:
    return next((phase for phase, (start, end) in enumerate(pairwise(rule.instants)) if start <= time < end), None)


def in_series(root: Expr, is_whole: Callable[[Expr], bool] = lambda node: False) -> list[Expr]:
    found, pending = {}, [root]
    while pending:
        if (node := pending.pop()) not in found:
            found[node] = is_split = node.op is Op.AND and not is_whole(node)
            pending += node.args[::-1] if is_split else ()
    return [node for node, is_split in found.items() if not is_split and node is not TRUE]


def _paces_a_mission(node: Expr) -> bool:
    """Its flag would hide the mission's units from such a group, which matters even where only a unit is read."""
    return node.op is Op.RULE and node.data.rule.sets_ageing and any(map(mission_rule, walk(node.args)[0]))


class _Missions:
    """All the missions of one module. Each is hidden behind a flag, so that the other ties can be found as usual."""

    def __init__(self, module: Expr, name: Namer, planner: Planner) -> None:
        self._name, self._planner = name, planner
        order = walk([module])[0]
        if any(node.op in (Op.RENEWS, Op.STOPPED) or may_stop(node) for node in order):
            raise NoMethodError("no exact method takes a phased mission with planned stops")
        missions = list({node.data: node for node in order if mission_rule(node)}.values())
        check_stresses(missions, name)
        self._owner = missions[-1].data
        self._legs, phases = legs_of([mission.data.rule for mission in missions])
        self._paces = {
            leaf: tuple([1.0 if phase is None else stress[phase] for phase in of_mission])
            for mission, of_mission in zip(missions, phases, strict=True)
            for stress, holder in _stressed(mission)
            for leaf in under_stress(holder)
        }
        flags = {mission.data: Expr(Op.UNIT, (), Surrogate(Static(0.5, 0.5), mission.data)) for mission in missions}
        blocks = [block for mission in missions for block in mission.args[: len(mission.data.rule.durations)]]
        whole, self._ties = self._plain(Expr(Op.ALL, (module, *blocks)), flags)
        self._top, *blocks = whole.args
        exposed = {
            part.data: paces for part, paces in self._paces.items() if is_exposure(part)
        }  # they are new nodes now
        self._paces |= {
            group: exposed[group.data] for tie in self._ties for group in tie.groups if group.data in exposed
        }
        self._duties: dict[Expr, list[Expr]] = {}
        for mission, of_mission in zip(missions, phases, strict=True):
            self._duties[flags[mission.data]] = [TRUE if phase is None else blocks[phase] for phase in of_mission]
            blocks = blocks[len(mission.data.rule.durations) :]
        if any(map(_paces_a_mission, order)) or any(leaf in self._duties for tie in self._ties for leaf in tie.leaves):
            raise NoMethodError("no exact method takes a phased mission inside a standby group, or the like")

    def _plain(self, whole: Expr, flags: Mapping[object, Expr]) -> tuple[Expr, list[Tie]]:
        """Without missions and crews, and with one node for gates that are written out in several phases."""
        gates: dict[object, Expr] = {}

        def plain(node: Expr, args: tuple[Expr, ...]) -> Expr | None:
            if mission_rule(node):
                return flags[node.data]
            if node.op is Op.HOLDS and args[0].op is not Op.RULE:
                raise NoMethodError("no exact method follows a level of performance through a phased mission")
            if node.op is Op.READING:
                return Expr(Op.VIEW, args, values_by_state(node))
            if node.op is Op.CONST and isinstance(node.data, bool):
                return TRUE if node.data else FALSE
            return None

        def merged(node: Expr, args: tuple[Expr, ...]) -> Expr | None:
            if node.op not in GATES:
                return None
            if len(args) == needed(node) == 1:
                return args[0]
            return gates.setdefault((needed(node), *sorted(map(id, args))), node.with_args(args))

        whole, ties = find_ties(rewrite([whole], plain)[0], self._name, own_parts)
        # The ties name their own nodes, so where there are any the gates stay as they are.
        return (whole if ties else rewrite([whole], merged)[0]), ties

    def solved(self) -> Expr:
        tops = in_series(self._top)
        others = [top for top in tops if top not in self._duties]
        watched = [
            list(
                dict.fromkeys(part for top in tops if top in self._duties for part in in_series(self._duties[top][leg]))
            )
            for leg in range(len(self._legs))
        ]
        members = list(dict.fromkeys([*(member for of_leg in watched for member in of_leg), *others]))
        leaves = {member: self._leaves_under(member) for member in members}
        number_of = _sets(members, leaves, self._ties)
        parts: list[_Part] = [_Part([[] for _ in watched], [], {}) for _ in set(number_of.values())]
        for leg, of_leg in enumerate(watched):
            for member in of_leg:
                parts[number_of[member]].watched[leg].append(member)
        for member in others:
            parts[number_of[member]].others.append(member)
        for member in members:
            parts[number_of[member]].leaves.update(dict.fromkeys(leaves[member]))
        results = [result for part in parts for result in self._solved(part)]
        return results[0] if len(results) == 1 else Expr(Op.AND, tuple(results)) if results else TRUE

    def _leaves_under(self, member: Expr) -> list[Expr]:
        leaves = leaves_of(member)
        duties = [duty for leaf in leaves for duty in self._duties.get(leaf, ())]
        return leaves + leaves_of(Expr(Op.ALL, tuple(duties))) if duties else leaves

    def _solved(self, part: _Part) -> list[Expr]:
        ties = [tie for tie in self._ties if any(leaf in part.leaves for leaf in tie.leaves)]
        leaves = [*part.leaves, *(leaf for tie in ties for leaf in tie.leaves)]
        duties = {leaf: self._duties[leaf] for leaf in leaves if leaf in self._duties}
        groups = [group for tie in ties for group in tie.groups]
        paces = {node: self._paces[node] for node in (*leaves, *groups) if node in self._paces}
        if not (any(part.watched) or duties or paces or ties):
            return part.others
        course = Course(self._legs, part.watched, part.others, duties, paces, ties, self._name, self._planner)
        return [Expr(Op.UNIT, (), Surrogate(self._planner.solve(course), self._owner))]


class _Part(NamedTuple):
    watched: list[list[Expr]]
    others: list[Expr]
    leaves: dict[Expr, None]


def _sets(members: Sequence[Expr], leaves: Mapping[Expr, list[Expr]], ties: Iterable[Tie]) -> dict[Expr, int]:
    """A number for each member, equal for those that shared or tied leaves connect."""
    if not may_apply(Reduction.MODULES):
        return dict.fromkeys(members, 0)
    leader: dict[Expr, Expr] = {}

    def find(node: Expr) -> Expr:
        while (above := leader.get(node, node)) is not node:
            leader[node] = node = leader.get(above, above)
        return node

    for together in [*([member, *leaves[member]] for member in members), *(tie.leaves for tie in ties)]:
        for node in together[1:]:
            leader[find(node)] = find(together[0])
    numbers: dict[Expr, int] = {}
    return {member: numbers.setdefault(find(member), len(numbers)) for member in members}


def independent_missions(root: Expr) -> list[Expr]:
    """A mission as a series of smaller ones that share no part. Anything else is left whole."""
    if not (rule := mission_rule(root)):
        return [root]
    count = len(rule.durations)
    inputs = [*(in_series(block, is_member) for block in root.args[:count]), *map(leaves_of, root.args[count:])]
    members = list(dict.fromkeys(member for of_input in inputs for member in of_input))
    number_of = _sets(members, {member: leaves_of(member) for member in members}, ())
    pieces: list[list[list[Expr]]] = [[[TRUE] for _ in inputs] for _ in set(number_of.values())]
    for i, of_input in enumerate(inputs):
        for member in of_input:
            pieces[number_of[member]][i].append(member)
    gates = [Op.AND] * count + [Op.OR] * len(rule.stresses)
    return [root.with_args(tuple(map(Expr, gates, map(tuple, piece)))) for piece in pieces] or [root]


def _stressed(mission: Expr) -> Iterable[tuple[tuple[float, ...], Expr]]:
    rule: MissionRule = mission.data.rule
    return zip(rule.stresses, mission.args[len(rule.durations) :], strict=True)
