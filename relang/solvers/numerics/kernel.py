"""Integral operators on a mesh, by Galerkin's method.

The kernel may be far narrower than a panel, have jumps or atoms, or have no bound at 0. It is integrated on panels of
its own, so the mesh need only follow the solution.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.solvers.numerics.instants import Atoms
from relang.solvers.numerics.mesh import NODES, TERMS, Mesh, legendre, pieces_of, ranges, to_series
from relang.solvers.numerics.quadrature import gauss_rule

_HEAD = 1e-8  # the share of an interval from 0 that is taken as one point
_PROBES = 28  # of whether the kernel is smooth over a range
_FEW_EDGES = 5


class Rule(NamedTuple):
    """A quadrature for several integrals at once. Each row of points and weights adds to the integral `owners`."""

    owners: Array
    points: Array
    weights: Array

    def sums(self, values: Array, count: int) -> Array:
        return np.bincount(self.owners, (self.weights * values).sum(axis=1), count).astype(float)


@dataclass(frozen=True)
class Kernel:
    """A measure on the times from 0 to the last of its `edges`, between which its density is smooth."""

    density: Callable[[Array], Array]
    head: Callable[[Array], Array]  # the integral of the density up to a very short time
    edges: Array
    kinks: Array  # the edges across which it is not smooth
    atoms: Atoms
    scale: float  # a typical time

    def at(self, points: Array) -> Array:
        return self.density(points.ravel()).reshape(points.shape) if points.size else points

    def times(self, factor: Callable[[Array], Array], beside: Kernel) -> Kernel:
        """This measure times a function that is smooth wherever another kernel is."""
        return replace(
            self,
            density=lambda t: self.density(t) * factor(t),
            head=lambda t: self.head(t) * factor(t / 2),
            edges=np.union1d(self.edges, beside.edges[beside.edges < self.edges[-1]]),
            scale=min(self.scale, beside.scale),
            atoms=Atoms(self.atoms.times, self.atoms.masses * factor(self.atoms.times)),
        )

    def rule(self, low: Array, high: Array, nodes: int = NODES) -> Rule:
        """For the integrals from each `low` to just before each `high`."""
        places, weights = gauss_rule(nodes)
        from_zero = np.flatnonzero((low <= 0) & (high > 0))
        start = np.maximum(low, 0.0)
        start[from_zero] = _HEAD * np.minimum(high[from_zero], self.scale)
        owners, left, right = pieces_of(start, np.minimum(high, self.edges[-1]), self.edges)
        points = left[:, None] + (right - left)[:, None] * places
        masses = self.at(points) * (right - left)[:, None] * weights
        holders, atoms = ranges(np.searchsorted(self.atoms.times, low), np.searchsorted(self.atoms.times, high))
        lone_points = np.append(start[from_zero] / 2, self.atoms.times[atoms])
        lone_masses = np.append(self.head(start[from_zero]) if from_zero.size else [], self.atoms.masses[atoms])
        return Rule(
            np.concatenate([owners, from_zero, holders]),
            np.vstack([points, np.outer(lone_points, np.ones(nodes))]),
            np.vstack([masses, np.outer(lone_masses, weights)]),
        )

    def total(self) -> float:
        return float(self.rule(self.edges, np.append(self.edges[1:], np.inf)).weights.sum())

    def moments(self, low: Array, high: Array, terms: int) -> Array:
        """A row for each interval: the integrals of its Legendre polynomials."""
        owners, points, weights = self.rule(low, high)
        basis = legendre((points - low[owners, None]) / (high - low)[owners, None], terms)
        rows = np.einsum("tpn,pn->tp", basis, weights)
        return np.transpose([np.bincount(owners, row, len(low)) for row in rows]).astype(float)

    def projected(self, mesh: Mesh) -> Array:
        """Its own coefficients, by panel and term."""
        return np.asarray(self.moments(mesh.edges[:-1], mesh.edges[1:], TERMS) / np.sqrt(mesh.widths)[:, None])

    def convolution(self, mesh: Mesh) -> Array:
        """The matrix that takes v to ∫ k(y - x) v(x) dx, by panel and term of y, and then of x."""
        rows, columns = np.tril_indices(mesh.size)
        matrix = np.zeros((mesh.size, TERMS, mesh.size, TERMS))
        matrix[rows, :, columns] = self._blocks(mesh, rows, -mesh.edges[columns + 1], -mesh.edges[columns])
        return np.asarray(matrix * (-1.0) ** np.arange(TERMS))  # the polynomials were those of -x

    def overshoot(self, mesh: Mesh) -> Array:
        """The same for ∫ k(y + x) v(x) dx: what is left of a time that has already lasted x."""
        rows, columns = np.tril_indices(mesh.size)
        blocks = self._blocks(mesh, rows, mesh.edges[columns], mesh.edges[columns + 1])
        matrix = np.zeros((mesh.size, TERMS, mesh.size, TERMS))
        matrix[rows, :, columns], matrix[columns, :, rows] = blocks, blocks.transpose(0, 2, 1)
        return matrix

    def _blocks(self, mesh: Mesh, rows: Array, left: Array, right: Array) -> Array:
        """The integrals of k(y + x) times a polynomial of y in a panel and one of x from `left` to `right`."""
        pairs = _Rectangles(mesh.edges[rows], mesh.edges[rows + 1], left, right)
        blocks = np.zeros((len(rows), TERMS, TERMS))
        reached = np.flatnonzero(pairs.bottom + left <= self.edges[-1])
        is_smooth = self._is_smooth((pairs.bottom + left)[reached], (pairs.top + right)[reached])
        for some, integrals in ((reached[is_smooth], self._by_product_rule), (reached[~is_smooth], self._by_diagonals)):
            blocks[some] = integrals(pairs.pick(some))
        return np.asarray(blocks / np.sqrt(mesh.widths[rows] * (right - left))[:, None, None])

    def _is_smooth(self, low: Array, high: Array) -> Array:
        def count(times: Array) -> Array:
            return np.asarray(np.searchsorted(times, high, side="right") - np.searchsorted(times, low))

        is_smooth = (low > 0) & (count(self.kinks) == 0) & (count(self.edges) <= _FEW_EDGES)
        values = self.at(low[is_smooth, None] + (high - low)[is_smooth, None] * gauss_rule(_PROBES)[0])
        series = abs(values @ to_series(_PROBES, _PROBES))
        is_smooth[is_smooth] = series[:, -3:].max(axis=1) <= 1e-11 * series[:, 0]
        return np.asarray(is_smooth)

    def _by_product_rule(self, pairs: _Rectangles) -> Array:
        places, heights, widths = gauss_rule(NODES)[0], pairs.top - pairs.bottom, pairs.right - pairs.left
        y, x = pairs.bottom[:, None] + heights[:, None] * places, pairs.left[:, None] + widths[:, None] * places
        series = to_series(NODES, TERMS)
        return np.asarray(series.T @ self.at(y[:, :, None] + x[:, None]) @ series * (heights * widths)[:, None, None])

    def _by_diagonals(self, pairs: _Rectangles) -> Array:
        """Along a diagonal, y + x = u, the integral is a polynomial in u, until the diagonal passes a corner."""
        bottom, top, left, right = pairs
        corners = np.sort([bottom + left, bottom + right, top + left, top + right], axis=0)
        low, high = corners[:-1].ravel(), corners[1:].ravel()
        weights = self.moments(low, high, NODES) @ to_series(NODES, NODES).T
        live = np.flatnonzero(weights.any(axis=1))
        owners = live % max(len(bottom), 1)
        bottom, top, left, right = (side[:, None] for side in pairs.pick(owners))
        height, width = top - bottom, right - left
        # Measured from the first corner, so that a narrow panel beside a wide one keeps its digits.
        shorter, longer, none = np.minimum(height, width), np.maximum(height, width), 0 * height
        stretch = (live // max(len(pairs.bottom), 1))[:, None]
        along = gauss_rule(NODES)[0]
        short_from = np.where(stretch == 2, along, 0.0)
        short_span = np.choose(stretch, [along + none, 1 + none, 1 - along + none])
        u = np.choose(stretch, [shorter * along, shorter + (longer - shorter) * along, longer + shorter * along])
        places, inner = gauss_rule(TERMS)
        on_short = short_from[..., None] + short_span[..., None] * places
        on_long = (u[..., None] - shorter[..., None] * on_short) / longer[..., None]
        scaled = legendre(on_short, TERMS) * ((weights[live] * short_span * shorter)[..., None] * inner)
        shape = TERMS, len(live), NODES * TERMS
        products = scaled.reshape(shape).transpose(1, 0, 2) @ legendre(on_long, TERMS).reshape(shape).transpose(1, 2, 0)
        blocks = np.zeros((len(pairs.bottom), TERMS, TERMS))
        np.add.at(blocks, owners, np.where((height <= width)[..., None], products, products.transpose(0, 2, 1)))
        return blocks


class _Rectangles(NamedTuple):
    bottom: Array
    top: Array
    left: Array
    right: Array

    def pick(self, some: Array) -> _Rectangles:
        return _Rectangles(*(side[some] for side in self))
