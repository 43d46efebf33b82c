"""Names in a column, where one name may have been typed in several ways."""

from __future__ import annotations

import unicodedata
from collections import Counter

from relang.basics.accuracy import note
from relang.errors import listing
from relang.formats.tables.cells import Cell, plain_words, written
from relang.formats.tables.sheet import Column


def names_of(column: Column, cells: list[Cell]) -> dict[Cell, str]:
    """Cells that differ only in letter case or spaces have one name, which is the commonest of their spellings."""
    texts = {cell: " ".join(written(cell).split()) for cell in dict.fromkeys(cells)}
    spellings: dict[str, list[str]] = {}
    for text, _ in Counter(texts[cell] for cell in cells).most_common():
        spellings.setdefault(folded(text), []).append(text)
    for name, *others in spellings.values():
        if others:
            note("exact", f'{_quoted(others)} in {column.title} read as "{name}"')
    _warn_of_near_twins(column, [name for name, *_ in spellings.values()])
    return {cell: spellings[folded(text)][0] for cell, text in texts.items()}


def folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().replace(" ", "")


def _warn_of_near_twins(column: Column, names: list[str]) -> None:
    """`Wear-out` is surely `Wearout`, but `A+` is not `A-`."""
    alike: dict[str, list[str]] = {}
    for name in names:
        if len(letters := plain_words(name).replace(" ", "")) > 3 and letters.isalpha():
            alike.setdefault(letters, []).append(name)
    for twins in alike.values():
        if len(twins) > 1:
            column.warn(None, f"these are kept apart: {_quoted(twins)}", "if they are the same, spell them alike")


def _quoted(texts: list[str]) -> str:
    return listing(f'"{text}"' for text in texts)
