"""What planned stops mean for a guide: which of them it should overlook, and whether their coincidences matter."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.simulation.compile import Assembly
from relang.engine.simulation.diagram import Diagram
from relang.engine.simulation.forecasts import Forecasts
from relang.engine.simulation.sketch import UnitDown, Unusual
from relang.solvers.discrete_event.model import NONE

_NEGLIGIBLE = 0.003  # as a share of the answer
_MOMENT = 1e-3  # of the shortest outage


def _planned(assembly: Assembly, signals: Sequence[Unusual]) -> dict[int, int]:
    """The clock of each signal that a plan may make unusual."""
    clocks = assembly.machine.clocks
    units = {row: signal.clock for row, signal in enumerate(signals) if isinstance(signal, UnitDown)}
    return {row: c for row, c in units.items() if clocks[c].policy != NONE or clocks[c].calendar != NONE}


def stopping_the_whole(assembly: Assembly, signals: Sequence[Unusual], diagram: Diagram) -> set[int]:
    """The clocks whose stop is enough to bring the top down. Such a stop leads to no failure."""
    planned = _planned(assembly, signals)
    alone = np.zeros((len(signals), len(planned)))
    alone[list(planned), range(len(planned))] = 1.0
    return {c for c, chance in zip(planned.values(), diagram.chance(alone).tolist(), strict=True) if chance == 1}


def must_stops_coincide(assembly: Assembly, signals: Sequence[Unusual], diagram: Diagram, known: Forecasts) -> bool:
    """Whether, in the long run, more than a trace of the answer needs two stops at once that drift against each other.

    Calendars keep step, so all of them count as one.
    """
    planned = {row: c for row, c in _planned(assembly, signals).items() if known.stopped_share(c)}
    calendars = [row for row, c in planned.items() if assembly.machine.clocks[c].calendar != NONE]
    sources = [[row] for row in planned if row not in calendars] + ([calendars] if calendars else [])
    if len(sources) < 2:
        return False
    failed, flows = np.array([known.long_run(signal) for signal in signals]).T
    stopped = np.zeros((len(signals), len(sources) + 2))  # none of them, each by itself, and all
    for column, rows in enumerate(sources, 1):
        stopped[rows, column] = stopped[rows, -1] = [known.stopped_share(planned[row]) for row in rows]
    down = np.minimum(failed[:, None] + stopped, 1.0)
    scores: Array = diagram.chance(down)
    if known.counts_failures:
        scores = diagram.chance(down + (1 - down) * _MOMENT * known.outages.min(initial=1.0) * flows[:, None]) - scores
    one_at_a_time = scores[0] + (scores[1:-1] - scores[0]).sum()
    return bool(scores[-1] - one_at_a_time > _NEGLIGIBLE * scores[-1])
