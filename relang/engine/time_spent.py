"""The expected time that a structure spends up, or down, from 0 to each of some times."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.laws import time_average
from relang.engine.laws.base import Law, OfChain
from relang.engine.method import Method, Query, Refusal
from relang.engine.static.modules import Leaf, Module
from relang.solvers.ctmc import Rewards, solve


@dataclass
class TimeSpent(Query[Array]):
    wanted = "the time spent up or down"

    top: Module
    laws: Sequence[Law]
    is_up: bool
    chance: time_average.Curve  # of being in that state
    times: Array


class ChainRewards(Method[TimeSpent, Array]):
    answers, name, accuracy = TimeSpent, "accumulated rewards", "exact"
    scope = "One Markov chain"

    def solve(self, query: TimeSpent) -> Array | Refusal:
        if not (isinstance(query.top, Leaf) and isinstance(law := query.top.law, OfChain)):
            return Refusal("it is not one chain")
        rewards = Rewards.of(law.up == query.is_up)
        return np.asarray(solve.transient(law.chain, query.times, rewards, accumulated=True)[0])


class Quadrature(Method[TimeSpent, Array]):
    answers, name, accuracy = TimeSpent, "adaptive quadrature", "numerical"
    scope = "Any other"

    def solve(self, query: TimeSpent) -> Array:
        return time_average.accumulated(query.chance, query.laws, query.times, monotone=query.top.monotone)
