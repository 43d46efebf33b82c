"""What is paid at the failures and the planned events of units: per hour in the long run, or in all from new."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.engine.alike_leaves import Standing, standings
from relang.engine.analysis import DOWN, FAILS, Structure
from relang.engine.dynamic.dependent_groups import Namer, keeping_ties
from relang.engine.laws import time_average
from relang.engine.laws.base import Law
from relang.engine.laws.causes import Cause
from relang.engine.laws.scheduled_stop import ScheduledStop
from relang.engine.laws.sources import Clock
from relang.engine.planner import analysed
from relang.errors import NoMethodError
from relang.expressions.graph import Expr
from relang.solvers.numerics.instants import BESIDE, SAME, distinct
from relang.solvers.numerics.quadrature import integrate_up_to, note_precision


@dataclass
class Charge:
    """The events of one cause in units that behave alike, and the price of each unit's."""

    cause: Cause
    standing: Standing
    whole: Expr  # with the ties of the block
    name: Namer
    prices: dict[Expr, float] = field(default_factory=dict)

    @property
    def _leaf(self) -> Expr:
        return next(iter(self.prices))

    @cached_property
    def _plan(self) -> Structure:
        leaf = self._leaf
        return analysed(keeping_ties(leaf, [self.whole]) if self.standing.is_tied else leaf, self.name)

    @property
    def _replaced(self) -> Law | _Overhauled:
        """What counts its planned replacements, where no flow does."""
        law: Law = self._leaf.data.law
        if not self.standing.is_tied:
            return law.with_replacements or law
        if self.standing.overhaul is None or law.period:
            raise NoMethodError(f"{self.name(self._leaf)} is tied to other parts, and is replaced in no time")
        return _Overhauled(law, self.standing.overhaul.data.law)

    def per_hour(self, times: Array) -> Array:
        """The mean over [0, t]: at 0 the rate at which it starts, and at inf the long run."""
        rates = np.zeros(len(times))
        if (spans := (times > 0) & np.isfinite(times)).any():
            rates[spans] = self._count(times[spans], 0.0) / times[spans]
        if not spans.all():
            rates[~spans] = self._frequency(times[~spans])
        return math.fsum(self.prices.values()) * rates

    def total(self, times: Array, discount: float) -> Array:
        """To each of the finite times, with what falls on that very instant."""
        counts = np.zeros(len(times))
        if (some := (times > 0) | isinstance(self._leaf.data.law, ScheduledStop)).any():
            counts[some] = self._count(times[some], discount)
        return math.fsum(self.prices.values()) * counts

    def _frequency(self, times: Array) -> Array:
        law = self._leaf.data.law
        if isinstance(law, ScheduledStop):
            return np.where(times > 0, 1 / law.every, 0.0 if law.first else np.inf)
        if self._is_in_a_flow():
            return np.asarray(self._plan.at(times, True, self.cause)[FAILS])
        return np.where(times > 0, self._replaced.replacement_rate(), 0.0)

    def _count(self, times: Array, discount: float) -> Array:
        law = self._leaf.data.law
        if isinstance(law, ScheduledStop):
            return _stops_begun(law, times, discount)
        if self._is_in_a_flow():
            if discount:
                return self._plan.discounted_count(times, discount, self.cause)
            return self._plan.failure_count(times, counted=self.cause)
        law = self._replaced
        counts = np.asarray(law.replacements_by(times))
        if not discount:
            return counts
        # By parts, which takes a count with jumps as it does a smooth one.
        breaks, tolerance = distinct(list(law.breakpoints(float(times.max())))), max(law.tolerance, 1e-10)
        earlier = integrate_up_to(lambda t: np.exp(-discount * t) * law.replacements_by(t), times, breaks, tolerance)
        note_precision("adaptive quadrature", tolerance, tolerance)
        return np.asarray(np.exp(-discount * times) * counts + discount * earlier)

    def _is_in_a_flow(self) -> bool:
        """A replacement that takes no time is in none; and a unit that is by itself counts its own more quickly."""
        stop = self._leaf.data.law.policy.replace_time
        return self.cause is not Cause.PLANNED or (
            self.standing.is_tied and stop is not None and not stop.atoms.at_zero
        )


class _Overhauled:
    """The planned replacements of a unit that is new again at the end of each stop."""

    def __init__(self, law: Law, calendar: ScheduledStop) -> None:
        self._law, self._calendar, self.tolerance = law, calendar, law.tolerance
        self._first = calendar.first + calendar.duration
        ends = np.array([self._first, calendar.every])
        self._in_first, self._in_each = counts = law.replacements_by(ends)
        if (counts - law.replacements_by(ends * (1 - BESIDE)) > 100 * BESIDE * counts).any():
            raise NoMethodError("a replacement may be due at the very end of an overhaul")

    def replacement_rate(self) -> float:
        return float(self._in_each / self._calendar.every)

    def replacements_by(self, times: Array) -> Array:
        periods, ages = np.divmod(times - self._first, self._calendar.every)
        is_early = times < self._first
        earlier = np.where(is_early, 0.0, self._in_first + periods * self._in_each)
        return np.asarray(earlier + self._law.replacements_by(np.where(is_early, times, ages)))

    def breakpoints(self, until: float) -> Iterable[float]:
        renewals = self._calendar.starts(until) + self._calendar.duration
        later = np.add.outer(renewals, [0.0, *self._law.breakpoints(self._calendar.every)])
        return [*self._law.breakpoints(min(self._first, until)), *later.ravel().tolist()]


def charges(prices: Mapping[Expr, float], cause: Cause, whole: Expr, name: Namer) -> list[Charge]:
    found: dict[Hashable, Charge] = {}
    for leaf, standing in zip(prices, standings(list(prices), whole, name) if prices else (), strict=True):
        found.setdefault(standing, Charge(cause, standing, whole, name)).prices[leaf] = prices[leaf]
    return list(found.values())


def _stops_begun(calendar: ScheduledStop, times: Array, discount: float) -> Array:
    count = np.maximum((times * (1 + 4 * SAME) - calendar.first) // calendar.every + 1, 0)
    if not discount:
        return np.asarray(count)
    step = -discount * calendar.every
    return np.asarray(math.exp(-discount * calendar.first) * np.expm1(step * count) / math.expm1(step))


def discounted_down_time(plan: Structure, times: Array, discount: float) -> Array:
    def weighed(clock: Clock) -> Array:
        return np.asarray(plan.curve(clock)[DOWN] * np.exp(-discount * clock.times))

    if discount:
        return time_average.accumulated(weighed, plan.evaluator.laws, times, monotone=plan.modules.top.monotone)
    totals = np.zeros(len(times))
    if (later := times > 0).any():
        totals[later] = plan.time_spent(DOWN, times[later])
    return totals
