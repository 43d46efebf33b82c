"""Evaluation of a tree of modules, vectorised over all times and over all modules of one shape."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from relang.basics.dimensions import Array
from relang.basics.memory import collecting_young
from relang.engine.laws.base import Law
from relang.engine.laws.causes import Cause
from relang.engine.laws.sources import Clock
from relang.engine.static.modules import Composite, Inverse, Leaf, Module, Tabled, Vote, modules_under
from relang.errors import NoMethodError
from relang.solvers.numerics.extended_range import Wide, filled
from relang.solvers.numerics.two_state import State, at_least

_CELLS_IN_CACHE, _CELLS_PER_BATCH, _MOST_CELLS = 1 << 16, 1 << 13, 1 << 22

Given = Mapping[Law, State]
NONE_GIVEN: Given = {}


class ModuleEvaluator:
    def __init__(self, tops: Sequence[Module]) -> None:
        for top in tops:
            top.note_if_unreduced()
        batches: dict[Hashable, list[Any]] = {}
        for module in collecting_young(modules_under(tops)):
            batches.setdefault(_shape(module), []).append(module)
        self.modules = [module for batch in batches.values() for module in batch]
        self.rows = rows = {module: row for row, module in enumerate(self.modules)}
        self._tops = np.array([rows[top] for top in tops], dtype=int)
        self.laws: list[Law] = [module.law for module in self.modules if isinstance(module, Leaf)]
        self._leaf_count = len(self.laws)
        self.laws += [law for module in self.modules if isinstance(module, Tabled) for law in module.table.rhythms]
        self._needs_mends = not all(module.increasing or module.timeless for module in self.modules)
        self._leaves: list[tuple[slice, Law, Cause]] = []
        self._steps: list[tuple[slice, Module, Array]] = []
        cells = len(rows)
        for batch in collecting_young(batches.values()):
            first = batch[0]
            places = slice(rows[first], rows[first] + len(batch))
            if isinstance(first, Leaf):
                self._leaves.append((places, first.law.stack([leaf.law for leaf in batch]), first.law.causes))
            else:
                children = np.array([[rows[child] for child in module.children] for module in batch], dtype=int).T
                self._steps.append((places, first, children))
                cells = max(cells, children.size)
        budget = min(max(_CELLS_IN_CACHE, _CELLS_PER_BATCH * len(batches)), _MOST_CELLS)
        if any(isinstance(step[1], Composite) for step in self._steps):
            budget = _MOST_CELLS
        self._stride = max(1, budget // max(cells, 1), min(32, _MOST_CELLS // max(cells, 1)))  # short rows are slow

    def state(self, clock: Clock, flows: bool = False, mends: bool = False, given: Given = NONE_GIVEN) -> State:
        """A row for each top. The laws that are `given` have those states, whatever the clock says."""
        room = self._room(min(len(clock.times), self._stride), flows, mends)  # used again: fresh memory is slow
        parts = [
            self._filled(
                room,
                clock._replace(times=clock.times[some]),
                flows,
                {law: state.pick(some) for law, state in given.items()},
            ).pick(self._tops)
            for some in self._strides(len(clock.times))
        ]
        if len(parts) == 1:
            return parts[0]
        return State(*[None if some[0] is None else np.concatenate(some, axis=1) for some in zip(*parts, strict=True)])

    def every_state(self, clock: Clock, flows: bool = False, mends: bool = False) -> State:
        """A row for each module."""
        return self._filled(self._room(len(clock.times), flows, mends), clock, flows, {})

    def _room(self, times: int, flows: bool, mends: bool) -> Array:
        count = 2 if not flows else 4 if mends or self._needs_mends else 3
        if count == 4 and any(law.hides_repairs for law in self.laws):
            raise NoMethodError(
                "a repair can bring this block down, and a tested unit's repair time has a density with no bound"
            )
        return np.empty((count, len(self.rows), times))

    def _filled(self, room: Array, clock: Clock, flows: bool, given: Given) -> State:
        states = State(*room[:, :, : len(clock.times)])
        for places, law, causes in self._leaves:
            if state := given.get(law):
                _store(states, places, state)
            elif causes & clock.counted:
                _store(states, places, law.state(clock, flows))
            else:
                _store(states, places, law.state(clock, False)._replace(fails=0.0, mends=0.0))
        return self._combine(states, clock)

    def wide(self, times: Array, result: Callable[[State], Array]) -> Array:
        """Some function of the first top's state, worked out beyond the range of a float."""
        results = []
        for some in self._strides(len(times)):
            clock, like = Clock(times[some]), Wide.of(np.ones(1))
            shape = (len(self.rows), len(clock.times))
            states = State(*[filled(like, shape, 0) for _ in range(4 if self._needs_mends else 3)])
            for row, law in enumerate(self.laws[: self._leaf_count]):
                _store(states, row, law.wide_state(clock.times))
            results.append(result(self._combine(states, clock).pick(self._tops[0])))
        return np.concatenate(results)

    def _strides(self, count: int) -> Iterator[slice]:
        return (slice(first, first + self._stride) for first in range(0, count, self._stride))

    def _combine(self, states: State, clock: Clock) -> State:
        for places, module, children in self._steps:
            _store(states, places, combine(module, states.pick(children), clock))
        return states


def combine(module: Module, inputs: State, clock: Clock) -> State:
    """The state of modules shaped like `module`; `inputs` has axes for child, module and time."""
    if isinstance(module, Vote):
        return at_least(module.k, inputs)
    if isinstance(module, Inverse):
        child = inputs.pick(0)
        return child.inverted() if child.mends is not None else child.mirrored()
    assert isinstance(module, Composite)
    return module.solve(inputs.pick((slice(None), 0)), clock)


def _shape(module: Module) -> Hashable:
    if isinstance(module, Leaf):
        return module.law.batch(), module.law.cause
    if isinstance(module, Vote):
        return module.height, module.k, len(module.children)
    return (module.height, "not") if isinstance(module, Inverse) else module


def _store(states: State, places: Any, values: State) -> None:
    for whole, part in zip(states, values, strict=True):
        if whole is not None:
            whole[places] = part
