"""The units of measurement that the standard lists."""

from __future__ import annotations

import math
from typing import NamedTuple

from relang.basics.dimensions import FIT
from relang.errors import RelangError, choose_from
from relang.formats.openpsa.factors import YEAR


class Measure(NamedTuple):
    """A unit of measurement: its power of time, and its size in hours to that power."""

    power: float
    size: float = 1.0

    def __str__(self) -> str:
        named = (name for name, measure in _MEASURES.items() if measure and self.equals(measure))
        return next(named, f"time to the power {self.power:g}" if self.power else "a pure number")

    def equals(self, other: Measure) -> bool:
        return self.has_dimension_of(other) and math.isclose(self.size, other.size)

    def has_dimension_of(self, other: Measure) -> bool:
        return abs(self.power - other.power) < 1e-9

    def counts_in(self, hours: float) -> bool:
        """Whether it is a power of the unit of time that is this many hours long."""
        return math.isclose(self.size, hours**self.power)

    @property
    def is_yearly(self) -> bool:
        return bool(self.power) and self.counts_in(YEAR)

    @property
    def is_one_unit(self) -> bool:
        """Unlike hours-1 · years / hours, which no number in a file is written in."""
        return self.counts_in(1.0) or self.counts_in(YEAR) or self.equals(Measure(-1, FIT))


PURE, HOURS = Measure(0), Measure(1)
_MEASURES: dict[str, Measure | None] = {
    **dict.fromkeys(["bool", "int", "float", "demands"]),  # these say nothing of time
    "hours": HOURS,
    "hours-1": Measure(-1),
    "years": Measure(1, YEAR),
    "years-1": Measure(-1, 1 / YEAR),
    "fit": Measure(-1, FIT),
}


def measure_named(name: str) -> Measure | None:
    if name.lower() not in _MEASURES:
        raise RelangError(f'there is no unit "{name}"', choose_from(name, _MEASURES))
    return _MEASURES[name.lower()]
