"""Whether a measure that has no other method is simulated without being asked, and how precisely."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from relang.basics import checks
from relang.errors import LimitError, NoAnswerError, NoMethodError, RelangError

# The limits of a method, as against those of a model or of a result. Simulation needs none of these things.
_LIMITS_OF_METHODS = ("joint_states", "bdd_nodes", "convolutions", "cohorts", "breakpoints")
_ROUGHER, _ROUGHEST = 5, 0.2


class Fallback(NamedTuple):
    is_allowed: bool = True
    precision: float = 0.01


_USUAL = Fallback()
_chosen: ContextVar[Fallback] = ContextVar("fallback", default=_USUAL)


def fallback() -> Fallback:
    return _chosen.get()


@contextmanager
def falling_back(chosen: Fallback) -> Iterator[None]:
    token = _chosen.set(chosen)
    try:
        yield
    finally:
        _chosen.reset(token)


@contextmanager
def precision(share: float) -> Iterator[None]:
    """Simulate what has no other method until half its interval is this share of it: `with rl.precision(0.001):`."""
    if not 0 < checks.number("precision", share) < 1:
        hint = f"for {share:g} % write {share / 100:g}" if 1 <= share < 100 else None
        raise checks.wrong("precision", "above 0 and below 1", share, hint)
    with falling_back(fallback()._replace(precision=float(share))):
        yield


@contextmanager
def no_simulation() -> Iterator[None]:
    """Refuse what has no other method, and say why: `with rl.no_simulation():`. `simulate` still works."""
    with falling_back(fallback()._replace(is_allowed=False)):
        yield


def roughly() -> AbstractContextManager[None]:
    """For the many values of a curve or of a study's draws, whose own errors hardly show."""
    usual = fallback().precision
    return precision(max(usual, min(_ROUGHER * usual, _ROUGHEST)))


def wants_a_method(error: RelangError) -> bool:
    """Whether the question was sound, and only too hard for the method that met it."""
    if isinstance(error, LimitError):
        return error.limit in _LIMITS_OF_METHODS
    return isinstance(error, NoMethodError) and not isinstance(error, NoAnswerError)


@contextmanager
def not_simulated(why: str, instead: str) -> Iterator[None]:
    """Around work that cannot rest on simulation. A refusal says so, in place of its advice to simulate."""
    try:
        with no_simulation():
            yield
    except RelangError as error:
        if wants_a_method(error):
            error.readvise(f"{why}; {instead}")
        raise
