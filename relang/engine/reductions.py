"""The shortcuts that make a model smaller before it is solved, and the switch that turns them off to check them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum


class Reduction(Enum):
    MODULES = "modules"  # with Boolean simplification, flags, and alike modules solved once
    SYMMETRY = "symmetry"  # interchangeable parts counted, and not told apart
    NETWORK = "network reduction"  # links in series and in parallel combined
    LINEARITY = "linearity of the mean"
    FIRST_FAILURE = "spares that cannot matter before the first failure"


_skipped: ContextVar[set[Reduction] | None] = ContextVar("skipped_reductions", default=None)


@contextmanager
def without_reductions() -> Iterator[set[Reduction]]:
    """Gives those that were skipped where they could have applied. A block keeps its plan, so make it in here."""
    skipped: set[Reduction] = set()
    token = _skipped.set(skipped)
    try:
        yield skipped
    finally:
        _skipped.reset(token)


def reductions_are_on() -> bool:
    return _skipped.get() is None


def may_apply(reduction: Reduction) -> bool:
    """To be asked only where the reduction could change the work, since a skip is recorded as a second route."""
    if (skipped := _skipped.get()) is not None:
        skipped.add(reduction)
    return skipped is None
