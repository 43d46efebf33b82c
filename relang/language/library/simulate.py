"""`simulate`: an expression with its measures estimated."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import Trace, tracing, warn
from relang.basics.dimensions import Array
from relang.basics.estimated import estimated
from relang.basics.results import Record
from relang.blocks.core.long_run import note_long_run
from relang.blocks.questions import MEASURES
from relang.errors import RelangError
from relang.language.frontend import syntax as s
from relang.language.library.trials import gathered, like, numbers_of
from relang.language.runtime.builtin import Builtin, Role
from relang.language.runtime.context import Quoted
from relang.language.runtime.interceptor import Interceptor, arguments_of
from relang.language.runtime.namespace import Pending, Scope
from relang.language.runtime.stack import Evaluation
from relang.language.runtime.values import Value, are_numbers
from relang.lifetimes.measures import LifeMeasures

Occurrence = tuple[int, int]  # a call, and which round of a loop it is in


class _Simulated(Interceptor):
    """Simulates each measure once, unless it is an argument of another built-in than arithmetic.

    Later passes give one end of its interval instead. A name that stands for numbers is evaluated anew in each pass,
    so that its usual value is neither used nor replaced.
    """

    def __init__(self, expr: Quoted, seed: int | None, options: dict[str, Any]) -> None:
        self._expr, self._seed, self._options = expr, seed, options
        self._rounds: Counter[int] = Counter()
        self._ends: dict[Occurrence, str] = {}
        self._depth = 0  # of the calls whose arguments are left as they are
        self._twins: dict[Pending, Pending] = {}
        self._usual: set[Pending] = set()
        self.results: dict[Occurrence, Record] = {}

    def value(self, ends: dict[Occurrence, str]) -> Value:
        self._rounds, self._ends, self._twins = Counter(), ends, {}
        return self.evaluate(self._expr)

    def value_of(self, entry: Pending) -> Evaluation[Value]:
        node = entry.definition
        if self._depth or entry in self._usual or not isinstance(node, s.Definition) or node.parameters is not None:
            return None
        if entry.trace is not None and not are_numbers(entry.value):
            return None
        twin = self._twins.setdefault(entry, Pending(node, entry.scope, entry.owner))
        if twin.trace is None:
            rounds, results = self._rounds.copy(), dict(self.results)
            yield from self._expr.evaluator.defining(twin)
            if not are_numbers(twin.value):  # a block, say, which must stay the one thing that its name stands for
                self._rounds, self.results = rounds, results
                self._usual.add(entry)
                self._depth += 1
                usual = yield from self._expr.evaluator.forcing(entry)
                self._depth -= 1
                return usual
        return twin.recalled()

    def known(self, builtin: Builtin, node: s.Call, scope: Scope) -> Value:
        self._depth += builtin.role is not Role.ARITHMETIC

    def invoke(self, builtin: Builtin, node: s.Call, args: list[Any], keywords: dict[str, Any]) -> Any:
        is_whole = builtin.solves and node is s.unwrapped(self._expr.node)  # then a refusal should name it
        is_measure = builtin.name in MEASURES and builtin.solves and not (args and isinstance(args[0], list))
        is_ours = self._depth == 1 and (is_whole or is_measure)
        result = self._estimate(builtin, node, args, keywords) if is_ours else builtin.invoke(args, keywords)
        self._depth -= builtin.role is not Role.ARITHMETIC
        return result

    def _estimate(self, builtin: Builtin, node: s.Call, args: list[Any], keywords: dict[str, Any]) -> Any:
        from relang.blocks.simulation import simulate

        self._rounds[id(node)] += 1
        if (key := (id(node), self._rounds[id(node)])) not in self.results:
            subject: Value
            subject, others = arguments_of(builtin, args, keywords) if builtin.name in MEASURES else (None, {})
            if others.pop("since", 0):
                hint = "write expected_failures(b, t) - expected_failures(b, since)"
                raise RelangError("simulate counts failures from the start", hint, argument="since")
            seed = None if self._seed is None else self._seed + len(self.results)
            self.results[key] = simulate(subject, builtin.name, seed=seed, **others, **self._options)
            if not hasattr(LifeMeasures, builtin.name):
                note_long_run(builtin.name, others.get("t"), self.results[key].value)
        found = self.results[key]
        return found[self._ends.get(key, "value")] if self._ends else estimated(found.value, found.low, found.high)


def simulate(
    expr: Quoted, runs: int | None = None, seed: int | None = None, precision: float | None = None, level: float = 0.95
) -> Record:
    """A Monte Carlo estimate of a measure: its `value`, the interval `low` to `high`, `runs` and `events`.

    There are 100,000 runs unless told. With `precision`, it goes on until half the interval is that share of the value.
    In the long run, a run is about one failure of some part.

    Example: simulate(mttf(standby(copies(weibull(2, 100 h), 2))), seed = 1)
    """
    seed = None if seed is None else checks.whole("seed", seed)
    study = _Simulated(expr, seed, {"runs": runs, "precision": precision, "level": level})
    with tracing() as trace:
        centre = study.value({})
    _take_over(trace)
    if not study.results:
        hint = (
            "write the measure itself here, as in simulate(mttf(S)); an argument of your function has its value already"
        )
        raise RelangError("simulate needs a measure to estimate", hint, expr.node.span)
    with tracing():
        moved = [
            [numbers_of(study.value({key: end}), "simulate") for end in ("low", "high")] for key in list(study.results)
        ]
        middle = numbers_of(centre, "simulate")
    if any(np.any(np.sign(one - middle) * np.sign(other - middle) > 0) for one, other in moved):
        message = "the expression turns, or has a pole, within the interval of a measure, so its own is unreliable"
        warn(message, "simulate the measure by itself, or ask for more runs")
    low, high = -_upper_end(-middle, -np.min(moved, axis=1)), _upper_end(middle, np.max(moved, axis=1))
    counts = {name: sum(result[name] for result in study.results.values()) for name in ("runs", "events")}
    return gathered(
        Record, {"value": like(centre, middle), "low": like(centre, low), "high": like(centre, high)} | counts
    )


def _take_over(trace: Trace) -> None:
    """The record states the interval, and what is made of its fields is the user's own affair."""
    is_incomplete, trace.is_interval_lost = trace.is_interval_lost, False
    trace.replay()
    if is_incomplete:
        warn(
            "the interval may leave out the error of a measure that went into a block, another measure or an `if`",
            "work it out by itself, and give the number",
        )


def _upper_end(middle: Array, ends: Array) -> Array:
    """`ends` has a row for each measure. They are simulated apart, so their errors add in squares."""
    gaps = np.where(ends > middle, ends - middle, 0.0)
    alone = np.isinf(middle) | (np.count_nonzero(gaps, axis=0) < 2)
    return np.asarray(np.where(alone, np.maximum(ends.max(axis=0), middle), middle + np.hypot.reduce(gaps)))
