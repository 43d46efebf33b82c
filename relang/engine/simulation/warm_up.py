"""How the histories of a long run begin, and how long they take to forget that.

A part that is known to forget its start quickly starts new. Any other independent part starts in its own long run.
Parts that are tied together have no known long run, so whoever runs them must compare several beginnings.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from typing import Literal, NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.simulation.compile import Assembly
from relang.engine.simulation.cycle_phase import Cycle, common_period
from relang.engine.simulation.maintained_cycle import MaintainedCycle
from relang.errors import NoMethodError
from relang.lifetimes import Lifetime
from relang.solvers.ctmc import Chain
from relang.solvers.ctmc.absorption import limiting
from relang.solvers.ctmc.index import SMALL
from relang.solvers.discrete_event.model import CHAIN, NONE, TIMER, UNIT, Calendar, Clock, Machine, Policy, Starts, rows

Beginning = Literal["new", "failed", "spread"]  # of the tied parts
_SETTLING = 10  # how many of the slowest time scale pass before the long run is watched
_MOST_JUMPS = 2e5  # that a chain may take to settle
_SLOW = 500  # cycles of the system in one of a unit's own
_MOST_CYCLES = 2e7  # of long histories, beyond which short ones are the cheaper
_LONG_HISTORIES, _USUAL_CYCLES = 64, 1e5
_LONGEST_MEAN = 1e140  # hours; as good as infinite
_NEARLY_SURE = 14.0  # a cumulative hazard
_MOST_TURNS = 2000  # of a regular cycle, that are waited for
_MOST_IN_STEP = 100  # cycles in a common period that one history sees all of


class _Kind(NamedTuple):
    """Units that behave alike."""

    life: int
    repair: int
    period: float
    is_tied: bool
    policy: int
    is_stop: bool


class Outset:
    """`cycle` is the mean time between failures of any part, and `settled` a time by which the start is forgotten.

    Some of the start `lingers` if it outlasts a history; and the system `remembers` what it never forgets.
    With `is_brief`, histories are to be short, so that all of it does.
    """

    def __init__(self, assembly: Assembly, is_brief: bool = False) -> None:
        self._assembly, self._machine = assembly, assembly.machine
        self._kinds = _kinds(assembly)
        self._cycles = {kind: self._cycle(kind) for kind in self._kinds if kind.life >= 0 and kind.repair >= 0}
        self._finals = [limiting(chain).distribution() for chain in assembly.chains]
        self._chain_times = [_settling_time(*pair) for pair in zip(assembly.chains, self._finals, strict=True)]
        self._overhauled = _Overhauled.of(assembly)
        self._steps = {cycle.step for cycle in self._cycles.values() if cycle and cycle.step}
        self._struck = _struck(assembly)
        self._steps.update(self._struck.values())
        self.is_anchored = any(map(self._is_anchor, self._cycles))
        self._period = common_period(self._steps) if self._steps else 0.0
        self.has_long_period = self._period > _MOST_IN_STEP * max(self._steps, default=0)
        self.lingers = math.inf in self._chain_times or any(cycle.lingers for cycle in self._cycles.values() if cycle)
        self.lingers |= self.has_long_period and not self.is_anchored
        self._doomed = self._doomed_spares()
        self.lingers |= is_brief
        self._set_times()
        if not self.lingers and self._long_histories_are_dear():
            self.lingers = True
            self._set_times()
        self.remembers = not self._pace() or self._has_lasting_chance()
        self.has_ties = bool(assembly.tied)

    def _is_anchor(self, kind: _Kind) -> bool:
        """Whether it keeps step, and cannot be put at any moment of its cycle."""
        cycle = self._cycles.get(kind)
        return bool(cycle and cycle.keeps_step and (kind.is_tied or kind.policy != NONE))

    def whole_periods(self, span: float) -> float:
        """A window at least that long, which sees every moment of a calendar equally often."""
        if not (self.is_anchored and len(self._machine.calendars)) or self.has_long_period:
            return span
        return math.ceil(span / self._period) * self._period

    def _set_times(self) -> None:
        self.cycle = 1 / (self._pace() or 1.0)
        self.settled = self._guess()

    def _long_histories_are_dear(self) -> bool:
        """As they are if they must wait for a slow part while a fast one runs."""
        time = max(_USUAL_CYCLES * self.cycle, 2 * _LONG_HISTORIES * self.settled)
        return time * self.busy_pace() > max(_MOST_CYCLES, _USUAL_CYCLES * len(self._machine.clocks))

    def _doomed_spares(self) -> list[_Kind]:
        """Tied units without repair that are sure to be used up, and so may as well start failed.

        They are if they age while idle; or if all members are units that fail at a constant rate or for good, since
        all those ahead of a spare are then down together again and again. Nothing else may remember when it happened.
        """
        machine = self._machine
        failing = {clock for clocks in self._kinds.values() for clock in clocks}
        tied = [kind for kind in self._kinds if kind.is_tied]
        spares = [kind for kind in self._unrepaired() if kind.is_tied]
        if self.is_anchored or self._assembly.rules:
            return []
        if not failing.issuperset(self._tied_clocks()) or any(kind.life < 0 for kind in tied):
            return []
        if any(self._mortality(kind) < 1 for kind in spares):
            return []
        repaired = [self._laws(kind) for kind in tied if kind.repair >= 0]
        are_called = all(life.constant_rate() and repair.mean() for life, repair in repaired)
        are_called &= bool((machine.parts["clock"][machine.members["node"]] != NONE).all())
        return spares if are_called or machine.groups["dormancy"].all() else []

    def _tied_clocks(self) -> list[int]:
        return [int(clock) for clock in self._machine.parts["clock"][list(self._assembly.tied)]]

    def _laws(self, kind: _Kind) -> tuple[Lifetime, Lifetime]:
        return self._assembly.laws[kind.life], self._assembly.laws[kind.repair]

    def _cycle(self, kind: _Kind) -> Cycle | MaintainedCycle | None:
        """None for constant rates."""
        life, repair = self._laws(kind)
        if kind.policy != NONE and repair.mean() < math.inf:
            policy = rows(Policy, self._machine.policies)[kind.policy]
            pause = None if policy.replace_time == NONE else self._assembly.laws[policy.replace_time]
            return MaintainedCycle(life, repair, kind.period, policy, pause)
        if life.mean() + repair.mean() > _LONGEST_MEAN:
            raise NoMethodError("a life or repair time here has no finite mean, so no long run", "give a time `t`")
        is_forgetful = life.constant_rate() and repair.constant_rate() and not kind.period
        return None if is_forgetful else Cycle(life, repair, kind.period)

    def _mean(self, kind: _Kind) -> float:
        return cycle.mean if (cycle := self._cycles[kind]) else sum(law.mean() for law in self._laws(kind))

    def _mortality(self, kind: _Kind) -> float:
        """The chance that a unit without repair fails in the end."""
        if kind.policy != NONE:
            return 1.0
        with np.errstate(over="ignore"):
            return float(self._assembly.laws[kind.life].tails(np.array([np.inf]))[1][0])

    def _time_to_hazard(self, kind: _Kind, cumulative: float) -> float:
        """For a unit without repair, which may be replaced many times before it fails."""
        laws = self._assembly.laws
        if kind.policy == NONE:
            return float(laws[kind.life].inverse(np.array([cumulative]))[0])
        policy = self._machine.policies[kind.policy]
        turn = policy.replace_at + (0.0 if policy.replace_time == NONE else laws[policy.replace_time].mean())
        return float(turn * (1 + cumulative / laws[kind.life].H(np.array([policy.replace_at]))[0]))

    def _unrepaired(self) -> list[_Kind]:
        return [kind for kind in self._kinds if kind.life >= 0 > kind.repair]

    def _unit_pace(self) -> float:
        return self._overhauled.pace + sum(len(self._kinds[kind]) / self._mean(kind) for kind in self._cycles)

    def busy_pace(self) -> float:
        """Half the number of events in an hour."""
        chains = zip(self._assembly.chains, self._finals, strict=True)
        return self._unit_pace() + sum(float(final @ chain.exit_rates) for chain, final in chains) / 2

    def _pace(self) -> float:
        if self.lingers:
            return self.busy_pace()
        moving = [chain.exit_rates for chain in self._assembly.chains if chain.rates.size]
        return self._unit_pace() + sum(float(rates[rates > 0].min()) for rates in moving) / 2

    def _memory(self, kind: _Kind) -> float:
        """A slow unit that does not age, and only shares a crew, forgets its start once the queue has cleared."""
        parts, nodes = self._machine.parts, self._machine.clocks["node"][self._kinds[kind]]
        is_in_group = (parts["end_ager"][nodes] > parts["first_ager"][nodes]).any()
        if kind.period or not self._laws(kind)[0].constant_rate() or is_in_group or self._assembly.rules:
            return self._mean(kind)
        queue = sum(len(self._kinds[other]) * self._laws(other)[1].mean() for other in self._cycles if other.is_tied)
        return min(self._mean(kind), max(queue, _SLOW * self.cycle))

    def _guess(self) -> float:
        times, last_death = [0.0], 0.0
        for kind, cycle in self._cycles.items():
            first_test = self._machine.clocks["first_test"][self._kinds[kind]].max()
            if isinstance(cycle, MaintainedCycle) and cycle.starts_exactly and not kind.is_tied:
                times.append(0.0 if self.lingers else _SETTLING * cycle.mean)
            elif isinstance(cycle, MaintainedCycle) and cycle.keeps_step:  # it starts new, and spreads over its lattice
                times.append(cycle.mean * min(max(cycle.turns_to_drift, _SETTLING), _MOST_TURNS) + float(first_test))
            elif kind.is_tied or (cycle and not (cycle.starts_exactly and self.lingers)):
                times.append(_SETTLING * self._memory(kind) + float(first_test))
            elif not self.lingers:
                times.append(_SETTLING / sum(1 / law.mean() for law in self._laws(kind)))
        for kind in self._unrepaired():
            if kind.is_tied and kind not in self._doomed:
                nearly_all = -math.log1p(-self._mortality(kind) * (1 - 2e-9))
                last_death += len(self._kinds[kind]) * self._time_to_hazard(kind, nearly_all)
        if not self.lingers or (self._machine.clocks["kind"][self._tied_clocks()] == CHAIN).any():
            times += [time for time in self._chain_times if time < math.inf]
        timers = self._machine.clocks["life"][self._machine.clocks["kind"] == TIMER]
        times += [_SETTLING * self._assembly.laws[law].mean() for law in set(timers.tolist())]
        return last_death + max(times)

    def _outage(self, kind: _Kind) -> float:
        """With a few of its lives, if they are so short that the age at a start depends on the time of the tests."""
        lives = _SETTLING * mean if (mean := self._mean(kind)) < 3 * _SETTLING * kind.period else 0.0
        pause = NONE if kind.policy == NONE else self._machine.policies[kind.policy].replace_time
        laws = [self._assembly.laws[law] for law in (kind.repair, pause) if law != NONE]
        return max(float(law.inverse(np.array([_NEARLY_SURE]))[0]) for law in laws) + kind.period + lives

    def longest_outage(self) -> float:
        """Of any repaired unit, but for a negligible chance; or the time in which a chain leaves its rare states."""
        stays = [
            _SETTLING / chain.exit_rates[chain.exit_rates > 0].min()
            for chain in self._assembly.chains
            if chain.rates.size
        ]
        return max([0.0, *map(self._outage, self._cycles), *stays])

    def forgotten_from_new(self) -> float:
        """When parts that all started new are spread as in the long run; inf if some chance is never forgotten."""
        chains = self._assembly.chains
        has_classes = any(chain.classes.max() > 0 or (chain.size > 1 and not chain.rates.size) for chain in chains)
        if has_classes or self._overhauled.has_draws:
            return math.inf
        times = [self.settled, self.longest_outage(), *self._chain_times]
        for kind, cycle in self._cycles.items():
            first_test = float(self._machine.clocks["first_test"][self._kinds[kind]].max())
            if cycle and (kind.policy != NONE or not self._laws(kind)[0].constant_rate()):
                times.append(first_test + cycle.mean * min(max(cycle.turns_to_drift, _SETTLING), _MOST_TURNS))
            times.append(first_test + 2 * self._outage(kind))
        for kind in self._unrepaired():
            times.append(self._time_to_hazard(kind, _NEARLY_SURE) if self._mortality(kind) == 1 else math.inf)
        return max(times)

    def _has_lasting_chance(self) -> bool:
        return (
            bool(self._assembly.rules and self._unrepaired())  # a rule may remember the order of last failures
            or any(kind.life < 0 for kind in self._kinds)
            or any(self._mortality(kind) < 1 for kind in self._unrepaired())
            or any(not chain.exit_rates.all() or chain.classes.max() > 0 for chain in self._assembly.chains)
        )

    def machine(self, beginning: Beginning) -> Machine:
        """With the chains' starts. A spare that changes pace does not keep its own long run, so it is tried new too."""
        if not (self.lingers and self._finals):
            return self._machine
        machine, sums = self._machine, np.concatenate([np.cumsum(final) for final in self._finals])
        if beginning == "new":
            is_paced = np.isin(machine.clocks["node"], machine.paced)
            firsts, ends = machine.clocks["first_state"][is_paced], machine.clocks["end_state"][is_paced]
            for first, end in zip(firsts, ends, strict=True):
                sums[first:end] = machine.start_sums[first:end]
        return machine._replace(start_sums=sums)

    def starts(self, random: np.random.Generator, runs: int, beginning: Beginning, span: float) -> Starts:
        """All that keeps step is set to one random moment of the common period, so any window is a fair one.

        Where tied units keep step, that moment can only be waited for.
        """
        failed = self._machine.clocks["starts_failed"]
        remainders = np.full((runs, len(failed)), np.nan)
        ages = np.zeros((runs, len(failed)))
        first_tests = np.tile(self._machine.clocks["first_test"], (runs, 1))
        moments = self._moments(random, runs)
        for c, period in self._struck.items():
            first_tests[:, c] = (first_tests[:, c] + moments[:, 0]) % period
        for kind, clocks in self._kinds.items():
            shape, cycle = (runs, len(clocks)), self._cycles.get(kind)
            delays = np.broadcast_to(moments % cycle.step if cycle.step else 0.0, shape) if cycle else moments
            if cycle and kind.period:
                first_tests[:, clocks] += delays
                if not cycle.keeps_step:
                    first_tests[:, clocks] %= kind.period
            if kind in self._doomed:
                remainders[:, clocks] = 0.0
                continue
            if self._is_anchor(kind):
                continue
            is_tried = kind.is_tied and not self._has_its_own_long_run(kind)
            if kind.life < 0 or (is_tried and beginning == "new"):
                continue
            if is_tried and beginning == "failed":
                if kind.repair >= 0 or (self._mortality(kind) == 1 and not self._assembly.rules):
                    remainders[:, clocks] = 0.0
            elif isinstance(cycle, MaintainedCycle):
                remainders[:, clocks], ages[:, clocks] = cycle.remainders_and_ages(random, shape)
            elif cycle:
                if kind.is_stop:  # as a unit that is new one spell of work before its first stop
                    delays = delays + first_tests[:, clocks] - self._laws(kind)[0].mean()
                remainders[:, clocks] = cycle.remainders(random, delays, first_tests[:, clocks], failed[clocks])
            elif kind.repair < 0 and not kind.is_tied:
                survival = (1 - self._mortality(kind)) * (1 - failed[clocks])
                remainders[:, clocks] = np.where(random.random(shape) < survival, np.inf, 0.0)
            elif kind.repair >= 0 and self.lingers:
                up, down = (law.mean() for law in self._laws(kind))
                means = np.where(random.random(shape) * (up + down) < up, up, -down)
                remainders[:, clocks] = means * random.standard_exponential(shape)
        return Starts(remainders, first_tests, ages, random.random(runs) * span * self.is_anchored)

    def _has_its_own_long_run(self, kind: _Kind) -> bool:
        """A tested unit that nothing holds up, or one that ages freely between regular replacements.

        From any other start it may keep its phase for ages.
        """
        cycle, machine = self._cycles.get(kind), self._machine
        if isinstance(cycle, MaintainedCycle):
            parts, nodes = machine.parts, machine.clocks["node"][self._kinds[kind]]
            return cycle.lingers and not (parts["end_ager"][nodes] > parts["first_ager"][nodes]).any()
        if not (cycle and kind.period) or cycle.keeps_step or self._assembly.rules or len(machine.crews):
            return False
        return bool((machine.groups["dormancy"] == 1).all() and (machine.groups["switch"] == 1).all())

    def ages(self, random: np.random.Generator, starts: Starts) -> Array:
        """Of the lives that are under way at these starts; inf where only their ends are known.

        In the long run, a life that has r still to go is as long as any that outlasts r.
        """
        ages = np.where(np.isnan(starts.remainders), 0.0, np.inf)
        for kind, cycle in self._cycles.items():
            if isinstance(cycle, MaintainedCycle):
                ages[:, self._kinds[kind]] = np.maximum(starts.ages[:, self._kinds[kind]], 0.0)
            elif cycle:
                life, left = self._assembly.laws[kind.life], starts.remainders[:, self._kinds[kind]]
                flat = np.fmax(left.ravel(), 0.0)
                lengths = life.inverse(life.H(flat) + random.standard_exponential(left.size))
                ages[:, self._kinds[kind]] = np.where(left > 0, np.fmax(lengths - flat, 0).reshape(left.shape), np.inf)
        return ages

    def _moments(self, random: np.random.Generator, runs: int) -> Array:
        """They have few binary digits, so that sums of whole times stay exact and ties stay ties."""
        if self.is_anchored or not self._steps:
            return np.zeros((runs, 1))
        grain = 2.0 ** (math.floor(math.log2(min(self._steps))) - 20)
        return np.asarray(np.round(random.random((runs, 1)) * self._period / grain) * grain)


