"""Moments and quantiles of any lifetime, from its survival function."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from relang.basics.accuracy import note
from relang.basics.dimensions import Array
from relang.errors import NoMethodError
from relang.solvers.quadrature import integrate

if TYPE_CHECKING:
    from relang.lifetimes.base import Lifetime

LONGEST = 1e100
_USUAL = np.arange(-18.0, 31.0, 3.0)  # logarithms of time
_EARLY, _LATE = np.arange(-228.0, -18.0, 6.0), np.arange(36.0, 229.0, 6.0)
_METHOD = "adaptive quadrature"


def mean(life: Lifetime) -> float:
    return _moment(lambda t: life.tails(t)[0], life.breakpoints(), 1)


def variance(life: Lifetime) -> float:
    """Integrates outward from the mean, since the second moment less the squared mean would cancel."""
    centre = life.mean()
    if centre in (0.0, math.inf):
        return centre
    breaks = np.array(life.breakpoints())
    above = _moment(lambda s: life.tails(centre + s)[0], (breaks - centre).tolist(), 2)
    halvings = 2.0 ** -np.arange(1, 40, 3)
    edges = np.unique([0, centre, *centre * halvings, *centre * (1 - halvings), *breaks[breaks < centre]])
    return above + float(integrate(lambda t: 2 * (centre - t) * life.tails(t)[1], edges))


def mean_residual(life: Lifetime, age: float) -> float:
    if (rate := life.constant_rate()) is not None:
        return 1 / rate if rate else math.inf
    start = float(life.H(np.array([age]))[0])
    if math.isinf(start):
        return math.nan
    breaks = [time - age for time in life.breakpoints()]
    if start > 1e4:
        return _mean_residual_far_out(life, age)
    return _moment(lambda s: survival_beyond(life, age, start, s), breaks, 1)


def survival_beyond(life: Lifetime, age: float, start: float, extra: Array) -> Array:
    """R(age + extra) / R(age), where `start` is H(age)."""
    if start < 300:
        return life.tails(age + extra)[0] / math.exp(-start)
    return np.exp(start - life.H(age + extra))


def _mean_residual_far_out(life: Lifetime, age: float) -> float:
    """Differences of so large an H have lost their digits, so integrate the hazard instead."""
    reach = 60 / float(life.h(np.array([age]))[0])
    nodes, weights = np.polynomial.legendre.leggauss(12)

    def survival(extra: Array) -> Array:
        hazards = life.h((age + extra[:, None] * (nodes + 1) / 2).ravel()).reshape(len(extra), -1)
        return np.exp(-(hazards @ weights) * extra / 2)

    if not survival(np.array([reach]))[0] < 1e-15:
        return math.nan
    note("numerical", _METHOD)
    return float(integrate(survival, np.linspace(0, reach, 5)))


def _moment(survival: Callable[[Array], Array], breakpoints: Sequence[float], order: int) -> float:
    """The integral of order·t^(order-1)·R(t), over the logarithm of time."""
    note("numerical", _METHOD)
    logs, values = _USUAL, survival(np.exp(_USUAL))
    if values[-1] > 0:
        logs, values = np.append(logs, _LATE), np.append(values, survival(np.exp(_LATE)))
    # R falls, so each of these is a lower bound on the integral.
    floors = values * np.exp(order * logs)
    if values[0] < 1 - 1e-9 and floors[0] > 1e-13 * floors.max() or not floors.any():
        logs, values = np.append(_EARLY, logs), np.append(survival(np.exp(_EARLY)), values)
        floors = values * np.exp(order * logs)
    if np.isnan(floors).any():
        raise NoMethodError("the reliability cannot be computed far enough out to integrate it")
    if not floors.any():
        return 0.0
    beyond = _power_tail(logs, values, order, floors.max())
    if math.isinf(beyond):
        return math.inf
    last = min(np.flatnonzero(floors > 1e-20 * floors.max())[-1] + 1, len(logs) - 1)
    # Before `first`, R is constant to within what matters.
    flat = (values[0] - values) * np.exp(order * logs) <= 1e-14 * floors.max()
    first = min(max(int(np.argmin(flat)) - 1, 0), last - 1)
    breaks = [math.log(time) for time in breakpoints if time > 0]
    edges = np.unique([*logs[first : last + 1], *(u for u in breaks if logs[first] < u < logs[last])])
    body = integrate(lambda u: order * np.exp(order * u) * survival(np.exp(u)), edges)
    return float(floors[first] + body + beyond)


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
    raise NoMethodError("the tail of this lifetime is too long to integrate", None)


def invert(life: Lifetime, targets: Array) -> Array:
    """Bisect the bits of a float until Newton's steps can take over."""
    result = np.where(targets <= life.H(np.zeros(1))[0], 0.0, np.inf)
    open_ = np.flatnonzero(result > 0)
    if not open_.size:
        return result
    top = 1.0
    while (reached := life.H(np.array([top]))[0]) < targets[open_].max() and top < LONGEST:
        top *= max(top ** (1 / 4), 16.0)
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


def _halfway(low: Array, high: Array) -> Array:
    bits: Array = low.view(np.int64) + (high.view(np.int64) - low.view(np.int64)) // 2
    return bits.view(float)
