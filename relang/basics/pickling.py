"""Pickling of graphs that are deeper than Python's recursion limit, and of functions that have no name to import."""

from __future__ import annotations

import copyreg
import pickle
import threading
from collections.abc import Callable, Iterable
from types import FunctionType
from typing import Any, Self, SupportsIndex, TypeVar

_Part = TypeVar("_Part")


class Nested:
    """An object that may hold others of its kind, to any depth.

    Pickle recurses into whatever it has not met. So it is first handed a flat list of the parts, innermost first.
    """

    __slots__ = ()

    def _parts(self) -> Iterable[Nested]:
        raise NotImplementedError

    def _state(self) -> dict[str, Any]:
        return vars(self).copy()  # another thread may add to it meanwhile

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        return copyreg.__newobj__, (type(self),), (_NEW_PICKLE, _Parts(self), self._state())  # type: ignore[attr-defined]

    def __setstate__(self, state: tuple[object, object, dict[str, Any]]) -> None:
        for name, value in state[-1].items():
            object.__setattr__(self, name, value)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__setstate__((None, None, self._state()))
        return twin


def nested_among(things: Iterable[object]) -> list[Nested]:
    return [thing for thing in things if isinstance(thing, Nested)]


class _Listed(threading.local):
    """The ids of the parts that the running pickler has been handed. They save time, and decide nothing else."""

    def __init__(self) -> None:
        self.ids: set[int] = set()


_listed = _Listed()


class _NewPickle:
    """A pickler reduces each object only once, so this one tells when another pickler has begun."""

    def __reduce__(self) -> tuple[object, ...]:
        _listed.ids = set()
        return object, ()


_NEW_PICKLE = _NewPickle()


class _Parts:
    def __init__(self, whole: Nested) -> None:
        self._whole = whole

    def __reduce__(self) -> tuple[object, ...]:
        return len, (innermost_first(self._whole._parts(), lambda part: part._parts(), _listed.ids),)


def innermost_first(roots: Iterable[_Part], parts: Callable[[_Part], Iterable[_Part]], seen: set[int]) -> list[_Part]:
    """Each object after its parts, but for those whose ids are in `seen`, which grows."""
    order, wholes, pending = [], [], [iter(roots)]
    while pending:
        for part in pending[-1]:
            if id(part) not in seen:
                seen.add(id(part))
                wholes.append(part)
                pending.append(iter(parts(part)))
                break
        else:
            pending.pop()
            order += [wholes.pop()] if wholes else []
    return order


class Portable:
    """A user's function, which pickles even if it is a lambda or is local to another."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def __reduce__(self) -> tuple[object, ...]:
        if not isinstance(self.function, FunctionType):
            return Portable, (self.function,)
        import cloudpickle

        return _portable, (cloudpickle.dumps(self.function),)


def _portable(pickled: bytes) -> Portable:
    return Portable(pickle.loads(pickled))
