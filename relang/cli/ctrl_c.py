"""Ctrl-C in the command. This file is loaded first, so it imports next to nothing."""

from __future__ import annotations

import _thread
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

INTERRUPTED = 130  # the exit status
_RETRY = 0.02
# An exception here would leave a library half loaded or a worker half started, or would be printed and dropped.
_FRAGILE_MODULES = ("importlib._bootstrap", "multiprocessing.", "concurrent.futures.process", "weakref")


class CtrlC:
    """Raises `KeyboardInterrupt`, once, as soon as that is safe."""

    def __init__(self) -> None:
        self.was_pressed = False
        self.ends_the_process = True
        self.grace = 0.0  # seconds for the run to end by itself
        self._is_wanted = False
        self._retry: threading.Timer | None = None

    @contextmanager
    def heard(self) -> Iterator[None]:
        before = signal.getsignal(signal.SIGINT)
        if before in (signal.SIG_IGN, None) or threading.current_thread() is not threading.main_thread():
            yield
            return
        signal.signal(signal.SIGINT, self._on_signal)
        try:
            self._is_wanted = True
            yield
        finally:
            self._is_wanted = False
            if self._retry:
                self._retry.cancel()
                self._retry.join()
            signal.signal(signal.SIGINT, before)

    def only_note(self) -> None:
        """From now on, outside `heard`, Ctrl-C raises nothing."""
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, self._on_signal)

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        self.was_pressed = self.was_pressed or self.ends_the_process
        if not self._is_wanted:
            return
        if _is_fragile(frame):
            self._retry = threading.Timer(_RETRY, _thread.interrupt_main)
            self._retry.start()
        else:
            self._is_wanted = not self.ends_the_process
            raise KeyboardInterrupt

    def enforce(self, last_words: Callable[[], object]) -> None:
        """End the process from another thread if, after Ctrl-C, the main one stays in a library's own code."""
        reader, writer = os.pipe()

        def watch() -> None:
            while os.read(reader, 1)[0] != signal.SIGINT:
                pass
            time.sleep(self.grace)
            if self.ends_the_process:
                try:
                    last_words()
                finally:
                    leave_now(INTERRUPTED)

        if os.name == "posix":  # elsewhere Python reports signals only to a socket
            os.set_blocking(writer, False)
            signal.set_wakeup_fd(writer, warn_on_full_buffer=False)
            threading.Thread(target=watch, name="relang Ctrl-C", daemon=True).start()


def leave_now(status: int) -> None:
    """End the process without waiting for other threads. Workers are released, or their semaphores would leak."""
    try:
        if cleaning := sys.modules.get("multiprocessing.util"):
            for worker in sys.modules["multiprocessing"].active_children():
                worker.kill()
            cleaning._run_finalizers(0)
    finally:
        os._exit(status)


def _is_fragile(frame: FrameType | None) -> bool:
    while frame is not None and frame.f_globals.get("__name__") != "relang.cli.main":
        if frame.f_code.co_name == "__del__" or str(frame.f_globals.get("__name__")).startswith(_FRAGILE_MODULES):
            return True
        frame = frame.f_back
    return False
