"""The branches of a trial, as a stack of errands that each refer to a saved copy of it. See `splitting.py`.

Where an event can have a random outcome, the trial itself makes no clones after it. A probe goes through the same
event with loaded dice and makes them, so that a rare outcome has its clones on average, and not all at once.
"""

from __future__ import annotations

from numpy.random import Generator

from relang.basics.dimensions import Array
from relang.solvers.discrete_event.event_loop import (
    FIRST_FAILURE,
    WINDOW,
)
from relang.solvers.discrete_event.hazards import exposure_over
from relang.solvers.discrete_event.importance import look_ahead
from relang.solvers.discrete_event.model import CHAIN, NONE, UNIT, WORKING, Machine, Work
from relang.solvers.discrete_event.nodes import has_failed, is_counted_fall
from relang.solvers.discrete_event.splitting_model import CLONE, FAILURE, GO_ON, TALLY, TOSS, Branches, Guide, Levels

_WORTH_A_TALLY = 1.5  # a rise in importance; after a smaller one, a trial ends too soon to show its state's worth


def _add_errand(b: Branches, kind: int, count: int, c: int, state: int, low: float, high: float) -> None:
    totals = b.totals[0]
    if totals.errands == len(b.errands):
        totals.is_stopped = True
        return
    errand = b.errands[totals.errands]
    errand.kind, errand.count, errand.depth, errand.clock, errand.state = kind, count, totals.depth, c, state
    errand.low, errand.high, errand.is_probe = low, high, False
    totals.errands += 1
    totals.must_save |= kind != GO_ON and kind != TALLY


def _add_probes_like_the_last(b: Branches) -> None:
    last = b.errands[b.totals[0].errands - 1]
    _add_errand(b, last.kind, last.count, last.clock, last.state, last.low, last.high)
    b.errands[b.totals[0].errands - 1].is_probe = b.totals[0].must_save = True


def _whole_number(b: Branches, expected: float) -> int:
    """Systematic sampling: the fractions add up over a trial's life, from a random start."""
    trial = b.trial[0]
    credit = min(trial.credit + expected, 1e15)
    count = int(credit)
    trial.credit = credit - count
    return count


def _plan_moves(g: Guide, b: Branches, kind: int, c: int, state: int, slot: int, chance: float) -> None:
    trial = b.trial[0]
    rise = b.ahead[slot] / trial.importance - 1
    count = _whole_number(b, chance * rise)
    if count:
        _add_errand(b, kind, count, c, state, trial.importance, b.ahead[slot])
        if g.has_dice and kind == FAILURE:
            _add_probes_like_the_last(b)


def _plan_failures(m: Machine, w: Work, g: Guide, b: Branches, span: float) -> None:
    """The branches of the next `span` of time."""
    trial = b.trial[0]
    for c in range(len(m.clocks)):
        first_slot, clock = g.levers[c].first_slot, w.clocks[c]
        if first_slot == NONE:
            continue
        if m.clocks[c].kind == UNIT:
            if clock.state == WORKING and b.ahead[first_slot] > trial.importance:
                _plan_moves(g, b, FAILURE, c, NONE, first_slot, exposure_over(g, b, c, span * clock.pace, 1.0))
            continue
        before = 0.0
        for move in range(m.first_move[clock.state], m.first_move[clock.state + 1]):
            target, rate, before = m.move_targets[move], m.move_sums[move] - before, m.move_sums[move]
            slot = first_slot + target - m.clocks[c].first_state
            if b.ahead[slot] > trial.importance:
                _plan_moves(g, b, FAILURE, c, target, slot, rate * span * clock.pace)


def slot_of(m: Machine, g: Guide, c: int, state: int) -> int:
    return g.levers[c].first_slot + (state - m.clocks[c].first_state if m.clocks[c].kind == CHAIN else 0)


def _plan_tosses(m: Machine, g: Guide, b: Branches, random: Generator) -> int:
    """Gives the first of the remaining tosses that falls badly by itself, or their number."""
    trial = b.trial[0]
    for number in range(trial.next_toss, len(g.tosses)):
        toss = g.tosses[number]
        slot = slot_of(m, g, toss.clock, toss.state)
        if b.ahead[slot] > trial.importance:
            _plan_moves(g, b, TOSS, number, toss.state, slot, toss.chance)
        if random.random() < toss.chance:
            return number
    return len(g.tosses)


