"""Performance against a demand."""

from __future__ import annotations

from typing import TypeAlias, overload

from relang.basics.arguments import Scalar, Vector
from relang.basics.dimensions import Array, Times, Values
from relang.blocks.components.coerce import as_block
from relang.blocks.components.conditions import Condition
from relang.blocks.components.legion import Legion
from relang.blocks.core.block import Block, BlockLike
from relang.blocks.core.quantities import RandomQuantity
from relang.blocks.core.shortfall import Demand, demanded, listed_levels, shortfall_of

Supply: TypeAlias = BlockLike | RandomQuantity


def performance(b: BlockLike) -> RandomQuantity:
    """A block's level: a unit's capacity while it is up, the least in series and the sum in parallel.

    Example: mean(performance(parallel(copies(unit(p = 0.9, capacity = 50), 3))))
    """
    return as_block(b).performance()


def _supply(b: object) -> RandomQuantity:
    return b if isinstance(b, RandomQuantity) else as_block(b).performance()


def meets(b: Supply, demand: Demand) -> Block:
    """A block that is up while b's performance is at least the demand.

    A demand is a number, a legion, a chain, or a list of equally likely values.

    Example: availability(meets(parallel(copies(unit(p = 0.9, capacity = 50), 3)), 100))
    """
    supply = _supply(b)
    if listed := listed_levels(demand):
        levels, chances = listed
        demand = Legion.of_columns({"performance": levels}, chances)  # as a member, it has to be a block
    return Condition("meets", supply >= demanded(demand), supply.expr)


@overload
def deficit(b: Supply, demand: Demand, t: Scalar | None = None) -> float: ...
@overload
def deficit(b: Supply, demand: Demand, t: Vector) -> Array: ...
def deficit(b: Supply, demand: Demand, t: Times | None = None) -> Values:
    """The expected shortfall of b's performance below the demand.

    Example: deficit(parallel(copies(unit(p = 0.9, capacity = 50), 3)), 100)
    """
    return shortfall(b, demand)._mean_as("deficit", t)


def shortfall(b: object, demand: object) -> RandomQuantity:
    return shortfall_of(_supply(b), demand)
