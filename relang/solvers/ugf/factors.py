"""Universal generating functions: joint tables of values, multiplied out and merged.

The table of a function of independent values has a row for each pair of their rows, with the product of the
probabilities. Merging equal rows after each step keeps it small (Ushakov; Levitin, *The Universal Generating Function
in Reliability Analysis and Optimization*).
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.errors import LimitError, RelangError
from relang.limits import limit, past_limit

ROUNDING = 1e-12  # values this close, relatively, are equal: 0.1 + 0.2 meets a demand of 0.3
_UNMERGED = 8  # how many times the limit a table may hold before it is merged


class TooManyCells(Exception):
    """The table would be too large for this many times at once."""


class Flows(NamedTuple):
    """The frequency (a column for each time) of moving from one row of a table to another."""

    sources: Array
    targets: Array
    frequencies: Array


class Factor:
    """Some random values, a row for each combination, with its probability at each time."""

    __slots__ = ("chances", "columns", "flows", "merged")

    def __init__(self, columns: dict[Hashable, Array], chances: Array, flows: Flows | None = None) -> None:
        self.columns = columns
        self.chances = chances
        self.flows = flows
        self.merged = False

    def __len__(self) -> int:
        return len(self.chances)

    @property
    def values(self) -> Array:
        """The only column."""
        return next(iter(self.columns.values()))

    def merge(self) -> None:
        """Make rows with equal values one row."""
        if self.merged or len(self) <= 2:
            return
        self.merged = True
        distinct = list({id(column): column for column in self.columns.values()}.values())
        order, firsts, numbers = group_rows(distinct, len(self))
        if len(firsts) > limit("cohorts"):
            raise too_many_cohorts(len(firsts))
        self._map_columns(lambda column: column[order[firsts]])
        self.chances = np.add.reduceat(self.chances[order], firsts)
        if self.flows is not None:
            self.flows = _merged_flows(self.flows, numbers, len(firsts))
        elif not self.chances.all():
            self.keep(np.asarray(self.chances.any(axis=1)))

    def keep(self, rows: Array) -> None:
        self._map_columns(lambda column: column[rows])
        self.chances = self.chances[rows]
        if self.flows is not None:
            sources, targets, frequencies = self.flows
            numbers, kept = np.cumsum(rows) - 1, rows[sources] & rows[targets]
            self.flows = Flows(numbers[sources[kept]], numbers[targets[kept]], frequencies[kept])

    def prune(self, allowance: float) -> tuple[float, float]:
        """Drop the lightest rows, as far as `allowance` goes; returns their weight and their probability.

        A row weighs its probability or, if more, its share of the flows: a state that is rare may be entered often.
        """
        chances = self.chances.max(axis=1)
        weights = chances if self.flows is None else np.maximum(chances, _shares(self.flows, len(self)))
        order = np.argsort(weights)
        running = np.cumsum(weights[order])
        if not (count := min(int(np.searchsorted(running, allowance, side="right")), len(self) - 1)):
            return 0.0, 0.0
        rows = np.ones(len(self), bool)
        rows[order[:count]] = False
        self.keep(rows)
        return float(running[count - 1]), float(chances[~rows].sum())

    def _map_columns(self, function: Callable[[Array], Array]) -> None:
        self.columns = _mapped(self.columns, function)


def _shares(flows: Flows, rows: int) -> Array:
    """For each row, the most that its moves, in and out, can be of all moves at any one time."""
    with np.errstate(invalid="ignore"):
        shares = flows.frequencies / flows.frequencies.sum(axis=0)
    largest = np.where(np.isnan(shares), flows.frequencies != 0, shares).max(axis=1)
    return np.asarray(np.bincount(flows.sources, largest, rows) + np.bincount(flows.targets, largest, rows))


def _mapped(columns: dict[Hashable, Array], function: Callable[[Array], Array]) -> dict[Hashable, Array]:
    """Columns that were one array stay one array."""
    done = {id(column): column for column in columns.values()}
    done = {identity: function(column) for identity, column in done.items()}
    return {key: done[id(column)] for key, column in columns.items()}


def too_many_cohorts(count: float) -> LimitError:
    advice = "round the levels so that they merge, or give interact(...) a `tolerance` to drop the rarest cohorts"
    return past_limit("cohorts", f"a table of {count:,.0f} cohorts", advice)


def check_cells(rows: int, times: int) -> None:
    if times > 1 and rows * times > 1 << 24:
        raise TooManyCells


def join(a: Factor, b: Factor) -> Factor:
    """Every combination of the rows of two independent tables."""
    a.merge()
    b.merge()
    rows, times = len(a) * len(b), a.chances.shape[1]
    moves = 0 if a.flows is None or b.flows is None else len(a.flows[0]) * len(b) + len(b.flows[0]) * len(a)
    if max(rows * (1 + (len(a.columns) + len(b.columns)) // 16), moves // 2) > _UNMERGED * limit("cohorts"):
        raise too_many_cohorts(max(rows, moves))
    check_cells(rows + moves, times)
    of_a, of_b = np.divmod(np.arange(rows), len(b))
    columns = _mapped(a.columns, lambda column: column[of_a]) | _mapped(b.columns, lambda column: column[of_b])
    joined = Factor(columns, _outer(a.chances, b.chances))
    if a.flows is not None and b.flows is not None:
        ends = [
            np.append(np.add.outer(ours * len(b), np.arange(len(b))), np.add.outer(np.arange(len(a)) * len(b), theirs))
            for ours, theirs in zip(a.flows[:2], b.flows[:2], strict=True)
        ]
        frequencies = [_outer(a.flows.frequencies, b.chances), _outer(a.chances, b.flows.frequencies)]
        joined.flows = Flows(ends[0], ends[1], np.concatenate(frequencies))
    return joined


def _outer(a: Array, b: Array) -> Array:
    return np.asarray(a[:, None] * b).reshape(-1, a.shape[1])


def group_rows(columns: Sequence[Array], count: int) -> tuple[Array, Array, Array]:
    """An order that brings equal rows together, where in it each group starts, and each row's group."""
    if len(columns) == 1:
        order, starts = _sorted_runs(columns[0])
    else:
        codes, bound = np.zeros(count, np.int64), 1
        for column in columns:
            ranks = column if column.dtype == bool else group_rows([column], count)[2]
            if bound * (width := int(ranks.max()) + 1) >= 2**62:
                codes = group_rows([codes], count)[2]
                bound = int(codes.max()) + 1
            codes, bound = codes * width + ranks, bound * width
        order, starts = _sorted_runs(codes)
    numbers = np.empty(count, np.int64)
    numbers[order] = starts.cumsum() - 1
    return order, starts.nonzero()[0], numbers


