"""What all units under periodic tests share: the calendar of the tests."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.laws.base import Law
from relang.engine.laws.sources import Clock
from relang.errors import NoMethodError
from relang.limits import MOST_TESTS
from relang.solvers.numerics.instants import SAME


class Periodic(Law):
    """Tests fall at `first`, then every `period`. At the instant of one, the value is that just before it."""

    recovers = True
    period: float
    first: float

    @property
    def cycle(self) -> float:
        return self.period

    def last_test(self, clock: Clock) -> tuple[Array, Array]:
        """The number of the last test, or -1 before the first; and the time since that test, or since new.

        In the long run the number is that within the cycle.
        """
        times = clock.phase_of(self.cycle) if clock.settled else clock.times
        first = self.first % self.cycle if clock.settled else self.first
        tests = np.ceil((times - 4 * SAME * self._rounding_scale(times) - first) / self.period) - 1
        since = np.minimum(times - first - tests * self.period, self.period)
        if clock.settled:
            return tests % round(self.cycle / self.period), since
        return np.maximum(tests, -1), np.where(tests < 0, times, since)

    def wait_for_a_test(self, times: Array, settled: bool = False) -> Array:
        """From each time to the first test after it."""
        first = self.first % self.period if settled else self.first
        passed = (times + 4 * SAME * self._rounding_scale(abs(times)) - first) // self.period + 1
        return np.asarray(first + (passed if settled else np.maximum(passed, 0)) * self.period - times)

    def first_tested_at(self, first: float) -> Law:
        """The same law with another first test."""
        raise NoMethodError(f"an overhaul renews a unit whose tests cannot be followed ({self.method})")

    def _rounding_scale(self, times: Array) -> Array:
        return np.maximum(times, 1e-3 * (self.first + self.period))

    def offsets(self, until: float) -> Array:
        """Times after a test, less than an interval, at which the curve is not smooth within `until` of new."""
        return np.zeros(1)

    def breakpoints(self, until: float) -> Iterable[float]:
        return self._after_each_test(self.offsets(until), until).tolist()  # type: ignore[no-any-return]

    def phases(self) -> Array:
        return self._after_each_test(self.offsets(self.cycle), self.cycle)

    def _after_each_test(self, offsets: Array, until: float) -> Array:
        if until / self.period > MOST_TESTS or len(offsets) * until / self.period > 10 * MOST_TESTS:
            raise NoMethodError(f"there are more than {MOST_TESTS:,} tests in that time", "ask for the long run")
        tests = self.first % self.period + self.period * np.arange(-1, until / self.period + 1)
        return np.asarray(np.add.outer(tests, offsets).ravel())
