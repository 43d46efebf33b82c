"""`confidence`: bounds on an expression from the likelihood of all the fits under it."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Sequence

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import Trace, tracing, warn
from relang.basics.checks import tail_of
from relang.basics.dimensions import Array
from relang.basics.fallback import no_simulation, roughly
from relang.basics.results import Record
from relang.errors import RelangError
from relang.inference.accelerated import AcceleratedRequest
from relang.inference.bounds import METHODS, Bounds, NotBoundable
from relang.inference.data import LifeData
from relang.inference.estimation import Estimate
from relang.inference.fitting import Request
from relang.inference.likelihood import Parameters
from relang.inference.no_failures import Unfailed
from relang.inference.requests import FitRequest
from relang.inference.unfailed_tests import UnfailedTest
from relang.language.library.drawn_trials import Draw, DrawnTrials, Findings
from relang.language.library.trials import gathered, like, numbers_of
from relang.language.runtime.context import Quoted
from relang.lifetimes import Family

_SIDES = {"both": (-1, 1), "lower": (-1,), "upper": (1,)}
_ENDS = {-1: "low", 1: "high"}


def confidence(
    expr: Quoted,
    level: float = 0.95,
    side: str = "both",
    method: str = "profile",
    runs: int = 1000,
    seed: int | None = None,
) -> Record:
    """The expression's `value`, and its confidence bounds `low` and `high` from all the fits and proportions under it.

    `side = "lower"` or `"upper"` gives one bound alone. `method` is "profile" (likelihood ratio), "wald" (Fisher
    matrix), "bootstrap" (with `runs` and `seed`) or "exact" (binomial, χ² or success run, where they exist).

    Example: confidence(quantile(fit(weibull, lifedata([54, 187, 216, 240, 335], {500: 4})), 10 %))
    """
    sides, method = _SIDES[checks.one_of("side", side, _SIDES)], checks.one_of("method", method, METHODS)
    tail = tail_of(level) * 2 / len(sides)
    if tail >= 0.5:
        raise checks.wrong("level", "above 0.5 for one side", level)
    subject = _Subject(expr, level)
    bounds = Bounds(subject.fits, subject.at, subject.centre.ravel(), tail, sides, is_simulated=subject.is_simulated)
    if method == "bootstrap":
        ends = bounds.bootstrap(checks.whole("runs", runs, 20), seed)
    else:
        ends = {"profile": bounds.profile, "wald": bounds.wald, "exact": bounds.exact}[method]()
    subject.approximations.replay()
    shaped = [like(subject.value, end.reshape(subject.centre.shape)) for end in ends]
    return gathered(Record, {"value": subject.value} | dict(zip(map(_ENDS.get, sides), shaped, strict=True)))  # type: ignore[arg-type]


class _SetTrials(DrawnTrials):
    """The parameters of every fit are set, and none is left to chance."""

    def _solve(self, request: FitRequest[Estimate]) -> Estimate:
        if isinstance(request, Request) and isinstance(request.data, LifeData) and request.data.surviving.all():
            if issubclass(request.family, Family) and request.step_at is None:
                return Unfailed(request.family, request.data, request.held)
        if isinstance(request, AcceleratedRequest) and all(lives.surviving.all() for lives in request.evidence):
            return UnfailedTest(request)
        return request.solve()

    def _unforeseen(self, fit: Estimate, draw: Draw) -> Parameters | None:
        raise NotBoundable(
            f"a fit of {fit.maximum.problem.title} depends on another fit, so they have no joint likelihood",
            "use `uncertainty`, which draws one after the other",
        )


class _Subject:
    """An expression as a function of the parameters of its fits."""

    def __init__(self, expr: Quoted, level: float) -> None:
        self._expr, self._trials = expr, _SetTrials(Findings(level))
        with tracing() as trace:
            self.value = self._trials.survey(expr)
        self.centre = numbers_of(self.value, "confidence")
        self.is_simulated, self.approximations = trace.accuracy == "simulated", Trace()
        if self.is_simulated:
            trace.notes, trace.bounded = {}, None  # or the simulation's interval would pass for the bounds' label
        trace.replay()
        findings = self._trials.findings
        findings.check()
        self._estimates: dict[Hashable, Parameters | None] = {k: fit.maximum.values for k, fit in findings.fits.items()}
        self._varied = {key: fit for key, fit in findings.fits.items() if fit.free}
        self._leave_out_rivals()

    @property
    def fits(self) -> list[Estimate]:
        return list(self._varied.values())

    def at(self, values: Sequence[Parameters]) -> Array:
        return self._with(dict(zip(self._varied, values, strict=True)))

    def _with(self, changes: dict[Hashable, Parameters]) -> Array:
        self._expr.evaluator.steps = 0
        # A smooth value that turned noisy for some parameters would mislead the search.
        with tracing() as trace, roughly() if self.is_simulated else no_simulation():
            numbers = numbers_of(self._trials.run(self._expr, Draw(self._estimates | changes, 0)), "confidence")
        if numbers.shape != self.centre.shape:
            raise RelangError("the expression gives lists of different lengths", None, self._expr.node.span)
        if trace.accuracy == "approximate" and not self.approximations.notes:
            self.approximations.notes = trace.notes
        return numbers.ravel()

    def _leave_out_rivals(self) -> None:
        """Of several fits to the same data, as `compare_fits` makes, an expression seldom uses more than one."""
        for key in {key for pair in self._rivals() for key in pair}:
            if len(self._varied) > 1 and not self._matters(key):
                del self._varied[key]
        for first, second in self._rivals()[:1]:
            titles = " and ".join(self._varied[key].maximum.problem.title for key in (first, second))
            warn(f"the fits of {titles} rest on the same data, but are taken as independent", "bound each by itself")

    def _rivals(self) -> list[tuple[Hashable, Hashable]]:
        evidence = {key: {(data.digest, data.source) for data in fit.evidence} for key, fit in self._varied.items()}
        return [(a, b) for a, b in itertools.combinations(evidence, 2) if evidence[a] & evidence[b]]

    def _matters(self, key: Hashable) -> bool:
        """Whether the value moves when any parameter of this fit does, by a few standard errors either way."""
        maximum = self._varied[key].maximum
        for (name, domain), variance in zip(maximum.problem.domains.items(), np.diag(maximum.covariance), strict=True):
            for side in (1, -1):
                moved = domain.value(domain.coordinate(maximum.values[name]) + side * min(4 * np.sqrt(variance), 3))
                try:
                    if not np.array_equal(self._with({key: {name: moved}}), self.centre.ravel()):
                        return True
                except RelangError:
                    return True
        return not maximum.problem.domains
