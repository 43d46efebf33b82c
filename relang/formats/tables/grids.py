"""A file as a grid of cells, and the ways in which a text could be one."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple, Protocol

from relang.errors import RelangError, Source, Span
from relang.formats.tables.cells import Cell, is_faulty, is_figure

GLANCE = 60  # rows in which the header must be
WHOLE_LINES, GAPS, SPACES = "\n", "  ", " "  # separators beside the characters of a CSV file
_CHARACTERS = "\t;|,"


class Row(NamedTuple):
    line: int  # in the file, or the row in the sheet
    cells: list[Cell]  # text is stripped

    @property
    def width(self) -> int:
        """Up to the last cell that is filled."""
        width = len(self.cells)
        while width and self.cells[width - 1] == "":
            width -= 1
        return width


class Grid(Protocol):
    @property
    def top(self) -> list[Row]:
        """The first rows that are not blank."""

    def rows(self) -> list[Row]:
        """All that are not blank."""

    def span(self, line: int, place: int) -> Span: ...


class TextGrid:
    def __init__(self, source: Source, separator: str) -> None:
        self.source, self.separator = source, separator
        self.remarks: dict[int, str] = {}  # by line
        self.top = list(islice(self._split(source.text[:200_000], strict=False), GLANCE))

    def rows(self) -> list[Row]:
        return list(self._split(self.source.text, strict=True))

    def span(self, line: int, place: int) -> Span:
        text = self.source.text.split("\n")[line - 1]
        mark = re.escape(self.separator)
        pattern = {SPACES: r'"[^"]*"|\S+', GAPS: r"\S+(?: \S+)*"}.get(
            self.separator, rf'(?:^|(?<={mark}))(?:"[^"]*"|[^{mark}])*'
        )
        cell = next(islice(re.finditer(pattern, text), place, None), None)
        start, end = cell.span() if cell else (len(text), len(text))
        return self.source.at(line, start + 1, end - start)

    def _split(self, text: str, strict: bool) -> Iterator[Row]:
        if self.separator == GAPS:
            text = re.sub(r"(?m)^ +", "", text).replace("\t", GAPS)
            text = re.sub(r" {2,}", "\t", text)
        elif self.separator == WHOLE_LINES:
            text = re.sub(r"(?m)[,;|\t ]+$", "", text)
        delimiter = {GAPS: "\t", WHOLE_LINES: "\x1f"}.get(self.separator, self.separator)
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        line = 1
        try:
            for texts in reader:
                if strict and reader.line_num > line:
                    self._check_quotes(texts, line)
                cells: list[Cell] = [text.strip() for text in texts]
                if texts and texts[0].startswith("#") and self._is_remark(cells):
                    self.remarks[line] = " ".join(texts)
                elif any(cells):
                    yield Row(line, cells)
                line = reader.line_num + 1
        except csv.Error as error:
            if strict:
                message = f"this is not a readable table: {error}"
                raise RelangError(message, "is a quote left open?", self.source.at(line)) from None

    def _check_quotes(self, texts: list[str], line: int) -> None:
        if any("\n" in text and text.count(self.separator) >= max(len(texts) - 1, 1) for text in texts):
            message = "a quote on this line is not closed, and swallows the rows below"
            raise RelangError(message, None, self.source.at(line))

    def _is_remark(self, cells: list[Cell]) -> bool:
        """A row may well start with `#REF!`, the serial number `#12` or the heading `# of units`."""
        first, others = str(cells[0]), [cell for cell in cells[1:] if cell]
        if is_faulty(first) or first.lower() == "#n/a":
            return False
        if self.separator == SPACES:
            return first == "#" and not all(map(is_figure, others))
        return not others


def text_grids(source: Source) -> list[TextGrid]:
    """The text under each separator that it may have, the likelier first."""
    if declared := re.match(r'"?sep=(.)"?[;,\t]*\n', source.text, re.I):
        return [TextGrid(source._replace(text="\n" + source.text[declared.end() :]), declared[1])]
    return [TextGrid(source, separator) for separator in (*_CHARACTERS, WHOLE_LINES, GAPS, SPACES)]
