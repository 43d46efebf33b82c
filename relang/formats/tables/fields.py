"""The columns of a table of any kind as values. What is wrong with a cell is kept until somebody uses it."""

from __future__ import annotations

import datetime as dt
import math
import re
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from relang.basics.accuracy import Caution, tracing
from relang.errors import RelangError
from relang.formats.tables.cells import (
    Cell,
    Percentage,
    ShownWithUnit,
    UnsavedFormula,
    is_code,
    is_faulty,
    is_missing,
    plain_words,
    written,
)
from relang.formats.tables.data_table import Field
from relang.formats.tables.durations import check_titles, without_unit
from relang.formats.tables.field_kinds import Kind, kind_of
from relang.formats.tables.measures import PLAIN, Measure, measure_in, measure_of
from relang.formats.tables.numbers import CURRENCY, decimal_mark, parsed
from relang.formats.tables.sheet import Column, Sheet
from relang.formats.tables.spellings import folded
from relang.formats.tables.stray_units import stray_unit
from relang.formats.tables.units import Scale, Unit

_FIGURE = re.compile(
    r"([-+−]?(?:(?:\d|[.,](?=\d))(?:[\d.,]|[ \xa0\u2009\u202f'’](?=\d{3}(?!\d)))*(?:[eE][-+−]?\d+)?"
    r"|(?i:inf(?:inity)?\b)))(\s*)(.*)",
    re.S,
)
_CLOCK = re.compile(r"(?:\d+ ?(?:d|days?),? ?)?\d+(?::[0-5]\d)+(?:[.,]\d+)?")
_DATE_OR_VERSION = re.compile(r"\d+\.\d{1,2}\.\d")
_WHOLE = re.compile(r"-?[1-9]\d{0,14}|0")
_TRUTHS = {"true": True, "false": False}
_AMOUNTS = (Kind.TIME, Kind.RATE, Kind.AMOUNT)
_HIGHEST_LIKELY_RATE = 0.01  # per hour, of failures


class Told(NamedTuple):
    """The user's word on columns."""

    text: list[Column]
    units: Mapping[Column, Measure]
    empty: Mapping[Column, object]


class _Figure(NamedTuple):
    number: Cell
    measure: Measure | None = None


class _Unreadable(Exception):
    """With a message and a hint."""


def fields_of(table: Sheet, told: Told) -> list[Field]:
    """One for each column that has a header or holds something."""
    columns = [column for column in table.columns if column.heading.text or column.distinct != [""]]
    amounts = {column: _Amounts(column, told) for column in columns if column not in told.text}
    amounts = {column: reader for column, reader in amounts.items() if reader.are_meant}
    table.figures += amounts
    fields = {column: amounts[column].field() if column in amounts else _names(column, told) for column in columns}
    _doubt_twin_nodes({column: field for column, field in fields.items() if kind_of(field.header) is Kind.NODE})
    return list(fields.values())


def _doubt_twin_nodes(fields: dict[Column, Field]) -> None:
    """A slip of the shift key would part a network in silence."""
    first: dict[str, str] = {}
    for column, field in fields.items():
        for row, name in enumerate(field.values):
            if isinstance(name, str) and (other := first.setdefault(folded(name).rstrip("."), name)) != name:
                message = f'"{name}" is kept apart from "{other}"'
                field.cautions[row] = _at(column, row, message, "if they are the same, spell them alike")


def _new_field(column: Column) -> Field:
    return Field(column.heading.text if column.sheet.has_header else "", column.place + 1)


