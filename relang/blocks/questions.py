"""Each measure as a statistic of one expression over the state."""

from __future__ import annotations

from typing import Any, NamedTuple

from relang.basics import checks
from relang.blocks.components.coerce import as_block
from relang.blocks.components.demand import shortfall
from relang.blocks.core.naming import check_identity, namer
from relang.blocks.core.node import BlockNode
from relang.blocks.core.quantities import Transition, as_quantity
from relang.engine.dynamic.dependent_groups import Namer
from relang.errors import NoMethodError
from relang.expressions.graph import Expr, is_boolean
from relang.expressions.operations import Op

OF_FIRST_FAILURE = ("reliability", "unreliability", "mttf")
OF_FLOW = ("failure_frequency", "mtbf", "mttr")
_OF_STATE = ("availability", "unavailability", "mean_availability", "mean_unavailability", "effectiveness")
_OF_QUANTITY = ("probability", "mean", "accumulated", "frequency", "deficit")
MEASURES = (*OF_FIRST_FAILURE, *_OF_STATE, *OF_FLOW, *_OF_QUANTITY)


class Question(NamedTuple):
    measure: str
    expr: Expr
    name: Namer


def question(subject: Any, measure: str, demand: Any = None) -> Question:
    if measure not in MEASURES:
        raise NoMethodError(f"this has no method for `{measure}`", f"it has one for {', '.join(MEASURES)}")
    blocks: tuple[BlockNode, ...]
    if measure in _OF_QUANTITY:
        if (measure == "frequency") != isinstance(subject, Transition):
            raise checks.wrong("x", "a named transition" if measure == "frequency" else "a random quantity", subject)
        quantity = (
            shortfall(subject, demand) if measure == "deficit" else as_quantity(getattr(subject, "rate", subject))
        )
        expr, blocks = quantity.expr, quantity.blocks
        if measure == "probability" and not is_boolean(expr):
            raise checks.wrong("x", "a condition", subject, "compare it, as in x >= 1, or use mean")
    else:
        blocks = (block := as_block(subject),)
        expr = block.level_expr if measure == "effectiveness" else block.up_expr
        expr = Expr(Op.NOT, (expr,)) if measure.endswith("unavailability") else expr
    check_identity(blocks)
    return Question(measure, expr, namer(blocks))
