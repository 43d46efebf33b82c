"""Columns of times, or of another measure of life such as cycles."""

from __future__ import annotations

import datetime as dt
import math
import re

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import Caution, warn
from relang.basics.dimensions import Array
from relang.errors import RelangError, choose_from
from relang.formats.tables.cells import Cell, ShownWithUnit, is_missing, plain_words, text_of, vocabulary
from relang.formats.tables.headings import ONLY_A_UNIT, heading_of
from relang.formats.tables.numbers import numbers
from relang.formats.tables.sheet import Column, Sheet
from relang.formats.tables.units import HOUR, PHYSICAL_UNITS, UNITS, Scale, Unit, scale_of, tokens_of

_UNIT_HEADERS = vocabulary("unit,units,time unit,time units,unit of time,uom,einheit")
_WITH_UNIT = re.compile(r"([^:]*?\d)\s*([^\W\d]+)\.?")
_CLOCK = re.compile(r"(?:(\d+) ?(?:d|days?),? ?)?(\d+(?::[0-5]\d){1,3})(?:[.,](\d+))?")
_FIELDS = [24.0, 1.0, 1 / 60, 1 / 3600]  # hours in each field of d:hh:mm:ss
_OPEN_ENDS = frozenset(["*", ".", "inf", "+inf", "-inf", "infinity", "∞", "+∞", "-∞"])
_UNIT_IN_TITLE = re.compile(r"(?:\bin|\bunits?\W+|[(\[])\s*((?:[^\W\d]+ of )?[^\W\d]{2,})\b", re.I)
_GIVE_A_UNIT = 'give the unit, such as unit = "min"; or unit = 1 to take the numbers as they stand'


def given_scale(unit: object) -> Scale | None:
    """`unit =` as text, or as a time."""
    name = getattr(unit, "builtin_name", unit)
    if name is None:
        return None
    if not isinstance(name, str):
        return Scale(checks.positive("unit", unit))
    if match := re.fullmatch(r"(\d+\.?\d*(?:e[-+]?\d+)?)\s*([^\W\d]*)", name.strip(), re.I):
        factor, name = checks.positive("unit", float(match[1])), match[2]
    else:
        factor = 1.0
    physical = PHYSICAL_UNITS.get(name.lower())
    scale = Scale(unit=physical) if physical else scale_of(tokens_of(name), frozenset(["of"]))
    if scale.doubt:
        hint = choose_from(name, ["s", "min", "h", "d", "wk", "mo", "yr", "cycles", "km", "miles"])
        raise RelangError(f"`{name}` is not a unit of time", hint, argument="unit")
    return scale._replace(factor=scale.factor * factor)


def not_hours(unit: str) -> Caution:
    message = f"these figures are in {unit}, and a model takes each for an hour"
    return Caution(message, f"give its other times in {unit} too; unit = 1 says that this is meant")


def holds_calendar_years(column: Column) -> bool:
    if not re.search(r"\b(?:years?|yr|jahr|annee|ano)\b", plain_words(column.heading.text)):
        return False
    return all(re.fullmatch(r"(?:19|20)\d\d|", word) for word in column.words)


