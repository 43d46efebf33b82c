"""The tables that guide histories towards a rare event.

A state's prospect is what the sketch expects to be scored from it, less what it expects from the usual state, as a
share of all that it expects of a history.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from relang.engine.simulation.compile import Assembly
from relang.engine.simulation.diagram import Diagram
from relang.engine.simulation.forecasts import MOST_FOLLOWED_STATES, Forecasts, Stretch
from relang.engine.simulation.hazard_cells import RareAtoms
from relang.engine.simulation.lanes import Timetable
from relang.engine.simulation.levers import Levers, is_followed
from relang.engine.simulation.sketch import Aftermath, Sketch, UnitDown
from relang.engine.simulation.stops_in_sketch import must_stops_coincide, stopping_the_whole
from relang.expressions.operations import Op
from relang.solvers.discrete_event import model as m
from relang.solvers.discrete_event.event_loop import FIRST_FAILURE, VALUE_AT, WINDOW
from relang.solvers.discrete_event.splitting_model import Change, Choice, Guide, Lever, Signal, Toss


class Guidance(NamedTuple):
    guide: Guide
    expected: float  # the score of one trial, by the sketch
    reach: float  # the most that a prospect can be
    rare_atoms: dict[int, RareAtoms]  # by law
    unforced: str | None  # what could be needed for the rare event, and is left to chance


def guidance(assembly: Assembly, mode: int, stretch: Stretch) -> Guidance:
    sketch = Sketch(assembly)
    diagram, signals = Diagram(sketch), list(sketch.signals.values())
    counts_failures = mode in (FIRST_FAILURE, WINDOW) and not assembly.machine.counted & m.PLANNED
    overlooked = stopping_the_whole(assembly, signals, diagram) if counts_failures else set()
    known = Forecasts(assembly, stretch, counts_failures, overlooked)
    forecasts = [known.of(signal) for signal in signals]
    timetable = Timetable(forecasts, mode, stretch)
    levers = Levers(assembly, signals, [diagram.votes.get(leaf, leaf) for leaf in sketch.signals], known)
    first_rows, chances = timetable.chances()
    usual_rows = [first + forecast.usual_state for first, forecast in zip(first_rows, forecasts, strict=True)]
    baselines = (timetable.weights * diagram.chance(chances[:, usual_rows].swapaxes(0, 1))).sum(axis=1)
    whole = float(baselines[0]) if baselines[0] > 1e-290 else math.inf  # if it expects nothing, it is no guide
    guide = Guide(
        signals=m.table(Signal, map(_bound, signals, first_rows)),
        choices=m.table(Choice, diagram.choices),
        top=diagram.top,
        chances=chances,
        weights=timetable.weights / whole,
        lanes=timetable.lanes,
        baselines=baselines / whole,
        phase_ends=timetable.phase_ends,
        levers=m.table(Lever, levers.levers()),
        slots=levers.slots,
        changes=m.table(Change, sorted(levers.changes(first_rows))),
        cells=levers.cells,
        band_ends=levers.band_ends,
        tosses=m.table(Toss, levers.tosses()),
        repair_moments=levers.repair_moments(),
        usual=sketch.usual,
        has_dice=bool(levers.long_repairs or assembly.rules or (assembly.machine.groups["switch"] < 1).any()),
    )
    expected = 1.0 if whole == math.inf else whole * sketch.gap * (1.0 if mode == VALUE_AT else timetable.step)
    needs_stops = levers.have_drifting_stops() or must_stops_coincide(assembly, signals, diagram, known)
    return Guidance(
        guide,
        expected,
        max(float(abs(guide.weights).sum(axis=1).max()), 2.0),
        levers.rare_atoms,
        _unforced(assembly, diagram, needs_stops),
    )


def _unforced(assembly: Assembly, diagram: Diagram, needs_stops: bool) -> str | None:
    if needs_stops:
        return "stops at nearly fixed ages cannot be made to coincide"
    if any(chain.size > MOST_FOLLOWED_STATES for chain in assembly.chains):
        return f"a part with over {MOST_FOLLOWED_STATES} states cannot be driven to its rare ones"
    has_not = any(node.op is Op.NOT and node is not assembly.root for node in assembly.order)
    if has_not and not diagram.is_monotone and (assembly.machine.clocks["repair"] != m.NONE).any():
        return "repairs under a NOT gate cannot be made to coincide"
    return None


def _bound(signal: object, first_row: int) -> Signal:
    if isinstance(signal, UnitDown) or is_followed(signal):
        return Signal(signal.clock, m.NONE, first_row)
    return Signal(m.NONE, signal.node if isinstance(signal, Aftermath) else m.NONE, first_row)


def can_force_every_failure(assembly: Assembly) -> bool:
    """Whether the system goes down only when a life ends by its hazard, or a small chain moves."""
    if assembly.rules or any(chain.size > MOST_FOLLOWED_STATES for chain in assembly.chains):
        return False
    if any(assembly.laws[life].atoms.masses.any() for life in set(assembly.machine.clocks["life"].tolist()) - {m.NONE}):
        return False
    sketch = Sketch(assembly)
    return not assembly.laws or (bool(sketch.usual) and Diagram(sketch).is_monotone)
