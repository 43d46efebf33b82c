"""Evaluation of expressions and definitions."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any

from relang.basics.accuracy import tracing
from relang.basics.inputs import Inputs, guarding
from relang.basics.memory import collect_young
from relang.blocks.core.block import Block
from relang.errors import LimitError
from relang.language.frontend import syntax as s
from relang.language.frontend.program import cycle_error
from relang.language.runtime import values as v
from relang.language.runtime.builtin import Builtin
from relang.language.runtime.builtin_adapter import from_python, to_python
from relang.language.runtime.calls import apply_function
from relang.language.runtime.context import CallHook
from relang.language.runtime.namespace import Namespace, Pending, Scope
from relang.language.runtime.objects import Class, Function, christen
from relang.language.runtime.rules import evaluation_of, of_plain_numbers, value_of_measured, value_of_name
from relang.language.runtime.stack import Evaluation, unwind, value_of
from relang.language.runtime.values import Value
from relang.limits import DEEPEST_REENTRY, limit, past_limit

_NODES_PER_LEVEL = 6  # a definition or a call waits inside a few nodes of its body


class Evaluator:
    """The `Context` in which a model is evaluated, on a stack of its own."""

    def __init__(self, builtins: Mapping[str, Builtin]) -> None:
        self.builtins = builtins
        self.with_units = self.unchecked = False
        self.solving = True
        self.interceptor: CallHook | None = None
        self.borrowed: dict[Block, list[Block]] = {}
        self.calls = self.steps = 0
        self.lock = threading.RLock()
        self.inputs = Inputs()
        self._min = builtins.get("min")
        self._reentries = 0
        self.being_defined: list[Pending] = []
        self.has_made_an_input = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Evaluator, (self.builtins,), {"with_units": self.with_units, "inputs": self.inputs}

    def fresh(self) -> Evaluator:
        other = Evaluator(self.builtins)
        other.with_units = self.with_units
        return other

    @contextmanager
    def running(self) -> Iterator[None]:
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

    def evaluate(self, node: s.Expression, scope: Scope) -> Value:
        return self.complete(value_of(node, scope))

    def complete(self, evaluation: Evaluation[Value]) -> Value:
        """Carry an evaluation to its end, with all those that it asks for."""
        waiting = [evaluation]
        value: Value = None
        nodes: list[s.Expression] = []
        try:
            while waiting:
                try:
                    node, scope = waiting[-1].send(value)
                except StopIteration as finished:
                    value = finished.value
                    del waiting[-1], nodes[-1:]
                    continue
                if type(node) is s.Literal:
                    value = node.value
                    continue
                if type(node) is s.Measured:
                    value = value_of_measured(node)
                    continue
                if type(node) is s.Binary and (value := of_plain_numbers(node, scope)) is not None:
                    continue
                nodes.append(node)
                if type(node) is not s.Name:
                    waiting.append(evaluation_of(self, node, scope))
                elif type(value := value_of_name(self, node, scope)) is Pending:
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
        if self.interceptor and (own := (yield from self.interceptor.value_of(entry))) is not None:
            return own
        if not entry.is_current:
            yield from self.defining(entry)
        return entry.recalled()

    def defining(self, entry: Pending) -> Evaluation[None]:
        node = entry.definition
        if entry.running:
            raise cycle_error(
                [pending.definition.name for pending in self.being_defined[self.being_defined.index(entry) :]], node
            )
        if len(self.being_defined) > limit("nesting"):
            raise past_limit("nesting", "this chain of definitions")
        collect_young()
        unchecked, depth = self.unchecked, len(self.being_defined)
        try:
            self.unchecked, entry.running = False, True
            self.being_defined.append(entry)
            with tracing() as trace:
                if isinstance(node, s.ImportAs):
                    entry.value = Namespace(entry.scope.top.program.modules[node.name])
                elif isinstance(node, s.Class):
                    entry.value = Class(node, entry.scope, self)
                elif node.parameters is not None:
                    entry.value = Function(node, entry.scope, self)
                else:
                    entry.value = yield node.body, entry.scope
                    christen(entry.value, node.name, entry.owner)
            entry.keep(trace)
        finally:
            del self.being_defined[depth:]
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

    def operand(self, node: s.Expression, value: Value) -> Value:
        if value is self._min and type(node) is s.Name and node.name == "min":
            value = v.UNITS["min"]
        return to_python(value) if self.unchecked else value
