"""A Nevada chart as it stands in a file: a row for each lot shipped, and a column for each period of returns."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from relang.basics.accuracy import note
from relang.basics.dimensions import Array, File
from relang.basics.encodings import Encoding, decode, encoding_of
from relang.basics.files import read_bytes
from relang.errors import RelangError, Source, listing
from relang.formats.tables.cells import NOT_AVAILABLE, Cell, ShownWithUnit, is_figure, is_missing, plain_words, text_of
from relang.formats.tables.counts import counts
from relang.formats.tables.grids import SPACES, Grid, Row, TextGrid, text_grids
from relang.formats.tables.header import Placed, best_sheet, holds_values
from relang.formats.tables.headings import Heading
from relang.formats.tables.numbers import holds_numbers
from relang.formats.tables.periods import Form, is_period, period_of
from relang.formats.tables.sheet import Column, ColumnName, Reading, Sheet
from relang.formats.tables.units import Scale
from relang.formats.tables.workbooks import is_workbook, worksheets

_LAYOUT = (
    "give each period of shipment a row, with its name and the number shipped, and each period of returns a column, "
    "as in the header: Month, Shipped, 2025-02, 2025-03"
)
_TOTAL = re.compile(r"\b(?:(?:sub)?totals?|sum|summe|gesamt\w*|ergebnis|totaal|totale|all|average|mean|cum\w*)\b|合计")
_SUMMARY = re.compile(r"(?:\w+ )*(?:sub)?total\w*(?: \w+)*|(?:sum|summe|gesamt\w*|cum)(?: \w+)*|all|average|mean|合计")
_DERIVED = re.compile(r"return|fail|claim|surviv|remain|suspen|left|rate|share|percent|ppm|cost|price|risk")
_OF_SHIPMENTS = re.compile(
    r"ship|sold|sales|deliver|produc|built|install|qty|quantit|units|volume|\bcount\b|size|in service|^n$|number"
    r"|menge|stuck|anzahl|liefer|verkauf|absatz|vend|vent"
)
_OF_PERIODS = re.compile(r"\b(?:month|week|quarter|year|period|date|monat|mois|mes)\b|monat$|datum$")
_OF_YEARS = re.compile(r"\b(?:years?|yr|yy|yyyy|[fcm]y|annee|anno|ano|jaar)\b|jahr\b|年")
_OF_OTHER_YEARS = re.compile(r"\b[fm]y\b|fisc|financ|model|geschaft")
_NO_COUNT = re.compile(
    r"[$€£¥₹₩]|\b[km]?(?:usd|eur|gbp|chf|jpy|cny|rmb|inr|cad|aud|sek|nok|dkk|pln|brl|mxn|krw)\b|revenue|turnover|umsatz"
    r"|\b(?:euros?|dollars?|value|income|profit|margin|wert|kg|lbs?|tons?|tonnes?|weight|hours|km|miles)\b"
)
_MAYBE_MONEY = re.compile(r"sales|verkauf|vent[ae]s|vendite")
_OF_NAMES = re.compile(r"\b(?:lot|batch|model|id|no|code|plant|line)\b|#|^$")
_NO_RETURN_POSSIBLE = ("x", ".")
_NONE = ("", "-", "–", "—", "none")


class ChartSheet(Sheet):
    """`returns` has a row for each of `rows` and a column for each of `periods`, and `filled` tells 0 from a blank.

    `unknown` marks the blanks that are written as `n/a` or the like.
    """

    def __init__(self, file: File, lot: ColumnName | None, shipments: ColumnName | None, reading: Reading) -> None:
        super().__init__(file, {}, {"lot": lot, "shipments": shipments}, reading)
        self.is_filtered = bool(reading.where)
        taken = [*self._ignored, *self._pointed.values()]
        header = self.grid.top[len(self.above)].cells
        self.labels = {
            column: cell
            for column, cell in zip(self.columns[1:], header[1:], strict=False)
            if column not in taken and is_period(cell)
        }
        if not self.labels:
            raise self.error("no column is left for the returns", _LAYOUT)
        self.periods = list(self.labels)
        for column in self.periods:  # `Week 5` is a name, and no unit of the counts
            column.heading = Heading(column.heading.text.removesuffix(" 00:00:00"), "", "", Scale())
        others = [column for column in self.columns if column not in (*taken, *self.labels) and column.distinct != [""]]
        self.lots = self._pointed.get("lot") or self._lot_column(others)
        self.years = self._year_column([column for column in others if column is not self.lots])
        others = [column for column in others if column not in (self.lots, self.years) and holds_numbers(column)]
        self.shipments = self._pointed.get("shipments") or self._shipment_column(others)
        self.take(self.lots)
        self.decimal = self.decimal or self._mark_that_is_not_for_thousands()
        unknown = np.array([list(map(_is_unknown, column.cells)) for column in self.periods]).T
        self._drop_unlabelled_total()
        self.unknown = unknown[: len(self.rows)]
        self.shipped = counts(self.shipments, optional=True)
        self.returns, self.filled = self._counts()
        self._warn_of_unread(others)
        for row in np.flatnonzero(list(map(_is_unknown, self.shipments.cells)))[:1]:
            self.shipments.warn(int(row), "this is read as no units shipped", "write their number, or 0")

    def _placed(self, reading: Reading) -> Placed:
        data = read_bytes(self.file)
        grids: Sequence[Grid]
        if not is_workbook(data):
            self.encoding = encoding_of(data) if reading.encoding is None else Encoding(str(reading.encoding))
            grids = text_grids(Source(self.file, decode(data, self.file, self.encoding).rstrip("\x1a")))
        else:
            sheets = worksheets(self.file, data)
            charts = sheets if reading.sheet is not None else [sheet for sheet in sheets if _find_header(sheet).score]
            grids = [best_sheet(self.file, charts, reading.sheet, self._place_header).grid] if charts else []
        found = [placed for placed in map(_find_header, grids) if placed.score]
        if not found:
            raise RelangError(f"{self.file} has no header of periods above rows of shipments", _LAYOUT)
        return max(found, key=lambda placed: (not _is_split_at_spaces(placed.grid), placed.score))

    def _take_rows(self, placed: Placed) -> None:
        super()._take_rows(placed)
        self.rows = [row for row in self.rows if not _is_total(row)]
        self.subtitles = [self.rows.pop(0)] if self.rows and not holds_values(self.rows[0]) else []
        self.rows = [row for row in self.rows if any(map(is_period, row.cells)) or any(map(is_figure, row.cells))]

    @property
    def wording(self) -> str:
        """All that is written above the counts."""
        cells = [cell for row in self.subtitles for cell in row.cells]
        texts = [text for _, text in self.titles] + [column.heading.text for column in self.periods]
        return " | ".join(plain_words(text_of(text)) for text in [*texts, *cells, self.lots.heading.text])

    def _lot_column(self, others: list[Column]) -> Column:
        """Months rather than years beside them; then by its title; then the first."""

        def rank(column: Column) -> tuple[bool, bool, bool]:
            first = next(cell for cell in column.cells if is_period(cell))
            period, title = period_of(first, dayfirst=True), plain_words(column.heading.text)
            is_year = period is not None and period.kind == "year"
            is_number = period is not None and (period.form is Form.NUMBERED or text_of(first).isdecimal())
            is_titled = bool(_OF_PERIODS.search(title))
            return is_number and not is_titled, not is_titled and bool(_OF_SHIPMENTS.search(title)), is_year

        before = [column for column in others if column.place < self.periods[0].place]
        labelled = [column for column in before if 2 * sum(map(is_period, column.cells)) >= len(column.cells)]
        if not labelled:
            raise self.error("no column is known to hold the periods of shipment", 'name it: lot = "..."')
        return min(labelled, key=rank)

    def _year_column(self, others: list[Column]) -> Column | None:
        """That of the lots, if their own labels have no year."""
        labels = [period_of(cell, dayfirst=True) for cell in self.lots.distinct]
        if not any(label and label.form in (Form.NAMED, Form.NUMBERED) for label in labels):
            return None
        found = []
        for column in others:
            title = plain_words(column.heading.text)
            figures = [re.sub(r"^[fcm]y\W*|年$", "", text_of(cell).lower()) for cell in column.distinct if cell != ""]
            is_titled = _OF_YEARS.search(title)
            if not all(re.fullmatch(r"(?:19|20)?\d\d" if is_titled else r"(?:19|20)\d\d", one) for one in figures):
                continue
            is_marked = any(text_of(cell)[:1].isalpha() for cell in column.distinct)  # as FY25 is
            if is_marked or (is_titled and _OF_OTHER_YEARS.search(title)):
                hint = f"write each lot with its year, as in 2025-03, or say ignore = {column.reference}"
                raise column.error(None, "these may not be the calendar years of the lots", hint)
            if is_titled or (column.place < self.lots.place and not _OF_SHIPMENTS.search(title)):
                found.append(column)
        if len(found) > 1:
            message = f"any of {listing(column.title for column in found)} could be the year of the lots"
            raise found[1].error(None, message, f"leave one out, as in ignore = {found[1].reference}")
        return found[0] if found else None

    @property
    def years_above(self) -> dict[int, int]:
        """The years in a band over the periods of returns, or under them, by the place among those periods."""
        return {
            place: int(text)
            for row in [*self.above[-1:], *self.subtitles]
            for place, column in enumerate(self.periods)
            if column.place < row.width and re.fullmatch(r"(?:19|20)\d\d", text := text_of(row.cells[column.place]))
        }

    def _shipment_column(self, others: list[Column]) -> Column:
        def says(pattern: re.Pattern[str], column: Column) -> bool:
            return bool(pattern.search(plain_words(" ".join([column.heading.text, *self._subtitles_of(column)]))))

        possible = [column for column in others if not says(_DERIVED, column) and "%" not in column.heading.text]
        amounts = [column for column in possible if self._is_no_count(column)]
        possible = [column for column in possible if column not in amounts]
        titled = [column for column in possible if says(_OF_SHIPMENTS, column)]
        untitled = [column for column in possible if not says(_TOTAL, column) and not says(_OF_PERIODS, column)]
        untitled = [column for column in untitled if column.place < self.periods[0].place and column not in titled]
        found = titled or untitled
        if len(titled) == 1 and says(_MAYBE_MONEY, titled[0]):
            found = titled + [column for column in untitled if not says(_OF_NAMES, column)]
        if amounts and (not found or (not titled and says(_OF_NAMES, found[0]))):
            hint = f"add the number shipped; or, if this is it, say shipments = {amounts[0].reference}"
            raise amounts[0].error(None, "this is money or another amount, and no number of units", hint)
        if len(found) > 1:
            message = f"any of {listing(column.title for column in found)} could be the number shipped"
            raise found[1].error(None, message, f"choose with shipments = {found[0].reference}")
        if not found:
            raise self.error("no column is known to be the number shipped", f'say shipments = "...", or {_LAYOUT}')
        if re.search(r"\bcum", plain_words(found[0].heading.text)):
            raise found[0].error(None, "this is a running total", "give the number shipped in each period")
        return found[0]

    def _is_no_count(self, column: Column) -> bool:
        formats = [cell.word for cell in column.cells if isinstance(cell, ShownWithUnit)]
        words = " ".join([column.heading.text, *self._subtitles_of(column), *formats[:1]])
        return bool(_NO_COUNT.search(words.lower().replace("_", " ")))

    def _subtitles_of(self, column: Column) -> list[str]:
        return [text_of(row.cells[column.place]) for row in self.subtitles if column.place < row.width]

    def _mark_that_is_not_for_thousands(self) -> str | None:
        """Counts are whole, so `1,200` is no decimal, unless every count is written with three places."""
        texts = [
            cell for column in (self.shipments, *self.periods) for cell in column.distinct if isinstance(cell, str)
        ]
        marks = {match[1] for text in texts if (match := re.fullmatch(r"[1-9]\d{0,2}(?:([.,])\d{3})+", text))}
        if len(marks) != 1 or not any(text.isdecimal() for text in texts):
            return None
        return "." if "," in marks else ","

    def _drop_unlabelled_total(self) -> None:
        if len(self.rows) < 3 or self.lots.cells[-1] != "":
            return
        shipped, returns = counts(self.shipments, optional=True), self._counts()[0]
        if shipped[-1] in (0, shipped[:-1].sum()) and (returns[-1] == returns[:-1].sum(axis=0)).all():
            for column in self.columns:
                column.read_as(column.cells[: len(self.rows) - 1])
            self.rows.pop()

    def _counts(self) -> tuple[Array, Array]:
        for column in self.periods:
            column.read_as(["" if text_of(cell).lower() in _NO_RETURN_POSSIBLE else cell for cell in column.cells])
        returns = np.array([counts(column, optional=True) for column in self.periods]).T
        return returns, np.array([[not is_missing(cell) for cell in column.cells] for column in self.periods]).T

    def _warn_of_unread(self, others: list[Column]) -> None:
        for column in others:
            title = plain_words(column.heading.text)
            is_explained = _TOTAL.search(title) or "%" in column.heading.text or _DERIVED.search(title)
            is_among_returns = column.place > max(self.lots.place, min(self.shipments.place, self.periods[0].place))
            if column is not self.shipments and is_among_returns and not (is_explained or self._is_no_count(column)):
                hint = f"write its period as the others are written, or say ignore = {column.reference}"
                column.warn(None, "this is no period, so its numbers are not read", hint)

    def cell_error(self, place: Sequence[int], message: str, hint: str) -> RelangError:
        return self.periods[place[1]].error(int(place[0]), message, hint)

    def cell_warning(self, place: Sequence[int], message: str, hint: str) -> None:
        self.periods[place[1]].warn(int(place[0]), message, hint)

    def conclude(self) -> None:
        returns = f"returns from {self.periods[0].title} to {self.periods[-1].title}"
        lots = listing(column.title for column in (self.years, self.lots) if column)
        note("exact", f"read lots from {lots}, shipments from {self.shipments.title}, and {returns}")


@contextmanager
def pointing_to_charts(table: Sheet) -> Iterator[None]:
    """Where a reader of lists fails on what looks like a chart, its error says so."""
    try:
        yield
    except RelangError as error:
        if not _looks_like_a_chart(table):
            raise
        hint = "in a model, read it with read_warranty, as in fit(weibull, read_warranty(file))"
        raise RelangError(f"{table.file} looks like a Nevada chart, and is no list of lives", hint) from error


def _looks_like_a_chart(table: Sheet) -> bool:
    """Its periods stand beside words, in a row that is not one of the list's own."""
    found = _find_header(table.grid)
    if found.header is None or found.score < 2:
        return False
    line, cells = table.grid.top[found.header]
    words = [plain_words(text_of(cell)) for cell in cells if not is_figure(cell) and not is_period(cell)]
    is_at_the_top = not table.has_header or line <= table.header_line + 1
    return is_at_the_top and any(_OF_SHIPMENTS.search(word) or _OF_PERIODS.search(word) for word in words)


