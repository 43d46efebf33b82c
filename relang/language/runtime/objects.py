"""The values that a model defines for itself: functions, classes and their instances."""

from __future__ import annotations

from typing import Any, Protocol

from relang.basics import checks
from relang.blocks.components.coerce import as_block
from relang.blocks.components.copies import Duplication
from relang.blocks.core.block import Block
from relang.blocks.core.naming import full_name
from relang.blocks.core.node import Named
from relang.blocks.core.quantities import RandomQuantity, rebound
from relang.errors import RelangError, choose_from
from relang.language.frontend import syntax as s
from relang.language.runtime.context import Context
from relang.language.runtime.namespace import Scope
from relang.language.runtime.values import Value, amount_of, each, power_of, with_power


class _Caller(Protocol):
    def call_from_python(self, function: Function, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any: ...


class Function:
    noun = "a function"

    def __init__(self, definition: s.Definition | s.Class, scope: Scope, evaluator: _Caller) -> None:
        self.definition, self.scope, self._evaluator = definition, scope, evaluator

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        """A call from Python, in plain hours."""
        return self._evaluator.call_from_python(self, args, keywords)

    def __repr__(self) -> str:
        return f"function {self.definition.name}({', '.join(p.span.text for p in self.definition.parameters or ())})"


class Class(Function):
    noun = "a class"
    definition: s.Class

    def __repr__(self) -> str:
        return super().__repr__().replace("function", "class", 1)


class Instance:
    """An instance of a class. As a block it is its member `system`."""

    noun = "an instance of a class"
    name: str | None = None
    scope: Named | None = None

    def __init__(self, kind: str, evaluator: Context) -> None:
        self.kind, self._evaluator = kind, evaluator
        self.names: dict[str, Value] = {}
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


def named_blocks(values: list[Value]) -> list[Block]:
    named = [value for value in checks.flatten(values) if isinstance(value, Block | Instance) and full_name(value)]
    blocks = [value if isinstance(value, Block) else "system" in value.names and value.block() for value in named]
    return [block for block in blocks if isinstance(block, Block)]


def christen(value: Value, name: str, owner: Named | None) -> None:
    """The first name that a block is given is its name in results."""
    pending = [(value, name)]
    while pending:
        value, name = pending.pop()
        if not isinstance(value, list):
            _christen_one(value, name, owner)
        elif value and isinstance(value[0], Block | Instance | list):
            pending += reversed([(item, f"{name}[{position}]") for position, item in enumerate(value)])


def _christen_one(value: Value, name: str, owner: Named | None) -> None:
    if isinstance(value, Block | Instance) and not value.name and (value.name is None or value.scope is not owner):
        if isinstance(value, Block) and value.name == "":
            return
        value.name, value.scope = ("" if owner and name == "system" else name), owner
        if isinstance(value, Block) and not value.name:
            value.is_scope = True
        if isinstance(value, CopiedInstance):
            christen(value.block(), "system", value)
