"""Warnings about columns that are not read, and that look as if they could change the answer."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

from relang.formats.tables.cells import is_missing, text_of
from relang.formats.tables.counts import count_or_ignore, numbers_the_rows
from relang.formats.tables.dates import holds_dates
from relang.formats.tables.numbers import holds_numbers, holds_whole_numbers
from relang.formats.tables.sheet import Column, Sheet


class Doubt(NamedTuple):
    what: str  # that the column may be
    hint: str


Suspicion: TypeAlias = Callable[[Column], Doubt | None]


def warn_of_unread(table: Sheet, suspicions: Mapping[str | None, Suspicion]) -> None:
    """`suspicions` are by role, and under None for a column that has none."""
    for column in table.unread():
        roles: list[str | None] = [*table.roles_of(column)] or [None]
        doubts = (suspicions[role](column) for role in roles if role in suspicions)
        if doubt := next(filter(None, doubts), None):
            column.warn(None, f"this is not read, but may be {doubt.what}", doubt.hint)


def repeats(column: Column) -> bool:
    filled = [cell for cell in column.cells if not is_missing(cell)]
    return len(set(filled)) < len(filled)


def as_figure(what: str, keyword: str) -> Suspicion:
    def suspicion(column: Column) -> Doubt | None:
        if not holds_numbers(column) or holds_dates(column) or column.words <= {"", "0"}:
            return None
        return Doubt(what, f"if so, say {keyword} = {column.reference}; if not, ignore = {column.reference}")

    return suspicion


def as_time(column: Column) -> Doubt | None:
    table = column.sheet
    if any(other.heading.text == column.heading.text for other in table.read):
        hint = f"put the two tables one under the other, or say ignore = {column.reference}"
        return Doubt("the time in a second table", hint)
    return None if table.is_named("time", "gap", "low", "start") else as_figure("the time", "time")(column)


def as_filter(column: Column) -> Doubt | None:
    if len(column.words) < 2:
        return None
    hint = f"choose the rows with where = {{{column.reference}: ...}}, or read all with ignore = {column.reference}"
    return Doubt("a choice of rows", hint)


def as_number(column: Column) -> Doubt | None:
    """`No.` or `#` does not number the rows if it repeats."""
    return as_count(column) if column.heading.name in ("no", "nr", "#") and repeats(column) else None


def as_count(column: Column) -> Doubt | None:
    table = column.sheet
    if not holds_numbers(column) or column.words <= {"", "0", "1"}:
        return None
    if len(column.cells) > 3 and numbers_the_rows(column):
        return None
    if not table.roles_of(column):  # nothing but its values speaks for it
        has_count = table.is_named("count") or any("count" in table.roles_of(other) for other in table.read)
        if has_count or column.heading.scale.is_stated or not holds_whole_numbers(column) or _are_identifiers(column):
            return None
    return Doubt("the number of units in each row", count_or_ignore(column))


def _are_identifiers(column: Column) -> bool:
    return not repeats(column) and min(map(len, column.words - {""})) > 2


def as_stress(column: Column) -> Doubt | None:
    levels = column.words - {""}
    if len(levels) < 2:
        return None
    level = next(text_of(cell) for cell in column.distinct if cell != "")
    value = level if level.replace(".", "", 1).isdecimal() else f'"{level}"'
    hint = f"read one level with where = {{{column.reference}: {value}}}, or pool them with ignore = {column.reference}"
    return Doubt(f"a stress, and its {len(levels)} levels are pooled", hint)
