"""The questions that can be asked of a chain, and the choice of method for each."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from relang.basics.accuracy import note
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.errors import NoMethodError
from relang.limits import limit
from relang.solvers.ctmc.absorption import accumulated_within, limiting
from relang.solvers.ctmc.chain import Chain
from relang.solvers.ctmc.index import MOST_FOR_SQUARING, SMALL
from relang.solvers.ctmc.quotient import quotient
from relang.solvers.ctmc.rewards import Rewards

_WORK_PER_SWEEP, _MOST_JUMPS = 5e5, 1e7


def transient(chain: Chain, times: Array, rewards: Rewards, *, accumulated: bool = False) -> Array:
    """The expected rewards (rows) at, or accumulated up to, the given finite times (columns)."""
    if not chain.rates.size:
        return np.outer(rewards.expected(chain.start), times if accumulated else np.ones(len(times)))
    if chain.size > SMALL and (values := _transient_of_large(chain, times, rewards, accumulated)) is not None:
        return values
    note("exact", chain.title)
    return chain.squaring.at(times, rewards.dense(chain.size), accumulated)


def distribution_at(chain: Chain, time: float) -> Array:
    """The probability of every state at one finite time."""
    if not (time and chain.rates.size):
        return chain.start
    note("exact", chain.title)
    if chain.size > SMALL:
        from relang.solvers.ctmc.uniformisation import Jumps, jumps_needed, pace_of

        jumps = jumps_needed(pace_of(chain) * time)
        most_work = chain.size**3 if chain.size <= MOST_FOR_SQUARING else _WORK_PER_SWEEP * limit("sweeps")
        if jumps * len(chain.rates) <= most_work and jumps <= _MOST_JUMPS:
            return Jumps(chain, Rewards.of(chain.start)).distribution_at(time)
        if chain.size > MOST_FOR_SQUARING:
            raise NoMethodError(f"this chain of {chain.size:,} states is too stiff to follow each state over time")
    return chain.squaring.at(np.array([time]), np.eye(chain.size), False)[:, 0]


def steady_state(chain: Chain, rewards: Rewards) -> Array:
    """The expected rewards in the long run."""
    if not chain.rates.size:
        return rewards.expected(chain.start)
    note("exact", chain.title)
    return limiting(chain).expected(rewards)


def mean_time_within(chain: Chain, inside: Array) -> float:
    """The mean time until the chain settles outside the given states, which it never re-enters."""
    note("exact", chain.title)
    if (chain.classes[inside] >= 0).any():
        return math.inf
    if (mean := float(accumulated_within(chain, inside, Rewards.of(inside))[0])) < math.inf:
        return mean
    note("approximate", "inf here means a finite time of more than 1e+308 h")
    return math.inf


class _LargeSolver:
    """Time in a large chain: a short try on its likely states, then lumping, and only then a long try."""

    def __init__(self, chain: Chain, rewards: Rewards) -> None:
        from relang.solvers.ctmc.projection import Projection

        self._chain, self._rewards = chain, rewards
        self._projection = Projection(chain, rewards)

    @cached_property
    def _quotient(self) -> tuple[Chain, Rewards] | None:
        return quotient(self._chain, self._rewards)

    def at(self, times: Array, accumulated: bool) -> Array | None:
        """None if the chain is too stiff for all but squaring, and small enough for that."""
        chain = self._chain
        if (values := self._projection.at(times, accumulated, patient=False)) is not None:
            return values
        if self._quotient:
            note("exact", f"{chain.title}, lumped")
            lumped, rewards = self._quotient
            return transient(lumped, times, rewards, accumulated=accumulated)
        values = self._projection.at(times, accumulated, patient=True)
        if values is None and chain.size > MOST_FOR_SQUARING:
            raise NoMethodError(
                f"this chain of {chain.size:,} states did not converge over time: it is too stiff",
                "ask for the long run or a shorter time, allow more work with --max-sweeps, "
                "or estimate it with simulate(...)",
            )
        return values


def _recent_solvers(_: Chain) -> dict[int, _LargeSolver]:
    """The last few, by the id of their rewards, which each keeps alive."""
    return {}


def _transient_of_large(chain: Chain, times: Array, rewards: Rewards, accumulated: bool) -> Array | None:
    """A solver is taken out while it works: no other thread meets it, and one that is interrupted is dropped."""
    solvers = chain.kept(_recent_solvers)
    solver = solvers.pop(id(rewards), None) or _LargeSolver(chain, rewards)
    values = solver.at(times, accumulated)
    for oldest in list(solvers)[:-2]:
        with suppress(KeyError):
            del solvers[oldest]
    solvers[id(rewards)] = solver
    return values
