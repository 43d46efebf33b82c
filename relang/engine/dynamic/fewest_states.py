"""A lower bound on the states of the chain of some rules, by which one that is far too large is refused at once."""

from __future__ import annotations

import math
from collections.abc import Sequence

from relang.engine.dynamic.crew_rule import CrewRule
from relang.engine.dynamic.dependent_groups import leaves_of
from relang.engine.dynamic.group_rules import Coverage
from relang.engine.dynamic.stock_rule import StockRule
from relang.expressions.graph import Expr


def fewest_states(groups: Sequence[Expr], pools: Sequence[Sequence[Expr]]) -> int:
    """The `pools` are of units that fail and then stay down a while. Any number can, unless a rule may halt them."""
    halted = {leaf for group in groups if group.data.rule.may_halt for leaf in leaves_of(group)}
    sizes = {pool[0]: len(pool) for pool in pools if pool[0] not in halted}
    by_chance = {member for group in groups if _tosses(group) for member in group.args}
    ways = [(size + 1) * (size + 2) // 2 if unit in by_chance else size + 1 for unit, size in sizes.items()]
    bounds = [math.prod(ways)]
    for group in groups:
        if (unordered := _served_at_once(group)) is not None:
            queued = {unit: sizes[unit] for unit in group.args if unit in sizes}
            orders = math.factorial(sum(queued.values())) // math.prod(map(math.factorial, queued.values()))
            tosses = sum(size for unit, size in queued.items() if unit in by_chance)
            bounds.append(max(orders // math.factorial(unordered), 1) * 2 ** max(tosses - unordered, 0))
    return max(bounds)


def _tosses(group: Expr) -> bool:
    return isinstance(rule := group.data.rule, Coverage) and 0 < rule.coverage < 1


def _served_at_once(group: Expr) -> int | None:
    """Of a rule that keeps all its inputs in one queue: how many at its head are in no order."""
    rule = group.data.rule
    if isinstance(rule, CrewRule) and not rule.pre_emptive:
        return rule.crews
    if isinstance(rule, StockRule) and len(rule.stores) == 1 and len(rule.stores[0].units) == len(group.args):
        return 0
    return None
