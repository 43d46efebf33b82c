"""Rough forecasts for the signals of a sketch: from each state, the chance of being unusual some time later.

Each part is taken as independent, with constant rates. Where that is in doubt, they err towards failure: a guide that
expects too much is soon corrected by what the simulation finds, and one that expects too little may never be.
"""

from __future__ import annotations

import math
from collections.abc import Container, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.engine.simulation.age_bands import Band, age_bands
from relang.engine.simulation.compile import Assembly
from relang.engine.simulation.cycle_phase import Spells
from relang.engine.simulation.sketch import Aftermath, ChainAmong, UnitDown, Unusual, slow_to_repair
from relang.lifetimes import Lifetime
from relang.solvers.ctmc import Chain
from relang.solvers.ctmc.absorption import limiting
from relang.solvers.discrete_event.model import NONE, UNIT, Calendar, Clock, Group, Machine, rows
from relang.solvers.discrete_event.splitting_model import FIRST_BAND, FRESH

MOST_FOLLOWED_STATES = 200  # of a chain; a larger one is given its long run
_AT_ONCE = 4  # failures in a queue, for which its down times are made long enough
_NEARLY_SURE = 14.0  # a cumulative hazard
_CELLS = 64
_SHARING = 0.6  # each of n spares runs for about 1 / n ** this of the time, in the likeliest failures


class Stretch(NamedTuple):
    """The times that are watched. If it `is_settled`, histories start in their long run."""

    start: float
    end: float
    is_settled: bool = False


class Forecast:
    """The chance of being unusual, and the flow into that, with a row for each state and a column for each time."""

    spell = math.inf  # how long it stays unusual, at least
    memory = 0.0  # how long its present state matters
    pace = 0.0  # of its events
    usual_state = 0

    def chances_and_flows(self, times: Array, leads: Array, is_tossed: bool) -> tuple[Array, Array]:
        """`leads` of those times pass before the watched time. Until it `is_tossed`, the usual state stands for any."""
        raise NotImplementedError


@dataclass
class _TwoStates(Forecast):
    """Working, and then down for each of some mean `spells`: a unit may be hidden, or mending."""

    rate: float
    spells: tuple[float, ...]
    starts_failed: float = 0.0
    is_redrawn: bool = False  # whether that chance holds for ever, as no state is followed
    repair: Lifetime | None = None
    fresh_rate: float = 0.0
    bands: Sequence[Band] = ()
    certainty: float = 1.0  # that it is down at all, in those states
    unplanned: float = 1.0  # the share of its falls that count as a flow

    def __post_init__(self) -> None:
        self.spell = min((spell for spell in self.spells if spell), default=math.inf)
        self.memory = max(self.spells) if self.rate or self.starts_failed else 0.0
        if self.repair and self.memory:  # a rare long repair may hold much of the down time
            self.memory = max(self.memory, float(self.repair.inverse(np.array([_NEARLY_SURE]))[0]) / _NEARLY_SURE)
        self.pace = 2 / (1 / self.rate + self.spells[0]) if self.rate else 0.0

    def chances_and_flows(self, times: Array, leads: Array, is_tossed: bool) -> tuple[Array, Array]:
        later, fresh = self._from_working(self.rate, times), self._from_working(self.fresh_rate, times)
        hidden, mending = self.spells[0], self.spells[-1]
        lasting = self._lasting(hidden, times), self._lasting(mending, times), self._lasting(mending, times - leads)
        down = [self.certainty * chance + (1 - self.certainty * chance) * later for chance in lasting]
        failed = self.starts_failed if self.is_redrawn or not is_tossed else 0.0
        from_the_start = failed * lasting[0]
        working, spare = (from_the_start + (1 - from_the_start) * chance for chance in (later, fresh))
        chances = np.array([working, *down, spare])
        rates = np.outer([self.rate] * FRESH + [self.fresh_rate], np.ones(len(times)))
        for band in self.bands:
            chances = np.vstack([chances, working + (1 - working) * self._soon(band, times)])
            rates = np.vstack([rates, self.rate + band.chance / band.span * np.exp(-times / band.span)])
        for band in self.bands[:1]:  # once it is mended, it may soon fail again
            chances[1:FRESH] += (1 - chances[1:FRESH]) * self._soon(band, times / 2)
        return chances, self.unplanned * rates * (1 - chances)

    def _soon(self, band: Band, times: Array) -> Array:
        """The chance of being down by a failure of that band."""
        failed, down = -band.chance * np.expm1(-times / band.span), self.spells[0]
        return np.asarray(failed * np.exp(-times / max(down, band.span)) * min(down / band.span, 1.0))

    def _from_working(self, rate: float, times: Array) -> Array:
        speed = rate + 1 / max(self.spells[0], 1e-300)
        return np.asarray(-np.expm1(-speed * times) * rate / speed if speed else 0 * times)

    def _lasting(self, spell: float, times: Array) -> Array:
        chance: Array = np.exp(-times / max(spell, 1e-300))
        if self.repair is None:
            return chance
        tail = self.repair.tails(times / 2)[0]  # it may be far longer, and a lane stands for earlier times too
        return np.asarray((chance + np.maximum(chance, tail)) / 2)


