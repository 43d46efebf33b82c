"""Failures that fall on single instants, where a failure frequency has no density to integrate.

An instant is drawn out into a vanishing span, over which each unit's change is spread evenly, and the usual frequency
is integrated over it. That puts the changes in a random order, which cannot matter if there is only one, or if all
are failures and the structure is monotone. Otherwise the probability of being up before and down after is found from
the structure taken twice.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from relang.basics.accuracy import note
from relang.basics.dimensions import Array
from relang.engine.laws.base import Law, Passage
from relang.engine.laws.causes import Cause
from relang.engine.laws.sources import Clock, Draw
from relang.engine.static.decomposition import Decomposition
from relang.engine.static.module_evaluator import ModuleEvaluator
from relang.engine.static.modules import Leaf
from relang.expressions.graph import FALSE, TRUE, Expr, rewrite
from relang.expressions.operations import Op
from relang.solvers.numerics.quadrature import integrate
from relang.solvers.numerics.two_state import State

_SPAN = 1e-250  # hours: so short that nothing else happens in it
_MOST_COINCIDENCES = 2000
_UP_BEFORE, _UP_AFTER = np.array([[True, True, False, False], [True, False, True, False]])

Changes = Mapping[Law, tuple[State, State]]  # each law's state before and after, with its changes counted in the latter


class _Pair(NamedTuple):
    """The owner of a source that draws a unit's state before and after an instant."""

    process: Draw
    owner: Any


class Impulses:
    def __init__(self, modules: Decomposition, evaluator: ModuleEvaluator, counted: Cause = Cause.FAILURE) -> None:
        self._modules, self._evaluator, self._counted = modules, evaluator, counted
        leaves = {node: modules.of.get(node) for node in modules.order}
        self._law_of = {node: leaf.law for node, leaf in leaves.items() if isinstance(leaf, Leaf)}
        self._units = Counter(self._law_of.values())
        self._doubled: dict[tuple[Any, ...], ModuleEvaluator] = {}

    def arise_from(self, law: Law) -> bool:
        """Under a NOT gate, the repairs at any test can be failures."""
        return bool(law.causes & self._counted) and (law.has_impulses or not self._modules.top.monotone)

    def count(self, clock: Clock, laws: list[Law], discount: float = 0.0) -> float:
        """The expected number of failures at the clock's times, and in the slivers after them, as these laws pass.

        With a `discount`, one at the time t counts for exp(-discount · t).
        """
        clock = clock._replace(counted=self._counted)
        passages = {law: law.counted_passage(clock) for law in laws}
        total, worth = 0.0, np.exp(-discount * clock.times)
        for stage in range(len(Passage._fields) - 1):
            total += self._in_stage({law: self._change(law, one, stage) for law, one in passages.items()}, clock, worth)
        return total

    def _change(self, law: Law, passage: Passage, stage: int) -> tuple[State, State]:
        """What is not counted happens at the end of its stage."""
        start, end = passage[stage], passage[stage + 1]
        return start, end if law.causes & self._counted else end._replace(up=start.up, down=start.down)

    def _in_stage(self, changes: Changes, clock: Clock, worth: Array) -> float:
        failing, mending, changing = np.zeros((3, len(clock.times)), int)  # units
        for law, (_, end) in changes.items():
            failing += self._units[law] * (end.fails > 0)
            mending += self._units[law] * (end.mends > 0)
            changing += self._units[law] * (end.fails + end.mends > 0)
        monotone = self._modules.top.monotone
        matters = failing > 0 if monotone else changing > 0
        in_order = matters & ((changing == 1) | ((mending == 0) & monotone))
        at_once = np.flatnonzero(matters & ~in_order)
        fails_unseen = any(law.may_fail_unseen for law in changes)
        if len(at_once) > (0 if fails_unseen else _MOST_COINCIDENCES):
            note("approximate", "failures and repairs that fall on one instant are taken in a random order")
            return self._drawn_out(changes, clock, np.flatnonzero(matters), worth)
        total = self._drawn_out(changes, clock, np.flatnonzero(in_order), worth)
        return total + sum(
            float(worth[place]) * self._up_then_down(changes, clock, place) for place in at_once.tolist()
        )

    def _drawn_out(self, changes: Changes, clock: Clock, places: Array, worth: Array) -> float:
        if not places.size:
            return 0.0

        def flow(shares: Array) -> Array:
            columns, gone = np.tile(places, len(shares)), np.repeat(shares, len(places))
            given = {}
            for law, (start, end) in changes.items():
                up, down = ((1 - gone) * start[side][columns] + gone * end[side][columns] for side in (0, 1))
                given[law] = State(up, down, end.fails[columns] / _SPAN, end.mends[columns] / _SPAN)
            state = self._evaluator.state(clock._replace(times=clock.times[columns]), flows=True, given=given)
            return np.asarray(state.fails.reshape(len(shares), -1) @ worth[places] * _SPAN)

        total = float(integrate(flow, np.array([0.0, 1.0])))
        return total if total > 1e20 * _SPAN else 0.0  # or it is a chain's own flow

    def _up_then_down(self, changes: Changes, clock: Clock, place: int) -> float:
        outcomes = {}
        for law, (start, end) in changes.items():
            up, down, fails, mends = start.up[place], start.down[place], end.fails[place], end.mends[place]
            if fails or mends or law.causes & Cause.PLANNED:  # its curve may be at another stage of the instant
                outcomes[law] = _rest(up, fails), fails, mends, _rest(down, mends)
        if (key := tuple(outcomes.items())) not in self._doubled:
            falling = Decomposition(self._falling(outcomes), self._modules.name, self._modules.planner)
            self._doubled[key] = ModuleEvaluator([falling.top])
        return float(self._doubled[key].state(clock._replace(times=clock.times[place : place + 1])).up[0, 0])

    def _falling(self, outcomes: Mapping[Law, tuple[float, ...]]) -> Expr:
        """True if the structure is up before the instant and down after it."""
        pairs = {node: _pair(node, np.array(outcomes[law])) for node, law in self._law_of.items() if law in outcomes}

        def on(side: int) -> Expr:
            return rewrite([self._modules.root], lambda node, _: pairs[node][side] if node in pairs else None)[0]

        return Expr(Op.AND, (on(0), Expr(Op.NOT, (on(1),))))


def _rest(whole: float, moved: float) -> float:
    """What is left by rounding alone is 0."""
    return whole - moved if whole - moved > 1e-12 * whole else 0.0


def _pair(unit: Expr, chances: Array) -> tuple[Expr, ...]:
    possible = chances > 0
    source = Expr(Op.SOURCE, (), _Pair(Draw({}, chances[possible]), unit.data))
    sides = (_UP_BEFORE[possible], _UP_AFTER[possible])
    return tuple(TRUE if up.all() else Expr(Op.VIEW, (source,), up) if up.any() else FALSE for up in sides)
