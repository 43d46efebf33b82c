"""The layouts that a table of lives can have: times, bounds, dates, or failures and survivors side by side."""

from __future__ import annotations

import os
import re
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import HOURS_IN, Array
from relang.formats.tables.censoring import Bound, Intervals, from_bounds, from_inspections, from_times, status_beside
from relang.formats.tables.counts import check_no_count_is_left, count_column, counts
from relang.formats.tables.dates import Calendar, holds_dates, join_times_of_day, may_be_serial_dates
from relang.formats.tables.durations import Durations, holds_calendar_years
from relang.formats.tables.groups import Key, rows_by_key
from relang.formats.tables.life_columns import (
    INSPECTED,
    SUSPICIONS,
    are_bounds,
    check_not_histories,
    entry_column,
    failures_and_survivors,
    likeliest_time,
    status_in_times,
    warn_of_sum_in_last_row,
)
from relang.formats.tables.merged import check_none_is_merged, fill_merged_words
from relang.formats.tables.modes import modes_of, warn_of_mode_at_the_end
from relang.formats.tables.numbers import holds_numbers, numbers
from relang.formats.tables.outcomes import Marks, is_flag_like
from relang.formats.tables.sheet import Column, Sheet
from relang.formats.tables.status import Status, status_column, status_of
from relang.formats.tables.tallies import withdrawals
from relang.formats.tables.unread import warn_of_unread
from relang.inference.data import LifeData, lifedata
from relang.inference.sources import DataSource


class _Lives(NamedTuple):
    """Groups of units. A row of the table may give two: its failures and its survivors."""

    rows: Array
    low: Array
    high: Array
    counts: Array


def _warn_of_dates_after(as_of: float, end: Column, ended: Array) -> None:
    """To keep later failures, and not the running time that went with them, would shorten the lives."""
    is_later = ended > as_of if as_of % 24 else ended >= as_of + 24  # a date with no time is the whole day
    for row in np.flatnonzero(is_later)[:1]:
        message = "this date is after `as_of` and is kept, though units with no end date count only up to then"
        hint = 'give the date on which the data were taken, as_of = "..."; to cut them short, clear the later dates'
        end.warn(int(row), message, hint)


