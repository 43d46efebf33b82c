"""Lifetimes made from another by a change of clock or of hazard."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import TypeAlias

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Amount, Array, Numbers, Rates, Time
from relang.basics.pickling import Nested, nested_among
from relang.errors import RelangError
from relang.lifetimes import integrals
from relang.lifetimes.base import Lifetime
from relang.lifetimes.coerce import LifeLike, as_lifetime
from relang.lifetimes.exponential import Exponential
from relang.lifetimes.fixed import Fixed
from relang.lifetimes.floors import note_conditional, with_floor
from relang.lifetimes.weibull import Weibull

LifeOrAmount: TypeAlias = LifeLike | Amount


class Derived(Lifetime, Nested):
    """A lifetime made from one other, `life`, and the numbers in `settings`."""

    name: str
    life: Lifetime
    settings: tuple[float, ...]

    def key(self) -> Hashable:
        return (self.name, self.life.key(), self.settings)

    def __repr__(self) -> str:
        return f"{self.name}({self.life}, {', '.join(f'{setting:g}' for setting in self.settings)})"

    def _parts(self) -> list[Nested]:
        return nested_among([self.life])


class Aged(Derived):
    """The remaining life of what has already survived to `age`.

    Example: mttf(aged(weibull(1.7, 80), 40))
    """

    name = "aged"

    def __init__(self, life: LifeLike, age: Time) -> None:
        self.life = as_lifetime("life", life)
        self.age = checks.non_negative("age", age)
        self.settings = (self.age,)
        with np.errstate(all="ignore"):
            self._spent, self._floor = with_floor(lambda: integrals.spent_by(self.life, self.age))
        if np.isinf(self._spent):
            raise RelangError(f"nothing survives to the age {age:g}", "choose a lower age", argument="age")

    def H(self, t: Array) -> Array:
        cumulative, floor = with_floor(lambda: integrals.hazard_beyond(self.life, self.age, self._spent, t))
        if floor := max(floor, self._floor):
            note_conditional(floor, math.exp(-self._spent))
        return cumulative

    def mean(self) -> float:
        return integrals.mean_residual(self.life, self.age)

    def h(self, t: Array) -> Array:
        return self.life.h(self.age + t)

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        return np.maximum(self.life.inverse(self._spent + generator.standard_exponential(count)) - self.age, 0.0)

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        return [time - self.age for time in self.life.breakpoints(self.age + until) if time > self.age]

    def jumps(self) -> Sequence[float]:
        return [time - self.age for time in self.life.jumps() if time > self.age]

    def constant_rate(self) -> float | None:
        return self.life.constant_rate()


class StepStress(Derived):
    """A life that runs `factor` times as fast from the time `at` on.

    Example: mttf(step_stress(weibull(1.7, 80), at = 10, factor = 2.5))
    """

    name = "step_stress"

    def __init__(self, life: LifeLike, at: Time, factor: float) -> None:
        self.life = as_lifetime("life", life)
        self.at = checks.non_negative("at", at)
        self.factor = checks.positive("factor", factor)
        self.settings = (self.at, self.factor)

    def _clock(self, t: Array, pace: float) -> Array:
        return np.where(t > self.at, self.at + pace * (t - self.at), t)

    def H(self, t: Array) -> Array:
        return self.life.H(self._clock(t, self.factor))

    def h(self, t: Array) -> Array:
        pace = np.where((t > self.at) | (self.at == 0), self.factor, 1.0)
        return self.life.h(self._clock(t, self.factor)) * pace

    def inverse(self, cumulative: Array) -> Array:
        return self._clock(self.life.inverse(cumulative), 1 / self.factor)

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        age = float(self._clock(np.array(until), self.factor))
        return [self.at, *self._clock(np.array(self.life.breakpoints(age)), 1 / self.factor)]

    def jumps(self) -> Sequence[float]:
        return list(self._clock(np.array(self.life.jumps()), 1 / self.factor))

    def constant_rate(self) -> float | None:
        rate = self.life.constant_rate()
        return None if rate is None or (self.at and self.factor != 1) else rate * self.factor


class HazardShare(Derived):
    """A life that keeps the given share of another's cumulative hazard."""

    name = "hazard_share"

    def __init__(self, life: Lifetime, share: float) -> None:
        self.life, self.share = life, share
        self.settings = (share,)

    def H(self, t: Array) -> Array:
        return self.share * self.life.H(t)

    def h(self, t: Array) -> Array:
        return self.share * self.life.h(t)

    def inverse(self, cumulative: Array) -> Array:
        return self.life.inverse(cumulative / self.share)

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        return self.life.breakpoints(until)

    def jumps(self) -> Sequence[float]:
        return self.life.jumps()


def hazard_share(life: Lifetime, share: float) -> Lifetime:
    """The life whose hazard is that share of this one's, in the same family if there is one."""
    if share == 1:
        return life
    rate = life.constant_rate() if share else 0.0
    if rate is None and isinstance(life, Weibull) and life.shape > 0.1:
        return Weibull(life.shape, life.scale * share ** (-1 / life.shape))
    return HazardShare(life, share) if rate is None else Exponential(share * rate)


def degradation(rates: Rates, coefficients: Numbers, limit: LifeOrAmount) -> Lifetime:
    """The time until damage, growing at Σ coefficient·rate of entropy production, reaches `limit`.

    The limit is a lifetime, read as an amount of damage, or a number.

    Example: mttf(degradation([2, 3], [0.5, 1], weibull(1.7, 400)))
    """
    flows, weights = checks.numbers("rates", rates).ravel(), checks.numbers("coefficients", coefficients).ravel()
    if len(flows) != len(weights):
        raise RelangError(f"there are {len(flows)} rates but {len(weights)} coefficients", "give one for each")
    if not 0 < (pace := float(flows @ weights)) < np.inf:
        raise RelangError(f"the damage must grow, but its rate is {pace:g}", "check the signs of the coefficients")
    threshold = Fixed(checks.positive("limit", limit)) if isinstance(limit, int | float) else limit
    return StepStress(as_lifetime("limit", threshold), 0.0, pace)
