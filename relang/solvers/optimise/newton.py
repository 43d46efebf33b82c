"""Newton's method for a log-likelihood, which tells a true maximum from a ridge that rises for ever.

Derivatives are central differences along the axes of the last curvature, each about one standard error long. The
curvature's eigenvalues are taken by their size, so that a step always points uphill, and a step is halved until it
loses no height (Nocedal and Wright, *Numerical Optimization*).
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array

Objective = Callable[[Array], float]
_MOST_STEPS = 150
_FARTHEST = 30.0  # coordinates are logarithms, or the like
_LONGEST_STEP = 1.0
_FLATTEST = 1e-6  # a peak with less curvature cannot be told from a level ridge


class Summit(NamedTuple):
    point: Array
    height: float
    covariance: Array | None  # None if the climb ran away


def climb(objective: Objective, start: Array, enough: float = 0.0, rival: float = -np.inf) -> Summit:
    """It stops early, with no covariance, after a step that promised and gained less than `enough`, or so little
    that many more like it would leave it well below the height of a `rival`.
    """
    point, height, size = start, objective(start), len(start)
    axes, longest, stalled = 0.05 * np.eye(size), 3.0, 0
    if not size:
        return Summit(point, height, np.zeros((0, 0)))
    for step in range(_MOST_STEPS):
        if not np.isfinite(height) or (abs(point - start) > _FARTHEST).any() or stalled > 4:
            break
        slope, curvature = _derivatives(objective, point, height, axes)
        if not np.isfinite(curvature).all() or not np.isfinite(slope).all():
            axes, stalled = axes / 10, stalled + 1
            continue
        bends, turn = np.linalg.eigh(-curvature)
        directions, slope = axes @ turn, turn.T @ slope
        covariance = directions / np.where(bends > 0, bends, np.inf) @ directions.T
        moves = slope / (abs(bends) + 1e-14)
        distance = abs(directions @ moves).max()

        # Axes of one standard error each make the differences accurate on any ridge.
        spans = np.linalg.norm(directions, axis=0)
        errors = max(1.0, 1e-7 * abs(height)) ** 0.5  # or more, where rounding would swamp the differences
        stretches = np.minimum(errors / np.sqrt(abs(bends) + 1e-300), longest / spans)
        axes, suited = directions * stretches, 0.25 < stretches.min() and stretches.max() < 4

        # On a ridge that rises for ever the gain dwindles, but Newton's step does not.
        peaked = bends.min() > 0 and np.diag(covariance).max() < 1 / _FLATTEST
        if peaked and suited and distance < (1e-4 if stalled > 3 else 1e-6):
            if not _bends_further_out(objective, point, height, axes, bends * stretches**2):
                break
            point = point + directions @ moves
            return Summit(point, max(height, objective(point)), covariance)
        if peaked and stalled and distance < 1e-2:
            longest = max(longest / 3, 0.3)  # the error of the differences may be what holds it back

        moves = np.clip(moves, -_LONGEST_STEP / spans, _LONGEST_STEP / spans)
        before = height
        point, height = _no_lower(objective, point, height, directions @ moves)
        pace = max(height - before, slope @ moves / 2)
        if pace < enough or (step > 2 and height + 30 * pace < rival - 5):
            break
        stalled = stalled + 1 if height - before < 1e-8 + 1e-14 * abs(height) else 0
    return Summit(point, height, None)


def _bends_further_out(objective: Objective, point: Array, height: float, axes: Array, bends: Array) -> bool:
    """Whether wider differences find the curvature too. One that is only rounding error fades with their width."""
    gap = 0.1
    falls = [2 * height - objective(point + step) - objective(point - step) for step in gap * axes.T]
    return bool((np.array(falls) > bends * gap**2 / 4).all())


def _no_lower(objective: Objective, point: Array, height: float, step: Array) -> tuple[Array, float]:
    """After as much of the step as loses no height."""
    for share in 0.5 ** np.arange(24):
        if (higher := objective(point + share * step)) >= height - 4e-15 * (abs(height) + 1):
            return point + share * step, higher
    return point, height


def _derivatives(objective: Objective, point: Array, height: float, axes: Array) -> tuple[Array, Array]:
    """Along the axes, by central differences of the fourth order where that is cheap."""
    size, gap = len(point), 0.01
    steps = gap * axes.T
    around = np.array([[objective(point + k * step) - height for k in (-2, -1, 1, 2)] for step in steps])
    curvature = np.diag(around @ [-1, 16, 16, -1] / 12)
    for i, j in itertools.combinations(range(size), 2):
        both = sum(objective(point + sign * (steps[i] + steps[j])) - height for sign in (1, -1))
        curvature[i, j] = curvature[j, i] = (both - around[[i, j], 1:3].sum()) / 2
    return around @ [1, -8, 8, -1] / (12 * gap), curvature / gap**2
