"""Diagrams as arrays, combined a level at a time. For millions of nodes this is quicker than a shared table.

With a `width`, each level keeps the pairs of nodes that matter most at the given probabilities, and rounds the rest
toward a bound. The result bounds the function itself, so it holds for any probabilities.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from relang.basics.dimensions import Array
from relang.basics.progress import progress
from relang.solvers.bdd.arrays import Bdd
from relang.solvers.bdd.circuit import Circuit, Connective
from relang.solvers.numerics.jit import compiled

_Value = TypeVar("_Value")


class OutOfRoom(Exception):
    pass


class Graph(NamedTuple):
    """Of being down: node 1 is down and 0 up. The deepest nodes come first, and level 0 is the top."""

    nodes: Array  # columns: level, the branch if its variable is up, and if it is down
    root: int

    @classmethod
    def variable(cls, level: int, depth: int) -> Graph:
        return cls(np.array([[depth, 0, 0], [depth, 1, 1], [level, 0, 1]], np.int32), 2)

    def negated(self) -> Graph:
        nodes = self.nodes.copy()
        nodes[2:, 1:] ^= nodes[2:, 1:] < 2
        return Graph(nodes, self.root ^ (self.root < 2))

    def bdd(self, order: list[int], monotone: bool) -> Bdd:
        nodes, root = self.negated()
        starts = 2 + np.cumsum([0, *np.bincount(nodes[2:, 0], minlength=len(order))[::-1]])
        high, low = nodes[:, 1:].T.copy()
        return Bdd(np.array(order[::-1]), starts, high, low, root, monotone)


def folded(
    circuit: Circuit,
    inputs: list[_Value],
    both: Callable[[_Value, _Value, bool], _Value],
    negated: Callable[[_Value], _Value],
    size: Callable[[_Value], int],
) -> _Value:
    """The circuit's being down, from its variables'. `both` gives a conjunction, or else a disjunction."""
    values = dict(enumerate(inputs))
    last_use = {arg: node for node, gate in enumerate(circuit.gates, len(inputs)) for arg in gate.args}
    for node, gate in enumerate(circuit.gates, len(inputs)):
        progress(f"decision diagram: gate {node - len(inputs):,} of {len(circuit.gates):,}")
        args = sorted((values[arg] for arg in gate.args), key=size)
        if gate.op == Connective.NOT:
            values[node] = negated(args[0])
        else:
            needed = {Connective.AND: 1, Connective.OR: len(args)}.get(gate.op) or len(args) - gate.data + 1
            values[node] = _at_least(needed, args, both)
        for arg in {arg for arg in gate.args if last_use[arg] == node}:
            del values[arg]
    return values[node]


def _at_least(k: int, args: list[_Value], both: Callable[[_Value, _Value, bool], _Value]) -> _Value:
    reached: dict[int, _Value] = {}
    for seen, arg in enumerate(args, 1):
        for count in range(min(seen, k), max(k - (len(args) - seen), 1) - 1, -1):
            with_this = both(reached[count - 1], arg, True) if count > 1 else arg
            reached[count] = both(reached[count], with_this, False) if count < seen else with_this
    return reached[k]


def exact_bdd(circuit: Circuit, order: list[int], budget: int) -> Bdd | None:
    """None if it takes more than `budget` pairs of nodes in all."""

    def both(a: Graph, b: Graph, conjunction: bool) -> Graph:
        nonlocal budget
        graph, pairs, _ = combined(a, b, conjunction, budget)
        budget -= pairs
        return graph

    inputs = [Graph.variable(level, len(order)) for level in np.argsort(order).tolist()]
    try:
        top = folded(circuit, inputs, both, Graph.negated, lambda graph: len(graph.nodes))
    except OutOfRoom:
        return None
    return top.bdd(order, circuit.monotone)


def combined(
    a: Graph, b: Graph, conjunction: bool, room: int, width: int = 0, upward: bool = False, down: Array | None = None
) -> tuple[Graph, int, bool]:
    """The conjunction or disjunction, the number of pairs of nodes that it took, and whether it is exact."""
    room = min(room, len(a.nodes) * len(b.nodes) + 2, 2**30 - 3)
    chances = None if down is None else (_chances(a.nodes, down), _chances(b.nodes, down), down)
    requests, starts, exact = _pair_up(*a, *b, conjunction, room, chances, width, upward)
    if starts[-1] < 0:
        raise OutOfRoom
    return Graph(*_reduce(requests, starts)), int(starts[-1]), exact


@compiled
def _chances(nodes: Array, down: Array) -> Array:
    chances = np.zeros(len(nodes))
    chances[1] = 1
    for node in range(2, len(nodes)):
        share = down[nodes[node, 0]]
        chances[node] = chances[nodes[node, 1]] * (1 - share) + chances[nodes[node, 2]] * share
    return chances


@compiled
def _pair_up(
    a_nodes: Array, a_root: int, b_nodes: Array, b_root: int, conjunction: bool, room: int,
    chances: tuple[Array, Array, Array] | None, width: int, upward: bool,
) -> tuple[Array, Array, bool]:  # fmt: skip
    """From the top down. Request 1 is the root, and 2n and 2n + 1 are the branches of pair n.

    A request holds two nodes, and a link to the next one on its level, which the number of its pair then replaces.
    Also gives the first pair of each level, with the total last; that is -1 if there was no room. `chances` are those
    of a's nodes, b's nodes and the variables; without them, the rounding is not even compiled.
    """
    depth, decisive = int(a_nodes[0, 0]), 0 if conjunction else 1
    requests, weights = np.empty((2 * room + 4, 3), np.int32), np.empty(2 * room + 4 if width else 0)
    heads, counts, starts = np.zeros(depth, np.int32), np.zeros(depth, np.int32), np.zeros(depth + 1, np.int32)

    def ask(request: int, a: int, b: int, weight: float) -> None:
        if a == decisive or b == decisive or (a < 2 and b < 2):
            requests[request, 2] = decisive if a == decisive or b == decisive else 1 - decisive
        else:
            level = min(a_nodes[a, 0], b_nodes[b, 0])
            requests[request, 0], requests[request, 1], requests[request, 2] = a, b, heads[level]
            heads[level] = request
            counts[level] += 1
            if width:
                weights[request] = weight

    ask(1, a_root, b_root, 1.0)
    size, exact = 2, True
    for level in range(depth):
        starts[level] = size
        if not counts[level]:
            continue
        mask, found, request = 3, 0, heads[level]
        while mask < 2 * counts[level]:
            mask = 2 * mask + 1
        table, pairs, reach = (
            np.zeros(mask + 1, np.int32),
            np.empty((counts[level], 2), np.int32),
            np.zeros(counts[level]),
        )
        while request:
            a, b, following = requests[request, 0], requests[request, 1], requests[request, 2]
            place = (a * 0x9E3779B1 + b * 0x5EBCA6B5) >> 13 & mask
            while table[place] and (pairs[table[place] - 1, 0] != a or pairs[table[place] - 1, 1] != b):
                place = (place + 1) & mask
            if not table[place]:
                pairs[found, 0], pairs[found, 1], table[place] = a, b, found + 1
                found += 1
            if width:
                reach[table[place] - 1] += weights[request]
            requests[request, 2], request = size + table[place] - 1, following
        if size + found > room:
            starts[depth] = -1
            return requests, starts, False
        ranked = np.arange(found)
        if chances is not None:
            a_chances, b_chances, down = chances
        if chances is not None and found > width:
            exact, gains = False, np.empty(found)
            for pair in range(found):
                p, q = a_chances[pairs[pair, 0]], b_chances[pairs[pair, 1]]
                loss = (1 - (p * q if conjunction else max(p, q))) if upward else min(p, q) if conjunction else p + q
                gains[pair] = -reach[pair] * loss
            ranked = np.argsort(gains)
        for rank in range(found):
            pair = ranked[rank]
            a, b = int(pairs[pair, 0]), int(pairs[pair, 1])
            for side in range(2):
                request = 2 * (size + pair) + side
                a_next = a_nodes[a, 1 + side] if a_nodes[a, 0] == level else a
                b_next = b_nodes[b, 1 + side] if b_nodes[b, 0] == level else b
                if chances is not None and rank >= width:
                    if conjunction != upward or rank >= 2 * width:
                        requests[request, 2] = upward
                        continue
                    # One operand alone bounds a conjunction from above, and a disjunction from below.
                    if (a_chances[a] < b_chances[b]) == conjunction:
                        b_next = 1 - decisive
                    else:
                        a_next = 1 - decisive
                share = 0.0 if chances is None else down[level] if side else 1 - down[level]
                ask(request, a_next, b_next, reach[pair] * share)
        size += found
    starts[depth] = size
    return requests, starts, exact


@compiled
def _reduce(requests: Array, starts: Array) -> tuple[Array, int]:
    """From the bottom up: pairs with equal branches become one node, or none."""
    depth = len(starts) - 1
    nodes, renamed, count = np.empty((starts[depth], 3), np.int32), np.empty(starts[depth], np.int32), 2
    for end in range(2):
        nodes[end, 0], nodes[end, 1], nodes[end, 2], renamed[end] = depth, end, end, end
    for level in range(depth - 1, -1, -1):
        if starts[level] == starts[level + 1]:
            continue
        mask = 3
        while mask < 2 * (starts[level + 1] - starts[level]):
            mask = 2 * mask + 1
        table = np.zeros(mask + 1, np.int32)
        for pair in range(starts[level], starts[level + 1]):
            if_up, if_down = renamed[requests[2 * pair, 2]], renamed[requests[2 * pair + 1, 2]]
            renamed[pair] = if_up
            if if_up != if_down:
                place = (if_up * 0x9E3779B1 + if_down * 0x5EBCA6B5) >> 13 & mask
                while table[place] and (nodes[table[place], 1] != if_up or nodes[table[place], 2] != if_down):
                    place = (place + 1) & mask
                if not table[place]:
                    table[place], nodes[count, 0], nodes[count, 1], nodes[count, 2] = count, level, if_up, if_down
                    count += 1
                renamed[pair] = table[place]
    return nodes[:count], int(renamed[requests[1, 2]])
