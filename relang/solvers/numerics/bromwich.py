"""A function on a band of times, from its Laplace transform on one vertical line (Dubner and Abate).

The Fourier series is summed through a filter in the shape of erfc (Boyd), so a kink spoils only the times beside it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array

_FILTERS = 4  # for as many steps of √2 down from the latest time


class Series(NamedTuple):
    """For times from a quarter of `latest` to all of it. Later values leak in, times exp(-damping)."""

    transform: Callable[[Array], Array]
    latest: float
    damping: float
    terms: Array = np.zeros(0, complex)

    @property
    def period(self) -> float:
        return 2 * self.latest

    def _points(self, first: int, beyond: int) -> Array:
        return np.asarray((self.damping + 2j * np.pi * np.arange(first, beyond)) / self.period)

    def extended(self, count: int) -> Series:
        return self._replace(terms=np.append(self.terms, self.transform(self._points(len(self.terms), count))))

    def at(self, times: Array, count: int) -> Array:
        """Rows: the function and its integral from 0, from the first `count` terms."""
        s = self._points(0, count)
        steps = np.clip(np.floor(2 * np.log2(self.latest / times)), 0, _FILTERS - 1).astype(int)
        waves = np.exp(np.outer(times, s)) * _filters(count)[steps]
        return np.asarray((waves @ np.transpose([self.terms[:count], self.terms[:count] / s])).real.T / self.latest)


@cache
def _filters(count: int) -> Array:
    """The later the time, the further it is from the singularity at 0, and the sharper its filter may be."""
    angles = np.pi / np.sqrt(2) ** np.arange(1, _FILTERS + 1)
    places = np.outer(np.sqrt(angles / count), np.arange(count) - (count - 1) / 2)
    weights = np.vectorize(math.erfc)(places) / 2
    weights[:, 0] /= 2
    return np.asarray(weights)
