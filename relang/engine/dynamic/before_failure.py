"""Leaves out the rules that do nothing before a block's first failure."""

from __future__ import annotations

from relang.engine.dynamic.dependent_groups import is_stock
from relang.engine.dynamic.group_rules import Pausing
from relang.engine.planned_stops import has_stops
from relang.expressions.graph import TRUE, Expr, rewrite, walk
from relang.expressions.operations import Op


def without_idle_rules(root: Expr) -> Expr:
    """An expression with the same first failure, or else the same expression.

    Nothing pauses while the whole is up, if it needs the pausing block; nor is a part taken from a stock, if it needs
    all the units of that. Neither holds if a planned stop can take it down.
    """
    needed, pending = {root}, [root]
    while pending:
        node = pending.pop()
        args = node.args if node.op is Op.AND or _pauses(node) else node.args[:1] if node.op is Op.CREWS else ()
        pending += [arg for arg in args if arg not in needed]
        needed.update(args)
    if not any(_pauses(node) or node.op is Op.CREWS for node in needed) or has_stops(root):
        return root
    idle = {node: TRUE for node in walk([root])[0] if is_stock(node) and needed.issuperset(node.args)}

    def plain(node: Expr, args: tuple[Expr, ...]) -> Expr | None:
        return args[0] if node in needed and _pauses(node) else idle.get(node)

    return rewrite([root], plain)[0]


def _pauses(node: Expr) -> bool:
    return node.op is Op.RULE and type(node.data.rule) is Pausing