def _sorted_runs(column: Array) -> tuple[Array, Array]:
    order = column.argsort(kind="stable")
    values = column[order]
    starts = np.ones(len(values), bool)
    if values.dtype.kind != "f":
        starts[1:] = values[1:] != values[:-1]
    elif len(values) and values[-1] != values[-1]:
        raise RelangError("this quantity has no value in some states", "look for 0/0, 0 * inf or inf - inf")
    else:
        starts[1:] = values[:-1] < lowest_equal(values[1:])
    return order, starts


def lowest_equal(values: Array) -> Array:
    """The least numbers that still count as equal to `values`."""
    return np.asarray(values * (1 - ROUNDING * np.sign(values)))


def _merged_flows(flows: Flows, numbers: Array, rows: int) -> Flows:
    sources, targets = numbers[flows.sources], numbers[flows.targets]
    moving = np.flatnonzero(sources != targets)
    order, starts = _sorted_runs(sources[moving] * rows + targets[moving])
    picked, firsts = moving[order], np.flatnonzero(starts)
    frequencies = np.add.reduceat(flows.frequencies[picked], firsts) if len(firsts) else flows.frequencies[:0]
    return Flows(sources[picked[firsts]], targets[picked[firsts]], frequencies)


def fold(operands: Iterable[Factor], rule: Callable[[Array, Array], Array], after: Callable[[Factor], None]) -> Factor:
    """Combine independent tables of one column by a rule of two values."""
    remaining = iter(operands)
    result = next(remaining)
    for operand in remaining:
        result.columns, operand.columns = {0: result.values}, {1: operand.values}
        result = join(result, operand)
        result.columns = {0: rule(result.columns[0], result.columns[1])}
        after(result)
    return result
