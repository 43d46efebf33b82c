"""Diagrams of limited width that bound a circuit from above or below, for when its own is too large.

Each step keeps, on every level, the pairs of nodes that matter most at the given probabilities, and rounds the rest
toward the bound. The result bounds the function itself, so it holds for any probabilities.
"""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.basics.progress import progress
from relang.limits import limit
from relang.solvers.circuit import Circuit, Gate, variable_orders
from relang.solvers.compiled import compiled
from relang.solvers.diagram import Diagram

_WORK = 7e7  # levels times width, over all steps


class _Graph(NamedTuple):
    """Of being down: node 1 is down and 0 up; `high` follows a variable that is down. Level 0 is the top."""

    levels: Array
    high: Array
    low: Array
    chances: Array
    root: int


def bounding_diagrams(circuit: Circuit, down: Array) -> tuple[Diagram, Diagram]:
    """One that is up at least whenever the circuit is, and one that is up only when it is."""
    order = next(variable_orders(circuit))
    supports, count = circuit.supports(), circuit.variables
    steps = sum(len(gate.args) * supports[node].bit_count() for node, gate in enumerate(circuit.gates, count))
    width = int(max(2, min(_WORK / steps, limit("bdd_nodes") / (8 * count), 4000)))
    builder = _Builder(np.clip(down[order], 1e-12, 1 - 1e-12), width)
    values: dict[int, tuple[_Graph, _Graph]] = {
        variable: builder.variable(level) for level, variable in enumerate(order)
    }
    last_use = {arg: node for node, gate in enumerate(circuit.gates, count) for arg in gate.args}
    for node, gate in enumerate(circuit.gates, count):
        progress(f"bounds: gate {node - count:,} of {len(circuit.gates):,}")
        values[node] = builder.gate(gate, [values[arg] for arg in gate.args])
        for arg in {arg for arg in gate.args if last_use[arg] == node}:
            del values[arg]
    rarer, oftener = values[node]
    return _as_diagram(rarer, order), _as_diagram(oftener, order)


def _as_diagram(graph: _Graph, order: list[int]) -> Diagram:
    flipped = np.append([1, 0], np.arange(2, len(graph.levels)))
    starts = 2 + np.cumsum([0, *np.bincount(graph.levels[2:], minlength=len(order))[::-1]])
    return Diagram(
        np.array(order[::-1]), starts, flipped[graph.low], flipped[graph.high], int(flipped[graph.root]), False
    )


class _Builder:
    def __init__(self, down: Array, width: int) -> None:
        self._down, self._width = down, width

    def variable(self, level: int, root: int = 2) -> tuple[_Graph, _Graph]:
        columns = [[len(self._down), len(self._down), level], [0, 1, 1], [0, 1, 0]]
        levels, high, low = np.array(columns, np.int32)
        graph = _Graph(levels, high, low, np.array([0.0, 1.0, self._down[level]]), root)
        return graph, graph

    def _both(self, a: tuple[_Graph, _Graph], b: tuple[_Graph, _Graph], conjunction: bool) -> tuple[_Graph, _Graph]:
        lower = _combine(*a[0], *b[0], conjunction, False, self._width, self._down)
        rarer = _Graph(*lower[:-1])
        if lower[-1] and a[0] is a[1] and b[0] is b[1]:
            return rarer, rarer
        return rarer, _Graph(*_combine(*a[1], *b[1], conjunction, True, self._width, self._down)[:-1])

    def gate(self, gate: Gate, args: list[tuple[_Graph, _Graph]]) -> tuple[_Graph, _Graph]:
        if gate.op == "not":
            oftener, rarer = map(_negated, args[0])
            return (rarer, rarer) if args[0][0] is args[0][1] else (rarer, oftener)
        args.sort(key=lambda pair: len(pair[1].levels))
        if gate.op != "atleast":
            return reduce(lambda a, b: self._both(a, b, gate.op == "or"), args)
        reached = [self.variable(0, 1)] + [self.variable(0, 0)] * (len(args) - gate.data + 1)
        for arg in args:
            for count in range(len(reached) - 1, 0, -1):
                reached[count] = self._both(reached[count], self._both(reached[count - 1], arg, True), False)
        return reached[-1]


def _negated(graph: _Graph) -> _Graph:
    flipped = np.append([1, 0], np.arange(2, len(graph.levels))).astype(np.int32)
    high, low, chances = flipped[graph.high], flipped[graph.low], 1 - graph.chances
    high[:2] = low[:2] = chances[:2] = 0, 1
    return _Graph(graph.levels, high, low, chances, int(flipped[graph.root]))


