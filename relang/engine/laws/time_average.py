"""From values at instants to the long run and to totals over time."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from relang.basics.accuracy import note
from relang.basics.dimensions import Array
from relang.engine.laws.base import Law
from relang.engine.laws.sources import LONG_RUN, Clock
from relang.errors import NoMethodError, listing
from relang.limits import MOST_TESTS, require_within
from relang.solvers.numerics.instants import SAME, common_multiple, distinct
from relang.solvers.numerics.quadrature import integrate, integrate_up_to

Curve = Callable[[Clock], Array]  # its last axis is time
_POINTS_PER_PANEL, _MOST_HELD = 33, 20_000
_SIMPLE = 1e11  # the product of a numerator and a denominator


class Rhythm(NamedTuple):
    """Laws whose cycles repeat together, and the breakpoints of their curves from 0 to the end of the common one."""

    laws: list[Law]
    edges: Array

    @property
    def is_stepwise(self) -> bool:
        return all(law.stepwise for law in self.laws)

    @property
    def points(self) -> int:
        return (len(self.edges) - 1) * (1 if self.is_stepwise else _POINTS_PER_PANEL)


class LongRun:
    """Averages over the cycles of units that never settle.

    Units of one rhythm are in step, so the whole system is averaged over their common cycle. Different rhythms drift
    through every phase against each other, so the averages over them are nested.
    """

    def __init__(self, laws: Sequence[Law]) -> None:
        cyclic = [law for law in laws if law.cycle]
        rhythms, averaged = rhythms_of(cyclic), frozenset[float]()
        if _is_too_costly(rhythms) and any(law.stepwise for law in cyclic):
            note("approximate", "there are too many fixed cycles to follow, so their units are taken as out of step")
            averaged = frozenset(_cycles(cyclic) - _cycles([law for law in cyclic if not law.stepwise]))
            rhythms = rhythms_of([law for law in cyclic if law.cycle not in averaged])
        if _is_too_costly(rhythms):
            raise _never_together(_cycles(cyclic))
        self._rhythms, self._clock = rhythms, LONG_RUN._replace(averaged=averaged)
        self._tolerance = max((law.tolerance for law in cyclic), default=0.0)
        if steep := [law.period or 0.0 for law in cyclic if law.is_steep]:
            longest = max(rhythm.edges[-1] for rhythm in rhythms)
            self._clock = self._clock._replace(sliver=max(1e-9 * min(steep), 100 * SAME * longest))
            self._tolerance = max(self._tolerance, 1e-10)
        if any(law.period for law in cyclic):
            note("numerical", "average over the cycle of tests")
        elif rhythms:
            is_a_sum = all(rhythm.is_stepwise for rhythm in rhythms)
            note("exact" if is_a_sum else "numerical", "average over the common cycle")
        if len(rhythms) > 1:
            note("numerical", "average over every phase of cycles that drift against each other")

    def mean(self, curve: Curve) -> Array:
        if not self._rhythms:
            return curve(self._clock)[..., 0]
        *outer, inner = self._rhythms
        return self._nested(lambda clock: self._average(inner, lambda t: curve(clock._replace(times=t))), outer)

    def rate(self, count: Callable[[Clock, list[Law]], float], counts: Callable[[Law], bool]) -> float:
        """Per hour, of what is counted at the breakpoints of each rhythm that has a law which `counts`."""

        def of_rhythm(rhythm: Rhythm) -> float:
            def per_hour(clock: Clock) -> Array:
                return np.array(count(clock._replace(times=rhythm.edges[1:]), rhythm.laws) / rhythm.edges[-1])

            return float(self._nested(per_hour, [other for other in self._rhythms if other is not rhythm]))

        return sum(of_rhythm(rhythm) for rhythm in self._rhythms if any(map(counts, rhythm.laws)))

    def _nested(self, value: Callable[[Clock], Array], rhythms: list[Rhythm], clock: Clock | None = None) -> Array:
        """The mean of a value, with the phase of each of the rhythms held at every point in turn."""
        held = clock or self._clock
        if not rhythms:
            return value(held)
        cycles = _cycles(rhythms[0].laws)

        def at(times: Array) -> Array:
            clocks = (held._replace(held={**held.held, **dict.fromkeys(cycles, time)}) for time in times.tolist())
            return np.stack([self._nested(value, rhythms[1:], one) for one in clocks], axis=-1)

        return self._average(rhythms[0], at)

    def _average(self, rhythm: Rhythm, function: Callable[[Array], Array]) -> Array:
        edges = rhythm.edges
        if rhythm.is_stepwise:
            return np.asarray(function((edges[:-1] + edges[1:]) / 2) @ np.diff(edges) / edges[-1])
        if any(law.is_steep for law in rhythm.laws):
            steps = np.add.outer(edges[:-1], self._clock.sliver * 30.0 ** np.arange(6))
            edges = np.union1d(edges, steps[steps < edges[1:, None]])
        return np.asarray(integrate(function, edges, self._tolerance) / edges[-1])


def _cycles(laws: Sequence[Law]) -> set[float]:
    return {law.cycle or 0.0 for law in laws}


def _is_too_costly(rhythms: list[Rhythm]) -> bool:
    return math.prod(rhythm.points for rhythm in rhythms[:-1]) > _MOST_HELD


def rhythms_of(laws: list[Law]) -> list[Rhythm]:
    """The costliest last."""
    sets: list[set[float]] = []
    for cycle in sorted(_cycles(laws)):
        related = [some for some in sets if any(_are_related(cycle, other) for other in some)]
        sets = [some for some in sets if some not in related] + [{cycle}.union(*related)]
    if not all(map(common_multiple, sets)):
        note("approximate", f"cycles that do not repeat together within {MOST_TESTS:,} turns are taken as drifting")
        sets = [part for some in sets for part in _repeating_parts(some)]
    rhythms = [_rhythm([law for law in laws if law.cycle in some], common_multiple(some)) for some in sets]
    return sorted(rhythms, key=lambda rhythm: rhythm.points)


def _are_related(longer: float, shorter: float) -> bool:
    """Whether their ratio is a fraction too simple to be chance. If not, they pass through every phase evenly."""
    ratio = longer / shorter
    fraction = Fraction(ratio).limit_denominator(int(math.sqrt(_SIMPLE / ratio)) + 1)
    return abs(fraction - ratio) <= SAME / 10 * ratio


def _repeating_parts(cycles: set[float]) -> list[set[float]]:
    """Each cycle joins the part with which it repeats soonest."""
    parts: list[set[float]] = []
    for cycle in sorted(cycles):
        if fitting := [part for part in parts if common_multiple(part | {cycle})]:
            min(fitting, key=lambda part: common_multiple(part | {cycle})).add(cycle)
        else:
            parts.append({cycle})
    return parts


def _rhythm(laws: list[Law], common: float) -> Rhythm:
    turns = [(law.phases(), np.arange(0, common * (1 - 1e-9), law.cycle)) for law in laws]
    require_within("breakpoints", sum(len(a) * len(b) for a, b in turns) / 4, "the common cycle of these units")
    breaks = np.concatenate([np.add.outer(starts, phases).ravel() for phases, starts in turns])
    inside = breaks[(breaks > 0) & (breaks < common * (1 - 2 * SAME))]
    return Rhythm(laws, np.append(distinct(np.append(0.0, inside), common), common))


def _never_together(cycles: set[float]) -> NoMethodError:
    return NoMethodError(
        f"the test intervals {listing(f'{cycle:g} h' for cycle in sorted(cycles))} "
        f"do not repeat together within {MOST_TESTS:,} tests",
        "round them, or ask for mean_unavailability(b, t) over the service life",
    )


def at_times(curve: Curve, laws: Sequence[Law], times: Array) -> Array:
    """An infinite time stands for the long run."""
    finite = np.isfinite(times)
    if finite.all():
        return curve(Clock(times))
    values = np.repeat(LongRun(laws).mean(curve)[..., None], len(times), axis=-1)
    if finite.any():
        values[..., finite] = curve(Clock(times[finite]))
    return values


def accumulated(curve: Curve, laws: Sequence[Law], times: Array, *, monotone: bool = False) -> Array:
    """The integral of one curve from 0 to each of the finite times.

    Quadrature sees a step, however narrow; but unless the curve is `monotone` in the laws, two can make a pulse.
    """
    totals = np.zeros(len(times))
    if (later := times > 0).any():
        note("numerical", "adaptive quadrature")
        end = float(times.max())
        breaks = [time for law in laws for time in law.breakpoints(end)]
        breaks += [] if monotone else [time for law in laws for time in law.modes(end) if time > 1e-9 * end]
        tolerance = max((law.tolerance for law in laws), default=Law.tolerance)
        totals[later] = integrate_up_to(
            lambda t: curve(Clock(t, integrated_to=end)), times[later], distinct(breaks), tolerance
        )
    return totals
