"""A costly lifetime, interpolated."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import chebyshev

from relang.basics.dimensions import Array
from relang.errors import NoMethodError
from relang.lifetimes.base import Lifetime
from relang.lifetimes.mixture import Mixture
from relang.lifetimes.succession import ByDensity, Delayed

_NODES = chebyshev.chebpts1(20)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_LEAST, _MOST = 1e-120, 500.0  # the range of H that is tabulated
_FARTHEST = 230.0


def tabulated(life: Lifetime) -> Lifetime:
    """The lifetime itself, if it is cheap already."""
    if isinstance(life, Delayed):
        return Delayed(tabulated(life.life), life.delay)
    if isinstance(life, Mixture):
        return Mixture([tabulated(part) for part in life.lives], life.weights)
    if isinstance(life, ByDensity):
        return vars(life).get("table") or vars(life).setdefault("table", _Tabulated(life))  # type: ignore[no-any-return]
    return life


class _Tabulated(Lifetime):
    """ln H and ln h as piecewise Chebyshev series in ln t."""

    def __init__(self, life: ByDensity) -> None:
        self._life = life
        self._at_zero = life.H(np.zeros(1))[0]
        low, high = self._end(_LEAST, -1), self._end(_MOST, 1)
        pending, panels = [(low, high)], []
        while pending:
            left, right = pending.pop()
            logs = self._logs(np.exp((left + right) / 2 + (right - left) / 2 * _NODES))
            series = logs @ _TO_SERIES.T
            # The hazard need not be precise where it adds nothing to H.
            weight = np.array([1.0, min(1.0, np.exp((logs[1] - logs[0]).max() + right))])
            if (abs(series[:, -3:]).max(axis=1) * weight < 2e-10).all() or right - left < 1e-6:
                panels.append((left, series))
            elif len(panels) > 400:
                raise NoMethodError("the lifetimes of this standby group are too irregular to convolve")
            else:
                pending += [((left + right) / 2, right), (left, (left + right) / 2)]
        self._edges = np.array([left for left, _ in panels] + [high])
        self._series = np.array([series for _, series in panels]).T

    def _logs(self, t: Array) -> Array:
        from relang.solvers.special import log_of_pair

        survival, failure, density = self._life.solve(t)
        return np.log(np.maximum([-log_of_pair(survival, failure), density / survival], 1e-300))

    def _end(self, bound: float, side: int) -> float:
        """Roughly the log of the time at which H passes the bound, on the inner side of it."""
        low, high = -_FARTHEST, _FARTHEST
        for _ in range(30):
            middle = (low + high) / 2
            low, high = (middle, high) if self._life.H(np.exp([middle]))[0] < bound else (low, middle)
        return low if side > 0 else high

    def _interpolated(self, t: Array, row: int) -> Array:
        logs = np.log(t)
        inside = np.clip(logs, self._edges[0], self._edges[-1])
        panel = np.clip(np.searchsorted(self._edges, inside) - 1, 0, len(self._edges) - 2)
        left, right = self._edges[panel], self._edges[panel + 1]
        return np.asarray(
            np.exp(
                chebyshev.chebval(
                    (2 * inside - left - right) / (right - left), self._series[:, row, panel], tensor=False
                )
            )
        )

    def H(self, t: Array) -> Array:
        late = np.inf if self._edges[-1] < _FARTHEST - 1 else self._interpolated(t, 0)
        logs = np.log(t)
        return np.where(
            logs < self._edges[0], self._at_zero, np.where(logs > self._edges[-1], late, self._interpolated(t, 0))
        )

    def h(self, t: Array) -> Array:
        logs = np.log(t)
        return np.where((logs < self._edges[0]) | (logs > _FARTHEST), 0.0, self._interpolated(t, 1))

    def mean(self) -> float:
        return self._life.mean()
