"""Static gates: k out of n, as a series and in a fault tree's words, and NOT."""

from __future__ import annotations

from collections.abc import Sequence
from enum import StrEnum

from relang.basics import checks
from relang.basics.accuracy import warn
from relang.blocks.components.coerce import as_block, as_members
from relang.blocks.core.block import Block, BlockLike, Blocks
from relang.blocks.core.naming import check_identity, full_name
from relang.errors import RelangError
from relang.expressions.graph import Expr, at_least
from relang.expressions.operations import Op


class GroupKind(StrEnum):
    """How a group was written. A 1-out-of-2 is up when a parallel pair is, but is shown and exported otherwise."""

    SERIES = "series"
    PARALLEL = "parallel"
    KOFN = "kofn"
    STANDBY = "standby"


class Group(Block):
    """Up while at least k members are. In series, performance is the least of the members'; otherwise their sum."""

    kind: GroupKind
    passes_levels = True
    as_fault_tree = False

    def __init__(
        self, kind: GroupKind, k: int, members: Sequence[Block], pei: float = 1, label: str | None = None
    ) -> None:
        self.kind, self.k = kind, k
        self._assemble(members, pei, label)

    def _build(self) -> None:
        self.up_expr = at_least(self.k, tuple([member.up_expr for member in self.members]))

    def over(self, members: Sequence[Block]) -> Group:
        """The same gate over other blocks with the very same expressions, so that it needs none of its own."""
        twin = object.__new__(Group)
        twin.kind, twin.k, twin.members, twin.up_expr = self.kind, self.k, tuple(members), self.up_expr
        twin.as_fault_tree = self.as_fault_tree
        return twin

    def _performance(self, members: list[Expr]) -> Expr:
        if self.kind == GroupKind.SERIES:
            return Expr(Op.MIN, tuple(members))
        total = Expr(Op.ADD, tuple(members))
        return total if self.kind == GroupKind.PARALLEL else Expr(Op.GATED, (self.up_expr, total))

    def _level(self, members: list[Expr]) -> Expr:
        return Expr(Op.MUL, tuple(members)) if self.kind == GroupKind.SERIES else kth_largest(self.k, members)

    def __repr__(self) -> str:
        return super().__repr__().replace("(", f"({self.k}, ", 1) if self.kind == GroupKind.KOFN else super().__repr__()


def kth_largest(k: int, values: Sequence[Expr]) -> Expr:
    """As a network of min and max, which keeps only the few values that can still matter."""
    rank, better, worse = (k, Op.MAX, Op.MIN) if 2 * k <= len(values) else (len(values) - k + 1, Op.MIN, Op.MAX)
    if rank == 1:
        return Expr(better, tuple(values))
    best: list[Expr] = []
    for value in values:
        entering = [value, *(Expr(worse, (earlier, value)) for earlier in best)]
        best = [Expr(better, pair) for pair in zip(best, entering, strict=False)] + entering[len(best) : rank]
    return best[rank - 1]


class Inverted(Block):
    kind = "invert"

    def __init__(self, member: Block) -> None:
        self._assemble([member])

    def _build(self) -> None:
        self.up_expr = Expr(Op.NOT, (self.members[0].up_expr,))


def distinct_members(what: str, items: Blocks, *, may_repeat: bool = True) -> list[Block]:
    members = as_members(what, items)
    if len(set(members)) < len(members):
        first_places: dict[Block, int] = {}
        twice = next(member for place, member in enumerate(members) if first_places.setdefault(member, place) < place)
        name = full_name(twice) or "the same block"
        message = f"{name} stands twice in this {what}, and is one physical thing"
        hint = f"for independent duplicates write copies({full_name(twice) or 'b'}, 2)"
        if not may_repeat:
            raise RelangError(message, hint)
        warn(message, hint)
        members = list(dict.fromkeys(members))
    if len(claiming := [member for member in members if member.claim]) > 1:
        check_identity(claiming)
    return members


def checked_count(k: int, members: Sequence[Block]) -> int:
    if (count := checks.whole("k", k, 1)) > len(members):
        raise RelangError(
            f"k is {count}, but there are only {len(members)} members", "lower k, or add members", argument="k"
        )
    return count


def series(*members: Blocks, pei: float = 1, label: str | None = None) -> Block:
    """Up while every member is. Lists among the members are flattened.

    Example: reliability(series(unit(p = 0.9), unit(p = 0.8)))
    """
    blocks = distinct_members("series", members)
    return Group(GroupKind.SERIES, len(blocks), blocks, pei, label)


def voters(what: str, items: Blocks) -> list[Block]:
    """Members of a vote, in which a block that stands twice has two votes."""
    members = as_members(what, items)
    distinct_members(what, members)
    return members


def _as_fault_tree(group: Group) -> Group:
    group.as_fault_tree = True
    return group


def any_fails(*members: Blocks, pei: float = 1, label: str | None = None) -> Block:
    """Down when any member is: a fault tree's OR gate, and the same as series.

    Example: unreliability(any_fails(unit(q = 0.1), unit(q = 0.2)))
    """
    blocks = distinct_members("any_fails", members)
    return _as_fault_tree(Group(GroupKind.SERIES, len(blocks), blocks, pei, label))


def all_fail(*members: Blocks, pei: float = 1, label: str | None = None) -> Block:
    """Down when every member is: a fault tree's AND gate, and the same as parallel.

    Example: unreliability(all_fail(unit(q = 0.1), unit(q = 0.2)))
    """
    return _as_fault_tree(Group(GroupKind.PARALLEL, 1, distinct_members("all_fail", members), pei, label))


def at_least_fail(k: int, *members: Blocks, pei: float = 1, label: str | None = None) -> Block:
    """Down when at least k members are: a fault tree's voting gate.

    Example: unreliability(at_least_fail(2, copies(unit(q = 0.1), 3)))
    """
    blocks = voters("at_least_fail", members)
    return _as_fault_tree(Group(GroupKind.KOFN, len(blocks) - checked_count(k, blocks) + 1, blocks, pei, label))


def invert(b: BlockLike) -> Block:
    """Up while b is down: a fault tree's NOT gate.

    Example: availability(invert(unit(q = 0.1)))
    """
    return Inverted(as_block(b))
