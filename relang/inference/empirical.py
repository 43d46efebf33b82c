"""Estimates that assume no family."""

from __future__ import annotations

from statistics import NormalDist

import numpy as np

from relang.basics import checks
from relang.basics.checks import tail_of
from relang.basics.dimensions import Array, Numbers, Times
from relang.basics.results import Table
from relang.errors import RelangError
from relang.inference.data import LifeData, LifeDataLike, as_lifedata


def _failure_times(data: LifeData, what: str) -> tuple[Array, Array]:
    if data.bracketed.any():
        raise RelangError(f"{what} needs exact failure times, and these data have intervals", "use life_table, or fit")
    times, places = np.unique(data.low[data.exact], return_inverse=True)
    return times, np.bincount(places, data.counts[data.exact], len(times))


def _at_or_after(values: Array, weights: Array, times: Array) -> Array:
    order = np.argsort(values)
    return np.asarray(np.append(np.cumsum(weights[order][::-1])[::-1], 0)[np.searchsorted(values[order], times)])


def kaplan_meier(data: LifeDataLike, level: float = 0.95) -> Table:
    """The reliability just after each failure time, with Greenwood's interval on the log-log scale.

    Example: kaplan_meier(lifedata(failures = [54, 187, 216], survivors = [100, 500]))
    """
    lives = as_lifedata(data)
    times, failures = _failure_times(lives, "kaplan_meier")
    # A unit that fails on entry was at risk just then.
    entered = np.where(lives.exact & (lives.entered == lives.low), np.nextafter(lives.entered, 0), lives.entered)
    at_risk = _at_or_after(lives.low, lives.counts, times) - _at_or_after(entered, lives.counts, times)
    with np.errstate(all="ignore"):
        logs = np.cumsum(np.log1p(-failures / at_risk))
        spread = (
            NormalDist().inv_cdf(tail_of(level))
            * np.sqrt(np.cumsum(failures / (at_risk * (at_risk - failures))))
            / logs
        )
        bounds = {"low": np.exp(logs * np.exp(spread)), "high": np.exp(logs * np.exp(-spread))}
    return Table(
        {"time": times, "at_risk": at_risk, "failures": failures, "reliability": np.exp(logs)} | bounds, {"time": 1}
    )


def ttt(data: LifeDataLike) -> Table:
    """The scaled total time on test against the share failed: concave for wear-out, S-shaped for a bathtub.

    Example: ttt(lifedata(failures = [54, 187, 216, 240]))
    """
    lives = as_lifedata(data)
    times, failures = _failure_times(lives, "ttt")

    def lived(ages: Array) -> Array:
        total = lives.counts @ ages - _at_or_after(ages, lives.counts * ages, times)
        return np.asarray(total + times * _at_or_after(ages, lives.counts, times))

    on_test, failed = lived(lives.low) - lived(lives.entered), np.cumsum(failures)
    return Table({"time": times, "fraction": failed / failed[-1:], "ttt": on_test / on_test[-1:]}, {"time": 1})


def life_table(edges: Times, survivors: Numbers) -> Table:
    """Estimates at the start of each interval, from the number still working at each edge (Misra and Bhattacharjee).

    Example: life_table([0, 5, 10, 15], [70, 67, 60, 52])
    """
    times, alive = checks.times("edges", edges).ravel(), checks.numbers("survivors", survivors).ravel()
    if len(times) != len(alive) or len(times) < 2:
        raise RelangError(
            f"there are {len(times)} edges and {len(alive)} counts", "give a count for each of two or more edges"
        )
    if (np.diff(times) <= 0).any() or np.isinf(times[-1]):
        raise RelangError("the edges must rise, and be finite", argument="edges")
    if (np.diff(alive) > 0).any() or alive[-1] < 0 or not 0 < alive[0] < np.inf:
        raise RelangError(
            "the survivors must start above 0 and never rise", "count those still working", argument="survivors"
        )
    start, failures = alive[:-1], -np.diff(alive)
    per_time, some_failed = failures / np.diff(times), np.where(start < alive[0], 1.0, np.nan)
    with np.errstate(all="ignore"):
        columns = {
            "start": times[:-1],
            "end": times[1:],
            "survivors": start,
            "failures": failures,
            "reliability": start / alive[0],
            "density": per_time / alive[0],
            "hazard": per_time / start,
            "reversed_hazard": some_failed * per_time / (alive[0] - start),
            "aging_intensity": some_failed * times[:-1] * per_time / start / np.log(alive[0] / start),
        }
    return Table(columns, {"start": 1, "end": 1, "density": -1, "hazard": -1, "reversed_hazard": -1})
