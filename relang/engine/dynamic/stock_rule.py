"""What a stock of spare parts means, alone and with repair crews."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from relang.engine.dynamic.crew_rule import CrewRule, Queue
from relang.engine.dynamic.rule import Change, Flags, Outcome, Rule
from relang.expressions.graph import TRUE, Expr
from relang.lifetimes import Lifetime
from relang.lifetimes.exponential import Exponential


@dataclass(frozen=True)
class Store:
    """Each failure of one of the `units` takes a part, first come first served, and orders another."""

    units: frozenset[int]
    spares: int
    lead_time: Lifetime = field(compare=False)
    most_orders: int = field(init=False)
    _key: Hashable = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "most_orders", self.spares + len(self.units))
        object.__setattr__(self, "_key", self.lead_time.key())


class Team(NamedTuple):
    """Repair crews, and their units in listed order."""

    rule: CrewRule
    units: tuple[int, ...]


class Orders(NamedTuple):
    """Of one store. With a constant rate of delivery only the number of orders matters, and they are 0, 1, 2, ..."""

    under_way: frozenset[int] = frozenset()
    waiting: Queue = ()


class Workshop(NamedTuple):
    orders: tuple[Orders, ...]  # of each store
    queues: tuple[Queue, ...]  # of each team: the failed units that have their part, those under repair first


@dataclass(frozen=True)
class StockRule(Rule[Workshop]):
    """Always up: it only holds up repairs. A unit joins the queue for a crew once it has its part.

    Each store has a timer for each order. With a constant rate, its j-th is instead the first of j + 1 deliveries.
    """

    stores: tuple[Store, ...]
    teams: tuple[Team, ...] = ()

    def start(self, inputs: int) -> Workshop:
        return Workshop((Orders(),) * len(self.stores), ((),) * len(self.teams))

    def is_up(self, state: Workshop, up: Flags) -> bool:
        return True

    def could_be_up(self, inputs: tuple[Expr, ...]) -> Expr:
        return TRUE

    def react(self, state: Workshop, change: Change) -> list[Outcome[Workshop]]:
        orders = [_after_change(store, its, change) for store, its in zip(self.stores, state.orders, strict=True)]
        return [Outcome(self._with_queues(orders, state.queues, change.up))]

    def mending(self, state: Workshop, up: Flags, i: int) -> float:
        if up[i]:
            return 1.0
        for orders in state.orders:
            if i in orders.waiting:
                return 0.0
        for t, queue in enumerate(state.queues):
            if i in queue:
                return self.teams[t].rule.mending(queue, up, i)
        return 1.0

    def timers(self, inputs: int) -> Sequence[Lifetime]:
        return [
            Exponential((order + 1) * rate) if (rate := store.lead_time.constant_rate()) else store.lead_time
            for store in self.stores
            for order in range(store.most_orders)
        ]

    def is_running(self, state: Workshop, up: Flags, timer: int) -> bool:
        s, order = self._order_of(timer)
        under_way = state.orders[s].under_way
        return order in under_way and (order + 1 == len(under_way) or not self.stores[s].lead_time.constant_rate())

    def expire(self, state: Workshop, up: Flags, timer: int) -> list[Outcome[Workshop]]:
        s, order = self._order_of(timer)
        orders = list(state.orders)
        orders[s] = Orders(orders[s].under_way - {order}, orders[s].waiting[1:])
        return [Outcome(self._with_queues(orders, state.queues, up))]

    def _order_of(self, timer: int) -> tuple[int, int]:
        s = 0
        while timer >= (count := self.stores[s].most_orders):
            s, timer = s + 1, timer - count
        return s, timer

    def _with_queues(self, orders: Sequence[Orders], queues: Sequence[Queue], up: Flags) -> Workshop:
        waiting = {unit for its in orders for unit in its.waiting}
        after = []
        for team, queue in zip(self.teams, queues, strict=True):
            ready = [unit for unit in team.units if not up[unit] and unit not in waiting]
            in_turn = [unit for unit in queue if not up[unit]] + [unit for unit in ready if unit not in queue]
            after.append(tuple(ready) if team.rule.pre_emptive else team.rule.tidied(in_turn))
        return Workshop(tuple(orders), tuple(after))

    def may_exchange(self, alike: Sequence[int]) -> bool:
        sets = [store.units for store in self.stores] + [frozenset(team.units) for team in self.teams]
        is_ranked = any(team.rule.pre_emptive and alike[0] in team.units for team in self.teams)
        return not is_ranked and all(units.issuperset(alike) or units.isdisjoint(alike) for units in sets)

    def standings(self, state: Workshop) -> dict[int, int]:
        places = {unit: -place for orders in state.orders for place, unit in enumerate(orders.waiting, 1)}
        for team, queue in zip(self.teams, state.queues, strict=True):
            places |= team.rule.standings(queue)
        return places

    def renumbered(self, state: Workshop, new: Sequence[int]) -> Workshop:
        orders = [its._replace(waiting=tuple([new[unit] for unit in its.waiting])) for its in state.orders]
        queues = [
            queue if team.rule.pre_emptive else team.rule.renumbered(queue, new)
            for team, queue in zip(self.teams, state.queues, strict=True)
        ]
        return Workshop(tuple(orders), tuple(queues))


def _after_change(store: Store, orders: Orders, change: Change) -> Orders:
    under_way, waiting = set(orders.under_way), list(orders.waiting)
    if any(change.up[unit] for unit in waiting):  # made new by an overhaul, so the last orders are called off
        waiting = [unit for unit in waiting if not change.up[unit]]
        under_way = set(sorted(under_way)[: store.spares + len(waiting)])
    for unit in change.failed:
        if unit in store.units:
            if len(under_way) >= store.spares:
                waiting.append(unit)
            under_way.add(next(itertools.filterfalse(under_way.__contains__, itertools.count())))
    return Orders(frozenset(under_way), tuple(waiting))
