"""The numbers in a column. What could be read in two ways is an error that says how to settle it."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from relang.basics.dimensions import Array
from relang.formats.tables.cells import Cell, Percentage, is_missing
from relang.formats.tables.sheet import Column

CURRENCY = re.compile(r"[$€£¥]|\b(?:usd|eur|gbp|chf)\b", re.I)
_CLUTTER = re.compile(CURRENCY.pattern + r"|(?<=\d)[ \xa0\u2009\u202f'’](?=\d{3}(?!\d))", re.I)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
_WIDE_SIGNS = str.maketrans("−－．，", "--.,")
_PLAIN = re.compile(r"[\d.\n]*")


def numbers(column: Column, cells: Sequence[Cell] | None = None, *, optional: bool = False) -> Array:
    """A missing cell is NaN if `optional`. `cells` stand in for the column's, once their units are taken off."""
    column.sheet.take(column, figures=True)
    cells = column.cells if cells is None else cells
    mark = decimal_mark(column, cells)
    if mark == "." and (plain := _plain_numbers(cells)) is not None:
        return plain
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if not is_missing(cell):
            values[row] = _number(column, row, cell, mark)
        elif not optional:
            problem = "this cell has no value" if cell else "this cell is empty"
            raise column.error(row, problem, "fill it in, or remove the row")
    return values


def _plain_numbers(cells: Sequence[Cell]) -> Array | None:
    """All at once, if every cell is only digits and a point."""
    try:
        if _PLAIN.fullmatch("\n".join(cells)):  # type: ignore[arg-type]
            values = np.array(cells, float)
            return values if np.isfinite(values).all() else None
    except (TypeError, ValueError):
        pass
    return None


def _number(column: Column, row: int, cell: Cell, mark: str) -> float:
    if isinstance(cell, Percentage):
        raise column.error(row, f"{cell * 100:g}% is a percentage", "give a plain number here")
    if math.isfinite(value := parsed(cell, mark)):
        return value
    text, hint = str(column.cells[row]), "correct it, or remove the row"
    if re.fullmatch(r"[-+]?[\d.,]+", _bare(text)):
        hint = f"the decimal mark in this column is {mark}"
    elif re.fullmatch(r"[<>≤≥]=?\s*[\d.,]+|[\d.,]+\s*[+*]", text):
        hint = "put the number alone here, and say in a status column whether the unit failed"
    raise column.error(row, f'"{text}" is not a number', hint)


def _bare(text: str) -> str:
    return _CLUTTER.sub("", text.lstrip("'=").strip('"')).translate(_WIDE_SIGNS).strip()


def parsed(cell: Cell, mark: str) -> float:
    """NaN if it is no number with this decimal mark."""
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, int | float) and not isinstance(cell, bool) else math.nan
    text, grouping = cell if cell.isdecimal() else _bare(cell), "," if mark == "." else "."
    if "_" in text or (grouping in text and not _GROUPED[grouping].fullmatch(text.partition(mark)[0])):
        return math.nan
    try:
        return float(text.replace(grouping, "").replace(mark, "."))
    except ValueError:
        return math.nan


def _mark_shown_by(cells: Sequence[Cell]) -> str | None:
    """The decimal mark that the first telling number shows to be in use."""
    for text in (_bare(cell) for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell)):
        text = re.sub(r"\s*(?:%|[^\W\d]+)$", "", text)
        if "." in text and "," in text:
            return "." if text.rfind(".") > text.rfind(",") else ","
        for mark, other in (".,", ",."):
            if _GROUPED[mark].fullmatch(text):
                if text.count(mark) > 1:
                    return other
            elif re.fullmatch(rf"[-+]?\d*\{mark}\d+([eE][-+]?\d+)?", text):
                return mark
    return None


def decimal_mark(column: Column, cells: Sequence[Cell]) -> str:
    """Only columns that are read as numbers have a say: `2.1` may be a version, and `3,4` a list."""
    sheet = column.sheet
    if mark := sheet.decimal or _mark_shown_by(cells):
        return mark
    texts = {row: _bare(cell) for row, cell in enumerate(cells) if isinstance(cell, str) and not cell.isdecimal()}
    doubtful = [row for row, text in texts.items() if any(grouped.fullmatch(text) for grouped in _GROUPED.values())]
    if not doubtful:
        return "."
    row, text = doubtful[0], texts[doubtful[0]]
    elsewhere = {mark for other in sheet.figures if (mark := _mark_shown_by(other.cells))}
    if "." in text and sheet.separator == "," and "," not in elsewhere:
        return "."
    readings = f"{text} could be {text.replace(',', '.')} or {re.sub('[.,]', '', text)}"
    hint = 'say which mark is the decimal one: decimal = "," or decimal = "."'
    every_one_has_a_point = all("." in str(cell) for cell in cells if not is_missing(cell))
    if len(elsewhere) == 1:
        mark = elsewhere.pop()
    elif every_one_has_a_point and sheet.separator not in (";", None):
        mark = "."
    else:
        raise column.error(row, readings, hint)
    column.warn(row, f"{readings}, and is read as the {'first' if mark in text else 'second'}", hint)
    return mark


def holds_numbers(column: Column) -> bool:
    """Judged by its first cells."""
    filled = [cell for cell in column.distinct[:50] if not is_missing(cell) and cell != "*"]
    numeric = [
        isinstance(cell, int | float) or bool(re.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d+)?", _bare(str(cell))))
        for cell in filled
    ]
    return 2 * sum(numeric) > len(filled)


def holds_whole_numbers(column: Column) -> bool:
    words = column.words - {""}
    return bool(words) and all(word.isdecimal() for word in words)
