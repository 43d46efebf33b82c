"""What `read_table` gives: a table whose columns answer to their headers, and whose faulty cells fail when used."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from relang.basics.accuracy import Caution, warn
from relang.basics.results import Record, Table
from relang.errors import RelangError, choose_from, listing
from relang.formats.tables.cells import plain_words
from relang.formats.tables.field_kinds import BRACKETS
from relang.formats.tables.units import UNITS

_UNIT_AT_END = re.compile(r" (?:(?:per|pro) .*|(?:in )?(?:fits?|fpmh|pct|percent|kg|km|[km]w|eur|usd))$")
_SIGNS = {"%": "percent", "#": "number"}


@dataclass
class Field:
    """One column. Rows are counted from 0."""

    header: str
    number: int  # in the file, from 1
    values: list[Any] = field(default_factory=list)
    powers: list[int] = field(default_factory=list)  # of time, in each row of a column of numbers
    fault: Caution | None = None  # of the whole column
    doubts: list[Caution] = field(default_factory=list)
    faults: dict[int, Caution] = field(default_factory=dict)
    cautions: dict[int, Caution] = field(default_factory=dict)

    @property
    def title(self) -> str:
        return f"`{self.header}`" if self.header else f"number {self.number}"


class NoColumn(RelangError, AttributeError, KeyError):
    """In Python, a column is an attribute and a key too."""


class _Columns:
    """The fields by name, which a table and its rows share."""

    def __init__(self, file: str, lines: list[int], fields: list[Field]) -> None:
        self.file, self.lines = file, lines
        self.fields = dict(zip(_names_of(fields), fields, strict=True))
        self._found = {name: name for name in self.fields}

    def name_of(self, asked: str) -> str:
        if asked not in self._found:
            self._found[asked] = self._search(asked)
        return self._found[asked]

    def _search(self, asked: str) -> str:
        """By the very header; else in any case, with or without accents, spaces and its unit."""
        key, fields = _key(asked), self.fields.items()
        found = [name for name, one in fields if one.header == asked.strip()]
        found = found or [name for name, one in fields if key in (_key(name), _key(one.header))]
        found = found or [name for name, one in fields if key in map(_key, _short_names(one))]
        if len(found) > 1:
            raise NoColumn(f"{self.file} has several columns `{asked}`", f"choose from: {listing(found)}")
        if not found or not key:
            raise NoColumn(f"{self.file} has no column `{asked}`", choose_from(asked, self.fields))
        return found[0]

    def check(self, name: str, row: int | None) -> None:
        """Before a cell is used or, with no row, the whole column."""
        one = self.fields[name]
        if one.fault:
            raise RelangError(f"{self.file}, {one.fault.message}", one.fault.hint)
        if row is None and len(set(one.powers)) > 1:
            raise RelangError(f"{self.file}, column {one.title}: these have different dimensions", "take them by row")
        faulty = next(iter(one.faults), None) if row is None else row
        if faulty is not None and (fault := one.faults.get(faulty)):
            raise RelangError(f"{self.file}, row {self.lines[faulty]}, column {one.title}: {fault.message}", fault.hint)
        own = next(iter(one.cautions.values()), None) if row is None else one.cautions.get(row)
        for message, hint, _ in filter(None, [*one.doubts, own]):
            warn(f"{self.file}, {message}", hint)


class _ByHeader(Record):
    _columns: _Columns
    _row: int | None = None

    def field_called(self, name: str) -> str:
        return self._columns.name_of(name)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self._checked(name)

    def _checked(self, asked: str) -> Any:
        name = self._columns.name_of(asked)
        self._columns.check(name, self._row)
        return self._fields[name]


class DataRow(_ByHeader):
    noun = "a row of a table"

    def __init__(self, columns: _Columns, row: int) -> None:
        fields = columns.fields.items()
        powers = {name: one.powers[row] for name, one in fields if one.powers}
        super().__init__({name: one.values[row] for name, one in fields}, powers)
        self._columns, self._row = columns, row

    def __getitem__(self, name: str) -> Any:
        return self._checked(name)


class DataTable(_ByHeader, Table):
    """`lines` are the rows' numbers in the file."""

    def __init__(self, file: str, lines: list[int], fields: list[Field]) -> None:
        self._columns = _Columns(file, lines, fields)
        named = self._columns.fields.items()
        powers = {name: one.powers[0] for name, one in named if len(set(one.powers)) == 1}
        Table.__init__(self, {name: one.values for name, one in named}, powers)

    def __getitem__(self, key: str | int) -> Any:
        if isinstance(key, int | np.integer):
            return DataRow(self._columns, range(len(self))[key])
        if not isinstance(key, str):
            raise TypeError("a table is indexed by the header of a column, or by the number of a row")
        return self._checked(key)


def _key(name: str) -> str:
    return _words(name).replace(" ", "").replace("λ", "lambda")


def _words(text: str) -> str:
    return " ".join(_SIGNS.get(word, word) for word in plain_words(text).split()) or _SIGNS.get(text.strip("()[] "), "")


def _short_names(one: Field) -> list[str]:
    """Without its brackets, and without a unit at its end."""
    outside = _words(BRACKETS.sub(" ", one.header)) or _words(one.header)
    words = _UNIT_AT_END.sub("", _words(BRACKETS.sub(" ", one.header).partition("/")[0]) or outside).split()
    if len(words) > 1 and words[-1] in UNITS and one.powers[:1] == [1]:
        words = words[: -2 if words[-2] == "in" and len(words) > 2 else -1]
    return [" ".join(words) if one.powers else outside, outside]


def _names_of(fields: list[Field]) -> list[str]:
    """The shortest that tell the columns apart. Repeats are numbered from 1."""
    short = [_short_names(one)[0] or f"column {one.number}" for one in fields]
    full = [
        name if short.count(name) == 1 else _words(one.header) or name for name, one in zip(short, fields, strict=True)
    ]
    repeated, seen = {name for name, count in Counter(full).items() if count > 1}, set(full)
    names = []
    for name in full:
        if name in repeated:
            name = next(numbered for n in range(1, len(seen) + 2) if (numbered := f"{name} {n}") not in seen)
            seen.add(name)
        names.append(name.replace(" ", "_"))
    return names
