"""Whether two values of one measure are the same."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relang.basics.results import Record, Table
from relang.basics.text import format_number
from relang.display.answers import Answer
from relang.language.verification.second_opinion import Measured

PROBABILITIES = frozenset(
    "reliability unreliability availability unavailability mean_availability mean_unavailability probability "
    "effectiveness pfd".split()
)
_RELATIVE = {"exact": 1e-9, "numerical": 1e-6, "approximate": 1e-2}  # the last, for an approximation with no bounds
_LEFT_BY_ROUNDING = 1e-3  # of that tolerance, beside 1 or beside the largest figure of a column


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


def difference(measure: str, first: Measured, second: Measured) -> str | None:
    """Where they differ by more than their accuracy allows."""
    ours, theirs = list(figures_in(first.value)), list(figures_in(second.value))
    if len(ours) != len(theirs):
        return f"{measure} has {len(ours)} figures one way, and {len(theirs)} the other"
    if first.bounds:
        lows, highs = (np.ravel(end) for end in first.bounds)
        outside = (one for one, low, high in zip(theirs, lows, highs, strict=True) if not low <= one.value <= high)
        return next((f"{measure}{one.place} lies outside the bounds of the first answer" for one in outside), None)
    tolerance = _RELATIVE[first.accuracy if first.accuracy != "exact" else second.accuracy]
    for one, other in zip(ours, theirs, strict=True):
        if _is_left_empty(one) or _is_left_empty(other):
            continue
        if not _are_close(one, other, tolerance, measure in PROBABILITIES):
            values = f"{format_number(one.value)} against {format_number(other.value)}"
            return f"{measure}{one.place} is {values}{_by(one, other)}"
    return None


def is_repeated(first: Answer, again: Answer) -> bool:
    """Whether a query that is asked afresh gives what it gave with the values that a session had stored."""
    ours, theirs = list(figures_in(first.value)), list(figures_in(again.value))
    if first.detail != again.detail or len(ours) != len(theirs):
        return False
    return all(_are_close(one, other, _RELATIVE["numerical"], False) for one, other in zip(ours, theirs, strict=True))


def _is_left_empty(figure: Figure) -> bool:
    """Whether a cell of this column can be filled depends on the modules, so only one route may have it."""
    return math.isnan(figure.value) and ".fussell_vesely" in figure.place


def _are_close(one: Figure, other: Figure, tolerance: float, is_probability: bool) -> bool:
    """A probability near 1 is judged by its complement, as far as its digits go."""
    if math.isnan(one.value) and math.isnan(other.value):
        return True
    if is_probability and one.value > 0.5:
        return math.isclose(1 - one.value, 1 - other.value, rel_tol=tolerance, abs_tol=tolerance * _LEFT_BY_ROUNDING)
    return math.isclose(one.value, other.value, rel_tol=tolerance, abs_tol=tolerance * _LEFT_BY_ROUNDING * other.scale)


def _by(one: Figure, other: Figure) -> str:
    gap = abs(one.value - other.value) / max(abs(one.value), abs(other.value))
    return f", a relative difference of {gap:.1g}" if math.isfinite(gap) else ""
