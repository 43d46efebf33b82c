"""The confidence band of a fitted curve: at each time, its least and most over a region of the likelihood.

Every point that is tried, and lies in the region, widens the band at all times at once. So it is enough to seek the
extremes at a few times, and between two of them only if their extremes lie far apart. The search stops at what the eye
can see, which makes it many times as quick as that of `confidence`.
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
from relang.inference.confidence.bounds import has_few_failures
from relang.inference.estimation import Estimate
from relang.inference.region import Region

Curve: TypeAlias = Callable[[Any], Array]  # of a fit; positive, such as its cumulative hazard at some times

MOST_BANDS = 4  # in one picture; more would hide each other
_FIRST_TIMES, _HALVINGS, _MOST_STEPS = 9, 4, 25
_UNSEEN = 0.005  # the share by which the band may fall short between the times that were searched
_WIDE = 3.0  # of a band's reach, in logarithms; beyond it, the shortfall is judged beside the reach
_LONGEST_MOVE = 30.0  # standard errors
_NUDGE = 1e-5
_SLACK = 2e-3  # of the log-likelihood, beyond the region's edge
_TINY = 1e-30


class _Envelope:
    """Of the logarithms of the curves that have been found in the region. Each set of fits shares one likelihood."""

    def __init__(self, sets: Sequence[Sequence[Estimate]], curve: Curve, depth: float) -> None:
        self._sets, self._curve = sets, curve
        self._region = Region([fits[0].hill() for fits in sets], depth)
        self._parts_seen: dict[tuple[int, bytes], Array | float] = {}
        self._points: list[Array] = []
        self.curves: list[Array] = []
        self._visit(np.zeros(self._region.size))
        # A parameter on its boundary has no slope to follow from the top, so the search starts from the edge.
        for axis, side in itertools.product(np.eye(self._region.size), (1, -1)):
            self._visit(self._region.edge(side * axis, _SLACK / 2))

    def _part(self, place: int, point: Array) -> Array | float:
        if (key := (place, point.tobytes())) not in self._parts_seen:
            try:
                values = self._region.hills[place].values(point)
                self._parts_seen[key] = sum(self._curve(fit.with_values(values)) for fit in self._sets[place])
            except (RelangError, ArithmeticError, ValueError):
                self._parts_seen[key] = math.nan
        return self._parts_seen[key]

    def _visit(self, point: Array) -> Array:
        total = sum(self._part(place, point[part]) for place, part in enumerate(self._region.parts))
        curve = np.asarray(np.log(np.clip(total, _TINY, 1 / _TINY)))
        if self.curves and np.isnan(curve).any():
            return self.curves[0]
        if self._region.fall(point) < self._region.depth + _SLACK:
            self._points.append(point.copy())
            self.curves.append(curve)
        return curve

    def _slope(self, point: Array, place: int) -> Array:
        nudged = [self._visit(point + nudge)[place] for nudge in _NUDGE * np.eye(len(point))]
        return np.asarray((np.array(nudged) - self._visit(point)[place]) / _NUDGE)

    def _farthest(self, place: int, side: int) -> Array:
        return self._points[int(np.argmax([side * curve[place] for curve in self.curves]))]

    def widen(self, place: int, side: int) -> None:
        from scipy.optimize import minimize

        region, start = self._region, self._farthest(place, side)
        if not (steepness := float(np.linalg.norm(self._slope(start, place)))):
            return
        weight = -side * region.radius / steepness  # with which the method's first guess of the curvature is right
        minimize(
            lambda point: weight * self._visit(point)[place],
            start,
            jac=lambda point: weight * self._slope(point, place),
            method="SLSQP",
            bounds=[(middle - _LONGEST_MOVE, middle + _LONGEST_MOVE) for middle in start],
            constraints={
                "type": "ineq",
                "fun": lambda point: region.depth - region.fall(point),
                "jac": lambda point: -region.normal(point),
            },
            options={"ftol": _SLACK / 2, "maxiter": _MOST_STEPS},
        )

    def widen_between(self, first: int, last: int, side: int, halvings: int = _HALVINGS) -> None:
        """On a round hill, extremes at an angle θ leave the band midway short by θ²/8 of its reach."""
        middle = (first + last) // 2
        angle = np.linalg.norm(self._farthest(first, side) - self._farthest(last, side)) / self._region.radius
        reach = max(side * (curve[middle] - self.curves[0][middle]) for curve in self.curves)
        if halvings and middle > first and min(reach, _WIDE) * angle**2 / 8 > _UNSEEN:
            self.widen(middle, side)
            self.widen_between(first, middle, side, halvings - 1)
            self.widen_between(middle, last, side, halvings - 1)

    def is_open(self, place: int, side: int) -> bool:
        """Whether the parameters ran out before the likelihood had fallen."""
        region, point = self._region, self._farthest(place, side)
        return region.fall(point) < 0.9 * region.depth and region.is_beyond_numbers(1.05 * point)


@np.errstate(all="ignore")
def band(fits: Sequence[Estimate], curve: Curve, level: float) -> tuple[Array, Array]:
    """The profile-likelihood bounds on the sum of the curves of some fits, at each time.

    Those that do not share their `maximum` must be independent.
    """
    sharing: dict[int, list[Estimate]] = {}
    for fit in fits:
        sharing.setdefault(id(fit.undrawn.maximum), []).append(fit)
    envelope = _Envelope(list(sharing.values()), curve, NormalDist().inv_cdf(tail_of(level)) ** 2 / 2)
    places = np.linspace(0, len(envelope.curves[0]) - 1, _FIRST_TIMES).round().astype(int)
    searches = [(place, side) for side in (-1, 1) for place in places]
    for search in searches:
        envelope.widen(*search)
    for (first, last), side in itertools.product(itertools.pairwise(places), (-1, 1)):
        envelope.widen_between(first, last, side)
    few = ", which so few failures may make too narrow" if has_few_failures(fits) else ""
    note("numerical", f"the band is the profile-likelihood interval at each time{few}")
    if any(envelope.is_open(*search) for search in searches):
        warn("the data set no limit to a parameter at this level, so the band may be too narrow", "hold one of them")
    low, high = np.exp(np.min(envelope.curves, axis=0)), np.exp(np.max(envelope.curves, axis=0))
    return np.where(low > 2 * _TINY, low, 0.0), high
