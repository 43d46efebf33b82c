"""The likeliest distribution of all, for lives that are censored in any way and may enter late.

It puts failures only in the innermost intervals (Turnbull, *The empirical distribution function with arbitrarily
grouped, censored and truncated data*; Frydman's note on it adds those that end at an entry). In the rises of the
cumulative hazard over those intervals the log-likelihood is concave, even with late entry, so the conditions of
Karush, Kuhn and Tucker prove a maximum. Steps of the iterative convex minorant find which intervals have failures,
and Newton's steps settle how many.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from relang.basics.accuracy import note
from relang.basics.dimensions import Array
from relang.errors import RelangError
from relang.inference.data import LifeData

_SETTLED = 1e-10  # the slope of the log-likelihood by any rise, as a share of the units that outlive it
_GOOD_ENOUGH = 1e-6  # where rounding allows no better
_MOST_STEPS = 500
_MOST_DIRECT = 150  # unknowns, beyond which conjugate gradients are faster
_MOST_INVERTED = 2500
_VARIANCES_SOLVED = 200


class _Likelihood(NamedTuple):
    """Each row's units failed in one of the intervals from `first` up to, but not including, `after`."""

    first: Array
    after: Array
    counts: Array
    outliving: Array  # for each interval, the units that were seen to live through it

    def over_rows(self, rises: Array) -> Array:
        total = np.append(0, np.cumsum(rises, dtype=np.longdouble))
        return np.asarray(total[self.after] - total[self.first], float)

    def slopes(self, rises: Array) -> Array:
        pulls = self.counts / np.expm1(self.over_rows(rises))
        return _covering(self.first, self.after, pulls, len(rises)) - self.outliving

    def bends(self, rises: Array) -> Array:
        """Minus the second derivative of each row's term."""
        return np.asarray(self.counts / (2 * np.sinh(self.over_rows(rises) / 2)) ** 2)

    def gain(self, rises: Array, move: Array) -> float:
        """Found as a difference, so that the least gain keeps its digits."""
        if not (self.over_rows(rises + move) > 0).all():
            return -np.inf
        ratios = -np.expm1(-self.over_rows(move)) / np.expm1(self.over_rows(rises))
        return float(self.counts @ np.log1p(ratios) - self.outliving @ move)

    def information(self, rises: Array) -> Any:
        """A sparse matrix, about the cumulative hazard after each interval that has a rise."""
        from scipy.sparse import coo_array

        place, bends = np.append(0, np.cumsum(rises > 0)), self.bends(rises)
        low, high = place[self.first], place[self.after]
        entries = np.concatenate([bends, bends, -bends, -bends])
        places = np.concatenate([low, high, low, high]), np.concatenate([low, high, high, low])
        return coo_array((entries, places), shape=(place[-1] + 1,) * 2).tocsr()[1:, 1:]


class Turnbull(NamedTuple):
    """The intervals (start, end] that hold failures. An exact time has start = end."""

    starts: Array
    ends: Array
    rises: Array  # of the cumulative hazard; infinite where no unit is seen to outlive the interval
    joining: Array  # the units that entered since the interval before, less the survivors that left
    likelihood: _Likelihood  # of the finite rises

    def at_risk(self) -> Array:
        """The number expected at the start of each interval."""
        numbers, left = [], 0.0
        for joining, share in zip(self.joining.tolist(), np.exp(-self.rises).tolist(), strict=True):
            numbers.append(left + joining)
            left = numbers[-1] * share
        return np.array(numbers)

    def variances(self) -> Array:
        """Of the cumulative hazard after each interval, from the observed information. Greenwood's, for exact times."""
        finite, variances = np.isfinite(self.rises), np.full(len(self.rises), np.nan)
        if finite.any():
            variances[finite] = _diagonal_of_inverse(self.likelihood.information(self.rises[finite]))
        return variances


@np.errstate(all="ignore")
def turnbull(data: LifeData) -> Turnbull:
    starts, ends, entry, first, after = _innermost(data)
    size, failed = len(starts), ~data.surviving
    outliving = _covering(entry, first, data.counts, size)

    # Where nobody is seen to outlive an interval, all fail in it, and that explains every row that spans it.
    final = (outliving == 0) & (_covering(first[failed], after[failed], data.counts[failed], size) > 0)
    finals_before = np.append(0, np.cumsum(final))
    rows = failed & (finals_before[first] == finals_before[after])
    whole = _Likelihood(first[rows], after[rows], data.counts[rows], outliving)
    possible = _covering(whole.first, whole.after, whole.counts, size) > 0

    rises = np.where(final, np.inf, 0.0)
    if possible.any():
        rises[possible] = _maximise(_among(whole, possible))
    kept = rises > 0
    joining = np.bincount(entry, data.counts, size + 1) - np.bincount(first, data.counts * ~failed, size + 1)
    joined = np.cumsum(joining)[:-1][kept]
    return Turnbull(starts[kept], ends[kept], rises[kept], np.diff(joined, prepend=0), _among(whole, kept & ~final))


