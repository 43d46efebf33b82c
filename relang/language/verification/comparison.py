"""Whether two answers to one query are the same."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from relang.basics.results import Record, Table
from relang.basics.text import format_number
from relang.display.answers import Answer

_RELATIVE = {"exact": 1e-9, "numerical": 1e-6, "approximate": 1e-2}  # the last, for an approximation with no bounds
_LEFT_BY_ROUNDING = 1e-4  # of that tolerance, in a difference of measures


class Figure(NamedTuple):
    place: str
    value: float
    scale: float = 0.0  # of its column, where it has one


def figures_in(value: object, place: str = "") -> Iterator[Figure]:
    """Every number and truth value, with where it stands."""
    if isinstance(value, Table):
        yield from _figures_in_table(value, place)
    elif isinstance(value, Record | dict):
        for key, item in (value if isinstance(value, dict) else value.to_dict()).items():
            yield from figures_in(item, f"{place}.{key}")
    elif isinstance(value, list | tuple | np.ndarray):
        for index, item in enumerate(value):
            yield from figures_in(item, f"{place}[{index}]")
    elif isinstance(value, int | float | np.number | np.bool_):
        yield Figure(place, float(value))


def _figures_in_table(table: Table, place: str) -> Iterator[Figure]:
    """Rows that have names go by them, since equal figures may come in either order."""
    columns = table.to_dict()
    names = columns.get("name", range(len(table)))
    rows = sorted(range(len(table)), key=lambda row: str(names[row])) if "name" in columns else range(len(table))
    for heading, column in columns.items():
        if column.dtype != object:
            scale = float(abs(column[np.isfinite(column)].astype(float)).max(initial=0))
            yield from (Figure(f"{place}.{heading}[{names[row]}]", float(column[row]), scale) for row in rows)


def difference(first: Answer, second: Answer, measures: Sequence[float]) -> str | None:
    """Where they differ by more than their accuracy allows. `measures` are the values that the second was made from."""
    ours, theirs = list(figures_in(first.value)), list(figures_in(second.value))
    if len(ours) != len(theirs):
        return f"one has {len(ours)} figures, and the other {len(theirs)}"
    if first.bounds:
        lows, highs = (np.ravel(end) for end in first.bounds)
        outside = (one for one, low, high in zip(theirs, lows, highs, strict=True) if not low <= one.value <= high)
        return next((f"{_at(one)}the second lies outside the first's bounds" for one in outside), None)
    tolerance = max(_RELATIVE[first.accuracy], _RELATIVE[second.accuracy])
    as_measured = set(measures)
    largest = max((abs(value) for value in measures if math.isfinite(value)), default=0.0)
    for one, other in zip(ours, theirs, strict=True):
        scale = other.scale or (0.0 if other.value in as_measured else largest)
        rounding = tolerance * _LEFT_BY_ROUNDING * scale
        both_missing = math.isnan(one.value) and math.isnan(other.value)
        if not both_missing and not math.isclose(one.value, other.value, rel_tol=tolerance, abs_tol=rounding):
            return f"{_at(one)}{format_number(one.value)} against {format_number(other.value)}{_by(one, other)}"
    return None


def _at(figure: Figure) -> str:
    return f"at {figure.place.lstrip('.')}, " if figure.place else ""


def _by(one: Figure, other: Figure) -> str:
    gap = abs(one.value - other.value) / max(abs(one.value), abs(other.value))
    return f", a relative difference of {gap:.1g}" if math.isfinite(gap) else ""
