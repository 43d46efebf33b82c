"""Rerouting traffic after failures, as a multi-commodity flow."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import note, warn
from relang.basics.arguments import OneOrMore
from relang.basics.dimensions import Amount, Array
from relang.basics.results import Record, Table
from relang.blocks.components.coerce import as_block
from relang.blocks.core.block import Blocks
from relang.blocks.core.naming import full_name
from relang.blocks.core.node import blocks_under
from relang.blocks.structures.network import Network, NodeName, as_network, node_name
from relang.engine.preprocess.network_reduction import reachable_from
from relang.engine.preprocess.scenario import nominal_values
from relang.errors import NoMethodError, RelangError, listing
from relang.expressions.graph import Expr
from relang.expressions.operations import Op
from relang.solvers.networks.ordering import Edge

_TINY = 1e-9


class Traffic:
    noun = "traffic"

    def __init__(self, a: Hashable, b: Hashable, amount: float) -> None:
        self.a, self.b, self.amount = a, b, amount

    def __repr__(self) -> str:
        return f"{self.amount:g} from {self.a} to {self.b}"


def traffic(a: NodeName, b: NodeName, amount: Amount) -> Traffic:
    """A demand between two nodes of a network.

    Example: traffic("west", "east", 40)
    """
    if node_name(a) == node_name(b):
        raise RelangError(f"traffic needs two different nodes, and both are {a}", argument="b")
    return Traffic(node_name(a), node_name(b), checks.non_negative("amount", amount))


class _Demand(NamedTuple):
    source: int
    sink: int
    amount: float


def _capacities(net: Network, failed: Blocks) -> list[float]:
    """Of each of the network's blocks, with all but the failed ones at their best."""
    down, inside = [as_block(block, "failed") for block in checks.flatten(failed)], set(blocks_under(net.blocks))
    for block in (block for block in down if block not in inside):
        raise RelangError(
            f"{full_name(block) or block} is not part of this network",
            "give the very block that lies under a link",
            argument="failed",
        )
    wanted = [Expr(Op.GATED, (block.up_expr, block.performance_expr)) for block in net.blocks]
    return nominal_values(wanted, [expr for block in down for expr in (block.up_expr, block.performance_expr)])


def reroute(net: Network, demands: OneOrMore[Traffic], failed: Blocks = ()) -> Record:
    """The traffic carried with the `failed` blocks down: the fairest share, then the most, on the shortest routes.

    It has `carried`, `lost`, `worst_share` among the pairs still connected, and the tables `routes` and `loads`.

    Example: reroute(network(link(1, 2, unit(p = 0.9, capacity = 30))), [traffic(1, 2, 40), traffic(2, 1, 10)])
    """
    net, wanted = as_network(net), checks.flatten(demands)
    if not wanted or not all(isinstance(one, Traffic) for one in wanted):
        raise checks.wrong("demands", "a list of traffic", demands, 'write [traffic("a", "b", 10)]')
    pairs = [_Demand(net.number(one.a), net.number(one.b), one.amount) for one in wanted]
    capacities, (names, edges, nodes) = _capacities(net, failed), net.shape
    limits = {vertex: capacities[place] for vertex, place in nodes.items()}
    links = [(edge, capacities[place]) for edge, place in edges]
    arcs = [
        (tail, head, number)
        for number, (edge, capacity) in enumerate(links)
        for tail, head in [edge[:2], edge[1::-1]][: 2 - edge.directed]
        if capacity > 0 and tail != head and limits.get(tail, 1) > 0 < limits.get(head, 1)
    ]
    reach = {
        source: reachable_from([Edge(a, b, True) for a, b, _ in arcs], source)
        for source in {pair.source for pair in pairs}
    }
    live = [place for place, pair in enumerate(pairs) if pair.amount and pair.sink in reach[pair.source]]
    if cut_off := [
        one for one, pair in zip(wanted, pairs, strict=True) if pair.amount and pair.sink not in reach[pair.source]
    ]:
        warn(f"no route is left for {listing(cut_off, 4)}", "that traffic is lost, and is left out of `worst_share`")
    note("numerical", "linear programs by HiGHS, to 1e-7")
    carried, loads = np.zeros(len(pairs)), np.zeros(len(links))
    routes: dict[int, list[tuple[tuple[int, ...], float]]] = {place: [((), 0.0)] for place in range(len(pairs))}
    if live:
        carried[live], flows = _solve(
            [pairs[place] for place in live], arcs, [capacity for _, capacity in links], limits, len(names)
        )
        for place in live:
            routes[place] = (
                list(_paths(pairs[place], carried[place], arcs, flows[pairs[place].source], loads)) or routes[place]
            )
    total, shares = math.fsum(pair.amount for pair in pairs), [carried[place] / pairs[place].amount for place in live]
    rows = [
        (one.a, one.b, one.amount, amount, list(map(names.__getitem__, path)))
        for place, one in enumerate(wanted)
        for path, amount in routes[place]
    ]
    used = [
        (link.a, link.b, capacity, _tidy(load), _tidy(load / capacity) if capacity else math.nan)
        for link, (_, capacity), load in zip(net.links, links, loads, strict=True)
    ]
    return Record(
        {
            "carried": _tidy(carried.sum()),
            "lost": _tidy(total - _tidy(carried.sum())) if carried.sum() < total * (1 - 1e-8) else 0.0,
            "worst_share": _tidy(min(shares, default=float(not cut_off))),
            "routes": Table.from_rows(["source", "target", "demand", "carried", "path"], rows),
            "loads": Table.from_rows(["a", "b", "capacity", "load", "utilisation"], used),
        }
    )


