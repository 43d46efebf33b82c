"""`simulate`: an expression with its measures estimated."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import tracing
from relang.basics.dimensions import Array
from relang.basics.results import Record
from relang.blocks.core.long_run import note_long_run
from relang.blocks.questions import MEASURES
from relang.errors import RelangError
from relang.language.frontend import syntax as s
from relang.language.library.trials import gathered, like, numbers_of
from relang.language.runtime.builtin import Builtin, Role, has_role
from relang.language.runtime.context import Quoted
from relang.language.runtime.interceptor import Interceptor, arguments_of
from relang.language.runtime.values import Value
from relang.monte_carlo.question import OF_FIRST_FAILURE

Occurrence = tuple[int, int]  # a call, and which round of a loop it is in


class _Simulated(Interceptor):
    """Simulates each outermost measure once; later passes give one end of its interval instead."""

    def __init__(self, expr: Quoted, seed: int | None, options: dict[str, Any]) -> None:
        self._expr, self._seed, self._options = expr, seed, options
        self._calls = set(map(id, _outermost_calls(expr)))
        self._rounds: Counter[int] = Counter()
        self._ends: dict[Occurrence, str] = {}
        self.results: dict[Occurrence, Record] = {}

    def value(self, ends: dict[Occurrence, str]) -> Value:
        self._rounds, self._ends = Counter(), ends
        return self.evaluate(self._expr)

    def invoke(self, builtin: Builtin, node: s.Call, args: list[Any], keywords: dict[str, Any]) -> Any:
        from relang.blocks.simulation import simulate

        if id(node) not in self._calls or not builtin.solves:
            return builtin.invoke(args, keywords)
        self._rounds[id(node)] += 1
        if (key := (id(node), self._rounds[id(node)])) not in self.results:
            subject: Value
            subject, others = arguments_of(builtin, args, keywords) if builtin.name in MEASURES else (None, {})
            seed = None if self._seed is None else self._seed + len(self.results)
            self.results[key] = simulate(subject, builtin.name, seed=seed, **others, **self._options)
            if builtin.name not in OF_FIRST_FAILURE:
                note_long_run(builtin.name, others.get("t"), self.results[key].value)
        return self.results[key][self._ends.get(key, "value")]


def _outermost_calls(expr: Quoted) -> Iterator[s.Expression]:
    """Those whose values reach the result by arithmetic alone."""
    pending, builtins = [expr.node], expr.evaluator.builtins
    while pending:
        match node := s.unwrapped(pending.pop()):
            case s.Call(_, s.Name(_, name), args, _) if has_role(builtins, name, Role.ARITHMETIC):
                pending += args
            case s.Call():
                yield node
            case s.Binary():
                pending += [node.left, node.right]
            case s.ListOf():
                pending += node.items
            case (
                s.Unary(_, _, inner)
                | s.Conversion(_, inner, _)
                | s.WhatIf(_, inner, _)
                | s.Comprehension(_, inner, _, _)
            ):
                pending.append(inner)


def simulate(
    expr: Quoted, runs: int | None = None, seed: int | None = None, precision: float | None = None, level: float = 0.95
) -> Record:
    """A Monte Carlo estimate of a measure: its `value`, the interval `low` to `high`, `runs` and `events`.

    There are 100,000 runs unless told. With `precision`, it goes on until half the interval is that share of the value.
    In the long run, a run is about one failure of some part.

    Example: simulate(mttf(standby(copies(weibull(2, 100 h), 2))), seed = 1)
    """
    node = s.unwrapped(expr.node)
    if isinstance(node, s.Name) and not expr.scope.holds(node.name):
        if isinstance(definition := expr.scope.top.program.definitions.get(node.name), s.Definition):
            expr = expr._replace(node=definition.body, scope=expr.scope.top.scope)
    seed = None if seed is None else checks.whole("seed", seed)
    study = _Simulated(expr, seed, {"runs": runs, "precision": precision, "level": level})
    centre = study.value({})
    if not study.results:
        hint = "write the measure itself here, as in simulate(mttf(S)), and not inside a function of your own"
        raise RelangError("simulate needs a measure to estimate", hint, expr.node.span)
    with tracing():
        moved = [
            [numbers_of(study.value({key: end}), "simulate") for end in ("low", "high")] for key in list(study.results)
        ]
    middle = numbers_of(centre, "simulate")
    low, high = -_upper_end(-middle, -np.min(moved, axis=1)), _upper_end(middle, np.max(moved, axis=1))
    counts = {name: sum(result[name] for result in study.results.values()) for name in ("runs", "events")}
    return gathered(Record, {"value": centre, "low": like(centre, low), "high": like(centre, high)} | counts)


def _upper_end(middle: Array, ends: Array) -> Array:
    """`ends` has a row for each measure. They are simulated apart, so their errors add in squares."""
    gaps = np.where(ends > middle, ends - middle, 0.0)
    alone = np.isinf(middle) | (np.count_nonzero(gaps, axis=0) < 2)
    return np.asarray(np.where(alone, np.maximum(ends.max(axis=0), middle), middle + np.hypot.reduce(gaps)))
