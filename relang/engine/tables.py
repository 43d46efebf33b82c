"""Joint tables for expressions over levels.

Each source is brought in once, folded at once into everything that uses it, and then forgotten. In a tree this is
the universal generating function; with shared parts, only what is still needed is tabulated.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from contextlib import nullcontext
from functools import cached_property, reduce
from typing import Any

import numpy as np

from relang.basics.accuracy import note, note_dropped
from relang.basics.dimensions import Array
from relang.engine.processes import Clock, expected
from relang.engine.release import by_neighbourhood
from relang.engine.symmetry import roles
from relang.errors import LimitError
from relang.expressions.evaluate import FOLDS, apply
from relang.expressions.graph import Expr, is_boolean, users
from relang.expressions.trends import ANY, FALLING, MONOTONE, STEADY, Trend, trends
from relang.limits import limit, limits
from relang.solvers.binary import State
from relang.solvers.ctmc import Rewards
from relang.solvers.grid import grid_sum, meeting
from relang.solvers.ugf import Factor, Flows, TooManyCells, check_cells, fold, group_rows, join
from relang.solvers.wide import Wide

_WORTH_PRUNING = 2  # rows
_FEW_SHARED = 8
_TRIAL_COHORTS = 20_000


class Tabulation:
    """`order` lists the expression's nodes, the root last; `inputs` are those that are two-state modules."""

    def __init__(self, order: list[Expr], inputs: list[Expr]) -> None:
        self.order, self.root = order, order[-1]
        self.inputs = {node: place for place, node in enumerate(inputs)}
        self.users = users(order)
        self.sources = {node: _Source(node, self.users[node]) for node in order if node.op == "source"}
        self.timeless = not any(source.chain.rates.size for source in self.sources.values())
        self.tolerance = min((node.data for node in order if node.op == "pruned"), default=0.0)
        self._shared_count = sum(len(theirs) > 1 and node.op != "const" for node, theirs in self.users.items())
        self._attempt: tuple[bool, int | None] | None = (False, None) if self._shared_count < _FEW_SHARED else None
        self._leaves = {*inputs, *(view for source in self.sources.values() for view in source.views)}

    @cached_property
    def monotone(self) -> bool:
        """Whether the root can only fall when an input goes down."""
        return not self.inputs or not self._trend(lambda node: FALLING, lambda view: STEADY).may_rise

    def may_recover(self, inputs: Sequence[tuple[bool, bool]]) -> bool:
        """Given whether each input recovers, and whether it is timeless."""

        def of_input(node: Expr) -> Trend:
            recovers, timeless = inputs[self.inputs[node]]
            return ANY if recovers else STEADY if timeless else FALLING

        def of_view(view: Expr) -> Trend:
            chain = self.sources[view.args[0]].chain
            before, after = view.data[chain.sources], view.data[chain.targets]
            return Trend(bool((after > before).any()), bool((after < before).any()))

        return self._trend(of_input, of_view).may_rise

    def _trend(self, of_input: Callable[[Expr], Trend], of_view: Callable[[Expr], Trend]) -> Trend:
        def of_leaf(node: Expr) -> Trend:
            return of_input(node) if node in self.inputs else of_view(node)._replace(non_negative=node.data.min() >= 0)

        return trends(self.root, self._leaves, of_leaf)[self.root]

    def state(self, inputs: State, clock: Clock) -> State:
        """The state of a root that is true or false."""
        if isinstance(inputs.up, Wide):
            return self.state(inputs.map(lambda part: np.exp(part.log())), clock).map(Wide.of)

        def read(table: Factor) -> Array:
            up = table.values.astype(bool)
            rows = [table.chances[up].sum(axis=0), table.chances[~up].sum(axis=0)]
            if table.flows is not None:
                before, after = up[table.flows.sources], up[table.flows.targets]
                rows += [table.flows.frequencies[moves].sum(axis=0) for moves in (before & ~after, ~before & after)]
            return np.array(rows)

        return State(*np.concatenate(self.read(inputs, clock, read), axis=1))

    def read(self, inputs: State, clock: Clock, reader: Callable[[Factor], Any]) -> list[Any]:
        """Apply `reader` to the root's table, for as many times at once as fit in memory."""
        note("exact", "generating functions")
        results: list[Any] = []
        first, stride = 0, len(clock.times)
        while first < len(clock.times):
            some = slice(first, first + stride)
            try:
                results.append(
                    reader(self._table(inputs.pick((slice(None), some)), clock._replace(times=clock.times[some])))
                )
            except TooManyCells:
                stride = max(1, stride // 8)
                continue
            first += stride
        return results

    def _table(self, inputs: State, clock: Clock) -> Factor:
        """With many shared values, two orders are tried under a small budget, and then under the limit."""
        attempts = [(greedy, budget) for budget in (_TRIAL_COHORTS, None) for greedy in (False, True)]
        for attempt in attempts if self._attempt is None else [self._attempt, *attempts[2:]]:
            run = _Run(self, inputs, clock, attempt[0])
            try:
                with limits(cohorts=min(attempt[1], limit("cohorts"))) if attempt[1] else nullcontext():
                    table = run.result()
            except LimitError:
                if attempt == attempts[-1] or (self._shared_count < _FEW_SHARED and not attempt[1]):
                    raise
                continue
            self._attempt = attempt[0], None
            if run.dropped:
                note_dropped(run.dropped)
            return table
        raise AssertionError("the last attempt returns or raises")

    def role_of_input(self, place: int) -> int:
        return self._roles[place]

    @cached_property
    def _roles(self) -> list[int]:
        found = roles(self.order)
        return [found[node] for node in self.inputs]

    def is_monotone_in(self, node: Expr) -> bool:
        """Whether the root only ever follows this one node's value, or only ever opposes it."""
        while node is not self.root:
            if len(self.users[node]) != 1 or (node := self.users[node][0]).op not in MONOTONE:
                return False
        return True


class _Source:
    """A source's states, lumped by what its views can tell apart."""

    def __init__(self, node: Expr, views: list[Expr]) -> None:
        self.chain = node.data.process.chain
        self.views = views
        self._rewards: dict[bool, tuple[dict[Hashable, Array], Array, Rewards]] = {}

    def factor(self, clock: Clock, flows: bool) -> Factor:
        chain, times = self.chain, len(clock.times)
        if not chain.rates.size:
            check_cells(chain.size, times)
            chances = chain.start[:, None] if times == 1 else np.repeat(chain.start[:, None], times, axis=1)
            still = Flows(chain.sources, chain.targets, np.zeros((0, times))) if flows else None
            return Factor({view: view.data for view in self.views}, chances, still)
        if flows not in self._rewards:
            self._rewards[flows] = self._lump(flows)
        columns, pairs, rewards = self._rewards[flows]
        values, rows = expected(chain, rewards, clock), rewards.width - len(pairs)
        moves = Flows(pairs // rows, pairs % rows, values[rows:]) if flows else None
        return Factor(dict(columns), values[:rows], moves)

    def _lump(self, flows: bool) -> tuple[dict[Hashable, Array], Array, Rewards]:
        chain = self.chain
        order, firsts, lumps = group_rows([view.data for view in self.views], chain.size)
        moving = np.flatnonzero(lumps[chain.sources] != lumps[chain.targets]) if flows else np.zeros(0, int)
        codes = lumps[chain.sources[moving]] * len(firsts) + lumps[chain.targets[moving]]
        pairs, kinds = np.unique(codes, return_inverse=True)
        rewards = Rewards(
            np.append(np.arange(chain.size), chain.sources[moving]),
            np.append(lumps, len(firsts) + kinds),
            np.append(np.ones(chain.size), chain.rates[moving]),
            len(firsts) + len(pairs),
        )
        return {view: view.data[order[firsts]] for view in self.views}, pairs, rewards


class _Run:
    """One pass over the expression. A column is keyed by its node, or by `(node,)` while it is a partial fold."""

    def __init__(self, plan: Tabulation, inputs: State, clock: Clock, greedy: bool) -> None:
        self._plan, self._inputs, self._clock, self._greedy = plan, inputs, clock, greedy
        self._shared: list[list[Expr]] | None = []  # held back until all that shares nothing is done
        self._flows = inputs.fails is not None
        self._homes: dict[Hashable, Factor] = {}
        self._uses = {node: len(theirs) for node, theirs in plan.users.items()}
        self._missing = {node: len(node.args) for node in plan.order}
        self._private: dict[
            Expr, list[Factor]
        ] = {}  # operands that share nothing wait, to be combined among themselves
        self._prunings_left = sum(len(node.args) - 1 or node.op == "pruned" for node in plan.order if node.args)
        self.dropped = 0.0

    def result(self) -> Factor:
        plan = self._plan
        for node in plan.order:
            if node in plan.inputs:
                self._settle(self._binary(node))
            elif node.op == "source":
                self._settle(plan.sources[node].factor(self._clock, self._flows))
            elif node.op == "const":
                self._announce(node)
        shared, self._shared = self._shared or [], None
        for place in by_neighbourhood(shared, plan.users) if self._greedy else range(len(shared)):
            for node in shared[place]:
                self._announce(node)
        wanted = plan.root.args if plan.root.op == "all" else (plan.root,)
        table = self._together([node for node in wanted if node.op != "const"])
        table.columns = {
            place: np.full(len(table), node.data) if node.op == "const" else table.columns[node]
            for place, node in enumerate(wanted)
        }
        table.merged = False
        table.merge()
        return table

    def _binary(self, node: Expr) -> Factor:
        up, down, fails, mends = self._inputs.pick(self._plan.inputs[node])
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
        pending = [(ready, iter(self._plan.users[ready]))]
        while pending:
            node, remaining = pending[-1]
            if (user := next(remaining, None)) is None:
                pending.pop()
                continue
            if user.op == "all":
                continue
            folds = user.op in FOLDS or user.op == "atleast"
            if folds and node.op != "const":
                self._fold_in(user, node)
            self._missing[user] -= 1
            if not self._missing[user]:
                (self._finish_fold if folds else self._compute)(user)
                if self._shared is not None and self._uses[user] > 1:
                    self._shared.append([user])
                else:
                    pending.append((user, iter(self._plan.users[user])))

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
            on_grid = node.op == "add" and len(operands) > 1 and (not self._flows or self._plan.is_monotone_in(node))
            table = (on_grid and grid_sum(operands)) or fold(operands, _rule(node), self._prune)
            table.columns = {node: table.values}
            self._homes[node] = table
            self._accumulate(node, node)
        table = self._homes.pop((node,)) if (node,) in self._homes else self._together([])
        values = [table.columns.pop((node,))] if (node,) in table.columns else []
        value = reduce(_rule(node), values + [np.full(len(table), arg.data) for arg in node.args if arg.op == "const"])
        self._put(table, node, value >= node.data if node.op == "atleast" else value)
        table.merged = False

    def _compute(self, node: Expr) -> None:
        args = [arg for arg in node.args if arg.op != "const"]
        if node.op in ("ge", "le") and len(args) == 2 and all(map(self._is_private, args)):
            sides = [self._homes.pop(arg) for arg in (args if node.op == "ge" else args[::-1])]
            table = meeting(*sides)
            self._put(table, node, table.columns.pop(0))
            return
        table = self._together(args)
        if node.op == "pruned":
            self._prune(table)
        value = apply(node, [arg.data if arg.op == "const" else table.columns[arg] for arg in node.args])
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
        if self._plan.tolerance and len(table) > _WORTH_PRUNING:
            table.merge()
            self.dropped += table.prune((self._plan.tolerance - self.dropped) / max(self._prunings_left, 1))
            self._prunings_left -= 1


_UP_DOWN, _ROWS = np.array([True, False]), np.array([0, 1])


def _rule(node: Expr) -> Callable[[Array, Array], Array]:
    if node.op == "atleast":
        return lambda a, b: np.minimum(a.astype(np.int64) + b, node.data)
    return FOLDS[node.op]
