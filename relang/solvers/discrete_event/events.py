"""What happens when a clock rings."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from relang.solvers.discrete_event.calendars import move_calendar
from relang.solvers.discrete_event.changes import assign, touch
from relang.solvers.discrete_event.clocks import draw, pick, schedule, stay, wind
from relang.solvers.discrete_event.crews import join_queue, leave_queue, serve_queue
from relang.solvers.discrete_event.lives import age_when_mended, next_life
from relang.solvers.discrete_event.model import (
    CHAIN,
    HIDDEN,
    HOLDING,
    MENDING,
    NONE,
    PLANNED,
    SWITCHOVER,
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
    is_planned = clock.cause == PLANNED
    law = m.policies[unit.policy].replace_time if is_planned else unit.repair
    if clock.state == WORKING and unit.test_period and not clock.under_way and not is_planned:
        clock.state, clock.pace = HIDDEN, 1.0
        return _wait_for_test(m, w, c, now)
    if clock.state == MENDING or (is_planned and law == NONE):
        clock.state, clock.pace = WORKING, w.nodes[unit.node].ageing
        span = next_life(m, w, c, age_when_mended(m, w, c), random, ask)
    else:
        clock.state, clock.pace = MENDING, 1.0 if is_planned else clock.mending
        span = draw(m, w, law, random, ask)
    if clock.under_way:
        span, clock.under_way = clock.under_way, 0.0
    return span


def _pay_toll(m: Machine, w: Work, c: int, now: float) -> None:
    """For a unit whose life ends. What starts failed has not failed by that."""
    is_planned = w.clocks[c].cause == PLANNED
    toll: float = m.tolls[c, int(is_planned)]
    if toll and (now or is_planned):
        w.ledger[0].spent += toll * np.exp(-m.discount * now)


def place_in_instant(m: Machine, w: Work, c: int, now: float, span: float, is_shown: bool) -> None:
    """Puts a unit's next ring in order among those of its instant. The stay until then `is_shown` if it has no length.

    First come repairs, so that it is a spare that must be called; then failures; then the calendar; then
    replacements. Tests, and the ends of stays of no length, come just after the instant.
    """
    clock, time = w.clocks[c], now + span
    if clock.cause == PLANNED:
        if clock.state == WORKING:
            turn = 1 / 4 if m.clocks[c].calendar == NONE else 1 / 8
            clock.put_off += turn * m.blur * (now + span / max(clock.pace, 1.0))
    elif clock.state == HIDDEN or (is_shown and span < m.blur * now):
        clock.put_off += 4 * m.blur * time
    elif clock.state == MENDING and len(m.groups) and m.blur * now < span < np.inf:
        clock.put_off -= m.blur * time / 4


def _ring_chain(m: Machine, w: Work, c: int, now: float, random: Generator) -> None:
    wind(w, c, now, _move_chain(m, w, c, random))
    assign(m, w, m.clocks[c].node, float(w.clocks[c].state - m.clocks[c].first_state))


def _ring_unit(m: Machine, w: Work, shows_instants: bool, c: int, now: float, random: Generator, ask: Ask) -> None:
    unit, clock = m.clocks[c], w.clocks[c]
    now -= clock.put_off
    was_hidden, needs_crew = clock.state == HIDDEN, unit.crew != NONE and clock.cause != PLANNED
    if clock.state == WORKING:
        _pay_toll(m, w, c, now)
    if unit.calendar == NONE:
        span = _move_unit(m, w, c, now, random, ask)
    else:
        span = move_calendar(m, w, c, now, random, ask)
    if span >= m.blur * now:
        clock.put_off = 0.0
    if span < np.inf:
        place_in_instant(m, w, c, now, span, shows_instants and not was_hidden)
    wind(w, c, now + clock.put_off, span)
    if needs_crew and clock.state != HIDDEN:
        if clock.state == MENDING:
            join_queue(m, w, c)
        else:
            leave_queue(m, w, c)
        serve_queue(m, w, unit.crew, now)
    assign(m, w, unit.node, 1.0 if clock.state == WORKING else 0.0)


def ring(m: Machine, w: Work, shows_instants: bool, c: int, now: float, random: Generator, ask: Ask) -> None:
    """If it `shows_instants`, an outage of no length is seen as a failure."""
    w.ledger[0].cause = w.clocks[c].cause
    if m.clocks[c].kind == UNIT:
        _ring_unit(m, w, shows_instants, c, now, random, ask)
    elif m.clocks[c].kind == CHAIN:
        _ring_chain(m, w, c, now, random)
    else:
        _ring_timer(m, w, c)
