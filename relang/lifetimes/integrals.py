"""Moments and quantiles of any lifetime, from its survival function."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from relang.basics.accuracy import note, tracing
from relang.basics.dimensions import Array
from relang.errors import LimitError, NoAnswerError, NoMethodError
from relang.lifetimes.floors import note_magnified, with_floor
from relang.limits import limit, limits
from relang.solvers.numerics.instants import SAME, Atoms
from relang.solvers.numerics.quadrature import gauss, integrate, integrate_rippled, note_precision

LONGEST = 1e100
_LONG_UNIT, _LAST_FLOAT = 1e90, 1e300
_USUAL = np.arange(-18.0, 31.0, 3.0)  # logarithms of time
_EARLY, _LATE = np.arange(-228.0, -18.0, 6.0), np.arange(36.0, 229.0, 6.0)
_METHOD = "adaptive quadrature"
_NEGLIGIBLE = 1e-20
_MANY_TARGETS = 100  # of an inverse, as when lives are drawn
_FEW_BREAKPOINTS, _MOST_BREAKPOINTS = 100, 150_000
_UNDERFLOW = (500.0, 750.0)  # the values of H at which a solver that works with R gives up

Curve = Callable[[Array], Array]
Breakpoints = Callable[[float], Sequence[float]]  # as far as a given time


class Survival(Protocol):
    """What is needed here of a `Distribution`, which falls back on these functions."""

    def H(self, t: Array) -> Array: ...
    def h(self, t: Array) -> Array: ...
    def tails(self, t: Array) -> tuple[Array, Array]: ...
    def inverse(self, cumulative: Array) -> Array: ...
    @property
    def atoms(self) -> Atoms: ...
    def mean(self) -> float: ...
    def breakpoints(self, until: float, /) -> Sequence[float]: ...
    def has_jumps(self) -> bool: ...
    def constant_rate(self) -> float | None: ...


def mean(life: Survival) -> float:
    return _moment(lambda t: life.tails(t)[0], life.breakpoints, 1)


def variance(life: Survival) -> float:
    """Integrates outward from the mean, since the second moment less the squared mean would cancel."""
    centre = life.mean()
    if centre in (0.0, math.inf):
        return centre
    above = _moment(lambda s: life.tails(centre + s)[0], _beyond(life, centre), 2)
    halvings = 2.0 ** -np.arange(1, 40, 3)
    edges = np.unique([0, centre, *centre * halvings, *centre * (1 - halvings)])
    return above + _integral(lambda t: 2 * (centre - t) * life.tails(t)[1], edges, lambda: life.breakpoints(centre))


def mean_residual(life: Survival, age: float) -> float:
    if (rate := life.constant_rate()) is not None:
        return 1 / rate if rate else math.inf
    spent = spent_by(life, age)
    if math.isinf(spent):
        return math.nan

    def survival(extra: Array) -> Array:
        if spent < 300:
            return life.tails(age + extra)[0] / math.exp(-spent)
        return np.exp(-hazard_beyond(life, age, spent, extra))

    residual, floor = with_floor(lambda: _moment(survival, _beyond(life, age), 1))
    if floor and 0 < residual < math.inf:
        note_magnified(floor, math.exp(-spent) * residual / _time_above(floor, life, age, residual))
    return residual


def spent_by(life: Survival, age: float) -> float:
    """H at an age whose survival is taken as given, and must be known well enough to divide by."""
    spent, floor = with_floor(lambda: float(life.H(np.array([age]))[0]))
    note_magnified(floor, math.exp(-spent))
    return spent


def _time_above(floor: float, life: Survival, age: float, residual: float) -> float:
    """About how long after the age R takes to fall to its absolute error."""
    extras = residual * 1.5 ** np.arange(60)
    with tracing():
        return float(extras[min((life.tails(age + extras)[0] > floor).sum(), len(extras) - 1)])


def _beyond(life: Survival, age: float) -> Breakpoints:
    return lambda until: [time - age for time in life.breakpoints(age + until) if time > age]


def hazard_beyond(life: Survival, age: float, spent: float, extra: Array) -> Array:
    """H(age + extra) - H(age), where `spent` is the latter.

    Over a short time the difference loses its digits, so there the hazard is integrated from breakpoint to breakpoint.
    The integral is taken only if it lies within the rounding of the difference: it may have missed a narrow mode.
    """
    difference = life.H(age + extra) - spent
    if not (short := (difference < 1e-3 * spent) & (extra < 0.1 * age)).any():
        return difference
    spans = extra[short]
    starts = np.unique([0.0, *(time for time in _beyond(life, age)(spans.max()) if time < spans.max())])
    pieces = gauss(lambda s: life.h(age + s), starts[:-1], starts[1:], 10)
    piece = np.searchsorted(starts, spans, side="right") - 1
    integral = np.cumsum(np.append(0.0, pieces))[piece] + gauss(lambda s: life.h(age + s), starts[piece], spans, 10)
    difference[short] = np.where(abs(integral - difference[short]) <= 1e-11 * spent, integral, difference[short])
    return np.maximum(difference, 0.0)


def cumulative_hazard(life: Survival, t: Array) -> Array:
    """H, with NaN where it is infinite only because R has underflowed."""
    cumulative = life.H(t)
    if (lost := np.isinf(cumulative) & (t < math.inf)).any():
        low, high = np.zeros(1), t[lost].min(keepdims=True)
        for _ in range(64):
            middle = _halfway(low, high)
            low, high = (low, middle) if np.isinf(life.H(middle)[0]) else (middle, high)
        if _UNDERFLOW[0] < life.H(low)[0] < _UNDERFLOW[1]:
            return np.where(lost, math.nan, cumulative)
    return cumulative


def _moment(survival: Curve, breakpoints: Breakpoints, order: int) -> float:
    """The integral of order·t^(order-1)·R(t), over the logarithm of time."""
    note("numerical", _METHOD)
    try:
        with limits(breakpoints=min(limit("breakpoints"), _MOST_BREAKPOINTS)):
            logs, values = _survey(survival, order)
    except LimitError:
        logs, values = _survey_step_by_step(survival, order)
    if values[-1] > 1e-3 * values[0] and survival(np.array([_LAST_FLOAT]))[0] == 0:
        return _in_longer_units(survival, breakpoints, order)
    floors = values * np.exp(order * logs)  # R falls, so each of these is a lower bound on the integral
    if np.isnan(floors).any():
        raise NoMethodError("the reliability cannot be computed far enough out to integrate it")
    if not floors.any():
        return 0.0
    beyond = _power_tail(logs, values, order, floors.max())
    if math.isinf(beyond):
        return math.inf
    last = min(np.flatnonzero(floors > _NEGLIGIBLE * floors.max())[-1] + 1, len(logs) - 1)
    # Before `first`, R is constant to within what matters.
    flat = (values[0] - values) * np.exp(order * logs) <= 1e-14 * floors.max()
    first = min(max(int(np.argmin(flat)) - 1, 0), last - 1)

    def kinks() -> Array:
        horizon = math.exp(logs[last - 1])
        if len(times := breakpoints(horizon)) < _FEW_BREAKPOINTS:
            times = breakpoints(math.exp(logs[last]))
        else:  # the last step of the survey would multiply them by twenty, mostly where R is nothing
            steps = np.geomspace(horizon, math.exp(logs[last]), 30)
            matters = survival(steps) * steps**order > 1e-14 * floors.max()
            times = breakpoints(steps[min(matters.sum(), len(steps) - 1)])
        return np.log([time for time in times if time > 0])

    body = _integral(lambda u: order * np.exp(order * u) * survival(np.exp(u)), logs[first : last + 1], kinks)
    return float(floors[first] + body + beyond)


def _in_longer_units(survival: Curve, breakpoints: Breakpoints, order: int) -> float:
    """For a life that does end, but mostly after the survey does."""

    def kinks(until: float) -> Sequence[float]:
        return [time / _LONG_UNIT for time in breakpoints(until * _LONG_UNIT)]

    return _LONG_UNIT**order * _moment(lambda t: survival(t * _LONG_UNIT), kinks, order)


def _survey(survival: Curve, order: int) -> tuple[Array, Array]:
    """Logarithms of time that span the life, and R at each."""
    logs, values = _USUAL, survival(np.exp(_USUAL))
    if values[-1] > 0:
        logs, values = np.append(logs, _LATE), np.append(values, survival(np.exp(_LATE)))
    floors = values * np.exp(order * logs)
    if values[0] < 1 - 1e-9 and floors[0] > 1e-13 * floors.max() or not floors.any():
        logs, values = np.append(_EARLY, logs), np.append(survival(np.exp(_EARLY)), values)
    return logs, values


def _survey_step_by_step(survival: Curve, order: int) -> tuple[Array, Array]:
    """For a life that cannot be followed far: it is taken to end where R has become negligible."""
    logs, values, largest = np.arange(_USUAL[0], _USUAL[-1], 0.25), [], 0.0
    for log in logs.tolist():
        values.append(float(survival(np.exp([log]))[0]))
        largest = max(largest, floor := values[-1] * math.exp(order * log))
        if floor <= _NEGLIGIBLE * largest:
            return logs[: len(values)], np.array([*values[:-1], 0.0])
    raise NoAnswerError("the tail of this lifetime is too long to integrate", None)


def _integral(function: Curve, edges: Array, kinks: Callable[[], Sequence[float] | Array]) -> float:
    try:
        inner = np.array(kinks())
        inner = inner[(inner > edges[0]) & (inner < edges[-1])]
    except LimitError:
        inner = None
    if inner is not None and len(inner) <= _MOST_BREAKPOINTS:
        return float(integrate(function, np.unique(np.append(edges, inner))))
    total, error = integrate_rippled(function, edges)
    note_precision("quadrature across more kinks than can be followed", error, 1e-9)
    return total


def _power_tail(logs: Array, values: Array, order: int, size: float) -> float:
    """The part of the integral beyond the last time, where R is either nothing or a power of t."""
    if values[-1] == 0:
        return 0.0
    earlier, index = -np.diff(np.log(values[-3:])) / np.diff(logs[-3:])
    if index > order + 1e-9:
        tail = float(order * values[-1] * math.exp(order * logs[-1]) / (index - order))
        if tail * abs(index - earlier) <= 1e-11 * (size + tail) * (index - order):
            return tail
    elif index <= earlier + 1e-6:
        return math.inf
    raise NoAnswerError("the tail of this lifetime is too long to integrate", None)


def even_quantiles(life: Survival, count: int) -> Array:
    """Times with equal probabilities between them."""
    return life.inverse(-np.log1p(-(np.arange(count) + 0.5) / count))


def invert(life: Survival, targets: Array) -> Array:
    """Bisect the bits of a float until Newton's steps can take over."""
    result = np.where(targets <= life.H(np.zeros(1))[0], 0.0, np.inf)
    open_ = np.flatnonzero(result > 0)
    if open_.size > _MANY_TARGETS and life.has_jumps():
        result[open_] = _jumps_past(life, targets[open_])
        open_ = open_[np.isinf(result[open_])]
    if not open_.size:
        return result
    top = 1.0
    while (reached := life.H(np.array([top]))[0]) < targets[open_].max() and top < LONGEST:
        top *= max(top ** (1 / 4), 16.0)
    if ((targets > reached) & (targets < np.inf)).any() and (last := life.H(np.array([_LAST_FLOAT]))[0]) > reached:
        top, reached = _LAST_FLOAT, last
    unbounded = np.isinf(targets) & (not life.has_jumps())
    open_ = open_[(targets[open_] <= reached) & ~unbounded[open_]]
    wanted = targets[open_]
    low, high = np.zeros(len(wanted)), np.full(len(wanted), top)
    if len(wanted) > 2000:
        rungs = np.sort(wanted)[np.linspace(0, len(wanted) - 1, 500).astype(int)]
        times, above = invert(life, rungs), np.searchsorted(rungs, wanted)
        low, high = np.where(above > 0, np.nextafter(times[above - 1], 0), 0.0), times[above]
    guess = _halfway(low, high)
    for round_ in range(200):
        if not open_.size:
            break
        values = life.H(guess)
        low, high = np.where(values < wanted, guess, low), np.where(values < wanted, high, guess)
        step = np.log(wanted / values) * values / (guess * life.h(guess)) if round_ < 100 else np.inf * guess
        settled, pinched = abs(step) < 1e-14, high.view(np.int64) - low.view(np.int64) <= 1
        result[open_] = np.where(settled, guess, high)
        newton = guess * np.exp(step)
        guess = np.where((newton > low) & (newton < high) & (abs(step) < 1), newton, _halfway(low, high))
        going = ~(settled | pinched)
        open_, wanted, low, high, guess = open_[going], wanted[going], low[going], high[going], guess[going]
    return result


def _jumps_past(life: Survival, targets: Array) -> Array:
    """The time at which H jumps past each target, or else inf. No Newton's step would find it."""
    times = life.atoms.times[life.atoms.times > 0]
    before, after = life.H(times * (1 - 3 * SAME)), life.H(times * (1 + 3 * SAME))
    places = np.minimum(np.searchsorted(after, targets), len(times) - 1)
    return np.where((before[places] < targets) & (targets <= after[places]), times[places], np.inf)


def _halfway(low: Array, high: Array) -> Array:
    bits: Array = low.view(np.int64) + (high.view(np.int64) - low.view(np.int64)) // 2
    return bits.view(float)
