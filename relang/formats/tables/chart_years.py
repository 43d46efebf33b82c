"""The years of a Nevada chart, where they stand apart from its months: in a column of their own, or in a band."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from relang.formats.tables.cells import text_of
from relang.formats.tables.chart_sheet import ChartSheet
from relang.formats.tables.periods import LAST_OF_A_YEAR, Axis, Form, Period, in_year
from relang.formats.tables.sheet import Column


def lots_in_years(column: Column, lots: Sequence[Period], kind: str, is_filtered: bool, by_date: bool) -> Axis:
    """Unless the returns are `by_date`, weeks are counted on from the first year's, to match those along the top."""
    years, numbers = _filled_down(column, lots, is_filtered), []
    for row, (lot, year) in enumerate(zip(lots, years, strict=True)):
        if (dated := in_year(lot, year, kind)) is None:
            hint = f"if the lots are numbered on through the years, say ignore = {column.reference}"
            raise column.error(row, f"this year has no {kind} {lot.number}", hint)
        numbers.append(dated.number)
    if kind != "week" or by_date:
        return Axis(np.array(numbers), True, None)
    first = int(np.argmin(numbers))
    weeks = 53 if in_year(Period(Form.NUMBERED, 53), years[first], kind) else 52
    return Axis(np.array(numbers) - numbers[first] + lots[first].number, False, weeks if len(set(years)) > 1 else None)


def _filled_down(column: Column, lots: Sequence[Period], is_filtered: bool) -> list[int]:
    """A year holds for the blanks under it, as in merged cells, while their months all rise or all fall."""
    years: list[int] = []
    steps = np.diff([lot.number for lot in lots], prepend=0)
    are_falling = np.sign(steps[[cell == "" for cell in column.cells]]).sum() < 0
    for row, cell in enumerate(column.cells):
        turns = steps[row] > 0 if are_falling else steps[row] < 0
        is_new_year = any({lots[row - 1].number, lots[row].number} == {1, last} for last in LAST_OF_A_YEAR)
        if cell == "" and (row == 0 or is_filtered or turns or is_new_year):
            raise column.error(row, "this lot has no year", "fill it in, unmerging any merged cells")
        years.append(years[-1] if cell == "" else int(text_of(cell)))
    return years


def columns_in_years(chart: ChartSheet, labels: Sequence[Period], top: Axis, kind: str) -> Axis:
    """The columns follow on, so any one year dates them all, and the others must agree."""
    shifts = set()
    for place, year in chart.years_above.items():
        if (dated := in_year(labels[place], year, kind)) is not None:
            shifts.add(dated.number - int(top.numbers[place]))
        if dated is None or len(shifts) > 1:
            hint = "write each period with its calendar year, as in 2025-03"
            raise chart.periods[place].error(None, f"the year {year} does not suit this column", hint)
    return Axis(top.numbers + shifts.pop(), True, None)
