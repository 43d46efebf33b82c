"""The costs of a block, as functions."""

from __future__ import annotations

from typing import overload

from relang.basics.arguments import Scalar, Vector
from relang.basics.dimensions import Array, Rate, RateValues, Times, Values
from relang.blocks.components.coerce import as_block
from relang.blocks.core.block import BlockLike


@overload
def cost_rate(b: BlockLike, t: Scalar | None = None, downtime: float = 0) -> float: ...
@overload
def cost_rate(b: BlockLike, t: Vector, downtime: float = 0) -> Array: ...
def cost_rate(b: BlockLike, t: Times | None = None, downtime: Rate = 0) -> RateValues:
    """The running cost per hour, in the long run or over [0, t]; see `Block.cost_rate`.

    Example: rl.cost_rate(rl.unit(mtbf=8760, mttr=8, repair_cost=5000), downtime=500)
    """
    return as_block(b).cost_rate(t, downtime)


@overload
def life_cycle_cost(b: BlockLike, t: Scalar, downtime: float = 0, discount: float = 0) -> float: ...
@overload
def life_cycle_cost(b: BlockLike, t: Vector, downtime: float = 0, discount: float = 0) -> Array: ...
def life_cycle_cost(b: BlockLike, t: Times, downtime: Rate = 0, discount: Rate = 0) -> Values:
    """The price of its units and the discounted running costs up to t; see `Block.life_cycle_cost`.

    Example: rl.life_cycle_cost(pump, 20 * rl.yr, downtime=500, discount=0.05 / rl.yr)
    """
    return as_block(b).life_cycle_cost(t, downtime, discount)
