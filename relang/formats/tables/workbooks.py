"""The sheets of a workbook as grids.

openpyxl reads .xlsx, because it shows errors, percentages and formulas, and walks a sheet without filling it out.
calamine reads the other formats, but gives an error as a blank and a percentage as a bare number.
"""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from relang.basics.caching import cached_property
from relang.errors import RelangError, Source, Span
from relang.formats.tables.cells import Cell, Percentage, ShownWithUnit, UnsavedFormula
from relang.formats.tables.grids import GLANCE, Row
from relang.limits import require_within

_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[\$(°[CF])[^\]]*\]|([°º℃℉][CF]?)')  # in a number format
_UNIT_WITH_SIGNS = re.compile(r"(?:[°º˚/]|deg\w*\.?|grad|per ) ?[^\W\d]+|[℃℉]|(?:hrs?|yrs?|mins?|mos?|std)\.", re.I)
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+)(\d+):[A-Z]+(\d+)""")


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND_FILE))


class Worksheet:
    shows_faults = True  # whether an error can be told from a blank, and a percentage from a number

    def __init__(self, file: str, name: str, hidden: bool) -> None:
        self.file, self.name, self.hidden = file, name, hidden
        self.last_line = 0

    @cached_property
    def top(self) -> list[Row]:
        with _reading(self.file):
            return list(islice(self._filled_rows(), GLANCE))

    def rows(self) -> list[Row]:
        with _reading(self.file):
            return list(self._filled_rows())

    @cached_property
    def merged(self) -> dict[int, list[range]]:
        """The lines of each merged cell, by the place of its column, where the format tells."""
        return {}

    def span(self, line: int, place: int) -> Span:
        return Source(self.file, "\n" * (line - 1) + " " * (place + 1)).at(line, place + 1)

    def _filled_rows(self) -> Iterator[Row]:
        size = 0
        for line, cells in enumerate(self._cells(), 1):
            self.last_line = line
            size += len(cells)
            require_within("cells", size, f"the sheet `{self.name}` of {self.file}")
            row = Row(line, [cell.strip() if type(cell) is str else cell for cell in cells])
            if width := row.width:
                yield Row(line, row.cells[:width])

    def _cells(self) -> Iterator[list[Cell]]:
        raise NotImplementedError


class _XlsxSheet(Worksheet):
    def __init__(self, file: str, data: bytes, sheet: Any) -> None:
        super().__init__(file, sheet.title, sheet.sheet_state != "visible")
        self._data, self._sheet = data, sheet

    @cached_property
    def merged(self) -> dict[int, list[range]]:
        from openpyxl.utils import column_index_from_string

        merged: dict[int, list[range]] = {}
        with _reading(self.file), self._sheet._get_source() as source:  # a read-only sheet does not list them
            for letters, first, last in _MERGED.findall(source.read()):
                place = column_index_from_string(letters.decode()) - 1
                merged.setdefault(place, []).append(range(int(first), int(last) + 1))
        return merged

    def _cells(self) -> Iterator[list[Cell]]:
        from openpyxl.cell.read_only import EMPTY_CELL

        formulas = _Formulas(self._data, self.name)
        self._sheet.reset_dimensions()  # the stated size is often wrong, either way
        for row in self._sheet.iter_rows():
            yield ["" if cell is EMPTY_CELL else _value(cell, formulas) for cell in row]


class _Formulas:
    """A second pass over a sheet, which goes only as far as it is asked."""

    def __init__(self, data: bytes, name: str) -> None:
        self._data, self._name = data, name
        self._line, self._row = 0, ()

    @cached_property
    def _rows(self) -> Iterator[Any]:
        sheet = _open_xlsx(self._data, values=False)[self._name]
        sheet.reset_dimensions()
        yield from sheet.iter_rows()

    def at(self, line: int, column: int) -> Cell:
        while self._line < line:
            self._line, self._row = self._line + 1, next(self._rows)
        cell: Any = list(self._row[column - 1 : column])[0]
        return UnsavedFormula(getattr(cell.value, "text", cell.value)) if cell.data_type == "f" else ""


def _value(cell: Any, formulas: _Formulas) -> Cell:
    value: Cell | None = cell.value
    if value is None:
        return formulas.at(cell.row, cell.column) if cell.data_type == "n" else ""
    return _as_shown(value, cell) if cell.data_type == "n" and isinstance(value, int | float) else value


def _as_shown(number: float, cell: Any) -> Cell:
    """A number's format may scale it to a percentage, add a unit in quotes, or pad it with zeros as a code."""
    try:
        form = cell.number_format.partition(";")[0]
    except IndexError:  # a style that the workbook does not define
        return number
    if form == "General":
        return number
    if not form.strip("0") and isinstance(number, int) and 0 <= number < 10 ** (len(form) - 1):
        return str(number).zfill(len(form))
    if "%" in _LITERAL.sub("", form):
        return Percentage(number)
    word = "".join(map("".join, _LITERAL.findall(form))).strip()
    if word == "%":
        return Percentage(number / 100)
    if not (word.isalpha() or _UNIT_WITH_SIGNS.fullmatch(word)):
        return number
    shown = ShownWithUnit(number)
    shown.word = word
    return shown


def _open_xlsx(data: bytes, values: bool) -> Any:
    from openpyxl import load_workbook

    return load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)


class _OtherSheet(Worksheet):
    shows_faults = False

    def __init__(self, file: str, book: Any, name: str, hidden: bool) -> None:
        super().__init__(file, name, hidden)
        self._book = book

    @cached_property
    def _values(self) -> list[list[Cell]]:
        sheet = self._book.get_sheet_by_name(self.name)
        size = (sheet.total_height + 1) * (sheet.total_width + 1)
        require_within("cells", size, f"the sheet `{self.name}` of {self.file}")
        return list(sheet.to_python(skip_empty_area=False))

    def _cells(self) -> Iterator[list[Cell]]:
        return iter(self._values)


def worksheets(file: str, data: bytes) -> list[Worksheet]:
    with _reading(file):
        if data.startswith(_ZIP):
            members = zipfile.ZipFile(io.BytesIO(data)).infolist()
            require_within("file_size", max(member.file_size for member in members), f"{file}, unpacked,")
            if sheets := _xlsx_sheets(file, data):
                return sheets
        return _other_sheets(file, data)


def _xlsx_sheets(file: str, data: bytes) -> list[Worksheet]:
    try:
        book = _open_xlsx(data, values=True)
    except (KeyError, OSError, TypeError, ValueError, IndexError):  # another format, or styles that openpyxl refuses
        return []
    return [_XlsxSheet(file, data, sheet) for sheet in book.worksheets]


def _other_sheets(file: str, data: bytes) -> list[Worksheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    return [
        _OtherSheet(file, book, sheet.name, sheet.visible != SheetVisibleEnum.Visible)
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    ]


@contextmanager
def _reading(file: str) -> Iterator[None]:
    try:
        yield
    except (RelangError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a panic inside calamine is not an Exception
        raise RelangError(f"cannot read {file} as a workbook: {error}", "save it again as .xlsx or .csv") from None
