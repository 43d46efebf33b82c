"""The measures of functional safety as functions, for Python. In a model the methods of a block serve."""

from __future__ import annotations

from typing import overload

from relang.basics.arguments import Scalar, Vector
from relang.basics.dimensions import Array, RateValues, Time, Times, Values
from relang.blocks.components.coerce import as_block
from relang.blocks.core.block import BlockLike


@overload
def pfd(b: BlockLike, t: Scalar | None = None) -> float: ...
@overload
def pfd(b: BlockLike, t: Vector) -> Array: ...
def pfd(b: BlockLike, t: Times | None = None) -> Values:
    """PFDavg, in the long run or over [0, t]; see `Block.pfd`.

    Example: rl.pfd(rl.unit(rate=5e-7, detected=0.9, mttr=8, test_interval=rl.yr))
    """
    return as_block(b).pfd(t)


@overload
def pfh(b: BlockLike, trip: bool = True, t: Scalar | None = None) -> float: ...
@overload
def pfh(b: BlockLike, trip: bool = True, *, t: Vector) -> Array: ...
def pfh(b: BlockLike, trip: bool = True, t: Times | None = None) -> RateValues:
    """The average frequency of dangerous failure, in the long run or over [0, t]; see `Block.pfh`.

    Example: rl.pfh(rl.unit(rate=5e-7, detected=0.9, mttr=8, test_interval=rl.yr))
    """
    return as_block(b).pfh(trip, t)


def sil(b: BlockLike, demand: str = "low", t: Time | None = None) -> int:
    """The band of IEC 61508-1, 0 to 4, judged by the figure alone; see `Block.sil`.

    Example: rl.sil(rl.unit(rate=5e-7, detected=0.9, mttr=8, test_interval=rl.yr))
    """
    return as_block(b).sil(demand, t)
