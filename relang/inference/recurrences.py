"""The mean cumulative function of a fleet of repairable systems, which assumes no process."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import note, warn
from relang.basics.dimensions import Array
from relang.basics.results import StepCurve, Steps
from relang.inference.data import Events
from relang.limits import require_within

_FEW_SYSTEMS = 10
_ROUNDING = 1e-9  # a robust variance below this share of a Poisson process's is zero


class _Failures(NamedTuple):
    """`counts` failures of a system in (start, time], or at `time` if the two are equal. In order of system and age."""

    systems: Array
    starts: Array
    times: Array
    counts: Array


class _Steps(NamedTuple):
    times: Array
    at_risk: Array
    failures: Array
    variance: Array  # of the mean so far


def mean_cumulative(histories: Events | Sequence[Events], level: float = 0.95) -> Steps:
    """The `mean` number of failures of a system by each `time` (Nelson's MCF), with a robust interval, `low` to `high`.

    It assumes no process. Each system counts until the end of its observation, even if it never failed.

    Example: mean_cumulative([events([5, 20], end = 30), events([12, 40], end = 50), events([], end = 10)])
    """
    fleet, tail = checks.flatten(histories), checks.tail_of(level)
    if not fleet or not all(isinstance(one, Events) for one in fleet):
        hint = 'write [events([5, 40], end = 100), ...] or read_events("file.csv")'
        raise checks.wrong("histories", "events, or a list of them", histories, hint)
    failures, ends = _failures_of(fleet), np.array([one.end for one in fleet], float)
    steps = _spread_steps(fleet, failures, ends) if _periods_overlap(failures, ends) else _sharp_steps(failures, ends)
    mean = np.cumsum(steps.failures / steps.at_risk)
    low, high = _interval(steps, mean, tail, len(fleet))
    columns = {"time": steps.times, "at_risk": steps.at_risk, "failures": steps.failures}
    unit = fleet[0].unit
    curve = StepCurve("mean cumulative function", "mean", "mean failures per system", 0, level, 0, ends.max(), unit)
    return Steps(columns | {"mean": mean, "low": low, "high": high}, {"time": 1}, curve)


def _failures_of(fleet: list[Events]) -> _Failures:
    systems = np.repeat(np.arange(len(fleet)), [len(one.times) for one in fleet])
    times = np.concatenate([one.times for one in fleet])
    grouped = np.array([one.counts is not None for one in fleet])[systems]
    counts = np.ones(len(times))
    counts[grouped] = np.concatenate([[], *(one.counts for one in fleet if one.counts is not None)])
    earlier = np.where(np.diff(systems, prepend=-1) == 0, np.roll(times, 1), 0.0)
    starts = np.where(grouped, earlier, times)
    return _Failures(*(column[counts > 0] for column in (systems, starts, times, counts)))


def _periods_overlap(failures: _Failures, ends: Array) -> bool:
    """Whether a failure or an end falls inside a period with failures, so that their order is not known."""
    periods = failures.starts < failures.times
    if not periods.any():
        return False
    marks = np.union1d(failures.times, ends)
    after_start = np.searchsorted(marks, failures.starts[periods], "right")
    return bool((marks[after_start] < failures.times[periods]).any())


def _at_risk(ends: Array, times: Array) -> Array:
    """A system is still watched at the very end of its observation."""
    return np.asarray(len(ends) - np.searchsorted(np.sort(ends), times))


def _sharp_steps(failures: _Failures, ends: Array) -> _Steps:
    """The variance is the sum of each system's squared residual, Σ (its failures - the mean) / number at risk.

    It is updated from step to step, with work only for the systems that fail there.
    """
    times, steps = np.unique(failures.times, return_inverse=True)
    firsts = np.flatnonzero(np.diff(failures.systems, prepend=-1) | np.diff(steps, prepend=-1))
    systems, steps, counts = failures.systems[firsts], steps[firsts], np.add.reduceat(failures.counts, firsts)

    def at_each_step(values: Array) -> Array:
        return np.bincount(steps, values, len(times))

    at_risk, failed = _at_risk(ends, times), at_each_step(counts)
    rise = failed / at_risk
    expected = np.append(0, np.cumsum(rise / at_risk))  # before each step
    shares = counts / at_risk[steps]
    earlier = np.cumsum(shares) - shares
    residuals = earlier - earlier[np.searchsorted(systems, systems)] - expected[steps]

    steps_seen = np.searchsorted(times, ends, "right")
    last_residuals = np.bincount(systems, shares, len(ends)) - expected[steps_seen]
    of_those_left = -np.cumsum(np.bincount(steps_seen, last_residuals, len(times) + 1))[:-1]  # all sum to 0

    covariance = (at_each_step(counts * residuals) - rise * of_those_left) / at_risk
    own_variance = (at_each_step(counts**2) - rise * failed) / at_risk**2
    return _Steps(times, at_risk, failed, np.cumsum(2 * covariance + own_variance))


def _spread_steps(fleet: list[Events], failures: _Failures, ends: Array) -> _Steps:
    """The same, system by system, with each period's failures spread evenly over it."""
    times = np.union1d(failures.times, ends)
    require_within("events", len(fleet) * len(times), f"{len(fleet):,} systems with periods of their own")
    note("approximate", "the systems' periods differ, so each count is spread evenly over its period")
    at_risk, failed, variance = _at_risk(ends, times), np.zeros(len(times)), np.zeros(len(times))
    for one in fleet:
        failed += _failures_by_step(one, times)
    rise = failed / at_risk
    for one in fleet:
        variance += np.cumsum((_failures_by_step(one, times) - rise * (times <= one.end)) / at_risk) ** 2
    return _Steps(*(column[failed > 0] for column in (times, at_risk, failed, variance)))


def _failures_by_step(history: Events, times: Array) -> Array:
    if history.counts is None:
        return np.bincount(np.searchsorted(times, history.times), minlength=len(times))
    so_far = np.interp(times, np.append(0, history.times), np.append(0, np.cumsum(history.counts)))
    return np.asarray(np.diff(so_far, prepend=0))


def _interval(steps: _Steps, mean: Array, tail: float, systems: int) -> tuple[Array, Array]:
    """On the log scale. A few systems may well be alike by chance, so their interval spans Poisson's too."""
    poisson_steps = steps.failures / steps.at_risk**2
    poisson_variance = np.cumsum(poisson_steps)
    unseen = np.cumsum(poisson_steps * (steps.at_risk == 1))  # a lone system never differs from the mean
    reach = -NormalDist().inv_cdf(tail) * np.sqrt(np.maximum(steps.variance, 0) + unseen * (systems > 1)) / mean
    low, high = mean * np.exp(-reach), mean * np.exp(reach)
    alike = (steps.variance < _ROUNDING * poisson_variance) | (steps.at_risk < _FEW_SYSTEMS)
    if alike.any():
        from scipy.special import gammainccinv, gammaincinv

        weight = poisson_variance[alike] / mean[alike]
        low[alike] = np.minimum(low[alike], weight * gammaincinv(mean[alike] / weight, tail))
        high[alike] = np.maximum(high[alike], weight * gammainccinv(mean[alike] / weight + 1, tail))
    if systems == 1:
        warn(
            "one system cannot show how systems differ, so the interval is that of a Poisson process",
            "give a list of histories",
        )
    else:
        caveat = ", widened to Poisson's where the systems at risk are few or alike" if alike.any() else ""
        note("numerical", f"Nelson's estimate, with Lawless and Nadeau's interval{caveat}")
    return low, high
