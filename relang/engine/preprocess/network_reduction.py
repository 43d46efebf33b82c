"""Networks as expressions: whether terminals are joined, and the largest flow between two nodes.

Links in series and in parallel are merged first. What is left of a connection goes to the frontier search. The largest
flow is the least cut (Ford and Fulkerson), which is a formula of sums and minima in the capacities.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence

from relang.engine.reductions import Reduction, may_apply
from relang.errors import LimitError
from relang.expressions.graph import FALSE, TRUE, Expr, const
from relang.expressions.operations import Op
from relang.limits import WIDEST_FLOW
from relang.solvers.networks.frontier import connectivity
from relang.solvers.networks.ordering import Edge, last_uses, narrow_order, widths

Links = Sequence[tuple[Edge, Expr]]


def reachable_from(edges: Iterable[Edge], start: int) -> set[int]:
    onward: dict[int, list[int]] = {}
    for tail, head, directed in edges:
        for a, b in [(tail, head), (head, tail)][: 2 - directed]:
            onward.setdefault(a, []).append(b)
    found, pending = {start}, [start]
    while pending:
        new = set(onward.get(pending.pop(), ())) - found
        found |= new
        pending += new
    return found


def _reduced(links: Links, nodes: Mapping[int, Expr], terminals: Sequence[int], ops: tuple[Op, Op]) -> Links:
    """Drop what cannot be on a path, and combine links in series and in parallel by the two operations."""
    in_series, in_parallel = ops
    useful, kept = reachable_from((edge for edge, _ in links), terminals[0]), set(terminals)
    if not may_apply(Reduction.NETWORK):
        kept = useful
    values: dict[Edge, Expr] = {}
    touching: dict[int, dict[Edge, None]] = {vertex: {} for vertex in sorted(useful)}

    def add(edge: Edge, value: Expr) -> None:
        edge = edge if edge.directed else Edge(min(edge[:2]), max(edge[:2]), False)
        if edge.tail != edge.head and edge.tail in useful and edge.head in useful:
            values[edge] = Expr(in_parallel, (values[edge], value)) if edge in values else value
            touching[edge.tail][edge] = touching[edge.head][edge] = None

    for link in links:
        add(*link)
    pending = list(touching)
    while pending:
        edges = list(touching[vertex := pending.pop()])
        if vertex in kept or not 0 < len(edges) <= 2:
            continue
        others = [edge.tail + edge.head - vertex for edge in edges]
        parts = [values.pop(edge) for edge in edges] + ([nodes[vertex]] if vertex in nodes else [])
        for edge, other in zip(edges, others, strict=True):
            del touching[vertex][edge], touching[other][edge]
        if len(edges) == 2:
            ways = [
                (others[first], others[1 - first])
                for first in (0, 1)
                if edges[first][1:] != (others[first], True) and edges[1 - first][1:] != (vertex, True)
            ]
            if ways:
                add(Edge(*ways[0], len(ways) == 1), Expr(in_series, tuple(parts)))
        pending += others
    return list(values.items())


def _has_paths(links: Links, terminals: Sequence[int]) -> bool:
    return reachable_from((edge for edge, _ in links), terminals[0]).issuperset(terminals)


def joined(links: Links, nodes: Mapping[int, Expr], terminals: Sequence[int]) -> Expr:
    """True while working links and nodes lead from the first terminal to each of the others."""
    if not _has_paths(links, terminals):
        return FALSE
    links = _reduced(links, nodes, terminals, (Op.AND, Op.OR))
    ends = [nodes[terminal] for terminal in terminals if terminal in nodes]
    if len(terminals) == 1 or len(links) == 1:
        core = links[0][1] if len(terminals) > 1 else TRUE
    else:
        edges = tuple(edge for edge, _ in links)
        failing = tuple(sorted({vertex for edge in edges for vertex in edge[:2] if vertex in nodes} - set(terminals)))
        args = (*(value for _, value in links), *(nodes[vertex] for vertex in failing))
        core = Expr(Op.CONNECTED, args, connectivity(edges, failing, tuple(terminals)))
    return Expr(Op.AND, (core, *ends)) if ends else core


def largest_flow(links: Links, nodes: Mapping[int, Expr], source: int, sink: int) -> Expr:
    """The least cut, given capacities: for each way to part the frontier, the cheapest cut of all before it."""
    if not _has_paths(links, (source, sink)):
        return const(0.0)
    links = _reduced(links, nodes, (source, sink), (Op.MIN, Op.ADD))
    limits = [nodes[end] for end in (source, sink) if end in nodes]
    links = _with_nodes_split(links, {vertex: value for vertex, value in nodes.items() if vertex not in (source, sink)})
    edges = [edge for edge, _ in links]
    order = narrow_order(edges, [source])
    if (width := max(widths(edges, order))) > WIDEST_FLOW:
        raise LimitError(
            f"this network is {width} nodes wide at its narrowest, and max_flow is limited to {WIDEST_FLOW}",
            "split it at a bottleneck, or ask only whether it is connected",
        )
    last = last_uses(edges, order)
    frontier: list[int] = []
    cuts: dict[frozenset[int], Expr | None] = {frozenset([source]): None}  # keyed by the vertices on the source's side
    for step, place in enumerate(order):
        (tail, head, directed), capacity = links[place]
        for vertex in {tail, head} - {source, sink, *frontier}:
            frontier.append(vertex)
            cuts |= {side | {vertex}: cut for side, cut in cuts.items()}
        for side, cut in cuts.items():
            if (tail in side) != (head in side) and (tail in side or not directed):
                cuts[side] = capacity if cut is None else Expr(Op.ADD, (cut, capacity))
        for vertex in [vertex for vertex in frontier if last[vertex] == step]:
            frontier.remove(vertex)
            cuts = {side: _least(cut, cuts[side | {vertex}]) for side, cut in cuts.items() if vertex not in side}
        if step >= last[source]:  # the cut just behind the frontier is complete, and none dearer can matter
            cuts = {side: _least(cut, cuts[frozenset([source])]) for side, cut in cuts.items()}
    flow = cuts[frozenset([source])] or const(0.0)
    return Expr(Op.MIN, (flow, *limits)) if limits else flow


def _least(a: Expr | None, b: Expr | None) -> Expr | None:
    return None if a is None or b is None else a if a is b else Expr(Op.MIN, (a, b))


def _with_nodes_split(links: Links, nodes: Mapping[int, Expr]) -> Links:
    """A node with a capacity becomes a link from its way in to its way out."""
    used = sorted({vertex for edge, _ in links for vertex in edge[:2]})
    exits = dict(zip((vertex for vertex in used if vertex in nodes), itertools.count(used[-1] + 1), strict=False))
    split = [(Edge(vertex, way_out, True), nodes[vertex]) for vertex, way_out in exits.items()]
    for (tail, head, directed), capacity in links:
        both_ways = not directed and (tail in exits or head in exits)
        split.append((Edge(exits.get(tail, tail), head, directed or both_ways), capacity))
        split += [(Edge(exits.get(head, head), tail, True), capacity)] * both_ways
    return split
