"""The fast path for a `StockRule` with one store and no crews. It needs no table, and so takes any number of units."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from relang.solvers.discrete_event.clocks import draw, schedule
from relang.solvers.discrete_event.model import HOLDING, IDLE, NONE, WAITING, Ask, Group, Machine, Work


def _deliver(w: Work, group: Group) -> None:
    """To the unit that has waited longest, if any."""
    first = NONE
    for i in range(group.first_member, group.end_member):
        if w.members[i].duty == WAITING and (first == NONE or w.members[i].ticket < w.members[first].ticket):
            first = i
    if first != NONE:
        w.members[first].duty, w.members[first].mending = IDLE, 1.0


def _order(m: Machine, w: Work, group: Group, now: float, random: Generator, ask: Ask) -> None:
    c = group.first_timer
    while w.clocks[c].is_running:
        c += 1
    w.clocks[c].is_running = True
    schedule(w, c, now + draw(m, w, m.clocks[c].life, random, ask))


def _call_off(w: Work, group: Group) -> None:
    c = group.end_timer - 1
    while not w.clocks[c].is_running:
        c -= 1
    w.clocks[c].is_running = False
    schedule(w, c, np.inf)


def redo_stock(m: Machine, w: Work, g: int, now: float, random: Generator, ask: Ask) -> None:
    """A unit is HOLDING while it works, WAITING for its part, and then IDLE until it is repaired."""
    group, stock = m.groups[g], w.rules[g]
    if stock.expired != NONE:
        stock.orders, stock.expired = stock.orders - 1, NONE
        _deliver(w, group)
    for i in range(group.first_member, group.end_member):
        member = w.members[i]
        if w.value[m.members[i].node]:
            if member.duty == WAITING:  # an overhaul has made it new
                _call_off(w, group)
                stock.orders -= 1
            member.duty, member.mending = HOLDING, 1.0
        elif member.duty == HOLDING:
            is_out = stock.orders >= group.spares
            member.duty, member.mending = WAITING if is_out else IDLE, 0.0 if is_out else 1.0
            member.ticket = stock.situation
            stock.orders, stock.situation = stock.orders + 1, stock.situation + 1
            _order(m, w, group, now, random, ask)
