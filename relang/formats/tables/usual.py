"""The columns that tables of lives and of events have in common."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from relang.errors import RelangError
from relang.formats.tables import cells
from relang.formats.tables.sheet import Column, Sheet

TIMES = (
    "time,times,duration,age,life,lifetime,life time,ttf,time to failure,time to event,time to f or s,survival time,"
    "operating time,operating,running time,run time,runtime,service time,time in service,age at failure,event time,"
    "zeit,dauer,laufzeit,lebensdauer,betriebsstunden,betriebszeit,temps,duree,tiempo"
)
_COUNTING = re.compile(
    r"^(?:qty|quantity|how many|anzahl) |(?: qty| quantity)$|(?:^number of|^total|^n) (?:unit|item|part)"
)
WEAK_TIMES = (
    "t,hours,hour,hrs,h,days,minutes,weeks,months,years,stunden,heures,cycles,km,miles,mileage,distance,run,service,"
    "cycles to failure,time at failure,time of operation"
)


def _check_no_count(table: Sheet) -> None:
    """A count under an unusual header would otherwise be passed over, and each row taken as one."""
    known = [column for role in table.roles for column in table.candidates(role)]
    for column in table.columns:
        if column not in known and _COUNTING.search(column.heading.name) and all(map(_is_whole, column.cells)):
            hint = f'if so, say count = "{column.heading.text}"; if not, rename it'
            raise column.error(None, "this may say how many units each row stands for", hint)


def _is_whole(cell: Any) -> bool:
    return isinstance(cell, int | float) or str(cell).isdecimal()


def count_column(table: Sheet, named: Any) -> Column | None:
    """`Number` or `N` may as well number the rows, and `Units` may name them."""
    column = table.column("count")
    if column is None:
        _check_no_count(table)
    if column is None or named is not None or column.heading.name not in ("n", "number", "units"):
        return column
    try:
        values = cells.counts(column)
    except RelangError:
        return None
    if len(values) > 3 and len(set(values)) == len(values):
        if (np.diff(values) == 1).all():
            return None
        raise column.error(
            None,
            "this could count the units or identify them",
            f'if it counts, say count = "{column.heading.text}"; if not, rename it',
        )
    return column
