"""The first failure of a module with units that are repaired at once.

Such a unit brings the module down only if it is critical at the instant when it fails. Two never fail together, unless
their lives have fixed times.
"""

from __future__ import annotations

import numpy as np

from relang.engine.dynamic.dependent_groups import Surrogate, leaves_of
from relang.engine.first_passage.first_failure import FirstFailure
from relang.engine.first_passage.product_chain import joint_chain
from relang.engine.laws.alternating_renewal import Renewed
from relang.engine.laws.base import ConstantRates
from relang.engine.laws.phase_type import ChainLifetime
from relang.engine.method import Method, Refusal
from relang.engine.static.decomposition import Decomposition
from relang.errors import NoMethodError
from relang.expressions.evaluate import evaluate
from relang.expressions.graph import Expr, rewrite
from relang.expressions.operations import Op
from relang.lifetimes import Lifetime
from relang.lifetimes.base import Timeless
from relang.lifetimes.earliest import Earliest
from relang.lifetimes.exponential import Exponential
from relang.lifetimes.fixed import is_instant
from relang.solvers.ctmc import Chain

_AT_ONCE = 1e200  # a repair rate that only marks the states which take no time


class InstantRepairs(Method[FirstFailure, Lifetime]):
    answers, name, accuracy = FirstFailure, "failures of critical units", "exact"
    scope = "Units with `mttr = 0`: alone, with any lives but fixed ones, or with constant rates throughout"

    def solve(self, query: FirstFailure) -> Lifetime | Refusal:
        leaves = leaves_of(query.module.root)
        lives = {leaf: leaf.data.law.life for leaf in leaves if is_repaired_at_once(leaf)}
        if not lives:
            return Refusal("no unit is repaired at once")
        return _alone(query.module.root, lives) if len(lives) == len(leaves) else _among_others(query, lives)


def is_repaired_at_once(leaf: Expr) -> bool:
    law = leaf.data.law if leaf.op is Op.UNIT else None
    return isinstance(law, Renewed) and is_instant(law.repair) and not law.life.atoms.times.size


def _alone(root: Expr, lives: dict[Expr, Lifetime]) -> Lifetime:
    """All the others are always up, so the critical units are always the same."""
    failed = np.arange(-1, len(lives))  # none, and then each in turn
    starts_up, *survives = evaluate([root], {unit: failed != place for place, unit in enumerate(lives)})[0]
    if not starts_up:
        return Timeless(0.0, 1.0)
    critical = [(life, 1) for life, is_spare in zip(lives.values(), survives, strict=True) if not is_spare]
    return Earliest(critical or [(Exponential(0.0), 1)])


def _among_others(query: FirstFailure, lives: dict[Expr, Lifetime]) -> Lifetime | Refusal:
    """A failure that leaves the module up changes nothing, so the states that it leads to are dropped."""
    rates = {unit: life.constant_rate() for unit, life in lives.items()}
    if not all(rates.values()):
        return Refusal("a unit that is repaired at once has no constant rate")
    marked = {
        unit: Expr(Op.UNIT, (), Surrogate(ConstantRates(rate, _AT_ONCE), unit.data)) for unit, rate in rates.items()
    }
    root = rewrite([query.module.root], lambda node, _: marked.get(node))[0]
    modules = Decomposition(root, query.modules.name, query.modules.planner)
    try:
        joint = joint_chain(modules, modules.root, until_down=True)
    except NoMethodError as obstacle:
        return Refusal(obstacle.message)
    if not joint.complete:
        return Refusal("it has too many states")
    chain = joint.chain
    takes_time = chain.exit_rates < _AT_ONCE
    kept = takes_time[chain.sources] & takes_time[chain.targets]
    lasting = Chain(chain.sources[kept], chain.targets[kept], chain.rates[kept], chain.start)
    return ChainLifetime(lasting.stopped_outside(np.arange(chain.size) < chain.size - 2))
