"""A measure by listing every joint state of the leaves. It is far too slow to answer with, and plain enough to trust.

It shares with the other methods only the law of each leaf, and the averaging of a curve over time.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from relang.basics.accuracy import note
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.engine.dynamic.dependent_groups import TIES
from relang.engine.laws import time_average
from relang.engine.laws.base import Law
from relang.engine.laws.causes import Cause
from relang.engine.laws.sources import Clock, expected
from relang.engine.method import Acceptance, Method, Query, Refusal, provided
from relang.expressions.evaluate import evaluate
from relang.expressions.graph import Expr, walk
from relang.expressions.operations import Op
from relang.solvers.ctmc import Chain, Rewards

_MOST_STATES, _MOST_STATES_OF_A_SOURCE, _MOST_CELLS = 1 << 16, 200, 5e7
_TIMES_AT_ONCE = 64


class Statistic(Enum):
    MEAN = auto()  # at each time, or in the long run
    TOTAL = auto()  # of that mean, from 0 to each time
    FALLS = auto()  # how often a true-or-false expression turns false
    SURVIVAL = auto()  # the probability that it has been true throughout
    FAILURE = auto()  # the probability that it has not


@dataclass
class PlainStatistic(Query[Array]):
    wanted = "a measure by brute force, for `relang verify`"

    expr: Expr
    statistic: Statistic
    times: Array
    counted: Cause = Cause.FAILURE  # among the FALLS

    @cached_property
    def nodes(self) -> list[Expr]:
        return walk([self.expr])[0]

    @cached_property
    def leaves(self) -> list[_Leaf]:
        return [_leaf(node) for node in self.nodes if node.op in (Op.UNIT, Op.SOURCE)]


class _Unit(NamedTuple):
    """Its state 0 is up and its state 1 is down."""

    node: Expr
    law: Law
    size: int = 2

    def chances(self, clock: Clock) -> Array:
        state = self.law.state(clock, False)
        return np.array([state.up + 0 * clock.times, state.down + 0 * clock.times])

    def moves(self, clock: Clock) -> Iterator[tuple[int, int, Array]]:
        state = self.law.counted_state(clock, True)
        yield 0, 1, state.fails + 0 * clock.times
        yield 1, 0, state.mends + 0 * clock.times


class _Source(NamedTuple):
    node: Expr
    chain: Chain
    size: int

    def chances(self, clock: Clock) -> Array:
        return expected(self.chain, Rewards.of(*np.eye(self.size)), clock)

    def moves(self, clock: Clock) -> Iterator[tuple[int, int, Array]]:
        chances = self.chances(clock)
        for origin, target, rate in zip(self.chain.sources, self.chain.targets, self.chain.rates, strict=True):
            yield origin, target, rate * chances[origin]


_Leaf = _Unit | _Source


def _leaf(node: Expr) -> _Leaf:
    if node.op == Op.UNIT:
        return _Unit(node, node.data.law)
    chain = node.data.process.chain
    return _Source(node, chain, chain.size)


class Enumeration(Method[PlainStatistic, Array]):
    answers, name, accuracy = PlainStatistic, "enumeration", "exact"
    scope = f"Two or more independent parts with up to {_MOST_STATES:,} joint states; reliability only without repair"

    def accepts(self, query: PlainStatistic) -> Acceptance:
        if any(node.op in TIES for node in query.nodes):
            return Refusal("its parts depend on each other")
        if len(query.leaves) < 2:
            return Refusal("it has only one part")
        sizes = [leaf.size for leaf in query.leaves]
        too_many = math.prod(sizes) > min(_MOST_STATES, _MOST_CELLS / len(query.nodes))
        if too_many or max(sizes) > _MOST_STATES_OF_A_SOURCE:
            return Refusal("it has too many states")
        if query.statistic is Statistic.FALLS:
            return provided(not any(law.cycle for law in _laws(query)), "some failures may fall on single instants")
        if query.statistic in (Statistic.SURVIVAL, Statistic.FAILURE):
            only_fail = all(isinstance(leaf, _Unit) and not leaf.law.recovers for leaf in query.leaves)
            return provided(only_fail, "a part may be repaired")
        return True

    def solve(self, query: PlainStatistic) -> Array | Refusal:
        leaves, laws, statistic = query.leaves, _laws(query), query.statistic
        values = _in_every_state(query)
        if not np.isfinite(values).all():
            return Refusal("it is unlimited in some states")
        if statistic in (Statistic.SURVIVAL, Statistic.FAILURE):
            if any((np.diff(values, axis=axis) > 0).any() for axis in range(values.ndim)):
                return Refusal("a failure can bring it up")
            values = values if statistic is Statistic.SURVIVAL else 1 - values
        note("exact", f"enumeration of {values.size:,} states")

        def curve(clock: Clock) -> Array:
            clock = clock._replace(counted=query.counted)
            chances = [leaf.chances(clock) for leaf in leaves]
            return _falls(values, leaves, chances, clock) if statistic is Statistic.FALLS else _mean(values, chances)

        if statistic is Statistic.TOTAL:
            return time_average.accumulated(curve, laws, query.times)
        return time_average.at_times(curve, laws, query.times)


def _laws(query: PlainStatistic) -> list[Law]:
    return [leaf.law for leaf in query.leaves if isinstance(leaf, _Unit)]


def _in_every_state(query: PlainStatistic) -> Array:
    """The expression's value, with an axis for each leaf."""
    shape = [leaf.size for leaf in query.leaves]
    state_of = dict(zip((leaf.node for leaf in query.leaves), np.indices(shape).reshape(len(shape), -1), strict=True))
    known: dict[Expr, Array] = {}
    for node in query.nodes:
        if node.op == Op.UNIT:
            known[node] = state_of[node] == 0
        elif node.op in (Op.READING, Op.VIEW):
            source = node.args[0]
            by_state = node.data if node.op == Op.VIEW else source.data.process.values(node.data)
            known[node] = by_state[state_of[source]]
    values = evaluate([query.expr], known)[0]
    return np.broadcast_to(np.asarray(values, float), math.prod(shape)).reshape(shape)


def _mean(values: Array, chances: list[Array]) -> Array:
    """Sums out one leaf after another. `chances` has, for each, a row for each state and a column for each time."""
    means = []
    for first in range(0, chances[0].shape[1], _TIMES_AT_ONCE):
        some = slice(first, first + _TIMES_AT_ONCE)
        partial = values[..., None]
        for leaf in reversed(chances):
            partial = (partial * leaf[:, some]).sum(axis=-2)
        means.append(partial)
    return np.concatenate(means)


def _falls(up: Array, leaves: list[_Leaf], chances: list[Array], clock: Clock) -> Array:
    """Each move of each leaf, times the probability that the others are such that it brings the whole down."""
    total = np.zeros(len(clock.times))
    for axis, leaf in enumerate(leaves):
        others = chances[:axis] + chances[axis + 1 :]
        for origin, target, flow in leaf.moves(clock):
            is_critical = up.take(origin, axis) > up.take(target, axis)
            if is_critical.any():
                total += flow * _mean(is_critical.astype(float), others)
    return total
