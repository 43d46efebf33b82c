"""A unit with any life and any repair time."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable

import numpy as np

from relang.basics.accuracy import note, note_floor, tracing
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.engine.laws.base import Law, MarkovForm, OfChain, Passage, Unrepaired, in_stages
from relang.engine.laws.renewal_lattices import ACCEPTABLE, GOAL, Lattices
from relang.engine.laws.sources import Clock
from relang.errors import NoAnswerError
from relang.lifetimes import Lifetime
from relang.lifetimes.fixed import is_instant
from relang.limits import require_within
from relang.solvers.numerics.instants import BESIDE, SAME, Atoms, beside, common_measure
from relang.solvers.numerics.renewal import RAREST, renewals
from relang.solvers.numerics.two_state import State

_BAND = 4.0  # times within this ratio share their lattices


def renewed(life: Lifetime, repair: Lifetime) -> Renewed:
    """Clockwork, if every cycle is a whole multiple of one time."""
    is_fixed = life.jumps() and repair.jumps() and life.atoms.are_all and repair.atoms.are_all
    span = common_measure(life.atoms.plus(repair.atoms).times) if is_fixed else 0.0
    return Clockwork(life, repair, span) if span else Renewed(life, repair)


class Renewed(Law):
    method = "alternating renewal"
    recovers = True
    tolerance = 1e-7

    def __init__(self, life: Lifetime, repair: Lifetime) -> None:
        self.life, self.repair = life, repair
        self._lattices: dict[float, Lattices] = {}
        self._starts = Atoms(np.zeros(1), np.ones(1)), 0.0  # and how far they are known

    def key(self) -> Hashable:
        return "renewed", self.life.key(), self.repair.key()

    def first_failure(self) -> Lifetime:
        return self.life

    def markov(self) -> MarkovForm | None:
        return in_stages(self.life.stages(), self.repair.stages())

    def breakpoints(self, until: float) -> Iterable[float]:
        if self._is_smooth:
            return ()
        starts, failures = self._fixed_histories(until)
        kinks = [np.array([0.0, *law.breakpoints(until)]) for law in (self.life, self.repair)]
        require_within("breakpoints", len(starts.times) * sum(map(len, kinks)), f"this unit, by t = {until:g},")
        times = [np.add.outer(starts.times, kinks[0]).ravel(), np.add.outer(failures.times, kinks[1]).ravel()]
        ends = _band_ends(until / _BAND ** np.arange(15), until)
        for end in np.unique(ends[self._needs_lattice(ends, False)]).tolist():
            times.append(self._lattices_to(end).peaks(end / _BAND))
        return np.concatenate(times).tolist()  # type: ignore[no-any-return]

    def bursts(self, until: float) -> Iterable[float]:
        if self._is_smooth or self._is_all_atoms:
            return ()
        times = list(Unrepaired(self.life).modes(until))
        ends = _band_ends(until / _BAND ** np.arange(15), until)
        for end in np.unique(ends[self._needs_lattice(ends, True)]).tolist():
            times += self._lattices_to(end).peaks(end / _BAND, wanted=3).tolist()
        return times

    def leaps(self, until: float) -> Array:
        starts, failures = self._fixed_histories(until)
        return np.append(starts.times[starts.times > 0], failures.up_to(until).times)

    def passage_from_new(self, times: Array) -> Passage:
        starts, failures = self._fixed_histories(float(times.max()) * (1 + BESIDE))
        before, fails = self.state(Clock(times * (1 - BESIDE)), False), failures.at(times)
        return Passage.of_changes(before, fails, starts.at(times), fails * self.repair.atoms.at_zero)

    @cached_property
    def _staged(self) -> Law | None:
        return OfChain(*form) if (form := self.markov()) else None

    @property
    def _is_smooth(self) -> bool:
        """Whether it is known to be, without a lattice: it is a chain, or its failures are a Poisson stream."""
        return self._staged is not None or (is_instant(self.repair) and bool(self.life.constant_rate()))

    def state(self, clock: Clock, flows: bool) -> State:
        if clock.settled:
            return self._long_run()
        if self._staged is not None:
            return self._staged.state(clock, flows)
        if is_instant(self.repair):
            return State(1.0, 0.0, *[self._renewal_density(clock)] * 2) if flows else State(1.0, 0.0)
        return self._from_new(clock, flows)

    def _renewal_density(self, clock: Clock) -> Array | float:
        return self.life.constant_rate() or np.asarray(self._from_new(clock, True).fails)

    def _from_new(self, clock: Clock, flows: bool) -> State:
        times = clock.times
        if self._is_all_atoms:
            return State(*self._of_fixed_histories(times))
        # Until a repair may have ended, only the first life counts.
        sided = beside(times, self.life.atoms.times, 1)
        rows = np.array([*self.life.tails(sided), self.life.pdf(times), np.zeros(len(times))])
        latest = clock.integrated_to or 2 ** (np.ceil(2 * np.log2(times.max())) / 2)
        later, ends = self._needs_lattice(times, flows), _band_ends(times, latest)
        relative, absolute = GOAL, 0.0
        for end in np.unique(ends[later]).tolist():
            some, lattices = later & (ends == end), self._lattices_to(end)
            found = (lattices.for_integral if clock.integrated_to else lattices.at)(times[some], 3 if flows else 2)
            rows[:, some] = found.rows
            relative, absolute = max(relative, found.relative), max(absolute, found.absolute)
        _note_precision(relative, absolute)
        return State(*rows)

    def _needs_lattice(self, times: Array, flows: bool) -> Array:
        late = times * (1 + 4 * SAME)
        may_have_failed, may_be_mended = self.life.tails(late)[1] > 0, self.repair.tails(late)[1] > 1e-12 * (not flows)
        return np.asarray(may_have_failed & may_be_mended & (times > 0) & (not self._is_all_atoms))

    def _lattices_to(self, until: float) -> Lattices:
        if until not in self._lattices:
            self._lattices[until] = Lattices(self.life, self.repair, until, self._of_fixed_histories)
        return self._lattices[until]

    @property
    def _is_all_atoms(self) -> bool:
        return self.life.atoms.are_all and self.repair.atoms.are_all

    def _fixed_histories(self, until: float) -> tuple[Atoms, Atoms]:
        """When a life starts, and when one ends, after lives and repairs that were all atoms."""
        starts, reach = self._starts
        if until > reach:
            starts = renewals(self.life.atoms.plus(self.repair.atoms), 2 * until)
            self._starts = starts, 2 * until
        starts = starts.up_to(until)
        return starts, starts.plus(self.life.atoms)

    def _of_fixed_histories(self, times: Array) -> Array:
        """Their share of the rows up, down, frequency of failure and of repair."""
        if self.life.has_jumps() or self.repair.has_jumps():
            times = times * (1 + 4 * SAME)  # at a jump, the value is the one after it
        starts, failures = self._fixed_histories(float(times.max()))
        up, fails = _under_way(self.life, starts, times)
        down, mends = _under_way(self.repair, failures, times)
        return np.array([up, down, fails, mends])

    def _long_run(self) -> State:
        working, mending = self.life.mean(), self.repair.mean()
        cycle = working + mending
        if math.isinf(working) != math.isinf(mending):
            return State(float(working > mending), float(working < mending), 0.0, 0.0)
        if not 0 < cycle < math.inf:
            raise NoAnswerError(f"a unit whose mean life and repair time are both {working:g} has no long run", None)
        return State(working / cycle, mending / cycle, 1 / cycle, 1 / cycle)


class Clockwork(Renewed):
    """Every cycle is a whole multiple of one span of time, so its lives start at multiples of that for ever.

    By Blackwell's theorem, in the long run one starts at each multiple with the probability span/(mean cycle).
    """

    method = "fixed cycle"
    tolerance = Law.tolerance
    stepwise = True

    def __init__(self, life: Lifetime, repair: Lifetime, span: float) -> None:
        super().__init__(life, repair)
        self._span, self._share = span, span / (life.mean() + repair.mean())

    @property
    def cycle(self) -> float:
        return self._span

    @property
    def has_impulses(self) -> bool:
        return True

    def phases(self) -> Array:
        return np.append(0.0, self.life.atoms.times % self._span)

    def state(self, clock: Clock, flows: bool) -> State:
        if not clock.settled and self._share < 1 - 1e-13:
            return super().state(clock, flows)
        if self._span in clock.averaged:
            return self._long_run()
        times = clock.phase_of(self._span) if clock.settled else clock.times * (1 + 4 * SAME)  # just after a jump
        return State(*self._chances(times), 0.0, 0.0)

    def passage(self, clock: Clock) -> Passage:
        times, (ages, masses) = clock.times, self.life.atoms
        blur = 8 * SAME * np.maximum(times, self._span / self._share)
        turns = (times - ages[:, None]) / self._span
        failures = self._share * masses @ (abs(turns - np.round(turns)) * self._span < blur)
        before, after = (State(*self._chances(times + side * blur)) for side in (-1, 1))
        brief, after = failures * self.repair.atoms.at_zero, after._replace(fails=0.0)
        during = State(np.maximum(after.up - brief, 0.0), after.down + brief, failures)
        return Passage.through(before, during, after, after)

    def _chances(self, times: Array) -> tuple[Array, Array]:
        (lives, of_life), (repairs, of_repair) = self.life.atoms, self.repair.atoms

        def starts_within(ages: Array) -> Array:
            """For each age (row), how many multiples of the span lie less than that before each time."""
            return np.asarray(np.ceil((ages[:, None] - times % self._span) / self._span))

        working = starts_within(lives)
        mending = [of_life @ (starts_within(lives + repair) - working) for repair in repairs]
        return self._share * of_life @ working, self._share * of_repair @ mending


def _band_ends(times: Array, latest: float) -> Array:
    return np.minimum(_BAND ** np.ceil(np.log(times) / math.log(_BAND)), latest)


def _note_precision(relative: float, absolute: float) -> None:
    if relative > ACCEPTABLE:
        note("approximate", "renewal equation: the unit's outages are too sharp to resolve, but keep their lengths")
        return
    note_floor(absolute)
    floor = f" or an absolute 1e{math.ceil(math.log10(absolute) + 0.5)}" if absolute else ""
    note("numerical", f"renewal equation, to a relative 1e{math.ceil(math.log10(relative) + 0.5)}{floor}")


def _under_way(law: Lifetime, starts: Atoms, times: Array) -> Array:
    """For durations that start at the atoms: the probability that one is under way, and the density of their ends."""
    last = np.searchsorted(starts.times, times, side="right")
    first = np.zeros(len(times), int)
    if len(starts.times) > 1:
        with tracing():
            reach = law.inverse(np.array([-math.log(RAREST)]))[0]
        first = np.searchsorted(starts.times, times - reach * (1 + 1e-9))
    rows = np.zeros((2, len(times)))
    for back in range(int((last - first).max(initial=0))):
        some = last - first > back
        start = last[some] - 1 - back
        ages = times[some] - starts.times[start]
        rows[:, some] += starts.masses[start] * np.array([law.tails(ages)[0], law.pdf(ages)])
    return rows
