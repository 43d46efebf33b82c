"""Sums over all the tests that a unit can outlive, of which there may be billions, from a few of their terms."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.errors import NoMethodError
from relang.lifetimes import Lifetime, integrals
from relang.lifetimes.resolved import Resolved

_FEWEST_IN_BLOCK = 64
_NODES = 16
_NEGLIGIBLE = 1e-18


class Lags(NamedTuple):
    """A sum over the lags 0, 1, 2, ... is the weighted sum over these. Those that are not `whole` stand for many."""

    lags: Array
    weights: Array
    whole: Array


def reach_of(life: Lifetime, period: float) -> float:
    """A number of periods that the life is all but sure to end within."""
    for first in range(0, 600, 6):
        counts = np.floor(2.0 ** np.arange(first, first + 6, 0.5))
        if (is_over := life.tails(period * counts)[0] < _NEGLIGIBLE).any():
            return float(counts[is_over][0])
    raise NoMethodError("the tail of this tested unit's life is too long to sum over its tests")


def lags_of(life: Lifetime, period: float) -> Lags:
    """Where the density is smooth over many periods, a block of lags is summed by Gauss's rule for sums.

    The lags beside a breakpoint or in a narrow mode are taken one by one.
    """
    reach = reach_of(life, period) + 1
    if reach <= 4 * _FEWEST_IN_BLOCK:
        return Lags(np.arange(reach), np.ones(int(reach)), np.ones(int(reach), bool))
    resolved = Resolved(life)
    resolved.extend(reach * period)
    rough = np.floor(resolved.edges / period)
    doublings = _FEWEST_IN_BLOCK * 2.0 ** np.arange(math.log2(reach / _FEWEST_IN_BLOCK))
    edges = np.unique(np.clip(np.concatenate([[0, reach], doublings, rough - 1, rough + 2]), 0, reach))
    parts = [_block(start, end) for start, end in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True)]
    if life.tails(np.array([reach * period]))[0][0] * reach > 1e-13:  # a tail so long that it still adds to the mean
        rest = integrals.mean_residual(life, reach * period) / period
        parts.append(Lags(np.array([reach]), np.array([rest]), np.zeros(1, bool)))
    return Lags(*map(np.concatenate, zip(*parts, strict=True)))


def _block(start: float, end: float) -> Lags:
    count = end - start
    if count < _FEWEST_IN_BLOCK or not start:
        return Lags(start + np.arange(count), np.ones(int(count)), np.ones(int(count), bool))
    shares, weights = _gauss_for_sums(count)
    return Lags(start + (count - 1) / 2 + count * shares, count * weights, np.zeros(_NODES, bool))


@lru_cache(maxsize=500)
def _gauss_for_sums(count: float) -> tuple[Array, Array]:
    """For the mean over `count` evenly spaced points about 0, in a span of 1 (Golub and Welsch; Gram polynomials)."""
    k = np.arange(1, _NODES)
    off_diagonal = np.sqrt(k**2 * (1 - (k / count) ** 2) / (4 * (4 * k**2 - 1)))
    nodes, vectors = np.linalg.eigh(np.diag(off_diagonal, -1))
    return nodes, vectors[0] ** 2
