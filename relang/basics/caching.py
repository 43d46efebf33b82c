"""Values that an object works out once and keeps, with no lock for threads to wait at."""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, TypeVar

_Value = TypeVar("_Value")

if TYPE_CHECKING:
    from functools import cached_property as cached_property
else:

    class cached_property(functools.cached_property):
        """If two threads work it out at once, both get the value of the first to finish.

        Python's own makes all objects of a class share one lock up to 3.11, and later gives each thread its own value.
        """

        def __get__(self, instance, owner=None):
            if instance is None:
                return self
            return vars(instance).setdefault(self.attrname, self.func(instance))


class _OwnValues(threading.local):
    def __reduce__(self) -> tuple[object, ...]:
        return _OwnValues, ()


class thread_property(Generic[_Value]):
    """A cached property of which each thread has its own, for work that grows in place. It is not pickled."""

    def __init__(self, make: Callable[[Any], _Value]) -> None:
        self._make, self.__doc__ = make, make.__doc__

    def __get__(self, instance: object, owner: type | None = None) -> _Value:
        if instance is None:
            return self  # type: ignore[return-value]
        shared = vars(instance)
        own = vars(shared.get("_own_values") or shared.setdefault("_own_values", _OwnValues()))
        if (name := self._make.__name__) not in own:
            own[name] = self._make(instance)
        return own[name]  # type: ignore[no-any-return]
