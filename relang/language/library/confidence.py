"""`confidence`: bounds on an expression from the likelihood of all the fits under it."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Hashable, Sequence

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import Trace, tracing, warn
from relang.basics.checks import tail_of
from relang.basics.dimensions import Array
from relang.basics.fallback import no_simulation, roughly
from relang.basics.results import Record
from relang.errors import RelangError, listing
from relang.inference.confidence.bounds import METHODS, Bounds, NotBoundable
from relang.inference.confidence.no_failures import Unfailed
from relang.inference.confidence.unfailed_tests import UnfailedTest
from relang.inference.data import LifeData
from relang.inference.estimation import Estimate
from relang.inference.fitting import Request
from relang.inference.likelihood import Parameters
from relang.inference.requests import FitRequest
from relang.inference.stress.accelerated import AcceleratedRequest
from relang.language.library.drawn_trials import Draw, DrawnTrials, Findings
from relang.language.library.trials import gathered, like, numbers_of
from relang.language.runtime.context import Quoted
from relang.lifetimes import Family

_SIDES = {"both": (-1, 1), "lower": (-1,), "upper": (1,)}
_MOST_UNFORESEEN = 8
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
    if method == "exact":
        subject.leave_out_idle()

    def find(bounds: Bounds) -> list[Array]:
        if method == "bootstrap":
            return bounds.bootstrap(checks.whole("runs", runs, 20), seed)
        return {"profile": bounds.profile, "wald": bounds.wald, "exact": bounds.exact}[method]()

    while True:
        try:
            ends = find(subject.bounds(tail, sides))
            break
        except _Unforeseen as met:
            subject.take_in(met)
    subject.replay()
    _warn_if_outside(subject.centre.ravel(), ends, sides)
    shaped = [like(subject.value, end.reshape(subject.centre.shape)) for end in ends]
    return gathered(Record, {"value": subject.value} | dict(zip(map(_ENDS.get, sides), shaped, strict=True)))  # type: ignore[arg-type]


def _warn_if_outside(centre: Array, ends: list[Array], sides: Sequence[int]) -> None:
    for end, side in zip(ends, sides, strict=True):
        if ((side * end < side * centre) & ~np.isclose(end, centre, rtol=1e-6, atol=0)).any():
            warn(
                "the value lies outside its own bounds",
                "those of a rank regression come from the likelihood, and the two disagree; compare maximum likelihood",
            )


def _say_what_is_held(findings: Findings) -> None:
    """An uncertain input has no likelihood."""
    if findings.inputs:
        names, hint = listing(f"`{name}`" for name in findings.inputs), "use `uncertainty`, which draws them"
        if not findings.has_fits:
            raise RelangError(f"this expression rests on uncertain inputs ({names}), and on no fit", hint)
        warn(f"these bounds leave out the uncertain inputs, which are held at their means: {names}", hint)


class _Unforeseen(NotBoundable):
    """A fit that only some parameters lead to: in the other branch of an `if`, or new for each since it uses them."""

    def __init__(self, key: Hashable, fit: Estimate) -> None:
        super().__init__(
            f"a fit of {fit.maximum.problem.title} depends on another fit, so they have no joint likelihood",
            "use `uncertainty`, which draws one after the other",
        )
        self.key, self.fit = key, fit


class _SetTrials(DrawnTrials):
    """The parameters of every fit are set, and none is left to chance."""

    def _solve(self, request: FitRequest[Estimate]) -> Estimate:
        if isinstance(request, Request) and isinstance(request.data, LifeData) and request.data.surviving.all():
            if issubclass(request.family, Family) and request.step_at is None:
                return Unfailed(request.family, request.data, request.held)
        if isinstance(request, AcceleratedRequest) and all(lives.surviving.all() for lives in request.evidence):
            return UnfailedTest(request)
        return request.solve()

    def _unforeseen(self, key: Hashable, fit: Estimate, draw: Draw) -> Parameters | None:
        raise _Unforeseen(key, fit)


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
        _say_what_is_held(findings)
        self._estimates: dict[Hashable, Parameters | None] = {k: fit.maximum.values for k, fit in findings.fits.items()}
        self._varied = {key: fit for key, fit in findings.fits.items() if fit.free}
        self._taken_in = 0
        self._leave_out_rivals()

    def bounds(self, tail: float, sides: Sequence[int]) -> Bounds:
        fits = list(self._varied.values())
        return Bounds(fits, self._at, self.centre.ravel(), tail, sides, is_simulated=self.is_simulated)

    def replay(self) -> None:
        """What the trials had to say."""
        self.approximations.replay()
        self._trials.remarks.replay()

    def take_in(self, met: _Unforeseen) -> None:
        self._taken_in += 1
        if self._taken_in > _MOST_UNFORESEEN:
            raise NotBoundable(met.message, met.hint)
        self._estimates[met.key] = met.fit.maximum.values
        if met.fit.free:
            self._varied[met.key] = met.fit

    def _at(self, values: Sequence[Parameters]) -> Array:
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

    def leave_out_idle(self, among: Collection[Hashable] | None = None) -> None:
        """Those that are made along with others, as the modes of a device are, and that the value does not use."""
        for key in [key for key in self._varied if among is None or key in among]:
            if len(self._varied) > 1 and not self._matters(key):
                del self._varied[key]

    def _leave_out_rivals(self) -> None:
        """Of several fits to the same data, as `compare_fits` makes, an expression seldom uses more than one."""
        self.leave_out_idle({key for pair in self._rivals() for key in pair})
        for first, second in self._rivals()[:1]:
            titles = " and ".join(self._varied[key].maximum.problem.title for key in (first, second))
            warn(f"the fits of {titles} rest on the same data, but are taken as independent", "bound each by itself")

    def _rivals(self) -> list[tuple[Hashable, Hashable]]:
        """The fits of competing modes are none: their likelihoods multiply to that of the data."""
        own = {key: {(data.digest, data.source) for data in fit.evidence} for key, fit in self._varied.items()}
        whole = {key: {(it.whole.digest, it.whole.source) for it in fit.evidence} for key, fit in self._varied.items()}
        pairs = itertools.combinations(own, 2)
        return [(a, b) for a, b in pairs if own[a] & (own[b] | whole[b]) or own[b] & whole[a]]

    def _matters(self, key: Hashable) -> bool:
        """Whether the value moves with any parameter of this fit, with the others at their estimates or off them."""
        moves = {other: _moves(fit) for other, fit in self._varied.items()}
        own = moves.pop(key)
        try:
            for others in ({}, {other: some[-1] for other, some in moves.items() if some}):
                still = self._with(others)
                if any(not np.array_equal(self._with(others | {key: move}), still) for move in own):
                    return True
        except RelangError:
            return True
        return not own


def _moves(fit: Estimate) -> list[Parameters]:
    """Of one parameter at a time, by a few standard errors either way."""
    values, steps = fit.maximum.values, np.minimum(4 * np.sqrt(np.diag(fit.maximum.covariance)), 3)
    return [
        {name: domain.value(domain.coordinate(values[name]) + side * step)}
        for (name, domain), step in zip(fit.maximum.problem.domains.items(), steps, strict=True)
        for side in (-1, 1)
    ]
