"""Histories that branch towards a rare event.

Every state has an importance n of 1 or more, and stands in n times as many trials as chance alone would give it, each
of which counts for 1/n. When the importance rises, new trials make up the difference. Each has a threshold between the
old and the new importance, and ends when its importance falls to that; the history itself never ends. This is RESTART
(Villén-Altamirano 1991) for a continuum of levels, as in Haraszti and Townsend's direct probability redistribution.

A failure that would raise the importance is too rare to wait for. So its new trials are born from the hazard, at the
rate at which they would be on average, and none when it does come. Any other rise is made up by clones.

The trials are run depth first. Beside the machine `m` and the work `w`, functions take the guide `g` and branches `b`.
"""

from __future__ import annotations

from numpy.random import Generator

from relang.basics.dimensions import Array
from relang.solvers.discrete_event.beginning import begin
from relang.solvers.discrete_event.changes import assign
from relang.solvers.discrete_event.clocks import next_clock, stay, wind
from relang.solvers.discrete_event.errands import plan, slot_of, take_errand, tally
from relang.solvers.discrete_event.event_loop import FIRST_FAILURE, TOTAL_TO, VALUE_AT, WINDOW
from relang.solvers.discrete_event.events import ring
from relang.solvers.discrete_event.hazards import exposure_over, renew, set_age, span_for
from relang.solvers.discrete_event.importance import state_of
from relang.solvers.discrete_event.lives import cut_short
from relang.solvers.discrete_event.model import (
    CHAIN,
    DRAW,
    MENDING,
    NONE,
    PLANNED,
    REPORT,
    REQUESTS,
    UNIT,
    WORKING,
    Ask,
    Machine,
    Starts,
    Work,
)
from relang.solvers.discrete_event.nodes import has_failed, is_counted_fall, settle
from relang.solvers.discrete_event.splitting_model import CLONE, FAILURE, GO_ON, TALLY, TOSS, Branches, Guide, Levels
from relang.solvers.numerics.jit import by_reference, helpers_of

WORK_PER_REPORT = 1 << 21
_ENDED, _NO_RING = -2, NONE  # in place of the clock that a trial is to ring next


def _score(b: Branches, out: Array, counted: int, amount: float) -> None:
    trial = b.trial[0]
    if trial.is_scoring:
        out[trial.next_time] += amount / trial.importance
        b.totals[0].score += abs(amount) / trial.importance if trial.next_time >= counted else 0.0


def _watch(
    m: Machine,
    w: Work,
    g: Guide,
    b: Branches,
    mode: int,
    times: Array,
    lag: float,
    out: Array,
    counted: int,
    until: float,
) -> bool:
    """Scores the present state until then, and gives whether there is more to see."""
    trial, level = b.trial[0], w.value[len(m.nodes) - 1]
    if not trial.is_lasting:
        return True
    if mode == FIRST_FAILURE and has_failed(m, w, trial.was_up):
        _score(b, out, counted, 1.0)
        return False
    if mode == WINDOW and is_counted_fall(m, w, trial.was_up):
        _score(b, out, counted, 1.0)
    trial.was_up, since = level != 0, trial.now
    while trial.next_time < len(times):
        time = times[trial.next_time] + lag
        is_passed = time * (1 + m.blur) < until
        if level != g.usual and (mode == TOTAL_TO or (mode == VALUE_AT and is_passed)):
            length = (time if is_passed else until) - since
            _score(b, out, counted, (level - g.usual) * (length if mode == TOTAL_TO else 1.0))
        if not is_passed:
            return True
        trial.next_time, since = trial.next_time + 1, time
    return False


def _grow_older(m: Machine, w: Work, g: Guide, b: Branches, until: float) -> None:
    since, b.trial[0].now = b.trial[0].now, until
    for c in range(len(m.clocks)):
        if (g.levers[c].end_cell > g.levers[c].first_cell + 1 or g.levers[c].first_band) and w.clocks[
            c
        ].state == WORKING:
            set_age(g, b, c, b.ages[c].age + (until - since) * w.clocks[c].pace)


def _renew_memoryless(m: Machine, w: Work, b: Branches, random: Generator) -> None:
    """A new trial need not share the end of an exponential repair with its siblings, which lowers the variance."""
    for c in range(len(m.clocks)):
        clock = m.clocks[c]
        if clock.kind == UNIT and w.clocks[c].state == MENDING and clock.repair != NONE:
            if m.rates[clock.repair] > 0 and w.clocks[c].put_off <= 0 and w.clocks[c].cause != PLANNED:
                wind(w, c, b.trial[0].now, random.standard_exponential() / m.rates[clock.repair])


