"""Sources of randomness with more than two states."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import NamedTuple, Protocol

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.laws.causes import Cause
from relang.expressions.evaluate import evaluate
from relang.expressions.graph import Expr
from relang.expressions.operations import Op
from relang.solvers.ctmc import Chain, Rewards, solve
from relang.solvers.ctmc.index import SMALL


class Clock(NamedTuple):
    """Times from new or, if `settled`, times within the common cycle of the parts, long after."""

    times: Array
    settled: bool = False
    held: Mapping[float, float] = {}  # for a cycle that drifts against the others, a time of its own
    averaged: frozenset[float] = frozenset()  # cycles whose parts each give their own long-run average
    sliver: float = 0.0  # how long after a singular point a density is left out, to be counted with the instant
    integrated_to: float = 0.0  # if the values serve only an integral, its end
    counted: Cause = Cause.FAILURE  # the events that the flows are made of; a repair goes with the fall before it

    def phase_of(self, cycle: float) -> Array:
        return np.full(len(self.times), self.held[cycle]) if cycle in self.held else self.times


LONG_RUN = Clock(np.zeros(1), True)


class Process(Protocol):
    @property
    def chain(self) -> Chain: ...

    def values(self, expr: Expr) -> Array:
        """An expression over the process's variables, in each state."""


class Draw:
    """A process that picks a row of a table at time 0 and stays there."""

    def __init__(self, columns: Mapping[str, Array], chances: Array) -> None:
        self.columns = columns
        self.chain = Chain(_NO_STATES, _NO_STATES, _NO_RATES, chances)

    def values(self, expr: Expr) -> Array:
        if expr.op == Op.VAR:
            return self.columns[expr.data]
        return np.broadcast_to(evaluate([expr], {}, self.columns)[0], self.chain.size)


_NO_STATES, _NO_RATES = np.zeros(0, np.int32), np.zeros(0)


class Timed(Protocol):
    """What stands in a chain's place if some of its moves come at set times; see `timed_chain.py`."""

    def expected(self, rewards: Rewards, clock: Clock) -> Array: ...
    def flows(self, moves: Array) -> tuple[Array, Array]: ...


def chain_key(chain: Chain | Timed) -> Hashable:
    """Equal for chains that are known to be alike."""
    if not isinstance(chain, Chain) or chain.size > SMALL:
        return id(chain)
    return chain.start.tobytes(), chain.sources.tobytes(), chain.targets.tobytes(), chain.rates.tobytes()


def flows_of(chain: Chain | Timed, moves: Array) -> tuple[Array, Array]:
    """The states and the values of the rewards whose means are the frequencies of these moves."""
    return (chain.sources[moves], chain.rates[moves]) if isinstance(chain, Chain) else chain.flows(moves)


def expected(chain: Chain | Timed, rewards: Rewards, clock: Clock) -> Array:
    if not isinstance(chain, Chain):
        return chain.expected(rewards, clock)
    if clock.settled:
        return np.repeat(solve.steady_state(chain, rewards)[:, None], len(clock.times), axis=1)
    return solve.transient(chain, clock.times, rewards)