def _innermost(data: LifeData) -> tuple[Array, Array, Array, Array, Array]:
    """The intervals' starts and ends; and how many of them lie before each row's `entered`, `low` and `high`."""
    times, places = np.unique(np.concatenate([data.entered, data.low, data.high]), return_inverse=True)
    # Each time has two marks. An exact failure lies between them, and all else happens at the second.
    entered, low, high = 2 * places.reshape(3, -1) + 1
    low = low - data.exact
    entered = np.minimum(entered, low)
    opens, closes = np.zeros((2, 2 * len(times)), bool)
    opens[low] = closes[high[~data.surviving]] = closes[entered] = True
    marks = np.flatnonzero(opens | closes)
    inner = opens[marks[:-1]] & closes[marks[1:]]
    starts, ends = marks[:-1][inner], marks[1:][inner]
    entry, first, after = (np.searchsorted(starts, mark) for mark in (entered, low, high))
    return times[starts // 2], times[ends // 2], entry, first, after


def _covering(first: Array, after: Array, weights: Array, size: int) -> Array:
    """For each interval, the sum of the weights of the rows that span it."""
    changes = np.zeros(size + 1, np.longdouble)
    np.add.at(changes, first, weights.astype(np.longdouble))
    np.subtract.at(changes, after, weights.astype(np.longdouble))
    return np.asarray(np.cumsum(changes)[:-1], float)


def _among(whole: _Likelihood, kept: Array) -> _Likelihood:
    """With no rise in the other intervals, and with the rows that are then alike as one."""
    place = np.append(0, np.cumsum(kept))
    width = place[-1] + 1
    spans, rows = np.unique(place[whole.first] * width + place[whole.after], return_inverse=True)
    return _Likelihood(spans // width, spans % width, np.bincount(rows, whole.counts), whole.outliving[kept])


def _maximise(likelihood: _Likelihood) -> Array:
    first, after, counts, outliving = likelihood
    rises = np.log1p(_covering(first, after, counts / (after - first), len(outliving)) / outliving)
    for _ in range(_MOST_STEPS):
        if _violation(likelihood, rises) < _SETTLED:
            return rises
        before = rises
        rises = _uphill(likelihood, rises, _minorant_move(likelihood, rises))
        rises = _uphill(likelihood, rises, _newton_move(likelihood, rises))
        if rises is before:
            break
    if _violation(likelihood, rises) < _GOOD_ENOUGH:
        return rises
    raise RelangError("Turnbull's estimate does not settle on these data", "round the times of inspection, or use fit")


def _violation(likelihood: _Likelihood, rises: Array) -> float:
    """At the maximum no slope is positive, and it is 0 wherever there is a rise."""
    slopes = likelihood.slopes(rises) / likelihood.outliving
    return float(np.where(rises > 0, abs(slopes), slopes).max())


def _uphill(likelihood: _Likelihood, rises: Array, move: Array) -> Array:
    """After the best of the move, its half, its quarter and so on."""
    best, most = rises, 0.0
    for share in 0.5 ** np.arange(40):
        moved = np.maximum(rises + share * move, 0)
        if (gain := likelihood.gain(rises, moved - rises)) > most:
            best, most = moved, gain
        elif most:
            break
    return best


def _minorant_move(likelihood: _Likelihood, rises: Array) -> Array:
    """Newton's, with only the diagonal of the information, to the nearest cumulative hazard that never falls."""
    from scipy.optimize import isotonic_regression

    bends, size = likelihood.bends(rises), len(rises) + 1
    weights = (np.bincount(likelihood.first, bends, size) + np.bincount(likelihood.after, bends, size))[1:]
    weights = np.maximum(weights, 1e-6 * likelihood.outliving)  # at an entry the likelihood may not bend at all
    wanted = np.cumsum(rises) - np.diff(likelihood.slopes(rises), append=0) / weights
    cumulative = np.maximum(isotonic_regression(wanted, weights=weights).x, 0)
    return np.asarray(np.diff(cumulative, prepend=0) - rises)


def _newton_move(likelihood: _Likelihood, rises: Array) -> Array:
    """Among the intervals that have a rise."""
    move, rising = np.zeros(len(rises)), rises > 0
    slopes = -np.diff(likelihood.slopes(rises)[rising], append=0)
    move[rising] = np.diff(_solver(likelihood.information(rises))(slopes), prepend=0)
    return move


def _solver(information: Any) -> Callable[[Array], Array]:
    """Exact failures tie neighbours far more tightly than intervals tie the rest, so three diagonals precondition."""
    from scipy.linalg import cho_solve_banded, cholesky_banded
    from scipy.sparse.linalg import LinearOperator, cg

    diagonal = information.diagonal() * (1 + 1e-14) + 1e-12  # a level direction then leads to a boundary
    if len(diagonal) <= _MOST_DIRECT:
        dense = information.toarray()
        np.fill_diagonal(dense, diagonal)
        return lambda vector: np.linalg.solve(dense, vector)
    bands = cholesky_banded([np.append(0, information.diagonal(1)), diagonal])
    rough = LinearOperator(information.shape, lambda vector: cho_solve_banded((bands, False), vector), dtype=float)
    return lambda vector: cg(information, vector, rtol=1e-8, maxiter=500, M=rough)[0]


def _diagonal_of_inverse(information: Any) -> Array:
    from scipy.linalg.lapack import dpotrf, dpotri

    size = information.shape[0]
    if size <= _MOST_INVERTED:
        factor, is_singular = dpotrf(information.toarray())
        return np.full(size, np.nan) if is_singular else np.diag(dpotri(factor)[0])
    note("approximate", f"the variance of Turnbull's estimate is interpolated between {_VARIANCES_SOLVED} times")
    from_an_end = np.geomspace(1, size / 2, _VARIANCES_SOLVED // 2).round().astype(int) - 1
    places, solve = np.union1d(from_an_end, size - 1 - from_an_end), _solver(information)
    variances = [solve(np.eye(1, size, place)[0])[place] for place in places]
    return np.asarray(np.interp(np.arange(size), places, variances))
