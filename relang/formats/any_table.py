"""Any table, such as a bill of materials or a list of links."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from relang.basics import checks
from relang.basics.arguments import Map
from relang.basics.dimensions import File
from relang.basics.results import Table
from relang.formats.tables.any_sheet import AnySheet
from relang.formats.tables.data_table import DataTable
from relang.formats.tables.fields import Told, fields_of
from relang.formats.tables.measures import PLAIN, Measure, measure_of
from relang.formats.tables.sheet import Column, ColumnName, Reading, Sheet


def read_table(
    file: File,
    *,
    text: object = None,
    units: Map[ColumnName, str] | None = None,
    empty: Map[ColumnName, float | str] | None = None,
    where: Map[ColumnName, object] | None = None,
    header: int | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Any table from a CSV, TSV or Excel file. Loop over its rows; `r.unit_cost` is the cell under `Unit cost (€)`.

    Times, rates and percentages take their units from the header or the cell; other amounts stay as they are written.
    `text` lists columns to keep as text, `units` maps headers to units such as "yr" or "FIT", and `empty` maps them to
    the value of an empty cell. `where` maps headers to the values of the rows to read. `header` is the header's row.

    Example: mttf(series([copies(unit(mtbf = r.mtbf, label = r.part), r.qty) for r in read_table("models/parts.csv")]))
    """
    table = AnySheet(file, Reading(decimal, sheet, encoding, where), header)
    told = Told(
        [table.column_called(name, "text") for name in ([] if text is None else checks.flatten(text))],
        {column: _measure(unit) for column, unit in _by_column(table, "units", units).items()},
        {column: _filling(value) for column, value in _by_column(table, "empty", empty).items()},
    )
    return DataTable(table.file, [row.line for row in table.rows], fields_of(table, told))


def _by_column(table: Sheet, keyword: str, given: Any) -> dict[Column, object]:
    if given is not None and not isinstance(given, Mapping):
        raise checks.wrong(keyword, "a map from headers", given, f'write {keyword} = {{"MTBF": ...}}')
    return {table.column_called(name, keyword): value for name, value in (given or {}).items()}


def _measure(unit: object) -> Measure:
    measure = PLAIN if unit in ("1", "") else measure_of(unit) if isinstance(unit, str) else None
    if measure is None:
        hint = 'write one such as "yr", "FIT", "per 1e6 h" or "%"; "1" is for plain numbers'
        raise checks.wrong("units", "a map to units in quotes", unit, hint)
    return measure


def _filling(value: object) -> object:
    return value if isinstance(value, str | int) else checks.number("empty", value)
