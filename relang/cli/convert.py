"""`relang convert`."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

from relang.basics.accuracy import tracing
from relang.basics.files import write_atomically
from relang.basics.text import printable
from relang.blocks.block import Block
from relang.cli.commands import settings_of, source_of
from relang.cli.output import Output
from relang.display.answers import Diagnostic
from relang.errors import RelangError, listing
from relang.formats.prism import prism_text
from relang.language.model import Model
from relang.language.session import Session, statements_of


def convert(arguments: Namespace, output: Output) -> None:
    kinds = tuple(Path(file).suffix.lower() for file in (arguments.input, arguments.output))
    with tracing() as trace:
        if kinds == (".rel", ".prism"):
            text = prism_text(_chosen_block(arguments))
        else:
            raise RelangError(f"cannot convert {kinds[0] or 'that'} to {kinds[1] or 'that'}", "convert .rel to .prism")
    notes = [
        (f"approximate: {method}", None, None) for method, accuracy in trace.notes.items() if accuracy == "approximate"
    ]
    output.show(Diagnostic("warning", *caution) for caution in [*trace.cautions, *notes])
    write_atomically(arguments.output, text)
    output.say(f"wrote {printable(arguments.output)}")


def _chosen_block(arguments: Namespace) -> Block:
    from relang.blocks.block import as_block

    source, settings = source_of(arguments.input), settings_of(arguments)
    if arguments.block:
        return as_block(Model(source, settings).eval(arguments.block))
    session = Session()
    session.add(statements_of(source), settings)
    blocks = session.top_blocks()
    if len(blocks) != 1:
        raise RelangError(f"say which block to convert: {listing(blocks) or 'the model has none'}", "add --block NAME")
    return next(iter(blocks.values()))
