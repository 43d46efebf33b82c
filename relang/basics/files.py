"""Reading files, and writing them whole or not at all."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import IO

from relang.basics.encodings import decode
from relang.basics.inputs import is_input, note_input, same_file
from relang.errors import RelangError, near_miss
from relang.limits import require_within

_PIECE = 1 << 22  # bytes
_ANOTHER_NAME = "give the result another name"
_held: ContextVar[dict[Path, bytes] | None] = ContextVar("held", default=None)
_already_read: ContextVar[dict[Path, bytes] | None] = ContextVar("already_read", default=None)


def bundled(folder: str) -> Path:
    """`grammar` or `models`: inside an installed wheel, or beside the package in a checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "_bundled" / folder
    return installed if installed.is_dir() else package.parent / folder


@contextmanager
def reading_once() -> Iterator[None]:
    """Meanwhile a file that is read again has the same bytes, even if it is a pipe."""
    token = _already_read.set({})
    try:
        yield
    finally:
        _already_read.reset(token)


def read_bytes(path: str | Path) -> bytes:
    path, known = Path(path), _already_read.get()
    if known is None:
        return _read_afresh(path)
    if path not in known:
        known[path] = _read_afresh(path)
    return known[path]


def _read_afresh(path: Path) -> bytes:
    try:
        if path.is_char_device() and not str(path).endswith("stdin"):
            raise RelangError(f"cannot read {path}: it is a device")
        size = path.stat().st_size
        claim_input(path)
        require_within("file_size", size, str(path))
        with path.open("rb") as file:
            return read_stream(file, str(path))
    except FileNotFoundError:
        neighbours = os.listdir(path.parent) if path.parent.is_dir() else []
        hint = near_miss(path.name, neighbours) or "a path in a model is relative to the model's file"
        raise RelangError(f"there is no file {path}", hint) from None
    except (OSError, ValueError) as error:
        raise RelangError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None


def read_stream(stream: IO[bytes], name: str) -> bytes:
    """A pipe does not tell its size, and may have no end."""
    pieces, size = [], 0
    while piece := stream.read(_PIECE):
        require_within("file_size", size := size + len(piece), name)
        pieces.append(piece)
    return b"".join(pieces)


def claim_input(path: Path) -> None:
    """The run reads this file, so it is not to be written, even if that was asked for earlier."""
    note_input(path)
    held = _held.get() or {}
    if clashes := [target for target in held if same_file(target, path)]:
        for target in clashes:
            del held[target]
        raise RelangError(f"this run both saves and reads {path}, so the file is left as it was", _ANOTHER_NAME)


def read_text(path: str | Path) -> str:
    return decode(read_bytes(path), str(path))


_output_folder: ContextVar[Path] = ContextVar("output_folder", default=Path())


@contextmanager
def output_dir(folder: str | Path | None) -> Iterator[None]:
    """Where a model's `save` writes, in place of the working directory."""
    token = _output_folder.set(Path(folder or ""))
    try:
        yield
    finally:
        _output_folder.reset(token)


def output_folder() -> Path:
    return _output_folder.get()


def below_output_folder(file: str) -> Path:
    folder = _output_folder.get()
    if "\0" in file or _real(folder) not in _real(folder / file).parents:
        raise RelangError(
            f"a model may write only below {_real(folder)}, and {file} is not",
            "choose the folder with --output-dir",
            argument="file",
        )
    return folder / file


def _real(path: str | Path) -> Path:
    return Path(os.path.realpath(path))


def write_atomically(path: str | Path, content: str | bytes) -> None:
    """Write a file, unless the run has read it."""
    _refuse_input(path)
    replace_file(path, content)


def _refuse_input(path: str | Path) -> None:
    with suppress(ValueError):  # a name that no file can have is refused by the writing
        if is_input(_real(path)):
            raise RelangError(f"{path} is an input of this run, so it is not written over", _ANOTHER_NAME, None, "file")


def replace_file(path: str | Path, content: str | bytes) -> None:
    try:
        target = _real(path)  # so that `new/../file` makes no folder `new`, and a link stays a link
        if target.exists() and not target.is_file():
            raise RelangError(f"cannot write {path}: it is a folder, a pipe or a device", _ANOTHER_NAME)
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.parent / f".{target.name[:50]}.{os.urandom(6).hex()}.partial"
        try:
            partial.write_bytes(content.encode() if isinstance(content, str) else content)
            with suppress(OSError):
                shutil.copymode(target, partial)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except (OSError, ValueError) as error:
        raise RelangError(f"cannot write {path}: {getattr(error, 'strerror', error)}") from None


def write_when_safe(path: Path, content: str | bytes) -> None:
    """Write a new file now. Replace an old one only when the run is over, since it may yet read it."""
    held, target = _held.get(), _real(path)
    if held is None or not os.path.isfile(target):
        write_atomically(path, content)
    else:
        _refuse_input(path)
        held[target] = content.encode() if isinstance(content, str) else content


@contextmanager
def holding_writes() -> Iterator[dict[Path, bytes]]:
    """Around a run. At its end, whatever is still held is written. A run inside another is a part of it."""
    if (held := _held.get()) is not None:
        yield held
        return
    token = _held.set(held := {})
    try:
        yield held
    except KeyboardInterrupt:
        held.clear()  # what the rest of the run would have read is not known
        raise
    finally:
        _held.reset(token)
        faults = []
        for target, content in held.items():
            try:
                write_atomically(target, content)
            except RelangError as fault:
                faults.append(fault)
        if faults:
            raise faults[0]
