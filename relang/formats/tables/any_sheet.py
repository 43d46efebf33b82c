"""A table of which no column is known beforehand: where its header is, and which of its rows are data."""

from __future__ import annotations

import math
import re
from collections import Counter

from relang.basics import checks
from relang.basics.accuracy import note, warn
from relang.basics.dimensions import File
from relang.errors import RelangError
from relang.formats.tables.cells import Cell, is_figure, is_missing, plain_words, text_of
from relang.formats.tables.field_kinds import Kind, is_usual, kind_of
from relang.formats.tables.grids import SPACES, Grid, Row, TextGrid
from relang.formats.tables.header import Placed, holds_values, is_row_of_units, is_value
from relang.formats.tables.measures import measure_of
from relang.formats.tables.numbers import parsed
from relang.formats.tables.sheet import Reading, Sheet

_TOTAL = re.compile(
    r"(?:\w+ ){0,2}(?:sub ?)?totals?(?: \w+){0,3}|sum|average|avg|mean|(?:zwischen)?summe(?: \w+)?|gesamt\w*|insgesamt"
    r"|ergebnis|mittelwert|moyenne|somme|totale|totaal|suma|razem|celkem|итого|всего|合计|总计|合計"
)
_OF_THE_WHOLE = re.compile(r"(?:system|overall|predicted) (?:mtbf|mttf|fit|failure rate|availability)|mtbf|mttf")
_FOOTNOTE = re.compile(r"[*†]|(?:notes?|sources?|remarks?|exported|printed|generated)\b.*[:\d]", re.I)


class AnySheet(Sheet):
    """`header` is the number of the header's row, or 0 if there is none."""

    def __init__(self, file: File, reading: Reading, header: int | None) -> None:
        self._header = None if header is None else checks.whole("header", header)
        super().__init__(file, {}, {}, reading)

    def _place_header(self, grid: Grid) -> Placed:
        rows = grid.top
        scores = [_known_headings(row) for row in rows]
        if self._header is None:
            place = _likeliest_header(rows, scores) if rows else None
            if isinstance(grid, TextGrid) and grid.separator == SPACES and place and not any(map(holds_values, rows)):
                place = 0  # the words of a list of names are not columns under a title
        else:
            place = next((place for place, row in enumerate(rows) if row.line == self._header), None)
        score = 0 if place is None else scores[place]
        return Placed(grid, place, score, may_be_all_text=score > 0 and rows[place or 0].width > 1)

    def _take_rows(self, placed: Placed) -> None:
        if self._header and placed.header is None:
            message = f"row {self._header} of {self.file} is blank, or too far down to be its header"
            raise RelangError(message, "count the rows from 1, blank ones too", argument="header")
        super()._take_rows(placed)
        if self._header is None:
            for row in [row for row in self.above if holds_values(row) and _filled(row) >= len(self.columns) > 2][:1]:
                message = f"row {row.line} is like data, but stands above the header in row {self.header_line}, unread"
                warn(message, "give the row of the header with header = ..., or 0 for none", self.span(row.line, 0))

    def _has_row_of_units(self, header: list[Cell]) -> bool:
        """A link from `s` to `a` is not in seconds and years."""
        pairs = zip(header, self.rows[0].cells, strict=False)
        units = [(text_of(heading), text_of(cell).strip("()[]")) for heading, cell in pairs if not is_missing(cell)]
        return super()._has_row_of_units(header) and all(
            kind_of(heading) not in (Kind.NAME, Kind.NODE) and measure_of(unit) for heading, unit in units if unit
        )

    def _settle_summaries(self) -> None:
        while len(self.columns) > 1 and self.rows[1:] and _is_footnote(self.rows[-1]):
            note("exact", f"row {self.rows.pop().line} is a footnote")
        usual_fill = Counter(map(_filled, self.rows)).most_common(1)[0][0]
        kept: list[Row] = []
        since = 0  # where the rows under the last subtotal begin
        for row in self.rows:
            is_sparse = _filled(row) < usual_fill
            label = _label_like(_TOTAL, row) or (is_sparse and since > 0 and _label_like(_OF_THE_WHOLE, row))
            is_bare = row is self.rows[-1] and row.cells[0] == "" != self.rows[0].cells[0]
            adds_up = bool(label or is_bare) and (_adds_up(row, kept) or _adds_up(row, kept[since:]))
            if not kept or not (adds_up or (label and is_sparse)):
                kept.append(row)
                if label and holds_values(row):
                    self._warn_of_row(row, f'"{label}" is read as data, but may sum up the others', "if so, remove it")
                continue
            since = len(kept)
            if label and adds_up:
                note("exact", f"row {row.line} is a total, and is left out")
            else:
                self._warn_of_row(row, "this is taken for a total, and left out", "if it is none, give it another name")
        self.rows = kept

    def _warn_of_row(self, row: Row, message: str, hint: str) -> None:
        warn(f"row {row.line}: {message}", hint, self.span(row.line, 0))