def _struck(assembly: Assembly) -> dict[int, float]:
    """The test interval of each clock whose unit only a rule can fail. Its tests keep step with the others too."""
    machine = assembly.machine
    return {
        c: clock.test_period
        for c, clock in enumerate(rows(Clock, machine.clocks))
        if clock.test_period and clock.life != NONE and machine.rates[clock.life] == 0 and clock.policy == NONE
    }


def _kinds(assembly: Assembly) -> dict[_Kind, list[int]]:
    """The clocks of the units that can go down, but for those that are overhauled, which need only start new."""
    machine, kinds = assembly.machine, defaultdict(list)
    overhauled = set(machine.renewed.tolist())
    for c, clock in enumerate(rows(Clock, machine.clocks)):
        if clock.kind != UNIT or clock.node in overhauled:
            continue
        repair = _repair_or_replacement(assembly, clock)
        if clock.life == NONE or machine.rates[clock.life] != 0 or clock.policy != NONE:
            is_tied, is_stop = clock.node in assembly.tied, clock.calendar != NONE
            kinds[_Kind(clock.life, repair, clock.test_period, is_tied, clock.policy, is_stop)].append(c)
    return dict(kinds)


def _repair_or_replacement(assembly: Assembly, clock: Clock) -> int:
    """A unit that is always replaced before it can fail needs no repair to go on for ever."""
    if clock.policy == NONE or clock.repair != NONE:
        return clock.repair
    policy = assembly.machine.policies[clock.policy]
    if assembly.laws[clock.life].H(np.array([policy.replace_at]))[0] > 0:
        return NONE
    return clock.life if policy.replace_time == NONE else int(policy.replace_time)  # any law will do: it is not drawn


