"""A chain as a list of transitions, and the choice of method for each question about it."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from relang.basics.accuracy import note
from relang.basics.dimensions import Array
from relang.basics.text import counted
from relang.solvers.ctmc.index import SMALL, closed_classes, reachable, sparse
from relang.solvers.ctmc.rewards import Rewards
from relang.solvers.ctmc.squaring import Squaring
from relang.solvers.ctmc.stationary import Stationary

if TYPE_CHECKING:
    from relang.solvers.ctmc.uniformisation import Projection


_LONGEST = 1e280  # elimination keeps its rates above 1e-300, so a longer mean time would be cut short


class Chain:
    """Transitions `sources[i]` to `targets[i]` at positive `rates[i]`, none from a state to itself."""

    def __init__(self, sources: Array, targets: Array, rates: Array, start: Array) -> None:
        self.sources, self.targets, self.rates = sources, targets, rates
        self.start = start
        self.size = len(start)
        self._projections: list[tuple[Rewards, Projection]] = []

    @classmethod
    def of(cls, transitions: list[tuple[int, int, float]], start: Any) -> Chain:
        table = np.array([move for move in transitions if move[2] > 0 and move[0] != move[1]], float).reshape(-1, 3)
        return cls(table[:, 0].astype(np.int32), table[:, 1].astype(np.int32), table[:, 2], np.array(start, float))

    @cached_property
    def exit_rates(self) -> Array:
        return np.bincount(self.sources, self.rates, self.size)

    @cached_property
    def inflows(self) -> Any:
        """A sparse matrix with a row for each target."""
        return sparse(self.targets, self.sources, self.rates, self.size)

    def dense(self) -> Array:
        matrix = np.zeros((self.size, self.size))
        np.add.at(matrix, (self.sources, self.targets), self.rates)
        return matrix

    @property
    def title(self) -> str:
        return f"Markov chain, {counted(self.size, 'state')}"

    def at(self, times: Array, rewards: Rewards, *, accumulated: bool = False) -> Array:
        """The expected rewards (rows) at, or accumulated up to, the given finite times (columns)."""
        if not self.rates.size:
            return np.outer(rewards.expected(self.start), times if accumulated else np.ones(len(times)))
        if self.size > SMALL and (values := self._projection(rewards).at(times, accumulated)) is not None:
            note("numerical", f"{self.title}, uniformisation")
            return values
        note("exact", self.title)
        return self.squaring.at(times, rewards.dense(self.size), accumulated)

    @cached_property
    def squaring(self) -> Squaring:
        return Squaring(self.dense(), self.start)

    def _projection(self, rewards: Rewards) -> Projection:
        from relang.solvers.ctmc.uniformisation import Projection

        for known, projection in self._projections:
            if known is rewards:
                return projection
        self._projections = [*self._projections[-2:], (rewards, Projection(self, rewards))]
        return self._projections[-1][1]

    def long_run(self, rewards: Rewards) -> Array:
        if not self.rates.size:
            return rewards.expected(self.start)
        note("exact", self.title)
        settled, classes = self._settling
        total = rewards.expected(settled)
        for weight, numbers, stationary in classes:
            total = total + weight * stationary.expected(rewards if numbers is None else rewards.renumbered(numbers))
        return total

    @cached_property
    def _classes(self) -> Array:
        return closed_classes(self.sources, self.targets, self.size, self.inflows if self.size > SMALL else None)

    @cached_property
    def _settling(self) -> tuple[Array, list[tuple[float, Array | None, Stationary]]]:
        """The final probability of each absorbing state; and the weight, numbering and solver of each larger class."""
        labels = self._classes
        if (labels == 0).all():
            return np.zeros(self.size), [(1.0, None, Stationary(self))]
        closed, count = labels >= 0, labels.max() + 1
        weights: Array = np.ones(1)
        if count > 1:
            leaving = ~closed[self.sources] & closed[self.targets]
            exits = Rewards(self.sources[leaving], labels[self.targets[leaving]], self.rates[leaving], count)
            weights = np.bincount(labels[closed], self.start[closed], count) + self._until_leaving(~closed, exits)
        sizes = np.bincount(labels[closed])
        settled = np.where(closed & (sizes[labels] == 1), weights[labels], 0.0)
        classes: list[tuple[float, Array | None, Stationary]] = []
        for label in np.flatnonzero((sizes > 1) & (weights > 0)):
            inside = labels == label
            numbers, kept = np.where(inside, np.cumsum(inside) - 1, -1), inside[self.sources]
            start = np.eye(1, sizes[label])[0]
            part = Chain(numbers[self.sources[kept]], numbers[self.targets[kept]], self.rates[kept], start)
            classes.append((weights[label], numbers, Stationary(part)))
        return settled, classes

    def mean_time_within(self, inside: Array) -> float:
        """The mean time until the chain settles outside the given states, which it never re-enters."""
        note("exact", self.title)
        if (self._classes[inside] >= 0).any():
            return math.inf
        if (mean := float(self._until_leaving(inside, Rewards.of(inside))[0])) < _LONGEST:
            return mean
        note("approximate", f"inf here means a finite time of more than {_LONGEST:g} h")
        return math.inf

    def _until_leaving(self, inside: Array, rewards: Rewards) -> Array:
        """Rewards accumulated in transient states, from the long run of a chain that starts again on leaving them."""
        if not self.start[inside].any():
            return np.zeros(rewards.width)
        numbers = np.where(inside, np.cumsum(inside), 0).astype(np.int32)
        kept, entries = inside[self.sources], np.flatnonzero(inside & (self.start > 0))
        pace = float(self.exit_rates[entries].min())
        restarting = Chain(
            np.append(numbers[self.sources[kept]], np.zeros(len(entries), np.int32)),
            np.append(numbers[self.targets[kept]], numbers[entries]),
            np.append(self.rates[kept], pace * self.start[entries]),
            np.eye(1, int(inside.sum()) + 1)[0],
        )
        states, columns, values, width = rewards.renumbered(np.where(inside, numbers, -1))
        with_hub = Rewards(np.append(states, 0), np.append(columns, width), np.append(values, pace), width + 1)
        totals = Stationary(restarting).expected(with_hub)
        accumulated: Array = totals[:-1] / totals[-1]
        return accumulated

    def stopped_outside(self, inside: Array) -> Chain:
        """The chain until it first leaves the given states. Its last state stands for having left."""
        kept = inside[self.sources]
        within = kept & inside[self.targets]
        starts = np.flatnonzero(inside & (self.start > 0))
        states = np.sort(reachable(self.sources[within], self.targets[within], self.size, starts))
        numbers = np.full(self.size, len(states), np.int32)
        numbers[states] = np.arange(len(states))
        kept = numbers[self.sources] < len(states)
        start = np.bincount(numbers, self.start, len(states) + 1)
        return Chain(numbers[self.sources[kept]], numbers[self.targets[kept]], self.rates[kept], start)
