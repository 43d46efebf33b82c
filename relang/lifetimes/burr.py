from __future__ import annotations

import math

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Array, Time
from relang.lifetimes.base import Family, Lifetime


class _BurrForm(Lifetime):
    c: float
    k: float
    scale: float

    def H(self, t: Array) -> Array:
        return self.k * np.logaddexp(0.0, self.c * np.log(t / self.scale))

    def h(self, t: Array) -> Array:
        x = t / self.scale
        return self.k * self.c / self.scale / (x ** (1 - self.c) + x)

    def inverse(self, cumulative: Array) -> Array:
        y = cumulative / self.k
        return self.scale * np.where(y > 100, np.exp(y / self.c), np.expm1(y) ** (1 / self.c))

    def mean(self) -> float:
        if self.c * self.k <= 1:
            return math.inf
        if self.k > 1e3:  # the difference of log-gammas would cancel
            return super().mean()
        logs = math.lgamma(self.k - 1 / self.c) + math.lgamma(1 + 1 / self.c) - math.lgamma(self.k)
        return self.scale * float(np.exp(logs))

    def spread(self) -> float:
        return super().spread() if self.c * self.k > 2 else math.inf


class Burr12(_BurrForm, Family):
    """Burr's type XII: R = (1 + (t/scale)^c)^-k.

    Example: mttf(burr12(2, 0.75))
    """

    name = "burr12"
    parameters = {"c": 0, "k": 0, "scale": 1}
    stackable = True

    def __init__(self, c: float, k: float, scale: Time = 1) -> None:
        self.c = checks.positive("c", c)
        self.k = checks.positive("k", k)
        self.scale = checks.positive("scale", scale)


class LogLogistic(_BurrForm, Family):
    """R = 1/(1 + (t/scale)^shape).

    Example: quantile(loglogistic(2.7, 80), 0.5)
    """

    name = "loglogistic"
    parameters = {"shape": 0, "scale": 1}
    k = 1.0

    def __init__(self, shape: float, scale: Time) -> None:
        self.shape = self.c = checks.positive("shape", shape)
        self.scale = checks.positive("scale", scale)
