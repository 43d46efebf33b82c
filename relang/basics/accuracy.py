"""How a result was obtained. Solvers leave notes; whoever asked collects them with `tracing`."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Literal, NamedTuple

from relang.errors import RelangWarning, Span

Accuracy = Literal["exact", "numerical", "approximate", "simulated"]
_BEST_TO_WORST: tuple[Accuracy, ...] = ("exact", "numerical", "approximate", "simulated")


class Caution(NamedTuple):
    message: str
    hint: str | None = None
    span: Span | None = None


class Bounded(NamedTuple):
    """An approximate value and the proven limits of the true one."""

    value: Any
    low: Any
    high: Any


class Trace:
    """The accuracy, methods, bounds and warnings of all that was computed while it was open."""

    def __init__(self) -> None:
        self.notes: dict[str, Accuracy] = {}
        self.cautions: list[Caution] = []
        self.bounded: Bounded | None = None
        self.dropped = 0.0  # probability that was left out, as `tolerance` allows

    @property
    def accuracy(self) -> Accuracy:
        return max(self.notes.values(), key=_BEST_TO_WORST.index, default="exact")

    @property
    def method(self) -> str:
        worst_first = sorted(self.notes, key=lambda method: -_BEST_TO_WORST.index(self.notes[method]))
        more = f"; and {len(worst_first) - 4} more" if len(worst_first) > 4 else ""
        return "; ".join(worst_first[:4]) + more or "arithmetic"

    @property
    def bounds(self) -> tuple[Any, Any] | None:
        """Proven lower and upper bounds of the last approximate measure."""
        return (self.bounded.low, self.bounded.high) if self.bounded else None

    def replay(self) -> None:
        """Leave the same notes again, as when a stored result is used."""
        for method, accuracy in self.notes.items():
            note(accuracy, method)
        for caution in self.cautions:
            warn(*caution)
        if self.bounded and (trace := _open.get()):
            trace.bounded = self.bounded


_open: ContextVar[Trace | None] = ContextVar("trace", default=None)


@contextmanager
def tracing() -> Iterator[Trace]:
    """Collect how results are obtained: `with rl.tracing() as trace: ...`, then `trace.accuracy`."""
    trace = Trace()
    token = _open.set(trace)
    try:
        yield trace
    finally:
        _open.reset(token)


def open_trace() -> Trace | None:
    return _open.get()


def note(accuracy: Accuracy, method: str) -> None:
    if (trace := _open.get()) is not None:
        trace.notes[method] = accuracy
    elif accuracy == "approximate":
        warnings.warn(f"approximate: {method}", RelangWarning, stacklevel=2)


def note_bounds(value: Any, low: Any, high: Any) -> None:
    if (trace := _open.get()) is not None:
        trace.bounded = Bounded(value, low, high)
    if isinstance(value, float):
        note("approximate", f"between {low:.9g} and {high:.9g}")


def note_dropped(mass: float) -> None:
    note("approximate", f"cohorts of probability up to {mass:.3g} in all were dropped")
    if (trace := _open.get()) is not None:
        trace.dropped += mass


def bound_by_dropped(probability: Callable[[], Any]) -> Any:
    """Compute a probability. Whatever was dropped on the way can only add to it."""
    trace = _open.get()
    before = trace.dropped if trace else 0.0
    value = probability()
    if trace and trace.dropped > before:
        room = 1e-13 * value  # for rounding, since a bound may be attained
        note_bounds(value, value - room, value + room + (trace.dropped - before))
    return value


def warn(message: str, hint: str | None = None, span: Span | None = None) -> None:
    if (trace := _open.get()) is None:
        warnings.warn(message + (f" ({hint})" if hint else ""), RelangWarning, stacklevel=2)
    elif (caution := Caution(message, hint, span)) not in trace.cautions:
        trace.cautions.append(caution)
