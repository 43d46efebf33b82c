"""The columns that a table of lives can have, and what they show of the kind of table that it is."""

from __future__ import annotations

import math
import re
from collections import Counter

import numpy as np

from relang.basics.dimensions import Array
from relang.errors import listing
from relang.formats.tables import roles
from relang.formats.tables.cells import Cell, is_missing, text_of
from relang.formats.tables.groups import holds_stresses
from relang.formats.tables.header import is_value
from relang.formats.tables.numbers import holds_numbers
from relang.formats.tables.outcomes import ENDS, Marks, Outcome
from relang.formats.tables.roles import Role
from relang.formats.tables.sheet import Column, Sheet
from relang.formats.tables.status import Status, status_column
from relang.formats.tables.unread import (
    Doubt,
    Suspicion,
    as_count,
    as_figure,
    as_filter,
    as_number,
    as_stress,
    as_time,
    repeats,
)

INSPECTED = r"(?:last|previous|prior) (?:time )?(?:inspect\w*|check\w*|ok|good|(?:seen|known) (?:working|ok|good))"
_HOW_MANY = r"(?:number|number of|n|no|num|qty|units|#) "
ROLES = {
    "entered": roles.ENTERED,
    "low": Role("lower,low,left,lo,l,xl,lb,interval start", resembles=rf"lower|low|left(?! censor)|min|{INSPECTED}"),
    "high": Role("upper,high,right,hi,r,xr,ub,interval end", resembles=r"upper|high|right(?! censor)|max"),
    "failures": Role(
        "failures,failure times,failure time,ausfälle",
        "failed",
        resembles=rf"{_HOW_MANY}(?:failed|failures|failing)|(?:failure|fail) count|failed units"
        r"|^(?:n|number of) event$",
    ),
    "survivors": Role(
        "suspensions,survivors,suspension times,suspension time,censored times,censoring time,current time,current age",
        "censored,suspended,right censored,running,survived",
        resembles=rf"{_HOW_MANY}(?:suspen\w+|censor\w*|surviv\w+|withdrawn)|(?:suspension|censored) count",
    ),
    "at risk": Role(resembles=r"at risk|^n risk"),
    "start": roles.START,
    "end": Role(
        "end date,failure date,date failed,failed on,removal date,removed,date removed,date out,last seen,ausbau,"
        "ausfalldatum,date of failure",
        "end,stop,to,end time,time end,time to,stop time,date,t2,time2,tstop",
        resembles=r"(?:remov|replac|return|retire)\w* (?:date|on|at)|date (?:of )?(?:remov|replac|return)\w*",
    ),
    "status": roles.STATUS,
    "mode": roles.MODE,
    "count": roles.COUNT,
    "time": roles.TIME,
    "other count": roles.OTHER_COUNT,
    "system": roles.SYSTEM,
    "stress": roles.STRESS,
    "filter": roles.FILTER,
    "label": roles.LABEL,
}


def likeliest_time(table: Sheet) -> Column:
    """A header such as `Tyre age` is only like a life, so any other column of figures may be the true one."""
    times = table.required("time")
    rivals = [column for column in table.unread() if not table.roles_of(column) and holds_numbers(column)]
    if rivals and times.heading.scale.unit is None:
        hint = f"confirm it with time = {times.reference}, or name another"
        times.warn(None, f"this is read as the time, and not {listing(rival.title for rival in rivals)}", hint)
    return times


def entry_column(table: Sheet) -> Column | None:
    """The age at entry. Some tables give the kind of truncation in words beside it, which must be left or none."""
    of_truncation = [column for column in table.unread() if "entered" in table.roles_of(column)]
    for column in of_truncation:
        if "right" in (*column.heading.words, *column.words) or column.heading.name == "tr":
            hint = f"to fit as if there were none, say ignore = {column.reference}"
            raise column.error(None, "right truncation cannot be fitted", hint)
    kinds = [column for column in of_truncation if not any(map(is_value, column.distinct)) or _is_flag(column)]
    if len(kinds) == len(of_truncation) and not table.is_named("entered"):
        for column in (column for column in kinds if not column.words.isdisjoint(["left", "1", "yes", "true"])):
            hint = f'name the column of that age, entered = "...", or say ignore = {column.reference}'
            raise column.error(None, "some units are truncated, but no column is known to be their age at entry", hint)
        return None
    table.take(*kinds)
    return table.column("entered")


def _is_flag(column: Column) -> bool:
    return column.words <= {"0", "1"} and bool(re.search(r"indicator|flag|type|truncated$", column.heading.name))


def failures_and_survivors(table: Sheet, *, as_counts: bool) -> tuple[Column | None, Column | None]:
    """A column for each, of counts or of times. Without the other, `Failed` or `Censored` in 0 and 1 is a status."""
    if table.is_named("status"):
        return None, None
    failures, survivors = (
        next((column for column in table.candidates(role) if _holds_figures(column, as_counts)), None)
        for role in ("failures", "survivors")
    )
    if survivors and _is_status(survivors) and not (failures and as_counts):
        survivors = None
    if failures and _is_status(failures) and not survivors:
        failures = None
    return failures, survivors


