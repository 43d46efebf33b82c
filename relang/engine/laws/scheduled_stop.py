"""A stop on the calendar."""

from __future__ import annotations

from collections.abc import Hashable

from relang.engine.laws.base import Law
from relang.engine.laws.causes import Cause


class ScheduledStop(Law):
    """Down during [first + k·every, first + k·every + duration)."""

    method = "calendar"
    cause = Cause.PLANNED
    recovers = True

    def __init__(self, first: float, every: float, duration: float) -> None:
        self.first, self.every, self.duration = first, every, duration

    def key(self) -> Hashable:
        return "stop", self.first, self.every, self.duration
