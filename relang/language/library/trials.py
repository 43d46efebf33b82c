"""What the studies share: trials of one expression, and records of their outcomes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Array
from relang.basics.parallel import run_tasks, workers
from relang.basics.results import Record
from relang.errors import RelangError
from relang.language.frontend import syntax as s
from relang.language.frontend.program import Program
from relang.language.runtime import values as v
from relang.language.runtime.builtin_adapter import to_python
from relang.language.runtime.context import Context, Quotation, Quoted
from relang.language.runtime.namespace import Namespace
from relang.language.runtime.values import Value
from relang.language.runtime.what_if import check_changeable

_Record = TypeVar("_Record", bound=Record)
_Task = TypeVar("_Task")
_Outcome = TypeVar("_Outcome")


class _Trials(Generic[_Task, _Outcome]):
    """Another process gets the program, and computes the values it needs for itself."""

    def __init__(self, expr: Quoted, trial: Callable[[Quoted, _Task], _Outcome]) -> None:
        self._expr, self._trial = expr, trial

    def __call__(self, task: _Task) -> _Outcome:
        with self._expr.evaluator.running():
            return self._trial(self._expr, task)

    def __reduce__(self) -> tuple[Any, ...]:
        node, scope, evaluator = self._expr
        return _rebuilt, (scope.top.program, node, evaluator.fresh(), self._trial)


def _rebuilt(
    program: Program, node: s.Expression, evaluator: Context, trial: Callable[[Quoted, _Task], _Outcome]
) -> _Trials[_Task, _Outcome]:
    return _Trials(Quotation(node, Namespace(program).scope, evaluator), trial)


def run_trials(
    expr: Quoted,
    trial: Callable[[Quoted, _Task], _Outcome],
    tasks: Sequence[_Task],
    what: str,
    *,
    portable: bool = True,
) -> list[_Outcome]:
    """A study inside a function, a `with` or another study stays in this process."""
    if portable and expr.scope.parent is None and expr.evaluator.interceptor is None:
        return run_tasks(_Trials(expr, trial), tasks, what)
    with workers():
        return run_tasks(_Trials(expr, trial), tasks, what)


def varied(name: Quoted, expr: Quoted) -> tuple[str, Value]:
    """The top-level name that a study is to vary, and its present value."""
    node = s.unwrapped(name.node)
    if not isinstance(node, s.Name):
        raise RelangError("expected a top-level name of the model", "name the number: mttr = 4 h", node.span)
    check_changeable([(node.name, node.span)], expr.node, expr.scope)
    return node.name, name.evaluator.force(name.scope.top.entry(node.name))


@contextmanager
def saying_where(changes: Mapping[str, Value]) -> Iterator[None]:
    try:
        yield
    except RelangError as error:
        where = ", ".join(f"{name} = {checks.describe(to_python(value))}" for name, value in changes.items())
        error.hint = f"this was with {where}" + (f"; {error.hint}" if error.hint else "")
        raise


def numbers_of(value: Value, what: str) -> Array:
    """In hours, as an array."""
    items = checks.flatten(value)
    if not items or not all(isinstance(v.amount_of(item), int | float) for item in items):
        raise RelangError(
            f"{what} needs an expression that gives numbers, not {v.describe(value)}", "pick a field of it"
        )
    return checks.numbers(what, to_python(value))


def like(model: Value, amounts: float | Array) -> Value:
    """Amounts in hours, with the dimension and display unit of `model`."""
    first = checks.flatten(model)[0]
    if not isinstance(first, v.Quantity):
        return np.asarray(amounts).tolist()
    return v.each(
        lambda amount: v.Quantity(amount, first.power, first.shown, first.loose), np.asarray(amounts).tolist()
    )


def gathered(kind: type[_Record], fields: Mapping[str, Value]) -> _Record:
    """A record or table of the model's values, each field in the unit that it was converted to."""
    plain, powers, shown = {}, {}, {}
    for name, value in fields.items():
        items = checks.flatten(value)
        powers[name] = v.common_power(items, "tabulate")
        units = {getattr(item, "shown", None) for item in items if isinstance(item, v.Quantity | int | float)}
        plain[name] = to_python(value)
        if len(units) == 1 and (unit := units.pop()):
            shown[name], plain[name] = unit, v.each(lambda amount, size=unit[0]: amount / size, plain[name])  # type: ignore[misc]
    made = kind(plain, powers)
    made.shown = shown
    return made