class _OfChain(Forecast):
    def __init__(self, chain: Chain, unusual: Array) -> None:
        self._chain, self._unusual = chain, unusual
        self.usual_state = int(chain.start.argmax())
        if chain.rates.size:
            self.spell, self.memory = 1 / chain.exit_rates.max(), math.inf
            self.pace = float(limiting(chain).distribution() @ chain.exit_rates)
        entering = ~unusual[chain.sources] & unusual[chain.targets]
        self._entering = np.bincount(chain.sources[entering], chain.rates[entering], chain.size)

    def _expected(self, rewards: Array, times: Array, is_tossed: bool) -> Array:
        if self._chain.rates.size:
            expected = self._chain.squaring.from_each_state(times, rewards.astype(float))
        else:
            expected = np.outer(rewards, np.ones(len(times)))
        if not is_tossed:
            expected[self.usual_state] = self._chain.start @ expected
        return expected

    def chances_and_flows(self, times: Array, leads: Array, is_tossed: bool) -> tuple[Array, Array]:
        return self._expected(self._unusual, times, is_tossed), self._expected(self._entering, times, is_tossed)


class Spare(NamedTuple):
    """A unit with an ageing life, in a standby group in which spares age slowly."""

    group: Group
    starts_idle: bool


class Forecasts:
    """Alike signals get one forecast. If it `counts_failures`, stops are no flows, and some are `overlooked`."""

    def __init__(self, assembly: Assembly, stretch: Stretch, counts_failures: bool, overlooked: Container[int]) -> None:
        self.counts_failures, self.overlooked = counts_failures, overlooked
        self._laws, self.stretch = assembly.laws, stretch
        self._clocks, self._crews = rows(Clock, assembly.machine.clocks), assembly.machine.crews["size"]
        self._chains, self._machine = assembly.chains, assembly.machine
        self._slow = set().union(*slow_to_repair(assembly).values())
        self.spares = dict(_spares(assembly.machine))
        self._of_chains: dict[Hashable, Forecast] = {}
        self._of_units: dict[Hashable, _TwoStates] = {}
        self._rates: dict[Hashable, float] = {}
        self._spells: dict[int, Spells] = {}

    def of(self, signal: Unusual) -> Forecast:
        match signal:
            case UnitDown(c, is_held_up):
                return self.of_unit(c, is_held_up)
            case ChainAmong(_, chain, states):
                if (key := (chain, states.tobytes())) not in self._of_chains:
                    self._of_chains[key] = _of_chain(chain, states)
                return self._of_chains[key]
            case Aftermath(clocks, share, chance, length, _):
                units = [self.of_unit(c) for c in clocks]
                spell = length or max((unit.spells[0] for unit in units), default=math.inf)
                rate = share * chance * sum(unit.rate for unit in units)
                at_once = min(share * chance * sum(unit.starts_failed for unit in units), 1.0)
                return _TwoStates(rate, (spell,), at_once, certainty=chance)

    def of_unit(self, c: int, is_held_up: bool = False) -> _TwoStates:
        clock, spare = self._clocks[c], self.spares.get(c)
        is_overlooked = c in self.overlooked
        key = clock._replace(node=0, rank=0, first_test=0.0), spare, is_held_up, self._oldest(clock), is_overlooked
        if key not in self._of_units:
            forecast = self._of_unit(clock, is_held_up or c in self._slow)
            forecast.bands = self._bands(clock, forecast.rate)
            forecast = self._of_units[key] = self._with_stops(clock, forecast, is_overlooked)
            forecast.usual_state = FIRST_BAND if forecast.bands and not self.stretch.is_settled else 0
            if spare:
                forecast.fresh_rate = self._fresh_rate(clock, spare.group)
                forecast.usual_state = FRESH if spare.starts_idle else forecast.usual_state
        return self._of_units[key]

    def _of_unit(self, clock: Clock, is_among_slow: bool) -> _TwoStates:
        if clock.repair == NONE and clock.node in self._machine.renewed:
            return _TwoStates(self._rate(clock), (self._oldest(clock) / 2,), clock.starts_failed)
        if clock.repair == NONE:
            failed = clock.starts_failed
            if self.stretch.is_settled and clock.life != NONE:
                failed += (1 - failed) * float(self._laws[clock.life].tails(np.array([np.inf]))[1][0])
            return _TwoStates(self._rate(clock), (math.inf,), failed)
        waiting = mending = self._mean_repair(clock.repair)
        if clock.crew != NONE:
            mending = self._held_up(clock, self.moment(clock.repair, _AT_ONCE))
            waiting = max(mending, self._held_up(clock, self._longest[clock.crew, int(is_among_slow)]))
        spells = (waiting + clock.test_period / 2, mending)
        return _TwoStates(self._rate(clock), spells, clock.starts_failed, repair=self._laws[clock.repair])

    def _with_stops(self, clock: Clock, forecast: _TwoStates, is_overlooked: bool) -> _TwoStates:
        """Replacements are taken as failures that are just as frequent."""
        if clock.calendar != NONE:
            return _TwoStates(0.0, (0.0,)) if is_overlooked else replace(forecast, unplanned=not self.counts_failures)
        frequency, pause = self.replacements(clock)
        if is_overlooked or not frequency or clock.repair == NONE:
            return forecast
        rate = forecast.rate + frequency
        spells = tuple((forecast.rate * spell + frequency * pause) / rate for spell in forecast.spells)
        unplanned = forecast.rate / rate if self.counts_failures else 1.0
        return _TwoStates(rate, spells, clock.starts_failed, unplanned=unplanned)

    def stopped_share(self, c: int) -> float:
        """Of the time."""
        clock = self._clocks[c]
        if c in self.overlooked:
            return 0.0
        if clock.calendar == NONE:
            return math.prod(self.replacements(clock))
        calendar = self._machine.calendars[clock.calendar]
        return float(calendar.duration / calendar.every)

    def long_run(self, signal: Unusual) -> tuple[float, float]:
        """By failures alone: the chance that it is unusual by the end, and the flow into that."""
        forecast = self.of(signal)
        if isinstance(signal, UnitDown):
            if (clock := self._clocks[signal.clock]).calendar != NONE:
                return 0.0, 0.0
            forecast = self._of_unit(clock, signal.is_held_up)
        chances, flows = forecast.chances_and_flows(np.array([self.stretch.end]), np.zeros(1), False)
        return float(chances[forecast.usual_state, 0]), float(flows[forecast.usual_state, 0])

    def replacements(self, clock: Clock) -> tuple[float, float]:
        """About how often it is down for one, and how long."""
        if clock.policy == NONE or (policy := self._machine.policies[clock.policy]).replace_time == NONE:
            return 0.0, 0.0
        reached = 1.0 if policy.kept else self._laws[clock.life].tails(np.array([policy.replace_at]))[0][0]
        return float(reached / policy.replace_at), self._mean_repair(policy.replace_time)

    def _oldest(self, clock: Clock) -> float:
        """The age at which a replacement or an overhaul makes it new."""
        machine = self._machine
        ages = [math.inf if clock.policy == NONE else machine.policies[clock.policy].replace_at]
        for calendar in rows(Calendar, machine.calendars):
            if clock.node in machine.renewed[calendar.first_renewed : calendar.end_renewed]:
                ages.append(calendar.every)
        return float(min(ages))

    def _bands(self, clock: Clock, usual_rate: float) -> Sequence[Band]:
        if clock.life == NONE or self._laws[clock.life].constant_rate() is not None or not self.outages.size:
            return ()
        oldest = min(math.inf if self.stretch.is_settled else self.stretch.end, self._oldest(clock))
        bands = age_bands(self._laws[clock.life], usual_rate, self.outages, oldest)
        return bands if any(band.chance for band in bands) else ()

    @cached_property
    def outages(self) -> Array:
        """A ladder of times, from the shortest for which a part stays down to well past the longest."""
        units = {(clock.repair, clock.test_period) for clock in self._clocks if clock.repair != NONE}
        lengths = [length for law, period in units if (length := self._mean_repair(law) + period / 2)]
        lengths += [
            1 / rate for chain in self._chains for rate in chain.exit_rates[chain.exit_rates > 0][:100].tolist()
        ]
        if not lengths:
            return np.zeros(0)
        shortest, longest = min(lengths), min(8 * max(lengths), max(self.stretch.end, min(lengths)))
        return np.geomspace(shortest, longest, math.ceil(math.log2(longest / shortest)) + 1)

    def _fresh_rate(self, clock: Clock, group: Group) -> float:
        """The spares share between them the time for which the first to fail is down."""
        life, end = self._laws[clock.life], self.stretch.end
        lengths, chances = Spells(np.array([end]), np.ones(1)) if clock.repair == NONE else self.spells(clock.repair)
        lengths = np.minimum(lengths + clock.test_period / 2, end)
        spares = max(group.end_member - group.first_member - group.k, 1)
        age = np.array([group.dormancy * min(float(life.inverse(np.ones(1))[0]), end) / 2])
        failing = -np.expm1(life.H(age) - life.H(age + lengths / spares**_SHARING))
        return float(np.nan_to_num(failing @ chances / (lengths @ chances)))

    def spells(self, law: int) -> Spells:
        if law not in self._spells:
            self._spells[law] = Spells.of(self._laws[law])
        return self._spells[law]

    def moment(self, law: int, power: int) -> float:
        """Of a repair, but for what outlasts the histories."""
        lengths, chances = self.spells(law)
        return float(np.minimum(lengths, self.stretch.end) ** power @ chances)

    def _mean_repair(self, law: int) -> float:
        return self.moment(law, 1)

    def _held_up(self, clock: Clock, moment: float) -> float:
        """Failures pile up behind a long repair, so a high moment of its length counts; less so with more crews."""
        share = 1 / float(self._crews[clock.crew])
        return float(moment ** (share / _AT_ONCE) * self._mean_repair(clock.repair) ** (1 - share))

    @cached_property
    def _longest(self) -> Array:
        """That moment, of the longest repairs that each crew has: among its quick ones, and among its slow ones."""
        moments = np.zeros((len(self._crews), 2))
        kinds = {(clock.crew, int(c in self._slow), clock.repair) for c, clock in enumerate(self._clocks)}
        for crew, is_slow, repair in kinds:
            if NONE not in (crew, repair):
                moments[crew, is_slow] = max(moments[crew, is_slow], self.moment(repair, _AT_ONCE))
        return moments

    def _rate(self, clock: Clock) -> float:
        if clock.life == NONE:
            return 0.0
        if (rate := self._laws[clock.life].constant_rate()) is not None:
            return rate
        if (oldest := self._oldest(clock)) < (math.inf if self.stretch.is_settled else self.stretch.end):
            return min(float(self._laws[clock.life].H(np.array([oldest]))[0]), 50.0) / oldest
        if (key := (clock.life, clock.repair, clock.test_period)) not in self._rates:
            down = math.inf if clock.repair == NONE else self._mean_repair(clock.repair) + clock.test_period / 2
            self._rates[key] = _typical_rate(self._laws[clock.life], down, self.stretch)
        return self._rates[key]


