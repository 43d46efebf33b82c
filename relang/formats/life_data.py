"""Life data from tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypedDict, Unpack, overload

from relang.basics.arguments import Map
from relang.basics.dimensions import File
from relang.formats.tables.chart_sheet import pointing_to_charts
from relang.formats.tables.durations import Durations
from relang.formats.tables.life_columns import ROLES
from relang.formats.tables.life_layouts import LifeTable
from relang.formats.tables.outcomes import Marks
from relang.formats.tables.sheet import ColumnName, Reading, Sheet
from relang.inference.data import LifeData


class _Keywords(TypedDict, total=False):
    mode: ColumnName | None
    time: ColumnName | None
    status: ColumnName | None
    failed: object
    left: object
    count: ColumnName | None
    start: ColumnName | None
    end: ColumnName | None
    entered: ColumnName | None
    low: ColumnName | None
    high: ColumnName | None
    where: Map[ColumnName, object] | None
    ignore: object
    as_of: str | None
    dayfirst: bool | None
    decimal: str | None
    sheet: str | None
    encoding: str | None


@overload
def read_lifedata(
    file: File, unit: str | float | None = None, *, by: None = None, **keywords: Unpack[_Keywords]
) -> LifeData: ...
@overload
def read_lifedata(
    file: File, unit: str | float | None = None, *, by: ColumnName | Sequence[ColumnName], **keywords: Unpack[_Keywords]
) -> dict[Any, LifeData]: ...
def read_lifedata(
    file: File,
    unit: str | float | None = None,
    *,
    by: ColumnName | Sequence[ColumnName] | None = None,
    mode: ColumnName | None = None,
    time: ColumnName | None = None,
    status: ColumnName | None = None,
    failed: object = None,
    left: object = None,
    count: ColumnName | None = None,
    start: ColumnName | None = None,
    end: ColumnName | None = None,
    entered: ColumnName | None = None,
    low: ColumnName | None = None,
    high: ColumnName | None = None,
    where: Map[ColumnName, object] | None = None,
    ignore: object = None,
    as_of: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> LifeData | dict[Any, LifeData]:
    """Life data from a CSV, TSV or Excel file. The keywords name columns, or settle what the file leaves open.

    With `by`, the result is a map from each value of that column, or of a list of columns, to the data of its rows.
    Temperatures are then in °C. `mode` is the column of failure modes.

    `failed` is the status value, or values, of a failure; "filled" means any but an empty cell. `left` is the value of
    a left-censored unit. `as_of` is the date up to which units with no end date ran. `where` maps headers to the values
    of the rows to read, and `ignore` lists columns that do not matter.

    Example: fit(weibull, read_lifedata("models/returns.csv"))
    """
    named = {"time": time, "status": status, "count": count, "entered": entered, "mode": mode}
    named |= {"start": start, "end": end, "low": low, "high": high}
    table = Sheet(file, ROLES, named, Reading(decimal, sheet, encoding, where, ignore, by))
    with pointing_to_charts(table):
        groups = LifeTable(table, Durations(table, unit), Marks(failed, left), as_of, dayfirst).data()
    return groups[()] if by is None else groups
