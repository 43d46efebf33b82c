"""The table that stands in for a lifetime that is costly to evaluate."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import chebyshev

from relang.basics.dimensions import Array
from relang.errors import NoMethodError
from relang.solvers.numerics.instants import SAME, beside, distinct
from relang.solvers.numerics.special import log_of_pair

FIRST_EDGES = np.exp2(
    [-900, -600, -300, -150, -75, -36, -18, -9, -4, *range(0, 22, 3), 25, 30, 40, 60, 100, 200, 400, 664]
)
NEGLIGIBLE = 1e-250  # the absolute error of a probability

_NODES = chebyshev.chebpts2(21)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_PIECES, _PIECE_DEGREE = 32, 7
_TOLERANCE = 2e-10
_NARROWEST = 1e-9  # as a share of the time
_REMOTE = 1e-12  # a tail
_MOST_PANELS = 3000


def horizon(t: float) -> float:
    """How far a table is made for t: a little beyond, since the next question is likely to be near."""
    return float(np.exp2(np.ceil(2 * np.log2(np.clip(t, 1.0, FIRST_EDGES[-1]))) / 2))


def edges_between(start: float, end: float, breakpoints: Sequence[float] | Array) -> Array:
    """Those of the first panels, before any is split."""
    edges = distinct([*FIRST_EDGES, *breakpoints])
    return np.concatenate([[start], edges[(edges > start * (1 + 1e-11)) & (edges < end * (1 - 1e-11))], [end]])


class TooIrregular(NoMethodError):
    pass


class HazardTable:
    """ln H and ln h as Chebyshev series in ln t, on panels that end at every breakpoint."""

    def __init__(
        self, solve: Callable[[Array], tuple[Array, float]], breakpoints: Callable[[float], Sequence[float]]
    ) -> None:
        self._solve, self._breakpoints = solve, breakpoints
        self.reach = float(FIRST_EDGES[0])
        self.error = 0.0  # the largest relative error of its values
        self._starts, self._series = np.zeros(0), np.zeros((len(_NODES), 2, 0))

    def extend(self, until: float) -> None:
        if until <= self.reach:
            return
        kinks = distinct(self._breakpoints(until))
        edges = edges_between(self.reach, until, kinks)
        left, right = edges[:-1], edges[1:]
        starts, series, worst = [self._starts], [self._series], self.error
        while left.size:
            if len(left) + sum(map(len, starts)) > _MOST_PANELS:
                raise TooIrregular("this lifetime is too irregular to tabulate")
            fitted, is_done, error = self._fitted(left, right, kinks)
            starts.append(left[is_done])
            series.append(fitted[..., is_done])
            worst, left, right = max(worst, error), left[~is_done], right[~is_done]
            middle = np.sqrt(left) * np.sqrt(right)
            left, right = np.append(left, middle), np.append(middle, right)
        order = np.argsort(np.concatenate(starts))
        all_starts, all_series = np.concatenate(starts)[order], np.concatenate(series, axis=-1)[..., order]
        density = _PIECES / np.log(np.append(all_starts[1:], until) / all_starts)
        polynomials = _in_pieces(all_series)
        # Nothing is called from here on, so an interrupt leaves the table as it was or as it should be.
        self._starts, self._series, self._polynomials = all_starts, all_series, polynomials
        self._pieces_per_log, self.reach, self.error = density, until, worst

    def _fitted(self, left: Array, right: Array, kinks: Array) -> tuple[Array, Array, float]:
        """A series for each panel, and whether it is good enough."""
        widths = np.log(right / left)
        times = left[:, None] * np.exp(widths[:, None] * (_NODES + 1) / 2)
        times[:, 0], times[:, -1] = beside(left, kinks, 1), beside(right, kinks, -1)
        blur = np.where((times[:, 0] == left) & (times[:, -1] == right), 1e-14, SAME)  # of the times themselves
        ends, error = self._solve(times[:, [0, -1]].ravel())
        largest_tail = np.minimum(ends[0, ::2], ends[1, 1::2])
        first, last = _logs(ends).reshape(2, -1, 2).transpose(2, 0, 1)
        series = np.zeros((len(_NODES), 2, len(left)))
        series[:2] = (last + first) / 2, (last - first) / 2  # a straight line will do where nothing better is found
        if not (live := np.flatnonzero((largest_tail > NEGLIGIBLE) & (widths > _NARROWEST))).size:
            return series, np.ones(len(left), bool), error
        rows, error = self._solve(times[live].ravel())
        logs = _logs(rows).reshape(2, -1, len(_NODES))
        fitted = logs @ _TO_SERIES.T
        # R has H times the error of ln H. The hazard need not be precise where it adds nothing to H.
        cumulative = np.exp(logs[0].max(axis=1))
        adds = np.exp(np.minimum((logs[1] - logs[0] + np.log(times * widths[:, None])[live]).max(axis=1) + 35, 0.0))
        errors = abs(fitted[..., -3:]).max(axis=-1) * [np.maximum(cumulative / 10, 1.0), adds]
        allowed = np.clip(NEGLIGIBLE / largest_tail[live], _TOLERANCE, 1e-3)
        rounding = blur[live] * abs(fitted[..., 1]) / widths[live]
        # Where a bounded life begins or ends, the terms' own tables have a sliver that is only a straight line.
        # That roughens a panel which is narrow enough to be smooth, and no splitting helps.
        change = 2 * abs(fitted[0, :, 1]) * np.maximum(cumulative, 1.0)  # of the logarithm of the smaller tail
        is_noise = (largest_tail[live] < _REMOTE) & (change < 2)
        allowed += is_noise * np.minimum((4 * _NARROWEST * change / widths[live]) ** 2, 1.0)
        is_done = np.ones(len(left), bool)
        series[..., live], is_done[live] = fitted.transpose(2, 0, 1), (errors < allowed + rounding).all(axis=0)
        return series, is_done, error

    def at(self, t: Array) -> Array:
        """Rows R, F and f."""
        panel = np.clip(np.searchsorted(self._starts, t, side="right") - 1, 0, None)
        place = np.log(t / self._starts[panel]) * self._pieces_per_log[panel]
        piece = np.minimum(place.astype(int), _PIECES - 1)
        x, piece = 2 * (place - piece) - 1, piece + _PIECES * panel
        logs = self._polynomials[-1].take(piece, axis=1)
        for coefficients in self._polynomials[-2::-1]:
            logs *= x
            logs += coefficients.take(piece, axis=1)
        cumulative, hazard = np.exp(logs)
        survival = np.exp(-cumulative)
        return np.array([survival, -np.expm1(-cumulative), hazard * survival])


def _logs(rows: Array) -> Array:
    """ln H and ln h, kept just beyond the range in which R and F are floats."""
    survival, failure, density = rows
    with np.errstate(all="ignore"):
        logs = np.log([-log_of_pair(survival, failure), np.nan_to_num(density / survival)])
    return np.asarray(np.clip(logs, -750, [[7], [700]]))


def _in_pieces(series: Array) -> Array:
    """Each panel's series as short polynomials on equal pieces of it, which are far quicker to evaluate."""
    nodes = chebyshev.chebpts2(_PIECE_DEGREE + 1)
    places = (2 * np.arange(_PIECES)[:, None] + nodes + 1) / _PIECES - 1
    values = chebyshev.chebval(places, series)  # by function, panel, piece and node
    first = values[..., :1]  # taken out, so that its rounding is not magnified
    powers = (values - first) @ np.linalg.inv(np.vander(nodes, increasing=True)).T
    powers[..., :1] += first
    return np.ascontiguousarray(powers.reshape(2, -1, len(nodes)).transpose(2, 0, 1))
