"""An accelerated fit in terms of the family's parameters at another stress, which gives those their intervals."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.inference.estimation import Estimate
from relang.inference.likelihood import Anchor, Parameters, Problem
from relang.inference.stress.paced_lives import Pacing, hastened
from relang.lifetimes import Family


class Restatement(NamedTuple):
    family: type[Family]
    pacing: Pacing  # of the one other stress

    def forth(self, values: Parameters) -> Parameters:
        return hastened(self.family, values, self.log_pace(values))

    def back(self, values: Parameters) -> Parameters:
        return hastened(self.family, values, -self.log_pace(values))

    def log_pace(self, values: Parameters) -> float:
        return float(self.pacing.log_paces(values)[0])

    def of(self, fit: Estimate) -> Estimate:
        return _Restated(fit, self)


class _RestatedAnchor(NamedTuple):
    anchor: Anchor
    forth: Callable[[Parameters], Parameters]
    back: Callable[[Parameters], Parameters]

    @property
    def name(self) -> str:
        return self.anchor.name

    def coordinate(self, values: Parameters) -> float:
        return self.anchor.coordinate(self.back(values))

    def value(self, x: float, values: Parameters) -> float:
        first = self.back(values)
        return self.forth(first | {self.name: self.anchor.value(x, first)})[self.name]


class _Restated(Estimate):
    """A parameter that is held stays held at the reference stress, where it was stated."""

    def __init__(self, fit: Estimate, restatement: Restatement) -> None:
        self._fit, self._restatement = fit, restatement
        self.powers, self.observations, self.evidence = fit.powers, fit.observations, fit.evidence
        problem, values = self._restate(fit.maximum.problem), restatement.forth(fit.maximum.values)
        derivatives = self._derivatives(problem)
        covariance = derivatives @ fit.maximum.covariance @ derivatives.T
        self.maximum = fit.maximum._replace(problem=problem, values=values, covariance=covariance)

    def _adopt(self, values: Parameters) -> None:
        """All that it knows of its parameters is in `maximum`."""

    def whole_problem(self) -> Problem:
        return self._restate(self._fit.whole_problem())

    def _refit(self, generator: np.random.Generator) -> Parameters:
        return self._restatement.forth(self._fit._refit(generator))

    def _back(self, values: Parameters) -> Parameters:
        return self._restatement.back(values) | self._fit.held

    def _loglik(self, values: Parameters) -> float:
        return self._fit.maximum.problem.loglik(self._back(values))

    def _restate(self, problem: Problem) -> Problem:
        pace = np.exp(self._restatement.log_pace(self._fit.maximum.values))
        domains = {name: d._replace(unit=d.unit / pace ** self.powers[name]) for name, d in problem.domains.items()}
        anchor = problem.anchor and _RestatedAnchor(problem.anchor, self._restatement.forth, self._back)
        return problem._replace(loglik=self._loglik, domains=domains, anchor=anchor)

    def _derivatives(self, problem: Problem) -> Array:
        """Of its domains' coordinates by those of the fit."""
        own, first = problem._replace(anchor=None), self._fit.maximum.problem._replace(anchor=None)
        peak, gap = first.point(self._fit.maximum.values), 1e-5

        def moved(step: Array) -> Array:
            return own.point(self._restatement.forth(first.at(peak + step)))

        columns = [(moved(step) - moved(-step)) / (2 * gap) for step in gap * np.eye(len(peak))]
        return np.array(columns).reshape(len(peak), len(peak)).T