@compiled
def _combine(
    a_levels: Array, a_high: Array, a_low: Array, a_chances: Array, a_root: int,
    b_levels: Array, b_high: Array, b_low: Array, b_chances: Array, b_root: int,
    conjunction: bool, upward: bool, width: int, down: Array,
) -> tuple[Array, Array, Array, Array, int, bool]:  # fmt: skip
    """The conjunction or disjunction of two graphs, and whether it is exact."""
    depth, decisive = len(down), 0 if conjunction else 1
    room = int(min(len(a_levels) * len(b_levels), 4.0 * width * depth)) + 8
    mask = (1 << int(np.log2(room) + 2)) - 1
    table, heads = np.zeros(mask + 1, np.int32), np.zeros(depth + 1, np.int32)
    pairs, links = np.empty((room, 2), np.int32), np.empty(room, np.int32)
    branches, reach, size = np.zeros((room, 2), np.int32), np.zeros(room), np.array([2])

    def find(a: int, b: int, weight: float) -> int:
        if a == decisive or b == decisive or (a < 2 and b < 2):
            return decisive if a == decisive or b == decisive else 1 - decisive
        place = (a * 0x9E3779B1 + b * 0x85EBCA6B) >> 9 & mask
        while table[place] and (pairs[table[place], 0] != a or pairs[table[place], 1] != b):
            place = (place + 1) & mask
        if not table[place]:
            level = min(a_levels[a], b_levels[b])
            table[place] = new = size[0]
            pairs[new, 0], pairs[new, 1], links[new], heads[level] = a, b, heads[level], new
            size[0] += 1
        reach[table[place]] += weight
        return int(table[place])

    root, exact = find(a_root, b_root, 1.0), True
    for level in range(depth):
        ids, node = [], heads[level]
        while node:
            ids.append(node)
            node = links[node]
        losses = np.empty(len(ids))
        for place, node in enumerate(ids):
            p, q = a_chances[pairs[node, 0]], b_chances[pairs[node, 1]]
            losses[place] = reach[node] * (
                (1 - (p * q if conjunction else max(p, q))) if upward else min(p, q) if conjunction else p + q
            )
        ranked = np.argsort(-losses) if len(ids) > width else np.arange(len(ids))
        for rank, place in enumerate(ranked):
            node = ids[place]
            a, b = pairs[node]
            a_next = (a_low[a], a_high[a]) if a_levels[a] == level else (a, a)
            b_next = (b_low[b], b_high[b]) if b_levels[b] == level else (b, b)
            if rank >= width:
                exact = False
                if conjunction != upward or rank >= 2 * width:
                    branches[node] = int(upward)
                    continue
                # One operand alone bounds a conjunction from above, and a disjunction from below.
                neutral = (np.int32(1 - decisive), np.int32(1 - decisive))
                if (a_chances[a] < b_chances[b]) == conjunction:
                    b_next = neutral
                else:
                    a_next = neutral
            branches[node, 0] = find(a_next[0], b_next[0], reach[node] * (1 - down[level]))
            branches[node, 1] = find(a_next[1], b_next[1], reach[node] * down[level])
    levels, high, low = np.full(size[0], depth, np.int32), np.zeros(size[0], np.int32), np.zeros(size[0], np.int32)
    chances, renamed, count = np.zeros(size[0]), np.arange(size[0]), 2
    high[1] = low[1] = chances[1] = 1
    table[:] = 0
    for level in range(depth - 1, -1, -1):
        node = heads[level]
        while node:
            if_up, if_down = renamed[branches[node, 0]], renamed[branches[node, 1]]
            renamed[node] = if_up
            if if_up != if_down:
                place = (if_up * 0x9E3779B1 + if_down * 0x85EBCA6B + level * 0xC2B2AE35) >> 9 & mask
                while table[place] and not (
                    low[table[place]] == if_up and high[table[place]] == if_down and levels[table[place]] == level
                ):
                    place = (place + 1) & mask
                if not table[place]:
                    table[place], levels[count], low[count], high[count] = count, level, if_up, if_down
                    chances[count] = chances[if_up] * (1 - down[level]) + chances[if_down] * down[level]
                    count += 1
                renamed[node] = table[place]
            node = links[node]
    return levels[:count].copy(), high[:count].copy(), low[:count].copy(), chances[:count].copy(), renamed[root], exact
