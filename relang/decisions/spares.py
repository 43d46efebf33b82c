"""The stock of spares for one site."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import note
from relang.basics.arguments import OneOrMore
from relang.basics.dimensions import Amount, Array, Time
from relang.basics.results import Record, Table
from relang.basics.text import format_number
from relang.errors import RelangError
from relang.limits import require_within
from relang.solvers.numerics.quadrature import integrate_up_to
from relang.solvers.numerics.special import log_of_pair
from relang.solvers.optimise.knapsack import SLACK, Plan, choose


class Part:
    noun = "a part"

    def __init__(self, name: str, mtbf: float, count: int, cost: float) -> None:
        self.name, self.mtbf, self.count, self.cost = name, mtbf, count, cost

    def fields(self) -> Record:
        return Record(vars(self), {"mtbf": 1})

    def __repr__(self) -> str:
        return f'part("{self.name}", mtbf = {self.mtbf:g}, count = {self.count}, cost = {self.cost:g})'


def part(name: str, mtbf: Time, count: int = 1, cost: Amount = 1) -> Part:
    """A type of part: how many are installed, and the cost of one spare.

    Example: part("receiver", mtbf = 78_468 h, count = 90, cost = 1301.53)
    """
    if not isinstance(name, str):
        raise checks.wrong("name", "text", name)
    return Part(name, checks.positive("mtbf", mtbf), checks.whole("count", count), checks.non_negative("cost", cost))


def as_parts(parts: OneOrMore[Part]) -> list[Part]:
    """A name that is listed again is the same type, and shares its stock."""
    merged: dict[str, Part] = {}
    for one in checks.flatten(parts):
        if not isinstance(one, Part):
            raise checks.wrong("parts", "a list of parts", one, "make them with part(...) or read_parts(...)")
        earlier = merged.get(one.name, Part(one.name, one.mtbf, 0, one.cost))
        check_same_type(earlier, one)
        merged[one.name] = Part(one.name, one.mtbf, earlier.count + one.count, one.cost)
    return list(merged.values())


def check_same_type(a: Part, b: Part) -> None:
    if (a.mtbf, a.cost) != (b.mtbf, b.cost):
        raise RelangError(
            f"the part {a.name} is listed with different figures: {a} and {b}", "rename one, or correct it"
        )


def best_plan(
    values: Sequence[Array], prices: Sequence[float], target: float | None, budget: float | None, scale: float = 1
) -> Plan:
    """`values` gives the log of each part's probability by its stock; the figure is exp(Σ/scale)."""
    if target is None and budget is None:
        raise RelangError("give a `target` or a `budget`", "write target = 0.99")
    if budget is not None and checks.number("budget", budget) < 0:
        raise RelangError(f"the budget {budget:g} is too small: the least is 0, for no spares", argument="budget")
    costs = [price * np.arange(len(value)) for price, value in zip(prices, values, strict=True)]
    if target is None:
        return choose(values, costs, budget=min(budget or 0.0, sum(cost[-1] for cost in costs)), target=None)
    wanted = math.log(checks.fraction("target", target) or 1e-300) * scale * SLACK
    reachable = target < 1 and sum(value.max() for value in values) >= wanted
    if reachable and (
        (plan := choose(values, costs, budget=None, target=wanted)).costs[-1]
        <= (math.inf if budget is None else budget * SLACK)
    ):
        return plan
    nearest = best_plan(values, prices, None, math.inf if budget is None else budget)
    figure = min(math.exp(nearest.values[-1] / scale), 1 - 1e-15)
    raise RelangError(
        f"the target {format_number(target)} cannot be reached: the best is "
        f"{format_number(figure)}, at a cost of {nearest.costs[-1]:g}",
        f"the target would cost {plan.costs[-1]:g}" if reachable else "no stock makes a shortage impossible",
        argument="target",
    )


def most_needed(mean: float, variance: float) -> int:
    """A stock past which a shortage is too rare to count."""
    require_within("list_size", mean, "the stock of one part")
    require_within(
        "list_size",
        most := int(mean + 9 * math.sqrt(variance) + 12 * variance / (mean or 1) + 8),
        "the stock of one part",
    )
    return most


def _log_protection(stock: Array, demand: Array | float) -> Array:
    from scipy.special import pdtr, pdtrc

    with np.errstate(divide="ignore", invalid="ignore"):
        return np.maximum(log_of_pair(pdtr(stock, demand), pdtrc(stock, demand)), -1e4)


def spares(
    parts: OneOrMore[Part],
    lead_time: Time,
    target: float | None = None,
    budget: Amount | None = None,
    policy: str = "periodic",
) -> Record:
    """The cheapest stock that gives the `target` protection, or the best within the `budget`; both are exact.

    `protection` is the probability that no part runs short within the lead time. `availability` is its average over
    a period of that length, and equals it where each part is reordered "on_request".

    Example: spares([part("fan", 40_000 h, 24, cost = 30), part("card", 90_000 h, 90, cost = 900)], 6 wk, 0.99).stock
    """
    periodic = checks.one_of("policy", policy, ("periodic", "on_request")) == "periodic"
    if not (types := as_parts(parts)):
        raise RelangError("spares needs at least one part", argument="parts")
    demands = np.array([one.count * checks.non_negative("lead_time", lead_time) / one.mtbf for one in types])
    values = [_log_protection(np.arange(most_needed(demand, demand)), demand) for demand in demands.tolist()]
    plan = best_plan(values, [one.cost for one in types], target, budget)
    stock, protection = np.array(plan.choices), math.exp(plan.values[-1])
    note("exact", "marginal analysis, then legions with dominance pruning")

    def protected(shares: Array) -> Array:
        return np.asarray(np.exp(_log_protection(stock[:, None], demands[:, None] * shares).sum(axis=0)))

    columns = {
        "name": [one.name for one in types],
        "count": [one.count for one in types],
        "demand": demands,
        "spares": stock,
        "cost": stock * [one.cost for one in types],
        "protection": np.exp(_log_protection(stock, demands)),
    }
    if periodic:
        note("numerical", "adaptive quadrature, for `availability`")
    return Record(
        {
            "cost": float(plan.costs[-1]),
            "protection": protection,
            "availability": float(integrate_up_to(protected, np.ones(1))[0]) if periodic else protection,
            "stock": Table(columns),
            "frontier": Table({"cost": plan.costs, "protection": np.exp(plan.values)}),
        }
    )
