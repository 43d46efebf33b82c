"""The event loop of the simulator. It knows tables only, and asks its caller for what they do not hold.

Time advances to the next event (Law, Simulation Modeling and Analysis, chapter 1). Each unit, chain and timer has a
clock, which may run at any pace, as in a generalised semi-Markov process with speeds (Glynn 1989, Proc. IEEE 77).
When the soonest one rings, only the nodes above it that can have changed are redone.

Every function takes the machine as `m` and the work as `w`, and none may allocate.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.random import Generator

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
    MEMO_BITS,
    MENDING,
    MIN,
    MUL,
    NONE,
    NOT,
    OTHER,
    RULE,
    SHORTFALL,
    STANDBY,
    SWITCHOVER,
    TIMER,
    UNIT,
    VIEW,
    WORKING,
    Group,
    Machine,
    Starts,
    Work,
)
from relang.solvers.numerics.jit import by_reference, helpers_of
from relang.solvers.ugf.factors import ROUNDING

# What a history records. A WINDOW has the totals and then the failures up to its two times; STATES adds each clock's.
FIRST_FAILURE, VALUE_AT, TOTAL_TO, WINDOW, STATES = range(5)
FAILURES_COLUMN, STATES_COLUMN = 2, 4
# A request goes in one number with the law, node or history that it is about. An answer of 1 to a report means stop.
REQUESTS = 3
DRAW, EVALUATE, REPORT = range(REQUESTS)
EVENTS_PER_REPORT = 1 << 20
Ask: TypeAlias = Callable[[int], float]


# Clocks


def _schedule(w: Work, c: int, time: float) -> None:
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
    w.clocks[c].left = span
    _schedule(w, c, now + span / w.clocks[c].pace if span else now)


def _set_pace(w: Work, c: int, now: float, pace: float) -> None:
    clock = w.clocks[c]
    if pace != clock.pace:
        span = (w.due[c] - now) * clock.pace if clock.pace else clock.left
        clock.pace = pace
        wind(w, c, now, span)


def _ring_in_turn(w: Work, c: int) -> None:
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


def _draw(m: Machine, w: Work, law: int, random: Generator, ask: Ask) -> float:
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


def _pick(sums: Array, first: int, end: int, random: Generator) -> int:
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


# Passing a change upwards


def _touch(w: Work, node: int) -> None:
    """Marks a node to be redone. Nodes are redone in order, so none sees a half-made change."""
    if w.nodes[node].is_dirty:
        return
    w.nodes[node].is_dirty = True
    place = w.dirty_count[0]
    while place and w.dirty[place - 1] < node:
        w.dirty[place] = w.dirty[place - 1]
        place -= 1
    w.dirty[place] = node
    w.dirty_count[0] += 1


def assign(m: Machine, w: Work, node: int, new: float) -> None:
    """A gate counts its true arguments, and is redone only if the count crosses its threshold."""
    if new == w.value[node]:
        return
    step = int(new != 0) - int(w.value[node] != 0)
    w.value[node] = new
    for place in range(m.nodes[node].first_user, m.nodes[node].end_user):
        user: int = m.users[place]
        w.nodes[user].trues += step
        if m.nodes[user].op != COUNT or _has_enough(m, w, user) != (w.value[user] != 0):
            _touch(w, user)


def _has_enough(m: Machine, w: Work, gate: int) -> bool:
    return w.nodes[gate].trues >= m.nodes[gate].detail


def mixed(key: np.uint64, word: np.uint64) -> np.uint64:
    key = (key ^ (key >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15) + word
    return (key ^ (key >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)


def _asked(m: Machine, w: Work, node: int, key: np.uint64, ask: Ask) -> float:
    """The caller's answer, remembered under a hash of the node's arguments. `key` stands for all else that it reads."""
    for place in range(m.nodes[node].first_arg, m.nodes[node].end_arg):
        key = mixed(key, w.bits[m.args[place]])
    answer = w.memo[int(key >> np.uint64(64 - MEMO_BITS))]
    if answer.key != key:
        answer.value = ask(EVALUATE + REQUESTS * node)
        answer.key = key
    return answer.value


# Standby groups: the fast path for `StandbyRule`, which needs no table and so takes any number of members


def _vacate_slots(m: Machine, w: Work, group: Group) -> tuple[int, int]:
    """Failed members leave their slots. Gives the searches for a spare that this starts, and the slots still taken."""
    searches, taken = 0, 0
    for i in range(group.first_member, group.end_member):
        member = w.members[i]
        if member.duty != IDLE and not w.value[m.members[i].node]:
            searches += member.duty != BROKEN
            if member.duty == ENTERING:
                _schedule(w, _switchover(group, i), np.inf)
            member.duty = IDLE
        taken += member.duty == HOLDING or member.duty == ENTERING
    return searches, taken


def _switchover(group: Group, member: int) -> int:
    return group.first_timer + member - group.first_member


def _is_spare(m: Machine, w: Work, i: int) -> bool:
    return w.members[i].duty == IDLE and bool(w.value[m.members[i].node])


def _switch_fails(w: Work, switch: float, random: Generator) -> bool:
    dice = w.dice[0]
    if not dice.is_loaded or switch <= 0.5:
        return random.random() >= switch
    fails = random.random() < 0.5
    dice.weight *= 2 * (1 - switch if fails else switch)
    return fails


def _fill_slots(m: Machine, w: Work, group: Group, now: float, random: Generator) -> int:
    """Gives the slots held. Only a search goes through the switch: a repaired member takes an empty slot at once."""
    searches, taken = _vacate_slots(m, w, group)
    held = 0
    for i in range(group.first_member, group.end_member):
        member = w.members[i]
        if taken < group.k and _is_spare(m, w, i):
            if searches and group.switch < 1 and _switch_fails(w, group.switch, random):
                member.duty = BROKEN
                c = m.parts[m.members[i].node].clock
                wind(w, c, now, 0.0)
                if m.clocks[c].crew != NONE:  # spares join its queue in the order in which they were tried
                    _ring_in_turn(w, c)
                continue
            member.duty = HOLDING
            if searches and group.switching:
                member.duty = ENTERING
                _schedule(w, _switchover(group, i), now + group.switching * random.standard_exponential())
            taken += 1
            searches -= searches > 0
        held += member.duty == HOLDING
    return held


def _switch_back(m: Machine, w: Work, group: Group) -> None:
    last = group.end_member - 1
    for i in range(group.first_member, group.end_member):
        while last > i and w.members[last].duty != HOLDING:
            last -= 1
        if last > i and _is_spare(m, w, i):
            w.members[i].duty, w.members[last].duty = HOLDING, IDLE


def _redo_standby(m: Machine, w: Work, group: Group, now: float, random: Generator) -> bool:
    held = _fill_slots(m, w, group, now, random)
    if group.switch_back:
        _switch_back(m, w, group)
    if group.dormancy != 1:
        for i in range(group.first_member, group.end_member):
            w.members[i].ageing = group.dormancy if w.members[i].duty == IDLE else 1.0
    return held == group.k


# Any other rule: the caller tabulates each reaction when it is first needed


def _redo_rule(m: Machine, w: Work, g: int, now: float, random: Generator, ask: Ask) -> bool:
    group, rule = m.groups[g], w.rules[g]
    key = mixed(mixed(np.uint64(group.node + 1), np.uint64(rule.situation)), np.uint64(rule.expired - NONE))
    outcome = w.outcomes[_pick_outcome(w, int(_asked(m, w, group.node, key, ask)), random)]
    rule.situation, rule.expired = outcome.situation, NONE
    _affect_members(m, w, group, outcome.first_effect, now)
    _affect_timers(m, w, group, outcome.first_effect, now, random, ask)
    return outcome.is_up


def _pick_outcome(w: Work, row: int, random: Generator) -> int:
    if w.dice[0].is_loaded:
        ways = 1
        while w.outcomes[row + ways - 1].has_next:
            ways += 1
        row += int(random.random() * ways)
        w.dice[0].weight *= w.outcomes[row].chance * ways
        return row
    aim = random.random() if w.outcomes[row].has_next else 0.0
    while w.outcomes[row].has_next and aim >= w.outcomes[row].chance:
        aim -= w.outcomes[row].chance
        row += 1
    return row


def _affect_members(m: Machine, w: Work, group: Group, first_effect: int, now: float) -> None:
    for i in range(group.first_member, group.end_member):
        member, effect, node = w.members[i], w.effects[first_effect + i - group.first_member], m.members[i].node
        member.duty = HOLDING if effect.holds else IDLE
        member.ageing, member.mending = effect.ageing, effect.mending
        if effect.fails and w.value[node]:
            wind(w, m.parts[node].clock, now, 0.0)
            _ring_in_turn(w, m.parts[node].clock)


def _affect_timers(
    m: Machine, w: Work, group: Group, first_effect: int, now: float, random: Generator, ask: Ask
) -> None:
    for c in range(group.first_timer, group.end_timer):
        is_running = w.effects[first_effect + c - group.first_timer].is_running
        if is_running != w.clocks[c].is_running:
            w.clocks[c].is_running = is_running
            _schedule(w, c, now + _draw(m, w, m.clocks[c].life if is_running else NONE, random, ask))


# Paces


def _ageing(m: Machine, w: Work, node: int, is_chain: bool) -> float:
    """That of the fastest member that the node lies directly in."""
    part = m.parts[node]
    fastest = 0.0 if part.end_ager > part.first_ager else 1.0
    for place in range(part.first_ager, part.end_ager):
        i: int = m.agers[place]
        group = m.groups[m.members[i].group]
        pace = w.members[i].ageing * w.nodes[group.node].ageing
        if is_chain and not w.value[m.members[i].node]:
            pace = 1.0  # or it would never be mended
        fastest = pace if pace > fastest else fastest
    return fastest


def _mending(m: Machine, w: Work, node: int) -> float:
    pace = 1.0
    for place in range(m.parts[node].first_mender, m.parts[node].end_mender):
        i: int = m.menders[place]
        pace *= w.members[i].mending
    return pace


def _pace_parts(m: Machine, w: Work, group: Group, now: float) -> None:
    for place in range(group.first_paced, group.end_paced):
        node: int = m.paced[place]
        c = m.parts[node].clock
        is_chain = c != NONE and m.clocks[c].kind == CHAIN
        ageing = w.nodes[node].ageing = _ageing(m, w, node, is_chain)
        if c == NONE:
            continue
        clock = w.clocks[c]
        clock.mending = _mending(m, w, node)
        if is_chain or clock.state == WORKING:
            _set_pace(w, c, now, ageing)
        elif clock.state == MENDING and not clock.waits:
            _set_pace(w, c, now, clock.mending)


# Crews: the fast path for `CrewRule`. It also knows that a hidden failure calls no crew until a test finds it.


def _join_queue(m: Machine, w: Work, c: int) -> None:
    unit = m.clocks[c]
    crew = m.crews[unit.crew]
    place = crew.first_queued + w.queue_length[unit.crew]
    while crew.pre_emptive and place > crew.first_queued and m.clocks[int(w.queue[place - 1])].rank > unit.rank:
        w.queue[place] = w.queue[place - 1]
        place -= 1
    w.queue[place] = c
    w.queue_length[unit.crew] += 1


def _leave_queue(m: Machine, w: Work, c: int) -> None:
    crew = m.clocks[c].crew
    kept = first = m.crews[crew].first_queued
    for place in range(first, first + w.queue_length[crew]):
        w.queue[kept] = w.queue[place]
        kept += w.queue[place] != c
    w.queue_length[crew] -= 1


def _serve_queue(m: Machine, w: Work, crew: int, now: float) -> None:
    """A repair that is pre-empted resumes later."""
    for rank in range(w.queue_length[crew]):
        c: int = w.queue[m.crews[crew].first_queued + rank]
        clock = w.clocks[c]
        clock.waits = rank >= m.crews[crew].size
        _set_pace(w, c, now, 0.0 if clock.waits else clock.mending)


# The values of nodes


def _is_joined(m: Machine, w: Work, net: int) -> bool:
    """A breadth-first search from the first terminal."""
    network = m.networks[net]
    w.found[0], w.is_found[network.first_terminal] = network.first_terminal, True
    done, count, missing = 0, 1, network.terminals - 1
    while done < count and missing:
        tail = m.vertices[int(w.found[done])]
        for place in range(tail.first_arc, tail.end_arc):
            arc = m.arcs[place]
            head = m.vertices[arc.head]
            if not w.is_found[arc.head] and w.value[arc.node] and (head.node == NONE or w.value[head.node]):
                w.found[count], w.is_found[arc.head] = arc.head, True
                count += 1
                missing -= head.is_terminal
        done += 1
    for place in range(count):
        w.is_found[w.found[place]] = False
    return not missing


def _touch_users(m: Machine, w: Work, node: int) -> None:
    for place in range(m.nodes[node].first_user, m.nodes[node].end_user):
        _touch(w, m.users[place])


def _arithmetic(m: Machine, w: Work, node: int) -> float:
    row = m.nodes[node]
    value: float = w.value[m.args[row.first_arg]]
    if row.op == VIEW:
        return float(m.views[row.detail + int(value)])
    if row.op == GATED:
        return float(w.value[m.args[row.first_arg + 1]]) if value else 0.0
    if row.op == MEETS or row.op == SHORTFALL:
        demand: float = w.value[m.args[row.first_arg + 1]]
        is_met = value >= demand * (1 - ROUNDING if demand > 0 else 1 + ROUNDING)
        if row.op == MEETS:
            return 1.0 if is_met else 0.0
        return 0.0 if is_met else demand - value
    for place in range(row.first_arg + 1, row.end_arg):
        other = w.value[m.args[place]]
        if row.op == ADD:
            value += other
        elif row.op == MUL:
            value *= other
        elif (other < value) == (row.op == MIN):
            value = other
    return value


def _computed(m: Machine, w: Work, node: int, ask: Ask) -> float:
    """The value of any node but a leaf or a group."""
    op, detail = m.nodes[node].op, m.nodes[node].detail
    if op == COUNT:
        return 1.0 if _has_enough(m, w, node) else 0.0
    if op == NOT:
        return 0.0 if w.nodes[node].trues else 1.0
    if op == HOLDS:
        return 1.0 if w.members[detail].duty == HOLDING else 0.0
    if op == JOINED:
        return 1.0 if _is_joined(m, w, detail) else 0.0
    value = np.nan if op == OTHER else _arithmetic(m, w, node)
    # The caller is also asked for a value that is no number, which it reports.
    return _asked(m, w, node, np.uint64(node + 1), ask) if np.isnan(value) else value


def settle(m: Machine, w: Work, now: float, random: Generator, ask: Ask) -> None:
    """Redoes the nodes that have been touched, and those that change with them."""
    while w.dirty_count[0]:
        w.dirty_count[0] -= 1
        node: int = w.dirty[w.dirty_count[0]]
        w.nodes[node].is_dirty = False
        op, g = m.nodes[node].op, m.nodes[node].detail
        if op == STANDBY:
            value = 1.0 if _redo_standby(m, w, m.groups[g], now, random) else 0.0
        elif op == RULE:
            value = 1.0 if _redo_rule(m, w, g, now, random, ask) else 0.0
        else:
            value = _computed(m, w, node, ask)
        if op == STANDBY or op == RULE:
            _pace_parts(m, w, m.groups[g], now)
            _touch_users(m, w, node)  # a HOLDS may change although the group's value does not
        assign(m, w, node, value)


# Events


def _ring_timer(m: Machine, w: Work, c: int) -> None:
    timer = m.clocks[c]
    if timer.kind == SWITCHOVER:
        w.members[timer.member].duty = HOLDING
    else:
        g = m.nodes[timer.node].detail
        w.rules[g].expired = c - m.groups[g].first_timer
        w.clocks[c].is_running = False
    _schedule(w, c, np.inf)
    _touch(w, timer.node)


def _move_chain(m: Machine, w: Work, c: int, random: Generator) -> float:
    """Gives the length of the next stay."""
    clock = w.clocks[c]
    move = _pick(m.move_sums, m.first_move[clock.state], m.first_move[clock.state + 1], random)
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
    if clock.state == WORKING and unit.test_period and not clock.under_way:
        clock.state, clock.pace = HIDDEN, 1.0
        return _wait_for_test(m, w, c, now)
    if clock.state == MENDING:
        clock.state, clock.pace, law = WORKING, w.nodes[unit.node].ageing, unit.life
    else:
        clock.state, clock.pace, law = MENDING, clock.mending, unit.repair
    span = _draw(m, w, law, random, ask)
    if clock.under_way:
        span, clock.under_way = clock.under_way, 0.0
    return span


def _ring_leaf(m: Machine, w: Work, mode: int, c: int, now: float, random: Generator, ask: Ask) -> None:
    leaf, clock = m.clocks[c], w.clocks[c]
    now -= clock.put_off
    was_hidden = clock.state == HIDDEN
    if leaf.kind == CHAIN:
        span = _move_chain(m, w, c, random)
        value = float(clock.state - leaf.first_state)
    else:
        span = _move_unit(m, w, c, now, random, ask)
        value = 1.0 if clock.state == WORKING else 0.0
    if span >= m.blur * now:
        clock.put_off = 0.0
    # A test comes after all else in its instant, as does the end of a stay of no length, where that is to be seen.
    is_brief = span < m.blur * now and not was_hidden and mode != VALUE_AT
    if leaf.kind == UNIT and (clock.state == HIDDEN or is_brief):
        clock.put_off += 4 * m.blur * (now + span)
    elif leaf.kind == UNIT and clock.state == MENDING and len(m.groups) and m.blur * now < span < np.inf:
        clock.put_off -= m.blur * (now + span) / 4  # first in its instant, so that it is a spare that must be called
    wind(w, c, now + clock.put_off, span)
    if leaf.crew != NONE and clock.state != HIDDEN:
        if clock.state == MENDING:
            _join_queue(m, w, c)
        else:
            _leave_queue(m, w, c)
        _serve_queue(m, w, leaf.crew, now)
    assign(m, w, leaf.node, value)


def ring(m: Machine, w: Work, mode: int, c: int, now: float, random: Generator, ask: Ask) -> None:
    if m.clocks[c].kind == SWITCHOVER or m.clocks[c].kind == TIMER:
        _ring_timer(m, w, c)
    else:
        _ring_leaf(m, w, mode, c, now, random, ask)


# The start of a history


def _begin_groups(m: Machine, w: Work) -> None:
    for g in range(len(m.groups)):
        group = m.groups[g]
        w.rules[g].situation, w.rules[g].expired = 0, NONE
        for i in range(group.first_member, group.end_member):
            member, holds = w.members[i], i - group.first_member < group.k
            member.duty = HOLDING if holds else IDLE
            member.ageing, member.mending = 1.0 if holds else group.dormancy, 1.0
    for crew in range(len(m.crews)):
        w.queue_length[crew] = 0


def _begin_chain(m: Machine, w: Work, c: int, given: float, held: float, random: Generator) -> float:
    """Gives the length of its first stay. If its state is `given`, that is longer by `held`."""
    chain, clock = m.clocks[c], w.clocks[c]
    clock.state = _pick(m.start_sums, chain.first_state, chain.end_state, random)
    if np.isnan(given):
        held = 0.0
    else:
        clock.state = chain.first_state + int(given)
    w.value[chain.node] = clock.state - chain.first_state
    return held + stay(m, clock.state, random)


def _begin_unit(m: Machine, w: Work, c: int, remainder: float, random: Generator, ask: Ask) -> float:
    """Gives the time to its first failure. One that starts in repair fails at time 0, and so joins its queue."""
    unit, clock = m.clocks[c], w.clocks[c]
    if not np.isnan(remainder):
        clock.under_way = max(-remainder, 0.0)
        return max(remainder, 0.0)
    if not (unit.starts_failed > 0 and random.random() < unit.starts_failed):
        return _draw(m, w, unit.life, random, ask)
    if unit.repair != NONE:
        return 0.0
    clock.state, w.value[unit.node] = MENDING, 0.0
    return np.inf


def _begin_clock(m: Machine, w: Work, c: int, starts: Starts, run: int, random: Generator, ask: Ask) -> None:
    clock, remainder, span = w.clocks[c], np.nan, np.inf
    clock.state, clock.pace, clock.mending, clock.put_off = WORKING, 1.0, 1.0, 0.0
    clock.waits = clock.is_running = False
    w.failing[c] = NONE  # the history before may have ended within an instant
    if len(starts.lags):
        remainder, clock.first_test = starts.remainders[run, c], starts.first_tests[run, c]
    if m.clocks[c].kind == CHAIN:
        span = _begin_chain(m, w, c, remainder, clock.first_test, random)
    elif m.clocks[c].kind == UNIT:
        span = _begin_unit(m, w, c, remainder, random, ask)
    wind(w, c, 0.0, span)


def begin(m: Machine, w: Work, starts: Starts, run: int, random: Generator, ask: Ask) -> None:
    for node in range(len(m.nodes)):
        w.value[node], w.nodes[node].ageing = m.nodes[node].initial, 1.0
    _begin_groups(m, w)
    for c in range(len(m.clocks)):
        _begin_clock(m, w, c, starts, run, random, ask)
    for node in range(len(m.nodes) - 1, -1, -1):
        if m.nodes[node].op != LEAF:
            w.nodes[node].trues = 0
            for place in range(m.nodes[node].first_arg, m.nodes[node].end_arg):
                w.nodes[node].trues += w.value[m.args[place]] != 0
            _touch(w, node)


# Histories


def _record_states(m: Machine, w: Work, out: Array, run: int) -> None:
    for c in range(len(m.clocks)):
        state, clock = w.clocks[c].state, m.clocks[c]
        out[run, STATES_COLUMN + c] = state - clock.first_state if clock.kind == CHAIN else state != WORKING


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
                if not level or then > times[0] or then == np.inf:
                    out[run, 0] = np.inf if level else now
                    break
            elif is_lasting:
                failures += was_up and not level
                was_up = level != 0
                while next_time < len(times) and (times[next_time] + lag) * (1 + m.blur) < then:
                    since = times[next_time] + lag - now
                    out[run, next_time] = level if mode == VALUE_AT else total + level * since
                    if mode >= WINDOW:
                        out[run, FAILURES_COLUMN + next_time] = failures
                    next_time += 1
                if next_time == len(times):
                    break
            if then > now and mode != FIRST_FAILURE:
                total += level * (then - now)
            now = max(now, then)
            events += 1
            if events % EVENTS_PER_REPORT == 0 and ask(REPORT + REQUESTS * run):
                return events
            ring(m, w, mode, c, now, random, ask)
        if mode == STATES:
            _record_states(m, w, out, run)
    return events


HELPERS = helpers_of(run_histories)
