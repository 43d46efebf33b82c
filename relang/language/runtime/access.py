"""Indexing and members. A model sees only what an object lists as its fields, never Python's attributes."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

from relang.basics import checks
from relang.basics.estimated import taken_as_sure
from relang.basics.results import Record, Table, cell_text
from relang.errors import RelangError, choose_from
from relang.expressions.operations import Op
from relang.expressions.terms import Term, operate
from relang.language.frontend import syntax as s
from relang.language.runtime import values as v
from relang.language.runtime.builtin_adapter import field_of, to_python
from relang.language.runtime.context import Context
from relang.language.runtime.namespace import Namespace, Pending, Scope
from relang.language.runtime.objects import CopiedInstance, Instance
from relang.language.runtime.stack import Evaluation, values_of
from relang.language.runtime.values import Value


def _fields(target: Value) -> Record:
    if isinstance(target, Record):
        return target
    is_ours = type(target).__module__.startswith("relang.") and hasattr(type(target), "fields")
    return target.fields() if is_ours else Record({})


def member_names(target: Value) -> list[str]:
    if isinstance(target, Instance):
        return list(target.names)
    return list(target.program.definitions if isinstance(target, Namespace) else _fields(target).to_dict())


def _for_each(rule: Callable[[Value], Evaluation[Value]], value: Value) -> Evaluation[Value]:
    """As `each`, for a rule that may need other values."""
    if type(value) is not list:
        return (yield from rule(value))
    items: list[Value] = []
    v.each(items.append, value)
    results: deque[Value] = deque()
    for item in items:
        results.append((yield from rule(item)))
    return v.each(lambda _: results.popleft(), value)


def member(evaluator: Context, target: Value, name: str) -> Evaluation[Value]:
    if isinstance(target, list) and target:
        return (yield from _for_each(lambda item: member(evaluator, item, name), target))
    if isinstance(target, Namespace) and name in target.program.definitions:
        return (yield from evaluator.forcing(target.entry(name)))
    if isinstance(target, Instance):
        if name not in target.names and "system" in target.names and name in member_names(target.member("system")):
            return (yield from member(evaluator, target.member("system"), name))
        if isinstance(entry := target.names.get(name), Pending):
            if not isinstance(target, CopiedInstance):
                return (yield from evaluator.forcing(entry))
            if entry.trace is None:
                yield from evaluator.defining(entry)
        return target.member(name)
    fields = _fields(target)
    if (field := fields.field_called(name)) is None:
        names = member_names(target)
        hint = (
            f"to call the function, write .{name}()" if name.lower() in evaluator.builtins else choose_from(name, names)
        )
        raise RelangError(f"{v.describe(target)} has no member `{name}`", hint)
    return field_of(fields, field, evaluator.with_units)


def evaluate_member(evaluator: Context, node: s.Member, scope: Scope) -> Evaluation[Value]:
    target = yield node.target, scope
    try:
        return (yield from member(evaluator, target, node.member.name))
    except RelangError as error:
        error.span = error.span or node.member.span
        raise


def evaluate_index(evaluator: Context, node: s.Index, scope: Scope) -> Evaluation[Value]:
    target, position = yield from values_of((node.target, node.position), scope)
    if isinstance(target, dict) and type(next(iter(target), None)) is tuple:
        position = v.mapped(_as_key, position, lambda item: item if _holds_lists(item) else None)
    return (yield from _for_each(lambda one: _item(evaluator, target, taken_as_sure(v.amount_of(one))), position))


def _holds_lists(value: Value) -> bool:
    return type(value) is list and list in map(type, value)


def _as_key(position: Value) -> Value:
    """In a map whose keys are lists, as of several stresses, a list is one key."""
    return tuple(to_python(position)) if type(position) is list else position


def _item(evaluator: Context, target: Value, position: Value) -> Evaluation[Value]:
    if isinstance(target, dict):
        if not isinstance(position, str | int | float | tuple) or position not in target:
            key = cell_text(position) if isinstance(position, tuple) else v.describe(position)
            known = [str(list(one) if isinstance(one, tuple) else one) for one in target]
            raise RelangError(f"the map has no key {key}", choose_from(str(position), known))
        return target[position]
    if isinstance(position, str) and not isinstance(target, list):
        return (yield from member(evaluator, target, position))
    if not isinstance(target, list | Table):
        raise RelangError(f"{v.describe(target)} has no items", "only a list, a map or a table can be indexed")
    if isinstance(position, Term) and isinstance(target, list):
        chosen = operate(Op.DIV, 0 * position, 0)  # no value, and so an error, in a state that is out of range
        for number, item in enumerate(target):
            chosen = operate(Op.WHERE, position == number, v.amount_of(item), chosen)
        return v.with_power(chosen, v.common_power(target, "choose between"))
    place = checks.whole("the index", position, -float("inf"))
    if not -len(target) <= place < len(target):
        raise RelangError(f"there is no item {place} among {len(target)}", "items are counted from 0")
    return target[place]
