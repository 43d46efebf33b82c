"""The value of expressions when given parts have failed and all else is at its best."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from relang.expressions.evaluate import apply
from relang.expressions.graph import Expr, values_by_state, walk
from relang.expressions.operations import Op


def nominal_values(roots: Sequence[Expr], failed: Sequence[Expr]) -> list[float]:
    lost = set(failed)
    # A chain is read anew for each use, so it is the source that fails.
    lost |= {expr.args[0] for expr in failed if expr.op in (Op.READING, Op.VIEW)}
    values: dict[Expr, Any] = {}
    for node in walk(roots)[0]:
        args = [values[arg] for arg in node.args]
        if node.op in (Op.UNIT, Op.SOURCE) or (node in lost and not node.op.is_constant):
            values[node] = node not in lost
        elif node.op in (Op.READING, Op.VIEW):
            values[node] = args[0] and values_by_state(node).max()
        elif node.op is Op.RULE:
            rule, up = node.data.rule, tuple(map(bool, args))
            values[node] = rule.is_up(rule.nominal(up), up)
        elif node.op is Op.HOLDS:
            rule, up = node.args[0].data.rule, tuple(bool(values[member]) for member in node.args[0].args)
            values[node] = rule.holds(rule.nominal(up), up, node.data)
        else:
            values[node] = args[0] if node.op.facts.transparent or node.op is Op.ALL else apply(node, args)
    return [float(values[root]) for root in roots]
