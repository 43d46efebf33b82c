"""Independent duplicates of a block."""

from __future__ import annotations

from collections.abc import Iterable

from relang.basics import checks
from relang.basics.accuracy import warn
from relang.basics.memory import collect_young
from relang.blocks.components.channel import Channel, Coverage
from relang.blocks.components.coerce import as_block
from relang.blocks.components.markov import MarkovChain
from relang.blocks.components.unit import Unit
from relang.blocks.core.block import Block, BlockLike, Blocks
from relang.blocks.core.naming import BareScope, check_identity, full_name
from relang.blocks.core.node import blocks_under
from relang.errors import RelangError
from relang.limits import require_within

_COPY_SCOPE = BareScope(None)  # names inside a copy are relative to it


class Duplication:
    """One duplicate of some blocks. Asked for more of them later, it keeps what they have in common."""

    def __init__(self, shared: Iterable[Block] = ()) -> None:
        self.twins: dict[Block, Block] = {block: block for block in shared}

    def needed_for(self, block: Block) -> list[Block]:
        order = blocks_under([block], lambda inner: () if inner in self.twins else inner.members)
        return [inner for inner in order if inner not in self.twins]

    def of(self, block: Block, order: list[Block] | None = None) -> Block:
        for original in self.needed_for(block) if order is None else order:
            collect_young()
            twin = self.twins[original] = self._twin(original)
            name = original.name
            if name == "" and original.scope is not None:  # a `system` goes by its instance
                name = original.scope.name
            if name and original is not block:
                twin.name, twin.scope = name, _COPY_SCOPE
            if original.is_scope or (original is block and block.members):
                twin.is_scope = True
        return self.twins[block]

    def _twin(self, original: Block) -> Block:
        return original.duplicate(self.twins)


def duplications(block: Block, n: int, shared: Blocks | None) -> list[Duplication]:
    count = checks.whole("n", n)
    kept = blocks_under(_shared_block(item) for item in checks.flatten(shared if shared is not None else []))
    order = Duplication(kept).needed_for(block)
    require_within("units", count * max(len(order), 1), f"{count:,} copies of this block")
    if any(inner.claim for inner in order):
        check_identity([block])
    made = [Duplication(kept) for _ in range(count)]
    for duplication in made:
        duplication.of(block, order)
    return made


def _shared_block(item: object) -> Block:
    if not isinstance(item, Block):
        hint = "name one unit, X = unit(life = L), and share that"
        raise RelangError(f"`shared` lists blocks, not {checks.describe(item)}", hint, argument="shared")
    return item


def copies(b: BlockLike, n: int, shared: Blocks | None = None) -> list[Block]:
    """A list of n independent duplicates of b and all that is in it, except what `shared` lists.

    Example: reliability(parallel(copies(unit(p = 0.9), 3)))
    """
    block = as_block(b)
    return [duplication.twins[block] for duplication in duplications(block, n, shared)]


class _WithoutRepair(Duplication):
    def _twin(self, original: Block) -> Block:
        twin = self._unrepaired(original)
        if not original.members:
            twin.unrepaired_form_of = original.unrepaired_form_of or original
        return twin

    def _unrepaired(self, original: Block) -> Block:
        if isinstance(original, Unit) and (original.law.recovers or original.law_if_broken):
            return original.never_repaired()
        if isinstance(original, Channel) and isinstance(whole := original.whole, Unit):
            twin = original.duplicate(self.twins)
            twin.whole, twin.repair = whole.never_repaired(), None
            twin.coverage = Coverage(original.coverage.detected)
            return twin
        if isinstance(original, MarkovChain):
            warn(
                f"without_repair stops the chain {full_name(original) or ''} once it is down, and drops transitions "
                "that raise its performance; any other repair in it goes on",
                "to stop that too, set its repair rates to 0",
            )
            return original.never_improving()
        return super()._twin(original)


def without_repair(b: BlockLike) -> Block:
    """A duplicate in which nothing is repaired.

    Example: mttf(without_repair(parallel(copies(unit(mtbf = 1000 h, mttr = 10 h), 2))))
    """
    block = as_block(b)
    check_identity([block])
    return _WithoutRepair().of(block)
