"""The trail from a call that makes data back to the numbers in the model's text, or to a file."""

from __future__ import annotations

import os
import zlib
from collections.abc import Hashable, Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeAlias

from relang.basics import checks
from relang.inference.sources import DataSource, stated_at
from relang.language.frontend import syntax as s
from relang.language.frontend.resolver import Uses
from relang.language.runtime.builtin import Builtin, Role
from relang.language.runtime.namespace import Pending, Scope, look_up

STATING_DATA = (Role.DATA, Role.FIT)  # a fit may be given bare times
_MOST_STEPS = 200
_Path: TypeAlias = tuple[int | float | str, ...]  # the indexes that pick a part of a value, outermost first


def stating(
    maker: Builtin, nodes: Mapping[str, s.Expression], values: Mapping[str, Any], scope: Scope
) -> AbstractContextManager[None]:
    """Around the call of a built-in that is `STATING_DATA`, whose arguments are given by name."""
    if maker.reads_files:
        files = [os.path.realpath(file) for file in checks.flatten(values["file"])]
        options = [(*files, name, repr(value)) for name, value in values.items() if name != "file"]
        return stated_at(DataSource(frozenset([*files, *options]), traced=True))
    counts, trail = maker.traits.counts, _Trail()
    names = (counts,) if counts and counts in nodes else maker.traits.failures
    source = DataSource.joining(trail.follow(nodes[name], scope) for name in names if name in nodes)
    return stated_at(source) if source.places else nullcontext()


class _Trail:
    def __init__(self) -> None:
        self._steps = 0

    def follow(self, node: s.Expression, scope: Scope, path: _Path = ()) -> DataSource:
        self._steps += 1
        if self._steps > _MOST_STEPS:
            return _lost(node, scope, path)
        if isinstance(node, s.Name):
            return self._name(node, scope, path)
        if isinstance(node, s.Parenthesised):
            return self.follow(node.inner, scope, path)
        if isinstance(node, s.Index) and (index := _known_index(node.position, scope)) is not None:
            return self.follow(node.target, scope, (index, *path))
        if path:
            item = _item(node, path[0])
            return _lost(node, scope, path) if item is None else self.follow(item, scope, path[1:])
        if _is_written_out(node):
            return DataSource.at(_place(node))
        if parts := _parts(node):
            return DataSource.joining(self.follow(part, scope) for part in parts)
        return _lost(node, scope, path)

    def _name(self, node: s.Name, scope: Scope, path: _Path) -> DataSource:
        entry, origin = look_up(node.name, scope)
        if origin:
            return self.follow(origin.node, origin.scope, path if origin.position is None else (origin.position, *path))
        if isinstance(entry, Pending) and isinstance(entry.definition, s.Definition):
            return self.follow(entry.definition.body, entry.scope, path)
        return DataSource.joining([]) if entry is None else DataSource.unknown()  # a unit states nothing


def _place(node: s.Expression) -> Hashable:
    source, start, end = node.span
    return source.name, zlib.crc32(source.text.encode(errors="replace")), start, end


def _lost(node: s.Expression, scope: Scope, path: _Path) -> DataSource:
    """An expression that uses no local name still stands for the same data each time."""
    if any(map(scope.holds, Uses(node).free)):
        return DataSource.unknown()
    return DataSource.at((_place(node), path), traced=False)


def _parts(node: s.Expression) -> list[s.Expression]:
    """Of a list, a map or arithmetic."""
    if isinstance(node, s.ListOf):
        return node.items
    if isinstance(node, s.MapOf):
        return [part for pair in node.pairs for part in (pair.key, pair.value)]
    return [node.left, node.right] if isinstance(node, s.Binary) else []


def _is_written_out(node: s.Expression) -> bool:
    if isinstance(node, s.Literal):
        return isinstance(node.value, int | float)  # any other was computed, or came from Python
    if isinstance(node, s.ListOf | s.MapOf):
        return all(map(_is_written_out, _parts(node)))
    return isinstance(node, s.Measured)


def _known_index(node: s.Expression, scope: Scope) -> int | float | str | None:
    value = look_up(node.name, scope)[0] if isinstance(node, s.Name) else isinstance(node, s.Literal) and node.value
    value = value.value if isinstance(value, Pending) else value
    return value if type(value) is int or type(value) is float or type(value) is str else None


def _item(node: s.Expression, index: int | float | str) -> s.Expression | None:
    if isinstance(node, s.ListOf) and not isinstance(index, str) and -len(node.items) <= index < len(node.items):
        return node.items[int(index)]
    pairs = node.pairs if isinstance(node, s.MapOf) else []
    return next((pair.value for pair in pairs if isinstance(pair.key, s.Literal) and pair.key.value == index), None)
