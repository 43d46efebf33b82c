"""The confidence band of a fitted curve: at each time, its least and most within a contour of the likelihood.

Every set of parameters that is tried, and lies within the contour, widens the band at all times at once. So it is
enough to seek the extremes at a few times, and between two of them only if their extremes lie far apart.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from statistics import NormalDist
from typing import Any, TypeAlias

import numpy as np

from relang.basics.accuracy import note, warn
from relang.basics.checks import tail_of
from relang.basics.dimensions import Array
from relang.errors import RelangError
from relang.inference.estimation import Estimate
from relang.solvers.optimise.newton import climb

Curve: TypeAlias = Callable[[Any], Array]  # of a fit; positive, such as its cumulative hazard at some times

MOST_BANDS = 4  # in one picture; more would hide each other
_FIRST_TIMES, _HALVINGS, _MOST_STEPS = 9, 4, 25
_UNSEEN = 0.005  # the share by which the band may fall short between the times that were searched
_FARTHEST = 30.0  # standard errors
_WIDE = 3.0  # of a band's reach, in logarithms; beyond it, the shortfall is judged beside the reach
_NUDGE = 1e-5
_SLACK = 2e-3  # of the log-likelihood, beyond the contour
_TINY = 1e-30


class _Hill:
    """The likelihood that some fits share, in standard errors from its top."""

    def __init__(self, fits: Sequence[Estimate], curve: Curve) -> None:
        self._fits, self._curve = fits, curve
        likeliest = fits[0].undrawn.likeliest
        self._problem = likeliest._whole_problem()
        self._top = self._problem.point(likeliest.maximum.values)
        self._height, self.size = self._problem.height(self._top), len(self._top)
        covariance = climb(self._problem.height, self._top).covariance if self.size else None
        self._axes = 0.1 * np.eye(self.size) if covariance is None else np.linalg.cholesky(covariance)
        self._seen: dict[bytes, tuple[float, Array | float]] = {}

    def at(self, step: Array) -> tuple[float, Array | float]:
        """How far the log-likelihood has fallen, and the curve."""
        if (key := step.tobytes()) not in self._seen:
            point = self._top + self._axes @ step
            try:
                values = self._problem.at(point)
                curve: Array | float = sum(self._curve(fit.with_values(values)) for fit in self._fits)
            except (RelangError, ArithmeticError, ValueError):
                curve = math.nan
            self._seen[key] = self._height - self._problem.height(point), curve
        return self._seen[key]


class _Envelope:
    """Of the logarithms of the curves that have been found within the contour."""

    def __init__(self, hills: list[_Hill], radius: float) -> None:
        self._hills, self._radius = hills, radius
        self._cuts = np.cumsum([hill.size for hill in hills])
        self.steps: list[Array] = []
        self.curves: list[Array] = []
        self._visit(np.zeros(self._cuts[-1]))
        for axis in np.eye(self._cuts[-1]):  # a parameter on its boundary has no slope to follow from the top
            self._walk(axis)
            self._walk(-axis)

    def _visit(self, step: Array) -> tuple[float, Array]:
        """How far within the contour a point is, in log-likelihood, and its curve."""
        parts = [hill.at(part) for hill, part in zip(self._hills, np.split(step, self._cuts[:-1]), strict=True)]
        room = self._radius**2 / 2 - sum(fall for fall, _ in parts)
        curve = np.log(np.clip(sum(curve for _, curve in parts), _TINY, 1 / _TINY))
        if np.isnan(curve).any() or not math.isfinite(room):
            return -1e4, self.curves[0]
        if room > -_SLACK:
            self.steps.append(step.copy())
            self.curves.append(curve)
        return room, curve

    def _walk(self, heading: Array) -> None:
        for share in (1, 0.8, 0.4, 0.1):
            if self._visit(share * self._radius * heading)[0] > 0:
                return

    def _slopes(self, step: Array, place: int) -> Array:
        """Of the room, and of the curve at one time."""
        visits = [self._visit(step + nudge) for nudge in [0, *_NUDGE * np.eye(len(step))]]
        values = np.array([(room, curve[place]) for room, curve in visits])
        return np.asarray((values[1:] - values[0]).T / _NUDGE)

    def farthest(self, place: int, side: int) -> Array:
        return self.steps[int(np.argmax([side * curve[place] for curve in self.curves]))]

    def widen_between(self, first: int, last: int, side: int, halvings: int = _HALVINGS) -> None:
        """On a round hill, extremes at an angle θ leave the band midway short by θ²/8 of its reach."""
        middle = (first + last) // 2
        angle = np.linalg.norm(self.farthest(first, side) - self.farthest(last, side)) / self._radius
        reach = max(side * (curve[middle] - self.curves[0][middle]) for curve in self.curves)
        if halvings and middle > first and min(reach, _WIDE) * angle**2 / 8 > _UNSEEN:
            self.widen(middle, side)
            self.widen_between(first, middle, side, halvings - 1)
            self.widen_between(middle, last, side, halvings - 1)

    def widen(self, place: int, side: int) -> None:
        from scipy.optimize import minimize

        start = self.farthest(place, side)
        if not (steepness := float(np.linalg.norm(self._slopes(start, place)[1]))):
            return
        weight = -side * self._radius / steepness  # with which the search's first guess of the curvature is right
        minimize(
            lambda step: weight * self._visit(step)[1][place],
            start,
            jac=lambda step: weight * self._slopes(step, place)[1],
            method="SLSQP",
            bounds=[(-_FARTHEST, _FARTHEST)] * len(start),
            constraints={
                "type": "ineq",
                "fun": lambda step: self._visit(step)[0],
                "jac": lambda step: self._slopes(step, place)[0],
            },
            options={"ftol": _SLACK / 2, "maxiter": _MOST_STEPS},
        )


@np.errstate(all="ignore")
def band(fits: Sequence[Estimate], curve: Curve, level: float) -> tuple[Array, Array]:
    """The profile-likelihood bounds on the sum of the curves of some fits, at each time.

    Those that do not share their `maximum` must be independent.
    """
    sharing: dict[int, list[Estimate]] = {}
    for fit in fits:
        sharing.setdefault(id(fit.undrawn.maximum), []).append(fit)
    envelope = _Envelope([_Hill(some, curve) for some in sharing.values()], -NormalDist().inv_cdf(tail_of(level)))
    places = np.linspace(0, len(envelope.curves[0]) - 1, _FIRST_TIMES).round().astype(int)
    searches = [(place, side) for side in (-1, 1) for place in places]
    for search in searches:
        envelope.widen(*search)
    for (first, last), side in itertools.product(itertools.pairwise(places), (-1, 1)):
        envelope.widen_between(first, last, side)
    note("numerical", "the band is the profile-likelihood interval at each time")
    if any(abs(envelope.farthest(*search)).max(initial=0) > 0.99 * _FARTHEST for search in searches):
        warn("the data set no limit to a parameter at this level, so the band may be too narrow", "hold one of them")
    low, high = np.exp(np.min(envelope.curves, axis=0)), np.exp(np.max(envelope.curves, axis=0))
    return np.where(low > 2 * _TINY, low, 0.0), high
