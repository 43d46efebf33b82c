"""First failure of a repaired structure whose chain is too large: the dominant terms, with proven bounds.

Only the likeliest states, those with few failures, are kept (Ushakov and Chakravarty). Counting every other state as
down gives a shorter life, and counting it as safe for ever a longer one. Where the structure is monotone in two-state
units, these are known too:

- Leaving out a failure, or repairing everything, can only lengthen the life.
- The life from new is at least an exponential one of mean MTBF, since the chain is reversible.
- No state is better than new, so R(m·s) ≤ A(s)^m.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from relang.basics.accuracy import WithBounds, note
from relang.basics.dimensions import Array
from relang.engine.first_passage.joint_search import Joint
from relang.engine.laws.base import ConstantRates
from relang.engine.laws.phase_type import ChainLifetime
from relang.engine.laws.sources import LONG_RUN, Clock
from relang.engine.static.module_evaluator import ModuleEvaluator
from relang.engine.static.modules import Module
from relang.lifetimes import Lifetime
from relang.lifetimes.exponential import Exponential
from relang.lifetimes.succession import Delayed
from relang.solvers.ctmc import Chain
from relang.solvers.numerics.special import log_of_pair

_CLOSE = 1.01


class _Envelope(Lifetime):
    """At each time, the best of several bounds on R."""

    def __init__(self, lives: Sequence[Lifetime], *, lower: bool) -> None:
        self._lives, self._lower = lives, lower

    def H(self, t: Array) -> Array:
        return np.asarray((np.min if self._lower else np.max)([life.H(t) for life in self._lives], axis=0))

    def mean(self) -> float:
        return (max if self._lower else min)(life.mean() for life in self._lives)


class Dominant(Lifetime):
    def __init__(self, estimate: Lifetime, shorter: Lifetime, longer: Lifetime, method: str) -> None:
        self._chosen, self._bounds, self._method = estimate, (shorter, longer), WithBounds(method)

    @property
    def _estimate(self) -> Lifetime:
        note("approximate", self._method)
        return self._chosen

    def H(self, t: Array) -> Array:
        return self._estimate.H(t)

    def h(self, t: Array) -> Array:
        return self._estimate.h(t)

    def mean(self) -> float:
        return self._estimate.mean()

    def bounding(self) -> tuple[Lifetime, Lifetime]:
        return self._bounds


def dominant_terms(joint: Joint, module: Module, collapsed: Callable[[], Lifetime | None]) -> Lifetime | None:
    """`collapsed` gives the life with each child module replaced by a unit of its MTBF and MTTR."""
    chain, size = joint.chain, joint.chain.size
    states, escaping = np.arange(size), chain.targets == size - 2
    pessimistic = ChainLifetime(chain.stopped_outside(states < size - 2))
    # Escapes by repair go to the first state, which is all new; those by failure do not happen.
    targets = np.where(escaping, np.where(joint.mending, 0, chain.sources), chain.targets)
    kept = targets != chain.sources
    suppressed = Chain(chain.sources[kept], targets[kept], chain.rates[kept], chain.start)
    optimistic = ChainLifetime(suppressed.stopped_outside(states < size - 1))
    shorter: list[Lifetime] = [pessimistic]
    longer: list[Lifetime] = [ChainLifetime(chain.stopped_outside(states < size - 1))]
    evaluator = ModuleEvaluator([module])
    steady = None if any(law.doomed for law in evaluator.laws) else _steady(evaluator)
    if module.monotone and joint.failures is not None and chain.start[0] == 1 and not joint.failures[0]:
        longer = [optimistic, *_by_restarting(evaluator, float(chain.exit_rates[0]))]
        if steady and all(isinstance(law, ConstantRates) for law in evaluator.laws):
            shorter.append(steady)
    bounds = _Envelope(shorter, lower=True), _Envelope(longer, lower=False)
    kept_states = f"dominant terms, {size - 2:,} states kept"
    if optimistic.mean() <= _CLOSE * bounds[0].mean() < math.inf:
        return Dominant(optimistic, *bounds, kept_states)
    if estimate := collapsed():
        return Dominant(estimate, *bounds, f"subsystems as units with their MTBF and MTTR, bounded by {kept_states}")
    if steady:
        return Dominant(steady, *bounds, f"the long-run failure rate, bounded by {kept_states}")
    return Dominant(optimistic, *bounds, kept_states) if (chain.targets == size - 1).any() else None


def _steady(evaluator: ModuleEvaluator) -> Lifetime | None:
    up, _, fails, _ = evaluator.state(LONG_RUN, flows=True).pick((0, 0))
    return Exponential(float(fails / up)) if fails and up else None


def _by_restarting(evaluator: ModuleEvaluator, pace: float) -> list[Lifetime]:
    spans = np.geomspace(1e-3, 1e9, 100) / pace
    up, down, *_ = evaluator.state(Clock(spans)).pick(0)
    rates = np.minimum(-log_of_pair(up, down), 700) / spans
    best = int(np.argmin(1 / rates + spans))
    return [Delayed(Exponential(float(rates[best])), float(spans[best]))] if rates[best] > 0 else []
