"""Ctrl-C during compiled code, which never looks for it.

Python hears a signal only in its main thread, and only between its own instructions. So the main thread hands such
work to another and waits. After an interrupt the work runs on to its next stop, and its result is dropped.
"""

from __future__ import annotations

import atexit
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import Any, Generic, ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_LOOK_EVERY = 0.1  # seconds; not every system lets a signal end a wait


class _Errand(Generic[_Result]):
    result: _Result

    def __init__(self, work: Callable[[], _Result]) -> None:
        self._work = work
        self.fault: BaseException | None = None
        self.is_abandoned = False
        self.may_be_left = False
        self.unfinished = threading.Lock()
        self.unfinished.acquire()

    def run(self) -> None:
        _errand.set(self)
        _under_way.add(self)
        try:
            stop_if_abandoned()
            self.result = self._work()
        except BaseException as fault:
            self.fault = fault
        finally:
            _errand.set(None)
            _under_way.discard(self)
            self.unfinished.release()


_errand: ContextVar[_Errand[Any] | None] = ContextVar("errand", default=None)
_under_way: set[_Errand[Any]] = set()


def interruptibly(
    function: Callable[_Arguments, _Result], *args: _Arguments.args, **keywords: _Arguments.kwargs
) -> _Result:
    """The function's result. It must call no user's function, and change nothing that outlives an interrupt."""
    if threading.current_thread() is not threading.main_thread():
        return function(*args, **keywords)
    errand = _Errand(lambda: function(*args, **keywords))
    try:
        try:
            threading.Thread(target=copy_context().run, args=[errand.run], name="relang", daemon=True).start()
        except RuntimeError:  # no thread is to be had, as under a tight cap on memory
            return function(*args, **keywords)
        while not errand.unfinished.acquire(timeout=_LOOK_EVERY):
            pass
    finally:
        errand.is_abandoned = True
    if errand.fault:
        raise errand.fault
    return errand.result


def stop_if_abandoned() -> None:
    """Between the steps of work that runs `interruptibly`."""
    if (errand := _errand.get()) and errand.is_abandoned:
        raise KeyboardInterrupt


@contextmanager
def plain_loop() -> Iterator[None]:
    """Around work that calls no library, so that the process may end in the midst of it."""
    errand = _errand.get() or _Errand(tuple)
    errand.may_be_left = True
    try:
        yield
    finally:
        errand.may_be_left = False


def has_abandoned_work() -> bool:
    return bool(_under_way)


@atexit.register
def _wait_for_libraries() -> None:
    """LLVM and oxidd crash if Python shuts down around them."""
    while not all(errand.may_be_left for errand in _under_way.copy()):
        time.sleep(0.01)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_under_way.clear)
