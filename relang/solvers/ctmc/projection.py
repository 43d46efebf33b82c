"""Time in a large chain, solved on its likely states only (the finite state projection of Munsky and Khammash).

Whatever leaves those states goes to a sink, whose probability bounds the error in all the others together.
"""

from __future__ import annotations

import math

import numpy as np

from relang.basics.accuracy import note, note_floor
from relang.basics.dimensions import Array
from relang.solvers.ctmc.chain import Chain
from relang.solvers.ctmc.kernels import count_visits
from relang.solvers.ctmc.rewards import TRICKLE, UNDERFLOW, Estimate, Rewards
from relang.solvers.ctmc.transient import Transient

_WORTH_PROJECTING = 20_000
_ROUGH_SWEEPS = 40
_TRIALS = (500, 1500, 3000, 6000)  # jumps
_GOAL, _WORST = 1e-9, 1e-5  # relative errors; past the second, an absolute one is stated


class Projection:
    """Widens the set of states until what leaks out of it cannot matter."""

    def __init__(self, chain: Chain, rewards: Rewards) -> None:
        self._chain, self._rewards = chain, rewards
        self._largest = np.zeros(rewards.width)
        np.maximum.at(self._largest, rewards.columns, abs(rewards.values))
        self._rarity = _rarity(chain) if chain.size > _WORTH_PROJECTING else np.zeros(chain.size)
        self._reach = 35.0
        self._widen()

    def _widen(self, at_least: float = 0.0) -> None:
        self._reach = max(self._reach * (1.2 if self._reach < 80 else 1.5), self._reach + at_least)
        chain, kept = self._chain, (self._rarity <= self._reach) | (self._chain.exit_rates == 0)
        kept |= chain.start > 0
        self._whole = kept.mean() > 0.4
        if self._whole:
            self._transient = Transient(chain, self._rewards, self._largest)
            return
        size = int(kept.sum())
        numbers, leaving = np.where(kept, np.cumsum(kept) - 1, size).astype(np.int32), kept[chain.sources]
        sources, targets = numbers[chain.sources[leaving]], numbers[chain.targets[leaving]]
        part = Chain(sources, targets, chain.rates[leaving], np.append(chain.start[kept], 0.0))
        states, columns, values, width = self._rewards.renumbered(np.where(kept, numbers, -1).astype(int))
        leak = Rewards(np.append(states, size), np.append(columns, width), np.append(values, 1.0), width + 1)
        self._transient = Transient(part, leak, np.append(self._largest, 0.0))

    def _promising(self, until: float) -> bool:
        """A short trial spares a long run on too few states."""
        for jumps in _TRIALS:
            early = self._transient.at(np.array([min(until, jumps / self._transient.pace)]), False, patient=False)
            if early and self._excess(early) > 0.1:
                return False
        return True

    def _excess(self, estimates: list[Estimate]) -> float:
        """The leak, as a multiple of what is harmless."""
        values = np.array([estimate.values for estimate in estimates])
        harmless = _GOAL / 10 * abs(values[:, :-1]) + UNDERFLOW
        return float((np.outer(values[:, -1], self._largest) / harmless).max())

    def at(self, times: Array, accumulated: bool, *, patient: bool) -> Array | None:
        """None if the chain is too stiff."""
        while not self._whole and not self._promising(times.max()):
            self._widen()
        spans = times if accumulated else np.ones(len(times))
        while estimates := self._transient.at(times, accumulated, patient=patient):
            if self._whole or (excess := self._excess(estimates)) <= 1:
                return self._noted(estimates, spans)
            if self._transient.is_costly:
                leaks = np.array([estimate.values[-1] for estimate in estimates])
                if (excess := min(excess, float((leaks / (TRICKLE * spans + 1e-300)).max()))) <= 1:
                    return self._noted(estimates, spans, leaks) if patient else None
            self._widen(min(math.log(excess), 700) + 3)
        return None

    def _noted(self, estimates: list[Estimate], spans: Array, leaks: Array | float = 0.0) -> Array:
        values = np.array([estimate.values[: self._rewards.width] for estimate in estimates])
        shares, strays = np.array([estimate[1:] for estimate in estimates]).T
        doubts = np.outer(np.maximum(strays + leaks - UNDERFLOW * spans, 0), self._largest)
        error = float((shares[:, None] + doubts / (abs(values) + 1e-300)).max())
        method = f"{self._chain.title}, uniformisation"
        if error > _WORST:
            note_floor(doubts.max())
            method += f", to {_rounded_up(max(shares.max(), _GOAL))} plus an absolute {_rounded_up(doubts.max())}"
        elif error > _GOAL:
            method += f", to {_rounded_up(error)}"
        note("approximate" if error > _WORST else "numerical", method)
        never_negative = np.bincount(self._rewards.columns, self._rewards.values < 0, self._rewards.width) == 0
        return np.where(never_negative, np.maximum(values, 0), values).T


def _rounded_up(error: float) -> str:
    unit = 10.0 ** math.floor(math.log10(error + 1e-300))
    return f"{math.ceil(error / unit * (1 - 1e-9)) * unit:.0e}"


def _rarity(chain: Chain) -> Array:
    """Minus the log of how often each state is visited early on, against the busiest. It need only be rough."""
    inflows = chain.inflows
    visits = count_visits(inflows.indptr, inflows.indices, inflows.data, chain.exit_rates, chain.start, _ROUGH_SWEEPS)
    return np.asarray(-np.log(visits / visits.max() + 1e-300))