class LifeTable:
    """Finds the layout of a table of lives, and reads it."""

    def __init__(
        self, table: Sheet, durations: Durations, marks: Marks, as_of: str | None, dayfirst: bool | None
    ) -> None:
        self._table, self._durations, self._marks = table, durations, marks
        self._as_of, self._dayfirst = as_of, dayfirst
        self._groups = rows_by_key(table)
        fill_merged_words(table)
        join_times_of_day(table)
        self._tally = count_column(table)
        self._entry = entry_column(table)
        table.take(self._tally, figures=True)
        table.take(self._entry, figures=bool(self._entry and not holds_dates(self._entry)))
        self._times = table.columns[0]  # the column whose unit the others follow, and where a faulty life is reported
        self._entered: Array | None = None

    def data(self) -> dict[Key, LifeData]:
        """For each group that has any units."""
        lives = self._lives()
        kept = lives.counts > 0
        rows, low, high, tallies = (field[kept] for field in lives)
        entered = self._ages_at_entry()[rows]
        check_none_is_merged(self._table)
        check_no_count_is_left(self._table)
        for row in rows[high == 0][:1]:
            raise self._times.error(int(row), "a failure at time 0 fits no lifetime", "give its interval, or remove it")
        for row in rows[entered > np.where(np.isinf(high), low, high)][:1]:
            raise (self._entry or self._times).error(int(row), "this unit enters after it was last seen")
        if not kept.any():
            raise self._table.error("every count in this table is 0")
        mode = self._table.required("mode") if self._table.is_named("mode") else None
        modes = modes_of(mode, rows, high < np.inf, self._marks) if mode else None
        if mode and modes is not None and self._marks.failed is None and (low == high).all():
            warn_of_mode_at_the_end(mode, rows, modes, high, tallies)
        self._durations.warn_unless_hours()
        warn_of_unread(self._table, SUSPICIONS)
        self._table.conclude()
        lived = np.column_stack([low, high, tallies])
        return {
            key: self._life_data(lived[own], entered[own], None if modes is None else modes[own], rows[own[0]])
            for key, own in self._places_by_key(rows).items()
        }

    def _places_by_key(self, rows: Array) -> dict[Key, Array]:
        """Where in `rows` those of each group stand."""
        group_of_row = np.zeros(len(self._table.rows), int)
        for group, own in enumerate(self._groups.values()):
            group_of_row[own] = group
        groups = group_of_row[rows]
        ends = np.cumsum(np.bincount(groups, minlength=len(self._groups)))
        places = np.split(np.argsort(groups, kind="stable"), ends[:-1])
        return {key: own for key, own in zip(self._groups, places, strict=True) if own.size}

    def _life_data(self, lived: Array, entered: Array, modes: Array | None, first_row: int) -> LifeData:
        table, data = self._table, lifedata(intervals=lived, entered=entered)
        data.unit, data.modes = self._durations.unit, modes
        # Groups have no row in common, but the same rows may have been read by `where`, or grouped otherwise.
        rows = os.path.realpath(table.file), table.sheet_name, table.rows[first_row].line
        data.source = DataSource(data.source.places | {rows}, data.source.traced or bool(table.by))
        return data

    def _lives(self) -> _Lives:
        table = self._table
        if table.is_named("start", "end") and not table.is_named("time", "low", "high"):
            return self._between(table.required("start"), table.required("end"))
        if table.is_named("low", "high") and not table.is_named("time") and (bounds := self._pair("low", "high")):
            return self._bounded(*bounds)
        if times := table.column("time", likenesses=False) or self._first_without_header():
            return self._timed(times)
        if bounds := self._pair("low", "high"):
            return self._bounded(*bounds)
        if period := self._pair("start", "end"):
            return self._between(*period)
        failures, survivors = failures_and_survivors(table, as_counts=False)
        if failures and survivors and not table.candidates("time"):
            return self._side_by_side(failures, survivors)
        if failures and ("time" in failures.heading.name or not table.candidates("time")):
            return self._timed(failures)
        return self._timed(table.only_column() or likeliest_time(table))

    def _pair(self, first: str, second: str) -> tuple[Column, Column] | None:
        if self._table.candidates(first) and self._table.candidates(second):
            return self._table.required(first), self._table.required(second)
        return None

    def _first_without_header(self) -> Column | None:
        table = self._table
        if table.has_header or len(table.columns) > 2 or table.columns[0] in table.read:
            return None
        others = [column for column in table.unread() if column.place]
        if others and not is_flag_like(others[0]) and self._marks.failed is None:
            hint = 'add a header, such as time,count; or say count = 2, or decimal = ","'
            raise table.error("this table has no header, so its second column could be anything", hint)
        return table.columns[0]

    def _timed(self, times: Column) -> _Lives:
        table, self._times = self._table, times
        if holds_dates(times):
            hint = 'name the dates between which each unit ran: start = "...", end = "..."'
            raise times.error(None, "these are dates, and not lengths of life", hint)
        table.take(times, figures=True)
        if "" in times.distinct and (current := failures_and_survivors(table, as_counts=False)[1]):
            return self._side_by_side(times, current)
        failures, survivors = failures_and_survivors(self._table, as_counts=True)
        tallied = failures and (survivors or not status_column(table, self._marks, apart_from=failures))
        low, high = (self._bound_beside_time(role) for role in ("low", "high"))
        if high and not low:
            return self._bounded(times, high)
        table.take(low, figures=True)
        check_not_histories(times, self._marks)
        signed = None if tallied or status_column(table, self._marks) else status_in_times(times)
        status = None if tallied else signed or status_of(table, self._marks)
        ages = self._durations.column(times, low)
        warn_of_sum_in_last_row(times, ages)
        if low:
            inspected = Bound(low, self._durations.column(low, times, bound=True))
            intervals = from_inspections(inspected, Bound(times, ages), status)
        else:
            intervals = from_times(ages, status)
        return self._tallied(intervals, failures, survivors) if failures and tallied else self._counted(intervals)

    def _bound_beside_time(self, role: str) -> Column | None:
        """It is read where something says that it bounds the failure; otherwise it draws a warning."""
        table = self._table
        if table.is_named(role):
            return table.column(role)
        status = status_column(table, self._marks) if table.candidates(role) else None
        has_intervals = status is not None and any(word.startswith("interval") for word in status.words)
        for column in table.candidates(role):
            if holds_numbers(column) and (has_intervals or re.search(INSPECTED, column.heading.name)):
                return column
        return None

    def _bounded(self, low: Column, high: Column) -> _Lives:
        self._times = high if high.heading.scale.is_stated else low
        self._table.take(low, high, figures=True)
        lower = Bound(low, self._durations.column(low, high, bound=True))
        upper = Bound(high, self._durations.column(high, low, bound=True))
        failures, survivors = failures_and_survivors(self._table, as_counts=True)
        if failures and (survivors or not status_column(self._table, self._marks, apart_from=failures)):
            return self._tallied(from_bounds(lower, upper, None), failures, survivors)
        return self._counted(from_bounds(lower, upper, status_beside(upper, self._marks)))

    def _between(self, start: Column, end: Column) -> _Lives:
        """From a start and an end: dates, the bounds of a failure, or the readings of a meter."""
        table, self._times = self._table, start
        if holds_dates(start) or holds_dates(end):
            return self._dated(start, end)
        if may_be_serial_dates(start) and may_be_serial_dates(end) and not self._durations.has_unit:
            hint = 'if they are readings of a meter, give their unit = "h"'
            start.warn(None, "these numbers are read as dates", hint)
            return self._dated(start, end)
        if table.is_named("start") and table.is_named("end"):
            table.take(start, end, figures=True)
            if holds_calendar_years(start) and holds_calendar_years(end):
                ages = (numbers(end) - numbers(start)) * HOURS_IN["yr"]
            else:
                ages = self._durations.column(end, start) - self._durations.column(start, end)
            for row in np.flatnonzero(ages < 0)[:1]:
                raise start.error(int(row), "this is after the end")
            return self._counted(from_times(ages, status_of(table, self._marks)))
        if are_bounds(start, end, self._marks):
            return self._bounded(start, end)
        hint = (
            f"for the bounds of a failure, say low = {start.reference}, high = {end.reference}; "
            f"for readings of a meter, start = {start.reference}, end = {end.reference}; "
            f"for the ages between which a unit was watched, entered = {start.reference}, time = {end.reference}"
        )
        raise start.error(None, "these are not dates, so they could bound a failure or a period of service", hint)

    def _dated(self, start: Column, end: Column) -> _Lives:
        table = self._table
        table.take(start, end)
        inspections = (column for column in table.candidates("low") if holds_dates(column))
        inspected = next(inspections, None)
        entry = self._entry if self._entry and holds_dates(self._entry) else None
        table.take(inspected)
        calendar = Calendar([column for column in (start, end, inspected, entry) if column], self._dayfirst)
        began, ended = calendar.column(start), calendar.column(end)
        status, running = status_of(table, self._marks), np.isnan(ended)
        status = status or Status(end, np.where(running, -1, 1))
        for row in np.flatnonzero(running & (status.failures | (self._as_of is None)))[:1]:
            hint = 'for units that still run, give the date of the data: as_of = "2026-01-31"'
            raise end.error(int(row), "this cell has no date", "fill it in" if status.failures[row] else hint)
        if self._as_of is not None:
            ended[running] = as_of = calendar.hours(self._as_of)
            _warn_of_dates_after(as_of, end, ended)
        ages = ended - began
        for row in np.flatnonzero(~(ages >= 0))[:1]:
            raise start.error(int(row), "this date is missing, or after the end")
        if entry:
            self._entered = np.fmax(calendar.column(entry) - began, 0)
        for other in table.unread() if running.any() else ():
            if "end" in table.roles_of(other):
                hint = f"put its dates in {end.title} and add a status, or say ignore = {other.reference}"
                other.warn(None, "this is not read, but may be the date up to which a unit ran", hint)
        if inspected:
            since = Bound(inspected, np.maximum(calendar.column(inspected) - began, 0))
            return self._counted(from_inspections(since, Bound(end, ages), status))
        return self._counted(from_times(ages, status))

    def _side_by_side(self, failures: Column, survivors: Column) -> _Lives:
        self._check_nothing_beside(self._entry or self._tally)
        self._times = failures
        self._table.take(failures, survivors, figures=True)
        failed = self._durations.column(failures, survivors, optional=True)
        lasted = self._durations.column(survivors, failures, optional=True)
        ages = np.concatenate([failed, lasted])
        high = np.concatenate([failed, np.full(len(lasted), np.inf)])
        return _Lives(np.tile(np.arange(len(failed)), 2), ages, high, 1.0 * ~np.isnan(ages))

    def _tallied(self, intervals: Intervals, failures: Column, survivors: Column | None) -> _Lives:
        """Each row has its number of failures, and perhaps of the units that were withdrawn at its end."""
        self._check_nothing_beside(self._tally)
        (low, high), withdrawn = intervals, withdrawals(failures, survivors, self._groups.values())
        failing = _Lives(np.arange(len(low)), low, high, counts(failures, optional=True))
        if withdrawn is not None:
            last_seen = np.where(np.isinf(high), low, high)
            surviving = _Lives(failing.rows, last_seen, np.full(len(low), np.inf), withdrawn)
            return _Lives(*map(np.concatenate, zip(failing, surviving, strict=True)))
        for other in self._table.candidates("other count"):
            hint = f"add a column of suspensions; if these units do not matter, say ignore = {other.reference}"
            raise other.error(None, "this may count units that did not fail", hint)
        if not failing.counts.all() and (low == high).all():
            hint = f"for survivors, say status = {failures.reference}, failed = 1; or add a column of suspensions"
            raise failures.error(None, "a 0 here could be a survivor, or no unit at all", hint)
        return failing

    def _check_nothing_beside(self, column: Column | None) -> None:
        if column is not None:
            hint = f"use time and status columns, or say ignore = {column.reference}"
            raise column.error(None, "this cannot be used beside separate columns of failures and survivors", hint)

    def _counted(self, intervals: Intervals) -> _Lives:
        rows = np.arange(len(self._table.rows))
        return _Lives(rows, *intervals, counts(self._tally) if self._tally else np.ones(len(rows)))

    def _ages_at_entry(self) -> Array:
        if self._entered is not None:
            return self._entered
        if self._entry is None:
            return np.zeros(len(self._table.rows))
        return np.nan_to_num(self._durations.column(self._entry, self._times, optional=True))
