"""Distributions and means of random quantities."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from relang.basics.accuracy import tracing
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.engine.dynamic.dependent_groups import Namer
from relang.engine.dynamic.reduce import untied
from relang.engine.laws import time_average
from relang.engine.laws.base import Law
from relang.engine.laws.sources import Clock, expected
from relang.engine.laws.time_average import Curve
from relang.engine.preprocess.modularise import Dates, with_groups_apart
from relang.engine.preprocess.simplify import simplified
from relang.engine.static.module_evaluator import Evaluator
from relang.engine.static.modules import Decomposition, Tabled
from relang.errors import RelangError
from relang.expressions.evaluate import apply
from relang.expressions.graph import Expr, const, is_boolean, walk
from relang.expressions.operations import Op
from relang.solvers.ctmc import Rewards, solve
from relang.solvers.numerics.two_state import State
from relang.solvers.ugf.convolution import mean_shortfall
from relang.solvers.ugf.factors import Factor, group_rows


class JointTable:
    """The joint distribution of some expressions."""

    def __init__(self, exprs: Sequence[Expr], name: Namer) -> None:
        top = Decomposition(Expr(Op.ALL, tuple(exprs)), name).top
        assert isinstance(top, Tabled)
        self._table = top.table
        self._evaluator = Evaluator(top.children) if top.children else None
        self.laws = self._evaluator.laws if self._evaluator else []

    def read(self, clock: Clock, reader: Callable[[Factor], Any]) -> list[Any]:
        inputs = self._evaluator.state(clock) if self._evaluator else State(*np.zeros((2, 0, len(clock.times))))
        return self._table.read(inputs, clock, reader)

    def mean(self, clock: Clock) -> Array:
        return np.concatenate(self.read(clock, lambda table: weighted_sum(table.values, table.chances)))

    def distribution(self, times: Array) -> tuple[list[Array], Array]:
        """The values, sorted, and the probability of each row at each time."""
        if len(times) == 1 and not (np.isinf(times[0]) and any(law.cycle for law in self.laws)):
            clock = Clock(np.where(np.isinf(times), 0.0, times), bool(np.isinf(times[0])))
            (table,) = self.read(clock, lambda table: table)
            columns, chances = list(table.columns.values()), table.chances
        else:
            columns = self._possible_rows(times)
            chances = time_average.at_times(lambda clock: self._chances_of(columns, clock), self.laws, times)
        order = np.lexsort(columns[::-1])
        order = order[chances[order].any(axis=1)]
        return [column[order] for column in columns], chances[order]

    def _possible_rows(self, times: Array) -> list[Array]:
        seen: list[list[Array]] = []

        def collect(clock: Clock) -> Array:
            seen.extend(self.read(clock, lambda table: list(table.columns.values())))
            return np.zeros(len(clock.times))

        time_average.at_times(collect, self.laws, times)
        columns = [np.concatenate(parts) for parts in zip(*seen, strict=True)]
        order, firsts, _ = group_rows(columns, len(columns[0]))
        return [column[order[firsts]] for column in columns]

    def _chances_of(self, rows: list[Array], clock: Clock) -> Array:
        count = len(rows[0])

        def placed(table: Factor) -> Array:
            both = [np.append(ours, theirs) for ours, theirs in zip(rows, table.columns.values(), strict=True)]
            groups = group_rows(both, len(both[0]))[2]
            chances = np.zeros((groups.max() + 1, table.chances.shape[1]))
            np.add.at(chances, groups[count:], table.chances)
            return np.asarray(chances[groups[:count]])

        return np.concatenate(self.read(clock, placed), axis=1)


def weighted_sum(values: Array, chances: Array) -> Array:
    """An infinite value that cannot occur adds nothing."""
    if np.isfinite(values).all():
        return np.asarray(values @ chances)
    return np.asarray(np.where(chances > 0, values[:, None] * chances, 0.0).sum(axis=0))


class Mean:
    """The mean of an expression. Sums, and products of independent factors, need no joint table."""

    def __init__(self, expr: Expr, name: Namer) -> None:
        self._name = name
        with tracing() as self._preparation:
            self._root = with_groups_apart(simplified(untied(expr, name)))
        self._independent = Dates(self._root).independent()
        order, uses = walk([self._root])
        self._apart = {node for node in order if self._splits(node, uses)}
        self._order = walk([self._root], {node for node in order if node not in self._apart})[0]
        self.laws: list[Law] = []
        self._terms = {node: self._term(node) for node in self._order if node not in self._apart}

    def _splits(self, node: Expr, uses: dict[Expr, int]) -> bool:
        varying = [arg for arg in node.args if arg.op != Op.CONST]
        if node.op in (Op.MUL, Op.GATED):
            distinct = len(set(varying)) == len(varying)
            return len(varying) == 1 or (distinct and all(arg in self._independent for arg in varying))
        if node.op == Op.SUB:
            return not is_boolean(node.args[1])  # 1 - x would lose the digits of a small complement
        return node.op in (Op.ADD, Op.NEG) or (node.op == Op.DIV and node.args[1].op == Op.CONST)

    def _term(self, node: Expr) -> Curve:
        if node.op == Op.CONST:
            return lambda clock: np.full(len(clock.times), float(node.data))
        if node.op == Op.VIEW and np.isfinite(node.data).all():
            rewards = Rewards.of(node.data)
            return lambda clock: expected(node.args[0].data.process.chain, rewards, clock)[0]
        if node.op == Op.UNIT:
            self.laws.append(law := node.data.law)
            return lambda clock: law.state(clock, False).up + np.zeros(len(clock.times))
        if node.op == Op.SHORTFALL and all(arg in self._independent and arg.op != Op.CONST for arg in node.args):
            return self._shortfall(node) if node.args[0] is not node.args[1] else self._term(const(0.0))
        table = JointTable([node], self._name)
        self.laws += table.laws
        return table.mean

    def _shortfall(self, node: Expr) -> Curve:
        sides = [JointTable([arg], self._name) for arg in node.args]
        self.laws += [law for side in sides for law in side.laws]

        def at(clock: Clock) -> float:
            return mean_shortfall(*(side.read(clock, lambda table: table)[0] for side in sides))

        return lambda clock: np.array([at(clock._replace(times=time)) for time in clock.times[:, None]])

    def curve(self, clock: Clock) -> Array:
        values: dict[Expr, Array] = {}
        for node in self._order:
            if node in self._terms:
                values[node] = self._terms[node](clock)
            elif node.op in (Op.MUL, Op.GATED):
                factors = [values[arg] for arg in node.args]
                values[node] = reduce(lambda a, b: np.where((a == 0) | (b == 0), 0.0, a * b), factors)
            else:
                values[node] = apply(node, [values[arg] for arg in node.args])
        return values[self._root]

    def at(self, times: Array) -> Array:
        self._preparation.replay()
        return time_average.at_times(self.curve, self.laws, times)

    @cached_property
    def _rewards(self) -> Rewards:
        return Rewards.of(self._root.data)

    def accumulated(self, times: Array) -> Array:
        self._preparation.replay()
        if np.isinf(times).any():
            raise RelangError("a total needs a finite time", "mean(x) gives the long-run rate", argument="t")
        if self._root.op == Op.VIEW and np.isfinite(self._root.data).all():
            chain = self._root.args[0].data.process.chain
            return np.asarray(solve.transient(chain, times, self._rewards, accumulated=True)[0])
        if np.isinf(self.curve(Clock(times))).any():
            raise RelangError("this quantity is unlimited, so it has no total", "give each unit a `capacity`")
        return time_average.accumulated(self.curve, self.laws, times)
