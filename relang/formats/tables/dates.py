"""Columns of dates."""

from __future__ import annotations

import datetime as dt
import math
import re
from collections.abc import Sequence

import numpy as np

from relang.basics.dimensions import Array
from relang.errors import RelangError
from relang.formats.tables.cells import Cell, is_faulty, is_missing, text_of, vocabulary
from relang.formats.tables.sheet import Column, Sheet

_NUMERIC_DATE = re.compile(r"(\d{1,4})([-./])(\d{1,2})\2(\d{1,4})(?:[ T,]+(.*))?")
_LIKE_A_DATE = re.compile(r"\d[-./]\d+[-./]\d|(?<![A-Za-z])(?!days?)[A-Za-z]{3}.*\d{2}|\d[年년]")
_TIME_OF_DAY = re.compile(r"(?:[01]?\d|2[0-3]):[0-5]\d(?::[0-5]\d(?:\.\d+)?)?(?: ?[ap]m)?", re.I)
_DIGITS = re.compile(r"\d+(?:[.,]\d+)?")
_EPOCH = dt.datetime(1899, 12, 30)  # of spreadsheets' serial dates
_SERIAL_DATES = range(10_000, 80_000)  # the years 1927 to 2119
_REAL_YEARS = range(1901, 2099)  # databases write 1900-01-01 or 9999-12-31 for no date
_DATE_WORDS = vocabulary("date,datum,timestamp,fecha,data,дата,日期,einbaudatum,ausfalldatum,ausbaudatum")
# Hours ahead of UTC. Abbreviations that stand for several zones, such as IST and CST, are left out.
_ZONES = {
    "UTC": 0,
    "GMT": 0,
    "Z": 0,
    "WET": 0,
    "WEST": 1,
    "CET": 1,
    "CEST": 2,
    "MEZ": 1,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
}
_ZONES |= {"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "JST": 9, "AEST": 10, "AEDT": 11}


def is_titled_as_date(column: Column) -> bool:
    return not _DATE_WORDS.isdisjoint(column.heading.words) or column.heading.name.endswith(" on")


def _filled(column: Column) -> list[Cell]:
    return [cell for cell in column.distinct if not is_missing(cell) and not is_faulty(cell)]


def holds_dates(column: Column) -> bool:
    first = next(iter(_filled(column)), "")
    if isinstance(first, dt.date) or (isinstance(first, str) and not _is_grouped(first) and _LIKE_A_DATE.search(first)):
        return True
    return is_titled_as_date(column) and not column.heading.scale.unit


def _is_grouped(text: str) -> bool:
    return bool(re.fullmatch(r"\d{1,3}(?:\.\d{3})+(?:,\d+)?", text))


def may_be_serial_dates(column: Column) -> bool:
    texts = [text_of(cell) for cell in _filled(column)]
    return not column.heading.scale.is_stated and all(map(_is_date_in_digits, texts))


def _is_date_in_digits(text: str) -> bool:
    return bool(re.fullmatch(r"[2-5]\d{4}(?:[.,]\d+)?|(?:19|20)\d\d[01]\d[0-3]\d", text))


def join_times_of_day(table: Sheet) -> None:
    """`Start time` after `Start date` is part of that date, and no length of life."""
    free = table.unread()
    for dates, times in zip(table.columns, table.columns[1:], strict=False):
        if times in free and _holds_times_of_day(times, dates) and holds_dates(dates):
            table.take(times)
            dates.read_as([_at_time(day, time) for day, time in zip(dates.cells, times.cells, strict=True)])


def _holds_times_of_day(times: Column, dates: Column) -> bool:
    own_words = set(times.heading.words) - set(dates.heading.words) - {"of", "day"}
    if not own_words or not own_words <= {"time", "zeit", "uhrzeit"} or times.heading.scale.unit:
        return False
    return all(_TIME_OF_DAY.fullmatch(str(cell)) for cell in _filled(times)) and bool(_filled(times))


def _at_time(day: Cell, time: Cell) -> Cell:
    if is_missing(day) or is_missing(time) or is_faulty(day):
        return day
    if isinstance(day, dt.date):
        day = f"{day:%Y-%m-%d}"
    elif _DIGITS.fullmatch(text_of(day)) and _is_date_in_digits(text_of(day)):
        day = f"{_from_digits(text_of(day)):%Y-%m-%d}"
    return f"{day} {time}"


class Calendar:
    """Dates as hours since an epoch. Whether the day comes first is settled once for a whole table."""

    def __init__(self, columns: Sequence[Column], dayfirst: bool | None) -> None:
        self._zones: set[str] = set()  # "" for a time with none, and "UTC" for any that is known
        texts = (cell for column in columns for cell in column.distinct if isinstance(cell, str))
        dates = [date for text in texts if (date := _NUMERIC_DATE.fullmatch(text)) and len(date[1]) < 3]
        self._dayfirst = _day_comes_first(dates) if dayfirst is None else dayfirst
        if dayfirst is None and _year_may_come_first(dates):
            hint = "if the year comes first, write it with four digits; if not, say dayfirst = true"
            columns[0].warn(None, f"{dates[0][0]} is read with the year last", hint)

    def column(self, column: Column, *, optional: bool = True) -> Array:
        column.sheet.take(column)
        hours = {}
        for cell in column.distinct:
            try:
                hours[cell] = math.nan if is_missing(cell) else self.hours(cell)
            except RelangError as error:
                raise column.error(column.cells.index(cell), error.message, error.hint) from None
            if math.isnan(hours[cell]) and not optional:
                raise column.error(column.cells.index(cell), "this cell has no date", "fill it in, or remove the row")
        if len(self._zones) > 1:
            unknown = sorted(self._zones - {"", "UTC"})
            doubt = f"the zone {unknown[0]} is not known" if unknown else "some times have a zone and others none"
            column.warn(None, f"{doubt}, and is taken for UTC", "write each time with its offset, such as +01:00")
            self._zones.clear()
        return np.array([hours[cell] for cell in column.cells])

    def hours(self, cell: Cell) -> float:
        try:
            moment = self._moment(cell)
            since = moment.replace(tzinfo=None) - (moment.utcoffset() or dt.timedelta()) - _EPOCH
        except (ValueError, OverflowError, TypeError):
            hint = "write it as 2024-03-31, with day and month in one order throughout"
            raise RelangError(f'"{text_of(cell)}" is not a date', hint) from None
        return since.total_seconds() / 3600 if moment.year in _REAL_YEARS else math.nan

    def _moment(self, cell: Cell) -> dt.datetime:
        if isinstance(cell, dt.date):
            return cell if isinstance(cell, dt.datetime) else dt.datetime.combine(cell, dt.time())
        text = text_of(cell)
        if _DIGITS.fullmatch(text):
            return _from_digits(text)
        if not isinstance(cell, str):
            raise TypeError(cell)
        text = re.sub(r"(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일]", r"\1-\2-\3 ", text).strip()
        if date := _NUMERIC_DATE.fullmatch(text):
            text = f"{self._day(date).isoformat()} {date[5] or ''}"
        return self._parsed(text)

    def _day(self, date: re.Match[str]) -> dt.date:
        first, second, last = int(date[1]), int(date[3]), int(date[4])
        if len(date[1]) > 2:
            return dt.date(first, second, last)
        if self._dayfirst is None and first != second:
            message = f"in {date[0]}, either the day or the month could come first"
            raise RelangError(message, "say which: dayfirst = true or dayfirst = false")
        century = 0 if len(date[4]) > 2 else 1900 if last > 68 else 2000
        day, month = (first, second) if self._dayfirst else (second, first)
        return dt.date(century + last, month, day)

    def _parsed(self, text: str) -> dt.datetime:
        from dateutil import parser

        # dateutil reads GMT+1 as POSIX does, an hour behind UTC; everyone else means an hour ahead.
        text = re.sub(r"\s*\([^()]*\)$", "", re.sub(r"\b(?:GMT|UTC) ?(?=[-+]\d)", "", text, flags=re.I))
        defaults = (dt.datetime(2000, 1, 1), dt.datetime(2004, 3, 3))
        one, other = (parser.parse(text, default=default, tzinfos=self._offset) for default in defaults)
        if one != other:  # a date that changes with the default is incomplete
            raise ValueError(text)
        if one.tzinfo is None and one.time() != dt.time():
            self._zones.add("")
        return one  # type: ignore[no-any-return]

    def _offset(self, zone: str | None, seconds: int | None) -> int | None:
        if zone is None and seconds is None:
            return None
        is_known = seconds is not None or zone in _ZONES
        self._zones.add("UTC" if is_known else str(zone))
        return 3600 * _ZONES.get(str(zone), 0) if seconds is None else seconds


def _from_digits(text: str) -> dt.datetime:
    """A spreadsheet's serial date, or 20240331 with or without the time."""
    days = float(text.replace(",", "."))
    if int(days) in _SERIAL_DATES:
        return _EPOCH + dt.timedelta(days=days)
    if len(text) not in (8, 12, 14):
        raise ValueError(text)
    return dt.datetime.strptime(text.ljust(14, "0"), "%Y%m%d%H%M%S")


def _day_comes_first(dates: list[re.Match[str]]) -> bool | None:
    for date in dates:
        if date[2] == "." or max(int(date[1]), int(date[3])) > 12:
            return int(date[3]) <= 12
    return None


def _year_may_come_first(dates: list[re.Match[str]]) -> bool:
    """In 24-01-31 and 24-02-05, the field that varies less is more likely the year."""
    if len(dates) < 2 or any(len(date[4]) > 2 or not 0 < int(date[4]) <= 31 or int(date[3]) > 12 for date in dates):
        return False
    firsts, lasts = ([int(date[field]) for date in dates] for field in (1, 4))
    return min(firsts) > 12 and max(firsts) - min(firsts) < max(lasts) - min(lasts)
