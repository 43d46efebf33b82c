"""The long run of a pair whose units wait for each other: as a cold spare, or for their one crew."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.pairs.alternation import Alternation
from relang.engine.pairs.cold import ColdPair
from relang.engine.pairs.durations import Duration, Member, first_mesh, graded, split, sums
from relang.engine.pairs.pair import COARSE, FINE, Level
from relang.engine.pairs.parallel import ParallelPair
from relang.errors import NoMethodError
from relang.solvers.ctmc import Chain, Rewards, solve
from relang.solvers.numerics.kernel import Kernel
from relang.solvers.numerics.mesh import Mesh, truncated
from relang.solvers.numerics.quadrature import integrate

_GOAL = 2e-7


class LongRun(NamedTuple):
    shares: Array  # the availability, the unavailability and the frequency of failure
    error: float  # relative


def _shares(moves: Array, rewards: Array) -> Array:
    """Of a semi-Markov process that starts in state 0. Each state's row has its time up and down, and its failures."""
    size = len(moves)
    jumps = [(i, j, moves[i, j]) for i in range(size) for j in range(size) if i != j and moves[i, j] > 0]
    totals = solve.steady_state(Chain.of(jumps, np.eye(1, size)[0]), Rewards.of(*np.maximum(rewards, 0.0).T))
    return np.asarray(totals / totals[:2].sum())


def _compared(shares_at: Callable[[Level], Array]) -> LongRun:
    fine, coarse = shares_at(FINE), shares_at(COARSE)
    return LongRun(fine, float(np.max(abs(fine - coarse) / (fine + 1e-280))))


def _caught(life: Duration, repair: Duration) -> tuple[float, float]:
    """For a life and a repair that start together: the chance that the life ends first, and the mean time left over."""
    last = repair.quantiles(np.array([600.0])).clip(max=1e100)
    edges = np.append(0.0, graded([*life.landmarks, *repair.landmarks, *last]))
    left_over = integrate(lambda t: life.has_ended(t) * repair.lasts(t), edges)
    return life.ends.times(repair.lasts, repair.goes_on).total(), float(left_over)


def cold_with_one_crew(pair: ColdPair) -> LongRun:
    """One unit always starts work as the other starts repair, so the state is which of them works (Gnedenko).

    A spare that the switch breaks waits behind the unit that failed, and that one is the next to work.
    """
    moves, rewards = np.zeros((2, 2)), np.zeros((2, 3))
    for working, (life, repair) in enumerate(pair.members):
        other = pair.members[1 - working].repair
        caught, waiting = _caught(life, other)
        ready = life.ends.times(other.has_ended, other.goes_on).total()
        broken = (1 - pair.switch) * ready
        moves[working, 1 - working] = caught + pair.switch * ready
        rewards[working] = life.mean, waiting + broken * repair.mean, caught + broken
    return LongRun(_shares(moves, rewards), 0.0)


def cold_with_own_repairs(pair: ColdPair) -> LongRun:
    """Whenever a unit starts work, the state is how long the other has been under repair."""
    repairs = [member.repair for member in pair.members]
    if any(repair.ladder[-1] == 0 for repair in repairs):
        raise NoMethodError("the long run of this cold pair is not known if a repair takes no time")
    if pair.switch < 1 and _tie(pair) and not pair.are_alike:
        raise NoMethodError("the long run of this cold pair depends on which of two repairs at one instant is first")
    kinks = np.concatenate([duration.kinks for member in pair.members for duration in member])
    kinks = np.union1d(sums(*(repair.kinks for repair in repairs)), abs(np.subtract.outer(kinks, np.append(0, kinks))))
    mesh = first_mesh([duration for member in pair.members for duration in member], kinks)
    mesh = mesh.reaching(1.001 * max(repair.ladder[-1] for repair in repairs))
    mesh = Mesh(np.append(0.0, graded([*mesh.edges, *(time for repair in repairs for time in repair.ladder)])))
    while True:
        repairing = _Repairing(pair, mesh)
        found = _compared(repairing.shares)
        if found.error <= _GOAL or mesh.size > 45:
            return found._replace(error=found.error + repairing.missed)
        mesh = split(mesh, np.full(mesh.size, 2.0), kinks)