def _filled(row: Row) -> int:
    return len(row.cells) - row.cells.count("")


def _known_headings(row: Row) -> int:
    if 2 * sum(map(is_value, row.cells)) > _filled(row) + 1:
        return 0
    return sum(is_usual(cell) for cell in row.cells[:30] if isinstance(cell, str) and cell and not is_value(cell))


def _likeliest_header(rows: list[Row], scores: list[int]) -> int | None:
    """The row with the most of the usual headings; with hardly any, the first wide row of words above the figures."""
    fullest = max(map(_filled, rows))
    wide = [place for place, row in enumerate(rows) if 2 * _filled(row) > fullest or scores[place] > 1]
    worded = [place for place in wide if not holds_values(rows[place])]
    best = max(worded, key=scores.__getitem__, default=None)
    if best is not None and scores[best] > 1:
        return best + (best + 1 in worded and scores[best + 1] == scores[best])  # under a row of groups
    figures = next((place for place in wide if place not in worded and _is_like_the_next(rows, place)), len(rows))
    above = [place for place in worded if place < figures]
    if not above:  # a header may hold figures, such as years, beside a usual heading
        return figures if figures < len(rows) and scores[figures] else None
    first = above[0]
    for place in above[1:]:
        is_fuller = _filled(rows[place]) > _filled(rows[first]) and figures < len(rows)
        is_set_off = rows[place].line > rows[place - 1].line + 1 and place == first + 1 and scores[place] > 0
        is_title = is_fuller or is_set_off or str(rows[first].cells[0]).endswith(":")
        if is_title and scores[place] >= scores[first] and not is_row_of_units(rows[place], rows[place + 1 :]):
            first = place
    return first


def _is_like_the_next(rows: list[Row], place: int) -> bool:
    """Data are; a title such as `Revision, 3` is narrower than the header under it, or ends in a colon."""
    is_narrower = place + 1 < len(rows) and rows[place].width < rows[place + 1].width
    is_title = is_narrower and not holds_values(rows[place + 1]) and place == 0
    return not is_title and not str(rows[place].cells[0]).endswith(":")


def _is_footnote(row: Row) -> bool:
    return row.width == 1 and isinstance(row.cells[0], str) and bool(_FOOTNOTE.match(row.cells[0]))


def _label_like(pattern: re.Pattern[str], row: Row) -> str | None:
    """The row's first words, if they fit. A running number may stand before them."""
    label = next((str(cell) for cell in row.cells if cell != "" and not is_figure(cell)), "")
    return label if len(label) < 40 and pattern.fullmatch(plain_words(label)) else None


def _adds_up(row: Row, above: list[Row]) -> bool:
    """Whether one of its figures is the sum of those above it, under either decimal mark."""
    for place, cell in enumerate(row.cells):
        for mark in ".," if is_value(cell) else "":
            terms = [parsed(other.cells[place], mark) for other in above if place < len(other.cells)]
            terms = [term for term in terms if term and math.isfinite(term)]
            if len(terms) > 1 and math.isclose(sum(terms), parsed(cell, mark), rel_tol=1e-6):
                return True
    return False
