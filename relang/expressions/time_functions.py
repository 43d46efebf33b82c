"""A user's function of time, with the times at which it is not smooth."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextvars import ContextVar
from typing import cast

import numpy as np

from relang.basics.accuracy import note
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.errors import LimitError
from relang.expressions.evaluate import evaluate
from relang.expressions.functions import TIME, one_at_a_time
from relang.expressions.graph import COMPARISONS, Expr, const, rewrite, truth, walk
from relang.expressions.operations import Op
from relang.expressions.switches import Switches
from relang.expressions.terms import Term, as_expr

EARLIEST = 1e-60
_MOST_BRANCHES = 200
_SAMPLED = (1e-3, 1e8)  # hours
_PANELS_PER_DOUBLING = 32  # with the quadrature's own points, a sample at least every 0.1 % of the time


class _Path:
    """The way taken at each `if` of a Python function: first as `planned`, and then always the true one."""

    def __init__(self, planned: Sequence[bool]) -> None:
        self.taken, self.tests = list(planned), list[Expr]()

    def decide(self, test: Expr) -> bool:
        if len(self.tests) == _MOST_BRANCHES:
            raise TypeError("a loop over the time")
        self.tests.append(test)
        if len(self.taken) < len(self.tests):
            self.taken.append(True)
        return self.taken[len(self.tests) - 1]


_path: ContextVar[_Path] = ContextVar("path")


class TimeTerm(Term):
    """Stands for the time, or for what depends on it, while a function is traced."""

    noun = "a function of time"

    def __bool__(self) -> bool:
        return _path.get().decide(truth(self.expr))

    def __mod__(self, other: float | Term) -> TimeTerm:
        return self._operate(Op.MOD, self, other)

    def __floordiv__(self, other: float | Term) -> TimeTerm:
        return self._operate(Op.FLOOR, self / other)

    def __floor__(self) -> TimeTerm:
        return self._operate(Op.FLOOR, self)

    def __ceil__(self) -> TimeTerm:
        return self._operate(Op.CEIL, self)

    def through(self, measure: Callable[[Array], Array], breakpoints: Callable[[float], Iterable[float]]) -> TimeTerm:
        """A measure at this time."""
        return TimeTerm(Expr(Op.CALL, (self.expr,), Measure(measure, breakpoints)))


class WrittenTime(TimeTerm):
    """The time, while a function is traced to be written to a file. A block's unavailability then names the block."""

    def __bool__(self) -> bool:
        raise TypeError("a Python condition cannot be written")

    def unavailability_of(self, block: object) -> WrittenTime:
        return WrittenTime(Expr(Op.UNAVAILABILITY, (self.expr,), block))


class Measure:
    def __init__(self, at: Callable[[Array], Array], breakpoints: Callable[[float], Iterable[float]]) -> None:
        self._at, self.breakpoints = at, breakpoints

    def __call__(self, times: Array) -> Array:
        return np.asarray(self._at(np.maximum(times, 0.0)))


def _formula(function: Callable[..., object]) -> Expr | None:
    """What the function does to the time, along every path through its conditions, if that is plain arithmetic."""
    paths = 0

    def after(planned: list[bool]) -> Expr:
        nonlocal paths
        if (paths := paths + 1) > _MOST_BRANCHES:
            raise TypeError("too many conditions")
        token = _path.set(path := _Path(planned))
        try:
            value = as_expr(function(TimeTerm(TIME)))
        finally:
            _path.reset(token)
        for depth in reversed(range(len(planned), len(path.tests))):
            value = Expr(Op.WHERE, (path.tests[depth], value, after([*path.taken[:depth], False])))
        return value

    try:
        body = after([])
    except LimitError:
        raise
    except Exception:  # it may do anything with what it takes for a number; called with one, it shows a real fault
        return None
    return None if any(node.op in (Op.UNIT, Op.SOURCE) for node in walk([body])[0]) else body


def _sharpened(node: Expr, args: tuple[Expr, ...]) -> Expr | None:
    """Comparisons and differences forgive rounding, which would move each step a little."""
    if node.op is not Op.SUB and node.op not in COMPARISONS:
        return None
    difference = Expr(Op.ADD, (args[0], Expr(Op.NEG, args[1:])))
    return difference if node.op is Op.SUB else Expr(node.op, (difference, const(0.0)))


class TimeFunction:
    def __init__(self, function: Callable[..., object]) -> None:
        self._body, self._time = _formula(function), TIME
        self._sampled = one_at_a_time(function) if self._body is None else None
        self._sharp = self._body and rewrite([self._body], _sharpened)[0]
        self._searched: tuple[Array, float] = (
            np.zeros(0),
            EARLIEST,
        )  # breakpoints, and how far they are known

    @property
    def is_opaque(self) -> bool:
        """Whether its conditions are hidden, so that it can only be sampled."""
        return self._body is None

    def __call__(self, t: Array, *, sharp: bool = False) -> Array:
        """If `sharp`, as an integral needs, each step is exactly at its breakpoint."""
        body = self._sharp if sharp else self._body
        values = self._sampled(t) if self._sampled else evaluate([cast(Expr, body)], {self._time: t})[0]
        return np.asarray(values + np.zeros(t.shape))

    @cached_property
    def _switches(self) -> Switches | None:
        return None if self._sharp is None else Switches(self._sharp, self._time)

    @cached_property
    def period(self) -> float:
        """The time after which it repeats, or 0."""
        return self._switches.period() if self._switches else 0.0

    def between(self, start: float, end: float) -> Array:
        """Times, in order, that split a stretch into pieces on which it is smooth."""
        if self._switches is None:
            return _sampling_grid(start, end)
        with np.errstate(all="ignore"):
            return self._switches.between(start, end)

    def breakpoints(self, until: float) -> Array:
        found, reach = self._searched
        if until > reach:
            found = self.between(EARLIEST, until)
            self._searched = found, until
        return np.asarray(found[found <= until])

    def note_sampling(self, has_steps: bool = False) -> None:
        if self.is_opaque and has_steps:
            note("approximate", "the function has steps that could only be found by sampling, so some may be missed")
        elif self.is_opaque:
            note("numerical", "the function is sampled every 0.1 % of the time, and taken as smooth in between")


def _sampling_grid(start: float, end: float) -> Array:
    steps = np.arange(*np.log2(_SAMPLED) * _PANELS_PER_DOUBLING)
    grid = 2.0 ** (steps / _PANELS_PER_DOUBLING)
    return np.asarray(grid[(grid > start) & (grid < end)])
