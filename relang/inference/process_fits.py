"""Power-law processes fitted to one system or a fleet, with exact inference where it exists (Kumar et al.)."""

from __future__ import annotations

import itertools
import math
from bisect import bisect_left
from collections.abc import Iterable, Mapping
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import note
from relang.basics.checks import tail_of
from relang.basics.dimensions import Array, Time
from relang.basics.results import Record
from relang.errors import RelangError
from relang.inference.data import Events
from relang.inference.estimation import Estimate
from relang.inference.likelihood import Domain, Maximum, NoMaximum, Parameters, Problem, maximise
from relang.inference.lives import held_parameters
from relang.inference.processes import CompoundPowerLaw, PointProcess, PowerLaw
from relang.inference.summaries import Summary, say_certain
from relang.solvers.numerics.quadrature import integrate


class _Likelihood:
    def __init__(self, kind: type[PointProcess], fleet: list[Events]) -> None:
        self._kind = kind
        self.ends, self.sizes = np.array([[one.end, one.size] for one in fleet], float).T
        timed = [one.times for one in fleet if one.counts is None]
        self.timed, self.logs = sum(map(len, timed)), math.fsum(np.log(times).sum() for times in timed)
        periods = [[np.append(0, one.times[:-1]), one.times, one.counts] for one in fleet if one.counts is not None]
        self._periods = np.concatenate([np.zeros((3, 0)), *periods], axis=1)

    def __call__(self, values: Parameters) -> float:
        from scipy.special import gammaln

        process = self._kind(**values)
        shape, scale, (starts, ends, counts) = process.shape, process.scale, self._periods
        total = self.timed * (math.log(shape) - shape * math.log(scale)) + (shape - 1) * self.logs
        total += counts @ np.log((ends / scale) ** shape - (starts / scale) ** shape)
        means = (self.ends / scale) ** shape
        if not isinstance(process, CompoundPowerLaw):
            return float(total - means.sum())
        k, n = process.k, self.sizes
        return float(total + (gammaln(k + n) - gammaln(k) - n * math.log(k) - (k + n) * np.log1p(means / k)).sum())


class _CountAnchor(NamedTuple):
    """The mean count by the age `end` is nearly independent of the shape, where the scale is not."""

    kind: type[PointProcess]
    end: float

    @property
    def name(self) -> str:
        return "scale" if self.kind is PowerLaw else "gamma"

    def coordinate(self, values: Parameters) -> float:
        if self.kind is PowerLaw:
            return values["shape"] * math.log(self.end / values["scale"])
        return values["shape"] * math.log(self.end) + math.log(values["k"] * values["gamma"])

    def value(self, x: float, values: Parameters) -> float:
        if self.kind is PowerLaw:
            return self.end * math.exp(-x / values["shape"])
        return math.exp(x - values["shape"] * math.log(self.end)) / values["k"]


def fit_process(kind: type[PointProcess], data: object, given: Mapping[str, float]) -> ProcessFit:
    fleet = checks.flatten(data)
    if not fleet or not all(isinstance(one, Events) for one in fleet):
        raise checks.wrong("data", "events, or a list of them", data, "write events([5, 40, 43], end = 100)")
    likelihood, held = _Likelihood(kind, fleet), held_parameters(list(kind.parameter_powers), given, kind.name)
    if not (count := likelihood.sizes.sum()):
        raise NoMaximum("these events hold no failure, so the likelihood has no maximum", "a fit needs at least one")
    if kind is not PowerLaw and len(fleet) < 2 and "k" not in held:
        raise NoMaximum("one system cannot show how systems differ", "give a list of events, or fit power_law")
    spread = _log_spread(fleet)
    shape = held.get("shape", likelihood.timed / spread if spread > 0 else 1.0)
    longest = likelihood.ends.max()
    scale = longest * (((likelihood.ends / longest) ** shape).sum() / count) ** (1 / checks.positive("shape", shape))
    free = {name: Domain() for name in kind.parameter_powers if name not in held}
    problem = Problem(kind.name, likelihood, free, held, _CountAnchor(kind, float(longest)))
    log_count = shape * math.log(longest / scale)
    starts = [{"shape": math.log(shape), "k": math.log(k), "scale": log_count, "gamma": log_count} for k in (1, 10)]
    maximum = maximise(problem, [np.array([start[name] for name in free]) for start in starts])
    if kind is PowerLaw and not held and likelihood.timed == count and (likelihood.ends == longest).all():
        maximum = maximum._replace(values={"shape": shape, "scale": float(scale)})  # the closed form
    return ProcessFit(kind, fleet, maximum)


def _log_spread(fleet: list[Events]) -> float:
    """Σ ln(T/t) over the failures."""
    return math.fsum(np.log(one.end / one.times).sum() for one in fleet if one.counts is None)


