"""Life data from tables."""

from __future__ import annotations

from typing import Any

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Array, File
from relang.formats.tables import cells
from relang.formats.tables.sheet import Column, Sheet
from relang.formats.tables.status import STATUS_HEADERS, failures_in, is_flag_like, status_column
from relang.formats.tables.usual import TIMES, WEAK_TIMES, count_column
from relang.inference.data import LifeData, lifedata

_LIFE_ROLES = {
    "time": f"{TIMES};{WEAK_TIMES}",
    "status": STATUS_HEADERS,
    "count": "count,counts,quantity,qty,frequency,freq,number in state,number of units,anzahl,menge,quantite,"
    "number of items,number of parts,number of samples,unit count,item count,group size,pcs,pieces;n,number,units",
    "failures": "failures,failure times,failure time,number failed,number of failures,ausfalle",
    "survivors": "suspensions,survivors,suspension times,suspension time,censored times,"
    "number suspended,number of suspensions;censored,suspended,right censored,running",
    "low": "lower,low,left,lower bound,last inspection,last inspected,last seen working,interval start,lo",
    "high": "upper,high,right,upper bound,interval end,hi",
    "start": "start date,install date,installed,installation date,date installed,in service date,commissioned,date in,"
    "put in service,installed on,einbau,einbaudatum,inbetriebnahme;start,begin,from,start time,in service",
    "end": "end date,failure date,date failed,failed on,removal date,removed,date removed,date out,last seen,ausbau,"
    "ausfalldatum;end,stop,to,end time,date",
    "entered": "entered,entry,entry age,entry time,age at entry,left truncation,truncation,truncated at",
}


