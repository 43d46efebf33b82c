"""Splits the rules that can be, since the event loop tabulates a rule for each set of failed inputs that it meets."""

from __future__ import annotations

from relang.engine.dynamic.group_rules import Coverage
from relang.engine.dynamic.rule import ruled
from relang.expressions.graph import Expr, at_least, rewrite
from relang.expressions.operations import Op


def in_small_rules(root: Expr) -> Expr:
    """A group with imperfect coverage becomes a vote, in series with one rule for each member."""

    def split(node: Expr, args: tuple[Expr, ...]) -> Expr | None:
        if node.op is not Op.RULE or type(rule := node.data.rule) is not Coverage or len(args) == 1:
            return None
        are_covered = [ruled(Coverage(0, rule.coverage), [member], node.data.owner) for member in args]
        return Expr(Op.AND, (at_least(rule.k, args), *are_covered) if rule.k else tuple(are_covered))

    return rewrite([root], split)[0]
