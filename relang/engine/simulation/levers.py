"""The ways in which the splitting loop can force a part into another state: by its hazard, or by a toss at time 0."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from itertools import pairwise
from typing import TypeGuard

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.simulation.compile import Assembly
from relang.engine.simulation.cycle_phase import Spells
from relang.engine.simulation.forecasts import MOST_FOLLOWED_STATES, Forecasts
from relang.engine.simulation.hazard_cells import RareAtoms, hazard_cells
from relang.engine.simulation.sketch import Aftermath, ChainAmong, UnitDown, Unusual
from relang.lifetimes import Lifetime
from relang.solvers.discrete_event import model as m
from relang.solvers.discrete_event.splitting_model import MOST_POWER, Cell, Change, Lever, Toss

_SLIVER, _RESOLVED = 1e-6, 1e-11  # shares of the shortest outage, and of the whole time
_NEARLY_SURE = 14.0  # a cumulative hazard
_LIKELY, _SHARP = 0.02, 100  # a chance of stopping within one outage, and how far above the usual one it is
_YOUTH = 10  # down times
_LONG_TAIL = 2.0  # of a repair: the mean of the fourth power, over the square of the mean square


class Levers:
    """`readers` has, for each signal, something that stands for all that reads it."""

    def __init__(
        self, assembly: Assembly, signals: Sequence[Unusual], readers: Sequence[Hashable], forecasts: Forecasts
    ) -> None:
        self._laws, self._signals, self._forecasts = assembly.laws, signals, forecasts
        self._clocks = m.rows(m.Clock, assembly.machine.clocks)
        self._may_age_faster = any(rule.sets_ageing or rule.sets_stress for rule in assembly.rules.values())
        self._first_slots, self.slots = self._shared_slots(readers)
        self._units = {c: self._clocks[c] for c in self._first_slots if self._clocks[c].kind == m.UNIT}
        shortest = float(forecasts.outages.min(initial=forecasts.stretch.end or 1.0))
        self._sliver = max(_SLIVER * shortest, _RESOLVED * forecasts.stretch.end)
        lives = {clock.life for clock in self._units.values()} - {m.NONE}
        self.rare_atoms = {life: RareAtoms(self._laws[life], self._sliver) for life in lives}
        self._first_bands, self.band_ends = self._bands()
        self._cells_of, self.cells = self._hazards()
        repairs = {clock.repair for clock in self._units.values()} - {m.NONE}
        self.long_repairs = {law for law in repairs if _has_long_tail(self._laws[law], forecasts.spells(law))}

    def _shared_slots(self, readers: Sequence[Hashable]) -> tuple[dict[int, int], int]:
        """The first slot of each clock, and their number. Alike units that only one vote reads are interchangeable."""
        apart = {c for signal in self._signals if isinstance(signal, Aftermath) for c in signal.clocks}
        apart.update(signal.clock for signal in self._signals if isinstance(signal, UnitDown) and signal.is_held_up)
        apart.update(self._forecasts.spares)
        units = (signal.clock for signal in self._signals if isinstance(signal, UnitDown))
        apart.update(c for c in units if self._forecasts.of_unit(c).bands)
        by_kind: dict[Hashable, int] = {}
        first_slots, count = {}, 0
        for signal, reader in zip(self._signals, readers, strict=True):
            if isinstance(signal, UnitDown):
                kind, size = signal.clock if signal.clock in apart else (reader, id(self._forecasts.of(signal))), 1
            elif is_followed(signal):
                kind, size = signal.clock, signal.chain.size
            else:
                continue
            first_slots[signal.clock] = by_kind.setdefault(kind, count)
            count += size * (by_kind[kind] == count)
        return first_slots, count

    def _hazards(self) -> tuple[dict[int, tuple[int, int]], m.Table[Cell]]:
        """Where the cells of each life begin and end, and the cells."""
        _, end, is_settled = self._forecasts.stretch
        oldest = math.inf if is_settled or self._may_age_faster else end * (1 + 1e-6)
        tables, places, count = [m.blank(Cell, 1)], {m.NONE: (0, 1)}, 1
        for life in self.rare_atoms:
            cells = hazard_cells(self._laws[life], self._sliver, oldest)
            starts, hazards, slopes = self.rare_atoms[life].added_to(cells)
            totals = np.append(0.0, np.cumsum(hazards[:-1] * np.diff(starts)))
            tables.append(m.blank(Cell, len(starts), start=starts, hazard=hazards, slope=slopes, total=totals))
            places[life], count = (count, count + len(starts)), count + len(starts)
        return places, m.joined(Cell, tables)

    def _bands(self) -> tuple[dict[int, int], Array]:
        """The first band of each unit, and the ages at which they all end."""
        firsts, known, ends = {}, dict[int, int](), [math.inf]
        for c in self._units:
            if (forecast := self._forecasts.of_unit(c)).bands and id(forecast) not in known:
                known[id(forecast)] = len(ends)
                ends += [*(band.age for band in forecast.bands[1:]), math.inf]
            firsts[c] = known.get(id(forecast), 0)
        return firsts, np.array(ends)

    def levers(self) -> Iterator[Lever]:
        for c, clock in enumerate(self._clocks):
            if c not in self._units:
                yield Lever(self._first_slots.get(c, m.NONE))
                continue
            is_foretold = clock.repair != m.NONE and self._laws[clock.repair].constant_rate() is None
            lever = Lever(
                self._first_slots[c], *self._cells_of[clock.life], is_foretold, clock.repair in self.long_repairs
            )
            lever = lever._replace(first_band=self._first_bands[c], overlooks_stops=c in self._forecasts.overlooked)
            if clock.test_period:
                lever = lever._replace(longest_repair=self._laws[clock.repair].inverse(np.array([_NEARLY_SURE]))[0])
            if spare := self._forecasts.spares.get(c):
                youth = _YOUTH * (self._forecasts.of_unit(c).memory or math.inf)
                lever = lever._replace(group=spare.group.node, youth=youth)
            yield lever

    def have_drifting_stops(self) -> bool:
        """Whether two units are likely to stop at nearly fixed ages. Nothing can force those stops to coincide."""
        in_step, drifting = set(), 0
        for c, clock in self._units.items():
            if clock.calendar != m.NONE:
                continue
            forecast = self._forecasts.of_unit(c)
            usual = _SHARP * forecast.rate
            rises = (b for a, b in pairwise(forecast.bands) if b.chance / b.span > max(a.chance / a.span, usual))
            if any(chance * self._laws[clock.life].tails(np.array([age]))[0][0] > _LIKELY for age, chance, _ in rises):
                laws = [law for law in (clock.life, clock.repair) if law != m.NONE]
                if all(self._laws[law].atoms.are_all and len(self._laws[law].atoms.times) == 1 for law in laws):
                    in_step.add(tuple(laws))
                else:
                    drifting += 1
        return len(in_step) + drifting > 1

    def repair_moments(self) -> Array:
        moments = np.zeros((len(self._laws), MOST_POWER + 1))
        for law in self.long_repairs:
            moments[law] = np.log([self._forecasts.moment(law, power) for power in range(MOST_POWER + 1)])
        return moments

    def changes(self, first_rows: Sequence[int]) -> Iterator[Change]:
        first_slots = self._first_slots
        for number, (signal, first) in enumerate(zip(self._signals, first_rows, strict=True)):
            if isinstance(signal, UnitDown):
                yield Change(signal.clock, first_slots[signal.clock], number, first + 1)
            elif isinstance(signal, Aftermath):
                yield from (Change(c, first_slots[c], number, first + 1) for c in signal.clocks if c in first_slots)
            elif is_followed(signal):
                for state in range(signal.chain.size):
                    yield Change(signal.clock, first_slots[signal.clock] + state, number, first + state)

    def tosses(self) -> Iterator[Toss]:
        """In the long run, only what never changes is still as it was tossed.

        Copies of a chain share the table of its start, so all of them are tossed or none.
        """
        is_settled = self._forecasts.stretch.is_settled
        for c, clock in self._units.items():
            if clock.starts_failed and not (is_settled and clock.life != m.NONE):
                yield Toss(c, m.MENDING, clock.starts_failed)
        chains = {signal.clock: signal.chain for signal in self._signals if is_followed(signal)}
        unread = {
            clock.first_state for c, clock in enumerate(self._clocks) if clock.kind == m.CHAIN and c not in chains
        }
        for c, chain in chains.items():
            if (first := self._clocks[c].first_state) not in unread and not (is_settled and chain.rates.size):
                yield from (Toss(c, first + state, chance) for state, chance in _in_turn(chain.start))


def _in_turn(chances: Array) -> Iterator[tuple[int, float]]:
    """Each possible state but the likeliest, with its chance given that it is none of those before."""
    order = np.argsort(-chances, kind="stable")
    left = np.cumsum(chances[order])
    for place in range(np.count_nonzero(chances) - 1, 0, -1):
        yield int(order[place]), float(chances[order[place]] / left[place])


def is_followed(signal: object) -> TypeGuard[ChainAmong]:
    return isinstance(signal, ChainAmong) and signal.chain.size <= MOST_FOLLOWED_STATES


def _has_long_tail(repair: Lifetime, spells: Spells) -> bool:
    """An exponential repair is drawn afresh for each branch, which does as well."""
    if repair.constant_rate() is not None or repair.atoms.at_zero:
        return False
    lengths, chances = spells
    squares = (np.minimum(lengths / lengths[len(lengths) // 4], 1e50)) ** 2
    return bool(squares**2 @ chances > _LONG_TAIL * (squares @ chances) ** 2)
