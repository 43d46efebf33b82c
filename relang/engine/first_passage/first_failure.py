"""The time to a structure's first failure, while its parts go on being repaired."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relang.basics.caching import cached_property
from relang.engine.first_passage.joint_search import Joint
from relang.engine.first_passage.never_recovers import NeverRecovers
from relang.engine.first_passage.product_chain import joint_chain
from relang.engine.laws.base import ConstantRates
from relang.engine.laws.phase_type import ChainLifetime
from relang.engine.method import Acceptance, Method, Query, Refusal, provided
from relang.engine.static.decomposition import Decomposition
from relang.engine.static.modules import Leaf, Module, Vote, modules_under
from relang.errors import NoMethodError
from relang.expressions.operations import Op
from relang.lifetimes import Lifetime
from relang.lifetimes.earliest import Earliest
from relang.lifetimes.exponential import Exponential
from relang.limits import past_limit
from relang.solvers.ctmc import Chain

_FEW_NODES = 24  # so small a structure gets its mean from one chain, exactly, in place of a quadrature
_FEW_STATES = 200


def first_failure(modules: Decomposition) -> Lifetime:
    """Independent modules in series are solved apart; the first of their failures is the structure's."""
    counts = _in_series(modules.top)
    lives: list[tuple[Lifetime, int]] = []
    lasting: list[Module] = []  # those that never recover are evaluated together
    rate = 0.0
    for module, copies in counts.items():
        if isinstance(module, Leaf) and isinstance(module.law, ConstantRates):
            rate += copies * module.law.rate
        elif module.recovers or (isinstance(module, Leaf) and len(counts) == 1):
            lives.append((modules.planner.solve(FirstFailure(modules, module)), copies))
        else:
            lasting += [module] * copies
    if rate:
        lives.append((Exponential(rate), 1))
    if lasting:
        together = lasting[0] if len(lasting) == 1 else Vote(len(lasting), tuple(lasting))
        lives.append((modules.planner.solve(FirstFailure(modules, together)), 1))
    if len(lives) == 1 and lives[0][1] == 1 and not lasting:
        return lives[0][0]
    return _Whole(lives, modules)


def _in_series(top: Module) -> Counter[Module]:
    """The modules whose first failure is the top's, and how often each occurs."""
    counts = Counter({top: 1})
    for module in reversed(modules_under([top])):
        if module in counts and module.recovers and isinstance(module, Vote) and module.k == len(module.children):
            copies = counts.pop(module)
            for child in module.children:
                counts[child] += copies
    return counts


@dataclass
class FirstFailure(Query[Lifetime]):
    wanted = "the first failure of a module"

    modules: Decomposition
    module: Module

    @cached_property
    def joint_chain(self) -> Joint | NoMethodError:
        """As much of the chain until the module is down as the limit allows, or why it has none."""
        try:
            return joint_chain(self.modules, self.module.root, until_down=True)
        except NoMethodError as obstacle:
            return obstacle


class OwnLifetime(Method[FirstFailure, Lifetime]):
    answers, name, accuracy = FirstFailure, "the part's own lifetime", "exact"
    scope = "One unit or chain"

    def solve(self, query: FirstFailure) -> Lifetime | Refusal:
        module = query.module
        return module.law.first_failure() if isinstance(module, Leaf) else Refusal("it is not one part")


class AvailabilityAsReliability(Method[FirstFailure, Lifetime]):
    answers, name, accuracy = FirstFailure, "reliability as availability", "exact"
    scope = "Nothing that comes up again"

    def accepts(self, query: FirstFailure) -> Acceptance:
        return provided(not query.module.recovers, "it can come up again")

    def solve(self, query: FirstFailure) -> Lifetime:
        return NeverRecovers(query.module)


class ProductChain(Method[FirstFailure, Lifetime]):
    answers, name, accuracy = FirstFailure, "product chain, alike parts counted", "exact"
    scope = "Constant rates or gamma laws of whole shape, within `--max-joint-states`"

    def solve(self, query: FirstFailure) -> Lifetime | Refusal:
        joint = query.joint_chain
        if isinstance(joint, NoMethodError):
            return Refusal.of(joint)
        if not joint.complete:
            what = f"the chain for the first failure of {query.modules.name(query.module.root)}"
            return Refusal.of(past_limit("joint_states", what, "estimate it with simulate(...)"))
        return _until_down(joint)


def _until_down(joint: Joint) -> Lifetime:
    return ChainLifetime(joint.chain.stopped_outside(np.arange(joint.chain.size) < joint.chain.size - 2))


class _Whole(Earliest):
    def __init__(self, lives: Sequence[tuple[Lifetime, int]], modules: Decomposition) -> None:
        super().__init__(lives)
        self._mean = MeanLife(modules, lives)

    def mean(self) -> float:
        return self._mean.modules.planner.solve(self._mean)


@dataclass
class MeanLife(Query[float]):
    wanted = "the MTTF of modules in series"

    modules: Decomposition
    lives: Sequence[tuple[Lifetime, int]]

    @cached_property
    def small_chain(self) -> Lifetime | None:
        joint = joint_chain(self.modules, self.modules.root, until_down=True, most=_FEW_STATES)
        return _until_down(joint) if joint.complete else None


class MeanByOneChain(Method[MeanLife, float]):
    answers, name, accuracy = MeanLife, "one Markov chain", "exact"
    scope = f"A few parts with constant rates, and up to {_FEW_STATES} states"

    def accepts(self, query: MeanLife) -> Acceptance:
        modules = query.modules
        sources = [node.data.process.chain for node in modules.order if node.op == Op.SOURCE]
        if len(modules.order) > _FEW_NODES or any(chain.size > _FEW_STATES for chain in sources):
            return Refusal("it is too large")
        leaves = (module for module in modules.modules.values() if isinstance(module, Leaf))
        is_markov = all(not leaf.law.is_lazy and leaf.law.markov() for leaf in leaves)
        return provided(is_markov and all(isinstance(chain, Chain) for chain in sources), "its rates are not constant")

    def solve(self, query: MeanLife) -> float | Refusal:
        return query.small_chain.mean() if query.small_chain else Refusal("it has too many states")


class MeanByQuadrature(Method[MeanLife, float]):
    answers, name, accuracy = MeanLife, "integral of the reliability", "numerical"
    scope = "Any other"

    def solve(self, query: MeanLife) -> float:
        return Earliest(query.lives).mean()
