from __future__ import annotations

import math
from collections.abc import Hashable

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Array, Time
from relang.lifetimes.base import Family, Lifetime
from relang.solvers.numerics.special import log_lower_gamma, log_upper_gamma

_MOST_STAGES = 50


class _GammaForm(Lifetime):
    shape: float
    scale: float
    power: float

    def _x(self, t: Array) -> Array:
        return (t / self.scale) ** self.power

    def _log_pdf(self, t: Array) -> Array:
        log_x = self.power * np.log(t / self.scale)
        return np.log(self.power / t) + self.shape * log_x - self._x(t) - math.lgamma(self.shape)

    def H(self, t: Array) -> Array:
        x = self._x(t)
        cumulative = -log_upper_gamma(self.shape, x)[0]
        if (early := x < 1e-100).any():  # with a large power, x underflows long before F does
            cumulative[early] = -np.log1p(-np.exp(self.log_cdf(t[early])))
        return cumulative

    def h(self, t: Array) -> Array:
        x = self._x(t)
        hazard = log_upper_gamma(self.shape, x)[1] * self.power / self.scale * (t / self.scale) ** (self.power - 1)
        if (early := (x < 1e-100) & (t > 0)).any():
            hazard[early] = np.exp(self._log_pdf(t[early]) + self.H(t[early]))
        return hazard

    def log_cdf(self, t: Array) -> Array:
        x = self._x(t)
        leading = self.shape * self.power * np.log(t / self.scale) - math.lgamma(self.shape + 1)
        return np.where(x < 1e-100, leading, log_lower_gamma(self.shape, x))

    def reversed_h(self, t: Array) -> Array:
        return np.asarray(np.exp(self._log_pdf(t) - self.log_cdf(t)))

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        if self.shape < 0.05:
            return super().draw(generator, count)
        return self.scale * generator.standard_gamma(self.shape, count) ** (1 / self.power)

    def mean(self) -> float:
        from scipy.special import poch

        return self.scale * (self.shape if self.power == 1 else float(poch(self.shape, 1 / self.power)))

    def spread(self) -> float:
        return self.shape * self.scale * self.scale if self.power == 1 else super().spread()

    def constant_rate(self) -> float | None:
        return 1 / self.scale if self.shape == self.power == 1 else None

    def stages(self) -> list[float] | None:
        whole = self.power == 1 and self.shape == round(self.shape) <= _MOST_STAGES
        return [1 / self.scale] * round(self.shape) if whole else None


class Gamma(_GammaForm, Family):
    """The gamma distribution; a whole `shape` is that many exponential stages of mean `scale`.

    Example: mttf(gamma(2, 50 h))
    """

    name = "gamma"
    parameters = {"shape": 0, "scale": 1}
    power = 1.0

    def __init__(self, shape: float, scale: Time) -> None:
        self.shape = checks.positive("shape", shape)
        self.scale = checks.positive("scale", scale)


class Erlang(Gamma):
    """`k` exponential stages in turn, each of mean `scale`.

    Example: mttf(erlang(3, 50 h))
    """

    name = "erlang"
    parameters = {"k": 0, "scale": 1}

    def __init__(self, k: int, scale: Time) -> None:
        self.k = checks.whole("k", k, 1)
        super().__init__(self.k, scale)

    def key(self) -> Hashable:
        return Gamma.name, self.shape, self.scale


class GeneralizedGamma(_GammaForm, Family):
    """F = P(shape, (t/scale)^power), the regularised incomplete gamma function.

    Example: mttf(generalized_gamma(0.6, 80, 1.7))
    """

    name = "generalized_gamma"
    parameters = {"shape": 0, "scale": 1, "power": 0}

    def __init__(self, shape: float, scale: Time, power: float) -> None:
        self.shape = checks.positive("shape", shape)
        self.scale = checks.positive("scale", scale)
        self.power = checks.positive("power", power)
