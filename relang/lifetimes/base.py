"""A lifetime gives its cumulative hazard H and its hazard h; everything else follows from them."""

from __future__ import annotations

import inspect
from collections.abc import Hashable, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import note, tracing
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.basics.results import Record, cell_text
from relang.lifetimes import integrals
from relang.lifetimes.measures import LifeMeasures
from relang.solvers.numerics.instants import SAME, Atoms, distinct
from relang.solvers.numerics.special import log_of_pair, log_one_minus_exp, probability_between


class Lifetime(LifeMeasures):
    """The distribution of a time to failure or to repair.

    The methods below serve the solvers: they take flat arrays of valid times and check nothing.
    """

    noun = "a lifetime"
    timeless = False

    def __init_subclass__(cls) -> None:
        """A user's own lifetime may give all its breakpoints at once, and only say whether it jumps at them."""
        own: Any = vars(cls).get("breakpoints")
        if own and len(inspect.signature(own).parameters) == 1:
            cls.breakpoints = lambda self, until=np.inf: own(self)  # type: ignore[method-assign]
        if "has_jumps" in vars(cls) and "jumps" not in vars(cls):
            cls.jumps = lambda self: self.breakpoints() if self.has_jumps() else ()  # type: ignore[method-assign]

    def lifetime(self) -> Lifetime:
        return self

    def H(self, t: Array) -> Array:
        raise NotImplementedError

    def h(self, t: Array) -> Array:
        raise NotImplementedError

    def tails(self, t: Array) -> tuple[Array, Array]:
        """R and F."""
        minus = -self.H(t)
        return np.exp(minus), -np.expm1(minus)

    def pdf(self, t: Array) -> Array:
        survival = self.tails(t)[0]
        return np.where(survival > 0, self.h(t) * survival, 0.0)

    def log_cdf(self, t: Array) -> Array:
        return log_one_minus_exp(self.H(t))

    def reversed_h(self, t: Array) -> Array:
        return self.h(t) / np.expm1(self.H(t))

    def inverse(self, cumulative: Array) -> Array:
        """The first times at which H reaches the given values."""
        note("numerical", "root finding")
        return integrals.invert(self, cumulative)

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        return self.inverse(generator.standard_exponential(count))

    def mean(self) -> float:
        return integrals.mean(self)

    def spread(self) -> float:
        """The variance."""
        return integrals.variance(self)

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        """Times at which H or h is not smooth: all of them as far as `until`, and perhaps later ones."""
        return ()

    def jumps(self) -> Sequence[float]:
        """Those at which H may jump."""
        return ()

    def has_jumps(self) -> bool:
        """Whether some one time after 0 has a probability of its own."""
        return bool((self.atoms.times > 0).any())

    @cached_property
    def atoms(self) -> Atoms:
        """The times, 0 among them, that have a probability of their own. `pdf` is the density of all the rest."""
        times = distinct([0.0, *self.jumps()])
        with np.errstate(all="ignore"), tracing():
            before = np.append(0.0, self.H(times[1:] * (1 - 3 * SAME))) if len(times) > 1 else np.zeros(1)
            return Atoms.merged(times, probability_between(before, self.H(times * (1 + 3 * SAME))))

    def constant_rate(self) -> float | None:
        """The hazard, if it never changes."""
        return None

    def stages(self) -> Sequence[float] | None:
        """The rates of the exponential stages that it passes through in turn, if it is made of such."""
        return None if (rate := self.constant_rate()) is None else [rate]

    def bounding(self) -> tuple[Lifetime, Lifetime] | None:
        """Where this lifetime is an approximation: one that is surely shorter and one surely longer."""
        return None

    def key(self) -> Hashable:
        """Equal for lifetimes that are known to have the same distribution."""
        return id(self)

    def fields(self) -> Record:
        """What a model can read with a dot."""
        return Record({})

    def __repr__(self) -> str:
        return "lifetime"


class Family(Lifetime):
    """A lifetime given by a formula and its parameters."""

    name: ClassVar[str]
    parameters: ClassVar[dict[str, float]]  # the power of time of each
    stackable: ClassVar[bool] = False  # whether H and h work with columns of parameters

    @classmethod
    def stack(cls, members: Sequence[Self]) -> Self:
        """Many members of the family as one, which gives a row of values for each."""
        stacked = object.__new__(cls)
        for name in cls.parameters:
            setattr(stacked, name, np.array([getattr(member, name) for member in members])[:, None])
        return stacked

    def arguments(self) -> dict[str, Any]:
        return {name: value for name in self.parameters if (value := getattr(self, name)) is not None}

    def key(self) -> Hashable:
        return (self.name, *[getattr(self, name) for name in self.parameters])

    def fields(self) -> Record:
        return Record(self.arguments(), self.parameters)

    def __repr__(self) -> str:
        return f"{self.name}({', '.join(f'{name} = {cell_text(v)}' for name, v in self.arguments().items())})"


class ByReversedHazard(Lifetime):
    """A lifetime that is simplest to state by ln F and the reversed hazard f/F."""

    def H(self, t: Array) -> Array:
        return -log_one_minus_exp(-self.log_cdf(t))

    def h(self, t: Array) -> Array:
        odds = np.expm1(-self.log_cdf(t))
        return np.where(np.isinf(odds) & (t > 0), 0.0, self.reversed_h(t) / odds)


class Timeless(Lifetime):
    """Failed from the start, or never."""

    timeless = True

    def __init__(self, up: float, down: float) -> None:
        self._chances = np.array([[up], [down]])

    def tails(self, t: Array) -> tuple[Array, Array]:
        up, down = self._chances + np.zeros(len(t))
        return up, down

    def H(self, t: Array) -> Array:
        return -log_of_pair(*self.tails(t))

    def h(self, t: Array) -> Array:
        return np.zeros(len(t))

    def mean(self) -> float:
        return np.inf if self._chances[0, 0] else 0.0


def is_lifetime(value: Any) -> bool:
    return isinstance(value, Lifetime) or all(hasattr(value, name) for name in ("logsf", "logpdf", "dist"))


def as_lifetime(name: str, value: Any) -> Lifetime:
    """A lifetime, a block (by its reliability) or a frozen SciPy distribution, as a lifetime."""
    if isinstance(value, LifeMeasures):
        return value.lifetime()
    if is_lifetime(value):
        from relang.lifetimes.scipy_law import ScipyLaw

        return ScipyLaw(value)
    hint = f"write exponential(mean = {value:g}) or fixed({value:g})" if isinstance(value, int | float) else None
    raise checks.wrong(name, "a lifetime", value, hint)
