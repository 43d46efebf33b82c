"""Numbers and users' words as text."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_DIGITS = 7


def printable(text: str) -> str:
    """Text with control characters spelled out, so that it cannot steer a terminal or break XML."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def format_number(value: float, whole: float = 1.0) -> str:
    """Seven digits, and more just below `whole`, so that 0.99999999 never reads as 1."""
    if isinstance(value, int):
        return str(value)
    if not math.isfinite(value):
        return str(value)
    if value == int(value) and abs(value) < 1e15:
        return str(int(value))
    digits = _DIGITS
    if 0 < (gap := 1 - value / whole) < 1e-3:
        digits = 4 - math.floor(math.log10(gap))
    elif 1e7 <= abs(value) < 1e12:
        digits = math.floor(math.log10(abs(value))) + 1
    return f"{value:.{digits}g}" if digits < 17 else repr(float(value))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def aligned(rows: Sequence[Sequence[str]], flush_right: Sequence[bool]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(row, widths, flush_right, strict=True)
        ).rstrip()
        for row in rows
    ]
