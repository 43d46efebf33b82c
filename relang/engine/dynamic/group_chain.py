"""A tie as one source: its joint chain, and a view of it for each unit, group and slot."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cache
from itertools import groupby
from typing import Any, TypeVar

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.dynamic.dependent_groups import Tie, own_parts
from relang.engine.dynamic.standby_states import Cell, Crew, Explored, Member, Places, Slots, Team, TeamState
from relang.engine.laws.base import ConstantRates, Law, Static, Unrepaired
from relang.expressions.evaluate import evaluate
from relang.expressions.graph import Expr, users, walk
from relang.expressions.operations import Op
from relang.limits import limit
from relang.solvers.ctmc import Chain

Item = TypeVar("Item")


class NotMarkov(Exception):
    def __init__(self, leaf: Expr) -> None:
        self.leaf = leaf


def constant_rates(law: Law) -> tuple[float, float] | None:
    if isinstance(law, ConstantRates):
        return law.rate, law.repair_rate
    if isinstance(law, Unrepaired) and (rate := law.life.constant_rate()) is not None:
        return rate, 0.0
    return (0.0, 0.0) if isinstance(law, Static) else None


class TeamProcess:
    def __init__(self, explored: Explored) -> None:
        self.explored = explored
        self.chain = Chain.of(explored.transitions, explored.start)
        self.cells = np.array([state.cells for state in explored.states])

    def holding(self, group: int) -> Array:
        return np.array([[holding for holding, _ in state.roles[group]] for state in self.explored.states])


class TeamSource:
    """The owner of the source leaf."""

    def __init__(self, process: TeamProcess, owner: Any) -> None:
        self.process, self.owner = process, owner


class Layout:
    """Sorts a tie's leaves into cells. `role` and `users_of` describe the whole expression that the tie is in."""

    def __init__(self, tie: Tie, role: Mapping[Expr, int], users_of: Mapping[Expr, list[Expr]]) -> None:
        self._tie, self._users = tie, users_of
        self._group_number = {node: number for number, node in enumerate(tie.standbys)}
        self.pools = self._sorted_into_pools(role)
        self._seat = {leaf: (cell, rank) for cell, pool in enumerate(self.pools) for rank, leaf in enumerate(pool)}
        self._runs = [self._runs_of(node) for node in tie.standbys]
        self._places: dict[Expr, list[tuple[int, int]]] = {}
        for group, runs in enumerate(self._runs):
            for member, run in enumerate(runs):
                for part in (part for one in run for part in own_parts(one, self._group_number)):
                    self._places.setdefault(part, []).append((group, member))
        self._crew_of = {unit: number for number, (_, units) in enumerate(tie.crews) for unit in units}
        self._forms: list[Hashable] = []
        self.team = Team(
            [self._cell(pool) for pool in self.pools],
            [self._slots(node, runs) for node, runs in zip(tie.standbys, self._runs, strict=True)],
            [
                Crew(rule.crews, rule.order == "listed", tuple(dict.fromkeys(self._seat[unit][0] for unit in units)))
                for rule, units in tie.crews
            ],
        )

    def _runs_of(self, group: Expr) -> list[list[Expr]]:
        """Its members in order, with those of one pool together."""
        labels = [self._seat[m][0] if m.op == Op.UNIT else -1 - place for place, m in enumerate(group.args)]
        return _runs(group.args, labels)

    def _sorted_into_pools(self, role: Mapping[Expr, int]) -> list[list[Expr]]:
        """Units form a pool if no exchange among them changes the rates or the expression.

        So they have one law, role and crew, are in the same members, and are neighbours wherever an order is given.
        """
        homes = self._homes()
        crew_of = {unit: number for number, (_, units) in enumerate(self._tie.crews) for unit in units}
        kinds: dict[Expr, Hashable] = {}
        for leaf in self._tie.leaves:
            if leaf.op == Op.UNIT and constant_rates(leaf.data.law) is None:
                raise NotMarkov(leaf)
            home = tuple(homes.get(leaf, ()))
            member_and_part = len(home) > 1 and any(place is None for _, place in home)
            pooled = leaf.op == Op.UNIT and not leaf.data.law.timeless and not member_and_part
            kinds[leaf] = (leaf.data.law.key(), role.get(leaf), crew_of.get(leaf), home) if pooled else leaf
        orders: list[Sequence[Expr]] = [node.args for node in self._tie.standbys]
        orders += [units for rule, units in self._tie.crews if rule.order == "listed"]
        return _neighbours_in_all(kinds, orders)

    def _homes(self) -> dict[Expr, list[tuple[int, int | None]]]:
        """The group and place of each member that a part is directly in; no place for a unit that is a member."""
        homes: dict[Expr, list[tuple[int, int | None]]] = {}
        for node, group in self._group_number.items():
            for place, member in enumerate(node.args):
                for part in own_parts(member, self._group_number):
                    homes.setdefault(part, []).append((group, None if member.op == Op.UNIT else place))
        return homes

    def _places_of(self, part: Expr) -> Places:
        return tuple(self._places.get(part, ()))

    def _cell(self, pool: list[Expr]) -> Cell:
        leaf, places = pool[0], self._places_of(pool[0])
        if leaf.op == Op.UNIT:
            law = leaf.data.law
            chances = (law.up, law.down) if isinstance(law, Static) else (1.0,)
            start = tuple((value, chance) for value, chance in enumerate(chances) if chance)
            return Cell(len(pool), *(constant_rates(law) or (0.0, 0.0)), start, self._crew_of.get(leaf), places)
        chain = leaf.data.process.chain
        if chain.rates.size and any(node.data.dormancy != 1 and leaf in walk([node])[1] for node in self._tie.standbys):
            raise NotMarkov(leaf)
        moves: list[list[tuple[int, float]]] = [[] for _ in range(chain.size)]
        for source, target, rate in zip(
            chain.sources.tolist(), chain.targets.tolist(), chain.rates.tolist(), strict=True
        ):
            moves[source].append((target, rate))
        start = tuple((state, chance) for state, chance in enumerate(chain.start.tolist()) if chance)
        return Cell(1, 0.0, 0.0, start, None, places, tuple(map(tuple, moves)))

    def _slots(self, node: Expr, runs: list[list[Expr]]) -> Slots:
        members = [
            Member(len(run), self._seat[run[0]][0]) if run[0].op == Op.UNIT else self._block(run[0]) for run in runs
        ]
        forms = [self._form(run[0], member) for run, member in zip(runs, members, strict=True)]
        self._forms.append(tuple(forms))
        manner = node.data.k, node.data.dormancy, node.data.switch, node.data.switching, node.data.switch_back
        return Slots(*manner, tuple(members), self._places_of(node), self._twins(node, runs, forms))

    def _twins(self, node: Expr, runs: list[list[Expr]], forms: list[Hashable]) -> tuple[tuple[int, ...], ...]:
        """The runs of alike blocks that only the search for a spare can tell apart."""
        if node.data.switch_back or any(user.op == Op.HOLDS for user in self._users[node]):
            return ()
        kinds = [
            form if first.op != Op.UNIT and self._is_private(first) else place
            for place, ((first, *_), form) in enumerate(zip(runs, forms, strict=True))
        ]
        return tuple(tuple(run) for run in _runs(range(len(runs)), kinds) if len(run) > 1)

    def _is_private(self, member: Expr) -> bool:
        """Whether nothing but this member depends on its parts."""
        inside = walk([member])[0]
        if any(node.op == Op.STANDBY or node in self._crew_of for node in inside):
            return False
        within = users(inside)
        return all(len(self._users[node]) == (len(within[node]) or 1) for node in inside if node.op != Op.CONST)

    def _form(self, expr: Expr, member: Member) -> Hashable:
        """Equal for members that are the same function of cells with the same laws."""
        order = walk([expr], self._group_number)[0]
        numbers = {node: number for number, node in enumerate(order)}

        def entry(node: Expr) -> Hashable:
            if node in self._seat:
                cell, rank = self._seat[node]
                return (
                    member.cells.index(cell) if member.cells else 0,
                    rank,
                    self._cell(self.pools[cell])._replace(places=()),
                )
            if node in self._group_number:
                return self._group_number[node]
            return (
                node.op,
                node.data.tobytes() if node.op == Op.VIEW else node.data,
                *(numbers[arg] for arg in node.args),
            )

        return tuple(map(entry, order))

    def _block(self, expr: Expr) -> Member:
        inside = walk([expr], self._group_number)[0]
        cells = tuple(dict.fromkeys(self._seat[node][0] for node in inside if node in self._seat))
        groups = [node for node in inside if node in self._group_number]
        holds = [node for node in inside if node.op == Op.HOLDS]
        seats = [(self._group_number[node.args[0]], *self._seat_of(node)) for node in holds]

        @cache
        def works_given(values: tuple[int, ...], flags: tuple[bool, ...]) -> bool:
            state = dict(zip(cells, values, strict=True))
            known = {node: self._reading(node, state.__getitem__) for node in inside if node.op in (Op.UNIT, Op.VIEW)}
            return bool(evaluate([expr], known | dict(zip(groups + holds, flags, strict=True)))[0])

        def works(state: TeamState, ups: Sequence[bool]) -> bool:
            values = tuple([state.cells[cell] for cell in cells])
            if not groups:
                return works_given(values, ())
            held = [rank < state.roles[group][member][0] for group, member, rank in seats]
            return works_given(values, (*(ups[self._group_number[node]] for node in groups), *held))

        return Member(1, None, cells, works)

    def _seat_of(self, holds: Expr) -> tuple[int, int]:
        """The run, and the rank in it, of the member that a `holds` node asks about."""
        runs = self._runs[self._group_number[holds.args[0]]]
        return [(member, rank) for member, run in enumerate(runs) for rank in range(len(run))][int(holds.data)]

    def _reading(self, node: Expr, cell_value: Callable[[int], Any]) -> Any:
        """A unit or a view, given the value of each cell. The units of a pool fail from the last."""
        if node.op == Op.VIEW:
            return node.data[cell_value(self._seat[node.args[0]][0])]
        cell, rank = self._seat[node]
        return rank < len(self.pools[cell]) - cell_value(cell)

    def key(self) -> Hashable:
        plain = [
            group._replace(members=tuple(m._replace(works=None) for m in group.members)) for group in self.team.standbys
        ]
        return tuple(self.team.cells), tuple(plain), tuple(self.team.crews), tuple(self._forms)

    def views(self, solved: dict[Hashable, TeamProcess]) -> dict[Expr, Expr]:
        """What to put in place of each node of the tie. Alike ties share one chain, by way of `solved`."""
        if (key := self.key()) not in solved:
            solved[key] = TeamProcess(self.team.explore(limit("joint_states")))
        process, tie = solved[key], self._tie
        rules = [*(rule for rule, _ in tie.crews[:1]), *(node.data for node in tie.standbys)]
        owner = rules[-1] if rules else tie.leaves[0].data
        source = Expr(Op.SOURCE, (), TeamSource(process, getattr(owner, "owner", owner)))
        values = {
            node: self._reading(node, lambda cell: process.cells[:, cell])
            for leaf in tie.leaves
            for node in ([leaf] if leaf.op == Op.UNIT else self._users.get(leaf, ()))
        }
        for node, group in self._group_number.items():
            holding = process.holding(group)
            values[node] = holding.sum(axis=1) == node.data.k
            for user in self._users[node]:
                if user.op == Op.HOLDS:
                    member, rank = self._seat_of(user)
                    values[user] = rank < holding[:, member]
        return {node: Expr(Op.VIEW, (source,), value) for node, value in values.items()}


def _runs(items: Sequence[Item], labels: Sequence[Hashable]) -> list[list[Item]]:
    """The items, split wherever their label changes."""
    return [[item for item, _ in run] for _, run in groupby(zip(items, labels, strict=True), lambda pair: pair[1])]


def _neighbours_in_all(kinds: dict[Expr, Hashable], orders: Sequence[Sequence[Expr]]) -> list[list[Expr]]:
    """The largest sets of one kind that stand together in each order. A split by one can open a gap in another."""
    count = 0
    while count < len(set(kinds.values())):
        count = len(set(kinds.values()))
        for parts in orders:
            for run in _runs(parts, [kinds.get(part, part) for part in parts]):
                if run[0] in kinds:
                    kinds.update(dict.fromkeys(run, object()))
    pools: dict[Hashable, list[Expr]] = {}
    for leaf, kind in kinds.items():
        pools.setdefault(kind, []).append(leaf)
    return list(pools.values())
