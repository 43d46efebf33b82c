"""The block for any rule of dependence."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Generic

from relang.blocks.core.block import Block
from relang.blocks.core.node import blocks_under
from relang.blocks.structures.network import Connected
from relang.engine.dynamic.dependent_groups import leaves_of
from relang.engine.dynamic.rule import Rule, State
from relang.expressions.graph import TRUE, Expr
from relang.expressions.operations import Op


class Dependent(Block, Generic[State]):
    """Up while its rule says so. The members are the rule's inputs, and it performs what those in service do."""

    passes_levels = True

    def __init__(
        self, kind: str, rule: Rule[State], members: Sequence[Block], pei: float = 1, label: str | None = None
    ) -> None:
        self.kind, self.rule = kind, rule
        self._assemble(members, pei, label)

    def _build(self) -> None:
        has_paces = self.rule.sets_ageing or self.rule.sets_mending
        inputs = [with_spurs(member) if has_paces else member.up_expr for member in self.members]
        self.up_expr = Expr(Op.RULE, tuple(inputs), self)

    def _performance(self, members: list[Expr]) -> Expr:
        return Expr(Op.GATED, (self.up_expr, Expr(Op.ADD, tuple(in_service(self.up_expr, members)))))


def in_service(group: Expr, performances: Sequence[Expr]) -> list[Expr]:
    """Each member's performance while the group's rule holds it in service, and otherwise 0."""
    return [Expr(Op.GATED, (Expr(Op.HOLDS, (group,), i), value)) for i, value in enumerate(performances)]


def with_spurs(member: Block) -> Expr:
    """Whether it is up, over all its parts: one that lies on no path of a network still ages at the member's pace."""
    networks = [block for block in blocks_under([member]) if isinstance(block, Connected)]
    present = set(leaves_of(member.up_expr)) if networks else set()
    spurs = [link.up_expr for net in networks for link in net.members if set(leaves_of(link.up_expr)) - present]
    return Expr(Op.AND, (member.up_expr, Expr(Op.OR, (TRUE, *spurs)))) if spurs else member.up_expr
