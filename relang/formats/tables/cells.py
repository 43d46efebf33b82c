"""Numbers, times and dates in a column. What could be read in two ways is an error that says how to settle it."""

from __future__ import annotations

import datetime as dt
import math
import re
from typing import Any

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import warn
from relang.basics.dimensions import Array
from relang.errors import RelangError, choose_from
from relang.formats.tables.sheet import TIME_UNITS, Column, Sheet

MISSING = frozenset(["", "-", "–", "—", "na", "n/a", "nan", "none", "null", "#n/a"])
_CLUTTER = re.compile(r"[$€£¥]|\b(?:usd|eur|gbp|chf)\b|(?<=\d)[\s'’](?=\d{3}(?!\d))", re.I)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
_WITH_UNIT = re.compile(r"(.*?\d)\s*([^\W\d]+)\.?")
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d))?")
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-./])(\d{1,2})\2(\d{1,4})(?:[ T,]+(.*))?")
_UNCLEAR = re.compile(r"\b(m|[x×]\s*10+|10+s?|1e\d+|thousands?|millions?|mio|k|m ?h(?:rs?|ours)?|[kµμun]s(?:ec)?)\b")
_USAGE = re.compile(r"\b(?:km|miles|mileage|cycles)\b")
_EPOCH = dt.datetime(1899, 12, 30)  # of spreadsheets' serial dates


def is_missing(cell: Any) -> bool:
    return isinstance(cell, str) and cell.lower() in MISSING


def _bare(cell: str) -> str:
    return _CLUTTER.sub("", cell.lstrip("'=").strip('"')).replace("−", "-").strip()


def _evidence(text: str) -> str | None:
    """The decimal mark that this number shows to be in use, if it shows one."""
    if "." in text and "," in text:
        return "." if text.rfind(".") > text.rfind(",") else ","
    for mark, other in (".,", ",."):
        if text.count(mark) > 1 and _GROUPED[mark].fullmatch(text):
            return other
        if re.fullmatch(rf"[-+]?\d*\{mark}\d+([eE][-+]?\d+)?", text) and not _GROUPED[mark].fullmatch(text):
            return mark
    return None


def _decimal_mark(column: Column, texts: list[str]) -> str:
    sheet = column.sheet
    if sheet.decimal:
        return sheet.decimal
    marked = [(row, text) for row, text in enumerate(texts) if "." in text or "," in text]
    if shown := next((mark for _, text in marked if (mark := _evidence(text))), None):
        return shown
    doubtful = [(row, text) for row, text in marked if any(pattern.fullmatch(text) for pattern in _GROUPED.values())]
    if not doubtful:
        return "."
    row, text = doubtful[0]
    elsewhere = {_evidence(_bare(cell)) for _, cells in sheet.rows[:500] for cell in cells if isinstance(cell, str)} - {
        None
    }
    if len(elsewhere) == 1 and all(len(t) - len(re.sub("[.,]", "", t)) == 1 for _, t in doubtful):
        return str(elsewhere.pop())
    if (
        "." in text
        and not any(";" in str(cell) for cell in sheet.rows[0][1])
        and sheet.grid.separator not in (";", None)
    ):
        if all("." in t for t in texts if t) or sheet.grid.separator == "," and len(sheet.columns) > 1:
            return "."
    raise column.error(
        row,
        f"{text} could be {text.replace(',', '.')} or {re.sub('[.,]', '', text)}",
        'say which mark is the decimal one: decimal = "," or decimal = "."',
    )


def numbers(column: Column, *, optional: bool = False, units: list[float | None] | None = None) -> Array:
    """A missing cell is NaN if `optional`. With `units`, a cell may name its own unit of time, which is noted there."""
    cells, column.sheet.read[column] = column.cells, None
    texts = [
        cell if cell.isdecimal() else _bare(cell) if cell else ""
        for cell in (c if isinstance(c, str) else "" for c in cells)
    ]
    values = np.full(len(cells), np.nan)
    for row, text in enumerate(texts) if units is not None else ():
        if not text[-1:].isdecimal() and (match := _WITH_UNIT.fullmatch(text)) and match[2].lower() in TIME_UNITS:
            texts[row], units[row] = match[1], TIME_UNITS[match[2].lower()]  # type: ignore[index]
    mark = _decimal_mark(column, texts)
    for row, (cell, text) in enumerate(zip(cells, texts, strict=True)):
        if is_missing(cell):
            if not optional:
                raise column.error(
                    row, "this cell has no value" if cell else "this cell is empty", "fill it in, or remove the row"
                )
        elif units is not None and (hours := _duration(cell)) is not None:
            values[row], units[row] = hours, 1.0
        elif not math.isfinite(value := _number(text, mark) if isinstance(cell, str) else _sheet_number(cell)):
            raise column.error(
                row,
                f'"{cell}" is not a number',
                f"the decimal mark in this column is {mark}; a row of totals must be removed",
            )
        else:
            values[row] = value
    return values


def _sheet_number(cell: Any) -> float:
    return float(cell) if isinstance(cell, int | float) and not isinstance(cell, bool) else math.nan


def _duration(cell: Any) -> float | None:
    if isinstance(cell, dt.time):
        return cell.hour + cell.minute / 60 + cell.second / 3600
    if isinstance(cell, dt.timedelta):
        return cell.total_seconds() / 3600
    if isinstance(cell, str) and ":" in cell and (match := _CLOCK.fullmatch(cell)):
        return int(match[1]) + int(match[2]) / 60 + int(match[3] or 0) / 3600
    return None


