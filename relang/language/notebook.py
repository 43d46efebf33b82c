"""`%%relang` cells for Jupyter. Their definitions add up, as in the REPL."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import Any

from relang.basics import checks
from relang.basics.files import holding_writes
from relang.basics.results import Record
from relang.display.answers import Answer
from relang.display.text import answer_text, diagnostic_text, query_text, remark
from relang.errors import RelangError, Source
from relang.language.model import loads
from relang.language.session import Outcome, diagnostics_of, statements_of


def load_ipython_extension(shell: Any) -> None:
    """Called by `%load_ext relang`. The cells' model is the Python variable `relang_model`."""
    from IPython.display import display

    model = shell.user_ns["relang_model"] = loads("")
    session = model._session

    @holding_writes()
    def relang(line: str, cell: str) -> None:
        try:
            session.add(statements_of(Source("<cell>", cell)))
            outcomes: Iterable[Outcome] = session.run()
        except RelangError as error:
            outcomes = diagnostics_of(error)
        for outcome in outcomes:
            if not isinstance(outcome, Answer):
                print(diagnostic_text(outcome, False), file=sys.stderr)
            elif rich := [item for item in checks.flatten([outcome.value]) if _is_rich(item)]:
                print(query_text(outcome.span), f"({said})" if (said := remark(outcome)) else "")
                for item in rich:
                    display(_WithUnits(item) if outcome.with_units and isinstance(item, Record) else item)
            else:
                print(answer_text(outcome, 0, False))

    shell.register_magic_function(relang, "cell")


def _is_rich(value: object) -> bool:
    return any(hasattr(type(value), f"_repr_{kind}_") for kind in ("svg", "html", "latex"))


class _WithUnits:
    def __init__(self, record: Record) -> None:
        self._record = record

    def _repr_html_(self) -> str:
        return self._record.html(True)

    def __repr__(self) -> str:
        return "\n".join(self._record.lines(True))
