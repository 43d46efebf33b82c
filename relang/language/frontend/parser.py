"""From text to statements, with syntax errors in the user's words."""

from __future__ import annotations

import os
import re
import threading
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from lark import Lark, Token, UnexpectedCharacters, UnexpectedToken
from lark.lark import PostLex

from relang.basics.files import bundled
from relang.errors import RelangError, Source, Span
from relang.language.frontend.fast_lalr import drive
from relang.language.frontend.operators import INFIX_BY_SPELLING
from relang.language.frontend.syntax import Statement
from relang.language.frontend.tree_builder import Builder

KEYWORDS = "and as assert class else extends for if import in markov not or states then to var when with within".split()
_CONTINUING = frozenset(  # a line that ends in one of these signs or keywords goes on
    [*map(str.upper, INFIX_BY_SPELLING), *", = .. -> : += -= TO THEN ELSE".split()]
)
_CLOSER = {"(": ")", "[": "]", "{": "}"}
_MOST_ERRORS = 10

# What word processors put in place of the plain characters. Each is one character, so positions hold.
_PASTED = str.maketrans(
    dict.fromkeys("−–‐‑", "-")
    | dict.fromkeys("×·⋅∗", "*")
    | dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u202f\u200b\ufeff\u3000\f", " ")
    | {"÷": "/", "µ": "μ"}
)
_PIECES = re.compile(r'(?P<kept>"[^"\n]*"|#[^\n]*)|[“”„](?P<curly>[^“”"\n]*)[“”"]|[^\x20-\x7e\n]')
_CHARACTER_HINTS = {
    "'": 'text goes in double quotes: "like this"',
    '"': "this text has no closing quote on its line",
    "&": "write `and`",
    "|": "write `or`",
    "!": "write `not`, or != to compare",
    "→": "write ->",
    "…": "write a range as 1..4",
}


class Incomplete(RelangError):
    """The text ends in the middle of a statement."""


class _Newlines(PostLex):
    always_accept = ("_SEP",)

    def __init__(self) -> None:
        self.brackets: list[tuple[Token, bool]] = []  # each open one, and whether newlines count inside it

    def process(self, stream: Iterator[Token]) -> Iterator[Token]:
        brackets = self.brackets = []
        previous = Token("_SEP", "\n")
        in_class_head = False
        for token in stream:
            text = token.value
            if text == "\n":
                if (brackets and not brackets[-1][1]) or previous.value in _CONTINUING or previous.type in _CONTINUING:
                    continue
                if previous.type == "MARKOV" or (in_class_head and not brackets):
                    continue
            elif text in _CLOSER:
                body = text == "{" and (previous.type == "MARKOV" or (in_class_head and not brackets))
                in_class_head = in_class_head and not (body and not brackets)
                brackets.append((token, body))
            elif brackets and text == _CLOSER[brackets[-1][0].value]:
                brackets.pop()
            elif token.type == "CLASS":
                in_class_head = True
            previous = token
            yield token


_BUILDER, _NEWLINES, _LOCK = Builder(), _Newlines(), threading.Lock()


@cache
def _parser() -> Lark:
    # The cache is a pickle, so it is kept with the package's own code and never in a shared folder.
    folder = Path(__file__).parent / "__pycache__"
    with suppress(OSError):
        folder.mkdir(exist_ok=True)
    return Lark(
        (bundled("grammar") / "relang.lark").read_text(encoding="utf-8"),
        parser="lalr",
        postlex=_NEWLINES,
        transformer=_BUILDER,
        keep_all_tokens=True,
        maybe_placeholders=False,
        cache=str(folder / "grammar.cache") if os.access(folder, os.W_OK) else False,
    )


def _plain(match: re.Match[str]) -> str:
    if match["curly"] is not None:
        return f'"{match["curly"]}"'
    return match[0] if match["kept"] else match[0].translate(_PASTED)


def parse(source: Source, text: str | None = None) -> list[Statement]:
    text = _PIECES.sub(_plain, source.text if text is None else text)
    with _LOCK:
        _BUILDER.source = source
        try:
            statements: list[Statement] = drive(_parser(), text)
        except (UnexpectedCharacters, UnexpectedToken) as error:
            raise _explained(error, source, text) from None
    return statements


