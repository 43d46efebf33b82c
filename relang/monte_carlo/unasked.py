"""Simulation as the last resort: a measure that the engine has no method for is estimated without being asked."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from relang.basics.accuracy import Bounded, Trace, Unasked, tracing
from relang.basics.dimensions import Array
from relang.basics.fallback import fallback, wants_a_method
from relang.engine.equivalent_units import AS_EQUIVALENT_UNITS
from relang.engine.method import AnyMethod, Planner
from relang.errors import LimitError, NoMethodError, RelangError
from relang.limits import changed_limits, limit, limits
from relang.monte_carlo.modular import GroupsAlone, SeriesApart
from relang.monte_carlo.possibilities import DownFromTheStart, Foregone, NeverFailing, Unlimited
from relang.monte_carlo.question import Question
from relang.monte_carlo.unanswered import Unanswered, WholeModel

FALLBACKS: list[AnyMethod] = [
    NeverFailing(),
    Foregone(),
    DownFromTheStart(),
    Unlimited(),
    SeriesApart(),
    GroupsAlone(),
    WholeModel(),
]
_PLANNER = Planner(FALLBACKS)
_EVENTS_FOR_A_BETTER_ANSWER = 20_000_000  # a second or two, where there is an approximate one already


class Simulated(NamedTuple):
    rows: Array  # the values, and the low and the high ends
    trace: Trace

    def stated(self) -> Any:
        """The value, with its label and interval left in the open trace."""
        value, low, high = (row.copy() if row.ndim else float(row) for row in self.rows)
        with tracing() as trace:
            self.trace.replay()
        if trace.unasked:
            trace.conclude(Bounded(value, low, high))
        trace.replay()
        return value


Memory = dict[Hashable, Simulated]


def answered(
    by_engine: Callable[[], Any], asked: Callable[[], Question], measure: str, at: Array | None, memory: Memory
) -> Any:
    """The engine's answer or else a simulated one, which is kept in the subject's `memory`. `at` has times or p's."""
    if not fallback().is_allowed:
        return by_engine()
    if memory and (known := memory.get(_key(measure, at))):
        return known.stated()
    try:
        with tracing() as trace:
            value = by_engine()
    except RelangError as refusal:
        if not wants_a_method(refusal):
            raise
        found = _instead_of(refusal, asked, at)
    else:
        if AS_EQUIVALENT_UNITS not in trace.notes or not (better := _if_quick(asked, at)):
            trace.replay()
            return value
        found = better
    return memory.setdefault(_key(measure, at), found).stated()


def _key(measure: str, at: Array | None) -> Hashable:
    points = None if at is None else (at.shape, at.tobytes())
    return measure, points, fallback(), frozenset(changed_limits().items())


def _instead_of(refusal: RelangError, asked: Callable[[], Question], at: Array | None) -> Simulated:
    try:
        return _simulated(asked, at)
    except (NoMethodError, LimitError) as second:
        refusal.readvise(f"nor can it be simulated: {second}")
        raise refusal from None


def _if_quick(asked: Callable[[], Question], at: Array | None) -> Simulated | None:
    """An approximation with no bounds may be far off, so it yields to a simulation that soon reaches its precision."""
    with suppress(NoMethodError, LimitError), limits(events=min(limit("events"), _EVENTS_FOR_A_BETTER_ANSWER)):
        found = _simulated(asked, at)
        return None if found.trace.cautions else found
    return None


def _simulated(asked: Callable[[], Question], at: Array | None) -> Simulated:
    with tracing() as trace, np.errstate(all="ignore"):
        rows = Unanswered(asked(), at, fallback().precision).by(_PLANNER.solve)
    notes = trace.notes.items()
    trace.notes = {Unasked(method) if label == "simulated" else method: label for method, label in notes}
    return Simulated(rows, trace)
