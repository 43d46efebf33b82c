"""`simulate`, as Python calls it."""

from __future__ import annotations

import math
from typing import Any

from relang.basics import checks
from relang.basics.dimensions import Numbers, Rate, Times
from relang.basics.results import Record
from relang.blocks.components.coerce import as_block
from relang.blocks.core.block import Block
from relang.blocks.core.costs import checked_rates, horizon, purchase_price, tariff_of, with_every_tie
from relang.blocks.core.long_run import refuse_long_run
from relang.blocks.core.safety import bands, checked_trip
from relang.blocks.core.shortfall import Demand
from relang.blocks.questions import COSTS, Subject, question
from relang.engine.laws.causes import Cause
from relang.errors import RelangError
from relang.lifetimes.measures import checked_levels
from relang.monte_carlo.estimates import estimate
from relang.monte_carlo.question import Question


def simulate(
    b: Subject,
    measure: str,
    t: Times | None = None,
    *,
    runs: int | None = None,
    seed: int | None = None,
    precision: float | None = None,
    level: float = 0.95,
    demand: Demand | str | None = None,
    p: Numbers | None = None,
    downtime: Rate = 0,
    discount: Rate = 0,
    trip: bool = True,
) -> Record:
    """A Monte Carlo estimate of a named measure: `value`, the interval `low` to `high`, `runs` and `events`.

    With `precision`, it goes on until half the interval is that share of the value, or `runs` is reached.
    A quantile takes `p` in place of `t`, and a cost takes `downtime` and `discount`.
    The `value` of "sil" is the band that its whole interval meets.
    """
    options: dict[str, Any] = {"runs": runs, "seed": seed, "precision": precision, "level": level}
    if discount and str(measure).lower() != "life_cycle_cost":
        raise RelangError(f"{measure} takes no `discount`", "only life_cycle_cost does", argument="discount")
    if downtime and str(measure).lower() not in COSTS:
        raise RelangError(f"{measure} takes no `downtime`", "only a cost does", argument="downtime")
    asked = question(b, measure := str(measure).lower(), demand)
    if not checked_trip(trip):
        if measure != "pfh":
            raise RelangError(f"{measure} takes no `trip`", "only pfh does", argument="trip")
        asked = asked._replace(causes=Cause.FAILURE)
    if asked.measure == "quantile":
        if (p is None) == (t is None):
            raise RelangError("a quantile needs one `p`", 'write simulate(b, "quantile", p=0.1)', argument="p")
        t = checked_levels(t if p is None else p)
    elif p is not None:
        raise RelangError(f"{asked.measure} takes no `p`", "only a quantile does", argument="p")
    elif t is None and (end := getattr(b, "mission_end", None)) is not None:
        refuse_long_run(asked.measure)
        t = None if asked.measure in ("mttf", "variance") else end
    if asked.measure in COSTS:
        return _cost(as_block(b), asked, t, downtime, discount, options)
    if measure == "sil":
        return _band(estimate(asked, None if t is None else checks.number("t", t), **options), str(demand or "low"))
    return estimate(asked, t, **options)


def _band(figure: Record, demand: str) -> Record:
    sure, best = bands(figure.low, figure.high, demand)
    return Record({"value": sure, "low": sure, "high": best, "runs": figure.runs, "events": figure.events})


def _cost(
    block: Block, asked: Question, t: Times | None, downtime: float, discount: float, options: dict[str, Any]
) -> Record:
    is_bought = asked.measure == "life_cycle_cost"
    tariff = tariff_of(block, *checked_rates(block, downtime, discount, t, is_bought=is_bought))
    asked = Question(COSTS[asked.measure], with_every_tie(block, asked.expr), asked.name, tariff=tariff)
    if not is_bought:
        return estimate(asked, t, **options)
    running = estimate(asked, horizon(block, math.inf if t is None else t, discount), **options)
    return Record(running.to_dict() | {end: running[end] + purchase_price(block) for end in ("value", "low", "high")})
