from __future__ import annotations

import math

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Array
from relang.lifetimes.base import Family


class Lognormal(Family):
    """The logarithm of the time in hours is normal, with mean `mu` and standard deviation `sigma`.

    Example: mttf(lognormal(4, 0.6))
    """

    name = "lognormal"
    parameters = {"mu": 0, "sigma": 0}
    stackable = True

    def __init__(self, mu: float, sigma: float) -> None:
        self.mu = checks.finite("mu", mu)
        self.sigma = checks.positive("sigma", sigma)

    def _z(self, t: Array) -> Array:
        return (np.log(t) - self.mu) / self.sigma

    def _mills(self, z: Array, t: Array) -> Array:
        """The normal density over the upper tail at z, per unit of t."""
        from scipy.special import erfcx

        ratio: Array = math.sqrt(2 / math.pi) / (erfcx(z / math.sqrt(2)) * self.sigma * t)
        return ratio

    def H(self, t: Array) -> Array:
        from scipy.special import log_ndtr

        return np.asarray(-log_ndtr(-self._z(t)))

    def h(self, t: Array) -> Array:
        return np.where(t > 0, self._mills(self._z(t), t), 0.0)

    def log_cdf(self, t: Array) -> Array:
        from scipy.special import log_ndtr

        return np.asarray(log_ndtr(self._z(t)))

    def reversed_h(self, t: Array) -> Array:
        return self._mills(-self._z(t), t)

    def inverse(self, cumulative: Array) -> Array:
        from scipy.special import ndtri_exp

        return np.asarray(np.exp(self.mu - self.sigma * ndtri_exp(-cumulative)))

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        return generator.lognormal(self.mu, self.sigma, count)

    def mean(self) -> float:
        return float(np.exp(self.mu + self.sigma * self.sigma / 2))

    def spread(self) -> float:
        return self.mean() * self.mean() * float(np.expm1(self.sigma * self.sigma))
