"""The counted chain of a tie: which units can be pooled, and how each node is read from the counts."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from functools import cache
from itertools import groupby
from typing import NamedTuple, TypeVar

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.dynamic.dependent_groups import Tie, own_parts
from relang.engine.dynamic.exploration import Behaviour, NotMarkov, TieProcess, as_views, constant_rates
from relang.engine.dynamic.standby_rule import standby_rule
from relang.engine.dynamic.standby_states import Cell, Counting, Counts, Crew, Group, Run, Within
from relang.engine.laws.timed_chain import TimedChain
from relang.expressions.evaluate import evaluate
from relang.expressions.graph import Expr, users, walk
from relang.expressions.operations import Op
from relang.limits import limit
from relang.solvers.ctmc import Chain

Item = TypeVar("Item")


def can_be_counted(tie: Tie) -> bool:
    """Whether all its groups are standby groups, so that a `Layout` holds for it. It also needs constant rates."""
    return all(map(standby_rule, tie.groups))


class _Ranked(NamedTuple):
    """One of a pool or a run: the number of that, and its own rank in it."""

    number: int
    rank: int


class Layout:
    """Sorts a tie's leaves into cells. `role` and `users_of` describe the whole expression that the tie is in."""

    def __init__(self, tie: Tie, role: Mapping[Expr, Hashable], users_of: Mapping[Expr, list[Expr]]) -> None:
        self._tie, self._users = tie, users_of
        self._group_number = {group: g for g, group in enumerate(tie.groups)}
        self._crew_of = {unit: number for number, (_, units) in enumerate(tie.crews) for unit in units}
        self.pools = self._sorted_into_pools(role)
        self._in_pool = {leaf: _Ranked(c, rank) for c, pool in enumerate(self.pools) for rank, leaf in enumerate(pool)}
        self._runs = [self._runs_of(group) for group in tie.groups]
        self._within = self._runs_over_parts()
        self._forms: list[Hashable] = []
        cells = [self._cell(pool) for pool in self.pools]
        groups = [self._group(group, runs) for group, runs in zip(tie.groups, self._runs, strict=True)]
        crews = [Crew(crewed.rule, self._cells_of(units)) for crewed, units in tie.crews]
        self.counting = Counting(cells, groups, crews)

    # Pools

    def _sorted_into_pools(self, role: Mapping[Expr, Hashable]) -> list[list[Expr]]:
        """Units form a pool if no exchange among them changes the rates or the expression.

        So they have one law, role and crew, are in the same members, and are neighbours wherever an order is given.
        """
        homes = self._homes()
        kinds: dict[Expr, Hashable] = {}
        for leaf in self._tie.leaves:
            if leaf.op is Op.UNIT:
                self._check_law(leaf)
            home = tuple(homes.get(leaf, ()))
            is_member_and_part = len(home) > 1 and any(member is None for _, member in home)
            can_pool = leaf.op is Op.UNIT and not leaf.data.law.timeless and not is_member_and_part
            kinds[leaf] = (leaf.data.law.key(), role.get(leaf), self._crew_of.get(leaf), home) if can_pool else leaf
        orders: list[Sequence[Expr]] = [group.args for group in self._tie.groups]
        orders += [units for crewed, units in self._tie.crews if crewed.rule.pre_emptive]
        return _neighbours_in_all(kinds, orders)

    def _check_law(self, unit: Expr) -> None:
        if constant_rates(unit.data.law) is None:
            raise NotMarkov(unit)

    def _behaviour(self, leaf: Expr) -> Behaviour:
        return Behaviour.of(leaf)

    def _homes(self) -> dict[Expr, list[tuple[int, int | None]]]:
        """The group and number of each member that a part lies directly in; no number for a unit that is a member."""
        homes: dict[Expr, list[tuple[int, int | None]]] = {}
        for group, g in self._group_number.items():
            for i, member in enumerate(group.args):
                for part in own_parts(member, self._group_number):
                    homes.setdefault(part, []).append((g, None if member.op is Op.UNIT else i))
        return homes

    def _cells_of(self, nodes: Sequence[Expr]) -> tuple[int, ...]:
        return tuple(dict.fromkeys(self._in_pool[node].number for node in nodes if node in self._in_pool))

    def _cell(self, pool: list[Expr]) -> Cell:
        leaf = pool[0]
        if leaf.op is Op.SOURCE and leaf.data.process.chain.rates.size and self._may_lie_dormant(leaf):
            raise NotMarkov(leaf)
        return Cell(len(pool), *self._behaviour(leaf), self._crew_of.get(leaf), self._within.get(leaf, ()))

    def _may_lie_dormant(self, leaf: Expr) -> bool:
        return any(group.data.rule.dormancy != 1 and leaf in walk([group])[1] for group in self._tie.groups)

    # Groups

    def _runs_of(self, group: Expr) -> list[list[Expr]]:
        """Its members in order, with those of one pool together."""
        pools = [self._in_pool[one].number if one.op is Op.UNIT else -1 - i for i, one in enumerate(group.args)]
        return _runs(group.args, pools)

    def _runs_over_parts(self) -> dict[Expr, Within]:
        within: dict[Expr, list[tuple[int, int]]] = {}
        for g, runs in enumerate(self._runs):
            for number, run in enumerate(runs):
                for part in (part for member in run for part in own_parts(member, self._group_number)):
                    within.setdefault(part, []).append((g, number))
        return {part: tuple(runs) for part, runs in within.items()}

    def _group(self, group: Expr, members: list[list[Expr]]) -> Group:
        runs = [self._run(neighbours) for neighbours in members]
        firsts = [neighbours[0] for neighbours in members]
        forms = [self._form(first, run) for first, run in zip(firsts, runs, strict=True)]
        self._forms.append(tuple(forms))
        return Group(group.data.rule, tuple(runs), self._within.get(group, ()), self._twins(group, firsts, forms))

    def _run(self, neighbours: list[Expr]) -> Run:
        first = neighbours[0]
        return Run(len(neighbours), self._in_pool[first].number) if first.op is Op.UNIT else self._block(first)

    def _block(self, member: Expr) -> Run:
        inside = walk([member], self._group_number)[0]
        cells = self._cells_of(inside)
        groups = [node for node in inside if node in self._group_number]
        holds = [node for node in inside if node.op is Op.HOLDS]
        asked = [(self._group_number[node.args[0]], self._in_run(node)) for node in holds]

        @cache
        def works_given(values: tuple[int, ...], flags: tuple[bool, ...]) -> bool:
            state = dict(zip(cells, np.array(values), strict=True))
            known = {node: self._reading(node, state) for node in inside if node.op in (Op.UNIT, Op.VIEW)}
            return bool(evaluate([member], known | dict(zip(groups + holds, np.array(flags), strict=True)))[0])

        def works(state: Counts, ups: Sequence[bool]) -> bool:
            values = tuple([state.cells[cell] for cell in cells])
            if not groups:
                return works_given(values, ())
            held = [rank < state.slots[g][run][0] for g, (run, rank) in asked]
            return works_given(values, (*(ups[self._group_number[group]] for group in groups), *held))

        return Run(1, None, cells, works)

    def _in_run(self, holds: Expr) -> _Ranked:
        """The member that a `HOLDS` node asks about."""
        runs = self._runs[self._group_number[holds.args[0]]]
        return [_Ranked(number, rank) for number, run in enumerate(runs) for rank in range(len(run))][int(holds.data)]

    # Twins

    def _twins(self, group: Expr, firsts: list[Expr], forms: list[Hashable]) -> tuple[tuple[int, ...], ...]:
        """The neighbouring runs that are alike blocks, and that only the search for a spare can tell apart."""
        if group.data.rule.switch_back or any(user.op is Op.HOLDS for user in self._users[group]):
            return ()
        kinds = [
            form if first.op is not Op.UNIT and self._is_private(first) else number
            for number, (first, form) in enumerate(zip(firsts, forms, strict=True))
        ]
        return tuple(tuple(twins) for twins in _runs(range(len(firsts)), kinds) if len(twins) > 1)

    def _is_private(self, member: Expr) -> bool:
        """Whether nothing but this member depends on its parts."""
        inside = walk([member])[0]
        if any(node.op is Op.RULE or node in self._crew_of for node in inside):
            return False
        within = users(inside)
        return all(len(self._users[node]) == (len(within[node]) or 1) for node in inside if node.op is not Op.CONST)

    def _form(self, member: Expr, run: Run) -> Hashable:
        """Equal for members that are the same function of cells with the same laws."""
        order = walk([member], self._group_number)[0]
        numbers = {node: number for number, node in enumerate(order)}

        def entry(node: Expr) -> Hashable:
            if node in self._in_pool:
                cell, rank = self._in_pool[node]
                own_number = run.cells.index(cell) if run.cells else 0
                return own_number, rank, self._cell(self.pools[cell])._replace(within=())
            if node in self._group_number:
                return self._group_number[node]
            payload = node.data.tobytes() if node.op is Op.VIEW else node.data
            return node.op, payload, *(numbers[arg] for arg in node.args)

        return tuple(map(entry, order))

    # Reading the counts

    def views(self, solved: dict[Hashable, TieProcess]) -> dict[Expr, Expr]:
        """What to put in place of each node of the tie. Alike ties share one chain, by way of `solved`."""
        if (key := self._key()) not in solved:
            solved[key] = self._process()
        process = solved[key]
        cells = dict(enumerate(process.values.T))
        values = {
            node: self._reading(node, cells)
            for leaf in self._tie.leaves
            for node in ([leaf] if leaf.op is Op.UNIT else self._users.get(leaf, ()))
        }
        for group, g in self._group_number.items():
            values[group] = process.are_up[g]
            for user in self._users[group]:
                if user.op is Op.HOLDS:
                    run, rank = self._in_run(user)
                    values[user] = rank < process.holding[g][:, run]
        return as_views(process, self._tie, values)

    def _key(self) -> Hashable:
        def plain(group: Group) -> Group:
            return group._replace(runs=tuple(run._replace(works=None) for run in group.runs))

        counting = self.counting
        return tuple(counting.cells), tuple(map(plain, counting.groups)), tuple(counting.crews), tuple(self._forms)

    def _process(self) -> TieProcess:
        states, transitions, start = self.counting.explore(limit("joint_states"))
        return self._tabulated(Chain.of(transitions, start), states)

    def _tabulated(self, chain: Chain | TimedChain, states: Sequence[Counts]) -> TieProcess:
        holding, are_up = [], []
        for g, group in enumerate(self.counting.groups):
            holding.append(np.array([[held for held, _ in state.slots[g]] for state in states]))
            are_up.append(holding[g].sum(axis=1) == group.rule.k)
        return TieProcess(chain, np.array([state.cells for state in states]), are_up, holding)

    def _reading(self, node: Expr, cells: Mapping[int, Array]) -> Array:
        """A unit or a view, given the value of each cell. The units of a pool fail from the last."""
        if node.op is Op.VIEW:
            return np.asarray(node.data[cells[self._in_pool[node.args[0]].number]])
        cell, rank = self._in_pool[node]
        return rank < len(self.pools[cell]) - cells[cell]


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
