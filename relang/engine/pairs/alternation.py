"""A Markov renewal process in which two units take turns, until it leaks away into a failure.

The state at the start of a turn is a vector: one number for a cold pair, and the coefficients of a density for a
parallel one. The equations are solved for the Laplace transform of the time of the leak.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.solvers.numerics.mesh import Mesh

_NUMBERS_AT_ONCE = 1_000_000


class Turn(NamedTuple):
    """Functions of the time since a turn began, at the nodes of a mesh. All but `start` have a column for each state.

    The density of a move from state i to the other turn's state j is `holding[:, i] * passing[:, j]`.
    """

    holding: Array
    passing: Array
    leaking: Array
    start: Array  # stands for `holding` in the turn that begins at time 0
    mass: Array  # the probability that each state stands for


class _Step(NamedTuple):
    """A turn's transforms, with a first axis for s."""

    moves: Array
    started: Array  # the other turn's state after the start
    leaks: Array


@dataclass
class Alternation:
    mesh: Mesh
    turns: Sequence[Turn]  # two, which may be one object
    is_whole: bool  # whether the mesh holds every turn to its end
    leaks_at_once: bool = True  # whether the transform counts a leak in the turn after the start

    @property
    def work(self) -> float:
        """The arithmetic that one value of the transform takes."""
        sizes = [len(turn.mass) for turn in self.turns]
        return float(math.prod(sizes) * (len(self.mesh.nodes) + 2 * sizes[0]))

    def transform(self, s: Array) -> Array:
        stride = max(_NUMBERS_AT_ONCE // max(turn.holding.size for turn in self.turns), 1)
        return np.concatenate([self._transform(s[first : first + stride]) for first in range(0, len(s), stride)])

    def _transform(self, s: Array) -> Array:
        weights = self.mesh.discounted(s)
        steps = self._steps(weights)
        forgone = self.mesh.forgone(s, weights) if self.is_whole else None
        states = self._solved(steps, forgone, [steps[1].started, steps[0].started])
        if not self.leaks_at_once:
            states = [_applied(steps[1].moves, states[1]), _applied(steps[0].moves, states[0])]
        return np.asarray(sum((step.leaks * state).sum(axis=1) for step, state in zip(steps, states, strict=True)))

    def visits(self) -> list[Array]:
        """For each turn, the sum of its states over all the times that it comes round."""
        steps = self._steps(self.mesh.weights[None].astype(complex))
        states = self._solved(steps, np.zeros((1, len(self.mesh.nodes))), [steps[1].started, steps[0].started])
        return [state[0].real for state in states]

    def moments(self, count: int) -> Array:
        """∫ tⁿ f(t) dt over all leaks, for n from 0, by matching the powers of s."""
        weights = [self.mesh.weights * self.mesh.nodes**n / math.factorial(n) for n in range(count)]
        steps = [self._steps(row[None].astype(complex)) for row in weights]
        states: list[list[Array]] = []
        for n in range(count):
            sources = [
                steps[n][i].started + sum(_applied(steps[n - k][i].moves, states[k][i]) for k in range(n))
                for i in (1, 0)
            ]
            states.append(self._solved(steps[0], np.zeros((1, len(self.mesh.nodes))), sources))
        leaks = [
            sum((steps[n - k][i].leaks * states[k][i]).sum().real for k in range(n + 1) for i in (0, 1))
            for n in range(count)
        ]
        return np.array([leak * math.factorial(n) for n, leak in enumerate(leaks)])

    def _steps(self, weights: Array) -> list[_Step]:
        first, second = self.turns
        step = _step(first, weights)
        return [step, step if second is first else _step(second, weights)]

    def _solved(self, steps: Sequence[_Step], forgone: Array | None, sources: Sequence[Array]) -> list[Array]:
        """The states z = sources + moves·z.

        With a small leak this is nearly singular. So one equation gives way to the balance of all probability, in
        which what is lost in a turn is a sum of its own, and not the difference of 1 and what is kept.
        """
        there, back = steps[0].moves, steps[1].moves
        matrix = np.eye(there.shape[2]) - back @ there
        known = sources[0] + _applied(back, sources[1])
        if forgone is not None:
            first, second = self.turns
            lost = [
                self.mesh.weights @ turn.leaking + (forgone * (turn.passing @ other.mass)) @ turn.holding
                for turn, other in ((first, second), (second, first))
            ]
            row, balance = np.argmax(abs(first.mass)), lost[0] + (lost[1][:, None] @ there)[:, 0]
            size = abs(balance).max(axis=1)
            matrix[:, row] = balance / size[:, None]
            known[:, row] = (sources[0] @ first.mass + ((second.mass - lost[1]) * sources[1]).sum(axis=1)) / size
        state = np.linalg.solve(matrix, known[..., None])[..., 0]
        return [state, sources[1] + _applied(there, state)]


def _step(turn: Turn, weights: Array) -> _Step:
    held = np.multiply(weights.T[:, None, :], turn.holding[:, :, None], order="C")
    moves = (turn.passing.T @ held.view(float).reshape(len(held), -1)).view(complex)  # in real arithmetic, for speed
    by_s = moves.reshape(-1, turn.holding.shape[1], len(weights)).transpose(2, 0, 1)
    return _Step(np.ascontiguousarray(by_s), (weights * turn.start) @ turn.passing, weights @ turn.leaking)


def _applied(matrices: Array, vectors: Array) -> Array:
    return np.asarray((matrices @ vectors[..., None])[..., 0])
