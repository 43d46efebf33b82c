"""Lifetimes fitted to life data."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import partial

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Array
from relang.basics.results import cell_text
from relang.errors import RelangError, choose_from
from relang.inference.anchors import anchor_for
from relang.inference.data import LifeData
from relang.inference.estimation import Estimate, ExactEnds
from relang.inference.likelihood import Domain, Maximum, NoMaximum, Parameters, Problem, maximise
from relang.inference.starts import Sketch, domains, late_starts, sketch_of, starts
from relang.inference.weibull import weibull_maximum
from relang.lifetimes import Family, Lifetime, StepStress
from relang.solvers.numerics.special import log_one_minus_exp

_MANY_ROWS = 4000


class Likelihood:
    def __init__(self, family: type[Family], data: LifeData, step_at: float | None) -> None:
        self._family, self._step_at = family, step_at
        self._exact, self._surviving, self._bracketed, self._late = (
            (data.low[rows], data.high[rows], data.counts[rows], data.entered[rows])
            for rows in (data.exact, data.surviving, data.bracketed, data.entered > 0)
        )

    def life(self, values: Parameters) -> Lifetime:
        life = self._family(**{name: value for name, value in values.items() if name != "factor"})
        return life if self._step_at is None else StepStress(life, self._step_at, values["factor"])

    def __call__(self, values: Parameters) -> float:
        life = self.life(values)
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


class FittedLife(Estimate, Lifetime):
    """An estimate that is a lifetime: the one that is `fitted`."""

    noun = "a fit"
    family: type[Family]
    fitted: Lifetime
    data: LifeData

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


class Fit(FittedLife):
    """A lifetime like any other. After a step-stress test, it is the life at normal stress."""

    fitted: Family

    def __init__(self, family: type[Family], data: LifeData, step_at: float | None, maximum: Maximum) -> None:
        self.family, self.data, self.step_at, self.maximum = family, data, step_at, maximum
        self.powers, self.observations, self.evidence = family.parameters, data.size, [data]
        self._adopt(maximum.values)

    def _adopt(self, values: Parameters) -> None:
        self.fitted = self.family(**{name: value for name, value in values.items() if name != "factor"})

    @property
    def failures_seen(self) -> float:
        return float(self.data.counts[~self.data.surviving].sum())

    def whole_problem(self) -> Problem:
        return _problem(self.family, self.data, self.step_at, self.held, sketch_of(self.data))

    def _refit(self, generator: np.random.Generator) -> Parameters:
        return self.to_other(self.data.resampled(generator)).maximum.values

    def to_other(self, data: LifeData) -> Fit:
        """The same kind of fit, to a sample that is like its data."""
        near = None if self.maximum.boundary or "location" in self.maximum.values else self.maximum.values
        return fit_life(self.family, data, self.step_at, self.held, near)

    def exact_ends(self, tail: float) -> ExactEnds | None:
        """By χ², with two more degrees of freedom for the worse end unless the test ended at a failure."""
        from scipy.special import gammainccinv, gammaincinv

        data, values, failures = self.data, self.likeliest.undrawn.maximum.values, self.failures_seen
        kind = (self.family.name, *self.maximum.problem.domains)
        if kind not in (("exponential", "rate"), ("weibull", "scale")) or self.step_at or data.bracketed.any():
            return None
        worse = failures + (not data.ends_at_failure)
        least, most = gammaincinv(failures, tail) / failures, gammainccinv(worse, tail) / failures
        name, power = kind[1], -1 / values.get("shape", -1)
        method = f"χ² with {'2r' if data.ends_at_failure else '2r + 2'} degrees of freedom"
        return ExactEnds(name, (values[name] * least**power, values[name] * most**power), method)

    def __getattr__(self, name: str) -> float:
        if "maximum" not in vars(self) or name not in self.maximum.values:
            raise AttributeError(name)
        return self.maximum.values[name]

    def __repr__(self) -> str:
        return repr(self.fitted) + (f", with factor = {cell_text(self.factor)}" if self.step_at is not None else "")


def held_parameters(names: Sequence[str], given: Mapping[str, float], title: str) -> Parameters:
    for name in given:
        if name.lower() not in names:
            raise RelangError(f"{title} has no parameter `{name}`", choose_from(name, names), argument=name)
    return {name.lower(): checks.finite(name, value) for name, value in given.items()}


def fit_life(
    family: type[Family],
    data: LifeData,
    step_at: float | None,
    given: Mapping[str, float],
    near: Parameters | None = None,
) -> Fit:
    held = held_parameters([*family.parameters, *["factor"] * (step_at is not None)], given, family.name)
    check_fittable(family.name, data, step_at, held)
    if family.name == "weibull" and not held and step_at is None and not (data.bracketed.any() or data.entered.any()):
        return Fit(family, data, None, _plain_weibull(family, data))
    names, sketch = parameter_names(family, step_at, held), sketch_of(data)
    problem = _problem(family, data, step_at, held, sketch)
    late = late_starts(family.name, sketch) if data.entered.any() else []
    guesses = [start | {"factor": 1.0} for start in starts(family.name, sketch, held) + late]
    check_held(family, {name: (guesses[0] | held).get(name, 1.0) for name in names})
    points = [problem.point(near)] if near else [start_point(problem, guess, sketch) for guess in guesses]
    if len(points) > 1 and len(data.low) > _MANY_ROWS:
        points = _from_a_sample(problem, family, data, step_at, points)
    maximum = maximise(problem, points)
    return Fit(family, data, step_at, maximum._replace(values={name: maximum.values[name] for name in names}))


def parameter_names(family: type[Family], step_at: float | None, held: Parameters) -> list[str]:
    """Of the parameters that the fit has."""
    unused = ("power" if "growth" in held else "growth") if family.name == "bathtub" else None
    return [name for name in family.parameters if name != unused] + ["factor"] * (step_at is not None)


def _problem(family: type[Family], data: LifeData, step_at: float | None, held: Parameters, sketch: Sketch) -> Problem:
    special = domains(family.name, data, sketch)
    free = {name: special.get(name, Domain()) for name in parameter_names(family, step_at, held) if name not in held}
    anchor = anchor_for(family, sketch.pivot, step_at)
    return Problem(family.name, Likelihood(family, data, step_at), free, held, anchor)


def start_point(problem: Problem, guess: Parameters, sketch: Sketch) -> Array:
    if problem.anchored in guess:
        with np.errstate(all="ignore"):
            return problem.point(guess)
    return np.array(
        [
            sketch.log_hazard if name == problem.anchored else domain.coordinate(guess[name])
            for name, domain in problem.domains.items()
        ]
    )


def check_held(family: type[Family], values: Parameters) -> None:
    """A family refuses a value that is out of its range."""
    checks.positive("factor", values.pop("factor", 1.0))
    family(**values)


def _from_a_sample(
    problem: Problem, family: type[Family], data: LifeData, step_at: float | None, points: list[Array]
) -> list[Array]:
    """With many rows, a thinned set picks the start."""
    counts = np.zeros(len(data.low))
    rows = np.lexsort([data.low, data.surviving])[:: 2 * len(counts) // _MANY_ROWS]
    counts[rows] = data.counts[rows]
    try:
        rough = maximise(problem._replace(loglik=Likelihood(family, data.with_counts(counts), step_at)), points)
    except NoMaximum:
        return points
    return points if rough.boundary else [problem.point(rough.values)]


def check_fittable(family: str, data: LifeData, step_at: float | None, held: Parameters) -> None:
    if data.surviving.all():
        raise NoMaximum(
            "these data have no failure, so the likelihood has no maximum",
            "a fit needs at least one failure; `weibayes` gives a bound without one, and so does `confidence`",
        )
    check_family(family, held)
    if step_at is not None and "factor" not in held:
        checks.positive("step_at", step_at)
        if not (data.high[~data.surviving] > step_at).any():
            raise NoMaximum(
                f"no failure comes after the step at {step_at:g}, so `factor` has no estimate", argument="step_at"
            )


def check_family(family: str, held: Parameters) -> None:
    if family == "fixed":
        raise RelangError("a fixed duration has no likelihood to maximise", "choose a family with some spread")
    if family == "bathtub" and not {"t1", "t2"} <= held.keys():
        raise NoMaximum(
            "bathtub has no finite maximum with `t1` or `t2` free: a spike on the first or last failure always wins",
            "hold both, as in fit(bathtub, data, t1 = 10 h, t2 = 60 h)",
        )


def _loglik(family: type[Family], data: LifeData, values: Parameters) -> float:
    return Likelihood(family, data, None)(values)


def _plain_weibull(family: type[Family], data: LifeData) -> Maximum:
    if (found := weibull_maximum(data.low, data.counts, data.exact)) is None or math.isinf(found[1]):
        raise NoMaximum(
            "weibull has no finite maximum on these data: every failure is at the "
            "longest time, so `shape` runs up without end",
            "hold it, as in shape = 2, or fit an exponential",
        )
    shape, scale, loglik, covariance = found
    free = dict.fromkeys(family.parameters, Domain())
    problem = Problem(family.name, partial(_loglik, family, data), free, {})
    return Maximum(problem, {"shape": shape, "scale": scale}, loglik, covariance)
