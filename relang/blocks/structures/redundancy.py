"""Active redundancy: a gate or, where a spare takes time to come in, a hot standby group."""

from __future__ import annotations

from relang.basics import checks
from relang.basics.dimensions import Time
from relang.blocks.core.block import Block, Blocks
from relang.blocks.structures.gates import Group, GroupKind, checked_count, distinct_members, voters
from relang.blocks.structures.standby import Standby


def parallel(*members: Blocks, switching: Time = 0, pei: float = 1, label: str | None = None) -> Block:
    """Up while any member is. With `switching`, it is down for that mean time whenever the working member fails.

    Example: reliability(parallel(unit(p = 0.9), unit(p = 0.8)))
    """
    if switching != 0:
        return _switched(GroupKind.PARALLEL, 1, members, switching, pei, label)
    return Group(GroupKind.PARALLEL, 1, distinct_members("parallel", members), pei, label)


def kofn(k: int, *members: Blocks, switching: Time = 0, pei: float = 1, label: str | None = None) -> Block:
    """Up while at least k members are. With `switching`, it is down for that mean time whenever a spare must come in.

    Example: reliability(kofn(2, copies(unit(p = 0.9), 3)))
    """
    if switching != 0:
        return _switched(GroupKind.KOFN, k, members, switching, pei, label)
    blocks = voters("kofn", members)
    return Group(GroupKind.KOFN, checked_count(k, blocks), blocks, pei, label)


def _switched(kind: GroupKind, k: int, members: Blocks, switching: float, pei: float, label: str | None) -> Block:
    blocks = distinct_members(kind, members, may_repeat=False)
    return Standby(
        kind, checked_count(k, blocks), blocks, 1.0, 1.0, checks.positive("switching", switching), pei, label
    )
