"""Names and their values: a program's top-level ones, and the scopes inside them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

from relang.basics.accuracy import Trace
from relang.basics.fallback import Fallback, fallback
from relang.blocks.core.node import Named
from relang.language.frontend import syntax as s
from relang.language.frontend.program import Program
from relang.language.runtime.values import Value, are_numbers

_NO_NOTES = Trace()


class Origin(NamedTuple):
    """Where the value of a parameter, a loop's name or a changed name came from, so that a study can make it again."""

    node: s.Expression
    scope: Scope
    position: int | None = None  # if it is one item of that value


class Scope:
    """Local names, inside those of `parent`, inside the top-level names."""

    __slots__ = ("find_origin", "names", "parent", "passed", "top")

    def __init__(self, names: dict[str, Value], parent: Scope | None, top: Namespace, passed: bool = False) -> None:
        self.names, self.parent, self.top = names, parent, top
        self.passed = passed  # whether the names are the parameters of a call
        self.find_origin: Callable[[Scope, str], Origin | None] | None = None  # lazy, since few ever ask

    def inner(self, names: dict[str, Value]) -> Scope:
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

    def inner(self, names: dict[str, Value]) -> Scope:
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

    __slots__ = ("definition", "fallback", "owner", "running", "scope", "trace", "value")

    def __init__(self, definition: s.Defining, scope: Scope, owner: Named | None = None) -> None:
        self.definition, self.scope, self.owner = definition, scope, owner
        self.running = False
        self.trace: Trace | None = None  # set with `value`
        self.value: Value = None
        self.fallback: Fallback | None = None  # under which it was simulated, if it is a number that was

    def keep(self, trace: Trace) -> None:
        """With the notes on how its value was found."""
        self.trace = trace if trace.notes or trace.cautions or trace.is_interval_lost else _NO_NOTES
        self.fallback = fallback() if trace.unasked and are_numbers(self.value) else None

    @property
    def is_current(self) -> bool:
        return self.trace is not None and (self.fallback is None or self.fallback == fallback())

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


# Given a name's new value and the namespace that it changes.
FindOrigin: TypeAlias = Callable[[str, Value, "Namespace"], Origin | None]


class Namespace:
    noun = "an imported model"

    def __init__(self, program: Program) -> None:
        self.program = program
        self.scope = Scope({}, None, self)
        self.overridden: frozenset[str] = frozenset()
        self._entries: dict[str, Value] = {}
        self._base: Namespace | None = None
        self._stale: frozenset[str] = frozenset()
        self._origins: dict[str, Origin | None] = {}
        self._expected: dict[str, FindOrigin] = {}

    def entry(self, name: str) -> Value:
        """A value, or a `Pending` one."""
        space = self._home(name)
        if name not in space._entries:
            space._entries[name] = space._new_entry(name)
        return space._entries[name]

    def origin(self, name: str) -> Origin | None:
        """Of a name that was changed."""
        return self._home(name)._origins.get(name)

    def _home(self, name: str) -> Namespace:
        space = self
        while name not in space._entries and space._base and name not in space._stale:
            space = space._base
        return space

    def _new_entry(self, name: str) -> Value:
        return Pending(self.program.definitions[name], self.scope)

    def changed(self, changes: Mapping[str, Value]) -> Namespace:
        """As if these names were defined so. What does not depend on them is the same object."""
        other = Namespace(self.program)
        other._entries, other._base, other.overridden = dict(changes), self, self.overridden.union(changes)
        other._stale = self.program.dependents(frozenset(changes), self.overridden)
        for name, find_origin in self._expected.items():
            if name in changes:
                other._origins[name] = find_origin(name, changes[name], self)
            else:
                other._expected[name] = find_origin
        return other

    def expecting(self, names: Iterable[str], find_origin: FindOrigin) -> Namespace:
        """The same values. When these names are next changed, the origins of their new values are kept."""
        other = Namespace(self.program)
        other._base, other.overridden, other._expected = self, self.overridden, dict.fromkeys(names, find_origin)
        return other

    def redefined(self, program: Program, names: frozenset[str]) -> Namespace:
        """The namespace of a program in which these names have new definitions."""
        other, stale = Namespace(program), program.dependents(names)
        for name, entry in self._entries.items():
            # A function or an instance looks names up where it was made, which still holds for those it can reach.
            if name not in stale and entry.trace is not None:
                other._entries[name] = entry
        return other

    def __repr__(self) -> str:
        return f"model with {', '.join(self.program.definitions)}"
