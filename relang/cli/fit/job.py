"""One call of `relang fit`, and the steps that its analyses share."""

from __future__ import annotations

import math
from argparse import Namespace
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from relang.basics.accuracy import Caution, Trace, tracing
from relang.basics.dimensions import HOURS_IN
from relang.basics.results import Table, cell_text
from relang.basics.text import printable
from relang.cli.fit.findings import Findings, percent
from relang.cli.fit.options import with_flags
from relang.cli.fit.script import Name, Script
from relang.cli.fit.survey import Survey
from relang.errors import RelangError
from relang.formats.tables.cells import text_of
from relang.formats.tables.durations import not_hours
from relang.formats.tables.temperatures import CONVERTED, header_in_celsius
from relang.inference.estimation import Estimate

_Read = TypeVar("_Read")


class Job:
    """A model counts in `unit`: hours, or a measure such as cycles. Lives are `shown` in the table's own unit."""

    def __init__(self, arguments: Namespace, findings: Findings) -> None:
        self.arguments, self.findings = arguments, findings
        self.level: float = arguments.level
        self.script, self.survey = Script(arguments.file), Survey(arguments)
        self.unit = self.shown = "h"
        self.advice: list[str] = []  # on other ways to read the table
        self._columns: list[str] = []
        self.doubts: list[Caution] = []  # the reader's

    def read(self, reader: Callable[..., _Read], keywords: dict[str, Any], name: str = "data") -> _Read:
        """The table, which the script then knows by this name."""
        with tracing() as trace:
            data = reader(self.arguments.file, **keywords)
        self.unit = _unit_of(data)
        self.shown = self.survey.written_unit if self.unit == "h" else self.unit
        self._columns = list(trace.notes)
        # Here the unit is shown with the results, so no figure passes for hours.
        self.doubts += [caution for caution in trace.cautions if caution != not_hours(self.unit)]
        meant = {"unit": 1} if not_hours(self.unit) in trace.cautions else {}
        self.script.add(f"{name} = {self.script.call(reader.__name__, self.script.file, **keywords, **meant)}")
        return data

    def introduce(self, data: str) -> None:
        """Say what was read."""
        converted = f" (from {self.shown})" if self.shown != self.unit else ""
        self.findings.warn(*self.doubts)
        self.findings.heading("; ".join([f"{data}, in {self.unit}{converted}", *self._columns]))
        for sentence in self.advice:
            self.findings.remark(sentence)

    def advise_of_groups(self) -> None:
        if columns := self.survey.groupings():
            titles = " and ".join(column.title for column in columns)
            name, first = columns[0].reference, columns[0].cells[0]
            if self.arguments.law or self.arguments.mode:
                remedy = with_flags(f'where = {{{name}: "{text_of(first)}"}} takes one')
            else:
                remedy = f"{'another ' * bool(self.arguments.by)}--by {name} compares them"
            self.advice.append(f"The values of {titles} are pooled; {remedy}.")

    @property
    def grouping(self) -> list[str]:
        """The headers of the columns of `--by`."""
        columns = self.survey.sheet.by
        return [" ".join(column.heading.text.split()) or f"column {column.place + 1}" for column in columns]

    @property
    def level_names(self) -> list[str]:
        """As `grouping`, but in the units of the levels that were read."""
        messages = [doubt.message for doubt in self.doubts]
        return [
            header_in_celsius(name) if any(f"{column.title}: {CONVERTED}" in said for said in messages) else name
            for name, column in zip(self.grouping, self.survey.sheet.by, strict=True)
        ]

    def in_shown(self, time: float) -> float:
        return time / HOURS_IN[self.shown] if self.unit == "h" else time

    def time_text(self, time: float) -> str:
        return f"{self.in_shown(time):.7g} {self.shown}"

    def converted(self, time: str) -> Name:
        """An expression of the script, shown in the table's unit."""
        return Name(time + (f" to {self.shown}" if self.shown != self.unit else ""))

    def ask_for_bounds(self, time: str, **settings: object) -> None:
        self.script.add(self.script.call("confidence", self.converted(time), level=self.level, **settings))

    def parameters_of(self, fit: Estimate) -> Table:
        return self.with_units(fit.table(self.level), fit.powers)

    def with_units(self, parameters: Table, powers: Mapping[str, float]) -> Table:
        units = [self._unit_of(name, powers.get(name, 0)) for name in parameters.name]
        return Table(parameters.to_dict() | {"unit": units})

    def _unit_of(self, parameter: str, power: float) -> str:
        if parameter.startswith("activation_energy"):
            return "eV"
        return {0.0: "", 1.0: self.unit, -1.0: f"/{self.unit}"}.get(power, f"{self.unit}^{power:g}")

    def show_parameters(self, family: str, parameters: Table, trace: Trace, where: str = "") -> None:
        intervals = f", with {percent(self.level)} intervals"
        self.findings.table(family + intervals, parameters, trace, heading=family + where + intervals, leading=True)

    def bounds(self, name: str, compute: Callable[[], tuple[float, float]]) -> tuple[float, float]:
        """Where they cannot be found, the rest of the output is still wanted."""
        try:
            return compute()
        except RelangError as error:
            self.findings.warn(Caution(f"{name} has no bounds: {error.message}", error.hint))
            return math.nan, math.nan

    def conclude(self, last: str, trace: Trace, where: str = "") -> None:
        """End with the lines to paste."""
        comment = ("" if self.unit == "h" else f" in {self.unit}") + where
        if self.script.obstacle:
            self.findings.remark(
                f"The lines that read the data and give the bounds are left out: {self.script.obstacle}."
            )
        self.findings.paste(self.script.lines, printable(last + (f"  #{comment}" if comment else "")), trace)

    def decline_to_draw(self) -> None:
        if self.arguments.plot is not None:
            self.findings.warn(
                Caution(f"with no failure there is nothing to plot, so {self.arguments.plot} is not written")
            )

    def draw(self, subject: Any, picture: str = "the probability plot", stresses: list[str] | None = None) -> None:
        self.findings.blank()
        if self.arguments.plot is None:
            self.findings.heading(f"For {picture}, add --plot FILE.svg or --plot FILE.png.")
            return
        from relang.pictures.export import save
        from relang.pictures.plots import plot_in_unit

        with self.findings.tracing() as trace:
            path = save(plot_in_unit(subject, self.shown, self.level, stresses), self.arguments.plot)
        self.findings.keep("plot", path, trace)
        self.findings.heading(f"Wrote {picture} to {path}")


def label_of(key: object) -> str:
    """Of a group."""
    return ", ".join(map(cell_text, key)) if isinstance(key, tuple) else cell_text(key)


def stacked(column: str, tables: Mapping[Any, Table]) -> Table:
    """One table under another, with their labels in a first column. The one table of ungrouped data needs none."""
    if list(tables) == [()]:
        return tables[()]
    labels = [label_of(key) for key, table in tables.items() for _ in range(len(table))]
    names = next(iter(tables.values())).to_dict()
    return Table({column: labels} | {name: [cell for one in tables.values() for cell in one[name]] for name in names})


def _unit_of(data: Any) -> str:
    """Of life data or a history, or of a map or a list of them."""
    while isinstance(data, Mapping | list):
        data = next(iter(data.values() if isinstance(data, Mapping) else data))
    return str(data.unit)
