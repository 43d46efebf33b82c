from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Array, Time
from relang.lifetimes.base import Family
from relang.solvers.numerics.special import gamma_function, log_gamma_excess, log_one_minus_exp


class Weibull(Family):
    """H = (t/scale)^shape. A shape above 1 wears out; below 1 it improves with age.

    Example: mttf(weibull(shape = 1.5, scale = 2 yr)) to yr
    """

    name = "weibull"
    parameters = {"shape": 0, "scale": 1}
    stackable = True

    def __init__(self, shape: float, scale: Time) -> None:
        self.shape = checks.positive("shape", shape)
        self.scale = checks.positive("scale", scale)

    def H(self, t: Array) -> Array:
        return (t / self.scale) ** self.shape

    def h(self, t: Array) -> Array:
        return self.shape / self.scale * (t / self.scale) ** (self.shape - 1)

    def log_cdf(self, t: Array) -> Array:
        cumulative = self.H(t)
        return np.where(cumulative < 1e-100, self.shape * np.log(t / self.scale), log_one_minus_exp(cumulative))

    def reversed_h(self, t: Array) -> Array:
        return np.where(self.H(t) < 1e-100, self.shape / t, super().reversed_h(t))

    def inverse(self, cumulative: Array) -> Array:
        return self.scale * cumulative ** (1 / self.shape)

    def mean(self) -> float:
        return self.scale * gamma_function(1 + 1 / self.shape)

    def spread(self) -> float:
        return self.mean() * self.mean() * float(np.expm1(log_gamma_excess(1 / self.shape)))

    def constant_rate(self) -> float | None:
        return 1 / self.scale if self.shape == 1 else None


class Weibull3(Family):
    """A Weibull life that cannot fail before `location`.

    Example: reliability(weibull3(1.7, 80, 3), 25)
    """

    name = "weibull3"
    parameters = {"shape": 0, "scale": 1, "location": 1}

    def __init__(self, shape: float, scale: Time, location: Time) -> None:
        self._after = Weibull(shape, scale)
        self.shape, self.scale = self._after.shape, self._after.scale
        self.location = checks.non_negative("location", location)

    def H(self, t: Array) -> Array:
        return self._after.H(np.maximum(t - self.location, 0.0))

    def h(self, t: Array) -> Array:
        return np.where(t < self.location, 0.0, self._after.h(np.maximum(t - self.location, 0.0)))

    def inverse(self, cumulative: Array) -> Array:
        return self.location + self._after.inverse(cumulative)

    def mean(self) -> float:
        return self.location + self._after.mean()

    def spread(self) -> float:
        return self._after.spread()

    def without_delay(self) -> tuple[Weibull, float]:
        return self._after, self.location

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        return (self.location,)
