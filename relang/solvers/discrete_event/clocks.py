"""The clocks of the event loop: when each is due, at what pace it runs, and the draws that wind it."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from relang.basics.dimensions import Array
from relang.solvers.discrete_event.model import (
    DRAW,
    MENDING,
    NONE,
    REQUESTS,
    Ask,
    Machine,
    Work,
)

# Clocks


def schedule(w: Work, c: int, time: float) -> None:
    """Replays the matches on one path of the tournament tree (Knuth, TAOCP 3, section 5.4.1)."""
    w.due[c] = time
    place, winner = c + len(w.due), c
    while place > 1:
        rival = w.soonest[place ^ 1]
        if w.due[rival] < time:
            winner, time = rival, w.due[rival]
        place >>= 1
        w.soonest[place] = winner


def wind(w: Work, c: int, now: float, span: float) -> None:
    """`span` is the time that it takes at a pace of 1."""
    clock = w.clocks[c]
    clock.left = span
    if span:
        schedule(w, c, now + span / clock.pace)
    else:  # even a repair of no length waits, if a rule holds it up
        schedule(w, c, np.inf if clock.state == MENDING and not clock.mending and not clock.pace else now)


def set_pace(w: Work, c: int, now: float, pace: float) -> None:
    clock = w.clocks[c]
    if pace != clock.pace:
        span = (w.due[c] - now) * clock.pace if clock.pace else clock.left
        clock.pace = pace
        wind(w, c, now, span)


def ring_in_turn(w: Work, c: int) -> None:
    """For a unit that has been failed on the spot. The tournament would ring the clocks of one instant in any order."""
    place = 0
    while w.failing[place] != NONE and w.failing[place] != c:
        place += 1
    w.failing[place] = c


def next_clock(w: Work) -> int:
    c: int = w.failing[0]
    place = 0
    while w.failing[place] != NONE:
        w.failing[place] = w.failing[place + 1]
        place += 1
    return int(w.soonest[1]) if c == NONE else c


# Chance


def draw(m: Machine, w: Work, law: int, random: Generator, ask: Ask) -> float:
    if law == NONE:
        return np.inf
    rate: float = m.rates[law]
    if rate >= 0:
        return random.standard_exponential() / rate
    if not w.unused[law]:
        w.unused[law] = w.samples.shape[1]
        ask(DRAW + REQUESTS * law)
    w.unused[law] -= 1
    return float(w.samples[law, w.unused[law]])


def pick(sums: Array, first: int, end: int, random: Generator) -> int:
    """One of the items from `first` to `end`, by bisection of their summed weights."""
    last = end - 1
    aim = random.random() * sums[last]
    while first < last:
        middle = (first + last) >> 1
        if sums[middle] <= aim:
            first = middle + 1
        else:
            last = middle
    return first


def stay(m: Machine, state: int, random: Generator) -> float:
    """How long a chain stays in this state."""
    first, end = m.first_move[state], m.first_move[state + 1]
    return random.standard_exponential() / float(m.move_sums[end - 1]) if end > first else np.inf
