"""Hints for a name or a keyword that relang does not have. None leads to a look-alike with another meaning."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cache

from relang.basics.trade_terms import TERMS, TradeTerm
from relang.errors import listing, near_miss

_FAMILIES = {
    r"\d+oo\d+d": "1oo2d",
    r"\d+oo\d+": "moon",
    r"[bl]\d\d?(life)?": "b10",
    r"raid\d+": "raid",
    r"sil\d": "sif",
}


def _plain(word: str) -> str:
    return re.sub(r"[\s_-]", "", word.lower())


@cache
def _by_word() -> dict[str, TradeTerm]:
    return {_plain(word): term for terms in TERMS.values() for term in terms for word in term.words.split(", ")}


def trade_term(word: str, function: str = "") -> TradeTerm | None:
    """In any case, and with or without its spaces. A keyword may have a meaning of its own in its `function`."""
    plain = _plain(word)
    plain = next((known for pattern, known in _FAMILIES.items() if re.fullmatch(pattern, plain)), plain)
    return _by_word().get(f"{_plain(function)}.{plain}") or _by_word().get(plain)


def misspelling(word: str, known: Iterable[str]) -> str | None:
    """A hint for a slip of the hand. In a name of several words each must be close, since one changes the meaning."""

    def is_slip_for(name: str) -> bool:
        ours, theirs = word.lower().split("_"), name.lower().split("_")
        if len(ours) != len(theirs):
            return abs(len(_plain(word)) - len(_plain(name))) <= 1
        return all(mine == other or near_miss(mine, [other]) for mine, other in zip(ours, theirs, strict=True))

    return near_miss(word, filter(is_slip_for, known))


def _advice(word: str, function: str = "") -> str | None:
    return (term := trade_term(word, function)) and f"{term.advice}. For example: {term.example}"


def _misspelt_term(word: str) -> str | None:
    from difflib import get_close_matches

    close = get_close_matches(_plain(word), _by_word(), n=1, cutoff=0.88) if len(word) > 5 else []
    return _advice(close[0]) if close and "." not in close[0] else None


def for_keyword(word: str, function: str, keywords: Iterable[str]) -> str:
    keywords = list(keywords)
    found = _advice(word, function) or misspelling(word, keywords) or _misspelt_term(word)
    return found or f"choose from: {listing(keywords, len(keywords))}"


def for_name(word: str, built_in: Iterable[str], own: Iterable[str] = ()) -> str | None:
    """`own` are the names that the model defines, of which any that looks alike may be meant."""
    own = list(own)
    return (
        near_miss(word, [name for name in own if _plain(name) == _plain(word)])
        or _advice(word)
        or misspelling(word, [*built_in, *own])
        or _misspelt_term(word)
        or near_miss(word, own)
    )
