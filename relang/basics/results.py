"""Records and tables: the results that are more than a number."""

from __future__ import annotations

import html
from collections.abc import Collection, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple, overload

import numpy as np

from relang.basics.dimensions import Array, unit_name
from relang.basics.text import aligned, format_number, printable


def cell_text(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return str(bool(value)).lower()
    if isinstance(value, int | float):
        return "-" if value != value else format_number(value)
    if isinstance(value, np.ndarray | np.generic):
        return cell_text(value.tolist())
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(cell_text, value)) + "]"
    return "-" if value is None else printable(str(value)).replace("\n", " ")


class Record:
    """Named values, read as attributes. `powers` gives the power of time of those that have one."""

    noun = "a record"
    simulated: str | None = None  # a field that was simulated unasked, and whose interval is `low` to `high`

    def __init__(self, fields: Mapping[str, object], powers: Mapping[str, float] | None = None) -> None:
        self._fields: dict[str, Any] = dict(fields)
        self.powers = dict(powers or {})
        self.shown: dict[str, tuple[float, str]] = {}  # the size and name of the unit of a converted field

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._fields:
            raise AttributeError(name)
        return self._fields[name]

    def __getitem__(self, name: str) -> Any:
        return self._fields[name]

    def __dir__(self) -> list[str]:
        return [*self._fields, *super().__dir__()]

    def field_called(self, name: str) -> str | None:
        """The field that a model means by this name, if there is one."""
        return name if name in self._fields else None

    def to_dict(self) -> dict[str, Any]:
        return dict(self._fields)

    def unit_of(self, name: str, with_units: bool = True) -> str:
        if name in self.shown:
            return self.shown[name][1]
        return unit_name(self.powers.get(name, 0)) if with_units else ""

    def heading(self, name: str, with_units: bool) -> str:
        unit = self.unit_of(name, with_units)
        return printable(f"{name} ({unit})" if unit else name)

    def lines(self, with_units: bool = False) -> list[str]:
        plain = {name: value for name, value in self._fields.items() if not isinstance(value, Record)}
        rows = [[self.heading(name, with_units), cell_text(value)] for name, value in plain.items()]
        lines = aligned(rows, [False, False]) if rows else []
        for name, value in self._fields.items():
            if name not in plain:
                lines += [f"{name}:", *("  " + line for line in value.lines(with_units))]
        return lines

    def html(self, with_units: bool = False) -> str:
        rows = "".join(
            f"<tr><th>{html.escape(self.heading(name, with_units))}</th><td>"
            + (value.html(with_units) if isinstance(value, Record) else html.escape(cell_text(value)))
            + "</td></tr>"
            for name, value in self._fields.items()
        )
        return f'<table class="record">{rows}</table>'

    def __repr__(self) -> str:
        return "\n".join(self.lines())

    def _repr_html_(self) -> str:
        return self.html()


class Table(Record):
    """Named columns of one length. A column is an array; `table[i]` is a row."""

    noun = "a table"
    most_rows_shown = 60

    def __init__(self, columns: Mapping[str, Collection[object]], powers: Mapping[str, float] | None = None) -> None:
        super().__init__({name: _column(values) for name, values in columns.items()}, powers)

    @classmethod
    def from_rows(
        cls, names: Sequence[str], rows: Sequence[Sequence[object]], powers: Mapping[str, float] | None = None
    ) -> Table:
        return cls({name: [row[i] for row in rows] for i, name in enumerate(names)}, powers)

    def __len__(self) -> int:
        return len(next(iter(self._fields.values()), ()))

    @overload
    def __getitem__(self, key: str) -> Array: ...
    @overload
    def __getitem__(self, key: int) -> Record: ...
    def __getitem__(self, key: str | int) -> Array | Record:
        if isinstance(key, str):
            column: Array = self._fields[key]
            return column
        row = {name: column[key] for name, column in self._fields.items()}
        record = Record({name: v.item() if isinstance(v, np.generic) else v for name, v in row.items()}, self.powers)
        record.shown, record.simulated = self.shown, self.simulated
        return record

    def __iter__(self) -> Iterator[Record]:
        return (self[row] for row in range(len(self)))

    def converted(self, power: float, size: float, unit: str) -> Table:
        """With the columns that have this power of time in another unit."""
        alike = [name for name in self._fields if self.powers.get(name) == power]
        in_hours = {name: self._fields[name] * self.shown.get(name, (1.0, ""))[0] for name in alike}
        table = Table(self._fields | {name: column / size for name, column in in_hours.items()}, self.powers)
        table.shown, table.simulated = self.shown | dict.fromkeys(alike, (size, unit)), self.simulated
        return table

    def to_pandas(self) -> Any:
        """The table as a pandas DataFrame."""
        import pandas

        return pandas.DataFrame(self._fields)

    def _cells(self, with_units: bool) -> list[list[str]]:
        size, half = len(self), self.most_rows_shown // 2
        shown = range(size) if size <= self.most_rows_shown else [*range(half), -1, *range(size - half // 3, size)]
        return [[self.heading(name, with_units) for name in self._fields]] + [
            ["..." if row < 0 else cell_text(column[row]) for column in self._fields.values()] for row in shown
        ]

    def lines(self, with_units: bool = False) -> list[str]:
        lines = aligned(self._cells(with_units), [column.dtype != object for column in self._fields.values()])
        return lines + [f"({len(self):,} rows)"] * (len(self) > self.most_rows_shown or not len(self))

    def html(self, with_units: bool = False) -> str:
        head, *body = self._cells(with_units)
        rows = [
            "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"
            for tag, row in [("th", head), *(("td", row) for row in body)]
        ]
        caption = f"<caption>{len(self):,} rows</caption>" if len(self) > self.most_rows_shown else ""
        return f'<table class="table">{caption}{"".join(rows)}</table>'


class Sweep(Table):
    """A table that knows which columns were varied, and for what expression."""

    varied: tuple[str, ...] = ()
    title = ""


class StepCurve(NamedTuple):
    """What a picture needs to know of an estimate that goes in steps."""

    title: str
    column: str
    label: str  # of the column
    at_first: float
    level: float
    since: float  # this and `until` are the ages between which units were watched
    until: float
    unit: str  # of the ages


class Steps(Table):
    """A table with a row for each `time` at which an estimate steps, and its interval, `low` to `high`."""

    def __init__(
        self, columns: Mapping[str, Collection[object]], powers: Mapping[str, float], curve: StepCurve
    ) -> None:
        super().__init__(columns, powers)
        self.curve = curve


def _column(values: Collection[object]) -> Array:
    if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "fiub":
        return values
    if all(isinstance(value, Real) for value in values):
        return np.array(values)
    return np.fromiter(values, dtype=object, count=len(values))
