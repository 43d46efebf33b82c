"""What a block costs to own: its repairs, its planned maintenance and its down time."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, overload

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import tracing, warn
from relang.basics.arguments import Scalar, Vector
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array, Rate, RateValues, Times, Values
from relang.basics.estimated import weighted_sum
from relang.basics.fallback import fallback, wants_a_method
from relang.blocks.core.last_resort import warn_if_doomed
from relang.blocks.core.long_run import note_long_run
from relang.blocks.core.measures import BlockMeasures
from relang.blocks.core.naming import check_identity, namer
from relang.blocks.core.node import BlockNode, UnitNode, blocks_under
from relang.engine.dynamic.dependent_groups import keeping_ties
from relang.engine.laws.base import Law
from relang.engine.laws.causes import Cause
from relang.engine.laws.maintained import Maintained
from relang.engine.planned_stops import is_stop
from relang.engine.running_costs import Charge, charges, discounted_down_time
from relang.errors import RelangError
from relang.expressions.graph import TRUE, Expr
from relang.lifetimes.fixed import is_instant
from relang.lifetimes.measures import over_times
from relang.monte_carlo.question import Question, Tariff
from relang.monte_carlo.unanswered import complement
from relang.monte_carlo.unasked import answered

_FORGOTTEN = 30.0  # discount · time, after which money is worth 1e-13 of itself
_SPANS, _NEGLIGIBLE = np.arange(1.0, 600), 1e-12  # of discount · time; a share of a total
_Part = tuple[float, Callable[[], Any]]  # a weight, and a measure


class CostMeasures(BlockMeasures):
    """Money is a pure number. Each part of a cost is found by its own best method."""

    @overload
    def cost_rate(self, t: Scalar | None = None, downtime: float = 0) -> float: ...
    @overload
    def cost_rate(self, t: Vector, downtime: float = 0) -> Array: ...
    def cost_rate(self, t: Times | None = None, downtime: Rate = 0) -> RateValues:
        """The running cost per unit of time: in the long run, or as the mean over [0, t] from new.

        It has each unit's `repair_cost` at its failures and `replace_cost` at its planned replacements, the `cost` of
        each scheduled stop, and `downtime` for each unit of time that the block is down, planned or not.

        Example: cost_rate(unit(mtbf = 1 yr, mttr = 8 h, repair_cost = 5000), downtime = 500/h) to 1/yr
        """
        t = self.mission_end if t is None else t
        downtime, _ = checked_rates(self, downtime, 0, t)
        parts = self._events("cost_rate", t, 0.0, Charge.per_hour)
        if downtime:
            parts.append((downtime, partial(self.mean_unavailability, t)))
        elif t is None:
            warn_if_doomed([self])
        rate = weighted_sum(parts, over_times(np.zeros_like, math.inf if t is None else t, "cost_rate"))
        note_long_run("cost_rate", t, rate)
        return rate

    @overload
    def life_cycle_cost(self, t: Scalar, downtime: float = 0, discount: float = 0) -> float: ...
    @overload
    def life_cycle_cost(self, t: Vector, downtime: float = 0, discount: float = 0) -> Array: ...
    def life_cycle_cost(self, t: Times, downtime: Rate = 0, discount: Rate = 0) -> Values:
        """The `cost` of buying its units, and the running costs of `cost_rate` up to t, at their present value.

        What is paid at a time x is weighed by exp(-discount · x).

        Example: life_cycle_cost(unit(mtbf = 1 yr, mttr = 8 h, cost = 900, repair_cost = 50), 20 yr, discount = 5 %/yr)
        """
        downtime, discount = checked_rates(self, downtime, discount, t, is_bought=True)
        times = horizon(self, t, discount)
        parts = self._events("running_cost", times, discount, partial(Charge.total, discount=discount))
        if downtime:
            parts.append((downtime, partial(self._down_time, times, discount)))
        price = purchase_price(self)
        return weighted_sum(parts, over_times(lambda some: np.full(len(some), price), times, "life_cycle_cost"))

    @cached_property
    def _charges(self) -> list[Charge]:
        check_identity([self])
        tariff, whole, name = tariff_of(self), with_every_tie(self, self.up_expr), namer([self])
        return charges(tariff.on_failure, Cause.FAILURE, whole, name) + charges(
            tariff.on_plan, Cause.PLANNED, whole, name
        )

    def _events(
        self, measure: str, t: Times | None, discount: float, cost: Callable[[Charge, Array], Array]
    ) -> list[_Part]:
        """One part for all that the engine can price, and one simulation for the rest."""
        times = checks.times("t", math.inf if t is None else t)
        known = over_times(np.zeros_like, times, measure)
        refusals: list[tuple[Charge, RelangError]] = []
        for charge in self._charges:
            try:
                with tracing() as trace:
                    known = known + over_times(partial(cost, charge), times, "the running cost")
            except RelangError as error:
                if not (wants_a_method(error) and fallback().is_allowed):
                    raise
                refusals.append((charge, error))
            else:
                trace.replay()

        def refuse() -> None:
            raise refusals[0][1]

        def asked() -> Question:
            on_failure, on_plan = (
                {
                    leaf: price
                    for charge, _ in refusals
                    if charge.cause is cause
                    for leaf, price in charge.prices.items()
                }
                for cause in (Cause.FAILURE, Cause.PLANNED)
            )
            tariff = Tariff(on_failure, on_plan, 0.0, discount)
            return Question(measure, with_every_tie(self, TRUE), namer([self]), tariff=tariff)

        rest = partial(answered, refuse, asked, f"{measure} {discount}", None if t is None else times, self._simulated)
        return [(1.0, lambda: known), *([(1.0, rest)] if refusals else [])]

    def _down_time(self, times: Array, discount: float) -> Any:
        """Apart from the other costs, so that a simulation is not content before it has seen a rare outage."""

        def by_engine() -> Values:
            return over_times(lambda some: discounted_down_time(self.plan, some, discount), times, "the down time")

        def asked() -> Question:
            if discount:
                return Question("running_cost", self.up_expr, namer([self]), tariff=Tariff({}, {}, 1.0, discount))
            return Question("accumulated", complement(self.up_expr), namer([self]))

        return answered(by_engine, asked, f"down time {discount}", times, self._simulated)


def tariff_of(block: BlockNode, downtime: float = 0.0, discount: float = 0.0) -> Tariff:
    """With each of its units once, whether or not the structure reads it."""
    on_failure, on_plan = {}, {}
    for unit in _units(block):
        if unit.repair_cost:
            on_failure[unit.up_expr] = unit.repair_cost
        if is_stop(unit.up_expr) and unit.stop_cost:
            on_plan[unit.up_expr] = unit.stop_cost
        elif unit.replace_cost and unit.law.policy.replace_at is not None:
            on_plan[unit.up_expr] = unit.replace_cost
    return Tariff(on_failure, on_plan, downtime, discount)


def purchase_price(block: BlockNode) -> float:
    return math.fsum(unit.cost for unit in _units(block))


def _units(block: BlockNode) -> list[UnitNode]:
    return [inner for inner in blocks_under([block]) if isinstance(inner, UnitNode)]


def with_every_tie(block: BlockNode, value: Expr) -> Expr:
    """The value under the ties of all the block's parts, since a part that it does not read still costs money."""
    inner = (vars(part).get("up_expr") for part in blocks_under([block]))
    return keeping_ties(value, [block.up_expr, *(expr for expr in inner if expr is not None and expr.args)])