def _follow_repair(m: Machine, w: Work, g: Guide, b: Branches, c: int, ask: Ask) -> None:
    """After the ring of a unit whose long repairs hold much of the risk. A probe draws those more often."""
    law, trial, clock = m.clocks[c].repair, b.trial[0], w.clocks[c]
    if trial.long_repair == c:
        trial.long_repair = NONE
    if clock.state != MENDING or clock.waits or clock.put_off > 0 or clock.cause == PLANNED:
        return
    if trial.is_probe and trial.now:  # at time 0, a repair may be under way already
        if not b.unused[law]:
            b.unused[law] = b.long_repairs.shape[2]
            ask(DRAW + REQUESTS * (len(m.rates) + law))
        b.unused[law] -= 1
        wind(w, c, trial.now, b.long_repairs[law, 0, b.unused[law]])
        w.dice[0].weight *= b.long_repairs[law, 1, b.unused[law]]
    is_first_to_end = trial.long_repair == NONE or w.due[c] < w.due[trial.long_repair]
    if is_first_to_end and trial.phase == len(g.phase_ends) - 1:
        trial.long_repair = c


def _put_chain(m: Machine, w: Work, c: int, state: int, now: float, random: Generator) -> None:
    w.clocks[c].state, w.ledger[0].cause = state, w.clocks[c].cause
    wind(w, c, now, stay(m, state, random))
    assign(m, w, m.clocks[c].node, float(state_of(m, w, c)))


def _toss(m: Machine, w: Work, g: Guide, b: Branches, number: int, random: Generator) -> int:
    trial, toss = b.trial[0], g.tosses[number]
    trial.importance = max(trial.importance, b.ahead[slot_of(m, g, toss.clock, toss.state)])
    while number < len(g.tosses) and g.tosses[number].clock == toss.clock:
        number += 1
    trial.next_toss = number
    if m.clocks[toss.clock].kind == UNIT:
        return toss.clock
    _put_chain(m, w, toss.clock, toss.state, 0.0, random)
    return _NO_RING


def _time_of_failure(m: Machine, w: Work, g: Guide, b: Branches, c: int, end: float, random: Generator) -> float:
    now, pace = b.trial[0].now, w.clocks[c].pace
    if m.clocks[c].kind == CHAIN:
        return now + (end - now) * random.random()
    span = span_for(g, b, c, exposure_over(g, b, c, (end - now) * pace, 0.0) * random.random()) / pace
    return min(now + span, end) if span > 0 else now


def _run_errand(
    m: Machine,
    w: Work,
    g: Guide,
    b: Branches,
    row: int,
    mode: int,
    times: Array,
    lag: float,
    out: Array,
    counted: int,
    random: Generator,
) -> int:
    """Takes the trial to its next event. Gives the clock to ring, or `_NO_RING`, or `_ENDED`."""
    errand, trial = b.errands[row], b.trial[0]
    trial.may_clone = not trial.is_probe  # until an event comes that may need the dice
    if errand.kind == TALLY:
        return _ENDED
    if errand.kind == CLONE:
        _renew_memoryless(m, w, b, random)
        return _NO_RING
    if trial.phase == 0:
        number = errand.clock if errand.kind == TOSS else trial.next_clock
        if number < len(g.tosses):
            return _toss(m, w, g, b, number, random)
        trial.phase, trial.may_clone = 1, trial.is_probe or not g.has_dice
        return _NO_RING
    c, end = trial.next_clock, trial.pause
    until = min(w.due[c], end)
    if errand.kind == FAILURE:
        c, until = errand.clock, _time_of_failure(m, w, g, b, errand.clock, until, random)
    trial.is_scoring = errand.kind == GO_ON and not trial.is_probe  # the time before a birth is the parent's
    if not _watch(m, w, g, b, mode, times, lag, out, counted, until):
        return _ENDED
    _grow_older(m, w, g, b, until)
    if errand.kind == GO_ON and w.due[c] > end:
        trial.phase += g.phase_ends[trial.phase] + lag <= end
        return _NO_RING if end < trial.watched_to else _ENDED
    trial.may_clone = trial.is_probe or not g.has_dice
    if errand.kind == FAILURE:
        trial.importance = errand.high
        _renew_memoryless(m, w, b, random)
        if m.clocks[c].kind == CHAIN:
            _put_chain(m, w, c, errand.state, until, random)
            return _NO_RING
        cut_short(m, w, c, until)
    return c


def _was_foreseen(m: Machine, w: Work, g: Guide, b: Branches, c: int) -> bool:
    """Whether the ring that is due has had its branches from the hazard."""
    if g.levers[c].first_slot == NONE or m.clocks[c].kind == CHAIN:
        return g.levers[c].first_slot != NONE
    return w.clocks[c].state == WORKING and w.clocks[c].cause != PLANNED and g.cells[b.ages[c].cell].hazard > 0


