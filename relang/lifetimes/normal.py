from __future__ import annotations

import math
from collections.abc import Hashable

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Array, Time
from relang.lifetimes.base import Family, Lifetime
from relang.lifetimes.fixed import Fixed
from relang.solvers.numerics.quadrature import gauss


class Normal(Family):
    """Given that it is positive. `centre` and `sd` are the mean and the standard deviation before that cut."""

    name = "normal"
    parameters = {"mean": 1, "sd": 1}

    def __init__(self, centre: float, sd: float) -> None:
        self.centre, self.sd = centre, sd
        self._early = sd / (1 + centre / sd)  # over so short a time from 0, the hazard is far from any steep rise

    def arguments(self) -> dict[str, float]:
        return {"mean": self.centre, "sd": self.sd}

    def key(self) -> Hashable:
        return self.name, self.centre, self.sd

    def _log_uncut(self, t: Array | float) -> Array:
        """ln R, before the cut."""
        from scipy.special import log_ndtr

        return np.asarray(log_ndtr((self.centre - t) / self.sd))

    def H(self, t: Array) -> Array:
        cumulative = self._log_uncut(0.0) - self._log_uncut(t)
        if (early := t < self._early).any():  # the difference has lost its digits
            cumulative[early] = gauss(self.h, np.zeros(early.sum()), t[early], 10)
        return np.asarray(cumulative)

    def h(self, t: Array) -> Array:
        from scipy.special import erfcx

        return np.asarray(math.sqrt(2 / math.pi) / self.sd / erfcx((t - self.centre) / self.sd / math.sqrt(2)))

    def inverse(self, cumulative: Array) -> Array:
        from scipy.special import ndtri_exp

        times = np.maximum(self.centre - self.sd * ndtri_exp(self._log_uncut(0.0) - cumulative), 0.0)
        if (early := times < 1e-3 * self._early).any() and (at_zero := self._hazard_at_zero()):
            wanted = cumulative[early]
            guess = np.minimum(times[early], wanted / at_zero)  # one step of Newton's then restores the digits
            times[early] = guess + (wanted - self.H(guess)) / self.h(guess)
        return np.asarray(times)

    def _hazard_at_zero(self) -> float:
        return float(self.h(np.zeros(1))[0])

    def mean(self) -> float:
        return self.centre + self.sd * (self.sd * self._hazard_at_zero())

    def spread(self) -> float:
        return self.sd * self.sd * (1 - self._hazard_at_zero() * self.mean())


def normal(mean: Time, sd: Time) -> Lifetime:
    """The normal distribution, cut off at 0. `mean` and `sd` are those before the cut.

    Example: mttf(normal(4 h, 3 h))
    """
    mean, sd = checks.non_negative("mean", mean), checks.non_negative("sd", sd)
    return Normal(mean, sd) if sd else Fixed(mean)
