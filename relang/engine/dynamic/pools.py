"""Counts the alike units of a tie under any rules, by keeping one state for all that differ only in who is who.

Units form a pool if they behave alike, have one role in the whole expression, and every rule that has them as inputs
may exchange them. The chain is then exactly lumpable.
"""

from __future__ import annotations

import itertools
from collections.abc import Container, Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

from relang.engine.dynamic.automaton import Automaton
from relang.engine.dynamic.dependent_groups import leaves_of
from relang.expressions.graph import Expr
from relang.expressions.operations import Op


class TieState(NamedTuple):
    values: tuple[int, ...]  # of each leaf
    situations: tuple[int, ...]  # of each rule


class Pool(NamedTuple):
    units: list[int]  # by their numbers among the leaves
    inputs: dict[int, list[int]]  # for each rule that sees them one by one, their numbers there


class Pools:
    """Leaves of one of the `kinds` behave alike and have one role. Each member of the groups `told_apart` is read."""

    def __init__(
        self,
        kinds: Mapping[Expr, Hashable],
        groups: Sequence[Expr],
        automata: Sequence[Automaton[Hashable]],
        told_apart: Container[Expr],
    ) -> None:
        self._automata = automata
        places = _own_inputs(groups)
        alike: dict[Hashable, list[tuple[int, Expr]]] = {}
        for number, (leaf, kind) in enumerate(kinds.items()):
            seen_by = tuple(g for g, _ in places.get(leaf, ()))
            is_apart = leaf.op is not Op.UNIT or len(set(seen_by)) < len(seen_by)
            alike.setdefault(leaf if is_apart else (kind, seen_by), []).append((number, leaf))
        self.pools: list[Pool] = []
        for units in alike.values():
            pool = Pool([number for number, _ in units], {})
            for g, i in (place for _, leaf in units for place in places.get(leaf, ())):
                pool.inputs.setdefault(g, []).append(i)
            allows = (groups[g] not in told_apart and automata[g].rule.may_exchange(i) for g, i in pool.inputs.items())
            if len(units) > 1 and all(allows):
                self.pools.append(pool)
        pooled = {unit for pool in self.pools for unit in pool.units}
        self._apart = [number for number in range(len(kinds)) if number not in pooled]

    def key(self) -> Hashable:
        return tuple(tuple(pool.units) for pool in self.pools)

    def sets(self) -> list[list[int]]:
        """Each pool, and each other leaf."""
        return [pool.units for pool in self.pools] + [[number] for number in self._apart]

    def _ranks(self, state: TieState, pool: Pool) -> list[tuple[int, ...]]:
        """Equal for those of its units that the state does not tell apart."""
        columns = [[state.values[unit] for unit in pool.units]]
        for g, inputs in pool.inputs.items():
            if standings := self._automata[g].standings(state.situations[g]):
                columns.append([standings.get(i, 0) for i in inputs])
        return list(zip(*columns, strict=True))

    def in_order(self, state: TieState) -> TieState:
        """The state that stands for this one: each pool is sorted."""
        values, situations = list(state.values), list(state.situations)
        new: dict[int, list[int]] = {}
        for pool in self.pools:
            ranks = self._ranks(state, pool)
            order = sorted(range(len(ranks)), key=ranks.__getitem__)
            if order == list(range(len(ranks))):
                continue
            for unit, place in zip(pool.units, order, strict=True):
                values[unit] = ranks[place][0]
            for g, inputs in pool.inputs.items():
                numbers = new.setdefault(g, list(range(self._automata[g].inputs)))
                for i, place in zip(inputs, order, strict=True):
                    numbers[inputs[place]] = i
        for g, numbers in new.items():
            situations[g] = self._automata[g].renumbered(situations[g], numbers)
        return TieState(tuple(values), tuple(situations))

    def movers(self, state: TieState) -> Iterator[tuple[int, int]]:
        """For a state that is in order: some leaves, each with the number of those that it stands for."""
        yield from ((number, 1) for number in self._apart)
        for pool in self.pools:
            end = 0
            for _, run in itertools.groupby(self._ranks(state, pool)):
                count = len(list(run))
                end += count
                yield pool.units[end - 1], count


def _own_inputs(groups: Sequence[Expr]) -> dict[Expr, list[tuple[int, int]]]:
    """For each leaf, the rules and inputs that read it alone. One that reads several of a pool treats them alike."""
    places: dict[Expr, list[tuple[int, int]]] = {}
    for g, group in enumerate(groups):
        for i, member in enumerate(group.args):
            if len(leaves := leaves_of(member)) == 1:
                places.setdefault(leaves[0], []).append((g, i))
    return places