def _is_unknown(cell: Cell) -> bool:
    """A spreadsheet's own #N/A has a warning of its own."""
    word = text_of(cell).lower()
    return (is_missing(cell) or word in _NO_RETURN_POSSIBLE) and word not in (*_NONE, *NOT_AVAILABLE)


def _is_split_at_spaces(grid: Grid) -> bool:
    """Which makes three periods of `1 Feb 2025`."""
    return isinstance(grid, TextGrid) and grid.separator == SPACES


def _is_total(row: Row) -> bool:
    """Its label is among its first cells; a later one may be a remark on a lot."""
    labels = [plain_words(cell) for cell in [cell for cell in row.cells if cell != ""][:2] if isinstance(cell, str)]
    return any(_SUMMARY.fullmatch(label) for label in labels)


def _find_header(grid: Grid) -> Placed:
    """The row with the most periods, of those that stand just above a lot. Its score is their number."""
    best, rows = Placed(grid, None, 0), grid.top
    for place, row in enumerate(rows):
        periods = [column for column, cell in enumerate(row.cells) if is_period(cell)]
        is_header = bool(periods) and periods[0] > 0
        if is_header and any(_is_lot(below.cells, periods[0]) for below in rows[place + 1 : place + 3]):
            best = max(Placed(grid, place, len(periods)), best, key=lambda placed: placed.score)
        elif best.score and _is_lot(row.cells, len(row.cells)):
            break
    return best


def _is_lot(cells: list[Cell], first_period: int) -> bool:
    return any(map(is_period, cells[:first_period])) and sum(cell != "" for cell in cells) > 1
