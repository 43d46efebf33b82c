"""The chain of a queue for crews until a monotone structure over its units first goes down.

A state lists the pools of the failed units in the order of service. Only those in which the structure is up are kept,
and they are few where it tolerates few failures. The first units of such a list are another, so the states form a tree,
which is built a level at a time.
"""

from __future__ import annotations

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.dynamic.group_chain import Layout
from relang.expressions.evaluate import evaluate
from relang.expressions.graph import Expr
from relang.limits import limit
from relang.solvers.ctmc import Chain

_DOWN = -1  # in place of a state's number
_LONGEST_QUEUE = 60
_MOVES_PER_STATE, _READINGS_PER_STATE = 10, 600  # of the limit on states: more than this is slow to find


class QueueUntilDown:
    """The layout has one crew limit and nothing else, and the structure reads only its units."""

    def __init__(self, layout: Layout, structure: Expr) -> None:
        (rule, order), cells = layout.counting.crews[0], layout.counting.cells
        self._structure, self._crews = structure, rule.crews
        self._unordered = _LONGEST_QUEUE + 1 if rule.pre_emptive else rule.crews  # when these failed does not matter
        self._pools = [layout.pools[pool] for pool in order]
        self._sizes = np.array([cells[pool].size for pool in order])
        self._rates = np.array([cells[pool].rate for pool in order])
        self._repair_rates = np.array([cells[pool].repair_rate for pool in order])
        self._longer: list[Array] = []  # for each level, state and pool: the state with one more of that pool

    def chain(self) -> Chain | None:
        """Its last state is down. None if it is too large, or if the structure is down from the start."""
        most, queues = limit("joint_states"), np.zeros((1, 0), int)
        if not self._is_up(self._working(queues))[0]:
            return None
        levels: list[Array] = []
        while len(queues):
            levels.append(queues)
            states = sum(map(len, levels))
            work = max(len(self._pools) / _MOVES_PER_STATE, len(self._pools) * self._sizes.sum() / _READINGS_PER_STATE)
            if states * max(work, 1) > most or len(levels) > _LONGEST_QUEUE:
                return None
            queues = self._next_level(queues)
        return self._assembled(levels)

    def _working(self, queues: Array) -> Array:
        """For each state, how many of each pool."""
        working = np.tile(self._sizes.astype(np.int32), (len(queues), 1))
        for pools in queues.T:
            working[np.arange(len(queues)), pools] -= 1
        return working

    def _is_up(self, working: Array) -> Array:
        known = {unit: rank < working[:, p] for p, pool in enumerate(self._pools) for rank, unit in enumerate(pool)}
        return np.broadcast_to(evaluate([self._structure], known)[0], len(working))

    def _next_level(self, queues: Array) -> Array:
        can_follow = self._working(queues) > 0
        if 0 < queues.shape[1] < self._unordered:
            can_follow &= np.arange(len(self._pools)) >= queues[:, -1:]
        states, pools = np.nonzero(can_follow)
        longer = np.column_stack([queues[states], pools])
        is_up = self._is_up(self._working(longer))
        numbers = np.full((len(queues) + 1, len(self._pools)), _DOWN)  # by its last row, what is down stays down
        numbers[states[is_up], pools[is_up]] = np.arange(is_up.sum())
        self._longer.append(numbers)
        return np.asarray(longer[is_up])

    def _numbers(self, queues: Array, first: int) -> Array:
        """Of states of one level, which is numbered from `first`."""
        queues = np.hstack([np.sort(queues[:, : self._unordered], axis=1), queues[:, self._unordered :]])
        numbers = np.zeros(len(queues), int)
        for longer, pools in zip(self._longer, queues.T, strict=False):
            numbers = longer[numbers, pools]
        return np.where(numbers == _DOWN, _DOWN, first + numbers)

    def _assembled(self, levels: list[Array]) -> Chain:
        firsts = np.cumsum([0, *map(len, levels)]).tolist()
        moves = []
        for failed, queues in enumerate(levels):
            own, working = firsts[failed] + np.arange(len(queues)), self._working(queues)
            states, pools = np.nonzero(working)
            targets = self._numbers(np.column_stack([queues[states], pools]), firsts[failed + 1])
            moves.append((own[states], targets, working[states, pools] * self._rates[pools]))
            for place in range(min(failed, self._crews)):
                targets = self._numbers(np.delete(queues, place, axis=1), firsts[failed - 1])
                moves.append((own, targets, self._repair_rates[queues[:, place]]))
        sources, targets, rates = map(np.concatenate, zip(*moves, strict=True))
        size = firsts[-1] + 1
        return Chain(sources.astype(np.int32), (targets % size).astype(np.int32), rates, np.eye(1, size)[0])
