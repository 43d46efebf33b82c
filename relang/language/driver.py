"""A quicker loop over lark's LALR tables, for text that is right. Lark itself explains what is wrong.

An operand passes through a dozen rules of precedence that build nothing. Here each such run is one lookup.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache
from typing import Any

from lark import Lark, Token
from lark.parsers.lalr_analysis import Shift


@cache
def _vocabulary(parser: Lark) -> tuple[re.Pattern[str], dict[str, str]]:
    """One pattern for all the terminals, longest first, and the terminal of each keyword."""
    words = {t.pattern.value: t.name for t in parser.terminals if t.pattern.value.isalpha()}
    others = [t for t in parser.terminals if t.pattern.value not in words]
    others.sort(key=lambda terminal: -terminal.pattern.max_width)
    pattern = "|".join(f"(?P<{terminal.name}>{terminal.pattern.to_regexp()})" for terminal in others)
    return re.compile(rf"[ \t]*(?:{pattern}|(?P<UNKNOWN>.))"), words


def drive(parser: Lark, text: str) -> Any:
    """What `parser.parse(text)` gives."""
    state: Any = parser.parse_interactive("").parser_state
    table, callbacks = state.parse_conf.states, state.parse_conf.callbacks
    states, values = state.state_stack, state.value_stack
    passes: dict[tuple[int, int, str], int] = {}

    def tokens() -> Iterator[Token]:
        (pattern, words), ignored = _vocabulary(parser), parser.lexer_conf.ignore
        for match in pattern.finditer(text):
            if (kind := match.lastgroup or "") not in ignored:
                token = str.__new__(Token, word := match[kind])
                token.type = words[word] if word in words and words[word] in table[states[-1]] else kind
                token.value, (token.start_pos, token.end_pos) = word, match.span(kind)
                yield token

    def passed_on(below: int, top: int, kind: str) -> int:
        while True:
            action, rule = table[top].get(kind, (Shift, None))
            if action is Shift or len(rule.expansion) != 1 or rule.alias or not rule.options.expand1:
                return top
            top = table[below][rule.origin.name][1]

    for token in parser.options.postlex.process(tokens()):  # type: ignore[union-attr]
        kind = token.type
        while (step := table[states[-1]].get(kind)) and step[0] is not Shift:
            rule = step[1]
            first = len(values) - len(rule.expansion)
            values[first:] = [callbacks[rule](values[first:])]
            key = states[first], table[states[first]][rule.origin.name][1], kind
            states[first + 1 :] = [passes.get(key) or passes.setdefault(key, passed_on(*key))]
        if not step:
            return parser.parse(text)
        states.append(step[1])
        values.append(token)
    return state.feed_token(Token("$END", ""), True)
