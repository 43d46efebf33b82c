"""The classes that lifetimes derive from."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import wraps
from typing import Any, ClassVar, Self

import numpy as np

from relang.basics.dimensions import Array
from relang.basics.draws import holds_an_input
from relang.basics.results import Record, cell_text
from relang.lifetimes.distribution import Distribution
from relang.lifetimes.measures import LifeMeasures
from relang.solvers.numerics.special import log_of_pair, log_one_minus_exp


def _keeping_inputs(init: Callable[..., None]) -> Callable[..., None]:
    @wraps(init)
    def keeping(self: Lifetime, /, *args: Any, **named: Any) -> None:
        init(self, *args, **named)
        if holds_an_input(args) or (named and holds_an_input(named.values())):
            self._stated = args, named

    return keeping


class Lifetime(Distribution, LifeMeasures):
    """The distribution of a time to failure or to repair. A subclass gives H and h, and has all the measures."""

    noun = "a lifetime"
    has_units = False  # whether a model gave it times; otherwise what is drawn from it is a bare number
    _stated: tuple[tuple[Any, ...], dict[str, Any]] | None = None  # its arguments, if a study may draw any
    summed: ClassVar[Callable[[Iterable[object]], Lifetime]]  # given by `sums.py`, which is built on this class

    def __init_subclass__(cls) -> None:
        """A user's own lifetime may give all its breakpoints at once, and only say whether it jumps at them."""
        if "__init__" in vars(cls):
            cls.__init__ = _keeping_inputs(cls.__init__)  # type: ignore[method-assign]
        own = vars(cls).get("breakpoints")
        if own and len(inspect.signature(own).parameters) == 1:
            cls.breakpoints = lambda self, until=np.inf: own(self)  # type: ignore[method-assign]
        if "has_jumps" in vars(cls) and "jumps" not in vars(cls):
            cls.jumps = lambda self: self.breakpoints() if self.has_jumps() else ()  # type: ignore[method-assign]

    def lifetime(self) -> Lifetime:
        return self

    def bounding(self) -> tuple[Lifetime, Lifetime] | None:
        return None

    def without_delay(self) -> tuple[Lifetime | None, float]:
        """What varies of it, if anything, and the fixed time that is sure to pass before that."""
        return self, 0.0

    def __add__(self, other: Lifetime | float) -> Lifetime:
        """The independent sum with another lifetime, or with a fixed time."""
        return Lifetime.summed([self, other])

    def __radd__(self, other: float) -> Lifetime:
        return Lifetime.summed([other, self])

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

    def arguments(self) -> dict[str, float]:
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
