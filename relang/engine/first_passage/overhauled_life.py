"""The time to the first failure of a block that is new after each overhaul: R(T)^k · R(t - kT), and its like."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from relang.basics.accuracy import note
from relang.basics.dimensions import Array
from relang.engine.laws.scheduled_stop import ScheduledStop
from relang.lifetimes import Lifetime
from relang.lifetimes.earliest import Earliest
from relang.limits import MOST_TESTS, require_within
from relang.solvers.numerics.instants import SAME, common_multiple, distinct
from relang.solvers.numerics.quadrature import integrate_up_to

_UNDERFLOW = 800.0  # a cumulative hazard that leaves no chance that a float can hold
_MOST_RUNS = 2000  # in the cycle of several lives


class OverhauledLife(Lifetime):
    """Run 0 lasts until the first stop, and each other from the end of one stop to the start of the next.

    `lives` has the life from new in each of the first runs; the last `repeating` of them then come round for ever.
    Nothing that happens during a stop counts.
    """

    def __init__(self, stop: ScheduledStop, lives: Sequence[Lifetime], repeating: int) -> None:
        self.stop, self.lives, self._repeating = stop, lives, repeating
        self._leading = len(lives) - repeating
        self.hazard_noise = max(life.hazard_noise for life in lives)
        runs = np.arange(len(lives))
        self._lengths = np.where(runs == 0, max(stop.first, 0.0), stop.every - stop.duration)
        spent = self._by_life(lambda life, ages: life.H(ages), runs, self._lengths)
        spent[self._lengths == 0] = 0.0
        self._before, self._per_cycle = np.cumsum(np.append(0.0, spent)), float(spent[self._leading :].sum())

    @property
    def lead_time(self) -> float:
        """From then on its hazard repeats."""
        return float(self._starts(np.array([self._leading]))[0])

    @property
    def cycle(self) -> float:
        return self._repeating * self.stop.every

    @property
    def mean_hazard(self) -> float:
        return self._per_cycle / self.cycle

    def _starts(self, runs: Array) -> Array:
        return np.where(runs == 0, 0.0, self.stop.first + self.stop.duration + (runs - 1) * self.stop.every)

    def _by_life(self, function: Callable[[Lifetime, Array], Array], places: Array, ages: Array) -> Array:
        """Runs that share a life are evaluated together."""
        values = np.zeros(len(ages))
        for life in {id(self.lives[place]): self.lives[place] for place in np.unique(places).tolist()}.values():
            some = np.array([other is life for other in self.lives])[places]
            distinct_ages, copies = np.unique(ages[some], return_inverse=True)
            values[some] = function(life, distinct_ages)[copies]
        return values

    def _located(self, t: Array) -> tuple[Array, Array, Array]:
        """The whole cycles that have passed, the place of the run among the first ones, and the time since it began."""
        t = np.minimum(t, 1e250)
        runs = np.maximum((t * (1 + SAME) - self.stop.first - self.stop.duration) // self.stop.every + 1, 0)
        cycles, within = np.divmod(np.maximum(runs - self._leading, 0), self._repeating)
        places = np.where(runs < self._leading, runs, self._leading + within).astype(int)
        return cycles, places, np.maximum(t - self._starts(runs), 0.0)

    def H(self, t: Array) -> Array:
        note("exact", "a new life after each overhaul")
        cycles, places, ages = self._located(t)
        lengths = self._lengths[places]
        in_run = self._by_life(lambda life, some: life.H(some), places, np.minimum(ages, lengths))
        in_cycles = np.where(np.isinf(t), np.inf, cycles * self._per_cycle) if self._per_cycle else 0.0
        return np.asarray(self._before[places] + np.where(cycles > 0, in_cycles, 0.0) + np.where(lengths, in_run, 0.0))

    def h(self, t: Array) -> Array:
        _, places, ages = self._located(t)
        lengths = self._lengths[places]
        hazards = self._by_life(lambda life, some: life.h(some), places, np.minimum(ages, lengths))
        return np.where((ages < lengths) | (not self.stop.duration), hazards, 0.0)

    def _in_each_run(self, ages_of: Callable[[Lifetime, float], Sequence[float]], until: float) -> list[float]:
        """The times at which a run reaches those ages, as far as `until` or until nothing is left."""
        cycles = 1 + _UNDERFLOW / self._per_cycle if self._per_cycle else math.inf
        reach = min(until, self.lead_time + cycles * self.cycle)
        require_within("breakpoints", reach / self.stop.every, "the calendar of these overhauls")
        starts = self._starts(np.arange(max(reach - self.stop.first, 0) // self.stop.every + 2))
        places, times = self._located(starts)[1], []
        for place in np.unique(places).tolist():
            length = self._lengths[place]
            ages = [age for age in ages_of(self.lives[place], length) if age <= length * (1 + SAME)] if length else []
            times += np.add.outer(starts[places == place], ages).ravel().tolist()
        return times

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        return self._in_each_run(lambda life, length: [0.0, length, *life.breakpoints(length)], until)

    def jumps(self) -> Sequence[float]:
        if not any(life.atoms.times.size for life in self.lives):
            return ()
        return self._in_each_run(lambda life, _: life.atoms.times.tolist(), MOST_TESTS * self.stop.every)

    def mean(self) -> float:
        return periodic_moments(self, self.lead_time, self.cycle, self._per_cycle)[0]

    def spread(self) -> float:
        first, second = periodic_moments(self, self.lead_time, self.cycle, self._per_cycle, order=2)
        if math.isinf(first):
            return math.inf
        return second - first**2 if second - first**2 > 1e-4 * second else super().spread()

    def constant_rate(self) -> float | None:
        rates = {life.constant_rate() for life in self.lives}
        return rates.pop() if len(rates) == 1 and not (self.stop.duration and any(rates)) else None

    def key(self) -> Hashable:
        return "overhauled", self.stop.key(), self._repeating, *(life.key() for life in self.lives)

    def bounding(self) -> tuple[Lifetime, Lifetime] | None:
        pairs = {id(life): life.bounding() for life in self.lives}
        if not any(pairs.values()):
            return None
        shorter, longer = (
            OverhauledLife(self.stop, [(pairs[id(life)] or (life, life))[side] for life in self.lives], self._repeating)
            for side in (0, 1)
        )
        return shorter, longer


def mean_over_one_cycle(earliest: Earliest) -> float | None:
    """If each of its lives either is overhauled or has a constant rate, and the overhauls soon repeat together."""
    overhauled = [(life, copies) for life, copies in earliest.lives if isinstance(life, OverhauledLife)]
    rate = Earliest([one for one in earliest.lives if not isinstance(one[0], OverhauledLife)]).constant_rate()
    if rate is None or not overhauled:
        return None
    cycle = common_multiple(life.cycle for life, _ in overhauled)
    if not 0 < cycle <= _MOST_RUNS * min(life.stop.every for life, _ in overhauled):
        return None
    hazard = rate + sum(copies * life.mean_hazard for life, copies in overhauled)
    return periodic_moments(earliest, max(life.lead_time for life, _ in overhauled), cycle, hazard * cycle)[0]


def periodic_moments(life: Lifetime, lead_time: float, cycle: float, per_cycle: float, order: int = 1) -> list[float]:
    """The first moments of a life whose H, after the lead time, rises by the same amount in each cycle."""
    note("numerical", "integral of the reliability over one cycle of overhauls")
    ends = np.array([lead_time, lead_time + cycle])
    left = life.tails(ends[:1])[0][0]
    if left and not per_cycle:
        return [math.inf] * order
    edges = distinct([time for time in life.breakpoints(ends[1]) if time < ends[1]])

    def parts(power: int) -> tuple[float, float]:
        def weighed(t: Array) -> Array:
            return np.asarray(t**power * life.tails(t)[0])

        lead = integrate_up_to(weighed, ends[:1], edges[edges < lead_time])[0]
        inside = edges[edges > lead_time] - lead_time
        return float(lead), float(integrate_up_to(lambda s: weighed(lead_time + s), np.array([cycle]), inside)[0])

    lead, in_cycle = parts(0)
    cycles = -1 / math.expm1(-per_cycle) if left else 1.0  # that are begun, on average
    if order == 1:
        return [lead + in_cycle * cycles]
    late_lead, late_in_cycle = parts(1)
    delays = cycle * in_cycle * cycles**2 * math.exp(-per_cycle)
    return [lead + in_cycle * cycles, 2 * (late_lead + late_in_cycle * cycles + delays)]
