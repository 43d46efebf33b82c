"""The REPL: one entry at a time, each taken whole or not at all."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import chain
from pathlib import Path

from relang.basics.encodings import decode
from relang.basics.files import holding_writes, read_stream
from relang.basics.text import aligned, printable
from relang.cli.ctrl_c import INTERRUPTED, CtrlC
from relang.cli.failures import unexpected
from relang.cli.loading import source_of
from relang.cli.model_files import ModelFiles
from relang.cli.output import Output
from relang.display.answers import Diagnostic
from relang.display.text import query_text, query_width
from relang.errors import RelangError, Source, choose_from, listing, near_miss
from relang.language.frontend import syntax as s
from relang.language.frontend.parser import Incomplete, parse
from relang.language.frontend.program import Program, beside
from relang.language.library.registry import BUILTINS
from relang.language.queries import answer
from relang.language.reference import help_text
from relang.language.session import Faults, Session, diagnostics_of, statements_of
from relang.limits import limit, require_within


class _Refused(Exception):
    """The entry had an error, which has been shown."""


def is_complete(text: str) -> bool:
    if text.lstrip().startswith(":"):
        return True
    try:
        parse(Source("<input>", text))
    except RelangError as error:
        return not isinstance(error, Incomplete)
    return True


class Repl:
    def __init__(self, output: Output, ctrl_c: CtrlC | None = None) -> None:
        self.output, self._ctrl_c = output, ctrl_c or CtrlC()
        self._files = ModelFiles()
        self.session = Session()
        self._queries: dict[str, None] = {}
        self.commands: dict[str, Callable[[str], None]] = {
            ":load": self._load,
            ":save": self._save,
            ":save!": partial(self._save, at_any_cost=True),
            ":names": self._names,
            ":reset": self._reset,
            ":help": self._help,
            ":quit": self._quit,
        }

    def start(
        self, file: str | None, settings: Mapping[str, str], line_editor: Callable[[Repl], Iterator[str]] | None = None
    ) -> None:
        """Take entries from the line editor, or without one from standard input as it stands."""
        self._ctrl_c.ends_the_process = self._ctrl_c.was_pressed  # while it started
        if file:
            self._guarded(lambda: self._load(file, settings))
        try:
            for entry in line_editor(self) if line_editor else self._awaited(_piped_entries()):
                self.enter(entry)
        except EOFError:
            pass
        if line_editor:
            self.output.status = 0

    def _awaited(self, entries: Iterator[str]) -> Iterator[str]:
        """With no prompt, Ctrl-C between entries ends the command."""
        while True:
            with self._ctrl_c.heard():
                entry = next(entries, None)
            if entry is None:
                return
            yield entry

    def enter(self, text: str) -> None:
        self._guarded(lambda: self._dispatch(text.strip()))

    def _guarded(self, action: Callable[[], None]) -> None:
        try:
            with self.session.all_or_nothing(), holding_writes(), self._ctrl_c.heard():
                action()
        except _Refused:
            pass
        except RelangError as error:
            self.output.show(diagnostics_of(error))
        except KeyboardInterrupt:
            if self._ctrl_c.ends_the_process:
                raise
            self.output.say("interrupted")
            self.output.status = INTERRUPTED
        except (EOFError, BrokenPipeError):
            raise
        except Exception as error:
            self.output.show(diagnostics_of(unexpected(error)))

    def _dispatch(self, text: str) -> None:
        word, _, rest = text.partition(" ")
        undefined = word not in self.session.program.definitions and not rest.lstrip().startswith("=")
        if undefined and word in ("help", "quit", "exit"):
            word = ":help" if word == "help" else ":quit"
        if not word.startswith(":"):
            self._execute(statements_of(Source("<input>", text)))
        elif (command := self.commands.get(":quit" if word in (":q", ":exit") else word)) is None:
            raise RelangError(f"there is no command `{word}`", choose_from(word, self.commands))
        else:
            command(rest.strip().strip('"'))

    def _execute(self, statements: list[s.Statement]) -> None:
        session = self.session
        program, defined = session.extended(statements, replacing=True)
        waiting = self._waiting_for(program, defined)
        session.adopt(program, defined)
        self.output.show(Diagnostic("warning", f"`{n.name}` is not defined yet", None, n.span) for n in waiting)
        unfinished = frozenset(name for name, uses in program.uses.items() if program.missing(uses))
        found = session.check(defined - program.dependents(unfinished) if unfinished else defined)
        self._answer(found, None)

    def _waiting_for(self, program: Program, defined: frozenset[str]) -> list[s.Name]:
        """A new name may use one that is still to come. Anything else that is unknown is taken for a slip."""
        faults, waiting = [*program.errors, *program.cycles()], []
        faults += [program.unknown(name) for uses in program.query_uses for name in program.missing(uses)]
        for owner in defined:
            for name in program.missing(uses := program.uses[owner]):
                slip = len(name.name) > 3 and near_miss(name.name, [*BUILTINS, *(program.definitions.keys() - {owner})])
                if slip or name.name in uses.called or owner in self.session.program.definitions:
                    faults.append(program.unknown(name))
                waiting.append(name)
        if faults:
            raise Faults(faults)
        return waiting

    def _answer(self, found: list[Diagnostic], width: int | None) -> None:
        self.output.show(found)
        if any(diagnostic.exit_status for diagnostic in found):
            raise _Refused
        self.output.query_width = width
        session = self.session
        for query in session.program.queries:
            result, diagnostics = answer(session.evaluator, query, session.namespace.scope)
            self.output.show([result, *(d for d in diagnostics if d not in found)])
        self._queries |= dict.fromkeys(query.span.text for query in session.program.queries)

    def _load(self, file: str, settings: Mapping[str, str] | None = None) -> None:
        if not file:
            raise RelangError(":load needs a file", "write :load model.rel")
        program = self.session.program
        path = Path(os.path.expanduser(file))
        self._files.begin_loading(path)
        source = source_of(os.path.expanduser(file))
        self.session.add(statements_of(source), settings)
        count = sum(
            node is not program.definitions.get(name) for name, node in self.session.program.definitions.items()
        )
        self._answer([], query_width([query.span for query in self.session.program.queries]))
        self._files.know(path, source.text)
        self.output.say(f"loaded {count} definitions from {printable(file)}")

    def _save(self, file: str, at_any_cost: bool = False) -> None:
        if not file:
            raise RelangError(":save needs a file", "write :save model.rel")
        path = Path(os.path.expanduser(file))
        lines = [_saved(node, path.parent) for node in self.session.program.definitions.values()]
        text = "\n".join([*lines, *self._queries, ""])
        self._files.save(path, text, self.session.evaluator.inputs, at_any_cost)
        self._warn_of_moved_files(path.parent)
        self.output.say(f"saved {len(lines)} definitions to {printable(file)}")

    def _warn_of_moved_files(self, folder: Path) -> None:
        """Imports are rewritten for the new folder, but the path given to a reader is an expression."""
        homes = {beside(node.span.source, ".").resolve() for node in self.session.program.definitions.values()}
        names = sorted({path.name for path in self.session.files_named()})
        if names and (homes or {Path.cwd()}) != {folder.resolve()}:
            message = f"a relative path to {listing(names)} now counts from the folder {folder.resolve()}"
            self.output.show([Diagnostic("warning", message, "copy the data there, or correct the path", None)])

    def _names(self, _: str) -> None:
        rows = [[name, query_text(node.span)[:100]] for name, node in self.session.program.definitions.items()]
        self.output.say("\n".join(aligned(rows, [False, False])) if rows else "nothing is defined")

    def _reset(self, _: str) -> None:
        self.session, self._queries, self._files = Session(), {}, ModelFiles()

    def _help(self, name: str) -> None:
        definition = self.session.program.definitions.get(name)
        self.output.say(printable(definition.span.text) if definition else help_text(name))

    def _quit(self, _: str) -> None:
        raise EOFError


def _saved(node: s.Defining, folder: Path) -> str:
    if isinstance(node, s.ImportAs):
        path = Path(os.path.relpath(beside(node.span.source, node.path), folder))
        return f'import "{path.as_posix()}" as {node.name}'
    return node.span.text


def _piped_entries() -> Iterator[str]:
    stream = sys.stdin.buffer

    def next_line() -> bytes:
        line = stream.readline(limit("file_size") + 1)
        require_within("file_size", len(line), "a line of standard input")
        return line

    first = next_line()
    # UTF-16 cannot be split at bytes that look like line ends.
    chunks = [first + read_stream(stream, "standard input")] if b"\0" in first else chain([first], iter(next_line, b""))
    entry = ""
    for chunk in chunks:
        for line in decode(chunk, "standard input").splitlines(keepends=True):
            entry += line
            if is_complete(entry):
                yield entry
                entry = ""
    yield entry