def _names(column: Column, told: Told) -> Field:
    field, encoding = _new_field(column), column.sheet.encoding
    values: dict[Cell, object] = {cell: written(cell) for cell in column.distinct}
    are_nodes = kind_of(column.heading.text) is Kind.NODE
    faults = {cell: fault for cell in column.distinct if (fault := _spreadsheet_fault(cell))}
    if column not in told.text and are_nodes:
        values |= {cell: int(text) for cell in column.distinct if _WHOLE.fullmatch(text := written(cell))}
    elif column not in told.text and column.words - {""} <= _TRUTHS.keys():
        values |= {cell: _TRUTHS[text] for cell in column.distinct if (text := written(cell).lower()) in _TRUTHS}
    if column in told.empty:
        values[""] = told.empty[column]
    elif "" in values:
        hint = f'fill it in, unmerging any merged cells; empty = {{{column.reference}: ""}} says that this is meant'
        faults |= {"": Caution("this cell is empty", hint)} if are_nodes else {}
        caution = _at(column, column.cells.index(""), "this cell is empty, and is read as no text", hint)
        field.cautions = {row: caution for row, cell in enumerate(column.cells) if cell == ""}
    field.values = [values[cell] for cell in column.cells]
    field.faults = {row: faults[cell] for row, cell in enumerate(column.cells) if cell in faults}
    for cell in [cell for cell in column.distinct if not encoding.certain and not str(cell).isascii()][:1]:
        message = f'the file does not state its encoding, and this is read as "{cell}"'
        hint = f'if that is right, say encoding = "{encoding.name}"; if not, name another'
        field.doubts.append(_at(column, column.cells.index(cell), message, hint))
    return field


def _at(column: Column, row: int | None, message: str, hint: str) -> Caution:
    line = "" if row is None else f"row {column.sheet.rows[row].line}, "
    return Caution(f"{line}column {column.title}: {message}", hint)


def _spreadsheet_fault(cell: Cell) -> Caution | None:
    if isinstance(cell, UnsavedFormula):
        hint = "open the workbook in a spreadsheet program and save it, so that its formulas are worked out"
        return Caution(f"the formula {cell} has no stored value", hint)
    return Caution(f"this cell holds the error {cell}", "mend it in the sheet") if is_faulty(cell) else None


