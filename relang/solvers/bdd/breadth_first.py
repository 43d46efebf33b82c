"""BDDs as arrays, combined a level at a time (Ochi, Yasuoka and Yajima's breadth-first manipulation).

All the work on one variable is done together, in a small hash table of its own. For millions of nodes this is quicker
than the depth-first search of one shared table, whose every step misses the cache.

With a `Width`, each level keeps the pairs of nodes that matter most at the given probabilities, and rounds the rest
toward a bound. The result bounds the function itself, so it holds for any probabilities.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from relang.basics.dimensions import Array
from relang.basics.progress import progress
from relang.errors import NoMethodError
from relang.solvers.bdd.arrays import Bdd
from relang.solvers.bdd.circuit import Circuit, Connective, Gate
from relang.solvers.bdd.pairing import (
    DOWN,
    IF_UP,
    LEVEL,
    NO_ROOM,
    UP,
    Operands,
    Rounding,
    expand,
    probabilities,
    reduce_pairs,
)

_Value = TypeVar("_Value")
_MOST_PAIRS = 2**30 - 3  # so that the numbers of their requests fit in 32 bits


class OutOfRoom(Exception):
    pass


class Graph(NamedTuple):
    """A function that is true for being down. The terminals come first, then the deepest nodes; level 0 is the top."""

    nodes: Array  # columns: LEVEL, IF_UP and IF_DOWN
    root: int

    @classmethod
    def variable(cls, level: int, depth: int) -> Graph:
        return cls(np.array([[depth, UP, UP], [depth, DOWN, DOWN], [level, UP, DOWN]], np.int32), 2)

    def negated(self) -> Graph:
        """Each branch to a terminal goes to the other one."""
        nodes = self.nodes.copy()
        branches = nodes[2:, IF_UP:]
        branches ^= branches <= DOWN
        return Graph(nodes, self.root ^ (self.root <= DOWN))

    def bdd(self, order: list[int], monotone: bool) -> Bdd:
        """Of being up. `order` gives the variable of each level."""
        nodes, root = self.negated()
        level_sizes = np.bincount(nodes[2:, LEVEL], minlength=len(order))
        starts = 2 + np.cumsum([0, *level_sizes[::-1]])
        high, low = nodes[:, IF_UP:].T.copy()
        return Bdd(np.array(order[::-1]), starts, high, low, root, monotone)


class Width(NamedTuple):
    pairs: int  # that each level follows exactly
    upward: bool  # whether the rest are rounded toward being down more often
    down: Array  # the probability for each level's variable


class Combination(NamedTuple):
    graph: Graph
    pairs: int  # of nodes, that it took
    exact: bool


def exact_bdd(circuit: Circuit, order: list[int], budget: int) -> Bdd | None:
    """None if it takes more than `budget` pairs of nodes in all."""

    def combine(a: Graph, b: Graph, conjunction: bool) -> Graph:
        nonlocal budget
        graph, pairs, _ = combined(a, b, conjunction, budget)
        budget -= pairs
        return graph

    try:
        top = folded(circuit, variable_graphs(order), combine, Graph.negated, lambda graph: len(graph.nodes))
    except OutOfRoom:
        return None
    return top.bdd(order, circuit.monotone)


def variable_graphs(order: list[int]) -> list[Graph]:
    return [Graph.variable(level, len(order)) for level in np.argsort(order).tolist()]


def combined(a: Graph, b: Graph, conjunction: bool, room: int, width: Width | None = None) -> Combination:
    """The conjunction, or else the disjunction. `room` is for pairs of nodes."""
    room = min(room, len(a.nodes) * len(b.nodes) + 2, _MOST_PAIRS)
    rounding = width and Rounding(*width, probabilities(a.nodes, width.down), probabilities(b.nodes, width.down))
    requests, starts, exact = expand(Operands(a.nodes, b.nodes, conjunction), a.root, b.root, room, rounding)
    if (pairs := int(starts[-1])) == NO_ROOM:
        raise OutOfRoom
    return Combination(Graph(*reduce_pairs(requests, starts)), pairs, exact)


def folded(
    circuit: Circuit,
    inputs: list[_Value],
    combine: Callable[[_Value, _Value, bool], _Value],
    negate: Callable[[_Value], _Value],
    size: Callable[[_Value], int],
) -> _Value:
    """The circuit's being down, from its variables'. `combine` gives a conjunction, or else a disjunction."""
    values = dict(enumerate(inputs))
    last_use = {arg: node for node, gate in enumerate(circuit.gates, len(inputs)) for arg in gate.args}
    for node, gate in enumerate(circuit.gates, len(inputs)):
        progress(f"decision diagram: gate {node - len(inputs):,} of {len(circuit.gates):,}")
        args = sorted((values[arg] for arg in gate.args), key=size)
        if gate.op is Connective.NOT:
            values[node] = negate(args[0])
        else:
            values[node] = _at_least(_failures_needed(gate), args, combine)
        for arg in {arg for arg in gate.args if last_use[arg] == node}:
            del values[arg]
    return values[node]


def _failures_needed(gate: Gate) -> int:
    match gate.op:
        case Connective.AND:
            return 1
        case Connective.OR:
            return len(gate.args)
        case Connective.AT_LEAST:
            return len(gate.args) - gate.threshold + 1
    raise NoMethodError(f"a {gate.op.name.lower()} gate cannot be built a level at a time")


def _at_least(k: int, args: list[_Value], combine: Callable[[_Value, _Value, bool], _Value]) -> _Value:
    """`reached[n]` is "at least n of the arguments so far", for each n from which k can still be reached."""
    reached: dict[int, _Value] = {}
    for seen, arg in enumerate(args, 1):
        most, least = min(seen, k), max(k - (len(args) - seen), 1)
        for count in range(most, least - 1, -1):
            with_this = combine(reached[count - 1], arg, True) if count > 1 else arg
            reached[count] = combine(reached[count], with_this, False) if count < seen else with_this
    return reached[k]
