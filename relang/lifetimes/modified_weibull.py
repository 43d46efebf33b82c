from __future__ import annotations

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Array, Rate
from relang.lifetimes.base import Family


class ModifiedWeibull(Family):
    """H = a·t^b·exp(lam·t), with t in hours: a bathtub when b < 1 (Lai, Xie and Murthy).

    Example: hazard_shape(modified_weibull(0.06, 0.35, 0.02))
    """

    name = "modified_weibull"
    parameters = {"a": 0, "b": 0, "lam": -1}
    stackable = True

    def __init__(self, a: float, b: float, lam: Rate) -> None:
        self.a = checks.positive("a", a)
        self.b = checks.positive("b", b)
        self.lam = checks.non_negative("lam", lam)

    def H(self, t: Array) -> Array:
        return self.a * t**self.b * np.exp(self.lam * np.minimum(t, 1e308))

    def h(self, t: Array) -> Array:
        return self.a * t ** (self.b - 1) * (self.b + self.lam * t) * np.exp(self.lam * t)
