"""The REPL's line editor: history, completion, highlighting and multi-line input."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from prompt_toolkit import PromptSession
from prompt_toolkit.completion import CompleteEvent, Completer, Completion, PathCompleter
from prompt_toolkit.document import Document
from prompt_toolkit.formatted_text import StyleAndTextTuples
from prompt_toolkit.history import FileHistory, History, InMemoryHistory
from prompt_toolkit.key_binding import KeyBindings, KeyPressEvent
from prompt_toolkit.lexers import Lexer

from relang.basics.accuracy import tracing
from relang.cli.repl import Repl, is_complete
from relang.errors import RelangError
from relang.language.frontend.parser import KEYWORDS
from relang.language.frontend.vocabulary import CONSTANTS
from relang.language.library.registry import BUILTINS
from relang.language.runtime.access import member_names
from relang.language.runtime.builtin import NeedsSolving
from relang.language.runtime.values import UNITS
from relang.language.session import expression_of
from relang.version import __version__

_TOKEN = re.compile(r'(?P<comment>#.*)|(?P<text>"[^"]*"?)|(?P<number>\d[\d_]*\.?\d*(?:[eE][+-]?\d+)?)|(?P<word>\w+)|.')
_STYLES = {"comment": "ansibrightblack", "text": "ansigreen", "number": "ansicyan"}


class Highlighter(Lexer):
    def lex_document(self, document: Document) -> Callable[[int], StyleAndTextTuples]:
        return lambda line: [(_style(token), token[0]) for token in _TOKEN.finditer(document.lines[line])]


def _style(token: re.Match[str]) -> str:
    if token.lastgroup != "word":
        return _STYLES.get(token.lastgroup or "", "")
    if token[0] in KEYWORDS:
        return "ansimagenta"
    return "ansicyan" if token[0] in UNITS or token[0] in CONSTANTS else "ansiblue" * (token[0].lower() in BUILTINS)


class Suggester(Completer):
    def __init__(self, repl: Repl) -> None:
        self._repl = repl

    def get_completions(self, document: Document, complete_event: CompleteEvent) -> Iterable[Completion]:
        before = document.text_before_cursor
        if path := re.fullmatch(r":(?:load|save!?) +(.*)", before):
            return PathCompleter(expanduser=True).get_completions(Document(path[1]), complete_event)
        word = re.split(r"[^\w:]" if before.startswith(":") else r"\W", before)[-1]
        candidates = dict.fromkeys(self._candidates(before[: len(before) - len(word)], word))
        return [Completion(name, -len(word)) for name in candidates if name.startswith(word)]

    def _candidates(self, before: str, word: str) -> list[str]:
        if word.startswith(":"):
            return list(self._repl.commands)
        if target := re.search(r"([^\W\d][\w.\[\]]*)\.$", before):
            return [*self._members(target[1]), *(name for name, builtin in BUILTINS.items() if builtin.solves)]
        builtin = BUILTINS.get(_enclosing_call(before).lower())
        keywords = [f"{name} = " for name in builtin.keywords] if builtin else []
        return [*keywords, *self._repl.session.program.definitions, *BUILTINS, *KEYWORDS, *CONSTANTS]

    def _members(self, target: str) -> list[str]:
        session = self._repl.session
        session.evaluator.solving = False
        try:
            with suppress(RelangError, NeedsSolving), tracing(), session.evaluator.running():
                return member_names(
                    session.evaluator.evaluate(expression_of(target, "<input>"), session.namespace.scope)
                )
        finally:
            session.evaluator.solving = True
        return []


def _enclosing_call(text: str) -> str:
    calls = []
    for match in re.finditer(r"(\w*)\(|\)", text):
        if match[0] != ")":
            calls.append(match[1])
        elif calls:
            calls.pop()
    return calls[-1] if calls else ""


def _history() -> History:
    path = Path(os.environ.get("RELANG_HISTORY") or Path.home() / ".relang_history")
    try:
        path.touch(mode=0o600)
    except OSError:
        return InMemoryHistory()
    return FileHistory(path)


def entries(repl: Repl) -> Iterator[str]:
    keys = KeyBindings()

    @keys.add("enter")
    def _(event: KeyPressEvent) -> None:
        buffer = event.current_buffer
        if is_complete(buffer.text) or buffer.text.endswith("\n\n"):
            buffer.validate_and_handle()
        else:
            buffer.insert_text("\n")

    prompt: PromptSession[str] = PromptSession(
        ">>> ",
        multiline=True,
        prompt_continuation="... ",
        history=_history(),
        completer=Suggester(repl),
        complete_while_typing=False,
        lexer=None if os.environ.get("NO_COLOR") else Highlighter(),
        key_bindings=keys,
    )
    print(f"relang {__version__}. Type `help`, or :quit to leave.")
    while True:
        with suppress(KeyboardInterrupt):
            yield prompt.prompt()
