"""Planned stops and overhauls on the calendar."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from relang.basics import checks
from relang.basics.accuracy import warn
from relang.basics.dimensions import Price, Time
from relang.blocks.components.coerce import as_block
from relang.blocks.core.block import Block, BlockLike
from relang.blocks.core.node import BlockNode, SourceNode, UnitNode, blocks_under
from relang.engine.dynamic.dependent_groups import TIES
from relang.engine.laws.scheduled_stop import ScheduledStop
from relang.errors import RelangError
from relang.expressions.graph import Expr
from relang.expressions.operations import Op


class Calendar(Block, UnitNode):
    """The leaf that is down during the stops. It is no `Unit`: nothing repairs, buys or counts it."""

    kind = "stop"
    law: ScheduledStop

    def __init__(self, law: ScheduledStop, stop_cost: float) -> None:
        self.law, self.stop_cost = law, stop_cost
        self._assemble(())

    def _build(self) -> None:
        self.up_expr = Expr(Op.UNIT, (), self)

    def path_among(
        self, users: Sequence[BlockNode], path: Mapping[BlockNode, str], prefix: Mapping[BlockNode, str]
    ) -> str | None:
        return f"{path[users[0]]}.stop" if users else None


class Scheduled(Block):
    """Its members are the block that is stopped, and the calendar."""

    kind = "scheduled"
    passes_levels = True

    def __init__(self, member: Block, calendar: Calendar, renews: bool) -> None:
        self.renews = renews
        self._assemble([member, calendar])

    @property
    def calendar(self) -> Calendar:
        calendar = self.members[1]
        assert isinstance(calendar, Calendar)
        return calendar

    def _build(self) -> None:
        self._renewed = _parts_of(self.members[0]) if self.renews else None
        self.up_expr = Expr(Op.AND, (self.calendar.up_expr, self._overhauled(self.members[0].up_expr)))

    def _overhauled(self, value: Expr) -> Expr:
        return Expr(Op.RENEWS, (value, self._renewed, self.calendar.up_expr)) if self._renewed else value

    def _performance(self, members: list[Expr]) -> Expr:
        return Expr(Op.GATED, (self.calendar.up_expr, self._overhauled(members[0])))

    def _level(self, members: list[Expr]) -> Expr:
        return Expr(Op.GATED, (self.calendar.up_expr, self._overhauled(members[0])))

    def __repr__(self) -> str:
        member, law = self.members[0], self.calendar.law
        renews = ", renews = true" * self.renews
        return f"scheduled({member.name or member.kind}, every = {law.every:g}, duration = {law.duration:g}{renews})"


def _parts_of(block: Block) -> Expr:
    """All its leaves and groups: one is renewed even if the structure does not depend on it."""
    parts = [inner.source if isinstance(inner, SourceNode) else inner.up_expr for inner in blocks_under([block])]
    return Expr(Op.ALL, tuple(part for part in parts if part.op in (Op.UNIT, Op.SOURCE, *TIES)))


def scheduled(
    b: BlockLike, every: Time, duration: Time = 0, first: Time | None = None, renews: bool = False, cost: Price = 0
) -> Block:
    """The same block, stopped for that `duration` at `first` (by default `every`), and then `every` so long.

    A stop is down time but no failure, and b goes on as it would meanwhile. With `renews` it is an overhaul, at the
    end of which all of b is as good as new. Each stop costs `cost`.

    Example: availability(scheduled(unit(mtbf = 2000 h, mttr = 40 h), every = 1 yr, duration = 5 d))
    """
    block = as_block(b)
    every, duration = checks.positive("every", every), checks.non_negative("duration", duration)
    first = every if first is None else checks.non_negative("first", first)
    cost = checks.non_negative("cost", cost)
    if renews not in (True, False):
        raise checks.wrong("renews", "true or false", renews)
    if duration >= every:
        raise RelangError(
            f"the stops overlap: a `duration` of {duration:g} h leaves no time to run in `every` {every:g} h",
            "`every` is the time from the start of one stop to the start of the next",
            argument="duration",
        )
    if not (duration or renews or cost):
        warn("these stops change nothing: their `duration` is 0", "give a `duration`, or write renews = true")
    return Scheduled(block, Calendar(ScheduledStop(first, every, duration), cost), bool(renews))
