"""Distributions and means of random quantities."""

from __future__ import annotations

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from relang.basics.accuracy import tracing
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.engine.dynamic.dependent_groups import Namer, leaves_of
from relang.engine.dynamic.reduce import untied
from relang.engine.laws import time_average
from relang.engine.laws.base import Law
from relang.engine.laws.sources import Clock, expected
from relang.engine.laws.time_average import Curve
from relang.engine.laws.timed_chain import rhythms_of
from relang.engine.method import Acceptance, Method, Planner, Query, provided
from relang.engine.preprocess.modularise import Dates, with_groups_apart
from relang.engine.preprocess.simplify import simplified
from relang.engine.reductions import Reduction, may_apply
from relang.engine.static.decomposition import Decomposition
from relang.engine.static.module_evaluator import ModuleEvaluator
from relang.engine.static.modules import Tabled
from relang.errors import RelangError
from relang.expressions.evaluate import apply
from relang.expressions.graph import Expr, is_boolean, walk
from relang.expressions.operations import Op
from relang.solvers.ctmc import Chain, Rewards, solve
from relang.solvers.numerics.two_state import State
from relang.solvers.ugf.convolution import mean_shortfall
from relang.solvers.ugf.factors import Factor, group_rows


class JointTable:
    """The joint distribution of some expressions."""

    def __init__(self, exprs: Sequence[Expr], name: Namer, planner: Planner) -> None:
        top = Decomposition(Expr(Op.ALL, tuple(exprs)), name, planner).top
        assert isinstance(top, Tabled)
        top.note_if_unreduced()
        self._table = top.table
        self._evaluator = ModuleEvaluator(top.children) if top.children else None
        self.laws = [*(self._evaluator.laws if self._evaluator else []), *top.table.rhythms]

    def read(self, clock: Clock, reader: Callable[[Factor], Any], flows: bool = False) -> list[Any]:
        nothing = State(*np.zeros((2, 0, len(clock.times))))
        inputs = self._evaluator.state(clock, flows, mends=flows) if self._evaluator else nothing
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


class TermMean(NamedTuple):
    curve: Curve
    laws: Sequence[Law] = ()


@dataclass(slots=True)
class MeanOfTerm(Query[TermMean]):
    wanted = "the mean of one term of a random quantity"

    node: Expr
    independent: Container[Expr]
    name: Namer
    planner: Planner


class OfConstant(Method[MeanOfTerm, TermMean]):
    answers, name, accuracy = MeanOfTerm, "arithmetic", "exact"
    scope = "A constant"

    def accepts(self, query: MeanOfTerm) -> Acceptance:
        return provided(query.node.op == Op.CONST, "it varies")

    def solve(self, query: MeanOfTerm) -> TermMean:
        return _constant(float(query.node.data))


def _constant(value: float) -> TermMean:
    return TermMean(lambda clock: np.full(len(clock.times), value))


class OfUnit(Method[MeanOfTerm, TermMean]):
    answers, name, accuracy = MeanOfTerm, "the unit's availability", "exact"
    scope = "One unit"

    def accepts(self, query: MeanOfTerm) -> Acceptance:
        return provided(query.node.op == Op.UNIT, "it is not one unit")

    def solve(self, query: MeanOfTerm) -> TermMean:
        law: Law = query.node.data.law
        return TermMean(lambda clock: law.state(clock, False).up + np.zeros(len(clock.times)), [law])


class OfChainState(Method[MeanOfTerm, TermMean]):
    answers, name, accuracy = MeanOfTerm, "expected reward", "exact"
    scope = "A finite function of one chain or legion"

    def accepts(self, query: MeanOfTerm) -> Acceptance:
        node = query.node
        return provided(node.op == Op.VIEW and np.isfinite(node.data).all(), "it is no finite function of one chain")

    def solve(self, query: MeanOfTerm) -> TermMean:
        chain, rewards = query.node.args[0].data.process.chain, Rewards.of(query.node.data)
        return TermMean(lambda clock: expected(chain, rewards, clock)[0], rhythms_of([chain]))


class Shortfall(Method[MeanOfTerm, TermMean]):
    answers, name, accuracy = MeanOfTerm, "two separate tables", "exact"
    scope = "The deficit of a supply against a demand that shares nothing with it"

    def accepts(self, query: MeanOfTerm) -> Acceptance:
        node = query.node
        are_separate = (arg in query.independent and arg.op != Op.CONST for arg in node.args)
        return provided(node.op == Op.SHORTFALL and all(are_separate), "it is no deficit of separate sides")

    def solve(self, query: MeanOfTerm) -> TermMean:
        supply, demand = query.node.args
        if supply is demand:
            return _constant(0.0)
        sides = [JointTable([side], query.name, query.planner) for side in (supply, demand)]

        def at(clock: Clock) -> float:
            return mean_shortfall(*(side.read(clock, lambda table: table)[0] for side in sides))

        def curve(clock: Clock) -> Array:
            return np.array([at(clock._replace(times=time)) for time in clock.times[:, None]])

        return TermMean(curve, [law for side in sides for law in side.laws])


class ByJointTable(Method[MeanOfTerm, TermMean]):
    answers, name, accuracy = MeanOfTerm, "generating functions", "exact"
    scope = "Any other, within `--max-cohorts`"

    def solve(self, query: MeanOfTerm) -> TermMean:
        table = JointTable([query.node], query.name, query.planner)
        return TermMean(table.mean, table.laws)


class Mean:
    """The mean of an expression. Sums, and products of independent factors, need no joint table."""

    def __init__(self, expr: Expr, name: Namer, planner: Planner) -> None:
        with tracing() as self._preparation:
            root = untied(expr, name, planner)
            is_reduced = may_apply(Reduction.LINEARITY) or len(leaves_of(root)) < 2
            self._root = with_groups_apart(simplified(root)) if is_reduced else root
        self._independent = Dates(self._root).independent() if is_reduced else set()
        order, uses = walk([self._root])
        self._apart = {node for node in order if is_reduced and self._splits(node, uses)}
        self._order = walk([self._root], {node for node in order if node not in self._apart})[0]
        self._terms = {
            node: planner.solve(MeanOfTerm(node, self._independent, name, planner))
            for node in self._order
            if node not in self._apart
        }
        self.laws = [law for term in self._terms.values() for law in term.laws]

    def _splits(self, node: Expr, uses: dict[Expr, int]) -> bool:
        varying = [arg for arg in node.args if arg.op != Op.CONST]
        if node.op in (Op.MUL, Op.GATED):
            distinct = len(set(varying)) == len(varying)
            return len(varying) == 1 or (distinct and all(arg in self._independent for arg in varying))
        if node.op == Op.SUB:
            return not is_boolean(node.args[1])  # 1 - x would lose the digits of a small complement
        return node.op in (Op.ADD, Op.NEG) or (node.op == Op.DIV and node.args[1].op == Op.CONST)

    def curve(self, clock: Clock) -> Array:
        values: dict[Expr, Array] = {}
        for node in self._order:
            if node in self._terms:
                values[node] = self._terms[node].curve(clock)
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
        if self._root.op == Op.VIEW and np.isfinite(self._root.data).all():
            if isinstance(chain := self._root.args[0].data.process.chain, Chain):
                return np.asarray(solve.transient(chain, times, self._rewards, accumulated=True)[0])
        if np.isinf(self.curve(Clock(times))).any():
            raise RelangError("this quantity is unlimited, so it has no total", "give each unit a `capacity`")
        return time_average.accumulated(self.curve, self.laws, times)
