"""The class of all blocks: a node with the measures, which can be duplicated, pickled and shown."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Self, TypeAlias

from relang.basics import checks
from relang.basics.arguments import OneOrMore
from relang.basics.caching import cached_property
from relang.basics.dimensions import Times, Values
from relang.basics.draws import AtTheMeans
from relang.basics.pickling import Nested
from relang.basics.results import Record
from relang.blocks.core.costs import CostMeasures
from relang.blocks.core.diagnosis import DiagnosisMeasures
from relang.blocks.core.naming import BareScope, full_name, namer, paths
from relang.blocks.core.node import UnitNode, blocks_under
from relang.blocks.core.quantities import plan_for
from relang.blocks.core.safety import SafetyMeasures
from relang.engine.analysis import Structure
from relang.engine.dynamic.before_failure import without_idle_rules
from relang.engine.dynamic.dependent_groups import find_ties, own_parts
from relang.engine.dynamic.standby_rewrites import until_first_failure
from relang.engine.reductions import Reduction, may_apply
from relang.expressions.graph import Expr
from relang.lifetimes.base import Lifetime
from relang.lifetimes.coerce import LifeLike

if TYPE_CHECKING:
    import networkx as nx

_PLANS = ("plan", "_until_down", "_simulated", "_charges")
_DERIVED = (*_PLANS, "name", "scope", "is_scope", "_derived", "unrepaired_form_of", "unconstrained")


class Block(DiagnosisMeasures, CostMeasures, SafetyMeasures, Nested):
    """Anything that can fail. Blocks never change once made; only a name is given to them, once."""

    noun = "a block"
    members: tuple[Block, ...] = ()
    at_the_means: AtTheMeans | None = None  # if it was read from a file with deviates
    copy_of: str | None = None  # the name of what it duplicates, for diagrams
    unrepaired_form_of: Block | None = None  # what `without_repair` made it from

    def _assemble(self, members: Iterable[Block], pei: float = 1.0, label: str | None = None) -> None:
        self.members = tuple(members)
        for member in self.members:
            if member.mission_end is not None:
                self.mission_end = max(member.mission_end, self.mission_end or 0.0)
        if pei != 1:
            self.pei = checks.fraction("pei", pei)
        if label is not None:
            if not isinstance(label, str) and type(label) is not int:  # a table may number its items
                raise checks.wrong("label", "text", label)
            self.label = str(label)
        self._build()

    def _build(self) -> None:
        """Set `up_expr` from the members."""
        raise NotImplementedError

    def duplicate(self, others: Mapping[Block, Block]) -> Self:
        """A new block like this one, over the blocks that `others` puts in place of its members."""
        twin = object.__new__(type(self))
        twin.__dict__ = state = self.__dict__.copy()
        twin.copy_of = self.name or self.copy_of
        for key in _DERIVED:
            state.pop(key, None)
        if self.members:
            twin.members = tuple([others.get(member, member) for member in self.members])
        twin._rebind(self, others)
        twin._build()
        return twin

    def _rebind(self, original: Block, others: Mapping[Block, Block]) -> None:
        """Point whatever else refers to other blocks at their duplicates."""
        if original.claim:
            self.claim = None

    @cached_property
    def _until_down(self) -> Block | None:
        """A simpler block with the same first failure, if there is one."""
        if (simpler := until_first_failure(without_idle_rules(self.up_expr))) is self.up_expr or not may_apply(
            Reduction.FIRST_FAILURE
        ):
            return None
        find_ties(self.up_expr, namer([self]), own_parts)  # conflicting ties are an error whatever is asked
        return _UntilDown(self, simpler)

    @contextmanager
    def planned_afresh(self) -> Iterator[None]:
        """Its measures are planned anew meanwhile, and what it kept before is put back after."""
        kept = {name: vars(self).pop(name) for name in _PLANS if name in vars(self)}
        try:
            yield
        finally:
            for name in _PLANS:
                vars(self).pop(name, None)
            vars(self).update(kept)

    def lifetime(self) -> Lifetime:
        return (self._until_down or self).plan.lifetime

    def _tail(self, side: int, t: Times | None, what: str) -> Values:
        return self._until_down._tail(side, t, what) if self._until_down else super()._tail(side, t, what)

    def total(self, name: str) -> float:
        """The "cost" or "weight" of all its units."""
        units = [block for block in blocks_under([self]) if isinstance(block, UnitNode)]
        return math.fsum(getattr(unit, name) for unit in units)

    def fields(self) -> Record:
        totals = {name: self.total(name) for name in ("cost", "weight")}
        return Record(totals | {"members": list(self.members), "label": self.label or ""})

    def graph(self) -> nx.DiGraph[Block]:
        """The block objects as a networkx graph, with an edge from each block to each of its members."""
        import networkx as nx

        graph: nx.DiGraph[Block] = nx.DiGraph()
        names = paths([self])
        for block in reversed(blocks_under([self])):
            graph.add_node(block, name=names[block], kind=str(block.kind))
            graph.add_edges_from((block, member) for member in block.members)
        return graph

    def _parts(self) -> tuple[Block, ...]:
        return self.members

    def _state(self) -> dict[str, Any]:
        """Without the plans, which are made again when needed, and with no more of a model than its names."""
        state = {key: value for key, value in super()._state().items() if key not in _PLANS}
        return state | {"scope": BareScope(full_name(self.scope))} if self.scope else state

    def __repr__(self) -> str:
        shown = [member.name or member.kind for member in self.members[:6]] + ["..."] * (len(self.members) > 6)
        return f"{self.kind}({', '.join(shown)})"

    # Set by `relang.pictures`.
    draw: Callable[[Block], str | None] = staticmethod(lambda block: None)

    def _repr_svg_(self) -> str | None:
        return Block.draw(self)


BlockLike: TypeAlias = Block | LifeLike  # a lifetime stands for one unit that is not repaired
Blocks: TypeAlias = OneOrMore[BlockLike]


class _UntilDown(Block):
    """Stands for a block up to its first failure."""

    _until_down = None

    def __init__(self, block: Block, up_expr: Expr) -> None:
        self.kind, self.up_expr, self._block = block.kind, up_expr, block

    @cached_property
    def plan(self) -> Structure:
        return plan_for(self.up_expr, self._block)
