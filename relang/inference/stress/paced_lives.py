"""The likelihood of groups of lives that follow one lifetime, each group at its own pace, and its maximum.

Pace multiplies age, so it stretches every family alike, with or without a `scale` (the accelerated failure time model).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.inference.anchors import HazardAnchor, anchor_for
from relang.inference.data import LifeData
from relang.inference.likelihood import Domain, Maximum, NoMaximum, Parameters, Problem, maximise
from relang.inference.lives import check_held, parameter_names, start_point
from relang.inference.starts import Sketch, domains, late_starts, sketch_of, starts
from relang.inference.stress.log_regression import STANDARD_LAWS, Regression, log_regression
from relang.lifetimes import Family
from relang.solvers.numerics.special import log_one_minus_exp

_MODEST_CHANGE = 5.0  # of ln(pace) across the groups; up to it, a slope's coordinate is nearly the slope itself


class Pacing(NamedTuple):
    """For each group, ln(pace) = covariates @ slopes + offset."""

    names: tuple[str, ...]  # of the slopes
    covariates: Array
    offsets: Array

    def log_paces(self, values: Parameters) -> Array:
        return np.asarray(self.covariates @ [values[name] for name in self.names] + self.offsets)

    def holding(self, held: Parameters) -> Pacing:
        """With the slopes that are held in the offsets."""
        free = [name not in held for name in self.names]
        names = tuple(name for name in self.names if name not in held)
        return Pacing(names, self.covariates[:, free], self.log_paces(dict.fromkeys(names, 0.0) | held))


def own_parameters(family: type[Family], values: Parameters) -> Parameters:
    return {name: value for name, value in values.items() if name in family.parameters}


def hastened(family: type[Family], values: Parameters, log_pace: float) -> Parameters:
    """The parameters of the same life, lived at this pace. Any that are not the family's stay as they are."""
    faster = {name: value * math.exp(-log_pace * family.parameters.get(name, 0)) for name, value in values.items()}
    # These two are stated for times in hours, so they change although they have no dimension.
    if family.name == "lognormal" and "mu" in values:
        faster["mu"] -= log_pace
    if family.name == "modified_weibull" and "a" in values:
        faster["a"] *= math.exp(log_pace * values["b"])
    return faster


class _CentredAnchor(NamedTuple):
    """The cumulative hazard at one time for a group in the midst of the failures, which no slope moves much."""

    hazard: HazardAnchor
    centre: Pacing

    @property
    def name(self) -> str:
        return self.hazard.name

    def coordinate(self, values: Parameters) -> float:
        return self._at_unit_pace(values).coordinate(own_parameters(self.hazard.family, values))

    def value(self, x: float, values: Parameters) -> float:
        return self._at_unit_pace(values).value(x, own_parameters(self.hazard.family, values))

    def _at_unit_pace(self, values: Parameters) -> HazardAnchor:
        return self.hazard._replace(time=self.hazard.time * math.exp(self.centre.log_paces(values)[0]))


class _Rows(NamedTuple):
    low: Array
    high: Array
    counts: Array
    entered: Array
    group: Array

    def where(self, chosen: Array) -> _Rows:
        return _Rows(*(column[chosen] for column in self))


