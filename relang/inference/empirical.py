"""Estimates that assume no family."""

from __future__ import annotations

from statistics import NormalDist

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import note, warn
from relang.basics.checks import tail_of
from relang.basics.dimensions import Array, Numbers, Times
from relang.basics.results import StepCurve, Steps, Table
from relang.errors import RelangError
from relang.inference.data import LifeData, LifeDataLike, as_lifedata
from relang.inference.turnbull import turnbull


def _failure_times(data: LifeData, what: str) -> tuple[Array, Array]:
    if data.bracketed.any():
        raise RelangError(
            f"{what} needs exact failure times, and these data have intervals", "use kaplan_meier, or fit"
        )
    times, places = np.unique(data.low[data.exact], return_inverse=True)
    return times, np.bincount(places, data.counts[data.exact], len(times))


def _at_or_after(values: Array, weights: Array, times: Array) -> Array:
    order = np.argsort(values)
    return np.asarray(np.append(np.cumsum(weights[order][::-1])[::-1], 0)[np.searchsorted(values[order], times)])


def risk_sets(data: LifeData) -> tuple[Array, Array, Array]:
    """Each time of failure, the units at risk just before it, and how many of them failed. For exact times only."""
    times, failures = _failure_times(data, "a count of the units at risk")
    # A unit that fails on entry was at risk just then.
    entered = np.where(data.exact & (data.entered == data.low), np.nextafter(data.entered, 0), data.entered)
    return times, _at_or_after(data.low, data.counts, times) - _at_or_after(entered, data.counts, times), failures


def unwatched_ages(data: LifeData) -> list[tuple[float, float]]:
    """The spans of age, before some failure, in which late entry leaves no unit under observation."""
    if not data.entered.any() or data.surviving.all():
        return []
    order = np.argsort(data.entered)
    entries = data.entered[order]
    reached = np.append(0, np.maximum.accumulate(np.where(data.surviving, data.low, data.high)[order])[:-1])
    gaps = (entries > reached) & (entries <= data.entered[~data.surviving].max())
    return list(zip(reached[gaps].tolist(), entries[gaps].tolist(), strict=True))


def _warn_of_late_entry(data: LifeData, times: Array, logs: Array) -> None:
    """`logs` are those of the reliability at the `times`."""
    hint = "leave out the units that were seen only before that, or fit a family"
    if (first := data.entered.min()) > 0:
        message = f"no unit was watched before the age {first:g}, so this is the reliability of units that reach it"
        warn(message, "for the reliability from new, fit a family")
    gaps = [(start, end) for start, end in unwatched_ages(data) if end > first]
    for zero in times[np.isinf(logs)][:1]:
        if ((data.entered >= zero) & (data.high > zero)).any():
            message = f"all the units at risk had failed by the age {zero:g}, but others entered later"
            warn(f"{message}: the reliability from there on cannot be identified, though it is given as 0", hint)
        gaps = [(start, end) for start, end in gaps if end < zero]
    for start, end in gaps[:1]:
        message = f"no unit was watched between the ages {start:g} and {end:g}"
        warn(f"{message}: the later reliability cannot be identified, and is given as if none fails there", hint)


def kaplan_meier(data: LifeDataLike, level: float = 0.95) -> Table:
    """The reliability just after each failure time, with Greenwood's interval on the log-log scale.

    With failures in intervals it is Turnbull's estimate. A row's `failures` then lie between `start` and `time`, and
    they and `at_risk` are expected numbers.

    Example: kaplan_meier(lifedata(failures = [54, 187, 216], survivors = [100, 500]))
    """
    lives, z = as_lifedata(data), NormalDist().inv_cdf(tail_of(level))
    if lives.bracketed.any():
        return _turnbull_table(lives, level)
    times, at_risk, failures = risk_sets(lives)
    with np.errstate(all="ignore"):
        logs = np.cumsum(np.log1p(-failures / at_risk))
        variances = np.cumsum(failures / (at_risk * (at_risk - failures)))
    _warn_of_late_entry(lives, times, logs)
    columns = {"time": times, "at_risk": at_risk, "failures": failures} | _curve(logs, variances, z)
    return Steps(columns, {"time": 1}, _as_drawn("Kaplan-Meier estimate", lives, level))


def _as_drawn(title: str, data: LifeData, level: float) -> StepCurve:
    last_seen = float(np.where(data.surviving, data.low, data.high).max())
    return StepCurve(title, "reliability", "reliability", 1.0, level, float(data.entered.min()), last_seen, data.unit)


def _turnbull_table(data: LifeData, level: float) -> Table:
    note("numerical", "Turnbull's estimate, to 1e-6, with intervals from the observed information")
    found = turnbull(data)
    at_risk = found.at_risk()
    counts = {"at_risk": at_risk, "failures": -at_risk * np.expm1(-found.rises)}
    logs = -np.cumsum(found.rises)
    _warn_of_late_entry(data, found.ends, logs)
    curve = _curve(logs, found.variances(), NormalDist().inv_cdf(tail_of(level)))
    columns = {"start": found.starts, "time": found.ends} | counts | curve
    return Steps(columns, {"start": 1, "time": 1}, _as_drawn("Turnbull's estimate", data, level))


@np.errstate(all="ignore")
def _curve(logs: Array, variances: Array, z: float) -> dict[str, Array]:
    """From the logarithms of the reliability, and their variances."""
    spread = np.where(np.isinf(logs), np.nan, z * np.sqrt(variances) / logs)
    return {"reliability": np.exp(logs), "low": np.exp(logs * np.exp(spread)), "high": np.exp(logs * np.exp(-spread))}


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