def checked_rates(
    block: BlockNode, downtime: float, discount: float, t: Times | None, *, is_bought: bool = False
) -> tuple[float, float]:
    downtime, discount = checks.non_negative("downtime", downtime), checks.non_negative("discount", discount)
    longest = float(checks.times("t", math.inf if t is None else t).max(initial=0))
    if block.mission_end is not None and longest > block.mission_end * (1 + 1e-12):
        raise RelangError(f"a mission has costs only until its end, at {block.mission_end:g} h", argument="t")
    if discount >= 0.005 and discount * longest > _FORGOTTEN:
        warn(f"`discount` is {100 * discount:g} % an hour", f"for a yearly rate write {100 * discount:g} %/yr")
    if not (downtime or any(tariff_of(block)[:2]) or (is_bought and purchase_price(block))):
        warn(
            "nothing here has a running cost", "give `downtime`, or give the units a `repair_cost` or a `replace_cost`"
        )
    return downtime, discount


def horizon(block: BlockNode, t: Times, discount: float) -> Array:
    """With a discount, all time ends where money has no more worth."""
    times = checks.times("t", t)
    if np.isinf(times).any() and not discount:
        hint = "give a `discount`, or ask for cost_rate(b)"
        raise RelangError("a life-cycle cost needs a finite time", hint, argument="t")
    if not discount or times.max(initial=0) * discount <= _FORGOTTEN:
        return times
    end = max([_FORGOTTEN, *(_outgrown(unit.law, discount) for unit in _units(block) if unit.repair_cost)]) / discount
    if math.isinf(end) and np.isinf(times).any():
        message = "under minimal repair, the repairs of a unit here grow about as fast as the `discount`, or faster"
        raise RelangError(message, "give a finite time, or a `replace_at`", argument="t")
    return np.asarray(np.minimum(times, end))


def _outgrown(law: Law, discount: float) -> float:
    """The discount · time after which its failures count for nothing, though minimal repair makes them ever more."""
    if not isinstance(law, Maintained) or law.policy.restoration or law.policy.replace_at or not is_instant(law.repair):
        return 0.0
    with np.errstate(all="ignore"):
        worth = np.log(law.life.H(_SPANS / discount)) - _SPANS
    matters = ~(worth < worth.max() + math.log(_NEGLIGIBLE))
    return math.inf if matters[-1] else float(_SPANS[matters].max() + 1)
