"""When the histories of a long run are watched."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.random import SeedSequence

from relang.basics.dimensions import Array
from relang.engine.simulation.simulator import Simulator
from relang.engine.simulation.warm_up import Beginning
from relang.errors import NoMethodError
from relang.limits import limit
from relang.solvers.discrete_event.event_loop import STATES, STATES_COLUMN

_CYCLES_PER_HISTORY, _CYCLES_WHILE_LINGERING = 500, 50
_TRIALS = 128  # histories from each beginning
_MARGIN = 4  # the time of agreement, times this, takes what is left of a difference to about its fourth power
_DEVIATIONS, _DEVIATIONS_OF_ONE = 3.5, 4.5  # for the measure and the number of units down; for each unit
_SHARE_OF_EVENTS = 0.03  # for the trials; the histories that follow take about as many
_ADVICE = "ask at a time `t`, or allow more events with --max-events"
_BEGINNINGS: tuple[Beginning, ...] = ("spread", "new", "failed")


class Window(NamedTuple):
    start: float
    span: float
    runs: float  # that one history counts for
    doubt: str | None  # why it may not have settled


def window(simulator: Simulator, seed: SeedSequence) -> Window:
    """A start that lingers calls for many short histories, and one that is forgotten for a few long ones."""
    outset = simulator.outset
    start, doubt = _agreement(simulator, seed) if outset.has_ties else (outset.settled, None)
    if outset.is_anchored and outset.has_long_period:
        doubt = "units with fixed times share a crew or a standby group, and their common period is too long to watch"
    if outset.lingers:
        span = outset.whole_periods(max(_CYCLES_WHILE_LINGERING * outset.cycle, start))
        return Window(start, span, span / (_CYCLES_WHILE_LINGERING * outset.cycle), doubt)
    if outset.remembers:
        span = outset.whole_periods(max(outset.cycle, start * outset.is_anchored))
        return Window(start, span, max(start / (_CYCLES_PER_HISTORY * outset.cycle), 1.0), doubt)
    span = outset.whole_periods(max(_CYCLES_PER_HISTORY * outset.cycle, start))
    return Window(start, span, span / outset.cycle, doubt)


def _agreement(simulator: Simulator, seed: SeedSequence) -> tuple[float, str | None]:
    """Tied units start new, failed and spread over their cycles, for ever longer, until the three look alike."""
    outset, events = simulator.outset, 0
    time = max(outset.settled / _MARGIN, outset.cycle)
    budget = _SHARE_OF_EVENTS * limit("events")
    if 2 * time * outset.busy_pace() * _TRIALS * len(_BEGINNINGS) > budget:
        raise NoMethodError(
            f"the long run takes about {outset.settled:.3g} h to settle, which is too many events to simulate",
            _ADVICE,
        )
    for _ in range(60):
        trials = []
        for beginning, child in zip(_BEGINNINGS, seed.spawn(len(_BEGINNINGS)), strict=True):
            out, more = simulator.run(STATES, np.array([time / 2, time]), _TRIALS, child, _TRIALS, beginning)
            trials.append(out)
            events += more
        down = [out[:, STATES_COLUMN:] for out in trials]
        is_alike = _agree([out[:, 1:2] - out[:, :1] for out in trials], _DEVIATIONS)
        totals = [states.sum(axis=1, keepdims=True) for states in down]
        if is_alike and _agree(totals, _DEVIATIONS) and _agree(down, _DEVIATIONS_OF_ONE):
            later = np.array([_MARGIN * time / 2, _MARGIN * time])  # all three may be drifting alike
            out, more = simulator.run(STATES, later, _TRIALS, child.spawn(1)[0], _TRIALS, "new")
            means = [(one[:, 1:2] - one[:, :1]) / length for one, length in ((trials[1], 1), (out, _MARGIN))]
            if is_alike := _agree(means, _DEVIATIONS):
                return _MARGIN * time, None
            events += more
        if 2 * events > budget:
            break
        time *= 2
    else:  # all has come to rest, so a spare that is still up never ages, and could not have started failed
        return outset.settled, "some spares never age, and it is not known when the last of the others fails"
    if not is_alike:
        raise NoMethodError(
            f"the long run has not settled after {time:.3g} h: it still depends on how the units start",
            _ADVICE,
        )
    return outset.settled, f"after {time:.3g} h, which units are down still depends on how they start"


def _agree(samples: list[Array], deviations: float) -> bool:
    """Whether the mean of each column is the same in all samples."""
    first, *others = samples
    with np.errstate(invalid="ignore"):
        for other in others:
            noise = np.sqrt((first.var(axis=0) + other.var(axis=0)) / _TRIALS) + 1e-9 * abs(first.mean(axis=0))
            if (abs(first.mean(axis=0) - other.mean(axis=0)) > deviations * noise).any():
                return False
    return True
