"""Reading files, and writing them whole or not at all."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from relang.basics.encodings import decode
from relang.errors import RelangError, near_miss
from relang.limits import require_within


def bundled(folder: str) -> Path:
    """`grammar` or `models`: inside an installed wheel, or beside the package in a checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "_bundled" / folder
    return installed if installed.is_dir() else package.parent / folder


def read_bytes(path: str | Path) -> bytes:
    path = Path(path)
    try:
        if path.is_char_device() and not str(path).endswith("stdin"):
            raise RelangError(f"cannot read {path}: it is a device")
        require_within("file_size", path.stat().st_size, str(path))
        return path.read_bytes()
    except FileNotFoundError:
        neighbours = os.listdir(path.parent) if path.parent.is_dir() else []
        hint = near_miss(path.name, neighbours) or "a path in a model is relative to the model's file"
        raise RelangError(f"there is no file {path}", hint) from None
    except (OSError, ValueError) as error:
        raise RelangError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None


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


def below_output_folder(file: str) -> Path:
    folder = _output_folder.get()
    if "\0" in file or not (folder / file).resolve().is_relative_to(folder.resolve()):
        raise RelangError(
            f"a model may write only below {folder.resolve()}, and {file} is not",
            "choose the folder with --output-dir",
            argument="file",
        )
    return folder / file


def write_atomically(path: str | Path, content: str | bytes) -> None:
    path = Path(path)
    partial = path.parent / f".{path.name}.{os.getpid()}.partial"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(content.encode() if isinstance(content, str) else content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except (OSError, ValueError) as error:
        raise RelangError(f"cannot write {path}: {getattr(error, 'strerror', error)}") from None
