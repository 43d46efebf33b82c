"""The values of a program's top-level names."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TypeAlias

from relang.language.frontend.program import Program
from relang.language.runtime.objects import Origin, Pending, Scope
from relang.language.runtime.values import Value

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
