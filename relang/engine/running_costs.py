"""What is paid at the failures and the planned events of units: per hour in the long run, or in all from new."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np

from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.engine.alike_leaves import standings
from relang.engine.analysis import DOWN, FAILS, Structure
from relang.engine.dynamic.dependent_groups import Namer, keeping_ties
from relang.engine.laws import time_average
from relang.engine.laws.causes import Cause
from relang.engine.laws.scheduled_stop import ScheduledStop
from relang.engine.laws.sources import Clock
from relang.engine.planner import analysed
from relang.errors import NoMethodError
from relang.expressions.graph import Expr
from relang.solvers.numerics.instants import SAME, distinct
from relang.solvers.numerics.quadrature import integrate_up_to, note_precision


@dataclass
class Charge:
    """The events of one cause in units that behave alike, and the price of each unit's."""

    cause: Cause
    is_tied: bool
    whole: Expr  # with the ties of the block
    name: Namer
    prices: dict[Expr, float] = field(default_factory=dict)

    @property
    def _leaf(self) -> Expr:
        return next(iter(self.prices))

    @cached_property
    def _plan(self) -> Structure:
        return analysed(keeping_ties(self._leaf, [self.whole]) if self.is_tied else self._leaf, self.name)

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
        return np.where(times > 0, law.replacement_rate(), 0.0)

    def _count(self, times: Array, discount: float) -> Array:
        law = self._leaf.data.law
        if isinstance(law, ScheduledStop):
            return _stops_begun(law, times, discount)
        if self._is_in_a_flow():
            if discount:
                return self._plan.discounted_count(times, discount, self.cause)
            return self._plan.failure_count(times, counted=self.cause)
        counts = np.asarray(law.replacements_by(times))
        if not discount:
            return counts
        # By parts, which takes a count with jumps as it does a smooth one.
        breaks, tolerance = distinct(list(law.breakpoints(float(times.max())))), max(law.tolerance, 1e-10)
        earlier = integrate_up_to(lambda t: np.exp(-discount * t) * law.replacements_by(t), times, breaks, tolerance)
        note_precision("adaptive quadrature", tolerance, tolerance)
        return np.asarray(np.exp(-discount * times) * counts + discount * earlier)

    def _is_in_a_flow(self) -> bool:
        """If not, the unit's own law counts the events. It alone can where a replacement takes no time."""
        if self.cause is not Cause.PLANNED:
            return True
        stop = self._leaf.data.law.policy.replace_time
        if self.is_tied and (stop is None or stop.atoms.at_zero):
            raise NoMethodError(f"{self.name(self._leaf)} is tied to other parts, and is replaced in no time")
        return self.is_tied


def charges(prices: Mapping[Expr, float], cause: Cause, whole: Expr, name: Namer) -> list[Charge]:
    found: dict[Hashable, Charge] = {}
    for leaf, standing in zip(prices, standings(list(prices), whole, name) if prices else (), strict=True):
        found.setdefault(standing, Charge(cause, standing.is_tied, whole, name)).prices[leaf] = prices[leaf]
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
