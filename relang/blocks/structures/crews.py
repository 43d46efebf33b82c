"""A limit on how many units are under repair at once."""

from __future__ import annotations

from collections.abc import Sequence

from relang.basics import checks
from relang.basics.accuracy import warn
from relang.blocks.components.coerce import as_block
from relang.blocks.components.conditions import Condition
from relang.blocks.components.markov import MarkovChain
from relang.blocks.components.unit import Unit
from relang.blocks.core.block import Block, BlockLike
from relang.blocks.core.naming import full_name
from relang.blocks.core.node import blocks_under
from relang.blocks.structures.coupled import Coupled
from relang.blocks.structures.dependent import Dependent
from relang.blocks.structures.gates import GroupKind
from relang.blocks.structures.mission import outside_missions
from relang.blocks.structures.standby import Standby
from relang.blocks.structures.stock import Stocked
from relang.engine.dynamic.crew_rule import CrewRule
from relang.errors import listing
from relang.expressions.graph import Expr
from relang.expressions.operations import Op


class Crewed(Block):
    kind = "repaired_by"
    passes_levels = True

    def __init__(self, member: Block, crews: int, order: str) -> None:
        self.crews, self.order = crews, order
        self.rule = CrewRule(crews, pre_emptive=order == "listed")
        self._assemble([member])

    def _tied(self, value: Expr) -> Expr:
        return Expr(Op.CREWS, (value, self._served), self)

    def _build(self) -> None:
        # A unit takes up a crew even if the structure does not depend on it, as on a spur of a network.
        kept = (Standby, Dependent, Coupled, Stocked)
        groups = {block for block in outside_missions(self.members) if isinstance(block, kept)}
        inside = [block for block in blocks_under(self.members) if isinstance(block, Unit) or block in groups]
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
