"""From values at instants to the long run and to totals over time."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from relang.basics.accuracy import note
from relang.basics.dimensions import Array
from relang.engine.laws import Law
from relang.engine.processes import LONG_RUN, Clock
from relang.engine.tested import MOST_TESTS
from relang.errors import NoMethodError, listing
from relang.solvers.quadrature import integrate, integrate_up_to

Curve = Callable[[Clock], Array]  # its last axis is time


def long_run(curve: Curve, laws: Sequence[Law]) -> Array:
    """Where tests keep the curve from settling, its average over the time in which they all repeat."""
    periodic = [law for law in laws if law.period]
    if not periodic:
        return curve(LONG_RUN)[..., 0]
    note("numerical", "average over the cycle of tests")
    cycle = _common_cycle({law.period or 0.0 for law in periodic})
    breaks = np.array([time for law in periodic for time in law.breakpoints(cycle)])
    edges = np.unique([0.0, *breaks[(breaks > 0) & (breaks < cycle)], cycle])
    edges = edges[np.append(np.diff(edges) > 1e-13 * cycle, True)]
    return integrate(lambda t: curve(Clock(t, True)), edges, max(law.tolerance for law in periodic)) / cycle


def _common_cycle(periods: set[float]) -> float:
    longest = max(periods)
    ratios = {period: Fraction(period / longest).limit_denominator(MOST_TESTS) for period in periods}
    cycle = longest * math.lcm(*(ratio.numerator or 1 for ratio in ratios.values()))
    inexact = any(abs(ratio * longest - period) > 1e-13 * period for period, ratio in ratios.items())
    if inexact or cycle / min(periods) > MOST_TESTS:
        raise NoMethodError(
            f"the test intervals {listing(f'{period:g} h' for period in sorted(periods))} "
            f"do not repeat together within {MOST_TESTS:,} tests",
            "round them, or ask for mean_unavailability(b, t) over the service life",
        )
    return cycle


def at_times(curve: Curve, laws: Sequence[Law], times: Array) -> Array:
    """An infinite time stands for the long run."""
    finite = np.isfinite(times)
    if finite.all():
        return curve(Clock(times))
    values = np.repeat(long_run(curve, laws)[..., None], len(times), axis=-1)
    if finite.any():
        values[..., finite] = curve(Clock(times[finite]))
    return values


def accumulated(curve: Curve, laws: Sequence[Law], times: Array) -> Array:
    """The integral of one curve from 0 to each of the finite times."""
    totals = np.zeros(len(times))
    if (later := times > 0).any():
        note("numerical", "adaptive quadrature")
        breaks = [time for law in laws for time in law.breakpoints(times.max())]
        tolerance = max((law.tolerance for law in laws), default=Law.tolerance)
        totals[later] = integrate_up_to(lambda t: curve(Clock(t)), times[later], breaks, tolerance)
    return totals
