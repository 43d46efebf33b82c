"""The importance of a part in a mission: the mission is solved again with that part failed, and with it perfect."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.analysis import Structure
from relang.engine.dynamic.dependent_groups import Namer, Surrogate, keeping_ties, leaves_of
from relang.engine.dynamic.mission_courses import independent_missions
from relang.engine.laws.base import Static
from relang.engine.method import Planner
from relang.engine.preprocess.symmetry import roles
from relang.errors import LimitError, NoMethodError
from relang.expressions.graph import Expr, const, rewrite, walk
from relang.expressions.operations import Op
from relang.solvers.numerics.special import log_of_pair


class MissionImportance:
    """Only the independent piece of the mission that a part lies in is solved again."""

    def __init__(self, root: Expr, time: float, name: Namer, planner: Planner) -> None:
        self._root, self._time, self._name, self._planner = root, np.array([time]), name, planner
        self._pieces = independent_missions(root)
        self._hazards = np.array([self._hazard(piece) for piece in self._pieces])
        self._roles = [roles(walk([piece])[0]) for piece in self._pieces]
        self._piece_of = {node: number for number, role in enumerate(self._roles) for node in role}
        self._of_alike: dict[Hashable, list[float]] = {}
        self.unavailability = -math.expm1(-self._hazards.sum())

    def _chances(self, expr: Expr) -> Array:
        return Structure(expr, self._name, self._planner).at(self._time)

    def _hazard(self, expr: Expr) -> float:
        return float(-log_of_pair(*self._chances(expr))[0])

    def row(self, part: Expr) -> list[float]:
        """As `importance.COLUMNS`. A mission has no cut sets, so the last is empty."""
        if part.op is not Op.UNIT or part not in self._piece_of:
            return self._row(part)
        number = self._piece_of[part]
        if (kind := (number, part.data.law.key(), self._roles[number][part])) not in self._of_alike:
            self._of_alike[kind] = self._row(part)
        return self._of_alike[kind]

    def _row(self, part: Expr) -> list[float]:
        leaves = leaves_of(part)
        numbers = sorted({self._piece_of[leaf] for leaf in leaves if leaf in self._piece_of})
        pieces = [self._pieces[number] for number in numbers]
        rest, own = np.delete(self._hazards, numbers).sum(), self._hazards[numbers].sum()
        failed, perfect = (
            sum(self._hazard(_held(piece, part, leaves, up)) for piece in pieces) for up in (False, True)
        )
        top = np.float64(self.unavailability)

        def gain(worse: float, better: float) -> float:
            return 0.0 if worse == better else float(np.exp(-rest - min(worse, better)) * _rise(worse - better))

        ratios = [gain(own, perfect) / top, -np.expm1(-rest - failed) / top, top / -np.expm1(-rest - perfect)]
        shares = map(float, ratios) if top else [math.nan] * 3
        return [self._own(part, pieces), gain(failed, perfect), *shares, math.nan]

    def _own(self, part: Expr, pieces: Sequence[Expr]) -> float:
        """Under the mission's stress, and in its groups."""
        around = pieces if len(pieces) == 1 else [self._root]
        try:
            return float(self._chances(keeping_ties(part, around))[1, 0])
        except (NoMethodError, LimitError):
            return math.nan


def _rise(hazard: float) -> float:
    return math.copysign(-math.expm1(-abs(hazard)), hazard)


def is_only_up_or_down(part: Expr, root: Expr) -> bool:
    """Whether the root reads the part's chains by way of the part alone."""
    sources, outside = set(leaves_of(part)), walk([root], {part})[0]
    readings = (node for node in outside if node.op in (Op.READING, Op.VIEW) and node is not part)
    return part in outside and not any(node.args[0] in sources for node in readings)


def _held(expr: Expr, part: Expr, leaves: Sequence[Expr], is_up: bool) -> Expr:
    """With all the part's units up, or down, from the start. A chain has no such state, and so is replaced whole."""
    law = Static(float(is_up), float(not is_up))
    held = {leaf: Expr(Op.UNIT, (), Surrogate(law, leaf.data)) for leaf in leaves if leaf.op is Op.UNIT}
    if len(held) < len(leaves):
        if not is_only_up_or_down(part, expr):
            raise NoMethodError("a chain has an importance in a mission only if nothing else reads it")
        held = {part: const(is_up)}
    return rewrite([expr], lambda node, _: held.get(node))[0]
