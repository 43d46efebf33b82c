"""`relang convert`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path

from relang.basics.accuracy import tracing, warn
from relang.basics.draws import Trial, during
from relang.basics.files import write_atomically
from relang.basics.inputs import note_input
from relang.basics.text import printable
from relang.blocks.components.coerce import as_block
from relang.blocks.core.block import Block
from relang.blocks.structures.event_trees import EventTree
from relang.cli.loading import settings_of, source_of
from relang.cli.output import Output
from relang.cli.trees import is_about_sequences, is_xml
from relang.display.answers import Diagnostic
from relang.errors import RelangError, Source, listing
from relang.formats.openpsa.event_tree_writer import event_tree_text
from relang.formats.openpsa.event_trees import EventTrees
from relang.formats.openpsa.kept_inputs import Subjects, warn_of_means, with_inputs_kept
from relang.formats.openpsa.reader import Reader, fault_tree
from relang.formats.openpsa.writer import openpsa_text
from relang.formats.prism import prism_text
from relang.formats.rel_event_trees import event_tree_rel_text
from relang.formats.rel_text import rel_text
from relang.language.frontend.parser import KEYWORDS
from relang.language.model import Model
from relang.language.session import Session, statements_of


def convert(arguments: Namespace, output: Output) -> None:
    with tracing() as trace:
        try:
            text = _converted(arguments)
        except RelangError:
            output.show(Diagnostic("warning", *caution) for caution in trace.cautions)  # they may be its cause
            raise
    notes = [
        (f"approximate: {method}", None, None) for method, accuracy in trace.notes.items() if accuracy == "approximate"
    ]
    output.show(Diagnostic("warning", *caution) for caution in [*trace.cautions, *notes])
    write_atomically(arguments.output, text)
    output.say(f"wrote {printable(arguments.output)}")


def _converted(arguments: Namespace) -> str:
    inputs, target = arguments.inputs, Path(arguments.output).suffix.lower()
    from_trees = all(map(is_xml, inputs))
    from_a_model = len(inputs) == 1 and not from_trees
    if from_trees and target == ".rel":
        title = f"Converted from {listing(Path(file).name for file in inputs)}."
        return with_inputs_kept(lambda: _read(arguments), lambda subjects: _as_model_file(subjects, title))
    if from_a_model and target == ".xml":
        source = source_of(inputs[0])
        return with_inputs_kept(lambda: [_chosen(source, arguments, takes_event_trees=True)], _as_openpsa)
    if target == ".prism" and (from_trees or from_a_model):
        with during(survey := Trial()):
            text = prism_text(_one_block(arguments))
        warn_of_means(survey, "PRISM has none")
        return text
    raise RelangError(
        f"cannot convert {listing(inputs)} to {arguments.output}", "convert .xml to .rel, or .rel to .xml or .prism"
    )


def _read(arguments: Namespace) -> Subjects:
    """The event tree, if there is one, and then the gates."""
    reader = Reader(list(map(Path, arguments.inputs)))
    configuration = reader.configured(arguments.alignment, arguments.phase)
    if not is_about_sequences(reader, arguments):
        if arguments.top:
            return [reader.named(arguments.top, configuration)]
        return list(map(configuration.event, reader.top_gates()))
    tree = EventTrees(reader).tree(arguments.initiator, arguments.alignment, arguments.phase)
    gates = reader.top_gates() if reader.has_gates and arguments.initiator is None else []
    return [tree, *map(configuration.event, gates)]


def _as_model_file(subjects: Subjects, title: str) -> str:
    gates = [subject for subject in subjects if isinstance(subject, Block)]
    if isinstance(tree := subjects[0], EventTree):
        return event_tree_rel_text(tree, gates, KEYWORDS, title)
    return rel_text(gates, KEYWORDS, title)


def _as_openpsa(subjects: Subjects) -> str:
    (subject,) = subjects
    return event_tree_text(subject) if isinstance(subject, EventTree) else openpsa_text(subject)


def _one_block(arguments: Namespace) -> Block:
    if arguments.initiator is not None:
        raise RelangError("an event tree cannot be written for PRISM", "choose a gate with --top, or a --block")
    if is_xml(arguments.inputs[0]):
        return fault_tree(*arguments.inputs, top=arguments.top, alignment=arguments.alignment, phase=arguments.phase)
    return as_block(_chosen(source_of(arguments.inputs[0]), arguments, takes_event_trees=False))


def _chosen(source: Source, arguments: Namespace, takes_event_trees: bool) -> Block | EventTree:
    """What --block names; or else the model's event trees, as one; or else its one top block."""
    if arguments.alignment is not None or arguments.phase is not None:
        raise RelangError("--alignment and --phase are for Open-PSA files, in .xml", "give them to fault_tree(...)")
    settings = settings_of(arguments)
    session = Session()
    session.add(statements_of(source), settings)
    for path in session.files_named():
        note_input(path)
    if arguments.block:
        value = Model(source, settings).eval(arguments.block)
        trees = {arguments.block: value} if isinstance(value, EventTree) else {}
    else:
        _warn_of_faults(session)
        value, trees = None, session.event_trees()
    if trees and takes_event_trees:
        return _as_one(trees, arguments.initiator)
    if arguments.initiator is not None:
        raise RelangError("--initiator is for an event tree that is written as .xml", "leave it out")
    return as_block(value) if arguments.block else _only_block(session)


def _warn_of_faults(session: Session) -> None:
    """A definition with an error is not among those to choose from, and must not go missing unsaid."""
    for found in session.check(frozenset(session.program.definitions)):
        left_out = "a definition is left out: " * (found.severity == "error")
        warn(left_out + found.message, found.hint, found.span)


def _as_one(trees: Mapping[str, EventTree], chosen: str | None) -> EventTree:
    """A tree that is joined into another counts once."""
    initiators = list(dict.fromkeys(initiator for tree in trees.values() for initiator in tree.initiators))
    if len({initiator.name for initiator in initiators}) < len(initiators):
        hint = 'add --block NAME, or give each its own initiator = "..." to write them all'
        raise RelangError(f"say which event tree to convert: {listing(trees)}", hint)
    consequences = {name: keys for tree in trees.values() for name, keys in tree.consequences.items()}
    whole = EventTree(initiators, None, consequences)
    return whole if chosen is None else whole.following([whole.initiator(chosen)])


def _only_block(session: Session) -> Block:
    blocks = session.top_blocks()
    if len(blocks) != 1:
        raise RelangError(f"say which block to convert: {listing(blocks) or 'the model has none'}", "add --block NAME")
    return next(iter(blocks.values()))
