from __future__ import annotations

import inspect
import math
from types import MethodType
from typing import Any, cast

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Array, Time
from relang.errors import RelangError
from relang.lifetimes.base import Family
from relang.lifetimes.fixed import Fixed

_Z_95 = 1.6448536269514722


class Lognormal(Family):
    """The logarithm of the time in hours is normal, with mean `mu` and standard deviation `sigma`.

    In place of `mu`, give the time's own `mean` or `median`. In place of `sigma`, give its own `sd`, or the
    `error_factor`: the 95th percentile over the median.

    Example: quantile(lognormal(mean = 24 h, sd = 12 h), 0.95)
    """

    name = "lognormal"
    parameters = {"mu": 0, "sigma": 0}
    stackable = True

    def __new__(cls, *args: Any, **named: Any) -> Lognormal:
        """A time with no spread is a fixed one."""
        if not args and len(named) == 2 and _has_no_spread(named):
            for name in {"mean", "median"} & set(named):
                return cast(Lognormal, Fixed(checks.non_negative(name, named[name])))
        return super().__new__(cls)

    def __init__(
        self,
        mu: float | None = None,
        sigma: float | None = None,
        *,
        mean: Time | None = None,
        sd: Time | None = None,
        median: Time | None = None,
        error_factor: float | None = None,
    ) -> None:
        _require_one(mu=mu, mean=mean, median=median)
        _require_one(sigma=sigma, sd=sd, error_factor=error_factor)
        if mu is not None:
            centre = checks.finite("mu", mu)
        else:
            centre = math.log(checks.positive("median", median) if mean is None else checks.positive("mean", mean))
        if sd is not None:
            sigma = _sigma_of(math.log(checks.positive("sd", sd)) - centre, about_mean=mean is not None)
        elif error_factor is not None:
            if not checks.finite("error_factor", error_factor) > 1:
                raise checks.wrong(
                    "error_factor", "1 or more", error_factor, "it is the 95th percentile over the median"
                )
            sigma = math.log(error_factor) / _Z_95
        self.sigma = checks.positive("sigma", sigma)
        self.mu = centre if mean is None else centre - self.sigma * self.sigma / 2

    __signature__ = inspect.signature(MethodType(__init__, object))  # and not that of `__new__`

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


def _require_one(**ways: float | None) -> None:
    if sum(value is not None for value in ways.values()) != 1:
        first, second, third = ways
        raise RelangError(
            f"lognormal needs just one of `{first}`, `{second}` and `{third}`",
            "write lognormal(mean = 24 h, sd = 12 h), or lognormal(median = 20 h, error_factor = 3)",
        )


def _sigma_of(log_ratio: float, *, about_mean: bool) -> float:
    """From the logarithm of the standard deviation over the mean, or else over the median."""
    if abs(log_ratio) > 300:
        raise RelangError("`sd` is out of all proportion to the time itself", "check its unit", argument="sd")
    square = math.exp(2 * log_ratio)
    return math.sqrt(math.log1p(square if about_mean else square / (0.5 + math.sqrt(0.25 + square))))


def _has_no_spread(named: dict[str, Any]) -> bool:
    least = {"sd": 0, "error_factor": 1}
    return any(checks.number(name, named[name]) == least[name] for name in least if named.get(name) is not None)
