"""The Laplace transform of the life of a group that shares a load, and is not repaired.

All that survive have one age, so members fail in the order of their own lives. While j have failed, a unit of age takes
the time w[j]. The group's life is thus a weighted sum of order statistics, and its transform is built up by one
cumulative integral over the age for each failure.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from relang.basics.accuracy import tracing
from relang.basics.dimensions import Array
from relang.lifetimes.covered import Covered
from relang.lifetimes.resolved import Resolved
from relang.solvers.numerics.quadrature import gauss_rule

Failed = tuple[int, ...]  # how many of each kind
FINE, COARSE = 18, 15  # nodes in a panel
_RADIANS = 11.0  # of a wave, in one panel
_DAMPED = 36.0  # an exponent past which nothing is left
_UNSEEN = 1e-16  # a share of the failures that comes before the first panel


class SharedAge:
    """`spans[j]` is w[j]. The group ends, at its `last_age`, by failure `len(spans)` or by one that is not covered."""

    def __init__(self, last_age: Covered, spans: Array, coverage: float) -> None:
        self._last_age, self._spans, self._coverage = last_age, spans, coverage
        self._kinds, self._counts = last_age.kinds, last_age.counts.tolist()
        self.shortest_span = float(spans[-1])

    def size(self) -> int:
        """The number of integrals that a transform takes."""
        ways = np.ones(1)
        for count in self._counts:
            ways = np.convolve(ways, np.ones(count + 1))[: len(self._spans)]
        return int(ways.sum())

    def edges(self, time: float, damping: float) -> Array:
        """Of panels on which the densities of the order statistics are smooth, as far as ages that matter by then."""
        members, ends = sum(self._counts), []
        angles = np.linspace(0, np.pi / 2, 3 + math.ceil(1.5 * math.sqrt(members)))[1:-1]
        with tracing():
            for life in self._kinds:
                least = max(_UNSEEN / members * min(float(life.H(np.array([time / members]))[0]), 1.0), 1e-200)
                early = np.geomspace(least, 1 / members, 2 + math.ceil(-math.log(least) / 2.5))
                ends.append(life.inverse(np.concatenate([early, -2 * np.log(np.cos(angles)), np.arange(2.0, 52, 5)])))
            first = max(min(time * 1e-3, *(some[0] for some in ends)), 1e-280)
            last = min((_DAMPED / damping + time) / self._spans[-1], max(time, *(some[-1] for some in ends)))
            for life in self._kinds:
                if len(life.breakpoints(last)) or not hasattr(life, "parameters"):  # it may have kinks or narrow modes
                    resolved = Resolved(life)
                    resolved.extend(last)
                    ends.append(resolved.edges)
        ends.append(np.geomspace(first, last, 2 + math.ceil(math.log(last / first, 3))))
        edges = np.unique(np.concatenate(ends))
        return np.asarray(edges[(edges >= first) & (edges <= last)])

    def refined(self, edges: Array, time: float, s: complex, fineness: float) -> Array:
        """With each panel cut into parts that resolve exp(-s t), for as long as that is not damped."""
        with tracing():
            up, down = np.array([life.tails(edges[:-1]) for life in self._kinds]).transpose(1, 0, 2)
        fewest = self._counts @ down - 4 * np.sqrt(self._counts @ (up * down))
        longest = self._spans[np.clip(fewest, 0, len(self._spans) - 1).astype(int)]
        pace = np.minimum(longest, (_DAMPED / s.real + time) / edges[:-1])
        parts = np.ceil(fineness * np.maximum(abs(s) * pace * np.diff(edges) / _RADIANS, 1)).astype(int)
        places = np.append(0, np.cumsum(parts))
        return np.interp(np.arange(places[-1] + 1), places, edges)

    def transform(self, edges: Array, skipped: Array, order: int, first: complex, step: complex, count: int) -> Array:
        """At `count` points from `first` on, each a `step` from the last. `skipped` are the panels `too_early`."""
        nodes, weights = gauss_rule(order)
        widths = np.diff(edges)[:, None]
        ages = edges[:-1, None] + widths * nodes
        rows = np.array([life.tails_and_pdf(ages.ravel()) for life in self._kinds]).reshape(-1, 3, *ages.shape)
        survivals, densities = rows[:, 0], np.where(np.isfinite(rows[:, 2]), rows[:, 2], 0.0) * widths

        def waves(span: float) -> Array:
            """exp(-s × span × age), with axes for s, the panel and the node."""
            powers = np.empty((count, *ages.shape), complex)
            powers[0], ratio = np.exp(-first * span * ages), np.exp(-step * span * ages)
            for place in range(1, count):
                np.multiply(powers[place - 1], ratio, out=powers[place])
            return powers

        total = np.zeros(count, complex)
        level: dict[Failed, Array] = {(0,) * len(self._counts): np.ones((1, len(ages), 1))}
        for j, span in enumerate(self._spans):
            cut = skipped[j]
            ages, survivals, densities = ages[cut:], survivals[:, cut:], densities[:, cut:]
            level = {failed: reached[:, cut:] for failed, reached in level.items()}
            is_last = j + 1 == len(self._spans)
            if fatal := 1.0 if is_last else 1 - self._coverage:
                ending = sum(
                    reached * self._next_failure(failed, survivals, densities) for failed, reached in level.items()
                )
                total += fatal * ((waves(span) * ending) @ weights).sum(axis=1)
            if not is_last:
                level = self._after_a_failure(level, densities * self._coverage, waves(span - self._spans[j + 1]))
        return total

    def too_early(self, edges: Array, decay: float) -> Array:
        """For each failure, how many more of the first panels it is too unlikely to fall in to change the transform."""
        with tracing():
            least = (np.log(self._last_age.tails(edges)[1]) - decay * edges).max()
            log_expected = np.log(self._counts @ np.array([life.tails(edges[1:-1])[1] for life in self._kinds]))
        ranks = np.arange(1, len(self._spans) + 1)[:, None]
        log_chances = ranks * log_expected - np.cumsum(np.log(ranks), axis=0)  # bounds, by Markov's inequality
        panels = (log_chances < least + math.log(_UNSEEN / len(ranks))).sum(axis=1)
        return np.diff(np.maximum.accumulate(panels), prepend=0)

    def _failures(self, failed: Failed) -> Iterator[tuple[int, int, Failed]]:
        """Each kind that has survivors, their number, and who has failed after one of them."""
        for kind, (count, gone) in enumerate(zip(self._counts, failed, strict=True)):
            if gone < count:
                yield kind, count - gone, (*failed[:kind], gone + 1, *failed[kind + 1 :])

    def _next_failure(self, failed: Failed, survivals: Array, densities: Array) -> Array:
        """The density of the first failure among the others."""
        density = np.zeros(densities.shape[1:])
        for kind, left, after in self._failures(failed):
            powers = np.subtract(self._counts, after)[:, None, None]
            density += left * densities[kind] * (survivals**powers).prod(axis=0)
        return density

    def _after_a_failure(self, level: dict[Failed, Array], densities: Array, waves: Array) -> dict[Failed, Array]:
        rises: dict[Failed, list[Array]] = {}
        for failed, reached in level.items():
            for kind, left, after in self._failures(failed):
                rises.setdefault(after, []).append(reached * (left * densities[kind]))
        return {after: _cumulative(waves * sum(rest, first)) for after, (first, *rest) in rises.items()}


def _cumulative(values: Array) -> Array:
    """The integral up to each node."""
    order = values.shape[-1]
    both = (values.reshape(-1, order).view(float) @ _integrator(order)).view(complex).reshape(*values.shape[:2], -1)
    within = both[..., :order]
    within[:, 1:] += np.cumsum(both[:, :-1, order], axis=1)[..., None]
    return np.asarray(within)


@cache
def _integrator(order: int) -> Array:
    """From a panel's values to the integrals up to its nodes and its end, for real and imaginary parts in turn."""
    points = 2 * gauss_rule(order)[0] - 1
    series = legendre.legint(np.linalg.inv(legendre.legvander(points, order - 1)), lbnd=-1) / 2
    return np.kron(legendre.legval(np.append(points, 1.0), series), np.eye(2))
