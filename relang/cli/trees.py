"""`relang run tree.xml`: the model that stands for a fault tree's usual questions."""

from __future__ import annotations

import math
import re
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from relang.basics.accuracy import tracing, warn
from relang.basics.dimensions import Time
from relang.basics.draws import AtTheMeans
from relang.basics.results import Table
from relang.blocks.core.block import Block
from relang.cli.questions import (
    PERIOD_COLUMNS,
    QUESTIONS,
    Built,
    Period,
    TreeModel,
    absolute,
    choices,
    laws_under,
    phases_of,
    questions,
    spread_of,
    time_argument,
)
from relang.display.answers import Diagnostic
from relang.engine.laws.base import Law
from relang.engine.laws.basic_events import Unquantified
from relang.errors import RelangError
from relang.language.session import definition_of

if TYPE_CHECKING:
    from relang.formats.openpsa.reader import Reader

_OF_EVENT_TREES = r"\b(sequences|node_of|diagram|save|event_tree|by_\w+|leading_cut_sets|cut_set_counts)\s*\(\s*tree\b"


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
            laws = laws_under(_everything_in(reader))
            reader.check_groups()
            if reader.document.has_probabilities:
                errors = [law.refusal() for law in laws if isinstance(law, Unquantified)][:10]
        except RelangError as error:
            errors = [error]
    return [*(Diagnostic("warning", *caution) for caution in trace.cautions), *map(Diagnostic.of, errors)]


def _everything_in(reader: Reader) -> list[Block]:
    """The top gates and the conditions of the event trees, under each alignment."""
    from relang.formats.openpsa.event_trees import EventTrees

    trees = EventTrees(reader) if reader.document.has_event_trees else None
    gates = reader.top_gates() if trees is None or reader.has_gates else []
    blocks: list[Block] = []
    names: list[str | None] = [alignment.name for alignment in reader.alignments.all]
    for alignment in names or [None]:
        blocks += map(reader.configured(alignment).event, gates)
        blocks += trees.tree(alignment=alignment).conditions() if trees else []
    if trees:
        trees.check()
    return blocks


def is_about_sequences(reader: Reader, arguments: Namespace) -> bool:
    """A file with event trees is, unless a gate is chosen."""
    if arguments.top is not None and arguments.initiator is not None:
        raise RelangError("--top chooses a gate, and --initiator an event tree", "give one of them")
    return arguments.initiator is not None or (arguments.top is None and reader.document.has_event_trees)


def tree_model(files: Sequence[str], arguments: Namespace) -> TreeModel:
    reader = _reader_of(files)
    asked = "\n".join(arguments.eval)
    wants_a_gate = _takes_tree_for_a_block(asked) and arguments.initiator is None and reader.has_gates
    if is_about_sequences(reader, arguments) and not (wants_a_gate and len(reader.top_gates()) == 1):
        from relang.cli.plants import plant_model

        return plant_model(reader, arguments)
    if arguments.top is not None or re.search(r"\btree\b", asked) or len(reader.top_gates()) == 1:
        return _of_one_top(reader, arguments)
    return _of_all_tops(reader, arguments)


def _takes_tree_for_a_block(asked: str) -> bool:
    """Whether `tree` stands anywhere but in a text, or in a call that takes an event tree."""
    return bool(re.search(r"\btree\b", re.sub(rf'"[^"]*"|{_OF_EVENT_TREES}', "", asked, flags=re.IGNORECASE)))


def _of_one_top(reader: Reader, arguments: Namespace) -> TreeModel:
    built = Built(lambda: reader.tree(arguments.top, arguments.alignment, arguments.phase))
    if reader.expressions.has_met_a_deviate:
        from relang.formats.openpsa.reader import fault_tree

        choice = {flag: getattr(arguments, flag) for flag in ("top", "alignment", "phase")}
        built.value.at_the_means = AtTheMeans(partial(fault_tree, *absolute(arguments.files), **choice))
    laws, periods = laws_under([built.value]), phases_of(reader, arguments)
    time = time_argument(laws, arguments.mission_time)
    when, gate = ", ".join(["tree", *time]), built.value.members[0].name

    def by_phase(t: Time | None = None) -> Table:
        return _by_phase(periods, lambda period: [reader.tree(arguments.top, *period[:2]).members[0]], t)

    call = f'fault_tree(..., top = "{gate}"{choices(arguments, "alignment", "phase")})'
    definitions = [built.definition("tree", call)]
    definitions += [definition_of("by_phase", by_phase)] * bool(periods)
    if _is_logic_alone(laws, reader):
        lines = ["count_cut_sets(tree)", "cut_sets(tree, limit = 10)"]
    else:
        lines = [f"unavailability({when})", *[f"by_phase({''.join(time)})"] * bool(periods)]
        lines += [f"cut_sets({when}, limit = 10)", f"importance({when})"]
        lines += spread_of(f"unavailability({when})", arguments, built.value)
    return TreeModel([*definitions, *questions(QUESTIONS, lines)], gate)


def _of_all_tops(reader: Reader, arguments: Namespace) -> TreeModel:
    gates, periods = reader.top_gates(), phases_of(reader, arguments)
    if arguments.uncertainty is not None:
        hint = f"choose it, as with --top {gates[0].name}"
        raise RelangError(f"--uncertainty is for one top gate, and this model has {len(gates)}", hint)

    def tops_in(alignment: str | None, phase: str | None) -> list[Block]:
        return list(map(reader.configured(alignment, phase).event, gates))

    def probabilities(t: Time | None = None) -> Table:
        return _probabilities(tops.used(), t)

    def by_phase(t: Time | None = None) -> Table:
        return _by_phase(periods, lambda period: tops_in(period.alignment, period.phase), t)

    def counts() -> Table:
        return _EveryRow.from_rows(["gate", "cut_sets"], [(top.name, top.count_cut_sets()) for top in tops.used()])

    tops = Built(lambda: tops_in(arguments.alignment, arguments.phase))
    if _is_logic_alone(laws := laws_under(tops.value), reader):
        return TreeModel([definition_of("top_gates", counts), *questions(QUESTIONS, ["top_gates()"])], None)
    tables = {"top_gates": probabilities} | ({"by_phase": by_phase} if periods else {})
    lines = [f"{name}({''.join(time_argument(laws, arguments.mission_time))})" for name in tables]
    return TreeModel([*(definition_of(*table) for table in tables.items()), *questions(QUESTIONS, lines)], None)


def _by_phase(periods: list[Period], tops_in: Callable[[Period], list[Block]], t: float | None) -> Table:
    rows = [(*period.cells, top.name, top.unavailability(t)) for period in periods for top in tops_in(period)]
    return _EveryRow.from_rows([*PERIOD_COLUMNS, "gate", "unavailability"], rows)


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


def _is_logic_alone(laws: Sequence[Law], reader: Reader) -> bool:
    return not reader.document.has_probabilities and not all(law.quantified for law in laws)
