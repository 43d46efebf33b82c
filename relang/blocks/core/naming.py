"""The names of blocks in results, and the rule that a name is one physical thing."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from relang.basics.caching import cached_property
from relang.blocks.core.node import BlockNode, Named, blocks_under
from relang.errors import RelangError
from relang.expressions.graph import Expr, walk
from relang.expressions.operations import Op


def full_name(named: Named | None) -> str | None:
    """The dotted name of a block or instance, if every scope around it has a name."""
    parts = []
    while named is not None:
        if not isinstance(named.name, str):
            return None
        parts.append(named.name)
        named = named.scope
    return ".".join(filter(None, reversed(parts)))  # an instance's `system` has the empty name


class BareScope(NamedTuple):
    """A scope that holds nothing but a name. Without one, the names in it are relative."""

    name: str | None
    scope: None = None


def owner_of(holder: object) -> object:
    """The block that a leaf's data stand for: the engine's own leaves name it as their `owner`."""
    return holder if isinstance(holder, BlockNode) else getattr(holder, "owner", holder)


def groups_beside(leaf: Expr, names: Mapping[BlockNode, str]) -> str:
    """The start of the name of a leaf that stands for several groups, none of which is inside another."""
    holder = leaf.args[0].data if leaf.op is Op.VIEW else leaf.data
    return "".join(f"{names[group]} + " for group in getattr(holder, "beside", ()) if group in names)


def paths(roots: Sequence[BlockNode]) -> dict[BlockNode, str]:
    """A distinct name for each block, such as `shelf.line[2]`, users first."""
    found: dict[BlockNode, str] = {}
    prefixes: dict[BlockNode, str] = {}
    places: dict[BlockNode, tuple[BlockNode, int]] = {}
    users: dict[BlockNode, list[BlockNode]] = {}
    taken: Counter[str] = Counter()
    for block in reversed(blocks_under(roots)):
        parent, position = places.get(block, (None, 0))
        prefix = prefixes[parent] if parent else ""
        path = full_name(block) or (f"{prefix}{block.name}" if block.name else None)
        path = path or block.path_among(users.pop(block, ()), found, prefixes) or block.label
        if not path:
            path = block.kind if not parent else f"{found[parent][-200:]}[{position}]"
        taken[path] += 1
        found[block] = path if taken[path] == 1 else f"{path}#{taken[path]}"
        prefixes[block] = found[block] + "." if block.is_scope else prefix
        for position, member in enumerate(block.members):
            places[member] = block, position
            users.setdefault(member, []).append(block)
    return found


class _Names:
    """Names expressions by the blocks they stand for. The names are worked out when first needed."""

    def __init__(self, roots: Sequence[BlockNode]) -> None:
        self._roots = roots

    @cached_property
    def _paths(self) -> dict[BlockNode, str]:
        return paths(self._roots)

    @cached_property
    def _blocks(self) -> dict[Expr, BlockNode]:
        return {vars(block)["up_expr"]: block for block in self._paths if "up_expr" in vars(block)}

    @cached_property
    def _users(self) -> dict[BlockNode, BlockNode]:
        return {member: block for block in self._paths for member in block.members}

    def _lineage(self, leaf: Expr) -> list[BlockNode]:
        if not isinstance(owner := owner_of(leaf.data), BlockNode):
            return []
        line = [owner]
        while line[-1] in self._users:
            line.append(self._users[line[-1]])
        return line

    def __call__(self, expr: Expr) -> str:
        if expr in self._blocks:
            return self._paths[self._blocks[expr]]
        # The engine has rewritten it, so take the smallest block that holds both of its ends.
        if not (leaves := [node for node in walk([expr])[0] if node.op in (Op.UNIT, Op.SOURCE)]):
            return "a constant"
        others = self._paths.keys() & self._lineage(leaves[-1])
        name = next((self._paths[block] for block in self._lineage(leaves[0]) if block in others), "a group")
        return groups_beside(leaves[0], self._paths) + name if len(leaves) == 1 else name


def namer(roots: Sequence[BlockNode]) -> Callable[[Expr], str]:
    return _Names(roots)


def check_identity(roots: Sequence[BlockNode]) -> None:
    """Refuse a lifetime that stands for two units, and a unit beside its own common-cause form."""
    claims: dict[int, BlockNode] = {}
    blocks = blocks_under(roots)
    for block in blocks:
        if claim := block.claim:
            first = claims.setdefault(id(claim.thing), block)
            if first.claim and first.claim.way is not claim.way:
                raise _conflict(blocks, first, block)
    for block in blocks if claims else ():
        if id(block) in claims:
            raise _conflict(blocks, claims[id(block)], block)


def _conflict(blocks: list[BlockNode], first: BlockNode, second: BlockNode) -> RelangError:
    holds: dict[BlockNode, set[BlockNode]] = {}
    for block in blocks:
        holds[block] = ({block} & {first, second}).union(*(holds[member] for member in block.members))
    span = next((block.origin for block in blocks if len(holds[block]) == 2 and block.origin), None)
    thing = first.claim.thing if first.claim else None
    if isinstance(thing, BlockNode):
        name = full_name(thing) or thing.label or "a unit"
        return RelangError(
            f"{name} is used beside its own common_cause form, or in two of them",
            "use only the blocks that one call of common_cause returns",
            span,
        )
    return RelangError(
        f"the lifetime {thing} stands twice in one structure: is that one unit or several?",
        "for independent units write copies(L, 2); for one shared unit write X = unit(life = L) and use X",
        span,
    )
