from __future__ import annotations

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Array, Rate
from relang.lifetimes.base import Family


class Gompertz(Family):
    """h = rate·exp(growth·t). With a negative growth it may never fail.

    Example: mttf(gompertz(0.004, 0.03))
    """

    name = "gompertz"
    parameters = {"rate": -1, "growth": -1}

    def __init__(self, rate: Rate, growth: Rate) -> None:
        self.rate = checks.positive("rate", rate)
        self.growth = checks.finite("growth", growth)

    def H(self, t: Array) -> Array:
        return self.rate * (np.expm1(self.growth * t) / self.growth if self.growth else t)

    def h(self, t: Array) -> Array:
        return self.rate * np.exp(self.growth * t)

    def inverse(self, cumulative: Array) -> Array:
        x = cumulative / self.rate
        return np.log1p(np.maximum(self.growth * x, -1.0)) / self.growth if self.growth else x

    def constant_rate(self) -> float | None:
        return None if self.growth else self.rate
