"""What one cell can hold, and its text as words to compare."""

from __future__ import annotations

import datetime as dt
import re
import unicodedata
from functools import lru_cache
from typing import TypeAlias

Cell: TypeAlias = str | float | dt.date | dt.time | dt.timedelta  # a blank is ""

NOT_AVAILABLE = frozenset(["#n/a", "#nv", "#n/d", "#n/b", "#н/д"])
MISSING = frozenset(["", "-", "–", "—", "na", "n/a", "nan", "nat", "none", "null", "<na>", *NOT_AVAILABLE])
_SPREADSHEET_ERROR = re.compile(r"#[¡¿]?[^\W\d][\w/]*[!?]|#{4,}|err:\d{3}|#getting_data", re.I)
_FIGURES = re.compile(r"[-+]?[\d.,:/ -]*\d[\d.,:/ -]*([eE][-+]?\d+)?")


class Percentage(float):
    """A workbook's cell that is shown as a percentage. Its value is the fraction."""


class ShownWithUnit(float):
    """A workbook's number whose format adds a word, as `0 "days"` does."""

    word: str


class UnsavedFormula(str):
    """A workbook's formula whose value was never stored."""


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in MISSING


def is_faulty(cell: Cell) -> bool:
    return isinstance(cell, UnsavedFormula) or (isinstance(cell, str) and bool(_SPREADSHEET_ERROR.fullmatch(cell)))


def is_figure(cell: Cell) -> bool:
    """A number, or a date or time in digits."""
    return not isinstance(cell, str) or bool(_FIGURES.fullmatch(cell))


def text_of(cell: Cell) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def written(cell: Cell) -> str:
    """As a name: what looks the same is the same, and a date has no time of day unless it was given one."""
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell).replace("\xa0", " ")
    return text_of(cell).removesuffix(" 00:00:00")


def is_code(text: str) -> bool:
    """Figures that would be spoilt as a number: `007`, `1E5`, or more digits than a number keeps."""
    return bool(re.fullmatch(r"0\d+|\d+E\d+|\d{16,}", text))


def unaccented(text: str) -> str:
    """In lower case, with the humps of CamelCase as spaces."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text)
    return "".join(c for c in unicodedata.normalize("NFKD", spaced.casefold()) if not unicodedata.combining(c))


@lru_cache(maxsize=4096)
def plain_words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+|#", unaccented(text)))


def word_of(cell: Cell) -> str:
    """One spelling for cells that mean the same: `1`, `1.0` and `1,00`, or `Right-censored` and `RIGHT CENSORED`."""
    text = text_of(cell).replace("−", "-")
    if number := re.fullmatch(r"\+?(-?\d+)(?:[.,](\d*?)0*)?", text):
        return number[1] + (f".{number[2]}" if number[2] else "")
    return plain_words(text) or (text if text in ("<", ">", "+", "=") else "")


def vocabulary(words: str) -> frozenset[str]:
    """Words and phrases with commas between, spelled as `word_of` spells them."""
    return frozenset(word_of(word.strip()) for word in words.split(","))
