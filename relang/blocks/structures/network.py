"""Networks of failing links and nodes."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, SupportsIndex, TypeAlias, runtime_checkable

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import warn
from relang.basics.arguments import OneOrMore
from relang.basics.results import Record
from relang.blocks.components.coerce import as_block
from relang.blocks.components.copies import copies
from relang.blocks.components.unit import unit
from relang.blocks.core.block import Block, BlockLike
from relang.engine.dynamic.dependent_groups import keeping_ties
from relang.engine.preprocess.network_reduction import joined, largest_flow, reachable_from
from relang.errors import RelangError, choose_from, listing
from relang.expressions.graph import Expr, const
from relang.expressions.operations import Op
from relang.solvers.networks.ordering import Edge

NodeName: TypeAlias = str | SupportsIndex | tuple[Hashable, ...]

_UNIT_ATTRIBUTES = "life repair mtbf mttf rate mttr repair_rate p q capacity test_interval".split()


class Link:
    noun = "a link"

    def __init__(self, a: Hashable, b: Hashable, block: Block, directed: bool) -> None:
        self.a, self.b, self.block, self.directed = a, b, block, directed

    def fields(self) -> Record:
        return Record(vars(self))

    def __repr__(self) -> str:
        return f"{self.a} {'->' if self.directed else '-'} {self.b}"


class FailingNode:
    noun = "a node"

    def __init__(self, name: Hashable, block: Block | None) -> None:
        self.name, self.block = name, block

    def __repr__(self) -> str:
        return f"node {self.name}"


@runtime_checkable
class Graph(Protocol):
    """A networkx graph, which is known without loading networkx."""

    @property
    def edges(self) -> Callable[..., Iterable[tuple[Hashable, Hashable, Mapping[str, Any]]]]: ...
    @property
    def nodes(self) -> Callable[..., Iterable[tuple[Hashable, Mapping[str, Any]]]]: ...
    def is_directed(self) -> bool: ...


class Shape(NamedTuple):
    """A network by numbers: its edges with the place of each one's block, and that of each failing node's."""

    names: list[Hashable]
    edges: list[tuple[Edge, int]]
    nodes: dict[int, int]

    def filled(self, values: Sequence[Expr]) -> tuple[list[tuple[Edge, Expr]], dict[int, Expr]]:
        return [(edge, values[place]) for edge, place in self.edges], {
            v: values[place] for v, place in self.nodes.items()
        }


class Network:
    noun = "a network"

    def __init__(self, links: Sequence[Link], nodes: Sequence[FailingNode]) -> None:
        self.links = tuple(links)
        names = [*(end for link in links for end in (link.a, link.b)), *(node.name for node in nodes)]
        self._numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
        self.node_blocks: dict[Hashable, Block] = {}
        for node in nodes:
            if node.block and self.node_blocks.setdefault(node.name, node.block) is not node.block:
                raise RelangError(f"the node {node.name} is given two blocks", "put them in series(...)")
        self.blocks = list(dict.fromkeys([*(link.block for link in links), *self.node_blocks.values()]))
        place = {block: number for number, block in enumerate(self.blocks)}
        self.shape = Shape(
            list(self._numbers),
            [(Edge(self._numbers[link.a], self._numbers[link.b], link.directed), place[link.block]) for link in links],
            {self._numbers[name]: place[block] for name, block in self.node_blocks.items()},
        )

    def number(self, name: object) -> int:
        if (key := node_name(name)) not in self._numbers:
            twin = next((known for known in self._numbers if str(known) == str(key)), None)
            hint = (
                f"write {twin!r}".replace("'", '"')
                if twin is not None
                else choose_from(str(key), map(str, self._numbers))
            )
            raise RelangError(f"the network has no node {key}", hint)
        return self._numbers[key]

    def terminals(self, names: Sequence[object]) -> list[int]:
        numbers = list(dict.fromkeys(map(self.number, names))) if names else list(self._numbers.values())
        reached = reachable_from((edge for edge, _ in self.shape.edges), numbers[0])
        if cut_off := [self.shape.names[number] for number in numbers if number not in reached]:
            warn(
                f"no path leads from {self.shape.names[numbers[0]]} to {listing(cut_off)}, even with every link up",
                "check the links' names and directions",
            )
        return numbers

    def fields(self) -> Record:
        return Record({"links": list(self.links), "nodes": self.shape.names})

    def __repr__(self) -> str:
        return f"network of {len(self._numbers)} nodes and {len(self.links)} links"


class Connected(Block):
    kind = "connected"

    def __init__(self, net: Network, terminals: Sequence[int]) -> None:
        self.shape, self.terminals = net.shape, terminals
        self._assemble(net.blocks)

    def _build(self) -> None:
        ups = [member.up_expr for member in self.members]
        self.up_expr = keeping_ties(joined(*self.shape.filled(ups), self.terminals), ups)


class MaxFlow(Connected):
    kind = "max_flow"
    multi_state = True

    def _build(self) -> None:
        capacities = [member.performance_expr for member in self.members]
        self._flow = keeping_ties(largest_flow(*self.shape.filled(capacities), *self.terminals), capacities)
        self.up_expr = Expr(Op.GT, (self._flow, const(0.0)))

    def _performance(self, members: list[Expr]) -> Expr:
        return self._flow


def node_name(name: object) -> Hashable:
    if isinstance(name, float):
        return checks.whole("a node's name", name, -float("inf"))
    if not isinstance(name, str | tuple | int | np.integer):
        raise checks.wrong("a node's name", "text or a whole number", name, 'write link("a", "b", block)')
    return name


def link(a: NodeName, b: NodeName, block: BlockLike, directed: bool = False) -> Link:
    """A link of a network, up while its block is. One block may lie under several links.

    Example: link("north", "south", unit(p = 0.99))
    """
    return Link(node_name(a), node_name(b), as_block(block, "block"), bool(directed))


def node(name: NodeName, block: BlockLike) -> FailingNode:
    """A node that can fail; the others never do.

    Example: node("north", unit(p = 0.999))
    """
    return FailingNode(node_name(name), as_block(block, "block"))


def network(*parts: OneOrMore[Link | FailingNode] | Graph, block: BlockLike | None = None) -> Network:
    """Links and failing nodes. Node names are texts or whole numbers.

    In Python it also takes a networkx graph. Each edge, and each node that can fail, has a `block` attribute or the
    keywords of `unit` as attributes; any other edge gets a copy of `block`.

    Example: network(link("a", "b", unit(p = 0.9)), link("b", "c", unit(p = 0.9)))
    """
    if len(parts) == 1 and isinstance(parts[0], Graph):
        return _from_networkx(parts[0], block)
    flat = checks.flatten(parts)
    for part in flat:
        if not isinstance(part, Link | FailingNode):
            raise checks.wrong("parts", "links and nodes", part, 'write link("a", "b", block)')
    if block is not None:
        raise RelangError("`block` goes with a networkx graph", "give each link its block", argument="block")
    links, nodes = (
        [part for part in flat if isinstance(part, Link)],
        [part for part in flat if isinstance(part, FailingNode)],
    )
    if not links:
        raise RelangError("a network needs at least one link", 'write network(link("a", "b", block))')
    linked = {end for one in links for end in (one.a, one.b)}
    for twin in sorted(str(name) for name in linked if isinstance(name, int) and str(name) in linked)[:1]:
        warn(f'the number {twin} and the text "{twin}" are different nodes', "if they are one, write them alike")
    for stray in (one.name for one in nodes if one.name not in linked):
        raise RelangError(f"no link touches the node {stray}", choose_from(str(stray), map(str, linked)))
    return Network(links, nodes)


def _from_networkx(graph: Graph, template: BlockLike | None) -> Network:
    def block_of(attributes: Mapping[str, Any]) -> Block | None:
        if (given := attributes.get("block", attributes.get("unit"))) is not None:
            return as_block(given, "block")
        keywords = {name: attributes[name] for name in _UNIT_ATTRIBUTES if name in attributes}
        return unit(**keywords) if keywords.keys() - {"capacity"} else None

    links = []
    for a, b, attributes in graph.edges(data=True):
        block = block_of(attributes)
        if block is None and template is not None:
            block = copies(template, 1)[0]
        if block is None:
            raise RelangError(f"the edge {a} - {b} has no block", "give it a `block` attribute, or pass block= for all")
        links.append(Link(a, b, block, graph.is_directed()))
    if not links:
        raise RelangError("a network needs at least one link", "this graph has no edges")
    return Network(links, [FailingNode(name, block_of(attributes)) for name, attributes in graph.nodes(data=True)])


def as_network(net: object) -> Network:
    if not isinstance(net, Network):
        raise checks.wrong("net", "a network", net, 'write network(link("a", "b", block), ...)')
    return net


def connected(net: Network, *terminals: NodeName | Sequence[NodeName]) -> Block:
    """A block that is up while the named nodes, or all nodes, are joined. Directed paths lead from the first.

    Example: reliability(connected(network(link(1, 2, unit(p = 0.9)), link(2, 3, unit(p = 0.9))), 1, 3))
    """
    names = [name for given in terminals for name in (given if isinstance(given, list | range) else [given])]
    if terminals and len(names) < 2:
        raise RelangError("connected needs two or more nodes, or none for all of them", "write connected(net, a, b)")
    return Connected(as_network(net), net.terminals(names))


def max_flow(net: Network, a: NodeName, b: NodeName) -> Block:
    """A multi-state block whose performance is the largest flow from a to b that the links' performances allow.

    Example: mean(performance(max_flow(network(link(1, 2, unit(p = 0.9, capacity = 40))), 1, 2)))
    """
    if len(ends := as_network(net).terminals([a, b])) < 2:
        raise RelangError(f"a flow needs two different nodes, and both are {a}", argument="b")
    return MaxFlow(net, ends)
