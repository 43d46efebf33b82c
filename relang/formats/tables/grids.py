"""The ways a file could be a grid of cells."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from relang.basics.encodings import decode
from relang.basics.files import read_bytes
from relang.errors import RelangError, Source, Span, choose_from

_SEPARATORS = "\t;,|"
_SPREADSHEETS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_GLANCE = 60  # rows in which the header must be


class Grid(NamedTuple):
    """Rows that are not blank, each with its line in the file or row in the sheet. Text cells are stripped."""

    source: Source
    separator: str | None  # None for a sheet
    rows: list[tuple[int, list[Any]]]
    sheet: str | None = None

    def span(self, line: int, column: int) -> Span:
        if self.separator is None:
            return Source(self.source.name, "\n" * (line - 1) + " " * (column + 1)).at(line, column + 1)
        text = self.source.text.split("\n")[line - 1]
        mark = r"\s" if self.separator == " " else re.escape(self.separator)
        cells = re.finditer(r"\S+" if self.separator == " " else rf'(?:^|(?<={mark}))(?:"[^"]*"|[^{mark}])*', text)
        start, end = next((cell.span() for place, cell in enumerate(cells) if place == column), (len(text), len(text)))
        return self.source.at(line, start + 1, end - start)

    def whole(self) -> Grid:
        return self if self.separator is None else _split(self.source, self.separator, None)


def grids(path: Path, sheet: str | None) -> list[Grid]:
    """Each sheet of a workbook, or the top of a text under each likely separator."""
    data = read_bytes(path)
    if data.startswith(_SPREADSHEETS):
        return list(_sheets(path, data, sheet))
    source = Source(str(path), decode(data, str(path)).rstrip("\x1a"))
    declared = re.match(r'"?sep=(.)"?\n', source.text, re.I)
    return [_split(source, separator, _GLANCE) for separator in (declared[1] if declared else _SEPARATORS + " ")]


def _split(source: Source, separator: str, most: int | None) -> Grid:
    text = source.text if most is None else source.text[:200_000]
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=False)
    rows: list[tuple[int, list[Any]]] = []
    line = 1
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            # "# 12" is a remark, but a row may well start with a serial number such as "#12".
            remark = cells and (
                cells[0].lower().startswith("sep=") or (cells[0][:1] == "#" and not any(cells[1:]) and separator != " ")
            )
            if any(cells) and not remark:
                rows.append((line, cells))
            if (
                most is None
                and reader.line_num > line
                and any(
                    cell.count("\n") and separator in cell and cell.count(separator) >= len(row) - 1 for cell in row
                )
            ):
                raise RelangError(
                    "a quote on this line is not closed, and swallows the rows below", None, source.at(line)
                )
            line = reader.line_num + 1
            if len(rows) == most:
                break
    except csv.Error as error:
        if most is None:
            raise RelangError(
                f"this is not a readable table: {error}", "is a quote left open?", source.at(line)
            ) from None
    return Grid(source, separator, rows)


def _sheets(path: Path, data: bytes, wanted: str | None) -> Iterator[Grid]:
    from python_calamine import CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [name for name in book.sheet_names if wanted is None or name.lower() == str(wanted).lower()]
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a fault inside the library is not an Exception
        raise RelangError(f"cannot read {path} as a workbook: {error}", "save it again as .xlsx or .csv") from None
    if not names:
        raise RelangError(
            f"{path} has no sheet `{wanted}`", choose_from(str(wanted), book.sheet_names), argument="sheet"
        )
    for name, cells in sheets.items():
        rows = [[cell.strip() if isinstance(cell, str) else cell for cell in row] for row in cells]
        yield Grid(
            Source(str(path), ""),
            None,
            [(n, row) for n, row in enumerate(rows, 1) if any(cell != "" for cell in row)],
            name,
        )
