"""The decision diagram of "the terminals are joined", built one link or node at a time.

All that the links decided so far can mean for the rest is how they join the frontier, the vertices that also have
undecided links. Histories that join it alike share a node, so the size depends on the frontier's width and only
linearly on the length (Sekine, Imai and Tani; Hardy, Lucet and Limnios, for k terminals).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

import numpy as np

from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.basics.interrupts import interruptibly, stop_if_abandoned
from relang.basics.progress import progress
from relang.limits import WIDEST_NETWORK, limit, past_limit
from relang.solvers.bdd.arrays import Bdd
from relang.solvers.networks.ordering import Edge, Step, far_ends, last_uses, narrow_order, widths
from relang.solvers.networks.partitions import advance_partitions
from relang.solvers.networks.reaching import Reaching
from relang.solvers.numerics.jit import compiled

_WORTH_COMPILING = 5000  # a rough count of states


class Connectivity:
    """The variables are the edges, then the failing vertices. Paths lead from the first terminal to each other."""

    def __init__(self, edges: tuple[Edge, ...], failing: tuple[int, ...], terminals: tuple[int, ...]) -> None:
        self.edges, self.failing, self.terminals = edges, failing, terminals

    def __call__(self, *values: Array) -> Array:
        return self.bdd(*values)

    @cached_property
    def bdd(self) -> Bdd:
        return interruptibly(self._search)  # as one errand, and not one for each link

    def _search(self) -> Bdd:
        directed = any(edge.directed for edge in self.edges)
        starts = [self.terminals[0]] + (
            [] if directed else [self.terminals[-1], *far_ends(self.edges, self.terminals[0])]
        )
        order = narrow_order(self.edges, starts)
        width = max(sizes := widths(self.edges, order))
        what = f"this network, {width} nodes wide at its narrowest,"
        if width > WIDEST_NETWORK or (
            width > 18 and not directed and math.comb(2 * width, width) > 1e3 * limit("bdd_nodes")
        ):
            raise past_limit("bdd_nodes", what, "estimate it with simulate(...)")
        steps = list(self._steps(order))
        if directed:
            advance: Callable[[Step], Array] = Reaching(steps, self.terminals).advance
        else:
            advance = _Partitions(steps, self.terminals, sum(2.5**size for size in sizes) > _WORTH_COMPILING).advance
        branches, count = [], 0
        for step in steps:
            stop_if_abandoned()
            branches.append(advance(step))
            progress(f"network: link {len(branches)} of {len(steps)}, {count:,} states")
            if (count := count + len(branches[-1])) > limit("bdd_nodes") / (15 if directed else 1):
                raise past_limit("bdd_nodes", what, "estimate it with simulate(...)")
        return _stacked([step.variable for step in steps], branches)

    def _steps(self, order: Sequence[int]) -> Iterator[Step]:
        last, unmet = last_uses(self.edges, order), set(self.terminals)
        node_variable = {vertex: len(self.edges) + place for place, vertex in enumerate(self.failing)}
        slots: dict[int, int] = {}
        for number, edge in enumerate(order):
            tail, head, directed = self.edges[edge]
            entering = []
            for vertex in sorted((tail, head), key=lambda end: end not in node_variable):
                if vertex not in slots:
                    slots[vertex] = min(set(range(len(slots) + 1)) - set(slots.values()))
                    unmet.discard(vertex)
                    if vertex in node_variable:
                        yield Step(node_variable[vertex], slots[vertex], -1, ((slots[vertex], vertex),), (), False)
                    else:
                        entering.append((slots[vertex], vertex))
            ends = slots[tail], slots[head]
            leaving = tuple(slots.pop(vertex) for vertex in (tail, head) if last[vertex] == number)
            yield Step(edge, *ends, tuple(entering), leaving, not unmet, directed)


@lru_cache(maxsize=8)
def connectivity(edges: tuple[Edge, ...], failing: tuple[int, ...], terminals: tuple[int, ...]) -> Connectivity:
    """One object for one shape, so that its diagram is built once."""
    return Connectivity(edges, failing, terminals)


class _Partitions:
    def __init__(self, steps: Sequence[Step], terminals: Sequence[int], compile_it: bool) -> None:
        self._states = np.zeros((1, 1 + max(max(step.tail, step.head) for step in steps)), np.int8)
        self._terminals = set(terminals)
        self._advance = compiled(advance_partitions) if compile_it else advance_partitions

    def advance(self, step: Step) -> Array:
        entering = np.array([(slot, vertex in self._terminals) for slot, vertex in step.entering], np.int64).reshape(
            -1, 2
        )
        leaving = np.array(step.leaving, np.int64)
        branches, self._states = self._advance(
            self._states, entering, step.tail, step.head, leaving, step.all_terminals_met
        )
        return np.asarray(branches)


def _stacked(variables: Sequence[int], branches: Sequence[Array]) -> Bdd:
    """Each level's (low, high) number the next level's states from 2."""
    starts = np.cumsum([2, *(len(level) for level in reversed(branches))])
    nodes = [np.array([[0, 0], [1, 1]], np.int32)]
    for level, below in zip(reversed(branches), [2, *starts.tolist()], strict=False):
        nodes.append(level + (level > 1) * np.int32(below - 2))
    low, high = np.concatenate(nodes).T.copy()
    return Bdd(np.array(variables[::-1]), starts, high, low, len(high) - 1, True)
