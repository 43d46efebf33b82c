"""The files that a run reads, which it must never write over."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path


class Inputs:
    def __init__(self) -> None:
        self.read: set[Path] = set()
        self.foreseen: Callable[[], Iterable[Path]] = tuple  # those that a model names, and may not have read yet

    def add(self, path: Path) -> None:
        self.read.add(Path(os.path.realpath(path)))

    def __contains__(self, path: Path) -> bool:
        return os.path.exists(path) and any(same_file(path, other) for other in (*self.read, *self.foreseen()))


def same_file(one: Path, other: Path) -> bool:
    """By any spelling, and through links of both kinds."""
    try:
        return os.path.samefile(one, other)
    except (OSError, ValueError):
        return False


_guarded: ContextVar[tuple[Inputs, ...]] = ContextVar("inputs", default=())


@contextmanager
def guarding(inputs: Inputs) -> Iterator[None]:
    """What is read meanwhile is added to these inputs, and none of them is written."""
    token = _guarded.set((*_guarded.get(), inputs))
    try:
        yield
    finally:
        _guarded.reset(token)


def note_input(path: Path) -> None:
    for inputs in _guarded.get():
        inputs.add(path)


def is_input(path: Path) -> bool:
    return any(path in inputs for inputs in _guarded.get())
