"""Transition matrices of a small chain over many spans of time at once. Nothing is subtracted."""

from __future__ import annotations

import numpy as np

from relang.basics.dimensions import Array
from relang.solvers.ctmc.squaring import Squaring, binary_digits


class Propagator(Squaring):
    """Its `start` has several rows, each a distribution."""

    most_states_kept = 1000

    def matrices(self, spans: Array) -> Array:
        """Where each row is after each span; the axes are span, row and state."""
        steps, rest = self._split(spans)
        return self._after_steps(np.tensordot(self._chances_of_jumps(rest), self._first_jumps, 1), steps)

    def moved(self, starts: Array, which: Array, spans: Array) -> Array:
        """For each span, where one of some other distributions than the start is after it."""
        steps, rest = self._split(spans)
        rows = np.zeros((len(spans), len(self._jump)))
        for chances in self._chances_of_jumps(rest).T:
            rows += chances[:, None] * starts[which]
            starts = starts @ self._jump
        return self._after_steps(rows, steps)

    def weighted_sums(self, spans: Array, weights: Array) -> Array:
        """For each row of weights, the sum of the matrices of the spans. Spans within one step share their work."""
        steps, rest = self._split(spans)
        steps, places = np.unique(steps, return_inverse=True)
        chances = np.zeros((len(steps), len(weights), len(self._first_jumps)))
        np.add.at(chances, places, weights.T[:, :, None] * self._chances_of_jumps(rest)[:, None])
        sums, powers = np.tensordot(chances, self._first_jumps, 1), self._powers()
        while steps.any():
            halves = np.floor(steps / 2)
            odd = steps != 2 * halves
            sums[odd] = _product(sums[odd], next(powers))
            steps, firsts = np.unique(halves, return_index=True)
            sums = np.add.reduceat(sums, firsts)
        return np.asarray(sums[0])

    def distinct_steps(self, spans: Array) -> int:
        """How many matrices `weighted_sums` has to hold for each row of weights."""
        return len(np.unique(self._split(spans)[0]))

    def _after_steps(self, now: Array, steps: Array) -> Array:
        for odd, matrix in zip(binary_digits(steps), self._powers(), strict=False):
            now[odd] = _product(now[odd], matrix)
        return now


def _product(stack: Array, matrix: Array) -> Array:
    return np.asarray((stack.reshape(-1, len(matrix)) @ matrix).reshape(stack.shape))
