"""The one way in which a loop is compiled. numba is loaded by the first call, so only large jobs pay for it."""

from __future__ import annotations

import os
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, update_wrapper
from types import FunctionType
from typing import Any, TypeVar, cast

from relang.basics.interrupts import interruptibly, plain_loop, stop_if_abandoned
from relang.basics.progress import progress
from relang.basics.text import counted

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Tuple = TypeVar("_Tuple", bound=tuple[Any, ...])
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_WITHOUT_ALLOCATION = _OPTIONS | {"_nrt": False, "no_rewrites": True}
_LOADING = threading.RLock()
_COMPILING = threading.RLock()  # numba's listeners are shared by all threads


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
            with _COMPILING, _showing_progress():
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


@contextmanager
def _showing_progress() -> Iterator[None]:
    """A loop that is found in the cache on disk shows none."""
    from numba.core import event

    class Counter(event.Listener):  # type: ignore[misc]
        done = 0

        def on_start(self, _: object) -> None:
            progress(f"compiling, once after installing: {counted(self.done, 'function')} done")

        def on_end(self, _: object) -> None:
            self.done += 1

    with event.install_listener("numba:compile", Counter()):
        yield


def compiled(function: _Function) -> _Function:
    return cast(_Function, Loop(function, ()))


def compiled_inlining(*helpers: Callable[..., Any]) -> Callable[[_Function], _Function]:
    """For a loop that allocates nothing, and hands arrays to these plain functions at each turn."""

    def decorate(function: _Function) -> _Function:
        return cast(_Function, Loop(function, helpers))

    return decorate


def helpers_of(loop: Callable[..., Any]) -> tuple[Callable[..., Any], ...]:
    """The plain functions that a loop calls by name, however indirectly."""
    found, pending = {}, [loop]
    while pending:
        caller = pending.pop()
        for name in caller.__code__.co_names:
            if isinstance(helper := caller.__globals__.get(name), FunctionType) and helper not in found:
                found[helper] = name
                pending.append(helper)
    return tuple(found)


def by_reference(tables: _Tuple) -> _Tuple:
    """For a loop to hand a named tuple to its helpers. It must not outlive the function that makes it.

    Otherwise each call passes every field of every array, which takes long to compile.
    """
    return tables


@cache
def _dispatcher(function: Callable[..., Any], helpers: tuple[Callable[..., Any], ...]) -> Any:
    """A function with `helpers` must allocate nothing: without reference counts, calls to them are free."""
    import numba

    for helper in helpers:
        _register(helper)
    options = _WITHOUT_ALLOCATION if helpers else _OPTIONS
    stamped = _stamped(function, helpers)
    try:
        return numba.njit(cache=True, nogil=True, **options)(stamped)
    except RuntimeError:  # nowhere to write the cache
        return numba.njit(nogil=True, **options)(stamped)


@cache
def _register(helper: Callable[..., Any]) -> None:
    from numba.extending import register_jitable

    from relang.solvers.numerics.references import implement

    if helper is by_reference:
        implement(by_reference)
    else:
        register_jitable(forceinline=True, **_WITHOUT_ALLOCATION)(helper)


def _stamped(function: Callable[..., Any], helpers: tuple[Callable[..., Any], ...]) -> Callable[..., Any]:
    """numba's cache notices a change to the function's own file only, so the others' dates go into its name."""
    others = sorted({helper.__code__.co_filename for helper in helpers} - {function.__code__.co_filename})
    if not others:
        return function
    dates = [os.path.getmtime(path) for path in others if os.path.exists(path)]
    twin = FunctionType(function.__code__, function.__globals__)
    twin.__qualname__ = f"{function.__name__}_{zlib.crc32(repr(dates).encode()):08x}"
    return twin
