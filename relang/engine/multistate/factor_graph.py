"""What variable elimination works on: an expression over levels, with a factor for each of its sources."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.laws.causes import Cause
from relang.engine.laws.sources import Clock, expected, flows_of
from relang.expressions.graph import Expr, users
from relang.expressions.operations import Op
from relang.expressions.trends import MONOTONE
from relang.solvers.ctmc import Rewards
from relang.solvers.ugf.factors import Factor, Flows, check_cells, group_rows


class FactorGraph:
    """`order` lists the expression's nodes, the root last; `inputs` are those that are two-state modules."""

    def __init__(self, order: list[Expr], inputs: list[Expr]) -> None:
        self.order, self.root = order, order[-1]
        self.inputs = {node: place for place, node in enumerate(inputs)}
        self.users = users(order)
        self.sources = {node: LumpedSource(node, self.users[node]) for node in order if node.op is Op.SOURCE}

    def is_monotone_in(self, node: Expr) -> bool:
        """Whether the root only ever follows this one node's value, or only ever opposes it."""
        while node is not self.root:
            if len(self.users[node]) != 1 or (node := self.users[node][0]).op not in MONOTONE:
                return False
        return True


class LumpedSource:
    """A source's states, lumped by what its views can tell apart."""

    def __init__(self, node: Expr, views: list[Expr]) -> None:
        self.chain = node.data.process.chain
        self.views = views
        self._rewards: dict[tuple[bool, bool], tuple[dict[Hashable, Array], Array, Rewards]] = {}

    def factor(self, clock: Clock, flows: bool, only_falls: bool = False) -> Factor:
        """With `only_falls`, its flows leave out the moves that lower no view."""
        chain, times = self.chain, len(clock.times)
        if not chain.sources.size:
            check_cells(chain.size, times)
            chances = chain.start[:, None] if times == 1 else np.repeat(chain.start[:, None], times, axis=1)
            still = Flows(chain.sources, chain.targets, np.zeros((0, times))) if flows else None
            return Factor({view: view.table for view in self.views}, chances, still)
        if (kind := (flows, only_falls)) not in self._rewards:
            self._rewards[kind] = self._lump(*kind)
        columns, pairs, rewards = self._rewards[kind]
        values, rows = expected(chain, rewards, clock), rewards.width - len(pairs)
        is_counted = Cause.UNDETECTED in clock.counted
        moves = Flows(pairs // rows, pairs % rows, values[rows:] * is_counted) if flows else None
        return Factor(dict(columns), values[:rows], moves)

    def _lump(self, flows: bool, only_falls: bool) -> tuple[dict[Hashable, Array], Array, Rewards]:
        chain = self.chain
        order, firsts, lumps = group_rows([view.table for view in self.views], chain.size)
        moving = np.flatnonzero(lumps[chain.sources] != lumps[chain.targets]) if flows else np.zeros(0, int)
        if only_falls:
            before, after = chain.sources[moving], chain.targets[moving]
            moving = moving[np.any([view.table[after] < view.table[before] for view in self.views], axis=0)]
        codes = lumps[chain.sources[moving]] * len(firsts) + lumps[chain.targets[moving]]
        pairs, kinds = np.unique(codes, return_inverse=True)
        origins, frequencies = flows_of(chain, moving)
        rewards = Rewards(
            np.append(np.arange(chain.size), origins),
            np.append(lumps, len(firsts) + kinds),
            np.append(np.ones(chain.size), frequencies),
            len(firsts) + len(pairs),
        )
        return {view: view.table[order[firsts]] for view in self.views}, pairs, rewards
