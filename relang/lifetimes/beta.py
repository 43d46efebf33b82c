from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Array
from relang.lifetimes.base import Family
from relang.solvers.numerics.special import log_of_pair


class Beta(Family):
    """The beta distribution, from 0 to 1, for a probability that is `uncertain`. Its mean is a/(a + b).

    Example: uncertain(beta(0.5, 499.5))
    """

    name = "beta"
    parameters = {"a": 0, "b": 0}

    def __init__(self, a: float, b: float) -> None:
        self.a, self.b = checks.positive("a", a), checks.positive("b", b)

    def tails(self, t: Array) -> tuple[Array, Array]:
        from scipy.special import betainc

        within = np.clip(t, 0.0, 1.0)
        return betainc(self.b, self.a, 1 - within), betainc(self.a, self.b, within)

    def H(self, t: Array) -> Array:
        return -log_of_pair(*self.tails(t))

    def h(self, t: Array) -> Array:
        from scipy.special import betaln, xlog1py, xlogy

        log_density = xlogy(self.a - 1, t) + xlog1py(self.b - 1, -t) - betaln(self.a, self.b)
        return np.where(t < 1, np.exp(log_density + self.H(t)), np.inf)

    def inverse(self, cumulative: Array) -> Array:
        from scipy.special import betaincinv

        return np.asarray(betaincinv(self.a, self.b, -np.expm1(-cumulative)))

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        return [1.0]

    def mean(self) -> float:
        return self.a / (self.a + self.b)

    def spread(self) -> float:
        return self.a * self.b / (self.a + self.b) ** 2 / (self.a + self.b + 1)
