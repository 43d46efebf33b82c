"""Tables that are sorted by value keep, in every trial of a study, the order that they have at the estimates.

Otherwise the figures of a row would be those of a rank, such as the likeliest, and not those of a sequence or a unit.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeAlias

from relang.basics.accuracy import Caution, Trace
from relang.basics.results import Table

Orders: TypeAlias = dict[Hashable, list[Sequence[Hashable]]]  # for each place, the rows of each table that it made
_VALUE = re.compile(r"(?<== )[-+.\de]+")


class RowOrder:
    """Of one trial. Without `remarks` it is the one at the estimates, and learns the orders."""

    def __init__(self, orders: Orders, remarks: Trace | None) -> None:
        self._orders, self._remarks = orders, remarks
        self._made: Counter[Hashable] = Counter()
        self.place: Hashable = None  # of the call that is being evaluated

    def rows(self, what: str, keys: Sequence[Hashable]) -> Iterable[int]:
        where = what, self.place
        if self._remarks is None:
            self._orders.setdefault(where, []).append(keys)
            return range(len(keys))
        known, own = self._orders.get(where, []), Counter(keys)
        self._made[where] += 1
        likeliest_first = [*known[self._made[where] - 1 : self._made[where]], *reversed(known)]
        order = next((order for order in likeliest_first if Counter(order) == own), None)
        if order is None:
            caution = Caution(
                f"`{what}` has other rows in some trials, so the figures of a row go by its rank",
                "a sum over the rows is right; for each row, leave out any `limit`, or ask about it by itself",
            )
            self._remarks.cautions += [caution] * (caution not in self._remarks.cautions)
            return range(len(keys))
        places = {key: place for place, key in enumerate(order)}
        return sorted(range(len(keys)), key=lambda row: places[keys[row]])


_order: ContextVar[RowOrder | None] = ContextVar("row order", default=None)


@contextmanager
def keeping(order: RowOrder) -> Iterator[None]:
    token = _order.set(order)
    try:
        yield
    finally:
        _order.reset(token)


def in_kept_order(what: str, table: Table, keys: Callable[[], Iterable[Hashable]]) -> Table:
    """`keys` tells the rows apart, in the same way in every trial. Outside a study, the table is left as it is."""
    if (order := _order.get()) is None:
        return table
    rows = list(order.rows(what, list(keys())))
    return Table({name: column[rows] for name, column in table.to_dict().items()}, table.powers)


def lasting_keys(names: Iterable[str]) -> dict[str, Hashable]:
    """A part may be named after a value that is drawn, as `q = 0.3` is. Then it is known by its turn among such."""
    seen, keys = Counter[str](), dict[str, Hashable]()
    for name in names:
        seen[stem := _VALUE.sub("", name)] += 1
        keys[name] = stem, seen[stem]
    return keys
