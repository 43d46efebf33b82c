"""Moments and quantiles of a first failure that lies too far ahead to wait for.

Once its parts have forgotten that they started new together, a system that has not failed does so at a constant rate
(Keilson, Markov Chain Models: Rarity and Exponentiality). So branching histories from new give the curve until then,
and others that start in the long run give that rate. What is drawn once, at time 0, is never forgotten: each likely
outcome of it has a curve of its own.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from relang.basics.accuracy import note, tracing, warn
from relang.basics.dimensions import Array
from relang.engine.dynamic.dependent_groups import Surrogate, leaves_of
from relang.engine.laws.base import Static
from relang.engine.simulation.forecasts import Stretch
from relang.engine.simulation.simulator import Simulator
from relang.engine.simulation.warm_up import Outset
from relang.expressions.graph import Expr, rewrite
from relang.expressions.operations import Op
from relang.monte_carlo.beside import Beside, first_reaching
from relang.monte_carlo.question import Question
from relang.monte_carlo.rare import settled_sample
from relang.monte_carlo.request import Estimate, Request
from relang.monte_carlo.split_sample import SplitSample, refined
from relang.solvers.discrete_event.event_loop import FIRST_FAILURE

_EDGES = np.concatenate([[0.0], np.geomspace(1e-4, 1 / 8, 33)[:-1], np.linspace(1 / 8, 1, 57)])  # shares of the time
_TAIL = np.geomspace(1e-6, 50, 1500)  # mean lives
_MOST_CASES, _LEFT_OUT = 16, 1e-4  # outcomes of the draws at time 0; the chance of the rest
_MOSTLY = 0.7  # an unreliability, past which it is better to wait for the end of each history
_MOST_ZOOMS = 40


class Case(NamedTuple):
    """An outcome of the draws at time 0, and when its start is forgotten."""

    chance: float
    simulator: Simulator
    settled: float


def cases_of(asked: Question) -> list[Case]:
    """None if some start is never forgotten, or the draws can fall in too many likely ways."""
    draws = [leaf for leaf in leaves_of(asked.expr) if leaf.op is Op.UNIT and isinstance(leaf.data.law, Static)]
    cases, total = [], 0.0
    for chance, are_up in _outcomes([leaf.data.law for leaf in draws]):
        laws = [Static(float(is_up), float(not is_up)) for is_up in are_up]
        fixed = {leaf: Expr(Op.UNIT, (), Surrogate(law, leaf.data)) for leaf, law in zip(draws, laws, strict=True)}
        simulator = Simulator(rewrite([asked.expr], lambda node, _, fixed=fixed: fixed.get(node))[0], asked.name)  # type: ignore[misc]
        with tracing():
            cases.append(Case(chance, simulator, Outset(simulator, is_brief=True).forgotten_from_new()))
        if cases[-1].settled == math.inf or len(cases) > _MOST_CASES:
            return []
        if (total := total + chance) >= 1 - _LEFT_OUT:
            break
    return cases


def _outcomes(draws: Sequence[Static]) -> Iterator[tuple[float, list[bool]]]:
    """The likeliest first."""
    odds = [min(draw.up, draw.down) / max(draw.up, draw.down) for draw in draws]
    pending: list[tuple[float, tuple[int, ...]]] = [(-math.prod(max(draw.up, draw.down) for draw in draws), ())]
    while pending:
        minus, upset = heapq.heappop(pending)
        yield -minus, [(draw.up >= draw.down) != (place in upset) for place, draw in enumerate(draws)]
        for place in range(max(upset, default=-1) + 1, len(draws)):
            heapq.heappush(pending, (minus * odds[place], (*upset, place)))


class _Curve:
    """The samples of one case: from new as far as `end`, and perhaps one of the long run."""

    def __init__(self, simulator: Simulator, end: float, has_tail: bool, request: Request) -> None:
        self.edges = _EDGES * end
        self.samples = [SplitSample(simulator, FIRST_FAILURE, self.edges, Stretch(0.0, end), request)]
        self.samples[0].begin(request)
        self.is_rare = self.samples[0].means()[0].sum() < _MOSTLY
        self.is_seen = True
        if has_tail:
            self.samples.append(late := settled_sample(simulator, FIRST_FAILURE, request))
            late.begin(request)
            self.is_seen = late.is_seen or late.means()[0, 0] > _MOSTLY

    def rate(self, early: Array, late: Array | None = None) -> Array:
        """Of the tail, for each row of means."""
        if late is None:
            (start, end), late = self.edges[[-29, -1]], np.add.reduceat(early, [0, len(self.edges) - 28], axis=1)
        else:
            start, end, _ = self.samples[1].splitter.stretch
        share = np.nan_to_num(late[:, 1:] / (1 - late[:, :1]), nan=1.0)
        return np.asarray(-np.log1p(-np.clip(share, 0, 1 - 1e-9)) / (end - start))

    def unreliability(self, times: Array, early: Array, late: Array | None = None) -> Array:
        totals = np.minimum(np.cumsum(early, axis=1), 1.0)
        places = np.interp(times, self.edges, np.arange(len(self.edges)))
        before = np.minimum(places.astype(int), len(self.edges) - 2)
        failed = totals[:, before] + (totals[:, before + 1] - totals[:, before]) * (places - before)
        beyond = self.rate(early, late) * np.clip(times - self.edges[-1], 0, 1e300)
        return np.asarray(failed - (1 - failed) * np.expm1(-beyond))

    def warn_if_unsettled(self) -> None:
        means = [sample.means()[:1] for sample in self.samples]
        early, late = self.rate(means[0]).item(), self.rate(*means).item()
        if self.is_rare and abs(early - late) * self.edges[-1] > 0.01 and not 0.7 * late < early < 1.4 * late:
            message = f"the hazard has not settled after {self.edges[-1]:.3g} h, and is taken as constant from there"
            warn(message, "compare it with the unreliability at a later time")


class LifeCurve:
    def __init__(self, cases: Sequence[Case], beside: Beside, request: Request) -> None:
        self._beside, self._request = beside, request
        self._left_out = 1 - sum(case.chance for case in cases)
        self._chances = [case.chance / sum(one.chance for one in cases) for case in cases]
        self._curves = [
            _Curve(simulator, min(settled, beside.horizon), settled < beside.horizon, request.shared_by(len(cases)))
            for _, simulator, settled in cases
        ]
        is_seen = all(curve.is_seen for curve in self._curves) or beside.horizon < math.inf
        self.is_of_use = is_seen and self._curves[0].is_rare

    def _unreliability(self, times: Array, means: Sequence[Array]) -> Array:
        each = iter(means)
        parts = [curve.unreliability(times, *[next(each) for _ in curve.samples]) for curve in self._curves]
        return np.asarray(sum(chance * part for chance, part in zip(self._chances, parts, strict=True)))

    def _integral(self, age: float, power: int, means: Sequence[Array]) -> Array:
        """Of the reliability against the time to this power, from that age on."""
        each, grids = iter(means), [self._beside.times, np.array([age])]
        for curve in self._curves:
            rate = float(curve.rate(*[next(each)[:1] for _ in curve.samples])[0, 0])
            grids += [curve.edges, max(curve.edges[-1], age) + _TAIL / max(rate, 1e-290)]
        times = np.unique(np.clip(np.concatenate(grids), age, max(self._beside.horizon, age)))
        survival = (1 - self._unreliability(times, means)) * self._beside.survival(times)
        return np.asarray((survival[:, 1:] + survival[:, :-1]) @ np.diff(times**power) / 2)

    def _statistic(self, measure: str, at: Array, means: Sequence[Array]) -> Array:
        if measure == "quantile":
            return _quantiles(
                lambda times, rows: self._unreliability(times, [one[rows] for one in means]), self._beside, at
            )
        if measure == "mean_residual_life":
            survival = (1 - self._unreliability(at, means)) * self._beside.survival(at)
            return np.asarray(np.transpose([self._integral(age, 1, means) for age in at.tolist()]) / survival)
        mean = self._integral(0.0, 1, means)
        return (mean if measure == "mttf" else self._integral(0.0, 2, means) - mean**2)[:, None]

    def estimate(self, measure: str, at: Array) -> Estimate:
        samples = [sample for curve in self._curves for sample in curve.samples]
        found = refined(samples, lambda *means: self._statistic(measure, at, means), abs, self._request)
        if tails := [curve.edges[-1] for curve in self._curves if len(curve.samples) > 1]:
            note("simulated", f"a constant hazard after {min(tails):.3g} h")
        if self._left_out > 1e-12:
            note("simulated", f"without unlikely draws at time 0, of probability {self._left_out:.1g}")
        for curve in self._curves:
            curve.warn_if_unsettled()
        return found._replace(rows=np.maximum(found.rows, 0))


def _quantiles(unreliability: Callable[[Array, slice], Array], beside: Beside, levels: Array) -> Array:
    """Found for the first row of means. Each other row moves them by its difference over the slope."""

    def hazard(times: Array, rows: slice = slice(1)) -> Array:
        return np.asarray(beside.H(times) - np.log1p(-unreliability(times, rows)))

    times = first_reaching(lambda times: hazard(times)[0], -np.log1p(-levels))
    slopes = (hazard(1.03 * times) - hazard(0.97 * times)) / (0.06 * times)
    hazards = hazard(times, slice(None))
    return np.asarray(times - np.nan_to_num((hazards - hazards[:1]) / slopes))


def early_quantile(asked: Question, beside: Beside, level: float, end: float, request: Request) -> Estimate | None:
    """One that comes before `end`, or else None. The histories are made shorter until it is near their end."""
    simulator, levels = Simulator(asked.expr, asked.name), np.array([level])
    for _ in range(_MOST_ZOOMS):
        curve = _Curve(simulator, end, False, request)

        def statistic(means: Array, curve: _Curve = curve) -> Array:
            return _quantiles(lambda times, rows: curve.unreliability(times, means[rows]), beside, levels)

        rough = float(statistic(curve.samples[0].means()[:1])[0, 0])
        if rough > 0.9 * end and not _:
            return None
        if not rough or 0.6 * end < rough <= 0.9 * end:
            return refined(curve.samples, statistic, abs, request)
        end = 1.3 * min(rough, 2 * end)
    return None
