"""Each measure as a statistic of one expression over the state."""

from __future__ import annotations

from typing import TypeAlias, cast

from relang.basics import checks
from relang.blocks.components.coerce import as_block
from relang.blocks.components.demand import shortfall
from relang.blocks.core.block import BlockLike
from relang.blocks.core.naming import check_identity, namer
from relang.blocks.core.node import BlockNode
from relang.blocks.core.quantities import Transition, Varying, as_quantity
from relang.blocks.core.safety import figure_for
from relang.blocks.core.shortfall import Demand
from relang.errors import NoMethodError
from relang.expressions.graph import Expr, is_boolean
from relang.expressions.operations import Op
from relang.monte_carlo.question import OF_FIRST_FAILURE, OF_FLOW, Question

_OF_STATE = ("availability", "unavailability", "mean_availability", "mean_unavailability", "effectiveness")
_OF_QUANTITY = ("probability", "mean", "accumulated", "frequency", "deficit")
_OF_A_LIFE = ("quantile", "variance", "cumulative_hazard", "density", "hazard", "mean_residual_life")
COSTS = {"cost_rate": "cost_rate", "life_cycle_cost": "running_cost"}  # and what is simulated for each
MEASURES = (
    *OF_FIRST_FAILURE,
    *_OF_A_LIFE,
    *_OF_STATE,
    *OF_FLOW,
    "expected_failures",
    *_OF_QUANTITY,
    *COSTS,
    "pfd",
    "sil",
)

Subject: TypeAlias = BlockLike | Varying | Transition


def question(subject: Subject, measure: str, demand: Demand | str | None = None) -> Question:
    """`demand` is that of a deficit, or the mode of operation of `sil`, which asks for the figure that it judges."""
    if measure not in MEASURES:
        raise NoMethodError(f"this has no method for `{measure}`", f"it has one for {', '.join(MEASURES)}")
    measure = figure_for(demand or "low") if measure == "sil" else measure
    measure = "mean_unavailability" if measure == "pfd" else measure
    blocks: tuple[BlockNode, ...]
    if measure in _OF_QUANTITY:
        if (measure == "frequency") != isinstance(subject, Transition):
            raise checks.wrong("x", "a named transition" if measure == "frequency" else "a random quantity", subject)
        if measure == "deficit":
            quantity = shortfall(subject, cast("Demand | None", demand))
        else:
            quantity = subject.rate if isinstance(subject, Transition) else as_quantity(subject)
        expr, blocks = quantity.expr, quantity.blocks
        if measure == "probability" and not is_boolean(expr):
            raise checks.wrong("x", "a condition", subject, "compare it, as in x >= 1, or use mean")
    else:
        blocks = (block := as_block(subject),)
        expr = block.level_expr if measure == "effectiveness" else block.up_expr
        expr = Expr(Op.NOT, (expr,)) if measure.endswith("unavailability") else expr
    check_identity(blocks)
    return Question(measure, expr, namer(blocks))
