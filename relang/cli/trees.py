"""`relang run tree.xml`: the model that stands for a fault tree's usual questions."""

from __future__ import annotations

import math
import re
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from relang.basics.accuracy import tracing, warn
from relang.basics.dimensions import Time
from relang.basics.results import Table
from relang.blocks.components.unit import Unit
from relang.blocks.core.block import Block
from relang.blocks.core.node import blocks_under
from relang.display.answers import Answer, Diagnostic
from relang.engine.laws.base import Law
from relang.engine.laws.basic_events import Unquantified
from relang.errors import RelangError, Source, Span
from relang.language.frontend import syntax as s
from relang.language.session import definition_of, statements_of

if TYPE_CHECKING:
    from relang.formats.openpsa.reader import FaultTree, Reader

QUESTIONS = "<fault tree>"


class TreeModel(NamedTuple):
    statements: list[s.Statement]
    top_gate: str | None  # None if the questions are about them all


class _EveryRow(Table):
    most_rows_shown = sys.maxsize


def is_xml(file: str) -> bool:
    return Path(file).suffix.lower() in (".xml", ".opsa", ".mef")


def _reader_of(files: Sequence[str]) -> Reader:
    from relang.formats.openpsa.reader import Reader  # only now, so that other models start sooner

    return Reader(list(map(Path, files)))


def tree_faults(files: Sequence[str]) -> list[Diagnostic]:
    """For `check`: what is wrong with the one model that these files hold."""
    errors = []
    with tracing() as trace:
        try:
            reader = _reader_of(files)
            laws = _laws_under([reader.configured().event(gate) for gate in reader.top_gates()])
            reader.check_groups()
            if reader.document.has_probabilities:
                errors = [law.refusal() for law in laws if isinstance(law, Unquantified)][:10]
        except RelangError as error:
            errors = [error]
    return [*(Diagnostic("warning", *caution) for caution in trace.cautions), *map(Diagnostic.of, errors)]


def tree_model(files: Sequence[str], arguments: Namespace) -> TreeModel:
    reader = _reader_of(files)
    asks_of_one = arguments.top is not None or any(re.search(r"\btree\b", text) for text in arguments.eval)
    if asks_of_one or len(tops := reader.top_gates()) == 1:
        return _of_one_top(reader.tree(arguments.top), reader, arguments.mission_time)
    return _of_all_tops([reader.configured().event(gate) for gate in tops], reader, arguments.mission_time)


def _of_one_top(tree: FaultTree, reader: Reader, mission_time: str | None) -> TreeModel:
    when = ", ".join(["tree", *_time_argument([tree], mission_time)])
    if _is_logic_alone([tree], reader):
        questions = "count_cut_sets(tree)\ncut_sets(tree, limit = 10)\n"
    else:
        questions = f"unavailability({when})\ncut_sets({when}, limit = 10)\nimportance({when})\n"
    gate = tree.members[0].name
    text = f'tree = fault_tree(..., top = "{gate}")'  # as a report shows it
    definition = definition_of("tree", tree)._replace(span=Span(Source("<set tree>", text), 0, len(text)))
    return TreeModel([definition, *statements_of(Source(QUESTIONS, questions))], gate)


def _of_all_tops(tops: list[Block], reader: Reader, mission_time: str | None) -> TreeModel:
    def probabilities(t: Time | None = None) -> Table:
        return _probabilities(tops, t)

    def counts() -> Table:
        return _EveryRow.from_rows(["gate", "cut_sets"], [(top.name, top.count_cut_sets()) for top in tops])

    if _is_logic_alone(tops, reader):
        definition, when = definition_of("top_gates", counts), ""
    else:
        definition, when = definition_of("top_gates", probabilities), "".join(_time_argument(tops, mission_time))
    return TreeModel([definition, *statements_of(Source(QUESTIONS, f"top_gates({when})\n"))], None)


def _probabilities(tops: list[Block], t: float | None) -> Table:
    """A gate that cannot be solved leaves a gap and a warning. Bounds are shown if some value is approximate."""
    rows: list[tuple[str | None, float, float, float]] = []
    refusals: dict[Block, RelangError] = {}
    for top in tops:
        with tracing() as trace:
            try:
                value = top.unavailability(t)
            except RelangError as error:
                value, refusals[top] = math.nan, error
        trace.replay()
        low, high = trace.bounds_of(value) or (math.nan, math.nan)
        rows.append((top.name, value, low, high))
    if len(refusals) == len(tops):
        raise refusals[tops[0]]
    for top, refusal in refusals.items():
        warn(f"`{top.name}` is left without a value: {refusal.message}", refusal.hint, refusal.span)
    has_bounds = any(not math.isnan(low) for _, _, low, _ in rows)
    return _EveryRow.from_rows(["gate", "unavailability", *["low", "high"] * has_bounds], rows)


def _laws_under(tops: Sequence[Block]) -> list[Law]:
    return [block.law for block in blocks_under(tops) if isinstance(block, Unit)]


def _is_logic_alone(tops: Sequence[Block], reader: Reader) -> bool:
    return not reader.document.has_probabilities and not all(law.quantified for law in _laws_under(tops))


def _time_argument(tops: Sequence[Block], mission_time: str | None) -> list[str]:
    is_timed = mission_time or not all(law.timeless for law in _laws_under(tops))
    return [f"t = {mission_time or '8760 h'}"] if is_timed else []


def leniently(outcomes: Iterator[Answer | Diagnostic]) -> Iterator[Answer | Diagnostic]:
    """Once the probability is out, a table that nobody asked for and that cannot be had is only a warning."""
    answered = False
    for outcome in outcomes:
        answered = answered or isinstance(outcome, Answer)
        if answered and isinstance(outcome, Diagnostic) and outcome.span and outcome.span.source.name == QUESTIONS:
            outcome = outcome._replace(severity="warning")
        yield outcome
