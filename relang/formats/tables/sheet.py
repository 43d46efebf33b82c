"""A table with its header found and its columns matched to the roles that a reader wants."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias

from relang.basics import checks
from relang.basics.accuracy import note, warn
from relang.basics.arguments import Map
from relang.basics.caching import cached_property
from relang.basics.dimensions import File
from relang.basics.encodings import Encoding, decode, encoding_of
from relang.basics.files import read_bytes
from relang.errors import RelangError, Source, Span, choose_from, listing
from relang.formats.tables.cells import (
    NOT_AVAILABLE,
    Cell,
    UnsavedFormula,
    is_faulty,
    plain_words,
    text_of,
    word_of,
)
from relang.formats.tables.grids import Grid, Row, TextGrid, text_grids
from relang.formats.tables.header import Placed, best_separator, best_sheet, holds_values, is_row_of_units, place_header
from relang.formats.tables.headings import Heading, heading_of, headings_of
from relang.formats.tables.roles import Role
from relang.formats.tables.rows import are_numbered, check_for_summary, check_widths, is_remark
from relang.formats.tables.workbooks import Worksheet, is_workbook, worksheets

ColumnName: TypeAlias = str | int  # its header, or its number from 1


class Reading(NamedTuple):
    """The keywords that every reader of tables has."""

    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    where: Map[ColumnName, object] | None = None
    ignore: object = None
    by: object = None  # the columns that part the rows into groups


class Column:
    def __init__(self, sheet: Sheet, place: int, heading: Heading) -> None:
        self.sheet, self.place, self.heading = sheet, place, heading

    @cached_property
    def cells(self) -> list[Cell]:
        place = self.place
        return [cells[place] if place < len(cells) else "" for _, cells in self.sheet.rows]

    @cached_property
    def distinct(self) -> list[Cell]:
        return list(dict.fromkeys(self.cells))

    @cached_property
    def words(self) -> set[str]:
        return {word_of(cell) for cell in self.distinct if not is_faulty(cell)}

    def read_as(self, cells: list[Cell]) -> None:
        """Put other cells in the place of those in the file."""
        self.cells = cells
        for derived in ("distinct", "words"):
            vars(self).pop(derived, None)

    @property
    def title(self) -> str:
        return f"`{self.heading.text}`" if self.heading.text else f"number {self.place + 1}"

    @property
    def reference(self) -> str:
        """As a keyword would name it."""
        twins = [column for column in self.sheet.columns if column.heading.text == self.heading.text]
        return f'"{self.heading.text}"' if self.heading.text and len(twins) < 2 else str(self.place + 1)

    def error(self, row: int | None, message: str, hint: str | None = None) -> RelangError:
        """At a cell or, with no row, at the heading."""
        line = self.sheet.header_line if row is None else self.sheet.rows[row].line
        where = f"column {self.title}" if row is None else f"row {line}, column {self.title}"
        return RelangError(f"{where}: {message}", hint, self.sheet.span(line, self.place))

    def warn(self, row: int | None, message: str, hint: str | None = None) -> None:
        caution = self.error(row, message, hint)
        warn(caution.message, caution.hint, caution.span)


class Sheet:
    """`named` gives the columns of the roles that the user has pointed out."""

    def __init__(
        self, file: File, roles: Mapping[str, Role], named: Mapping[str, ColumnName | None], reading: Reading
    ) -> None:
        self.file = str(checks.path("file", file))
        self.decimal = None if reading.decimal is None else checks.one_of("decimal", reading.decimal, (".", ","))
        self.encoding = Encoding("utf-8")
        self.read: list[Column] = []
        self.figures: list[Column] = []  # those read as numbers, which together show the decimal mark
        self._roles = roles
        self._named = {role: name for role, name in named.items() if name is not None}
        self._by = [] if reading.by is None else checks.flatten(reading.by)
        self._take_rows(self._placed(reading))
        if not self.rows:
            raise self.error("there are no rows under this header")
        check_widths(self.grid, self.rows, len(self.columns))
        self._settle_summaries()
        self._keep_rows(reading.where or {})
        self._pointed = {role: self.column_called(name, role) for role, name in self._named.items()}
        names = [] if reading.ignore is None else checks.flatten(reading.ignore)
        self._ignored = [self.column_called(name, "ignore") for name in names]
        self.by = [self.column_called(name, "by") for name in self._by]
        if reading.by is not None and not 0 < len(self.by) == len(set(self.by)):
            raise checks.wrong("by", "a column, or a list of different columns", reading.by)
        self._ignored += self.by  # no role is looked for among them

    def _placed(self, reading: Reading) -> Placed:
        data = read_bytes(self.file)
        if is_workbook(data):
            return best_sheet(self.file, worksheets(self.file, data), reading.sheet, self._place_header)
        self.encoding = encoding_of(data) if reading.encoding is None else Encoding(str(reading.encoding))
        text = decode(data, self.file, self.encoding).rstrip("\x1a")
        return best_separator(text_grids(Source(self.file, text)), self._place_header)

    def _place_header(self, grid: Grid) -> Placed:
        return place_header(grid, self._score)

    def _has_row_of_units(self, header: list[Cell]) -> bool:
        return is_row_of_units(self.rows[0], self.rows[1:11])

    def _settle_summaries(self) -> None:
        check_for_summary(self.grid, self.rows)

    def _score(self, headings: list[Heading]) -> int:
        """A usual name counts twice, as against a likeness; each role counts once."""
        pointed = {plain_words(name) for name in (*self._named.values(), *self._by) if isinstance(name, str)}
        score = sum(4 for one in headings if not pointed.isdisjoint([plain_words(one.text), one.name, one.stem]))
        best: dict[str, int] = {}
        for heading in headings:
            for name, rank in list(self._ranks_of(heading).items())[:1]:
                best[name] = max(best.get(name, 0), 1 + (rank < self._roles[name].weakest))
        return score + sum(best.values())

    def _ranks_of(self, heading: Heading) -> dict[str, int]:
        ranks = {name: rank for name, role in self._roles.items() if (rank := role.rank(heading)) is not None}
        likenesses = ((name, role.weakest) for name, role in self._roles.items() if role.resembles(heading))
        return ranks or dict(likeness for likeness in [next(likenesses, None)] if likeness)

    def _take_rows(self, placed: Placed) -> None:
        self.grid, rows = placed.grid, placed.grid.rows()
        if not rows:
            raise RelangError(f"{self.file} is empty", "it needs a header and some rows")
        self.has_header = placed.header is not None
        self.header_line, header = rows[placed.header or 0]
        self.above, self.all_rows = rows[: placed.header or 0], rows
        if placed.header is None:
            self.rows = rows
            headings = [heading_of(f"column {place}") for place in range(1, max(row.width for row in rows[:3]) + 1)]
        else:
            self.rows = [row for row in rows[placed.header + 1 :] if row.cells != header and not is_remark(row)]
            headings = headings_of(["", *header] if are_numbered(self.grid, self.rows, len(header)) else header)
            if self.rows and self._has_row_of_units(header):
                headings = _with_units(headings, self.rows.pop(0))
        if isinstance(self.grid, Worksheet):  # its cells cannot slip sideways, so those beyond the header are notes
            headings += [heading_of("")] * (max(len(row.cells) for row in rows) - len(headings))
        self.columns = [Column(self, place, heading) for place, heading in enumerate(headings)]

    def _keep_rows(self, where: Map[ColumnName, object]) -> None:
        if not isinstance(where, Mapping):
            raise checks.wrong("where", "a map from headers to values", where, 'write where = {"Temperature": 80}')
        for name, values in where.items():
            column = self.column_called(name, "where")
            kept = _cells_equal_to(column, checks.flatten(values))
            self.rows = [row for row, cell in zip(self.rows, column.cells, strict=True) if cell in kept]
            self.columns = [Column(self, column.place, column.heading) for column in self.columns]

    def span(self, line: int, place: int) -> Span:
        return self.grid.span(line, place)

    def error(self, message: str, hint: str | None = None) -> RelangError:
        return RelangError(message, hint, self.span(self.header_line, 0))

    @property
    def separator(self) -> str | None:
        return self.grid.separator if isinstance(self.grid, TextGrid) else None

    @property
    def sheet_name(self) -> str:
        return self.grid.name if isinstance(self.grid, Worksheet) else ""

    @property
    def shows_faults(self) -> bool:
        return not isinstance(self.grid, Worksheet) or self.grid.shows_faults

    @property
    def titles(self) -> list[tuple[int, str]]:
        """The text above the header and in remarks, with its lines."""
        above = [(row.line, text_of(cell)) for row in self.above for cell in row.cells if cell != ""]
        return above + (list(self.grid.remarks.items()) if isinstance(self.grid, TextGrid) else [])

    def is_named(self, *roles: str) -> bool:
        return any(role in self._named for role in roles)

    def unread(self) -> list[Column]:
        """The columns that hold something, and that neither the user nor the reader has dealt with."""
        dealt_with = [*self.read, *self._ignored, *self._pointed.values()]
        return [column for column in self.columns if column not in dealt_with and column.distinct != [""]]

    def only_column(self) -> Column | None:
        apart = [*self.by, self._pointed.get("mode")]
        filled = [column for column in self.columns if column.distinct != [""] and column not in apart]
        return filled[0] if len(filled) == 1 and filled[0] not in self.read else None

    def roles_of(self, column: Column) -> list[str]:
        return list(self._ranks_of(column.heading))

    def candidates(self, role: str, *, likenesses: bool = True) -> list[Column]:
        """The columns not yet read that may have the role, most likely first."""
        if role in self._pointed:
            return [self._pointed[role]]
        taken = [*self.read, *self._ignored, *self._pointed.values()]
        worst = self._roles[role].weakest - (not likenesses)
        ranks = {column: self._rank(column, role) for column in self.columns if column not in taken}
        return sorted((column for column, rank in ranks.items() if rank <= worst), key=ranks.__getitem__)

    def _rank(self, column: Column, role: str) -> float:
        return self._ranks_of(column.heading).get(role, float("inf"))

    def column(self, role: str, *, likenesses: bool = True) -> Column | None:
        found = self.candidates(role, likenesses=likenesses)
        if len(found) > 1 and self._rank(found[0], role) == self._rank(found[1], role):
            message = f"any of {listing(column.title for column in found)} could be the {role}"
            raise found[1].error(None, message, f"choose with {role} = {found[0].reference}")
        return found[0] if found else None

    def required(self, role: str) -> Column:
        if (column := self.column(role)) is not None:
            return column
        headings = listing((column.heading.text for column in self.columns if column.heading.text), 12)
        free = [column for column in self.unread() if not self.roles_of(column)]
        likely = free[0].reference if len(free) == 1 and role in ("time", "name") else '"..."'
        hint = f"name it: {role} = {likely}"
        if not self.encoding.certain:
            hint += f'; if the letters are wrong, give another encoding = "{self.encoding.name}"'
        raise self.error(f"no column is known to be the {role}; there are: {headings}", hint)

    def column_called(self, name: ColumnName, keyword: str) -> Column:
        found = []
        if isinstance(name, str):
            found = [column for column in self.columns if column.heading.text == name.strip()]
            words = plain_words(name)
            found = found or [column for column in self.columns if plain_words(column.heading.text) == words]
            found = found or [column for column in self.columns if words in (column.heading.name, column.heading.stem)]
        if not found and (not isinstance(name, str) or name.strip().isdecimal()):
            number = int(name) if isinstance(name, str) else checks.whole(keyword, name, 1)
            found = [column for column in self.columns if column.place + 1 == number]
        if len(found) != 1:
            hint = choose_from(str(name), [column.heading.text for column in self.columns])
            problem = "several columns" if found else "no column"
            raise RelangError(f"{self.file} has {problem} `{text_of(name)}`", hint, argument=keyword)
        return found[0]

    def take(self, *columns: Column | None, figures: bool = False) -> None:
        """Mark columns as read. A spreadsheet's error in one of them is an error here."""
        for column in columns:
            if column is not None and column not in self.read:
                _check_cells(column)
                self.read.append(column)
                self.figures += [column] if figures else []

    def conclude(self) -> None:
        """Say what was read, and what of the file's form could have hidden something."""
        unread = [column for column in self.columns if column not in self.read]
        read, passed_over = _titles(sorted(self.read, key=lambda column: column.place)), _titles(unread)
        note("exact", f"read from {read}" + (f", and not from {passed_over}" if passed_over else ""))
        self._warn_of_rows_above()
        self._warn_of_hidden_faults()

    def _warn_of_rows_above(self) -> None:
        places = [column.place for column in self.figures]
        like_data = [row for row in self.above if holds_values(Row(0, [row.cells[p] for p in places if p < row.width]))]
        if len(like_data) > 2:
            message = f"{len(like_data)} rows with numbers stand above the header in row {self.header_line}, unread"
            warn(message, "if they are data, move them under it", self.span(like_data[0].line, 0))

    def _warn_of_hidden_faults(self) -> None:
        if not isinstance(self.grid, Worksheet) or self.grid.shows_faults:
            return
        lines = {row.line for row in self.grid.rows()}
        blank = [line for line in range(self.header_line, self.grid.last_line + 1) if line not in lines]
        blank += [self.rows[column.cells.index("")].line for column in self.read if "" in column.distinct]
        if blank:
            message = f"row {min(blank)} has a blank, which in this format cannot be told from an error such as #REF!"
            warn(message, "save the workbook as .xlsx or .csv to have that checked", self.span(min(blank), 0))


