"""A table with its header found and its columns matched to the roles that a reader wants."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from relang.basics import checks
from relang.basics.accuracy import note
from relang.basics.dimensions import HOURS_IN
from relang.errors import RelangError, choose_from, listing
from relang.formats.tables.grids import Grid, grids

TIME_UNITS = HOURS_IN | {"y": 8760.0, "a": 8760.0, "std": 1.0, "stunden": 1.0, "heures": 1.0, "horas": 1.0}
TIME_UNITS |= {"tage": 24.0, "jours": 24.0, "dias": 24.0, "minuten": 1 / 60, "sekunden": 1 / 3600, "wochen": 168.0}
TIME_UNITS |= {"monate": 730.0, "mois": 730.0, "jahre": 8760.0, "ans": 8760.0, "mos": 730.0, "wks": 168.0}
TIME_UNITS |= dict.fromkeys(["kh", "khr", "khrs", "khours"], 1000.0)
_UNIT_HEADERS = ("unit", "units", "time unit", "time units", "unit of time", "uom", "einheit")
_SUMMARY = re.compile(r"(?:grand |sub ?)?totals?|sum|average|avg|mean|median|summe|gesamt|mittelwert|moyenne")

Roles = Mapping[str, str]  # the usual headers of each role, with commas between; those after a ";" are weaker


def plain_words(text: Any) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", str(text))
    letters = "".join(c for c in unicodedata.normalize("NFKD", spaced.casefold()) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+|#", letters))


class Heading(NamedTuple):
    text: str
    name: str  # in plain words, without its remark or unit
    remark: str  # what stood in brackets
    hours: float | None  # the size of the unit of time that it names

    @classmethod
    def of(cls, cell: Any) -> Heading:
        text = str(cell)
        remark = " ".join(re.findall(r"[(\[](.*?)[)\]]", text))
        words = plain_words(re.sub(r"[(\[].*?[)\]]", " ", text)).split()
        units = [word for word in [*plain_words(remark).split(), *words[-1:], *words[:1]] if word in TIME_UNITS]
        if len(words) > 1 and words[0] in ("no", "nr", "num", "#") and words[1] in ("of", "units", "items"):
            words = ["number", "of", *words[1 + (words[1] == "of") :]]
        if len(words) > 2 and len(words[0]) > 1 and words[0] in TIME_UNITS and words[1] in ("in", "to", "of", "at"):
            words[0] = "time"  # "months in service"
        if len(words) > 1 and words[-1] in TIME_UNITS and words[-2] not in ("f", "or"):
            words = words[: -2 if words[-2] in ("in", "per") and len(words) > 2 else -1]
        elif not remark and len(units) == 1 and len(units[0]) == 1 and len(words) > 1:
            units = []  # the "s" of "time to F or S"
        return cls(text, " ".join(words), remark, TIME_UNITS[units[0]] if units else None)


class Column:
    def __init__(self, sheet: Sheet, place: int, heading: Heading) -> None:
        self.sheet, self.place, self.heading = sheet, place, heading

    @property
    def cells(self) -> list[Any]:
        return [row[self.place] if self.place < len(row) else "" for _, row in self.sheet.rows]

    def error(self, row: int | None, message: str, hint: str | None = None) -> RelangError:
        """At a cell or, with no row, at the heading."""
        line = self.sheet.header_line if row is None else self.sheet.rows[row][0]
        where = f"column `{self.heading.text}`" if row is None else f"row {line}, column `{self.heading.text}`"
        return RelangError(f"{where}: {message}", hint, self.sheet.grid.span(line, self.place))


class Sheet:
    """`named` gives the header, or the number from 1, of the roles that the user has pointed out."""

    def __init__(
        self, path: Path, roles: Roles, named: Mapping[str, Any], sheet: str | None, decimal: str | None
    ) -> None:
        self.decimal = decimal if decimal is None else checks.one_of("decimal", decimal, (".", ","))
        self.roles = list(roles)
        self._ranks = {
            role: {word.strip(): rank for rank, part in enumerate(words.split(";")) for word in part.split(",")}
            for role, words in roles.items()
        }
        self._named = {role: name for role, name in named.items() if name is not None}
        grid, start = self._best_grid(grids(Path(path), sheet), str(path))
        self.grid = grid = grid.whole()
        self.has_header = start is not None
        self.header_line, header = grid.rows[start or 0]
        if start is None:
            header = [f"column {place}" for place in range(1, len(header) + 1)]
        self.rows = [(line, row) for line, row in grid.rows[0 if start is None else start + 1 :] if row != header]
        self.columns = [Column(self, place, Heading.of(cell)) for place, cell in enumerate(header)]
        self.read: dict[Column, None] = {}  # the columns whose values were taken
        self._take_row_of_units()
        self._check_rows()
        self._check_for_summary()
        self.units = self._take_column_of_units()

    def _best_grid(self, candidates: list[Grid], name: str) -> tuple[Grid, int | None]:
        """The grid and row with the most known headers; with none, a grid that is data from its first row."""
        scored = []
        for grid in candidates:
            scores = [self._score(row) for _, row in grid.rows[:60]]
            if any(scores):
                scored.append((max(scores), grid, scores.index(max(scores))))
        if not any(grid.rows for grid in candidates):
            raise RelangError(f"{name} is empty", "it needs a header and some rows")
        if len(scored) > 1 and candidates[0].separator is None:
            sheets = listing(grid.sheet for _, grid, _ in scored)
            raise RelangError(
                f"several sheets of {name} could hold the data: {sheets}", f'choose with sheet = "{scored[0][1].sheet}"'
            )
        # Splitting at spaces would take the words of one heading for several.
        separated = [entry for entry in scored if entry[1].separator != " "]
        if scored:
            return max(separated or scored, key=lambda entry: entry[0])[1:]
        filled = [grid for grid in candidates if grid.rows]
        grid = next((grid for grid in filled if min(len(row) for _, row in grid.rows[-3:]) > 1), filled[0])
        first = next((n for n, (_, row) in enumerate(grid.rows) if any(map(_looks_numeric, row))), len(grid.rows))
        return grid, first - 1 if first else None

    def _score(self, row: list[Any]) -> int:
        headings = [Heading.of(cell) for cell in row if isinstance(cell, str) and cell]
        if any(_looks_numeric(cell) for cell in row):
            return 0
        pointed = [plain_words(name) for name in self._named.values() if isinstance(name, str)]
        return sum(
            2 * (plain_words(one.text) in pointed or one.name in pointed)
            + any(one.name in ranks for ranks in self._ranks.values())
            for one in headings
        )

    def _take_row_of_units(self) -> None:
        """Some headers have a second line that holds the units."""
        cells = [plain_words(cell) for cell in self.rows[0][1]] if self.rows and self.has_header else []
        if any(len(cell) > 1 or cell == "h" for cell in cells) and all(
            not cell or cell in TIME_UNITS for cell in cells
        ):
            for column, cell in zip(self.columns, cells, strict=False):
                column.heading = column.heading._replace(hours=TIME_UNITS.get(cell, column.heading.hours))
            del self.rows[0]

    def _take_column_of_units(self) -> list[float | None]:
        """Each row's unit of time, where a column gives it. A lone letter may as well be a status or a name."""
        for column in self.columns:
            if plain_words(column.cells[0]) not in ("", *TIME_UNITS):
                continue
            words = {cell: plain_words(cell) for cell in set(column.cells)}
            used = set(words.values()) - {""}
            titled = plain_words(column.heading.text) in _UNIT_HEADERS and used != {"a"}
            if used and used <= TIME_UNITS.keys() and (titled or max(map(len, used)) > 3):
                self.columns.remove(column)
                self.read[column] = None
                return [TIME_UNITS.get(words[cell]) for cell in column.cells]
        return [None] * len(self.rows)

    def _check_for_summary(self) -> None:
        """A label that the rows above have too is a value like any other."""
        labels = [next(cell for cell in row if cell != "") for _, row in self.rows]
        for place, label in enumerate(labels):
            if isinstance(label, str) and label[0].isalpha() and _SUMMARY.fullmatch(word := plain_words(label[:20])):
                if word.startswith("sub") or (place >= len(labels) - 6 and labels.count(label) == 1):
                    line, row = self.rows[place]
                    message = f'row {line}, "{label}", seems to sum up the others'
                    raise RelangError(message, "remove it, or rename it", self.grid.span(line, row.index(label)))

    def _check_rows(self) -> None:
        if not self.rows:
            raise self.error("there are no rows under this header")
        width = len(self.columns)
        for line, row in self.rows:
            if len(row) > width and any(cell != "" for cell in row[width:]):
                hint = "with decimal commas, separate the columns by ; or put the numbers in quotes"
                raise RelangError(
                    f"row {line} has {len(row)} cells, but the header has {width}", hint, self.grid.span(line, width)
                )

    def error(self, message: str, hint: str | None = None) -> RelangError:
        return RelangError(message, hint, self.grid.span(self.header_line, 0))

    def note_columns(self) -> None:
        read, unread = (
            listing(f"`{column.heading.text}`" for column in columns if column.heading.text)
            for columns in (self.read, [column for column in self.columns if column not in self.read])
        )
        note("exact", f"read from {read}" + (f", and not from {unread}" if unread else ""))

    def candidates(self, role: str) -> list[Column]:
        """The columns that may have the role, most likely first."""
        if role in self._named:
            return [self._pointed_at(role)]
        taken = [self._pointed_at(other) for other in self._named]
        ranks = self._ranks[role]
        found = [column for column in self.columns if column.heading.name in ranks and column not in taken]
        return sorted(found, key=lambda column: ranks[column.heading.name])

    def column(self, role: str) -> Column | None:
        found = self.candidates(role)
        ranks = self._ranks.get(role, {})
        if len(found) > 1 and ranks[found[0].heading.name] == ranks[found[1].heading.name]:
            names = listing(f"`{column.heading.text}`" for column in found)
            raise found[1].error(
                None, f"any of {names} could be the {role}", f'choose with {role} = "{found[0].heading.text}"'
            )
        return found[0] if found else None

    def required(self, role: str) -> Column:
        if (column := self.column(role)) is None:
            headings = listing((column.heading.text for column in self.columns), 12)
            raise self.error(f"no column is known to be the {role}; there are: {headings}", f'name it: {role} = "..."')
        return column

    def _pointed_at(self, role: str) -> Column:
        name = self._named[role]
        if not isinstance(name, str):
            found = [column for column in self.columns if column.place + 1 == checks.whole(role, name, 1)]
        else:
            found = [column for column in self.columns if plain_words(column.heading.text) == plain_words(name)]
            found = found or [column for column in self.columns if column.heading.name == plain_words(name)]
        if len(found) != 1:
            hint = choose_from(str(name), [column.heading.text for column in self.columns])
            raise RelangError(
                f"the table has {'several columns' if found else 'no column'} `{name}`", hint, argument=role
            )
        return found[0]


def _looks_numeric(cell: Any) -> bool:
    return not isinstance(cell, str) or bool(re.fullmatch(r"[-+]?[\d.,:/ -]*\d[\d.,:/ -]*([eE][-+]?\d+)?", cell))
