"""A chain as a list of transitions, and the chains that can be made from it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeVar, cast

import numpy as np

from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.basics.text import counted
from relang.solvers.ctmc.index import SMALL, closed_classes, reachable, sparse
from relang.solvers.ctmc.squaring import Squaring

if TYPE_CHECKING:
    from scipy.sparse import csr_array


_Kept = TypeVar("_Kept")


class Chain:
    """Transitions `sources[i]` to `targets[i]` at positive `rates[i]`, none from a state to itself."""

    def __init__(self, sources: Array, targets: Array, rates: Array, start: Array) -> None:
        self.sources, self.targets, self.rates = sources, targets, rates
        self.start = start
        self.size = len(start)
        self._kept: dict[Callable[[Chain], object], object] = {}

    def __reduce__(self) -> tuple[type[Chain], tuple[Array, ...]]:
        return Chain, (self.sources, self.targets, self.rates, self.start)

    def kept(self, work: Callable[[Chain], _Kept]) -> _Kept:
        """What a solver works out once for this chain, and which lives as long as it does. It is not pickled."""
        if work not in self._kept:
            self._kept.setdefault(work, work(self))
        return cast(_Kept, self._kept[work])

    @classmethod
    def of(cls, transitions: list[tuple[int, int, float]], start: Sequence[float] | Array) -> Chain:
        table = np.array([move for move in transitions if move[2] > 0 and move[0] != move[1]], float).reshape(-1, 3)
        return cls(table[:, 0].astype(np.int32), table[:, 1].astype(np.int32), table[:, 2], np.array(start, float))

    @classmethod
    def of_matrix(cls, rates: Array, start: Array) -> Chain:
        """The diagonal is left out, and so are rates that are about to underflow."""
        sources, targets = np.nonzero((rates > 1e-290) & ~np.eye(len(rates), dtype=bool))
        return cls(sources.astype(np.int32), targets.astype(np.int32), rates[sources, targets], start)

    @cached_property
    def exit_rates(self) -> Array:
        return np.bincount(self.sources, self.rates, self.size)

    @cached_property
    def inflows(self) -> csr_array:
        """A sparse matrix with a row for each target."""
        return sparse(self.targets, self.sources, self.rates, self.size)

    def dense(self) -> Array:
        matrix = np.zeros((self.size, self.size))
        np.add.at(matrix, (self.sources, self.targets), self.rates)
        return matrix

    @property
    def title(self) -> str:
        return f"Markov chain, {counted(self.size, 'state')}"

    @cached_property
    def squaring(self) -> Squaring:
        return Squaring(self.dense(), self.start)

    @cached_property
    def classes(self) -> Array:
        """For each state, its closed class, or -1."""
        return closed_classes(self.sources, self.targets, self.size, self.inflows if self.size > SMALL else None)

    @cached_property
    def has_cycles(self) -> bool:
        """Whether it can come back to a state that it has left."""
        from scipy.sparse.csgraph import connected_components

        return bool(self.rates.size and connected_components(self.inflows, connection="strong")[0] < self.size)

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
