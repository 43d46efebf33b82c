"""Stops on the calendar in the event loop, and the overhauls that end them."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from relang.solvers.discrete_event.changes import assign, touch
from relang.solvers.discrete_event.clocks import pick, schedule, stay, wind
from relang.solvers.discrete_event.crews import leave_queue, serve_queue
from relang.solvers.discrete_event.groups import reset_group
from relang.solvers.discrete_event.lives import next_life
from relang.solvers.discrete_event.model import CHAIN, MENDING, NONE, PLANNED, WORKING, Ask, Calendar, Machine, Work


def _renew_unit(m: Machine, w: Work, c: int, now: float, random: Generator, ask: Ask) -> None:
    """One that may be failed from the start takes that chance again."""
    unit, clock = m.clocks[c], w.clocks[c]
    if unit.crew != NONE and clock.state == MENDING and clock.cause != PLANNED:
        leave_queue(m, w, c)
        serve_queue(m, w, unit.crew, now)
    clock.state, clock.pace, clock.waits, clock.put_off = WORKING, w.nodes[unit.node].ageing, False, 0.0
    life = next_life(m, w, c, 0.0, random, ask)
    if unit.fails_when_new > 0 and random.random() < unit.fails_when_new:
        clock.cause, clock.end_age, life = unit.cause, 0.0, 0.0
    wind(w, c, now, life)
    assign(m, w, unit.node, 1.0)


def _renew_chain(m: Machine, w: Work, c: int, now: float, random: Generator) -> None:
    chain, clock = m.clocks[c], w.clocks[c]
    clock.state = pick(m.new_sums, chain.first_state, chain.end_state, random)
    wind(w, c, now, stay(m, clock.state, random))
    assign(m, w, chain.node, float(clock.state - chain.first_state))


def _renew_group(m: Machine, w: Work, g: int) -> None:
    group = m.groups[g]
    reset_group(m, w, g)
    for timer in range(group.first_timer, group.end_timer):
        w.clocks[timer].is_running = False
        schedule(w, timer, np.inf)
    touch(w, group.node)


def _overhaul(m: Machine, w: Work, calendar: Calendar, now: float, random: Generator, ask: Ask) -> None:
    for place in range(calendar.first_renewed, calendar.end_renewed):
        node: int = m.renewed[place]
        c = m.parts[node].clock
        if c == NONE:
            _renew_group(m, w, m.nodes[node].detail)
        elif m.clocks[c].kind == CHAIN:
            _renew_chain(m, w, c, now, random)
        else:
            _renew_unit(m, w, c, now, random, ask)


def move_calendar(m: Machine, w: Work, c: int, now: float, random: Generator, ask: Ask) -> float:
    """Gives the length of the next stay. Each stop is reckoned from the first, so that rounding does not add up."""
    calendar, clock = m.calendars[m.clocks[c].calendar], w.clocks[c]
    if clock.state == WORKING and calendar.duration:
        span = clock.under_way or calendar.duration
        clock.state, clock.under_way = MENDING, 0.0
        return span
    _overhaul(m, w, calendar, now, random, ask)
    clock.state, clock.under_way = WORKING, 0.0
    clock.stops += 1
    return max(clock.first_stop + clock.stops * calendar.every - now, 0.0)
