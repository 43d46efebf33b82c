"""Where a chain ends up, and what it earns on the way (Kemeny and Snell, *Finite Markov Chains*).

It is absorbed into one of its closed classes, and then follows that class's stationary distribution. The times spent
before absorption are found from the long run of a chain that starts again each time, which needs no subtraction.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.solvers.ctmc.chain import Chain
from relang.solvers.ctmc.rewards import Rewards
from relang.solvers.ctmc.stationary import Stationary


class _ClosedClass(NamedTuple):
    probability: float  # of ending in it
    numbers: Array | None  # of the chain's states within it, or -1; None if it is the whole chain
    stationary: Stationary


class Limiting(NamedTuple):
    """The limiting distribution: the probability of each absorbing state, and the classes of more than one state."""

    absorbed: Array
    classes: list[_ClosedClass]

    def expected(self, rewards: Rewards) -> Array:
        total = rewards.expected(self.absorbed)
        for probability, numbers, stationary in self.classes:
            within = rewards if numbers is None else rewards.renumbered(numbers)
            total = total + probability * stationary.expected(within)
        return total

    def distribution(self) -> Array:
        whole = self.absorbed.copy()
        for probability, numbers, stationary in self.classes:
            whole[slice(None) if numbers is None else numbers >= 0] = probability * stationary.distribution
        return whole

    @property
    def error(self) -> float:
        """A bound on the relative error of each class's shape."""
        return max((one.stationary.error for one in self.classes), default=0.0)


def limiting(chain: Chain) -> Limiting:
    return chain.kept(_limiting)


def _limiting(chain: Chain) -> Limiting:
    if not chain.rates.size:
        return Limiting(chain.start, [])
    labels = chain.classes
    if (labels == 0).all():
        return Limiting(np.zeros(chain.size), [_ClosedClass(1.0, None, Stationary(chain))])
    is_closed = labels >= 0
    probabilities, sizes = _absorption_probabilities(chain), np.bincount(labels[is_closed])
    absorbed = np.where(is_closed & (sizes[labels] == 1), probabilities[labels], 0.0)
    larger = np.flatnonzero((sizes > 1) & (probabilities > 0))
    return Limiting(absorbed, [_closed_class(chain, labels == label, probabilities[label]) for label in larger])


def _absorption_probabilities(chain: Chain) -> Array:
    """For each closed class, the probability of starting in it, plus all that flows into it."""
    labels = chain.classes
    is_closed, count = labels >= 0, labels.max() + 1
    if count == 1:
        return np.ones(1)
    entering = ~is_closed[chain.sources] & is_closed[chain.targets]
    inflows = Rewards(chain.sources[entering], labels[chain.targets[entering]], chain.rates[entering], count)
    at_start = np.bincount(labels[is_closed], chain.start[is_closed], count)
    return np.asarray(at_start + accumulated_within(chain, ~is_closed, inflows))


def _closed_class(chain: Chain, inside: Array, probability: float) -> _ClosedClass:
    numbers, kept = np.where(inside, np.cumsum(inside) - 1, -1), inside[chain.sources]
    start = np.eye(1, int(inside.sum()))[0]
    part = Chain(numbers[chain.sources[kept]], numbers[chain.targets[kept]], chain.rates[kept], start)
    return _ClosedClass(probability, numbers, Stationary(part))


def accumulated_within(chain: Chain, inside: Array, rewards: Rewards) -> Array:
    """The rewards earned in the given transient states, before the chain leaves them."""
    if not chain.start[inside].any():
        return np.zeros(rewards.width)
    inside = chain.reached(inside, chain.start)
    restarting, pace = chain.restarting(inside, chain.start)
    states, columns, values, width = rewards.renumbered(np.where(inside, np.cumsum(inside), -1))
    return Stationary(restarting).against_first(Rewards(states, columns, values / pace, width))


def times_in_passing(chain: Chain, start: Array) -> Array:
    """The mean time in each state that is left for good, from another start, which need not add up to 1."""
    if not (total := start.sum()):
        return start
    states = np.arange(chain.size)
    restarted = Chain(chain.sources, chain.targets, chain.rates, start / total)
    return accumulated_within(
        restarted, chain.classes < 0, Rewards(states, states, np.full(chain.size, total), chain.size)
    )
