"""Functions of a chain's state, whose expectations the solvers give; and such an expectation with its error."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array

UNDERFLOW = 1e-270  # stray probability, for which no value has to be sure
TRICKLE = 1e-20  # stray probability that is stated with the result, where it would be costly to avoid


class Estimate(NamedTuple):
    """Expected rewards, right to within a share of each and what some stray probability would earn."""

    values: Array
    share: float
    stray: float  # for accumulated rewards, times the time

    def is_sure(self, largest: Array, span: float) -> bool:
        """Whether the stray probability cannot matter, if it earns `largest` at most."""
        return self.stray <= UNDERFLOW * span or bool((self.stray * largest <= 2e-10 * abs(self.values)).all())


class Rewards(NamedTuple):
    """Several functions of the state, held sparsely: function `columns[i]` earns `values[i]` in `states[i]`."""

    states: Array
    columns: Array
    values: Array
    width: int

    @classmethod
    def of(cls, *functions: Array) -> Rewards:
        states = [np.flatnonzero(function) for function in functions]
        columns = np.repeat(np.arange(len(functions), dtype=np.int32), [len(some) for some in states])
        values = [function[some].astype(float) for function, some in zip(functions, states, strict=True)]
        return cls(np.concatenate(states), columns, np.concatenate(values), len(functions))

    def expected(self, distribution: Array) -> Array:
        return np.bincount(self.columns, distribution[self.states] * self.values, self.width)

    def dense(self, size: int) -> Array:
        matrix = np.zeros((size, self.width))
        np.add.at(matrix, (self.states, self.columns), self.values)
        return matrix

    def renumbered(self, numbers: Array) -> Rewards:
        """For a chain whose states have these new numbers; -1 drops a state."""
        kept = numbers[self.states] >= 0
        return Rewards(numbers[self.states[kept]], self.columns[kept], self.values[kept], self.width)

    def absolute(self) -> Rewards:
        return self._replace(values=abs(self.values))
