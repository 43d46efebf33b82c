"""The files that a model's text names for reading, whether or not a query has needed them yet."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path

from relang.language.frontend import syntax as s
from relang.language.frontend.program import Program, beside


def files_named(program: Program, is_reader: Callable[[str], bool]) -> Iterator[Path]:
    """Every text that is given to a reader, as it stands or by a top-level name."""
    for module in program.modules.values():
        yield from files_named(module, is_reader)
    for call in _nodes_in([*program.definitions.values(), *program.queries]):
        if not (isinstance(call, s.Call) and _calls_a_reader(call, is_reader)):
            continue
        for node in _nodes_in(s.children(call)):
            if isinstance(node, s.Name) and isinstance(named := program.definitions.get(node.name), s.Definition):
                node = named.body
            if isinstance(node, s.Literal) and isinstance(node.value, str):
                yield beside(call.span.source, node.value)


def _calls_a_reader(node: s.Call, is_reader: Callable[[str], bool]) -> bool:
    if not isinstance(node.callee, s.Name | s.Member):
        return False
    name = node.callee if isinstance(node.callee, s.Name) else node.callee.member
    return is_reader(name.name)


def _nodes_in(pending: list[s.Node]) -> Iterator[s.Node]:
    while pending:
        yield (node := pending.pop())
        pending += s.children(node)
