"""The column that `mode` names: the way in which each unit failed."""

from __future__ import annotations

import re

import numpy as np

from relang.basics.dimensions import Array
from relang.errors import listing
from relang.formats.tables.cells import Cell, text_of, word_of
from relang.formats.tables.outcomes import MAYBE_NO_MODE, SIDES, Marks, Outcome, as_told, is_no_mode, is_plain
from relang.formats.tables.sheet import Column
from relang.formats.tables.spellings import names_of

_LIKELY_NO_MODE = re.compile(
    r"\b(?:remov|withdr|prevent|sched|planned|retir|terminat|sold|overhaul)\w*|\b(?:pm|nff|ntf|still|good)\b"
    r"|\btests? (?:stop|abort|end)\w*|^(?:no|stopped|aborted|lost)$"
)
_PERHAPS_NO_MODE = re.compile(
    r"\b(?:dnf|timed? ?out|time limit|ok|okay|fine|intact|healthy|surviv\w+|unfail\w+|nicht|kein\w*|ohne|sans)\b"
    r"|^(?:normal|nominal|nil|nothing|functioning|serviceable|in use|ongoing|completed?|finished|success\w*|i ?o)$"
)


def outcomes_by_mode(column: Column, marks: Marks) -> Array:
    """Where there is no status, a row is a failure if it names a mode."""
    column.sheet.take(column)
    if column.distinct == [""]:
        raise column.error(None, "this column is empty, so no unit would have failed", "fill it in, or add a status")
    if marks.failed not in (None, "filled"):
        meanings = dict.fromkeys(column.distinct, Outcome.SURVIVED) | as_told(column, marks)
    else:
        meanings = {cell: Outcome.SURVIVED if _names_none(column, cell) else Outcome.FAILED for cell in column.distinct}
        if marks.failed is None:
            _question_modes(column, [cell for cell, outcome in meanings.items() if outcome > 0])
            _question_blanks(column, meanings)
    return np.array([meanings[cell] for cell in column.cells])


def flags_the_modes(status: Column, modes: Column) -> bool:
    """Whether its header leaves open which of 0 and 1 is a failure, and one stands in just the rows with a mode."""
    if status.words != {"0", "1"} or is_plain(status):
        return False
    pairs = set(zip(status.cells, modes.cells, strict=True))
    verdicts = {(word_of(flag), _names_none(modes, mode)) for flag, mode in pairs}
    return verdicts in ({("0", True), ("1", False)}, {("0", False), ("1", True)})


def _names_none(column: Column, cell: Cell) -> bool:
    """0 is the usual code of a survivor. `Right` is one too, unless there is a `Left`."""
    word = word_of(cell)
    return word == "0" or (is_no_mode(cell) and not (word in SIDES and column.words >= SIDES))


def _question_modes(column: Column, modes: list[Cell]) -> None:
    hint = 'list the modes that are failures, failed = ["..."], from: ' + listing(map(text_of, modes))
    marks_survivors = len(modes) < len(column.distinct)
    for cell in modes:
        word, row = word_of(cell), column.cells.index(cell)
        is_letter = word in ("s", "c") and not marks_survivors
        in_sequence = word == "c" and "b" in column.words
        if _LIKELY_NO_MODE.search(word) or word == "-1" or (is_letter and not in_sequence):
            raise column.error(row, f'"{text_of(cell)}" could be a mode of failure, or mark a survivor', hint)
        if is_letter or MAYBE_NO_MODE.search(word) or _PERHAPS_NO_MODE.search(word):
            column.warn(row, f'"{text_of(cell)}" is taken as a mode of failure, and not as a survivor', hint)


def _question_blanks(column: Column, meanings: dict[Cell, Outcome]) -> None:
    """A mode may be written only in the first of its rows, as when merged cells are saved as text."""
    cells = column.cells
    if "" not in meanings or meanings[cells[0]] < 0:
        return
    filled = [cell for cell in cells if cell != ""]
    heads = [row for row, cell in enumerate(cells[:-1]) if meanings[cell] > 0 and cells[row + 1] == ""]
    has_survivors_word = any(outcome < 0 and word_of(cell) for cell, outcome in meanings.items())
    is_each_a_head = 1 < len(heads) == len(filled) < len(cells) / 2
    if heads and len(filled) == len(set(map(word_of, filled))) and (has_survivors_word or is_each_a_head):
        hint = 'if so, fill in each row; if not, say failed = "filled"'
        column.warn(heads[0] + 1, "this empty cell is read as a survivor, but may stand for the mode above", hint)


def warn_of_mode_at_the_end(column: Column, rows: Array, modes: Array, ages: Array, counts: Array) -> None:
    """Where none survives, a word that several units have, all at the last age, may mark the end of the test."""
    name = modes[ages.argmax()]
    own = modes == name
    if counts[own].sum() > 1 and ages[own].min() == ages.max() > ages.min():
        message = f'"{name}" is taken as a mode of failure, but all its units end at the last time, as survivors would'
        hint = f'list the modes that are failures, failed = ["..."], from: {listing(dict.fromkeys(modes.tolist()))}'
        column.warn(int(rows[own][0]), message, hint)


def modes_of(column: Column, rows: Array, failed: Array, marks: Marks) -> Array:
    """The mode of each group of units, which stands in that row of the table; "" for survivors."""
    column.sheet.take(column)
    cells = [column.cells[row] for row in rows[failed]]
    for cell in dict.fromkeys(cells):
        if is_no_mode(cell) and word_of(cell) not in SIDES:
            hint = "name it, or write Unknown to make such failures a mode of their own"
            raise column.error(int(rows[failed][cells.index(cell)]), "this row is a failure, but has no mode", hint)
    names = names_of(column, cells)
    if marks.failed is None:
        _warn_of_survivors_with_modes(column, np.setdiff1d(rows, rows[failed]), set(map(word_of, names)))
    modes = np.full(len(rows), "", object)
    modes[failed] = [names[cell] for cell in cells]
    return modes.astype(str)


def _warn_of_survivors_with_modes(column: Column, rows: Array, modes: set[str]) -> None:
    if odd := [int(row) for row in rows if word_of(column.cells[row]) in modes]:
        lines = listing(column.sheet.rows[row].line for row in odd[1:])
        message = "this names a mode, but the unit is read as a survivor" + (f", as in rows {lines}" if lines else "")
        column.warn(odd[0], message, "mark it as a failure, or clear its mode")