class _Amounts:
    """Reads a column as numbers, if they `are_meant`."""

    def __init__(self, column: Column, told: Told) -> None:
        self._column, self._told, self._kind = column, told, kind_of(column.heading.text)
        self._give_a_unit = f'give its unit, as in units = {{{column.reference}: "h"}}, or "1" for plain numbers'
        self._unclear: Caution | None = None
        try:
            self._stated = told.units.get(column) or measure_in(column.heading)
        except RelangError as error:
            self._stated, self._unclear = None, _at(column, None, error.message, self._give_a_unit)
        self._is_expected = self._kind in _AMOUNTS or self._stated is not None
        is_named = self._kind in (Kind.NAME, Kind.NODE) and self._stated is None
        self._figures = [] if is_named else [self._figure(cell) for cell in column.cells]
        self.are_meant = not is_named and self._look_like_amounts()
        self._beside = self.are_meant and self._take_units_beside()
        measures = Counter(figure.measure for figure in self._figures if figure and figure.measure)
        self._usual = self._stated or next((measure for measure, _ in measures.most_common(1)), PLAIN)
        self._measures = set(measures)

    def _figure(self, cell: Cell) -> _Figure | None:
        if isinstance(cell, str):
            return _Figure(cell) if cell.isdecimal() else self._figure_in(cell)
        if isinstance(cell, Percentage):
            return _Figure(float(cell) * 100, measure_of("%"))
        if isinstance(cell, int | float) and not isinstance(cell, bool):
            return _Figure(float(cell), measure_of(cell.word) if isinstance(cell, ShownWithUnit) else None)
        return self._clock(cell) if isinstance(cell, dt.time | dt.timedelta) else None

    def _figure_in(self, text: str) -> _Figure | None:
        if ":" in text:
            return self._clock(text) if _CLOCK.fullmatch(text) else None
        if sign := CURRENCY.match(text):
            text = f"{text[sign.end() :].strip()} {sign[0]}"
        match = _FIGURE.fullmatch(text.replace("∞", "inf"))
        if match is None or _DATE_OR_VERSION.search(match[1]):
            return None
        number, gap, unit = match.groups()
        if not unit:
            return _Figure(number)
        is_suffix = not gap and unit.isalpha() and len(unit) == 1 and unit != "h"  # as in `2a` and `10k`
        if (is_suffix and not self._is_expected) or unit in ("k", "K", "M", "G") and not self._is_in(unit):
            return None
        return _Figure(number, measure) if (measure := measure_of(unit)) else None

    def _is_in(self, unit: str) -> bool:
        return self._stated is not None and self._stated.other == unit

    def _clock(self, cell: Cell) -> _Figure | None:
        """`1:30` is a length of time only where one is expected; elsewhere it may be a time of day, or a ratio."""
        heading, stated = self._column.heading, self._stated
        is_time = stated is not None and stated.power == 1
        if not (is_time or self._kind is Kind.TIME or isinstance(cell, dt.timedelta)):
            return None
        scale = Scale(unit=Unit("", stated.size)) if stated and is_time else Scale()
        try:
            hours, unit = without_unit(self._column, 0, cell, scale, heading.clock_fields)
        except RelangError:
            return None
        return _Figure(hours, Measure(power=1)) if unit else None

    def _look_like_amounts(self) -> bool:
        column, figures = self._column, [figure for figure in self._figures if figure]
        if column in self._told.units or (self._stated and self._stated.power):
            return True
        if self._is_expected:
            return bool(figures) or all(map(is_missing, column.distinct))
        if any(isinstance(figure.number, str) and is_code(figure.number) for figure in figures):
            return False
        return 2 * len(figures) >= sum(not is_missing(cell) for cell in column.cells) > 0

    def field(self) -> Field:
        column, field = self._column, _new_field(self._column)
        with tracing() as trace:
            try:
                mark = decimal_mark(column, [figure.number if figure else "" for figure in self._figures])
            except RelangError as error:
                mark, field.fault = ".", Caution(error.message, error.hint)
            if self._kind is Kind.TIME and not self._stated and not self._measures:
                check_titles(column, self._give_a_unit)
        for row, (cell, figure) in enumerate(zip(column.cells, self._figures, strict=True)):
            try:
                value, power = self._value(cell, figure, mark)
            except _Unreadable as fault:
                value, power, field.faults[row] = math.nan, self._usual.power, Caution(*fault.args)
            field.values.append(value)
            field.powers.append(power)
        field.doubts = [Caution(message, hint) for message, hint, _ in trace.cautions] + self._doubts(field)
        field.doubts = field.doubts or self._stray_units()
        field.fault = field.fault or self._fault_of_column(field)
        if field.fault:
            field.values = list(map(written, column.cells))
            field.powers = []
        return field

    def _take_units_beside(self) -> bool:
        """A column such as `Unit` or `MTBF unit` gives each row's own. Says whether there is one."""
        column = self._column
        own = [f"{column.heading.stem} {word}" for word in ("unit", "units")]
        for other in column.sheet.columns:
            words = plain_words(other.heading.text)
            follows = other.place == column.place + 1 and kind_of(other.heading.text) is Kind.UNIT
            is_general = words in ("time unit", "time units") and self._kind is Kind.TIME
            if not (follows or is_general or words in own) or self._stated:
                continue
            units = [measure_of(cell) if isinstance(cell, str) and cell else None for cell in other.cells]
            converted = {str(cell) for cell, unit in zip(other.cells, units, strict=True) if unit and not unit.other}
            is_timed = self._kind in (Kind.TIME, Kind.RATE)
            if converted - (set() if is_timed else set("adsy")):  # the units of a plant may be called a, b and c
                unknown = None if is_timed else PLAIN
                self._figures = [
                    figure and _Figure(figure.number, figure.measure or unit or unknown)
                    for figure, unit in zip(self._figures, units, strict=True)
                ]
                return True
        return False

    def _value(self, cell: Cell, figure: _Figure | None, mark: str) -> tuple[object, int]:
        column = self._column
        if figure is None:
            if fault := _spreadsheet_fault(cell):
                raise _Unreadable(*fault[:2])
            if not is_missing(cell):
                hint = f"correct it; if the column holds names, say text = {column.reference}"
                raise _Unreadable(f'"{written(cell)}" is not a number', hint)
            if column not in self._told.empty:
                hint = f"fill it in, or give such cells a value: empty = {{{column.reference}: ...}}"
                raise _Unreadable(f'"{cell}" is no value' if cell else "this cell is empty", hint)
            return self._told.empty[column], self._usual.power
        number = parsed(figure.number, mark)
        if math.isnan(number) or (math.isinf(number) and "inf" not in str(figure.number).lower()):
            raise _Unreadable(f'"{cell}" is not a number', f"the decimal mark in this column is {mark}")
        size, power, share, _ = self._own(figure.measure) if figure.measure else self._implied(number)
        value = number if size == 1 else number / round(1 / size) if size == share else number * size
        return int(value) if value.is_integer() and abs(value) < 1e15 else value, power

    def _own(self, measure: Measure) -> Measure:
        """A cell's own unit, which must be of the kind that the header and the other cells have."""
        usual = self._usual
        if measure.share != 1 and not measure.power and usual.power == -1 and self._stated:  # `2 %` under `AFR`
            return Measure(usual.size / usual.share * measure.share, -1, measure.share)
        if measure.other == "m" and self._kind is Kind.TIME:
            raise _Unreadable("the m could be minutes or months", "write min or mo")
        if self._beside:
            return measure
        differs = _spelling(measure.other) != _spelling(usual.other)
        if (
            (differs or measure.power != usual.power)
            and usual != PLAIN
            and (self._stated or measure.other or usual.other)
        ):
            raise _Unreadable("this is in another unit than its column", "write all in one unit")
        return measure

    def _implied(self, number: float) -> Measure:
        """Of a cell with no unit."""
        if self._stated or not self._measures:
            return self._usual
        if not self._beside and len(self._measures) == 1:
            if self._usual.size == 1:
                return self._usual
            if self._usual.size == self._usual.share and abs(number) <= 1:
                return PLAIN
        raise _Unreadable("this has no unit that is known, and others in its column have", "write its unit")

    def _fault_of_column(self, field: Field) -> Caution | None:
        has_bare_numbers = any(figure and not figure.measure for figure in self._figures)
        if self._is_all_under_one_percent(field) and not self._column.sheet.shows_faults:
            message = "in this format, 0.02 cannot be told from a cell that shows 2%"
            return _at(self._column, None, message, "save the workbook as .xlsx or .csv")
        return self._unclear if has_bare_numbers else None

    def _is_all_under_one_percent(self, field: Field) -> bool:
        if not self._stated or self._stated.share != 0.01 or self._measures or self._column in self._told.units:
            return False
        return _largest(field) <= self._stated.size

    def _doubts(self, field: Field) -> list[Caution]:
        column, words = self._column, plain_words(self._column.heading.text)
        if self._is_all_under_one_percent(field) and re.search(r"\b(?:availability|reliability)", words):
            hint = f'say which they are: units = {{{column.reference}: "%"}}, or "1" for shares'
            return [_at(column, None, "these are read as percentages, but none is above 1", hint)]
        is_bare_rate = self._kind is Kind.RATE and not any(field.powers) and not self._usual.other
        is_bare_rate = is_bare_rate and column not in self._told.units
        if is_bare_rate and re.search("fail|lambda|λ|ausfall", words) and _largest(field) >= _HIGHEST_LIKELY_RATE:
            hint = f'give their unit, as in units = {{{column.reference}: "FIT"}}, or "1" for plain numbers'
            return [_at(column, None, "these name no time, and as rates would be per hour", hint)]
        return []

    def _stray_units(self) -> list[Caution]:
        column = self._column
        if not (self._stated or self._measures or self._unclear) and (sign := stray_unit(column)):
            hint = f'give its unit, as in units = {{{column.reference}: "yr"}}, "FIT" or "‰"; "1" is for plain numbers'
            return [_at(column, None, f"these are read as they stand, but {sign}", hint)]
        return []


def _largest(field: Field) -> float:
    return max((value for value in field.values if isinstance(value, int | float) and value == value), default=0)


def _spelling(unit: str) -> str:
    """Only the m of milli and the M of mega differ by their case."""
    unit = {"usd": "$", "eur": "€", "gbp": "£"}.get(unit.lower(), unit).removeprefix("°")
    return (unit[:1] if unit[:1] in "mM" else unit[:1].lower()) + unit[1:].lower().removesuffix("s")
