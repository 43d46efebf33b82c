"""Which parts of an expression can trade places without changing it.

From the root down, each node is labelled by the places in which it is used, and nodes with equal labels get one role.
It is one pass, and may miss a symmetry that only a search for automorphisms would find.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence

from relang.engine.reductions import Reduction, may_apply
from relang.expressions.graph import SYMMETRIC, Expr
from relang.expressions.operations import Op


def roles(order: Sequence[Expr], symmetric: frozenset[Op] = SYMMETRIC) -> dict[Expr, int]:
    """Nodes with one role are used in the same way; if they are also alike, they are interchangeable.

    `order` has arguments first. A user that has no other argument but constants is looked through, so that two
    units of one capacity in a sum have one role.
    """
    if not may_apply(Reduction.SYMMETRY):
        return {node: number for number, node in enumerate(order)}
    places: dict[Expr, Counter[Hashable]] = {node: Counter() for node in order}
    numbers: dict[Hashable, int] = {}
    role: dict[Expr, int] = {}
    for node in reversed(order):
        role[node] = numbers.setdefault(frozenset(places[node].items()), len(numbers))
        alone = sum(not arg.op.is_constant for arg in node.args) == 1 and node.op is not Op.VIEW
        for position, arg in enumerate(node.args):
            if arg not in places:
                continue
            if alone:
                constants = tuple(other.value for other in node.args if other.op.is_constant)
                places[arg][node.op, node.data, constants, position, role[node]] += 1
            else:
                places[arg][node, None if node.op in symmetric else position] += 1
    return role
