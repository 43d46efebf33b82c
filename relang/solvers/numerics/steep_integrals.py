"""Integrals of a density that may have no bound just after a breakpoint, as a Weibull's of shape below 1 has at 0.

Floats cannot close in on such a point, so the density is cut off level for a sliver of time. What that leaves out is
added in closed form, for the power of the distance that the density follows there.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from relang.basics.dimensions import Array
from relang.errors import NoMethodError
from relang.solvers.numerics.instants import SAME
from relang.solvers.numerics.quadrature import integrate_up_to, note_precision, panels

_SLIVER, _FIRST_SLIVER = 1e-8, 1e-15  # as shares of the longest time and, at 0, of the shortest
_SHORTEST = 1e-11  # as a share of its start, a period that is more than an instant
_RATIO = 4.0  # of the distances at which the density is sampled


def integrate_steep(
    density: Callable[[Array], Array],
    ends: Array,
    breakpoints: Array,
    peaks: Array,
    tolerance: float,
    start: float = 0.0,
) -> Array:
    """From `start` to each of the later `ends`. The density is smooth at the `peaks`, but may be narrow there."""
    last = ends.max()
    starts = np.append(
        start, breakpoints[(breakpoints > start * (1 + 4 * SAME)) & (breakpoints < last * (1 - 4 * SAME))]
    )
    stops = np.unique(np.append(starts, ends))
    if (ends <= start * (1 + _SHORTEST)).any():
        raise NoMethodError("this period is too short beside its start to integrate over")
    room = stops[np.searchsorted(stops, starts * (1 + 4 * SAME), side="right")] - starts
    slivers = np.minimum(np.where(starts > 0, _SLIVER * last, _FIRST_SLIVER * ends.min()), room / 100)
    distances = _RATIO ** np.arange(4)[:, None] * slivers
    samples = density((starts + distances).ravel()).reshape(distances.shape)
    above, check = (slivers * _above_the_cut(samples[first : first + 3], first) for first in (0, 1))
    if not (is_steep := (above > 0) & (check > 0)).any():
        return _from(start, density, ends, np.append(starts, peaks), tolerance)

    def cut_off(t: Array) -> Array:
        latest = np.searchsorted(starts, t, side="right") - 1
        return density(np.where(is_steep[latest], np.maximum(t, (starts + slivers)[latest]), t))

    steps = slivers * 16.0 ** np.arange(8)[:, None]
    edges = np.concatenate([starts, peaks, (starts + steps)[(steps < room) & is_steep]])
    passed = np.searchsorted(starts * (1 + 4 * SAME), ends) - 1
    totals = _from(start, cut_off, ends, edges, max(tolerance, 1e-9)) + np.cumsum(above * is_steep)[passed]
    doubts = np.cumsum(abs(above - check) * is_steep)[passed]
    note_precision("quadrature of a density with no bound", float((doubts / (totals + 1e-300)).max()), 1e-7)
    return np.asarray(totals)


def _from(start: float, density: Callable[[Array], Array], ends: Array, edges: Array, tolerance: float) -> Array:
    if not start:
        return integrate_up_to(density, ends, edges, tolerance)
    scales = start + (ends.min() - start) / 16.0 ** np.arange(1, 9)  # for a transient at the start
    edges = np.concatenate([[start], ends, edges, scales[scales > start * (1 + 1e-7)]])
    lefts, integrals = panels(
        density, np.unique(edges[(edges >= start) & (edges <= ends.max())]), tolerance, running=True
    )
    return np.asarray(np.cumsum(integrals)[np.searchsorted(lefts, ends) - 1])


def _above_the_cut(samples: Array, first: int) -> Array:
    """The mean excess over the first sliver of c·x^(a-1) + d through three samples, the `first` of which is given.

    It is 0 unless they fall as such a curve does, with a between 0 and 1.
    """
    near, far = -np.diff(samples, axis=0)
    with np.errstate(all="ignore"):
        fall = near / far
        power = 1 - np.log(fall) / np.log(_RATIO)
        height = near / (1 - 1 / fall) * fall**first
        return np.where((near > 1e-4 * samples[0]) & (power > 0) & (power < 1), height * (1 / power - 1), 0.0)