def _spares(machine: Machine) -> Iterator[tuple[int, Spare]]:
    groups, members = rows(Group, machine.groups), machine.members["group"]
    for c, clock in enumerate(rows(Clock, machine.clocks) if groups else ()):
        part = machine.parts[clock.node]
        if clock.kind == UNIT and clock.life != NONE and np.isnan(machine.rates[clock.life]):
            for member in machine.agers[part.first_ager : part.end_ager][:1].tolist():
                if (group := groups[members[member]]).dormancy < 1:
                    yield c, Spare(group, member - group.first_member >= group.k)


def _typical_rate(life: Lifetime, down: float, stretch: Stretch) -> float:
    """Failures coincide most where they are most frequent, so the mean over time is that of the cubes."""
    start, end, is_settled = stretch
    if is_settled:
        return 1 / max(life.mean(), 1e-300) if down < math.inf else 0.0
    if not end:
        return 0.0
    if down == math.inf:
        return min(float(life.H(np.array([end]))[0]), 50.0) / end
    first = max(start - 5 * down - 1e-3 * end, 0.0)
    cells = int(np.clip((end - first) / max(down, 1e-300), 1, _CELLS))
    failed = life.tails(np.linspace(first, end, cells + 1))[1]
    scale = float(life.inverse(np.ones(1))[0]) + down
    rates = np.diff(failed) * cells / (end - first) + failed[:-1] / max(scale, 1e-300)
    return float(np.mean((rates / top) ** 3) ** (1 / 3) * top) if (top := rates.max()) > 0 else 0.0


def _of_chain(chain: Chain, unusual: Array) -> Forecast:
    if chain.size <= MOST_FOLLOWED_STATES:
        return _OfChain(chain, unusual)
    share = max(float(limiting(chain).distribution() @ unusual), float(chain.start @ unusual))
    return _TwoStates(0.0, (math.inf,), share, is_redrawn=True)
