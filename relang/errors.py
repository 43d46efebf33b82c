"""The one family of exceptions, and the places in source text that they point to."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple


class Source(NamedTuple):
    """A text and the name it is reported under."""

    name: str
    text: str

    def at(self, line: int, column: int = 1, length: int = 1) -> Span:
        """The span at a 1-based line and column."""
        start = sum(len(earlier) + 1 for earlier in self.text.split("\n")[: line - 1]) + column - 1
        return Span(self, start, start + length)


class Span(NamedTuple):
    """A stretch of a source, as character offsets."""

    source: Source
    start: int
    end: int

    @property
    def line(self) -> int:
        return self.source.text.count("\n", 0, self.start) + 1

    @property
    def column(self) -> int:
        return self.start - self.source.text.rfind("\n", 0, self.start)

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]


ADVICE_TO_SIMULATE = "estimate it with simulate(...)"


class RelangError(Exception):
    """A fault in a model, its data or a call. `argument` names the parameter at fault, if one is."""

    def __init__(
        self, message: str, hint: str | None = None, span: Span | None = None, argument: str | None = None
    ) -> None:
        super().__init__(message)
        self.message = message
        self.hint = hint
        self.span = span
        self.argument = argument

    @property
    def file(self) -> str | None:
        return self.span.source.name if self.span else None

    @property
    def line(self) -> int | None:
        return self.span.line if self.span else None

    @property
    def column(self) -> int | None:
        return self.span.column if self.span else None

    def readvise(self, advice: str) -> None:
        """Where simulation is of no help: this advice in place of that to simulate, and before any other."""
        other = (self.hint or "").replace(f", or {ADVICE_TO_SIMULATE}", "").removeprefix(ADVICE_TO_SIMULATE)
        self.hint = advice + (other if not other or other.startswith(", or ") else f"; or {other}")

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}:{self.column}: " if self.span else ""
        return place + self.message + (f" ({self.hint})" if self.hint else "")


class LimitError(RelangError):
    """The job is larger than a stated limit."""

    limit: str | None = None  # its name, if it can be raised


class NoMethodError(RelangError):
    """The question is sound, but no method here answers it."""

    def __init__(self, message: str, hint: str | None = ADVICE_TO_SIMULATE) -> None:
        super().__init__(message, hint)


class NoAnswerError(NoMethodError):
    """What is asked for does not exist, or is beyond any float, so simulation is not tried either."""


class RelangWarning(UserWarning):
    """The result stands, but may not be what was meant, or is approximate."""


def near_miss(word: str, known: Iterable[str]) -> str | None:
    """A hint that names the known word closest to `word`, if one is close."""
    from difflib import get_close_matches

    by_lower = {name.lower(): name for name in known}
    scrambled = [lower for lower in by_lower if sorted(lower) == sorted(word.lower())]
    matches = scrambled or get_close_matches(word.lower(), list(by_lower), n=1, cutoff=0.7)
    return f"did you mean `{by_lower[matches[0]]}`?" if matches else None


def listing(names: Iterable[object], most: int = 8) -> str:
    """Names joined for a message, cut short when there are many."""
    words = [str(name) for name in names]
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")


def choose_from(word: str, known: Iterable[str]) -> str:
    """A hint for a word that is not among `known`."""
    known = list(known)
    return near_miss(word, known) or (f"choose from: {listing(known, 16)}" if known else "there are none")
