"""Lifetimes whose distribution function is a power of another's."""

from __future__ import annotations

import math

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Array, Time
from relang.lifetimes.base import ByReversedHazard, Family, Lifetime
from relang.lifetimes.weibull import Weibull
from relang.solvers.numerics.special import log_one_minus_exp, x_minus_log1p

_FAR = 200.0  # beyond this H of the base, R is `power` times the base's


class _Exponentiated(ByReversedHazard):
    base: Lifetime
    power: float

    def log_cdf(self, t: Array) -> Array:
        return self.power * self.base.log_cdf(t)

    def reversed_h(self, t: Array) -> Array:
        return self.power * self.base.reversed_h(t)

    def H(self, t: Array) -> Array:
        base = self.base.H(t)
        return np.where(base > _FAR, base - math.log(self.power), super().H(t))

    def h(self, t: Array) -> Array:
        return np.where(self.base.H(t) > _FAR, self.base.h(t), super().h(t))


class ExponentiatedWeibull(_Exponentiated, Family):
    """F = (1 - exp(-(t/scale)^shape))^power.

    Example: hazard_shape(exponentiated_weibull(1.7, 80, 0.3))
    """

    name = "exponentiated_weibull"
    parameters = {"shape": 0, "scale": 1, "power": 0}

    def __init__(self, shape: float, scale: Time, power: float) -> None:
        self.base = base = Weibull(shape, scale)
        self.shape, self.scale = base.shape, base.scale
        self.power = checks.positive("power", power)

    def inverse(self, cumulative: Array) -> Array:
        log_base = log_one_minus_exp(cumulative) / self.power
        base = np.where(cumulative > _FAR, cumulative + math.log(self.power), -log_one_minus_exp(-log_base + 0.0))
        return np.where(log_base < -200, self.scale * np.exp(log_base / self.shape), self.base.inverse(base))


class _Lindley(Lifetime):
    def __init__(self, rate: float, scale: float) -> None:
        self.rate, self.scale = rate, scale

    def H(self, t: Array) -> Array:
        z = self.rate / (1 + self.rate) * np.minimum(t / self.scale, 1e300)
        return self.rate * z + x_minus_log1p(z)

    def h(self, t: Array) -> Array:
        x = t / self.scale
        return self.rate**2 * (1 + x) / (1 + self.rate + self.rate * x) / self.scale


class GeneralizedLindley(_Exponentiated, Family):
    """F = [1 - (1 + rate·x/(1 + rate))·exp(-rate·x)]^power with x = t/scale; `rate` is a pure number.

    Example: mttf(generalized_lindley(0.03, 0.6))
    """

    name = "generalized_lindley"
    parameters = {"rate": 0, "power": 0, "scale": 1}

    def __init__(self, rate: float, power: float = 1, scale: Time = 1) -> None:
        self.rate = checks.positive("rate", rate)
        self.power = checks.positive("power", power)
        self.scale = checks.positive("scale", scale)
        self.base = _Lindley(self.rate, self.scale)
