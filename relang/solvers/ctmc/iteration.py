"""The long run of a large chain. Sweeps go on until their error is proven small, or elimination would be quicker."""

from __future__ import annotations

import math

import numpy as np

from relang.basics.dimensions import Array
from relang.basics.progress import progress
from relang.errors import NoMethodError
from relang.limits import limit
from relang.solvers.ctmc.aggregation import Lumping, proven_error
from relang.solvers.ctmc.balance import Inflows, first_weights, gauss_seidel
from relang.solvers.ctmc.chain import Chain
from relang.solvers.ctmc.frontal import Front
from relang.solvers.ctmc.tiers import Tiered

_QUICK_WORK, _MOST_WORK = 1e9, 2e11  # of elimination
_ALWAYS_REORDERED = 50_000  # states
_WORK_PER_RATE = 5  # of elimination, in the time that a sweep and its share of the corrections spend on one rate
_BATCH, _FEWEST_PLAIN, _MOST_PLAIN = 20, 100, 600  # sweeps
_SLOW = 0.5  # of the change, left after a batch
_PATIENCE = 8  # batches
_FEW_PROOFS = 3  # with no gain, after which rounding is taken to set the bound
_PARALLEL, _REVERSED = 0.99, -0.5  # cosines
_LONGEST_LEAP = 20  # moves
_STALE = 3.0  # lumps are drawn again once the log of some ratio of weights has moved this far
_GOAL, _GOAL_PER_STATE, _WORST = 1e-9, 1e-13, 1e-6  # the proof adds up over the states, and so does rounding


def solve(chain: Chain) -> tuple[Tiered, float]:
    """Weights in proportion to the probabilities, and a bound on their relative error."""
    front = Front(chain.sources, chain.targets, chain.size)
    if front.work > _QUICK_WORK and chain.size < _ALWAYS_REORDERED:
        front = Front.best(chain.sources, chain.targets, chain.size)
    if front.work > _QUICK_WORK:
        iteration = _Iteration(chain)
        if iteration.sweep() or iteration.aggregate(_FEWEST_PLAIN + _MOST_PLAIN):
            return iteration.weights, iteration.error
        front = Front.best(chain.sources, chain.targets, chain.size)
        affordable = front.work <= _MOST_WORK
        as_costly = front.work / _WORK_PER_RATE / len(chain.rates) if affordable else math.inf
        if iteration.aggregate(as_costly):
            return iteration.weights, iteration.error
        if not affordable:
            raise NoMethodError(
                f"the long run of this chain of {chain.size:,} states did not converge in {limit('sweeps'):,} sweeps",
                "its rates differ very widely; allow more with --max-sweeps",
            )
    progress(f"long run of {chain.size:,} states: elimination")
    return front.long_run(Tiered.of(chain.rates)), 0.0


class _Iteration:
    """Each method says whether the goal was met. The changes only suggest when to try the proof."""

    def __init__(self, chain: Chain) -> None:
        rows = chain.inflows
        self._inflows = Inflows(rows.indptr, rows.indices, Tiered.of(rows.data), Tiered.of(chain.exit_rates))
        self.weights, self.error = first_weights(self._inflows), math.inf
        self._goal = max(_GOAL, _GOAL_PER_STATE * chain.size)
        self._sweeps, self._batch = 0, _BATCH
        self._lumping: Lumping | None = None
        self._worth_proving, self._least_error, self._proofs_in_vain = self._goal / 10, math.inf, 0

    def sweep(self) -> bool:
        """Plain sweeps, while they do well."""
        change = math.inf
        while self._sweeps < min(_MOST_PLAIN, limit("sweeps")):
            last, change = change, self._smooth()
            if change <= self._worth_proving:
                return self._prove()
            if self._sweeps >= _FEWEST_PLAIN and change > _SLOW * last:
                break
        return False

    def aggregate(self, until: float) -> bool:
        """Corrections by lumps between the sweeps, until there have been so many of those."""
        course = _Course(self.weights)
        while self._sweeps < min(until, limit("sweeps")):
            if np.ptp(course.since_lumping) > _STALE:
                self._lumping, course.since_lumping[:] = None, 0
            self._lumping = self._lumping or Lumping(self._inflows, self.weights)
            course.leap()
            self._lumping.correct(self._inflows, self.weights)
            change, step = self._smooth(), course.step()
            if step <= _WORST and change <= self._worth_proving and self._prove():
                return True
            if course.swings():  # corrections too close together make rare states swing
                self._batch = min(2 * self._batch, _MOST_PLAIN)
                if step <= _GOAL:  # or it is rounding
                    self._worth_proving = max(self._worth_proving, 2 * change)
        return False

    def _smooth(self) -> float:
        change = gauss_seidel(self._inflows, self.weights, self._batch)
        self._sweeps += self._batch
        progress(f"long run of {len(self.weights.values):,} states: sweep {self._sweeps:,}, change {change:.1e}")
        return change

    def _prove(self) -> bool:
        self._lumping = None  # the proof needs its memory
        self.error = proven_error(self._inflows, self.weights)
        self._proofs_in_vain = 0 if self.error < self._least_error / 1.05 else self._proofs_in_vain + 1
        self._least_error = min(self._least_error, self.error)
        return self.error <= (_WORST if self._proofs_in_vain >= _FEW_PROOFS else self._goal)


class _Course:
    """How the logs of the weights move from one correction to the next."""

    def __init__(self, weights: Tiered) -> None:
        self._weights, self._last = weights, weights.copy()
        self.since_lumping, self._since_check = np.zeros((2, len(weights.values)), np.float32)
        self._moves: list[Array] = []
        self._lengths: list[float] = []
        self._reversals = 0

    def step(self) -> float:
        """Record a move, and give its length."""
        move = self._moved()
        self._moves = [*self._moves[-1:], move]
        self._lengths.append(float(np.ptp(move)))
        return self._lengths[-1]

    def _moved(self) -> Array:
        logs = self._weights.log_over(self._last)
        logs -= logs.mean()
        move, self._last = logs.astype(np.float32), self._weights.copy()
        self.since_lumping += move
        self._since_check += move
        return move

    def leap(self) -> None:
        """Where two moves point the same way, or opposite ways, make at once the rest of their series (Aitken)."""
        if len(self._moves) < 2:
            return
        first, second = self._moves
        along, before, after = float(first @ second), float(first @ first), float(second @ second)
        cosine = along / math.sqrt(before * after) if along else 0.0
        self._reversals += cosine < _REVERSED
        if not _REVERSED <= cosine <= _PARALLEL:
            ratio = min(along / before, _LONGEST_LEAP / (1 + _LONGEST_LEAP))
            self._weights.scale(second.astype(float) * min(ratio / (1 - ratio), 100 / abs(second).max()))
            self._moves = []
            self._moved()

    def swings(self) -> bool:
        """Whether a run of moves has often turned back, or has neither shrunk nor led anywhere."""
        if len(self._lengths) < _PATIENCE:
            return False
        lengths, distance = self._lengths, np.ptp(self._since_check)
        reversals, self._reversals, self._lengths, self._since_check[:] = self._reversals, 0, [], 0
        return reversals >= 2 or bool(min(lengths[1:]) >= lengths[0] / 2 and distance <= sum(lengths) / 2)
