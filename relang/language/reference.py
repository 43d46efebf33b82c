"""Help and the function reference, made from the built-ins. `python -m relang.language.reference` prints the page."""

from __future__ import annotations

import textwrap

from relang.errors import RelangError, near_miss
from relang.language.library.registry import BUILTINS, SECTIONS

_OVERVIEW = """Define things, then ask about them. Defining a name again updates whatever uses it.

    X = unit(mtbf = 1 yr, mttr = 8 h)
    S = parallel(copies(X, 2))
    unavailability(S) to min/yr

help NAME describes a function or keyword. Commands: :load FILE, :save FILE, :names, :reset, :quit.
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
        return _OVERVIEW + "\n" + "\n".join(textwrap.fill(line, 100, subsequent_indent="    ") for line in sections)
    if name in _KEYWORDS:
        return _KEYWORDS[name]
    if (builtin := BUILTINS.get(name.lower())) is None:
        raise RelangError(
            f"there is no help for `{name}`", near_miss(name, [*BUILTINS, *_KEYWORDS]) or "`help` lists all"
        )
    return f"{builtin.usage}\n\n{builtin.description}\n\nExample: {builtin.example}"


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
    print(reference_page(), end="")
