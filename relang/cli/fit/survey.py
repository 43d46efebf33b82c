"""A first look at a table: whether it holds lives or histories, its unit, and the columns that part its rows."""

from __future__ import annotations

import re
from argparse import Namespace
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from relang.basics.dimensions import HOURS_IN, Array
from relang.cli.fit.options import keywords_of
from relang.errors import RelangError
from relang.formats.tables.cells import is_missing, plain_words, text_of, word_of
from relang.formats.tables.dates import holds_dates
from relang.formats.tables.durations import given_scale
from relang.formats.tables.life_columns import ROLES
from relang.formats.tables.numbers import holds_numbers, numbers
from relang.formats.tables.outcomes import ENDS, OUTCOMES, Marks, is_flag_like, means_running
from relang.formats.tables.sheet import Column, Reading, Sheet
from relang.formats.tables.status import status_column
from relang.formats.tables.unread import repeats

_AGE_OF_A_SYSTEM = re.compile(r"\b(?:cum|cumul\w*|system age)\b")
_GAP = re.compile(r"\b(?:between|tbf|inter ?arrival|since (?:last|previous))\b")
_GROWTH_TEST = re.compile(r"\b(?:(?<!crack )growth|amsaa|duane|recurren\w+|repairable)\b")
_FEWEST_IN_ORDER = 5  # fewer lives are often in order by chance
_MOST_GROUPS = 12


class Sign(NamedTuple):
    """Why a table may hold the histories of repairable systems."""

    reason: str
    is_enough: bool = True  # to read it so unasked
    is_certain: bool = False


