from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import note
from relang.basics.dimensions import Array
from relang.errors import RelangError
from relang.expressions.functions import on_arrays
from relang.lifetimes.base import Lifetime
from relang.solvers.quadrature import panels

_FIRST = 1e-60
_GONE = 800.0  # an H at which R is zero in a float
_HUGE = 1e290


class FromHazard(Lifetime):
    """The lifetime whose hazard is the function f, which takes hours and gives a rate per hour.

    Example: ramp(t) = 0.001 + 0.0002 * t; mttf(from_hazard(ramp))
    """

    def __init__(self, f: Callable[..., Any]) -> None:
        if not callable(f):
            raise checks.wrong("f", "a function of time", f, "define one: ramp(t) = 0.001 + 0.0002 * t")
        self._function = on_arrays(f, 1)
        # Ends of the panels on which the hazard is smooth, and H there; both grow on demand.
        self._edges, self._totals = np.array([_FIRST]), np.zeros(0)

    def h(self, t: Array) -> Array:
        hazards = np.broadcast_to(np.asarray(self._function(t), dtype=float), t.shape)
        if (bad := (hazards < 0) | (np.isnan(hazards) & (t > 0))).any():
            raise RelangError(
                f"the hazard is {hazards[bad][0]:g} at t = {t[bad][0]:g}", "a hazard is never negative; use max(0, ...)"
            )
        return hazards.copy()

    def H(self, t: Array) -> Array:
        return self._cumulative(t, _HUGE)

    def tails(self, t: Array) -> tuple[Array, Array]:
        cumulative = self._cumulative(t, _GONE)
        return np.exp(-cumulative), -np.expm1(-cumulative)

    def _cumulative(self, t: Array, enough: float) -> Array:
        note("numerical", "quadrature of the hazard")
        self._extend(min(t.max(initial=0.0), 1e300), enough)
        times = np.clip(t, _FIRST, self._edges[-1])
        panel = np.searchsorted(self._edges, times, side="right") - 1
        start = self._edges[panel]
        nodes, weights = np.polynomial.legendre.leggauss(20)
        span = np.log1p((times - start) / start)
        points = start[:, None] * np.exp(span[:, None] * (nodes + 1) / 2)
        rest = (np.minimum(self.h(points.ravel()).reshape(points.shape) * points, _HUGE)) @ weights * span / 2
        cumulative = np.where(t > 0, self._totals[panel] + rest, 0.0)
        return np.where((t > self._edges[-1]) & (cumulative >= enough), np.inf, cumulative)

    def _extend(self, until: float, enough: float) -> None:
        if not self._totals.size:
            self._totals = np.array([self._before_first()])
        while self._edges[-1] < until and self._totals[-1] < enough:
            start = self._edges[-1]
            # Narrow features are found only by narrow panels, so the usual times get many.
            reach, count = (2.0, 16) if 1e-4 < start < 1e8 else (1e4, 4)
            logs = np.linspace(0, np.log(reach), count + 1)
            lefts, areas = panels(
                lambda u, start=start: np.minimum(self.h(start * np.exp(u)) * start * np.exp(u), _HUGE),  # type: ignore[misc]
                logs,
                1e-12,
            )
            self._edges = np.append(self._edges, start * np.exp(np.append(lefts[1:], logs[-1])))
            self._totals = np.append(self._totals, self._totals[-1] + np.cumsum(areas))

    def _before_first(self) -> float:
        """H at the first edge, before which the hazard is taken as a power of t."""
        nearer, first = self.h(np.array([_FIRST / np.e, _FIRST]))
        if not first or not nearer:
            return 0.0
        if not (power := 1 + np.log(first / nearer)) > 1e-6:
            raise RelangError("the hazard has no finite integral from 0", "it must rise more slowly than 1/t near 0")
        return float(first * _FIRST / power)

    def __repr__(self) -> str:
        return "from_hazard(...)"
