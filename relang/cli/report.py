"""`relang report`."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

from relang.basics.files import write_atomically
from relang.cli.loading import loaded, settings_of
from relang.cli.output import Output
from relang.cli.questions import leniently
from relang.display.answers import Diagnostic
from relang.display.verdicts import Verification
from relang.errors import RelangError
from relang.language.frontend import syntax as s
from relang.language.session import Session
from relang.language.verification.routes import verified
from relang.pictures.report import report as page

_MOST_DIAGRAMS, _MOST_INPUTS = 6, 300


def report(arguments: Namespace, output: Output) -> None:
    target = Path(arguments.output or Path(arguments.files[0]).with_suffix(".html").name)
    if target.suffix.lower() not in (".html", ".htm"):
        raise RelangError(f"a report is an HTML page, and `{target}` is not", "write -o report.html")
    session, source = loaded(arguments, output)
    outcomes = list(leniently(session.run()))
    checked = verified(session, outcomes) if arguments.verify else ()
    verifications = [found for found in checked if isinstance(found, Verification)]
    outcomes += [fault for fault in session.check() if fault.severity == "error" and fault not in outcomes]
    output.show(outcome for outcome in outcomes if isinstance(outcome, Diagnostic))
    program, settings = session.program, settings_of(arguments)
    plain = {n: d for n, d in program.definitions.items() if type(d) is s.Definition and d.parameters is None}
    inputs = [
        (name, settings.get(name) or " ".join(node.body.span.text.split()), name in settings)
        for name, node in plain.items()
        if name in settings or (not isinstance(node.body, s.Markov) and _is_input(node, session))
    ]
    imported = [node.span.source for node in program.definitions.values() if not node.span.source.name.startswith("<")]
    sources = list({one.name: one for one in [*imported[::-1], source][::-1]}.values())
    blocks = dict(list((session.event_trees() | session.top_blocks()).items())[:_MOST_DIAGRAMS])
    write_atomically(target, page(sources, outcomes, blocks, inputs[:_MOST_INPUTS], verifications))
    for verification in verifications:
        if verification.verdict == "disagreed":
            output.show_verification(verification)
    output.say(f"wrote {target}")


def _is_input(node: s.Definition, session: Session) -> bool:
    """A number, a unit or a list of data, rather than something put together from others."""
    callee = node.body.callee if isinstance(node.body, s.Call) else None
    is_a_unit = isinstance(callee, s.Name) and callee.name.lower() == "unit"
    return is_a_unit or not session.program.graph.out_degree(node.name)
