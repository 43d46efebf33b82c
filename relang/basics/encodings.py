"""Bytes as text, in whichever encoding they were saved."""

from __future__ import annotations

import codecs
import re
from collections.abc import Sequence
from typing import NamedTuple

from relang.errors import RelangError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"]  # Windows
_CODE_PAGES += ["gb18030", "big5", "cp932", "cp949", "koi8-r", "cp866", "cp850", "mac-roman"]
# The accented letters of German, French, Spanish, Portuguese, Italian, the Nordic languages and Dutch.
_WESTERN_ALPHABETS = ("äöüßé", "àâçéèêëîïôùûœ", "áéíóúñü", "áàâãçéêíóôõú", "àèéìòù", "åäöæøé", "éëïöü")
_SIGNS = re.compile(r"[€°µ²–—‘’“”„…•·×±½¼¾§©®™ªº«»\xa0]|(?<![^\W\d])[£¥¿¡]|³(?![^\W\d])")
_SAMPLE = 200_000  # bytes


class Encoding(NamedTuple):
    name: str
    certain: bool = True


def decode(data: bytes, name: str, encoding: Encoding | None = None) -> str:
    """The text of a file, with every line ending as a newline."""
    codec, certain = encoding or encoding_of(data)
    try:
        text = data.decode(codec, "replace" if codec == "utf-8" and not certain else "strict")
    except UnicodeError:
        raise RelangError(f"{name} is not valid {codec} text", "save it again as UTF-8") from None
    except (LookupError, ValueError):
        hint = 'name one such as "utf-8", "cp1250", "cp1251" or "gbk"'
        raise RelangError(f"there is no encoding `{codec}`", hint, argument="encoding") from None
    if "\0" in text:
        raise RelangError(f"{name} is not a text file", "save it as UTF-8 text")
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def encoding_of(data: bytes) -> Encoding:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return Encoding(encoding)
    even, odd = data[0:4000:2].count(0), data[1:4000:2].count(0)
    if max(even, odd) > min(len(data), 4000) / 8:
        return Encoding("utf-16-le" if odd > even else "utf-16-be")
    try:
        data.decode("utf-8")
    except UnicodeError:
        return Encoding("utf-8", certain=False) if _is_utf8_with_stray_bytes(data) else _code_page(data)
    return Encoding("utf-8")


def _is_utf8_with_stray_bytes(data: bytes) -> bool:
    letters = re.findall(r"[^\0-\x7f]", data[:_SAMPLE].decode("utf-8", "replace"))
    return 0 < 4 * letters.count("\ufffd") <= len(letters)


def _code_page(data: bytes) -> Encoding:
    """A file does not mark its code page. A few words are too little for statistics, so Western spelling goes first."""
    import chardet

    sample = b"".join(line for line in data.splitlines(keepends=True) if not line.isascii())[:_SAMPLE]
    likeliest = chardet.detect(sample, include_encodings=_CODE_PAGES, compat_names=False)["encoding"] or "cp1252"
    western = sample.decode("cp1252", "replace")
    is_latin = likeliest in ("cp1250", "cp1254", "cp1257")
    if _is_spelled_with(_WESTERN_ALPHABETS if is_latin else ["".join(_WESTERN_ALPHABETS)], western):
        return Encoding("cp1252", certain=not is_latin or western == sample.decode(likeliest, "replace"))
    return Encoding(likeliest, certain=False)


def _is_spelled_with(alphabets: Sequence[str], text: str) -> bool:
    """Whether its accents come one or two at a time, and all from one of the alphabets."""
    unsigned = _SIGNS.sub(" ", text)
    accented = {letter for letter in unsigned.lower() if not letter.isascii()}
    has_foreign_word = re.search(r"[^\0-\x7f]{3}|(?<![A-Za-z])[^\0-\x7f]{2}(?![A-Za-z])", unsigned)
    return not has_foreign_word and any(accented <= set(alphabet) for alphabet in alphabets)
