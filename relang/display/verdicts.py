"""What `relang verify` finds for one query, and how that reads in a terminal."""

from __future__ import annotations

from typing import Any, Literal, NamedTuple

from relang.basics.results import Record, Table
from relang.basics.text import aligned, printable
from relang.display.answers import Answer
from relang.display.text import painted, query_text, value_text

Verdict = Literal["agreed", "disagreed", "no second route"]
_FEW_ROWS = 10
_STYLES = {"agreed": "good", "disagreed": "error", "no second route": "warning"}


class Verification(NamedTuple):
    first: Answer
    verdict: Verdict
    second: Answer | None = None
    reason: str = ""  # where the two differ, or why there is no second route

    @property
    def line(self) -> int:
        return self.first.line

    @property
    def query(self) -> str:
        return self.first.query


def brief_value(answer: Answer) -> str:
    value: Any = answer.value
    if isinstance(value, Table):
        return f"a table of {len(value):,} rows"
    text = answer.detail or value_text(value, answer.unit)
    return text if len(text) <= 70 or isinstance(value, Record) and len(text) <= 100 else text[:66] + " ..."


def verification_text(verification: Verification, colour: bool) -> str:
    first, verdict, second, reason = verification
    head = f"{query_text(first.span)}  {painted(verdict, _STYLES[verdict], colour)}"
    answers = [answer for answer in (first, second) if answer]
    summaries = aligned([[brief_value(answer), printable(answer.method)] for answer in answers], [False, False])
    lines = []
    for answer, summary in zip(answers, summaries, strict=True):
        lines.append(summary)
        if second and isinstance(table := answer.value, Table) and (verdict == "disagreed" or len(table) <= _FEW_ROWS):
            lines += ["  " + line for line in table.lines(answer.with_units)]
    lines += [printable(reason)] if reason else []
    return "\n".join([head, *("  " + line for line in lines)])
