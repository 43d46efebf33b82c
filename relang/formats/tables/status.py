"""Which column says which rows are failures."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.errors import listing
from relang.formats.tables.cells import is_missing, word_of
from relang.formats.tables.dates import holds_dates
from relang.formats.tables.header import is_value
from relang.formats.tables.modes import flags_the_modes, outcomes_by_mode
from relang.formats.tables.outcomes import (
    OUTCOMES,
    SIDES,
    SIGNS,
    Marks,
    Outcome,
    as_written,
    cells_among,
    is_flag_like,
    is_plain,
    meanings_in,
    names_survivors,
)
from relang.formats.tables.sheet import Column, Sheet

_NO_FAILURE_IN_TEXT = re.compile(
    r"\b(?:(?:un)?(?:scheduled|planned)|preventa?t?ive|pm\d*|censored|suspended|survived|still \w+ing|not? fail\w*)\b"
)
_CODES = {"-1", "0", "1", "2"}
_MOST_CATEGORIES = 4  # of a column that may be a status in words that are not known
_CAUSE = re.compile(r"fail|fault|defect|mode|cause|reason|fehler|ursache")


class Status(NamedTuple):
    column: Column
    outcomes: Array

    @property
    def failures(self) -> Array:
        return self.outcomes > 0


def status_of(table: Sheet, marks: Marks, *, repairs: bool = False) -> Status | None:
    """From the column that says it, by its header or by its words. One that might is never passed over.

    With `repairs`, the rows are the events of repairable systems, which may have any name.
    """
    if marks.failed == "all":
        return None
    column = status_column(table, marks)
    if table.is_named("mode") and (status := _told_by_modes(table.required("mode"), column, marks)):
        return status
    if column is None:
        _check_none_is_missed(table, marks)
        if not repairs:  # there, such a column draws a warning as a system
            _warn_of_categories(table)
        return None
    table.take(column)
    meanings = meanings_in(column, marks, repairs)
    status = Status(column, np.array([meanings[cell] for cell in column.cells]))
    if not table.is_named("status"):
        _warn_of_dissent(table, status)
    return status


def _told_by_modes(modes: Column, status: Column | None, marks: Marks) -> Status | None:
    """Where there is no other status, or only one in 0 and 1 whose meaning the modes show."""
    table = modes.sheet
    if status is not None and status is not modes:
        if marks != Marks() or not flags_the_modes(status, modes):
            return None
        table.take(status)
    if status is None and (chosen := _chosen_modes(modes, marks)):
        return chosen
    if status is None:
        _check_none_is_missed(table, Marks(left=marks.left))
    told = Status(modes, outcomes_by_mode(modes, marks if status in (None, modes) else Marks("filled")))
    if told.failures.all() and marks.failed is None:
        _warn_of_categories(table)
    return told


def _chosen_modes(modes: Column, marks: Marks) -> Status | None:
    """Where `failed` lists modes and a status says failed or running, a failure is a row of which both say so."""
    if marks.left is not None or not cells_among(modes, marks.failed):
        return None
    column = status_column(modes.sheet, Marks())
    if column is None or column is modes or not (is_plain(column) or flags_the_modes(column, modes)):
        return None
    outcomes = outcomes_by_mode(modes, marks)
    if is_plain(column):
        meanings = as_written(column)
        if max(meanings.values()) >= Outcome.LEFT:  # it is not known how long those of other modes lasted
            return None
        failed = np.array([meanings[cell] > 0 for cell in column.cells])
        for row in (row for row in np.flatnonzero(failed) if is_missing(modes.cells[row]) and outcomes[row] < 0):
            raise modes.error(int(row), "this row is a failure, but has no mode", "name it, or write Unknown")
        outcomes = np.where(failed, outcomes, Outcome.SURVIVED)
    modes.sheet.take(column)
    return Status(modes, outcomes)


def status_column(table: Sheet, marks: Marks, apart_from: Column | None = None) -> Column | None:
    if table.is_named("status"):
        return table.column("status")
    free = [column for column in table.unread() if column is not apart_from]
    titled = [column for column in table.candidates("status") if column in free]
    modes = [column for column in table.candidates("mode") if column in free]
    speaking = [column for column in free if column not in titled and _speaks_for_itself(column)]
    if table.is_named("mode") and marks.failed is not None:
        if marks.failed == "filled" or cells_among(table.required("mode"), marks.failed):
            titled = [column for column in titled if cells_among(column, marks.failed)]
            return _one_of(table, titled)
    if marks.failed == "filled":
        return next(iter(modes or titled), None)
    if marks.failed is not None:
        holding = [column for column in (*titled, *modes, *speaking) if cells_among(column, marks.failed)]
        return _one_of(table, [column for column in holding if column in titled] or holding[:1] or titled[:1])
    plain = [column for column in titled if is_plain(column)] or speaking
    flags = [column for column in titled if is_flag_like(column)]
    return _one_of(table, plain) or _one_of(table, flags) or next(iter(titled or modes), None)


def _one_of(table: Sheet, columns: list[Column]) -> Column | None:
    """Columns that tell the same failures are no doubt. The one that tells most is taken."""
    if len(columns) > 1:
        told = [as_written(column) if is_plain(column) else None for column in columns]
        verdicts = {
            tuple(meanings[cell] > 0 for cell in column.cells) if meanings else column
            for column, meanings in zip(columns, told, strict=True)
        }
        if len(verdicts) > 1:
            message = f"any of {listing(column.title for column in columns)} could say which rows are failures"
            raise columns[1].error(None, message, f"choose with status = {columns[0].reference}")
    return max(
        columns, key=lambda column: max((OUTCOMES.get(word, 0) for word in column.words), default=0), default=None
    )


def _speaks_for_itself(column: Column) -> bool:
    words = column.words - {""}
    if not words or not words <= OUTCOMES.keys() or words <= SIDES | SIGNS:
        return False
    return max(map(len, words)) > 1 or (len(words) == 2 and "f" in words)


def _check_none_is_missed(table: Sheet, marks: Marks) -> None:
    for column in table.candidates("status"):
        if column.distinct == [""]:
            hint = 'fill it in, or say that every row is a failure: failed = "all"'
            raise column.error(None, "this column is empty", hint)
    for column in table.unread():
        holds_the_value = marks.failed not in (None, "filled") and cells_among(column, marks.failed)
        if holds_the_value or _may_be_status(column):
            is_mode = "" in column.words and not names_survivors(column) and column.words.isdisjoint(SIGNS)
            value = '"filled"' if is_mode else "..."
            hint = f'give status = {column.reference} and the value for a failure, failed = {value}; or failed = "all"'
            raise column.error(None, "this may say which rows are failures", hint)
    if len(table.sheet_name) > 3 and OUTCOMES.get(word_of(table.sheet_name), 0) < 0:
        hint = 'put failures and survivors on one sheet, with a status; or say failed = "all"'
        raise table.error(f"the sheet is called `{table.sheet_name}`, but no column marks its rows as survivors", hint)
    if marks != Marks():
        raise table.error("no column is known to be the status", 'name it: status = "..."')


def _warn_of_categories(table: Sheet) -> None:
    """With no status, a column of a few words whose header says nothing known may be one in another language."""
    for column in table.unread():
        if (
            not table.roles_of(column)
            and 1 < len(column.words) <= _MOST_CATEGORIES
            and not any(map(is_value, column.distinct))
        ):
            hint = f'if so, say status = {column.reference}, failed = ...; if not, failed = "all"'
            column.warn(None, "every row is taken as a failure, but this may be a status", hint)


def _may_be_status(column: Column) -> bool:
    words = column.words
    if words - {""} <= SIDES and re.search(r"side|position|wheel|hand|bank", column.heading.name):
        return False
    if names_survivors(column) or ("-1" in words and words <= _CODES):
        return True
    if len(words) > 1 and any(map(_NO_FAILURE_IN_TEXT.search, words)) and not holds_dates(column):
        return True
    names_failures = any(len(word) > 2 and word in OUTCOMES for word in words)
    sometimes_a_cause = _CAUSE.search(column.heading.name) and any(map(is_missing, column.distinct))
    return len(words) > 1 and bool(is_flag_like(column) or names_failures or sometimes_a_cause)


def _warn_of_dissent(table: Sheet, status: Status) -> None:
    """Another column that speaks of failures matters only if it parts the rows otherwise."""
    for column in table.unread():
        roles = table.roles_of(column)
        is_status = "status" in roles and (is_flag_like(column) or names_survivors(column))
        if not (is_status or _speaks_for_itself(column) or ("mode" in roles and names_survivors(column))):
            continue
        pairs = {(word_of(cell), failed) for cell, failed in set(zip(column.cells, status.failures, strict=True))}
        contradicts = any((OUTCOMES[word] > 0) != failed for word, failed in pairs if word in OUTCOMES)
        if contradicts or ("mode" not in roles and len(pairs) > len(column.words) > 1):
            hint = f"say status = {column.reference} to go by it, or ignore = {column.reference}"
            column.warn(None, f"this does not tell the same failures as {status.column.title}, which is read", hint)
