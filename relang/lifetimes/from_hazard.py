from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import note
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.errors import NoMethodError, RelangError
from relang.expressions.time_functions import EARLIEST, TimeFunction
from relang.lifetimes.base import Lifetime
from relang.limits import require_within
from relang.solvers.numerics.poles import Poles
from relang.solvers.numerics.quadrature import gauss, integrate_up_to, panels

_GONE = 800.0  # an H at which R is zero in a float
_HUGE = 1e290
_LATEST = 1e300


class _Panels(NamedTuple):
    """On each of them the hazard is smooth."""

    edges: Array
    breaks: Array
    totals: Array  # H at each edge
    areas: Array  # what H gains on the panel after each edge
    powers: Array  # the power of the time by which it does so; NaN if by none
    has_poles: bool


class FromHazard(Lifetime):
    """The lifetime whose hazard is the function f, which takes hours and gives a rate per hour.

    Example: ramp(t) = 0.001 + 0.0002 * t; mttf(from_hazard(ramp))
    """

    def __init__(self, f: Callable[[float], float]) -> None:
        if not callable(f):
            raise checks.wrong("f", "a function of time", f, "define one: ramp(t) = 0.001 + 0.0002 * t")
        self._function = TimeFunction(f)
        self._panels: _Panels | None = None  # they grow on demand, and are replaced whole

    def h(self, t: Array) -> Array:
        return self._checked(t, sharp=False)

    def _checked(self, t: Array, sharp: bool = True) -> Array:
        hazards = self._function(t, sharp=sharp)
        if (bad := (hazards < 0) | (np.isnan(hazards) & (t > 0))).any():
            raise RelangError(
                f"the hazard is {hazards[bad][0]:g} at t = {t[bad][0]:g}", "a hazard is never negative; use max(0, ...)"
            )
        return hazards

    def H(self, t: Array) -> Array:
        return self._cumulative(t, _HUGE)

    def tails(self, t: Array) -> tuple[Array, Array]:
        cumulative = self._cumulative(t, _GONE)
        return np.exp(-cumulative), -np.expm1(-cumulative)

    def mean(self) -> float:
        if not (period := self._function.period):
            return super().mean()
        one_period = np.array([period])  # each adds the same share of what has survived
        lived = integrate_up_to(lambda t: self.tails(t)[0], one_period, self.breakpoints(period))
        return float(lived[0] / self.tails(one_period)[1][0])

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        """None after the life is over."""
        if not (period := self._function.period):
            breaks = self._reaching(min(until, _LATEST), _GONE).breaks
            return breaks[breaks <= until].tolist()  # type: ignore[no-any-return]
        each = self.H(np.array([period]))[0]
        turns = min(until / period, _GONE / each) + 1 if each else 0
        breaks = self._reaching(period, _HUGE).breaks
        within = np.append(breaks[breaks < period * (1 - 1e-9)], period)
        require_within("breakpoints", turns * len(within), f"this hazard, by t = {turns * period:g},")
        return np.add.outer(period * np.arange(int(turns)), within).ravel().tolist()  # type: ignore[no-any-return]

    def _cumulative(self, t: Array, enough: float) -> Array:
        if period := self._function.period:
            turns, rest = np.divmod(np.minimum(t, _LATEST), period)
            within = self._integral(np.append(rest, period), _HUGE)
            later = np.where(np.isinf(t) & (within[-1] > 0), np.inf, turns * within[-1])
            return np.asarray(within[:-1] + np.where(turns > 0, later, 0.0))
        return self._integral(t, enough)

    def _integral(self, t: Array, enough: float) -> Array:
        known = self._reaching(min(t.max(initial=0.0), _LATEST), enough)
        note("numerical", "quadrature of the hazard")
        self._function.note_sampling(has_steps=bool(known.breaks.size))
        if known.has_poles:
            note("numerical", "the hazard is taken as a power beside each pole, to a relative 1e-7")
        times = np.clip(t, EARLIEST, known.edges[-1])
        panel = np.searchsorted(known.edges, times, side="right") - 1
        starts, powers = known.edges[panel], known.powers[panel]
        rest = known.areas[panel] * ((times - starts) / np.diff(known.edges, append=np.inf)[panel]) ** powers
        varying = np.isnan(powers)
        rest[varying] = gauss(self._capped, starts[varying], times[varying], 16)
        cumulative = known.totals[panel] + rest
        cumulative[t < EARLIEST] *= (t[t < EARLIEST] / EARLIEST) ** self._early_power
        return np.where((t > known.edges[-1]) & (cumulative >= enough), np.inf, cumulative)

    def _capped(self, t: Array) -> Array:
        return np.minimum(self._checked(t), _HUGE / np.maximum(t, 1.0))

    def _reaching(self, until: float, enough: float) -> _Panels:
        if (known := self._panels) is None:
            first = np.array([EARLIEST])
            total = self.h(first) * EARLIEST / self._early_power
            known = self._panels = _Panels(first, np.zeros(0), total, np.zeros(1), np.ones(1), has_poles=False)
        while known.edges[-1] < until and known.totals[-1] < enough:
            start = float(known.edges[-1])
            known = self._panels = self._with_stretch(known, start, start * (2.0 if 1e-4 < start < 1e12 else 256.0))
        return known

    def _with_stretch(self, known: _Panels, start: float, end: float) -> _Panels:
        switches = self._function.between(start, end * (1 + 1e-6))
        if switches.size and switches[-1] > end * (1 - 1e-6):  # a stretch does not end on one
            end = _in_widest_gap(np.append(start, switches)[-8:])
            switches = switches[switches < end]
        require_within("breakpoints", len(known.edges) + len(switches), f"this hazard, by t = {end:g},")
        poles = Poles.at(np.zeros(0) if self._function.is_opaque else switches, self._checked)
        edges = np.unique(np.concatenate([np.geomspace(start, end, 17), switches, poles.starts, poles.ends]))
        edges = edges[~poles.hold(edges)]
        tolerance = 1e-11 if poles.starts.size else 1e-12
        lefts, areas = panels(lambda t: self._outside(poles, t), edges, tolerance, running=True, blur=2e-14)
        widths = np.diff(lefts, append=end)
        self._refuse_other_poles(known.totals[-1], lefts, widths, areas)
        # A smooth hazard that has its mean at two places of a panel is taken as constant on it.
        early, late = (self._capped(lefts + share * widths) for share in (0.13, 0.71))
        powers = np.where((early == late) & (abs(early * widths - areas) <= 1e-13 * areas), 1.0, np.nan)
        cores = np.searchsorted(lefts, poles.starts)
        areas[cores], powers[cores] = np.minimum(poles.areas, _HUGE), poles.powers
        return _Panels(
            edges=np.concatenate([known.edges, lefts[1:], [end]]),
            breaks=np.append(known.breaks, _steps(lefts) if self._function.is_opaque else switches),
            totals=np.append(known.totals, known.totals[-1] + np.cumsum(areas)),
            areas=np.concatenate([known.areas[:-1], areas, [0.0]]),
            powers=np.concatenate([known.powers[:-1], powers, [1.0]]),
            has_poles=known.has_poles or bool(cores.size),
        )

    def _refuse_other_poles(self, before: float, lefts: Array, widths: Array, areas: Array) -> None:
        """Quadrature runs out of digits at a step or a pole; only a pole stands far above both its sides."""
        stuck = (widths < 1e-13 * lefts) & (areas > 1e-9 * (before + np.cumsum(areas)))
        places = lefts[stuck]
        around = np.maximum(*(self._capped(places * side) for side in (1 - 1e-7, 1 + 1e-7)))
        if (is_pole := areas[stuck] > 10 * around * widths[stuck]).any():
            raise NoMethodError(
                f"the hazard has a pole near t = {places[is_pole][0]:g} that cannot be integrated", None
            )

    def _outside(self, poles: Poles, t: Array) -> Array:
        return np.where(poles.hold(t), 0.0, self._capped(t))

    @cached_property
    def _early_power(self) -> float:
        """Before the first edge, H is taken as this power of t."""
        nearer, first = self.h(np.array([EARLIEST / math.e, EARLIEST]))
        if not first or not nearer:
            return 1.0
        if not (power := 1 + np.log(first / nearer)) > 1e-6:
            raise RelangError("the hazard has no finite integral from 0", "it must rise more slowly than 1/t near 0")
        return float(power)

    def __repr__(self) -> str:
        return "from_hazard(...)"


def _in_widest_gap(times: Array) -> float:
    gaps = np.diff(times)
    return float((times[:-1] + gaps / 2)[gaps.argmax()])


def _steps(edges: Array) -> Array:
    """Where quadrature had to close in on a jump."""
    narrow = edges[:-1][np.diff(edges) < 1e-9 * edges[1:]]
    return np.asarray(narrow[np.diff(narrow, prepend=0.0) > 1e-7 * narrow])
