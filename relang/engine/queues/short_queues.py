"""Chains of only the shorter queues for some crews: those before a first failure, or all that are not very rare.

A state lists the pools of the failed units in the order of service. The first units of such a list are another, so the
states form a tree, which is built a level at a time.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from relang.basics.accuracy import tracing
from relang.basics.dimensions import Array
from relang.engine.dynamic.group_chain import Layout
from relang.engine.laws.base import OfChain
from relang.engine.laws.sources import LONG_RUN, expected
from relang.expressions.evaluate import evaluate
from relang.expressions.graph import Expr
from relang.limits import limit
from relang.solvers.ctmc import Chain, Rewards
from relang.solvers.numerics.quadrature import note_precision
from relang.solvers.numerics.two_state import State

_LEFT_OUT = -1  # in place of a state's number
_LONGEST_QUEUE = 60
_MOVES_PER_STATE, _READINGS_PER_STATE = 10, 600  # of the limit on states: more than this is slow to find
_GOAL, _ACCEPTABLE = 1e-7, 1e-3


def until_down(layout: Layout, structure: Expr) -> Chain | None:
    """Of a monotone structure. The last state is down. None if it is too large, or down from the start."""
    tree = _Tree(layout)
    if not tree.is_up(structure, tree.levels[0])[0]:
        return None
    while tree.grow(lambda queues: tree.is_up(structure, queues)):
        if not len(tree.levels[-1]):
            sources, targets, rates = tree.moves()
            return Chain(sources, targets % (tree.size + 1), rates, np.eye(1, tree.size + 1)[0])
    return None


def long_run(layout: Layout, structure: Expr) -> State | None:
    """With the longest queues left out, if it can be proven that they hardly matter.

    A history that leaves the states that are kept is taken straight to the one with no failure, where it must come in
    the end and starts afresh. So all that is lost is the way back, whose mean length has a bound.
    """
    tree, best, error = _Tree(layout), None, np.inf
    while error > _GOAL and tree.grow(lambda queues: np.ones(len(queues), bool)):
        up = np.concatenate([tree.is_up(structure, queues) for queues in tree.levels])
        if up.all() or not up.any():
            continue
        sources, targets, rates = tree.moves()
        chain = Chain(sources, np.maximum(targets, 0), rates, np.eye(1, tree.size)[0])
        leaving = np.bincount(sources, rates * (targets == _LEFT_OUT), tree.size)
        with tracing() as trace:
            best = OfChain(chain, up).state(LONG_RUN, True)
            lost = expected(chain, Rewards.of(leaving), LONG_RUN)[0, 0] * np.repeat(tree.way_back(), 2)
        error = float(np.max(lost / np.maximum(np.ravel(best), 1e-300)))
    if not error <= _ACCEPTABLE:
        return None
    trace.replay()
    note_precision(f"queues of up to {len(tree.levels) - 1} units, with a proven bound on the rest", error, _GOAL)
    return best


class _Tree:
    """The layout has one crew limit and nothing else. `levels[k]` has a row for each queue of k units that is kept."""

    def __init__(self, layout: Layout) -> None:
        (rule, order), cells = layout.counting.crews[0], layout.counting.cells
        self._crews = rule.crews
        self._unordered = _LONGEST_QUEUE if rule.pre_emptive else rule.crews  # when these failed does not matter
        self._pools = [layout.pools[pool] for pool in order]
        self._sizes = np.array([cells[pool].size for pool in order], np.int32)
        self._rates = np.array([cells[pool].rate for pool in order])
        self._repair_rates = np.array([cells[pool].repair_rate for pool in order])
        self.levels: list[Array] = [np.zeros((1, 0), int)]
        self._longer: list[Array] = []  # for each level, state and pool: the state with one more of that pool

    @property
    def size(self) -> int:
        return sum(map(len, self.levels))

    def is_up(self, structure: Expr, queues: Array) -> Array:
        working = self._working(queues)
        known = {unit: rank < working[:, p] for p, pool in enumerate(self._pools) for rank, unit in enumerate(pool)}
        return np.broadcast_to(evaluate([structure], known)[0], len(queues))

    def grow(self, is_kept: Callable[[Array], Array]) -> bool:
        """Add a level, unless it would pass the limit or the last was empty."""
        queues, pools = self.levels[-1], len(self._pools)
        work = max(1, pools / _MOVES_PER_STATE, pools * int(self._sizes.sum()) / _READINGS_PER_STATE)
        if not len(queues) or len(self.levels) > _LONGEST_QUEUE or self.size * work > limit("joint_states"):
            return False
        can_follow = self._working(queues) > 0
        if 0 < queues.shape[1] < self._unordered:
            can_follow &= np.arange(pools) >= queues[:, -1:]
        states, added = np.nonzero(can_follow)
        longer = np.column_stack([queues[states], added])
        kept = is_kept(longer)
        if (self.size + kept.sum()) * max(1, pools / _MOVES_PER_STATE) > limit("joint_states"):
            return False
        numbers = np.full((len(queues) + 1, pools), _LEFT_OUT)  # by its last row, what is left out stays so
        numbers[states[kept], added[kept]] = np.arange(kept.sum())
        self._longer.append(numbers)
        self.levels.append(longer[kept])
        return True

    def moves(self) -> tuple[Array, Array, Array]:
        """Their sources, targets and rates."""
        firsts = np.cumsum([0, *map(len, self.levels)]).tolist()
        moves = []
        for failed, queues in enumerate(self.levels):
            own, working = firsts[failed] + np.arange(len(queues)), self._working(queues)
            states, pools = np.nonzero(working)
            targets = self._numbers(np.column_stack([queues[states], pools]), firsts[failed + 1])
            moves.append((own[states], targets, working[states, pools] * self._rates[pools]))
            for place in range(min(failed, self._crews)):
                targets = self._numbers(np.delete(queues, place, axis=1), firsts[failed - 1])
                moves.append((own, targets, self._repair_rates[queues[:, place]]))
        sources, targets, rates = map(np.concatenate, zip(*moves, strict=True))
        return sources.astype(np.int32), targets.astype(np.int32), rates

    def way_back(self) -> tuple[float, float]:
        """Bounds on the mean time and number of events, from a queue just too long to be kept until there is none.

        They are those of a queue in which the units that fail soonest are working, and the slowest are under repair.
        """
        rates, repair_rates = (np.sort(np.repeat(each, self._sizes)) for each in (self._rates, self._repair_rates))
        time = step = 0.0  # the mean time for the queue to become one shorter
        for failed in range(len(rates), 0, -1):
            step = (1 + rates[failed:].sum() * step) / repair_rates[: min(failed, self._crews)].sum()
            time += step if failed <= len(self.levels) else 0.0
        return time, len(self.levels) + 1 + 2 * rates.sum() * time

    def _working(self, queues: Array) -> Array:
        """For each state, how many of each pool."""
        working = np.tile(self._sizes, (len(queues), 1))
        for pools in queues.T:
            working[np.arange(len(queues)), pools] -= 1
        return working

    def _numbers(self, queues: Array, first: int) -> Array:
        """Of states of one level, which is numbered from `first`."""
        if queues.shape[1] == len(self.levels):
            return np.full(len(queues), _LEFT_OUT)
        queues = np.hstack([np.sort(queues[:, : self._unordered], axis=1), queues[:, self._unordered :]])
        numbers = np.zeros(len(queues), int)
        for longer, pools in zip(self._longer, queues.T, strict=False):
            numbers = longer[numbers, pools]
        return np.where(numbers == _LEFT_OUT, _LEFT_OUT, first + numbers)
