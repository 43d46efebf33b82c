"""What every block has: members, a structure function, a name and the measures."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self, TypeAlias

from relang.basics import checks
from relang.basics.caching import cached_property
from relang.basics.dimensions import Times
from relang.basics.pickling import Nested
from relang.basics.results import Record
from relang.blocks.core.diagnosis import DiagnosisMeasures
from relang.blocks.core.naming import blocks_under, check_identity, detached, namer, paths
from relang.engine.analysis import Structure
from relang.engine.dynamic.dependent_groups import find_ties, own_parts
from relang.engine.dynamic.standby_rewrites import until_first_failure
from relang.errors import RelangError, Span
from relang.expressions.graph import Expr, const
from relang.expressions.operations import Op
from relang.lifetimes.base import Lifetime
from relang.lifetimes.coerce import is_lifetime

if TYPE_CHECKING:
    import networkx as nx

BlockLike: TypeAlias = Any  # a block, a lifetime or a frozen SciPy distribution
Blocks: TypeAlias = Any  # those, or nested lists of them

UNLIMITED = const(math.inf)
_PLANS = ("plan", "_until_down")
_DERIVED = (*_PLANS, "name", "scope", "is_scope", "_derived")


class Block(DiagnosisMeasures, Nested):
    """Anything that can fail. Blocks never change once made; only a name is given to them, once."""

    noun = "a block"
    kind = "block"
    members: tuple[Block, ...] = ()
    up_expr: Expr
    multi_state = False
    passes_levels = False  # whether its performance and level are made from its members'
    pei = 1.0
    label: str | None = None
    name: str | None = None
    copy_of: str | None = None  # the name of what it duplicates, for diagrams
    scope: Any = None  # the instance of a class in which `name` was given
    is_scope = False  # whether it stands for an instance or a copy, so that names inside it are relative to it
    origin: Span | None = None
    claim: tuple[object, object] | None = None  # a thing and the way this block uses it; one way is allowed

    def _assemble(self, members: Iterable[Block], pei: float = 1.0, label: str | None = None) -> None:
        self.members = tuple(members)
        if pei != 1:
            self.pei = checks.fraction("pei", pei)
        if label is not None:
            if not isinstance(label, str):
                raise checks.wrong("label", "text", label)
            self.label = label
        self._build()

    def _build(self) -> None:
        """Set `up_expr` from the members."""
        raise NotImplementedError

    def _performance(self, members: list[Expr]) -> Expr:
        return Expr(Op.GATED, (self.up_expr, UNLIMITED))

    def _level(self, members: list[Expr]) -> Expr:
        return self.up_expr

    @property
    def performance_expr(self) -> Expr:
        return self._derive("performance", lambda block, members: block._performance(members))

    @property
    def level_expr(self) -> Expr:
        """The share of its capacity that the block passes on, by the partial effectiveness indices."""

        def passed_on(block: Block, members: list[Expr]) -> Expr:
            plain = all(level is member.up_expr for level, member in zip(members, block.members, strict=True))
            level = block.up_expr if plain else block._level(members)
            if block.pei == 1:
                return level
            return Expr(Op.ADD, (const(1 - block.pei), Expr(Op.MUL, (const(block.pei), level))))

        return self._derive("level", passed_on)

    @cached_property
    def _derived(self) -> dict[str, Expr]:
        return {}

    def _derive(self, aspect: str, rule: Callable[[Block, list[Expr]], Expr]) -> Expr:
        def inputs(block: Block) -> tuple[Block, ...]:
            return block.members if block.passes_levels and aspect not in block._derived else ()

        for block in blocks_under([self], inputs):
            if aspect in block._derived:
                continue
            if block.passes_levels:
                derived = rule(block, [member._derived[aspect] for member in block.members])
            else:
                derived = block._own(aspect, rule)
            block._derived.setdefault(aspect, derived)  # another thread may have been first
        return self._derived[aspect]

    def _own(self, aspect: str, rule: Callable[[Block, list[Expr]], Expr]) -> Expr:
        return rule(self, [member.up_expr for member in self.members] if aspect == "level" else [])

    def path_among(self, users: Sequence[Block], path: Mapping[Block, str], prefix: Mapping[Block, str]) -> str | None:
        """For a block that goes by those that use it: its name in results, given theirs and their scopes'."""
        return None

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
    def plan(self) -> Structure:
        check_identity([self])
        return Structure(self.up_expr, namer([self]))

    @cached_property
    def _until_down(self) -> Block | None:
        """A simpler block with the same first failure, if there is one."""
        if (simpler := until_first_failure(self.up_expr)) is self.up_expr:
            return None
        find_ties(self.up_expr, namer([self]), own_parts)  # conflicting ties are an error whatever is asked
        return _UntilDown(self, simpler)

    def lifetime(self) -> Lifetime:
        return (self._until_down or self).plan.lifetime

    def _tail(self, side: int, t: Times | None, what: str) -> Any:
        return self._until_down._tail(side, t, what) if self._until_down else super()._tail(side, t, what)

    def total(self, name: str) -> float:
        """The "cost" or "weight" of all its units."""
        return math.fsum(getattr(block, name) for block in blocks_under([self]) if block.kind == "unit")

    def fields(self) -> Record:
        totals = {name: self.total(name) for name in ("cost", "weight")}
        return Record(totals | {"members": list(self.members), "label": self.label or ""})

    def graph(self) -> nx.DiGraph[Block]:
        """The block objects as a networkx graph, with an edge from each block to each of its members."""
        import networkx as nx

        graph: nx.DiGraph[Block] = nx.DiGraph()
        for block, path in paths([self]).items():
            graph.add_node(block, name=path, kind=block.kind)
            graph.add_edges_from((block, member) for member in block.members)
        return graph

    def _parts(self) -> tuple[Block, ...]:
        return self.members

    def _state(self) -> dict[str, Any]:
        """Without the plans, which are made again when needed, and with no more of a model than its names."""
        state = {key: value for key, value in super()._state().items() if key not in _PLANS}
        return state | {"scope": detached(self.scope)} if self.scope else state

    def __repr__(self) -> str:
        shown = [member.name or member.kind for member in self.members[:6]] + ["..."] * (len(self.members) > 6)
        return f"{self.kind}({', '.join(shown)})"

    # Set by `relang.pictures`.
    draw: Callable[[Block], str | None] = staticmethod(lambda block: None)

    def _repr_svg_(self) -> str | None:
        return Block.draw(self)


class _UntilDown(Block):
    """Stands for a block up to its first failure."""

    _until_down = None

    def __init__(self, block: Block, up_expr: Expr) -> None:
        self.kind, self.up_expr, self._block = block.kind, up_expr, block

    @cached_property
    def plan(self) -> Structure:
        check_identity([self._block])
        return Structure(self.up_expr, namer([self._block]))


def as_block(value: Any, name: str = "b") -> Block:
    """A lifetime used as a block is one unrepaired unit."""
    if isinstance(value, Block):
        return value
    if is_lifetime(value):
        from relang.blocks.components.unit import bare_unit

        return bare_unit(value)
    hint = "put them in series(...) or parallel(...)" if isinstance(value, list) else None
    if isinstance(value, int | float) and 0 <= value <= 1:
        hint = f"write unit(p = {value:g})"
    if callable(value):
        hint = "call it, with its arguments in parentheses"
    raise RelangError(f"expected a block, not {checks.describe(value)}", hint, argument=name)


def as_members(what: str, items: Any) -> list[Block]:
    members = [item if isinstance(item, Block) else as_block(item, "members") for item in checks.flatten(items)]
    if not members:
        raise RelangError(f"{what} needs at least one member", f"write {what}(A, B)")
    return members
