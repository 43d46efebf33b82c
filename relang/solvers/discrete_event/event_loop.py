"""The event loop of the simulator. It knows arrays only, and calls back for random lives and for rare operations."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from relang.basics.dimensions import Array
from relang.solvers.discrete_event.model import (
    ADD,
    BROKEN,
    CHAIN,
    COUNT,
    ENTERING,
    GATED,
    HIDDEN,
    HOLDING,
    HOLDS,
    IDLE,
    JOINED,
    LEAF,
    MEETS,
    MENDING,
    MIN,
    MUL,
    NOT,
    OTHER,
    SHORTFALL,
    STANDBY,
    TIMER,
    UNIT,
    VIEW,
    WORKING,
    Machine,
    Starts,
    Work,
)
from relang.solvers.ugf.factors import ROUNDING

FIRST_FAILURE, VALUE_AT, TOTAL_TO, WINDOW, STATES = range(5)  # what a history records; the last, a window and its end
# A request to the caller goes in one number with the item that it is about. An answer of 1 to a report means stop.
REQUESTS = 3
DRAW, EVALUATE, REPORT = range(REQUESTS)
EVENTS_PER_REPORT = 1 << 20
Random: TypeAlias = Any  # a NumPy generator
Ask: TypeAlias = Callable[[int], float]


def _schedule(w: Work, c: int, time: float) -> None:
    w.due[c], place, first = time, c + len(w.due), c
    while place > 1:
        other = w.soonest[place ^ 1]
        if w.due[other] < time:
            first, time = other, w.due[other]
        place >>= 1
        w.soonest[place] = first


def _wind(w: Work, c: int, now: float, span: float) -> None:
    w.left[c] = span
    _schedule(w, c, now + span / w.pace[c] if span else now)


def _set_pace(w: Work, c: int, now: float, pace: float) -> None:
    if pace != w.pace[c]:
        span = (w.due[c] - now) * w.pace[c] if w.pace[c] else w.left[c]
        w.pace[c] = pace
        _wind(w, c, now, span)


def _draw(m: Machine, w: Work, law: int, random: Random, ask: Ask) -> Any:
    if law < 0:
        return np.inf
    if m.rates[law] >= 0:
        return random.standard_exponential() / m.rates[law]
    if not w.unused[law]:
        w.unused[law] = w.samples.shape[1]
        ask(DRAW + REQUESTS * law)
    w.unused[law] -= 1
    return w.samples[law, w.unused[law]]


def _touch(w: Work, node: int) -> None:
    """Nodes are redone in order, so none sees a half-made change."""
    if not w.is_dirty[node]:
        w.is_dirty[node], place = True, w.waiting[0]
        while place and w.dirty[place - 1] < node:
            w.dirty[place] = w.dirty[place - 1]
            place -= 1
        w.dirty[place] = node
        w.waiting[0] += 1


def _assign(m: Machine, w: Work, node: int, new: float) -> None:
    if new != w.value[node]:
        step = int(new != 0) - int(w.value[node] != 0)
        w.value[node] = new
        for place in range(m.users_at[node], m.users_at[node + 1]):
            user = m.users[place]
            w.trues[user] += step
            if m.op[user] != COUNT or (w.trues[user] >= m.detail[user]) != (w.value[user] != 0):
                _touch(w, user)


def _pick(sums: Array, first: int, last: int, random: Random) -> int:
    aim = random.random() * sums[last]
    while first < last:
        middle = (first + last) >> 1
        first, last = (middle + 1, last) if sums[middle] <= aim else (first, middle)
    return first


def _stay(m: Machine, state: int, random: Random) -> Any:
    last = m.moves_at[state + 1] - 1
    return random.standard_exponential() / m.move_sums[last] if last >= m.moves_at[state] else np.inf


def _begin(m: Machine, w: Work, starts: Starts, run: int, random: Random, ask: Ask) -> None:
    for node in range(len(m.op)):
        w.value[node], w.node_pace[node] = m.initial[node], 1.0
    for s in range(len(m.seat)):
        w.role[s] = HOLDING if s - m.group[m.seat[s, 2], 1] < m.group[m.seat[s, 2], 0] else IDLE
    for team in range(len(m.crew)):
        w.queued[team] = 0
    for c in range(len(m.clock)):
        span, w.state[c], w.pace[c] = np.inf, WORKING, 1.0
        if m.clock[c, 0] == CHAIN:
            w.state[c] = _pick(m.start_sums, m.clock[c, 5], m.clock[c, 6] - 1, random)
            held = 0.0
            if len(starts.lags) and not np.isnan(starts.remainders[run, c]):
                w.state[c], held = m.clock[c, 5] + int(starts.remainders[run, c]), starts.first_tests[run, c]
            span, w.value[m.clock[c, 1]] = held + _stay(m, w.state[c], random), w.state[c] - m.clock[c, 5]
        elif len(starts.lags) and not np.isnan(starts.remainders[run, c]):
            span, w.under_way[c] = max(starts.remainders[run, c], 0.0), max(-starts.remainders[run, c], 0.0)
        elif m.clock[c, 0] == UNIT:
            failed = m.timing[c, 0] > 0 and random.random() < m.timing[c, 0]
            if failed and m.clock[c, 3] < 0:
                w.state[c], w.value[m.clock[c, 1]] = MENDING, 0.0
            else:
                span = 0.0 if failed else _draw(m, w, m.clock[c, 2], random, ask)
        w.put_off[c] = 0.0
        if len(starts.lags):
            w.first_test[c] = starts.first_tests[run, c]
        _wind(w, c, 0.0, span)
    for node in range(len(m.op) - 1, -1, -1):
        if m.op[node] != LEAF:
            w.trues[node] = 0
            for place in range(m.args_at[node], m.args_at[node + 1]):
                w.trues[node] += w.value[m.args[place]] != 0
            _touch(w, node)


def _fill_slots(m: Machine, w: Work, g: int, now: float, random: Random) -> bool:
    """Failed members leave their slots and spares are called; gives whether all slots are held."""
    searches, taken, held = 0, 0, 0
    for s in range(m.group[g, 1], m.group[g, 2]):
        if w.role[s] != IDLE and not w.value[m.seat[s, 0]]:
            searches += w.role[s] != BROKEN
            if w.role[s] == ENTERING:
                _schedule(w, m.seat[s, 1], np.inf)
            w.role[s] = IDLE
        taken += w.role[s] == HOLDING or w.role[s] == ENTERING
    for s in range(m.group[g, 1], m.group[g, 2]):
        if taken < m.group[g, 0] and w.role[s] == IDLE and w.value[m.seat[s, 0]]:
            if searches and m.manner[g, 1] < 1 and random.random() >= m.manner[g, 1]:
                w.role[s] = BROKEN
                _wind(w, m.clock_of[m.seat[s, 0]], now, 0.0)
                continue
            w.role[s], taken = HOLDING, taken + 1
            if searches and m.manner[g, 2]:
                w.role[s] = ENTERING
                _schedule(w, m.seat[s, 1], now + m.manner[g, 2] * random.standard_exponential())
            searches -= searches > 0
        held += w.role[s] == HOLDING
    return bool(held == m.group[g, 0])


def _switch_back(m: Machine, w: Work, g: int) -> None:
    last = m.group[g, 2] - 1
    for s in range(m.group[g, 1], m.group[g, 2]):
        while last > s and w.role[last] != HOLDING:
            last -= 1
        if last > s and w.role[s] == IDLE and w.value[m.seat[s, 0]]:
            w.role[s], w.role[last] = HOLDING, IDLE


def _pace_parts(m: Machine, w: Work, g: int, now: float) -> None:
    for place in range(m.group[g, 4], m.group[g, 5]):
        part = m.paced[place]
        fastest, c = 0.0, m.clock_of[part]
        is_chain = c >= 0 and m.clock[c, 0] == CHAIN
        for entry in range(m.seats_at[part], m.seats_at[part + 1]):
            s = m.seats[entry]
            pace = (1.0 if w.role[s] != IDLE else m.manner[m.seat[s, 2], 0]) * w.node_pace[m.group[m.seat[s, 2], 3]]
            pace = 1.0 if is_chain and not w.value[m.seat[s, 0]] else pace  # or it would never be mended
            fastest = pace if pace > fastest else fastest
        w.node_pace[part] = fastest
        if is_chain or (c >= 0 and w.state[c] == WORKING):
            _set_pace(w, c, now, fastest)


def _joined(m: Machine, w: Work, net: int) -> bool:
    """A breadth-first search from the first terminal."""
    w.found[0], w.is_found[m.network[net, 0]] = m.network[net, 0], True
    done, count, missing = 0, 1, m.network[net, 1] - 1
    while done < count and missing:
        for arc in range(m.arcs_at[w.found[done]], m.arcs_at[w.found[done] + 1]):
            head, link = m.arc[arc, 0], m.arc[arc, 1]
            if not w.is_found[head] and w.value[link] and (m.vertex[head, 0] < 0 or w.value[m.vertex[head, 0]]):
                w.found[count], w.is_found[head] = head, True
                count, missing = count + 1, missing - m.vertex[head, 1]
        done += 1
    for place in range(count):
        w.is_found[w.found[place]] = False
    return not missing


def _asked(m: Machine, w: Work, node: int, ask: Ask) -> Any:
    """The caller's answer, remembered under a hash of the arguments."""
    key = np.uint64(node + 1)
    for place in range(m.args_at[node], m.args_at[node + 1]):
        key = (key ^ (key >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15) + w.bits[m.args[place]]
        key = (key ^ (key >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)
    slot = key >> np.uint64(48)
    if w.memo_keys[slot] != key:
        w.memo_keys[slot], w.memo_values[slot] = key, ask(EVALUATE + REQUESTS * node)
    return w.memo_values[slot]


def _redone(m: Machine, w: Work, node: int, now: float, random: Random, ask: Ask) -> Any:
    kind, first, last = m.op[node], m.args_at[node], m.args_at[node + 1]
    if kind == COUNT:
        return 1.0 if w.trues[node] >= m.detail[node] else 0.0
    if kind == NOT:
        return 0.0 if w.trues[node] else 1.0
    if kind == HOLDS:
        return 1.0 if w.role[m.detail[node]] == HOLDING else 0.0
    if kind == STANDBY:
        is_up = _fill_slots(m, w, m.detail[node], now, random)
        if m.manner[m.detail[node], 3]:
            _switch_back(m, w, m.detail[node])
        _pace_parts(m, w, m.detail[node], now)
        for place in range(m.users_at[node], m.users_at[node + 1]):
            _touch(w, m.users[place])
        return 1.0 if is_up else 0.0
    if kind == JOINED:
        return 1.0 if _joined(m, w, m.detail[node]) else 0.0
    if kind == OTHER:
        return _asked(m, w, node, ask)
    new = w.value[m.args[first]]
    if kind == VIEW:
        return m.table[m.detail[node] + int(new)]
    if kind == GATED:
        return w.value[m.args[first + 1]] if new else 0.0
    if kind == MEETS or kind == SHORTFALL:
        demand = w.value[m.args[first + 1]]
        met = new >= demand * (1 - ROUNDING if demand > 0 else 1 + ROUNDING)
        return 1.0 * met if kind == MEETS else 0.0 if met else demand - new
    for place in range(first + 1, last):
        other = w.value[m.args[place]]
        if kind == ADD or kind == MUL:
            new = new + other if kind == ADD else new * other
        elif (other < new) == (kind == MIN):
            new = other
    return _asked(m, w, node, ask) if new != new else new  # the caller reports a value that is no number


def _requeue(m: Machine, w: Work, c: int, now: float) -> None:
    """A unit joins or leaves its crew's queue. A repair that is pre-empted resumes later."""
    team = m.clock[c, 4]
    head = m.crew[team, 2]
    place = head + w.queued[team]
    if w.state[c] == MENDING:
        while place > head and m.crew[team, 1] and m.timing[w.queue[place - 1], 3] > m.timing[c, 3]:
            w.queue[place] = w.queue[place - 1]
            place -= 1
        w.queue[place] = c
        w.queued[team] += 1
    else:
        kept = head
        for earlier in range(head, place):
            w.queue[kept] = w.queue[earlier]
            kept += w.queue[earlier] != c
        w.queued[team] -= 1
    for rank in range(w.queued[team]):
        _set_pace(w, w.queue[head + rank], now, 1.0 if rank < m.crew[team, 0] else 0.0)


def _ring(m: Machine, w: Work, mode: int, c: int, now: float, random: Random, ask: Ask) -> None:
    node, state, period = m.clock[c, 1], w.state[c], m.timing[c, 1]
    now -= w.put_off[c]
    if m.clock[c, 0] == TIMER:
        w.role[m.clock[c, 2]] = HOLDING
        _schedule(w, c, np.inf)
        _touch(w, node)
        return
    if m.clock[c, 0] == CHAIN:
        state = m.move_targets[_pick(m.move_sums, m.moves_at[state], m.moves_at[state + 1] - 1, random)]
        span, new = _stay(m, state, random), float(state - m.clock[c, 5])
    elif state == WORKING and period and not w.under_way[c]:
        wait = w.first_test[c] - now
        state, w.pace[c], span, new = HIDDEN, 1.0, wait if wait >= 0 else wait % period, 0.0
        if wait < 0 and period - span < m.blur * now:  # a failure at a test is found by it, despite rounding
            span = 0.0
    else:
        state = WORKING if state == MENDING else MENDING
        w.pace[c], new = (1.0, 0.0) if state == MENDING else (w.node_pace[node], 1.0)
        span = _draw(m, w, m.clock[c, 3 if state == MENDING else 2], random, ask)
        if w.under_way[c]:
            span, w.under_way[c] = w.under_way[c], 0.0
    w.state[c] = state
    if span >= m.blur * now:
        w.put_off[c] = 0.0
    # A test comes after all else in its instant, as does the end of a stay of no length, where that is to be seen.
    is_brief = span < m.blur * now and new != w.value[node] and mode != VALUE_AT
    if m.clock[c, 0] == UNIT and (state == HIDDEN or is_brief):
        w.put_off[c] += 4 * m.blur * (now + span)
    _wind(w, c, now + w.put_off[c], span)
    if m.clock[c, 4] >= 0 and state != HIDDEN:
        _requeue(m, w, c, now)
    _assign(m, w, node, new)


def run_histories(
    m: Machine, w: Work, starts: Starts, mode: int, times: Array, out: Array, random: Random, ask: Ask, events: int
) -> int:
    """Fill a row of `out` for each history, and count on from `events`. The last node is the one watched."""
    for run in range(len(out)):
        now, total, failures, next_time, was_up = 0.0, 0.0, 0, 0, False
        lag = starts.lags[run] if len(starts.lags) else 0.0
        _begin(m, w, starts, run, random, ask)
        while True:
            while w.waiting[0]:
                w.waiting[0] -= 1
                node = w.dirty[w.waiting[0]]
                w.is_dirty[node] = False
                _assign(m, w, node, _redone(m, w, node, now, random, ask))
            then, level = w.due[w.soonest[1]], w.value[len(m.op) - 1]
            # Changes in one instant happen together, and what fails at time 0 was never up.
            if (now or then) and then - now >= m.blur * now:
                if mode == FIRST_FAILURE:
                    if not level or then > times[0] or then == np.inf:
                        out[run, 0] = np.inf if level else now
                        break
                else:
                    failures += was_up and not level
                    was_up = level != 0
                    while next_time < len(times) and (times[next_time] + lag) * (1 + m.blur) < then:
                        since = times[next_time] + lag - now
                        out[run, next_time] = level if mode == VALUE_AT else total + level * since
                        if mode >= WINDOW:
                            out[run, 2 + next_time] = failures
                        next_time += 1
                    if next_time == len(times):
                        break
            total += level * (then - now) if then > now and mode != FIRST_FAILURE else 0.0
            now, events = max(now, then), events + 1
            if not events & (EVENTS_PER_REPORT - 1) and ask(REPORT + REQUESTS * run):
                return events
            _ring(m, w, mode, w.soonest[1], now, random, ask)
        if mode == STATES:
            for c in range(len(m.clock)):
                out[run, 4 + c] = w.state[c] - m.clock[c, 5] if m.clock[c, 0] == CHAIN else w.state[c] != WORKING
    return events


HELPERS = tuple(function for name, function in globals().copy().items() if name[0] == "_" and callable(function))
