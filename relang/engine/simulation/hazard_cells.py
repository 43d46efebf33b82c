"""A life's hazard as a table of constants, from which the splitting loop forces failures."""

from __future__ import annotations

import numpy as np

from relang.basics.dimensions import Array
from relang.lifetimes import Lifetime

_BEND = 0.005  # the most by which the halves of a cell may differ, relatively; the bias is below its square
_NARROWEST = 1e-7  # as a share of the age
_YOUNGEST, _OLDEST = 1e-12, 40.0  # as a share of the oldest age; as a cumulative hazard
_NEGLIGIBLE = 1e-30  # as a share of the whole cumulative hazard
_ROUNDING = 1e-13
_MOST_CELLS = 30_000


def hazard_cells(life: Lifetime, oldest: float) -> tuple[Array, Array]:
    """The age at which each cell starts, and its hazard.

    That is 0 wherever no constant is close enough, as at a time with a probability of its own, and in the last cell.
    """
    if (rate := life.constant_rate()) is not None:
        return np.zeros(1), np.array([rate])
    oldest = min(oldest, float(life.inverse(np.array([_OLDEST]))[0]))
    if not oldest > 0:
        return np.zeros(1), np.zeros(1)
    atoms = life.atoms.times
    edges = _first_edges(life, oldest, atoms)
    totals = life.H(edges)
    negligible = _NEGLIGIBLE * totals[np.isfinite(totals)].max(initial=0.0)
    left, right, before, after = edges[:-1], edges[1:], totals[:-1], totals[1:]
    starts, hazards = [np.array([0.0, edges[-1]])], [np.zeros(2)]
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
        left, right, before, after = (
            np.append(first[~is_done], second[~is_done])
            for first, second in ((left, middle), (middle, right), (before, between), (between, after))
        )
    order = np.argsort(all_starts := np.concatenate(starts))
    return all_starts[order], np.concatenate(hazards)[order]


def _first_edges(life: Lifetime, oldest: float, atoms: Array) -> Array:
    """Quantiles among them close in on narrow modes, whose halves might otherwise balance."""
    quantiles = life.inverse(np.append(np.geomspace(1e-12, 0.1, 45), np.linspace(0.1, 10, 100)))
    beside_atoms = np.outer(atoms, [1 - _NARROWEST, 1 + _NARROWEST]).ravel()
    kinks = np.asarray(life.breakpoints(oldest), float)[:_MOST_CELLS]
    edges = np.concatenate([np.geomspace(_YOUNGEST * oldest, oldest, 161), quantiles, kinks])
    nearest = atoms[np.searchsorted(atoms, edges / (1 + _NARROWEST)).clip(max=len(atoms) - 1)] if atoms.size else 0.0
    edges = np.append(edges[abs(edges - nearest) > _NARROWEST * edges], beside_atoms)
    return np.unique(edges[(edges >= _YOUNGEST * oldest) & (edges <= oldest * (1 + 2 * _NARROWEST))])
