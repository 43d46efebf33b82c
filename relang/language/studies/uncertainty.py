"""`uncertainty`: the interval that the fits under an expression imply."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable
from copy import copy
from functools import partial
from typing import Any

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import note, tracing, warn
from relang.basics.checks import tail_of
from relang.basics.parallel import seeds
from relang.basics.results import Record, Table
from relang.errors import RelangError
from relang.inference.estimation import Estimate
from relang.language import syntax as s
from relang.language.calling import Builtin
from relang.language.objects import Quoted, Scope
from relang.language.resolver import Uses
from relang.language.studies.trials import Interceptor, gathered, like, numbers_of, run_trials
from relang.language.values import Value, amount_of
from relang.limits import require_within

_FITTING = re.compile(r"\b(fit|compare_fits)\s*\(", re.IGNORECASE)
_DRAWS_PER_TASK = 50


def _identity(fit: Estimate) -> Hashable:
    """The same fit, however often it is computed."""
    return fit.maximum.problem.title, fit.loglik, *fit.maximum.values.items()


class _Fits(Interceptor):
    """Records each fit the first time, and then gives drawn ones in its place."""

    def __init__(self) -> None:
        self.found: dict[Hashable, Estimate] = {}
        self._results: dict[Hashable, Any] = {}
        self._calls: Counter[Hashable] = Counter()
        self._drawn: dict[Hashable, Estimate] = {}

    def known(self, builtin: Builtin, node: s.Call) -> Value:
        if builtin.name not in ("fit", "compare_fits"):
            return None
        place = node.span.source.name, node.span.start
        self._calls[place] += 1
        return self._swapped(self._results.get((place, self._calls[place]))) if self._drawn else None

    def invoke(self, builtin: Builtin, node: s.Call, args: list[Any], keywords: dict[str, Any]) -> Any:
        result = builtin.invoke(args, keywords)
        if builtin.name in ("fit", "compare_fits") and not self._drawn:
            place = node.span.source.name, node.span.start
            self._results[place, self._calls[place]] = result
        return self._swapped(result)

    def _swapped(self, value: Any) -> Any:
        if isinstance(value, Table) and "fit" in value.to_dict():
            return Table(value.to_dict() | {"fit": [self._swapped(fit) for fit in value["fit"]]}, value.powers)
        if not isinstance(value, Estimate):
            return value
        self.found.setdefault(key := _identity(value), value)
        return copy(self._drawn[key]) if key in self._drawn else value  # as a block, each is a unit of its own

    def trial(self, expr: Quoted, normals: Any = None) -> Value:
        self._calls.clear()
        if normals is not None:
            ends = np.cumsum([len(fit.maximum.covariance) for fit in self.found.values()])
            parts = np.split(normals, ends[:-1])
            self._drawn = {key: fit.drawn(part) for (key, fit), part in zip(self.found.items(), parts, strict=False)}
        top = expr.scope.top
        given = {n: getattr(getattr(d, "body", None), "value", None) for n, d in top.program.definitions.items()}
        changes = {name: self._swapped(fit) for name, fit in given.items() if isinstance(fit, Estimate)}
        stale = [
            name
            for name, d in top.program.definitions.items()
            if isinstance(d, s.Import) or _FITTING.search(d.span.text)
        ]
        return self.evaluate(expr._replace(scope=Scope({}, expr.scope, top.changed(changes, afresh=stale))))


def _draws(fits: _Fits, expr: Quoted, normals: Any) -> list[Any]:
    values = []
    for row in normals:
        expr.evaluator.steps = 0
        with tracing():
            try:
                values.append(numbers_of(fits.trial(expr, row), "uncertainty"))
            except RelangError as error:
                error.hint = "this was with parameters drawn from the fits; hold one, or get more data"
                raise
    return values


def uncertainty(expr: Quoted, level: float = 0.95, runs: int = 1000, seed: int | None = None) -> Record:
    """The expression's `value`, and the interval `low` to `high` that the uncertainty of the fits under it implies.

    Parameters are drawn from each fit's large-sample distribution. All that is made from one fit shares a draw.

    Example: uncertainty(mttf(fit(weibull, lifedata([54, 187, 216, 240, 335]))), seed = 1)
    """
    from scipy.special import ndtri

    tail, runs, fits = tail_of(level), checks.whole("runs", runs, 20), _Fits()
    require_within("list_size", runs, f"{runs:,} runs")
    centre = fits.trial(expr)
    numbers_of(centre, "uncertainty")
    _check_reachable(expr)
    if not (size := sum(len(fit.maximum.covariance) for fit in fits.found.values())):
        raise RelangError("this expression rests on no fit, so it has no uncertainty", "make a life with fit(...)")
    generator = np.random.default_rng(seeds(seed, 1)[0])
    strata = generator.permuted(np.tile(np.arange(runs)[:, None], size), axis=0)  # a Latin hypercube
    normals = ndtri((strata + generator.uniform(1e-9, 1 - 1e-9, strata.shape)) / runs)
    tasks = [normals[first : first + _DRAWS_PER_TASK] for first in range(0, runs, _DRAWS_PER_TASK)]
    values = np.concatenate(run_trials(expr, partial(_draws, fits), tasks, "uncertainty"))
    low, median, high = np.quantile(values, [tail, 0.5, 1 - tail], axis=0, method="closest_observation")
    note("simulated", f"{runs:,} draws from the fits' large-sample distribution, {100 * level:.4g}% interval")
    ends = {"low": low, "high": high, "median": median}
    return gathered(Record, {"value": centre} | {name: like(centre, end) for name, end in ends.items()})


def _check_reachable(expr: Quoted) -> None:
    local = [expr.evaluator.find(name, expr.scope) for name in Uses(expr.node).free if expr.scope.holds(name)]
    if not all(isinstance(amount_of(item), int | float | str) for item in checks.flatten(local)):
        warn("parameters and members keep their values here, so a fit inside one is not drawn", "use top-level names")
