"""The groups into which `by` parts the rows: levels of stress, which are numbers, or else names."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from relang.basics.dimensions import Array
from relang.formats.tables.cells import (
    Cell,
    Percentage,
    ShownWithUnit,
    is_code,
    is_missing,
    plain_words,
    unaccented,
    vocabulary,
)
from relang.formats.tables.field_kinds import Kind, kind_of
from relang.formats.tables.numbers import numbers
from relang.formats.tables.outcomes import OUTCOMES, SIDES
from relang.formats.tables.sheet import Column, Sheet
from relang.formats.tables.spellings import names_of
from relang.formats.tables.temperatures import in_celsius, is_temperature, thermometer
from relang.formats.tables.units import PHYSICAL_UNITS

Level: TypeAlias = float | str
Key: TypeAlias = Level | tuple[Level, ...]

_QUANTITY = re.compile(r"([-+−]?[.,]?\d(?:[\d.,]|[ \xa0'’](?=\d{3}))*(?:[eE][-+]?\d+)?)\s*([^\d\s.,+-]\D*)?")
_SURE_UNITS = PHYSICAL_UNITS.keys() - {"g"} | vocabulary("vdc,vac,volt,volts,kw,grms") | {"%", "%rh"}
_NAMED_LEVELS = vocabulary("none,na")  # of a treatment or a region; any other sign of a missing value is one


class _Figure(NamedTuple):
    number: Cell
    unit: str


def rows_by_key(table: Sheet) -> dict[Key, Array]:
    """Numbers rise, and names keep the order of the file. With no `by`, all rows have the empty key."""
    if not table.by:
        return {(): np.arange(len(table.rows))}
    columns = [_levels(column) for column in table.by]
    rows: dict[tuple[Level, ...], list[int]] = {}
    for row, key in enumerate(zip(*columns, strict=True)):
        rows.setdefault(key, []).append(row)
    has_names = any(isinstance(levels[0], str) for levels in columns)
    return {key if len(key) > 1 else key[0]: np.array(rows[key]) for key in (rows if has_names else sorted(rows))}


def holds_stresses(column: Column) -> bool:
    """Whether its first cells are such as `80 °C` or `12 V`, whatever its header says."""
    figures = [figure for cell in column.distinct[:20] if (figure := _figure(cell)) and figure.unit]
    return len(figures) == len(column.distinct[:20]) and _are_amounts(column, figures)


def _levels(column: Column) -> Sequence[Level]:
    column.sheet.take(column)
    if "mode" in column.sheet.roles_of(column) or _is_a_status(column):
        hint = f"for competing modes of failure, say mode = {column.reference} instead"
        column.warn(None, "groups by how the units ended leave out those that lasted or failed otherwise", hint)
    is_stress = "stress" in column.sheet.roles_of(column) or is_temperature(column)
    for cell in filter(is_missing, column.distinct):
        if str(cell).lower() not in _NAMED_LEVELS or any(map(_figure, column.distinct)):
            hint = "fill it in, unmerging any merged cells"
            raise column.error(column.cells.index(cell), "this cell has no value, so its row is in no group", hint)
    figures = {cell: figure for cell in column.distinct if (figure := _figure(cell))}
    if len(figures) == len(column.distinct) and (is_stress or _are_amounts(column, list(figures.values()))):
        return _amounts(column, [figures[cell] for cell in column.cells])
    if is_stress and len(figures) > 1 and len(figures) + 1 == len(column.distinct):
        row = next(row for row, cell in enumerate(column.cells) if cell not in figures)
        hint = "write its level as a number, or choose the other rows with `where`"
        column.warn(row, f'"{column.cells[row]}" is not a number, so all the levels are read as names', hint)
    names = names_of(column, column.cells)
    return [names[cell] for cell in column.cells]


def _is_a_status(column: Column) -> bool:
    outcomes = {OUTCOMES[word] > 0 for word in column.words - SIDES if len(word) > 2 and word in OUTCOMES}
    return len(outcomes) > 1 or "censored" in column.words


def _figure(cell: Cell) -> _Figure | None:
    if isinstance(cell, Percentage):
        return _Figure(cell * 100, "%")
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return _Figure(float(cell), cell.word if isinstance(cell, ShownWithUnit) else "")
    match = _QUANTITY.fullmatch(cell) if isinstance(cell, str) else None
    if match is None or re.search(r"\d\.\d{1,2}\.\d", match[1]):  # a date, or a version
        return None
    return _Figure(match[1], (match[2] or "").replace(" ", ""))


def _are_amounts(column: Column, figures: list[_Figure]) -> bool:
    """Under a header that names no stress, `007`, `1E5` and `2A` are names, and version 1.10 is not 1.1."""
    texts = [figure.number for figure in figures if isinstance(figure.number, str)]
    decimals = {text for text in texts if re.fullmatch(r"\d+\.\d*[1-9]0*", text)}
    if any(map(is_code, texts)) or len({text.rstrip("0") for text in decimals}) < len(decimals):
        return False
    units = {figure.unit for figure in figures} - {""}
    if units and all(map(thermometer, units)):
        return not all(re.fullmatch(r"\d[CFK]", str(cell), re.I) for cell in column.distinct)
    return all(unaccented(unit) in _SURE_UNITS for unit in units)


def _amounts(column: Column, figures: list[_Figure]) -> Sequence[Level]:
    values, units = numbers(column, [figure.number for figure in figures]), [figure.unit for figure in figures]
    if not all(units) and (beside := _column_of_units(column)):
        column.sheet.take(beside)
        units = [unit or str(cell).strip() for unit, cell in zip(units, beside.cells, strict=True)]
    celsius = in_celsius(column, values, units)
    if celsius is None:
        _check_one_unit(column, units)
        _check_percentages(column, values, units)
    rounded = (float(f"{value:.12g}") for value in (values if celsius is None else celsius))
    return [int(value) if value.is_integer() else value for value in rounded]


def _column_of_units(column: Column) -> Column | None:
    """`Temp unit`, or a `Unit` next to it; for a temperature, any column of such as `°F`. Units may be machines too."""
    own = [f"{column.heading.stem} {word}" for word in ("unit", "units", "scale")]
    others = [other for other in column.sheet.columns if other not in column.sheet.by and other.distinct != [""]]
    for other in sorted(
        others, key=lambda one: (plain_words(one.heading.text) not in own, one.place != column.place + 1)
    ):
        texts = [str(cell) for cell in other.distinct if cell != ""]
        is_titled, is_own = kind_of(other.heading.text) is Kind.UNIT, plain_words(other.heading.text) in own
        is_beside = is_own or (is_titled and other.place == column.place + 1)
        in_degrees = any(thermometer(text) and (len(text) > 1 or text in "℃℉") for text in texts)
        if is_temperature(column):
            if in_degrees or ((is_titled or is_own) and all(map(thermometer, texts))):
                return other
        elif is_beside and (in_degrees or all(unaccented(text) in _SURE_UNITS for text in texts)):
            return other
    return None


def _check_percentages(column: Column, values: Array, units: list[str]) -> None:
    if any(unit.startswith("%") for unit in units):
        for row in (row for row, unit in enumerate(units) if not unit and 0 < values[row] <= 1):
            message = f"beside percentages, this could be {values[row]:g}% or {100 * values[row]:g}%"
            raise column.error(row, message, "write it with its % sign")


def _check_one_unit(column: Column, units: list[str]) -> None:
    stated = column.heading.scale.unit
    first = stated.name if stated in PHYSICAL_UNITS.values() and stated else next(filter(None, units), "")
    for row, unit in enumerate(units):
        # Only the m of milli and the M of mega differ by their case.
        if unit and (unit.lower() != first.lower() or {unit[0], first[0]} == {"m", "M"}):
            raise column.error(row, f"this is in {unit}, but the column is in {first}", "write all in one unit")
        if not unit and re.fullmatch(r"[kmMµ][A-ZΩ]?", first) and not stated:
            raise column.error(row, f"this has no unit, but others are in {first}", "write all in one unit")
