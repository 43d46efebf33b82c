"""What happens when a clock rings."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from relang.solvers.discrete_event.changes import assign, touch
from relang.solvers.discrete_event.clocks import draw, pick, schedule, stay, wind
from relang.solvers.discrete_event.crews import join_queue, leave_queue, serve_queue
from relang.solvers.discrete_event.model import (
    CHAIN,
    HIDDEN,
    HOLDING,
    MENDING,
    NONE,
    SWITCHOVER,
    TIMER,
    UNIT,
    WORKING,
    Ask,
    Machine,
    Work,
)


def _ring_timer(m: Machine, w: Work, c: int) -> None:
    timer = m.clocks[c]
    if timer.kind == SWITCHOVER:
        w.members[timer.member].duty = HOLDING
    else:
        g = m.nodes[timer.node].detail
        w.rules[g].expired = c - m.groups[g].first_timer
        w.clocks[c].is_running = False
    schedule(w, c, np.inf)
    touch(w, timer.node)


def _move_chain(m: Machine, w: Work, c: int, random: Generator) -> float:
    """Gives the length of the next stay."""
    clock = w.clocks[c]
    move = pick(m.move_sums, m.first_move[clock.state], m.first_move[clock.state + 1], random)
    clock.state = m.move_targets[move]
    return stay(m, clock.state, random)


def _wait_for_test(m: Machine, w: Work, c: int, now: float) -> float:
    period, wait = m.clocks[c].test_period, w.clocks[c].first_test - now
    if wait >= 0:
        return wait
    wait %= period
    return 0.0 if period - wait < m.blur * now else wait  # a failure at a test is found by it, despite rounding


def _move_unit(m: Machine, w: Work, c: int, now: float, random: Generator, ask: Ask) -> float:
    """From WORKING, by way of HIDDEN if it is tested, to MENDING and back. Gives the length of the next stay."""
    unit, clock = m.clocks[c], w.clocks[c]
    if clock.state == WORKING and unit.test_period and not clock.under_way:
        clock.state, clock.pace = HIDDEN, 1.0
        return _wait_for_test(m, w, c, now)
    if clock.state == MENDING:
        clock.state, clock.pace, law = WORKING, w.nodes[unit.node].ageing, unit.life
    else:
        clock.state, clock.pace, law = MENDING, clock.mending, unit.repair
    span = draw(m, w, law, random, ask)
    if clock.under_way:
        span, clock.under_way = clock.under_way, 0.0
    return span


def _ring_leaf(m: Machine, w: Work, shows_instants: bool, c: int, now: float, random: Generator, ask: Ask) -> None:
    leaf, clock = m.clocks[c], w.clocks[c]
    now -= clock.put_off
    was_hidden = clock.state == HIDDEN
    if leaf.kind == CHAIN:
        span = _move_chain(m, w, c, random)
        value = float(clock.state - leaf.first_state)
    else:
        span = _move_unit(m, w, c, now, random, ask)
        value = 1.0 if clock.state == WORKING else 0.0
    if span >= m.blur * now:
        clock.put_off = 0.0
    # A test comes after all else in its instant, as does the end of a stay of no length, where that is to be seen.
    is_brief = span < m.blur * now and not was_hidden and shows_instants
    if leaf.kind == UNIT and (clock.state == HIDDEN or is_brief):
        clock.put_off += 4 * m.blur * (now + span)
    elif leaf.kind == UNIT and clock.state == MENDING and len(m.groups) and m.blur * now < span < np.inf:
        clock.put_off -= m.blur * (now + span) / 4  # first in its instant, so that it is a spare that must be called
    wind(w, c, now + clock.put_off, span)
    if leaf.crew != NONE and clock.state != HIDDEN:
        if clock.state == MENDING:
            join_queue(m, w, c)
        else:
            leave_queue(m, w, c)
        serve_queue(m, w, leaf.crew, now)
    assign(m, w, leaf.node, value)


def ring(m: Machine, w: Work, shows_instants: bool, c: int, now: float, random: Generator, ask: Ask) -> None:
    if m.clocks[c].kind == SWITCHOVER or m.clocks[c].kind == TIMER:
        _ring_timer(m, w, c)
    else:
        _ring_leaf(m, w, shows_instants, c, now, random, ask)
