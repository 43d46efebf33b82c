"""How important a state is, and would be after each move that can be forced, by one pass each way through a diagram.

Importance decides only where the effort goes. A poor one makes an estimate slow, and does not bias it.
"""

from __future__ import annotations

import numpy as np

from relang.solvers.discrete_event.changes import mixed
from relang.solvers.discrete_event.model import HIDDEN, MENDING, NONE, PLANNED, UNIT, WORKING, Machine, Work
from relang.solvers.discrete_event.splitting_model import (
    FIRST_BAND,
    FIRST_SIGNAL,
    FRESH,
    MOST_POWER,
    OUTLASTING,
    Branches,
    Change,
    Guide,
    Levels,
)

_WORK_OF_A_LANE = 0.03  # for each row of the diagram, in events


def state_of(m: Machine, w: Work, c: int) -> int:
    return w.clocks[c].state - m.clocks[c].first_state


def _lanes(g: Guide, b: Branches) -> int:
    """The last lane of the last phase is the worth of a failure, which one that has been scored no longer has."""
    trial = b.trial[0]
    lanes: int = g.lanes[trial.phase]
    return lanes - 1 if trial.is_still_down and trial.phase == len(g.phase_ends) - 1 else lanes


def _key(m: Machine, w: Work, g: Guide, b: Branches) -> np.uint64:
    """A sum, so that it does not tell which of several interchangeable units is down."""
    key = mixed(np.uint64(b.trial[0].phase + 1), np.uint64(2 * _lanes(g, b) + b.trial[0].is_excused))
    for number in range(len(g.signals)):
        row = b.rows[number] = _row_offset(m, w, g, b, number)
        if row:
            c = g.signals[number].clock
            name = g.levers[c].first_slot if c != NONE else g.slots + number
            key += mixed(mixed(np.uint64(name + 1), np.uint64(row)), np.uint64(1))
    return key


def _row_offset(m: Machine, w: Work, g: Guide, b: Branches, number: int) -> int:
    c, node = g.signals[number].clock, g.signals[number].node
    if c == NONE:
        return 1 if node != NONE and b.trial[0].phase and w.value[node] == 0 else 0  # it has no value during the tosses
    lever, clock, trial = g.levers[c], w.clocks[c], b.trial[0]
    if lever.overlooks_stops and clock.state == MENDING and clock.cause == PLANNED:
        return WORKING
    if clock.state != WORKING and clock.pace and 0 < trial.phase < len(g.phase_ends) - 1:
        renewed = FIRST_BAND if lever.first_band else WORKING
        if lever.is_foretold and clock.state == MENDING:
            return OUTLASTING if w.due[c] >= trial.watched_from else renewed
        if m.clocks[c].test_period and clock.state == HIDDEN:
            is_mended = w.due[c] + lever.longest_repair < trial.watched_from * (1 - 1e-9)
            return OUTLASTING if w.due[c] >= trial.watched_from else renewed if is_mended else HIDDEN
    if lever.group != NONE and clock.state == WORKING:
        group = m.nodes[lever.group]
        is_called = w.nodes[lever.group].trues < group.end_arg - group.first_arg and b.ages[c].age < lever.youth
        if clock.pace < 1 or is_called:
            return FRESH
    if lever.first_band and clock.state == WORKING:
        return FIRST_BAND + b.ages[c].band - lever.first_band
    return HIDDEN if clock.state == MENDING and clock.waits else state_of(m, w, c)


def _prospect(g: Guide, b: Branches, phase: int) -> float:
    lanes, values = _lanes(g, b), b.values
    for number in range(len(g.signals)):
        row = g.signals[number].first_row + b.rows[number]
        for lane in range(lanes):
            values[FIRST_SIGNAL + number, lane] = g.chances[phase, row, lane]
    first = FIRST_SIGNAL + len(g.signals)
    for number in range(len(g.choices)):
        test, usual, unusual = g.choices[number].test, g.choices[number].if_usual, g.choices[number].if_unusual
        for lane in range(lanes):
            chance = values[test, lane]
            values[first + number, lane] = (1 - chance) * values[usual, lane] + chance * values[unusual, lane]
    total = 0.0
    for lane in range(lanes):
        total += g.weights[phase, lane] * values[g.top, lane]
    return float(total - g.baselines[phase])


def _find_slopes(g: Guide, b: Branches, phase: int) -> None:
    lanes, values, slopes = _lanes(g, b), b.values, b.slopes
    for row in range(len(slopes)):
        for lane in range(lanes):
            slopes[row, lane] = g.weights[phase, lane] if row == g.top else 0.0
    first = FIRST_SIGNAL + len(g.signals)
    for number in range(len(g.choices) - 1, -1, -1):
        test, usual, unusual = g.choices[number].test, g.choices[number].if_usual, g.choices[number].if_unusual
        for lane in range(lanes):
            slope, chance = slopes[first + number, lane], values[test, lane]
            slopes[test, lane] += slope * (values[unusual, lane] - values[usual, lane])
            slopes[usual, lane] += slope * (1 - chance)
            slopes[unusual, lane] += slope * chance


