"""Cells that are merged down a column. All but the first look empty, which in life data would mean something."""

from __future__ import annotations

from bisect import bisect_left, bisect_right

from relang.formats.tables.cells import Cell
from relang.formats.tables.header import is_value
from relang.formats.tables.sheet import Column, Sheet
from relang.formats.tables.workbooks import Worksheet


def fill_merged_words(table: Sheet) -> None:
    """A status or a mode holds for every row that its cell spans."""
    telling = [*table.candidates("mode"), *table.candidates("status")]
    for column in dict.fromkeys([*telling, *table.unread()]):
        if (hidden := _hidden_values(column)) and (column in telling or not any(map(is_value, hidden.values()))):
            column.read_as([hidden.get(row, cell) for row, cell in enumerate(column.cells)])


def check_none_is_merged(table: Sheet) -> None:
    """A date or a bound that spans rows may be of one unit or of several. A tally counts once, as it is read."""
    for column in table.read:
        if {"failures", "survivors"}.isdisjoint(table.roles_of(column)):
            for row in _hidden_values(column):
                raise column.error(row, "this cell is merged with the one above", "unmerge it, and fill in each row")


def _hidden_values(column: Column) -> dict[int, Cell]:
    """By row, what an empty cell shows for being merged with one above."""
    table, place = column.sheet, column.place
    if not isinstance(table.grid, Worksheet) or "" not in column.distinct or place not in table.grid.merged:
        return {}
    values = {line: cells[place] for line, cells in table.all_rows if place < len(cells) and cells[place] != ""}
    lines = [row.line for row in table.rows]
    return {
        row: values[span.start]
        for span in table.grid.merged[place]
        if span.start in values and (span.start > table.header_line or not table.has_header)
        for row in range(bisect_right(lines, span.start), bisect_left(lines, span.stop))
        if column.cells[row] == ""
    }
