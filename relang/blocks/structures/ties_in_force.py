"""A tree is one system, so a crew, a standby group or an overhaul in one barrier acts on its units in the others."""

from __future__ import annotations

from collections.abc import Sequence

from relang.blocks.core.block import Block
from relang.engine.dynamic.dependent_groups import TIES, keeping_ties, leaves_of
from relang.expressions.graph import Expr, walk


class UnderTies(Block):
    """Down when its first member is. The others are there for their ties, which act only in a block that holds them."""

    kind = "tied"

    def __init__(self, member: Block, holders: Sequence[Block]) -> None:
        self._assemble([member, *holders])

    def _build(self) -> None:
        member, *holders = (block.up_expr for block in self.members)
        self.up_expr = keeping_ties(member, holders)


class TiesInForce:
    def __init__(self, holders: Sequence[Block]) -> None:
        self._holders = {node: one for one in reversed(holders) for node in walk([one.up_expr])[0] if node.op in TIES}
        self._leaves = {tie: set(leaves_of(tie)) for tie in self._holders}

    def over(self, event: Block) -> Block:
        """The event under the ties that reach its parts, directly or by way of each other; if it has them, itself."""
        present = set(walk([event.up_expr])[0])
        reached, lacking = set(present), [tie for tie in self._holders if tie not in present]
        needed: list[Expr] = []
        while reaching := [tie for tie in lacking if not self._leaves[tie].isdisjoint(reached)]:
            needed += reaching
            reached.update(*(self._leaves[tie] for tie in reaching))
            lacking = [tie for tie in lacking if tie not in reaching]
        holders = list(dict.fromkeys(self._holders[tie] for tie in needed))
        return UnderTies(event, holders) if holders else event


def holders_among(blocks: Sequence[Block]) -> tuple[Block, ...]:
    """For each tie with a part in some block that lacks that tie, a block that holds it."""
    if not any(node.op in TIES for node in walk(block.up_expr for block in blocks)[0]):
        return ()
    holders: dict[Expr, list[Block]] = {}
    for block in blocks:
        for node in walk([block.up_expr])[0]:
            holders.setdefault(node, []).append(block)
    ties = [node for node in holders if node.op in TIES]
    reaching = [tie for tie in ties if any(len(holders[leaf]) > len(holders[tie]) for leaf in leaves_of(tie))]
    return tuple(dict.fromkeys(holders[tie][0] for tie in reaching))
