"""The lifetime of a structure that stays down once it is down."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from relang.basics.accuracy import note
from relang.basics.dimensions import Array
from relang.engine.laws.base import Unrepaired
from relang.engine.laws.sources import Clock
from relang.engine.static.module_evaluator import ModuleEvaluator
from relang.engine.static.modules import Leaf, Module, Vote
from relang.lifetimes import Lifetime
from relang.solvers.numerics.special import log_of_pair
from relang.solvers.numerics.two_state import State

_DEEP = 1e-200
_MOST_DRAWN = 30  # modules, past which a search is the quicker
_TALLEST_KEY = 50  # keys are compared by recursion


class NeverRecovers(Lifetime):
    """Its reliability is its availability."""

    def __init__(self, module: Module) -> None:
        self._evaluator = ModuleEvaluator([module])
        self._module = module
        self.timeless = module.timeless
        self._own = module.law.life if isinstance(module, Leaf) and isinstance(module.law, Unrepaired) else None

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
        if self._own:
            note("exact", "independent modules")
            return self._own.H(t)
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

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        """A vote fails with the k-th longest life of its members, which spares a search for each draw."""
        if len(self._evaluator.modules) > _MOST_DRAWN or not all(map(_is_drawn_by_parts, self._evaluator.modules)):
            return super().draw(generator, count)

        def lives(module: Module) -> Array:
            if isinstance(module, Vote):
                return np.asarray(np.sort([lives(child) for child in module.children], axis=0)[-module.k])
            assert isinstance(module, Leaf)
            return module.law.first_failure().draw(generator, count)

        return lives(self._module)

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


def _is_drawn_by_parts(module: Module) -> bool:
    if isinstance(module, Vote):
        return 0 < module.k <= len(module.children) <= _MOST_DRAWN
    return isinstance(module, Leaf) and isinstance(module.law, Unrepaired)
