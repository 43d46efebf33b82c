"""Where data were stated, which tells one piece of evidence from another that happens to equal it."""

from __future__ import annotations

import itertools
import uuid
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple, Protocol


class DataSource(NamedTuple):
    """Data with equal sources are the same evidence. A place means the same in every process."""

    places: frozenset[Hashable]
    traced: bool  # whether the places are where the data began, and not merely where their trail was lost

    @classmethod
    def at(cls, place: Hashable, *, traced: bool = True) -> DataSource:
        return cls(frozenset([place]), traced)

    @classmethod
    def unknown(cls) -> DataSource:
        return cls.at(uuid.uuid4().int, traced=False)

    @classmethod
    def joining(cls, sources: Iterable[DataSource]) -> DataSource:
        parts = list(sources)
        return cls(frozenset().union(*(part.places for part in parts)), all(part.traced for part in parts))

    def is_apart_from(self, other: DataSource) -> bool:
        """Whether the two are surely separate evidence."""
        return self.traced and other.traced and self.places.isdisjoint(other.places)


class Evidence(Protocol):
    """Data that a fit rests on."""

    source: DataSource

    @property
    def digest(self) -> bytes: ...

    @property
    def whole(self) -> Evidence:
        """The data of which these are one view, as those of a failure mode are; or else themselves."""


_coming: ContextVar[Iterator[DataSource] | None] = ContextVar("coming", default=None)


@contextmanager
def stated_at(source: DataSource) -> Iterator[None]:
    """The data that are made meanwhile have this source. They are numbered, since a file may hold many systems."""
    numbered = (source._replace(places=frozenset((place, n) for place in source.places)) for n in itertools.count())
    token = _coming.set(numbered)
    try:
        yield
    finally:
        _coming.reset(token)


def source_of_new_data(called_at: Hashable | None = None) -> DataSource:
    """Outside a model, data that are made at different places `called_at` are apart, and at one place may not be."""
    if (coming := _coming.get()) is not None:
        return next(coming)
    if called_at is None:
        return DataSource.unknown()
    return DataSource(frozenset([called_at, uuid.uuid4().int]), traced=True)
