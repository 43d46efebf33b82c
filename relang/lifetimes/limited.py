from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Array
from relang.basics.results import cell_text
from relang.lifetimes.base import Lifetime
from relang.lifetimes.derived import Derived
from relang.solvers.numerics.special import log_of_pair


class Limited(Derived):
    """A population in which only the `share` has this life, and the rest never fail."""

    name = "limited"

    def __init__(self, life: Lifetime, share: float) -> None:
        self.life, self.share = life, checks.fraction("share", share)
        self.settings = (self.share,)

    def tails(self, t: Array) -> tuple[Array, Array]:
        survival, failure = self.life.tails(t)
        return (1 - self.share) + self.share * survival, self.share * failure

    def pdf(self, t: Array) -> Array:
        return self.share * self.life.pdf(t)

    def H(self, t: Array) -> Array:
        return -log_of_pair(*self.tails(t))

    def h(self, t: Array) -> Array:
        return np.asarray(self.pdf(t) / self.tails(t)[0])

    def inverse(self, cumulative: Array) -> Array:
        failed = -np.expm1(-cumulative) / self.share  # of those that can fail
        times = np.full(len(failed), np.inf)
        times[failed < 1] = self.life.inverse(-np.log1p(-failed[failed < 1]))
        return times

    def mean(self) -> float:
        return math.inf

    def spread(self) -> float:
        return math.inf

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        return self.life.breakpoints(until)

    def __repr__(self) -> str:
        return f"{self.life}, limited to share = {cell_text(self.share)}"


def limited_to(life: Lifetime, share: float) -> Lifetime:
    return life if share == 1 else Limited(life, share)
