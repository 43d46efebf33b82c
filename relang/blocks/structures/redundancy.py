"""Active redundancy: a gate, unless a spare takes time to come in or the members affect each other."""

from __future__ import annotations

import math

from relang.basics import checks
from relang.basics.dimensions import Time
from relang.blocks.core.block import Block, Blocks
from relang.blocks.structures.coupled import Coupled
from relang.blocks.structures.gates import Group, GroupKind, checked_count, distinct_members, voters
from relang.blocks.structures.standby import Standby
from relang.errors import RelangError

_FASTEST = 1e100  # pace of ageing


def parallel(
    *members: Blocks,
    switching: Time = 0,
    coverage: float = 1,
    load_exponent: float = 0,
    pei: float = 1,
    label: str | None = None,
) -> Block:
    """Up while any member is. With `switching`, it is down for that mean time whenever the working member fails.

    A member's failure is uncovered with probability 1 - `coverage`, and then keeps the group down until that member is
    repaired. For load sharing: with s of n members up, each ages at the pace (n/s)^`load_exponent`.

    Example: reliability(parallel(unit(p = 0.9), unit(p = 0.8)))
    """
    if switching != 0 or coverage != 1 or load_exponent != 0:
        return _dependent(GroupKind.PARALLEL, 1, members, switching, coverage, load_exponent, pei, label)
    return Group(GroupKind.PARALLEL, 1, distinct_members("parallel", members), pei, label)


def kofn(
    k: int,
    *members: Blocks,
    switching: Time = 0,
    coverage: float = 1,
    load_exponent: float = 0,
    pei: float = 1,
    label: str | None = None,
) -> Block:
    """Up while at least k members are. With `switching`, it is down for that mean time whenever a spare must come in.

    `coverage` and `load_exponent` are as in `parallel`.

    Example: reliability(kofn(2, copies(unit(p = 0.9), 3)))
    """
    if switching != 0 or coverage != 1 or load_exponent != 0:
        return _dependent(GroupKind.KOFN, k, members, switching, coverage, load_exponent, pei, label)
    blocks = voters("kofn", members)
    return Group(GroupKind.KOFN, checked_count(k, blocks), blocks, pei, label)


def _dependent(
    kind: GroupKind,
    k: int,
    members: Blocks,
    switching: float,
    coverage: float,
    load_exponent: float,
    pei: float,
    label: str | None,
) -> Block:
    blocks = distinct_members(kind, members, may_repeat=False)
    count = checked_count(k, blocks)
    delay = checks.positive("switching", switching) if switching != 0 else 0.0
    covered, exponent = checks.fraction("coverage", coverage), checks.non_negative("load_exponent", load_exponent)
    if exponent * math.log(len(blocks)) > math.log(_FASTEST):
        raise RelangError(
            f"with this `load_exponent` the last member would age more than {_FASTEST:g} times as fast",
            "it is the power of the load, most often between 1 and 3",
            argument="load_exponent",
        )
    if covered == 1 and not exponent:
        return Standby(kind, count, blocks, 1.0, 1.0, delay, pei, label)
    return Coupled(kind, count, blocks, delay, covered, exponent, pei, label)
