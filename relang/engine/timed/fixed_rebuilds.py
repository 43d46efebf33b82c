"""The first failure of k out of n alike units with a constant failure rate, each rebuilt by itself in one fixed time.

The rebuild is cut into L steps, which makes a Markov chain of the steps that each failed unit has to go. Within each
span of one rebuild, its cumulative hazard is a smooth function of the time and of 1/L. It is averaged by Bernstein's
polynomials and taken to the limit by Richardson's extrapolation over L = 1, 2, ..., D, which together are exact for
polynomials of degree D in those two. The change from D - 1 to D is the estimate of the error.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Sequence

import numpy as np
from numpy.polynomial import chebyshev

from relang.basics.accuracy import note
from relang.basics.dimensions import Array
from relang.errors import NoMethodError
from relang.lifetimes import Lifetime
from relang.limits import limit
from relang.solvers.numerics.special import log_of_pair

_MOST_STEPS = 16  # in a rebuild; past that, rounding spoils the extrapolation
_MOST_WORK = 3e7  # moves, on one lattice
_MOST_SPANS = 400
_GOAL, _ACCEPTABLE = 1e-8, 1e-6
_PLACES = chebyshev.chebpts2(_MOST_STEPS + 1)  # in a span, from -1 to 1


class FixedRebuilds(Lifetime):
    """Until more than `spares` of `count` units are down at once."""

    def __init__(self, count: int, spares: int, rate: float, rebuild: float) -> None:
        self.count, self.spares, self.rate, self.rebuild = count, spares, rate, rebuild
        if spares > _MOST_STEPS - 4 or not 0 < rate * rebuild <= min(5, 50 / count):
            raise NoMethodError("too many rebuilds can be under way at once")
        gains, self._error = self._extrapolated()
        self._gains = chebyshev.chebfit(_PLACES, gains.T, _MOST_STEPS)  # of H since each span began; by term and span
        self._hazards = chebyshev.chebder(self._gains) * 2 / rebuild
        self._at_starts = np.cumsum([0.0, *self._before_any_rebuild(np.array([rebuild]))[0], *gains[1:, -1]])
        self._last_rate = gains[-1, -1] / rebuild

    def H(self, t: Array) -> Array:
        spans, places, early, late = self._in_spans(t)
        cumulative = self._at_starts[spans] + chebyshev.chebval(places, self._gains[:, spans], tensor=False)
        cumulative[early] = self._before_any_rebuild(t[early])[0]
        cumulative[late] = self._at_starts[-1] + self._last_rate * (t[late] - self._settled_by)
        return np.asarray(cumulative)

    def h(self, t: Array) -> Array:
        spans, places, early, late = self._in_spans(t)
        hazard = np.where(late, self._last_rate, chebyshev.chebval(places, self._hazards[:, spans], tensor=False))
        hazard[early] = self._before_any_rebuild(t[early])[1]
        return hazard

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        return [self.rebuild * span for span in range(1, len(self._at_starts))]

    def key(self) -> Hashable:
        return "rebuilds", self.count, self.spares, self.rate, self.rebuild

    @property
    def _settled_by(self) -> float:
        return self.rebuild * (len(self._at_starts) - 1)

    def _in_spans(self, t: Array) -> tuple[Array, Array, Array, Array]:
        """The span of each time and its place there; and whether it is in the first, or after the last."""
        note("numerical", f"fixed rebuilds on lattices, to a relative 1e{math.ceil(math.log10(self._error))}")
        turns = np.minimum(t, self._settled_by) / self.rebuild
        spans = np.minimum(turns.astype(int), len(self._at_starts) - 2)
        return spans, 2 * (turns - spans) - 1, t <= self.rebuild, t > self._settled_by

    def _before_any_rebuild(self, t: Array) -> tuple[Array, Array]:
        """H and h, from the binomial distribution."""
        from scipy import special

        failed = -np.expm1(-self.rate * t)
        survival, failure = (tail(self.spares, self.count, failed) for tail in (special.bdtr, special.bdtrc))
        at_the_brink = self._binomial(self.count, self.spares, failed)
        with np.errstate(divide="ignore"):
            return -log_of_pair(survival, failure), (self.count - self.spares) * self.rate * at_the_brink / survival

    @staticmethod
    def _binomial(trials: int, hits: int, chance: Array | float) -> Array:
        return np.asarray(float(math.comb(trials, hits)) * chance**hits * np.exp((trials - hits) * np.log1p(-chance)))

    def _extrapolated(self) -> tuple[Array, float]:
        """What H gains in each span (rows) up to each of the places, and the relative error of that and of h."""
        averaged: list[Array] = []
        best: tuple[Array, float] = np.zeros(0), math.inf
        for steps in range(1, _MOST_STEPS + 1):
            if math.comb(steps - 1 + self.spares, self.spares) > limit("joint_states") or best[1] <= _GOAL:
                break
            if (hazards := self._on_lattice(steps)) is None:
                break
            averaged.append(_bernstein(hazards.cumsum(axis=1)))
            spans = max(map(len, averaged))
            averaged = [np.pad(one, ((0, spans - len(one)), (0, 0)), "edge") for one in averaged]
            if steps > self.spares + 1:
                limits = [_richardson(some) for some in (averaged[:-1], averaged)]
                best = min(best, (limits[1], _difference(*limits)), key=lambda found: found[1])
        if not best[1] <= _ACCEPTABLE:
            raise NoMethodError(f"the lattices for {self.spares} fixed rebuilds at once did not converge")
        return best[0], max(best[1], _GOAL)

    def _on_lattice(self, steps: int) -> Array | None:
        """What H gains in each span (rows) and step, until the survivors are steady; None if that is far off."""
        sources, targets, chances, losses = self._chain(steps)
        now, gains = np.eye(1, len(losses))[0], []
        for _ in range(min(_MOST_SPANS, int(_MOST_WORK / steps / len(sources)))):
            before = now
            for _ in range(steps):
                lost, now = now @ losses, np.bincount(targets, now[sources] * chances, len(now))
                gains.append(-math.log1p(-lost) if lost < 0.5 else -math.log(now.sum()))
                now = now / now.sum()
            if len(gains) > steps and (abs(now - before) <= 1e-13 * now).all():
                return np.reshape(gains, (-1, steps))
        return None

    def _chain(self, steps: int) -> tuple[Array, Array, Array, Array]:
        """The moves of one step, and each state's chance of failure in it. A state has the steps to go, in order."""
        from scipy import special

        spares, chance = self.spares, -math.expm1(-self.rate * self.rebuild / steps)
        states = np.array(list(itertools.combinations_with_replacement(range(steps), spares)))
        digits = steps ** np.arange(spares)[::-1]
        codes, down = states @ digits, (states > 0).sum(axis=1)
        sources, targets, chances = [], [], []
        for failing in range(spares + 1):
            some = np.flatnonzero(down + failing <= spares)
            after = np.hstack([states[some, failing:], np.full((len(some), failing), steps)])
            by_down = np.array([self._binomial(self.count - k, failing, chance) for k in range(spares + 1 - failing)])
            sources.append(some)
            targets.append(np.searchsorted(codes, np.maximum(after - 1, 0) @ digits))
            chances.append(by_down[down[some]])
        losses = special.bdtrc(spares - down, self.count - down, chance)
        return np.concatenate(sources), np.concatenate(targets), np.concatenate(chances), losses


