"""How a result moves with the model's own names."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import note, tracing, warn
from relang.basics.dimensions import Array
from relang.basics.fallback import not_simulated
from relang.basics.results import Record, Sweep
from relang.errors import NoMethodError, RelangError
from relang.inference.spread import Spread
from relang.inference.summaries import Summary
from relang.language.frontend import syntax as s
from relang.language.frontend.operators import Infix
from relang.language.library.trials import gathered, like, numbers_of, run_trials, saying_where, varied
from relang.language.runtime import values as v
from relang.language.runtime.builtin_adapter import field_of, from_python
from relang.language.runtime.context import Quoted
from relang.language.runtime.values import Value
from relang.language.runtime.what_if import check_changeable
from relang.limits import require_within

_MOST_TASKS = 64


def _at_points(expr: Quoted, points: list[dict[str, Value]]) -> list[Value]:
    values = []
    for changes in points:
        expr.evaluator.steps = 0
        with saying_where(changes):
            values.append(expr.evaluate(changes))
    return values


def sweep(expr: Quoted, /, **names: Value) -> Sweep:
    """A table of the expression's `value` for every combination of values of top-level names, the last varying fastest.

    An expression that gives a record has a column for each of its fields. A simulated value has `low` and `high`.

    Example: n = 2; sweep(mttf(parallel(copies(unit(mtbf = 1 yr), n))) to yr, n = 1..4)
    """
    if not names or "value" in names:
        raise RelangError("sweep needs names to vary, other than `value`", "write sweep(mttf(S), n = 1..4)")
    check_changeable([(name, expr.node.span) for name in names], expr.node, expr.scope)
    axes = [values if isinstance(values, list) else [values] for values in names.values()]
    if not all(axes):
        raise RelangError("a list of values to sweep is empty", "give each name at least one value")
    require_within("list_size", math.prod(map(len, axes)), "this sweep")
    points = [dict(zip(names, point, strict=True)) for point in itertools.product(*axes)]
    size = math.ceil(len(points) / _MOST_TASKS)
    tasks = [points[first : first + size] for first in range(0, len(points), size)]
    portable = all(isinstance(v.amount_of(item), int | float | str) for item in checks.flatten(axes))
    with tracing() as trace:
        values = [value for part in run_trials(expr, _at_points, tasks, "sweep", portable=portable) for value in part]
    trace.replay()
    intervals = v.intervals_of(values) if trace.do_intervals_cover and not {"low", "high"} & set(names) else None
    columns = {name: [point[name] for point in points] for name in names}
    values = [value.figures() if isinstance(value, Spread) else value for value in values]
    if all(type(value) in (Record, Summary) for value in values):
        fields = [name for name in values[0].to_dict() if name not in names]
        columns |= {name: [field_of(value, name, expr.evaluator.with_units) for value in values] for name in fields}
    elif intervals:
        sides = zip(("value", "low", "high"), (v.each(_without_interval, values), *intervals), strict=True)
        columns |= {name: v.each_pair(like, values, amounts) for name, amounts in sides}
    else:
        columns["value"] = values
    table = gathered(Sweep, columns)
    table.varied, table.title = tuple(names), " ".join(expr.node.span.text.split())
    table.simulated = "value" if intervals else None
    return table


def _without_interval(value: Value) -> float:
    return float(v.amount_of(value))


@contextmanager
def _without_noise(study: str) -> Iterator[None]:
    """Two simulations differ by more than a small step moves them, even from one seed."""
    why, instead = f"{study} would follow the noise of a simulation", "compare a few values with sweep"
    with tracing() as trace, not_simulated(why, instead):
        yield
    if trace.unasked:  # in a block that was made earlier
        raise NoMethodError(why, instead)
    trace.replay()


def _varied(name: Quoted, expr: Quoted) -> tuple[str, Value]:
    word, current = varied(name, expr)
    checks.finite(word, v.amount_of(current))
    return word, current


@contextmanager
def _moving(name: str) -> Iterator[None]:
    try:
        yield
    except checks.NotWhole as error:
        error.hint = f"`{name}` is a count, which cannot move smoothly; try its values with sweep"
        raise


@_without_noise("sensitivity")
def sensitivity(expr: Quoted, name: Quoted) -> Value:
    """The derivative of the expression with respect to a top-level name, at its present value.

    Example: repair = 4 h; sensitivity(unavailability(unit(mtbf = 1000 h, mttr = repair)), repair)
    """
    word, current = _varied(name, expr)
    x, here = v.amount_of(current), expr.evaluate()
    middle, failure = numbers_of(here, "sensitivity"), None

    def at(offset: float) -> Array:
        with _moving(word), saying_where(changes := {word: like(current, x + offset)}):
            return numbers_of(expr.evaluate(changes), "sensitivity") if offset else middle

    best = _Slope(np.nan, np.inf)
    # At the end of its range a name can move one way only; near a sharp bend the step must be small.
    for step, (ahead, behind) in itertools.product((2e-2, 1e-4, 1e-7), ((1, 1), (1, 0), (0, 1))):
        try:
            if best.error_share > 1e-6:
                best = best.or_better(_extrapolated(at, step * (abs(x) or 1e-2), ahead, behind))
        except RelangError as error:
            failure = failure or error
    if np.isnan(best.value).any():
        raise failure or RelangError("the expression is not finite here, so it has no derivative")
    share, unmoved = best.error_share, np.max(np.where(best.value == 0, best.error, 0))
    note("numerical" if share <= 1e-6 else "approximate", f"derivative to a relative {max(share, 1e-9):.0e}")
    hint = "for a probability near 1, ask about its complement; or look at it with sweep"
    if share > 1e-3:
        warn(f"the expression is not smooth in `{word}`, or moves too little to measure", hint)
    elif unmoved:
        warn(f"the expression does not move with `{word}`, so 0 here means less than {unmoved:.0e} in size", hint)
    return from_python(best.value, v.common_power(checks.flatten(here), "mix") - v.power_of(current))


class _Slope(NamedTuple):
    value: float | Array
    error: float | Array

    def or_better(self, other: _Slope) -> _Slope:
        better = other.error < self.error
        return _Slope(np.where(better, other.value, self.value), np.where(better, other.error, self.error))

    @property
    def error_share(self) -> float:
        shares = np.where(self.value == 0, 0.0, np.divide(self.error, np.abs(self.value)))
        return float(np.nan_to_num(shares, nan=np.inf).max())


def _extrapolated(at: Callable[[float], Array], step: float, ahead: int, behind: int) -> _Slope:
    """Richardson's extrapolation of ever smaller differences."""
    previous: list[Array] = []
    best = _Slope(np.nan, np.inf)
    for _ in range(6):
        high, low = at(ahead * step), at(-behind * step)
        row = [(high - low) / ((ahead + behind) * step)]
        rounding = 2e-16 * abs(high) / step
        for order, earlier in enumerate(previous, 1):
            row.append(row[-1] + (row[-1] - earlier) / (2 ** ((ahead + behind) * order) - 1))
            error = abs(row[-1] - earlier) + rounding
            best = best.or_better(_Slope(np.where(abs(row[-1]) <= rounding, 0.0, row[-1]), error))
        if best.error_share < 1e-10:
            break
        previous, step = row, step / 2
    return best


