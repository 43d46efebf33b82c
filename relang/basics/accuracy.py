"""How a result was obtained. Solvers leave notes; whoever asked collects them with `tracing`."""

from __future__ import annotations

import inspect
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Literal, NamedTuple

import numpy as np

from relang.errors import RelangWarning, Span

Accuracy = Literal["exact", "numerical", "approximate", "simulated"]
_BEST_TO_WORST: tuple[Accuracy, ...] = ("exact", "numerical", "approximate", "simulated")
_TRIVIAL = (0, 0.5, 1, np.inf)  # probabilities and means that a factor, a power or a complement may leave as they are


class WithBounds(str):
    """The name of an approximate method whose lifetimes come with proven bounds of their own."""


class Unasked(str):
    """The name of a simulation that stood in for a method, and whose interval is the result's bounds."""


class Caution(NamedTuple):
    message: str
    hint: str | None = None
    span: Span | None = None


class Bounded(NamedTuple):
    """An approximate value and the proven limits of the true one, or a simulated value and its interval."""

    value: Any
    low: Any
    high: Any


def stated_errors(method: str) -> list[float]:
    """The relative and the absolute error that a method's name states, if any, with the larger first."""
    return sorted(map(float, re.findall(r"(?:relative|absolute) (\d[\d.]*e-?\d+)", method)), reverse=True)


class Trace:
    """The accuracy, methods, bounds and warnings of all that was computed while it was open."""

    def __init__(self) -> None:
        self.notes: dict[str, Accuracy] = {}
        self.cautions: list[Caution] = []
        self.bounded: Bounded | None = None
        self.dropped = 0.0  # probability that was left out, as `tolerance` allows
        self.floor = 0.0  # the largest absolute error of a probability that lacks its relative precision
        self.unbounded = False  # whether something was approximated, since the last bounds, to which no bound is known
        self.long_run: dict[str, float] = {}  # the last value of each measure that was asked for the long run
        self.unasked = 0  # how often something was used that was simulated without being asked
        self.is_interval_lost = False  # whether such a value went where its interval could not follow
        self._last_bounded: Bounded | None = None
        self._mixed = False  # whether other approximations went before the bounded one

    @property
    def accuracy(self) -> Accuracy:
        return max(self.notes.values(), key=_BEST_TO_WORST.index, default="exact")

    @property
    def method(self) -> str:
        worst_first = sorted(self.notes, key=lambda method: -_BEST_TO_WORST.index(self.notes[method]))
        if (loosest := max(worst_first, key=stated_errors, default="")) in worst_first[4:]:
            worst_first.insert(3, worst_first.pop(worst_first.index(loosest)))
        more = f"; and {len(worst_first) - 4} more" if len(worst_first) > 4 else ""
        return "; ".join(worst_first[:4]) + more or "arithmetic"

    @property
    def bounds(self) -> tuple[Any, Any] | None:
        """Proven lower and upper bounds of the last approximate measure, or the interval of the last simulated one."""
        return (self.bounded.low, self.bounded.high) if self.bounded else None

    @property
    def do_intervals_cover(self) -> bool:
        """Whether the intervals of what was simulated unasked allow for all that is not exact here."""
        inexact = (method for method, accuracy in self.notes.items() if accuracy in _BEST_TO_WORST[2:])
        return not self.is_interval_lost and all(isinstance(method, Unasked) for method in inexact)

    def bounds_of(self, value: Any) -> tuple[Any, Any] | None:
        """The bounds, if this number or list is the bounded measure itself, and nothing else was approximated."""
        if not self.bounded or self._mixed:
            return None
        own = self.bounded.value
        equal = isinstance(value, float | list) and value == np.asarray(own).tolist()
        return self.bounds if value is own or (equal and not np.isin(own, _TRIVIAL).all()) else None

    def conclude(self, bounded: Bounded) -> None:
        """Give bounds that cover every approximation noted here."""
        self.bounded, self._mixed = bounded, False

    def replay(self) -> None:
        """Leave the same notes again, as when a stored result is used."""
        outer = _open.get()
        mixed = self._mixed or (outer is not None and outer.accuracy in _BEST_TO_WORST[2:])
        for method, accuracy in self.notes.items():
            note(accuracy, method)
        for caution in self.cautions:
            warn(*caution)
        if self.bounded:
            _state_bounds(self.bounded, mixed, self.accuracy)
        if outer is not None:
            outer.is_interval_lost |= self.is_interval_lost
            outer.floor = max(outer.floor, self.floor)
            outer.dropped += self.dropped
            outer.long_run |= self.long_run


_open: ContextVar[Trace | None] = ContextVar("trace", default=None)


class _Untraced(threading.local):
    """What each thread remembers outside any trace."""

    unbounded = False


_untraced = _Untraced()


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
        trace.unasked += isinstance(method, Unasked)
    elif accuracy == "approximate" or isinstance(method, Unasked):
        _python_warning(f"{accuracy}: {method}")
    if accuracy in ("approximate", "simulated"):
        if trace:
            trace.bounded = None
        (trace or _untraced).unbounded |= not isinstance(method, WithBounds)


def note_bounds(value: Any, low: Any, high: Any) -> None:
    """The bounds of one approximation. They prove nothing if another, which has none, went into them."""
    trace = _open.get() or _untraced
    if not trace.unbounded:
        _state_bounds(Bounded(value, low, high), mixed=False)
    _untraced.unbounded = False  # outside a trace, the next measure starts afresh


def _state_bounds(bounded: Bounded, mixed: bool, accuracy: Accuracy = "approximate") -> None:
    if (trace := _open.get()) is not None:
        trace._mixed |= mixed or trace._last_bounded is not None
        trace.bounded = trace._last_bounded = bounded
    elif isinstance(bounded.value, float):
        _python_warning(f"{accuracy}: between {bounded.low:.9g} and {bounded.high:.9g}")
    (trace or _untraced).unbounded = False


def note_floor(error: float) -> None:
    """Some probability is known only to this absolute error, which matters to whatever divides by it."""
    if (trace := _open.get()) is not None:
        trace.floor = max(trace.floor, float(error))


def note_interval_lost() -> None:
    if (trace := _open.get()) is not None:
        trace.is_interval_lost = True


def note_dropped(mass: float, method: str) -> None:
    note("approximate", method)
    if (trace := _open.get()) is not None:
        trace.dropped += mass


def warn(message: str, hint: str | None = None, span: Span | None = None) -> None:
    if (trace := _open.get()) is None:
        _python_warning(message + (f" ({hint})" if hint else ""))
    elif (caution := Caution(message, hint, span)) not in trace.cautions:
        trace.cautions.append(caution)


def _python_warning(text: str) -> None:
    """At the caller's line. Python shows a warning once for each line, so at one of ours a second would be lost."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("relang", "functools"):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, RelangWarning, stacklevel=level)
