"""Exact lumping. States merge if they earn alike and have the same rates into every other lump (Kemeny and Snell)."""

from __future__ import annotations

import numpy as np

from relang.basics.dimensions import Array
from relang.solvers.ctmc.chain import Chain
from relang.solvers.ctmc.rewards import Rewards

_MOST_WORK = 5e8  # rates, over all rounds


def quotient(chain: Chain, rewards: Rewards) -> tuple[Chain, Rewards] | None:
    """A chain with the same rewards over time, if one of at most half the size is soon found.

    Lumps are split until none can be. Each is named by a 64-bit hash of what sets it apart, so the odds that two of a
    million share a name are 3e-8.
    """
    names, count = np.zeros(chain.size, np.uint64), 0
    np.add.at(names, rewards.states, _mixed(rewards.columns.astype(np.uint64) + _bits(rewards.values)))
    rates = _bits(chain.rates)
    for _ in range(int(_MOST_WORK / (len(rates) + 10 * chain.size))):
        firsts, lumps = np.unique(names, return_index=True, return_inverse=True)[1:]
        if len(firsts) > chain.size / 2:
            break
        crossing = lumps[chain.sources] != lumps[chain.targets]
        if len(firsts) == count:
            return _lumped(chain, rewards, firsts, lumps.astype(np.int32), crossing)
        count, moves = len(firsts), _mixed(names[chain.targets[crossing]] + rates[crossing])
        names = _mixed(names + np.uint64(1))
        np.add.at(names, chain.sources[crossing], moves)
    return None


def _lumped(chain: Chain, rewards: Rewards, firsts: Array, lumps: Array, crossing: Array) -> tuple[Chain, Rewards]:
    """The first state of each lump stands for it."""
    numbers = np.full(chain.size, -1)
    numbers[np.sort(firsts)] = np.arange(len(firsts))
    lumps, kept = numbers[firsts][lumps].astype(np.int32), crossing & (numbers[chain.sources] >= 0)
    start = np.bincount(lumps, chain.start)
    smaller = Chain(lumps[chain.sources[kept]], lumps[chain.targets[kept]], chain.rates[kept], start)
    return smaller, rewards.renumbered(numbers)


def _bits(numbers: Array) -> Array:
    return _mixed(numbers.astype(float).view(np.uint64))


def _mixed(keys: Array) -> Array:
    """The finaliser of SplitMix64."""
    keys = (keys ^ (keys >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(keys ^ (keys >> np.uint64(31)))
