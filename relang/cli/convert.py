"""`relang convert`."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

from relang.basics.accuracy import tracing
from relang.basics.files import write_atomically
from relang.basics.inputs import note_input
from relang.basics.text import printable
from relang.blocks.components.coerce import as_block
from relang.blocks.core.block import Block
from relang.cli.loading import settings_of, source_of
from relang.cli.output import Output
from relang.cli.trees import is_xml
from relang.display.answers import Diagnostic
from relang.errors import RelangError, listing
from relang.formats.openpsa.reader import Reader, fault_tree
from relang.formats.openpsa.writer import openpsa_text
from relang.formats.prism import prism_text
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
        reader = Reader(list(map(Path, inputs)))
        tops = (
            [reader.named(arguments.top)] if arguments.top else list(map(reader.configured().event, reader.top_gates()))
        )
        return rel_text(tops, KEYWORDS, f"Converted from {listing(Path(file).name for file in inputs)}.")
    if target == ".prism" and from_trees:
        return prism_text(fault_tree(*inputs, top=arguments.top))
    if target in (".xml", ".prism") and len(inputs) == 1 and not from_trees:
        return (openpsa_text if target == ".xml" else prism_text)(_chosen_block(arguments))
    raise RelangError(
        f"cannot convert {listing(inputs)} to {arguments.output}", "convert .xml to .rel, or .rel to .xml or .prism"
    )


def _chosen_block(arguments: Namespace) -> Block:
    source, settings = source_of(arguments.inputs[0]), settings_of(arguments)
    session = Session()
    session.add(statements_of(source), settings)
    for path in session.files_named():
        note_input(path)
    if arguments.block:
        return as_block(Model(source, settings).eval(arguments.block))
    blocks = session.top_blocks()
    if len(blocks) != 1:
        raise RelangError(f"say which block to convert: {listing(blocks) or 'the model has none'}", "add --block NAME")
    return next(iter(blocks.values()))
