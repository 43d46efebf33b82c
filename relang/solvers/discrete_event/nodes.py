"""The values of the nodes of the event loop."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from relang.solvers.discrete_event.changes import asked, assign, has_enough, touch
from relang.solvers.discrete_event.groups import pace_parts, redo_rule, redo_standby
from relang.solvers.discrete_event.model import (
    ADD,
    COUNT,
    GATED,
    HOLDING,
    HOLDS,
    JOINED,
    MEETS,
    MENDING,
    MIN,
    MUL,
    NONE,
    NOT,
    OTHER,
    PLANNED,
    RULE,
    SHORTFALL,
    STANDBY,
    STOCK,
    STOPPED,
    VIEW,
    Ask,
    Machine,
    Work,
)
from relang.solvers.discrete_event.stocks import redo_stock
from relang.solvers.ugf.factors import ROUNDING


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
        touch(w, m.users[place])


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
        return 1.0 if has_enough(m, w, node) else 0.0
    if op == NOT:
        return 0.0 if w.nodes[node].trues else 1.0
    if op == HOLDS:
        return 1.0 if w.members[detail].duty == HOLDING else 0.0
    if op == STOPPED:
        return 1.0 if w.clocks[detail].state == MENDING and w.clocks[detail].cause == PLANNED else 0.0
    if op == JOINED:
        return 1.0 if _is_joined(m, w, detail) else 0.0
    value = np.nan if op == OTHER else _arithmetic(m, w, node)
    # The caller is also asked for a value that is no number, which it reports.
    return asked(m, w, node, np.uint64(node + 1), ask) if np.isnan(value) else value


def settle(m: Machine, w: Work, now: float, random: Generator, ask: Ask) -> None:
    """Redoes the nodes that have been touched, and those that change with them."""
    while w.dirty_count[0]:
        w.dirty_count[0] -= 1
        node: int = w.dirty[w.dirty_count[0]]
        w.nodes[node].is_dirty = False
        op, g = m.nodes[node].op, m.nodes[node].detail
        if op == STANDBY:
            value = 1.0 if redo_standby(m, w, m.groups[g], now, random) else 0.0
        elif op == RULE:
            value = 1.0 if redo_rule(m, w, g, now, random, ask) else 0.0
        elif op == STOCK:
            redo_stock(m, w, g, now, random, ask)
            value = 1.0
        else:
            value = _computed(m, w, node, ask)
        if op == STANDBY or op == RULE or op == STOCK:
            pace_parts(m, w, m.groups[g], now)
            _touch_users(m, w, node)  # a HOLDS may change although the group's value does not
        assign(m, w, node, value)
    ledger, is_up = w.ledger[0], w.value[len(m.nodes) - 1] != 0
    if ledger.is_up and not is_up:
        ledger.fall = ledger.cause
    ledger.is_up = is_up


def is_counted_fall(m: Machine, w: Work, was_up: bool) -> bool:
    """`was_up` before this instant."""
    return was_up and not w.ledger[0].is_up and (w.ledger[0].fall & m.counted) != 0


def has_failed(m: Machine, w: Work, was_up: bool) -> bool:
    """Whether its reliability ends here."""
    return not w.value[m.sound] or is_counted_fall(m, w, was_up)
