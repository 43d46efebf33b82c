"""The shortcuts that make a model smaller before it is solved, and the switch that turns them off to check them."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum
from typing import NamedTuple


class Reduction(Enum):
    MODULES = "modules"  # with Boolean simplification, flags, and alike modules solved once
    SYMMETRY = "symmetry"  # interchangeable parts counted, and not told apart
    NETWORK = "network reduction"  # links in series and in parallel combined
    LINEARITY = "linearity of the mean"
    FIRST_FAILURE = "spares that cannot matter before the first failure"


class _Switch(NamedTuple):
    kept: Container[Reduction]
    skipped: set[Reduction]


_switch: ContextVar[_Switch | None] = ContextVar("reductions", default=None)


@contextmanager
def without_reductions(but: Container[Reduction] = ()) -> Iterator[set[Reduction]]:
    """Gives those that were skipped where they could have applied. A block keeps its plan, so make it in here."""
    switch = _Switch(but, set())
    token = _switch.set(switch)
    try:
        yield switch.skipped
    finally:
        _switch.reset(token)


def is_off(reduction: Reduction) -> bool:
    return (switch := _switch.get()) is not None and reduction not in switch.kept


def note_skipped(reduction: Reduction) -> None:
    """Only where it would have changed the work, since a skip counts as a second route."""
    if (switch := _switch.get()) is not None:
        switch.skipped.add(reduction)


def may_apply(reduction: Reduction, would_matter: Callable[[], bool] = lambda: True) -> bool:
    if is_off(reduction) and would_matter():
        note_skipped(reduction)
        return False
    return True
