"""Histories of repairable systems from tables."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from relang.basics.arguments import Map
from relang.basics.dimensions import Array, File, Time
from relang.errors import RelangError
from relang.formats.tables import roles
from relang.formats.tables.cells import word_of
from relang.formats.tables.counts import check_no_count_is_left, count_column, counts
from relang.formats.tables.dates import Calendar, holds_dates, join_times_of_day
from relang.formats.tables.durations import Durations
from relang.formats.tables.outcomes import ENDS, Marks, means_running
from relang.formats.tables.roles import Role
from relang.formats.tables.sheet import Column, ColumnName, Reading, Sheet
from relang.formats.tables.status import Status, status_of
from relang.formats.tables.unread import Doubt, as_count, as_filter, as_stress, as_time, repeats, warn_of_unread
from relang.inference.data import Events, events
from relang.limits import require_within

_ROLES = {
    "gap": Role(
        "time between failures,tbf,interarrival,interarrival time,gap,time since last failure",
        resembles=r"between|since (?:last|previous)|inter ?arrival",
    ),
    "until": Role(
        "end,end time,observed until,end of test,end of observation,end date,censoring time,retired,"
        "decommissioned,retirement date,scrapped"
    ),
    "start": roles.START,
    "entered": roles.ENTERED,
    "status": roles.STATUS,
    "mode": roles.MODE,
    "count": Role(
        "count,counts,failures,number of failures,quantity,qty,anzahl", "n,number", resembles=roles.COUNT.resembles
    ),
    "time": roles.EVENT_TIME,
    "other count": roles.OTHER_COUNT,
    "system": roles.SYSTEM,
    "stress": roles.STRESS,
    "filter": roles.FILTER,
    "label": roles.LABEL,
}


def read_events(
    file: File,
    unit: str | float | None = None,
    *,
    end: Time | None = None,
    time: ColumnName | None = None,
    gap: ColumnName | None = None,
    system: ColumnName | None = None,
    status: ColumnName | None = None,
    failed: object = None,
    count: ColumnName | None = None,
    grouped: bool | None = None,
    where: Map[ColumnName, object] | None = None,
    ignore: object = None,
    start: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Events | list[Events]:
    """The failures of a repairable system from a table; with a `system` column, a list of them for the fleet.

    Times are ages, `gap`s between failures, or dates after the date `start`. A row that is not a failure marks the end
    of observation, and so does `end`. If `grouped`, a count is of the period up to its time, and not of that very age.

    Example: fit(power_law, read_events("models/growth.csv", end = 1500 h))
    """
    named = {"time": time, "gap": gap, "system": system, "status": status, "count": count}
    table = Sheet(file, _ROLES, named, Reading(decimal, sheet, encoding, where, ignore))
    durations = Durations(table, unit)
    join_times_of_day(table)
    times, are_gaps = _time_column(table, by_date=start is not None)
    tally, until = count_column(table), table.column("until")
    table.take(times, until, figures=not holds_dates(times))
    table.take(tally, figures=True)
    systems = _rows_by_system(table)
    if holds_dates(times):
        ages, ends = _ages_from_dates(times, until, start, dayfirst)
    else:
        ages = durations.column(times)
        ends = durations.column(until, times, optional=True) if until else np.full(len(ages), np.nan)
    for rows in systems if are_gaps else ():
        ages[rows] = np.cumsum(ages[rows])
    log = _Log(times, ages, ends, status_of(table, Marks(failed), repairs=True), counts(tally) if tally else None)
    check_no_count_is_left(table)
    if not are_gaps and time is None:
        _check_not_gaps(log, systems)
    if grouped is None:
        grouped = tally is not None and _counts_periods(log, systems, tally)
    fleet = [_history(log, rows, end, grouped) for rows in systems]
    for history in fleet:
        history.unit = durations.unit
    durations.warn_unless_hours()
    warn_of_unread(table, _SUSPICIONS)
    table.conclude()
    return fleet if len(fleet) > 1 else fleet[0]


class _Log(NamedTuple):
    """What each row says."""

    times: Column
    ages: Array
    ends: Array  # of observation, where a column gives them
    status: Status | None
    counts: Array | None

    @property
    def failures(self) -> Array:
        return self.status.failures if self.status else np.ones(len(self.ages), bool)


def _time_column(table: Sheet, by_date: bool) -> tuple[Column, bool]:
    """The column, and whether it holds gaps."""
    dated = [column for column in table.candidates("time") if holds_dates(column)]
    if by_date and len(dated) == 1 and not table.is_named("gap"):
        return dated[0], False
    if not table.is_named("gap") and (times := table.column("time", likenesses=False)):
        return times, False
    if gaps := table.column("gap"):
        return gaps, True
    return table.only_column() or table.required("time"), False


def _rows_by_system(table: Sheet) -> list[Array]:
    owners = _system_column(table)
    if owners is None:
        return [np.arange(len(table.rows))]
    table.take(owners)
    systems: dict[str, list[int]] = {}
    for row, owner in enumerate(owners.cells):
        if owner == "":
            raise owners.error(row, "this cell is empty", "name the system in every row")
        systems.setdefault(str(owner).casefold(), []).append(row)
    return [np.array(rows) for rows in systems.values()]


def _system_column(table: Sheet) -> Column | None:
    owners = table.column("system")
    if owners is None or table.is_named("system") or repeats(owners) or len(table.rows) == 1:
        return owners
    if owners.heading.name == "id":
        return None
    hint = f"for systems say system = {owners.reference}; otherwise ignore = {owners.reference}"
    raise owners.error(None, "no value repeats, so this could number the failures or the systems", hint)


def _ages_from_dates(
    times: Column, until: Column | None, start: str | None, dayfirst: bool | None
) -> tuple[Array, Array]:
    """The ages at each event and at the end of observation."""
    installed = times.sheet.column("start") if start is None else None
    calendar = Calendar([column for column in (times, until, installed) if column], dayfirst)
    if installed is not None:
        new = calendar.column(installed, optional=False)
    elif start is not None:
        new = np.array(calendar.hours(start))
    else:
        raise times.error(None, "dates need the date on which the system was new", 'give it: start = "2024-01-31"')
    ages = calendar.column(times, optional=False) - new
    return ages, calendar.column(until) - new if until else np.full(len(ages), np.nan)


def _check_not_gaps(log: _Log, systems: list[Array]) -> None:
    if holds_dates(log.times):
        return
    for rows in systems:
        steps, others = np.diff(log.ages[rows]), rows[~log.failures[rows]]
        ends_last = len(others) == 1 and log.ages[others[0]] == log.ages[rows].max()
        if (steps < 0).any() and (steps > 0).any() and not ends_last:
            row, column = int(rows[np.argmax(steps < 0) + 1]), log.times.reference
            hint = f"say time = {column} for ages, or gap = {column}; or name the system of each row with system = ..."
            raise log.times.error(row, "these do not rise, so they could be ages or gaps", hint)


def _counts_periods(log: _Log, systems: list[Array], tally: Column) -> bool:
    """Whether a count is of the period up to its time, or of the events at that very age."""
    failing = [rows[log.failures[rows]] for rows in systems]
    if any(len(set(log.ages[rows])) < len(rows) for rows in failing):
        return False
    assert log.counts is not None
    if not log.counts[log.failures].all():
        return True
    lengths = np.concatenate([np.diff(np.sort(log.ages[rows]), prepend=0) for rows in failing])
    if len(lengths) > 1 and np.allclose(lengths, lengths[0]):
        return True
    ends = ~log.failures
    if ends.any() and not log.counts[ends].any():  # a list of events, closed by a row that counts none
        return False
    tally.warn(None, "each count is taken to be of the period up to its time", "say grouped = true or grouped = false")
    return True


def _history(log: _Log, rows: Array, end: float | None, grouped: bool) -> Events:
    failing = rows[log.failures[rows]]
    failing = failing[np.argsort(log.ages[failing], kind="stable")]
    for row in failing[log.ages[failing] <= 0][:1]:
        raise log.times.error(int(row), "an event must come after the start", "correct its time, or remove the row")
    ages, tallies = log.ages[failing], None if log.counts is None else log.counts[failing]
    if tallies is not None and grouped and len(ages):
        ages, period = np.unique(ages, return_inverse=True)
        tallies = np.bincount(period, tallies)
    elif tallies is not None:
        require_within("list_size", tallies.sum(), "the number of events in this table")
        ages, tallies = np.repeat(ages, tallies.astype(int)), None
    end = _end_of_observation(log, rows, end)
    try:
        return events(ages, end, tallies)
    except RelangError as error:
        raise log.times.error(int(rows[-1]), error.message, error.hint) from None


def _end_of_observation(log: _Log, rows: Array, given: float | None) -> float | None:
    """A row that marks the end comes first, then the `given` end, then any last row that is no failure."""
    others = {row: word_of(log.status.column.cells[row]) for row in rows[~log.failures[rows]]} if log.status else {}
    final = [row for row, word in others.items() if word in ENDS or word == "e"]
    if log.status and len(set(log.ages[final])) > 1:
        hint = 'name the column that tells the systems apart: system = "..."'
        raise log.status.column.error(int(final[1]), "this is a second end of observation for one system", hint)
    for row, word in others.items():
        if (word == "start" or (word == "s" and final)) and 0 < log.ages[row] == log.ages[rows].min():
            hint = "a history must be watched from age 0; remove this system, or count its ages from here"
            raise log.times.error(int(row), "this system's observation starts late", hint)
    if stated := [*log.ages[final], *log.ends[rows][~np.isnan(log.ends[rows])]]:
        return float(max(stated))
    last = [row for row in others if log.ages[row] == log.ages[rows].max()]
    if last and (given is None or means_running(others[last[0]])):
        return float(log.ages[last[0]])
    return given


def _as_system(column: Column) -> Doubt | None:
    owners = next((other for other in column.sheet.read if "system" in column.sheet.roles_of(other)), None)
    if owners and column.heading.name in ("site", "plant", "location", "line"):
        if len(set(zip(owners.cells, column.cells, strict=True))) > len(owners.distinct):
            hint = f"give each system a name of its own, or say ignore = {column.reference}"
            return Doubt(f"needed to tell apart systems with the same {owners.title}", hint)
    if owners or column.sheet.is_named("system") or not repeats(column) or len(column.words) < 2:
        return None
    hint = f"if so, say system = {column.reference}; if not, ignore = {column.reference}"
    return Doubt("the system that each row belongs to", hint)


def _as_dates(column: Column) -> Doubt | None:
    """Beside a date, a duration is more often that of the repair than an age."""
    if not holds_dates(column) or not any(other.heading.name == "duration" for other in column.sheet.read):
        return None
    return Doubt(
        "the time of each event",
        f'if so, give the date of the start, start = "..."; if not, ignore = {column.reference}',
    )


def _as_late_start(column: Column) -> Doubt | None:
    if column.words <= {"", "0"}:
        return None
    hint = f"the ages must count from when each system was new; if they do, say ignore = {column.reference}"
    return Doubt("the start of each system's observation", hint)


_SUSPICIONS = {
    "time": lambda column: as_time(column) or _as_dates(column),
    "start": _as_late_start,
    "entered": _as_late_start,
    "count": as_count,
    "other count": as_count,
    "stress": as_stress,
    "filter": as_filter,
    "label": _as_system,
    None: lambda column: _as_system(column) or as_count(column),
}
