"""From values at instants to the long run and to totals over time."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from relang.basics.accuracy import note
from relang.basics.dimensions import Array
from relang.engine.laws import Law
from relang.engine.processes import LONG_RUN, Clock
from relang.solvers.quadrature import integrate_up_to

Curve = Callable[[Clock], Array]  # its last axis is time


def long_run(curve: Curve, laws: Sequence[Law]) -> Array:
    return curve(LONG_RUN)[..., 0]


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
