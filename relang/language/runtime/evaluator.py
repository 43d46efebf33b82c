"""Evaluation of expressions and definitions."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

from relang.basics.accuracy import open_trace, tracing, warn
from relang.basics.inputs import Inputs, guarding
from relang.basics.memory import collect_young
from relang.blocks.core.block import Block
from relang.errors import LimitError, RelangError
from relang.expressions.operations import Op
from relang.expressions.terms import Term, operate
from relang.language.frontend import syntax as s
from relang.language.frontend.program import cycle_error
from relang.language.library.registry import BUILTINS
from relang.language.library.trials import Interceptor
from relang.language.runtime import access, containers, markov_body, what_if
from relang.language.runtime import values as v
from relang.language.runtime.builtin_adapter import from_python, to_python
from relang.language.runtime.calls import apply_function, evaluate_call
from relang.language.runtime.namespace import Namespace
from relang.language.runtime.objects import Class, Function, LoopScope, Origin, Pending, Scope, christen
from relang.language.runtime.stack import Evaluation, unwind, value_of
from relang.language.runtime.values import Value
from relang.limits import DEEPEST_REENTRY, limit, past_limit

_NODES_PER_LEVEL = 6  # a definition or a call waits inside a few nodes of its body


class Evaluator:
    def __init__(self) -> None:
        self.builtins = BUILTINS
        self.with_units = False  # whether measures give times and rates, or bare numbers
        self.solving = True
        self.interceptor: Interceptor | None = None
        self.unchecked = False  # inside a function that Python calls with plain hours
        self.borrowed: dict[Block, list[Block]] = {}  # named blocks passed to the call that made a block
        self.calls = self.steps = 0
        self.lock = threading.RLock()  # threads take turns at one model, so that each name has one value
        self.inputs = Inputs()
        self._reentries = 0
        self._running: list[Pending] = []

    def __getstate__(self) -> dict[str, Any]:
        return {"with_units": self.with_units, "inputs": self.inputs}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(Evaluator()), **state)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Around a statement, or any other entry from Python."""
        with self.lock:
            if (reentries := self._reentries) > DEEPEST_REENTRY:
                raise LimitError(
                    "this calls itself without end, by way of a built-in", "give the recursion a way to stop"
                )
            if not reentries:
                self.steps = 0
            try:
                self._reentries += 1
                with nullcontext() if reentries else guarding(self.inputs):
                    yield
            except RecursionError:
                raise LimitError(
                    "the studies, lifetimes or maps here are nested more deeply than Python's recursion limit allows",
                    "flatten them; in Python, sys.setrecursionlimit raises that limit",
                ) from None
            finally:
                self._reentries = reentries

    def step(self) -> None:
        self.steps += 1
        if not self.steps & 1023 and self.steps > limit("steps"):
            raise past_limit("steps", "this statement")

    def evaluate(self, node: s.Node, scope: Scope) -> Value:
        return self.complete(value_of(node, scope))

    def complete(self, evaluation: Evaluation[Value]) -> Value:
        """Carry an evaluation to its end, with all those that it asks for."""
        waiting, value = [evaluation], None
        nodes: list[s.Node] = []
        try:
            while waiting:
                try:
                    node, scope = waiting[-1].send(value)
                except StopIteration as finished:
                    value = finished.value
                    del waiting[-1], nodes[-1:]
                    continue
                if type(node) is s.Binary and (value := _of_plain_numbers(node, scope)) is not None:
                    continue
                nodes.append(node)
                if rule := _RULES.get(type(node)):
                    waiting.append(rule(self, node, scope))
                elif type(value := _LEAVES[type(node)](self, node, scope)) is Pending:
                    waiting.append(self.forcing(value))
                else:
                    nodes.pop()
                    continue
                value = None
                if not len(nodes) & 1023 and len(nodes) > _NODES_PER_LEVEL * (limit("nesting") + limit("recursion")):
                    raise past_limit("nesting", "this statement")
        except BaseException as error:
            unwind(error, waiting, nodes)
            raise
        return value

    def force(self, entry: Value) -> Value:
        with self.lock, nullcontext() if self._reentries else self.running():
            return self.complete(self.forcing(entry))

    def forcing(self, entry: Value) -> Evaluation[Value]:
        if type(entry) is not Pending:
            return entry
        if entry.trace is None:
            yield from self.defining(entry)
        return entry.recalled()

    def defining(self, entry: Pending) -> Evaluation[None]:
        node = entry.definition
        if entry.running:
            raise cycle_error(
                [pending.definition.name for pending in self._running[self._running.index(entry) :]], node
            )
        if len(self._running) > limit("nesting"):
            raise past_limit("nesting", "this chain of definitions")
        collect_young()
        unchecked, depth = self.unchecked, len(self._running)
        try:
            self.unchecked, entry.running = False, True
            self._running.append(entry)
            with tracing() as trace:
                if isinstance(node, s.Import):
                    entry.value = Namespace(entry.scope.top.program.modules[str(node.alias)])
                elif node.parameters is not None:
                    entry.value = (Class if isinstance(node, s.Class) else Function)(node, entry.scope, self)
                else:
                    entry.value = yield node.body, entry.scope
                    christen(entry.value, node.name, entry.owner)
            entry.keep(trace)
        finally:
            del self._running[depth:]
            self.unchecked, entry.running = unchecked, False

    def call_from_python(self, function: Function, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        with self.running():
            unchecked = self.unchecked
            try:
                self.unchecked = True
                named = {name: from_python(value) for name, value in keywords.items()}
                return to_python(self.complete(apply_function(self, function, from_python(args), named)))
            finally:
                self.unchecked = unchecked

    def operand(self, node: s.Node, value: Value) -> Value:
        """A node's value as it stands in arithmetic, where `min` is the minute."""
        if value is BUILTINS["min"] and type(node) is s.Name and node.name == "min":
            value = v.UNITS["min"]
        return to_python(value) if self.unchecked else value


def _name(evaluator: Evaluator, node: s.Name, scope: Scope) -> Value:
    """Its value, or its `Pending` one."""
    name = node.name
    if (entry := scope.entry(name)) is not None:
        return entry.recalled() if type(entry) is Pending and entry.trace is not None else entry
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


def _of_plain_numbers(node: s.Binary, scope: Scope) -> Value:
    """A short way for the likes of `n - 1`, of which long loops are made. None if it is not that simple."""
    _, op, left, right = node
    a = scope.names.get(left.name) if type(left) is s.Name else left.value if type(left) is s.Literal else None
    b = scope.names.get(right.name) if type(right) is s.Name else right.value if type(right) is s.Literal else None
    return v.quickly(op, a, b)


def _unary(evaluator: Evaluator, node: s.Unary, scope: Scope) -> Evaluation[Value]:
    return v.unary(node.op, evaluator.operand(node.operand, (yield node.operand, scope)))


def _binary(evaluator: Evaluator, node: s.Binary, scope: Scope) -> Evaluation[Value]:
    left = evaluator.operand(node.left, (yield node.left, scope))
    if node.op in ("and", "or") and isinstance(left, (int, float)) and bool(left) == (node.op == "or"):
        return bool(left)
    right = evaluator.operand(node.right, (yield node.right, scope))
    if (value := v.quickly(node.op, left, right)) is not None:
        return value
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


def _conditional(evaluator: Evaluator, node: s.Conditional, scope: Scope) -> Evaluation[Value]:
    condition = v.amount_of((yield node.condition, scope))
    if not isinstance(condition, Term):
        return (yield node.then if v.truth(condition) else node.otherwise, scope)
    sides = []
    for side in (node.then, node.otherwise):
        sides.append(evaluator.operand(side, (yield side, scope)))
    return v.with_power(operate(Op.WHERE, condition, *map(v.amount_of, sides)), v.common_power(sides, "choose between"))


def _conversion(evaluator: Evaluator, node: s.Conversion, scope: Scope) -> Evaluation[Value]:
    value = yield node.value, scope
    name = node.unit.span.text
    unit = 0.01 if name == "%" else evaluator.operand(node.unit, (yield node.unit, scope.inner(dict(v.UNITS))))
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


def _call(evaluator: Evaluator, node: s.Call, scope: Scope) -> Evaluation[Value]:
    trace = open_trace()
    earlier = len(trace.cautions) if trace else 0
    value = yield from evaluate_call(evaluator, node, scope)
    if trace and len(trace.cautions) > earlier:
        trace.cautions[earlier:] = [c._replace(span=c.span or node.span) for c in trace.cautions[earlier:]]
    return value


def _comprehension(evaluator: Evaluator, node: s.Comprehension, scope: Scope) -> Evaluation[Value]:
    return containers.evaluate_comprehension(evaluator, node, LoopScope(scope, node.loops))


def _origin_of_change(nodes: dict[str, s.Node], scope: Scope, name: str, _: Value, before: Namespace) -> Origin:
    return Origin(nodes[name], Scope({}, scope, before))


def _what_if(evaluator: Evaluator, node: s.WhatIf, scope: Scope) -> Evaluation[Value]:
    nodes = {change.key.name: change.value for change in node.changes}
    top = scope.top.expecting(nodes, partial(_origin_of_change, nodes, scope))
    return what_if.evaluate_what_if(node, Scope({}, scope, top))


_LEAVES: dict[type, Callable[[Evaluator, Any, Scope], Value]] = {
    s.Literal: lambda evaluator, node, scope: node.value,
    s.Name: _name,
    s.Measured: _measured,
}
_RULES: dict[type, Callable[[Evaluator, Any, Scope], Evaluation[Value]]] = {
    s.Parenthesised: lambda evaluator, node, scope: value_of(node.inner, scope),
    s.Unary: _unary,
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
    s.Markov: markov_body.evaluate_chain,
}
