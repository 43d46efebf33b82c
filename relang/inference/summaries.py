"""Numbers that describe the data under a fit, such as its `aic` or an interval, which no draw moves."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, overload

from relang.basics.accuracy import warn
from relang.basics.dimensions import Array
from relang.basics.results import Record, Table

_OF_THE_DATA = ("loglik", "aic", "bic", "covariance", "standard_error", "low", "high")
_study: ContextVar[dict[Hashable, Array] | None] = ContextVar("study", default=None)


@contextmanager
def drawing_fits(known: dict[Hashable, Array]) -> Iterator[None]:
    """Around each trial of a study of uncertainty. `known` keeps the summaries from one trial to the next."""
    token = _study.set(known)
    try:
        yield
    finally:
        _study.reset(token)


def is_in_a_study() -> bool:
    return _study.get() is not None


def say_certain(name: str) -> None:
    if _study.get() is not None:
        warn(
            f"`{name}` describes a fit's data, so it is the same in every draw and counts as certain",
            "for the uncertainty of a parameter, use the parameter itself",
        )


def once_in_a_study(key: Hashable, compute: Callable[[], Array]) -> Array:
    if (known := _study.get()) is None:
        return compute()
    if key not in known:
        known[key] = compute()
    return known[key].copy()


class Summary(Record):
    """A record that tells a study of uncertainty when one of these numbers is read."""

    def __getattr__(self, name: str) -> Any:
        return self[name] if name in _OF_THE_DATA and name in self._fields else super().__getattr__(name)

    def __getitem__(self, name: str) -> Any:
        if name in _OF_THE_DATA:
            say_certain(name)
        return super().__getitem__(name)


class SummaryTable(Summary, Table):
    @overload
    def __getitem__(self, key: str) -> Array: ...
    @overload
    def __getitem__(self, key: int) -> Record: ...
    def __getitem__(self, key: str | int) -> Array | Record:
        if isinstance(key, str):
            column: Array = super().__getitem__(key)
            return column
        row = Table.__getitem__(self, key)
        return row if _study.get() is None else Summary(row.to_dict(), row.powers)
