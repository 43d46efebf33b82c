"""One function for each command."""

from __future__ import annotations

import os
import sys
from argparse import Namespace
from contextlib import nullcontext

from relang.basics.files import bundled, holding_writes, read_text
from relang.basics.text import aligned, printable
from relang.cli.ctrl_c import CtrlC
from relang.cli.loading import loaded, settings_of, source_of
from relang.cli.output import Output
from relang.cli.questions import leniently
from relang.cli.trees import is_xml, tree_faults
from relang.display.answers import Diagnostic
from relang.display.text import query_width
from relang.errors import RelangError, choose_from
from relang.language.session import Session, diagnostics_of, statements_of


def run(arguments: Namespace, output: Output) -> None:
    session = loaded(arguments, output)[0]
    output.query_width = query_width([query.span for query in session.program.queries])
    output.show(leniently(session.run()))
    if not session.program.queries:
        output.show(session.check())
        output.say("no queries: add one, such as mttf(S), or pass it with -e")


def check(arguments: Namespace, output: Output) -> None:
    """The Open-PSA files are one model, and every other file is a model of its own."""
    trees = [file for file in arguments.files if is_xml(file)]
    for file in arguments.files:
        if not is_xml(file):
            _show_checked([file], _model_faults(file, arguments), output)
    if trees:
        _show_checked(trees, tree_faults(trees), output)


def _model_faults(file: str, arguments: Namespace) -> list[Diagnostic]:
    try:
        session = Session()
        session.add(statements_of(source_of(file)), settings_of(arguments), strict=False)
        found = [diagnostic for fault in session.program.faults() for diagnostic in diagnostics_of(fault)]
        places = {diagnostic.span for diagnostic in found}
        return found + [diagnostic for diagnostic in session.check() if diagnostic.span not in places]
    except RelangError as error:
        return diagnostics_of(error)


def _show_checked(files: list[str], found: list[Diagnostic], output: Output) -> None:
    output.show(sorted(found, key=lambda diagnostic: diagnostic.span.start if diagnostic.span else 0))
    if not any(diagnostic.exit_status for diagnostic in found):
        output.say("\n".join(f"{printable(file)}: ok" for file in files))


def repl(arguments: Namespace, output: Output, ctrl_c: CtrlC) -> None:
    from relang.cli.repl import Repl

    has_display = sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))
    output.opens_pictures = has_display and sys.stdin.isatty()
    line_editor = None
    if sys.stdin.isatty() and sys.stdout.isatty():
        from relang.cli.prompt import entries

        line_editor = entries
    # Entries from a pipe are one run, so a later one may read what an earlier one would replace.
    with nullcontext() if sys.stdin.isatty() else holding_writes():
        Repl(output, ctrl_c).start(arguments.file, settings_of(arguments), line_editor)


def report(arguments: Namespace, output: Output) -> None:
    from relang.cli.report import report

    report(arguments, output)


def verify(arguments: Namespace, output: Output) -> None:
    from relang.cli.verify import verify

    verify(arguments, output)


def convert(arguments: Namespace, output: Output) -> None:
    from relang.cli.convert import convert

    convert(arguments, output)


def fit(arguments: Namespace, output: Output) -> None:
    from relang.cli.fit.command import fit

    fit(arguments, output)


def help(arguments: Namespace, output: Output) -> None:
    from relang.language.reference import help_text

    output.say(help_text(" ".join(arguments.words)))


def examples(arguments: Namespace, output: Output) -> None:
    models = {path.stem: path for path in sorted(bundled("models").glob("*.rel"))}
    if arguments.name is None:
        rows = [[name, read_text(path).partition("\n")[0].lstrip("# ")] for name, path in models.items()]
        output.say("\n".join(aligned(rows, [False, False])))
    elif (name := arguments.name.removesuffix(".rel")) in models:
        text = read_text(models[name]).rstrip("\n")
        for table in models[name].parent.glob("*.csv"):  # so that the text runs wherever it is saved
            text = text.replace(f'"{table.name}"', f'"{table.resolve().as_posix()}"')
        output.say(text)
    else:
        raise RelangError(f"there is no example `{name}`", choose_from(name, models))
