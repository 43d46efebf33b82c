"""Time in a large stiff chain, by implicit steps whose length follows the changes that are left.

B = g/(g - Q) moves a distribution on by an exponential time of rate g, and elimination gives it without subtraction.
By the generating function of Laguerre's polynomials, exp(Qs) is the sum of L_j(gs) (1 - B)^j B. A step takes terms
until (1 - B)^j leaves nothing of the distribution in any state, so it cannot pass over a change, fast or slow.
"""

from __future__ import annotations

from bisect import bisect_right
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.basics.progress import progress
from relang.errors import NoMethodError
from relang.solvers.ctmc.chain import Chain
from relang.solvers.ctmc.frontal import Front
from relang.solvers.ctmc.kernels import substitute
from relang.solvers.ctmc.rewards import Estimate, Rewards
from relang.solvers.ctmc.settled import Lookout, Settled, Snapshot
from relang.solvers.ctmc.tiers import Tiered

_LENGTH = 8.0  # gs at the end of a step; up to here no L_j is above 17 in size
_TOLERANCE, _REMAINDER = 1e-13, 20.0  # for the first term left out; all of them, in units of that one
_FEW_TERMS, _MOST_TERMS = 14, 32
_SLOWEST = 1e-290  # g
_CELL_WORK, _SOLVE_WORK = 6, 50_000  # in the units of `Front.work`
_Factors = tuple[Array, Array, Array, Array, Array]  # as `substitute` takes them


class Resolvents:
    """B for any g, from the chain with one more state, into which all others drain at that rate."""

    def __init__(self, chain: Chain) -> None:
        self.chain, everyone = chain, np.arange(chain.size, dtype=np.int32)
        sources = np.append(chain.sources, everyone).astype(np.int32)
        targets = np.append(chain.targets, np.full(chain.size, chain.size)).astype(np.int32)
        self._front = Front.best(sources, targets, chain.size + 1)
        self.places = self._front.steps[:-1]  # of the states in a vector
        self.work_to_factor = self._front.work + 100 * self._front.cells
        self.work_to_solve = _CELL_WORK * (self._front.cells + 5 * chain.size) + _SOLVE_WORK

    def factored(self, rate: float) -> _Factors:
        rates = Tiered.of(np.append(self.chain.rates, np.full(self.chain.size, rate)))
        starts, members, inward, onward, exits = self._front.factors(rates, for_long_run=False)
        return starts, members, inward.pick(slice(starts[-1])).floats(), onward, rate / exits


class _Step(NamedTuple):
    start: float
    rate: float
    terms: Array  # the rewards of each
    earned: Array  # before it
    share: float  # the errors so far, as in `Estimate`
    stray: float


