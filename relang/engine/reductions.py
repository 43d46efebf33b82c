"""The shortcuts that make a model smaller before it is solved, and the switch that turns them off to check them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum, auto


class Reduction(Enum):
    MODULES = auto()  # with Boolean simplification, flags, and alike modules solved once
    SYMMETRY = auto()  # interchangeable parts counted, and not told apart
    NETWORK = auto()  # links in series and in parallel combined
    LINEARITY = auto()  # the mean of a sum, or of an independent product, term by term
    QUEUE = auto()  # a long queue for crews solved without its whole chain
    GROUP = auto()  # coverage, load sharing, pausing, riding through or a stock solved without the chain of its rule
    PERIODS = auto()  # age replacement followed period by period, and not on lattices
    TRIALS = auto()  # all the trials of `uncertainty` in one evaluation
    FIRST_FAILURE = auto()  # spares that cannot matter before the first failure left out


_off: ContextVar[frozenset[Reduction]] = ContextVar("reductions_off", default=frozenset())


@contextmanager
def without_reductions(but: Iterable[Reduction] = ()) -> Iterator[None]:
    """A block keeps its plan, and a network is reduced when it is made, so make them in here."""
    token = _off.set(frozenset(Reduction).difference(but))
    try:
        yield
    finally:
        _off.reset(token)


def may_apply(reduction: Reduction) -> bool:
    return reduction not in _off.get()
