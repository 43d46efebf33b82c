"""The search in a network with directed links. Sets of slots are bits.

Reaching is not symmetric, so a partition of the frontier will not do. A state holds which slots the source reaches,
which slots each other one reaches, and what each terminal still waits for.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.solvers.networks.ordering import Step


class _State(NamedTuple):
    reached: int  # from the source
    onward: tuple[int, ...]  # for each slot not yet reached, those it reaches, itself included; 0 if it never will be
    needs: frozenset[int]  # for each terminal not yet reached, the slots of which one must be


class Reaching:
    def __init__(self, steps: Sequence[Step], terminals: Sequence[int]) -> None:
        self._source, self._targets = terminals[0], set(terminals[1:])
        width = 1 + max(max(step.tail, step.head) for step in steps)
        self._states = [_State(0, (0,) * width, frozenset())]
        # After each step, the slots that a later link still leads into.
        self._open: dict[int, int] = {}
        later = 0
        for step in reversed(steps):
            self._open[step.variable] = later
            if step.head >= 0:
                later |= 1 << step.head | (0 if step.directed else 1 << step.tail)
            for slot, _ in step.entering:
                later &= ~(1 << slot)

    def advance(self, step: Step) -> Array:
        numbers: dict[_State, int] = {}
        outcomes = [self._after(state, step, up) for state in self._states for up in (False, True)]
        branches = [one if isinstance(one, bool) else numbers.setdefault(one, len(numbers) + 2) for one in outcomes]
        self._states = list(numbers)
        return np.array(branches, np.int32).reshape(-1, 2)

    def _after(self, state: _State, step: Step, up: bool) -> _State | bool:
        reached, onward, needs = state.reached, list(state.onward), set(state.needs)
        for slot, vertex in step.entering:
            if step.head < 0 and not up:
                if vertex == self._source or vertex in self._targets:
                    return False
            elif vertex == self._source:
                reached |= 1 << slot
            else:
                onward[slot] = 1 << slot
                if vertex in self._targets:
                    needs.add(1 << slot)
        if up and step.head >= 0:
            for tail, head in [(step.tail, step.head), (step.head, step.tail)][: 2 - step.directed]:
                if reached >> tail & 1:
                    reached |= onward[head]
                elif onward[head]:
                    feeders = sum(1 << slot for slot, theirs in enumerate(onward) if theirs >> tail & 1)
                    onward = [
                        theirs | onward[head] if feeders >> slot & 1 else theirs for slot, theirs in enumerate(onward)
                    ]
                    needs = {need | feeders if need >> head & 1 else need for need in needs}
        needs = {need for need in needs if not need & reached}
        if not needs and step.all_terminals_met and step.head >= 0:
            return True
        return self._tidied(reached, onward, needs, step)

    def _tidied(self, reached: int, onward: list[int], needs: set[int], step: Step) -> _State | bool:
        """Forget what can no longer matter, so that more states are equal."""
        gone, enterable = sum(1 << slot for slot in step.leaving), self._open[step.variable]
        kept = ~(reached | gone)
        live = 0
        for slot, theirs in enumerate(onward):
            if (enterable & kept) >> slot & 1:
                live |= theirs & kept
        needs = {need & live for need in needs}
        if 0 in needs or (step.head >= 0 and not reached & ~gone):  # the first link touches the source
            return False
        return _State(
            reached & ~gone,
            tuple([theirs & live if live >> slot & 1 else 0 for slot, theirs in enumerate(onward)]),
            frozenset(need for need in needs if not any(other != need and other & need == other for other in needs)),
        )
