from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Array, Rate, RateSlope, Time
from relang.errors import RelangError
from relang.lifetimes.base import Family


class Bathtub(Family):
    """Rocchi's three ages: a hazard that falls by `slope` to `rate` at t1, stays there to t2, then rises.

    The rise is rate·(t/t2)^power, or rate·exp(growth·(t - t2)).

    Example: hazard(bathtub(0.01, 10, 0.002, 60, power = 3), [0, 30, 120])
    """

    name = "bathtub"
    parameters = {"rate": -1, "t1": 1, "slope": -2, "t2": 1, "power": 0, "growth": -1}

    def __init__(
        self,
        rate: Rate,
        t1: Time,
        slope: RateSlope,
        t2: Time,
        power: float | None = None,
        growth: Rate | None = None,
    ) -> None:
        if (power is None) == (growth is None):
            raise RelangError("bathtub needs either `power` or `growth` for its wear-out", "add power = 2")
        self.rate = checks.positive("rate", rate)
        self.t1 = checks.non_negative("t1", t1)
        self.slope = checks.non_negative("slope", slope)
        self.t2 = checks.positive("t2", t2)
        if self.t2 < self.t1:
            raise checks.wrong("t2", f"at least t1 ({self.t1:g})", t2)
        self.power = None if power is None else checks.non_negative("power", power)
        self.growth = None if growth is None else checks.non_negative("growth", growth)

    def H(self, t: Array) -> Array:
        early, late = np.minimum(t, self.t1), np.maximum(t - self.t2, 0.0)
        if self.power is not None:
            late = self.t2 / (self.power + 1) * np.expm1((self.power + 1) * np.log1p(late / self.t2))
        elif self.growth:
            late = np.expm1(self.growth * late) / self.growth
        return np.asarray(self.slope * early * (self.t1 - early / 2) + self.rate * (np.minimum(t, self.t2) + late))

    def h(self, t: Array) -> Array:
        worn = np.maximum(t, self.t2)
        rise = np.exp(self.growth * (worn - self.t2)) if self.growth else (worn / self.t2) ** (self.power or 0)
        return self.slope * np.maximum(self.t1 - t, 0.0) + self.rate * rise

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        return (self.t1, self.t2)
