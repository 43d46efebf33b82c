"""The rule of evaluation for each kind of expression."""

from __future__ import annotations

from functools import partial
from typing import assert_never

from relang.basics.accuracy import warn
from relang.basics.estimated import is_unsure, taken_as_sure
from relang.basics.results import Table
from relang.errors import RelangError
from relang.expressions.operations import Op
from relang.expressions.terms import Term, operate
from relang.language.frontend import syntax as s
from relang.language.frontend.operators import Infix
from relang.language.frontend.resolver import unknown_unit
from relang.language.frontend.vocabulary import CONSTANTS
from relang.language.runtime import access, containers, markov_body, what_if
from relang.language.runtime import values as v
from relang.language.runtime.calls import evaluate_call
from relang.language.runtime.context import Context
from relang.language.runtime.namespace import LoopScope, Namespace, Origin, Pending, Scope
from relang.language.runtime.stack import Evaluation, value_of
from relang.language.runtime.values import Value


def evaluation_of(evaluator: Context, node: s.Compound, scope: Scope) -> Evaluation[Value]:
    """The commonest kinds come first."""
    if type(node) is s.Call:
        return evaluate_call(evaluator, node, scope)
    if type(node) is s.Binary:
        return _binary(evaluator, node, scope)
    if type(node) is s.Conditional:
        return _conditional(evaluator, node, scope)
    if type(node) is s.Parenthesised:
        return value_of(node.inner, scope)
    if type(node) is s.Index:
        return access.evaluate_index(evaluator, node, scope)
    if type(node) is s.Member:
        return access.evaluate_member(evaluator, node, scope)
    if type(node) is s.Unary:
        return _unary(evaluator, node, scope)
    if type(node) is s.ListOf:
        return containers.evaluate_list(node, scope)
    if type(node) is s.Range:
        return containers.evaluate_range(node, scope)
    if type(node) is s.Comprehension:
        return containers.evaluate_comprehension(evaluator, node, LoopScope(scope, node.loops))
    if type(node) is s.MapOf:
        return containers.evaluate_map(node, scope)
    if type(node) is s.Conversion:
        return _conversion(evaluator, node, scope)
    if type(node) is s.WhatIf:
        return _what_if(node, scope)
    if type(node) is s.Markov:
        return markov_body.evaluate_chain(evaluator, node, scope)
    assert_never(node)


def value_of_name(evaluator: Context, node: s.Name, scope: Scope) -> Value:
    """Its value, or its `Pending` one."""
    name = node.name
    if (entry := scope.entry(name)) is not None:
        is_ready = type(entry) is Pending and entry.is_current and not evaluator.interceptor
        return entry.recalled() if is_ready else entry
    if name in v.UNITS and name != "min":
        return v.UNITS[name]
    if (value := CONSTANTS.get(name, evaluator.builtins.get(name.lower()))) is None:
        raise scope.top.program.unknown(node, scope.visible())
    return value


def value_of_measured(node: s.Measured) -> Value:
    if node.unit.name == "%":
        return float(f"{node.amount!r}e-2") if "e" not in repr(node.amount) else node.amount / 100
    if (unit := v.UNITS.get(node.unit.name)) is None:
        raise unknown_unit(node.unit)
    # Dividing by 60 is exact where multiplying by a sixtieth is not.
    amount = node.amount / round(1 / unit.amount) if unit.amount < 1 else node.amount * unit.amount
    return v.Quantity(amount, unit.power)


def of_plain_numbers(node: s.Binary, scope: Scope) -> Value:
    """A short way for the likes of `n - 1`, of which long loops are made. None if it is not that simple."""
    _, op, left, right = node
    a = scope.names.get(left.name) if type(left) is s.Name else left.value if type(left) is s.Literal else None
    b = scope.names.get(right.name) if type(right) is s.Name else right.value if type(right) is s.Literal else None
    return v.quickly(op, a, b)


