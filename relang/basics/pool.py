"""Worker processes that neither hear Ctrl-C nor outlive the process that started them."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context, parent_process
from typing import Any


class Pool(Executor):
    """Starts its workers when there is work, and anew after `kill`."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._running: ProcessPoolExecutor | None = None

    def submit(self, function: Callable[..., Any], /, *args: Any, **keywords: Any) -> Future[Any]:
        self._running = self._running or ProcessPoolExecutor(self._size, get_context("spawn"), _begin_work)
        with _interrupts_blocked():
            return self._running.submit(function, *args, **keywords)

    def kill(self) -> None:
        """End the workers in the midst of their tasks."""
        if self._running:
            for process in list((self._running._processes or {}).values()):
                process.kill()
            # Or the pool would wait for ever for the rest of a result that was half sent.
            self._running._result_queue._writer.close()  # type: ignore[attr-defined]
        self.shutdown()

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        running, self._running = self._running, None
        if running:
            running.shutdown(wait, cancel_futures=cancel_futures)


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """For this thread. A worker inherits that, and so prints no traceback if Ctrl-C comes while it starts."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [])
    try:
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _begin_work() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := parent_process():
        parent.join()
        os._exit(1)