class _Repairing:
    """A cold pair with two crews, on a mesh of the time under repair.

    It starts afresh when a spare comes in, and when the switch breaks it. A density over the time that a unit has
    been under repair leaves out the chance that the repair lasts so long.
    """

    def __init__(self, pair: ColdPair, mesh: Mesh) -> None:
        def operators(member: Member) -> list[Array]:
            life, mends, lasts = member.life.ends, member.repair.ends, member.repair.goes_on
            matrices = [life.convolution(mesh), mends.convolution(mesh), mends.overshoot(mesh), lasts.overshoot(mesh)]
            return [*matrices, *(kernel.projected(mesh) for kernel in (life, mends, lasts))]

        self._pair, self._mesh = pair, mesh
        first = operators(pair.members[0])
        self._operators = first, first if pair.are_alike else operators(pair.members[1])

    @property
    def missed(self) -> float:
        """The share of the failures in a spell from new that the mesh does not hold."""
        members, operators = self._pair.members, self._operators
        exact = sum(_caught(members[one].life, members[1 - one].repair)[0] for one in (0, 1))
        found = sum(float((operators[one][4] * operators[1 - one][6]).sum()) for one in (0, 1))
        return abs(found - exact) / (exact + 1e-280)

    def shares(self, level: Level) -> Array:
        parts = [[truncated(part, self._mesh.size, level.terms) for part in own] for own in self._operators]
        lives, repairs, rests, both_last, life, repair, lasts = zip(*parts, strict=True)
        none, sides = np.zeros(len(life[0])), ((0, 1), (1, 0))
        # Columns for the three starts: the first unit comes in, the second does, or both begin their repairs.
        fresh = [np.column_stack([life[0], none, none]), np.column_stack([none, life[1], none])]
        mended = [np.column_stack([none, none, own]) for own in repair]
        # A unit fails, and then it is the first to be mended, or the other is.
        onward = np.block([[repairs[0], rests[0]], [rests[1], repairs[1]]])
        through = np.hstack([half @ own for half, own in zip(np.hsplit(onward, 2), lives, strict=True)])
        known = np.vstack(mended) + onward @ np.vstack(fresh)
        resumed = np.vsplit(np.linalg.solve(np.eye(len(through)) - through, known), 2)
        fails = [fresh[one] + lives[one] @ resumed[one] for one in (0, 1)]
        caught = np.array([lasts[other] @ fails[one] for one, other in sides])
        spells = np.array([lasts[other] @ resumed[one] for one, other in sides]) + np.eye(2, 3)
        spells[0, 2] += _tie(self._pair)  # then one of two alike units works, and the other is ready
        down = sum(lasts[one] @ both_last[other] @ fails[one] for one, other in sides) + np.eye(3)[2] * (
            lasts[0] @ lasts[1]
        )
        up = np.array([member.life.mean for member in self._pair.members]) @ spells
        ready, switch = spells - caught, self._pair.switch
        moves = np.column_stack([switch * ready[1], switch * ready[0], (1 - switch) * ready.sum(axis=0)])
        return _shares(moves, np.column_stack([up, down, caught.sum(axis=0) + np.eye(3)[2]]))


def _tie(pair: ColdPair) -> float:
    """The chance that two repairs that begin together end together."""
    first, second = (member.repair.ends.atoms for member in pair.members)
    return float(first.masses @ np.equal.outer(first.times, second.times) @ second.masses)


def parallel_with_one_crew(pair: ParallelPair) -> LongRun:
    """After each failure of the pair, one unit starts new as the other starts repair."""
    pair.check()
    mesh, units = pair.mesh, pair.operators
    own = pair.members[: 1 if pair.are_alike else 2]
    waits = [_still_to_wait(member.repair).convolution(mesh) for member in own] * 2
    mended = [member.repair.ends.projected(mesh) for member in own] * 2
    at_once = [_caught(pair.members[1 - one].life, pair.members[one].repair) for one in (0, 1)]
    soon = [pair.members[1 - one].life.ends.times(repair.lasts, repair.goes_on) for one, (_, repair) in enumerate(own)]

    def shares(level: Level) -> Array:
        def cut(array: Array) -> Array:
            return truncated(array, mesh.size, level.terms)

        modes = pair.modes(level, mesh)
        turns = [turn._replace(start=0 * turn.start) for turn in pair.turns(level, mesh, modes)]
        moves, rewards = np.zeros((2, 2)), np.ones((2, 3))
        for first in range(len(own)):  # the unit that starts under repair
            failures, renewals = units[first].cycled(units[first].lived(cut(mended[first]), level.terms), level.terms)
            started = turns[first]._replace(start=mesh.values(renewals + cut(mended[first])))
            alternation = Alternation(mesh, [started, turns[1]] if first == 0 else [turns[0], started], is_whole=True)
            visits = alternation.visits()
            every = [units[one].cycled(modes[one].basis @ visits[one], level.terms)[0] for one in (0, 1)]
            every[first] += failures
            ending = [cut(units[1 - one].density) for one in (0, 1)]
            before_turns = mesh.values(units[first].down(failures, level.terms)) * mesh.values(ending[first])
            up = alternation.moments(2)[1] + (before_turns * mesh.nodes) @ mesh.weights
            caught, waiting = at_once[first]
            moves[first, 1 - first] = caught + ending[first] @ units[first].down(every[first], level.terms)
            rewards[first, 0] = up + soon[first].times(lambda t: t, soon[first]).total()
            rewards[first, 1] = waiting + sum(ending[one] @ cut(waits[one]) @ every[one] for one in (0, 1))
        return _shares(moves[: len(own), : len(own)], rewards[: len(own)])

    found = _compared(shares)
    return found._replace(error=pair.caution * found.error)


def _still_to_wait(repair: Duration) -> Kernel:
    """The mean of what is left of a repair at a time after its start, or of 0 if it is over."""
    lasts = repair.goes_on
    if len(lasts.edges) < 2:  # it takes no time
        return lasts
    backward = Mesh(-lasts.edges[::-1])  # summed from the far end, where it is small
    values = repair.lasts(-backward.nodes)

    def left(t: Array) -> Array:
        return np.where(t < lasts.edges[-1], backward.interpolated(values, -t)[1], 0.0)

    return replace(lasts, density=left, head=lambda t: t * left(t / 2))
