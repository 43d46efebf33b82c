"""Functions of an age as polynomials on panels, in a basis of orthonormal Legendre polynomials."""

from __future__ import annotations

from functools import cache

import numpy as np

from relang.basics.dimensions import Array
from relang.solvers.numerics.quadrature import gauss_rule

TERMS = 10  # of a polynomial
NODES = 2 * TERMS  # in a panel: enough to hold the product of two polynomials
_SLOW_DECAY, _FAST_DECAY = 4.0, 80.0  # of exp(-sx) across a panel, between which a finer rule integrates it
_FINER_RULE = 56


def legendre(places: Array, terms: int) -> Array:
    """The polynomials that are orthonormal on [0, 1], along a new first axis."""
    x = 2 * places - 1
    rows = np.empty((terms, *x.shape))
    rows[0], rows[1] = 1.0, x
    for n in range(2, terms):
        np.multiply(x, rows[n - 1], out=rows[n])
        rows[n] *= (2 * n - 1) / n
        rows[n] -= (n - 1) / n * rows[n - 2]
    rows *= np.sqrt(2 * np.arange(terms) + 1).reshape(-1, *[1] * x.ndim)
    return rows


@cache
def to_series(nodes: int, terms: int) -> Array:
    """The matrix that takes values at Gauss's nodes to Legendre coefficients."""
    places, weights = gauss_rule(nodes)
    return np.asarray((legendre(places, terms) * weights).T)


def pieces_of(low: Array, high: Array, edges: Array) -> tuple[Array, Array, Array]:
    """Intervals cut at the edges that lie in them: for each piece, the number of its interval, and its ends."""
    first, last = np.searchsorted(edges, low, side="right"), np.searchsorted(edges, high, side="left")
    owners, places = ranges(first, np.where(high > low, last + 1, first))
    padded = np.concatenate([[-np.inf], edges, [np.inf]])
    return owners, np.maximum(padded[places], low[owners]), np.minimum(padded[places + 1], high[owners])


def ranges(first: Array, beyond: Array) -> tuple[Array, Array]:
    """Ranges of whole numbers laid end to end: which range each number is from, and the number."""
    counts = np.maximum(beyond - first, 0)
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) + (first - np.cumsum(counts) + counts)[owners]


def truncated(array: Array, panels: int, terms: int) -> Array:
    """Coefficients or a matrix, from an axis each for panels and terms to a single one for the first few of both."""
    if array.ndim == 2:
        return array[:panels, :terms].ravel()
    return array[:panels, :terms, :panels, :terms].reshape(panels * terms, -1)


class Mesh:
    """A function is held as its coefficients or as its values at the nodes, panel after panel on the first axis."""

    def __init__(self, edges: Array) -> None:
        self.edges, self.widths, self.size = edges, np.diff(edges), len(edges) - 1
        places, weights = gauss_rule(NODES)
        self.nodes = (edges[:-1, None] + self.widths[:, None] * places).ravel()
        self.weights = np.outer(self.widths, weights).ravel()

    def reaching(self, age: float) -> Mesh:
        """The first panels, as far as that age."""
        return Mesh(self.edges[: np.searchsorted(self.edges, age) + 1])

    def panel_of(self, ages: Array) -> Array:
        return np.asarray(np.clip(np.searchsorted(self.edges, ages, side="right") - 1, 0, self.size - 1))

    def values(self, coefficients: Array) -> Array:
        """At the nodes. The polynomials may have any number of terms, and there may be a column for each of many."""
        terms = len(coefficients) // self.size
        by_panel = coefficients.reshape(self.size, terms, -1) / np.sqrt(self.widths)[:, None, None]
        return np.asarray((legendre(gauss_rule(NODES)[0], terms).T @ by_panel).reshape(-1, *coefficients.shape[1:]))

    def roughness(self, values: Array) -> Array:
        """For each panel, the size of what polynomials with two terms fewer than `TERMS` would miss."""
        return np.asarray(abs(values.reshape(self.size, NODES) @ to_series(NODES, NODES)[:, TERMS - 2 :]).max(axis=1))

    def interpolated(self, values: Array, ages: Array) -> Array:
        """Rows: the function at these ages, and its integral from 0. Beyond the mesh it is 0."""
        series = values.reshape(self.size, NODES) @ to_series(NODES, NODES)
        panel = self.panel_of(ages)
        places = np.minimum((ages - self.edges[panel]) / self.widths[panel], 1.0)
        plain = series * np.sqrt(2 * np.arange(NODES) + 1)
        integrals = np.polynomial.legendre.legint(plain, lbnd=-1, axis=1) * self.widths[:, None] / 2
        before = np.append(0.0, np.cumsum(series[:, 0] * self.widths))
        basis = np.polynomial.legendre.legvander(2 * places - 1, NODES)
        heights = np.where(ages > self.edges[-1], 0.0, (basis[:, :-1] * plain[panel]).sum(axis=1))
        return np.array([heights, before[panel] + (basis * integrals[panel]).sum(axis=1)])

    def discounted(self, s: Array) -> Array:
        """A row of weights for each s, which integrates a function times exp(-sx) however fast that turns (Filon)."""
        decays = np.outer(s, self.widths)
        places, weights = gauss_rule(NODES)
        within = np.empty((*decays.shape, NODES), complex)
        is_slow = abs(decays) <= _SLOW_DECAY
        within[is_slow] = np.exp(-decays[is_slow][:, None] * places) * weights
        within[~is_slow] = _decaying_moments(decays[~is_slow]) @ to_series(NODES, NODES).T
        within *= (np.exp(-np.outer(s, self.edges[:-1])) * self.widths)[..., None]
        return within.reshape(len(s), -1)

    def forgone(self, s: Array, discounted: Array) -> Array:
        """The weights for 1 - exp(-sx), which keep their digits where sx is small."""
        weights = self.weights - discounted
        rows, columns = np.nonzero(np.outer(abs(s), np.repeat(self.edges[1:], NODES)) < 0.1)
        weights[rows, columns] = -np.expm1(-s[rows] * self.nodes[columns]) * self.weights[columns]
        return np.asarray(weights)


def _decaying_moments(decays: Array) -> Array:
    """The integrals over [0, 1] of exp(-zx) times each polynomial: modified spherical Bessel functions."""
    moments = np.empty((len(decays), NODES), complex)
    is_fast = abs(decays) > _FAST_DECAY
    moments[~is_fast] = np.exp(-np.outer(decays[~is_fast], gauss_rule(_FINER_RULE)[0])) @ to_series(_FINER_RULE, NODES)
    z = decays[is_fast]
    at_end = np.exp(-z)
    rows = [(1 - at_end) / z, (2 * (1 - at_end) / z - 1 - at_end) / z]
    for n in range(1, NODES - 1):  # stable while z is well above n
        rows.append(rows[n - 1] + 2 * (2 * n + 1) / z * rows[n])
    moments[is_fast] = np.transpose(rows) * np.sqrt(2 * np.arange(NODES) + 1)
    return moments
