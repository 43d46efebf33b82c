"""What the REPL knows of the files that it loads and saves, so that `:save` loses nothing."""

from __future__ import annotations

import os
import re
from collections import Counter
from pathlib import Path

from relang.basics.files import read_text, replace_file
from relang.basics.inputs import Inputs, same_file
from relang.errors import RelangError

_TEXT_OR_COMMENT = re.compile(r'"[^"\n]*"|(#.*)')


class ModelFiles:
    def __init__(self) -> None:
        self._texts: dict[Path, str | None] = {}  # as each was last loaded or saved; None if it failed to load

    def begin_loading(self, path: Path) -> None:
        self.know(path, None)

    def know(self, path: Path, text: str | None) -> None:
        self._texts[self._key(path)] = text

    def save(self, path: Path, text: str, inputs: Inputs, at_any_cost: bool) -> None:
        if path in inputs and self._key(path) not in self._texts:
            raise RelangError(f"the model reads {path}, so it is not written over", "save it under another name")
        if not at_any_cost and os.path.isfile(path) and (loss := self._loss(path, text)):
            raise RelangError(loss, "save it under another name, or replace the file anyway with :save!")
        replace_file(path, text)
        self.know(path, text)

    def _key(self, path: Path) -> Path:
        return next((known for known in self._texts if same_file(known, path)), path.absolute())

    def _loss(self, path: Path, text: str) -> str | None:
        """Why this text must not take the file's place, if there is a reason."""
        key = self._key(path)
        if key in self._texts and self._texts[key] is None:
            return f"{path} failed to load, so saving would lose what it holds"
        try:
            old = read_text(path)
        except RelangError:
            return f"{path} is not a model that can be read, so saving would lose what it holds"
        if old != self._texts.get(key) and not _lines(old) <= _lines(text):
            reason = "has changed since it was loaded or saved" if key in self._texts else "is not loaded"
            return f"{path} {reason}, so saving would lose what it holds"
        return f"saving would drop the comments in {path}" if _comments(old) - _comments(text) else None


def _lines(text: str) -> set[str]:
    return {line.strip() for line in text.splitlines()} - {""}


def _comments(text: str) -> Counter[str]:
    return Counter(comment.strip() for comment in _TEXT_OR_COMMENT.findall(text) if comment)
