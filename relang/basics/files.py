"""Reading text as people save it, and writing files whole or not at all."""

from __future__ import annotations

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from relang.errors import RelangError, near_miss
from relang.limits import require_within

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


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


def decode(data: bytes, name: str) -> str:
    """The text of a file, with every line ending as a newline."""
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeError:
        raise RelangError(f"{name} is not valid {encoding} text", "save it again as UTF-8") from None
    if "\0" in text:
        raise RelangError(f"{name} is not a text file", "save it as UTF-8 text")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:4000:2].count(0), data[1:4000:2].count(0)
    if max(even, odd) > min(len(data), 4000) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeError:
        return _code_page(data)
    return "utf-8"


def _code_page(data: bytes) -> str:
    """Windows-1252 has its accents one or two at a time; longer runs mean another script."""
    if re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", data):
        from charset_normalizer import from_bytes

        if best := from_bytes(data).best():
            return best.encoding
    return "cp1252"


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
