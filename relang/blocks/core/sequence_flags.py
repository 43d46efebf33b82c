"""Which flags stay in the cut sets of an event tree's sequences.

A cut set is found with all other units working, which a flag of probability 1 never is. Where a success branch reads
such a flag, that would list sets that fail a system which must work, and miss others. So the flag is taken as failed.
One of probability 0 is taken as working, so that a sequence which cannot occur has no cut sets. Many flags would make
the diagrams far larger, so then all are fixed.
"""

from __future__ import annotations

from typing import NamedTuple

from relang.blocks.core.node import BlockNode, blocks_under
from relang.engine.analysis import Structure
from relang.engine.planner import analysed
from relang.engine.preprocess.flags import flags_among, with_flags_fixed
from relang.expressions.graph import GATES, Expr, walk
from relang.expressions.operations import Op
from relang.limits import MOST_FLAGS_IN_SEQUENCE


class Settled(NamedTuple):
    plan: Structure  # in which each flag is a leaf, or is gone
    fixed: list[Expr]


def with_flags_settled(block: BlockNode, plan: Structure) -> Settled | None:
    """None unless the block holds a sequence, and one of its flags must be fixed."""
    flags = plan.fixed_flags or flags_among(plan.modules.order)
    if not flags or not any(inner.is_sequence for inner in blocks_under([block])):
        return None
    fixed = flags
    if 0 < sum(not flag.data.law.certainly_up for flag in flags) <= MOST_FLAGS_IN_SEQUENCE:
        negated = under_negation(plan.expr)
        fixed = [flag for flag in flags if flag in negated or flag.data.law.certainly_up]
    if not fixed:
        return None
    if fixed == plan.fixed_flags:
        return Settled(plan, fixed)
    return Settled(analysed(with_flags_fixed(plan.expr, fixed), plan.name).with_flags, fixed)


def under_negation(root: Expr) -> set[Expr]:
    """All whose failure may bring the root up."""
    rising, falling = {root}, set[Expr]()
    for node in reversed(walk([root])[0]):
        for own, opposite in (rising, falling), (falling, rising):
            if node in own and node.op is not Op.NOT:
                own.update(node.args)
            if node in own and node.op not in GATES:
                opposite.update(node.args)
    return falling
