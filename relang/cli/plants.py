"""`relang run plant.xml`: the model that stands for the usual questions about a file's event trees."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from functools import partial

from relang.basics.dimensions import Time
from relang.basics.draws import AtTheMeans
from relang.basics.results import Table
from relang.blocks.structures.event_trees import EventTree
from relang.cli import sequence_tables as tables
from relang.cli.questions import (
    QUESTIONS_OF_SEQUENCES,
    Built,
    TreeModel,
    absolute,
    choices,
    laws_under,
    phases_of,
    questions,
    spread_of,
    time_argument,
)
from relang.formats.event_trees import event_tree
from relang.formats.openpsa.event_trees import EventTrees
from relang.formats.openpsa.reader import Reader
from relang.language.session import definition_of


def plant_model(reader: Reader, arguments: Namespace) -> TreeModel:
    trees = EventTrees(reader)

    def in_phase(alignment: str | None, phase: str | None) -> EventTree:
        return trees.tree(arguments.initiator, alignment=alignment, phase=phase)

    def by_initiator(tree: EventTree, t: Time | None = None) -> Table:
        return tables.by_initiator(tree, t, bool(reader.substitutions))

    def by_phase(t: Time | None = None) -> Table:
        return tables.by_phase(phases_of(reader, arguments), in_phase, t)

    built = Built(lambda: in_phase(arguments.alignment, arguments.phase))
    tree = built.value
    if reader.expressions.has_met_a_deviate:
        choice = {flag: getattr(arguments, flag) for flag in ("initiator", "alignment", "phase")}
        tree.at_the_means = AtTheMeans(partial(event_tree, *absolute(arguments.files), **choice))
    functions: list[Callable[..., Table]] = [by_initiator, tables.by_sequence, tables.by_consequence]
    functions += [by_phase, tables.leading_cut_sets, tables.cut_set_counts]
    definitions = [
        built.definition("tree", f"event_tree(...{choices(arguments, 'initiator', 'alignment', 'phase')})"),
        *(definition_of(one.__name__, one) for one in functions),
    ]
    return TreeModel([*definitions, *questions(QUESTIONS_OF_SEQUENCES, _asked(tree, reader, arguments))], None)


def _asked(tree: EventTree, reader: Reader, arguments: Namespace) -> list[str]:
    laws = laws_under(tree.conditions())
    if not reader.document.has_probabilities and not all(law.quantified for law in laws):
        return ["cut_set_counts(tree)"]
    time = time_argument(laws, arguments.mission_time)
    when = ", ".join(["tree", *time])
    per_year = " to 1/yr" * any(initiator.frequency is not None for initiator in tree.initiators)
    has_shared_names = len({sequence for _, sequence in tree.terms}) < len(tree.terms)
    totals = ["by_initiator", *["by_sequence"] * bool(has_shared_names and per_year)]
    totals += ["by_consequence"] * bool(tables.consequences_of(tree))
    spreads = spread_of(f"sequences({when})", arguments, tree)
    return [
        *(f"{table}({when}){per_year}" for table in ["sequences", *totals]),
        *[f"by_phase({''.join(time)}){per_year}"] * bool(phases_of(reader, arguments)),
        f"leading_cut_sets({when})",
        *(spread + per_year * all(one.frequency is not None for one in tree.initiators) for spread in spreads),
    ]