class _Overhauled(NamedTuple):
    """About how often such units fail in an hour, and whether some `has_draws` that each overhaul repeats."""

    pace: float
    has_draws: bool

    @classmethod
    def of(cls, assembly: Assembly) -> _Overhauled:
        machine, pace, has_draws = assembly.machine, 0.0, False
        clocks = rows(Clock, machine.clocks)
        for calendar in rows(Calendar, machine.calendars):
            renewed = machine.parts["clock"][machine.renewed[calendar.first_renewed : calendar.end_renewed]]
            units = Counter((clocks[c].life, clocks[c].repair) for c in renewed if c != NONE and clocks[c].kind == UNIT)
            for (life, repair), count in units.items():
                has_draws |= life == NONE
                if NONE not in (life, repair):
                    pace += count / (float(assembly.laws[life].inverse(np.ones(1))[0]) + assembly.laws[repair].mean())
        return cls(pace, has_draws)


def _settling_time(chain: Chain, final: Array) -> float:
    """A time at which every state is near its long run, or inf if a history cannot be shown to get there."""
    if not chain.rates.size:
        return 0.0
    if chain.size > SMALL:
        return math.inf
    times = _SETTLING / chain.exit_rates[chain.exit_rates > 0].min() * 2.0 ** np.arange(6)
    chances = chain.squaring.at(times, np.eye(chain.size), False)
    is_near = (abs(chances - final[:, None]) <= 1e-4 * final[:, None] + 1e-12).all(axis=0)
    jumps = chain.squaring.at(times, chain.exit_rates[:, None], True)[0]
    return float(times[is_near & (jumps <= _MOST_JUMPS)].min(initial=math.inf))
