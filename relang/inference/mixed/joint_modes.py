"""Competing modes whose failures were found at inspections, which must be fitted together.

A unit that is found to have failed by mode k within (a, b] has the chance ∫ hₖ(t)·R(t) dt, where R is the survival of
all the modes. That is no product of a factor for each mode, as it is for a failure at a known time.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from relang.basics.accuracy import tracing
from relang.basics.dimensions import Array
from relang.inference.data import LifeData
from relang.inference.likelihood import Domain, Maximum, Parameters, Problem, maximise
from relang.inference.lives import FittedLife, check_fittable, check_held
from relang.inference.mixed.parts import Part
from relang.inference.starts import sketch_of
from relang.inference.summaries import Summary
from relang.lifetimes import Family

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_LEVELS = np.append(np.exp(np.arange(-30.0, 0.5, 1.5)), np.arange(2.0, 700.0, 2.0))  # of H, at the ends of panels


class JointLikelihood:
    def __init__(self, parts: dict[str, Part], data: LifeData) -> None:
        self._parts, self._data = list(parts.values()), data
        self._of_mode = [data.modes == mode for mode in parts]
        self._inspections = np.unique([data.low[data.bracketed], data.high[data.bracketed]])

    def __call__(self, values: Parameters) -> float:
        data, lives = self._data, [part.life(values) for part in self._parts]
        rows = np.zeros(len(data.low))
        for life, own in zip(lives, self._of_mode, strict=True):
            rows[~data.bracketed] -= life.H(data.low[~data.bracketed])
            rows[own & data.exact] += np.log(life.h(data.low[own & data.exact]))
            rows += life.H(data.entered)
        edges = self._edges(lives)
        for chances, own in zip(_chances_by_panel(lives, edges), self._of_mode, strict=True):
            if (found := own & data.bracketed).any():
                ends = np.searchsorted(edges, np.column_stack([data.low[found], data.high[found]])).ravel()
                rows[found] += np.log(np.add.reduceat(np.append(chances, 0.0), ends)[::2])
        return float(rows @ data.counts)

    def _edges(self, lives: Sequence[Family]) -> Array:
        """Of panels that end at the inspections, and over which no mode's H changes much."""
        if not self._inspections.size:
            return np.ones(1)
        edges, span = [self._inspections], self._inspections[[0, -1]]
        for life in lives:
            least, most = life.H(span)
            with tracing():
                edges += [life.inverse(_LEVELS[(_LEVELS > least) & (_LEVELS < most)]), np.array(life.breakpoints())]
        return np.unique(np.clip(np.concatenate(edges), *span))


def _chances_by_panel(lives: Sequence[Family], edges: Array) -> list[Array]:
    """Of failing by each mode: the rise of its H, times the mean of R under its hazard.

    In that form a hazard that is infinite at the start of a panel does no harm, since R is level there.
    """
    logs = np.log(np.maximum(edges, edges[min(1, len(edges) - 1)] * 1e-3 * (edges == 0)))
    times = np.exp(logs[:-1, None] + np.diff(logs)[:, None] * (_NODES + 1) / 2)
    survival = np.exp(-sum(life.H(times.ravel()) for life in lives)).reshape(times.shape)
    chances = []
    for life in lives:
        weights = life.h(times.ravel()).reshape(times.shape) * times * _WEIGHTS + 1e-300
        chances.append(np.diff(life.H(edges)) * (weights * survival).sum(axis=1) / weights.sum(axis=1))
    return [np.nan_to_num(chance) for chance in chances]


