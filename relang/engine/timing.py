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
_POINTS_PER_TEST, _MOST_HELD = 33, 20_000


def long_run(curve: Curve, laws: Sequence[Law]) -> Array:
    """Where tests keep the curve from settling, its average over the time in which they all repeat."""
    periodic = [law for law in laws if law.period]
    if not periodic:
        return curve(LONG_RUN)[..., 0]
    note("numerical", "average over the cycle of tests")
    tolerance, rhythms = max(law.tolerance for law in periodic), _rhythms({law.period or 0.0 for law in periodic})
    edges = [_edges([law for law in periodic if law.period in periods], periods) for periods in rhythms]
    outer = sorted(range(len(rhythms)), key=lambda place: len(edges[place]))
    inner = outer.pop()
    if math.prod(len(edges[place]) * _POINTS_PER_TEST for place in outer) > _MOST_HELD:
        raise _never_together(set().union(*rhythms))
    if outer:
        note("numerical", "average over every phase of tests that drift against each other")

    def average(held: dict[float, float], rest: list[int]) -> Array:
        def given(times: Array) -> Array:
            if not rest:
                return curve(Clock(times, True, held))
            return np.stack([average(held | dict.fromkeys(rhythms[rest[0]], t), rest[1:]) for t in times], axis=-1)

        ends = edges[rest[0] if rest else inner]
        return np.asarray(integrate(given, ends, tolerance) / ends[-1])

    return average({}, outer)


def _edges(laws: list[Law], periods: set[float]) -> Array:
    """Where the curve is not smooth, over one cycle."""
    cycle = _common_cycle(periods)
    breaks = np.array([time for law in laws for time in law.breakpoints(cycle)])
    edges = np.unique([0.0, *breaks[(breaks > 0) & (breaks < cycle)], cycle])
    return np.asarray(edges[np.append(np.diff(edges) > 1e-13 * cycle, True)])


def _rhythms(periods: set[float]) -> list[set[float]]:
    """The sets of intervals that repeat together."""
    rhythms: list[set[float]] = []
    for period in sorted(periods):
        related = [some for some in rhythms if any(_common_cycle({period, other}) for other in some)]
        rhythms = [some for some in rhythms if some not in related] + [{period}.union(*related)]
    if not all(map(_common_cycle, rhythms)):
        raise _never_together(periods)
    return rhythms


def _common_cycle(periods: set[float]) -> float:
    """0 if there is none of a useful length."""
    longest = max(periods)
    ratios = {period: Fraction(period / longest).limit_denominator(MOST_TESTS) for period in periods}
    cycle = longest * math.lcm(*(ratio.numerator or 1 for ratio in ratios.values()))
    inexact = any(abs(ratio * longest - period) > 1e-13 * period for period, ratio in ratios.items())
    return 0.0 if inexact or cycle / min(periods) > MOST_TESTS else cycle


def _never_together(periods: set[float]) -> NoMethodError:
    return NoMethodError(
        f"the test intervals {listing(f'{period:g} h' for period in sorted(periods))} "
        f"do not repeat together within {MOST_TESTS:,} tests",
        "round them, or ask for mean_unavailability(b, t) over the service life",
    )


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
