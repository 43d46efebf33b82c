"""Where failures are drawn on probability paper."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.inference.data import LifeData
from relang.inference.empirical import risk_sets
from relang.inference.turnbull import turnbull

_MOST_SINGLY = 20_000  # failures that get a point each, even where they are tied
_RUN_WIDTH = 0.02  # in the log odds of the share failed


class Positions(NamedTuple):
    """Points in rising order, with every share strictly between 0 and 1."""

    times: Array
    shares: Array  # failed, of the units that lived to the age `since`
    weights: Array  # the failures that each point stands for
    since: float  # the earliest entry


def plotting_positions(data: LifeData) -> Positions:
    """Benard's median ranks, with Johnson's adjustment for suspensions; or Turnbull's estimate, if there are intervals.

    Tied failures take successive ranks, and come before the suspensions at their time.
    """
    points = _from_turnbull(data) if data.bracketed.any() else _median_ranks(data)
    return Positions(*points, since=float(data.entered.min()))


def _median_ranks(data: LifeData) -> tuple[Array, Array, Array]:
    times, at_risk, failures = risk_sets(data)
    if not len(times):
        return times, times, times
    # Each failure takes one part in at_risk + 1 of the ranks that are left: Johnson's rule, fit for late entry too.
    log_left = np.append(0, np.cumsum(np.log1p(-failures / (at_risk + 1))))
    ranks = -(data.size + 1) * np.expm1(log_left)
    increments = (data.size + 1) * np.exp(log_left[:-1]) / (at_risk + 1)
    failed = np.append(0, np.cumsum(failures))
    if failed[-1] <= _MOST_SINGLY:
        orders, weights = np.arange(1, failed[-1] + 1), np.ones(int(failed[-1]))
    else:
        orders, weights = _in_runs(failed, ranks / (data.size + 1))
    tie = np.searchsorted(failed, orders) - 1
    adjusted = ranks[tie] + (orders - failed[tie]) * increments[tie]
    return times[tie], np.minimum((adjusted - 0.3) / (data.size + 0.4), np.nextafter(1, 0)), weights


def _in_runs(failed: Array, shares: Array) -> tuple[Array, Array]:
    """Two points for each run of tied failures that lie close on any paper, with the run's mean and variance of order.

    A weighted sum over them is Gauss's rule for the sum over all the failures, and is right to about 1e-9.
    """
    cuts = 1 / (1 + np.exp(-np.arange(-36, 36, _RUN_WIDTH)))
    edges = np.union1d(failed, np.interp(cuts, shares, failed).round())
    sizes = np.diff(edges)
    middles, reach = edges[:-1] + (sizes + 1) / 2, np.sqrt((sizes * sizes - 1) / 12)
    orders = np.column_stack([middles - reach, middles + reach])
    weights = np.where(sizes[:, None] > 1, sizes[:, None] / 2, [1.0, 0.0])
    return orders[weights > 0], weights[weights > 0]


def _from_turnbull(data: LifeData) -> tuple[Array, Array, Array]:
    """The estimate is known at the end of an interval. At an exact time, the point is midway up its step."""
    found = turnbull(data)
    after = -np.expm1(-np.cumsum(found.rises))
    shares = np.where(found.starts == found.ends, (np.append(0, after[:-1]) + after) / 2, after)
    failures, on_paper = -found.at_risk() * np.expm1(-found.rises), shares < 1
    return found.ends[on_paper], shares[on_paper], failures[on_paper]