class PacedLives:
    """The family's parameters are those of the life at a pace of 1."""

    def __init__(
        self, title: str, family: type[Family], groups: Sequence[LifeData], pacing: Pacing, held: Parameters
    ) -> None:
        self.title, self.family, self.groups, self.pacing, self.held = title, family, groups, pacing, held
        self.names = [*parameter_names(family, None, held), *pacing.names]
        columns = [(g.low, g.high, g.counts, g.entered, np.full(len(g.low), place)) for place, g in enumerate(groups)]
        self._rows = rows = _Rows(*map(np.concatenate, zip(*columns, strict=True)))
        exact, surviving = rows.low == rows.high, np.isinf(rows.high)
        self._exact, self._surviving = rows.where(exact), rows.where(surviving)
        self._bracketed, self._late = rows.where(~(exact | surviving)), rows.where(rows.entered > 0)
        self.failures = np.bincount(rows.group, rows.counts * ~surviving)  # in each group

    def loglik(self, values: Parameters) -> float:
        life, paces = self.family(**own_parameters(self.family, values)), np.exp(self.pacing.log_paces(values))
        total = 0.0
        if (rows := self._exact).low.size:
            ages = rows.low * (pace := paces[rows.group])
            total += rows.counts @ (np.log(pace * life.h(ages)) - life.H(ages))
        if (rows := self._surviving).low.size:
            total -= rows.counts @ life.H(rows.low * paces[rows.group])
        if (rows := self._bracketed).low.size:
            before, after = life.H(rows.low * paces[rows.group]), life.H(rows.high * paces[rows.group])
            total += rows.counts @ (log_one_minus_exp(after - before) - before)
        if (rows := self._late).low.size:
            total += rows.counts @ life.H(rows.entered * paces[rows.group])
        return float(total)

    def pooled(self, values: Parameters, log_pace: float = 0.0) -> LifeData:
        """All the lives as they would have been at one pace."""
        low, high, counts, entered, group = self._rows
        paces = np.exp(self.pacing.log_paces(values) - log_pace)[group]
        pooled = LifeData(low * paces, high * paces, counts, entered * paces)
        pooled.unit = self.groups[0].unit
        return pooled

    def problem(self, near: Parameters) -> Problem:
        """In coordinates that suit slopes near these."""
        pooled = self.pooled(near)
        return self._problem(near, pooled, sketch_of(pooled))

    @np.errstate(all="ignore")
    def maximum(self, near: Parameters | None = None) -> Maximum:
        found = self.by_regression() or self.by_search(near)
        return found._replace(values={name: found.values[name] for name in self.names})

    def by_regression(self) -> Maximum | None:
        """The fast way, for a family of `STANDARD_LAWS` with none of its parameters held, and for lives that are exact
        or right-censored and were watched from new.
        """
        plain = not (self._bracketed.low.size or self._late.low.size or own_parameters(self.family, self.held))
        if not plain or self.family.name not in STANDARD_LAWS or not (found := self._regression(self.family.name)):
            return None
        values = dict(zip(self.pacing.holding(self.held).names, found.slopes.tolist(), strict=True)) | self.held
        if self.family.name == "lognormal":
            values |= {"mu": found.centre, "sigma": found.spread}
            own = [[0, 1 / Domain(-math.inf).slope(found.centre)], [1, 0]]
        elif abs(found.centre) < 700:
            values |= {"shape": 1 / found.spread, "scale": math.exp(found.centre)}
            own = [[-1, 0], [0, 1]]
        else:
            return None
        problem = self.problem(values)
        derivatives = np.diag([1 / domain.slope(values[name]) for name, domain in problem.domains.items()])
        derivatives[:2, :2] = own  # of the domains' coordinates, by those of the regression
        loglik = found.loglik - self._exact.counts @ np.log(self._exact.low)
        return Maximum(problem, values, float(loglik), derivatives @ found.covariance @ derivatives.T)

    def by_search(self, near: Parameters | None = None) -> Maximum:
        """From the family's usual starts, with the slopes of a rough Weibull regression; or else from `near`."""
        slopes = {name: near[name] for name in self.pacing.names} if near else self._rough_slopes()
        pooled = self.pooled(slopes)
        sketch, name = sketch_of(pooled), self.family.name
        problem = self._problem(slopes, pooled, sketch)
        guesses = starts(name, sketch, self.held) + (late_starts(name, sketch) if self._late.low.size else [])
        first = guesses[0] | self.held
        check_held(self.family, {own: first.get(own, 1.0) for own in self.names if own in self.family.parameters})
        points = [problem.point(near)] if near else [start_point(problem, guess | slopes, sketch) for guess in guesses]
        if "location" in problem.domains and self._exact.low.size:
            return _best_regular(problem, points)
        return maximise(problem, points)

    def _regression(self, family: str) -> Regression | None:
        """A failure within an interval counts as one at its middle."""
        low, high, counts, _, group = self._rows
        failed, pacing = np.isfinite(high), self.pacing.holding(self.held)
        times = np.where(failed, (low + high) / 2, low)
        times, counts, failed, group = (column[times > 0] for column in (times, counts, failed, group))
        return log_regression(family, np.log(times) + pacing.offsets[group], pacing.covariates[group], counts, failed)

    def _rough_slopes(self) -> Parameters:
        names, found = self.pacing.holding(self.held).names, self._regression("weibull")
        slopes = dict(zip(names, found.slopes.tolist(), strict=True)) if found else dict.fromkeys(names, 0.0)
        return {name: (slopes | self.held)[name] for name in self.pacing.names}

    def _problem(self, slopes: Parameters, pooled: LifeData, sketch: Sketch) -> Problem:
        special = domains(self.family.name, pooled, sketch)
        special["location"] = Domain(unit=sketch.first, closed=True)  # its upper limit moves with the slopes
        for name, reach in zip(self.pacing.names, np.ptp(self.pacing.covariates, axis=0).tolist(), strict=True):
            special[name] = Domain(-math.inf, unit=_MODEST_CHANGE / (reach or 1.0))
        free = {name: special.get(name, Domain()) for name in self.names if name not in self.held}
        weights = self.failures[None] / self.failures.sum()
        centre = Pacing(self.pacing.names, weights @ self.pacing.covariates, weights @ self.pacing.offsets)
        hazard = anchor_for(self.family, sketch.pivot * math.exp(-centre.log_paces(slopes)[0]), None)
        return Problem(self.title, self.loglik, free, self.held, hazard and _CentredAnchor(hazard, centre))


def _best_regular(problem: Problem, points: Sequence[Array]) -> Maximum:
    """The likelihood is always unbounded where a threshold meets a failure, so a climb that ends there is dropped."""
    found = []
    for point in points:
        try:
            found.append(maximise(problem, [point]))
        except NoMaximum:
            continue
    if not found:
        message = f"{problem.title} has no interior maximum: `location` slides onto the first failure"
        raise NoMaximum(message, "hold it: location = ...")
    return max(found, key=lambda maximum: maximum.loglik)
