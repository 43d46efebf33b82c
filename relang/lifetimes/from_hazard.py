from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import note
from relang.basics.dimensions import Array
from relang.errors import RelangError
from relang.expressions.time_functions import EARLIEST, TimeFunction
from relang.lifetimes.base import Lifetime
from relang.limits import require_within
from relang.solvers.quadrature import gauss, integrate_up_to, panels

_GONE = 800.0  # an H at which R is zero in a float
_HUGE = 1e290
_LATEST = 1e300


class FromHazard(Lifetime):
    """The lifetime whose hazard is the function f, which takes hours and gives a rate per hour.

    Example: ramp(t) = 0.001 + 0.0002 * t; mttf(from_hazard(ramp))
    """

    def __init__(self, f: Callable[..., Any]) -> None:
        if not callable(f):
            raise checks.wrong("f", "a function of time", f, "define one: ramp(t) = 0.001 + 0.0002 * t")
        self._function = TimeFunction(f)
        # Ends of the panels on which the hazard is smooth, H there, and which are breakpoints; all grow on demand.
        self._edges, self._totals, self._breaks = np.array([EARLIEST]), np.zeros(0), np.zeros(0)

    def h(self, t: Array) -> Array:
        hazards = self._function(t)
        if (bad := (hazards < 0) | (np.isnan(hazards) & (t > 0))).any():
            raise RelangError(
                f"the hazard is {hazards[bad][0]:g} at t = {t[bad][0]:g}", "a hazard is never negative; use max(0, ...)"
            )
        return hazards

    def H(self, t: Array) -> Array:
        return self._cumulative(t, _HUGE)

    def tails(self, t: Array) -> tuple[Array, Array]:
        cumulative = self._cumulative(t, _GONE)
        return np.exp(-cumulative), -np.expm1(-cumulative)

    def mean(self) -> float:
        if not (period := self._function.period):
            return super().mean()
        one_period = np.array([period])  # each adds the same share of what has survived
        lived = integrate_up_to(lambda t: self.tails(t)[0], one_period, self.breakpoints(period))
        return float(lived[0] / self.tails(one_period)[1][0])

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        """None after the life is over."""
        if not (period := self._function.period):
            self._extend(min(until, _LATEST), _GONE)
            return self._breaks[self._breaks <= until].tolist()  # type: ignore[no-any-return]
        each = self.H(np.array([period]))[0]
        turns = min(until / period, _GONE / each) + 1 if each else 0
        within = np.append(self._breaks[self._breaks < period * (1 - 1e-9)], period)
        require_within("breakpoints", turns * len(within), f"this hazard, by t = {turns * period:g},")
        return np.add.outer(period * np.arange(int(turns)), within).ravel().tolist()  # type: ignore[no-any-return]

    def _cumulative(self, t: Array, enough: float) -> Array:
        if period := self._function.period:
            turns, rest = np.divmod(np.minimum(t, _LATEST), period)
            within = self._integral(np.append(rest, period), _HUGE)
            later = np.where(np.isinf(t) & (within[-1] > 0), np.inf, turns * within[-1])
            return np.asarray(within[:-1] + np.where(turns > 0, later, 0.0))
        return self._integral(t, enough)

    def _integral(self, t: Array, enough: float) -> Array:
        self._extend(min(t.max(initial=0.0), _LATEST), enough)
        note("numerical", "quadrature of the hazard")
        self._function.note_sampling(has_steps=bool(self._breaks.size))
        times = np.clip(t, EARLIEST, self._edges[-1])
        panel = np.searchsorted(self._edges, times, side="right") - 1
        rest = gauss(self._capped, self._edges[panel], times, 16)
        cumulative = np.where(t > 0, self._totals[panel] + rest, 0.0)
        return np.where((t > self._edges[-1]) & (cumulative >= enough), np.inf, cumulative)

    def _capped(self, t: Array) -> Array:
        return np.minimum(self.h(t), _HUGE / np.maximum(t, 1.0))

    def _extend(self, until: float, enough: float) -> None:
        if not self._totals.size:
            self._totals = np.array([self._before_first()])
        while self._edges[-1] < until and self._totals[-1] < enough:
            start = float(self._edges[-1])
            end = start * (2.0 if 1e-4 < start < 1e12 else 256.0)
            # Looking a little to each side keeps a switch at the very end of a stretch from being lost.
            switches = self._function.between(start * (1 - 1e-9), end * (1 + 1e-9))
            switches = switches[(switches > start) & (switches <= end)]
            require_within("breakpoints", len(self._edges) + len(switches), f"this hazard, by t = {end:g},")
            lefts, areas = panels(self._capped, np.union1d(np.geomspace(start, end, 17), switches), 1e-12)
            self._breaks = np.append(self._breaks, _steps(lefts) if self._function.is_opaque else switches)
            self._edges = np.concatenate([self._edges, lefts[1:], [end]])
            self._totals = np.append(self._totals, self._totals[-1] + np.cumsum(areas))

    def _before_first(self) -> float:
        """H at the first edge, before which the hazard is taken as a power of t."""
        nearer, first = self.h(np.array([EARLIEST / math.e, EARLIEST]))
        if not first or not nearer:
            return 0.0
        if not (power := 1 + np.log(first / nearer)) > 1e-6:
            raise RelangError("the hazard has no finite integral from 0", "it must rise more slowly than 1/t near 0")
        return float(first * EARLIEST / power)

    def __repr__(self) -> str:
        return "from_hazard(...)"


def _steps(edges: Array) -> Array:
    """Where quadrature had to close in on a jump."""
    narrow = edges[:-1][np.diff(edges) < 1e-9 * edges[1:]]
    return np.asarray(narrow[np.diff(narrow, prepend=0.0) > 1e-7 * narrow])
