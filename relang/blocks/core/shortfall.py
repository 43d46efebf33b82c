"""How far a supply falls short of a demand."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from relang.basics import checks
from relang.basics.arguments import Vector
from relang.basics.dimensions import Array
from relang.blocks.core.node import BlockNode, SourceNode
from relang.blocks.core.quantities import RandomQuantity, Varying, as_quantity, performance_of
from relang.engine.laws.sources import Draw
from relang.expressions.graph import Expr
from relang.expressions.operations import Op

Demand: TypeAlias = Varying | Vector


def listed_levels(demand: object) -> tuple[Array, Array] | None:
    """If the demand is a list of equally likely values: the distinct ones, and the chance of each."""
    if not isinstance(demand, list | tuple | np.ndarray | range):
        return None
    levels, counts = np.unique(checks.numbers("demand", demand), return_counts=True)
    if not levels.size:
        raise checks.wrong("demand", "at least one value", demand)
    return levels, counts / counts.sum()


class _ListedDemand(SourceNode):
    kind = "legion"

    def __init__(self, levels: Array, chances: Array) -> None:
        self.process = Draw({"performance": levels}, chances)
        self.source = Expr(Op.SOURCE, (), self)
        self.level = Expr(Op.VIEW, (self.source,), levels)


def demanded(demand: object) -> RandomQuantity:
    if isinstance(demand, BlockNode):
        return performance_of(demand)
    if listed := listed_levels(demand):
        source = _ListedDemand(*listed)
        return RandomQuantity(source.level, [source])
    return as_quantity(demand)


def shortfall_of(supply: RandomQuantity, demand: object) -> RandomQuantity:
    wanted = demanded(demand)
    return RandomQuantity(Expr(Op.SHORTFALL, (supply.expr, wanted.expr)), supply.blocks + wanted.blocks)
