"""From the files and settings of a call to a session."""

from __future__ import annotations

import sys
from argparse import Namespace
from pathlib import Path

from relang.basics.accuracy import tracing
from relang.basics.encodings import decode
from relang.basics.files import read_stream, read_text
from relang.basics.inputs import note_input
from relang.cli.output import Output
from relang.cli.trees import is_xml, tree_model
from relang.display.answers import Diagnostic
from relang.errors import RelangError, Source
from relang.language.session import Session, statements_of

# Flags, and the function that does their job in a model.
_OF_OPENPSA = {
    "initiator": "event_tree",
    "alignment": "fault_tree",
    "phase": "fault_tree",
    "uncertainty": "uncertainty",
}


def settings_of(arguments: Namespace) -> dict[str, str]:
    settings = {}
    for setting in arguments.set:
        name, equals, value = setting.partition("=")
        if not equals:
            raise RelangError(f"--set takes NAME=EXPR, not `{setting}`", 'write --set "mttr=4 h"')
        settings[name.strip()] = value.strip()
    return settings


def source_of(file: str) -> Source:
    if file == "-":
        note_input(Path("/dev/stdin"))  # which may be a file
        return Source("<stdin>", decode(read_stream(sys.stdin.buffer, "standard input"), "standard input"))
    return Source(file, read_text(file))


def loaded(arguments: Namespace, output: Output) -> tuple[Session, Source]:
    files = arguments.files
    if not files and not arguments.eval:
        raise RelangError("there is nothing to run", "give a model file, or an expression with -e")
    if files and all(map(is_xml, files)):
        with tracing() as trace:
            statements, top_gate = tree_model(files, arguments)
        output.show(Diagnostic("warning", *caution) for caution in trace.cautions)
        if top_gate:
            output.name_top_gate(top_gate)
        source = Source(files[0], "\n".join(statement.span.text for statement in statements))
    elif len(files) > 1 or arguments.top or arguments.mission_time:
        raise RelangError("several files, --top and --mission-time are for fault trees in .xml", "run one model")
    elif given := [flag for flag in _OF_OPENPSA if getattr(arguments, flag) is not None]:
        raise RelangError(
            f"--{given[0]} is for Open-PSA files, in .xml", f"in a model, see `relang help {_OF_OPENPSA[given[0]]}`"
        )
    else:
        statements = statements_of(source := source_of(files[0]) if files else Source("<-e>", ""))
    statements += [statement for text in arguments.eval for statement in statements_of(Source("<-e>", text))]
    session = Session()
    session.add(statements, settings_of(arguments))
    return session, source
