"""A unit's next life in the event loop: from the age that a repair has left it, and cut short by a replacement."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from relang.basics.dimensions import Array
from relang.solvers.discrete_event.clocks import draw, ring_in_turn, wind
from relang.solvers.discrete_event.model import DRAW_AGED, NONE, PLANNED, REQUESTS, Ask, Machine, Policy, Work


def _read_off(xs: Array, ys: Array, policy: Policy, x: float) -> float:
    """Between the knots of the policy's life, by bisection."""
    low, high = policy.first_knot, policy.end_knot - 1
    if x > xs[high]:
        return np.inf
    while high - low > 1:
        middle = (low + high) >> 1
        if xs[middle] < x:
            low = middle
        else:
            high = middle
    share = (x - xs[low]) / (xs[high] - xs[low]) if x > xs[low] else 0.0
    return float(ys[low] + share * (ys[high] - ys[low]))


def _rest_of_life(m: Machine, w: Work, c: int, random: Generator, ask: Ask) -> float:
    """It fails once its cumulative hazard has grown by an exponential amount."""
    unit, age = m.clocks[c], w.clocks[c].start_age
    if not age or m.rates[unit.life] >= 0:
        return draw(m, w, unit.life, random, ask)
    policy = m.policies[unit.policy]
    if policy.first_knot == policy.end_knot:
        return ask(DRAW_AGED + REQUESTS * c)
    borne = np.exp(_read_off(m.log_ages, m.log_hazards, policy, np.log(age)))
    end = np.exp(_read_off(m.log_hazards, m.log_ages, policy, np.log(borne + random.standard_exponential())))
    return float(max(end - age, 0.0))


def until_replaced(m: Machine, w: Work, c: int, life: float) -> float:
    """How long it works, if it would fail after `life`."""
    unit, clock = m.clocks[c], w.clocks[c]
    clock.cause = unit.cause
    if unit.policy == NONE:
        return life
    limit = m.policies[unit.policy].replace_at
    if clock.start_age + life > limit * (1 + m.blur):
        clock.cause, life = PLANNED, max(limit - clock.start_age, 0.0)
    clock.end_age = clock.start_age + life
    return life


def next_life(m: Machine, w: Work, c: int, age: float, random: Generator, ask: Ask) -> float:
    w.clocks[c].start_age = age
    return until_replaced(m, w, c, _rest_of_life(m, w, c, random, ask))


def age_when_mended(m: Machine, w: Work, c: int) -> float:
    policy, clock = m.clocks[c].policy, w.clocks[c]
    return 0.0 if policy == NONE or clock.cause == PLANNED else clock.end_age * m.policies[policy].kept


def cut_short(m: Machine, w: Work, c: int, now: float) -> None:
    """The life of a working unit is to end now, by a failure."""
    clock = w.clocks[c]
    if m.clocks[c].policy != NONE:
        unlived = (w.due[c] - now) * clock.pace if clock.pace else clock.left
        clock.end_age = max(clock.end_age - unlived, 0.0) if unlived < np.inf else clock.start_age
        clock.cause, clock.put_off = m.clocks[c].cause, 0.0


def fail_on_the_spot(m: Machine, w: Work, c: int, now: float, in_turn: bool) -> None:
    cut_short(m, w, c, now)
    wind(w, c, now, 0.0)
    if in_turn:
        ring_in_turn(w, c)
