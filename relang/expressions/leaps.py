"""Guesses at the states that lie ahead in a long, narrow chain, whose search would otherwise take a step for each.

A guess decides nothing: the search keeps only those states that it can reach.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence

import numpy as np

from relang.basics.dimensions import Array

_LONGEST_PERIOD = 30  # layers
_WIDEST = 2000  # states in a layer; past that, a step is worth its cost
_FIRST_LENGTH, _FULL_LENGTH = 1 << 12, 1 << 19  # states in a guess
_LEAST_YIELD = 0.02


class Leaps:
    """States are codes with a digit for each of the `sizes`, lowest first. A layer is those that one step found."""

    def __init__(self, sizes: Sequence[int], first_after: int) -> None:
        self._sizes, self._length = sizes, _FIRST_LENGTH
        self._due, self._pause = first_after, 2 * _LONGEST_PERIOD + 4  # in layers

    def ahead(self, layers: Sequence[Array], reached_among: Callable[[Array], Array]) -> Array:
        """States that the last layer leads to; none, unless a leap is due."""
        found = layers[-1][:0]
        if len(layers) < self._due or not 0 < len(layers[-1]) <= _WIDEST:
            return found
        for guess in (self._along_drift, self._around):
            found = max(found, reached_among(guess(layers)), key=len)
            if len(found) > _LEAST_YIELD * self._length:
                break
        else:
            self._pause += self._pause // 4
        self._due, self._length = len(layers) + self._pause, min(4 * self._length, _FULL_LENGTH)
        return found

    def _along_drift(self, layers: Sequence[Array]) -> Array:
        """If the layers repeat but for a shift of each state, the same shifts again and again."""
        for period in range(1, _LONGEST_PERIOD + 1):
            earlier, later = layers[-2 * period : -period], layers[-period:]
            before = layers[-2 * period - 1]
            if list(map(len, earlier)) != list(map(len, later)) or len(before) != len(later[-1]):
                continue
            if np.array_equal(later[-1] - earlier[-1], earlier[-1] - before):
                states = np.concatenate(later)
                shifts = states - np.concatenate(earlier)
                codes = (states + np.arange(1, self._length // len(states) + 1)[:, None] * shifts).ravel()
                return np.asarray(codes[(codes >= 0) & (codes < math.prod(self._sizes))])
        return layers[-1][:0]

    def _around(self, layers: Sequence[Array]) -> Array:
        """Every state whose wide variables are near their values in the last layer, whatever the narrow ones are."""
        strides = [math.prod(self._sizes[:place]) for place in range(len(self._sizes))]
        digits = [layers[-1] // stride % size for stride, size in zip(strides, self._sizes, strict=True)]
        ends = [(int(values.min()), int(values.max()), size) for values, size in zip(digits, self._sizes, strict=True)]

        ascending = sorted(self._sizes)
        whole = [size for count, size in enumerate(ascending, 1) if math.prod(ascending[:count]) <= self._length / 32]

        def within(radius: int) -> list[range]:
            return [
                range(size) if size in whole else range(max(low - radius, 0), min(high + radius + 1, size))
                for low, high, size in ends
            ]

        radius = bisect_right(range(self._length), self._length, key=lambda r: math.prod(map(len, within(r)))) - 1
        if radius < 1:
            return layers[-1][:0]
        codes = np.zeros(1, np.int64)
        for values, stride in zip(within(radius), strides, strict=True):
            codes = np.add.outer(stride * np.arange(values.start, values.stop), codes).ravel()
        return codes
