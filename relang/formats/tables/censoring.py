"""From a table's times, bounds and status to the interval in which each unit failed."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.formats.tables.cells import word_of
from relang.formats.tables.outcomes import Marks, Outcome, is_foreign_to_status
from relang.formats.tables.sheet import Column
from relang.formats.tables.status import Status, status_column, status_of


class Intervals(NamedTuple):
    """An exact failure has low = high, and a survivor an infinite `high`."""

    low: Array
    high: Array


class Bound(NamedTuple):
    column: Column
    ages: Array  # NaN at an open end


def from_times(ages: Array, status: Status | None) -> Intervals:
    if status is None:
        return Intervals(ages, ages)
    for row in np.flatnonzero(status.outcomes == Outcome.INTERVAL)[:1]:
        hint = 'name the columns of its ends: low = "...", high = "..."'
        raise status.column.error(int(row), "this failure lies in an interval, but only one time is read", hint)
    return Intervals(np.where(status.outcomes == Outcome.LEFT, 0.0, ages), np.where(status.failures, ages, np.inf))


def from_inspections(inspected: Bound, found: Bound, status: Status | None) -> Intervals:
    """A failure lies between the last inspection and the time at which it was found. A survivor lasted to that time."""
    outcomes = np.full(len(found.ages), Outcome.FAILED) if status is None else status.outcomes
    since = np.where(outcomes == Outcome.LEFT, 0.0, inspected.ages)
    tells_intervals = (outcomes >= Outcome.LEFT).any()
    exact = (outcomes == Outcome.EXACT) | ((outcomes == Outcome.FAILED) & np.isnan(since) & tells_intervals)
    since = np.where(exact | (outcomes < 0), found.ages, since)
    for row in np.flatnonzero(np.isnan(since))[:1]:
        hint = "write 0 if the unit was never inspected, or its time of failure if that is exact"
        raise inspected.column.error(int(row), "this cell is empty", hint)
    for row in np.flatnonzero(since > found.ages)[:1]:
        hint = f"correct it, or say ignore = {inspected.column.reference}"
        raise inspected.column.error(int(row), "this comes after the failure", hint)
    return Intervals(since, np.where(outcomes > 0, found.ages, np.inf))


def from_bounds(lower: Bound, upper: Bound, status: Status | None) -> Intervals:
    """An open lower end is 0 and an open upper end a survivor, unless the status says otherwise."""
    low, high = lower.ages, upper.ages
    if status is not None:  # some files write 0 for the upper end of a survivor
        high = np.where(~status.failures & (high == 0) & (low > 0), np.nan, high)
    for row in np.flatnonzero((low > high) | (np.isnan(low) & np.isnan(high)))[:1]:
        raise upper.column.error(int(row), "this interval is empty, or ends before it starts")
    if status is None:
        _warn_of_stand_in_for_infinity(upper)
        return Intervals(np.nan_to_num(low), np.where(np.isnan(high), np.inf, high))
    outcomes = _settle_survivors(lower, Bound(upper.column, high), status)
    last = np.fmax(low, high)
    is_range = (low > 0) & (low < high)
    for row in np.flatnonzero(is_range & np.isin(outcomes, (Outcome.LEFT, Outcome.EXACT)))[:1]:
        raise status.column.error(int(row), "this does not fit the row's bounds", "correct the status or the bounds")
    # A plain failure with one time is exact where the table has another word for one found at an inspection.
    is_single = np.isnan(high) | (np.isnan(low) & (outcomes == Outcome.LEFT).any())
    exact = (outcomes == Outcome.EXACT) | ((outcomes == Outcome.FAILED) & is_single)
    surviving = (outcomes < 0) | ((outcomes == Outcome.INTERVAL) & np.isnan(high))
    since = np.select([exact | surviving, outcomes == Outcome.LEFT], [last, 0.0], np.nan_to_num(low))
    return Intervals(since, np.where(surviving, np.inf, last))


def _settle_survivors(lower: Bound, upper: Bound, status: Status) -> Array:
    """Two different bounds on a row that is no failure: `Censored` may then mean censored to that interval."""
    outcomes, is_open = status.outcomes, np.isnan(upper.ages)
    has_both = (outcomes < 0) & (lower.ages > 0) & (lower.ages < upper.ages)
    if not has_both.any():
        return outcomes
    row = int(np.argmax(has_both))
    has_intervals = (status.failures & (np.nan_to_num(lower.ages) < upper.ages)).any()
    by_bounds = 'to go by the bounds alone, say failed = "all"'
    if outcomes[row] != Outcome.CENSORED or has_intervals:
        if _stand_in_for_infinity(upper) == upper.ages[row]:
            raise upper.column.error(row, "this seems to stand for an open end", "leave it empty")
        upper.column.warn(row, "this survivor has two times, and is taken to have lasted to the later", by_bounds)
        return outcomes
    if not is_open.any():
        hint = f"{by_bounds}; for survivors, leave the upper bound empty"
        raise status.column.error(row, "this could be a survivor, or a failure within its interval", hint)
    return np.where(
        (outcomes == Outcome.CENSORED) & (np.nan_to_num(lower.ages) < upper.ages), Outcome.INTERVAL, outcomes
    )


def _stand_in_for_infinity(upper: Bound) -> float | None:
    row = int(np.argmax(np.nan_to_num(upper.ages)))
    is_nines = re.fullmatch(r"9{4,}(?:\.0)?", str(upper.column.cells[row]))
    return float(upper.ages[row]) if is_nines or upper.ages[row] >= 1e20 else None


def _warn_of_stand_in_for_infinity(upper: Bound) -> None:
    if (age := _stand_in_for_infinity(upper)) is not None:
        row = int(np.argmax(upper.ages == age))
        upper.column.warn(
            row, "this is read as a time, but may stand for an open end", "for a survivor, leave it empty"
        )


def status_beside(upper: Bound, marks: Marks) -> Status | None:
    """Where open ends mark the survivors, a status need not be understood."""
    table, is_open = upper.column.sheet, np.isnan(upper.ages)
    if marks != Marks() or table.is_named("status") or not is_open.any():
        return status_of(table, marks)
    column = status_column(table, marks)
    if column is None:
        return None
    codes = set(zip(map(word_of, column.cells), is_open, strict=True))
    marks_open_ends = len(codes) == len(column.words) == 2 and not is_open.all()
    if marks_open_ends and all(len(word) == 1 for word in column.words):
        table.take(column)
        return None
    if is_foreign_to_status(column):
        hint = f"if so, say failed = ...; if not, ignore = {column.reference}"
        column.warn(None, "this is not read, but may be a status", hint)
        return None
    return status_of(table, marks)
