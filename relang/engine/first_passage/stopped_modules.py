"""A structure with planned stops, taken apart into what is in series."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.laws.scheduled_stop import ScheduledStop
from relang.engine.planned_stops import but_for_stops, has_plans, has_stops, is_stop
from relang.expressions.evaluate import apply
from relang.expressions.graph import GATES, TRUE, Expr, rewrite, walk
from relang.expressions.operations import Op


class Overhaul(NamedTuple):
    """A module that is down during each stop of one calendar and new after it. Between them it is `inside`."""

    module: Expr
    stop: ScheduledStop
    inside: Expr


class Series(NamedTuple):
    """Independent parts that must all be up."""

    stops: list[Expr]  # leaves of calendars
    plain: list[Expr]  # with no plans, or single units
    overhauls: list[Overhaul]
    others: list[Expr]

    @property
    def fails_only_outright(self) -> bool:
        """Whether a failure that brings it down always would have without its stops. Then they mask none."""
        return not any(map(has_stops, self.others)) and all(
            in_series(overhaul.inside).fails_only_outright for overhaul in self.overhauls
        )


def all_of(parts: Sequence[Expr]) -> Expr:
    return Expr(Op.AND, tuple(parts)) if len(parts) > 1 else parts[0] if parts else TRUE


def in_series(root: Expr) -> Series:
    found, pending = Series([], [], [], []), [root]
    while pending:
        for module in _modules(pending.pop()):
            if is_stop(module):
                found.stops.append(module)
            elif module.op is Op.UNIT or not has_plans(module):
                found.plain.append(module)
            elif (apart := _with_stops_apart(module)) is not module:
                pending.append(apart)
            elif overhaul := _as_overhaul(module):
                found.overhauls.append(overhaul)
            else:
                found.others.append(module)
    return found


def _modules(root: Expr) -> list[Expr]:
    """Parts in series that share no leaf. A calendar is certain, so it ties nothing; an overhaul keeps its own."""
    gates = walk([root], _NoSeries())[0]
    parts = [node for node in gates if node.op is not Op.AND]
    leader = {part: part for part in parts}

    def find(part: Expr) -> Expr:
        while leader[part] is not part:
            leader[part] = part = leader[leader[part]]
        return part

    first_with: dict[Expr, Expr] = {}
    for part in parts:
        nodes = walk([part])[0]
        own_stops = [node.args[2] for node in nodes if node.op is Op.RENEWS]
        for node in [*filter(_has_a_state, nodes), *own_stops, part]:
            leader[find(first_with.setdefault(node, part))] = find(part)
    modules: dict[Expr, list[Expr]] = {}
    for part in parts:
        modules.setdefault(find(part), []).append(part)
    return [all_of(members) for members in modules.values()]


class _NoSeries:
    def __contains__(self, node: object) -> bool:
        return not (isinstance(node, Expr) and node.op is Op.AND)


def _calendars(nodes: Iterable[Expr]) -> dict[Hashable, Expr]:
    return {node.data.law.key(): node for node in nodes if is_stop(node)}


def _free_calendars(order: list[Expr]) -> dict[Hashable, Expr]:
    """Those that no rule sees."""
    seen = _calendars(walk(node for node in order if node.op is Op.RULE)[0])
    return {key: stop for key, stop in _calendars(order).items() if key not in seen}


def _with_stops_apart(module: Expr) -> Expr:
    """A calendar that renews nothing, and whose stops surely bring the module down, might as well be in series."""
    order = walk([module])[0]
    renewing = _calendars(node.args[2] for node in order if node.op is Op.RENEWS)
    idle = {key: stop for key, stop in _free_calendars(order).items() if key not in renewing}
    may_be_up = _range_during(module, list(idle))[1]
    matters = {key for key, is_up in zip(idle, may_be_up, strict=True) if is_up and idle[key].data.law.duration}
    apart = {key: stop for key, stop in idle.items() if key not in matters}
    return all_of([*apart.values(), _between_stops(module, apart)]) if apart else module


def _as_overhaul(module: Expr) -> Overhaul | None:
    """By the calendar with the longest period, of those that renew all of it and under whose stops nothing counts."""
    order = walk([module])[0]
    stateful = {node for node in order if _has_a_state(node)}
    renewed: dict[Hashable, list[Expr]] = {}
    for node in order:
        if node.op is Op.RENEWS:
            renewed.setdefault(node.args[2].data.law.key(), []).extend(node.args[:2])
    free = _free_calendars(order)
    for key in sorted(renewed.keys() & free.keys(), key=lambda key: (-free[key].data.law.every, key)):
        stop = free[key].data.law
        if stateful <= walk(renewed[key])[1].keys() and (not stop.duration or _is_excused(module, key)):
            return Overhaul(module, stop, _between_stops(module, [key]))
    return None


def _has_a_state(node: Expr) -> bool:
    """Crews have none of their own: their queue is empty once all its units are new."""
    return node.op in (Op.UNIT, Op.SOURCE, Op.RULE) and not is_stop(node)


def _is_excused(module: Expr, calendar: Hashable) -> bool:
    """Whether it is surely down during the stops, and surely only for their sake."""
    return not _range_during(module, [calendar])[1][0] and bool(_range_during(but_for_stops(module), [calendar])[0][0])


def _between_stops(module: Expr, calendars: Iterable[Hashable]) -> Expr:
    keys = set(calendars)

    def running(node: Expr, args: tuple[Expr, ...]) -> Expr | None:
        if node.op is Op.RENEWS and node.args[2].data.law.key() in keys:
            return args[0]
        return TRUE if is_stop(node) and node.data.law.key() in keys else None

    return rewrite([module], running)[0]


def _range_during(root: Expr, calendars: list[Hashable]) -> tuple[Array, Array]:
    """During a stop of each calendar: whether the root is surely true, and whether it may be."""
    unknown = np.zeros(len(calendars), bool), np.ones(len(calendars), bool)
    places = {key: place for place, key in enumerate(calendars)}
    ranges: dict[Expr, Any] = {}
    for node in walk([root])[0]:
        args = [ranges[arg] for arg in node.args]
        if is_stop(node):
            ranges[node] = unknown[0], np.arange(len(calendars)) != places.get(node.data.law.key(), -1)
        elif node.op is Op.CONST:
            ranges[node] = (unknown[bool(node.data)],) * 2
        elif node.op in GATES or node.op is Op.CONNECTED:
            ranges[node] = tuple(np.asarray(apply(node, [arg[end] for arg in args]), bool) for end in (0, 1))
        elif node.op is Op.NOT:
            ranges[node] = ~args[0][1], ~args[0][0]
        else:
            ranges[node] = args[0] if node.op.facts.transparent else unknown
    low, high = ranges[root]
    return low, high
