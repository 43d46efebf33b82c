"""Transient solution of a large chain."""

from __future__ import annotations

import math

import numpy as np

from relang.basics.dimensions import Array
from relang.basics.progress import progress
from relang.errors import NoMethodError
from relang.limits import limit
from relang.solvers.ctmc.chain import Chain
from relang.solvers.ctmc.kernels import count_visits, uniformise
from relang.solvers.ctmc.rewards import Rewards

_WORTH_PROJECTING = 20_000
_MOST_FOR_SQUARING = 4000
_FIRST_CHECK = 4096
_ROUGH_SWEEPS = 40
_TRIALS = (500, 1500, 3000, 6000)  # jumps
_SETTLED = 1e-10


class Projection:
    """Solves only the likely states, and widens that set until what leaks out of it cannot matter."""

    def __init__(self, chain: Chain, rewards: Rewards) -> None:
        self._chain, self._rewards = chain, rewards
        self._largest = np.zeros(rewards.width)
        np.maximum.at(self._largest, rewards.columns, abs(rewards.values))
        self._rarity = _rarity(chain) if chain.size > _WORTH_PROJECTING else np.zeros(chain.size)
        self._reach = 35.0
        self._widen()

    def _widen(self) -> None:
        self._reach *= 1.2 if self._reach < 80 else 1.5
        chain, kept = self._chain, (self._rarity <= self._reach) | (self._chain.exit_rates == 0)
        self._whole = kept.mean() > 0.4
        if self._whole:
            self._series = _Series(chain, self._rewards)
            return
        size = int(kept.sum())
        numbers, leaving = np.where(kept, np.cumsum(kept) - 1, size), kept[chain.sources]
        sources, targets = numbers[chain.sources[leaving]], numbers[chain.targets[leaving]]
        part = Chain(sources, targets, chain.rates[leaving], np.append(chain.start[kept], 0.0))
        states, columns, values, width = self._rewards.renumbered(np.where(kept, numbers, -1))
        leak = Rewards(np.append(states, size), np.append(columns, width), np.append(values, 1.0), width + 1)
        self._series = _Series(part, leak)

    def _promising(self, until: float) -> bool:
        """A short trial spares a long run on too few states."""
        for jumps in _TRIALS:
            early = self._series.at(np.array([min(until, jumps / self._series.pace)]), False)
            if early is not None and (self._largest * early[-1] > 1e-11 * abs(early[:-1, 0])).any():
                return False
        return True

    def at(self, times: Array, accumulated: bool) -> Array | None:
        """None if the chain is too stiff for this method but small enough for squaring."""
        while not self._whole and not self._promising(times.max()):
            self._widen()
        while (values := self._series.at(times, accumulated)) is not None:
            if self._whole:
                return values
            if (np.outer(self._largest, values[-1]) <= 1e-10 * abs(values[:-1])).all():
                return values[:-1]
            self._widen()
        if self._chain.size <= _MOST_FOR_SQUARING:
            return None
        raise NoMethodError(
            f"this chain of {self._chain.size:,} states did not converge over time: it is too stiff",
            "ask for the long run or a shorter time, allow more work with --max-sweeps, or use simulate(...)",
        )


def _rarity(chain: Chain) -> Array:
    """Minus the log of how often each state is visited early on, against the busiest. It need only be rough."""
    inflows = chain.inflows
    visits = count_visits(inflows.indptr, inflows.indices, inflows.data, chain.exit_rates, chain.start, _ROUGH_SWEEPS)
    return np.asarray(-np.log(visits / visits.max() + 1e-300))