def _follow_ages(m: Machine, w: Work, g: Guide, b: Branches, c: int) -> None:
    """After a ring. A repair may leave some age, and the end of a stop may make other units new."""
    unit = m.clocks[c]
    renew(g, b, c)
    if w.clocks[c].state == WORKING and unit.policy != NONE:
        set_age(g, b, c, w.clocks[c].start_age)
    elif w.clocks[c].state == WORKING and unit.calendar != NONE:
        calendar = m.calendars[unit.calendar]
        for place in range(calendar.first_renewed, calendar.end_renewed):
            renewed = m.parts[int(m.renewed[place])].clock
            if renewed != NONE:
                renew(g, b, renewed)
            if renewed == b.trial[0].long_repair:
                b.trial[0].long_repair = NONE


def _begin_trial(m: Machine, w: Work, g: Guide, b: Branches, ages: Array, run: int, random: Generator) -> None:
    trial = b.trial[0]
    trial.now, trial.importance, trial.threshold = 0.0, 1.0, 0.0
    trial.credit, trial.birthplace = random.random(), -1.0
    trial.long_repair = NONE
    trial.phase = trial.next_toss = trial.next_time = 0
    trial.was_up = trial.is_new = trial.is_probe = w.dice[0].is_loaded = False
    trial.may_clone, w.dice[0].weight = True, 1.0
    for c in range(len(m.clocks)):
        renew(g, b, c)
        set_age(g, b, c, ages[run, c] if len(ages) else 0.0)


def _count_step(m: Machine, b: Branches) -> None:
    trial, totals = b.trial[0], b.totals[0]
    totals.steps += 1
    totals.root_steps += trial.threshold == 0
    totals.work += 2 + 0.15 * len(m.clocks) + 0.02 * len(m.nodes)
    if trial.birthplace >= 0:
        tally(b, trial.birthplace, 0.0, 0.0, 1.0)


def run_split_histories(
    m: Machine,
    w: Work,
    g: Guide,
    levels: Levels,
    b: Branches,
    starts: Starts,
    ages: Array,
    mode: int,
    times: Array,
    counted: int,
    out: Array,
    most_work: float,
    random: Generator,
    ask: Ask,
) -> int:
    """Add the scores of each history and its branches to a row of `out`; give the number that were finished.

    A column has the value at its time, or what has come about since the time before: first failures, failures (in a
    WINDOW) or the integral. Values are counted from the usual one. Tallies leave out the columns before `counted`.
    """
    m, w, g, b, starts = by_reference(m), by_reference(w), by_reference(g), by_reference(b), by_reference(starts)
    trial, totals = b.trial[0], b.totals[0]
    next_report = totals.work + WORK_PER_REPORT
    for run in range(len(out)):
        lag = starts.lags[run] if len(starts.lags) else 0.0
        begin(m, w, starts, run, random, ask)
        _begin_trial(m, w, g, b, ages, run, random)
        trial.watched_from, trial.watched_to = g.phase_ends[-2] + lag, (times[-1] + lag) * (1 + 1e-9) + 1e-300
        while True:
            _count_step(m, b)
            if totals.work > next_report:
                next_report += WORK_PER_REPORT
                totals.is_stopped |= ask(REPORT + REQUESTS * run) != 0
            if totals.is_stopped or totals.work > most_work:
                return run
            if trial.phase:
                settle(m, w, trial.now, random, ask)
                trial.next_clock = next_clock(w)
            c, is_foreseen = trial.next_clock, False
            if not trial.phase or w.due[c] > trial.now:  # all that happens at one time is one event
                plan(m, w, g, levels, b, mode, lag, random)
                c = _ENDED
                while c == _ENDED and totals.errands and not totals.is_stopped:
                    row = take_errand(w, b, random)
                    c = _run_errand(m, w, g, b, row, mode, times, lag, out[run], counted, random)
                if c == _ENDED:
                    break
                is_foreseen = c != _NO_RING and trial.phase > 0 and _was_foreseen(m, w, g, b, c)
            if c != _NO_RING:
                ring(m, w, mode != VALUE_AT, c, trial.now, random, ask)
                _follow_ages(m, w, g, b, c)
                if is_foreseen:
                    trial.importance = max(trial.importance, b.ahead[slot_of(m, g, c, w.clocks[c].state)])
                if g.levers[c].has_long_repairs:
                    _follow_repair(m, w, g, b, c, ask)
        if totals.is_stopped:
            return run
    return len(out)


HELPERS = helpers_of(run_split_histories)