def _titles(columns: Iterable[Column]) -> str:
    return listing(column.title for column in columns if column.heading.text)


def _with_units(headings: list[Heading], units: Row) -> list[Heading]:
    merged = list(headings)
    for place, (heading, cell) in enumerate(zip(headings, units.cells, strict=False)):
        if plain_words(unit := text_of(cell).strip("()[]")) or unit in ("%", "‰"):
            merged[place] = heading_of(f"{heading.text} ({unit})")
    return merged


def _cells_equal_to(column: Column, values: list[Cell]) -> set[Cell]:
    _check_cells(column)
    if "" in column.distinct and "" not in values:
        hint = 'fill it in, unmerging any merged cells; or, to read such rows too, list "" among the values'
        raise column.error(column.cells.index(""), "this cell is empty, so its row may or may not be wanted", hint)
    for value in values:
        if word_of(value) not in column.words:
            hint = f"it has: {listing(map(text_of, column.distinct))}"
            raise column.error(None, f"no row has the value {text_of(value)}", hint)
    words = set(map(word_of, values))
    return {cell for cell in column.distinct if word_of(cell) in words}


def _check_cells(column: Column) -> None:
    for cell in column.distinct:
        if not isinstance(cell, str) or cell[:1].isdigit():
            continue
        if isinstance(cell, UnsavedFormula):
            hint = "open the workbook in a spreadsheet program and save it, so that its formulas are worked out"
            raise column.error(column.cells.index(cell), f"the formula {cell} has no stored value", hint)
        if is_faulty(cell):
            raise column.error(column.cells.index(cell), f"this cell holds the error {cell}", "mend it in the sheet")
        if cell.lower() in NOT_AVAILABLE:
            column.warn(column.cells.index(cell), f"{cell} is read as an empty cell", "clear it if that is meant")
