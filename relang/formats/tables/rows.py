"""Rows under a header that are not data, or that do not fit it."""

from __future__ import annotations

import re

from relang.errors import RelangError
from relang.formats.tables.cells import plain_words
from relang.formats.tables.grids import Grid, Row
from relang.formats.tables.header import holds_values

_SUMMARY = re.compile(
    r"(?:\w+ |sub)?totals?|sum|average|avg|mean|median|mtbf|mttf|st(?:d|andard)? ?dev\w*"
    r"|summe|(?:gesamt|ergebnis)\w*|mittelwert|moyenne|итого|合计"
)
_FOOT = 6  # rows at the end of a table, where its totals would be


def is_remark(row: Row) -> bool:
    """A line such as `# a note, and more`, or a rule such as `----,----`."""
    first = row.cells[0]
    if not isinstance(first, str) or not first.startswith(("# ", "-", "=")):
        return False
    if first.startswith("# "):
        return not holds_values(row)
    marks = "".join(map(str, row.cells))
    return len(marks) > 1 and not marks.strip("-=")


def are_numbered(grid: Grid, rows: list[Row], headings: int) -> bool:
    """R numbers the rows in quotes, and writes no heading for that column. Unquoted, `1 200` may be one number."""
    is_quoted = bool(rows) and grid.span(rows[0].line, 0).text.startswith('"')
    numbered = (row.cells[0] == str(number) and row.width == headings + 1 for number, row in enumerate(rows, 1))
    return is_quoted and all(numbered)


def check_widths(grid: Grid, rows: list[Row], width: int) -> None:
    for row in rows:
        if len(row.cells) > width and row.width > width:
            hint = "with decimal commas, separate the columns by ; or put the numbers in quotes"
            message = f"row {row.line} has {row.width} cells, but the header has {width}"
            raise RelangError(message, hint, grid.span(row.line, width))


def check_for_summary(grid: Grid, rows: list[Row]) -> None:
    """A label that other rows have too is a value like any other."""
    labels = [cells[0] or next(cell for cell in cells if cell != "") for _, cells in rows]
    for place, (label, row) in enumerate(zip(labels, rows, strict=True)):
        if not isinstance(label, str) or label[0].isdigit():
            continue
        if label[:3].lower() == "sub" or (place >= len(rows) - _FOOT and labels.count(label) == 1):
            is_starred = not label.strip("*") and "" in row.cells
            if is_starred or _SUMMARY.fullmatch(plain_words(label[:20])):
                message = f'row {row.line}, "{label}", seems to sum up the others'
                raise RelangError(message, "remove it, or rename it", grid.span(row.line, row.cells.index(label)))
