"""How lives were observed, as far as their data show it, so that other lives can be observed in the same way."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from relang.basics.dimensions import Array
from relang.errors import RelangError
from relang.inference.data import LifeData
from relang.lifetimes import Lifetime

_MOST_DRAWN = 1_000_000  # lives in one sample, one by one
_CERTAIN = 50.0  # a cumulative hazard that no draw outlasts
_MOST_INSPECTIONS_ADDED = 2000
_FINEST_ROUNDING = 100  # parts of the least gap between two failures


class Censoring(Protocol):
    @property
    def name(self) -> str: ...

    def observe(self, life: Lifetime, generator: np.random.Generator) -> LifeData: ...


def censoring_of(data: LifeData, inspected: bool = False) -> Censoring:
    """`inspected` says how failures would have been found, for data that have none."""
    spans = np.unique(np.column_stack([data.low, data.high])[data.bracketed], axis=0)
    if not (len(spans) or (inspected and data.surviving.all())):
        return _AtFailures(data) if _stops_at_failures(data) else _Watched(data, spans)
    is_shared = bool((spans[1:, 0] >= spans[:-1, 1]).all())
    is_left_censored = bool((data.low == data.entered)[data.bracketed].all())
    if data.exact.any():
        is_shared &= not (_span_of(spans, data.low[data.exact]) >= 0).any()
        if is_shared:
            return _Watched(data, spans)
        return _FirstSeenLate(data) if is_left_censored else _OwnSchedules(data)
    if len(spans) > 1 and is_left_censored:
        return _InspectedOnce(data)
    visits = np.concatenate([data.entered, data.low[data.surviving]])
    is_shared &= bool(np.isin(visits[_span_of(spans, visits) >= 0], spans).all())
    return _SharedSchedule(data, spans) if is_shared else _OwnSchedules(data)


def rounding_of(data: LifeData) -> float | None:
    """The step to which failure times were rounded: 0 if no two are tied, and None if they are but lie on no grid."""
    times = np.unique(data.low[data.exact])
    if len(times) == data.counts[data.exact].sum():
        return 0.0
    least = np.diff(times, prepend=0).min()
    for step in least / np.arange(1, _FINEST_ROUNDING + 1):
        if abs(times / step - np.round(times / step)).max() < 1e-4:
            return float(step)
    return None


def _rounded(times: Array, step: float | None) -> Array:
    return np.maximum(np.round(times / step), 1) * step if step else times


def _span_of(spans: Array, times: Array) -> Array:
    """Which of the separate spans (from, to] holds each time, or -1."""
    places = np.searchsorted(spans[:, 1], times)
    return np.where(np.append(spans[:, 0], np.inf)[places] < times, places, -1)


def _require_few(lives: float, what: str) -> None:
    if lives > _MOST_DRAWN:
        raise RelangError(
            f"each bootstrap sample would need {lives:,.0f} {what} drawn one by one, and the limit is {_MOST_DRAWN:,}",
            "so many reject almost any family; judge the fit by its plot",
        )


def _rows(low: Array, high: Array, counts: Array, entered: Array) -> LifeData:
    kept = counts > 0
    return LifeData(low[kept], high[kept], counts[kept].astype(float), entered[kept])


def _stops_at_failures(data: LifeData) -> bool:
    """Among tied times, a unit may leave at the time of a failure by chance; then only the last failure counts."""
    failed, left = data.low[data.exact], data.low[data.surviving]
    if data.entered.any() or not (left.size and failed.size):
        return False
    return bool(np.isin(left, failed if rounding_of(data) == 0 else failed.max()).all())


class _AtFailures:
    """Units are withdrawn at certain failures, whenever those come: type II censoring, plain or progressive."""

    name = "type II censoring"

    def __init__(self, data: LifeData) -> None:
        _require_few(data.counts[data.exact].sum(), "failures")
        failed = np.sort(np.repeat(data.low[data.exact], data.counts[data.exact].astype(int)))
        at_failure = np.searchsorted(failed, data.low[data.surviving], "right") - 1
        self._withdrawn = np.bincount(at_failure, data.counts[data.surviving], len(failed))
        self._at_risk, self._step = np.cumsum(self._withdrawn[::-1] + 1)[::-1], rounding_of(data)
        self._last = failed[-1]

    def observe(self, life: Lifetime, generator: np.random.Generator) -> LifeData:
        size = len(self._at_risk)
        times = _rounded(life.inverse(np.cumsum(generator.standard_exponential(size) / self._at_risk)), self._step)
        low = np.where(np.isinf(times), times[np.isfinite(times)].max(initial=self._last), times)  # some never fail
        high, counts = np.append(times, np.full(size, np.inf)), np.append(np.ones(size), self._withdrawn)
        return _rows(np.tile(low, 2), high, counts, np.zeros(2 * size))


class _Ends:
    """When each unit's observation would have ended, had it not failed.

    A survivor's end is known. A failure's is drawn from the Kaplan-Meier estimate of the ends, given that it comes no
    sooner (Davison and Hinkley's conditional bootstrap). Ends count from entry, unless they are more alike as ages.
    """

    def __init__(self, data: LifeData) -> None:
        left = data.surviving
        seen = np.where(left, data.low, data.high)
        self.last_seen = float(seen.max())
        since_entry = len(np.unique((seen - data.entered)[left].astype(np.float32))) <= len(np.unique(seen[left]))
        zeros = data.entered * since_entry
        self._times, places = np.unique((seen - zeros)[left], return_inverse=True)
        leaving = np.bincount(places, data.counts[left], len(self._times))
        joins, goes = (np.searchsorted(self._times, ages - zeros) for ages in (data.entered, seen))
        size = len(self._times) + 1
        at_risk = np.cumsum(np.bincount(joins, data.counts, size) - np.bincount(goes + left, data.counts, size))[:-1]
        with np.errstate(divide="ignore"):
            hazards = np.append(0, np.cumsum(np.minimum(-np.log1p(-leaving / at_risk), _CERTAIN)))
        self.failed_rows = np.repeat(np.flatnonzero(~left), data.counts[~left].astype(int))
        self._hazards, self._so_far, self._zeros = hazards[1:], hazards[goes[self.failed_rows]], zeros[self.failed_rows]

    def of_failures(self, generator: np.random.Generator) -> Array:
        places = np.searchsorted(self._hazards, self._so_far + generator.standard_exponential(len(self._so_far)))
        return np.asarray(self._zeros + np.append(self._times, np.inf)[places])

    def applied(self, ends: Array, lives: Array, low: Array, high: Array, entered: Array) -> LifeData:
        """Single lives that would be recorded as (low, high], had their observation no ends."""
        survives = (lives > ends) | np.isinf(lives)
        low = np.where(survives, np.where(np.isinf(ends), self.last_seen, ends), np.minimum(low, ends))
        high = np.where(survives, np.inf, np.clip(high, entered, ends))
        return _rows(np.maximum(low, entered), high, np.ones(len(lives)), entered)


class _Watched:
    """Failures are seen as they happen, except within `blind` spans of age, which all units share."""

    def __init__(self, data: LifeData, blind: Array) -> None:
        _require_few(data.counts[~data.surviving].sum(), "failures")
        self._data, self._blind, self._ends, self._step = data, blind, _Ends(data), rounding_of(data)
        left = np.unique(data.low[data.surviving])
        is_type_one = len(left) == 1 and left[0] == self._ends.last_seen
        self.name = "type I censoring" if is_type_one else "random censoring" if len(left) else "no survivors"

    def observe(self, life: Lifetime, generator: np.random.Generator) -> LifeData:
        data, failed_rows = self._data, self._ends.failed_rows
        ends = np.append(data.low[data.surviving], self._ends.of_failures(generator))
        entered = np.append(data.entered[data.surviving], data.entered[failed_rows])
        counts = np.append(data.counts[data.surviving], np.ones(len(failed_rows))).astype(np.int64)
        before = life.H(entered)
        chances = np.where(np.isinf(ends), 1.0, -np.expm1(before - life.H(np.where(np.isinf(ends), entered, ends))))
        failing = generator.binomial(counts, np.clip(chances, 0, 1))
        rows = np.repeat(np.arange(len(ends)), failing)
        lives = life.inverse(before[rows] - np.log1p(-chances[rows] * generator.random(len(rows))))
        low, high = self._recorded(lives, entered[rows], ends[rows])
        return _rows(
            np.append(low, ends),
            np.append(high, np.full(len(ends), np.inf)),
            np.append(np.ones(len(rows)), counts - failing),
            np.append(entered[rows], entered),
        )

    def _recorded(self, lives: Array, entered: Array, ends: Array) -> tuple[Array, Array]:
        high = np.clip(_rounded(lives, self._step), entered, ends)
        low = np.where(np.isinf(high), self._ends.last_seen, high)  # some never fail
        spans = _span_of(self._blind, lives)
        low[spans >= 0], high[spans >= 0] = self._blind[spans[spans >= 0]].T
        return np.maximum(low, entered), high


class _FirstSeenLate:
    """Each unit is watched from an age of its own, and may be found failed then. In reversed time that is an end."""

    name = "random censoring on both sides"

    def __init__(self, data: LifeData) -> None:
        _require_few(data.size, "lives")
        low, high, entered = (np.repeat(ages, data.counts.astype(int)) for ages in (data.low, data.high, data.entered))
        self._units = units = LifeData(low, high, np.ones(len(low)), entered)
        self._ends, self._step = _Ends(units), rounding_of(data)
        back = self._ends.last_seen - np.where(units.bracketed, high, low)
        self._starts = _Ends(LifeData(back, np.where(units.bracketed, np.inf, back), units.counts, 0 * back))

    def observe(self, life: Lifetime, generator: np.random.Generator) -> LifeData:
        units, starts, ends = self._units, self._units.high.copy(), self._units.low.copy()
        starts[~units.bracketed] = self._ends.last_seen - self._starts.of_failures(generator)
        ends[~units.surviving] = self._ends.of_failures(generator)
        lives = life.inverse(life.H(units.entered) + generator.standard_exponential(len(ends)))
        timed = _rounded(lives, self._step)
        low, high = np.where(lives <= starts, [units.entered, starts], timed)
        return self._ends.applied(ends, lives, low, high, units.entered)


class _InspectedOnce:
    name = "one inspection of each unit"

    def __init__(self, data: LifeData) -> None:
        rows = np.column_stack([data.entered, np.where(data.surviving, data.low, data.high)])
        visits, places = np.unique(rows, axis=0, return_inverse=True)
        self._entered, self._ages = visits.T
        self._counts = np.bincount(places.ravel(), data.counts).astype(np.int64)

    def observe(self, life: Lifetime, generator: np.random.Generator) -> LifeData:
        entered, ages = self._entered, self._ages
        failed = generator.binomial(self._counts, np.clip(-np.expm1(life.H(entered) - life.H(ages)), 0, 1))
        high, counts = np.append(ages, np.full(len(ages), np.inf)), np.append(failed, self._counts - failed)
        return _rows(np.append(entered, ages), high, counts, np.tile(entered, 2))


class _SharedSchedule:
    """All units are inspected at the same ages. At each, a survivor is withdrawn with the chance that was seen."""

    name = "inspections at shared ages"

    def __init__(self, data: LifeData, spans: Array) -> None:
        known = np.unique(np.concatenate([data.entered, data.low, spans[:, 1]]))
        self._ages = ages = _with_uneventful(known, spans)

        def tally(times: Array, rows: Array) -> Array:
            return np.bincount(np.searchsorted(ages, times[rows]), data.counts[rows], len(ages))

        joining, leaving = tally(data.entered, data.counts > 0), tally(data.low, data.surviving)
        present = np.cumsum(joining - leaving - tally(data.high, data.bracketed)) + leaving
        self._withdrawal = np.append((leaving / np.maximum(present, 1))[:-1], 1.0)
        self._entries, self._joining = np.flatnonzero(joining), joining[joining > 0].astype(np.int64)

    def observe(self, life: Lifetime, generator: np.random.Generator) -> LifeData:
        ages, size = self._ages, len(self._ages)
        # A unit meets two risks at each age in turn: to be withdrawn, and to fail before the next.
        failure = np.append(np.clip(np.nan_to_num(-np.expm1(-np.diff(life.H(ages))), nan=1.0), 0, 1), 1.0)
        risks = np.column_stack([self._withdrawal, failure]).ravel()
        risks = np.where(np.arange(2 * size) >= 2 * self._entries[:, None], risks, 0.0)
        fates = -np.diff(np.cumprod(1 - risks, axis=1), prepend=1)
        counts = generator.multinomial(self._joining, fates / fates.sum(axis=1, keepdims=True))
        cohort, fate = np.nonzero(counts)
        high = np.where(fate % 2, np.append(ages[1:], np.inf)[fate // 2], np.inf)
        return _rows(ages[fate // 2], high, counts[cohort, fate], ages[self._entries[cohort]])


def _with_uneventful(known: Array, spans: Array) -> Array:
    """An inspection that found nothing leaves no row. Such are taken to be as far apart as those around them."""
    if not len(spans):
        return known
    gaps = np.diff(known)
    usual = np.interp(known[1:] - gaps / 2, spans.mean(axis=1), np.diff(spans).ravel())
    parts = np.round(gaps / np.maximum(usual, known[-1] / _MOST_INSPECTIONS_ADDED)).clip(1).astype(int)
    parts[np.isin(known[:-1], spans[:, 0])] = 1
    steps = [start + gap * np.arange(n) / n for start, gap, n in zip(known, gaps, parts, strict=False)]
    return np.concatenate([*steps, known[-1:]])


class _OwnSchedules:
    """Only two of a unit's inspections are known, so the rest are taken to be as far apart as those.

    A unit whose failure was timed stays watched. A survivor is treated as a failure that is picked at random.
    """

    name = "inspections taken to be evenly spaced for each unit"

    def __init__(self, data: LifeData) -> None:
        _require_few(data.size, "lives")
        self._data, self._ends, self._step = data, _Ends(data), rounding_of(data)
        self._surviving_rows = np.repeat(np.flatnonzero(data.surviving), data.counts[data.surviving].astype(int))

    def observe(self, life: Lifetime, generator: np.random.Generator) -> LifeData:
        data, failed, left = self._data, self._ends.failed_rows, self._surviving_rows
        rows, models = np.append(failed, left), np.append(failed, generator.choice(failed, len(left)))
        entered, visit, period = data.entered[rows], data.low[rows], (data.high - data.low)[models]
        ends = np.append(self._ends.of_failures(generator), data.low[left])
        lives = life.inverse(life.H(entered) + generator.standard_exponential(len(rows)))
        # Inspections begin at entry, so a whole number of periods lies between that and the known one.
        earlier = (visit - entered) / np.maximum(np.round((visit - entered) / period), 1)
        period = np.where(lives < visit, earlier, period)
        periods, timed = np.floor((lives - visit) / period), _rounded(lives, self._step)
        low = np.where(period > 0, visit + periods * period, timed)
        high = np.where(period > 0, visit + (periods + 1) * period, timed)
        return self._ends.applied(ends, lives, low, high, entered)
