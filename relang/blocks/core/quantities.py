"""Random quantities: functions of the state of some blocks."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Annotated, Self, TypeAlias, overload

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import tracing
from relang.basics.arguments import Scalar, Vector
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array, Mark, RateValues, Times, Values
from relang.basics.fallback import fallback, not_simulated, wants_a_method
from relang.basics.results import Table
from relang.blocks.core.last_resort import by_any_method, warn_if_doomed
from relang.blocks.core.long_run import note_long_run, warn_in_python
from relang.blocks.core.naming import check_identity, namer
from relang.blocks.core.node import AnyNode, BlockNode, SourceNode, blocks_under
from relang.engine.analysis import UP, Structure
from relang.engine.error_bounds import with_bounds
from relang.engine.expectations import JointTable, Mean
from relang.engine.planner import PLANNER, analysed
from relang.errors import LimitError, NoMethodError, RelangError
from relang.expressions.graph import Expr, is_boolean, rewrite, truth
from relang.expressions.operations import Op
from relang.expressions.terms import Term, as_expr
from relang.lifetimes.coerce import is_lifetime
from relang.lifetimes.measures import over_times
from relang.limits import MOST_SIMULATED_VALUES
from relang.monte_carlo.possibilities import possible_values
from relang.monte_carlo.unasked import Memory

LikeVarying: TypeAlias = Annotated[Values, Mark.LIKE_SUBJECT]  # values in the unit of that argument
VaryingTotal: TypeAlias = Annotated[Values, Mark.TOTAL_OF_SUBJECT]  # values in that unit times hours


class RandomQuantity(Term):
    """Combines by arithmetic, comparison and logic (`&`, `|` and `~` in Python)."""

    noun = "a random quantity"

    def __init__(self, expr: Expr, blocks: Sequence[BlockNode] = (), memory: Memory | None = None) -> None:
        super().__init__(expr)
        self.blocks = tuple(dict.fromkeys(blocks))
        if memory is not None:
            self._simulated = memory

    @property
    def mission_end(self) -> float | None:
        """When it is taken if no time is given, should one of its blocks hold a mission."""
        return max((block.mission_end for block in self.blocks if block.mission_end is not None), default=None)

    def derived(self, expr: Expr, operands: Sequence[Self]) -> Self:
        return type(self)(expr, [block for operand in operands for block in operand.blocks])

    @overload
    def probability(self, t: Scalar | None = None) -> float: ...
    @overload
    def probability(self, t: Vector) -> Array: ...
    def probability(self, t: Times | None = None) -> Values:
        t = self.mission_end if t is None else t
        if not is_boolean(self.expr) and not self._is_0_or_1(t):
            raise RelangError(
                "probability needs a condition, and this is a quantity", "compare it, as in x >= 1, or use mean"
            )
        return self._by_any_method(lambda: self._probability(t), "probability", t, truth(self.expr))

    def _probability(self, t: Times | None) -> Values:
        self._check(t)
        plan = self._plan
        value = with_bounds(lambda: over_times(lambda times: plan.at(times)[UP], _or_ever(t), "it"), plan)
        if _change_with_time(self.blocks):
            note_long_run("probability", t, value)
        return value

    @overload
    def mean(self, t: Scalar | None = None) -> float: ...
    @overload
    def mean(self, t: Vector) -> Array: ...
    def mean(self, t: Times | None = None) -> Values:
        return self._mean_as("mean", t)

    def _mean_as(self, measure: str, t: Times | None) -> Values:
        t = self.mission_end if t is None else t
        return self._by_any_method(lambda: self._mean_by_engine(measure, t), measure, t, self.expr)

    def _mean_by_engine(self, measure: str, t: Times | None) -> Values:
        self._check(t)
        value = over_times(self._mean.at, _or_ever(t), "the mean")
        if _change_with_time(self.blocks):
            note_long_run(measure, t, value)
        return value

    @overload
    def accumulated(self, t: Scalar) -> float: ...
    @overload
    def accumulated(self, t: Vector) -> Array: ...
    def accumulated(self, t: Times) -> Values:
        warn_in_python(self.expr)
        return self._total(t)

    def _total(self, t: Times) -> Values:
        self._check(t)
        if np.isinf(checks.times("t", t)).any():
            raise RelangError("a total needs a finite time", "mean(x) gives the long-run rate", argument="t")
        return self._by_any_method(
            lambda: over_times(self._mean.accumulated, t, "the total"), "accumulated", t, self.expr
        )

    def _by_any_method(self, by_engine: Callable[[], Values], measure: str, t: Times | None, expr: Expr) -> Values:
        value: Values = by_any_method(by_engine, measure, t, expr, self.blocks, self._simulated)
        return value

    @cached_property
    def _simulated(self) -> Memory:
        return {}

    def distribution(self, t: Times | None = None) -> Table:
        t = self.mission_end if t is None else t
        self._check(t)
        try:
            return tabulate({"value": self.expr}, self.blocks, t)
        except RelangError as error:
            if not (wants_a_method(error) and fallback().is_allowed):
                raise
            with suppress(NoMethodError, LimitError):
                if table := self._value_by_value(checks.times("t", _or_ever(t))):
                    return table
            raise

    def _value_by_value(self, times: Array) -> Table | None:
        """Each probability is simulated by itself, so that a rare value is as precise as any. None for too many."""
        rows = []
        for time in times.ravel().tolist():
            values = possible_values(self.expr, namer(self.blocks), time)
            if len(values) > MOST_SIMULATED_VALUES:
                return None
            # The simulator may round a sum otherwise, so a value stands for all that is nearest to it.
            cuts = np.nan_to_num((values[:-1] + values[1:]) / 2).tolist()
            for value, below, above in zip(values.tolist(), [None, *cuts], [*cuts, math.inf], strict=True):
                with tracing() as trace:
                    chance = (self <= above if below is None else (self > below) & (self <= above)).probability(time)
                trace.replay()
                rows.append((time, value, chance, *(trace.bounds or (chance, chance))))
        first = 0 if times.ndim else 1
        names = ["t", "value", "probability", "low", "high"][first:]
        table = Table.from_rows(names, [row[first:] for row in rows], {"t": 1} if times.ndim else {})
        table.simulated = "probability"
        return table

    def _is_0_or_1(self, t: Times | None) -> bool:
        with not_simulated("simulation takes the probability only of a condition", "compare it, as in x >= 1"):
            return bool(np.isin(tabulate({"value": self.expr}, self.blocks, t)["value"], (0, 1)).all())

    @cached_property
    def _mean(self) -> Mean:
        return Mean(self.expr, namer(self.blocks), PLANNER)

    @cached_property
    def _plan(self) -> Structure:
        """For the probability that it is true."""
        holding = BlockNode()
        holding.kind, holding.members, holding.up_expr = "up_while", self.blocks, truth(self.expr)
        return plan_for(holding.up_expr, holding)

    def __getstate__(self) -> dict[str, object]:
        return {"blocks": self.blocks, "expr": self.expr}

    def _check(self, t: Times | None) -> None:
        check_identity(self.blocks)
        if t is None:
            warn_if_doomed(self.blocks)

    def __repr__(self) -> str:
        return "a random quantity: ask for its mean, distribution or probability"


Varying: TypeAlias = RandomQuantity | BlockNode | Scalar  # of blocks, a multi-state one


def plan_for(up_expr: Expr, block: BlockNode) -> Structure:
    """The analysis of a structure function over the parts of a block."""
    check_identity([block])
    return analysed(up_expr, namer([block]))


def _change_with_time(blocks: Sequence[BlockNode]) -> bool:
    return any(block.changes_with_time for block in blocks_under(blocks))


def _or_ever(t: Times | None) -> Times:
    return math.inf if t is None else t


def tabulate(exprs: Mapping[str, Expr], blocks: Sequence[BlockNode], t: Times | None) -> Table:
    """The joint distribution; for a list of times, a row for each time and outcome."""
    times = checks.times("t", _or_ever(t))
    if not times.size:
        raise checks.wrong("t", "at least one time", t)
    instead = "ask for the probability of each level that matters, as in probability(x >= 50)"
    with np.errstate(all="ignore"), not_simulated("this table is too large to simulate", instead):
        columns, chances = JointTable(list(exprs.values()), namer(blocks), PLANNER).distribution(times.ravel())
    if _change_with_time(blocks):
        note_long_run("distribution", t, math.nan)  # no one number stands for a table
    table = {name: np.tile(column, times.size) for name, column in zip(exprs, columns, strict=True)}
    when = {"t": np.repeat(times.ravel(), len(chances))} if times.ndim else {}
    return Table(when | table | {"probability": chances.T.ravel()}, {"t": 1} if when else {})


def rebound(expr: Expr, others: Mapping[AnyNode, AnyNode]) -> Expr:
    """The same function of the blocks that `others` puts in place."""

    def swap(node: Expr, args: tuple[Expr, ...]) -> Expr | None:
        is_block = isinstance(node.data, BlockNode)  # other data may have no hash
        if not is_block or (twin := others.get(node.data)) is None:
            return None
        if isinstance(twin, SourceNode):
            return twin.source
        return twin.up_expr if node.op == Op.UNIT else Expr(node.op, args, twin)

    return rewrite([expr], swap)[0]


def performance_of(block: BlockNode) -> RandomQuantity:
    return RandomQuantity(block.performance_expr, [block])


def as_quantity(x: object) -> RandomQuantity:
    if isinstance(x, RandomQuantity):
        return x
    if isinstance(x, BlockNode) and x.multi_state:
        return performance_of(x)
    if isinstance(x, BlockNode) or is_lifetime(x):
        hint = "use performance(b) for its level, availability(b) for being up, or mttf(b) for its mean life"
        raise RelangError(f"expected a random quantity, not {checks.describe(x)}", hint, argument="x")
    return RandomQuantity(as_expr(x))


@overload
def probability(x: Varying, t: Scalar | None = None) -> float: ...
@overload
def probability(x: Varying, t: Vector) -> Array: ...
def probability(x: Varying, t: Times | None = None) -> Values:
    """The probability that a condition on random quantities holds at t, or in the long run.

    Example: probability(performance(legion({100: 0.8, 60: 0.15, 0: 0.05})) >= 60)
    """
    return as_quantity(x).probability(t)


@overload
def mean(x: Varying | Vector, t: Scalar | None = None) -> float: ...
@overload
def mean(x: Varying, t: Vector) -> Array: ...
def mean(x: Varying | Vector, t: Times | None = None) -> LikeVarying:
    """The expected value of a random quantity at t, or in the long run; or the average of a list.

    Example: mean(performance(legion({100: 0.8, 60: 0.15, 0: 0.05})))
    """
    if isinstance(x, list | tuple | np.ndarray) and len(x):
        return float(checks.numbers("x", x).mean())
    return as_quantity(x).mean(t)


def distribution(x: Varying, t: Times | None = None) -> Table:
    """The table of a random quantity's `value`s and the `probability` of each.

    Example: distribution(performance(parallel(copies(unit(p = 0.9, capacity = 50), 3))))
    """
    return as_quantity(x).distribution(t)


@overload
def accumulated(x: Varying, t: Scalar) -> float: ...
@overload
def accumulated(x: Varying, t: Vector) -> Array: ...
def accumulated(x: Varying, t: Times) -> VaryingTotal:
    """The expected integral of a random quantity over [0, t]: energy from power, or profit from its rate.

    Example: accumulated(performance(unit(mtbf = 100 h, mttr = 5 h, capacity = 2)), 1 wk)
    """
    return as_quantity(x).accumulated(t)


class Transition:
    """The transitions of a chain that carry one name."""

    noun = "a named transition"

    def __init__(self, rate: RandomQuantity) -> None:
        self.rate = rate

    @overload
    def frequency(self, t: Scalar | None = None) -> float: ...
    @overload
    def frequency(self, t: Vector) -> Array: ...
    def frequency(self, t: Times | None = None) -> RateValues:
        return self.rate._mean_as("frequency", t)

    def __repr__(self) -> str:
        return "a named transition: ask for its frequency"


@overload
def frequency(transition: Transition, t: Scalar | None = None) -> float: ...
@overload
def frequency(transition: Transition, t: Vector) -> Array: ...
def frequency(transition: Transition, t: Times | None = None) -> RateValues:
    """How often a chain's named transition is taken, per unit of time.

    Example: frequency(markov { states ok, bad; ok -> bad : 1; bad -> ok : 9 as fix }.fix)
    """
    if not isinstance(transition, Transition):
        hint = "name one with `as`; for a block use failure_frequency"
        raise checks.wrong("transition", "a chain's named transition", transition, hint)
    return transition.frequency(t)
