"""The time to a structure's first failure, while its parts go on being repaired."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from functools import partial

import numpy as np

from relang.basics.accuracy import note
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.engine.dynamic.dependent_groups import Namer
from relang.engine.dynamic.reduce import equivalent_unit
from relang.engine.first_passage.product_chain import Joint, joint_chain
from relang.engine.first_passage.truncation_bounds import dominant_terms
from relang.engine.laws.base import ConstantRates
from relang.engine.laws.phase_type import ChainLifetime
from relang.engine.laws.sources import Clock
from relang.engine.static.module_evaluator import Evaluator
from relang.engine.static.modules import Decomposition, Leaf, Module, Vote, modules_under
from relang.expressions.graph import Expr, rewrite
from relang.expressions.operations import Op
from relang.lifetimes import Lifetime
from relang.lifetimes.earliest import Earliest
from relang.lifetimes.exponential import Exponential
from relang.limits import past_limit
from relang.solvers.numerics.special import log_of_pair
from relang.solvers.numerics.two_state import State

_DEEP = 1e-200
_FEW_NODES = 24  # so small a structure gets its mean from one chain, exactly, in place of a quadrature
_FEW_STATES = 200
_TALLEST_KEY = 50  # keys are compared by recursion


def first_failure(modules: Decomposition, name: Namer) -> Lifetime:
    """Independent modules in series are solved apart; the first of their failures is the structure's."""
    counts: Counter[Module] = Counter({modules.top: 1})
    for module in reversed(modules_under([modules.top])):
        if module in counts and module.recovers and isinstance(module, Vote) and module.k == len(module.children):
            copies = counts.pop(module)
            for child in module.children:
                counts[child] += copies
    lives: list[tuple[Lifetime, int]] = []
    lasting: list[Module] = []
    rate = 0.0
    for module, copies in counts.items():
        if isinstance(module, Leaf) and isinstance(module.law, ConstantRates):
            rate += copies * module.law.rate
        elif isinstance(module, Leaf) and (module.recovers or len(counts) == 1):
            lives.append((module.law.first_failure(), copies))
        elif module.recovers:
            lives.append((_redundant(modules, module, name), copies))
        else:
            lasting += [module] * copies
    if rate:
        lives.append((Exponential(rate), 1))
    if lasting:
        lives.append((_NeverRecovers(lasting[0] if len(lasting) == 1 else Vote(len(lasting), tuple(lasting))), 1))
    if len(lives) == 1 and lives[0][1] == 1 and not lasting:
        return lives[0][0]
    return _Whole(lives, modules, name)


def _redundant(modules: Decomposition, module: Module, name: Namer) -> Lifetime:
    joint = joint_chain(modules, module.root, name, until_down=True)
    if joint.complete:
        return _until_down(joint)
    if joint.chain.size > 2 and (life := dominant_terms(joint, module, partial(_collapsed, modules, module, name))):
        return life
    what = f"the chain for the first failure of {name(module.root)}"
    raise past_limit("joint_states", what, "estimate it with simulate(...)")


def _until_down(joint: Joint) -> Lifetime:
    return ChainLifetime(joint.chain.stopped_outside(np.arange(joint.chain.size) < joint.chain.size - 2))


def _collapsed(modules: Decomposition, module: Module, name: Namer) -> Lifetime | None:
    parts = [part for part in modules.inputs_of(module.root) if part.op != Op.UNIT]
    units = {kind: equivalent_unit(kind.root, name) for kind in {modules.of[part] for part in parts}}
    if not parts or not all(units.values()):
        return None
    swaps = {part: Expr(Op.UNIT, (), unit.data) for part in parts if (unit := units[modules.of[part]])}
    return first_failure(Decomposition(rewrite([module.root], lambda node, _: swaps.get(node))[0], name), name)


