"""The transition matrices of a chain that jumps on a calendar, multiplied in a tree whose equal branches are shared.

A calendar repeats itself on many scales, so a cycle of 100,000 tests takes few products. Nothing is subtracted.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.timed.calendar import Rings
from relang.errors import NoMethodError
from relang.solvers.ctmc.propagator import Propagator
from relang.solvers.numerics.instants import distinct, nearest
from relang.solvers.numerics.quadrature import gauss_rule

MOST_CELLS = 1e7  # in the matrices of one level of the tree


class Stretches(NamedTuple):
    """Some stretches of time (first axis). `alive` is the mean time, from each state, outside the last state."""

    lengths: Array
    matrices: Array
    alive: Array
    late: Array  # the same, with each moment weighted by the time since the stretch began

    def pick(self, some: Array) -> Stretches:
        return Stretches(*(field[some] for field in self))

    def then(self, later: Stretches) -> Stretches:
        matrices = self.matrices @ later.matrices
        matrices /= matrices.sum(axis=2, keepdims=True)  # or rounding would double at each level
        alive, late = (np.einsum("sij,sj->si", self.matrices, part) for part in (later.alive, later.late))
        late += self.lengths[:, None] * alive
        return Stretches(self.lengths + later.lengths, matrices, self.alive + alive, self.late + late)


class Timeline:
    """From one instant to the last of the rings. `jumps` has a matrix for each timer."""

    def __init__(self, rings: Rings, propagator: Propagator, fastest: float, jumps: Array) -> None:
        self._rings, self._propagator, self._size = rings, propagator, jumps.shape[1]
        gaps = np.diff(rings.times, prepend=0.0)
        lengths = distinct(gaps.clip(0.0), rings.times[-1] / 100)
        kinds, firsts, numbers = self._distinct(np.searchsorted(lengths, nearest(gaps, lengths)), rings.timers)
        quiet = _without_jumps(lengths, propagator, fastest, self._size).pick(kinds)
        level = quiet._replace(matrices=quiet.matrices @ jumps[firsts])
        self._levels = [(numbers, level)]  # which stretch stands in each place; those of level k have 2^k rings
        while len(numbers) > 1:
            earlier, later, numbers = self._distinct(numbers[:-1:2], numbers[1::2])
            level = level.pick(earlier).then(level.pick(later))
            self._levels.append((numbers, level))
        self.whole = level
        for height in reversed(range(len(self._levels) - 1)):
            numbers, level = self._levels[height]
            if len(numbers) % 2:
                self.whole = self.whole.then(level.pick(numbers[-1:]))

    def _distinct(self, left: Array, right: Array) -> tuple[Array, Array, Array]:
        """The two sides of each distinct pair, and which of them each pair is."""
        pairs, numbers = np.unique(left * (base := right.max() + 1) + right, return_inverse=True)
        if len(pairs) * self._size**2 > MOST_CELLS:
            raise NoMethodError(f"the tests of this block of {self._size} states follow too many patterns")
        return pairs // base, pairs % base, numbers

    def moved(self, starts: Array, which: Array, times: Array, blurs: Array) -> Array:
        """For each time, the distribution that has come of one of those at its start."""
        passed = self._rings.passed(times, blurs)
        since = np.maximum(times - np.append(0.0, self._rings.times)[passed], 0.0)
        pairs, places = np.unique(passed * len(starts) + which, return_inverse=True)
        rows = self._after_rings(starts[pairs % len(starts)], pairs // len(starts))
        return self._propagator.moved(rows, places, since)

    def _after_rings(self, rows: Array, passed: Array) -> Array:
        for height, (numbers, level) in reversed(list(enumerate(self._levels))):
            some = np.flatnonzero(passed >> height & 1)
            kinds = numbers[(passed[some] >> height) - 1]
            order = np.argsort(kinds, kind="stable")
            for alike in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1) if some.size else ():
                rows[some[alike]] = rows[some[alike]] @ level.matrices[kinds[alike[0]]]
        return rows


def _without_jumps(lengths: Array, propagator: Propagator, fastest: float, size: int) -> Stretches:
    """Each is doubled up from a part so short that Gauss's rule is exact on it, to rounding."""
    doublings = max(math.ceil(math.log2(max(fastest * lengths.max(), 1e-9))), 0)
    short = lengths / 2**doublings
    alive, late = np.zeros((2, len(lengths), size))
    for node, weight in zip(*gauss_rule(8), strict=True):
        spent = propagator.matrices(node * short)[..., :-1].sum(axis=2) * weight * short[:, None]
        alive, late = alive + spent, late + spent * node * short[:, None]
    stretches = Stretches(short, propagator.matrices(short), alive, late)
    for _ in range(doublings):
        stretches = stretches.then(stretches)
    return stretches
