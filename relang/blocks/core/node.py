"""A block before it has measures: its members, its name and its expressions."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, Protocol, TypeVar, cast

from relang.basics.caching import cached_property
from relang.engine.laws.base import Law
from relang.errors import Span
from relang.expressions.graph import Expr, const
from relang.expressions.operations import Op

UNLIMITED = const(math.inf)


class Named(Protocol):
    """A block, or an instance of a class, and the instance in which it was given its name."""

    @property
    def name(self) -> str | None: ...
    @property
    def scope(self) -> Named | None: ...


class Claim(NamedTuple):
    """A physical thing may be used in one way only: a lifetime as one unit, a unit in one common-cause group."""

    thing: object
    way: object


class BlockNode:
    """A node in the graph of blocks."""

    kind = "block"  # for people to read; to tell blocks apart, ask for their class
    members: tuple[BlockNode, ...] = ()
    up_expr: Expr
    multi_state = False
    passes_levels = False  # whether its performance and level are made from its members'
    renews = False  # whether overhauls make all that is in it new
    pei = 1.0
    label: str | None = None
    name: str | None = None
    scope: Named | None = None
    is_scope = False  # whether it stands for an instance or a copy, so that names inside it are relative to it
    is_sequence = False  # of an event tree
    origin: Span | None = None
    claim: Claim | None = None
    mission_end: float | None = None  # of the longest mission in it; a measure that is given no time is taken then

    @property
    def changes_with_time(self) -> bool:
        """Whether it has a state of its own that does, apart from its members'."""
        return False

    def _performance(self, members: list[Expr]) -> Expr:
        return Expr(Op.GATED, (self.up_expr, UNLIMITED))

    def _level(self, members: list[Expr]) -> Expr:
        return self.up_expr

    @property
    def performance_expr(self) -> Expr:
        return self._derive("performance", lambda block, members: block._performance(members))

    @property
    def level_expr(self) -> Expr:
        """The share of its capacity that the block passes on, by the partial effectiveness indices."""

        def passed_on(block: BlockNode, members: list[Expr]) -> Expr:
            plain = all(level is member.up_expr for level, member in zip(members, block.members, strict=True))
            level = block.up_expr if plain else block._level(members)
            if block.pei == 1:
                return level
            return Expr(Op.ADD, (const(1 - block.pei), Expr(Op.MUL, (const(block.pei), level))))

        return self._derive("level", passed_on)

    @cached_property
    def _derived(self) -> dict[str, Expr]:
        return {}

    def _derive(self, aspect: str, rule: Callable[[BlockNode, list[Expr]], Expr]) -> Expr:
        def inputs(block: BlockNode) -> tuple[BlockNode, ...]:
            return block.members if block.passes_levels and aspect not in block._derived else ()

        for block in blocks_under([self], inputs):
            if aspect in block._derived:
                continue
            if block.passes_levels:
                derived = rule(block, [member._derived[aspect] for member in block.members])
            else:
                derived = block._own(aspect, rule)
            block._derived.setdefault(aspect, derived)  # another thread may have been first
        return self._derived[aspect]

    def _own(self, aspect: str, rule: Callable[[BlockNode, list[Expr]], Expr]) -> Expr:
        return rule(self, [member.up_expr for member in self.members] if aspect == "level" else [])

    def path_among(
        self, users: Sequence[BlockNode], path: Mapping[BlockNode, str], prefix: Mapping[BlockNode, str]
    ) -> str | None:
        """For a block that goes by those that use it: its name in results, given theirs and their scopes'."""
        return None


class UnitNode(BlockNode):
    """A leaf with two states, which follow a law."""

    law: Law
    cost = weight = 0.0
    repair_cost = replace_cost = stop_cost = 0.0  # at each failure, planned replacement and scheduled stop
    mode: str | None = None  # if it is one failure mode of the block that uses it

    def path_among(
        self, users: Sequence[BlockNode], path: Mapping[BlockNode, str], prefix: Mapping[BlockNode, str]
    ) -> str | None:
        return f"{path[users[0]]} ({self.mode})" if self.mode and users else None

    @property
    def changes_with_time(self) -> bool:
        return not self.law.timeless


class SourceNode(BlockNode):
    """A leaf with many states."""

    source: Expr


AnyNode = TypeVar("AnyNode", bound=BlockNode)
_Member_co = TypeVar("_Member_co", bound=BlockNode, covariant=True)


class Over(Protocol[_Member_co]):
    """A node, by the class that it shares with its members: under a `Block` there are only blocks."""

    @property
    def members(self) -> Sequence[_Member_co]: ...


def blocks_under(
    roots: Iterable[Over[AnyNode]], members: Callable[[AnyNode], Sequence[AnyNode]] | None = None
) -> list[AnyNode]:
    """Every block once, members first."""
    order: list[AnyNode] = []
    parents: list[AnyNode] = []
    seen: set[AnyNode] = set()
    pending = [iter(cast("Iterable[AnyNode]", roots))]
    while True:
        for block in pending[-1]:
            if block not in seen:
                seen.add(block)
                if inside := members(block) if members else block.members:
                    parents.append(block)
                    pending.append(iter(cast("Sequence[AnyNode]", inside)))
                    break
                order.append(block)
        else:
            if not parents:
                return order
            pending.pop()
            order.append(parents.pop())