class JointRequest(NamedTuple):
    parts: dict[str, Part]  # by mode
    data: LifeData

    @property
    def evidence(self) -> list[LifeData]:
        return [self.data]

    def solve(self) -> JointModeFit:
        free: dict[str, Domain] = {}
        held: Parameters = {}
        anchors, guesses = [], []
        for mode, part in self.parts.items():
            check_fittable(part.family.name, own := _roughly_of_mode(self.data, mode), None, part.held)
            sketch = sketch_of(own)
            guesses.append(part.guesses(sketch) or [dict.fromkeys(part.names, 1.0) | part.held])
            check_held(part.family, dict(guesses[-1][0]))
            anchors.append(part.anchor(sketch.pivot))
            free, held = free | part.domains(own, sketch), held | part.lengthened(part.held)
        title = "the series of " + ", ".join(f"{mode} ({part.family.name})" for mode, part in self.parts.items())
        problem = Problem(
            title, JointLikelihood(self.parts, self.data), free, held, further=tuple(filter(None, anchors))
        )
        with np.errstate(all="ignore"):
            starts = [problem.point(start) for start in self._starts(guesses)]
        return JointModeFit(self, problem, maximise(problem, starts))

    def _starts(self, guesses: list[list[Parameters]]) -> list[Parameters]:
        """The plainest guess for every mode, and then each other guess of one mode in turn."""
        named = [list(map(part.lengthened, some)) for part, some in zip(self.parts.values(), guesses, strict=True)]
        plainest = {name: value for some in named for name, value in some[0].items()}
        return [plainest, *(plainest | other for some in named for other in some[1:])]


def _roughly_of_mode(data: LifeData, mode: str) -> LifeData:
    """With each failure by another mode in the middle of its interval."""
    other = data.bracketed & (data.modes != mode)
    high = np.where(data.modes == mode, data.high, math.inf)
    return LifeData(np.where(other, (data.low + data.high) / 2, data.low), high, data.counts, data.entered)


class JointModeFit(FittedLife):
    """One mode's life. All the modes have one `maximum`, so they share each draw, their `loglik` and `parameters`."""

    def __init__(self, request: JointRequest, problem: Problem, maximum: Maximum) -> None:
        self._request, self._problem, self.maximum = request, problem, maximum
        self.observations, self.evidence = request.data.size, request.evidence
        self._become(next(iter(request.parts)))

    def _become(self, mode: str) -> None:
        self._part, self.data = self._request.parts[mode], self._request.data.of_mode(mode)
        self.family = self._part.family
        self.powers = dict(self.family.parameters)
        for part in self._request.parts.values():
            self.powers |= part.lengthened(part.family.parameters)
        self._adopt(self.maximum.values)

    def of_mode(self, mode: str) -> JointModeFit:
        twin = copy(self)
        twin._become(mode)
        return twin

    def _adopt(self, values: Parameters) -> None:
        self.fitted = self._part.life(values)

    @property
    def failures_seen(self) -> float:
        return float(self._request.data.counts[~self._request.data.surviving].sum())

    def whole_problem(self) -> Problem:
        return self._problem

    def _refit(self, generator: np.random.Generator) -> Parameters:
        sample = self._request.data.resampled(generator)
        problem = self._problem._replace(loglik=JointLikelihood(self._request.parts, sample))
        return maximise(problem, [problem.point(self.maximum.values)]).values

    def _fitted_name(self, name: object) -> str:
        """The long name, whose mode keeps its capitals."""
        long = self._part.long(name.lower()) if isinstance(name, str) and name.lower() in self._part.names else name
        return str(long) if long in list(self.maximum.problem.domains) else super()._fitted_name(long)

    def _undrawn_interval(
        self, name: str, level: float, method: str | None = None, runs: int = 1000, seed: int | None = None
    ) -> Array:
        """By its long name, since a drawn fit goes back to the first mode's."""
        return super()._undrawn_interval(self._fitted_name(name), level, method, runs, seed)

    def fields(self) -> Summary:
        return Summary(self._part.own(self.maximum.values) | super().fields().to_dict(), self.powers)

    def __getattr__(self, name: str) -> float:
        if "_part" not in vars(self) or name not in self._part.names:
            raise AttributeError(name)
        return self.maximum.values[self._part.long(name)]

    def __repr__(self) -> str:
        return repr(self.fitted)
