"""The one way in which a loop is compiled. numba is loaded by the first call, so only large jobs pay for it."""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import cache, update_wrapper
from typing import Any, TypeVar, cast

from relang.basics.interrupts import interruptibly, plain_loop, stop_if_abandoned

_Function = TypeVar("_Function", bound=Callable[..., Any])
_LOADING = threading.RLock()


class Loop:
    """A function that numba compiles at its first call. Ctrl-C ends the wait for both the compiler and the loop."""

    def __init__(self, function: Callable[..., Any], helpers: tuple[Callable[..., Any], ...]) -> None:
        update_wrapper(self, function)
        self._function, self._helpers = function, helpers

    def __call__(self, *args: Any) -> Any:
        return interruptibly(self._run, args)

    def calling_back(self, *args: Any) -> Any:
        """Runs in this thread, for a loop that calls Python often enough to hear of an interrupt."""
        return interruptibly(self._ready_for, args)(*args)

    def _run(self, args: tuple[Any, ...]) -> Any:
        dispatcher = self._ready_for(args)
        stop_if_abandoned()
        with plain_loop():
            return dispatcher(*args)

    def _ready_for(self, args: tuple[Any, ...]) -> Any:
        if not (dispatcher := self._dispatcher).signatures:
            dispatcher.compile(tuple(map(dispatcher.typeof_pyval, args)))
        return dispatcher

    @property
    def _dispatcher(self) -> Any:
        with _LOADING:
            return _dispatcher(self._function, self._helpers)

    @property
    def _numba_type_(self) -> Any:
        """What another compiled function sees when it calls this one."""
        return self._dispatcher._numba_type_


def compiled(function: _Function) -> _Function:
    return cast(_Function, Loop(function, ()))


def compiled_inlining(*helpers: Callable[..., Any]) -> Callable[[_Function], _Function]:
    """For a loop that allocates nothing, and hands arrays to these plain functions at each turn."""

    def decorate(function: _Function) -> _Function:
        return cast(_Function, Loop(function, helpers))

    return decorate


@cache
def _dispatcher(function: Callable[..., Any], helpers: tuple[Callable[..., Any], ...]) -> Any:
    """A function with `helpers` must allocate nothing: without reference counts, calls to them are free."""
    import numba

    options = {"error_model": "numpy"} | ({"_nrt": False} if helpers else {})
    for helper in helpers:
        numba.extending.register_jitable(forceinline=True, no_cfunc_wrapper=True, **options)(helper)
    try:
        return numba.njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:  # nowhere to write the cache
        return numba.njit(nogil=True, **options)(function)