def _number(text: str, mark: str) -> float:
    grouping = "," if mark == "." else "."
    if grouping in text and not _GROUPED[grouping].fullmatch(text.partition(mark)[0]) or "_" in text:
        return math.nan
    try:
        return float(text.replace(grouping, "").replace(mark, "."))
    except ValueError:
        return math.nan


def unit_size(unit: Any) -> float | None:
    """`unit =` as text, or as a time."""
    name = getattr(unit, "builtin_name", unit)
    if isinstance(name, str) and name.lower() not in TIME_UNITS:
        raise RelangError(
            f"`{name}` is not a unit of time",
            choose_from(name, ["s", "min", "h", "d", "wk", "mo", "yr"]),
            argument="unit",
        )
    return (
        None if unit is None else TIME_UNITS[name.lower()] if isinstance(name, str) else checks.positive("unit", unit)
    )


def hours(column: Column, unit: float | None, *, optional: bool = False) -> Array:
    heading = column.heading
    if unit and heading.hours and not math.isclose(unit, heading.hours):
        raise column.error(None, "this names another unit than `unit` does", "remove `unit`, or correct the header")
    if not unit and _UNCLEAR.search(heading.remark.lower()):
        raise column.error(
            None, f"the unit `{heading.remark}` is not clear", 'put a plain unit there, or give unit = "min"'
        )
    if not unit and (usage := _USAGE.search(heading.text.lower())):
        message = f"column `{heading.text}` is in {usage[0]}, which are read as hours"
        warn(message, f"give the other times in {usage[0]} too; unit = 1 says that this is meant")
    units = list(column.sheet.units)
    values = numbers(column, optional=optional, units=units)
    for row in np.flatnonzero(values < 0)[:1]:
        raise column.error(int(row), f"a time cannot be negative, as {values[row]:g} is")
    return np.asarray(values * [own or heading.hours or unit or 1.0 for own in units])


def counts(column: Column, *, optional: bool = False) -> Array:
    values = np.nan_to_num(numbers(column, optional=optional))
    for row in np.flatnonzero((values < 0) | (values != np.round(values)))[:1]:
        raise column.error(int(row), f"a count must be a whole number, not {values[row]:g}")
    return values


def holds_dates(column: Column) -> bool:
    first = next((cell for cell in column.cells if not is_missing(cell)), "")
    return isinstance(first, dt.date) or bool(
        isinstance(first, str) and re.search(r"\d[-./]\d+[-./]\d|[A-Za-z]{3}.*\d{2}", first)
    )


class Calendar:
    """Dates as hours since an epoch. Whether the day comes first is settled once for a whole table."""

    def __init__(self, sheet: Sheet, columns: list[Column], dayfirst: bool | None) -> None:
        self._dayfirst = dayfirst
        for cell in (cell for column in columns for cell in column.cells) if dayfirst is None else ():
            if isinstance(cell, str) and (match := _NUMERIC_DATE.fullmatch(cell)) and len(match[1]) < 3:
                if match[2] == "." or max(int(match[1]), int(match[3])) > 12:
                    self._dayfirst = int(match[3]) <= 12
                    break

    def column(self, column: Column) -> Array:
        values, column.sheet.read[column] = np.full(len(column.sheet.rows), np.nan), None
        for row, cell in enumerate(column.cells):
            try:
                values[row] = math.nan if is_missing(cell) else self.hours(cell)
            except RelangError as error:
                raise column.error(row, error.message, error.hint) from None
        return values

    def hours(self, cell: Any) -> float:
        try:
            moment = self._moment(cell)
        except (ValueError, OverflowError, TypeError):
            raise RelangError(
                f'"{cell}" is not a date', "write it as 2024-03-31, with day and month in one order throughout"
            ) from None
        return (moment.replace(tzinfo=None) - (moment.utcoffset() or dt.timedelta()) - _EPOCH).total_seconds() / 3600

    def _moment(self, cell: Any) -> dt.datetime:
        from dateutil import parser

        if isinstance(cell, dt.date):
            return cell if isinstance(cell, dt.datetime) else dt.datetime.combine(cell, dt.time())
        if not isinstance(cell, str) or re.fullmatch(r"\d{5}([.,]\d+)?", cell):
            return _EPOCH + dt.timedelta(days=float(str(cell).replace(",", ".")))
        if (match := _NUMERIC_DATE.fullmatch(cell)) and len(match[1]) < 3:
            if self._dayfirst is None and int(match[1]) != int(match[3]):
                raise RelangError(
                    f"in {cell}, either the day or the month could come first", "say which: dayfirst = true or false"
                )
            day, month = (match[1], match[3]) if self._dayfirst else (match[3], match[1])
            year = int(match[4]) + (0 if len(match[4]) > 2 else 1900 if int(match[4]) > 68 else 2000)
            cell = f"{dt.date(year, int(month), int(day)).isoformat()} {match[5] or ''}"
        elif match:
            dt.date(int(match[1]), int(match[3]), int(match[4]))
        # A date that changes with the default is incomplete.
        first, second = (
            parser.parse(cell, default=dt.datetime(year, month, month)) for year, month in ((2000, 1), (2004, 3))
        )
        if first != second:
            raise ValueError(cell)
        return first  # type: ignore[no-any-return]
