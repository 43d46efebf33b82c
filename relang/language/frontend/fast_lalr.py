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


class _Steps(dict[int, dict[str, Any]]):
    """Each state's step for each symbol: the next state, or a reduction's length, builder and result. Filled on use."""

    def __init__(self, parser: Lark) -> None:
        conf: Any = parser.parse_interactive("").parser_state.parse_conf
        self.table, self._builders = conf.states, conf.callbacks

    def __missing__(self, state: int) -> dict[str, Any]:
        self[state] = {
            symbol: to if action is Shift else (len(to.expansion), self._builders[to], str(to.origin.name))
            for symbol, (action, to) in self.table[state].items()
        }
        return self[state]


_steps = cache(_Steps)


def drive(parser: Lark, text: str) -> Any:
    """What `parser.parse(text)` gives."""
    state: Any = parser.parse_interactive("").parser_state
    steps, states, values = _steps(parser), state.state_stack, state.value_stack
    table = steps.table
    landings: dict[tuple[int, str, str], int] = {}

    def tokens() -> Iterator[Token]:
        (pattern, words), ignored = _vocabulary(parser), parser.lexer_conf.ignore
        for match in pattern.finditer(text):
            if (kind := match.lastgroup or "") not in ignored:
                token = str.__new__(Token, word := match[kind])
                token.type = words[word] if word in words and words[word] in table[states[-1]] else kind
                token.value, (token.start_pos, token.end_pos) = word, match.span(kind)
                yield token

    def landing(below: int, result: str, kind: str) -> int:
        while True:
            top: int = steps[below][result]
            action, rule = table[top].get(kind, (Shift, None))
            if action is Shift or len(rule.expansion) != 1 or rule.alias or not rule.options.expand1:
                return top
            result = rule.origin.name

    top = states[-1]
    for token in parser.options.postlex.process(tokens()):  # type: ignore[union-attr]
        kind = token.type
        while type(step := steps[top].get(kind)) is tuple:
            length, build, result = step
            first = len(values) - length
            values[first:] = (build(values[first:]),)
            key = states[first], result, kind
            top = landings.get(key) or landings.setdefault(key, landing(*key))
            states[first + 1 :] = (top,)
        if step is None:
            return parser.parse(text)
        states.append(top := step)
        values.append(token)
    return state.feed_token(Token("$END", ""), True)
