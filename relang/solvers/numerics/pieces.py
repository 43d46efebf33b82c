"""A function of the time since some event, with panels on which a short Gauss rule integrates it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from relang.basics.dimensions import Array
from relang.errors import NoMethodError
from relang.solvers.numerics.instants import SAME, Atoms, snapped
from relang.solvers.numerics.mesh import pieces_of, ranges
from relang.solvers.numerics.quadrature import gauss, gauss_rule

NODES = 4
_SLIVER = 1e-11  # as a share of the time
_MOST_PANELS, _MOST_PAIRS = 4000, 1 << 20

Function = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Piece:
    """It is 0 before 0 and from its last edge on. At one of its `kinks`, it has the value just after."""

    function: Function
    edges: Array
    kinks: Array

    @property
    def end(self) -> float:
        return float(self.edges[-1])

    def rule(self, step: float, until: float) -> tuple[Array, Array]:
        """Points and weights for its integral up to `until`, times anything that is smooth within each step."""
        end = min(self.end, until)
        edges = np.sort(np.concatenate([self.edges[self.edges < end], np.arange(step, end, step), [end]]))
        (places, weights), widths = gauss_rule(NODES), np.diff(edges)
        points = (edges[:-1] + np.outer(places, widths)).ravel()
        return points, _finite(self.function(points)) * np.outer(weights, widths).ravel()

    def transform(self, s: Array, until: float) -> Array:
        """Laplace's, of its part before `until`."""
        points, weights = self.rule(1 / abs(s).max(), until)
        return np.array([np.exp(-one * points) @ weights for one in s])

    def after(self, starts: Atoms, times: Array) -> Array:
        """The sum of its copies that begin at the atoms."""

        def values(ages: Array, now: Array) -> Array:
            ages = snapped(ages, self.kinks, now)
            is_kink = np.isin(ages, self.kinks)
            inside = self.function(np.maximum(ages, 0.0) * (1 + 4 * SAME * is_kink))
            return np.where(ages < self.end, inside, 0.0)

        return _summed(values, self.end, starts, times)

    def then(self, other: Piece, starts: Atoms, times: Array) -> Array:
        """The same for its convolution with another."""

        def values(ages: Array, now: Array) -> Array:
            batches = np.array_split(ages, len(ages) * (len(self.edges) + len(other.edges)) // 100_000 + 1)
            return np.concatenate([self._first_half(other, some) + other._first_half(self, some) for some in batches])

        return _summed(values, self.end + other.end, starts, times)

    def _first_half(self, other: Piece, ages: Array) -> Array:
        """Each half is measured from its own end, where a density may have no bound."""
        low, high = np.maximum(ages - other.end, 0.0), np.minimum(ages / 2, self.end)
        owners, left, right = pieces_of(low, high, self.edges)
        parts, near, far = pieces_of(-right + ages[owners], -left + ages[owners], other.edges)
        whole = np.flatnonzero(np.bincount(parts, minlength=len(owners)) <= 1)  # these keep their digits
        is_cut = ~np.isin(parts, whole)
        cut = owners[parts[is_cut]]
        owners = np.append(owners[whole], cut)
        left, right = np.append(left[whole], ages[cut] - far[is_cut]), np.append(right[whole], ages[cut] - near[is_cut])
        places, weights = gauss_rule(NODES + 2)
        points = left[:, None] + (right - left)[:, None] * places
        values = _finite(self.function(points.ravel()) * other.function((ages[owners, None] - points).ravel()))
        return np.bincount(owners, values.reshape(points.shape) @ weights * (right - left), len(ages)).astype(float)


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


def _summed(values: Callable[[Array, Array], Array], reach: float, starts: Atoms, times: Array) -> Array:
    first = np.searchsorted(starts.times, times - reach * (1 + 1e-9))
    beyond = np.searchsorted(starts.times, times * (1 + 4 * SAME), side="right")
    sums = np.zeros(len(times))
    for some in np.array_split(np.arange(len(times)), (beyond - first).sum() // _MOST_PAIRS + 1):
        owners, atoms = ranges(first[some], beyond[some])
        if owners.size:
            now = times[some][owners]
            sums[some] = np.bincount(owners, starts.masses[atoms] * values(now - starts.times[atoms], now), len(some))
    return sums


def resolved(
    density: Function, integral: Callable[[Array, Array], Array], edges: Array, tolerance: float, nodes: int = NODES
) -> tuple[Array, float]:
    """More edges, until Gauss's rule finds the integral on each panel; and what it misses where that cannot be.

    The first panel is left as it is, so it must hold next to nothing.
    """
    left, right, found, missed = edges[1:-1], edges[2:], [edges], 0.0
    while left.size:
        exact = integral(left, right)
        errors = abs(_finite(gauss(density, left, right, nodes)) - exact)
        is_rough = errors > (tolerance + 1e-14 * right / (right - left)) * exact + 1e-300
        if len(found) == 1:
            negligible = 1e-5 * tolerance * min(exact.sum(), 1.0)
        is_rough &= errors > negligible
        is_sliver = is_rough & (right - left < _SLIVER * right)
        missed += errors[is_sliver | (right - left < 1e-7 * right)].sum()
        left, right = left[is_rough & ~is_sliver], right[is_rough & ~is_sliver]
        found.append(middle := np.sqrt(left) * np.sqrt(right))
        if sum(map(len, found)) > _MOST_PANELS:
            raise NoMethodError("a life or a repair time of this unit is too irregular to integrate")
        left, right = np.append(left, middle), np.append(middle, right)
    return np.sort(np.concatenate(found)), missed
