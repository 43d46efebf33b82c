"""Moments and quantiles of the first failure, from the times at which plain histories end."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import SeedSequence

from relang.basics.accuracy import tracing
from relang.basics.dimensions import Array
from relang.basics.parallel import run_tasks
from relang.engine.simulation.simulator import Simulator
from relang.errors import NoMethodError
from relang.monte_carlo.beside import Beside, first_reaching
from relang.monte_carlo.request import FIRST_RUNS, TASKS, Estimate, Request, relative_errors, warn_of_few
from relang.solvers.discrete_event.event_loop import FIRST_FAILURE

_MOST_KEPT = 20_000_000
_FEWEST_RUNS, _ENOUGH_TO_COUNT = 32, 12


class _Task(NamedTuple):
    simulator: Simulator
    horizon: float
    of_all: int

    def run(self, share: tuple[SeedSequence, int]) -> tuple[Array, int]:
        with tracing():
            out, events = self.simulator.run(FIRST_FAILURE, np.array([self.horizon]), share[1], share[0], self.of_all)
        return out[:, 0], events


class FailureTimes:
    """`times` are in order, and are inf for a history that outlives what is beside it. One takes about `cost`."""

    def __init__(self, simulator: Simulator, beside: Beside, cost: float, request: Request) -> None:
        self._simulator, self._beside, self._request = simulator, beside, request
        self.times, self._events = np.zeros(0), 0
        wanted = min(request.runs, FIRST_RUNS) if request.goal else request.runs
        self._grow_to(int(min(wanted, max(request.allowed_work / cost, _FEWEST_RUNS), _MOST_KEPT)))

    def _grow_to(self, runs: int) -> None:
        counts = [count for task in range(TASKS) if (count := (runs - len(self.times) + task) // TASKS)]
        shares = list(zip(self._request.source.spawn(len(counts)), counts, strict=True))
        parts = run_tasks(_Task(self._simulator, self._beside.horizon, runs).run, shares, "simulation")
        self.times = np.sort(np.concatenate([self.times, *(times for times, _ in parts)]))
        self._events += sum(events for _, events in parts)

    def estimate(self, measure: str, at: Array) -> Estimate:
        """`at` has the ages for a mean residual life, and the probabilities for quantiles."""
        request = self._request
        interval: Callable[[Array], Array] = {"quantile": self._quantiles, "variance": self._variance}.get(
            measure, self._residual_lives if measure == "mean_residual_life" else self._mean
        )
        while True:
            self._carriers = math.inf
            with np.errstate(all="ignore"):
                rows = interval(at)
            error = float(np.where(rows[1] == rows[2], 0.0, relative_errors(rows, rows[0])).max())
            done = len(self.times)
            growth = request.growth(error, self._simulator.work(self._events, done))
            if (wanted := min(math.ceil(done * growth), request.runs, _MOST_KEPT)) <= done:
                break
            self._grow_to(wanted)
        if np.isnan(rows).any():
            raise NoMethodError("no history lasted as long as that", "ask for more runs, or an earlier time")
        request.describe(done, "runs", error)
        if self._carriers < min(_ENOUGH_TO_COUNT, done / 4):
            warn_of_few(self._carriers)
        return Estimate(np.maximum(rows, 0), done, self._events)

    def _moments(self, power: int) -> Array:
        moments = self._beside.moment_to(self.times, power)
        if np.isinf(moments[-1]):
            raise NoMethodError("the life is infinite in some histories", "the block may never fail")
        return moments

    def _around(self, value: float, influences: Array) -> Array:
        """Student's interval. If few histories end before what is beside them does, it allows for a few more."""
        from scipy.special import stdtrit

        count = len(influences)
        deviations = -stdtrit(count - 1, self._request.tail)
        reach = deviations * influences.std(ddof=1) / math.sqrt(count)
        if self._beside.horizon < math.inf:
            reach += (deviations**2 + 0.5) / count * value
        elif (squares := (influences - influences.mean()) ** 2).any():
            self._carriers = min(self._carriers, squares.sum() ** 2 / (squares @ squares) * _ENOUGH_TO_COUNT / 3)
        return np.array([[value], [value - reach], [value + reach]])

    def _mean(self, _: Array) -> Array:
        lives = self._moments(1)
        return self._around(float(lives.mean()), lives)

    def _variance(self, _: Array) -> Array:
        lives = self._moments(1)
        squares = (lives - lives.mean()) ** 2 + (self._moments(2) - lives**2)
        return self._around(float(squares.sum() / (len(lives) - 1)), squares)

    def _residual_lives(self, ages: Array) -> Array:
        lives, columns = self._moments(1), []
        for age, spent, survival in zip(
            ages, self._beside.moment_to(ages, 1), self._beside.survival(ages), strict=True
        ):
            left = (lives[self.times > age] - spent) / survival
            columns.append(self._around(float(left.mean()), left) if len(left) > 1 else np.full((3, 1), np.nan))
        return np.hstack(columns)

    def _quantiles(self, levels: Array) -> Array:
        """The times at which the share that has failed, and each end of its exact interval, reaches the level."""
        from scipy.special import betaincinv

        count, tail = len(self.times), self._request.tail

        def hazards(times: Array) -> Array:
            failed = np.searchsorted(self.times, np.minimum(times, 1e308), "right")
            most = np.where(failed[1] < count, betaincinv(failed[1] + 1, np.maximum(count - failed[1], 1), 1 - tail), 1)
            least = np.where(failed[2] > 0, betaincinv(np.maximum(failed[2], 1), count - failed[2] + 1, tail), 0.0)
            return np.asarray(self._beside.H(times) - np.log1p(-np.array([failed[0] / count, most, least])))

        return first_reaching(hazards, np.tile(-np.log1p(-levels), (3, 1)))
