from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Array, Time
from relang.lifetimes.base import Family


class Fixed(Family):
    """Exactly `duration`, with no randomness: most often a repair time.

    Example: availability(unit(mtbf = 990 h, repair = fixed(10 h)))
    """

    name = "fixed"
    parameters = {"duration": 1}

    def __init__(self, duration: Time) -> None:
        self.duration = checks.non_negative("duration", duration)

    def H(self, t: Array) -> Array:
        return np.where(t < self.duration, 0.0, np.inf)

    def h(self, t: Array) -> Array:
        return np.where(t < self.duration, 0.0, np.inf)

    def inverse(self, cumulative: Array) -> Array:
        return np.full(cumulative.shape, self.duration)

    def mean(self) -> float:
        return self.duration

    def spread(self) -> float:
        return 0.0

    def without_delay(self) -> tuple[None, float]:
        return None, self.duration

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        return (self.duration,)

    def jumps(self) -> Sequence[float]:
        return (self.duration,)


def is_instant(time: object) -> bool:
    return isinstance(time, Fixed) and not time.duration
