"""A chain as a list of transitions, and the choice of method for each question about it."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from relang.basics.accuracy import note
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.basics.text import counted
from relang.solvers.ctmc.index import SMALL, closed_classes, reachable, sparse
from relang.solvers.ctmc.rewards import Rewards
from relang.solvers.ctmc.squaring import Squaring
from relang.solvers.ctmc.stationary import Stationary

if TYPE_CHECKING:
    from relang.solvers.ctmc.large import Large


class Chain:
    """Transitions `sources[i]` to `targets[i]` at positive `rates[i]`, none from a state to itself."""

    def __init__(self, sources: Array, targets: Array, rates: Array, start: Array) -> None:
        self.sources, self.targets, self.rates = sources, targets, rates
        self.start = start
        self.size = len(start)
        self._solvers: dict[int, tuple[Rewards, Large]] = {}  # the last few, by the id of their rewards

    def __reduce__(self) -> tuple[Any, ...]:
        return Chain, (self.sources, self.targets, self.rates, self.start)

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
        if self.size > SMALL and (values := self._at_large(times, rewards, accumulated)) is not None:
            return values
        note("exact", self.title)
        return self.squaring.at(times, rewards.dense(self.size), accumulated)

    @cached_property
    def squaring(self) -> Squaring:
        return Squaring(self.dense(), self.start)

    def _at_large(self, times: Array, rewards: Rewards, accumulated: bool) -> Array | None:
        """A solver is taken out while it works: no other thread meets it, and one that is interrupted is dropped."""
        from relang.solvers.ctmc.large import Large

        kept = self._solvers.pop(id(rewards), None)
        solver = kept[1] if kept else Large(self, rewards)
        values = solver.at(times, accumulated)
        for oldest in list(self._solvers)[:-2]:
            with suppress(KeyError):
                del self._solvers[oldest]
        self._solvers[id(rewards)] = rewards, solver
        return values

    def long_run(self, rewards: Rewards) -> Array:
        if not self.rates.size:
            return rewards.expected(self.start)
        note("exact", self.title)
        settled, classes = self._settling
        total = rewards.expected(settled)
        for weight, numbers, stationary in classes:
            total = total + weight * stationary.expected(rewards if numbers is None else rewards.renumbered(numbers))
        return total

    def final(self) -> tuple[Array, float]:
        """The distribution in the long run, and a bound on the relative error of each class's shape."""
        if not self.rates.size:
            return self.start, 0.0
        settled, classes = self._settling
        final = settled.copy()
        for weight, numbers, stationary in classes:
            final[slice(None) if numbers is None else numbers >= 0] = weight * stationary.distribution
        return final, max((stationary.error for *_, stationary in classes), default=0.0)

    @cached_property
    def classes(self) -> Array:
        """For each state, its closed class, or -1."""
        return closed_classes(self.sources, self.targets, self.size, self.inflows if self.size > SMALL else None)

    @cached_property
    def _settling(self) -> tuple[Array, list[tuple[float, Array | None, Stationary]]]:
        """The final probability of each absorbing state; and the weight, numbering and solver of each larger class."""
        labels = self.classes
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
        if (self.classes[inside] >= 0).any():
            return math.inf
        if (mean := float(self._until_leaving(inside, Rewards.of(inside))[0])) < math.inf:
            return mean
        note("approximate", "inf here means a finite time of more than 1e+308 h")
        return math.inf

    def _until_leaving(self, inside: Array, rewards: Rewards) -> Array:
        """Rewards accumulated in transient states."""
        if not self.start[inside].any():
            return np.zeros(rewards.width)
        inside = self.reached(inside, self.start)
        restarting, pace = self.restarting(inside, self.start)
        states, columns, values, width = rewards.renumbered(np.where(inside, np.cumsum(inside), -1))
        return Stationary(restarting).against_first(Rewards(states, columns, values / pace, width))

    def restarting(self, inside: Array, start: Array) -> tuple[Chain, float]:
        """A chain on the given states, after a state 0 that stands for all others and starts it again at some pace.

        Its long run is in proportion to the times that this chain spends in those states before it leaves them.
        """
        numbers = np.where(inside, np.cumsum(inside), 0).astype(np.int32)
        kept, entries = inside[self.sources], np.flatnonzero(inside & (start > 0))
        pace = max(float(self.exit_rates[entries].min()), 1.0)
        return Chain(
            np.append(numbers[self.sources[kept]], np.zeros(len(entries), np.int32)),
            np.append(numbers[self.targets[kept]], numbers[entries]),
            np.append(self.rates[kept], pace * start[entries]),
            np.eye(1, int(inside.sum()) + 1)[0],
        ), pace

    def reached(self, inside: Array, start: Array) -> Array:
        """Which of the given states can be reached without leaving them."""
        within = inside[self.sources] & inside[self.targets]
        starts, found = np.flatnonzero(inside & (start > 0)), np.zeros(self.size, bool)
        found[reachable(self.sources[within], self.targets[within], self.size, starts)] = True
        return found

    def stopped_outside(self, inside: Array) -> Chain:
        """The chain until it first leaves the given states. Its last state stands for having left."""
        states = np.flatnonzero(self.reached(inside, self.start))
        numbers = np.full(self.size, len(states), np.int32)
        numbers[states] = np.arange(len(states))
        kept = numbers[self.sources] < len(states)
        start = np.bincount(numbers, self.start, len(states) + 1)
        return Chain(numbers[self.sources[kept]], numbers[self.targets[kept]], self.rates[kept], start)
