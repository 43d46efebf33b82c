"""A unit with any life and any repair time."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from functools import cached_property

import numpy as np

from relang.basics.accuracy import note
from relang.basics.dimensions import Array
from relang.engine.laws import Law, MarkovForm, OfChain, in_stages
from relang.engine.processes import Clock
from relang.errors import NoMethodError
from relang.lifetimes import Lifetime
from relang.solvers import renewal
from relang.solvers.binary import State

_GOAL, _ACCEPTABLE = 1e-7, 1e-4
_FIRST_POINTS, _MOST_POINTS = 512, 1 << 18
_BAND = 4.0  # times within this ratio share a lattice


class Renewed(Law):
    method = "alternating renewal"
    recovers = True
    tolerance = 1e-7

    def __init__(self, life: Lifetime, repair: Lifetime) -> None:
        self.life, self.repair = life, repair
        self.clockwork = life.has_jumps() and repair.has_jumps()
        self._lattices: dict[tuple[int, int], Array] = {}

    def key(self) -> Hashable:
        return "renewed", self.life.key(), self.repair.key()

    def first_failure(self) -> Lifetime:
        return self.life

    def markov(self) -> MarkovForm | None:
        return in_stages(self.life.stages(), self.repair.stages())

    def breakpoints(self, until: float) -> Iterable[float]:
        return [*self.life.breakpoints(), *self.repair.breakpoints()]

    @cached_property
    def _staged(self) -> Law | None:
        return OfChain(*form) if (form := self.markov()) else None

    def state(self, clock: Clock, flows: bool) -> State:
        if clock.settled:
            return self._long_run()
        if self._staged is not None:
            return self._staged.state(clock, flows)
        times = clock.times
        # Until a repair may have ended, only the first life counts.
        rows = np.array([*self.life.tails(times), self.life.pdf(times), np.zeros(len(times))])
        later = (self.repair.tails(times)[1] > (0 if flows else 1e-12)) & (rows[1] > 0) & (times > 0)
        bands, worst = np.ceil(np.log(times) / math.log(_BAND)), _GOAL
        for band in np.unique(bands[later]).astype(int).tolist():
            some = later & (bands == band)
            rows[:, some], error = self._converged(band, times[some], rows[:, some], 4 if flows else 2)
            worst = max(worst, error)
        note("numerical", f"renewal equation, to a relative 1e{math.ceil(math.log10(worst) + 0.5)}")
        return State(*rows)

    def _converged(self, band: int, times: Array, first_life: Array, wanted: int) -> tuple[Array, float]:
        known = first_life * np.array([[1], [0], [1], [0]])
        plain: list[Array] = []
        improved: list[Array] = []
        error, count = math.inf, _FIRST_POINTS
        while count <= _MOST_POINTS and error > _GOAL:
            plain.append(known + self._interpolated(band, count, times))
            count *= 2
            if len(plain) >= 3:
                improved.append(_extrapolated(*plain[-3:]))
            if len(improved) >= 3:
                changes = abs(np.diff(improved[-3:], axis=0)).max(axis=0) / (abs(improved[-1]) + 1e-300)
                error = float(changes[: min(wanted, 3)].max())
        if not error <= _ACCEPTABLE:
            raise NoMethodError(f"the renewal equation did not converge near t = {times.max():g}")
        return np.maximum(improved[-1], 0.0), error

    def _interpolated(self, band: int, count: int, times: Array) -> Array:
        until = _BAND**band * (1 + 1 / 64)
        if (band, count) not in self._lattices:
            laws = [renewal.Duration(law.tails, law.breakpoints()) for law in (self.life, self.repair)]
            self._lattices[band, count] = renewal.solve(laws[0], laws[1], until, count)
        cells, x = np.divmod(times / until * count, 1.0)
        weights = [
            -x * (x - 1) * (x - 2) / 6,
            (x * x - 1) * (x - 2) / 2,
            -x * (x + 1) * (x - 2) / 2,
            x * (x * x - 1) / 6,
        ]
        return np.asarray(
            sum(self._lattices[band, count][:, cells.astype(int) + i] * w for i, w in enumerate(weights, -1))
        )

    def _long_run(self) -> State:
        working, mending = self.life.mean(), self.repair.mean()
        cycle = working + mending
        if math.isinf(working) != math.isinf(mending):
            return State(float(working > mending), float(working < mending), 0.0, 0.0)
        if not 0 < cycle < math.inf:
            raise NoMethodError(f"a unit whose mean life and repair time are both {working:g} has no long run", None)
        return State(working / cycle, mending / cycle, 1 / cycle, 1 / cycle)


def _extrapolated(coarse: Array, middle: Array, fine: Array) -> Array:
    """Aitken's extrapolation, where the errors fall steadily."""
    ratio = (middle - coarse) / (fine - middle)
    return np.where((ratio > 1.8) & (ratio < 5), fine + (fine - middle) / (ratio - 1), fine)
