"""`relang run tree.xml`: the model that stands for a fault tree's usual questions."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from relang.basics.accuracy import tracing
from relang.blocks.walks import blocks_under
from relang.display.answers import Answer, Diagnostic
from relang.errors import Source
from relang.formats.openpsa.reader import Reader, fault_tree
from relang.language import syntax as s
from relang.language.session import definition_of, statements_of

QUESTIONS = "<fault tree>"


def is_xml(file: str) -> bool:
    return Path(file).suffix.lower() in (".xml", ".opsa", ".mef")


def reading_of(file: str) -> s.Node:
    """For `check`: a definition of every top gate in the file."""
    reader = Reader([Path(file)])
    return definition_of("trees", [reader.block(gate) for gate in reader.top_gates()])


def tree_statements(files: list[str], arguments: Namespace) -> tuple[list[s.Node], list[Diagnostic]]:
    with tracing() as trace:
        tree = fault_tree(*files, top=arguments.top)
    timed = arguments.mission_time or not all(b.law.timeless for b in blocks_under([tree]) if b.kind == "unit")  # type: ignore[attr-defined]
    when = f", t = {arguments.mission_time or '8760 h'}" if timed else ""
    text = f"unavailability(tree{when})\ncut_sets(tree{when}, limit = 10)\nimportance(tree{when})\n"
    statements = [definition_of("tree", tree), *statements_of(Source(QUESTIONS, text))]
    return statements, [Diagnostic("warning", *caution) for caution in trace.cautions]


def leniently(outcomes: Iterator[Answer | Diagnostic]) -> Iterator[Answer | Diagnostic]:
    """Once the probability is out, a table that nobody asked for and that cannot be had is only a warning."""
    answered = False
    for outcome in outcomes:
        answered = answered or isinstance(outcome, Answer)
        if answered and isinstance(outcome, Diagnostic) and outcome.span and outcome.span.source.name == QUESTIONS:
            outcome = outcome._replace(severity="warning")
        yield outcome