def _holds_figures(column: Column, as_counts: bool) -> bool:
    first = next((cell for cell in column.distinct if not is_missing(cell)), 0)
    has_unit = column.heading.scale.unit is not None or "time" in column.heading.name
    return is_value(first) and not isinstance(first, bool) and not (as_counts and has_unit)


def _is_status(column: Column) -> bool:
    return "status" in column.sheet.roles_of(column) and column.words <= {"", "0", "1", "2"}


def are_bounds(start: Column, end: Column, marks: Marks) -> bool:
    """Whether numbers under `Start` and `End` bound failures, and are not periods of service."""
    table = start.sheet
    if re.search("install|commission|einbau|betrieb", start.heading.name):
        return False
    failures, _ = failures_and_survivors(table, as_counts=True)
    status = status_column(table, marks, apart_from=failures)
    if status is not None and any(word.startswith(("interval", "left")) for word in status.words):
        return True
    has_open_end = any(text_of(cell).lower() in ("*", "-1", "inf") for cell in (*start.distinct, *end.distinct))
    has_counts = any("count" in table.roles_of(column) for column in table.read)
    return has_open_end or bool(failures) or (status is None and has_counts)


def check_not_histories(times: Column, marks: Marks) -> None:
    """Rows that follow the same systems through time are not lives."""
    table = times.sheet
    systems = next(filter(repeats, table.candidates("system")), None)
    if systems is None or marks.failed is not None:
        return
    status = status_column(table, marks)
    if status is not None and not ENDS.isdisjoint(status.words):
        hint = 'read it with read_events, and fit a power_law; to take each row as a life, say failed = "..."'
        raise systems.error(None, "these are the histories of repairable systems, and not lives", hint)
    rows_at_each_time = set(Counter(times.cells).values())
    if status is None and len(times.distinct) > 2 and rows_at_each_time == {len(systems.distinct)} != {1}:
        hint = 'work out the time at which each failed; to take each row as a life, say failed = "all"'
        raise systems.error(None, "every unit has a row at the same times, so these are measurements", hint)


def status_in_times(times: Column) -> Status | None:
    """Textbooks write a survivor as `200+` or `>200`, and a unit that was found failed as `<200`."""
    outcomes = {cell: _outcome_by_sign(cell) for cell in times.distinct}
    if all(outcome == Outcome.FAILED for outcome in outcomes.values()):
        return None
    status = Status(times, np.array([outcomes[cell] for cell in times.cells]))
    times.read_as([cell.lstrip("<>= ").rstrip("+ ") if isinstance(cell, str) else cell for cell in times.cells])
    return status


def _outcome_by_sign(cell: Cell) -> Outcome:
    text = cell if isinstance(cell, str) else ""
    if text.startswith(">") or text.endswith("+"):
        return Outcome.SURVIVED
    return Outcome.LEFT if text.startswith("<") else Outcome.FAILED


def warn_of_sum_in_last_row(times: Column, ages: Array) -> None:
    rows = times.sheet.rows
    is_bare = rows[-1].cells[0] == "" != rows[0].cells[0]
    if len(ages) > (2 if is_bare else 4) and math.isclose(ages[-1], ages[:-1].sum(), rel_tol=1e-6):
        times.warn(
            len(ages) - 1, "this is read as a life, but is the sum of those above", "if it is a total, remove it"
        )


def _as_system(column: Column) -> Doubt | None:
    if not repeats(column) or len(column.words) < 2:
        return None
    name = column.reference
    hint = f"for repairs of the same systems, use read_events with system = {name}; for separate lives, ignore = {name}"
    return Doubt("the system that each row belongs to", hint)


def _as_stress(column: Column) -> Doubt | None:
    if (doubt := as_stress(column)) is None:
        return None
    table = column.sheet
    likely = (other for other in table.unread() if "stress" in table.roles_of(other) or holds_stresses(other))
    stresses = list(filter(as_stress, likely))
    names = ", ".join(one.reference for one in (*table.by, *stresses))
    by = f"[{names}]" if len(table.by) + len(stresses) > 1 else names
    groups = set(zip(*(one.cells for one in table.by), strict=True))
    if len(groups) == len(set(zip(*(one.cells for one in (*table.by, column)), strict=True))):
        hint = f"to fit its effect too, say by = {by}; or ignore = {column.reference}"
        return Doubt("a stress, and differs from group to group", hint)
    return Doubt(doubt.what, f"keep them apart with by = {by}; or {doubt.hint}")


def _as_stress_by_its_cells(column: Column) -> Doubt | None:
    return _as_stress(column) if holds_stresses(column) else None


SUSPICIONS: dict[str | None, Suspicion] = {
    "time": as_time,
    "low": as_figure("the lower bound of a failure", "low"),
    "high": as_figure("the upper bound of a failure", "high"),
    "start": as_figure("the age at which observation began", "entered"),
    "end": as_figure("the upper bound of a failure", "high"),
    "failures": as_count,
    "survivors": as_count,
    "count": as_count,
    "other count": as_count,
    "entered": as_figure("the age at which observation began", "entered"),
    "system": _as_system,
    "stress": _as_stress,
    "filter": as_filter,
    "label": lambda column: _as_stress_by_its_cells(column) or as_number(column),
    None: lambda column: _as_stress_by_its_cells(column) or as_count(column),
}
