"""Newton's method for a log-likelihood, which tells a true maximum from a ridge that rises for ever."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array

Objective = Callable[[Array], float]
_MOST_STEPS = 150
_FARTHEST = 30.0  # coordinates are logarithms, or the like
_FLATTEST = 1e-4


class Summit(NamedTuple):
    point: Array
    height: float
    covariance: Array | None  # None if the climb ran away


def climb(objective: Objective, start: Array) -> Summit:
    point, height, size = start, objective(start), len(start)
    axes, stalled = 0.05 * np.eye(size), 0
    if not size:
        return Summit(point, height, np.zeros((0, 0)))
    for _ in range(_MOST_STEPS):
        if not np.isfinite(height) or (abs(point - start) > _FARTHEST).any() or stalled > 4:
            break
        slope, curvature = _derivatives(objective, point, height, axes)
        if not np.isfinite(curvature).all() or not np.isfinite(slope).all():
            axes, stalled = axes / 10, stalled + 1
            continue
        bends, turn = np.linalg.eigh(-curvature)
        # Rescale the axes to one standard error each, which makes the differences accurate on any ridge.
        fitted = 0.25 < bends.min() and bends.max() < 4
        lengths = np.minimum(1 / np.sqrt(abs(bends) + 1e-300), 3 / np.linalg.norm(axes @ turn, axis=0))
        directions = axes @ turn
        covariance = directions / np.where(bends > 0, bends, np.inf) @ directions.T
        proposal = directions @ (turn.T @ slope / (abs(bends) + 1e-12))
        axes = directions * lengths
        settled = bends.min() > 0 and abs(proposal).max() < 1e-6 and np.diag(covariance).max() < 1 / _FLATTEST
        if settled and (fitted or stalled):
            return Summit(point + proposal, max(height, objective(point + proposal)), covariance)
        proposal /= max(abs(proposal).max(), 1.0)
        for shrink in 0.5 ** np.arange(24):
            if (higher := objective(point + shrink * proposal)) >= height - 4e-15 * (abs(height) + 1):
                stalled = stalled + 1 if higher - height < 1e-8 else 0
                point, height = point + shrink * proposal, higher
                break
        else:
            stalled += 1
    return Summit(point, height, None)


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
