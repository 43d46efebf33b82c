"""A unit that is replaced at an age, or that a repair does not make new."""

from __future__ import annotations

from collections.abc import Hashable

from relang.engine.laws.base import Law
from relang.engine.laws.causes import Policy
from relang.engine.laws.sources import Clock
from relang.errors import NoMethodError
from relang.lifetimes import Lifetime
from relang.lifetimes.fixed import Fixed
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

    def key(self) -> Hashable:
        limit, stop, restoration = self.policy
        times = (time and time.key() for time in (self.life, self.repair, stop))
        return "maintained", *times, limit, restoration, self.period, self.first

    def state(self, clock: Clock, flows: bool) -> State:
        raise NoMethodError("there is no method for the curves of a unit with `replace_at` or `restoration`")

    def first_failure(self) -> Lifetime:
        if self.policy.replace_at is None:
            return self.life
        raise NoMethodError("there is no method for the first failure of a unit with `replace_at`")
