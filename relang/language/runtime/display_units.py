"""A value in the unit that it is shown in."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from relang.basics import checks
from relang.basics.accuracy import Trace
from relang.basics.dimensions import unit_name
from relang.basics.estimated import point
from relang.errors import RelangError
from relang.language.runtime import values as v
from relang.language.runtime.builtin_adapter import from_python
from relang.language.runtime.values import Value
from relang.limits import DEEPEST_SHOWN, require_within


def shown(value: Value) -> tuple[Any, str, float]:
    """A value in its display unit, the unit's name, and its size. A list of mixed units stays in hours."""
    level = [value]
    for _ in range(DEEPEST_SHOWN):
        holders = [inner for inner in level if isinstance(inner, list | dict)]
        if sum(type(inner) is dict for inner in holders) > 1:  # lists were counted when they were made
            require_within("list_size", sum(map(len, holders)), "this result, with the maps in it,")
        level = [item for inner in holders for item in _items(inner)]
    if level:
        raise RelangError("this list is nested too deeply to show", "ask for a part of it")
    units = {
        item.shown or (1.0, unit_name(item.power)) if isinstance(item, v.Quantity) else (1.0, "")
        for item in checks.flatten(value)
        if not (isinstance(item, int | float) and item == 0)
    }
    size, name = units.pop() if len(units) == 1 else (1.0, "")
    return v.each(lambda item: _in_unit(item, size), value), name, size


def shown_with_bounds(value: Value, trace: Trace) -> tuple[Any, str, list[Any] | None]:
    """The same value and name, and its bounds in that unit if they allow for all that is not exact in it."""
    plain, unit, size = shown(value)
    if trace.unasked:
        bounds = v.intervals_of(value) if trace.do_intervals_cover else None
    else:
        bounds = trace.bounds_of(v.each(v.amount_of, value))
    return (
        plain,
        unit,
        None if bounds is None else [v.each(lambda end: end / size, from_python(side)) for side in bounds],
    )


def _items(container: list[Value] | dict[object, Value]) -> Iterable[Value]:
    return container.values() if isinstance(container, dict) else container


def _in_unit(item: Value, size: float) -> Any:
    if isinstance(item, dict):
        return {key: v.each(lambda inner: _in_unit(inner, 1), value) for key, value in item.items()}
    return item.amount / size if isinstance(item, v.Quantity) and size != 1 else point(v.amount_of(item))
