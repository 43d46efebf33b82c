from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np

from relang.basics import checks
from relang.basics.arguments import NestedList
from relang.basics.dimensions import Array, Numbers
from relang.basics.pickling import Nested, nested_among
from relang.errors import RelangError
from relang.lifetimes.base import Lifetime
from relang.lifetimes.coerce import LifeLike, as_lifetime
from relang.solvers.numerics.special import log_of_pair


class Mixture(Lifetime, Nested):
    """A population in which the share `weights[i]` has the lifetime `lives[i]`.

    Example: mttf(mixture([weibull(0.6, 10), weibull(3, 80)], [0.2, 0.8]))
    """

    def __init__(self, lives: NestedList[LifeLike], weights: Numbers) -> None:
        every = [as_lifetime("lives", life) for life in checks.flatten(lives)]
        shares = checks.distribution("the mixture", checks.flatten(weights), "weights")
        if len(every) != len(shares):
            raise RelangError(f"the mixture has {len(every)} lives but {len(shares)} weights", "give one for each")
        self.lives = [life for life, share in zip(every, shares, strict=True) if share]
        self.weights = np.array([share for share in shares if share])

    def tails(self, t: Array) -> tuple[Array, Array]:
        survival, failure = np.tensordot(self.weights, [life.tails(t) for life in self.lives], axes=1)
        return np.minimum(survival, 1.0), np.minimum(failure, 1.0)

    def pdf(self, t: Array) -> Array:
        return np.asarray(self.weights @ [life.pdf(t) for life in self.lives])

    def _survivors(self, t: Array) -> tuple[Array, Array]:
        """The share of each kind that survives, times exp(least), and that least cumulative hazard."""
        cumulative = np.array([life.H(t) for life in self.lives])
        least = cumulative.min(axis=0)
        return self.weights[:, None] * np.where(cumulative == least, 1.0, np.exp(least - cumulative)), least

    def H(self, t: Array) -> Array:
        survival, failure = self.tails(t)
        if (survival > 1e-200).all():
            return -log_of_pair(survival, failure)
        shares, least = self._survivors(t)
        return np.where(survival > 1e-200, -log_of_pair(survival, failure), least - np.log(shares.sum(axis=0)))

    def h(self, t: Array) -> Array:
        shares, _ = self._survivors(t)
        hazards = np.array([life.h(t) for life in self.lives])
        return np.asarray(np.where(shares > 0, shares * hazards, 0.0).sum(axis=0) / shares.sum(axis=0))

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        kinds = generator.choice(len(self.lives), count, p=self.weights)
        times = np.empty(count)
        for kind, life in enumerate(self.lives):
            times[kinds == kind] = life.draw(generator, int((kinds == kind).sum()))
        return times

    def mean(self) -> float:
        return float(self.weights @ [life.mean() for life in self.lives])

    def spread(self) -> float:
        if np.isinf(centre := self.mean()):
            return centre
        return float(self.weights @ [life.spread() + (life.mean() - centre) ** 2 for life in self.lives])

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        return [time for life in self.lives for time in life.breakpoints(until)]

    def jumps(self) -> Sequence[float]:
        return [time for life in self.lives for time in life.jumps()]

    def key(self) -> Hashable:
        return ("mixture", *(life.key() for life in self.lives), *self.weights)

    def _parts(self) -> list[Nested]:
        return nested_among(self.lives)

    def __repr__(self) -> str:
        return f"mixture({self.lives}, {self.weights.tolist()})"
