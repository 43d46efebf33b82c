"""The chance that a unit under age replacement is down, for an exponential repair and a fixed stop.

Take the stops out of its time. Its curves then bend only at multiples of the age of replacement, so one mesh serves
each such period, and one matrix leads from each to the next. They are kept apart by the number of replacements so far,
and each is put off again by that many stops. Times in here are in periods.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.lifetimes import Lifetime
from relang.solvers.numerics.graded_mesh import GradedMesh, graded_mesh
from relang.solvers.numerics.instants import SAME

MOST_PERIODS = 64
_MESHES = (12, 2.5, 7), (14, 2.0, 22)  # an order, a ratio and a number of levels
_MISSED = 1e-7  # of the probability of a life or a repair, by the quadrature


class _Solution(NamedTuple):
    """By period, number of replacements and node: the chance of being failed, and the density of new starts."""

    failed: Array
    starts: Array


class Periods:
    """The life must have a smooth density up to the `limit`. Where it is not smooth enough, the errors say so."""

    def __init__(self, life: Lifetime, repair_rate: float, limit: float, stop: float) -> None:
        self._life, self._limit = life, limit
        self._repair_rate, self._stop = repair_rate * limit, stop / limit
        self._reached, self._fails = (float(tail[0]) for tail in life.tails(np.array([limit])))

    def down(self, times: Array, precision: float) -> tuple[Array, Array]:
        """The chances, and their absolute errors."""
        values, errors, pending = np.zeros(len(times)), np.full(len(times), np.inf), np.arange(len(times))
        for shape in _MESHES:
            mesh, some = graded_mesh(*shape), times[pending] / self._limit
            if solution := self._solved(mesh, int(some.max() * (1 + 4 * SAME)) + 1):
                values[pending], errors[pending] = self._read(mesh, solution, some)
            if not (pending := np.flatnonzero(~(errors <= precision * values))).size:
                break
        return values, errors

    def _density(self, ages: Array) -> Array:
        return np.asarray(self._limit * self._life.pdf(self._limit * ages))

    def _solved(self, mesh: GradedMesh, periods: int) -> _Solution | None:
        rate, size = self._repair_rate, len(mesh.nodes)
        within, across = (rule.matrix(self._density)[:size] for rule in (mesh.within, mesh.across))
        lasting = mesh.within.matrix(lambda ages: np.exp(-rate * ages))
        from_new, decay = self._density(mesh.nodes), np.exp(-rate * mesh.targets)
        lives = np.append(within.sum(axis=1) + across.sum(axis=1), from_new @ mesh.weights) / self._fails
        repairs = rate * lasting.sum(axis=1) + decay
        if not abs(np.append(lives, repairs) - 1).max() < _MISSED:
            return None
        again = np.linalg.inv(np.eye(size) - rate * lasting[:size] @ within).T  # repairs and failures in one period
        failed, starts = np.zeros((2, periods, periods, size))
        carried = np.zeros(periods)  # the chance of being failed as a period begins
        for period in range(periods):
            now, counts = starts[period], slice(period + 1)
            if period:
                now[1:] = self._reached * starts[period - 1, :-1]
            fails = now[counts] @ within.T + starts[period - 1, counts] @ across.T * bool(period)
            fails[period] += self._reached**period * from_new
            down = failed[period, counts] = (np.outer(carried[counts], decay[:size]) + fails @ lasting[:size].T) @ again
            now[counts] += rate * down
            carried[counts] = decay[size] * carried[counts] + (fails + rate * down @ within.T) @ lasting[size]
        return _Solution(failed, starts)

    def _read(self, mesh: GradedMesh, solution: _Solution, times: Array) -> tuple[Array, Array]:
        """The sum over each number of replacements that there has been time for."""
        done = times[:, None] * (1 + 4 * SAME) / (1 + self._stop)
        owners, counts = np.nonzero(np.arange(len(solution.failed)) <= done)
        moments = times[owners] - counts * self._stop
        failed, errors = _at(mesh, solution.failed, counts, moments)
        if self._stop:
            stopped, more = self._stopped(mesh, solution.starts, counts, moments)
            is_first = (moments - counts - 1 > -4 * SAME * times[owners]) & (counts + 1 > done[owners, 0])
            failed, errors = failed + self._reached * (stopped + is_first * self._reached**counts), errors + more
        return np.bincount(owners, failed, len(times)), np.bincount(owners, errors, len(times))

    def _stopped(self, mesh: GradedMesh, starts: Array, counts: Array, moments: Array) -> tuple[Array, Array]:
        """The new starts that have come to the limit within the last stop's length, if they lived so long."""
        masses = (starts * mesh.weights).reshape(*starts.shape[:2], -1, mesh.order).sum(axis=3)
        in_turn = masses.swapaxes(0, 1).reshape(len(starts), -1)
        before = np.cumsum(in_turn, axis=1) - in_turn
        totals, errors = [], []
        for end in (moments - 1, moments - 1 - self._stop):
            periods, x, panels, values = _located(mesh, starts, counts, end)
            within = (mesh.areas(x, panels) * values).sum(axis=1)
            totals.append((before[counts, periods * len(mesh.widths) + panels], within))
            errors.append(mesh.errors(values) * np.minimum(self._stop, mesh.widths[panels]) * (end > 0))
        whole_panels, parts = np.subtract(totals[0], totals[1])
        return whole_panels + parts, np.maximum(*errors) + 1e-16 * (totals[0][1] + totals[0][0] * (whole_panels > 0))


def _located(mesh: GradedMesh, curves: Array, counts: Array, moments: Array) -> tuple[Array, Array, Array, Array]:
    """The period of each moment, its place and its panel there, and the curve's values on that panel."""
    whole, x = np.divmod(np.maximum(moments, 0.0), 1.0)
    periods, panels = whole.astype(int), mesh.panel_of(x)
    return periods, x, panels, curves.reshape(*curves.shape[:2], -1, mesh.order)[periods, counts, panels]


def _at(mesh: GradedMesh, curves: Array, counts: Array, moments: Array) -> tuple[Array, Array]:
    _, x, panels, values = _located(mesh, curves, counts, moments)
    return (mesh.basis(x, panels) * values).sum(axis=1), mesh.errors(values)
