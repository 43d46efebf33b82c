"""Numbers of any size for compiled loops: a value between 2^-240 and 2^240, times 2^480 to the power of a tier.

The pass between two wells may have a probability of 1e-1000, and still decides how they share the rest.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.solvers.numerics.jit import compiled

BITS = 480
LOW, HIGH = 2.0 ** (-BITS // 2), 2.0 ** (BITS // 2)
_UP, _DOWN = 2.0**BITS, 2.0**-BITS
NOTHING = -(1 << 28)  # the tier of 0
Number = tuple[float, Any]  # tiers are widened to 64 bits, so that each function is compiled once


class Tiered(NamedTuple):
    """An array of such numbers."""

    values: Array
    tiers: Array

    @classmethod
    def of(cls, floats: Array) -> Tiered:
        if floats.min(initial=1) >= LOW and floats.max(initial=1) < HIGH:
            return cls(floats, np.zeros(len(floats), np.int32))
        tiers = (np.frexp(floats)[1] - 1 + BITS // 2) // BITS
        return cls(np.ldexp(floats, -BITS * tiers), np.where(floats > 0, tiers, NOTHING).astype(np.int32))

    def pick(self, places: Array | slice) -> Tiered:
        return Tiered(self.values[places], self.tiers[places])

    def floats(self) -> Array:
        return np.ldexp(self.values, BITS * np.clip(self.tiers, -4, 4)) if self.tiers.any() else self.values

    def binary(self) -> tuple[Array, Array]:
        """Mantissas and powers of two."""
        mantissas, powers = np.frexp(self.values)
        return mantissas, powers + BITS * self.tiers.astype(np.int64)

    def copy(self) -> Tiered:
        return Tiered(self.values.copy(), self.tiers.copy())

    def log_over(self, others: Tiered) -> Array:
        logs: Array = np.log(self.values / others.values)
        lifted = np.flatnonzero(self.tiers != others.tiers)
        logs[lifted] += (self.tiers[lifted] - others.tiers[lifted]) * (BITS * np.log(2))
        return logs

    def scale(self, logs: Array) -> None:
        """Multiply in place by factors with these logs."""
        self.values[:], lifts = Tiered.of(self.values * np.exp(logs))
        self.tiers[:] += lifts


@compiled
def tidy(value: float, tier: int) -> Number:
    """For a value that is at most one tier out of range."""
    if value < LOW:
        return value * _UP, tier - 1 if value > 0 else NOTHING
    if value >= HIGH:
        return value * _DOWN, tier + 1
    return value, tier


@compiled
def tiered(value: float) -> Number:
    value, tier = tidy(value, np.int64(0))  # type: ignore[arg-type]
    return tidy(value, tier)


@compiled
def times(a: Number, b: Number) -> Number:
    return tidy(a[0] * b[0], a[1] + b[1])


@compiled
def over(a: Number, b: Number) -> Number:
    return tidy(a[0] / b[0], a[1] - b[1])


@compiled
def plus(a: Number, b: Number) -> Number:
    tier = max(a[1], b[1])
    first = a[0] * (1.0 if a[1] == tier else _DOWN if a[1] == tier - 1 else 0.0)
    second = b[0] * (1.0 if b[1] == tier else _DOWN if b[1] == tier - 1 else 0.0)
    return (first + second, tier) if first + second < HIGH else ((first + second) * _DOWN, tier + 1)


@compiled
def plain(a: Number) -> float:
    """The nearest float."""
    value, step = a[0], _UP if a[1] > 0 else _DOWN
    for _ in range(min(abs(a[1]), 3)):
        value *= step
    return value


@compiled
def get(numbers: Tiered, place: int) -> Number:
    return numbers.values[np.uint64(place)], np.int64(numbers.tiers[np.uint64(place)])


@compiled
def put(numbers: Tiered, place: int, number: Number) -> None:
    numbers.values[np.uint64(place)], numbers.tiers[np.uint64(place)] = number


def zeros(size: int) -> Tiered:
    return Tiered(np.zeros(size), np.full(size, NOTHING, np.int32))