class ImplicitSteps:
    """Probabilities above `floor` are followed to a relative precision, and the rest to an absolute one."""

    def __init__(self, resolvents: Resolvents, rewards: Rewards, outset: Snapshot, floor: float) -> None:
        now, time, earned = outset.now, outset.time, outset.earned.values
        self._chain_rewards, self._lookout = rewards, Lookout(resolvents.chain, rewards)
        self._settled: Settled | None = None
        self._quiet_steps = 0
        self._resolvents, self._rewards, self._floor = resolvents, rewards.renumbered(resolvents.places), floor
        self._time, self._earned, self._now = time, earned, np.zeros(len(now))
        self._now[resolvents.places] = now
        self._steps: list[_Step] = []
        self._share = self._stray = self.work = 0.0
        self._rate, self._growth = 4 * _LENGTH / time, 1.0  # g, and by how much the next step will try to be longer
        self._factors: _Factors | None = None
        self._pause = self._setbacks = 0  # steps before the next such try; tries that have failed in a row

    def reach(self, time: float, most_work: float) -> bool:
        while not self._settled and self._time <= time and self.work < most_work:
            progress(f"time in {len(self._now):,} states: {self._time:.3g} h of {time:.3g}")
            self._advance()
        return bool(self._settled) or self._time > time

    def at(self, time: float, accumulated: bool) -> Estimate:
        if self._settled and time >= self._settled.start:
            return self._settled.at(time, accumulated)
        step = self._steps[bisect_right(self._steps, time, key=lambda step: step.start) - 1]
        values, integrals = _laguerre(len(step.terms), step.rate * (time - step.start))
        if accumulated:
            return Estimate(step.earned + integrals @ step.terms / step.rate, step.share, step.stray * time)
        return Estimate(values @ step.terms, step.share, step.stray)

    def _advance(self) -> None:
        rate = max(self._rate / self._growth, _SLOWEST)
        factors = self._factors if self._factors and rate == self._rate else self._factored(rate)
        if terms := self._try(rate, factors):
            self._setbacks = 0 if rate < self._rate else self._setbacks
            self._rate, self._factors, self._pause = rate, factors, self._pause - 1
            self._growth = _growth_after(terms) if self._pause <= 0 else 1.0
            self._look_for_end(terms)
        elif self._growth > 4:
            self._growth **= 0.5
        elif self._growth > 1:
            self._growth, self._setbacks, self._pause = 1.0, self._setbacks + 1, 2 << self._setbacks
        else:
            self._rate, self._factors, self._pause = 3 * rate, None, 2

    def _look_for_end(self, terms: int) -> None:
        """Steps cannot grow while the live states drain, so a shape that stays through a few is worth a proof."""
        now = self._now[self._resolvents.places]
        is_draining = self._lookout.is_quiet(now) and terms > _FEW_TERMS / 2
        self._quiet_steps += is_draining
        if not is_draining or self._quiet_steps.bit_count() > 1 or self._quiet_steps < 2:
            return
        self.work += self._resolvents.work_to_factor
        snapshot = Snapshot(now, self._time, 0, Estimate(self._earned, self._share, self._stray))
        with suppress(NoMethodError):
            settled = Settled(self._resolvents.chain, self._chain_rewards, snapshot)
            if settled.stray <= max(10 * self._stray, self._floor * _TOLERANCE):
                self._settled = settled

    def _factored(self, rate: float) -> _Factors:
        self.work += self._resolvents.work_to_factor
        return self._resolvents.factored(rate)

    def _try(self, rate: float, factors: _Factors) -> int:
        """Take a step and give its number of terms, or 0 if it is too long."""
        weights, integrals = _laguerre(_MOST_TERMS, _LENGTH)
        left, later, scale = self._now.copy(), np.zeros(len(self._now)), self._now + self._floor
        rewards, misfits = [], []
        for weight in weights:
            term = substitute(*factors, left)
            self.work += self._resolvents.work_to_solve
            left -= term
            later += weight * term
            rewards.append(self._rewards.expected(term))
            misfits.append(float((abs(left) / scale).max()))
            if misfits[-1] <= _TOLERANCE:
                break
            if _is_hopeless(misfits):
                return 0
        self._share += _REMAINDER * misfits[-1]
        self._stray += _REMAINDER * float(np.maximum(abs(left) - misfits[-1] * self._now, 0).sum())
        terms = np.array(rewards)
        self._steps.append(_Step(self._time, rate, terms, self._earned, self._share, self._stray))
        self._time, self._now = self._time + _LENGTH / rate, np.maximum(later, 0)
        self._earned = self._earned + integrals[: len(terms)] @ terms / rate
        return len(terms)


def _is_hopeless(misfits: list[float]) -> bool:
    """Whether the terms, shrinking as they lately have, would be too many."""
    if len(misfits) < 8:
        return False
    shrinkage = min(misfits[-1] / misfits[-5], 1.0) ** 0.25
    return not misfits[-1] * (shrinkage / 2) ** (_MOST_TERMS - len(misfits)) <= _TOLERANCE


def _growth_after(terms: int) -> float:
    """Each term is smaller than the last by a factor in proportion to the step's length."""
    if terms > _FEW_TERMS:
        return 1.0
    return 1e12 if terms == 1 else float(np.clip(_TOLERANCE ** (1 / (_FEW_TERMS + 6) - 1 / terms), 2, 1000))


def _laguerre(count: int, x: float) -> tuple[Array, Array]:
    """The first polynomials at x, and their integrals from 0."""
    from scipy.special import eval_genlaguerre

    orders = np.arange(count)
    return eval_genlaguerre(orders, 0, x), eval_genlaguerre(orders, 1, x) * x / (orders + 1)