class Durations:
    """Reads the columns of one table in one unit: hours, or else the measure that its headers name."""

    def __init__(self, table: Sheet, unit: object) -> None:
        self._table, self._given = table, given_scale(unit)
        self._row_units = self._take_column_of_units()
        self._first: tuple[str, Column] | None = None

    @property
    def unit(self) -> str:
        return self._first[0] if self._first else HOUR.name

    @property
    def has_unit(self) -> bool:
        return self._given is not None

    def column(
        self, column: Column, like: Column | None = None, *, optional: bool = False, bound: bool = False
    ) -> Array:
        """A column with no unit has that of the one that it is `like`. A `bound` is NaN at an open end."""
        self._table.take(column, figures=True)
        titled = column if column.heading.scale.is_stated or like is None else like
        if holds_calendar_years(column) and not self._given:
            hint = "give each unit's age, or name the years between which it ran: start = ..., end = ..."
            raise column.error(None, "these are calendar years, and not lengths of time", hint)
        scale = self._scale_of(titled)
        cells = [cell if not _is_open_end(cell) else "" for cell in column.cells] if bound else list(column.cells)
        own_units = dict(self._row_units)
        for row, cell in enumerate(cells):
            is_plain = type(cell) in (int, float) or (isinstance(cell, str) and cell.replace(".", "").isdecimal())
            if not is_plain:
                cells[row], unit = without_unit(column, row, cell, scale, titled.heading.clock_fields)
                own_units |= {row: unit} if unit else {}
        values = numbers(column, cells, optional=optional or bound)
        for row in np.flatnonzero(values < 0)[:1]:
            raise column.error(int(row), f"a time cannot be negative, as {values[row]:g} is")
        plain = ~np.isnan(values)
        plain[list(own_units)] = False
        if titled.heading.clock_fields:
            for row in np.flatnonzero(plain & (values % 1 > 0))[:1]:
                raise column.error(int(row), f"{values[row]:g} is not written as the header says", "write it as 10:30")
        if plain.any():
            self._note_unit(column, None, scale.unit or HOUR)
            if not self._given and not titled.heading.scale.is_stated:
                check_titles(column)
        sizes = np.full(len(values), scale.hours or scale.factor)
        for row, unit in own_units.items():
            self._note_unit(column, row, unit)
            sizes[row] = unit.hours or (self._given.factor if self._given and not self._given.unit else 1.0)
        return np.asarray(values * sizes)

    def warn_unless_hours(self) -> None:
        if self.unit != HOUR.name and self._given is None:
            warn(*not_hours(self.unit))

    def _scale_of(self, column: Column) -> Scale:
        own, given = column.heading.scale, self._given
        if given is None:
            if own.doubt:
                raise column.error(None, own.doubt, _GIVE_A_UNIT)
            return own
        size = given.hours or given.factor
        if own.hours and own.unit and not own.doubt:
            if not any(math.isclose(size, stated) for stated in (own.hours, own.unit.hours or 0)):
                raise column.error(
                    None, "this names another unit than `unit` does", "remove `unit`, or correct the header"
                )
            return own
        if own.unit and given.unit and not given.hours and own.unit != given.unit and not own.doubt:
            raise column.error(None, "this names another unit than `unit` does", "remove `unit`, or correct the header")
        # `unit` may spell out the header's multiple, which then counts once.
        factor = given.factor if given.factor == own.factor else given.factor * own.factor
        keeps_measure = not given.unit and given.factor in (1, own.factor) and not own.hours
        return Scale(factor, own.unit if keeps_measure else given.unit)

    def _note_unit(self, column: Column, row: int | None, unit: Unit) -> None:
        name = HOUR.name if unit.hours else unit.name
        self._first = self._first or (name, column)
        if name != self._first[0]:
            raise column.error(
                row, f"this is in {name}, but {self._first[1].title} has {self._first[0]}", "use one of them"
            )

    def _take_column_of_units(self) -> dict[int, Unit]:
        """Each row's unit, where a column gives it. A lone letter may as well be a status or a name."""
        for column in self._table.unread():
            if plain_words(text_of(column.cells[0])) not in ("", *UNITS) and not _is_titled_time_unit(column):
                continue
            used = column.words - {""}
            titled = plain_words(column.heading.text) in _UNIT_HEADERS and used != {"a"}
            known = used & UNITS.keys()
            if known == used and used and (titled or max(map(len, used)) > 3):
                self._table.take(column)
                words = [plain_words(text_of(cell)) for cell in column.cells]
                return {row: UNITS[word] for row, word in enumerate(words) if word}
            if _is_titled_time_unit(column) or (titled and any(len(word) > 1 or word == "h" for word in known)):
                row = next(
                    row for row, cell in enumerate(column.cells) if plain_words(text_of(cell)) not in ("", *known)
                )
                hint = f"write a unit such as h or days there, or say ignore = {column.reference}"
                raise column.error(row, f'"{column.cells[row]}" is not understood as a unit', hint)
        return {}


