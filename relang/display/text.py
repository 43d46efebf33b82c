"""Answers and diagnostics for a terminal."""

from __future__ import annotations

import os
import unicodedata
from typing import TextIO

from relang.basics.accuracy import stated_errors
from relang.basics.results import Record, cell_text
from relang.basics.text import format_number, printable
from relang.display.answers import Answer, Diagnostic
from relang.errors import Span

_COLOURS = {"error": "1;31", "warning": "1;33", "good": "32", "value": "1", "faint": "2"}
_MOST_ITEMS = 200
_WIDEST_QUERY = 60
_WIDEST_SOURCE = 160


def wants_colour(stream: TextIO) -> bool:
    return stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def painted(text: str, style: str, colour: bool) -> str:
    return f"\x1b[{_COLOURS[style]}m{text}\x1b[0m" if colour and text else text


def value_text(value: object, unit: str = "") -> str:
    number = _bare_text(value, 100.0 if unit == "%" else 1.0)
    return f"{number} {printable(unit[1:] if unit.startswith('1/') else unit)}".rstrip()


def _bare_text(value: object, whole: float) -> str:
    if isinstance(value, list) or type(value) is tuple:
        items = [_bare_text(item, whole) for item in value[:_MOST_ITEMS]]
        return "[" + ", ".join(items + [f"... {len(value):,} in all"] * (len(value) > _MOST_ITEMS)) + "]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_bare_text(key, 1)}: {_bare_text(item, 1)}" for key, item in value.items()) + "}"
    if isinstance(value, Record):
        return "(" + ", ".join(f"{name} = {cell_text(item)}" for name, item in value.to_dict().items()) + ")"
    if isinstance(value, str):
        return f'"{printable(value)}"'
    return format_number(value, whole) if isinstance(value, float) else cell_text(value)


def query_text(span: Span) -> str:
    """On one line."""
    return printable(" ".join(line.split("  #")[0].strip() for line in span.text.split("\n")))


def query_width(spans: list[Span]) -> int:
    return max((width for span in spans if (width := len(query_text(span))) <= _WIDEST_QUERY), default=0)


def remark(answer: Answer) -> str:
    """Whatever is not exact to the digits shown says so."""
    if answer.accuracy in ("approximate", "simulated") and answer.bounds:
        low, high = (value_text(end, answer.unit) for end in answer.bounds)
        return f"{answer.accuracy}, between {low} and {high}: {answer.method.split('; ')[0]}"
    if answer.accuracy in ("approximate", "simulated"):
        return f"{answer.accuracy}: {answer.method.split('; ')[0]}"
    stated = [part for part in answer.method.split("; ") if stated_errors(part)]
    return f"numerical: {max(stated, key=lambda part: _shortfall(part, answer.value))}" if stated else ""


def _shortfall(method: str, value: object) -> float:
    """Its stated error. An absolute one counts for more beside a small value, so that a relative one cannot hide it."""
    error = stated_errors(method)[0]
    if "absolute" not in method:
        return error
    items = value if isinstance(value, list) else [value]
    smallest = min([1.0, *(abs(item) for item in items if isinstance(item, float))])
    return error / max(smallest, 1e-300)


def answer_text(answer: Answer, width: int | None, colour: bool) -> str:
    """With a width, the query is shown too."""
    lead = "" if width is None else query_text(answer.span).ljust(width) + "  "
    aside = painted(f"  ({printable(said)})", "warning", colour) if (said := remark(answer)) else ""
    if answer.detail is not None:
        verdict = (
            painted(f"FAILED: {answer.detail}", "error", colour) if answer.failed else painted("ok", "good", colour)
        )
        return lead + verdict + aside
    if isinstance(answer.value, Record):
        lines = answer.value.lines(answer.with_units)
        head = [(lead.rstrip() + aside).strip()] if lead or aside else []
        return "\n".join(head + [("  " if lead else "") + line for line in lines])
    return lead + ("= " if lead else "") + painted(value_text(answer.value, answer.unit), "value", colour) + aside


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)


def diagnostic_text(diagnostic: Diagnostic, colour: bool) -> str:
    severity, message, hint, span, _ = diagnostic
    place = f"{printable(span.source.name)}:{span.line}:{span.column}: " if span else ""
    lines = [f"{place}{painted(severity, severity, colour)}: {printable(message)}"]
    if span and span.source.text:
        line, start = span.source.text.split("\n")[span.line - 1].replace("\t", " "), span.column - 1
        first = max(0, start - _WIDEST_SOURCE // 2) if len(line) > _WIDEST_SOURCE else 0
        line, start = line[first : first + _WIDEST_SOURCE], start - first
        marked = printable(line[start : start + span.end - span.start])
        gutter = str(span.line).rjust(4)
        carets = painted("^" * max(_width(marked), 1), severity, colour)
        lines += [
            f"{gutter} | {printable(line)}",
            f"{' ' * len(gutter)} | {' ' * _width(printable(line[:start]))}{carets}",
        ]
    if hint:
        lines.append(f"  hint: {printable(hint)}")
    return "\n".join(lines)
