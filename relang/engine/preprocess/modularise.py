"""Which parts of an expression share nothing with the rest (Dutuit and Rauzy's linear-time test).

A depth-first search dates each visit to a node. A node is a module if all visits to what lies under it fall between the
search's first entering it and leaving it.
"""

from __future__ import annotations

from relang.expressions.graph import Expr, rewrite, walk
from relang.expressions.operations import Op

_REGROUPED = frozenset({Op.AND, Op.OR, Op.MUL})


class Dates:
    """When a depth-first search first and last meets each node, and anything under it."""

    def __init__(self, root: Expr) -> None:
        self._first = first = {root: 0}
        last = {root: 0}
        self._left: dict[Expr, int] = {}
        now, path, pending = 0, [root], [iter(root.args)]
        while path:
            for node in pending[-1]:
                last[node] = now = now + 1
                if node not in first:
                    first[node] = now
                    path.append(node)
                    pending.append(iter(node.args))
                    break
            else:
                pending.pop()
                self._left[path.pop()] = now = now + 1
        self._reach: dict[Expr, tuple[int, int]] = {}
        for node in self._left:
            earliest, latest = first[node], last[node]
            for arg in node.args:
                if not arg.op.is_constant:
                    low, high = self._reach[arg]
                    earliest, latest = min(earliest, low), max(latest, high)
            self._reach[node] = earliest, latest

    def encloses(self, node: Expr, arg: Expr) -> bool:
        """Whether `arg` and all under it are met only by way of `node`."""
        earliest, latest = self._reach[arg]
        return arg.op.is_constant or (self._first[node] < earliest and latest < self._left[node])

    def independent(self) -> set[Expr]:
        return {node for node in self._left if all(self.encloses(node, arg) for arg in node.args)}


def with_groups_apart(root: Expr) -> Expr:
    """Give a gate of their own to those arguments that share something only among themselves."""
    dates = Dates(root)
    order, uses = walk([root])
    shared: dict[Expr, int] = {}
    count = 0
    for node in order:
        bits = 0
        if uses[node] > 1 and not node.op.is_constant:
            bits, count = 1 << count, count + 1
        for arg in node.args:
            bits |= shared[arg]
        shared[node] = bits

    def regroup(node: Expr, args: tuple[Expr, ...]) -> Expr | None:
        if node.op not in _REGROUPED or len(args) < 3:
            return None
        closed: list[Expr] = []
        open_: list[Expr] = []
        for places in _overlapping([shared[arg] for arg in node.args]):
            members = tuple(args[place] for place in places)
            if all(dates.encloses(node, node.args[place]) for place in places):
                closed.append(members[0] if len(members) == 1 else Expr(node.op, members))
            else:
                open_ += members
        if not closed:
            return None
        together = closed[0] if len(closed) == 1 else Expr(node.op, tuple(closed))
        return Expr(node.op, (*open_, together)) if open_ else together

    return rewrite([root], regroup)[0]


def _overlapping(sets: list[int]) -> list[list[int]]:
    """Group the positions of bit sets that are joined by common bits."""
    alone, seen = [], 0
    groups: list[tuple[int, list[int]]] = []
    for place, bits in enumerate(sets):
        if not bits:
            alone.append([place])
            continue
        places = [place]
        if bits & seen:
            touching = [group for group in groups if group[0] & bits]
            groups = [group for group in groups if not group[0] & bits]
            places = touching[0][1]
            places += [other for _, more in touching[1:] for other in more] + [place]
            for theirs, _ in touching:
                bits |= theirs
        seen |= bits
        groups.append((bits, places))
    return sorted([*alone, *(sorted(places) for _, places in groups)])
