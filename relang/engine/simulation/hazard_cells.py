"""A life's hazard as a table of straight pieces, from which the splitting loop forces failures."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.lifetimes import Lifetime

_BEND = 0.005  # the most by which the halves of a cell may differ, relatively; the error is about its square
_NARROWEST = 1e-7  # as a share of the age
_YOUNGEST, _OLDEST = 1e-12, 40.0  # as a share of the oldest age; as a cumulative hazard
_NEGLIGIBLE = 1e-30  # as a share of the whole cumulative hazard
_ROUNDING = 1e-13
_MOST_CELLS = 30_000
_RARE_ATOM = 0.05  # the chance of failing at one age, below which that is too rare to wait for


class Cells(NamedTuple):
    """The age at which each cell starts, its mean hazard, and the slope of that.

    The hazard is 0 wherever no line is close enough, as at a likely atom, and in the last cell.
    """

    starts: Array
    hazards: Array
    slopes: Array


class RareAtoms:
    """The ages at which a life ends with a small probability of their own.

    For splitting, each is spread over a sliver of about this `width`, so that it has a hazard to be forced by.
    """

    def __init__(self, life: Lifetime, width: float) -> None:
        times, masses = life.atoms
        chances = masses / (masses + life.tails(times * (1 + 1e-11))[0]) if times.size else masses
        self._times, self._hazards = times[chances < _RARE_ATOM], -np.log1p(-chances[chances < _RARE_ATOM])
        self._widths = np.where(
            self._times > 0, np.minimum(np.maximum(width, 4 * _NARROWEST * self._times), self._times), width
        )
        self._starts = np.maximum(self._times - self._widths, 0.0)  # before it, so that a test at that age finds it
        self.start_delay = width * (0 in self._times)

    def spread(self, lives: Array, random: np.random.Generator) -> None:
        if self._times.size:
            atom = np.searchsorted(self._times, lives * (1 - 1e-9) - 1e-200).clip(max=len(self._times) - 1)
            is_at = abs(lives - self._times[atom]) <= 1e-9 * self._times[atom] + 1e-200
            lives[is_at] = (self._starts[atom] + self._widths[atom] * (1 - random.random(len(lives))))[is_at]

    def added_to(self, cells: Cells) -> Cells:
        if not self._times.size:
            return cells
        ends = self._starts + self._widths
        starts = np.unique(np.concatenate([cells.starts, self._starts, ends]))
        old = np.searchsorted(cells.starts, starts, "right") - 1
        hazards, slopes = cells.hazards[old], cells.slopes[old]
        for start, end, hazard in zip(self._starts, ends, self._hazards / self._widths, strict=True):
            hazards[np.searchsorted(starts, start) : np.searchsorted(starts, end)] += hazard
        return Cells(starts, hazards, slopes)


def hazard_cells(life: Lifetime, youngest: float, oldest: float) -> Cells:
    """Ages below the `youngest` need not be told apart."""
    if (rate := life.constant_rate()) is not None:
        return Cells(np.zeros(1), np.array([rate]), np.zeros(1))
    oldest = min(oldest, float(life.inverse(np.array([_OLDEST]))[0]))
    if not oldest > 0:
        return Cells(*np.zeros((3, 1)))
    atoms = life.atoms.times
    edges = _first_edges(life, min(youngest, _YOUNGEST * oldest), oldest, atoms)
    totals = life.H(edges)
    negligible = _NEGLIGIBLE * totals[np.isfinite(totals)].max(initial=0.0)
    left, right, before, after = edges[:-1], edges[1:], totals[:-1], totals[1:]
    first = np.nan_to_num(totals[0] - life.H(np.zeros(1))[0], posinf=0.0) / edges[0]
    starts, hazards, slopes = [np.array([0.0, edges[-1]])], [np.array([max(first, 0.0), 0.0])], [np.zeros(2)]
    while left.size:
        middle = (left + right) / 2
        between, whole = life.H(middle), after - before
        is_level = abs(after - 2 * between + before) <= _BEND * whole + _ROUNDING * before
        is_level &= np.isfinite(whole) & (
            np.searchsorted(atoms, left, "right") == np.searchsorted(atoms, right, "right")
        )
        is_hopeless = (right - left < 4 * _NARROWEST * right) | (after <= negligible) | np.isinf(before)
        is_done = is_level | is_hopeless | (len(left) + sum(map(len, starts)) > _MOST_CELLS)
        starts.append(left[is_done])
        hazards.append(np.where(is_level, np.maximum(whole, 0) / (right - left), 0.0)[is_done])
        slopes.append(np.where(is_level, 4 * (after - 2 * between + before) / (right - left) ** 2, 0.0)[is_done])
        left, right, before, after = (
            np.append(first[~is_done], second[~is_done])
            for first, second in ((left, middle), (middle, right), (before, between), (between, after))
        )
    order = np.argsort(all_starts := np.concatenate(starts))
    return Cells(all_starts[order], np.concatenate(hazards)[order], np.concatenate(slopes)[order])


def _first_edges(life: Lifetime, youngest: float, oldest: float, atoms: Array) -> Array:
    """Quantiles among them close in on narrow modes, whose halves might otherwise balance."""
    quantiles = life.inverse(np.append(np.geomspace(1e-12, 0.1, 45), np.linspace(0.1, 10, 100)))
    beside_atoms = np.outer(atoms, [1 - _NARROWEST, 1 + _NARROWEST]).ravel()
    kinks = np.asarray(life.breakpoints(oldest), float)[:_MOST_CELLS]
    edges = np.concatenate([np.geomspace(youngest, oldest, 201), quantiles, kinks])
    nearest = atoms[np.searchsorted(atoms, edges / (1 + _NARROWEST)).clip(max=len(atoms) - 1)] if atoms.size else 0.0
    edges = np.append(edges[abs(edges - nearest) > _NARROWEST * edges], beside_atoms)
    return np.unique(edges[(edges >= youngest) & (edges <= oldest * (1 + 2 * _NARROWEST))])
