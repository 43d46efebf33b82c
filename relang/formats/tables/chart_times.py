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
from relang.formats.tables.chart_years import columns_in_years, lots_in_years
from relang.formats.tables.periods import (
    HOURS_OF,
    PARTS_OF_A_YEAR,
    Form,
    Period,
    axis_of,
    kind_by_spacing,
    kind_in_title,
    kinds_named_in,
    period_of,
)
from relang.formats.tables.sheet import Column

TOO_MANY_TO_MISS = 5  # returns that were to be expected where there are none
_OF_AGES = re.compile(r"(\w+) (?:in|of) service|(\w+) (?:after|since) (?:sale|ship)|\b([mwy]is)\b|\bage\b")
_CHOOSE_COLUMNS = 'say columns = "calendar" or columns = "age"'


class _Labels(NamedTuple):
    lots: list[Period]
    columns: list[Period]
    dayfirst: bool
    part: str  # of a year, which bare figures such as `2025-02` count


class ChartTimes:
    """Periods are counted: `lots` has one for each row, and `lags` has, for each cell, those since its lot's."""

    def __init__(self, chart: ChartSheet, columns: str | None, dayfirst: bool | None, length: float | None) -> None:
        self._titled = kind_in_title(plain_words(chart.lots.heading.text))
        self._chart, self._labels = chart, _labels_of(chart, dayfirst, _part_of_a_year(chart, self._titled, length))
        self.stated_kind = self._kind()
        self.kind = self.stated_kind or "month"
        self._first_day = self._start_of_weeks()
        self._side = axis_of(self._labels.lots, self.kind, self._first_day)
        self._top = axis_of(self._labels.columns, self.kind, self._first_day)
        self._check_columns_follow_on()
        self._read_years()
        if length is None:
            self._warn_of_other_titles()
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
        lots, columns = self._labels[:2]
        of_ages = [word for words in _OF_AGES.findall(self._chart.wording) for word in words]
        kinds = {period.kind for period in lots + columns if period.kind}
        kinds |= kinds_named_in(of_ages) if columns[0].form is Form.NUMBERED else set()
        kinds |= {spacing} if (spacing := kind_by_spacing(columns)) else set()
        kinds |= {self._titled} if self._titled and lots[0].form is Form.NUMBERED and not lots[0].kind else set()
        if len(kinds) > 1:
            message = f"this chart mixes {' and '.join(f'{kind}s' for kind in sorted(kinds))}"
            raise self._chart.error(message, "count shipments and returns in periods of one length")
        return kinds.pop() if kinds else kind_by_spacing(lots) or self._titled

    def _read_years(self) -> None:
        """Those that are written apart from their months."""
        chart, labels = self._chart, self._labels
        if not self._top.is_dated and chart.years_above and not _OF_AGES.search(chart.wording):
            self._top = columns_in_years(chart, labels.columns, self._top, self.kind)
        if chart.years is not None:
            self._side = lots_in_years(chart.years, labels.lots, self.kind, chart.is_filtered, self._top.is_dated)

    def _warn_of_other_titles(self) -> None:
        chart, first = self._chart, self._chart.lots.cells[0]
        titled = self._titled or (kind_in_title(chart.wording) if _is_bare(first) else None)
        if titled in ("week", "quarter") and self._labels.lots[0].kind not in (None, titled):
            message = f"the titles speak of {titled}s, but these periods are read as {self.kind}s"
            chart.lots.warn(None, message, "write them as 2025-W09 or 2025 Q1, or give their length: period = ...")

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
        period = period_of(as_of, self._labels.dayfirst, self._labels.part)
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


def _is_bare(cell: Cell) -> bool:
    """A year and a figure, which could count months, weeks or quarters."""
    return len({period_of(cell, True, part) for part in PARTS_OF_A_YEAR}) > 1


def _part_of_a_year(chart: ChartSheet, titled: str | None, length: float | None) -> str:
    """What bare figures count: as the lots' heading says, or else as the length of a period does."""
    first = period_of(chart.lots.cells[0], True)
    if not _is_bare(chart.lots.cells[0]) and not (first and first.form is Form.NUMBERED):
        return "month"
    of_length = [part for part in PARTS_OF_A_YEAR if length and abs(length / HOURS_OF[part] - 1) < 0.02]
    return next(part for part in (titled, *of_length, "month") if part is not None and part in PARTS_OF_A_YEAR)


def _labels_of(chart: ChartSheet, dayfirst: bool | None, part: str) -> _Labels:
    """If the day or the month could come first, then the order is the one that puts the dates a week or more apart."""
    readings, errors = [], []
    for order in (True, False) if dayfirst is None else (bool(dayfirst),):
        try:
            readings.append(_labels_in_order(chart, order, part))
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


def _labels_in_order(chart: ChartSheet, dayfirst: bool, part: str) -> _Labels:
    hint = "write them all in one way, such as 2025-03, Mar 2025, 2025 Q1, 2025-W09 or 3"
    axes: list[list[tuple[Column, int | None, Cell]]] = [
        [(chart.lots, row, cell) for row, cell in enumerate(chart.lots.cells)],
        [(column, None, cell) for column, cell in chart.labels.items()],
    ]
    found: list[list[Period]] = [[], []]
    for periods, places in zip(found, axes, strict=True):
        for column, row, cell in places:
            if (period := period_of(cell, dayfirst, part)) is None:
                if _is_bare(cell):
                    hint += '; for weeks, head the lots "Week" or say period = 1 wk'
                    raise column.error(row, f'"{text_of(cell)}" is not a {part}', hint)
                problem = f'"{text_of(cell)}" is not a period' if cell != "" else "this lot has no period"
                raise column.error(row, problem, hint)
            forms = {period.form, *(first.form for first in periods[:1])}
            if len(forms) > 1 and forms != {Form.DAY, Form.DATED}:
                raise column.error(row, f'"{text_of(cell)}" is not written as the periods before it are', hint)
            periods.append(period)
    return _Labels(found[0], found[1], dayfirst, part)
