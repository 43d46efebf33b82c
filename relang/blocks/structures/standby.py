"""Blocks whose units depend on each other: standby, switching and repair crews."""

from __future__ import annotations

from collections.abc import Sequence

from relang.basics import checks
from relang.basics.accuracy import warn
from relang.basics.dimensions import Time
from relang.blocks.components.coerce import as_block
from relang.blocks.components.conditions import Condition
from relang.blocks.components.markov import MarkovChain
from relang.blocks.components.unit import Unit
from relang.blocks.core.block import Block, BlockLike, Blocks
from relang.blocks.core.naming import full_name
from relang.blocks.core.node import blocks_under
from relang.blocks.structures.gates import Group, GroupKind, checked_count, distinct_members, kth_largest
from relang.blocks.structures.network import Connected
from relang.engine.dynamic.dependent_groups import leaves_of
from relang.errors import RelangError, listing
from relang.expressions.graph import TRUE, Expr, at_least, const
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
        super().__init__(kind, k, members, pei, label)

    def _build(self) -> None:
        ups = tuple([member.up_expr for member in self.members])
        self._on_paper = at_least(self.k, ups)
        self._slots = Expr(Op.STANDBY, ups if self.dormancy == 1 else tuple(map(_with_spurs, self.members)), self)
        if self.k == len(self.members):  # no spare is ever called, and only a whole block has surviving parts
            plain = self.dormancy == 1 or all(isinstance(member, Unit) for member in self.members)
        else:
            plain = self.dormancy == self.switch == 1 and not self.switching
        self.up_expr = self._on_paper if plain else self._slots

    def _performance(self, members: list[Expr]) -> Expr:
        capacities = {member.capacity if isinstance(member, Unit) else None for member in self.members}
        if self.kind == GroupKind.STANDBY and len(capacities) == 1 and (capacity := capacities.pop()) is not None:
            return Expr(Op.GATED, (self.up_expr, const(self.k * capacity)))
        if self.kind == GroupKind.STANDBY and self.k < len(members):
            members = [
                Expr(Op.GATED, (Expr(Op.HOLDS, (self._slots,), place), level)) for place, level in enumerate(members)
            ]
        return Expr(Op.GATED, (self.up_expr, Expr(Op.ADD, tuple(members))))

    def _level(self, members: list[Expr]) -> Expr:
        """Nothing passes while a slot is being switched."""
        switching = Expr(Op.AND, (self._on_paper, Expr(Op.NOT, (self.up_expr,))))
        return Expr(Op.GATED, (Expr(Op.NOT, (switching,)), kth_largest(self.k, members)))


def _with_spurs(member: Block) -> Expr:
    """Whether it is up, over all its parts: one that lies on no path of a network still ages at the member's pace."""
    networks = [block for block in blocks_under([member]) if isinstance(block, Connected)]
    present = set(leaves_of(member.up_expr)) if networks else set()
    spurs = [link.up_expr for net in networks for link in net.members if set(leaves_of(link.up_expr)) - present]
    return Expr(Op.AND, (member.up_expr, Expr(Op.OR, (TRUE, *spurs)))) if spurs else member.up_expr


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
                raise RelangError(
                    f"`switch` must be 1 where a member is a whole block, as {full_name(block) or block.kind} is",
                    "put a unit(p = ...) for the switch in series with each spare",
                    argument="switch",
                )
    pace, delay = checks.fraction("dormancy", dormancy), checks.non_negative("switching", switching)
    return Standby(
        GroupKind.STANDBY, checked_count(k, blocks), blocks, pace, switch, delay, pei, label, bool(switch_back)
    )


class Crewed(Block):
    kind = "repaired_by"
    passes_levels = True

    def __init__(self, member: Block, crews: int, order: str) -> None:
        self.crews, self.order = crews, order
        self._assemble([member])

    def _tied(self, value: Expr) -> Expr:
        return Expr(Op.CREWS, (value, self._served), self)

    def _build(self) -> None:
        # A unit takes up a crew even if the structure does not depend on it, as on a spur of a network.
        inside = [block for block in blocks_under(self.members) if isinstance(block, Unit | Standby)]
        self._served = Expr(Op.ALL, tuple(block.up_expr for block in inside))
        self.up_expr = self._tied(self.members[0].up_expr)

    def _performance(self, members: list[Expr]) -> Expr:
        return self._tied(members[0])

    def _level(self, members: list[Expr]) -> Expr:
        return self._tied(members[0])


def repaired_by(b: BlockLike, crews: int = 1, order: str = "fcfs") -> Block:
    """The same block, with at most `crews` of its units under repair at once.

    They are served first come first served or, with order = "listed", those listed first pre-empt the others.

    Example: unavailability(repaired_by(kofn(28, copies(unit(mtbf = 1700 h, mttr = 10 h), 32)), crews = 2))
    """
    crewed = Crewed(as_block(b), checks.whole("crews", crews, 1), checks.one_of("order", order, ("fcfs", "listed")))
    _warn_of_parts_left_out(blocks_under(crewed.members))
    return crewed


def _warn_of_parts_left_out(inside: Sequence[Block]) -> None:
    """The number of crews plays no part here, so a sweep over it may reach the number of units."""
    served = sum(isinstance(block, Unit) and bool(block.law.recovers or block.law_if_broken) for block in inside)
    chains = [block for block in inside if isinstance(block, MarkovChain)]
    if not served and not chains:
        warn("this crew limit applies to nothing: no unit in the block is repaired", "give the units an mttr")
    elif left_out := _chains_meant_for_a_crew(inside, served) if served else chains:
        names = listing(filter(None, map(full_name, left_out)), 3)
        scope = "applies to nothing" if served < 2 else f"leaves out {names or 'the chains'}"
        warn(
            f"this crew limit {scope}: a chain keeps its own repair, and never waits for a crew",
            "write each as a unit with an mtbf and an mttr, or put the crews into one chain over all of them",
        )


def _chains_meant_for_a_crew(inside: Sequence[Block], served: int) -> list[Block]:
    """Not a demand or the like, which a condition reads; nor one chain in series with units that share the crews."""
    holders = [block for block in inside if not isinstance(block, Condition)]
    uses = [(member, block) for block in holders for member in block.members if isinstance(member, MarkovChain)]
    chains: list[Block] = list(dict.fromkeys(chain for chain, _ in uses))
    in_series = all(block.kind == GroupKind.SERIES for _, block in uses)
    return [] if len(chains) == 1 and in_series and served > 1 else chains
