"""Bytes as text, in whichever encoding they were saved."""

from __future__ import annotations

import codecs
import re

from relang.errors import RelangError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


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