def _tidy(value: float) -> float:
    """Without the solver's noise."""
    return float(f"{value:.9g}")


def _solve(
    pairs: Sequence[_Demand],
    arcs: Sequence[tuple[int, int, int]],
    capacities: Sequence[float],
    limits: dict[int, float],
    size: int,
) -> tuple[Array, dict[int, Array]]:
    """Variables: each source's flow on each arc, each pair's carried amount, and the worst share."""
    from scipy import sparse
    from scipy.optimize import linprog

    sources, sinks, amounts = map(np.array, zip(*pairs, strict=True))
    scale, (tails, heads, links) = amounts.mean(), map(np.array, zip(*arcs, strict=True))
    origins, commodity = np.unique(sources, return_inverse=True)
    flows, count = len(origins) * len(arcs), len(pairs)

    def ones(rows: Array, height: int) -> Any:
        return sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), shape=(height, len(rows)))

    def nothing(height: int, width: int) -> Any:
        return sparse.csr_array((height, width))

    ends = ones(commodity * size + sources, len(origins) * size) - ones(commodity * size + sinks, len(origins) * size)
    balance = sparse.hstack(
        [sparse.kron(sparse.eye(len(origins)), ones(heads, size) - ones(tails, size)), ends, nothing(ends.shape[0], 1)]
    )
    usage = sparse.vstack(
        [
            sparse.hstack([ones(np.tile(links, len(origins)), len(capacities)), nothing(len(capacities), count + 1)]),
            sparse.hstack([ones(np.tile(heads, len(origins)), size), ones(sources, size), nothing(size, 1)]),
            sparse.hstack([nothing(count, flows), -sparse.eye(count), amounts[:, None] / scale]),
        ]
    ).tocsr()
    room = np.concatenate([capacities, [limits.get(vertex, np.inf) for vertex in range(size)], np.zeros(count)]) / scale
    usage, room = usage[np.isfinite(room)], room[np.isfinite(room)]
    bounds = np.column_stack([np.zeros(flows + count + 1), [*[np.inf] * flows, *amounts / scale, 1]])
    for goal, way in ((slice(-1, None), -1), (slice(flows, -1), -1), (slice(flows), 1)):
        costs = np.zeros(len(bounds))
        costs[goal] = way
        found = linprog(
            costs,
            usage,
            room,
            balance,
            np.zeros(balance.shape[0]),
            bounds,
            method="highs-ipm" if flows > 2000 else "highs",
        )
        if not found.success:
            raise NoMethodError(
                f"the linear program was not solved: {found.message}", "do the amounts differ enormously?"
            )
        usage, room = sparse.vstack([usage, costs[None]]), np.append(room, found.fun + 1e-10 * abs(found.fun))
    solution = found.x * scale
    return solution[flows:-1], dict(zip(origins.tolist(), solution[:flows].reshape(len(origins), -1), strict=True))


def _paths(
    pair: _Demand, amount: float, arcs: Sequence[tuple[int, int, int]], flow: Array, loads: Array
) -> Iterator[tuple[tuple[int, ...], float]]:
    """Take a pair's routes out of its source's flow, going back from the sink along the fullest arcs."""
    heads = np.array([head for _, head, _ in arcs])
    while amount > 10 * _TINY * pair.amount:
        route: list[int] = []
        vertex = pair.sink
        while vertex != pair.source and len(route) <= len(arcs):
            route.append(arc := int(np.argmax(np.where(heads == vertex, flow, -np.inf))))
            vertex = arcs[arc][0]
        if vertex != pair.source or (taken := min(amount, flow[route].min())) <= 0:
            return
        flow[route] -= taken
        loads[[arcs[arc][2] for arc in route]] += taken
        amount -= taken
        if taken > 10 * _TINY * pair.amount:
            yield (pair.source, *(arcs[arc][1] for arc in reversed(route))), _tidy(taken)
