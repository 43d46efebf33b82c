"""One choice from each of several stages: legions of (value, cost, weight) whose dominated cohorts are dropped.

Values add, so they are logarithms of probabilities.

A partial plan that another betters in every way cannot be part of a best one, so each stage extends only the
undominated plans of the last (Kettelle; Nemhauser and Ullmann).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.basics.progress import progress
from relang.limits import require_within
from relang.solvers.numerics.jit import compiled

_BINS = 1024
_AT_ONCE = 1 << 21
Viable = Callable[[int, Array], Array]  # which cohorts, after a stage, can still lead to an answer


class Front(NamedTuple):
    """Rows value, cost and weight; and, for each stage, each cohort's predecessor and choice."""

    cohorts: Array
    trail: list[Array]

    def choices(self, cohort: int) -> list[int]:
        picked = []
        for step in reversed(self.trail):
            cohort, choice = step[:, cohort].tolist()
            picked.append(choice)
        return picked[::-1]


def pareto_front(stages: Sequence[Array], viable: Viable) -> Front:
    """Each stage has a column for each alternative."""
    cohorts, trail = np.zeros((3, 1)), []
    for number, stage in enumerate(stages):
        progress(f"stage {number + 1} of {len(stages)}: {cohorts.shape[1]:,} cohorts")
        options = undominated(stage)
        kept, origins = np.zeros((3, 0)), np.zeros((2, 0), np.int64)
        stride = max(1, _AT_ONCE // max(cohorts.shape[1], 1))
        for first in range(0, len(options), stride):
            some = options[first : first + stride]
            sums = (stage[:, some, None] + cohorts[:, None, :]).reshape(3, -1)
            sums[1:] = _rounded(sums[1:])
            alive = np.flatnonzero(viable(number, sums))
            choice, before = np.divmod(alive, max(cohorts.shape[1], 1))
            kept, origins = np.hstack([kept, sums[:, alive]]), np.hstack([origins, [before, some[choice]]])
            best = undominated(kept)
            kept, origins = kept[:, best], origins[:, best]
            require_within("cohorts", len(best), "the frontier of this problem")
        cohorts = kept
        trail.append(origins.astype(np.int32))
    return Front(cohorts, trail)


def _rounded(amounts: Array) -> Array:
    """To 12 digits, so that 0.1 + 0.2 costs the same as 0.3."""
    unit = 10.0 ** (11 - np.floor(np.log10(np.maximum(amounts.max(axis=1, initial=0, keepdims=True), 1e-200))))
    return np.asarray(np.rint(amounts * unit) / unit)


def undominated(cohorts: Array) -> Array:
    """The columns that no other matches or betters in all of value, cost and weight, by rising cost."""
    values, costs, weights = cohorts
    if not values.size:
        return np.zeros(0, int)
    candidates = _not_plainly_dominated(values, costs, weights) if len(values) > 5000 else np.arange(len(values))
    order = candidates[np.lexsort([-values[candidates], weights[candidates], costs[candidates]])]
    if not weights.any():
        return np.asarray(order[np.append(True, values[order[1:]] > np.maximum.accumulate(values[order[:-1]]))])
    ranks = np.unique(weights[order], return_inverse=True)[1]
    sweep = compiled(_sweep) if len(order) > 50_000 else _sweep
    return np.asarray(order[sweep(values[order], ranks)])


def _not_plainly_dominated(values: Array, costs: Array, weights: Array) -> Array:
    """A quick filter on a coarse grid, which is already exact for small whole costs and weights."""
    cells, gaps = [], []
    for amounts in (costs, weights):
        shifted = amounts - amounts.min()
        exact = shifted.max() < _BINS and (shifted == np.rint(shifted)).all()
        cells.append((shifted if exact else shifted * ((_BINS - 1) / shifted.max())).astype(np.int64) + 1)
        gaps.append(0 if exact else 1)
    best = np.full((cells[0].max() + 1, cells[1].max() + 1), -np.inf)
    np.maximum.at(best.reshape(-1), cells[0] * best.shape[1] + cells[1], values)
    best = np.maximum.accumulate(np.maximum.accumulate(best, axis=0), axis=1)
    rows, columns = cells[0] - gaps[0], cells[1] - gaps[1]
    cheaper = np.maximum(best[np.maximum(rows - 1, 0), columns], best[rows, np.maximum(columns - 1, 0)])
    return np.flatnonzero((values >= best[rows, columns]) & ((values > cheaper) | np.isinf(cheaper)))


def _sweep(values: Array, ranks: Array) -> Array:
    """By rising cost, with a Fenwick tree of the best value so far at or under each weight."""
    tree, kept = np.full(ranks.max() + 2, np.nan), np.zeros(len(values), np.bool_)
    for place in range(len(values)):
        node = ranks[place] + 1
        while node > 0 and not tree[node] >= values[place]:
            node -= node & -node
        kept[place] = node == 0
        node = ranks[place] + 1
        while kept[place] and node < len(tree) and not tree[node] >= values[place]:
            tree[node] = values[place]
            node += node & -node
    return kept