def check_titles(column: Column, hint: str | None = None) -> None:
    """A column with no unit is in hours, unless a title or a remark above it knows better."""
    for line, title in column.sheet.titles:
        for phrase in [*_UNIT_IN_TITLE.findall(title), title.lstrip("# ")]:
            heading = heading_of(phrase)
            if heading.name == ONLY_A_UNIT and heading.scale.hours != 1:
                message = f"line {line} speaks of {phrase}, but this has no unit and is read as hours"
                column.warn(None, message, hint or f'say which: unit = "{phrase}" or unit = "h"')
                return


def _is_titled_time_unit(column: Column) -> bool:
    return plain_words(column.heading.text) in ("time unit", "time units", "unit of time")


def _is_open_end(cell: Cell) -> bool:
    return cell == -1 or (
        isinstance(cell, str) and bool(cell.lower() in _OPEN_ENDS or re.fullmatch(r"[-−]1([.,]0*)?", cell))
    )


def without_unit(column: Column, row: int, cell: Cell, scale: Scale, fields: int) -> tuple[Cell, Unit | None]:
    """A cell such as `36 h` or `1:30` as a number and its own unit."""
    if isinstance(cell, ShownWithUnit):
        return cell, UNITS.get(plain_words(cell.word))
    if isinstance(cell, dt.time):
        cell = cell.isoformat()
    elif isinstance(cell, dt.timedelta) and cell >= dt.timedelta():
        minutes, seconds = divmod(cell.days * 86400 + cell.seconds, 60)
        cell = f"{minutes // 60}:{minutes % 60:02}:{seconds:02}" + (
            f".{cell.microseconds:06}" if cell.microseconds else ""
        )
    if not isinstance(cell, str) or is_missing(cell):
        return cell, None
    if clock := _CLOCK.fullmatch(cell):
        return _clock_hours(column, row, clock, scale, fields), HOUR
    if (quantity := _WITH_UNIT.fullmatch(cell)) and (unit := UNITS.get(plain_words(quantity[2]))):
        if quantity[2] in ("S", "A", "D", "Y"):  # `500 S` is more likely a suspension than seconds
            return cell, None
        return quantity[1], unit
    return cell, None


def _clock_hours(column: Column, row: int, clock: re.Match[str], scale: Scale, fields: int) -> float:
    """`10:30` is hours and minutes, unless the header says minutes or seconds."""
    days, parts = int(clock[1] or 0), [float(part) for part in clock[2].split(":")]
    leading = scale.unit.hours if scale.unit and scale.unit.hours else 1.0
    in_minutes = leading < 1 and not days
    if in_minutes and fields and len(parts) == 3 and parts[0] and not parts[2]:
        hint = "a spreadsheet takes 10:30 for hours and minutes; enter 0:10:30, or correct the header"
        raise column.error(row, f"{clock[0]} is hours, but the header says minutes", hint)
    if len(parts) == 2 and clock[3] and not scale.unit:
        raise column.error(row, f"{clock[0]} could be hours or minutes", 'for minutes and seconds, say unit = "min"')
    if len(parts) < fields:
        raise column.error(row, f"{clock[0]} has fewer parts than the header says", "write all of them")
    if len(parts) == 4 or (len(parts) == fields and leading == 24):
        first = 0
    else:
        first = 2 if in_minutes and len(parts) == 2 else 1
    parts[-1] += float(f"0.{clock[3] or 0}")
    return 24.0 * days + sum(part * hours for part, hours in zip(parts, _FIELDS[first:], strict=False))
