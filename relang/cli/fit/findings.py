"""What `relang fit` has found, as text or for the JSON document."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from relang.basics.accuracy import Caution, Trace, tracing
from relang.basics.results import Record
from relang.basics.text import printable
from relang.cli.fit.options import with_flags
from relang.cli.output import Output
from relang.display.answers import Answer, Diagnostic
from relang.errors import Source, Span

_WIDTH = 116


class Findings:
    """Text is printed as it comes. In JSON the families, the parameters and the line come first, in that order."""

    def __init__(self, output: Output, as_json: bool) -> None:
        self._output, self._as_json = output, as_json
        self._leading: list[Answer] = []
        self._others: list[Answer] = []
        self._remarks: list[str] = []
        self._said: set[Caution] = set()
        output.query_width = 0

    @contextmanager
    def tracing(self) -> Iterator[Trace]:
        """Around a step of the work, whose warnings are shown after it."""
        with tracing() as trace:
            yield trace
        self.warn(*trace.cautions)

    def warn(self, *cautions: Caution) -> None:
        for caution in cautions:
            if caution not in self._said:
                self._said.add(caution)
                self._output.show([Diagnostic("warning", caution.message, with_flags(caution.hint), caution.span)])

    def heading(self, text: str) -> None:
        self._output.say(printable(text))

    def remark(self, text: str) -> None:
        self._remarks.append(text)
        self._paragraph(text)

    def table(self, title: str, table: Record, trace: Trace, *, heading: str = "", leading: bool = False) -> None:
        """`title` is its name in JSON, and in the text too unless there is a `heading`."""
        if self._as_json:
            self.keep(title, table, trace, leading=leading)
        else:
            self._output.say("")
            self._output.show([_answer(heading or title, table, Trace())])
            if trace.accuracy == "approximate":
                self._output.say(f"  (approximate: {printable(trace.method.split('; ')[0])})")

    def verdict(self, title: str, sentence: str, figures: Mapping[str, object], trace: Trace) -> None:
        """A sentence in the text; in JSON, the figures behind it as well."""
        self.keep(title, Record({**figures, "verdict": sentence}), trace)
        self._paragraph(sentence)

    def keep(self, title: str, value: object, trace: Trace, *, leading: bool = False) -> None:
        """For JSON alone."""
        (self._leading if leading else self._others).append(_answer(title, value, trace))

    def blank(self) -> None:
        self._output.say("")

    def _paragraph(self, text: str) -> None:
        self._output.say(textwrap.fill(printable(text), _WIDTH, break_on_hyphens=False, break_long_words=False))

    def paste(self, lines: list[str], last: str, trace: Trace) -> None:
        """The end of the output. Its `last` line stands alone, without the data."""
        self.keep("line", last, trace, leading=True)
        self.keep("model", "\n".join([*lines, last]), trace)
        self._output.say("\n".join(["", "# To paste into a model. The last line needs no file, and has no bounds."]))
        self._output.say("\n".join([*lines, last]))

    def close(self) -> None:
        if self._as_json:
            remarks = [_answer("remarks", self._remarks, Trace())] if self._remarks else []
            self._output.show([*self._leading, *self._others, *remarks])


def _answer(title: str, value: object, trace: Trace) -> Answer:
    accuracy = trace.accuracy if trace.accuracy != "exact" else "numerical"
    return Answer(Span(Source("<fit>", title), 0, len(title)), value, "", accuracy, trace.method)


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"


def p_text(p: float) -> str:
    return f"p = {p:.2g}" if p >= 1e-9 else "p < 1e-9"