class _Whole(Earliest):
    def __init__(self, lives: Sequence[tuple[Lifetime, int]], modules: Decomposition, name: Namer) -> None:
        super().__init__(lives)
        self._modules, self._name = modules, name

    @cached_property
    def _one_chain(self) -> Lifetime | None:
        modules = self._modules
        if len(modules.order) > _FEW_NODES:
            return None
        forms = [module.law.markov() for module in modules.modules.values() if isinstance(module, Leaf)]
        sources = [node.data.process.chain for node in modules.order if node.op == Op.SOURCE]
        if not all(forms) or any(chain.size > _FEW_STATES for chain in sources):
            return None
        joint = joint_chain(modules, modules.root, self._name, until_down=True, most=_FEW_STATES)
        return _until_down(joint) if joint.complete else None

    def mean(self) -> float:
        return self._one_chain.mean() if self._one_chain else super().mean()


class _NeverRecovers(Lifetime):
    """A structure that stays down once it is down, so that its reliability is its availability."""

    def __init__(self, module: Module) -> None:
        self._evaluator = Evaluator([module])
        self._module = module
        self.timeless = module.timeless

    def _state(self, t: Array, flows: bool) -> State:
        note("exact", "independent modules")
        ever = np.isinf(t)
        state = self._evaluator.state(Clock(np.where(ever, 0.0, t)), flows).pick(0)
        if ever.any():
            for part, last in zip(state, self._evaluator.state(Clock(t[:1], True), flows), strict=True):
                if part is not None:
                    part[ever] = last[0, 0]
        return state

    def tails(self, t: Array) -> tuple[Array, Array]:
        state = self._state(t, False)
        return np.minimum(state.up, 1.0), np.minimum(state.down, 1.0)

    def pdf(self, t: Array) -> Array:
        return np.asarray(self._state(t, True).fails)

    def _deepened(self, values: Array, divisor: Array, t: Array, wide: Callable[[State], Array]) -> Array:
        if (deep := (divisor < _DEEP) & (t < np.inf)).any():
            values[deep] = self._evaluator.wide(t[deep], wide)
        return values

    def H(self, t: Array) -> Array:
        up, down = self.tails(t)
        return self._deepened(-log_of_pair(up, down), up, t, lambda state: -state.up.log())

    def log_cdf(self, t: Array) -> Array:
        up, down = self.tails(t)
        return self._deepened(log_of_pair(down, up), down, t, lambda state: state.down.log())

    def h(self, t: Array) -> Array:
        up, _, fails, _ = self._state(t, True)
        return self._deepened(fails / up, up, t, lambda state: state.fails.over(state.up))

    def reversed_h(self, t: Array) -> Array:
        _, down, fails, _ = self._state(t, True)
        return self._deepened(fails / down, down, t, lambda state: state.fails.over(state.down))

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        return sorted({time for law in self._evaluator.laws for time in law.breakpoints(until)})

    def jumps(self) -> Sequence[float]:
        return [time for law in self._evaluator.laws for time in law.first_failure().jumps()]

    def key(self) -> Hashable:
        """Equal for alike trees of votes, and for a block of one unit and that unit."""
        keys: dict[Module, Hashable] = {}
        for module in self._evaluator.modules:
            if isinstance(module, Leaf):
                keys[module] = module.law.key()
            elif isinstance(module, Vote) and module.height < _TALLEST_KEY:
                children = Counter(keys[child] for child in module.children)
                alone = len(module.children) == 1
                keys[module] = next(iter(children)) if alone else ("vote", module.k, frozenset(children.items()))
            else:
                return id(self)
        return keys[self._module]

    def constant_rate(self) -> float | None:
        rates: dict[Module, float] = {}
        for module in self._evaluator.modules:
            if isinstance(module, Vote) and module.k == len(module.children):
                rates[module] = sum(rates[child] for child in module.children)
            elif isinstance(module, Leaf) and (rate := module.law.first_failure().constant_rate()) is not None:
                rates[module] = rate
            else:
                return None
        return rates[self._module]
