"""The values that a model defines for itself: functions, classes and their instances; and the scopes of names."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, TypeAlias

from relang.basics import checks
from relang.basics.accuracy import Trace
from relang.basics.dimensions import Mark
from relang.blocks.components.coerce import as_block
from relang.blocks.components.copies import Duplication
from relang.blocks.core.block import Block
from relang.blocks.core.naming import full_name
from relang.blocks.core.quantities import RandomQuantity, rebound
from relang.errors import RelangError, choose_from
from relang.language.frontend import syntax as s
from relang.language.runtime.values import Value, amount_of, each, power_of, with_power

if TYPE_CHECKING:
    from relang.language.runtime.evaluator import Evaluator
    from relang.language.runtime.namespace import Namespace


_NO_NOTES = Trace()


class Origin(NamedTuple):
    """Where the value of a parameter, a loop's name or a changed name came from, so that a study can make it again."""

    node: s.Node
    scope: Scope
    position: int | None = None  # if it is one item of that value


class Scope:
    """Local names, inside those of `parent`, inside the top-level names."""

    __slots__ = ("find_origin", "names", "parent", "passed", "top")

    def __init__(self, names: dict[str, Any], parent: Scope | None, top: Namespace, passed: bool = False) -> None:
        self.names, self.parent, self.top = names, parent, top
        self.passed = passed  # whether the names are the parameters of a call
        self.find_origin: Callable[[Scope, str], Origin | None] | None = None  # lazy, since few ever ask

    def inner(self, names: dict[str, Any]) -> Scope:
        return Scope(names, self, self.top)

    def origin(self, name: str) -> Origin | None:
        """Of one of its own names."""
        return self.find_origin(self, name) if self.find_origin else None

    def entry(self, name: str) -> Value:
        """The model's own value of a name, or its `Pending` one, or None."""
        scope: Scope | None = self
        while scope is not None:
            if name in scope.names:
                return scope.names[name]
            scope = scope.parent
        return self.top.entry(name) if name in self.top.program.definitions else None

    def holds(self, name: str) -> bool:
        scope: Scope | None = self
        while scope and name not in scope.names:
            scope = scope.parent
        return scope is not None

    def arguments(self) -> list[Value]:
        """Those of every call that this scope lies in."""
        scope: Scope | None = self
        values: list[Value] = []
        while scope:
            values += scope.names.values() if scope.passed else ()
            scope = scope.parent
        return values

    def visible(self) -> list[str]:
        scope, names = self.parent, [*self.names, *self.top.program.definitions]
        while scope:
            names, scope = names + list(scope.names), scope.parent
        return names


class LoopScope(Scope):
    """Around the loops of a comprehension. Each inner scope that binds the first loop's name is its next round."""

    __slots__ = ("_later", "_name", "_rounds", "_source")

    def __init__(self, parent: Scope, loops: Sequence[s.Binding]) -> None:
        super().__init__({}, parent, parent.top)
        self._name, self._source, self._later = loops[0].key.name, loops[0].value, loops[1:]
        self._rounds = 0

    def inner(self, names: dict[str, Any]) -> Scope:
        scope = Scope(names, self, self.top)
        if len(names) == 1 and self._name in names:
            position = self._rounds
            self._rounds += 1
            scope.find_origin = partial(self._origin_of_round, position)
            if self._later:
                return LoopScope(scope, self._later)
        return scope

    def _origin_of_round(self, position: int, *_: object) -> Origin:
        return Origin(self._source, self, position)


class Pending:
    """A definition that is evaluated on demand, once."""

    __slots__ = ("definition", "owner", "running", "scope", "trace", "value")

    def __init__(self, definition: s.Node, scope: Scope, owner: Instance | None = None) -> None:
        self.definition, self.scope, self.owner = definition, scope, owner
        self.running = False
        self.trace: Trace | None = None  # set with `value`
        self.value: Value = None

    def keep(self, trace: Trace) -> None:
        """With the notes on how its value was found."""
        self.trace = trace if trace.notes or trace.cautions else _NO_NOTES

    def recalled(self) -> Value:
        if self.trace is not None and self.trace is not _NO_NOTES:
            self.trace.replay()
        return self.value


def look_up(name: str, scope: Scope) -> tuple[Value, Origin | None]:
    """A name's value or `Pending`, which is None if the model has no such name, and any origin."""
    inner: Scope | None = scope
    while inner is not None:
        if name in inner.names:
            return inner.names[name], inner.origin(name)
        inner = inner.parent
    top = scope.top
    return (top.entry(name), top.origin(name)) if name in top.program.definitions else (None, None)


