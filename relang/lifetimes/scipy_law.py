from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol, TypeGuard

import numpy as np

from relang.basics.dimensions import Array
from relang.errors import RelangError
from relang.lifetimes.base import Lifetime
from relang.solvers.numerics.special import log_of_pair


class _Named(Protocol):
    @property
    def name(self) -> str: ...


class FrozenLaw(Protocol):
    """What is used of a frozen continuous SciPy distribution, such as `stats.expon(scale=100)`."""

    @property
    def dist(self) -> _Named: ...
    def cdf(self, x: Array, /) -> Array: ...
    def sf(self, x: Array, /) -> Array: ...
    def logsf(self, x: Array, /) -> Array: ...
    def logpdf(self, x: Array, /) -> Array: ...
    def ppf(self, q: Array, /) -> Array: ...
    def isf(self, q: Array, /) -> Array: ...
    def mean(self) -> float: ...
    def var(self) -> float: ...
    def support(self) -> tuple[float, float]: ...


def is_frozen_law(value: object) -> TypeGuard[FrozenLaw]:
    """By the names that set it apart, since SciPy is not loaded unless the caller has done so."""
    return all(hasattr(value, name) for name in ("logsf", "logpdf", "dist"))


class ScipyLaw(Lifetime):
    """A frozen continuous SciPy distribution."""

    def __init__(self, law: FrozenLaw) -> None:
        self.law = law
        if not (negative := float(law.cdf(np.zeros(())))) < 1e-15:
            raise RelangError(
                f"this distribution gives negative times, with probability {negative:.3g}",
                "truncate it at 0, as scipy.stats.truncnorm does",
            )

    def H(self, t: Array) -> Array:
        survival = self.law.sf(t)
        return np.where(survival > 1e-200, -log_of_pair(survival, self.law.cdf(t)), -self.law.logsf(t))

    def h(self, t: Array) -> Array:
        return np.asarray(np.exp(self.law.logpdf(t) + self.H(t)))

    def inverse(self, cumulative: Array) -> Array:
        early, late = self.law.ppf(-np.expm1(-cumulative)), self.law.isf(np.exp(-cumulative))
        return np.asarray(np.where(cumulative < 0.7, early, late))

    def mean(self) -> float:
        return float(np.nan_to_num(self.law.mean(), nan=np.inf, posinf=np.inf))

    def spread(self) -> float:
        return float(np.nan_to_num(self.law.var(), nan=np.inf, posinf=np.inf))

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        return [float(end) for end in self.law.support() if 0 < end < np.inf]

    def constant_rate(self) -> float | None:
        return 1 / self.mean() if self.law.dist.name == "expon" and self.law.support()[0] == 0 else None

    def key(self) -> int:
        return id(self.law)

    def __repr__(self) -> str:
        return f"scipy.stats.{self.law.dist.name}"
