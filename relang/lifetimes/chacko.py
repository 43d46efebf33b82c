from __future__ import annotations

import math

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Array, Time
from relang.lifetimes.base import Family

_ROOT3 = math.sqrt(3)


class Chacko(Family):
    """The bathtub of Chacko, Thomas and Deepthi: h = lam/scale·(1 + a·x + x²)/(1 + x + x²), x = t/scale, a ≥ -2.

    Example: hazard_shape(chacko(0.5))
    """

    name = "chacko"
    parameters = {"a": 0, "lam": 0, "scale": 1}
    stackable = True

    def __init__(self, a: float, lam: float = 1, scale: Time = 1) -> None:
        self.a = checks.finite("a", a)
        if self.a < -2:
            raise checks.wrong("a", "at least -2", a, "below -2 the hazard would be negative")
        self.lam = checks.positive("lam", lam)
        self.scale = checks.positive("scale", scale)

    def H(self, t: Array) -> Array:
        x = t / self.scale
        y = np.minimum(x, 1e150)
        # The two arctangents of the definition are joined, so that H(0) is exactly 0.
        bend = np.log1p(y + y * y) / 2 - np.arctan(_ROOT3 * y / (2 + y)) / _ROOT3
        cumulative: Array = self.lam * (x + (self.a - 1) * bend)
        return cumulative

    def h(self, t: Array) -> Array:
        x = np.minimum(t / self.scale, 1e150)
        return np.asarray(self.lam / self.scale * ((1 - x) ** 2 + (self.a + 2) * x) / (1 + x + x * x))
