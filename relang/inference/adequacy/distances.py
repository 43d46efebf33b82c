"""How far censored lives lie from a fitted distribution: the statistics of Anderson-Darling and Kolmogorov-Smirnov.

Each life is first measured by the fitted hazard that it ran up while it was watched (Cox and Snell's residual). If the
fit is right these are censored lives of rate 1, whatever the stress or the age at entry. Their share failed G, by
Kaplan-Meier or Turnbull, is then compared with the fitted share u, as far as any unit was watched:

    A² = ∫ N·(G - u)² / (u·(1 - u)) du        D = max |G - u|

N is the number of units that would still be watched had none failed. For complete data it is n, and these are the
textbook statistics. Within one of Turnbull's intervals nothing is known of G, so there it rises in step with u.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.inference.data import LifeData
from relang.inference.empirical import risk_sets
from relang.inference.turnbull import turnbull

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_NARROW = 0.1  # the logarithm of the ratio of a piece's ends, below which the closed form loses digits


class Distances(NamedTuple):
    anderson_darling: float
    kolmogorov_smirnov: float


@np.errstate(all="ignore")
def residuals(groups: Iterable[tuple[Callable[[Array], Array], LifeData]]) -> LifeData:
    """Of groups of lives, each with its own cumulative hazard. A unit that fails as it enters ran up none."""
    rows = []
    for cumulative, data in groups:
        before = cumulative(data.entered) if data.entered.any() else 0.0
        low = np.maximum(cumulative(data.low) - before, 0)
        high = np.where(data.surviving, np.inf, low)
        if data.bracketed.any():
            high[data.bracketed] = (cumulative(np.where(data.bracketed, data.high, data.low)) - before)[data.bracketed]
        rows.append(np.array([low, high, data.counts])[:, data.high > data.entered])
    low, high, counts = np.concatenate(rows, axis=1)
    return LifeData(low, high, counts, np.zeros(len(low)))


@np.errstate(all="ignore")
def distances(lives: LifeData) -> Distances:
    """Of residuals, from the life of rate 1."""
    starts, ends, rises = _steps(lives)
    hazards, left = np.append(0, np.cumsum(rises)), lives.low[lives.surviving]
    knots = np.unique(np.concatenate([[0], starts, ends, left, [np.inf] * int(np.isinf(hazards[-1]))]))

    passed, shares = np.searchsorted(ends, knots, "right"), -np.expm1(-knots)
    after = -np.expm1(-hazards[passed]) - shares
    before = -np.expm1(-hazards[passed - np.isin(knots, ends[starts == ends])]) - shares

    # Each survivor that leaves stands for 1/R units that would have left then, had none failed.
    leaving = np.bincount(np.searchsorted(knots, left), lives.counts[lives.surviving], len(knots))
    watched = np.maximum(lives.size - np.cumsum(np.where(leaving > 0, leaving * np.exp(hazards[passed]), 0)), 0)

    # 1/(u·(1 - u)) is 1/u + 1/(1 - u), and the second is the first seen from the other end.
    opening, closing = after[:-1], before[1:]
    pieces = _integrals(opening, closing, np.diff(np.log(shares))) + _integrals(closing, opening, np.diff(knots))
    return Distances(float(watched[:-1] @ pieces), float(max(abs(after).max(), abs(before).max())))


def _steps(lives: LifeData) -> tuple[Array, Array, Array]:
    """Where the estimated cumulative hazard starts and ends each rise, and by how much it rises."""
    if lives.bracketed.any():
        found = turnbull(lives)
        return found.starts, found.ends, found.rises
    times, at_risk, failures = risk_sets(lives)
    return times, times, -np.log1p(-failures / at_risk)


def _integrals(first: Array, last: Array, log_ratio: Array) -> Array:
    """Of d²/u over each piece, along which d runs straight from `first` to `last`, and ln u grows by `log_ratio`."""
    change, offset = last - first, 1 / np.expm1(log_ratio)
    at_zero = first - change * offset
    closed = np.where(at_zero != 0, at_zero**2 * log_ratio, 0) + change * (2 * at_zero + change * (offset + 0.5))
    along = (_NODES[:, None] + 1) / 2
    gauss = _WEIGHTS / 2 @ ((first + change * along) ** 2 / (along + offset))
    return np.asarray(np.where(log_ratio < _NARROW, gauss, closed))
