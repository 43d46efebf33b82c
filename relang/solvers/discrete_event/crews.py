"""The fast path for `CrewRule`. It also knows that a hidden failure calls no crew until a test finds it."""

from __future__ import annotations

from relang.solvers.discrete_event.clocks import set_pace
from relang.solvers.discrete_event.model import (
    Machine,
    Work,
)


def join_queue(m: Machine, w: Work, c: int) -> None:
    unit = m.clocks[c]
    crew = m.crews[unit.crew]
    place = crew.first_queued + w.queue_length[unit.crew]
    while crew.pre_emptive and place > crew.first_queued and m.clocks[int(w.queue[place - 1])].rank > unit.rank:
        w.queue[place] = w.queue[place - 1]
        place -= 1
    w.queue[place] = c
    w.queue_length[unit.crew] += 1


def leave_queue(m: Machine, w: Work, c: int) -> None:
    crew = m.clocks[c].crew
    kept = first = m.crews[crew].first_queued
    for place in range(first, first + w.queue_length[crew]):
        w.queue[kept] = w.queue[place]
        kept += w.queue[place] != c
    w.queue_length[crew] -= 1


def serve_queue(m: Machine, w: Work, crew: int, now: float) -> None:
    """A repair that is pre-empted resumes later."""
    for rank in range(w.queue_length[crew]):
        c: int = w.queue[m.crews[crew].first_queued + rank]
        clock = w.clocks[c]
        clock.waits = rank >= m.crews[crew].size
        set_pace(w, c, now, 0.0 if clock.waits else clock.mending)
