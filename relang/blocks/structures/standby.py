"""Groups in which spares wait to be switched in."""

from __future__ import annotations

from collections.abc import Sequence

from relang.basics import checks
from relang.basics.dimensions import Time
from relang.blocks.components.channel import Channel
from relang.blocks.components.unit import Unit
from relang.blocks.core.block import Block, Blocks
from relang.blocks.core.naming import full_name
from relang.blocks.structures.dependent import in_service, with_spurs
from relang.blocks.structures.gates import Group, GroupKind, checked_count, distinct_members, kth_largest
from relang.engine.dynamic.standby_rule import StandbyRule
from relang.errors import RelangError
from relang.expressions.graph import Expr, at_least, const
from relang.expressions.operations import Op


class Standby(Group):
    """k slots, first held by the first k members. A `parallel` or `kofn` with switching is a hot one."""

    def __init__(
        self,
        kind: GroupKind,
        k: int,
        members: Sequence[Block],
        dormancy: float,
        switch: float,
        switching: float,
        pei: float,
        label: str | None,
        switch_back: bool = False,
    ) -> None:
        self.dormancy, self.switch, self.switching, self.switch_back = dormancy, switch, switching, switch_back
        self.rule = StandbyRule(k, dormancy, switch, switching, switch_back)
        super().__init__(kind, k, members, pei, label)

    def _build(self) -> None:
        ups = tuple([member.up_expr for member in self.members])
        self._on_paper = at_least(self.k, ups)
        self._slots = Expr(Op.RULE, ups if self.dormancy == 1 else tuple(map(with_spurs, self.members)), self)
        if self.k == len(self.members):  # no spare is ever called, and only a whole block has surviving parts
            plain = self.dormancy == 1 or all(isinstance(member, Unit) for member in self.members)
        else:
            plain = self.rule.is_a_vote
        self.up_expr = self._on_paper if plain else self._slots

    def _performance(self, members: list[Expr]) -> Expr:
        capacities = {member.capacity if isinstance(member, Unit) else None for member in self.members}
        if self.kind == GroupKind.STANDBY and len(capacities) == 1 and (capacity := capacities.pop()) is not None:
            return Expr(Op.GATED, (self.up_expr, const(self.k * capacity)))
        if self.kind == GroupKind.STANDBY and self.k < len(members):
            members = in_service(self._slots, members)
        return Expr(Op.GATED, (self.up_expr, Expr(Op.ADD, tuple(members))))

    def _level(self, members: list[Expr]) -> Expr:
        """Nothing passes while a slot is being switched."""
        switching = Expr(Op.AND, (self._on_paper, Expr(Op.NOT, (self.up_expr,))))
        return Expr(Op.GATED, (Expr(Op.NOT, (switching,)), kth_largest(self.k, members)))


def standby(
    *members: Blocks,
    k: int = 1,
    dormancy: float = 0,
    switch: float = 1,
    switching: Time = 0,
    switch_back: bool = False,
    pei: float = 1,
    label: str | None = None,
) -> Block:
    """Up while k slots are held. The other members are spares, which age at the pace `dormancy`: 0 is cold, 1 hot.

    A spare that is called on fails on the spot with probability 1 - `switch`, and takes a mean time `switching` to
    come in. With `switch_back`, a repaired member takes its slot back from one that is listed after it.

    Example: mttf(standby(copies(unit(mtbf = 1000 h, mttr = 10 h), 2), switch = 0.99))
    """
    blocks = distinct_members("standby", members, may_repeat=False)
    if checks.fraction("switch", switch) != 1:
        for block in blocks:
            if not isinstance(block, Unit):
                what = "a unit with several failure modes" if isinstance(block, Channel) else "a whole block"
                raise RelangError(
                    f"`switch` must be 1 where a member is {what}, as {full_name(block) or block.kind} is",
                    "put a unit(p = ...) for the switch in series with each spare",
                    argument="switch",
                )
    pace, delay = checks.fraction("dormancy", dormancy), checks.non_negative("switching", switching)
    return Standby(
        GroupKind.STANDBY, checked_count(k, blocks), blocks, pace, switch, delay, pei, label, bool(switch_back)
    )
