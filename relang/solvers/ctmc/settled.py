"""The rest of time, once a chain's shape is proven to have settled: its live states only drain, at one rate.

Let x be the distribution over the live states, and z the times that will still be spent in them, so that zQ = -x. If
x is θz to within a share δ in every state, z decays at the rate θ to within that share, and for ever, as exp(Qt) has
no negative entry (Collatz and Wielandt). So does x. Where the live states never drain, z is the long run, and θ is 0.
A second slow rate shows at once in z, though x would take ages to betray it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.solvers.ctmc.absorption import limiting
from relang.solvers.ctmc.chain import Chain
from relang.solvers.ctmc.rewards import Estimate, Rewards
from relang.solvers.ctmc.stationary import Stationary
from relang.solvers.ctmc.uniformisation import mean_beyond, pace_of

_SHARE = 2e-10  # δ at most; what lies outside it is counted as probability that may be anywhere
_QUIET = 1e-10
_GONE = 750.0  # a value of θt


class Snapshot(NamedTuple):
    """The distribution some jumps after a time, and the rewards accumulated by then, with their errors."""

    now: Array
    time: float
    jumps: int
    earned: Estimate


class Settled:
    def __init__(self, chain: Chain, rewards: Rewards, snapshot: Snapshot) -> None:
        now, self._time, self._known, self._before = snapshot
        self._pace = pace_of(chain)
        is_live = chain.exit_rates > 0
        live = np.where(is_live, now, 0.0)
        shape, unsure = _shape(chain, is_live, live)
        misfits = abs(live - shape)
        share = min(float((misfits[shape > 0] / shape[shape > 0]).max(initial=0)), _SHARE)
        self._share, self.stray = share + unsure, float(np.maximum(misfits - share * shape, 0).sum())
        arriving = np.where(is_live, 0.0, chain.inflows @ shape) / self._pace
        self._decay = float(arriving.sum() / (shape.sum() or 1.0))  # in one jump; a sum of outflows keeps its digits
        self._fading, self._arriving = rewards.expected(shape), rewards.expected(arriving)
        self._arrived = rewards.expected(now - live)
        self.start = self._time + (self._known and mean_beyond(self._known) / (1 - self._decay) / self._pace)

    def at(self, time: float, accumulated: bool) -> Estimate:
        """For a time from `start` on. The powers of 1 - decay are averaged over the Poisson number of jumps."""
        decay, known = self._decay, self._known
        span = self._pace * (time - self._time) - known
        bend = (-math.log1p(-decay) - decay) / decay**2 if decay > 1e-4 else 1 / 2 + decay / 3 + decay**2 / 4
        effective = span - known * decay * bend
        x = decay * effective
        once = -math.expm1(-x) / decay if decay else span
        lived = min(x, _GONE)
        share, stray = self._before.share + self._share * (2 + lived), self._before.stray + self.stray * (1 + lived)
        if not accumulated:
            return Estimate(self._fading * math.exp(-x) + self._arrived + self._arriving * once, share, stray)
        lag = (effective - once) / x if x > 1e-3 else effective * (1 / 2 - x / 6 + x * x / 24 - x**3 / 120)
        arrivals = self._arriving * lag * effective + self._arriving * known * bend
        later = self._fading * once + self._arrived * span + arrivals
        return Estimate(self._before.values + later / self._pace, self._before.share + 3 * self._share, stray * time)


class Lookout:
    """Watches for a quiet spell, which proves nothing but is the time to try the proof."""

    def __init__(self, chain: Chain, rewards: Rewards) -> None:
        self._is_live, self._sizes = chain.exit_rates > 0, rewards.absolute()
        self._shape: Array | None = None

    def is_quiet(self, now: Array) -> bool:
        live = np.where(self._is_live, now, 0.0)
        earlier, self._shape = self._shape, live / (live.sum() or 1.0)
        if earlier is None or (change := abs(self._shape - earlier)).sum() > _QUIET:
            return False
        return bool((self._sizes.expected(change) <= _QUIET * self._sizes.expected(earlier) + 1e-290).all())


def _shape(chain: Chain, is_live: Array, live: Array) -> tuple[Array, float]:
    """z, with the total of x; and a bound on its relative error."""
    if not live.any():
        return live, 0.0
    if (chain.classes[is_live] >= 0).any():
        final = limiting(chain)
        return np.where(chain.classes >= 0, final.distribution(), 0.0) * is_live, final.error
    inside = chain.reached(is_live, live)
    stationary, shape = Stationary(chain.restarting(inside, live / live.sum())[0]), np.zeros(chain.size)
    shape[inside] = stationary.shares(slice(1, None)) * live.sum()
    return shape, stationary.error
