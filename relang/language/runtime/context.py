"""What a rule of evaluation or a study may ask of the evaluator."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from threading import RLock
from typing import Annotated, Any, NamedTuple, Protocol, TypeAlias

from relang.basics.dimensions import Mark
from relang.blocks.core.block import Block
from relang.language.frontend import syntax as s
from relang.language.runtime.builtin import Builtin
from relang.language.runtime.namespace import Pending, Scope
from relang.language.runtime.stack import Evaluation
from relang.language.runtime.values import Value


class CallHook(Protocol):
    """Sees each call of a built-in, before and after its arguments are evaluated. See `Interceptor`."""

    def known(self, builtin: Builtin, node: s.Call, scope: Scope) -> Value: ...

    def value_of(self, entry: Pending) -> Evaluation[Value]: ...

    def invoke(self, builtin: Builtin, node: s.Call, args: list[Any], keywords: dict[str, Any]) -> Any: ...

    def searched(self, search: Callable[[], Any], evaluator: Context) -> Any: ...


class Context(Protocol):
    builtins: Mapping[str, Builtin]
    with_units: bool  # whether measures give times and rates, or bare numbers
    solving: bool  # if not, a built-in that solves raises `NeedsSolving`
    interceptor: CallHook | None
    unchecked: bool  # inside a function that Python calls with plain hours
    borrowed: dict[Block, list[Block]]  # named blocks passed to the call that made a block
    being_defined: list[Pending]  # outermost first
    has_made_an_input: bool  # with `uncertain`
    calls: int  # that are open
    steps: int  # in this statement
    lock: RLock  # threads take turns at one model, so that each name has one value

    def fresh(self) -> Context:
        """Another with the same built-ins and units, for a worker."""

    def running(self) -> AbstractContextManager[None]:
        """Around a statement, or any other entry from Python."""

    def step(self) -> None:
        """Count a call or a round of a loop against the limit."""

    def evaluate(self, node: s.Expression, scope: Scope) -> Value:
        """From Python. A rule yields the node and the scope instead."""

    def force(self, entry: Value) -> Value:
        """The value of an entry that may be `Pending`, from Python."""

    def forcing(self, entry: Value) -> Evaluation[Value]:
        """The same, from a rule."""

    def defining(self, entry: Pending) -> Evaluation[None]:
        """Give a pending definition its value."""

    def operand(self, node: s.Expression, value: Value) -> Value:
        """A node's value as it stands in arithmetic, where `min` is the minute."""


class Quotation(NamedTuple):
    """An argument that has not been evaluated."""

    node: s.Expression
    scope: Scope
    evaluator: Context

    def evaluate(self, changes: dict[str, Value] | None = None) -> Value:
        scope = Scope({}, self.scope, self.scope.top.changed(changes)) if changes else self.scope
        return self.evaluator.evaluate(self.node, scope)


Quoted: TypeAlias = Annotated[Quotation, Mark.UNEVALUATED]  # by which a built-in asks for one
