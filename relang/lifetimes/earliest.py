from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

from relang.basics.accuracy import tracing
from relang.basics.dimensions import Array
from relang.lifetimes.base import Lifetime
from relang.solvers.numerics.special import log_of_pair

_MOST_DRAWN = 30
_OCTAVE = np.geomspace(1, 2, 24)


class Earliest(Lifetime):
    """The least of independent lifetimes, each taken some number of times."""

    def __init__(self, lives: Sequence[tuple[Lifetime, int]]) -> None:
        self.lives = lives
        self.timeless = all(life.timeless for life, _ in lives)
        self.hazard_noise = max((life.hazard_noise for life, _ in lives), default=0.0)
        self._only = lives[0][0] if len(lives) == 1 and lives[0][1] == 1 else None

    def H(self, t: Array) -> Array:
        return np.asarray(sum(copies * life.H(t) for life, copies in self.lives))

    def h(self, t: Array) -> Array:
        return np.asarray(sum(copies * life.h(t) for life, copies in self.lives))

    def tails(self, t: Array) -> tuple[Array, Array]:
        if self._only:
            return self._only.tails(t)
        logs = sum(copies * log_of_pair(*life.tails(t)) for life, copies in self.lives)
        return np.exp(logs), -np.expm1(logs)

    def pdf(self, t: Array) -> Array:
        return self._only.pdf(t) if self._only else super().pdf(t)

    def log_cdf(self, t: Array) -> Array:
        return self._only.log_cdf(t) if self._only else super().log_cdf(t)

    def reversed_h(self, t: Array) -> Array:
        return self._only.reversed_h(t) if self._only else super().reversed_h(t)

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        """The least of a draw from each, which needs no search unless there are many."""
        if not 0 < sum(copies for _, copies in self.lives) <= _MOST_DRAWN:
            return super().draw(generator, count)
        draws = [life.draw(generator, count) for life, copies in self.lives for _ in range(copies)]
        return np.asarray(np.min(draws, axis=0))

    def mean(self) -> float:
        if self._only:
            return self._only.mean()
        if rate := self.constant_rate():
            return 1 / rate
        self._refuse_early()
        return super().mean()

    def _refuse_early(self) -> None:
        """A costly curve is likeliest to be refused where it falls, so that is tried before all the rest is found."""
        with tracing():
            means = [life.mean() for life, _ in self.lives if life.has_costly_curve]
            others = Earliest([(life, copies) for life, copies in self.lives if not life.has_costly_curve])
            for start in min(means) * 2.0 ** np.arange(3) if means else ():
                if (others.lives and others.H(np.array([start]))[0] > 7) or self.tails(start * _OCTAVE)[0][-1] < 1e-3:
                    break

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        return [time for life, _ in self.lives for time in life.breakpoints(until)]

    def jumps(self) -> Sequence[float]:
        return [time for life, _ in self.lives for time in life.jumps()]

    def constant_rate(self) -> float | None:
        total = 0.0
        for life, copies in self.lives:
            if (rate := life.constant_rate()) is None:
                return None
            total += copies * rate
        return total

    def key(self) -> Hashable:
        counts: Counter[Hashable] = Counter()
        for life, copies in self.lives:
            counts[life.key()] += copies
        return self._only.key() if self._only else ("earliest", frozenset(counts.items()))

    def bounding(self) -> tuple[Lifetime, Lifetime] | None:
        pairs = [life.bounding() for life, _ in self.lives]
        if not any(pairs):
            return None
        shorter, longer = (
            Earliest(
                [(pair[side] if pair else life, copies) for pair, (life, copies) in zip(pairs, self.lives, strict=True)]
            )
            for side in (0, 1)
        )
        return shorter, longer
