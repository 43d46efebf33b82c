"""Help and the function reference, made from the built-ins. `python -m relang.language.reference` prints the page."""

from __future__ import annotations

import re
import sys
import textwrap

from relang.basics import hints
from relang.basics.trade_terms import TERMS, TradeTerm
from relang.errors import RelangError, listing
from relang.language.library.registry import BUILTINS, SECTIONS

_MOST_FOUND = 12
_OVERVIEW = """Define things, then ask about them. Defining a name again updates whatever uses it.

    X = unit(mtbf = 1 yr, mttr = 8 h)
    S = parallel(copies(X, 2))
    unavailability(S) to min/yr

help WORD explains a function, a keyword or a term of the trade (PM, MDT, 2oo3), or searches for it.
Commands: :load FILE, :save FILE, :names, :reset, :quit.
"""

_KEYWORDS = {
    "markov": "A chain: M = markov { states ok, bad; ok -> bad : 1/yr; bad -> ok : 1/(8 h); up = ok }",
    "var": "A chain's variable: var n : 0..3 = 3. Transitions are: when n > 0 -> n -= 1 : n * rate",
    "class": "class Pair(p = 0.9) { a = unit(p = p); system = parallel(copies(a, 2)) }",
    "with": "mttf(S) with (n = 3) evaluates as if the top-level name n were 3.",
    "to": "mttf(S) to yr converts for display. Units: ms s min h d wk mo yr FIT %.",
    "assert": "assert availability(S) >= 99.9 %, or assert a ~= b within 1e-6.",
    "import": 'import "parts.rel", or import "parts.rel" as parts.',
    "if": "if condition then a else b",
    "for": "[f(i) for i in 1..3 if i != 2]",
}
_KEYWORDS |= {"when": _KEYWORDS["var"], "states": _KEYWORDS["markov"], "extends": _KEYWORDS["class"]}


def help_text(name: str) -> str:
    if not name:
        sections = [f"{title}: {' '.join(builtin.name for builtin in section)}" for title, section in SECTIONS.items()]
        return _OVERVIEW + "\n" + "\n".join(map(_filled, sections))
    if name in _KEYWORDS:
        return _KEYWORDS[name]
    if name.lower() == "terms":
        return "\n".join(_filled(f"{title}: {', '.join(map(_headword, terms))}") for title, terms in TERMS.items())
    paragraphs = []
    if builtin := BUILTINS.get(name.lower()):
        paragraphs += [builtin.usage, builtin.description, f"Example: {builtin.example}"]
    if term := hints.trade_term(name):
        paragraphs += [_filled(f"{name}: {term.advice}."), f"Example: {term.example}"]
    paragraphs += _uses_of_keyword(name.lower())
    if not (paragraphs := paragraphs or _mentions(name)):
        hint = (
            hints.for_name(name, [*BUILTINS, *_KEYWORDS]) or "`help` lists the functions, and `help terms` other words"
        )
        raise RelangError(f"there is no help for `{name}`", hint)
    return "\n\n".join(paragraphs)


def _filled(line: str) -> str:
    return textwrap.fill(line, 100, subsequent_indent="    ")


def _spellings(term: TradeTerm) -> list[str]:
    return [re.sub(r"(\w+)\.(\w+)", r"\1(\2 =)", word) for word in term.words.split(", ")]


def _headword(term: TradeTerm) -> str:
    return term.words.split(", ")[0]


def _sentence_with(pattern: str, text: str) -> str | None:
    sentences = re.split(r"(?<=\.) ", " ".join(text.split()))
    return next((sentence for sentence in sentences if re.search(pattern, sentence, re.I)), None)


def _uses_of_keyword(word: str) -> list[str]:
    owners = [builtin for builtin in BUILTINS.values() if word in builtin.keywords]
    if not owners:
        return []
    said = [(builtin.name, _sentence_with(f"`{word}[` ]", builtin.description)) for builtin in owners]
    lines = [f"`{word}` is a keyword of {listing((builtin.name for builtin in owners), _MOST_FOUND)}."]
    lines += [f"{name}: {sentence}" for name, sentence in said[:_MOST_FOUND] if sentence]
    return ["\n".join(map(_filled, lines))]


def _mentions(words: str) -> list[str]:
    """The built-ins and the trade's terms in which each of the words begins some word."""
    patterns = [rf"(?<![^\W_]){re.escape(word)}" for word in words.split()]
    texts = {name: (" ".join([name, *one.keywords]), one.description) for name, one in BUILTINS.items()}
    texts |= {_headword(term): (term.words, f"{term.advice}.") for terms in TERMS.values() for term in terms}
    lines = [
        f"{name}: {_sentence_with(patterns[0], text) or _sentence_with('', text)}"
        for name, (heading, text) in texts.items()
        if patterns and all(re.search(pattern, f"{heading} {text}", re.I) for pattern in patterns)
    ]
    more = [f"And {len(lines) - _MOST_FOUND} more; add a word to narrow it."] * (len(lines) > _MOST_FOUND)
    return ["\n".join([*map(_filled, lines[:_MOST_FOUND]), *more])] if lines else []


def terms_page() -> str:
    lines = [
        "# The trade's terms",
        "",
        "What is it called in relang? `help PFDavg` answers in the REPL, and so do the hints",
    ]
    lines += ["for unknown names and keywords. Made by `python -m relang.language.reference terms > docs/terms.md`."]
    for title, terms in TERMS.items():
        lines += ["", f"## {title}", "", "| Term | In relang | Example |", "|---|---|---|"]
        for term in terms:
            advice = term.advice[0].upper() + term.advice[1:]
            lines.append(f"| {', '.join(_spellings(term))} | {advice} | `{term.example}` |")
    return "\n".join(lines) + "\n"


def reference_page() -> str:
    lines = ["# Functions", "", "Made from the built-ins by `python -m relang.language.reference > docs/functions.md`."]
    lines += [
        "Names and keywords match in any case, and `x.f(a)` is `f(x, a)`. An argument shown with `=` is optional."
    ]
    for title, section in SECTIONS.items():
        lines += ["", f"## {title}"]
        for builtin in section:
            lines += ["", f"### {builtin.name}", "", f"`{builtin.usage}`", "", builtin.description]
            lines += ["", "```", builtin.example, "```"]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(terms_page() if sys.argv[1:] == ["terms"] else reference_page(), end="")
