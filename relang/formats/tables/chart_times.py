"""When each lot of a Nevada chart was shipped, how long after that each of its cells comes, and when the chart ends."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Array
from relang.errors import RelangError
from relang.formats.tables.cells import Cell, plain_words, text_of
from relang.formats.tables.chart_sheet import ChartSheet
from relang.formats.tables.periods import Form, Period, axis_of, kind_by_spacing, kinds_named_in, period_of
from relang.formats.tables.sheet import Column

TOO_MANY_TO_MISS = 5  # returns that were to be expected where there are none
_OF_AGES = re.compile(r"(\w+) (?:in|of) service|(\w+) (?:after|since) (?:sale|ship)|\b([mwy]is)\b|\bage\b")
_CHOOSE_COLUMNS = 'say columns = "calendar" or columns = "age"'


class _Labels(NamedTuple):
    lots: list[Period]
    columns: list[Period]
    dayfirst: bool


class ChartTimes:
    """Periods are counted: `lots` has one for each row, and `lags` has, for each cell, those since its lot's."""

    def __init__(self, chart: ChartSheet, columns: str | None, dayfirst: bool | None) -> None:
        self._chart, self._labels = chart, _labels_of(chart, dayfirst)
        self.stated_kind = self._kind()
        self.kind = self.stated_kind or "month"
        self._first_day = self._start_of_weeks()
        self._side = axis_of(self._labels.lots, self.kind, self._first_day)
        self._top = axis_of(self._labels.columns, self.kind, self._first_day)
        self._check_columns_follow_on()
        self.lots = self._side.numbers
        calendar = self._top.beside(self._side, self.lots.min(), self.kind)
        by_calendar = None if calendar is None else calendar - self.lots[:, None]
        can_be_ages = self._labels.columns[0].form is Form.NUMBERED and self._top.numbers.min() <= 1
        by_age = self._top.numbers + 0 * self.lots[:, None] if can_be_ages else None
        columns = checks.one_of("columns", columns or self._layout(by_calendar, by_age), ("calendar", "age"))
        self.is_by_age = columns == "age"
        if (lags := by_age if self.is_by_age else by_calendar) is None:
            problem = "count periods in service from 0 or 1" if self.is_by_age else "match the periods of shipment"
            raise chart.periods[0].error(None, f"these columns do not {problem}", "label lots and returns alike")
        self.lags: Array = lags
        self.cells = self.lots[:, None] + lags

    def _kind(self) -> str | None:
        lots, columns, _ = self._labels
        of_ages = [word for words in _OF_AGES.findall(self._chart.wording) for word in words]
        kinds = {period.kind for period in lots + columns if period.kind}
        kinds |= kinds_named_in(of_ages) if columns[0].form is Form.NUMBERED else set()
        kinds |= {spacing} if (spacing := kind_by_spacing(columns)) else set()
        if len(kinds) > 1:
            message = f"this chart mixes {' and '.join(f'{kind}s' for kind in sorted(kinds))}"
            raise self._chart.error(message, "count shipments and returns in periods of one length")
        titled = kinds_named_in(plain_words(self._chart.lots.heading.text).split())
        return kinds.pop() if kinds else kind_by_spacing(lots) or (titled.pop() if len(titled) == 1 else None)

    def _start_of_weeks(self) -> int:
        periods = self._labels.lots + self._labels.columns
        weekdays = {period.number % 7 for period in periods if period.form is Form.DAY}
        if self.kind != "week" or not weekdays or any(period.form is Form.DATED for period in periods):
            return 1
        if len(weekdays) > 1:
            raise self._chart.error("these weeks are dated by different weekdays", "date each by its first day")
        return weekdays.pop()

    def _check_columns_follow_on(self) -> None:
        steps, columns = np.diff(self._top.numbers), self._chart.periods
        onward = -1 if (steps < 0).sum() > (steps > 0).sum() else 1
        for place in np.flatnonzero(steps != onward)[:1]:
            message = f"this is not the {self.kind} next to {columns[place].title}"
            raise columns[place + 1].error(
                None, message, f"give each {self.kind} one column, even if nothing came back"
            )

    def _layout(self, by_calendar: Array | None, by_age: Array | None) -> str:
        """Numbers could be either. By calendar the lower left corner is empty, and by age the lower right."""
        chart = self._chart
        if by_age is None:
            return "calendar"
        if by_calendar is None or _OF_AGES.search(chart.wording):
            return "age"
        past_the_end = self.lots[:, None] + by_age > self._end_of_triangle(by_age)
        are_lots_numbered = self._labels.lots[0].form is Form.NUMBERED
        for marks in (chart.returns > 0, chart.filled):
            fits_calendar, fits_age = not marks[by_calendar < 0].any(), not marks[past_the_end].any()
            if not are_lots_numbered and (fits_age or not fits_calendar):
                return "age"
            if are_lots_numbered and fits_calendar != fits_age:
                return "calendar" if fits_calendar else "age"
        message = f"these numbers could be {self.kind}s of the calendar, or {self.kind}s in service"
        raise chart.periods[0].error(None, message, _CHOOSE_COLUMNS)

    def _end_of_triangle(self, ages: Array) -> int:
        return int(max(self.lots.max() + 1, self.lots.min() + ages.max()))

    def end(self, as_of: Cell | None) -> int:
        """The last period whose returns are known."""
        return self._last_written() if as_of is None else self._stated_end(as_of)

    def _stated_end(self, as_of: Cell) -> int:
        period = period_of(as_of, self._labels.dayfirst)
        near = self.lots.max() if self.is_by_age else self.cells.max()
        ends = period and axis_of([period], self.kind, self._first_day).beside(self._side, near, self.kind)
        if period is None or ends is None or period.kind not in (None, self.kind):
            raise checks.wrong("as_of", f"a {self.kind}, written as those of the chart are", as_of)
        if ends[0] < self.lots.min() or (ends[0] > self.cells.max() and not self.is_by_age):
            raise RelangError(f"`as_of` is {text_of(as_of)}, which is outside this chart", argument="as_of")
        return int(ends[0])

    def _last_written(self) -> int:
        chart, cells = self._chart, self.cells
        hint = f'give the last {self.kind} whose returns are known: as_of = "..."'
        in_full = int(cells[self.lots.argmin()].max())
        if not chart.filled.any():
            chart.periods[-1].warn(None, "every cell is blank, which is read as no returns up to here", hint)
            return in_full
        end, last_return = int(cells[chart.filled].max()), int(cells[chart.returns > 0].max(initial=self.lots.min()))
        triangle = self._end_of_triangle(self.lags)
        if self.is_by_age and last_return <= triangle < end:
            end = max(last_return, min(in_full, triangle), int(self.lots.max()))
            message = "this 0 is taken for a period that is yet to come, as are the later ones"
            chart.cell_warning(np.argwhere(chart.filled & (cells > end))[0], message, hint)
        elif end < in_full and not chart.filled[(self.lags > 0) & (cells <= end) & (chart.shipped > 0)[:, None]].all():
            message = "this blank is taken for a period that is yet to come, though other blanks mean 0"
            chart.cell_warning(np.argwhere(cells == end + 1)[0], message, hint)
        elif chart.returns[cells > last_return - 3].sum() / 3 * (end - last_return) > TOO_MANY_TO_MISS:
            message = f"from this {self.kind} on nothing came back, which is read as it stands"
            chart.cell_warning(np.argwhere(cells > last_return)[0], message, f"if it is yet to come, {hint}")
        for row in np.flatnonzero((self.lots > end) & (chart.shipped > 0))[:1]:
            message = "this lot comes after the last returns, so it is taken as planned, and counts only in a forecast"
            chart.lots.warn(int(row), message, hint)
        return end


