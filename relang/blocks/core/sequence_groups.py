"""Dependent groups and chains in the cut sets and importance of an event tree's outcomes, and under NOT gates.

The engine makes one leaf of all that a block asks about such a part. That leaf is the part's failure only if the part
is asked about as a whole, and never in a success branch.
"""

from __future__ import annotations

from collections.abc import Container
from contextlib import suppress
from typing import NamedTuple

from relang.blocks.core.measures import BlockMeasures
from relang.blocks.core.naming import full_name
from relang.blocks.core.node import BlockNode, blocks_under
from relang.blocks.core.sequence_flags import under_negation
from relang.blocks.core.whole_parts import is_shock
from relang.engine.analysis import Structure
from relang.engine.dynamic.dependent_groups import TIES, Surrogate, leaves_of
from relang.engine.importance import OfStructure
from relang.engine.planner import analysed
from relang.errors import RelangError
from relang.expressions.graph import GATES, Expr, rewrite, walk
from relang.expressions.operations import Op

_PLAIN = GATES | {Op.NOT, Op.UNIT, Op.CONST}


class Split(NamedTuple):
    """A group or chain that is asked about in some other way than whether it is up."""

    reason: str
    leaves: set[Expr]


def with_whole_groups(block: BlockNode, plan: Structure) -> tuple[Structure, list[BlockNode], list[Split]]:
    """The plan with a leaf of its own for each group in a success branch; those groups; and those that are split.

    Only an outcome is searched for those: in any other block, the user has written that part's logic.
    """
    root = plan.expr
    order, nodes = walk([root])
    if not any(node.op in TIES or node.op is Op.SOURCE for node in order):
        return plan, [], []
    inside = blocks_under([block])
    has_a_sequence = any(inner.is_sequence for inner in inside)
    if not has_a_sequence and not any(node.op is Op.NOT for node in order):
        return plan, [], []
    free, negated = set(plan.with_flags.modules.order), under_negation(root)
    groups = _groups_among(inside, {root, *nodes})
    whole: dict[Expr, BlockMeasures] = {}
    splits: list[Split] = []
    covered: set[Expr] = set()
    for expr in (node for node in reversed(order) if node in groups):  # the outermost first
        group, leaves = groups[expr], leaves_of(expr)
        if covered.issuperset(bound := [leaf for leaf in leaves if leaf.op is Op.SOURCE or leaf not in free]):
            continue
        covered.update(bound)
        beside = _read_beside(root, expr)
        if apart := next((leaf for leaf in bound if leaf in beside), None):
            name = full_name(group) or group.label or f"{group.kind}(...)"
            how = "in several ways" if apart.op is Op.SOURCE else f"apart from its group `{name}`"
            splits.append(Split(f"`{plan.name(apart)}` is asked about {how}", set(bound)))
        elif expr in negated and bound == leaves and set(walk([root], {expr})[0]).isdisjoint(leaves):
            assert isinstance(group, BlockMeasures)
            whole[expr] = group
    if whole:
        own = {expr: Expr(Op.UNIT, (), Surrogate(OfStructure(group.plan), group)) for expr, group in whole.items()}
        plan = analysed(rewrite([root], lambda node, _: own.get(node))[0], plan.name)
    return plan, list(whole.values()), splits if has_a_sequence else []


def _groups_among(blocks: list[BlockNode], nodes: Container[Expr]) -> dict[Expr, BlockNode]:
    """The dependent groups, the chains, and the conditions on either, by their expressions."""
    groups: dict[Expr, BlockNode] = {}
    for block in blocks:
        with suppress(RelangError):  # from a chain that does not say when it is up
            expr = block.up_expr
            only_keeps_ties = expr.op is Op.CREWS and expr.data is None
            is_of_a_shock = is_shock(block) or (expr.op is Op.HOLDS and is_shock(expr.args[0].data))
            if expr in nodes and expr.op not in _PLAIN and not only_keeps_ties and not is_of_a_shock:
                groups.setdefault(expr, block)
    return groups


def _read_beside(root: Expr, group: Expr) -> set[Expr]:
    """The nodes that the root's value is made of, short of this group."""
    read = {root}
    for node in reversed(walk([root])[0]):
        if node in read and node is not group:
            read.update(node.args[:1] if node.op is Op.CREWS else node.args)
    return read
