"""A course without repair, by the joint distribution of how many parts of each kind are left at each check.

Parts are of one kind if they have one life and one stress, and can trade places in every leg. The survivors of a kind
are binomial, given those at the check before.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.missions.lasting import Lasting, in_strides
from relang.engine.preprocess.symmetry import roles
from relang.expressions.evaluate import evaluate
from relang.expressions.graph import Expr, walk
from relang.expressions.operations import Op

_CELLS_AT_ONCE = 1 << 21


class Counts:
    """Tables have an axis for each kind, along which the number of survivors rises."""

    def __init__(self, course: Lasting) -> None:
        self._course = course
        in_legs = [Expr(Op.AND, tuple(members)) for members in (*course.watched, course.others)]
        order = walk([Expr(Op.ALL, tuple(in_legs))])[0]
        role = roles(order)
        kinds: dict[Hashable, list[Expr]] = {}
        for leaf, part in course.parts.items():
            kinds.setdefault((part.key, role[leaf]), []).append(leaf)
        self._kinds = list(kinds.values())
        self._shape = tuple(len(kind) + 1 for kind in self._kinds)
        self.cells = math.prod(self._shape)
        self.work = self.cells * (len(order) + sum(self._shape))
        self._known: dict[tuple[Expr, ...], Array] = {}

    def _is_up(self, members: tuple[Expr, ...]) -> Array:
        if members not in self._known:
            self._known[members] = self._evaluated(members)
        return self._known[members]

    def _evaluated(self, members: tuple[Expr, ...]) -> Array:
        counts = np.indices(self._shape, sparse=True)
        known = {leaf: counts[axis] > rank for axis, kind in enumerate(self._kinds) for rank, leaf in enumerate(kind)}
        is_up = np.ones(self._shape, bool)
        for value in evaluate(members, known):
            is_up &= value
        return is_up

    def curve(self, leg: int, times: Array, flows: bool) -> Array:
        ends, members = self._course.checks(leg)
        parts = [self._course.parts[kind[0]] for kind in self._kinds]
        exposures = [self._course.exposure(part, ends, leg, times, flows) for part in parts]
        table, lost = np.zeros((1, *self._shape)), 0.0
        table.flat[-1] = 1.0
        for check in range(len(ends)):
            table = _thinned(table, [one.earlier[check : check + 1] for one in exposures])
            is_up = self._is_up(tuple(members[check]))
            lost, table = lost + (table * ~is_up).sum(), table * is_up
        is_up = self._is_up(tuple(members[-1]))

        def rows(some: Array) -> Array:
            tables = _thinned(table, [one.last[some] for one in exposures]).reshape(-1, self.cells)
            found = np.zeros((4 if flows else 2, len(some)))
            found[0], found[1] = tables @ is_up.ravel(), lost + tables @ ~is_up.ravel()
            for axis, one in enumerate(exposures):
                if one.rate is not None:
                    critical = tables @ _critical(is_up, axis).ravel()
                    found[2] += np.where(critical > 0, one.rate[some] * critical, 0.0)
                    found[2, np.isinf(one.rate[some])] = np.nan  # the caller takes the limit
            return found

        largest = max(self.cells, max(self._shape, default=1) ** 2)
        return in_strides(rows, np.arange(len(times)), max(1, _CELLS_AT_ONCE // largest))


def _critical(is_up: Array, axis: int) -> Array:
    """In each state, how many parts of one kind there are whose failure would bring the whole down."""
    along = np.moveaxis(is_up, axis, -1)
    counts = np.zeros(along.shape)
    counts[..., 1:] = (along[..., 1:] & ~along[..., :-1]) * np.arange(1, along.shape[-1])
    return np.moveaxis(counts, -1, axis)


def _thinned(tables: Array, hazards: Sequence[Array]) -> Array:
    """The distributions after each kind has gathered some hazard. The first axis is time."""
    for hazard in hazards:  # each takes the first of the other axes, and leaves it last
        _, size, *others = tables.shape
        moved = tables.reshape(len(tables), size, -1).swapaxes(1, 2) @ _survivors(size, hazard)
        tables = moved.reshape(len(moved), *others, size)
    return tables


def _survivors(size: int, hazards: Array) -> Array:
    """For each hazard, the binomial chance of each number after (columns) given each before (rows)."""
    up, down = np.exp(-hazards)[:, None], -np.expm1(-hazards)[:, None]
    chances = np.zeros((len(hazards), size, size))
    chances[:, 0, 0] = 1.0
    for count in range(1, size):
        fewer = chances[:, count - 1, :count]
        chances[:, count, :count] = fewer * down
        chances[:, count, 1 : count + 1] += fewer * up
    return chances