@_without_noise("solve_for")
def solve_for(name: Quoted, equation: Quoted, between: Value = None) -> Value:
    """The value of a top-level name at which `lhs == rhs`. Without `between`, the search starts at its own.

    Example: repair = 4 h; solve_for(repair, availability(unit(mtbf = 1 yr, mttr = repair)) == 99.9 %, [1 h, 1 wk])
    """
    from scipy.optimize import brentq

    word, current = _varied(name, equation)
    node = s.unwrapped(equation.node)
    if not isinstance(node, s.Binary) or node.op not in (Infix.EQUAL, Infix.NEARLY_EQUAL):
        raise RelangError("solve_for needs an equation", "write lhs == rhs; for a count, use sweep", node.span)
    difference = equation._replace(node=s.Binary(node.span, Infix.SUBTRACT, node.left, node.right))

    def gap(x: float) -> float:
        with _moving(word), saying_where(changes := {word: like(current, x)}):
            return checks.number("each side", v.amount_of(difference.evaluate(changes)))

    if between is None:
        low, high = _bracket(gap, v.amount_of(current))
    elif isinstance(between, list) and len(between) == 2:
        current = v.with_power(1.0, v.common_power([current, *between], "compare"))
        low, high = sorted(checks.finite("between", v.amount_of(end)) for end in between)
    else:
        raise checks.wrong("between", "two values, [low, high]", between)
    ends = gap(low), gap(high)
    if np.sign(ends[0]) == np.sign(ends[1]) != 0:
        raise RelangError(
            f"the left side is {'above' if ends[0] > 0 else 'below'} the right at both {low:g} and {high:g}",
            "widen `between`, or look at it with sweep",
        )
    root = float(brentq(lambda x: min(max(gap(x), -1e300), 1e300), low, high, xtol=1e-300, rtol=1e-13, maxiter=2000))
    if abs(gap(root)) > 1e-4 * max((abs(end) for end in ends if math.isfinite(end)), default=1):
        raise RelangError(f"the two sides jump past each other at {word} = {root:g}, and are never equal", "use sweep")
    note("numerical", "root finding")
    return like(current, root)


def _bracket(gap: Callable[[float], float], start: float) -> tuple[float, float]:
    sign, reached = np.sign(gap(start)), {2.0: start, 0.5: start}
    for _ in range(60):
        for factor, last in list(reached.items()):
            reached[factor] = last * factor if last else 1e-9 * (factor - 1)
            try:
                if np.sign(gap(reached[factor])) != sign:
                    return min(last, reached[factor]), max(last, reached[factor])
            except RelangError:
                del reached[factor]
    raise RelangError("no solution was found near the present value", "say where to look: between = [low, high]")
