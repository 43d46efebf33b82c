"""What is to be estimated: a statistic of one expression over the state."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from relang.engine.dynamic.dependent_groups import Namer
from relang.engine.laws.causes import Cause
from relang.expressions.graph import Expr, is_boolean
from relang.lifetimes import Lifetime

OF_FIRST_FAILURE = ("reliability", "unreliability", "mttf")
OF_FLOW = ("failure_frequency", "pfh", "mtbf", "mttr")
OF_COSTS = ("cost_rate", "running_cost")
PFH_OF_ALL = "pfh without trips"  # the name of a measure, in which detected failures count too
_COUNTED = {"mttr": Cause.ANY, "pfh": Cause.UNDETECTED}


class Tariff(NamedTuple):
    """What is paid at each failure and each planned stop of these leaves, and for each hour that the block is down."""

    on_failure: Mapping[Expr, float]
    on_plan: Mapping[Expr, float]
    downtime: float = 0.0
    discount: float = 0.0  # a rate


class Question(NamedTuple):
    measure: str
    expr: Expr
    name: Namer
    beside: Lifetime | None = None  # for a first failure: a known life in series with it, and independent of it
    tariff: Tariff | None = None  # for a cost
    causes: Cause | None = None  # if it counts other falls than its measure usually does

    @classmethod
    def of(cls, measure: str, expr: Expr, name: Namer) -> Question:
        return cls("pfh", expr, name, causes=Cause.FAILURE) if measure == PFH_OF_ALL else cls(measure, expr, name)

    @property
    def is_share(self) -> bool:
        """Whether it is a probability, or a share of the time."""
        return is_boolean(self.expr) and self.measure not in ("mttf", "accumulated", *OF_FLOW, *OF_COSTS)

    @property
    def counted(self) -> Cause:
        """The falls that it counts."""
        return self.causes or _COUNTED.get(self.measure, Cause.FAILURE)
