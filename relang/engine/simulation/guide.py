"""The tables that guide histories towards a rare event.

A state's prospect is what the sketch expects to be scored from it, less what it expects from the usual state. What lies
further ahead costs more events to reach, and counts for less in proportion.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeGuard

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.simulation.compile import Assembly
from relang.engine.simulation.cycle_phase import Spells
from relang.engine.simulation.diagram import Diagram
from relang.engine.simulation.forecasts import MOST_FOLLOWED_STATES, Forecast, Forecasts, Stretch
from relang.engine.simulation.hazard_cells import hazard_cells
from relang.engine.simulation.sketch import Aftermath, ChainAmong, Sketch, UnitDown
from relang.lifetimes import Lifetime
from relang.solvers.discrete_event import model as m
from relang.solvers.discrete_event.event_loop import FIRST_FAILURE, VALUE_AT, WINDOW
from relang.solvers.discrete_event.splitting_model import MOST_POWER, Cell, Change, Choice, Guide, Lever, Signal, Toss

STEPS_PER_SCORE = 8  # a trial and its branches should score about once in so many of its own events
_RATIO = 3.0  # between the times of one lane, or one phase, and the next
_MOST_LANES = 24
_FORGOTTEN = 30  # memories
_YOUTH = 10  # down times
_LONG_TAIL = 2.0  # of a repair: the mean of the fourth power, over the square of the mean square


class _Lanes(NamedTuple):
    """A frequency is the difference of two lanes, in one of which each flow is let run for a moment."""

    times: Array
    leads: Array  # how much of each comes before the watched time
    moments: Array
    weights: Array


class Guidance:
    """`expected` is the score that the sketch expects of one trial, and `reach` the most that any prospect can be."""

    def __init__(self, assembly: Assembly, mode: int, stretch: Stretch) -> None:
        self._assembly, self._mode, self._stretch = assembly, mode, stretch
        sketch, forecasts = Sketch(assembly), Forecasts(assembly, stretch)
        diagram = Diagram(sketch)
        self._signals = list(sketch.signals.values())
        self._forecasts = [forecasts.of(signal) for signal in self._signals]
        self._set_time_scales()
        phase_ends, phases = self._phases()
        first_rows, chances = self._chances(phases)
        weights = np.zeros((len(phases), chances.shape[2]))
        for row, lanes in zip(weights, phases, strict=True):
            row[: len(lanes.weights)] = lanes.weights
        usual_rows = [first + forecast.usual_state for first, forecast in zip(first_rows, self._forecasts, strict=True)]
        baselines = (weights * diagram.chance(chances[:, usual_rows].swapaxes(0, 1))).sum(axis=1)
        whole = float(baselines[0]) if baselines[0] > 1e-290 else math.inf  # if it expects nothing, it is no guide
        self.expected = 1.0 if whole == math.inf else whole * sketch.gap * (1.0 if mode == VALUE_AT else self._step)
        self.reach = max(float(abs(weights).sum(axis=1).max() / whole), 2.0)
        first_slots, slots = self._slots([diagram.votes.get(leaf, leaf) for leaf in sketch.signals], forecasts.spares)
        levers, cells = self._levers(first_slots, forecasts)
        moments = np.zeros((len(assembly.laws), MOST_POWER + 1))
        for law in {assembly.machine.clocks[c].repair for c, lever in enumerate(levers) if lever.has_long_repairs}:
            moments[law] = np.log([forecasts.moment(law, power) for power in range(MOST_POWER + 1)])
        self.guide = Guide(
            signals=m.table(Signal, map(_bound, self._signals, first_rows)),
            choices=m.table(Choice, diagram.choices),
            top=diagram.top,
            chances=chances,
            weights=weights / whole,
            lanes=np.array([len(lanes.weights) for lanes in phases]),
            baselines=baselines / whole,
            phase_ends=phase_ends,
            levers=m.table(Lever, levers),
            slots=slots,
            changes=m.table(Change, sorted(self._changes(first_slots, first_rows))),
            cells=cells,
            tosses=m.table(Toss, self._tosses()),
            usual=sketch.usual,
            repair_moments=moments,
            has_dice=any(lever.has_long_repairs for lever in levers)
            or bool(assembly.rules or (assembly.machine.groups["switch"] < 1).any()),
        )

    def _set_time_scales(self) -> None:
        start, end, _ = self._stretch
        self._spell = min([forecast.spell for forecast in self._forecasts] + [end / 10 or 1.0])
        self._memory = _FORGOTTEN * max([forecast.memory for forecast in self._forecasts] + [self._spell])
        pace = sum(forecast.pace for forecast in self._forecasts)
        self._step = min(STEPS_PER_SCORE / pace if pace else math.inf, end - start) or 1.0

    def _phases(self) -> tuple[Array, list[_Lanes]]:
        """The tosses; ever shorter phases as the watched time draws near; and that time."""
        start, end, _ = self._stretch
        leads = [0.0, *_ladder(self._spell / _RATIO, min(start, self._memory))][::-1] if start else [0.0]
        middles = [math.sqrt(far * max(near, far / _RATIO**2)) for far, near in zip(leads, leads[1:], strict=False)]
        if start > self._memory:
            middles.insert(0, self._memory * _RATIO)
        else:
            leads = leads[1:]
        first = self._lanes(start, math.log1p((end - start) / self._step) / (end - start) if end > start else 1.0)
        phases = [first, *(self._lanes(lead, 1 / self._step) for lead in [*middles, 0.0])]
        return np.array([0.0, *(start - lead for lead in leads), math.inf]), phases

    def _lanes(self, lead: float, worth_of_failure: float) -> _Lanes:
        """For a phase so long before the watched time."""
        if self._mode == VALUE_AT:
            return _Lanes(np.array([lead]), np.array([lead]), np.zeros(1), np.ones(1))
        span = self._stretch.end - self._stretch.start
        edges = np.array([0.0, *_ladder(max(self._spell, lead) / _RATIO, min(span, self._memory))])
        times = lead + np.sqrt(edges[1:] * np.maximum(edges[:-1], edges[1:] / 4))
        edges[-1] = span
        weights = np.diff(np.log1p(edges / self._step))
        leads, none = np.full(len(times), lead), np.zeros(len(times))
        if self._mode not in (FIRST_FAILURE, WINDOW):
            return _Lanes(times, leads, none, weights)
        moment = self._spell / 32
        lanes = [_Lanes(times, leads, none + moment, weights / moment), _Lanes(times, leads, none, -weights / moment)]
        if not lead:
            lanes.append(_Lanes(none[:1], none[:1], none[:1], np.array([worth_of_failure])))
        return _Lanes(*map(np.concatenate, zip(*lanes, strict=True)))

    def _chances(self, phases: Sequence[_Lanes]) -> tuple[list[int], Array]:
        """The first row of each signal, and the table."""
        times, leads, moments = columns = np.zeros((3, len(phases), max(len(lanes.times) for lanes in phases)))
        for phase, lanes in enumerate(phases):
            columns[:, phase, : len(lanes.times)] = lanes[:3]

        def table(forecast: Forecast, some: slice, is_tossed: bool) -> Array:
            chances, flows = forecast.chances_and_flows(times[some].ravel(), leads[some].ravel(), is_tossed)
            chances = chances + moments[some].ravel() * flows
            return np.asarray(np.minimum(chances, 1.0).reshape(-1, *times[some].shape).swapaxes(0, 1))

        first_rows: dict[int, int] = {}
        tables, count = [np.zeros((len(phases), 0, times.shape[1]))], 0
        for forecast in self._forecasts:
            if id(forecast) not in first_rows:
                tables.append(np.concatenate([table(forecast, slice(1), False), table(forecast, slice(1, None), True)]))
                first_rows[id(forecast)], count = count, count + tables[-1].shape[1]
        firsts = [first_rows[id(forecast)] for forecast in self._forecasts]
        return firsts, np.ascontiguousarray(np.concatenate(tables, axis=1))

    def _slots(self, readers: Sequence[Hashable], spares: Iterable[int]) -> tuple[dict[int, int], int]:
        """The first slot of each clock, and their number. Alike units that only one vote reads are interchangeable."""
        with_aftermath = {c for signal in self._signals if isinstance(signal, Aftermath) for c in signal.clocks}
        apart = with_aftermath.union(spares)
        by_kind: dict[Hashable, int] = {}
        first_slots, count = {}, 0
        for signal, forecast, reader in zip(self._signals, self._forecasts, readers, strict=True):
            if isinstance(signal, UnitDown):
                kind, size = signal.clock if signal.clock in apart else (reader, id(forecast)), 1
            elif _is_followed(signal):
                kind, size = signal.clock, signal.chain.size
            else:
                continue
            first_slots[signal.clock] = by_kind.setdefault(kind, count)
            count += size * (by_kind[kind] == count)
        return first_slots, count

    def _changes(self, first_slots: dict[int, int], first_rows: Sequence[int]) -> Iterator[Change]:
        for number, (signal, first) in enumerate(zip(self._signals, first_rows, strict=True)):
            if isinstance(signal, UnitDown):
                yield Change(signal.clock, first_slots[signal.clock], number, first + 1)
            elif isinstance(signal, Aftermath):
                yield from (Change(c, first_slots[c], number, first + 1) for c in signal.clocks if c in first_slots)
            elif _is_followed(signal):
                for state in range(signal.chain.size):
                    yield Change(signal.clock, first_slots[signal.clock] + state, number, first + state)

    def _levers(self, first_slots: dict[int, int], forecasts: Forecasts) -> tuple[list[Lever], m.Table[Cell]]:
        laws, clocks = self._assembly.laws, m.rows(m.Clock, self._assembly.machine.clocks)
        units = {c: clock for c, clock in enumerate(clocks) if c in first_slots and clock.kind == m.UNIT}
        oldest = math.inf if self._stretch.is_settled else self._stretch.end * (1 + 1e-6)
        tables, cells = [m.blank(Cell, 1)], {m.NONE: (0, 1)}
        for life in {clock.life for clock in units.values()} - {m.NONE}:
            starts, hazards = hazard_cells(laws[life], oldest)
            totals = np.append(0.0, np.cumsum(hazards[:-1] * np.diff(starts)))
            first = sum(map(len, tables))
            cells[life] = first, first + len(starts)
            tables.append(m.blank(Cell, len(starts), start=starts, hazard=hazards, total=totals))
        repairs = {clock.repair for clock in units.values()} - {m.NONE}
        long_repairs = {law for law in repairs if _has_long_tail(laws[law], forecasts.spells(law))}
        levers = [Lever(first_slots.get(c, m.NONE)) for c in range(len(clocks))]
        for c, clock in units.items():
            is_foretold = clock.repair != m.NONE and laws[clock.repair].constant_rate() is None
            levers[c] = Lever(first_slots[c], *cells[clock.life], is_foretold, clock.repair in long_repairs)
            if spare := forecasts.spares.get(c):
                youth = _YOUTH * (forecasts.of_unit(c).memory or math.inf)
                levers[c] = levers[c]._replace(group=spare.group.node, youth=youth)
        return levers, m.joined(Cell, tables)

    def _tosses(self) -> Iterator[Toss]:
        """In the long run, only what never changes is still as it was tossed."""
        machine, is_settled = self._assembly.machine, self._stretch.is_settled
        chains = {signal.clock: signal.chain for signal in self._signals if _is_followed(signal)}
        for signal in self._signals:
            if isinstance(signal, UnitDown):
                clock = machine.clocks[signal.clock]
                if clock.starts_failed and not (is_settled and clock.life != m.NONE):
                    yield Toss(signal.clock, m.MENDING, clock.starts_failed)
        for c, chain in chains.items():
            if not (is_settled and chain.rates.size):
                *others, _ = np.argsort(chain.start[::-1], kind="stable").tolist()
                left = np.cumsum(np.sort(chain.start)[::-1])[::-1]
                for place, state in enumerate(chain.size - 1 - state for state in others):
                    if chain.start[state]:
                        yield Toss(c, machine.clocks[c].first_state + state, chain.start[state] / left[place])


def _ladder(lowest: float, highest: float) -> list[float]:
    """Times that rise by about the usual ratio, and end at the highest."""
    if highest <= lowest:
        return [highest]
    steps = min(math.ceil(math.log(highest / lowest, _RATIO)), _MOST_LANES)
    return [float(time) for time in np.geomspace(lowest, highest, steps + 1)]


def _is_followed(signal: object) -> TypeGuard[ChainAmong]:
    return isinstance(signal, ChainAmong) and signal.chain.size <= MOST_FOLLOWED_STATES


def _bound(signal: object, first_row: int) -> Signal:
    if isinstance(signal, UnitDown) or _is_followed(signal):
        return Signal(signal.clock, m.NONE, first_row)
    return Signal(m.NONE, signal.node if isinstance(signal, Aftermath) else m.NONE, first_row)


def _has_long_tail(repair: Lifetime, spells: Spells) -> bool:
    """An exponential repair is drawn afresh for each branch, which does as well."""
    if repair.constant_rate() is not None or repair.atoms.at_zero:
        return False
    lengths, chances = spells
    squares = (np.minimum(lengths / lengths[len(lengths) // 4], 1e50)) ** 2
    return bool(squares**2 @ chances > _LONG_TAIL * (squares @ chances) ** 2)


def can_force_every_failure(assembly: Assembly) -> bool:
    """Whether the system goes down only when a life ends or a small chain moves."""
    if assembly.rules or any(chain.size > MOST_FOLLOWED_STATES for chain in assembly.chains):
        return False
    return not assembly.laws or Diagram(Sketch(assembly)).is_monotone
