"""Which top-level names a statement uses, and the faults that can be seen without evaluating it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import TypeAlias, assert_never

from relang.basics import hints
from relang.errors import RelangError, Span, near_miss
from relang.language.frontend import syntax as s
from relang.language.frontend.vocabulary import UNIT_SIZES
from relang.limits import limit, past_limit

_Scoped: TypeAlias = list[tuple[s.Node, frozenset[str]]]
_BindingNoName: TypeAlias = (
    s.Leaf
    | s.Parenthesised
    | s.Unary
    | s.Conditional
    | s.Range
    | s.ListOf
    | s.MapOf
    | s.Pair
    | s.Index
    | s.Parameter
    | s.Asking
    | s.Import
    | s.ImportAs
    | s.Binding
    | s.States
    | s.StateVariable
    | s.Arrow
    | s.When
)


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
            if type(node) is s.Name:
                if node.name not in bound:
                    self.free.setdefault(node.name, node)
            elif depth > deepest:
                self.errors.append(error := past_limit("nesting", "this expression"))
                error.span = node.span
                return
            elif type(node) is s.Measured:
                self._check_unit(node.unit)
            elif type(node) is not s.Literal:
                pending += [(child, names, depth + 1) for child, names in reversed(self._inside(node, bound))]

    def _inside(self, node: s.Node, bound: frozenset[str]) -> _Scoped:
        """The parts that may use a name, each with the local names that it sees."""
        parts: Sequence[s.Node]
        match node:
            case s.Call():
                if type(callee := node.callee) is s.Name:
                    self.called.add(callee.name)
                elif type(callee) is s.Member:
                    self.maybe.add(callee.member.name)
                parts = [callee, *node.args, *[keyword.value for keyword in node.keywords]]
            case s.Definition():
                parts = s.children(node)
                if node.parameters:
                    bound |= {parameter.name for parameter in node.parameters}
            case s.Binary():
                parts = [node.left, node.right]
                self.minute = self.minute or any(type(part) is s.Name and part.name == "min" for part in parts)
            case s.Conversion():
                self.names_a_unit = self.names_a_unit or node.unit.span.text != "%"
                parts = [node.value]
            case s.Member():
                parts = [node.target]
            case s.Class():
                self._check_distinct(node.members)
                parts = s.children(node)
                bound |= own_names(node)
            case s.Comprehension():
                return _inside_comprehension(node, bound)
            case s.WhatIf():
                return _inside_what_if(node, bound)
            case s.Markov():
                bound |= self._declared_in(node)
                parts = [part for item in node.items for part in _evaluated_in(item)]
            case _ if isinstance(node, _BindingNoName):
                parts = s.children(node)
            case _:
                assert_never(node)
        return [(part, bound) for part in parts]

    def _declared_in(self, chain: s.Markov) -> set[str]:
        declared: list[s.Name | s.Definition] = []
        for item in chain.items:
            if isinstance(item, s.States):
                declared += item.names
            elif isinstance(item, s.StateVariable):
                declared.append(item.name)
            elif isinstance(item, s.Definition):
                declared.append(item)
        self._check_distinct(declared)
        return {named.name for named in declared}

    def _check_unit(self, unit: s.Name) -> None:
        self.names_a_unit = self.names_a_unit or unit.name != "%"
        if unit.name not in UNIT_SIZES and unit.name != "%":
            self.errors.append(unknown_unit(unit))

    def _check_distinct(self, named: Iterable[s.Name | s.Definition]) -> None:
        seen: dict[str, s.Node] = {}
        for node in named:
            if seen.setdefault(node.name, node) is not node:
                self.errors.append(defined_twice(node.name, seen[node.name], node))


def own_names(node: s.Class) -> set[str]:
    return {parameter.name for parameter in node.parameters} | {member.name for member in node.members}


def _inside_comprehension(node: s.Comprehension, bound: frozenset[str]) -> _Scoped:
    scoped: _Scoped = []
    for loop in node.loops:
        scoped.append((loop.value, bound))
        bound |= {loop.key.name}
    return scoped + [(part, bound) for part in (node.item, node.condition) if part]


def _inside_what_if(node: s.WhatIf, bound: frozenset[str]) -> _Scoped:
    scoped: _Scoped = [(node.value, bound)]
    for change in node.changes:
        scoped += [(change.key, frozenset()), (change.value, bound)]  # what is changed is a top-level name
    return scoped


def _evaluated_in(item: s.ChainItem) -> list[s.Node]:
    match item:
        case s.States():
            return []
        case s.StateVariable():
            return [item.start, item.bounds] if item.bounds else [item.start]
        case s.Arrow():
            return [item.rate]
        case s.When():
            return [item.guard, *(update.value for update in item.updates), item.rate]
        case s.Definition():
            return [item]
        case _:
            assert_never(item)


def unknown_unit(unit: s.Name) -> RelangError:
    source, start, end = unit.span
    if re.fullmatch(r"oo\d+d?", unit.name, re.I) and (number := re.search(r"(\d+) *$", source.text[:start][-20:])):
        k, n, span = number[1], unit.name[2:].rstrip("dD"), Span(source, start - len(number[0]), end)
        hint = f"for a group in which {k} of {n} must work, write kofn({k}, copies(channel, {n})), or list the members"
        return RelangError(f"`{span.text}` is written with kofn", hint, span)
    units = "the units are ms, s, min, h, d, wk, mo, yr, FIT and %; to multiply, write *"
    term = hints.trade_term(unit.name)
    hint = near_miss(unit.name, UNIT_SIZES) or (term.advice if term else units)
    return RelangError(f"`{unit.name}` is not a unit", hint, unit.span)


def defined_twice(name: str, first: s.Node, second: s.Node) -> RelangError:
    where = f"line {first.span.line}" + (
        f" of {first.span.source.name}" if first.span.source != second.span.source else ""
    )
    return RelangError(
        f"`{name}` is defined twice; it is first defined on {where}",
        f"rename one, or try another value with `expr with ({name} = ...)`",
        second.span,
    )
