"""The parameters that several independent fits leave plausible together."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from relang.basics.dimensions import Array
from relang.errors import RelangError
from relang.inference.likelihood import Parameters, Problem
from relang.solvers.optimise.newton import climb

_FARTHEST = 25.0  # from the estimates, in coordinates that are logarithms or the like
_WIDEST_AXIS = 3.0
_STEEPEST = 1e3  # a fall that stands for any greater one


class Hill:
    """One fit's log-likelihood. A point is measured from the top, in steps of about one standard error."""

    @np.errstate(all="ignore")
    def __init__(self, problem: Problem, estimates: Parameters) -> None:
        self.problem, self._peak = problem, problem.point(estimates)
        self.size, self.top = len(self._peak), problem.height(self._peak)
        self.axes = _axes(climb(problem.height, self._peak).covariance, self.size)
        # Parameters that are at the end of their range, where a coordinate is folded and so has no slope.
        self.folds = np.array(problem.closed, bool) & (abs(self._peak) < 1e-6)
        self._falls = {np.zeros(self.size).tobytes(): 0.0}

    def fall(self, point: Array) -> float:
        """Of the log-likelihood from its top. A spike that is higher, as a mixture has, counts as no fall."""
        if (key := (point + 0.0).tobytes()) not in self._falls:
            moved = self.axes @ point
            with np.errstate(all="ignore"):
                height = self.problem.height(self._peak + moved) if abs(moved).max() <= _FARTHEST else -math.inf
            self._falls[key] = min(max(self.top - height, 0.0), _STEEPEST)
        return self._falls[key]

    def values(self, point: Array) -> Parameters:
        with np.errstate(all="ignore"):
            return self.problem.at(self._peak + self.axes @ point)

    def boundaries(self) -> Iterator[tuple[Hill, float]]:
        """For each parameter that may reach the end of its range: the hill with it held there, and its top's fall."""
        for place, (name, domain) in enumerate(self.problem.domains.items()):
            if domain.closed and self.size > 1:
                held = self.problem.holding(name, domain.value(0.0))
                summit = held.climb(np.delete(self._peak, place))
                if summit.covariance is not None:
                    yield Hill(held, held.at(summit.point)), max(self.top - summit.height, 0.0)

    def drawn(self, normal: Array) -> tuple[Parameters | None, bool]:
        """Where the fall on the ray through these standard normal numbers is half their square, and if it gets so far.

        So each sphere goes to a contour, as with `SignedRoots`. That follows bends better, but its table grows
        exponentially with the number of parameters.
        """
        region = Region([self], max(float(normal @ normal) / 2, 1e-12))
        point = region.edge(normal, tolerance=1e-3)
        try:
            return self.values(point), self.fall(point) > region.depth - 0.01
        except (RelangError, ArithmeticError, ValueError):
            return None, False


def _axes(covariance: Array | None, size: int) -> Array:
    if covariance is None or not size:
        return 0.1 * np.eye(size)
    variances, turn = np.linalg.eigh(covariance)
    variances = np.clip(variances, 1e-14 * variances.max(), _WIDEST_AXIS**2)
    return np.asarray(np.linalg.cholesky(turn * variances @ turn.T))


class Region:
    """Where the joint log-likelihood is within `depth` of its top: about a ball of this `radius`."""

    def __init__(self, hills: Sequence[Hill], depth: float) -> None:
        self.hills, self.depth, self.radius = hills, depth, math.sqrt(2 * depth)
        ends = np.cumsum([hill.size for hill in self.hills]).tolist()
        self.parts = [slice(end - hill.size, end) for hill, end in zip(self.hills, ends, strict=True)]
        self.size: int = ends[-1]
        self.folds = np.flatnonzero(np.concatenate([hill.folds for hill in hills]))
        self.rounding = 1e-14 * max(1e4, *(abs(hill.top) for hill in self.hills))  # of a fall

    def values(self, point: Array) -> list[Parameters]:
        return [hill.values(point[part]) for hill, part in zip(self.hills, self.parts, strict=True)]

    def fall(self, point: Array) -> float:
        return sum(hill.fall(point[part]) for hill, part in zip(self.hills, self.parts, strict=True))

    def holds(self, point: Array) -> bool:
        return self.fall(point) <= self.depth + 100 * self.rounding

    def is_beyond_numbers(self, point: Array) -> bool:
        """Whether the likelihood is 0 there, or a parameter is past all sense."""
        return self.fall(point) >= _STEEPEST

    def normal(self, point: Array) -> Array:
        """The gradient of the fall."""
        gap = math.sqrt(self.rounding)
        slopes = []
        for hill, part in zip(self.hills, self.parts, strict=True):
            own = point[part]
            slopes += [(hill.fall(own + step) - hill.fall(own)) / gap for step in gap * np.eye(hill.size)]
        return np.array(slopes)

    def faces(self) -> Iterator[Region]:
        """The parts of it in which a parameter of one fit, or of each that can, is at the very end of its range."""
        ends = [[*hill.boundaries()] for hill in self.hills]
        choices = [{place: end} for place, own in enumerate(ends) for end in own]
        together = {place: own[0] for place, own in enumerate(ends) if own}
        for chosen in [*choices, together] if len(together) > 1 else choices:
            if (depth := self.depth - sum(fall for _, fall in chosen.values())) > 0:
                yield Region([chosen[n][0] if n in chosen else hill for n, hill in enumerate(self.hills)], depth)

    def coordinates(self, point: Array) -> Array:
        """Those of the fits' problems, from the top."""
        return np.concatenate([hill.axes @ point[part] for hill, part in zip(self.hills, self.parts, strict=True)])

    def strides(self, length: float) -> list[Array]:
        """For each coordinate of each fit's problem, the point that is so far from the top along it."""
        points = []
        for hill, part in zip(self.hills, self.parts, strict=True):
            for stride in length * np.linalg.inv(hill.axes).T:
                points.append(np.zeros(self.size))
                points[-1][part] = stride
        return points

    def edge(self, direction: Array, tolerance: float = 0.0) -> Array:
        """The last point of the region on the way out from its top, or one whose fall is within `tolerance` of it."""
        heading = direction / np.linalg.norm(direction)
        inside, outside = 0.0, self.radius
        while self.fall(outside * heading) < self.depth:
            inside, outside = outside, 2 * outside
        return self._crossing(inside * heading, outside * heading, tolerance)

    def towards_edge(self, point: Array) -> Array:
        """After one step of Newton's method along the normal."""
        normal = self.normal(point)
        return np.asarray(point - normal * (self.fall(point) - self.depth) / (normal @ normal or math.inf))

    def pulled_in(self, point: Array, inside: Array) -> Array:
        """The point, or one near it in the region, which holds `inside`."""
        nearer = point
        for _ in range(4):
            if self.holds(nearer):
                return nearer
            nearer = self.towards_edge(nearer)
        return self._crossing(inside, point) if self.fall(inside) < self.depth else inside

    def _crossing(self, inside: Array, outside: Array, tolerance: float = 0.0) -> Array:
        from scipy.optimize import brentq

        def between(share: float) -> Array:
            return outside if share == 1 else inside + share * (outside - inside)

        def excess(share: float) -> float:
            fall = self.fall(between(share))
            # The root of the fall is nearly straight.
            return 0.0 if abs(fall - self.depth) < self.rounding + tolerance else math.sqrt(2 * fall) - self.radius

        share = brentq(excess, 0, 1, xtol=1e-13)
        is_inside = self.holds(between(share)) or not excess(share)
        return between(share if is_inside else max(share - 1e-9, 0))  # short of a cliff
