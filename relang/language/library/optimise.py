"""`minimise` and `maximise`: the values of top-level names at which an expression is best."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from relang.basics import checks
from relang.basics.results import Record
from relang.decisions.optimum import setting_of
from relang.decisions.search import Setting, best_of
from relang.errors import RelangError
from relang.language.frontend import syntax as s
from relang.language.library.trials import gathered, like, varied
from relang.language.runtime import values as v
from relang.language.runtime.context import Quoted
from relang.language.runtime.values import Value
from relang.solvers.optimise.lowest import Span

_REACH = 100  # without `between`, the factor by which a number may move either way
_FIELDS = ("at", "value", "low", "high")


def minimise(expr: Quoted, name: Quoted, between: Quoted | None = None) -> Record:
    """The value of a top-level name (`at`) for which the expression is least, and that least `value`.

    `between` is [low, high], a range of whole numbers such as 0..10, or a longer list of choices. Without it, the
    search goes a factor of 100 either way. For several names, give a list of them and a list of their ranges; each is
    then a field too. A simulated value has `low` and `high`.

    Example: n = 1; minimise(20 * n + 1e5 * unavailability(parallel(copies(unit(p = 0.9), n))), n, between = 1..8)
    """
    return _optimum(expr, name, between, 1)


def maximise(expr: Quoted, name: Quoted, between: Quoted | None = None) -> Record:
    """The value of a top-level name (`at`) for which the expression is greatest, and that `value`; see `minimise`.

    Example: age = 1 h; maximise(density(weibull(2, 1000 h), age), age, between = [1 h, 1 yr])
    """
    return _optimum(expr, name, between, -1)


def minimize(expr: Quoted, name: Quoted, between: Quoted | None = None) -> Record:
    """Another spelling of `minimise`.

    Example: x = 1; minimize(x + 4 / x, x)
    """
    return minimise(expr, name, between)


def maximize(expr: Quoted, name: Quoted, between: Quoted | None = None) -> Record:
    """Another spelling of `maximise`.

    Example: x = 1; maximize(x * exp(-x / 2), x)
    """
    return maximise(expr, name, between)


class _Name:
    """A name that is varied: what it may be, and the dimension in which it is given to the model."""

    def __init__(self, name: Quoted, expr: Quoted, between: Value, are_choices: bool) -> None:
        self.word, current = varied(name, expr)
        self._model: Value = None
        if between is None:
            self.setting, self._model = _around(self.word, v.amount_of(current)), current
        elif isinstance(between, list) and all(map(_is_number, between)):
            known = [current] if _is_number(current) else []
            v.common_power([*known, *between], "compare")
            self._model = next((item for item in (*known, *between) if v.power_of(item)), 1.0)
            guess = float(v.amount_of(current)) if known else None
            self.setting = setting_of(self.word, [*map(v.amount_of, between)], guess, are_choices=are_choices)
        elif isinstance(between, list) and any(isinstance(item, list) for item in between):
            raise checks.wrong("between", f"one range for `{self.word}`", between, "for several, list the names too")
        else:
            self.setting = setting_of(self.word, between)

    def valued(self, amount: Any) -> Value:
        return amount if self._model is None else like(self._model, amount)


def _is_number(value: Value) -> bool:
    return isinstance(amount := v.amount_of(value), int | float) and not isinstance(amount, bool)


def _around(word: str, current: Value) -> Setting:
    if not _is_number(current) or not 0 < current < float("inf"):
        raise RelangError(f"say where to look for `{word}`", "add between = [low, high], or between = 0..10")
    counts = range(max(4 * round(current), 10) + 1)
    return Setting(word, counts, Span(current / _REACH, current * _REACH, current))


def _names(expr: Quoted, name: Quoted, between: Quoted | None) -> list[_Name]:
    listed, written = s.unwrapped(name.node), between and s.unwrapped(between.node)
    ranges = between.evaluate() if between else None
    if not isinstance(listed, s.ListOf):
        return [_Name(name, expr, ranges, isinstance(written, s.Range))]
    count = len(listed.items)
    if ranges is None:
        ranges = [None] * count
    elif not (isinstance(ranges, list) and len(ranges) == count and all(isinstance(one, list) for one in ranges)):
        hint = "write minimise(cost, [age, n], between = [[100 h, 1 yr], 0..5])"
        raise RelangError(f"`between` needs a range for each of the {count} names", hint, argument="between")
    parts = map(s.unwrapped, written.items) if isinstance(written, s.ListOf) else [None] * count
    names = [
        _Name(name._replace(node=node), expr, one, isinstance(part, s.Range))
        for node, one, part in zip(listed.items, ranges, parts, strict=True)
    ]
    if not names or len({one.word for one in names}) < count:
        raise RelangError("list each name to vary once", "write [age, n]", listed.span)
    return names


def _optimum(expr: Quoted, name: Quoted, between: Quoted | None, sign: int) -> Record:
    names = _names(expr, name, between)
    result: Value = None  # the last, for its dimension

    def objective(amounts: Sequence[Any]) -> Any:
        nonlocal result
        expr.evaluator.steps = 0
        value = expr.evaluate({one.word: one.valued(amount) for one, amount in zip(names, amounts, strict=True)})
        if not isinstance(v.amount_of(value), int | float):
            raise RelangError(
                f"the expression must give one number, not {v.describe(value)}", "pick a field or an item"
            )
        result = value
        return v.amount_of(value)

    search = partial(best_of, objective, [one.setting for one in names], sign)
    if study := expr.evaluator.interceptor:
        amounts, found = study.searched(search, expr.evaluator)
        found = found | {"value": float(objective(amounts))}
    else:
        amounts, found = search()
    at = {one.word: one.valued(amount) for one, amount in zip(names, amounts, strict=True)}
    fields = {field: like(result, amount) for field, amount in found.items()}
    if isinstance(s.unwrapped(name.node), s.ListOf):
        # A field has one dimension, so a time beside a count is in plain hours there.
        together = list(at.values()) if len(set(map(v.power_of, at.values()))) == 1 else amounts
        fields = {"at": together} | fields | {word: value for word, value in at.items() if word not in _FIELDS}
    else:
        fields = {"at": at[names[0].word]} | fields
    best = gathered(Record, fields)
    best.simulated = "value" if "low" in found else None
    return best
