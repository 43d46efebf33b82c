"""The syntax tree. It is closed: `Node` is the union of these classes, each of which starts with its span."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias, assert_never, final

from relang.errors import Span
from relang.language.frontend.operators import Infix, Prefix


@final
class Literal(NamedTuple):
    span: Span
    value: object  # a number or a text, or any value that stands in for an expression


@final
class Name(NamedTuple):
    span: Span
    name: str


@final
class Measured(NamedTuple):
    span: Span
    amount: float
    unit: Name


@final
class Parenthesised(NamedTuple):
    span: Span
    inner: Expression


@final
class Unary(NamedTuple):
    span: Span
    op: Prefix
    operand: Expression


@final
class Binary(NamedTuple):
    span: Span
    op: Infix
    left: Expression
    right: Expression


@final
class Conditional(NamedTuple):
    span: Span
    condition: Expression
    then: Expression
    otherwise: Expression


@final
class Conversion(NamedTuple):
    span: Span
    value: Expression
    unit: Expression


@final
class Range(NamedTuple):
    span: Span
    low: Expression
    high: Expression


@final
class ListOf(NamedTuple):
    span: Span
    items: list[Expression]


@final
class MapOf(NamedTuple):
    span: Span
    pairs: list[Pair]


@final
class Pair(NamedTuple):
    span: Span
    key: Expression
    value: Expression


@final
class Binding(NamedTuple):
    """A keyword argument, a loop's name and list, or a name and its new value."""

    span: Span
    key: Name
    value: Expression


@final
class Comprehension(NamedTuple):
    span: Span
    item: Expression
    loops: list[Binding]
    condition: Expression | None


@final
class Call(NamedTuple):
    span: Span
    callee: Expression
    args: list[Expression]
    keywords: list[Binding]


@final
class Index(NamedTuple):
    span: Span
    target: Expression
    position: Expression


@final
class Member(NamedTuple):
    span: Span
    target: Expression
    member: Name


@final
class WhatIf(NamedTuple):
    span: Span
    value: Expression
    changes: list[Binding]


@final
class Markov(NamedTuple):
    span: Span
    items: list[ChainItem]


@final
class States(NamedTuple):
    span: Span
    names: list[Name]


@final
class StateVariable(NamedTuple):
    span: Span
    name: Name
    bounds: Expression | None
    start: Expression


@final
class Arrow(NamedTuple):
    span: Span
    source: Name
    target: Name
    rate: Expression
    label: Name | None


@final
class When(NamedTuple):
    span: Span
    guard: Expression
    updates: list[Binding]
    rate: Expression
    label: Name | None


@final
class Parameter(NamedTuple):
    span: Span
    name: str
    default: Expression | None


@final
class Definition(NamedTuple):
    span: Span
    name: str
    parameters: list[Parameter] | None  # None for a value, a list for a function
    body: Expression


@final
class Class(NamedTuple):
    span: Span
    name: str
    parameters: list[Parameter]
    parent: Call | None
    members: list[Definition]


@final
class Query(NamedTuple):
    span: Span
    value: Expression


@final
class Assertion(NamedTuple):
    span: Span
    condition: Expression
    tolerance: Expression | None


@final
class Import(NamedTuple):
    span: Span
    path: str


@final
class ImportAs(NamedTuple):
    span: Span
    name: str
    path: str


Leaf: TypeAlias = Literal | Name | Measured
Compound: TypeAlias = (
    Parenthesised
    | Unary
    | Binary
    | Conditional
    | Conversion
    | Range
    | ListOf
    | MapOf
    | Comprehension
    | Call
    | Index
    | Member
    | WhatIf
    | Markov
)
Expression: TypeAlias = Leaf | Compound
ChainItem: TypeAlias = Definition | States | StateVariable | Arrow | When
Defining: TypeAlias = Definition | Class | ImportAs  # a statement that gives a name its meaning
Asking: TypeAlias = Query | Assertion
Statement: TypeAlias = Defining | Asking | Import
Node: TypeAlias = Expression | Statement | ChainItem | Pair | Binding | Parameter


def children(node: Node) -> list[Node]:
    """In the order of the text."""
    match node:
        case Definition():
            return [*(node.parameters or ()), node.body]
        case Call():
            return [node.callee, *node.args, *node.keywords]
        case Binary():
            return [node.left, node.right]
        case Name() | Literal() | Import() | ImportAs():
            return []
        case Measured():
            return [node.unit]
        case Binding() | Pair():
            return [node.key, node.value]
        case ListOf() | Markov():
            return [*node.items]
        case Parenthesised():
            return [node.inner]
        case Unary():
            return [node.operand]
        case Conditional():
            return [node.condition, node.then, node.otherwise]
        case Conversion():
            return [node.value, node.unit]
        case Range():
            return [node.low, node.high]
        case MapOf():
            return [*node.pairs]
        case Comprehension():
            return _present(node.item, *node.loops, node.condition)
        case Index():
            return [node.target, node.position]
        case Member():
            return [node.target, node.member]
        case WhatIf():
            return [node.value, *node.changes]
        case States():
            return [*node.names]
        case StateVariable():
            return _present(node.name, node.bounds, node.start)
        case Arrow():
            return _present(node.source, node.target, node.rate, node.label)
        case When():
            return _present(node.guard, *node.updates, node.rate, node.label)
        case Parameter():
            return _present(node.default)
        case Class():
            return _present(*node.parameters, node.parent, *node.members)
        case Query():
            return [node.value]
        case Assertion():
            return _present(node.condition, node.tolerance)
        case _:
            assert_never(node)


def _present(*nodes: Node | None) -> list[Node]:
    return [node for node in nodes if node is not None]


def unwrapped(node: Expression) -> Expression:
    while isinstance(node, Parenthesised):
        node = node.inner
    return node