class Function:
    noun = "a function"

    def __init__(self, definition: s.Definition, scope: Scope, evaluator: Evaluator) -> None:
        self.definition, self.scope, self._evaluator = definition, scope, evaluator

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        """A call from Python, in plain hours."""
        return self._evaluator.call_from_python(self, args, keywords)

    def __repr__(self) -> str:
        return f"function {self.definition.name}({', '.join(p.span.text for p in self.definition.parameters or ())})"


class Class(Function):
    noun = "a class"

    def __repr__(self) -> str:
        return super().__repr__().replace("function", "class", 1)


class Instance:
    """An instance of a class. As a block it is its member `system`."""

    noun = "an instance of a class"
    name: str | None = None
    scope: Instance | None = None

    def __init__(self, kind: str, evaluator: Evaluator) -> None:
        self.kind, self._evaluator = kind, evaluator
        self.names: dict[str, Any] = {}
        self.borrowed: list[Block] = []

    def member(self, name: str) -> Value:
        if name not in self.names:
            raise RelangError(f"{self.kind} has no member `{name}`", choose_from(name, self.names))
        return self._evaluator.force(self.names[name])

    def block(self) -> Value:
        system: Value = self
        instances = []
        while isinstance(system, Instance):
            if "system" not in system.names:
                raise RelangError(
                    f"{system.kind} has no member `system`, so it is not a block",
                    f"define `system` in the class, or pick a member: {', '.join(system.names)}",
                )
            instances.append(system)
            system = system.member("system")
        for instance in reversed(instances):
            if instance.borrowed and isinstance(system, Block):
                instance._evaluator.borrowed.setdefault(system, []).extend(instance.borrowed)
                instance.borrowed = []
        return system

    def __repr__(self) -> str:
        return f"{self.kind} with {', '.join(self.names)}"


class CopiedInstance(Instance):
    """Its members are those of the original, duplicated together."""

    def __init__(self, original: Instance, duplication: Duplication) -> None:
        self.kind, self.names, self.borrowed = original.kind, original.names, []
        self._original, self._duplication, self._evaluator = original, duplication, original._evaluator
        self._members: dict[str, Value] = {}

    def member(self, name: str) -> Value:
        with self._evaluator.lock:
            copies, instance = [], self  # of one another, down to the first that has the member
            while name not in instance._members:
                copies.append(instance)
                if not isinstance(instance._original, CopiedInstance):
                    value = instance._original.member(name)
                    break
                instance = instance._original
            else:
                value = instance._members[name]
            for copy in reversed(copies):
                value = copy._members[name] = each(copy._duplicate, value)
            return value

    def _duplicate(self, value: Value) -> Value:
        if isinstance(value, Instance):
            return CopiedInstance(value, self._duplication)
        if isinstance(quantity := amount_of(value), RandomQuantity):
            twins = [self._duplication.of(as_block(block)) for block in quantity.blocks]
            return with_power(RandomQuantity(rebound(quantity.expr, self._duplication.twins), twins), power_of(value))
        return self._duplication.of(value) if isinstance(value, Block) else value


class Quotation(NamedTuple):
    """An argument that has not been evaluated."""

    node: s.Node
    scope: Scope
    evaluator: Evaluator

    def evaluate(self, changes: dict[str, Value] | None = None) -> Value:
        scope = Scope({}, self.scope, self.scope.top.changed(changes)) if changes else self.scope
        return self.evaluator.evaluate(self.node, scope)


Quoted: TypeAlias = Annotated[Quotation, Mark.UNEVALUATED]  # by which a built-in asks for one


def named_blocks(values: list[Value]) -> list[Block]:
    named = [value for value in checks.flatten(values) if isinstance(value, Block | Instance) and full_name(value)]
    blocks = [value if isinstance(value, Block) else "system" in value.names and value.block() for value in named]
    return [block for block in blocks if isinstance(block, Block)]


def christen(value: Value, name: str, owner: Instance | None) -> None:
    """The first name that a block is given is its name in results."""
    pending = [(value, name)]
    while pending:
        value, name = pending.pop()
        if not isinstance(value, list):
            _christen_one(value, name, owner)
        elif value and isinstance(value[0], Block | Instance | list):
            pending += reversed([(item, f"{name}[{position}]") for position, item in enumerate(value)])


def _christen_one(value: Value, name: str, owner: Instance | None) -> None:
    if isinstance(value, Block | Instance) and not value.name and (value.name is None or value.scope is not owner):
        if isinstance(value, Block) and value.name == "":
            return
        value.name, value.scope = ("" if owner and name == "system" else name), owner
        if isinstance(value, Block) and not value.name:
            value.is_scope = True
        if isinstance(value, CopiedInstance):
            christen(value.block(), "system", value)
