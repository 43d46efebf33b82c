"""Which top-level names a statement uses, and the faults that can be seen without evaluating it."""

from __future__ import annotations

from collections.abc import Iterable

from relang.errors import RelangError, near_miss
from relang.language.frontend import syntax as s
from relang.language.frontend.vocabulary import UNIT_SIZES
from relang.limits import limit, past_limit


class Uses:
    """What one statement refers to."""

    def __init__(self, statement: s.Node) -> None:
        self.free: dict[str, s.Name] = {}  # each must be defined, or be built in
        self.maybe: set[str] = set()  # a method call or a keyword, which may mean a definition
        self.called: set[str] = set()
        self.names_a_unit = False
        self.minute = False  # whether `min` stands in arithmetic
        self.in_class = isinstance(statement, s.Class)
        self.errors: list[RelangError] = []
        pending: list[tuple[s.Node, frozenset[str], int]] = [(statement, frozenset(), 0)]
        deepest = limit("nesting")
        while pending:
            node, bound, depth = pending.pop()
            kind = type(node)
            if kind is s.Name:
                if node.name not in bound:
                    self.free.setdefault(node.name, node)
            elif depth > deepest:
                self.errors.append(error := past_limit("nesting", "this expression"))
                error.span = node.span
                return
            elif kind is s.Measured:
                self._check_unit(node.unit)
            elif kind is not s.Literal:
                pending += [(child, names, depth + 1) for child, names in reversed(self._inside(node, bound))]

    def _inside(self, node: s.Node, bound: frozenset[str]) -> list[tuple[s.Node, frozenset[str]]]:
        parts = [] if type(node) is s.Call else s.children(node)
        match node:
            case s.Call(_, callee, args, keywords):
                if isinstance(callee, s.Member):
                    self.maybe.add(callee.member.name)
                elif isinstance(callee, s.Name):
                    self.called.add(callee.name)
                parts = [callee, *args, *(keyword.value for keyword in keywords)]
            case s.Conversion(_, value, unit):
                self.names_a_unit = self.names_a_unit or unit.span.text != "%"
                parts = [value]
            case s.Binary():
                self.minute = self.minute or any(type(part) is s.Name and part.name == "min" for part in parts)
            case s.Member(_, target, _):
                parts = [target]
            case s.Definition(_, _, parameters, _) if parameters:
                bound |= {parameter.name for parameter in parameters}
            case s.Class(_, _, parameters, _, members):
                self._check_distinct(members)
                bound |= {named.name for named in [*parameters, *members]}  # type: ignore[attr-defined]
            case s.Comprehension(_, item, loops, condition):
                scoped = []
                for loop in loops:
                    scoped.append((loop.value, bound))
                    bound |= {loop.key.name}
                return scoped + [(part, bound) for part in (item, condition) if part]
            case s.WhatIf(_, value, changes):
                return [
                    (value, bound),
                    *((part, names) for c in changes for part, names in ((c.key, frozenset[str]()), (c.value, bound))),
                ]
            case s.Markov(_, items):
                return self._inside_chain(items, bound)
        return [(part, bound) for part in parts]

    def _inside_chain(self, items: list[s.Node], bound: frozenset[str]) -> list[tuple[s.Node, frozenset[str]]]:
        declared, parts = [], []
        for item in items:
            match item:
                case s.States(_, names):
                    declared += names
                case s.StateVariable(_, name, bounds, start):
                    declared.append(name)
                    parts += [start, bounds] if bounds else [start]
                case s.Arrow():
                    parts.append(item.rate)
                case s.When(_, guard, updates, rate, _):
                    parts += [guard, *(update.value for update in updates), rate]
                case _:
                    declared.append(item)
                    parts.append(item)
        self._check_distinct(declared)
        bound |= {named.name for named in declared}
        return [(part, bound) for part in parts]

    def _check_unit(self, unit: s.Name) -> None:
        self.names_a_unit = self.names_a_unit or unit.name != "%"
        if unit.name not in UNIT_SIZES and unit.name != "%":
            hint = (
                near_miss(unit.name, UNIT_SIZES)
                or "the units are ms, s, min, h, d, wk, mo, yr, FIT and %; to multiply, write *"
            )
            self.errors.append(RelangError(f"`{unit.name}` is not a unit", hint, unit.span))

    def _check_distinct(self, named: Iterable[s.Node]) -> None:
        seen: dict[str, s.Node] = {}
        for node in named:
            if seen.setdefault(node.name, node) is not node:
                self.errors.append(defined_twice(node.name, seen[node.name], node))


def defined_twice(name: str, first: s.Node, second: s.Node) -> RelangError:
    where = f"line {first.span.line}" + (
        f" of {first.span.source.name}" if first.span.source != second.span.source else ""
    )
    return RelangError(
        f"`{name}` is defined twice; it is first defined on {where}",
        f"rename one, or try another value with `expr with ({name} = ...)`",
        second.span,
    )