def syntax_errors(source: Source, first: RelangError) -> list[RelangError]:
    """Find more errors by blanking each faulty line in turn. Those that the blanking itself causes are left out."""
    errors, lines = [first], source.text.split("\n")
    for _ in range(_MOST_ERRORS):
        number = (errors[-1].line or 0) - 1
        line = lines[number]
        if isinstance(errors[-1], Incomplete) or line[:1].isspace() or line.count("{") != line.count("}"):
            break
        lines[number] = " " * len(line)
        try:
            parse(source, "\n".join(lines))
            break
        except RelangError as error:
            if (error.line or 0) <= number + 1 or lines[(error.line or 1) - 1][:1] in " \t)]}":
                break
            errors.append(error)
    return errors


def _explained(error: UnexpectedCharacters | UnexpectedToken, source: Source, text: str) -> RelangError:
    if isinstance(error, UnexpectedCharacters):
        character, at = error.char, error.pos_in_stream or 0
        name = unicodedata.name(character, f"U+{ord(character):04X}").lower()
        hint = _CHARACTER_HINTS.get(character, "remove it, or put it inside a string or a # comment")
        return RelangError(f"the character `{character}` ({name}) has no meaning here", hint, Span(source, at, at + 1))
    token = error.token
    brackets = [bracket for bracket, _ in _NEWLINES.brackets if bracket is not token]
    opened = Span(source, brackets[-1].start_pos or 0, (brackets[-1].start_pos or 0) + 1) if brackets else None
    if token.type == "$END":
        if opened:
            return Incomplete(f"this `{opened.text}` is never closed", f"add `{_CLOSER[opened.text]}`", opened)
        end = len(text.rstrip())
        return Incomplete("the statement ends too early", _expectation(error.expected), Span(source, end - 1, end))
    start = token.start_pos or 0
    span = Span(source, start, start + len(token.value))
    starts_line = not text[text.rfind("\n", 0, span.start) + 1 : span.start].strip()
    if opened and opened.text != "{" and starts_line and span.column == 1 and token.value not in _CLOSER.values():
        return RelangError(f"this `{opened.text}` is never closed", f"add `{_CLOSER[opened.text]}`, or a comma", opened)
    if token.value == "\n":
        return RelangError("the line ends too early", _expectation(error.expected), span)
    return RelangError(f"`{token.value}` is not expected here", _advice(token, text, opened, error.expected), span)


def _advice(token: Token, text: str, opened: Span | None, expected: set[str]) -> str:
    before = text[: token.start_pos].rstrip()
    if before.endswith('\\"'):
        return "a text cannot hold a double quote; use a single one"
    if token.value == "/" and before.endswith("/"):
        return "a comment starts with #"
    if before.endswith("%") and token.type in ("NUMBER", "NAME") or (token.value == "%"):
        return "% is per cent, and follows a number; for a remainder write mod(a, b)"
    if token.value == "," and before[-1:].isdigit() and not opened:
        return "write numbers as 0.9 and 10_000, without a comma"
    if token.value == "=":
        word = before.split()[-1] if before else ""
        return f"`{word}` is a keyword; choose another name" if word in KEYWORDS else "to compare, write =="
    if token.type in ("NAME", "NUMBER", "STRING") and "NUMBER" not in expected and {"PLUS", "STAR"} & expected:
        return "is a comma or an operator missing before it?" if opened else "is an operator or a line break missing?"
    return _expectation(expected)


def _expectation(expected: set[str]) -> str:
    if "NUMBER" in expected:
        return "expected a value"
    words = {"NAME": "a name", "STRING": "a text in quotes", "THEN": "`then`", "ELSE": "`else`", "IN": "`in`"}
    words |= {"COLON": "`:`", "RPAR": "`)`", "RSQB": "`]`", "RBRACE": "`}`", "LBRACE": "`{`", "EQUAL": "`=`"}
    wanted = [word for terminal, word in words.items() if terminal in expected]
    return f"expected {' or '.join(wanted)}" if 0 < len(wanted) < 4 else "check the brackets and the operator before it"
