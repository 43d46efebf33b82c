"""What every fitted model has: its estimates, their covariance and their intervals."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import Annotated, NamedTuple, Protocol, Self, TypeAlias, runtime_checkable

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import note, warn
from relang.basics.checks import tail_of
from relang.basics.dimensions import Array, Mark
from relang.basics.parallel import batches, run_tasks
from relang.basics.results import Record, Table
from relang.errors import RelangError, choose_from
from relang.inference.likelihood import NEAREST_TO_HIGH, Maximum, NoMaximum, Parameters, Problem
from relang.inference.region import Hill
from relang.inference.signed_roots import SignedRoots
from relang.inference.sources import Evidence
from relang.inference.summaries import Summary, SummaryTable, once_in_a_study, say_certain

OfParameter: TypeAlias = Annotated[Array, Mark.LIKE_PARAMETER]  # values in the unit of the parameter that is named
_BOOTSTRAPS_PER_TASK = 50
_MOST_TABULATED = 4  # parameters whose draws come from a table of nested profiles


class ExactEnds(NamedTuple):
    name: str  # of the parameter
    values: tuple[float, float]
    method: str


class Estimate:
    """A fitted model. Its parameters are attributes, as are `loglik`, `aic`, `bic`, `covariance` and `parameters`."""

    maximum: Maximum
    powers: Mapping[str, float]
    observations: int
    evidence: Sequence[Evidence]
    _original: Self | None = None  # of a model with other values

    def _adopt(self, values: Parameters) -> None:
        """Become the model with these parameters."""
        raise NotImplementedError

    def _blank(self, values: Parameters) -> Self:
        """A new object, to become the model with these parameters."""
        return object.__new__(type(self))

    def _refit(self, generator: np.random.Generator) -> Parameters:
        """The estimates from one bootstrap sample."""
        raise NotImplementedError

    def whole_problem(self) -> Problem:
        """In which a parameter that ended on its boundary is free too."""
        return self.maximum.problem

    @property
    def likeliest(self) -> Estimate:
        """The maximum-likelihood fit of the same model to the same data, from which bounds come."""
        return self

    def exact_ends(self, tail: float) -> ExactEnds | None:
        """The exact bounds of its only parameter, if it has such."""
        return None

    @property
    def failures_seen(self) -> float:
        return self.observations

    @property
    def held(self) -> Parameters:
        return {name: value for name, value in self.maximum.problem.held.items() if name not in self.maximum.boundary}

    def report(self) -> Self:
        note("numerical", "maximum likelihood, to 1e-6")
        for name in self.maximum.boundary:
            warn(
                f"the maximum of {self.maximum.problem.title} lies on the boundary "
                f"{name} = {self.maximum.values[name]:g}",
                "a simpler family fits as well; intervals take that parameter as held",
            )
        return self

    @property
    def undrawn(self) -> Self:
        """The model at the estimates themselves."""
        return self if self._original is None else self._original

    @property
    def is_drawn(self) -> bool:
        """Whether its parameters stand for the truth, and not for an estimate of it."""
        return self.maximum.values != self.undrawn.maximum.values

    @property
    def free(self) -> int:
        return len(self.maximum.problem.domains) + len(self.maximum.boundary)

    def scores(self) -> dict[str, float]:
        loglik, free = self.maximum.loglik, self.free
        return {"loglik": loglik, "aic": 2 * free - 2 * loglik, "bic": math.log(self.observations) * free - 2 * loglik}

    @property
    def loglik(self) -> float:
        say_certain("loglik")
        return self.maximum.loglik

    @property
    def aic(self) -> float:
        say_certain("aic")
        return self.scores()["aic"]

    @property
    def bic(self) -> float:
        say_certain("bic")
        return self.scores()["bic"]

    @property
    def covariance(self) -> Array:
        """Of the parameters that were fitted, in the order of `parameters`."""
        say_certain("covariance")
        return self._covariance()

    def _covariance(self) -> Array:
        maximum = self.undrawn.maximum
        slopes = [domain.slope(maximum.values[name]) for name, domain in maximum.problem.domains.items()]
        with np.errstate(over="ignore"):  # the square of a scale may be past the range of numbers
            return np.asarray(maximum.covariance * np.outer(slopes, slopes))

    @property
    def parameters(self) -> Table:
        return self.table(0.95)

    def table(self, level: float) -> Table:
        rows = [
            (name, self.maximum.values[name], math.sqrt(variance), *self._undrawn_interval(name, level))
            for name, variance in zip(self.maximum.problem.domains, np.diag(self._covariance()), strict=True)
        ]
        return SummaryTable.from_rows(["name", "estimate", "standard_error", "low", "high"], rows)

    def fields(self) -> Record:
        summary = self.scores() | {"n": self.observations, "covariance": self._covariance()}
        more = {"parameters": self.parameters, "boundary": list(self.maximum.boundary)}
        return Summary(self.maximum.values | summary | more, self.powers)

    def hill(self) -> Hill:
        likeliest = self.undrawn.likeliest
        return Hill(likeliest.whole_problem(), likeliest.maximum.values)

    def signed_roots(self, reach: float) -> SignedRoots:
        reach = max(math.ceil(reach), 4)
        tables: dict[float, SignedRoots] = vars(self.undrawn).setdefault("_signed_roots", {})
        if reach not in tables:
            tables[reach] = SignedRoots(self.whole_problem(), self.undrawn.maximum.values, reach)
        return tables[reach]

    def draws(self, normals: Array, level: float) -> list[Parameters | None]:
        """Parameters from the likelihood, for each row of `free` standard normal numbers; None where they overflow.

        It warns if the data set no limit to one of them at this level.
        """
        if self.free > _MOST_TABULATED:
            return self._draws_on_rays(normals, level)
        roots = self.signed_roots(float(abs(normals).max(initial=0)))
        for name, side in roots.open_ends(-NormalDist().inv_cdf(tail_of(level))):
            warn(
                f"the data set no {side} limit to `{name}` of {self.maximum.problem.title} at this level, "
                "so the interval may be too narrow",
                f"hold it, as in {name} = ..., or choose a simpler family",
            )
        return roots.parameters(normals)

    def _draws_on_rays(self, normals: Array, level: float) -> list[Parameters | None]:
        hill = self.hill()
        drawn = [hill.drawn(normal) for normal in normals]
        if sum(not is_reached for _, is_reached in drawn) > len(drawn) * tail_of(level):
            warn(
                f"the data set no limit to some parameters of {self.maximum.problem.title}, "
                "so the interval may be too narrow",
                "hold one, or choose a simpler model",
            )
        return [values for values, _ in drawn]

    def with_values(self, values: Parameters) -> Self:
        """The model with other values of its parameters."""
        twin = self._blank(values)
        vars(twin).update(vars(self), maximum=self.maximum._replace(values=self.maximum.values | values))
        twin._original = self.undrawn
        twin._adopt(twin.maximum.values)
        return twin

    def _fitted_name(self, name: object) -> str:
        problem = self.maximum.problem
        if not isinstance(name, str):
            raise checks.wrong("name", "a parameter's name in quotes", name)
        if (name := name.lower()) in problem.held:
            raise RelangError(f"`{name}` is held or on its boundary, so it has no interval", argument="name")
        if name not in problem.domains:
            raise RelangError(
                f"this fit has no parameter `{name}`", choose_from(name, problem.domains), argument="name"
            )
        return str(name)

    def interval(
        self, name: str, level: float = 0.95, method: str | None = None, runs: int = 1000, seed: int | None = None
    ) -> Array:
        say_certain("interval")
        return self._undrawn_interval(name, level, method, runs, seed)

    def _undrawn_interval(
        self, name: str, level: float, method: str | None = None, runs: int = 1000, seed: int | None = None
    ) -> Array:
        fit, arguments = self.undrawn, (name, level, method, runs, seed)
        return once_in_a_study((fit, repr(arguments)), lambda: fit._interval(*arguments))

    def _interval(
        self, name: str, level: float = 0.95, method: str | None = None, runs: int = 1000, seed: int | None = None
    ) -> Array:
        name, tail = self._fitted_name(name), tail_of(level)
        method = checks.one_of("method", method or "wald", ("wald", "profile", "bootstrap"))
        if method == "bootstrap":
            return self._bootstrap(name, tail, checks.whole("runs", runs, 20), seed)
        note("numerical", f"{method.capitalize()} interval, whose level holds for large samples")
        domain, value, z = self.maximum.problem.domains[name], self.maximum.values[name], -NormalDist().inv_cdf(tail)
        place = list(self.maximum.problem.domains).index(name)
        if method == "profile":
            step = z * math.sqrt(self.maximum.covariance[place, place])
            return np.array([self._profile_end(name, side * step, z * z / 2) for side in (-1, 1)])
        reach = np.array([-z, z]) * math.sqrt(self._covariance()[place, place])
        with np.errstate(over="ignore"):
            return np.asarray(
                np.clip(value * np.exp(reach / value) if domain.low == 0 else value + reach, domain.low, domain.high)
            )

    def _profile_end(self, name: str, step: float, drop: float) -> float:
        from scipy.optimize import brentq

        problem, values = self.whole_problem(), self.maximum.values
        domain, near = problem.domains[name], problem.holding(name, values[name]).point(values)

        def excess(x: float) -> float:
            summit = problem.holding(name, domain.value(x)).climb(near)
            if summit.covariance is not None:
                near[:] = summit.point
            return max(summit.height - self.maximum.loglik + drop, -1e6)

        inner = centre = domain.coordinate(values[name])
        rising, step = step > 0, -step if domain.falls else step
        step, least = math.copysign(min(abs(step), 1.0), step), 0.0 if domain.closed else -math.inf
        most = NEAREST_TO_HIGH if domain.high < math.inf else math.inf
        while abs(inner - centre) < 25 and least < inner < most:
            outer = min(max(inner + step, least), most)
            if excess(outer) < 0:
                return domain.value(brentq(excess, inner, outer, xtol=1e-10))
            inner, step = outer, math.copysign(min(1.5 * abs(step), 2.0), step)
        warn(f"the data set no {'upper' if rising else 'lower'} limit to `{name}` at this level")
        return domain.high if rising else domain.low

    def refits(self, runs: int, seed: int | None) -> list[Parameters | None]:
        """The estimates from so many bootstrap samples; None for one that has no maximum."""

        def one(generator: np.random.Generator) -> Parameters | None:
            try:
                return self._refit(generator)
            except NoMaximum:
                return None

        def some(task: tuple[np.random.SeedSequence, int]) -> list[Parameters | None]:
            generator = np.random.default_rng(task[0])
            return [one(generator) for _ in range(task[1])]

        parts = run_tasks(some, batches(runs, _BOOTSTRAPS_PER_TASK, seed), "bootstrap")
        return [values for part in parts for values in part]

    def _bootstrap(self, name: str, tail: float, runs: int, seed: int | None) -> Array:
        values = [refit[name] for refit in self.refits(runs, seed) if refit]
        check_bootstrap(runs, len(values), tail)
        note("simulated", f"percentile bootstrap, {runs:,} samples")
        return np.asarray(np.quantile(values, [tail, 1 - tail]))


def check_bootstrap(runs: int, kept: int, tail: float) -> None:
    if (lost := runs - kept) > runs / 5:
        raise RelangError(f"{lost} of {runs} bootstrap samples have no maximum", 'use method = "profile"')
    if lost:
        warn(f"{lost} of {runs} bootstrap samples have no maximum, and are left out", 'compare method = "profile"')
    if runs * tail < 0.5:
        warn(f"{runs:,} bootstrap samples cannot reach so far a bound", f"give runs = {10 / tail:.0f}")


def as_estimate(f: object) -> Estimate:
    if not isinstance(f, Estimate):
        raise checks.wrong("f", "a fit", f, "make one with fit(weibull, data)")
    return f


@runtime_checkable
class SeveralFits(Protocol):
    """Whose parameters have long names, as those of competing modes do."""

    def owner_of(self, name: object) -> tuple[Estimate, str]: ...


def interval(
    f: Estimate | SeveralFits,
    name: str,
    level: float = 0.95,
    method: str | None = None,
    runs: int = 1000,
    seed: int | None = None,
) -> OfParameter:
    """A confidence interval, [low, high], for a parameter of a fit.

    `method` is "wald" (on the log scale for a positive parameter), "profile" or "bootstrap". A power-law process has
    "exact" too, which is its default wherever it exists.

    Example: interval(fit(weibull, lifedata([54, 187, 216, 240], {500: 4})), "shape", method = "profile")
    """
    if isinstance(f, SeveralFits):
        f, name = f.owner_of(name)
    return as_estimate(f).interval(name, level, method, runs, seed)
