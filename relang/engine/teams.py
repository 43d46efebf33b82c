"""A tie as one source: its joint chain, and a view of it for each unit, group and slot."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cache
from itertools import groupby
from typing import Any

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.laws import ConstantRates, Law, Static, Unrepaired
from relang.engine.ties import Tie
from relang.expressions.evaluate import evaluate
from relang.expressions.graph import Expr, users, walk
from relang.limits import limit
from relang.solvers.ctmc import Chain
from relang.solvers.teams import Cell, Crew, Explored, Member, Places, Slots, Team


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
        self._runs = [[list(run) for _, run in groupby(node.args, self._run_of)] for node in tie.standbys]
        self._places: dict[Expr, list[tuple[int, int]]] = {}
        for group, runs in enumerate(self._runs):
            for member, run in enumerate(runs):
                for part in walk(run, self._group_number)[0]:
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

    def _run_of(self, member: Expr) -> Hashable:
        return self._seat[member][0] if member.op == "unit" else member

    def _sorted_into_pools(self, role: Mapping[Expr, int]) -> list[list[Expr]]:
        """Where an order is given, only neighbours in it are interchangeable."""
        kinds: dict[Expr, Hashable] = {}
        for leaf in self._tie.leaves:
            if leaf.op == "unit" and constant_rates(leaf.data.law) is None:
                raise NotMarkov(leaf)
            pooled = leaf.op == "unit" and not leaf.data.law.timeless
            kinds[leaf] = (leaf.data.law.key(), role.get(leaf)) if pooled else leaf
        for number, (_, units) in enumerate(self._tie.crews):
            kinds |= {unit: (kinds[unit], number) for unit in units}
        ordered: list[Sequence[Expr]] = [node.args for node in self._tie.standbys]
        for parts in ordered + [units for rule, units in self._tie.crews if rule.order == "listed"]:
            labelled = [(kinds.get(part, part), part) for part in parts]
            runs = [[part for _, part in run] for _, run in groupby(labelled, lambda pair: pair[0])]
            kinds |= {part: (kinds[part], run[0]) for run in runs for part in run if part in kinds}
        for node in self._tie.standbys:  # a member that is also inside another must be told apart
            inner = walk([member for member in node.args if member.op != "unit"])[1]
            kinds |= {member: member for member in node.args if member.op == "unit" and member in inner}
        pools: dict[Hashable, list[Expr]] = {}
        for leaf, kind in kinds.items():
            pools.setdefault(kind, []).append(leaf)
        return list(pools.values())

    def _places_of(self, part: Expr) -> Places:
        return tuple(self._places.get(part, ()))

    def _cell(self, pool: list[Expr]) -> Cell:
        leaf, places = pool[0], self._places_of(pool[0])
        if leaf.op == "unit":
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
            Member(len(run), self._seat[run[0]][0]) if run[0].op == "unit" else self._block(run[0]) for run in runs
        ]
        forms = [self._form(run[0], member) for run, member in zip(runs, members, strict=True)]
        self._forms.append(tuple(forms))
        told_apart = node.data.switch_back or any(user.op == "holds" for user in self._users[node])
        kinds = [
            form if member.works and not told_apart and self._is_private(run[0]) else place
            for place, (run, member, form) in enumerate(zip(runs, members, forms, strict=True))
        ]
        neighbours = [tuple(places) for _, places in groupby(range(len(runs)), kinds.__getitem__)]
        rule, twins = node.data, tuple(run for run in neighbours if len(run) > 1)
        manner = rule.k, rule.dormancy, rule.switch, rule.switching, rule.switch_back
        return Slots(*manner, tuple(members), self._places_of(node), twins)

    def _is_private(self, member: Expr) -> bool:
        """Whether nothing but this member depends on its parts."""
        inside = walk([member])[0]
        if any(node.op == "standby" or node in self._crew_of for node in inside):
            return False
        within = users(inside)
        return all(len(self._users[node]) == (len(within[node]) or 1) for node in inside if node.op != "const")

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
                node.data.tobytes() if node.op == "view" else node.data,
                *(numbers[arg] for arg in node.args),
            )

        return tuple(map(entry, order))

    def _block(self, expr: Expr) -> Member:
        inside = walk([expr], self._group_number)[0]
        cells = tuple(dict.fromkeys(self._seat[node][0] for node in inside if node in self._seat))
        groups = [node for node in inside if node in self._group_number]
        for node in inside:
            if node.op == "holds":
                raise NotMarkov(node)

        @cache
        def works_given(values: tuple[int, ...], ups: tuple[bool, ...]) -> bool:
            state = dict(zip(cells, values, strict=True))
            known = {node: self._reading(node, state.__getitem__) for node in inside if node.op in ("unit", "view")}
            return bool(evaluate([expr], known | dict(zip(groups, ups, strict=True)))[0])

        def works(values: Sequence[int], ups: Sequence[bool]) -> bool:
            return works_given(
                tuple([values[cell] for cell in cells]), tuple([ups[self._group_number[g]] for g in groups])
            )

        return Member(1, None, cells, works)

    def _reading(self, node: Expr, cell_value: Callable[[int], Any]) -> Any:
        """A unit or a view, given the value of each cell. The units of a pool fail from the last."""
        if node.op == "view":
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
        owners = [tie.leaves[0].data, *(rule for rule, _ in tie.crews[:1]), *(node.data for node in tie.standbys)]
        source = Expr("source", (), TeamSource(process, owners[-1]))
        values = {
            node: self._reading(node, lambda cell: process.cells[:, cell])
            for leaf in tie.leaves
            for node in ([leaf] if leaf.op == "unit" else self._users.get(leaf, ()))
        }
        for node, group in self._group_number.items():
            holding = process.holding(group)
            values[node] = holding.sum(axis=1) == node.data.k
            seats = [(member, rank) for member, run in enumerate(self._runs[group]) for rank in range(len(run))]
            for user in self._users[node]:
                if user.op == "holds":
                    member, rank = seats[user.data]
                    values[user] = rank < holding[:, member]
        return {node: Expr("view", (source,), value) for node, value in values.items()}
