"""The one door through which every uncertain input gets its value, so that a study can draw it."""

from __future__ import annotations

import operator
import uuid
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

import numpy as np

from relang.basics.dimensions import Array
from relang.basics.traced import Traced, in_each_trial, nominal, trials_of

Quantiles: TypeAlias = Callable[[Array], Array]
_Value = TypeVar("_Value")


class Deviate(NamedTuple):
    """The identity of an input that is written in a file."""

    path: str
    line: int
    column: int


class Trial:
    """One evaluation under a study. This one leaves each input at its mean, and only finds them."""

    draws = False

    def __init__(self) -> None:
        self.names: dict[Hashable, str] = {}  # of the inputs that it has met
        self.unforeseen: dict[Hashable, tuple[str, float]] = {}  # the name and level of each that the means miss
        self.cut: Any = False  # whether a value was out of its range; for all trials at once, an array
        self.depth = 0  # how many definitions were being evaluated when it began
        self._counts: Counter[Hashable] = Counter()
        self.owners: dict[object, Hashable] = {}  # the identity of each instance that has an input

    def level(self, key: Hashable, name: Callable[[], str]) -> float | None:
        """The probability at which the input's quantile is taken, or None for its mean."""
        if key not in self.names:
            self.names[key] = name()
        return None

    def note(self, level: float, value: Traced, quantiles: Callable[..., Array], parameters: Sequence[float]) -> None:
        """It is told what each level has become, if that is for all trials at once."""

    @property
    def asked(self) -> int:
        """It grows with each input that is made."""
        return self._counts.total()

    def numbered(self, key: Hashable, within: object = None) -> Hashable:
        """Another key each time, and the same ones in every trial. The count starts anew `within` each thing."""
        self._counts[key, within] += 1
        return key, self._counts[key, within]


_trial: ContextVar[Trial | None] = ContextVar("trial", default=None)
open_trial = _trial.get


def is_drawing() -> bool:
    return (trial := _trial.get()) is not None and trial.draws


@contextmanager
def during(trial: Trial) -> Iterator[None]:
    token = _trial.set(trial)
    try:
        yield
    finally:
        _trial.reset(token)


class Drawn(float):
    """An input's value in one trial. How a file's units are read must go by its `mean`."""

    mean: float


def as_stated(value: Any) -> Any:
    """The mean of an input; anything else as it is."""
    return value.mean if isinstance(value, Drawn) else nominal(value)


def drawn(mean: float, level: float | None, quantiles: Callable[..., Array], *parameters: float) -> float:
    """`quantiles` is given the level, and then the parameters."""
    if level is None:
        return mean
    value = in_each_trial(quantiles, level, *parameters)
    centre = float.__float__(mean)
    if isinstance(value, Traced):
        traced = Traced(centre, value.trials, value.astray)
        if trial := _trial.get():
            trial.note(level, traced, quantiles, parameters)
        return traced
    made = Drawn(value)
    made.mean = centre
    return made


def cut_off(value: _Value, most: float = 1.0) -> _Value:
    """In a trial, a probability or a rate that was drawn beyond its range is taken at the end of it."""
    if (trial := _trial.get()) is None or not trial.draws or not isinstance(value, float | np.ndarray):
        return value
    values = trials_of(value)
    if not np.any(beyond := (values < 0) | (values > most)):
        return value
    trial.cut = trial.cut | (beyond if np.shape(beyond) == np.shape(trial.cut) else np.any(beyond))
    within = partial(np.clip, a_min=0.0, a_max=most)
    return cast(_Value, in_each_trial(within, value) if isinstance(value, float) else within(value))


class AtTheMeans:
    """Marks what was read from a file with deviates, or made by a model with inputs, outside any study.

    A whole tree can be `read` again.
    """

    def __init__(self, read: Callable[[], Any] | None = None, name: str | None = None) -> None:
        self.read, self.name = read, name


class Uncertain(float):
    """In Python: the mean of an input, or what arithmetic has made of some. It remembers how it was made."""

    noun = "a number"
    _recipe: tuple[Callable[..., float], tuple[Any, ...]]

    @classmethod
    def of(cls, mean: float, name: str, quantiles: Callable[[Any, Array], Array], distribution: object) -> Uncertain:
        return cls._made(mean, _input, uuid.uuid4().int, name, mean, quantiles, distribution)

    @classmethod
    def held(cls, value: float, mark: AtTheMeans) -> Uncertain:
        """It rests on inputs that cannot be drawn from here, and a study will say so."""
        return cls._made(value, _held, value, mark)

    @classmethod
    def _made(cls, value: float, function: Callable[..., float], *args: Any) -> Uncertain:
        made = cls(value)
        made._recipe = function, args
        return made

    def in_this_trial(self, redraw: Callable[[Any], Any]) -> float:
        """`redraw` gives the trial's form of a distribution, whose parameters may be uncertain too."""
        values: dict[int, float] = {}
        pending = [self]
        while pending:
            function, args = pending[-1]._recipe
            if waiting := [arg for arg in args if isinstance(arg, Uncertain) and id(arg) not in values]:
                pending += waiting
            else:
                given = [values[id(arg)] if isinstance(arg, Uncertain) else redraw(arg) for arg in args]
                values[id(pending.pop())] = function(*given)
        return values[id(self)]


def _input(key: int, name: str, mean: float, quantiles: Callable[[Any, Array], Array], distribution: object) -> float:
    trial = _trial.get()
    return mean if trial is None else drawn(mean, trial.level(key, lambda: name), partial(quantiles, distribution))


def _held(value: float, _: AtTheMeans) -> float:
    return value


def holds_an_input(values: Iterable[object]) -> bool:
    """Whether any is `Uncertain`, or a list or map with one."""
    for value in values:
        if isinstance(value, Uncertain):
            return True
        if isinstance(value, (list, tuple)) and holds_an_input(value):
            return True
        if isinstance(value, dict) and holds_an_input([*value, *value.values()]):
            return True
    return False


def _remembered(operation: Callable[..., Any], order: int = 1) -> Callable[..., Any]:
    def method(*operands: Any) -> Any:
        if not all(isinstance(operand, int | float) for operand in operands):
            return NotImplemented
        value = operation(*map(float, operands[::order]))
        return Uncertain._made(value, operation, *operands[::order]) if isinstance(value, float) else value

    return method


for _name in ("add", "sub", "mul", "truediv", "pow", "neg", "abs"):
    setattr(Uncertain, f"__{_name}__", _remembered(getattr(operator, _name)))
for _name in ("add", "sub", "mul", "truediv", "pow"):
    setattr(Uncertain, f"__r{_name}__", _remembered(getattr(operator, _name), -1))
