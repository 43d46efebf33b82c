"""The choice of method for time in a large chain: jumps at first, then a settled shape or implicit steps."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.errors import NoMethodError
from relang.limits import limit
from relang.solvers.ctmc.chain import Chain
from relang.solvers.ctmc.index import MOST_FOR_SQUARING, SMALL
from relang.solvers.ctmc.rewards import TRICKLE, Estimate, Rewards
from relang.solvers.ctmc.settled import Lookout, Settled, Snapshot
from relang.solvers.ctmc.uniformisation import Jumps, jumps_needed

if TYPE_CHECKING:
    from relang.solvers.ctmc.implicit import ImplicitSteps, Resolvents

_FIRST_CHECK = 4096  # jumps
_FEW_RATES = 1e9  # visited by all the jumps, which are then quicker than loading anything else
_WORK_PER_RATE = 3  # of a jump, in the units of elimination's
_USUAL_FACTORINGS, _USUAL_SOLVES = 12, 400
_HASTY_WORK, _WORK_PER_SWEEP = 2e10, 2e7  # for implicit steps; the second, times the limit on sweeps, is the most
_FLOORS = (1e-15, 1e-40, 1e-110, 1e-275)


class Transient:
    """`largest` gives for each reward what stray probability would earn at most."""

    def __init__(self, chain: Chain, rewards: Rewards, largest: Array) -> None:
        self._chain, self._rewards, self._largest = chain, rewards, largest
        self._jumps = Jumps(chain, rewards)
        self.pace = self._jumps.pace
        self._settled: Settled | None = None
        self._lookout = Lookout(chain, rewards)
        self._next_check = self._next_proof = _FIRST_CHECK
        self._proofs = 0
        self._outset: Snapshot | None = None  # of the implicit steps
        self._steps: dict[float, ImplicitSteps] = {}

    def at(self, times: Array, accumulated: bool, *, patient: bool) -> list[Estimate] | None:
        """None if it would take too long."""
        if self._chain.size <= SMALL:
            values = self._chain.squaring.at(times, self._rewards.dense(self._chain.size), accumulated)
            return [Estimate(column, 0.0, 0.0) for column in values.T]
        found: dict[float, Estimate] = {}
        for time in np.unique(times)[::-1].tolist():
            estimate = self._by_jumps(time, accumulated, patient) or self._by_steps(time, accumulated, patient)
            if estimate is None and patient:
                estimate = self._nearly_settled(time, accumulated)
            if estimate is None:
                return None
            found[time] = estimate
        return [found[time] for time in times.tolist()]

    @property
    def is_costly(self) -> bool:
        """Whether so much has been spent on implicit steps that a tiny value is not worth more."""
        return sum(steps.work for steps in self._steps.values()) > self._most_work / 100

    def _by_jumps(self, time: float, accumulated: bool, patient: bool) -> Estimate | None:
        jumps, wanted = self._jumps, jumps_needed(self.pace * time)
        while len(jumps) < wanted:
            if self._settled and time >= self._settled.start:
                estimate = self._settled.at(time, accumulated)
                if estimate.is_sure(self._largest, time if accumulated else 1.0):
                    return estimate
            if self._outset or self._has_jumped_enough(wanted, patient):
                return None
            jumps.take(math.ceil(min(self._next_check, wanted)) - len(jumps))
            if len(jumps) == self._next_check:
                self._check(wanted)
        return Estimate(jumps.value(time, accumulated), 0.0, 0.0)

    def _has_jumped_enough(self, wanted: float, patient: bool) -> bool:
        """Jumps go on until they have cost what implicit steps would, or less if a quiet spell has proved false."""
        rates, done = len(self._chain.rates), len(self._jumps)
        if done <= _FIRST_CHECK or wanted < 1.5 * done or (wanted * rates <= _FEW_RATES and wanted <= 1e6):
            return False
        most = limit("sweeps") * (5 if self._chain.size <= MOST_FOR_SQUARING else max(5, 2_000_000 / rates))
        can_step = self._usual_work <= self._most_work
        enough = min(most, max(self._usual_work / _WORK_PER_RATE, _FEW_RATES) / rates) if can_step else most
        if wanted <= enough or (patient and not can_step):
            return done >= enough
        if not patient and done * rates >= _FEW_RATES and self._usual_work > _HASTY_WORK:
            return True  # lumping is worth a try first
        return bool(done >= enough / 4 ** (self._proofs + (not patient)))

    def _nearly_settled(self, time: float, accumulated: bool) -> Estimate | None:
        """The last resort, which is of use if all that has not settled is very rare."""
        if self._settled and time >= self._settled.start:
            estimate = self._settled.at(time, accumulated)
            if estimate.stray <= TRICKLE * (time if accumulated else 1.0):
                return estimate
        return None

    def _check(self, wanted: float) -> None:
        jumps, done = self._jumps, len(self._jumps)
        self._next_check += int(21 * math.sqrt(done) + 300) * (1 + done // 20_000)
        is_far = (wanted - done) * len(self._chain.rates) > _FEW_RATES / 10
        if self._lookout.is_quiet(jumps.now) and is_far and done >= self._next_proof:
            self._proofs, self._next_proof = self._proofs + 1, int(1.3 * done)
            earned = Estimate(jumps.series.sum(axis=0) / self.pace, 0.0, 0.0)
            with suppress(NoMethodError):
                self._settled = Settled(self._chain, self._rewards, Snapshot(jumps.now, 0.0, done, earned))

    @cached_property
    def _resolvents(self) -> Resolvents:
        from relang.solvers.ctmc.implicit import Resolvents

        return Resolvents(self._chain)

    @property
    def _usual_work(self) -> float:
        return _USUAL_FACTORINGS * self._resolvents.work_to_factor + _USUAL_SOLVES * self._resolvents.work_to_solve

    @property
    def _most_work(self) -> float:
        return _WORK_PER_SWEEP * limit("sweeps")

    def _by_steps(self, time: float, accumulated: bool, patient: bool) -> Estimate | None:
        """The floor is lowered until what lies under it cannot matter, or the work runs out."""
        from relang.solvers.ctmc.implicit import ImplicitSteps

        most_work, best = self._most_work if patient else min(_HASTY_WORK, self._most_work), None
        if self._usual_work > most_work:
            return None
        if self._outset is None:
            start, now = self._jumps.hand_over()
            self._outset = Snapshot(now, start, 0, Estimate(self._jumps.value(start, True), 0.0, 0.0))
        if time <= self._outset.time:
            return Estimate(self._jumps.value(time, accumulated), 0.0, 0.0)
        for floor in _FLOORS:
            if floor not in self._steps:
                if best and self.is_costly:
                    break
                self._steps[floor] = ImplicitSteps(self._resolvents, self._rewards, self._outset, floor)
            if not self._steps[floor].reach(time, most_work if best is None else self._most_work / 100):
                break
            best = self._steps[floor].at(time, accumulated)
            if best.is_sure(self._largest, time if accumulated else 1.0):
                return best
        return best if patient else None
