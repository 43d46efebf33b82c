"""Intervals for an expression: from the fits under it, or from simulating its measures."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Iterator
from copy import copy
from functools import partial
from typing import Any

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import note, tracing, warn
from relang.basics.parallel import seeds
from relang.basics.results import Record, Table
from relang.errors import RelangError
from relang.inference.estimation import Estimate, tail_of
from relang.language import syntax as s
from relang.language.calling import Builtin
from relang.language.objects import Quoted, Scope
from relang.language.studies.trials import Interceptor, arguments_of, gathered, like, numbers_of, run_trials
from relang.language.values import Value
from relang.limits import require_within
from relang.studies.questions import MEASURES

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
    if any(expr.scope.holds(word) for word in re.findall(r"\w+", expr.node.span.text)):
        warn("parameters and members keep their values here, so a fit inside one is not drawn", "use top-level names")


class _Simulated(Interceptor):
    """Simulates each outermost measure once; later passes give one end of its interval instead."""

    def __init__(self, calls: list[s.Node], seed: int | None, options: dict[str, Any]) -> None:
        self._calls, self._seed, self._options = calls, seed, options
        self.results: dict[int, Record] = {}
        self.moved: tuple[int, str] | None = None

    def invoke(self, builtin: Builtin, node: s.Call, args: list[Any], keywords: dict[str, Any]) -> Any:
        from relang.studies.simulation import simulate

        place = next((place for place, call in enumerate(self._calls) if call is node), None)
        if place is None or not builtin.solves:
            return builtin.invoke(args, keywords)
        if place not in self.results:
            subject, others = arguments_of(builtin, args, keywords) if builtin.name in MEASURES else (None, {})
            seed = None if self._seed is None else self._seed + place
            self.results[place] = simulate(subject, builtin.name, seed=seed, **others, **self._options)
        return self.results[place][self.moved[1] if self.moved and self.moved[0] == place else "value"]


def _outermost_calls(node: s.Node) -> Iterator[s.Node]:
    node = s.unwrapped(node)
    if isinstance(node, s.Call):
        yield node
    elif isinstance(node, s.Binary):
        yield from (*_outermost_calls(node.left), *_outermost_calls(node.right))
    elif isinstance(node, s.Unary | s.Conversion | s.WhatIf):
        yield from _outermost_calls(node.operand if isinstance(node, s.Unary) else node.value)


def simulate(
    expr: Quoted, runs: int | None = None, seed: int | None = None, precision: float | None = None, level: float = 0.95
) -> Record:
    """A Monte Carlo estimate of a measure: its `value`, the interval `low` to `high`, `runs` and `events`.

    There are 100,000 runs unless told. With `precision`, it goes on until half the interval is that share of the value.
    In the long run, a run is about one failure of some part.

    Example: simulate(mttf(standby(copies(weibull(2, 100 h), 2))), seed = 1)
    """
    node = s.unwrapped(expr.node)
    definitions = expr.scope.top.program.definitions
    if isinstance(node, s.Name) and not expr.scope.holds(node.name) and hasattr(definitions.get(node.name), "body"):
        expr = expr._replace(node=definitions[node.name].body, scope=expr.scope.top.scope)
    seed = None if seed is None else checks.whole("seed", seed)
    options = {"runs": runs, "precision": precision, "level": level}
    study = _Simulated(list(_outermost_calls(expr.node)), seed, options)
    centre = study.evaluate(expr)
    if not study.results:
        raise RelangError("simulate needs a measure to estimate", "write simulate(mttf(S))", expr.node.span)
    middle, lows, highs = numbers_of(centre, "simulate"), [], []
    for place in study.results:
        ends = []
        for end in ("low", "high"):
            study.moved = place, end
            with tracing():
                ends.append(numbers_of(study.evaluate(expr), "simulate"))
        lows.append(np.minimum(*ends))
        highs.append(np.maximum(*ends))
    low, high = lows[0], highs[0]
    if len(lows) > 1:  # the measures are simulated apart, so their errors add in squares
        low, high = (middle + sign * np.hypot.reduce(np.array(e) - middle) for sign, e in ((-1, lows), (1, highs)))
    counts = {name: sum(result[name] for result in study.results.values()) for name in ("runs", "events")}
    return gathered(Record, {"value": centre, "low": like(centre, low), "high": like(centre, high)} | counts)
