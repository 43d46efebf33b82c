"""The long run of units that c crews repair, first come first served, at one constant rate μ.

Just the units of a set of k are down with a probability in proportion to g(k)·Πρ, where each has ρ = 1/(μ·mean life)
and g(k) = Π max(1, j/c) over j ≤ k. The lives may have any law (Baskett, Chandy, Muntz and Palacios, *Open, Closed, and
Mixed Networks of Queues with Different Classes of Customers*: the crews are a queue, and working an infinite server).

So, given how many are down, the units are distributed as independent ones with the odds ρ of being down. Whatever
depends on them is tabulated for such units together with that number, and each row is then weighed. Nothing is
subtracted. Multiplying all the odds by one tilt changes only the weights, and keeps the rows from underflowing.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from relang.basics.accuracy import note
from relang.basics.dimensions import Array
from relang.engine.dynamic.dependent_groups import Namer, Surrogate, Tie
from relang.engine.expectations import JointTable
from relang.engine.laws.alternating_renewal import Renewed
from relang.engine.laws.base import ConstantRates, Law
from relang.engine.laws.sources import Clock
from relang.engine.method import Planner
from relang.engine.multistate.joint_table import two_state_rows
from relang.expressions.graph import Expr, rewrite
from relang.expressions.operations import Op
from relang.solvers.numerics.two_state import State
from relang.solvers.ugf.factors import Factor

_MOST_UNITS = 3000
_LOG_LEAST = -745.0  # of a float
_LOG_USABLE = -200.0  # of the probability of a number down under a tilt, which leaves room for far rarer events
_TILT_STEP = 0.25  # in its logarithm


class Queue(NamedTuple):
    units: list[Expr]
    rates: Array  # of failure: one over each mean life
    repair_rate: float
    crews: int

    @classmethod
    def of(cls, tie: Tie) -> Queue | None:
        """None if the tie has no product form. It has none with unequal repair rates, or with priorities."""
        (crewed, units), laws = tie.crews[0], [unit.data.law for unit in tie.leaves]
        if crewed.rule.pre_emptive or len(units) > _MOST_UNITS:
            return None
        rates, repair_rates = np.array([_rates(law) for law in laws]).T
        if not ((rates > 0).all() and repair_rates[0] > 0 and np.allclose(repair_rates, repair_rates[0], 1e-14, 0)):
            return None
        return cls(tie.leaves, rates, float(repair_rates[0]), crewed.rule.crews)


def _rates(law: Law) -> tuple[float, float]:
    """Of failure, on average, and of repair; 0 where the product form does not hold."""
    if isinstance(law, ConstantRates):
        return law.rate, law.repair_rate
    if isinstance(law, Renewed) and (repair_rate := law.repair.constant_rate()) and not law.life.atoms.at_zero:
        return 1 / law.life.mean(), repair_rate
    return 0.0, 0.0


class _Tilted(Law):
    """An independent unit, with the logarithm of the tilt in place of the time."""

    method = "independent, but for the number that are down"
    recovers = True

    def __init__(self, rate: float, repair_rate: float) -> None:
        self._rate, self._odds = rate, rate / repair_rate

    def key(self) -> Hashable:
        return "tilted", self._rate, self._odds

    def state(self, clock: Clock, flows: bool) -> State:
        """Each repair balances the failure that it undoes, so both go by the state in which the unit is up."""
        odds = self._odds * np.exp(clock.times)
        up = 1 / (1 + odds)
        return State(up, odds * up, self._rate * up, self._rate * up)


class ProductForm:
    """Some expressions over the units of a queue, and over other parts that have no cycle."""

    def __init__(self, queue: Queue, exprs: Sequence[Expr], name: Namer, planner: Planner) -> None:
        self._queue = queue
        laws = (_Tilted(rate, queue.repair_rate) for rate in queue.rates.tolist())
        free = {unit: Expr(Op.UNIT, (), Surrogate(law, unit.data)) for unit, law in zip(queue.units, laws, strict=True)}
        untied = rewrite(exprs, lambda node, _: free.get(node))
        self._table = JointTable([*untied, Expr(Op.ADD, tuple(free.values()))], name, planner)

    def distribution(self) -> tuple[list[Array], Array]:
        """A column for each expression, and the probability of each row. Rows may repeat."""
        tables = list(self._weighed(flows=False))
        *columns, _ = map(np.concatenate, zip(*(table.columns.values() for table in tables), strict=True))
        return columns, np.concatenate([table.chances[:, 0] for table in tables])

    def state(self, flows: bool) -> State:
        """Of one expression that is true or false."""
        rows = sum(two_state_rows(table) for table in self._weighed(flows))
        return State(*np.asarray(rows)[:, 0])

    def _weighed(self, flows: bool) -> Iterator[Factor]:
        """The tables of some tilts, each for its own numbers down. Together they are the whole."""
        note("exact", "product form for first come first served")
        for log_tilt, weights in _tilts(np.log(self._queue.rates / self._queue.repair_rate), self._queue.crews):
            (table,) = self._table.read(Clock(np.array([log_tilt]), settled=True), lambda table: table, flows)
            *_, working = table.columns.values()
            down = len(self._queue.units) - working.astype(int)
            table.chances = table.chances * weights[down, None]
            if (moves := table.flows) is not None:
                fewer = np.minimum(down[moves.sources], down[moves.targets])
                table.flows = moves._replace(frequencies=moves.frequencies * weights[fewer, None])
            yield table


def _tilts(log_odds: Array, crews: int) -> Iterator[tuple[float, Array]]:
    """The logarithm of each, with a weight for each number down: its true probability over that under the tilt.

    Every number has a weight under just one of them, and 0 under the others.
    """
    numbers = np.arange(len(log_odds) + 1)
    log_sums = _log_sums_of_products(log_odds)
    log_true = log_sums + np.cumsum(np.log(np.maximum(numbers / crews, 1.0)))
    log_true -= np.logaddexp.reduce(log_true)
    margin = math.log(len(numbers)) + 1
    tilts = np.arange(-log_odds.max() - margin, -log_odds.min() + margin, _TILT_STEP)[:, None]
    log_tilted = log_sums + numbers * tilts - np.logaddexp(0.0, log_odds + tilts).sum(axis=1, keepdims=True)
    is_left = log_true > _LOG_LEAST
    while is_left.any():
        serves = (log_tilted > _LOG_USABLE) & is_left
        reach = serves.sum(axis=1) * serves[:, is_left.argmax()]  # among those that serve the least number left
        best = int(reach.argmax())
        yield float(tilts[best, 0]), np.exp(np.where(serves[best], log_true - log_tilted[best], -np.inf))
        is_left &= ~serves[best]


def _log_sums_of_products(logs: Array) -> Array:
    """For each k, of the sum over all sets of k numbers of their product."""
    sums = np.append(0.0, np.full(len(logs), -np.inf))
    for log in logs.tolist():
        sums[1:] = np.logaddexp(sums[1:], sums[:-1] + log)
    return sums
