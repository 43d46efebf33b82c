"""Time in a large chain, as a Poisson number of jumps at a constant pace (Jensen).

At a pace no lower than any state's rate of leaving, P = I + Q/pace is a matrix of probabilities, and exp(Qt) is the
mean of its powers over a Poisson number of jumps. No term is negative, but the work grows with pace times time.
"""

from __future__ import annotations

import math

import numpy as np

from relang.basics.dimensions import Array
from relang.basics.progress import progress
from relang.solvers.ctmc.chain import Chain
from relang.solvers.ctmc.kernels import uniformise
from relang.solvers.ctmc.rewards import Rewards


def pace_of(chain: Chain) -> float:
    return float(chain.exit_rates.max()) * 1.02


def jumps_needed(mean: float) -> float:
    return mean + 12 * math.sqrt(mean) + 150


def mean_beyond(jumps: int) -> float:
    """A mean at which there are surely more jumps than this."""
    return jumps + 11 * math.sqrt(jumps) + 150


class Jumps:
    """The rewards before each jump so far, and the distribution after the last."""

    def __init__(self, chain: Chain, rewards: Rewards) -> None:
        self._chain, self._rewards = chain, rewards
        self.pace = pace_of(chain)
        self.now = chain.start.copy()
        self.series = np.zeros((0, rewards.width))

    def __len__(self) -> int:
        return len(self.series)

    def take(self, count: int, weights: Array | None = None) -> Array:
        """Jump on. Gives the sum of the distributions on the way, with these weights."""
        chain, inflows = self._chain, self._chain.inflows
        matrix = inflows.indptr, inflows.indices, inflows.data / self.pace, 1 - chain.exit_rates / self.pace
        rows, mixture = np.zeros((count, self._rewards.width)), np.zeros(chain.size)
        weights = np.zeros(count) if weights is None else weights
        stride = max(1, 100_000_000 // len(chain.rates))
        for first in range(0, count, stride):
            progress(f"time in {chain.size:,} states: step {len(self) + first:,}")
            part = slice(first, first + stride)
            uniformise(*matrix, self.now, *self._rewards[:3], rows[part], weights[part], mixture)
        self.series = np.concatenate([self.series, rows])
        return mixture

    def hand_over(self) -> tuple[float, Array]:
        """A time soon after the last jump, and the distribution then."""
        known, mean = len(self), mean_beyond(len(self))
        weights = _poisson(mean, known, math.ceil(jumps_needed(mean)))
        return mean / self.pace, self.take(len(weights), weights)

    def distribution_at(self, time: float) -> Array:
        """Before any jump has been taken."""
        weights = _poisson(self.pace * time, 0, math.ceil(jumps_needed(self.pace * time)))
        return self.take(len(weights), weights)

    def value(self, time: float, accumulated: bool) -> Array:
        mean = self.pace * time
        spread = 38 * math.sqrt(mean) + 200
        first, last = max(int(mean - spread), 0), min(int(mean + spread), len(self))
        weights = _poisson(mean, first, last)
        if not accumulated:
            return np.asarray(weights @ self.series[first:last])
        more_jumps = np.cumsum(weights[::-1])[::-1][1:]
        return np.asarray((self.series[:first].sum(axis=0) + more_jumps @ self.series[first : last - 1]) / self.pace)


def _poisson(mean: float, first: int, last: int) -> Array:
    mode = int(mean)
    below = np.cumprod(np.arange(mode, first, -1) / mean)[::-1] if mode else np.zeros(0)
    weights = np.concatenate([below, [1.0], np.cumprod(mean / np.arange(mode + 1, last))])
    return np.asarray(weights / weights.sum())