class ProcessFit(Estimate, PointProcess):
    noun = "a fitted process"
    k: float  # this and `gamma` only if the process is compound
    gamma: float

    def __init__(self, kind: type[PointProcess], fleet: list[Events], maximum: Maximum) -> None:
        self._kind, self.fleet, self.maximum = kind, fleet, maximum
        self.powers, self.observations = kind.parameter_powers, sum(one.size for one in fleet)
        self.evidence = fleet
        self._adopt(maximum.values)
        # Given the counts, 2·shape·Σ ln(T/t) is χ² with twice this many degrees of freedom.
        self._free_failures = self.observations - sum(one.ends_at_failure for one in fleet)
        self._spread = _log_spread(fleet)
        timed = all(one.counts is None for one in fleet) and not maximum.problem.held and self._spread > 0
        alone = kind is PowerLaw and len(fleet) == 1 and fleet[0].ends_at_failure
        self._exact = ["shape", *["scale"] * alone] if timed else []

    def _adopt(self, values: Parameters) -> None:
        self.fitted = self._kind(**values)
        vars(self).update(vars(self.fitted))

    def _refit(self, generator: np.random.Generator) -> Parameters:
        return self.to_other(self.simulated_fleet(generator)).maximum.values

    def to_other(self, fleet: list[Events]) -> ProcessFit:
        """The same kind of fit, to other histories."""
        return fit_process(self._kind, fleet, self.maximum.problem.held)

    def simulated_fleet(self, generator: np.random.Generator) -> list[Events]:
        """Each system is watched as it was."""

        def history(seen: Events) -> Events:
            pace = generator.gamma(1 / self.dispersion, self.dispersion) if self.dispersion else 1.0
            if seen.counts is not None:
                return Events(
                    seen.times, None, generator.poisson(pace * np.diff(self.expected_failures(seen.times), prepend=0))
                )
            if seen.ends_at_failure:
                return Events(
                    self.scale * (generator.standard_exponential(seen.size).cumsum() / pace) ** (1 / self.shape),
                    None,
                    None,
                )
            shares = np.sort(generator.random(generator.poisson(pace * self.expected_failures(seen.end))))
            return Events(seen.end * shares ** (1 / self.shape), seen.end, None)

        return list(map(history, self.fleet))

    @property
    def unbiased_shape(self) -> float:
        if not self._exact or self._free_failures < 2:
            raise RelangError("an unbiased shape needs two or more failure times before the end, and nothing held")
        return self.shape if self.is_drawn else (self._free_failures - 1) / self._spread

    def fields(self) -> Record:
        unbiased = {"unbiased_shape": self.unbiased_shape} if self._exact and self._free_failures > 1 else {}
        return Summary(super().fields().to_dict() | {"rate": self.rate} | unbiased, self.powers)

    def __repr__(self) -> str:
        return repr(self.fitted)

    def _interval(
        self, name: str, level: float = 0.95, method: str | None = None, runs: int = 1000, seed: int | None = None
    ) -> Array:
        from scipy.optimize import brentq
        from scipy.special import gammaincinv

        name = self._fitted_name(name)
        if method is not None and checks.one_of("method", method, ("exact", "wald", "profile", "bootstrap")) != "exact":
            return super()._interval(name, level, method, runs, seed)
        if name not in self._exact:
            if method is None:
                return super()._interval(name, level)
            raise RelangError(f"`{name}` has no exact interval for these data", 'use "profile"', argument="method")
        tail = tail_of(level)
        if name == "shape":
            return np.asarray(gammaincinv(self._free_failures, [tail, 1 - tail]) / self._spread)
        pivots = [
            brentq(lambda w, side: self._pivot_tails(w)[side] - tail, -1e6, 1e9, (side,), xtol=1e-12, maxiter=400)
            for side in (1, 0)
        ]
        return np.asarray(self.scale * np.exp(np.minimum(-np.array(pivots) / self.shape, 700)))

    def _pivot_tails(self, w: float) -> Array:
        """Below and above w, for W = β̂·ln(θ̂/θ) = n·ln(U)/V - ln n, with U ~ gamma(n) and V ~ gamma(n - 1)."""
        from scipy.special import gammainc, gammaincc, gammainccinv, gammaincinv

        note("numerical", "exact pivot, by quadrature")
        n = self.observations

        def given(v: Array) -> Array:
            u = np.exp(np.minimum((w + math.log(n)) * v / n, 700))
            return np.asarray(
                np.array([gammainc(n, u), gammaincc(n, u)]) * np.exp((n - 2) * np.log(v) - v - math.lgamma(n - 1))
            )

        tails = 10.0 ** -np.array([30, 16, 8, 4, 2, 1, 0.4])
        return integrate(given, np.append(gammaincinv(n - 1, tails), gammainccinv(n - 1, tails[::-1])), 1e-10)

    def tails_at(self, name: str, value: float) -> Array:
        """If the parameter had this value, the probability of an estimate above ours, and below."""
        from scipy.special import gammainc, gammaincc

        if name not in self._exact:
            note("approximate", "Wald test, which holds for large samples")
            place = list(self.maximum.problem.domains).index(name)
            z = math.log(self.maximum.values[name] / value) / math.sqrt(self.maximum.covariance[place, place])
            return np.array([NormalDist().cdf(-z), NormalDist().cdf(z)])
        if name == "scale":
            return self._pivot_tails(self.shape * math.log(self.scale / value))[::-1]
        return np.array([tail(self._free_failures, value * self._spread) for tail in (gammainc, gammaincc)])


