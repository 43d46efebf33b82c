"""Which sheet or separator holds the table, and which row is its header."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from relang.basics.accuracy import warn
from relang.errors import RelangError, choose_from, listing
from relang.formats.tables.cells import Cell, is_faulty, is_figure, is_missing, text_of
from relang.formats.tables.grids import GAPS, SPACES, WHOLE_LINES, Grid, Row, TextGrid
from relang.formats.tables.headings import Heading, heading_of, headings_of
from relang.formats.tables.units import UNITS, tokens_of
from relang.formats.tables.workbooks import Worksheet

Scorer: TypeAlias = Callable[[list[Heading]], int]  # how much a row of headings says of what is wanted

_QUANTITY = re.compile(r"[-+]?(\d{1,3}(?: \d{3})+|\d+)([.,]\d+)?(?: ?([^\W\d]+)\.?)?")
_DATE_IN_WORDS = re.compile(
    r"\d{1,2}\W{1,2}[^\W\d]{3,}\W{1,2}\d{2}|[^\W\d]{3,}\W{1,2}\d{1,2}\W{1,2}\d{4}"
    r"|\d:\d\d|\d+[-./]\d+[-./]\d"
)
_UNIT_OF_FIGURES = re.compile(r"[(\[].*[)\]]|(?:1?/|per ).+|.*(?:[%‰]|/h|/yr?)|fits?|fpmh", re.I)


class Placed(NamedTuple):
    """A grid, and where among its rows the header is, if it has one."""

    grid: Grid
    header: int | None
    score: int
    may_be_all_text: bool = False

    @property
    def body(self) -> list[Row]:
        return self.grid.top[0 if self.header is None else self.header + 1 :]

    @property
    def holds_data(self) -> bool:
        return bool(self.body) if self.may_be_all_text else any(map(holds_values, self.body))


def is_value(cell: Cell) -> bool:
    """Whether a cell is data, and so not a heading."""
    return is_figure(cell) or _is_quantity(str(cell)) or bool(_DATE_IN_WORDS.match(str(cell)))


def _is_quantity(text: str) -> bool:
    quantity = _QUANTITY.fullmatch(text)
    return bool(quantity and (not quantity[3] or tokens_of(quantity[3])[-1] in UNITS))


def holds_values(row: Row) -> bool:
    return any(map(is_value, row.cells))


def is_row_of_units(row: Row, below: Sequence[Row]) -> bool:
    """Some headers have a second line, such as `h`, `-`, `°C`. Each unit in it stands above figures."""
    texts = {place: text_of(cell) for place, cell in enumerate(row.cells) if not is_missing(cell)}
    units = [place for place, text in texts.items() if _is_a_unit(text)]
    others = [text for place, text in texts.items() if place not in units]
    if any(len(text) > 4 or is_value(text) or is_faulty(text) for text in others):
        return False
    return any(place < one.width and is_value(one.cells[place]) for place in units for one in below[:10])


def _is_a_unit(text: str) -> bool:
    if text[0].isdigit() and not re.match(r"(?:1/|1000 ?|10\^-?\d+ ?|1e-?\d+ ?)/?[^\W\d]+$", text):
        return False
    scale = heading_of(f"time ({text})").scale
    return bool(_UNIT_OF_FIGURES.fullmatch(text)) or (scale.is_stated and not scale.doubt)


def place_header(grid: Grid, score: Scorer) -> Placed:
    """The row with the most known headings; with none, the last row above the data."""
    rows = grid.top
    scores = [0 if holds_values(row) else score(headings_of(row.cells)) for row in rows]
    if not any(scores):
        first = next((place for place, row in enumerate(rows) if holds_values(row)), len(rows))
        has_units = first > 1 and is_row_of_units(rows[first - 1], rows[first:])
        return Placed(grid, first - 1 - has_units if first else None, 0)
    best = scores.index(max(scores))
    # A title may speak of the same things as the header under it.
    for place in range(best + 1, len(rows)):
        if holds_values(rows[place]):
            break
        is_wider = rows[place].width > rows[best].width
        if is_wider or (scores[place] == scores[best] and not is_row_of_units(rows[place], rows[place + 1 :])):
            best = place
    return Placed(grid, best, scores[best])


def best_separator(grids: Sequence[TextGrid], place: Callable[[Grid], Placed]) -> Placed:
    """A character that splits the header and the rows; else blanks that do so evenly; else one column."""
    placed = {grid.separator: place(grid) for grid in grids}
    if len(placed) == 1:
        return next(iter(placed.values()))
    lines, by_blanks = placed.pop(WHOLE_LINES), [placed.pop(GAPS), placed.pop(SPACES)]
    if splitting := [one for one in placed.values() if _splits(one)]:
        return max(splitting, key=lambda one: (one.score, _is_even(one)))
    splitting = [
        one for one in by_blanks if _splits(one) and 2 * sum(row.width > 1 for row in one.body) > len(one.body)
    ]
    one_column = all(_is_quantity(str(row.cells[0])) for row in lines.body)
    if one_column and any(len(str(row.cells[0]).rpartition(" ")[2].strip("0123456789.,")) > 1 for row in lines.body):
        return lines  # "3 days" is one cell
    if one_column:  # and so is "1 200", unless the header is plainly two
        splitting = [one for one in splitting if one.score > max(lines.score, 2) and _is_even(one)]
    return max(splitting, key=lambda one: (_is_even(one), one.score), default=lines)


def _splits(placed: Placed) -> bool:
    if placed.header is None:
        return bool(placed.body) and all(row.width > 1 for row in placed.body[-3:]) and not _has_decimal_commas(placed)
    header = placed.grid.top[placed.header]
    return len(header.cells) > 1 and (not placed.body or any(len(row.cells) > 1 for row in placed.body))


def _has_decimal_commas(placed: Placed) -> bool:
    """In a file with no header, `12,5` above `130` is one column."""
    return any(row.width == 1 and holds_values(row) for row in placed.body)


def _is_even(placed: Placed) -> bool:
    rows = placed.grid.top[placed.header or 0 :]
    return len({len(row.cells) for row in rows}) == 1 or len({row.width for row in rows}) == 1


def best_sheet(file: str, sheets: list[Worksheet], wanted: object, place: Callable[[Grid], Placed]) -> Placed:
    if wanted is not None:
        return place(_named_sheet(file, sheets, wanted))
    placed = {sheet: place(sheet) for sheet in sheets}
    with_data = [sheet for sheet in sheets if placed[sheet].holds_data]
    likely = [sheet for sheet in with_data if placed[sheet].score]
    shown = [sheet for sheet in likely if not sheet.hidden] or [sheet for sheet in with_data if not sheet.hidden]
    hidden = [sheet.name for sheet in likely if sheet.hidden]
    if len(shown) > 1:
        names = listing(sheet.name for sheet in shown)
        raise RelangError(f"several sheets of {file} could hold the data: {names}", _choosing(shown[0].name))
    if hidden and not shown:
        raise RelangError(f"only hidden sheets of {file} hold data: {listing(hidden)}", _choosing(hidden[0]))
    if hidden:
        message = f"the sheet `{shown[0].name}` of {file} is read, and not the hidden {listing(hidden)}"
        warn(message, _choosing(shown[0].name))
    if not sheets:
        raise RelangError(f"{file} has no sheet of cells")
    return placed[(shown or [sheet for sheet in sheets if sheet.top] or sheets)[0]]


def _choosing(name: str) -> str:
    return f'choose with sheet = "{name}"'


def _named_sheet(file: str, sheets: list[Worksheet], wanted: object) -> Worksheet:
    name = text_of(wanted) if isinstance(wanted, float) else str(wanted)
    found = [sheet for sheet in sheets if sheet.name.strip().lower() == name.strip().lower()]
    shown = [sheet for sheet in sheets if not sheet.hidden]
    found = found or [sheet for number, sheet in enumerate(shown, 1) if str(number) == name]
    if not found:
        hint = choose_from(name, [sheet.name for sheet in sheets])
        raise RelangError(f"{file} has no sheet `{name}`", hint, argument="sheet")
    return found[0]
