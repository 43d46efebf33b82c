"""A density that is costly to evaluate, and its integral, tabulated so that small values keep their digits."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from relang.basics.dimensions import Array
from relang.errors import NoMethodError
from relang.solvers.numerics.mesh import legendre, to_series
from relang.solvers.numerics.quadrature import gauss, gauss_rule

_TERMS, _STEPS = 12, 32  # of a panel's polynomial; and the steps in which it is integrated
_TOLERANCE = 2e-8
_NOTHING = 1e-300
_UNDERFLOWS = 1e-250
_NARROWEST = 1e-7
_MOST_PANELS = 1200


class DensityTable:
    """ln(t·f) as polynomials in ln t. Before the first edge f is a power of t, and after the last it is 0."""

    def __init__(self, density: Callable[[Array], Array], edges: Array) -> None:
        starts, self._series, self._errors = _fitted(density, np.log(edges))
        self._edges = np.append(starts, np.log(edges[-1]))
        self._steps = np.interp(np.arange(len(starts) * _STEPS + 1) / _STEPS, range(len(starts) + 1), self._edges)
        first, second = self._heights(self._steps[:2])
        self._power = max(np.log(second / first) / (self._steps[1] - self._steps[0]), 1e-3) if first else 1.0
        masses = gauss(self._heights, self._steps[:-1], self._steps[1:], 20)
        self._before = np.cumsum(np.append(first / self._power, masses))
        self._doubts = np.cumsum(np.append(0.0, masses * np.repeat(self._errors, _STEPS)))
        self.total = float(self._before[-1])

    def _panel_of(self, logs: Array) -> Array:
        return np.asarray(np.clip(np.searchsorted(self._edges, logs, side="right") - 1, 0, len(self._series) - 1))

    def _heights(self, logs: Array) -> Array:
        panel = self._panel_of(logs)
        basis = legendre((logs - self._edges[panel]) / np.diff(self._edges)[panel], _TERMS)
        heights = np.exp(np.einsum("tn,nt->n", basis, self._series[panel]))
        return np.where(heights > _UNDERFLOWS, heights, 0.0)

    def at(self, times: Array) -> tuple[Array, Array]:
        """Rows f, F and the rest of the total at positive times, and their errors."""
        logs = np.clip(np.log(times), self._edges[0], self._edges[-1])
        step = np.clip(np.searchsorted(self._steps, logs, side="right") - 1, 0, len(self._steps) - 2)
        integrals = self._before[step] + gauss(self._heights, self._steps[step], logs, 20)
        densities = np.where(np.log(times) > logs, 0.0, self._heights(logs) / times)
        rows = np.array([densities, integrals]) * np.exp(self._power * np.minimum(np.log(times) - logs, 0.0))
        errors = self._errors[self._panel_of(logs)]
        doubts = self._doubts[step] + (integrals - self._before[step]) * errors
        rest, rest_doubts = self.total - rows[1], self._doubts[-1] - doubts
        return np.array([*rows, rest]), np.array(
            [rows[0] * errors, doubts * rows[1] / (integrals + _NOTHING), rest_doubts]
        )


def _fitted(density: Callable[[Array], Array], edges: Array) -> tuple[Array, Array, Array]:
    """The start, series and relative error of each panel. One is split unless it adds nothing to those before it."""
    left, right = edges[:-1], edges[1:]
    starts, masses, errors, series = np.zeros(0), np.zeros(0), np.zeros(0), np.zeros((0, _TERMS))
    places, weights = gauss_rule(_TERMS)
    while left.size:
        if len(left) + len(starts) > _MOST_PANELS:
            raise NoMethodError("the density of this first failure is too irregular to tabulate")
        widths = right - left
        times = np.exp(left[:, None] + widths[:, None] * places)
        heights = np.maximum(density(times.ravel()).reshape(times.shape) * times, _NOTHING)
        fits, mass = np.log(heights) @ to_series(_TERMS, _TERMS), heights @ weights * widths
        error = np.minimum(abs(fits[:, -2:]).max(axis=1), 1.0)
        is_wild = error > 0.01  # a constant will do, if the panel is to be kept at all
        fits[is_wild], error[is_wild] = np.outer(np.log(mass / widths), np.eye(1, _TERMS))[is_wild], 1.0
        order = np.argsort(np.append(starts, left))
        running = np.append(0.0, np.cumsum(np.append(masses, mass)[order]))
        before = running[np.searchsorted(np.append(starts, left)[order], left)]
        is_slight = heights.max(axis=1) * widths * error <= 1e-3 * _TOLERANCE * before + _UNDERFLOWS
        done = (error <= _TOLERANCE) | is_slight | (widths < _NARROWEST)
        starts, masses = np.append(starts, left[done]), np.append(masses, mass[done])
        errors, series = np.append(errors, error[done]), np.vstack([series, fits[done]])
        middle = (left + right)[~done] / 2
        left, right = np.append(left[~done], middle), np.append(middle, right[~done])
    order = np.argsort(starts)
    return starts[order], series[order], errors[order]
