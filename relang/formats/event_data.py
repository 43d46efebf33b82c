"""Histories of repairable systems from tables."""

from __future__ import annotations

from typing import Any

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Array, File, Time
from relang.errors import RelangError
from relang.formats.tables import cells
from relang.formats.tables.sheet import Column, Sheet
from relang.formats.tables.status import STATUS_HEADERS, failures_in, status_column
from relang.formats.tables.usual import TIMES, WEAK_TIMES, count_column
from relang.inference.data import events

_EVENT_ROLES = {
    "time": f"{TIMES},failure time,failure times,cumulative time,cumulative,cumulative test time,system age,test time;"
    f"{WEAK_TIMES},date,failure date,timestamp",
    "gap": "time between failures,tbf,interarrival,interarrival time,gap,time since last failure",
    "system": "system,system id,unit,unit id,machine,asset,equipment,vehicle,anlage,serial,serial number;id",
    "status": STATUS_HEADERS,
    "count": "count,counts,failures,number of failures,anzahl;n,number",
    "until": "end,end time,observed until,end of test",
}


def read_events(
    file: File,
    unit: Any = None,
    *,
    end: Time | None = None,
    time: Any = None,
    gap: Any = None,
    system: Any = None,
    status: Any = None,
    failed: Any = None,
    count: Any = None,
    start: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Any:
    """The failures of a repairable system from a table; with a `system` column, a list of them for the fleet.

    Times are ages, `gap`s between failures, or dates after the date `start`. A row that is not a failure marks the end
    of observation, and so does `end`.

    Example: fit(power_law, read_events("models/growth.csv", end = 1500 h))
    """
    named = {"time": time, "gap": gap, "system": system, "status": status, "count": count}
    table, size = Sheet(checks.path("file", file), _EVENT_ROLES, named, sheet, decimal), cells.unit_size(unit)
    times = None if gap else table.column("time")
    gaps = None if times else table.column("gap")
    times = times or gaps or (table.columns[0] if len(table.columns) == 1 else table.required("time"))
    owners, tally, until = table.column("system"), count_column(table, count), table.column("until")
    if cells.holds_dates(times):
        if start is None:
            raise times.error(None, "dates need the date on which the system was new", 'give it: start = "2024-01-31"')
        calendar = cells.Calendar(table, [times], dayfirst)
        ages = calendar.column(times) - calendar.hours(start)
    else:
        ages = cells.hours(times, size)
    marks = status_column(table, [times, owners, tally, until], failed)
    failures = failures_in(marks, failed) if marks else np.ones(len(ages), bool)
    ends = (
        cells.hours(until, size or until.heading.hours or times.heading.hours, optional=True)
        if until
        else np.nan * ages
    )
    weights, fleet = cells.counts(tally) if tally else None, []
    for rows in _by_system(table, owners, system):
        own = np.cumsum(ages[rows]) if gaps else ages[rows]
        for row in rows[~(own > 0)][:1]:
            raise times.error(int(row), "an event must come after the start")
        if not gaps and time is None and len(own) > 2 and (np.diff(own) < 0).any() and (np.diff(own) > 0).any():
            hint = f'say time = "{times.heading.text}" for ages, or gap = "{times.heading.text}"'
            raise times.error(
                int(rows[np.argmax(np.diff(own) < 0) + 1]), "these do not rise, so they could be ages or gaps", hint
            )
        stop = np.nanmax([*own[~failures[rows]], *ends[rows], -1.0])
        order = np.argsort(own)[failures[rows][np.argsort(own)]]
        try:
            fleet.append(
                events(own[order], float(stop) if stop > 0 else end, None if weights is None else weights[rows][order])
            )
        except RelangError as error:
            raise times.error(int(rows[-1]), error.message, error.hint) from None
    return fleet if len(fleet) > 1 else fleet[0]


def _by_system(table: Sheet, owners: Column | None, named: Any) -> list[Array]:
    systems: dict[Any, list[int]] = {}
    for row, owner in enumerate(owners.cells if owners else ["one"] * len(table.rows)):
        if owners and owner == "":
            raise owners.error(row, "this cell is empty", "name the system in every row")
        systems.setdefault(str(owner).casefold(), []).append(row)
    if owners and named is None and len(systems) == len(table.rows) > 1:
        if owners.heading.name == "id":
            return [np.arange(len(table.rows))]
        raise owners.error(
            None,
            "no value repeats, so this could number the failures or the systems",
            f'for systems say system = "{owners.heading.text}"; otherwise rename it',
        )
    return [np.array(rows) for rows in systems.values()]