def _fitted(p: object) -> ProcessFit:
    if not isinstance(p, ProcessFit):
        raise checks.wrong("p", "a fitted process", p, "make one with fit(power_law, events([...]))")
    return p


def p_value(
    p: ProcessFit, shape: float | None = None, scale: Time | None = None, alternative: str = "greater"
) -> float:
    """The test that a fitted process has the given shape, or scale, against "greater", "less" or "two-sided".

    Example: p_value(fit(power_law, events([5, 40, 43, 175, 389, 712])), shape = 1, alternative = "less")
    """
    if (shape is None) == (scale is None):
        raise RelangError("p_value needs either `shape` or `scale`", "write p_value(p, shape = 1)")
    name, value = ("scale", scale) if shape is None else ("shape", shape)
    say_certain("p_value")
    greater, less = _fitted(p).undrawn.tails_at(p._fitted_name(name), checks.positive(name, value))
    values = {"greater": greater, "less": less, "two-sided": min(2 * min(greater, less), 1.0)}
    return float(values[checks.one_of("alternative", str(alternative).replace("_", "-"), values)])


def _likely_points(p: ProcessFit) -> Iterable[tuple[Parameters | None, float]]:
    note("approximate", "the estimates' own error is taken from their likelihood")
    nodes, weights = np.polynomial.hermite_e.hermegauss(21)
    grid = np.array(list(itertools.product(range(len(nodes)), repeat=p.free)), int)
    return zip(p.signed_roots(5).parameters(nodes[grid]), weights[grid].prod(axis=1), strict=True)


class _Forecast:
    """A fitted process over the points of a Gauss-Hermite rule, placed by its likelihood; or at its one draw."""

    def __init__(self, p: ProcessFit) -> None:
        if p.dispersion:
            raise RelangError(
                "a prediction needs a plain power_law", "for a new system of the fleet use count_probability"
            )
        points = [(p.maximum.values, 1.0)] if p.is_drawn else _likely_points(p)
        rows = [(values["shape"], values["scale"], weight) for values, weight in points if values]
        self._shapes, self._scales, shares = np.array(rows).T
        self.weights, self._ends = shares / shares.sum(), np.array([[one.end] for one in p.fleet])

    def means(self, until: float) -> Array:
        """At each point, the fleet's mean count from each system's end to `until`."""
        with np.errstate(all="ignore"):
            so_far = np.exp(self._shapes * (np.log(self._ends) - np.log(self._scales)))
            growth = np.expm1(self._shapes * np.log(np.maximum(until / self._ends, 1)))
            return np.asarray(np.nansum(so_far * growth, axis=0))


def predict_failures(p: ProcessFit, until: Time, level: float = 0.95) -> Record:
    """How many more failures the observed systems will have by the age `until`: `value`, `low` and `high`.

    Example: predict_failures(fit(power_law, events([5, 40, 43, 175, 389, 712], end = 800)), until = 2000).value
    """
    from scipy.special import gammaincc

    if checks.positive("until", until) < min(one.end for one in _fitted(p).fleet):
        raise RelangError(
            f"`until` is {until:g}, within the time already observed", "give a later age", argument="until"
        )
    forecast = _Forecast(p)
    means, weights = forecast.means(until), forecast.weights

    def reaches(count: int, share: float) -> bool:
        return bool(weights @ gammaincc(count + 1, np.minimum(means, 1e300)) >= share)

    def quantile(share: float) -> int:
        above = next((1 << bits for bits in range(60) if reaches(1 << bits, share)), 1 << 60)
        return bisect_left(range(above), True, key=lambda count: reaches(count, share))

    value = sum(p.expected_failures(max(until, one.end), one.end) for one in p.fleet)
    return Record({"value": value, "low": quantile(tail_of(level)), "high": quantile(1 - tail_of(level))})


def next_failure(p: ProcessFit, level: float = 0.95) -> Record:
    """The age of one observed system at its next failure: the median `value`, `low` and `high`.

    Example: next_failure(fit(power_law, events([5, 40, 43, 175, 389, 712])))
    """
    from scipy.optimize import brentq

    if len(_fitted(p).fleet) > 1:
        raise RelangError("next_failure is for one system", "for a fleet use predict_failures")
    end, n, tail = p.fleet[0].end, p.observations, tail_of(level)
    forecast = None if "scale" in p._exact and not p.is_drawn else _Forecast(p)

    def log_ratio(survival: float) -> float:
        if forecast is None:
            return float(p._spread / n * math.expm1(-math.log(survival) / (n - 1)))

        def excess(log: float) -> float:
            return float(forecast.weights @ np.exp(-forecast.means(end * math.exp(log))) - survival)

        return float(brentq(excess, 0, 200)) if excess(200) < 0 else math.inf

    ages = [end * math.exp(min(log_ratio(survival), 700)) for survival in (0.5, 1 - tail, tail)]
    return Record(dict(zip(("value", "low", "high"), ages, strict=True)), dict.fromkeys(("value", "low", "high"), 1))