def _is_served_at_once(m: Machine, w: Work, g: Guide, change: Change) -> bool:
    clock = m.clocks[change.clock]
    if clock.crew == NONE or clock.test_period or g.signals[change.signal].clock == NONE:
        return False
    return bool(w.queue_length[clock.crew] < m.crews[clock.crew].size)


def _find_gains(m: Machine, w: Work, g: Guide, b: Branches, phase: int) -> None:
    """What each slot's move would add to the prospect. Any working unit stands for those that share its slot."""
    for slot in range(g.slots):
        b.ahead[slot] = 0.0
    lanes, last_clock = _lanes(g, b), NONE
    for number in range(len(g.changes)):
        change = g.changes[number]
        if m.clocks[change.clock].kind == UNIT:
            if w.clocks[change.clock].state != WORKING:
                continue
            if change.clock != last_clock:
                b.ahead[change.slot] = 0.0
        last_clock, row = change.clock, FIRST_SIGNAL + change.signal
        gain, after = 0.0, change.row + (MENDING - HIDDEN) * _is_served_at_once(m, w, g, change)
        for lane in range(lanes):
            gain += b.slopes[row, lane] * (g.chances[phase, after, lane] - b.values[row, lane])
        b.ahead[change.slot] += gain


def _place(levels: Levels, prospect: float) -> float:
    place = np.log2(prospect) - levels.lowest if prospect > 0 else -1.0
    return float(min(place, len(levels.corrections) - 1.001))


def _importance(levels: Levels, prospect: float) -> float:
    place = _place(levels, prospect)
    if place < 0:
        return 1.0
    knot = int(place)
    correction = levels.corrections[knot] + (levels.corrections[knot + 1] - levels.corrections[knot]) * (place - knot)
    return float(1 + prospect * np.exp(correction))


def _remember(m: Machine, w: Work, g: Guide, levels: Levels, b: Branches, row: int) -> None:
    phase, outlook = b.trial[0].phase, b.outlooks[row]
    prospect = _prospect(g, b, phase)
    if b.trial[0].is_excused and b.values[g.top, _lanes(g, b) - 1] == 1:  # it looks like a failure, and is none
        b.trial[0].is_still_down = True
        prospect = _prospect(g, b, phase)
    _find_slopes(g, b, phase)
    _find_gains(m, w, g, b, phase)
    importance = highest = _importance(levels, prospect)
    for slot in range(g.slots):
        b.outlooks_ahead[row, slot] = _importance(levels, prospect + b.ahead[slot])
        highest = max(highest, b.outlooks_ahead[row, slot])
    outlook.importance, outlook.place, outlook.distance = importance, _place(levels, prospect), 0
    if highest > importance > 1:
        steps = (levels.summit - np.log(importance - 1)) / np.log((highest - 1) / (importance - 1))
        outlook.distance = int(min(max(steps + 0.5, 0), MOST_POWER))
    b.totals[0].work += g.slots + _WORK_OF_A_LANE * len(b.values) * g.lanes[phase]


def _excess_of_repair(m: Machine, w: Work, g: Guide, b: Branches, power: int) -> float:
    """How much likelier so many failures are within the rest of the long repair, than within any."""
    c = b.trial[0].long_repair
    excess = (
        power * np.log(min(w.due[c], b.trial[0].watched_to) - b.trial[0].now)
        - g.repair_moments[m.clocks[c].repair, power]
    )
    return float(np.exp(min(excess, 100.0))) if power and excess > 0 else 1.0


def look_ahead(m: Machine, w: Work, g: Guide, levels: Levels, b: Branches) -> float:
    """The importance of the present state. It also sets `ahead`, and the trial's `place`."""
    trial, key = b.trial[0], _key(m, w, g, b)
    row = int(key >> np.uint64(40)) & (len(b.outlooks) - 1)
    outlook = b.outlooks[row]
    if outlook.key != key:
        _remember(m, w, g, levels, b, row)
        outlook.key = key
    trial.place, excess, excess_ahead = outlook.place, 1.0, 1.0
    c = trial.long_repair
    if c != NONE and outlook.distance and w.clocks[c].pace:
        crew = m.clocks[c].crew
        holds_up_others = crew != NONE and w.queue_length[crew] >= m.crews[crew].size
        power = outlook.distance if holds_up_others else 1
        excess, excess_ahead = _excess_of_repair(m, w, g, b, power), _excess_of_repair(m, w, g, b, power - 1)
    for slot in range(g.slots):
        b.ahead[slot] = 1 + (b.outlooks_ahead[row, slot] - 1) * excess_ahead
    return 1 + (outlook.importance - 1) * excess
