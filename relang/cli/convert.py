"""`relang convert`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path

from relang.basics.accuracy import tracing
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
from relang.errors import RelangError, listing
from relang.formats.openpsa.event_tree_writer import event_tree_text
from relang.formats.openpsa.event_trees import EventTrees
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
        text = _converted(arguments)
    notes = [
        (f"approximate: {method}", None, None) for method, accuracy in trace.notes.items() if accuracy == "approximate"
    ]
    output.show(Diagnostic("warning", *caution) for caution in [*trace.cautions, *notes])
    write_atomically(arguments.output, text)
    output.say(f"wrote {printable(arguments.output)}")


def _converted(arguments: Namespace) -> str:
    inputs, target = arguments.inputs, Path(arguments.output).suffix.lower()
    from_trees = all(map(is_xml, inputs))
    if from_trees and target == ".rel":
        return _as_model_file(Reader(list(map(Path, inputs))), arguments)
    if target == ".prism" and from_trees and arguments.initiator is None:
        return prism_text(fault_tree(*inputs, top=arguments.top, alignment=arguments.alignment, phase=arguments.phase))
    if target == ".prism" and from_trees:
        raise RelangError("an event tree cannot be written for PRISM", "choose a gate with --top")
    if target in (".xml", ".prism") and len(inputs) == 1 and not from_trees:
        chosen = _chosen(arguments, takes_event_trees=target == ".xml")
        if isinstance(chosen, EventTree):
            return event_tree_text(chosen)
        return (openpsa_text if target == ".xml" else prism_text)(chosen)
    raise RelangError(
        f"cannot convert {listing(inputs)} to {arguments.output}", "convert .xml to .rel, or .rel to .xml or .prism"
    )


def _as_model_file(reader: Reader, arguments: Namespace) -> str:
    title = f"Converted from {listing(Path(file).name for file in arguments.inputs)}."
    configuration = reader.configured(arguments.alignment, arguments.phase)
    if not is_about_sequences(reader, arguments):
        if arguments.top:
            return rel_text([reader.named(arguments.top, configuration)], KEYWORDS, title)
        return rel_text(list(map(configuration.event, reader.top_gates())), KEYWORDS, title)
    tree = EventTrees(reader).tree(arguments.initiator, alignment=arguments.alignment, phase=arguments.phase)
    gates = reader.top_gates() if reader.has_gates and arguments.initiator is None else []
    return event_tree_rel_text(tree, list(map(configuration.event, gates)), KEYWORDS, title)


def _chosen(arguments: Namespace, takes_event_trees: bool) -> Block | EventTree:
    """What --block names; or else the model's event trees, as one; or else its one top block."""
    if arguments.alignment is not None or arguments.phase is not None:
        raise RelangError("--alignment and --phase are for Open-PSA files, in .xml", "give them to fault_tree(...)")
    source, settings = source_of(arguments.inputs[0]), settings_of(arguments)
    session = Session()
    session.add(statements_of(source), settings)
    for path in session.files_named():
        note_input(path)
    if arguments.block:
        value = Model(source, settings).eval(arguments.block)
        trees = {arguments.block: value} if isinstance(value, EventTree) else {}
    else:
        value, trees = None, session.event_trees()
    if trees and takes_event_trees:
        return _as_one(trees, arguments.initiator)
    if arguments.initiator is not None:
        raise RelangError("--initiator is for an event tree that is written as .xml", "leave it out")
    return as_block(value) if arguments.block else _only_block(session)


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
