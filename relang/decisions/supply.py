"""Stocks for a tree of stores, by Sherbrooke's VARI-METRIC.

Each failure is reordered from the parent at once. What a store is owed has a negative binomial distribution, fitted to
the mean and variance that follow from its parent's backorders.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import note
from relang.basics.arguments import OneOrMore
from relang.basics.dimensions import Amount, Array, Time
from relang.basics.progress import progress
from relang.basics.results import Record, Table
from relang.decisions.spares import Part, as_parts, best_plan, check_same_type, most_needed
from relang.errors import RelangError, choose_from
from relang.limits import DEEPEST_SUPPLY, require_within

_RARE = 1e-9  # backorders below this are not worth another spare


class Depot:
    noun = "a depot"

    def __init__(self, name: str, parent: Depot | str | None, lead_time: float, parts: list[Part]) -> None:
        self.name, self.parent, self.lead_time, self.parts = name, parent, lead_time, parts

    def __repr__(self) -> str:
        return f"depot {self.name}"


def depot(name: str, parent: Depot | str | None = None, *, lead_time: Time, parts: OneOrMore[Part] = ()) -> Depot:
    """A store, with the `parts` installed at it. `lead_time` is the delivery from its `parent`, a depot or its name.

    For a store with no parent, it is the time to repair or buy a part.

    Example: depot("site", parent = "central", lead_time = 3 d, parts = [part("card", 90_000 h, 90, cost = 900)])
    """
    if not isinstance(name, str) or not isinstance(parent, str | Depot | None):
        raise RelangError(
            "a depot's name is text, and its parent a depot or a name", 'write depot("site", parent = "central", ...)'
        )
    return Depot(name, parent, checks.non_negative("lead_time", lead_time), as_parts(parts))


def _children(depots: OneOrMore[Depot]) -> dict[Depot | None, list[Depot]]:
    stores = checks.flatten(depots)
    for store in stores:
        if not isinstance(store, Depot):
            raise checks.wrong("depots", "a list of depots", store)
        if isinstance(store.parent, Depot) and store.parent not in stores:
            stores.append(store.parent)
    by_name: dict[str, Depot] = {}
    for store in stores:
        if by_name.setdefault(store.name, store) is not store:
            raise RelangError(f"there are two depots called {store.name}", "rename one")
    children: dict[Depot | None, list[Depot]] = {None: []} | {store: [] for store in by_name.values()}
    for store in by_name.values():
        if isinstance(store.parent, str) and store.parent not in by_name:
            raise RelangError(
                f"the parent of {store.name}, {store.parent}, is not a depot", choose_from(store.parent, by_name)
            )
        children[by_name[store.parent] if isinstance(store.parent, str) else store.parent].append(store)
    level, reached = children[None], set()
    for _ in range(DEEPEST_SUPPLY):
        reached.update(level)
        level = [child for store in level for child in children[store]]
    for store in (store for store in by_name.values() if store not in reached):
        raise RelangError(
            f"the parents of {store.name} go round in a circle, or more than {DEEPEST_SUPPLY} deep",
            "one depot must have no parent",
        )
    return children


def _backorders(mean: Array, variance: Array) -> Array:
    """The mean and variance of the backorders (first axis), for each pipeline (second) and each stock (third)."""
    counts = np.arange(most_needed(mean.max(), variance.max()))
    require_within("cohorts", len(mean) * len(counts) / 20, "the search over these depots' stocks")
    excess = np.maximum(variance / np.maximum(mean, 1e-300) - 1, 1e-12)[:, None]
    ratios = (mean[:, None] + excess * counts[:-1]) / ((1 + excess) * counts[1:])
    logs = np.cumsum(np.log(np.hstack([np.ones((len(mean), 1)), np.maximum(ratios, 1e-300)])), axis=1)
    chances = np.exp(logs - logs.max(axis=1, keepdims=True))
    chances /= chances.sum(axis=1, keepdims=True)

    def from_the_top(terms: Array) -> Array:
        return np.cumsum(terms[:, ::-1], axis=1)[:, ::-1]

    short = from_the_top(from_the_top(chances) - chances)
    squares = 2 * from_the_top(short) - short
    useful = int((short.max(axis=0) > _RARE).sum()) + 1
    return np.maximum([short, squares - short**2], 0.0)[:, :, :useful]


class _Curves(NamedTuple):
    """For each situation above a store (row) and each total stock in and under it: the best log availability."""

    values: Array
    stocks: Callable[[int, int], list[tuple[Depot, int, float]]]  # each store's stock and local backorders


def _together(a: _Curves, b: _Curves) -> _Curves:
    size = a.values.shape[1]
    best = np.full((len(a.values), size + b.values.shape[1] - 1), -np.inf)
    for held in range(b.values.shape[1]):
        np.maximum(best[:, held : held + size], a.values + b.values[:, held, None], out=best[:, held : held + size])

    def stocks(row: int, total: int) -> list[tuple[Depot, int, float]]:
        splits = np.arange(max(0, total - size + 1), min(total + 1, b.values.shape[1]))
        held = int(splits[np.argmax(a.values[row, total - splits] + b.values[row, splits])])
        return a.stocks(row, total - held) + b.stocks(row, held)

    # Past the point where every row has all but reached its best, more stock is no use.
    return _Curves(best[:, : int((best < best[:, -1:] - _RARE).any(axis=0).sum()) + 1], stocks)


class _OnePart:
    def __init__(self, kind: Part, children: dict[Depot | None, list[Depot]]) -> None:
        self._kind, self._children = kind, children
        self._counts = {store: sum(p.count for p in store.parts if p.name == kind.name) for store in children if store}

    def _served(self, store: Depot) -> int:
        return self._counts[store] + sum(map(self._served, self._children[store]))

    def under(self, parent: Depot | None, owed: Array) -> _Curves:
        """`owed` holds the mean and variance of the parent's backorders in each situation."""
        curves = [_Curves(np.zeros((owed.shape[1], 1)), lambda row, total: [])]
        curves += [
            self._store(child, self._served(child) / self._served(parent or child), owed)
            for child in self._children[parent]
            if self._served(child)
        ]
        while len(curves) > 1:
            curves = [*map(_together, curves[::2], curves[1::2]), *curves[len(curves) // 2 * 2 :]]
        return curves[0]

    def _store(self, store: Depot, share: float, owed: Array) -> _Curves:
        served, count = self._served(store), self._counts[store]
        in_transit = served * store.lead_time / self._kind.mtbf
        short = _backorders(
            in_transit + share * owed[0], in_transit + share * (1 - share) * owed[0] + share**2 * owed[1]
        )
        _, rows, levels = short.shape
        below, local = self.under(store, short.reshape(2, -1)), short[0] * count / served
        options = below.values.reshape(rows, levels, -1) + _log_availability(local, count)[:, :, None]
        size = options.shape[2]
        best = np.full((rows, levels + size - 1), -np.inf)
        for held in range(levels):
            np.maximum(best[:, held : held + size], options[:, held], out=best[:, held : held + size])

        def stocks(row: int, total: int) -> list[tuple[Depot, int, float]]:
            splits = np.arange(max(0, total - size + 1), min(total + 1, levels))
            held = int(splits[np.argmax(options[row, splits, total - splits])])
            return [(store, held, float(local[row, held])), *below.stocks(row * levels + held, total - held)]

        return _Curves(best, stocks)


def _log_availability(backorders: float | Array, count: int) -> Array:
    """The backorders are spread over the installed places. Past all of them, more is still worse."""
    share = np.asarray(backorders) / max(count, 1)
    return np.asarray(count * (np.log1p(-np.minimum(share, 1 - 1e-9)) - np.maximum(share - 1, 0)))


def supply(depots: OneOrMore[Depot], target: float | None = None, budget: Amount | None = None) -> Record:
    """The stock of each part at each depot: the cheapest for a `target` availability, or the best within a `budget`.

    A site is available while it waits for no part; `availability` is the geometric mean over the sites.

    Example: supply([depot("hub", lead_time = 30 d), depot("a", "hub", lead_time = 2, parts = part("x", 900, 9))], 0.99)
    """
    children = _children(depots)
    sites = [store for store in children if store and any(one.count for one in store.parts)]
    if not sites:
        raise RelangError("no depot has any part installed", "give `parts` to the sites", argument="depots")
    kinds: dict[str, Part] = {}
    for one in (one for site in sites for one in site.parts):
        check_same_type(kinds.setdefault(one.name, one), one)
    curves: list[_Curves] = []
    for kind in kinds.values():
        progress(f"part {len(curves) + 1} of {len(kinds)}")
        curves.append(_OnePart(kind, children).under(None, np.zeros((2, 1))))
    plan = best_plan(
        [curve.values[0] for curve in curves], [kind.cost for kind in kinds.values()], target, budget, len(sites)
    )
    note("approximate", "VARI-METRIC")
    rows, logs, waiting = [], dict.fromkeys(sites, 0.0), dict.fromkeys(sites, 0.0)
    for kind, curve, total in zip(kinds.values(), curves, plan.choices, strict=True):
        for store, held, backorders in curve.stocks(0, total):
            rows.append((store.name, kind.name, held, held * kind.cost))
            if store in logs:
                logs[store] += float(
                    _log_availability(backorders, sum(p.count for p in store.parts if p.name == kind.name))
                )
                waiting[store] += backorders
    place = {store.name: number for number, store in enumerate(filter(None, children))}
    return Record(
        {
            "cost": float(plan.costs[-1]),
            "availability": math.exp(plan.values[-1] / len(sites)),
            "sites": Table.from_rows(
                ["depot", "backorders", "availability"], [(s.name, waiting[s], math.exp(logs[s])) for s in sites]
            ),
            "stock": Table.from_rows(["depot", "part", "spares", "cost"], sorted(rows, key=lambda row: place[row[0]])),
            "frontier": Table({"cost": plan.costs, "availability": np.exp(plan.values / len(sites))}),
        }
    )
