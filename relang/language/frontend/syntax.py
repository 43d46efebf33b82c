"""The syntax tree. Every node starts with its span."""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

from relang.errors import Span

Node: TypeAlias = Any


class Literal(NamedTuple):
    span: Span
    value: Any


class Name(NamedTuple):
    span: Span
    name: str


class Measured(NamedTuple):
    span: Span
    amount: float
    unit: Name


class Parenthesised(NamedTuple):
    span: Span
    inner: Node


class Unary(NamedTuple):
    span: Span
    op: str
    operand: Node


class Binary(NamedTuple):
    span: Span
    op: str
    left: Node
    right: Node


class Conditional(NamedTuple):
    span: Span
    condition: Node
    then: Node
    otherwise: Node


class Conversion(NamedTuple):
    span: Span
    value: Node
    unit: Node


class Range(NamedTuple):
    span: Span
    low: Node
    high: Node


class ListOf(NamedTuple):
    span: Span
    items: list[Node]


class MapOf(NamedTuple):
    span: Span
    pairs: list[Binding]


class Binding(NamedTuple):
    """A keyword argument, a loop's name and list, or a map's key and value."""

    span: Span
    key: Node
    value: Node


class Comprehension(NamedTuple):
    span: Span
    item: Node
    loops: list[Binding]
    condition: Node | None


class Call(NamedTuple):
    span: Span
    callee: Node
    args: list[Node]
    keywords: list[Binding]


class Index(NamedTuple):
    span: Span
    target: Node
    position: Node


class Member(NamedTuple):
    span: Span
    target: Node
    member: Name


class WhatIf(NamedTuple):
    span: Span
    value: Node
    changes: list[Binding]


class Markov(NamedTuple):
    span: Span
    items: list[Node]


class States(NamedTuple):
    span: Span
    names: list[Name]


class StateVariable(NamedTuple):
    span: Span
    name: Name
    bounds: Node | None
    start: Node


class Arrow(NamedTuple):
    span: Span
    source: Name
    target: Name
    rate: Node
    label: Name | None


class When(NamedTuple):
    span: Span
    guard: Node
    updates: list[Binding]
    rate: Node
    label: Name | None


class Parameter(NamedTuple):
    span: Span
    name: str
    default: Node | None


class Definition(NamedTuple):
    span: Span
    name: str
    parameters: list[Parameter] | None  # None for a value, a list for a function
    body: Node


class Class(NamedTuple):
    span: Span
    name: str
    parameters: list[Parameter]
    parent: Call | None
    members: list[Definition]


class Query(NamedTuple):
    span: Span
    value: Node


class Assertion(NamedTuple):
    span: Span
    condition: Node
    tolerance: Node | None


class Import(NamedTuple):
    span: Span
    path: str
    alias: str | None


def children(node: Node) -> list[Node]:
    found = []
    for part in node[1:] if type(node) is not Literal else ():
        if isinstance(part, tuple):
            found.append(part)
        elif isinstance(part, list):
            found += part
    return found


def unwrapped(node: Node) -> Node:
    while isinstance(node, Parenthesised):
        node = node.inner
    return node