def read_lifedata(
    file: File,
    unit: Any = None,
    *,
    time: Any = None,
    status: Any = None,
    failed: Any = None,
    count: Any = None,
    start: Any = None,
    end: Any = None,
    entered: Any = None,
    low: Any = None,
    high: Any = None,
    as_of: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> LifeData:
    """Life data from a CSV, TSV or Excel file. The keywords name columns, or settle what the file leaves open.

    `failed` is the status value, or values, of a failure; "filled" means any but an empty cell. `as_of` is the date up
    to which units with no end date ran.

    Example: fit(weibull, read_lifedata("models/returns.csv"))
    """
    named = {
        "time": time,
        "status": status,
        "count": count,
        "start": start,
        "end": end,
        "entered": entered,
        "low": low,
        "high": high,
    }
    table, size = Sheet(checks.path("file", file), _LIFE_ROLES, named, sheet, decimal), cells.unit_size(unit)
    times = None if (start or end or low or high) and not time else table.column("time")
    tally, entry = count_column(table, count), table.column("entered")
    failures, survivors = table.column("failures"), table.column("survivors")
    if times is None and not table.has_header and len(table.columns) <= 2:
        times = table.columns[0]
        _check_headerless(table, failed)
    if times is None and table.column("low") and table.column("high"):
        bounds = _intervals(table.required("low"), table.required("high"), size)
    elif times is None and (start or table.column("start")) and table.column("end"):
        bounds = _from_dates(table, [tally, entry], failed, as_of, dayfirst)
    elif failures and not status and _has_two_columns(table, times, failures, survivors):
        return _from_two_columns(times, failures, survivors, entry, tally, size)
    else:
        times = times or failures or (table.columns[0] if len(table.columns) == 1 else table.required("time"))
        marks = status_column(table, [times, tally, entry], failed)
        ages = cells.hours(times, size)
        bounds = ages, np.where(failures_in(marks, failed) if marks else True, ages, np.inf)
    weights = cells.counts(tally) if tally else np.ones(len(table.rows))
    since = 0 * weights
    if entry:
        like_times = times.heading.hours if times else None
        since = np.nan_to_num(cells.hours(entry, size or entry.heading.hours or like_times, optional=True))
    for row in np.flatnonzero((bounds[1] == 0) & (weights > 0))[:1]:
        raise (times or table.columns[0]).error(
            int(row), "a failure at time 0 fits no lifetime", "give its interval, or remove it"
        )
    for row in np.flatnonzero(since > np.where(np.isinf(bounds[1]), *bounds))[:1]:
        raise (entry or table.columns[0]).error(int(row), "this unit enters after it was last seen")
    table.note_columns()
    return lifedata(intervals=np.column_stack([*bounds, weights])[weights > 0], entered=since[weights > 0])


def _check_headerless(table: Sheet, failed: Any) -> None:
    if len(table.columns) == 2 and not is_flag_like(table.columns[1]) and failed is None:
        raise table.error(
            "this table has no header, so its second column could be anything", "add a header, such as time,count"
        )


def _has_two_columns(table: Sheet, times: Column | None, failures: Column, survivors: Column | None) -> bool:
    """Whether failures and survivors have a column each, of times or of counts."""
    if survivors and not (
        is_flag_like(survivors) and survivors.heading.name in STATUS_HEADERS.split(",") and times is None
    ):
        return True
    if times and not cells.counts(failures, optional=True).all():
        raise failures.error(
            None,
            "a 0 here could be a survivor, or no unit at all",
            f'for survivors, say status = "{failures.heading.text}", failed = 1; or add a column of suspensions',
        )
    return bool(times) and not table.candidates("status")


def _from_two_columns(
    times: Column | None,
    failures: Column,
    survivors: Column | None,
    entry: Column | None,
    tally: Column | None,
    size: float | None,
) -> LifeData:
    if unused := entry or tally:
        raise unused.error(
            None, "this cannot be used beside separate columns of failures and survivors", "use time and status columns"
        )
    columns = [failures, *[survivors] * bool(survivors)]
    rows = []
    for column, failing in zip(columns, (True, False), strict=False):
        assert column is not None
        ages = (
            cells.hours(times, size)
            if times
            else cells.hours(column, size or column.heading.hours or failures.heading.hours, optional=True)
        )
        weights = cells.counts(column, optional=True) if times else 1.0 * ~np.isnan(ages)
        for row in np.flatnonzero((ages == 0) & (weights > 0) & failing)[:1]:
            raise column.error(int(row), "a failure at time 0 fits no lifetime", "give its interval, or remove it")
        rows.append(np.column_stack([ages, ages if failing else np.full(len(ages), np.inf), weights])[weights > 0])
    failures.sheet.note_columns()
    return lifedata(intervals=np.concatenate(rows))


def _intervals(low: Column, high: Column, size: float | None) -> tuple[Array, Array]:
    """An empty lower bound is 0, and an empty upper one a survivor."""
    for _, row in high.sheet.rows:
        if high.place < len(row) and str(row[high.place]).lower() in ("inf", "infinity", "∞"):
            row[high.place] = ""
    starts, ends = (
        cells.hours(column, size or column.heading.hours or low.heading.hours or high.heading.hours, optional=True)
        for column in (low, high)
    )
    for row in np.flatnonzero((starts > ends) | (np.isnan(starts) & np.isnan(ends)))[:1]:
        raise high.error(int(row), "this interval is empty, or ends before it starts")
    return np.nan_to_num(starts), np.where(np.isnan(ends), np.inf, ends)


def _from_dates(
    table: Sheet, used: list[Column | None], failed: Any, as_of: str | None, dayfirst: bool | None
) -> tuple[Array, Array]:
    start, end = table.required("start"), table.required("end")
    if not cells.holds_dates(start) and "date" not in start.heading.name + end.heading.name:
        hint = f'for the bounds of a failure, say low = "{start.heading.text}", high = "{end.heading.text}"'
        raise start.error(None, "these are not dates, so they could bound a failure or a period of service", hint)
    calendar = cells.Calendar(table, [start, end], dayfirst)
    began, ended = calendar.column(start), calendar.column(end)
    marks, open_ = status_column(table, [start, end, *used], failed), np.isnan(ended)
    failures = failures_in(marks, failed) if marks else ~open_
    for row in np.flatnonzero(open_ & (failures | (as_of is None)))[:1]:
        raise end.error(
            int(row), "this cell is empty", 'for units that still run, give the date of the data: as_of = "2026-01-31"'
        )
    ages = np.where(open_, calendar.hours(as_of) if as_of is not None else 0, ended) - began
    for row in np.flatnonzero(~(ages >= 0))[:1]:
        raise start.error(int(row), "this date is missing, or after the end")
    return ages, np.where(failures, ages, np.inf)