def _unary(evaluator: Context, node: s.Unary, scope: Scope) -> Evaluation[Value]:
    return v.unary(node.op, evaluator.operand(node.operand, (yield node.operand, scope)))


def _binary(evaluator: Context, node: s.Binary, scope: Scope) -> Evaluation[Value]:
    left = evaluator.operand(node.left, (yield node.left, scope))
    if node.op.is_logical and _settles(left, node.op):
        return bool(left)
    right = evaluator.operand(node.right, (yield node.right, scope))
    if (value := v.quickly(node.op, left, right)) is not None:
        return value
    if type(node.right) is s.Name and node.op is Infix.DIVIDE and type(node.left) in (s.Literal, s.Measured):
        name = node.right.name
        own = scope.holds(name) or name in scope.top.program.definitions
        if own and name in v.UNITS and v.amount_of(right) is not v.UNITS[name].amount:
            warn(
                f"`{name}` here is the model's own {name}, not the unit",
                f"for the unit write /(1 {name})",
                node.right.span,
            )
    if node.op.compares:
        warn_of_bare_comparison(node, left, right)
    return v.binary(node.op, left, right)


def _settles(left: Value, connective: Infix) -> bool:
    return isinstance(left, (int, float)) and not is_unsure(left) and bool(left) == (connective is Infix.OR)


def warn_of_bare_comparison(node: s.Binary, left: Value, right: Value) -> None:
    for converted, other in ((left, right), (right, left)):
        if isinstance(converted, v.Quantity) and converted.shown and converted.shown[0] != 1:
            if isinstance(other, int | float) and other and converted.shown[1] != "%":
                unit = converted.shown[1]
                warn(
                    f"`to` only changes the display, so {other:g} is not in {unit}",
                    f"write {other:g} * {unit}",
                    node.span,
                )


def _conditional(evaluator: Context, node: s.Conditional, scope: Scope) -> Evaluation[Value]:
    condition = v.amount_of((yield node.condition, scope))
    if not isinstance(condition, Term):
        return (yield node.then if v.truth(condition) else node.otherwise, scope)
    sides = []
    for side in (node.then, node.otherwise):
        sides.append(evaluator.operand(side, (yield side, scope)))
    return v.with_power(operate(Op.WHERE, condition, *map(v.amount_of, sides)), v.common_power(sides, "choose between"))


def _conversion(evaluator: Context, node: s.Conversion, scope: Scope) -> Evaluation[Value]:
    value = yield node.value, scope
    name = node.unit.span.text
    unit = 0.01 if name == "%" else evaluator.operand(node.unit, (yield node.unit, scope.inner(dict(v.UNITS))))
    size, power = taken_as_sure(v.amount_of(unit)), v.power_of(unit)
    if not isinstance(size, int | float) or not 0 < size < float("inf"):
        raise RelangError(f"`{name}` is not a unit", "convert to yr, 1/h, FIT, min/yr or the like", node.unit.span)

    def convert(item: Value) -> Value:
        if type(item) is Table and power and power in item.powers.values():
            return item.converted(power, size, name)
        if not isinstance(v.amount_of(item), int | float):
            raise RelangError(f"cannot convert {v.describe(item)} to {name}", "convert a number or a list of numbers")
        if v.power_of(item) not in (0, power) and not (item.loose and not power):
            raise RelangError(f"cannot convert {v.describe(item)} to {name}", f"{name} measures {v.kind_of(power)}")
        return v.Quantity(v.amount_of(item), power, (size, name))

    return v.each(convert, value)


def _origin_of_change(nodes: dict[str, s.Expression], scope: Scope, name: str, _: Value, before: Namespace) -> Origin:
    return Origin(nodes[name], Scope({}, scope, before))


def _what_if(node: s.WhatIf, scope: Scope) -> Evaluation[Value]:
    nodes = {change.key.name: change.value for change in node.changes}
    top = scope.top.expecting(nodes, partial(_origin_of_change, nodes, scope))
    return what_if.evaluate_what_if(node, Scope({}, scope, top))
