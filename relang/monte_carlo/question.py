"""What is to be estimated: a statistic of one expression over the state."""

from __future__ import annotations

from typing import NamedTuple

from relang.engine.dynamic.dependent_groups import Namer
from relang.expressions.graph import Expr, is_boolean
from relang.lifetimes import Lifetime

OF_FIRST_FAILURE = ("reliability", "unreliability", "mttf")
OF_FLOW = ("failure_frequency", "mtbf", "mttr")


class Question(NamedTuple):
    measure: str
    expr: Expr
    name: Namer
    beside: Lifetime | None = None  # for a first failure: a known life in series with it, and independent of it

    @property
    def is_share(self) -> bool:
        """Whether it is a probability, or a share of the time."""
        return is_boolean(self.expr) and self.measure not in ("mttf", "accumulated", *OF_FLOW)