def _bernstein(gains: Array) -> Array:
    """From the end of each step to the places. The mean pace is averaged, so that the gain is 0 where a span begins."""
    steps, shares = gains.shape[1], (_PLACES + 1) / 2
    weights = [math.comb(steps - 1, j) * shares**j * (1 - shares) ** (steps - 1 - j) for j in range(steps)]
    return np.asarray(gains * steps / np.arange(1, steps + 1) @ np.array(weights) * shares)


def _richardson(averaged: Sequence[Array]) -> Array:
    """The weights add up to 1, and are large, so they are applied to differences."""
    last = len(averaged)
    weights = [
        (-1) ** (last - steps) * steps ** (last - 1) / (math.factorial(steps - 1) * math.factorial(last - steps))
        for steps in range(1, last + 1)
    ]
    return np.asarray(averaged[-1] + np.tensordot(weights, np.array(averaged) - averaged[-1], 1))


def _difference(coarse: Array, fine: Array) -> float:
    """Between their hazards, after the first span."""
    series = [chebyshev.chebder(chebyshev.chebfit(_PLACES, gains[1:].T, _MOST_STEPS)) for gains in (coarse, fine)]
    old, new = (chebyshev.chebval(_PLACES, one) for one in series)
    return float((abs(new - old) / (abs(new) + 1e-300)).max()) if (new > 1e-280).all() else math.inf