class _Series:
    """Rewards after each jump of the uniformised chain, until the shape of its distribution has settled."""

    def __init__(self, chain: Chain, rewards: Rewards) -> None:
        self._chain, self._rewards = chain, rewards
        self.pace = float(chain.exit_rates.max()) * 1.02
        self._live = chain.exit_rates > 0
        self._now = chain.start.copy()
        self._series = np.zeros((0, rewards.width))
        self._earlier: tuple[Array, Array] | None = None
        self._next_check = _FIRST_CHECK
        self._settled = False

    def at(self, times: Array, accumulated: bool) -> Array | None:
        jumps = self.pace * times
        if not self._extend(jumps.max() + 12 * math.sqrt(jumps.max()) + 150):
            return None
        return np.array([self._value(mean, accumulated) for mean in jumps.tolist()]).T

    def _extend(self, wanted: float) -> bool:
        chain, inflows = self._chain, self._chain.inflows
        most = limit("sweeps") * (5 if chain.size <= _MOST_FOR_SQUARING else max(5, 2_000_000 / len(chain.rates)))
        while len(self._series) < wanted and not self._settled:
            if len(self._series) >= most:
                return False
            chances, stay = inflows.data / self.pace, 1 - chain.exit_rates / self.pace
            rows = np.zeros((math.ceil(min(self._next_check, wanted)) - len(self._series), self._rewards.width))
            stride = max(1, 100_000_000 // len(chances))
            for first in range(0, len(rows), stride):
                progress(f"time in {chain.size:,} states: step {len(self._series) + first:,} of {wanted:,.0f}")
                part = rows[first : first + stride]
                uniformise(inflows.indptr, inflows.indices, chances, stay, self._now, *self._rewards[:3], part)
            self._series = np.concatenate([self._series, rows])
            if len(self._series) == self._next_check:
                self._check_settled()
        return True

    def _check_settled(self) -> None:
        live = np.where(self._live, self._now, 0.0)
        live /= live.sum() or 1.0
        rewards = self._rewards.absolute().expected(live)
        if self._earlier is not None:
            change, drift = abs(live - self._earlier[0]), abs(rewards - self._earlier[1])
            # A rare state that is still filling up shows a slow drift which the total would hide.
            rare_too = (change <= 0.01 * live + 1e-30).all()
            steady = change.sum() <= _SETTLED and (drift <= _SETTLED * rewards + 1e-290).all()
            self._settled = bool(rare_too and steady) or not live.any()
        self._earlier, self._next_check = (
            (live, rewards),
            self._next_check + int(21 * math.sqrt(self._next_check) + 300) * (1 + self._next_check // 20_000),
        )
        if self._settled:
            self._prepare_extrapolation()

    def _prepare_extrapolation(self) -> None:
        """From now on the live states only drain, at a constant rate, into the absorbing ones."""
        live = np.where(self._live, self._now, 0.0)
        arriving = np.where(self._live, 0.0, self._chain.inflows @ live)
        self._decay = float(arriving.sum() / (live.sum() or 1.0)) / self.pace
        self._fading = self._rewards.expected(live)
        self._arrived = self._rewards.expected(self._now - live)
        self._arriving = self._rewards.expected(arriving) / self.pace

    def _value(self, mean: float, accumulated: bool) -> Array:
        known = len(self._series)
        edge = known - 10 * math.sqrt(known)
        if not self._settled or mean <= edge:
            return self._mixed(mean, accumulated)
        # Wind the live part back from the last jump to the time `edge`, by the same decay.
        decay = self._decay
        growth = -known * math.log1p(-decay) - decay * edge
        fading, arriving = self._fading * math.exp(growth), self._arriving * math.exp(growth)
        arrived = self._arrived + self._arriving * (-math.expm1(growth) / decay if decay else 0.0)
        span, x = mean - edge, decay * (mean - edge)
        once = -math.expm1(-x) / decay if decay else span
        if not accumulated:
            return fading * math.exp(-x) + np.maximum(arrived, 0.0) + arriving * once
        twice = (span - once) / decay if x > 1e-3 else span * span * (1 / 2 - x / 6 + x * x / 24)
        later: Array = (fading * once + arrived * span + arriving * twice) / self.pace
        return self._mixed(edge, True) + later

    def _mixed(self, mean: float, accumulated: bool) -> Array:
        spread = 38 * math.sqrt(mean) + 200
        first, mode, last = max(int(mean - spread), 0), int(mean), min(int(mean + spread), len(self._series))
        below = np.cumprod(np.arange(mode, first, -1) / mean)[::-1] if mode else np.zeros(0)
        weights = np.concatenate([below, [1.0], np.cumprod(mean / np.arange(mode + 1, last))])
        weights /= weights.sum()
        if not accumulated:
            return np.asarray(weights @ self._series[first:last])
        more_jumps = np.cumsum(weights[::-1])[::-1][1:]
        return np.asarray((self._series[:first].sum(axis=0) + more_jumps @ self._series[first : last - 1]) / self.pace)
