"""The start of a history."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from relang.solvers.discrete_event.changes import touch
from relang.solvers.discrete_event.clocks import pick, stay, wind
from relang.solvers.discrete_event.events import place_in_instant
from relang.solvers.discrete_event.groups import reset_group
from relang.solvers.discrete_event.lives import next_life, until_replaced
from relang.solvers.discrete_event.model import (
    CHAIN,
    LEAF,
    MENDING,
    NONE,
    PLANNED,
    UNDETECTED,
    UNIT,
    WORKING,
    Ask,
    Machine,
    Starts,
    Work,
)


def _begin_groups(m: Machine, w: Work) -> None:
    for g in range(len(m.groups)):
        reset_group(m, w, g)
    for crew in range(len(m.crews)):
        w.queue_length[crew] = 0


def _begin_chain(m: Machine, w: Work, c: int, given: float, held: float, random: Generator) -> float:
    """Gives the length of its first stay. If its state is `given`, that is longer by `held`."""
    chain, clock = m.clocks[c], w.clocks[c]
    clock.state = pick(m.start_sums, chain.first_state, chain.end_state, random)
    if np.isnan(given):
        held = 0.0
    else:
        clock.state = chain.first_state + int(given)
    w.value[chain.node] = clock.state - chain.first_state
    return held + stay(m, clock.state, random)


def _begin_calendar(m: Machine, w: Work, c: int, remainder: float) -> float:
    clock = w.clocks[c]
    clock.first_stop, clock.stops = m.clocks[c].first_test if np.isnan(remainder) else remainder, 0
    if clock.first_stop < 0:
        clock.under_way = -clock.first_stop
        clock.first_stop = clock.under_way - m.calendars[m.clocks[c].calendar].duration
    return 0.0 if clock.under_way else clock.first_stop


def _resume_unit(m: Machine, w: Work, c: int, remainder: float, age: float) -> float:
    clock = w.clocks[c]
    clock.under_way, clock.start_age = max(-remainder, 0.0), max(age, 0.0)
    span = until_replaced(m, w, c, max(remainder, 0.0))
    if remainder < 0 and age < 0:
        clock.cause = PLANNED
    return span


def _begin_unit(m: Machine, w: Work, c: int, remainder: float, age: float, random: Generator, ask: Ask) -> float:
    """Gives the time to its first fall. One that starts in repair fails at time 0, and so joins its queue."""
    unit, clock = m.clocks[c], w.clocks[c]
    if unit.calendar != NONE:
        return _begin_calendar(m, w, c, remainder)
    if not np.isnan(remainder):
        return _resume_unit(m, w, c, remainder, age)
    if not (unit.starts_failed > 0 and random.random() < unit.starts_failed):
        return next_life(m, w, c, 0.0, random, ask)
    if unit.repair != NONE:
        return 0.0
    clock.state, w.value[unit.node] = MENDING, 0.0
    return np.inf


def _begin_clock(m: Machine, w: Work, c: int, starts: Starts, run: int, random: Generator, ask: Ask) -> None:
    clock, remainder, age, span = w.clocks[c], np.nan, 0.0, np.inf
    clock.state, clock.pace, clock.mending, clock.put_off = WORKING, 1.0, 1.0, 0.0
    clock.waits = clock.is_running = False
    clock.cause, clock.under_way = m.clocks[c].cause, 0.0
    w.failing[c] = NONE  # the history before may have ended within an instant
    if len(starts.lags):
        remainder, age, clock.first_test = starts.remainders[run, c], starts.ages[run, c], starts.first_tests[run, c]
    if m.clocks[c].kind == CHAIN:
        span = _begin_chain(m, w, c, remainder, clock.first_test, random)
    elif m.clocks[c].kind == UNIT:
        span = _begin_unit(m, w, c, remainder, age, random, ask)
        if clock.cause == PLANNED:
            place_in_instant(m, w, c, 0.0, span, False)
    wind(w, c, clock.put_off, span)


def begin(m: Machine, w: Work, starts: Starts, run: int, random: Generator, ask: Ask) -> None:
    for node in range(len(m.nodes)):
        w.value[node], w.nodes[node].ageing = m.nodes[node].initial, 1.0
    w.ledger[0].cause, w.ledger[0].is_up, w.ledger[0].spent = UNDETECTED, False, 0.0
    _begin_groups(m, w)
    for c in range(len(m.clocks)):
        _begin_clock(m, w, c, starts, run, random, ask)
    for node in range(len(m.nodes) - 1, -1, -1):
        if m.nodes[node].op != LEAF:
            w.nodes[node].trues = 0
            for place in range(m.nodes[node].first_arg, m.nodes[node].end_arg):
                w.nodes[node].trues += w.value[m.args[place]] != 0
            touch(w, node)
