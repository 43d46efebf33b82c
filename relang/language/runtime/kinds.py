"""What the annotations of a Python function ask of the language: the marks of `basics/dimensions.py`."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import partial
from types import NoneType, SimpleNamespace, UnionType
from typing import Annotated, Any, NamedTuple, Union, get_args, get_origin, get_type_hints

from relang.basics.dimensions import Mark, PowerOfTime


class Kind(NamedTuple):
    """Of an argument or a result."""

    power: int | None = None  # of time; None allows any
    mark: Mark | None = None


def resolved(annotation: object, function: Callable[..., Any]) -> object:
    """The type that one of the function's annotations stands for."""
    while isinstance(function, partial):
        function = function.func
    annotated = function.__init__ if isinstance(function, type) else function  # type: ignore[misc]
    names = getattr(inspect.unwrap(annotated), "__globals__", {})
    return get_type_hints(SimpleNamespace(__annotations__={"it": annotation}), names, include_extras=True)["it"]


def kind_of_type(hint: object, *, bare_power: int | None) -> Kind:
    """A union has the kind of its first marked member. `bare_power` is that of a number with no mark."""
    members = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    members = tuple(member for member in members if member is not NoneType)
    for member in members:
        if get_origin(member) is Annotated:
            marks = get_args(member)[1:]
            power = next((mark.power for mark in marks if isinstance(mark, PowerOfTime)), None)
            return Kind(power, next((mark for mark in marks if isinstance(mark, Mark)), None))
    if members == (bool,):
        return Kind(mark=Mark.TRUTH)
    return Kind(bare_power) if members and all(member in (int, float) for member in members) else Kind()
