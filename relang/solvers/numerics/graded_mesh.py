"""Polynomials on panels of [0, 1] that shrink towards 0, and their convolution with a density, as a matrix."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from relang.basics.dimensions import Array
from relang.solvers.numerics.quadrature import gauss_rule

_LEVELS, _RATIO, _NODES = 7, 4.0, 8  # of the rule that closes in on the start of a density


class GradedMesh:
    """A function is known by its values at the `nodes`, which are Gauss's on each panel. The `targets` add 1."""

    def __init__(self, order: int, ratio: float, levels: int) -> None:
        shrinking = ratio ** -np.arange(levels, 0.0, -1)
        self.edges = np.concatenate([[0.0], shrinking, [(1 + shrinking[-1]) / 2, 1.0]])
        self.order, self.widths = order, np.diff(self.edges)
        places, weights = gauss_rule(order)
        self.nodes = (self.edges[:-1, None] + np.outer(self.widths, places)).ravel()
        self.weights = np.outer(self.widths, weights).ravel()
        self.targets = np.append(self.nodes, 1.0)
        self._to_series = np.linalg.inv(legendre.legvander(2 * places - 1, order - 1))
        self._to_areas = legendre.legint(self._to_series, lbnd=-1, scl=0.5)
        self.within, self.across = Convolution(self, is_across=False), Convolution(self, is_across=True)

    def panel_of(self, x: Array) -> Array:
        return np.asarray(np.searchsorted(self.edges, x, "right").clip(1, len(self.widths)) - 1)

    def basis(self, x: Array, panels: Array) -> Array:
        """What each node of its panel adds to the value at x."""
        return np.asarray(legendre.legvander(self._place(x, panels), self.order - 1) @ self._to_series)

    def areas(self, x: Array, panels: Array) -> Array:
        """The same for the integral from the start of the panel."""
        return np.asarray(
            legendre.legvander(self._place(x, panels), self.order) @ self._to_areas * self.widths[panels, None]
        )

    def errors(self, values: Array) -> Array:
        """Of the polynomial through each row of values: its last term, or a share of the one before."""
        before, last = abs(self._to_series[-2:] @ values.T)
        return np.asarray(np.maximum(last, before / 8))

    def _place(self, x: Array, panels: Array) -> Array:
        return np.asarray(2 * (x - self.edges[panels]) / self.widths[panels] - 1)


class Convolution:
    """At each target x, the integral of u(y)·density(x - y) over y < x.

    If it `is_across`, u belongs to the period before, and the integral is that of u(y)·density(1 + x - y) over y > x.
    """

    def __init__(self, mesh: GradedMesh, is_across: bool) -> None:
        order, self._shape = mesh.order, (len(mesh.targets), len(mesh.nodes))
        rows, panels = np.indices((len(mesh.targets), len(mesh.widths))).reshape(2, -1)
        x, left, right = mesh.targets[rows], mesh.edges[panels], mesh.edges[panels + 1]
        origins = x + is_across
        nearest = origins - (right if is_across else np.minimum(right, x))
        furthest = origins - (np.maximum(left, x) if is_across else left)
        is_whole = left >= x if is_across else right <= x
        is_far = is_whole & (nearest > mesh.widths[panels] / 2)  # so that the panel's own nodes will do
        columns = panels[:, None] * order + np.arange(order)
        cells = rows[:, None] * len(mesh.nodes) + columns
        self._far_cells, self._far_weights = cells[is_far].ravel(), mesh.weights[columns[is_far]].ravel()
        far_ages = (origins[is_far, None] - mesh.nodes[columns[is_far]]).ravel()

        steps = np.append(_RATIO ** -np.arange(_LEVELS, dtype=float), 0.0)
        ends = np.maximum(np.outer(furthest, steps), nearest[:, None])
        pairs, levels = np.nonzero(~is_far[:, None] & (ends[:, :-1] > ends[:, 1:]))
        low, high = ends[pairs, levels + 1, None], ends[pairs, levels, None]
        places, weights = gauss_rule(_NODES)
        near_ages = low + (high - low) * places
        basis = mesh.basis(origins[pairs, None] - near_ages, panels[pairs, None])
        self._near_cells, self._near_weights = cells[pairs].ravel(), basis * ((high - low) * weights)[..., None]
        self._ages = np.append(far_ages, near_ages)

    def matrix(self, density: Callable[[Array], Array]) -> Array:
        far, near = np.split(density(self._ages), [len(self._far_cells)])
        parts = near.reshape(-1, 1, _NODES) @ self._near_weights
        matrix = np.bincount(self._near_cells, parts.ravel(), self._shape[0] * self._shape[1])
        matrix[self._far_cells] = far * self._far_weights
        return matrix.reshape(self._shape)


@cache
def graded_mesh(order: int, ratio: float, levels: int) -> GradedMesh:
    return GradedMesh(order, ratio, levels)
