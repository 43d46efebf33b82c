"""Where answers, diagnostics and progress go."""

from __future__ import annotations

import re
import shutil
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from relang.basics.files import below_output_folder
from relang.basics.text import printable
from relang.display.answers import Answer, Diagnostic
from relang.display.json_report import json_report
from relang.display.text import answer_text, diagnostic_text, wants_colour
from relang.display.verdicts import Verification, verification_text
from relang.errors import RelangError
from relang.pictures.picture import Picture

_PATIENCE = 1.0  # seconds before progress shows
_REFRESH = 0.1


class Output:
    """Prints as results come, or keeps them for one JSON document. Remembers the exit status."""

    def __init__(self, as_json: bool = False) -> None:
        self.status = 0
        self.query_width: int | None = None
        self._kept: list[Answer | Verification | Diagnostic] | None = [] if as_json else None
        self._next_progress = time.monotonic() + _PATIENCE
        self._showing_progress = False
        self._pictures = 0
        self._top_gate: str | None = None
        self.opens_pictures = False

    def show(self, outcomes: Iterable[Answer | Diagnostic]) -> None:
        self._next_progress = time.monotonic() + _PATIENCE
        for outcome in outcomes:
            self.clear_progress()
            if isinstance(outcome, Answer):
                outcome = outcome._replace(value=self._written(outcome.value, outcome))
            else:
                self.status = max(self.status, outcome.exit_status)
            if self._kept is not None:
                self._kept.append(outcome)
            elif isinstance(outcome, Answer):
                print(answer_text(outcome, self.query_width, wants_colour(sys.stdout)), flush=True)
            elif not outcome.is_assertion:
                print(diagnostic_text(outcome, wants_colour(sys.stderr)), file=sys.stderr, flush=True)

    def show_verification(self, verification: Verification) -> None:
        self.clear_progress()
        if verification.verdict == "disagreed":
            self.status = max(self.status, 1)
        if self._kept is None:
            print(verification_text(verification, wants_colour(sys.stdout)), flush=True)
        else:
            self._kept.append(verification)

    def _written(self, value: Any, answer: Answer) -> Any:
        """A terminal cannot show a picture, so it goes to a file, whose path takes its place."""
        if isinstance(value, list):
            return [self._written(item, answer) if isinstance(item, list | Picture) else item for item in value]
        if not isinstance(value, Picture):
            return value
        from relang.pictures.export import save

        self._pictures += 1
        stem = re.sub(r"\W+", "-", Path(answer.span.source.name).stem).strip("-")
        path = save(value, below_output_folder(f"figures/{stem}-{self._pictures}.svg"))
        if self.opens_pictures:
            import webbrowser

            webbrowser.open(Path(path).resolve().as_uri())
        return path

    def say(self, text: str) -> None:
        self.clear_progress()
        if self._kept is None:
            print(text, flush=True)

    def name_top_gate(self, name: str) -> None:
        """Say which gate of a fault tree the answers are about."""
        self._top_gate = name
        self.say(f"top gate: {printable(name)}")

    def finish(self, interrupted: bool = False) -> int:
        if interrupted:
            self.show([Diagnostic.of(RelangError("interrupted"))])
        self.clear_progress()
        if self._kept is not None:
            print(json_report(self._kept, self._top_gate), flush=True)
        return self.status

    def progress(self, status: str) -> None:
        if (now := time.monotonic()) >= self._next_progress and sys.stderr.isatty():
            print(f"\r\x1b[K{status[: shutil.get_terminal_size().columns - 1]}", end="", file=sys.stderr, flush=True)
            self._next_progress, self._showing_progress = now + _REFRESH, True

    def clear_progress(self) -> None:
        if self._showing_progress:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
            self._showing_progress = False
