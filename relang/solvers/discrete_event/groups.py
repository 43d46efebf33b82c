"""What standby groups and other rules do to their members in the event loop."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from relang.solvers.discrete_event.changes import asked, mixed
from relang.solvers.discrete_event.clocks import draw, schedule, set_pace
from relang.solvers.discrete_event.lives import fail_on_the_spot
from relang.solvers.discrete_event.model import (
    BROKEN,
    CHAIN,
    ENTERING,
    HOLDING,
    IDLE,
    MENDING,
    NONE,
    PLANNED,
    WORKING,
    Ask,
    Group,
    Machine,
    Work,
)


def reset_group(m: Machine, w: Work, g: int) -> None:
    group = m.groups[g]
    w.rules[g].situation, w.rules[g].orders, w.rules[g].expired = 0, 0, NONE
    for i in range(group.first_member, group.end_member):
        member, holds = w.members[i], i - group.first_member < group.k
        member.duty = HOLDING if holds else IDLE
        member.ageing, member.mending = 1.0 if holds else group.dormancy, 1.0


# Standby groups: the fast path for `StandbyRule`, which needs no table and so takes any number of members


def _vacate_slots(m: Machine, w: Work, group: Group) -> tuple[int, int]:
    """Failed members leave their slots. Gives the searches for a spare that this starts, and the slots still taken."""
    searches, taken = 0, 0
    for i in range(group.first_member, group.end_member):
        member = w.members[i]
        if member.duty != IDLE and not w.value[m.members[i].node]:
            searches += member.duty != BROKEN
            if member.duty == ENTERING:
                schedule(w, _switchover(group, i), np.inf)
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
                # Spares join a crew's queue in the order in which they were tried.
                fail_on_the_spot(m, w, c, now, m.clocks[c].crew != NONE)
                continue
            member.duty = HOLDING
            if searches and group.switching:
                member.duty = ENTERING
                schedule(w, _switchover(group, i), now + group.switching * random.standard_exponential())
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


def redo_standby(m: Machine, w: Work, group: Group, now: float, random: Generator) -> bool:
    held = _fill_slots(m, w, group, now, random)
    if group.switch_back:
        _switch_back(m, w, group)
    if group.dormancy != 1:
        for i in range(group.first_member, group.end_member):
            w.members[i].ageing = group.dormancy if w.members[i].duty == IDLE else 1.0
    return held == group.k


# Any other rule: the caller tabulates each reaction when it is first needed


def redo_rule(m: Machine, w: Work, g: int, now: float, random: Generator, ask: Ask) -> bool:
    group, rule = m.groups[g], w.rules[g]
    key = mixed(mixed(np.uint64(group.node + 1), np.uint64(rule.situation)), np.uint64(rule.expired - NONE))
    outcome = w.outcomes[_pick_outcome(w, int(asked(m, w, group.node, key, ask)), random)]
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
            fail_on_the_spot(m, w, m.parts[node].clock, now, True)


def _affect_timers(
    m: Machine, w: Work, group: Group, first_effect: int, now: float, random: Generator, ask: Ask
) -> None:
    for c in range(group.first_timer, group.end_timer):
        is_running = w.effects[first_effect + c - group.first_timer].is_running
        if is_running != w.clocks[c].is_running:
            w.clocks[c].is_running, w.clocks[c].cause = is_running, w.ledger[0].cause
            schedule(w, c, now + draw(m, w, m.clocks[c].life if is_running else NONE, random, ask))


# Paces


def _ageing(m: Machine, w: Work, node: int, is_chain: bool) -> float:
    """That of the fastest member that the node lies directly in, times any stress."""
    part = m.parts[node]
    fastest = 0.0 if part.end_ager > part.first_ager else 1.0
    for place in range(part.first_ager, part.end_ager):
        i: int = m.agers[place]
        group = m.groups[m.members[i].group]
        pace = w.members[i].ageing * w.nodes[group.node].ageing
        if is_chain and not w.value[m.members[i].node]:
            pace = 1.0  # or it would never be mended
        fastest = pace if pace > fastest else fastest
    for place in range(part.first_mender, part.end_mender):
        i = m.menders[place]
        if m.groups[m.members[i].group].sets_stress and w.members[i].ageing != 1:
            fastest *= w.members[i].ageing
            break  # all that stress one leaf agree
    return fastest


def _mending(m: Machine, w: Work, node: int) -> float:
    pace = 1.0
    for place in range(m.parts[node].first_mender, m.parts[node].end_mender):
        i: int = m.menders[place]
        pace *= w.members[i].mending
    return pace


def pace_parts(m: Machine, w: Work, group: Group, now: float) -> None:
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
            set_pace(w, c, now, ageing)
        elif clock.state == MENDING and not clock.waits and clock.cause != PLANNED:
            set_pace(w, c, now, clock.mending)
