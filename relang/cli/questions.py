"""What the models that stand for Open-PSA files have in common, whether they ask of fault trees or of sequences."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

from relang.basics.accuracy import note, tracing, warn
from relang.basics.results import Table
from relang.blocks.components.unit import Unit
from relang.blocks.core.block import Block
from relang.blocks.core.node import blocks_under
from relang.blocks.structures.event_trees import EventTree
from relang.display.answers import Answer, Diagnostic
from relang.engine.laws.base import Law
from relang.errors import Source, Span
from relang.language.frontend import syntax as s
from relang.language.session import definition_of, statements_of

if TYPE_CHECKING:
    from relang.formats.openpsa.reader import Reader

QUESTIONS = "<fault tree>"
QUESTIONS_OF_SEQUENCES = "<event tree>"
MEAN = "(mean)"  # in the place of a phase; no name in a file has brackets

_Value = TypeVar("_Value")


class TreeModel(NamedTuple):
    statements: list[s.Statement]
    top_gate: str | None  # None if the questions are about them all, or about sequences


class Period(NamedTuple):
    """A phase of an alignment or, with no phase, all of them together."""

    alignment: str
    phase: str | None
    fraction: float

    @property
    def cells(self) -> tuple[str, str, float]:
        return self.alignment, self.phase or MEAN, self.fraction


PERIOD_COLUMNS = ("alignment", "phase", "time_fraction")


class Built(Generic[_Value]):
    """What was read from the files. If building it was approximate, so is every answer that uses it."""

    def __init__(self, build: Callable[[], _Value]) -> None:
        with tracing() as trace:
            self.value = build()
        trace.replay()
        self._approximations = [method for method, accuracy in trace.notes.items() if accuracy == "approximate"]

    def used(self) -> _Value:
        for method in self._approximations:
            note("approximate", method)
        return self.value

    def definition(self, name: str, call: str) -> s.Definition:
        """`call` is how a report shows it."""
        text = f"{name} = {call}"
        span = Span(Source(f"<set {name}>", text), 0, len(text))
        if not self._approximations:
            return definition_of(name, self.value)._replace(span=span)
        return s.Definition(span, name, None, s.Call(span, definition_of(name, lambda: self.used()).body, [], []))


def questions(source: str, lines: Iterable[str]) -> list[s.Statement]:
    return statements_of(Source(source, "".join(line + "\n" for line in lines)))


def choices(arguments: Namespace, *flags: str) -> str:
    """The flags that were given, as further arguments of a call."""
    return "".join(f', {flag} = "{value}"' for flag in flags if (value := getattr(arguments, flag)) is not None)


def phases_of(reader: Reader, arguments: Namespace) -> list[Period]:
    """Those of each alignment, and then its mean; none if the flags choose one phase."""
    periods: list[Period] = []
    for alignment in reader.alignments.all if arguments.phase is None else ():
        if arguments.alignment in (None, alignment.name):
            periods += [Period(alignment.name, phase.name, phase.fraction) for phase in alignment.phases]
            periods.append(Period(alignment.name, None, 1.0))
    return periods


def absolute(files: Iterable[str]) -> list[Path]:
    """For reading them again, which a study of the deviates may do in another process."""
    return [Path(file).absolute() for file in files]


def laws_under(tops: Sequence[Block]) -> list[Law]:
    return [block.law for block in blocks_under(tops) if isinstance(block, Unit)]


def time_argument(laws: Iterable[Law], mission_time: str | None) -> list[str]:
    is_timed = mission_time or not all(law.timeless for law in laws)
    return [f"t = {mission_time or '8760 h'}"] if is_timed else []


def spread_of(question: str, arguments: Namespace, tree: Block | EventTree) -> list[str]:
    """The question that --uncertainty adds. Its seed is fixed, so that a run can be repeated."""
    if arguments.uncertainty is None:
        return []
    if tree.at_the_means is None:
        warn("--uncertainty has nothing to draw", "these results depend on no deviate, such as <lognormal-deviate>")
        return []
    return [f"uncertainty({question}, level = 0.9, runs = {arguments.uncertainty}, seed = 1)"]


def leniently(outcomes: Iterator[Answer | Diagnostic]) -> Iterator[Answer | Diagnostic]:
    """Once the probability is out, a table that nobody asked for and that cannot be had is only a warning."""
    answered = False
    for outcome in outcomes:
        source = outcome.span.source.name if outcome.span else None
        if isinstance(outcome, Answer):
            answered = True
            if source == QUESTIONS_OF_SEQUENCES and isinstance(outcome.value, Table):
                outcome.value.most_rows_shown = sys.maxsize
        elif answered and source in (QUESTIONS, QUESTIONS_OF_SEQUENCES):
            outcome = outcome._replace(severity="warning")
        yield outcome
