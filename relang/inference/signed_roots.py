"""Parameters drawn from the likelihood itself, by inverting the signed root of the likelihood ratio.

The signed root, r = ±√(2·(highest loglik - loglik)), is close to standard normal even in small samples, in whatever
way the parameters are written. So the first parameter is put where its profile has a given normal number for its
root; the second likewise, with the first held; and so on (Sweeting's transformation). It takes each sphere of normal
numbers to a contour of the likelihood, however that bends, and it needs no prior.

The roots are tabulated once and interpolated, so a draw costs no evaluation of the likelihood.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.errors import RelangError
from relang.inference.likelihood import Parameters, Problem
from relang.solvers.optimise.newton import climb

_LONGEST_STEP = 2.0
_MOST_STEPS = 60
_LEVEL_STEPS = 5  # after so many without a fall, the profile is taken to fall no further
_ENOUGH = 2e-3  # of the log-likelihood, in a conditional maximum


class _Node(NamedTuple):
    root: float
    point: Array  # with the later coordinates at their best
    height: float


class _Profile(NamedTuple):
    """Of one coordinate, with the earlier ones held. Each of its nodes has a profile of the next coordinate."""

    roots: Array
    coordinates: Array
    onward: list[_Profile]

    def points(self, normals: Array) -> Array:
        """This coordinate and the later ones. Past its last node, a draw stays at that node."""
        roots = np.clip(normals[:, 0], self.roots[0], self.roots[-1])
        own = _interpolated(self.roots, self.coordinates[:, None, None], roots)
        if not self.onward:
            return own
        later = np.array([profile.points(normals[:, 1:]) for profile in self.onward])
        return np.hstack([own, _interpolated(self.coordinates, later, own[:, 0])])


class SignedRoots:
    """The map from standard normal numbers of size up to `reach` to the parameters of a problem."""

    @np.errstate(all="ignore")
    def __init__(self, problem: Problem, estimates: Parameters, reach: float) -> None:
        # A boundary is met best by the first coordinate, and an anchor is the simplest given all the others.
        order = sorted(problem.domains.items(), key=lambda item: (item[0] == problem.anchored, not item[1].closed))
        self._problem = problem = problem._replace(domains=dict(order))
        self._reach = reach
        self._level_ends: list[tuple[float, str, str]] = []  # the height at which a profile stopped falling
        peak = problem.point(estimates)
        self._top = _Node(0.0, peak, problem.height(peak))
        covariance = climb(problem.height, peak).covariance
        axes = 0.1 * np.eye(len(peak)) if covariance is None else np.linalg.cholesky(covariance)
        self._errors = np.diag(axes)
        self._stride = 1.1 * reach if self._is_nearly_normal(axes) else 0.6 if len(peak) < 3 else 1.0
        self._table = self._profile(0, self._top) if len(peak) else None

    def parameters(self, normals: Array) -> list[Parameters | None]:
        """For each row; None where a parameter is beyond the range of floating-point numbers."""
        if self._table is None:
            return [dict(self._problem.held) for _ in normals]
        parts = [self._table.points(normals[first : first + 10_000]) for first in range(0, len(normals), 10_000)]
        with np.errstate(all="ignore"):
            return [self._values(point) for point in np.concatenate(parts)]

    def open_ends(self, root: float) -> list[tuple[str, str]]:
        """A parameter and its side, "upper" or "lower", on which the likelihood never falls as far as this root."""
        lowest = self._top.height - root * root / 2
        return [(name, side) for height, name, side in self._level_ends if height > lowest][:1]

    def _values(self, point: Array) -> Parameters | None:
        try:
            values = self._problem.at(point)
        except (RelangError, ArithmeticError, ValueError):
            return None
        inside = (d.low < values[name] < math.inf or d.closed for name, d in self._problem.domains.items())
        return values if all(inside) else None

    def _is_nearly_normal(self, axes: Array) -> bool:
        """Whether the root is within 0.2 of its normal value at three standard errors, along the axes and between."""
        between = [(a + sign * b) / math.sqrt(2) for a, b in itertools.combinations(axes.T, 2) for sign in (1, -1)]
        points = [self._top.point + side * way for way in [*axes.T, *between] for side in (3, -3)]
        return all(2.8**2 < 2 * (self._top.height - self._problem.height(point)) < 3.2**2 for point in points)

    def _profile(self, place: int, peak: _Node) -> _Profile:
        below, above = (list(self._descent(place, peak, side)) for side in (-1, 1))
        nodes = [*reversed(below), peak._replace(root=0.0), *above]
        onward = [self._profile(place + 1, node) for node in nodes] if place + 1 < len(peak.point) else []
        return _Profile(np.array([node.root for node in nodes]), np.array([n.point[place] for n in nodes]), onward)

    def _descent(self, place: int, peak: _Node, side: int) -> Iterator[_Node]:
        """Nodes down one side of a profile, about a stride of the root apart."""
        name, domain = list(self._problem.domains.items())[place]
        last, farthest, level_steps = peak._replace(root=0.0), 0.0, 0
        heading = np.eye(len(peak.point))[place] * side
        step = min(self._stride * self._errors[place], _LONGEST_STEP / 2)
        shortest = step / 1000
        for _ in range(_MOST_STEPS):
            if domain.closed and side < 0:
                step = min(step, last.point[place])
            if farthest >= self._reach or step == 0:
                return
            if level_steps >= _LEVEL_STEPS or (step < shortest and not (domain.closed and side < 0)):
                break
            point, height = self._best_beyond(place, last.point + step * heading)
            node = _Node(math.sqrt(2 * max(peak.height - height, 0)), point, height)
            if (rise := node.root - last.root) > 1.6 * self._stride:
                step *= max(self._stride / rise, 0.25)
                continue
            if node.root > farthest + 1e-3:
                farthest, level_steps = node.root, 0
                yield node._replace(root=side * node.root)
            else:
                level_steps += 1
            heading, last = (point - last.point) / step, node
            heading[place] = side
            step = min(step * self._stride / max(rise, self._stride / 2), _LONGEST_STEP)
        self._level_ends.append((peak.height - farthest**2 / 2, name, "upper" if side > 0 else "lower"))

    def _best_beyond(self, place: int, guess: Array) -> tuple[Array, float]:
        """The highest point with the coordinates up to this place held."""
        held, closed = guess[: place + 1], self._problem.closed[place + 1 :]
        start = np.where(closed, np.maximum(guess[place + 1 :], 0.05), guess[place + 1 :])
        summit = climb(lambda later: self._problem.height(np.concatenate([held, later])), start, _ENOUGH)
        return np.concatenate([held, np.where(closed, abs(summit.point), summit.point)]), summit.height


def _interpolated(knots: Array, values: Array, at: Array) -> Array:
    """A monotone cubic through `values[:, i]`, at `at[i]`; or through the only column at all of them."""
    from scipy.interpolate import PchipInterpolator

    columns = np.arange(len(at)) % values.shape[1]
    if len(knots) == 1:
        return np.asarray(values[0, columns])
    pieces = np.clip(np.searchsorted(knots, at) - 1, 0, len(knots) - 2)
    coefficients = PchipInterpolator(knots, values).c[:, pieces, columns]
    return np.asarray(np.polyval(coefficients, (at - knots[pieces])[:, None]))
