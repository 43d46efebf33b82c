"""BDDs of limited width that bound a circuit from above and below, for when its own is too large.

Each gate carries a pair of bounds, and a negation swaps them. Such diagrams are called restricted and relaxed in
Bergman, Cire, van Hoeve and Hooker, *Decision Diagrams for Optimization*.
"""

from __future__ import annotations

import numpy as np

from relang.basics.dimensions import Array
from relang.limits import limit
from relang.solvers.bdd.arrays import Bdd
from relang.solvers.bdd.breadth_first import Graph, Width, combined, folded, variable_graphs
from relang.solvers.bdd.circuit import Circuit, variable_orders

_WORK = 7e7  # levels times width, over all steps
Bounds = tuple[Graph, Graph]  # down more rarely, and more often; one object twice while it is exact


def bounding_bdds(circuit: Circuit, down: Array) -> tuple[Bdd, Bdd]:
    """One that is up at least whenever the circuit is, and one that is up only when it is."""
    order = next(variable_orders(circuit))
    supports, count = circuit.supports(), circuit.variables
    steps = sum(len(gate.args) * supports[node].bit_count() for node, gate in enumerate(circuit.gates, count))
    width = int(max(2, min(_WORK / steps, limit("bdd_nodes") / (8 * count), 4000)))
    chances, room = np.clip(down[order], 1e-12, 1 - 1e-12), 4 * width * count + 8
    downward, upward = Width(width, False, chances), Width(width, True, chances)

    def combine(a: Bounds, b: Bounds, conjunction: bool) -> Bounds:
        rarer, _, exact = combined(a[0], b[0], conjunction, room, downward)
        if exact and a[0] is a[1] and b[0] is b[1]:
            return rarer, rarer
        return rarer, combined(a[1], b[1], conjunction, room, upward).graph

    def negate(bounds: Bounds) -> Bounds:
        oftener = bounds[0].negated()
        return oftener if bounds[0] is bounds[1] else bounds[1].negated(), oftener

    inputs = [(graph, graph) for graph in variable_graphs(order)]
    rarer, oftener = folded(circuit, inputs, combine, negate, lambda bounds: len(bounds[1].nodes))
    return rarer.bdd(order, False), oftener.bdd(order, False)