def _next_pause(m: Machine, w: Work, g: Guide, b: Branches, lag: float) -> float:
    """The end of a phase or of a band of some unit's age. The last phase ends just after the last time."""
    trial = b.trial[0]
    pause = min(g.phase_ends[trial.phase] + lag, trial.watched_to)
    for c in range(len(m.clocks) if len(g.band_ends) > 1 else 0):
        if g.levers[c].first_band and w.clocks[c].state == WORKING and w.clocks[c].pace:
            pause = min(pause, trial.now + (g.band_ends[b.ages[c].band] - min(b.ages[c].age, 1e300)) / w.clocks[c].pace)
    return float(pause)


def _clone_or_end(m: Machine, w: Work, g: Guide, levels: Levels, b: Branches) -> bool:
    """After an event. Gives whether the trial goes on."""
    trial, totals = b.trial[0], b.totals[0]
    importance = look_ahead(m, w, g, levels, b)
    if trial.may_clone and importance > trial.importance:
        count = _whole_number(b, (importance / trial.importance - 1) * w.dice[0].weight)
        if count:
            _add_errand(b, CLONE, count, NONE, NONE, trial.importance, importance)
    trial.importance = importance
    if trial.is_probe or importance <= trial.threshold:
        return False
    if trial.is_new and len(b.knots) and trial.place >= 0:
        trial.birthplace = trial.place
        tally(b, trial.place, 1.0, 0.0, 0.0)
        _add_errand(b, TALLY, 1, NONE, NONE, totals.score, trial.place)
    trial.is_new = False
    return True


def tally(b: Branches, place: float, births: float, score: float, steps: float) -> None:
    for knot in range(int(place), int(place) + 2):
        share = 1 - abs(place - knot)
        b.knots[knot].births += share * births
        b.knots[knot].score += share * score
        b.knots[knot].steps += share * steps


def _is_down_by_plan(m: Machine, w: Work, mode: int, was_up: bool) -> bool:
    if w.ledger[0].is_up:
        return False
    if mode == FIRST_FAILURE:
        return not has_failed(m, w, was_up)
    return mode == WINDOW and was_up and not is_counted_fall(m, w, was_up)


def plan(m: Machine, w: Work, g: Guide, levels: Levels, b: Branches, mode: int, lag: float, random: Generator) -> None:
    """Between two events: list all that is to become of the present trial, and save it if it has branches."""
    trial, totals = b.trial[0], b.totals[0]
    totals.depth = b.errands[totals.errands - 1].depth + 1 if totals.errands else 0
    totals.must_save = False
    trial.is_still_down = mode == WINDOW and not trial.was_up and not w.value[len(m.nodes) - 1]
    trial.is_excused = trial.phase > 0 and _is_down_by_plan(m, w, mode, trial.was_up)
    if _clone_or_end(m, w, g, levels, b):
        _add_errand(b, GO_ON, 1, NONE, NONE, trial.threshold, trial.importance)
        if trial.phase == 0:
            if g.has_dice:
                _add_probes_like_the_last(b)
            trial.next_clock = _plan_tosses(m, g, b, random)
        else:
            trial.pause = _next_pause(m, w, g, b, lag)
            then, end = w.due[trial.next_clock], trial.pause
            trial.is_lasting = then - trial.now >= m.blur * trial.now
            if not (mode == FIRST_FAILURE and trial.is_lasting and has_failed(m, w, trial.was_up)):
                if g.has_dice and then <= end:
                    _add_probes_like_the_last(b)
                _plan_failures(m, w, g, b, min(then, end) - trial.now)
    if totals.must_save and totals.depth >= len(b.saved):
        totals.is_stopped = True
    elif totals.must_save:
        _copy(b.state, b.saved[totals.depth])


def _copy(source: Array, target: Array) -> None:
    for place in range(len(source)):
        target[place] = source[place]


def take_errand(w: Work, b: Branches, random: Generator) -> int:
    """Makes its trial the present one, and gives its row."""
    totals, trial = b.totals[0], b.trial[0]
    row = totals.errands - 1
    errand = b.errands[row]
    errand.count -= 1
    totals.errands -= errand.count == 0
    if errand.kind == TALLY:
        tally(b, errand.high, 0.0, totals.score - errand.low, 0.0)
        return row
    if errand.depth != totals.depth:
        _copy(b.saved[errand.depth], b.state)
    totals.depth = NONE  # what is in hand is no longer what was saved
    trial.is_probe, w.dice[0].is_loaded, w.dice[0].weight = errand.is_probe, errand.is_probe, 1.0
    if errand.kind != GO_ON or errand.is_probe:
        trial.threshold = errand.low + (errand.high - errand.low) * random.random()
        trial.credit, trial.birthplace = random.random(), -1.0
        trial.is_new = errand.high > _WORTH_A_TALLY * errand.low
    return row
