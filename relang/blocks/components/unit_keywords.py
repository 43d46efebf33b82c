"""The types of the keywords of `unit`. Its overloads share them, so that a plain unit is known to be a `Unit`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, TypeAlias, TypedDict

from relang.basics.dimensions import Amount, PowerOfTime, Price, Rate, Time
from relang.expressions.functions import TimeFormula
from relang.lifetimes.coerce import LifeLike

Chance: TypeAlias = Annotated[float | Callable[[float], float] | TimeFormula, PowerOfTime(0)]  # fixed, or of time
Duration: TypeAlias = Annotated[float | LifeLike, PowerOfTime(1)]  # fixed, or random


class Keywords(TypedDict, total=False):
    """All but those of a safety channel."""

    mtbf: Time | None
    mttf: Time | None
    rate: Rate | None
    mttr: Time | None
    repair_rate: Rate | None
    p: float | None
    q: Chance | None
    initial_q: float
    test_interval: Time | None
    first_test: Time | None
    capacity: Amount | None
    cost: Amount
    weight: Amount
    pei: float
    label: str | None
    replace_at: Time | None
    replace_time: Duration
    restoration: float
    repair_cost: Price
    replace_cost: Price
