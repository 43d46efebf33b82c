"""Minimal cut sets, counted without being listed, and listed most probable first.

A module's normal state is the one it has with every leaf up. A cut set flips the top from that state, by flipping a
minimal set of its children, and so on down. That holds with NOT gates too.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.static.decomposition import Decomposition
from relang.engine.static.modules import Leaf, Module, Vote, modules_under
from relang.expressions.graph import Expr
from relang.expressions.operations import Op
from relang.limits import limit, past_limit
from relang.solvers.bdd.zbdd import Family, flipping_sets


class _Best(NamedTuple):
    """For each node of a family: minus the log of its likeliest set's probability, and its least order."""

    cost: Array
    order: Array


class CutSets:
    def __init__(self, modules: Decomposition) -> None:
        self._modules = modules
        modules.top.note_if_unreduced()
        self._families: dict[Module, Family] = {}
        normal: dict[Module, bool] = {}
        for module in modules_under([modules.top]):
            normal[module] = True
            if not isinstance(module, Leaf):
                children = np.array([normal[child] for child in module.children])
                self._families[module], normal[module] = flipping_sets(module.bdd, children)
        # The sets of a constant, or of a top that is down with nothing failed.
        root = modules.root
        self._trivial = int(not root.data) if root.op == Op.CONST else None if normal[modules.top] else 1

    def count(self) -> int:
        if self._trivial is not None:
            return self._trivial
        counts: dict[Module, int] = {}
        for module, family in self._families.items():
            weights = np.array([counts.get(child, 1) for child in module.children], dtype=object)
            counts[module] = _folded(
                family, weights, [0, 1], lambda joined, weight, without: joined * weight + without
            )[family.root]
        return int(counts.get(self._modules.top, 1))

    def listed(self, down: Mapping[Module, float], max_order: float) -> Iterator[list[Expr]]:
        """A best-first search. An entry is the leaves chosen so far and the nodes still to expand, as linked lists."""
        if self._trivial is not None:
            yield from [[]] * self._trivial
            return
        best = self._best(down)
        heap: list[tuple[Any, ...]] = []
        ticket = itertools.count(0, -1)  # among equals the newest goes first, so that ties are not all expanded

        def push(chosen: Any, pending: Any) -> None:
            cost, order = (a + b for a, b in zip(_totals(chosen), _totals(pending), strict=True))
            if order <= max_order and order < math.inf:
                heapq.heappush(heap, (round(cost, 9), order, next(ticket), chosen, pending))

        def with_node(pending: Any, expr: Expr, node: int | None = None) -> Any:
            module = self._modules.of[expr]
            node = node if node is not None else self._families[module].root if module in self._families else 0
            cost, order = _totals(pending)
            least = best[module]
            return cost + float(least.cost[node]), order + float(least.order[node]), (expr, node), pending

        push(None, with_node(None, self._modules.root))
        for step in itertools.count():
            if not heap:
                return
            if step > 10 * limit("steps"):
                raise past_limit("steps", "the search for these cut sets", "give a lower `limit`")
            *_, chosen, pending = heapq.heappop(heap)
            if pending is None:
                yield [expr for expr, _ in _items(chosen)][::-1]
                continue
            (expr, node), rest = pending[2:]
            if (family := self._families.get(self._modules.of[expr])) is None:
                push(with_node(chosen, expr), rest)
            elif node == 1:
                push(chosen, rest)
            else:
                child = self._inputs(expr)[family.variables[node]]
                push(chosen, with_node(rest, expr, family.without[node]))
                push(chosen, with_node(with_node(rest, expr, family.joined[node]), child))

    def _inputs(self, expr: Expr) -> list[Expr]:
        """In the order of the module's children, which an alike vote need not share."""
        module, inputs = self._modules.of[expr], self._modules.inputs_of(expr)
        if not isinstance(module, Vote) or expr is module.root:
            return inputs  # type: ignore[return-value]
        alike: dict[Module, list[Expr]] = {}
        for part in reversed(inputs):
            alike.setdefault(self._modules.of[part], []).append(part)
        return [alike[child].pop() for child in module.children]

    def _best(self, down: Mapping[Module, float]) -> dict[Module, _Best]:
        best = {leaf: _Best(np.array([-math.log(q) if q else 1e4]), np.ones(1)) for leaf, q in down.items()}
        for module, family in self._families.items():
            roots = [self._families[child].root if child in self._families else 0 for child in module.children]
            weights = np.array(
                [[part[root] for part in best[child]] for child, root in zip(module.children, roots, strict=True)]
            )
            best[module] = _Best(
                *(
                    _folded(family, weight, [math.inf, 0.0], lambda a, w, b: np.minimum(a + w, b))
                    for weight in weights.T
                )
            )
        return best


def _totals(linked: Any) -> tuple[float, float]:
    return linked[:2] if linked else (0.0, 0.0)


def _items(linked: Any) -> Iterator[Any]:
    while linked:
        yield linked[2]
        linked = linked[3]


def _folded(family: Family, weights: Array, terminals: list[Any], rule: Any) -> Array:
    """A value for each node, from those of its branches and its variable's weight."""
    values = np.zeros(len(family.joined), weights.dtype)
    values[:2] = terminals
    for nodes in family.layers:
        values[nodes] = rule(
            values[family.joined[nodes]], weights[family.variables[nodes]], values[family.without[nodes]]
        )
    return values
