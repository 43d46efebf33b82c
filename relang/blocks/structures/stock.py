"""A stock of spare parts that a block's repairs draw on."""

from __future__ import annotations

from relang.basics import checks
from relang.basics.accuracy import warn
from relang.basics.dimensions import Time
from relang.blocks.components.coerce import as_block
from relang.blocks.components.unit import Unit
from relang.blocks.core.block import Block, BlockLike
from relang.blocks.core.node import blocks_under
from relang.blocks.structures.mission import outside_missions
from relang.engine.dynamic.dependent_groups import TIES
from relang.engine.dynamic.rule import ruled
from relang.engine.dynamic.stock_rule import StockRule, Store
from relang.engine.planned_stops import but_for_stops, is_stop
from relang.errors import RelangError
from relang.expressions.graph import Expr, walk
from relang.expressions.operations import Op
from relang.lifetimes import Lifetime
from relang.lifetimes.coerce import LifeLike, as_duration
from relang.lifetimes.fixed import is_instant

_MOST_SPARES = 10_000


class Stocked(Block):
    kind = "stocked"
    passes_levels = True

    def __init__(self, member: Block, spares: int, lead_time: Lifetime) -> None:
        self.spares, self.lead_time = spares, lead_time
        self._assemble([member])

    def _build(self) -> None:
        # A unit takes a part even if the structure does not depend on it, as on a spur of a network.
        inside = blocks_under(self.members)
        self.served = [block for block in inside if isinstance(block, Unit) and _takes_parts(block)]
        self._ties: list[Expr] = []
        if self.served and not is_instant(self.lead_time):
            store = Store(frozenset(range(len(self.served))), self.spares, self.lead_time)
            nodes = walk(block.up_expr for block in outside_missions(self.members))[0]
            self._ties = [node for node in nodes if node.op in TIES]
            self._ties.append(ruled(StockRule((store,)), [but_for_stops(unit.up_expr) for unit in self.served], self))
        self.up_expr = self._tied(self.members[0].up_expr)

    def _tied(self, value: Expr) -> Expr:
        return Expr(Op.CREWS, (value, Expr(Op.ALL, tuple(self._ties)))) if self._ties else value

    def _performance(self, members: list[Expr]) -> Expr:
        return self._tied(members[0])

    def _level(self, members: list[Expr]) -> Expr:
        return self._tied(members[0])


def _takes_parts(unit: Unit) -> bool:
    return bool(unit.law.recovers or unit.law_if_broken) and not is_stop(unit.up_expr)


def stocked(b: BlockLike, spares: int, lead_time: Time | LifeLike) -> Block:
    """The same block, whose repaired units draw on one stock of `spares` parts.

    A failure orders a part at once, and its repair starts when a part is there, first come first served. `lead_time`
    is a fixed time or a distribution.

    Example: availability(stocked(unit(mtbf = 2000 h, mttr = 10 h), spares = 1, lead_time = exponential(mean = 2 wk)))
    """
    if (count := checks.whole("spares", spares)) > _MOST_SPARES:
        hint = "so large a stock hardly runs out: leave out stocked(...)"
        raise RelangError(f"`spares` may be {_MOST_SPARES:,} at most", hint, argument="spares")
    made = Stocked(as_block(b), count, as_duration("lead_time", lead_time))
    if not made.served:
        warn("this stock applies to nothing: no unit in the block is repaired", "give the units an mttr, even of 0")
    elif any(unit.law.period for unit in made.served):
        warn(
            "a tested unit takes its part from the stock when it fails, and not when the test finds it",
            "if no part is kept for it, add the lead time to its repair instead",
        )
    return made
