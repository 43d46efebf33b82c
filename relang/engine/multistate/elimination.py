"""One pass of a tabulation over its expression.

Each source is brought in once, folded at once into everything that uses it, and then forgotten. In a tree this is
the universal generating function; with shared parts, only what is still needed is tabulated.

That is variable elimination (Zhang and Poole; Dechter's buckets), whose cost is set by the widest table on the way.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.laws.sources import Clock
from relang.engine.multistate.elimination_order import by_neighbourhood
from relang.engine.multistate.factor_graph import FactorGraph
from relang.errors import NoMethodError
from relang.expressions.evaluate import FOLDS, apply
from relang.expressions.graph import Expr, is_boolean
from relang.expressions.operations import Op
from relang.solvers.numerics.two_state import State
from relang.solvers.ugf.convolution import grid_sum, meeting
from relang.solvers.ugf.factors import Factor, Flows, fold, join

_FOLDED = frozenset({*FOLDS, Op.AT_LEAST})  # these take their arguments one at a time
_WORTH_PRUNING = 2  # rows
_UP_DOWN, _ROWS = np.array([True, False]), np.array([0, 1])


class TablePass:
    """A column is keyed by its node, or by `(node,)` while it is a partial fold."""

    def __init__(
        self, graph: FactorGraph, inputs: State, clock: Clock, greedy: bool, tolerance: float, only_falls: bool
    ) -> None:
        self._graph, self._inputs, self._clock, self._greedy = graph, inputs, clock, greedy
        self._shared: list[list[Expr]] | None = []  # held back until all that shares nothing is done
        self._flows, self._only_falls = inputs.fails is not None, only_falls
        self._homes: dict[Hashable, Factor] = {}
        self._uses = {node: len(theirs) for node, theirs in graph.users.items()}
        self._missing = {node: len(node.args) for node in graph.order}
        self._private: dict[Expr, list[Factor]] = {}  # operands that share nothing wait, to be combined together
        self._prunings_left = sum(len(node.args) - 1 or node.op is Op.PRUNED for node in graph.order if node.args)
        self._tolerance = tolerance
        self.spent = self.dropped = 0.0  # of the tolerance; and the probability, which with flows may be less

    def result(self) -> Factor:
        graph = self._graph
        for node in graph.order:
            if node in graph.inputs:
                self._settle(self._binary(node))
            elif node.op is Op.SOURCE:
                self._settle(graph.sources[node].factor(self._clock, self._flows, self._only_falls))
            elif node.op.is_constant:
                self._announce(node)
            elif node.op.facts.arity == 0:
                raise NoMethodError(f"`{node.op}` has no distribution to tabulate", None)
        shared, self._shared = self._shared or [], None
        for place in by_neighbourhood(shared, graph.users) if self._greedy else range(len(shared)):
            for node in shared[place]:
                self._announce(node)
        wanted = graph.root.args if graph.root.op is Op.ALL else (graph.root,)
        table = self._together([node for node in wanted if not node.op.is_constant])
        table.columns = {
            place: np.full(len(table), node.value) if node.op.is_constant else table.columns[node]
            for place, node in enumerate(wanted)
        }
        table.merged = False
        table.merge()
        return table

    def _binary(self, node: Expr) -> Factor:
        up, down, fails, mends = self._inputs.pick(self._graph.inputs[node])
        table = Factor({node: _UP_DOWN}, np.array([up, down]))
        if fails is not None:
            moves = np.array([fails] if mends is None else [fails, mends])
            table.flows = Flows(_ROWS[: len(moves)], 1 - _ROWS[: len(moves)], moves)
        return table

    def _settle(self, table: Factor) -> None:
        values: list[Any] = list(table.columns)
        self._homes.update(dict.fromkeys(values, table))
        if self._shared is not None and (len(values) > 1 or self._uses[values[0]] > 1):
            self._shared.append(values)
        else:
            self._announce(values[0])

    def _announce(self, ready: Expr) -> None:
        """Pass a value to each of its users in turn, and what that completes on to its own users first."""
        pending = [(ready, iter(self._graph.users[ready]))]
        while pending:
            node, remaining = pending[-1]
            if (user := next(remaining, None)) is None:
                pending.pop()
                continue
            if user.op is Op.ALL:
                continue
            folds = user.op in _FOLDED
            if folds and not node.op.is_constant:
                self._fold_in(user, node)
            self._missing[user] -= 1
            if not self._missing[user]:
                (self._finish_fold if folds else self._compute)(user)
                if self._shared is not None and self._uses[user] > 1:
                    self._shared.append([user])
                else:
                    pending.append((user, iter(self._graph.users[user])))

    def _is_private(self, node: Expr) -> bool:
        return len(self._homes[node].columns) == 1 and self._uses[node] == 1

    def _fold_in(self, user: Expr, operand: Expr) -> None:
        if self._is_private(operand):
            self._private.setdefault(user, []).append(self._homes.pop(operand))
        else:
            self._accumulate(user, operand)
            self._release(operand)

    def _accumulate(self, user: Expr, key: Hashable) -> None:
        partial = (user,)
        if partial in self._homes:
            table = self._together([partial, key])
            self._put(table, partial, _rule(user)(table.columns[partial], table.columns[key]))
            table.merged = False
        else:
            self._put(self._homes[key], partial, self._homes[key].columns[key])

    def _finish_fold(self, node: Expr) -> None:
        if operands := self._private.pop(node, None):
            on_grid = node.op is Op.ADD and len(operands) > 1 and (not self._flows or self._graph.is_monotone_in(node))
            table = (on_grid and grid_sum(operands)) or fold(operands, _rule(node), self._prune)
            table.columns = {node: table.values}
            self._homes[node] = table
            self._accumulate(node, node)
        table = self._homes.pop((node,)) if (node,) in self._homes else self._together([])
        values = [table.columns.pop((node,))] if (node,) in table.columns else []
        constants = [np.full(len(table), arg.value) for arg in node.args if arg.op.is_constant]
        value = reduce(_rule(node), values + constants)
        self._put(table, node, value >= node.threshold if node.op is Op.AT_LEAST else value)
        table.merged = False

    def _compute(self, node: Expr) -> None:
        args = [arg for arg in node.args if not arg.op.is_constant]
        if node.op in (Op.GE, Op.LE) and len(args) == 2 and all(map(self._is_private, args)):
            sides = [self._homes.pop(arg) for arg in (args if node.op is Op.GE else args[::-1])]
            table = meeting(*sides)
            self._put(table, node, table.columns.pop(0))
            return
        table = self._together(args)
        if node.op is Op.PRUNED:
            self._prune(table)
        value = apply(node, [arg.value if arg.op.is_constant else table.columns[arg] for arg in node.args])
        self._put(table, node, np.broadcast_to(value, len(table)).astype(bool if is_boolean(node) else float))
        for arg in args:
            self._release(arg)

    def _put(self, table: Factor, key: Hashable, values: Array) -> None:
        table.columns[key] = values
        self._homes[key] = table

    def _release(self, node: Expr) -> None:
        self._uses[node] -= 1
        if not self._uses[node]:
            table = self._homes.pop(node)
            del table.columns[node]
            table.merged = False

    def _together(self, keys: Sequence[Hashable]) -> Factor:
        """One table that holds all these columns."""
        tables = list({id(self._homes[key]): self._homes[key] for key in keys}.values())
        if not tables:
            nowhere, times = _ROWS[:0], len(self._clock.times)
            return Factor(
                {}, np.ones((1, times)), Flows(nowhere, nowhere, np.zeros((0, times))) if self._flows else None
            )
        table = tables[0]
        for other in tables[1:]:
            self._prune(table)
            table = join(table, other)
        if len(tables) > 1:
            self._homes.update(dict.fromkeys(table.columns, table))
        return table

    def _prune(self, table: Factor) -> None:
        if self._tolerance and len(table) > _WORTH_PRUNING:
            table.merge()
            spent, dropped = table.prune((self._tolerance - self.spent) / max(self._prunings_left, 1))
            self.spent += spent
            self.dropped += dropped
            self._prunings_left -= 1


def _rule(node: Expr) -> Callable[[Array, Array], Array]:
    if node.op is Op.AT_LEAST:
        return lambda a, b: np.minimum(a.astype(np.int64) + b, node.threshold)
    return FOLDS[node.op]
