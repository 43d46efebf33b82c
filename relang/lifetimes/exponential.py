from __future__ import annotations

import math

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Array, Rate, Time
from relang.errors import RelangError
from relang.lifetimes.base import Family


class Exponential(Family):
    """A constant hazard: give the `rate`, or the `mean`.

    Example: mttf(exponential(250 FIT)) to yr
    """

    name = "exponential"
    parameters = {"rate": -1}
    stackable = True

    def __init__(self, rate: Rate | None = None, *, mean: Time | None = None) -> None:
        if (rate is None) == (mean is None):
            raise RelangError("exponential needs either `rate` or `mean`", "write exponential(mean = 1000 h)")
        self.rate = checks.non_negative("rate", rate) if mean is None else rate_of("mean", mean)

    def H(self, t: Array) -> Array:
        return self.rate * np.minimum(t, 1e308)

    def h(self, t: Array) -> Array:
        return self.rate + np.zeros_like(t)

    def inverse(self, cumulative: Array) -> Array:
        return np.where(cumulative > 0, cumulative / self.rate, 0.0)

    def mean(self) -> float:
        return 1 / self.rate if self.rate else math.inf

    def spread(self) -> float:
        return self.mean() * self.mean()

    def constant_rate(self) -> float:
        return self.rate


def rate_of(name: str, mean: float) -> float:
    """The rate for a mean time, which may be infinite."""
    if not (checked := checks.number(name, mean)) > 1e-300:
        raise checks.wrong(name, "positive", mean)
    return 1 / checked
