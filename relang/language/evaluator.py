"""Evaluation of expressions and definitions.

The recursion here is from one Python function straight to another, which uses no C stack, so a model may nest
as deeply as the limits allow.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from relang.basics.accuracy import open_trace, tracing, warn
from relang.basics.memory import rare_collections
from relang.blocks.block import Block
from relang.errors import LimitError, RelangError
from relang.expressions.terms import Term, operate
from relang.language import access, chains, containers, what_if
from relang.language import syntax as s
from relang.language import values as v
from relang.language.builtins import BUILTINS
from relang.language.calling import from_python, to_python
from relang.language.calls import apply_function, evaluate_call
from relang.language.namespace import Namespace
from relang.language.objects import Class, Function, LoopScope, Origin, Pending, Scope, christen
from relang.language.program import cycle_error
from relang.language.studies.trials import Interceptor
from relang.language.values import Value
from relang.limits import limit, past_limit

_FRAMES_PER_LEVEL = 12
_DEEPEST_REENTRY = 40


class Evaluator:
    def __init__(self) -> None:
        self.with_units = False  # whether measures give times and rates, or bare numbers
        self.solving = True
        self.interceptor: Interceptor | None = None
        self.unchecked = False  # inside a function that Python calls with plain hours
        self.borrowed: dict[Block, list[Block]] = {}  # named blocks passed to the call that made a block
        self.calls = self.steps = 0
        self._reentries = 0
        self._running: list[Pending] = []

    @contextmanager
    def running(self) -> Iterator[None]:
        """Around a statement, or any other entry from Python."""
        if self._reentries > _DEEPEST_REENTRY:
            raise LimitError("this calls itself without end, by way of a built-in", "give the recursion a way to stop")
        before = sys.getrecursionlimit()
        if not self._reentries:
            self.steps = 0
        sys.setrecursionlimit(max(before, min(_FRAMES_PER_LEVEL * (limit("nesting") + limit("recursion")), 2**30)))
        self._reentries += 1
        try:
            with rare_collections():
                yield
        except RecursionError:
            raise past_limit("nesting", "this statement") from None
        finally:
            self._reentries -= 1
            sys.setrecursionlimit(before)

    def step(self) -> None:
        self.steps += 1
        if not self.steps & 1023 and self.steps > limit("steps"):
            raise past_limit("steps", "this statement")

    def evaluate(self, node: s.Node, scope: Scope) -> Value:
        try:
            return _RULES[type(node)](self, node, scope)
        except RelangError as error:
            error.span = error.span or node.span
            error.__traceback__ = None  # thousands of frames would be slow to build, and tell the user nothing
            raise

    def force(self, entry: Value) -> Value:
        if type(entry) is not Pending:
            return entry
        if entry.trace is None:
            self._define(entry)
        assert entry.trace is not None
        if entry.trace.notes or entry.trace.cautions:
            entry.trace.replay()
        return entry.value

    def _define(self, entry: Pending) -> None:
        node = entry.definition
        if entry.running:
            raise cycle_error(
                [pending.definition.name for pending in self._running[self._running.index(entry) :]], node
            )
        if len(self._running) > limit("nesting"):
            raise past_limit("nesting", "this chain of definitions")
        unchecked, self.unchecked, entry.running = self.unchecked, False, True
        self._running.append(entry)
        try:
            with tracing() as trace:
                if isinstance(node, s.Import):
                    entry.value = Namespace(entry.scope.top.program.modules[str(node.alias)])
                elif node.parameters is not None:
                    entry.value = (Class if isinstance(node, s.Class) else Function)(node, entry.scope, self)
                else:
                    entry.value = self.evaluate(node.body, entry.scope)
                    christen(entry.value, node.name, entry.owner)
            entry.trace = trace
        finally:
            self._running.pop()
            self.unchecked, entry.running = unchecked, False

    def find(self, name: str, scope: Scope) -> Value:
        """The model's own value of a name, or None."""
        inner: Scope | None = scope
        while inner is not None:
            if name in inner.names:
                return self.force(inner.names[name])
            inner = inner.parent
        return self.force(scope.top.entry(name)) if name in scope.top.program.definitions else None

    def call_from_python(self, function: Function, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        unchecked, self.unchecked = self.unchecked, True
        try:
            with self.running():
                named = {name: from_python(value) for name, value in keywords.items()}
                return to_python(apply_function(self, function, from_python(args), named))
        finally:
            self.unchecked = unchecked

    def operand(self, node: s.Node, scope: Scope) -> Value:
        """A value in arithmetic, where `min` is the minute."""
        value = self.evaluate(node, scope)
        if value is BUILTINS["min"] and type(node) is s.Name and node.name == "min":
            value = v.UNITS["min"]
        return to_python(value) if self.unchecked else value


def _name(evaluator: Evaluator, node: s.Name, scope: Scope) -> Value:
    name = node.name
    if (value := evaluator.find(name, scope)) is not None:
        return value
    if name in v.UNITS and name != "min":
        return v.UNITS[name]
    if (value := v.CONSTANTS.get(name, BUILTINS.get(name.lower()))) is None:
        raise scope.top.program.unknown(node, scope.visible())
    return value


def _measured(evaluator: Evaluator, node: s.Measured, scope: Scope) -> Value:
    if node.unit.name == "%":
        return float(f"{node.amount!r}e-2") if "e" not in repr(node.amount) else node.amount / 100
    unit = v.UNITS[node.unit.name]
    # Dividing by 60 is exact where multiplying by a sixtieth is not.
    amount = node.amount / round(1 / unit.amount) if unit.amount < 1 else node.amount * unit.amount
    return v.Quantity(amount, unit.power)


def _binary(evaluator: Evaluator, node: s.Binary, scope: Scope) -> Value:
    left = evaluator.operand(node.left, scope)
    if node.op in ("and", "or") and isinstance(left, int | float) and bool(left) == (node.op == "or"):
        return bool(left)
    right = evaluator.operand(node.right, scope)
    if node.op == "/" and type(node.right) is s.Name and type(node.left) in (s.Literal, s.Measured):
        name = node.right.name
        own = scope.holds(name) or name in scope.top.program.definitions
        if own and name in v.UNITS and v.amount_of(right) is not v.UNITS[name].amount:
            warn(
                f"`{name}` here is the model's own {name}, not the unit",
                f"for the unit write /(1 {name})",
                node.right.span,
            )
    if node.op in v.COMPARISON_SIGNS:
        warn_of_bare_comparison(node, left, right)
    return v.binary(node.op, left, right)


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


def _conditional(evaluator: Evaluator, node: s.Conditional, scope: Scope) -> Value:
    condition = v.amount_of(evaluator.evaluate(node.condition, scope))
    if not isinstance(condition, Term):
        return evaluator.evaluate(node.then if v.truth(condition) else node.otherwise, scope)
    sides = [evaluator.operand(node.then, scope), evaluator.operand(node.otherwise, scope)]
    return v.with_power(operate("where", condition, *map(v.amount_of, sides)), v.common_power(sides, "choose between"))


def _conversion(evaluator: Evaluator, node: s.Conversion, scope: Scope) -> Value:
    value = evaluator.evaluate(node.value, scope)
    name = node.unit.span.text
    unit = 0.01 if name == "%" else evaluator.operand(node.unit, scope.inner(dict(v.UNITS)))
    size, power = v.amount_of(unit), v.power_of(unit)
    if not isinstance(size, int | float) or not 0 < size < float("inf"):
        raise RelangError(f"`{name}` is not a unit", "convert to yr, 1/h, FIT, min/yr or the like", node.unit.span)

    def convert(item: Value) -> Value:
        if not isinstance(v.amount_of(item), int | float):
            raise RelangError(f"cannot convert {v.describe(item)} to {name}", "convert a number or a list of numbers")
        if v.power_of(item) not in (0, power) and not (item.loose and not power):
            raise RelangError(f"cannot convert {v.describe(item)} to {name}", f"{name} measures {v.kind_of(power)}")
        return v.Quantity(v.amount_of(item), power, (size, name))

    return v.each(convert, value)


def _call(evaluator: Evaluator, node: s.Call, scope: Scope) -> Value:
    trace = open_trace()
    earlier = len(trace.cautions) if trace else 0
    value = evaluate_call(evaluator, node, scope)
    if trace and len(trace.cautions) > earlier:
        trace.cautions[earlier:] = [c._replace(span=c.span or node.span) for c in trace.cautions[earlier:]]
    return value


def _comprehension(evaluator: Evaluator, node: s.Comprehension, scope: Scope) -> Value:
    return containers.evaluate_comprehension(evaluator, node, LoopScope(scope, node.loops))


def _what_if(evaluator: Evaluator, node: s.WhatIf, scope: Scope) -> Value:
    nodes = {change.key.name: change.value for change in node.changes}
    top = scope.top.expecting(nodes, lambda name, _, before: Origin(nodes[name], Scope({}, scope, before)))
    return what_if.evaluate_what_if(evaluator, node, Scope({}, scope, top))


_RULES: dict[type, Callable[[Evaluator, Any, Scope], Value]] = {
    s.Literal: lambda evaluator, node, scope: node.value,
    s.Name: _name,
    s.Measured: _measured,
    s.Parenthesised: lambda evaluator, node, scope: evaluator.evaluate(node.inner, scope),
    s.Unary: lambda evaluator, node, scope: v.unary(node.op, evaluator.operand(node.operand, scope)),
    s.Binary: _binary,
    s.Conditional: _conditional,
    s.Conversion: _conversion,
    s.Call: _call,
    s.Range: containers.evaluate_range,
    s.ListOf: containers.evaluate_list,
    s.MapOf: containers.evaluate_map,
    s.Comprehension: _comprehension,
    s.Index: access.evaluate_index,
    s.Member: access.evaluate_member,
    s.WhatIf: _what_if,
    s.Markov: chains.evaluate_chain,
}
