"""Performance against a demand."""

from __future__ import annotations

from typing import Any

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Times, Values
from relang.blocks.components.legion import Legion
from relang.blocks.core.block import Block, BlockLike
from relang.blocks.core.quantities import Condition, RandomQuantity, as_quantity, performance
from relang.expressions.operations import Op
from relang.expressions.terms import operate


def _supply(b: BlockLike) -> RandomQuantity:
    return b if isinstance(b, RandomQuantity) else performance(b)


def _demand(demand: Any) -> RandomQuantity:
    if isinstance(demand, Block):
        return performance(demand)
    if not isinstance(demand, list | tuple | np.ndarray | range):
        return as_quantity(demand)
    levels, counts = np.unique(checks.numbers("demand", demand), return_counts=True)
    if not levels.size:
        raise checks.wrong("demand", "at least one value", demand)
    return performance(Legion.of_columns({"performance": levels}, counts / counts.sum()))


def meets(b: BlockLike, demand: Any) -> Block:
    """A block that is up while b's performance is at least the demand.

    A demand is a number, a legion, a chain, or a list of equally likely values.

    Example: availability(meets(parallel(copies(unit(p = 0.9, capacity = 50), 3)), 100))
    """
    supply = _supply(b)
    return Condition("meets", supply >= _demand(demand), supply.expr)


def deficit(b: BlockLike, demand: Any, t: Times | None = None) -> Values:
    """The expected shortfall of b's performance below the demand.

    Example: deficit(parallel(copies(unit(p = 0.9, capacity = 50), 3)), 100)
    """
    return shortfall(b, demand)._mean_as("deficit", t)


def shortfall(b: BlockLike, demand: Any) -> RandomQuantity:
    return operate(Op.SHORTFALL, _supply(b), _demand(demand))  # type: ignore[no-any-return]