def _labels_of(chart: ChartSheet, dayfirst: bool | None) -> _Labels:
    """If the day or the month could come first, then the order is the one that puts the dates a week or more apart."""
    readings, errors = [], []
    for order in (True, False) if dayfirst is None else (bool(dayfirst),):
        try:
            readings.append(_labels_in_order(chart, order))
        except RelangError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    if readings[0][:2] == readings[-1][:2]:
        return readings[0]
    spaced = [one for one in readings if (kind_by_spacing(one.columns) or kind_by_spacing(one.lots) or "day") != "day"]
    if len(spaced) != 1:
        hint = "say which: dayfirst = true or dayfirst = false"
        raise chart.error("in these dates, either the day or the month could come first", hint)
    return spaced[0]


def _labels_in_order(chart: ChartSheet, dayfirst: bool) -> _Labels:
    hint = "write them all in one way, such as 2025-03, Mar 2025, 2025 Q1, 2025-W09 or 3"
    axes: list[list[tuple[Column, int | None, Cell]]] = [
        [(chart.lots, row, cell) for row, cell in enumerate(chart.lots.cells)],
        [(column, None, cell) for column, cell in chart.labels.items()],
    ]
    found: list[list[Period]] = [[], []]
    for periods, places in zip(found, axes, strict=True):
        for column, row, cell in places:
            if (period := period_of(cell, dayfirst)) is None:
                problem = f'"{text_of(cell)}" is not a period' if cell != "" else "this lot has no period"
                raise column.error(row, problem, hint)
            forms = {period.form, *(first.form for first in periods[:1])}
            if len(forms) > 1 and forms != {Form.DAY, Form.DATED}:
                raise column.error(row, f'"{text_of(cell)}" is not written as the periods before it are', hint)
            periods.append(period)
    return _Labels(found[0], found[1], dayfirst)
