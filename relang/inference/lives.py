"""Lifetimes fitted to life data."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Array
from relang.basics.results import cell_text
from relang.errors import RelangError, choose_from
from relang.inference.data import LifeData
from relang.inference.estimation import Estimate
from relang.inference.likelihood import Domain, Maximum, NoMaximum, Parameters, Problem, maximise
from relang.inference.starts import domains, rough_weibull, starts
from relang.inference.weibull import weibull_maximum
from relang.lifetimes import Family, Lifetime, StepStress
from relang.solvers.special import log_one_minus_exp

_MANY_ROWS = 4000


class Likelihood:
    def __init__(self, family: type[Family], data: LifeData, step_at: float | None) -> None:
        self._family, self._step_at = family, step_at
        self._exact, self._surviving, self._bracketed, self._late = (
            (data.low[rows], data.high[rows], data.counts[rows], data.entered[rows])
            for rows in (data.exact, data.surviving, data.bracketed, data.entered > 0)
        )

    def __call__(self, values: Parameters) -> float:
        life: Lifetime = self._family(**{name: value for name, value in values.items() if name != "factor"})
        if self._step_at is not None:
            life = StepStress(life, self._step_at, values["factor"])
        times, _, counts, _ = self._exact
        total = (counts * (np.log(life.h(times)) - life.H(times))).sum() if times.size else 0.0
        times, _, counts, _ = self._surviving
        total -= (counts * life.H(times)).sum() if times.size else 0.0
        low, high, counts, _ = self._bracketed
        if low.size:
            before = life.H(low)
            total += (counts * (log_one_minus_exp(life.H(high) - before) - before)).sum()
        _, _, counts, entered = self._late
        return float(total + ((counts * life.H(entered)).sum() if entered.size else 0.0))


class Fit(Estimate, Lifetime):
    """A lifetime like any other. After a step-stress test, it is the life at normal stress."""

    noun = "a fit"

    def __init__(self, family: type[Family], data: LifeData, step_at: float | None, maximum: Maximum) -> None:
        self.family, self.data, self.step_at, self.maximum = family, data, step_at, maximum
        self.powers, self.observations = family.parameters, data.size
        self._adopt(maximum.values)

    def _adopt(self, values: Parameters) -> None:
        self.fitted = self.family(**{name: value for name, value in values.items() if name != "factor"})

    def _refit(self, generator: np.random.Generator) -> Parameters:
        data, maximum = self.data, self.maximum
        sample = data.with_counts(generator.multinomial(data.size, data.counts / data.size))
        held = {name: value for name, value in maximum.problem.held.items() if name not in maximum.boundary}
        near = None if maximum.boundary or "location" in maximum.values else maximum.values
        return fit_life(self.family, sample, self.step_at, held, near).maximum.values

    def __getattr__(self, name: str) -> float:
        if "maximum" not in vars(self) or name not in self.maximum.values:
            raise AttributeError(name)
        return self.maximum.values[name]

    def H(self, t: Array) -> Array:
        return self.fitted.H(t)

    def h(self, t: Array) -> Array:
        return self.fitted.h(t)

    def log_cdf(self, t: Array) -> Array:
        return self.fitted.log_cdf(t)

    def reversed_h(self, t: Array) -> Array:
        return self.fitted.reversed_h(t)

    def inverse(self, cumulative: Array) -> Array:
        return self.fitted.inverse(cumulative)

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        return self.fitted.draw(generator, count)

    def mean(self) -> float:
        return self.fitted.mean()

    def spread(self) -> float:
        return self.fitted.spread()

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        return self.fitted.breakpoints(until)

    def constant_rate(self) -> float | None:
        return self.fitted.constant_rate()

    def key(self) -> Hashable:
        return self.fitted.key()

    def __repr__(self) -> str:
        return repr(self.fitted) + (f", with factor = {cell_text(self.factor)}" if self.step_at is not None else "")


def held_parameters(names: Sequence[str], given: dict[str, Any], title: str) -> Parameters:
    for name in given:
        if name.lower() not in names:
            raise RelangError(f"{title} has no parameter `{name}`", choose_from(name, names), argument=name)
    return {name.lower(): checks.finite(name, value) for name, value in given.items()}


def fit_life(
    family: type[Family], data: LifeData, step_at: float | None, given: dict[str, Any], near: Parameters | None = None
) -> Fit:
    names = [*family.parameters, *["factor"] * (step_at is not None)]
    held = held_parameters(names, given, family.name)
    _check_fittable(family.name, data, step_at, held)
    if family.name == "bathtub":
        names.remove("power" if "growth" in held else "growth")
    if family.name == "weibull" and not held and step_at is None and not (data.bracketed.any() or data.entered.any()):
        return Fit(family, data, None, _plain_weibull(family, data))
    shape, scale = rough_weibull(data)
    special = domains(family.name, data, scale)
    free = {name: special.get(name, Domain()) for name in names if name not in held}
    problem = Problem(family.name, Likelihood(family, data, step_at), free, held)
    guesses = [near] if near else [start | {"factor": 1.0} for start in starts(family.name, data, shape, scale, held)]
    with np.errstate(all="ignore"):
        problem.loglik({name: (guesses[0] | held)[name] for name in names})  # shows a held value that is out of range
    if len(guesses) > 1 and len(data.low) > _MANY_ROWS:
        guesses = _from_a_sample(problem, family, data, step_at, guesses)
    maximum = maximise(problem, guesses)
    return Fit(family, data, step_at, maximum._replace(values={name: maximum.values[name] for name in names}))


def _from_a_sample(
    problem: Problem, family: type[Family], data: LifeData, step_at: float | None, guesses: list[Parameters]
) -> list[Parameters]:
    """With many rows, a thinned set picks the start."""
    counts = np.zeros(len(data.low))
    rows = np.lexsort([data.low, data.surviving])[:: 2 * len(counts) // _MANY_ROWS]
    counts[rows] = data.counts[rows]
    try:
        rough = maximise(problem._replace(loglik=Likelihood(family, data.with_counts(counts), step_at)), guesses)
    except NoMaximum:
        return guesses
    return guesses if rough.boundary else [rough.values]


def _check_fittable(family: str, data: LifeData, step_at: float | None, held: Parameters) -> None:
    if data.surviving.all():
        raise NoMaximum(
            "these data have no failure, so the likelihood has no maximum", "a fit needs at least one failure"
        )
    if family == "fixed":
        raise RelangError("a fixed duration has no likelihood to maximise", "choose a family with some spread")
    if family == "bathtub" and not {"t1", "t2"} <= held.keys():
        raise NoMaximum(
            "bathtub has no finite maximum with `t1` or `t2` free: a spike on the first or last failure always wins",
            "hold both, as in fit(bathtub, data, t1 = 10 h, t2 = 60 h)",
        )
    if step_at is not None and "factor" not in held:
        checks.positive("step_at", step_at)
        if not (data.high[~data.surviving] > step_at).any():
            raise NoMaximum(
                f"no failure comes after the step at {step_at:g}, so `factor` has no estimate", argument="step_at"
            )


def _plain_weibull(family: type[Family], data: LifeData) -> Maximum:
    if (found := weibull_maximum(data.low, data.counts, data.exact)) is None or math.isinf(found[1]):
        raise NoMaximum(
            "weibull has no finite maximum on these data: every failure is at the "
            "longest time, so `shape` runs up without end",
            "hold it, as in shape = 2, or fit an exponential",
        )
    shape, scale, loglik, covariance = found
    free = dict.fromkeys(family.parameters, Domain())
    problem = Problem(family.name, lambda values: Likelihood(family, data, None)(values), free, {})
    return Maximum(problem, {"shape": shape, "scale": scale}, loglik, covariance)
