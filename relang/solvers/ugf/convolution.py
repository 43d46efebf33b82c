"""Sums of independent levels on a common grid, and their comparison with a demand.

The convolution is direct, since a Fourier transform would lose the tails.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from relang.basics.dimensions import Array
from relang.limits import limit
from relang.solvers.ugf.factors import Factor, Flows, check_cells, lowest_equal, too_many_cohorts

_ALWAYS_WORTH_IT = 4096
_NEGLIGIBLE = 1e-305
_SHORT = 64  # an operand this short is convolved in one call


def grid_sum(operands: Sequence[Factor]) -> Factor | None:
    """The sum of tables of one column, or None if their levels share no grid of a useful size.

    Flows come back as steps between neighbouring levels, which is right for whatever is monotone in the sum.
    """
    values = np.concatenate([operand.values for operand in operands]).astype(float)
    if (scale := _decimal_scale(values)) is None:
        return None
    whole = np.rint(values * scale).astype(np.int64)
    sizes = [len(operand) for operand in operands]
    firsts = np.cumsum([0, *sizes])
    lows = np.minimum.reduceat(whole, firsts[:-1])
    whole -= np.repeat(lows, sizes)
    step = int(np.gcd.reduce(whole)) or 1
    whole //= step
    spans = np.maximum.reduceat(whole, firsts[:-1]).tolist()
    length, times = sum(spans) + 1, operands[0].chances.shape[1]
    sparse = length > _ALWAYS_WORTH_IT and math.log(length / 20) > sum(map(math.log, sizes))
    if sparse or length > 4 * limit("cohorts"):
        return None
    check_cells(3 * length, times)
    total = _Sum(times, operands[0].flows is not None)
    for place in sorted(range(len(operands)), key=spans.__getitem__):
        total.add(whole[firsts[place] : firsts[place + 1]], spans[place], operands[place])
    return total.table(int(lows.sum()), step, scale)


def _decimal_scale(values: Array) -> float | None:
    if not abs(values).max() < 1e12:
        return None
    for digits in range(7):
        scaled = values * 10.0**digits
        if (abs(scaled - np.rint(scaled)) <= 1e-13 * abs(scaled)).all() and abs(scaled).max() < 1e12:
            return 10.0**digits
    return None


class _Sum:
    """Layer 0 holds probabilities. Layers 1 and 2 hold how often the sum falls below, and rises to, each level."""

    def __init__(self, times: int, flows: bool) -> None:
        self._layers = np.zeros((3 if flows else 1, 1, times))
        self._layers[0] = 1
        self._first = 0

    def add(self, levels: Array, span: int, operand: Factor) -> None:
        old = self._layers
        depth, length, times = old.shape
        if depth == times == 1 and span < _SHORT:
            new = np.convolve(old[0, :, 0], np.bincount(levels, operand.chances[:, 0]))[None, :, None]
        else:
            new = np.zeros((depth, length + span, times))
            for level, chances in zip(levels.tolist(), operand.chances, strict=True):
                new[:, level : level + length] += old * chances
        if operand.flows is not None and len(operand.flows.sources):
            tails, places = Tails(old[0]), np.arange(length + span)
            for before, after, frequency in zip(
                *(levels[ends].tolist() for ends in operand.flows[:2]), operand.flows[2], strict=True
            ):
                ends = (np.clip(places - level, 0, length) for level in (max(before, after), min(before, after)))
                new[1 if before > after else 2] += tails.between(*ends) * frequency
        self._layers = new
        if length > _SHORT and min(new[0, 1].max(), new[0, -2].max()) < _NEGLIGIBLE:
            self._trim()

    def _trim(self) -> None:
        alive = np.asarray((self._layers > _NEGLIGIBLE).any(axis=(0, 2)))
        start, end = max(int(alive.argmax()) - 1, 0), len(alive) - int(alive[::-1].argmax())
        self._layers, self._first = self._layers[:, start:end], self._first + start

    def table(self, low: int, step: int, scale: float) -> Factor:
        chances, *crossings = self._layers
        kept = chances.any(axis=1)
        for crossing in crossings:
            kept = kept | np.diff(crossing, axis=0, append=0).any(axis=1)
        rows = np.flatnonzero(kept)
        if len(rows) > limit("cohorts"):
            raise too_many_cohorts(len(rows))
        table = Factor({0: (low + (self._first + rows) * step) / scale}, chances[rows])
        if crossings:
            upper = np.arange(1, len(rows))
            frequencies = np.concatenate([crossing[rows[1:]] for crossing in crossings])
            table.flows = Flows(np.append(upper, upper - 1), np.append(upper - 1, upper), frequencies)
        table.merged = True
        return table


class Tails:
    """Sums of probabilities over ranges of sorted rows, each taken from the nearer end."""

    def __init__(self, chances: Array) -> None:
        self.below, self.above = np.zeros((2, len(chances) + 1, chances.shape[1]))
        np.cumsum(chances, axis=0, out=self.below[1:])
        np.cumsum(chances[::-1], axis=0, out=self.above[-2::-1])

    def between(self, starts: Array, ends: Array) -> Array:
        below, above = self.below[ends], self.above[starts]
        return np.where(below < above, below - self.below[starts], above - self.above[ends])


def _sorted(table: Factor) -> tuple[Array, Array]:
    order = np.argsort(table.values)
    return table.values[order].astype(float), table.chances[order]


def meeting(supply: Factor, demand: Factor) -> Factor:
    """Whether one independent level is at least another, without listing their combinations."""
    (levels, chances), (needs, shares) = _sorted(supply), _sorted(demand)
    needs = lowest_equal(needs)
    supplies, demands = Tails(chances), Tails(shares)
    short = np.searchsorted(levels, needs)
    table = Factor(
        {0: np.array([True, False])},
        np.array([(shares * side[short]).sum(axis=0) for side in (supplies.above, supplies.below)]),
    )
    if supply.flows is not None and demand.flows is not None:
        met = np.searchsorted(needs, supply.values, side="right")
        unmet = np.searchsorted(levels, lowest_equal(demand.values.astype(float)))
        falling = _crossing(demands, met, supply.flows)
        rising = _crossing(supplies, unmet, demand.flows)
        table.flows = Flows(np.array([0, 1]), np.array([1, 0]), falling + rising[::-1])
    return table


def _crossing(other: Tails, passed: Array, flows: Flows) -> Array:
    """How often one side moves down past the other, and how often up; `passed` counts the other's rows under each."""
    before, after = passed[flows.sources], passed[flows.targets]
    crossed = other.between(np.minimum(before, after), np.maximum(before, after)) * flows.frequencies
    return np.array([crossed[before > after].sum(axis=0), crossed[before < after].sum(axis=0)])


def mean_shortfall(supply: Factor, demand: Factor) -> float:
    """The mean of max(demand - supply, 0) for independent tables at one time, as the area under the supply's F."""
    (levels, chances), (needs, shares) = _sorted(supply), _sorted(demand)
    at_most = np.cumsum(chances[:, 0])
    areas = np.append(0.0, np.cumsum(at_most[:-1] * np.diff(levels)))
    last = np.searchsorted(levels, lowest_equal(needs)) - 1
    shortfalls = np.where((last >= 0) & (shares[:, 0] > 0), areas[last] + at_most[last] * (needs - levels[last]), 0.0)
    return float(shares[:, 0] @ shortfalls)
