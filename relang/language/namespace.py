"""The values of a program's top-level names."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from relang.language.objects import Pending, Scope
from relang.language.program import Program
from relang.language.values import Value


class Namespace:
    noun = "an imported model"

    def __init__(self, program: Program) -> None:
        self.program = program
        self.scope = Scope({}, None, self)
        self._entries: dict[str, Value] = {}
        self._base: Namespace | None = None
        self._stale: frozenset[str] = frozenset()

    def entry(self, name: str) -> Value:
        """A value, or a `Pending` one."""
        space = self
        while name not in space._entries and space._base and name not in space._stale:
            space = space._base
        if name not in space._entries:
            space._entries[name] = Pending(self.program.definitions[name], space.scope)
        return space._entries[name]

    def changed(self, changes: Mapping[str, Value], afresh: Iterable[str] = ()) -> Namespace:
        """As if these names were defined so. What depends neither on them nor on `afresh` is the same object."""
        other = Namespace(self.program)
        other._entries, other._base = dict(changes), self
        fixed = self._overridden()
        other._stale = self.program.dependents(frozenset(changes) | (frozenset(afresh) - fixed), fixed)
        return other

    def _overridden(self) -> frozenset[str]:
        space, names = self, set()
        while space._base:
            names |= {name for name, entry in space._entries.items() if not isinstance(entry, Pending)}
            space = space._base
        return frozenset(names)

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
