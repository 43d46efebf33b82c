"""The start of a history."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from relang.solvers.discrete_event.changes import touch
from relang.solvers.discrete_event.clocks import draw, pick, stay, wind
from relang.solvers.discrete_event.model import (
    CHAIN,
    HOLDING,
    IDLE,
    LEAF,
    MENDING,
    NONE,
    UNIT,
    WORKING,
    Ask,
    Machine,
    Starts,
    Work,
)


def _begin_groups(m: Machine, w: Work) -> None:
    for g in range(len(m.groups)):
        group = m.groups[g]
        w.rules[g].situation, w.rules[g].expired = 0, NONE
        for i in range(group.first_member, group.end_member):
            member, holds = w.members[i], i - group.first_member < group.k
            member.duty = HOLDING if holds else IDLE
            member.ageing, member.mending = 1.0 if holds else group.dormancy, 1.0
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


def _begin_unit(m: Machine, w: Work, c: int, remainder: float, random: Generator, ask: Ask) -> float:
    """Gives the time to its first failure. One that starts in repair fails at time 0, and so joins its queue."""
    unit, clock = m.clocks[c], w.clocks[c]
    if not np.isnan(remainder):
        clock.under_way = max(-remainder, 0.0)
        return max(remainder, 0.0)
    if not (unit.starts_failed > 0 and random.random() < unit.starts_failed):
        return draw(m, w, unit.life, random, ask)
    if unit.repair != NONE:
        return 0.0
    clock.state, w.value[unit.node] = MENDING, 0.0
    return np.inf


def _begin_clock(m: Machine, w: Work, c: int, starts: Starts, run: int, random: Generator, ask: Ask) -> None:
    clock, remainder, span = w.clocks[c], np.nan, np.inf
    clock.state, clock.pace, clock.mending, clock.put_off = WORKING, 1.0, 1.0, 0.0
    clock.waits = clock.is_running = False
    w.failing[c] = NONE  # the history before may have ended within an instant
    if len(starts.lags):
        remainder, clock.first_test = starts.remainders[run, c], starts.first_tests[run, c]
    if m.clocks[c].kind == CHAIN:
        span = _begin_chain(m, w, c, remainder, clock.first_test, random)
    elif m.clocks[c].kind == UNIT:
        span = _begin_unit(m, w, c, remainder, random, ask)
    wind(w, c, 0.0, span)


def begin(m: Machine, w: Work, starts: Starts, run: int, random: Generator, ask: Ask) -> None:
    for node in range(len(m.nodes)):
        w.value[node], w.nodes[node].ageing = m.nodes[node].initial, 1.0
    _begin_groups(m, w)
    for c in range(len(m.clocks)):
        _begin_clock(m, w, c, starts, run, random, ask)
    for node in range(len(m.nodes) - 1, -1, -1):
        if m.nodes[node].op != LEAF:
            w.nodes[node].trues = 0
            for place in range(m.nodes[node].first_arg, m.nodes[node].end_arg):
                w.nodes[node].trues += w.value[m.args[place]] != 0
            touch(w, node)
