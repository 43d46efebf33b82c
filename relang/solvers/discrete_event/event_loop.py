"""The event loop of the simulator. It knows tables only, and asks its caller for what they do not hold.

Time advances to the next event (Law, Simulation Modeling and Analysis, chapter 1). Each unit, chain and timer has a
clock, which may run at any pace, as in a generalised semi-Markov process with speeds (Glynn 1989, Proc. IEEE 77).
When the soonest one rings, only the nodes above it that can have changed are redone.

Every function takes the machine as `m` and the work as `w`, and none may allocate.
"""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from relang.basics.dimensions import Array
from relang.solvers.discrete_event.beginning import begin
from relang.solvers.discrete_event.clocks import next_clock
from relang.solvers.discrete_event.events import ring
from relang.solvers.discrete_event.model import (
    CHAIN,
    NONE,
    REPORT,
    REQUESTS,
    WORKING,
    Ask,
    Machine,
    Starts,
    Work,
)
from relang.solvers.discrete_event.nodes import has_failed, is_counted_fall, settle
from relang.solvers.numerics.jit import by_reference, helpers_of

# What a history records. A WINDOW has the totals and then the failures up to its two times; STATES adds each clock's.
FIRST_FAILURE, VALUE_AT, TOTAL_TO, WINDOW, STATES = range(5)
FAILURES_COLUMN, STATES_COLUMN = 2, 4
EVENTS_PER_REPORT = 1 << 20


def _record_states(m: Machine, w: Work, out: Array, run: int) -> None:
    for c in range(len(m.clocks)):
        state, clock = w.clocks[c].state, m.clocks[c]
        out[run, STATES_COLUMN + c] = state - clock.first_state if clock.kind == CHAIN else state != WORKING


def _worth(m: Machine, start: float, end: float) -> float:
    """The length of that time, discounted."""
    if not m.discount:
        return end - start
    return float(-np.exp(-m.discount * start) * np.expm1(-m.discount * (end - start)) / m.discount)


def run_histories(
    m: Machine, w: Work, starts: Starts, mode: int, times: Array, out: Array, random: Generator, ask: Ask, events: int
) -> int:
    """Fill a row of `out` for each history, and count on from `events`."""
    m, w, starts = by_reference(m), by_reference(w), by_reference(starts)
    has_rules = len(w.outcomes) > 0
    for run in range(len(out)):
        now, total, failures, next_time, was_up = 0.0, 0.0, 0, 0, False
        lag = starts.lags[run] if len(starts.lags) else 0.0
        begin(m, w, starts, run, random, ask)
        while True:
            settle(m, w, now, random, ask)
            is_settled = w.failing[0] == NONE or not has_rules  # only a rule may yet react to what it has failed
            c = next_clock(w)
            then, level = w.due[c], w.value[len(m.nodes) - 1]
            # Changes in one instant happen together, and what fails at time 0 was never up.
            is_lasting = is_settled and (now != 0 or then != 0) and then - now >= m.blur * now
            if is_lasting and mode == FIRST_FAILURE:
                is_over = has_failed(m, w, was_up)
                if is_over or then > times[0] or then == np.inf:
                    out[run, 0] = now if is_over else np.inf
                    break
                was_up = level != 0
            elif is_lasting:
                failures += is_counted_fall(m, w, was_up)
                was_up = level != 0
                while next_time < len(times) and (times[next_time] + lag) * (1 + m.blur) < then:
                    since = _worth(m, now, times[next_time] + lag)
                    out[run, next_time] = level if mode == VALUE_AT else total + level * since + w.ledger[0].spent
                    if mode >= WINDOW:
                        out[run, FAILURES_COLUMN + next_time] = failures
                    next_time += 1
                if next_time == len(times):
                    break
            if then > now and mode != FIRST_FAILURE:
                total += level * _worth(m, now, then)
            now = max(now, then)
            events += 1
            if events % EVENTS_PER_REPORT == 0 and ask(REPORT + REQUESTS * run):
                return events
            ring(m, w, mode != VALUE_AT, c, now, random, ask)
        if mode == STATES:
            _record_states(m, w, out, run)
    return events


HELPERS = helpers_of(run_histories)
