from __future__ import annotations

import math

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Array, Time
from relang.lifetimes.base import ByReversedHazard, Family
from relang.solvers.numerics.special import gamma_function, log_gamma_excess, log_one_minus_exp


class InverseWeibull(ByReversedHazard, Family):
    """F = exp(-(t/scale)^-shape).

    Example: mttf(inverse_weibull(2.7, 80))
    """

    name = "inverse_weibull"
    parameters = {"shape": 0, "scale": 1}

    def __init__(self, shape: float, scale: Time) -> None:
        self.shape = checks.positive("shape", shape)
        self.scale = checks.positive("scale", scale)

    def log_cdf(self, t: Array) -> Array:
        return -((t / self.scale) ** -self.shape)

    def reversed_h(self, t: Array) -> Array:
        return -self.shape / t * self.log_cdf(t)

    def H(self, t: Array) -> Array:
        return np.where(self.log_cdf(t) > -1e-100, self.shape * np.log(t / self.scale), super().H(t))

    def h(self, t: Array) -> Array:
        return np.where(self.log_cdf(t) > -1e-100, self.shape / t, np.where(t > 0, super().h(t), 0.0))

    def inverse(self, cumulative: Array) -> Array:
        return self.scale * (-log_one_minus_exp(cumulative) + 0.0) ** (-1 / self.shape)

    def mean(self) -> float:
        return self.scale * gamma_function(1 - 1 / self.shape) if self.shape > 1 else math.inf

    def spread(self) -> float:
        return self.mean() ** 2 * math.expm1(log_gamma_excess(-1 / self.shape)) if self.shape > 2 else math.inf
