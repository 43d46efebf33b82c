"""Restates the rules that can be, since the event loop tabulates a rule for each set of failed inputs that it meets."""

from __future__ import annotations

from dataclasses import dataclass

from relang.engine.dynamic.group_rules import Coverage, LoadSharing, pace_under_load
from relang.engine.dynamic.rule import Flags, Rule, ruled
from relang.expressions.graph import Expr, at_least, rewrite
from relang.expressions.operations import Op

_FEW_MEMBERS = 10


@dataclass(frozen=True)
class _LoadByCount(Rule[None]):
    """Load sharing of single units. Input j says whether more than j are up, so there are only n + 1 situations."""

    k: int
    exponent: float

    def start(self, inputs: int) -> None:
        return None

    def is_up(self, state: None, up: Flags) -> bool:
        return up[self.k - 1]

    def ageing(self, state: None, up: Flags, i: int) -> float:
        return pace_under_load(len(up), max(up.count(True), 1), self.exponent)

    def could_be_up(self, inputs: tuple[Expr, ...]) -> Expr:
        return inputs[self.k - 1]


def in_small_rules(root: Expr) -> Expr:
    """Imperfect coverage becomes one rule for each member, and a load that many units share goes by their number."""

    def restated(node: Expr, args: tuple[Expr, ...]) -> Expr | None:
        if node.op is not Op.RULE or len(args) == 1:
            return None
        if type(rule := node.data.rule) is Coverage:
            enough = [at_least(rule.k, args)] if rule.k else []
        elif type(rule) is LoadSharing and len(args) > _FEW_MEMBERS and all(arg.op is Op.UNIT for arg in args):
            counts = [at_least(count + 1, args) for count in range(len(args))]
            enough = [ruled(_LoadByCount(rule.k, rule.exponent), counts, node.data.owner)]
        else:
            return None
        at_risk = args if rule.coverage < 1 else ()
        return Expr(Op.AND, (*enough, *(ruled(Coverage(0, rule.coverage), [one], node.data.owner) for one in at_risk)))

    return rewrite([root], restated)[0]
