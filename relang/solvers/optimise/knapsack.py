"""The exact best choice from each of many stages under one budget, or the cheapest that reaches a target.

Marginal analysis gives a price for value and a plan that is nearly best. A better plan cannot give up more, at that
price, than the gap between them, which leaves few cohorts to keep.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.errors import RelangError
from relang.solvers.optimise.pareto import pareto_front

SLACK = 1 + 1e-11  # a sum of costs may pass the budget by rounding


class Plan(NamedTuple):
    choices: list[int]
    costs: Array  # of the plans that marginal analysis passes on the way, each the best for its cost; then this one
    values: Array


def _steps(values: Array, costs: Array) -> list[tuple[float, float]]:
    """The gains and outlays along a stage's upper concave hull; costs rise with the choice."""
    hull: list[tuple[float, float]] = []
    for value, cost in zip(values.tolist(), costs.tolist(), strict=True):
        if hull and value <= hull[-1][0]:
            continue
        while len(hull) > 1 and (value - hull[-1][0]) * (hull[-1][1] - hull[-2][1]) > (hull[-1][0] - hull[-2][0]) * (
            cost - hull[-1][1]
        ):
            hull.pop()
        hull.append((value, cost))
    return [(b[0] - a[0], b[1] - a[1]) for a, b in zip(hull, hull[1:], strict=False)]


def choose(values: Sequence[Array], costs: Sequence[Array], *, budget: float | None, target: float | None) -> Plan:
    """The first choice of each stage costs nothing, and the target must be within reach."""
    steps = np.array([step for stage in zip(values, costs, strict=True) for step in _steps(*stage)] + [(0.0, 1.0)])
    gains, outlays = steps[np.argsort(steps[:, 1] / np.maximum(steps[:, 0], 1e-200), kind="stable")].T
    # Summed from the best end, where the values are near 0 and their digits matter.
    reached = sum(stage.max() for stage in values) - np.append(np.cumsum(gains[::-1])[::-1], 0)[:-1]
    spent = np.append(0, np.cumsum(outlays))[:-1]
    within = spent <= budget * SLACK if budget is not None else reached < target
    last = max(int(within.sum()) - 1, int((outlays == 0).sum()))
    price, gap = gains[last] / outlays[last], gains[last]
    tops = np.cumsum([(value - price * cost).max() for value, cost in zip(values, costs, strict=True)])
    stages = [np.array([value, cost, 0 * cost]) for value, cost in zip(values, costs, strict=True)]
    rounding = 1e-11 * (abs(tops[-1]) + price * spent[last])
    for allowance in [gap / 256, gap / 32, gap / 4, gap]:
        room = allowance + rounding
        front = pareto_front(stages, lambda n, sums, room=room: tops[n] - (sums[0] - price * sums[1]) <= room)  # type: ignore[misc]
        value, cost, _ = front.cohorts
        fitting = np.flatnonzero(cost <= budget * SLACK if budget is not None else value >= target)
        if fitting.size:
            best = fitting[-1 if budget is not None else 0]
            short = tops[-1] - (value[best] - price * budget if budget is not None else target - price * cost[best])
            if short <= room or allowance == gap:
                break
    else:
        raise RelangError("these costs and gains are too far apart in size to compare", "check their units")
    before = spent < cost[best] / SLACK
    return Plan(front.choices(best), np.append(spent[before], cost[best]), np.append(reached[before], value[best]))
