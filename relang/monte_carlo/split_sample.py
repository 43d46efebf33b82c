"""Samples of branching histories, and the interval of any function of their means."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import SeedSequence

from relang.basics.accuracy import tracing, warn
from relang.basics.dimensions import Array
from relang.basics.parallel import run_tasks
from relang.engine.simulation.forecasts import Stretch
from relang.engine.simulation.simulator import Simulator
from relang.engine.simulation.splitter import Splitter
from relang.limits import past_limit
from relang.monte_carlo.request import TASKS, Estimate, Request, relative_errors, warn_of_a_bound, warn_of_few
from relang.monte_carlo.tuning import Tuning
from relang.solvers.discrete_event.event_loop import WINDOW
from relang.solvers.discrete_event.splitting_model import Levels

_GROUPS = 16  # that the histories of one task are summed in
_FEWEST_RUNS, _FIRST_WORK, _WORK_FOR_RUNS = 64, 1e6, 1e8
_ENOUGH, _TOO_FEW = 400, 30  # histories that carry an estimate: to stop, and for its interval to mean much
_SHARE_FOR_TUNING, _MOST_FOR_TUNING = 0.25, 5e7
_MINOR = 0.01  # as a share of the variance that is allowed


class _Sums(NamedTuple):
    """Of the scores in each group of histories, with how many it has; and of each history's whole score."""

    scores: Array
    counts: Array
    total: float
    squares: float
    events: float
    work: float


