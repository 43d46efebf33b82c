"""A unit that is replaced at an age, or that a repair does not make new."""

from __future__ import annotations

import math
from collections.abc import Hashable

from relang.basics.caching import cached_property
from relang.engine.laws.base import Law
from relang.engine.laws.causes import Policy
from relang.engine.laws.random_replacement import ReplacedInRandomTime
from relang.engine.laws.sources import Clock
from relang.errors import NoMethodError
from relang.lifetimes import Lifetime
from relang.lifetimes.exponential import Exponential
from relang.lifetimes.fixed import Fixed
from relang.lifetimes.replaced import Replaced, hazard_by
from relang.solvers.numerics.two_state import State


class Maintained(Law):
    """All that simulation needs to know of such a unit. `repair` is None if it is never repaired."""

    method = "maintenance policy"

    def __init__(
        self, life: Lifetime, repair: Lifetime | None, policy: Policy, period: float | None = None, first: float = 0.0
    ) -> None:
        self.life, self.policy, self.period, self.first = life, policy, period, first
        self.repair = Fixed(0.0) if period and repair is None else repair
        self.recovers = self.repair is not None or policy.replace_time is not None
        self.doomed = self.repair is None and hazard_by(life, policy.replace_at or math.inf) > 0

    def key(self) -> Hashable:
        limit, stop, restoration = self.policy
        times = (time and time.key() for time in (self.life, self.repair, stop))
        return "maintained", *times, limit, restoration, self.period, self.first

    def state(self, clock: Clock, flows: bool) -> State:
        raise NoMethodError("there is no method for a tested unit with `replace_at` or `restoration`")

    def first_failure(self) -> Lifetime:
        return self._first_failure

    @cached_property
    def _first_failure(self) -> Lifetime:
        limit, stop, _ = self.policy
        if limit is None or not 0 < hazard_by(self.life, limit) < math.inf:
            return self.life if limit is None or hazard_by(self.life, limit) else Exponential(0.0)
        if stop is None:
            return Replaced(self.life, limit, Fixed(0.0)) if self.life.constant_rate() is None else self.life
        return (Replaced if isinstance(stop, Fixed) else ReplacedInRandomTime)(self.life, limit, stop)
