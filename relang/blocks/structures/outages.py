"""What goes on while a block is down: its units may rest, and a battery may hide it."""

from __future__ import annotations

from relang.basics.dimensions import Time
from relang.blocks.components.coerce import as_block
from relang.blocks.components.unit import Unit
from relang.blocks.core.block import Block, BlockLike
from relang.blocks.core.node import blocks_under
from relang.blocks.structures.dependent import Dependent
from relang.blocks.structures.gates import Group
from relang.engine.dynamic.dependent_groups import keeping_ties
from relang.engine.dynamic.group_rules import Pausing, RideThrough
from relang.engine.preprocess.scenario import nominal_values
from relang.expressions.graph import Expr, const
from relang.expressions.operations import Op
from relang.lifetimes.coerce import LifeLike, as_duration
from relang.lifetimes.fixed import is_instant


class Paused(Dependent[None]):
    def _performance(self, members: list[Expr]) -> Expr:
        return Expr(Op.GATED, (self.up_expr, _at_best(members[0]) if _has_one_level(self.members[0]) else members[0]))

    def _level(self, members: list[Expr]) -> Expr:
        return keeping_ties(members[0], [self.up_expr])


class Buffered(Dependent[bool]):
    """While it rides through, it performs as its member does with nothing failed."""

    def _performance(self, members: list[Expr]) -> Expr:
        full = _at_best(members[0])
        if _has_one_level(self.members[0]):
            return Expr(Op.GATED, (self.up_expr, full))
        return Expr(Op.MAX, (members[0], Expr(Op.GATED, (self._is_riding(), full))))

    def _level(self, members: list[Expr]) -> Expr:
        return Expr(Op.MAX, (members[0], Expr(Op.GATED, (self._is_riding(), const(1.0)))))

    def _is_riding(self) -> Expr:
        return Expr(Op.AND, (self.up_expr, Expr(Op.NOT, (self.members[0].up_expr,))))


def _at_best(performance: Expr) -> Expr:
    return const(nominal_values([performance], [])[0])


def _has_one_level(block: Block) -> bool:
    """Whether it is a series of units, which performs the same whenever it is up."""
    inside = blocks_under([block])
    return all(isinstance(one, Unit) or (type(one) is Group and one.k == len(one.members)) for one in inside)


def pausing(b: BlockLike) -> Block:
    """The same block, whose units do not age while it is down. Repairs, tests and deliveries go on.

    Example: availability(pausing(series(unit(mtbf = 100 h, mttr = 2 h), unit(mtbf = 50 h, mttr = 10 h))))
    """
    return Paused("pausing", Pausing(), [as_block(b)])


def ride_through(b: BlockLike, time: Time | LifeLike) -> Block:
    """Down only once b has been down for `time` on end, as behind a battery or a tank that refills at once.

    `time` is fixed, or a distribution that is drawn anew at each outage.

    Example: mtbf(ride_through(unit(mtbf = 2000 h, mttr = 1 h), 30 min))
    """
    block, grace = as_block(b), as_duration("time", time)
    return block if is_instant(grace) else Buffered("ride_through", RideThrough(grace), [block])
