"""The `relang` command. It listens for Ctrl-C before it loads anything that takes time."""

from __future__ import annotations

import gc
import io
import os
import sys
import threading

from relang.cli.ctrl_c import INTERRUPTED, CtrlC, leave_now

TYPE_CHECKING = False  # importing it would widen the moment in which Ctrl-C gives a traceback
if TYPE_CHECKING:
    from relang.cli.output import Output

_BROKEN_PIPE = 141
_GRACE = 0.8  # seconds
_NOTHING_YET = (
    '{"format": 1, "results": [], "diagnostics": [{"severity": "error", "file": null, "line": null, "column": null, '
    '"message": "interrupted", "hint": null}]}'
)


def main(argv: list[str] | None = None) -> int:
    """With no `argv`, it takes the whole process for its own."""
    call = _Call(sys.argv[1:] if argv is None else argv)
    if argv is None:
        call.ctrl_c.only_note()
        call.ctrl_c.enforce(lambda: call.finish(interrupted=True))
        gc.set_threshold(300_000, 20, 100)  # a model is many objects and little garbage
        sys.setrecursionlimit(max(sys.getrecursionlimit(), 10_000))  # for lifetimes made from lifetimes
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    try:
        status = call.run()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = INTERRUPTED if call.ctrl_c.was_pressed else _BROKEN_PIPE
    from relang.basics.interrupts import has_abandoned_work

    if argv is None and has_abandoned_work():
        leave_now(status)
    return status


class _Call:
    def __init__(self, words: list[str]) -> None:
        self.ctrl_c = CtrlC()
        self._words, self._as_json = words, "--json" in words
        self._output: Output | None = None
        self._finishing, self._status = threading.Lock(), -1

    def run(self) -> int:
        try:
            with self.ctrl_c.heard():
                from relang.cli.dispatch import dispatch
                from relang.cli.output import Output

                self._output, self.ctrl_c.grace = Output(self._as_json), _GRACE
                if not self.ctrl_c.was_pressed:
                    dispatch(self._words, self._output, self.ctrl_c)
        except KeyboardInterrupt:
            return self.finish(interrupted=True)
        return self.finish(self.ctrl_c.was_pressed)

    def finish(self, interrupted: bool) -> int:
        """Once, though two threads may come to it."""
        if self._finishing.acquire(blocking=False):
            if self._output:
                self._status = self._output.finish(interrupted)
            elif self._as_json:
                print(_NOTHING_YET, flush=True)
            else:
                print("error: interrupted", file=sys.stderr, flush=True)
        return INTERRUPTED if interrupted else self._status
