"""An order of a mission's parts in which those that meet in a gate of any phase stand close together.

The members of the phases are taken breadth first, by the parts that they share (Cuthill and McKee). Each is searched
depth first, and a part that is new goes next to the one met before it (the interleaving of Fujii, Ootomo and Hori).
"""

from __future__ import annotations

from collections.abc import Collection, Sequence

from relang.expressions.graph import Expr, walk

_FEW = 8  # parts in a member; a larger one says little of which are neighbours, and so comes after all the small ones


def part_order(members: Sequence[Expr], parts: Collection[Expr]) -> list[Expr]:
    lists = [[node for node in walk([member])[0] if node in parts] for member in members]
    small, large = [some for some in lists if len(some) <= _FEW], [some for some in lists if len(some) > _FEW]
    # A first search ends at a far end, from which the second one is narrow.
    order = list(dict.fromkeys(part for some in _breadth_first(_breadth_first(small)[::-1]) for part in some))
    placed = set(order)
    for some in sorted(large, key=len, reverse=True):
        known = next((part for part in some if part in placed), None)
        place = len(order) if known is None else order.index(known)
        for part in some:
            if part in placed:
                place = order.index(part)
            else:
                order.insert(place, part)
                placed.add(part)
            place += 1
    return order


def _breadth_first(lists: list[list[Expr]]) -> list[list[Expr]]:
    holding: dict[Expr, list[int]] = {}
    for number, some in enumerate(lists):
        for part in some:
            holding.setdefault(part, []).append(number)
    met: dict[int, None] = {}
    for first in (number for number in range(len(lists)) if number not in met):
        queue, met[first] = [first], None
        for number in queue:
            new = dict.fromkeys(other for part in lists[number] for other in holding.pop(part, ()) if other not in met)
            met.update(new)
            queue += new
    return [lists[number] for number in met]