class Survey:
    def __init__(self, arguments: Namespace) -> None:
        self._arguments = arguments
        named = keywords_of(arguments, "time", "status", "count", "system", "mode", "low", "high", "entered")
        named |= {"time": arguments.gap} if arguments.gap else {}
        reading = Reading(**keywords_of(arguments, *Reading._fields))
        self.sheet = Sheet(arguments.file, ROLES, named, reading)
        self.written_unit = self._written_unit()  # before any column counts as read

    def _written_unit(self) -> str:
        """The unit of time that the table is written in, as a model spells it. Dates count in days."""
        timed = [column for role in ("time", "high", "low", "failures") for column in self.sheet.candidates(role)]
        scales = [given_scale(self._arguments.unit), *(column.heading.scale for column in timed[:1])]
        hours = next((scale.unit.hours for scale in scales if scale and scale.unit), None)
        unstated = "d" if not timed and any(map(holds_dates, self.sheet.unread())) else "h"
        return next((name for name, size in HOURS_IN.items() if size == hours), unstated)

    def stresses(self) -> list[Column]:
        varied = (column for column in self.sheet.columns if len(column.words) > 1)
        return [column for column in varied if "stress" in self.sheet.roles_of(column) and holds_numbers(column)]

    def modes(self) -> Column | None:
        """A column that names several ways to fail."""
        for column in self.sheet.candidates("mode"):
            if sum(OUTCOMES.get(word, 0) >= 0 for word in column.words - {"", "none"}) > 1:
                return column
        return None

    def groupings(self) -> list[Column]:
        """Columns of a few values, each in several rows, that are nothing else to the reader."""
        most, status = min(_MOST_GROUPS, len(self.sheet.rows) // 2), self.status()

        def is_a_label(column: Column) -> bool:
            if roles := self.sheet.roles_of(column):
                return roles == ["label"] and {"cost", "price"}.isdisjoint(column.heading.words)
            return not (holds_numbers(column) or is_flag_like(column))

        few = (column for column in self.sheet.unread() if column is not status and 1 < len(column.words) <= most)
        return list(filter(is_a_label, few))

    def levels(self) -> list[tuple[str, ...]]:
        """The values that the columns of `--by` take together; with none, one empty tuple."""
        rows = zip(*(column.cells for column in self.sheet.by), strict=True)
        spellings = {tuple(map(word_of, row)): tuple(map(text_of, row)) for row in dict.fromkeys(rows)}
        return list(spellings.values()) or [()]

    def systems(self) -> Column | None:
        return next(filter(repeats, self.sheet.candidates("system")), None)

    def status(self) -> Column | None:
        try:
            return status_column(self.sheet, Marks())
        except RelangError:  # which the reader will raise in its turn
            return None

    def keywords_for_lives(self, keywords: dict[str, Any]) -> dict[str, Any]:
        """With those that make the reader take every row as a life, though the table looks like histories."""
        status, settled = self.status(), dict(keywords)
        if status and "failed" not in keywords and not ENDS.isdisjoint(status.words):
            events = [cell for cell in status.distinct if OUTCOMES.get(word_of(cell), 0) >= 0 and cell != ""]
            settled |= {"failed": list(map(text_of, events))} if events else {}
        if systems := self.systems():
            settled["ignore"] = [*(self._arguments.ignore or ()), systems.heading.text]
        return settled

    def sign_of_histories(self) -> Sign | None:
        systems, status = self.systems(), self.status()
        if systems and status and not ENDS.isdisjoint(status.words):
            return Sign(f"the rows of each {systems.title} close with an end of observation", is_certain=True)
        times = next(iter(self.sheet.candidates("time") or self.sheet.candidates("failures")), None)
        if times is None or holds_dates(times):
            return self._sign_in_dates(systems)
        if _GAP.search(plain_words(times.heading.text)):
            return Sign(f"{times.title} may be the gaps between the failures of a system", is_enough=bool(systems))
        try:
            ages = numbers(times)
        except RelangError:
            return None
        if systems and len(systems.words) > 1:
            return self._sign_of_a_fleet(systems, ages, status)
        return self._sign_of_one_system(times, ages, status)

    def _sign_in_dates(self, systems: Column | None) -> Sign | None:
        """A life runs between two dates of its own; a history's events all count from one."""
        dated = [column for column in self.sheet.unread() if holds_dates(column)]
        if len(dated) == 1 and not self.sheet.candidates("start"):
            return Sign(f"{dated[0].title} is a log of dates")
        starts = [column for column in self.sheet.candidates("start") if column in dated]
        if systems and starts and len(set(zip(systems.cells, starts[0].cells, strict=True))) == len(systems.distinct):
            return Sign(f"the rows of each {systems.title} count from one date", is_enough=False)
        return None

    def _sign_of_a_fleet(self, systems: Column, ages: Array, status: Column | None) -> Sign | None:
        rows_of: dict[str, list[int]] = defaultdict(list)
        for row, cell in enumerate(systems.cells):
            rows_of[word_of(cell)].append(row)
        fleet = list(rows_of.values())
        if self._has_counts():
            return None
        if status and len(status.words) > 1:
            is_closed = any(_closes_each(status, word, fleet, ages) for word in status.words if means_running(word))
            return Sign(f"each {systems.title} has one row that is no failure, its last") if is_closed else None
        are_readings = len({tuple(ages[rows]) for rows in fleet}) == 1
        if not are_readings and all((np.diff(ages[rows]) >= 0).all() for rows in fleet):
            return Sign(f"the same {systems.title} fails again at rising ages")
        return None

    def _sign_of_one_system(self, times: Column, ages: Array, status: Column | None) -> Sign | None:
        words = [word_of(cell) for cell in status.cells] if status else [""]
        has_survivors = any(OUTCOMES.get(word, 0) < 0 for word in words[:-1]) or len(set(words[:-1]) & {"0", "1"}) > 1
        if len(ages) < 3 or has_survivors or not (np.diff(ages) >= 0).all():
            return None
        if _AGE_OF_A_SYSTEM.search(plain_words(times.heading.text)):
            return Sign(f"{times.title} rises from row to row")
        if self._has_counts():
            return None
        if words[-1] in ENDS:
            return Sign("the times rise, up to one end of observation")
        names = [Path(self.sheet.file).stem, self.sheet.sheet_name, *(title for _, title in self.sheet.titles)]
        for name in names:
            if _GROWTH_TEST.search(plain_words(name.replace("_", " "))):
                return Sign(f"the times rise, and the table is called `{name}`")
        if len(ages) >= _FEWEST_IN_ORDER and not status and len(self.sheet.columns) == 1:
            return Sign("the times rise, as one system's ages at its failures would", is_enough=False)
        return None

    def _has_counts(self) -> bool:
        tallies = self.sheet.candidates("count")
        return any(
            not (is_missing(cell) or word_of(cell) in ("0", "1")) for column in tallies for cell in column.distinct
        )


def _closes_each(status: Column, word: str, fleet: Sequence[list[int]], ages: Array) -> bool:
    for rows in fleet:
        marked = [row for row in rows if word_of(status.cells[row]) == word]
        if len(marked) != 1 or ages[marked[0]] < ages[rows].max():
            return False
    return True
