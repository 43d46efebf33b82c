"""How many units each row stands for."""

from __future__ import annotations

import re

import numpy as np

from relang.basics.dimensions import Array
from relang.formats.tables.numbers import holds_whole_numbers, numbers
from relang.formats.tables.sheet import Column, Sheet

# Beside one of these, a row is surely more than one unit, but it is not clear how many.
_SURELY_COUNTS = re.compile(
    r"^(?:qty|quantity|how many|anzahl) | (?:qty|quantity)$|(?:^number of|^total|^n) (?:unit|item|part)"
    r"|at risk|(?:^|number |n |units )(?:tested|inspected|on test)$|sample size"
)


def counts(column: Column, *, optional: bool = False) -> Array:
    if "%" in column.heading.text or "percent" in column.heading.text.lower():
        raise column.error(None, "a share cannot stand for a count", "give the number of units")
    values = np.nan_to_num(numbers(column, optional=optional)) * column.heading.scale.factor
    whole = np.round(values)
    for row in np.flatnonzero((values < 0) | (abs(values - whole) > 1e-12 * whole))[:1]:
        raise column.error(int(row), f"a count must be a whole number, not {values[row]:g}")
    return np.asarray(whole)


def count_column(table: Sheet) -> Column | None:
    """`Number` or `N` may as well number the rows, and `Units` may name them."""
    column = None if table.only_column() and not table.is_named("count") else table.column("count")
    if column is None or table.is_named("count") or column.heading.name not in ("n", "number", "units"):
        return column
    if not holds_whole_numbers(column):
        return None
    if len(column.cells) > 3 and len(column.distinct) == len(column.cells):
        if numbers_the_rows(column):
            return None
        raise column.error(None, "this could count the units or identify them", count_or_ignore(column))
    return column


def numbers_the_rows(column: Column) -> bool:
    if "" in column.words or not holds_whole_numbers(column):
        return False
    values = sorted(map(int, column.words))
    return len(values) == len(column.cells) == values[-1] - values[0] + 1


def count_or_ignore(column: Column) -> str:
    return f"if it counts the units of each row, say count = {column.reference}; if not, ignore = {column.reference}"


def check_no_count_is_left(table: Sheet) -> None:
    for column in table.unread():
        if _is_running_total(column):
            hint = f"give the number of each row in a column of its own, or say ignore = {column.reference}"
            raise column.error(None, "this is a running total, which cannot be read as counts", hint)
        if _SURELY_COUNTS.search(column.heading.name) and holds_whole_numbers(column):
            raise column.error(None, "this may say how many units each row stands for", count_or_ignore(column))


def _is_running_total(column: Column) -> bool:
    table = column.sheet
    has_counts = any(not {"count", "failures"}.isdisjoint(table.roles_of(other)) for other in table.read)
    is_titled = re.search(r"^cum\w* .*(?:fail|event|count)", column.heading.name)
    return bool(is_titled) and not has_counts and holds_whole_numbers(column) and not numbers_the_rows(column)
