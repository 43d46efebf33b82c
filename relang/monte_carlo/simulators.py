"""The simulator whose histories answer a question."""

from __future__ import annotations

from relang.engine.simulation.compile import Tolls
from relang.engine.simulation.simulator import Simulator
from relang.expressions.graph import Expr, const
from relang.expressions.operations import Op
from relang.monte_carlo.question import Question


def simulator_for(asked: Question) -> Simulator:
    """For a cost, it watches the rate at which down time is paid for."""
    if (tariff := asked.tariff) is None:
        return Simulator(asked.expr, asked.name, asked.counted)
    leaves = dict.fromkeys([*tariff.on_failure, *tariff.on_plan])
    tolls = {leaf: (tariff.on_failure.get(leaf, 0.0), tariff.on_plan.get(leaf, 0.0)) for leaf in leaves}
    rate = Expr(Op.GATED, (Expr(Op.NOT, (asked.expr,)), const(tariff.downtime)))
    return Simulator(rate, asked.name, tolls=Tolls(tolls, tariff.discount))
