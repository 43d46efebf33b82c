"""A chain in which some moves come at set times, and not at a rate. Its kinds are in `engine/timed/`.

It stands in a source where a Markov chain would, but has no `rates`, so that no method can take it for one.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import NamedTuple, Self

import numpy as np

from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.engine.laws.base import Law
from relang.engine.laws.phase_type import ChainLifetime
from relang.engine.laws.sources import Clock
from relang.errors import NoMethodError
from relang.lifetimes import Lifetime
from relang.solvers.ctmc import Chain, Rewards
from relang.solvers.ctmc.index import reachable
from relang.solvers.numerics.two_state import State

AT_A_RATE = -1  # a trigger: the move leaves a running clock as it is
RESETTING = -2  # the same, but the clock of its target, if there is one, starts afresh


class Moves(NamedTuple):
    """A trigger of 0 or more is the number of a timer, and the weight is then a chance; any other weight is a rate."""

    sources: Array
    targets: Array
    weights: Array
    triggers: Array

    @classmethod
    def of(cls, rows: Iterable[tuple[int, int, float, int]]) -> Moves:
        sources, targets, weights, triggers = np.array(list(rows), float).reshape(-1, 4).T
        return cls(sources.astype(int), targets.astype(int), weights, triggers.astype(int))

    def pick(self, some: Array) -> Moves:
        return Moves(*(field[some] for field in self))

    def dense(self, size: int) -> Array:
        matrix = np.zeros((size, size))
        np.add.at(matrix, (self.sources, self.targets), self.weights)
        return matrix


class TimedChain:
    """No moves are known out of the `unexplored` states, each of which has its reason."""

    title: str

    def __init__(self, moves: Moves, start: Array, unexplored: dict[int, str]) -> None:
        self.moves, self.start, self.unexplored = moves, start, unexplored
        self.sources, self.targets, self.size = moves.sources, moves.targets, len(start)

    @property
    def is_complete(self) -> bool:
        return not self.unexplored

    def require_complete(self) -> None:
        for reason in self.unexplored.values():
            raise NoMethodError(reason)

    def expected(self, rewards: Rewards, clock: Clock) -> Array:
        """A reward in the state `size + i` is earned each time that a timer ends in the state i."""
        raise NotImplementedError

    def flows(self, moves: Array) -> tuple[Array, Array]:
        """The states and the values of the rewards whose means are the frequencies of these moves."""
        return self.sources[moves] + self.size * (self.moves.triggers[moves] >= 0), self.moves.weights[moves]

    @property
    def rhythms(self) -> list[Law]:
        """Laws with its cycle and its breakpoints, for whatever averages over time and reads it in some other way."""
        return []

    def seen_as(self, up: Array) -> Law:
        return OfTimedChain(self, up)

    def restarted_by(self, calendars: Iterable[tuple[float, float]]) -> TimedChain:
        """For one with rhythms: the same, put back to its start at each first time and at each period after it."""
        raise NoMethodError(f"an overhaul renews a chain that is on the calendar itself ({self.title})")

    def _timed_lifetime(self) -> Lifetime:
        raise NotImplementedError

    def _on_states(self, states: Array, moves: Moves, start: Array) -> Self:
        """One of its kind, on these of its states and one more, in which no timer runs."""
        raise NotImplementedError

    def first_failure(self, up: Array) -> Lifetime:
        within = up[self.sources] & up[self.targets]
        starts = np.flatnonzero(up & (self.start > 0))
        states = np.sort(np.array(reachable(self.sources[within], self.targets[within], self.size, starts), int))
        for state in self.unexplored.keys() & states.tolist():
            raise NoMethodError(self.unexplored[state])
        numbers = np.full(self.size, len(states))
        numbers[states] = np.arange(len(states))
        sources, targets, weights, triggers = self.moves.pick(numbers[self.sources] < len(states))
        triggers = np.where((triggers == AT_A_RATE) & ~up[targets], RESETTING, triggers)
        moves = Moves(numbers[sources], numbers[targets], weights, triggers)
        start = np.bincount(numbers, self.start, len(states) + 1)
        return self._on_states(states, moves, start).time_to_last_state()

    def time_to_last_state(self) -> Lifetime:
        """Of a chain that never leaves that state."""
        if (self.moves.triggers >= 0).any():
            return self._timed_lifetime()
        return ChainLifetime(Chain.of(list(zip(*self.moves[:3], strict=True)), self.start))


def as_timed(chain: Chain | TimedChain) -> TimedChain:
    if isinstance(chain, TimedChain):
        return chain
    moves = Moves(chain.sources, chain.targets, chain.rates, np.full(len(chain.rates), AT_A_RATE))
    return TimedChain(moves, chain.start, {})


def rhythms_of(chains: Iterable[Chain | TimedChain]) -> list[Law]:
    return [law for chain in chains if isinstance(chain, TimedChain) for law in chain.rhythms]


class OfTimedChain(Law):
    """Such a chain, seen only as up or down."""

    tolerance = 1e-8

    def __init__(self, chain: TimedChain, up: Array) -> None:
        self.chain, self.up, self.method = chain, up, chain.title
        self._failing = up[chain.sources] & ~up[chain.targets]
        self._mending = ~up[chain.sources] & up[chain.targets]
        self.recovers = bool(self._mending.any()) or not chain.is_complete

    def key(self) -> Hashable:
        return id(self.chain), self.up.tobytes()

    def _rewards(self, flows: bool) -> Rewards:
        moving = (self.chain.flows(some) for some in (self._failing, self._mending) if flows)
        return Rewards.of(self.up, ~self.up, *(np.bincount(*flow, minlength=1) for flow in moving))

    def state(self, clock: Clock, flows: bool) -> State:
        return State(*self.chain.expected(self._rewards(flows), clock))

    @cached_property
    def _life(self) -> Lifetime:
        return self.chain.first_failure(self.up)

    def first_failure(self) -> Lifetime:
        return self._life
