"""A tested unit's round: from the test that finds it failed, through the repair and a life, to its next failure.

Its state is a sum over the lag, which is how many tests before the last one the present round began.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.engine.laws.phase_type import ChainLifetime
from relang.engine.laws.proof_test_sums import Lags
from relang.lifetimes import Lifetime
from relang.lifetimes.succession import followed_by
from relang.solvers.ctmc import Chain
from relang.solvers.numerics.instants import SAME, beside, distinct
from relang.solvers.numerics.quadrature import gauss_rule
from relang.solvers.numerics.special import probability_between

# The rows of a state: two probabilities, two densities, and the probability of having failed since the last test.
UP, DOWN, FAILING, MENDING, HIDDEN = range(5)
BEFORE, EITHER, AFTER = -1, 0, 1  # the sides of an instant; in an average, either will do
FEW_LAGS = 64
_CELLS_AT_ONCE = 500_000


class Rounds:
    def __init__(self, life: Lifetime, repair: Lifetime, period: float) -> None:
        self.life, self.repair, self.period = life, repair, period
        self.rate = life.constant_rate()

    @cached_property
    def length(self) -> Lifetime:
        if self.rate and (mending := self.repair.constant_rate()):
            return ChainLifetime(Chain.of([(0, 1, mending), (1, 2, self.rate)], [1, 0, 0]))
        return followed_by(self.repair, self.life)

    def offsets(self, until: float) -> Array:
        """The times after a test at which a round of up to that length has a breakpoint."""
        ages = np.array([0.0, *self.repair.breakpoints(until), *self.length.breakpoints(until)])
        rests = ages % self.period
        at_test = np.minimum(rests, self.period - rests) <= 4 * SAME * ages
        return distinct(np.where(at_test, 0.0, rests), self.period)

    def summed(self, since: Array, side: int, terms: Callable[[slice], Lags], count: int) -> Array:
        """The state at times since the last test. `terms` gives `count` lags (rows) for some of the times (columns)."""
        totals, stride = [], max(1, _CELLS_AT_ONCE // count)
        for first in range(0, len(since), stride):
            lags, weights, whole = terms(some := slice(first, first + stride))
            totals.append((weights * self.at_lags(lags, whole, since[some], side)).sum(axis=1))
        return np.concatenate(totals, axis=1)

    def at_lags(self, lags: Array, whole: Array, since: Array, side: int) -> Array:
        """The state, for each lag, jointly with the round having lasted to the last test."""
        starts = self.period * lags
        ages = starts + since
        rows = unrepaired(self.length, np.where(lags > 0, starts, -1.0), ages, side)
        if not whole.all():  # so many tests back, a difference of R would have lost its digits
            begun, spans = (part.ravel() for part in np.broadcast_arrays(starts[~whole], since))
            rows[HIDDEN, ~whole] = _short_integrals(self.length.pdf, begun, spans).reshape(-1, len(since))
        sided = beside(ages, self.repair.atoms.times, side).ravel()
        waiting, mended = (tail.reshape(ages.shape) for tail in self.repair.tails(sided))
        rows[UP] = np.maximum(np.where(waiting < 0.5, rows[UP] - waiting, mended - rows[DOWN]), 0.0)
        rows[DOWN] = rows[HIDDEN] + waiting
        rows[MENDING] = self.repair.pdf(ages.ravel()).reshape(ages.shape)
        return rows


def unrepaired(life: Lifetime, tests: Array, ages: Array, side: int) -> Array:
    """The state of one life, given its age at the last test, which is negative if there has been none."""
    atoms = life.atoms.times
    spent = life.H(beside(np.maximum(tests, 0.0), atoms, AFTER).ravel()).reshape(tests.shape)
    cumulative = life.H(beside(ages, atoms, side).ravel()).reshape(ages.shape)
    density = life.pdf(ages.ravel()).reshape(ages.shape)
    hidden = probability_between(np.where(tests < 0, 0.0, spent), cumulative)
    return np.array([np.exp(-cumulative), -np.expm1(-cumulative), density, np.zeros(ages.shape), hidden])


def found_by_each(life: Lifetime, tests: Array) -> Array:
    """The probability that the life ends after the test before, and no later than this one."""
    spent = life.H(beside(tests, life.atoms.times, AFTER))
    return probability_between(np.append(0.0, spent[:-1]), spent)


def _short_integrals(function: Callable[[Array], Array], starts: Array, spans: Array) -> Array:
    """The spans keep their digits, however late they start."""
    nodes, weights = gauss_rule(4)
    values = function((starts[:, None] + spans[:, None] * nodes).ravel()).reshape(-1, len(nodes))
    return np.asarray(values @ weights * spans)