class _Task(NamedTuple):
    splitter: Splitter
    levels: Levels
    most_work: float

    def run(self, share: tuple[SeedSequence, int]) -> _Sums:
        seed, runs = share
        with tracing():
            batch = self.splitter.run(self.levels, runs, seed, self.most_work)
        if len(batch.scores) < runs:  # to leave out the history that ran long would bias the rest
            raise past_limit("events", "this simulation", "ask for fewer runs or a shorter time")
        firsts = np.unique(np.arange(_GROUPS) * runs // _GROUPS)
        whole = abs(batch.scores[:, self.splitter.counted :]).sum(axis=1) / self.splitter.expected
        scores, counts = np.add.reduceat(batch.scores, firsts), np.diff(firsts, append=runs)
        return _Sums(scores, counts, whole.sum(), whole @ whole, batch.totals.steps, batch.totals.work)


class SplitSample:
    """The mean scores of one `Splitter`, which is tuned first. The trial runs for that are no part of the means."""

    def __init__(self, simulator: Simulator, mode: int, times: Array, stretch: Stretch, request: Request) -> None:
        self._source, for_tuning = request.source.spawn(2)
        with tracing(), np.errstate(all="ignore"):
            self.splitter = Splitter(simulator, mode, times, stretch)
            tuning = Tuning(self.splitter)
            self.is_seen = tuning.tune(for_tuning, min(_SHARE_FOR_TUNING * request.most_work, _MOST_FOR_TUNING))
        self._task = _Task(self.splitter, tuning.levels, max(2 * request.most_work, _WORK_FOR_RUNS))
        self._parts: list[_Sums] = []
        self.cost, self.work = tuning.cost, tuning.work
        self.runs = self.events = 0
        self.cycles = 1.0  # that a history counts for

    def grow_to(self, runs: int) -> None:
        if (more := runs - self.runs) <= 0:
            return
        counts = [count for task in range(TASKS) if (count := (more + task) // TASKS)]
        shares = list(zip(self._source.spawn(len(counts)), counts, strict=True))
        self._parts += (parts := run_tasks(self._task.run, shares, "simulation of a rare event"))
        self.runs, self.events = runs, self.events + round(sum(part.events for part in parts))
        self.work += sum(part.work for part in parts)
        self.cost = sum(part.work for part in self._parts) / runs

    def begin(self, request: Request) -> None:
        affordable = request.most_work / self.cost
        if not self.runs and 2 * affordable < TASKS:
            raise past_limit("events", "this simulation", "ask for a shorter time")
        wanted = min(request.runs / self.cycles, (_FIRST_WORK if request.goal else _WORK_FOR_RUNS) / self.cost)
        fewest = min(max(affordable / 4, TASKS), _FEWEST_RUNS, request.runs)
        self.grow_to(math.ceil(max(min(wanted, affordable), fewest)))

    @property
    def carriers(self) -> float:
        """Kish's effective number of histories."""
        squares = sum(part.squares for part in self._parts)
        return sum(part.total for part in self._parts) ** 2 / squares if squares else 0.0

    @property
    def shortage(self) -> float:
        """By what factor it must grow for its interval to be trusted. A mean that most histories share is not skew."""
        return 0.0 if self.carriers >= self.runs / 2 else _ENOUGH / max(self.carriers, 1.0)

    def means(self) -> Array:
        """A row for all the histories, and one for each group left out (the jackknife)."""
        scores = np.vstack([part.scores for part in self._parts])
        counts = np.concatenate([part.counts for part in self._parts])
        whole = scores.sum(axis=0)
        means = np.vstack([whole / self.runs, (whole - scores) / (self.runs - counts)[:, None]])
        if not self.carriers:  # as if the next two histories had scored
            start, end, is_settled = self.splitter.stretch
            # One that has drawn differently, for good, may fail in each of its cycles.
            may_repeat = is_settled and self.splitter.mode == WINDOW and self.splitter.simulator.outset.remembers
            score = self.cycles if may_repeat else 1.0
            means[-1, self.splitter.counted] += 2 * score / self.runs * (1 - start / end if end > start else 1.0)
        return means


# It takes the `means` of each sample, or only their first row; and gives a row of values for each row.
Statistic = Callable[..., Array]


def refined(
    samples: Sequence[SplitSample], statistic: Statistic, size_of: Callable[[Array], Array], request: Request
) -> Estimate:
    """More runs go to the samples in which they take most off the variance, for their cost (Neyman)."""
    if unforced := next(filter(None, (sample.splitter.unforced for sample in samples)), None):
        warn(f"{unforced}, so failures that need that may be left out", "compare it with the exact long run")
        request = replace(request, allowed_work=min(request.allowed_work, _WORK_FOR_RUNS))
    for sample in samples:
        sample.begin(request)
    while True:
        rows, shares = _interval(samples, statistic, size_of, request.tail)
        error = math.sqrt(shares.sum())
        matters = shares > _MINOR * (request.goal or error) ** 2
        lacks = [sample.shortage if does else 0.0 for sample, does in zip(samples, matters, strict=True)]
        doubted = max(error, (request.goal or 0.0) * math.sqrt(max(lacks)))
        growth = request.growth(doubted, sum(sample.work for sample in samples))
        is_blank = not rows[0].any()
        if is_blank or growth == 1 or not _grow(samples, shares, growth, request):
            break
    runs = round(sum(sample.runs * sample.cycles for sample in samples))
    kind = "cycles" if all(sample.splitter.stretch.is_settled for sample in samples) else "runs"
    request.describe(runs, f"{kind}, with splitting for rare events", 0.0 if is_blank else error)
    if is_blank:
        warn_of_a_bound()
    elif max(lacks) > _ENOUGH / _TOO_FEW:
        warn_of_few(_ENOUGH / max(lacks))
    return Estimate(rows, runs, sum(sample.events for sample in samples))


def _interval(
    samples: Sequence[SplitSample], statistic: Statistic, size_of: Callable[[Array], Array], tail: float
) -> tuple[Array, Array]:
    """The rows of an estimate, and what each sample adds to the square of its worst relative error."""
    from scipy.special import stdtrit

    means = [sample.means() for sample in samples]
    squares = []
    with np.errstate(all="ignore"):
        for own in means:
            values = statistic(*(one if one is own else one[:1] for one in means))
            value, gaps, groups = values[0], np.nan_to_num(values[1:] - values[0]), len(own) - 1
            scale = np.maximum(abs(gaps).max(axis=0), 1e-300)  # the squares of tiny chances would underflow
            reach = -stdtrit(groups - 1, tail) * np.linalg.norm(gaps / scale, axis=0) * scale
            squares.append(reach * math.sqrt((groups - 1) / groups))
        reach = np.hypot.reduce(squares, axis=0)
        rows = np.array([value, value - reach, value + reach])
        worst = (
            errors := np.where(reach > 0, relative_errors(np.array([0 * reach, -reach, reach]), size_of(value)), 0)
        ).argmax()
        shares = np.nan_to_num((np.array(squares)[:, worst] / reach[worst] * errors[worst]) ** 2)
    return rows, np.minimum(shares, 1e300)


def _grow(samples: Sequence[SplitSample], shares: Array, growth: float, request: Request) -> bool:
    """Gives whether any could."""
    spent = np.array([sample.runs * sample.cost for sample in samples])
    claims = np.sqrt(shares / shares.max() * spent) if shares.any() else spent
    has_grown = False
    for sample, claim in zip(samples, claims / claims.sum(), strict=True):
        runs = min(
            max(growth, 1.05) * spent.sum() * claim / sample.cost, 16 * sample.runs, request.runs / sample.cycles
        )
        has_grown |= int(runs) > sample.runs
        sample.grow_to(int(runs))
    return has_grown
