"""A condition on random quantities, as a block."""

from __future__ import annotations

from collections.abc import Mapping

from relang.blocks.components.coerce import as_block
from relang.blocks.core.block import Block
from relang.blocks.core.quantities import RandomQuantity, Varying, as_quantity, rebound
from relang.expressions.graph import Expr, truth
from relang.expressions.operations import Op


class Condition(Block):
    """Up while a condition on other blocks holds."""

    def __init__(self, kind: str, condition: RandomQuantity, performance: Expr | None = None) -> None:
        self.kind = kind
        self._condition, self._delivered = truth(condition.expr), performance
        self._assemble(map(as_block, condition.blocks))

    def _build(self) -> None:
        self.up_expr = self._condition

    def _rebind(self, original: Block, others: Mapping[Block, Block]) -> None:
        both = Expr(Op.ALL, (self._condition, self._delivered or self._condition))
        self._condition, delivered = rebound(both, others).args
        self._delivered = self._delivered and delivered

    def _performance(self, members: list[Expr]) -> Expr:
        return Expr(Op.GATED, (self.up_expr, self._delivered)) if self._delivered else super()._performance(members)


def up_while(condition: Varying) -> Block:
    """A block that is up while a condition on random quantities holds.

    Example: availability(up_while(performance(legion({2: 0.7, 1: 0.2, 0: 0.1})) > 1))
    """
    return Condition("up_while", as_quantity(condition))
