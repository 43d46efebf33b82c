"""`expr with (a = 1)`."""

from __future__ import annotations

from collections.abc import Iterable

from relang.basics.accuracy import warn
from relang.errors import RelangError, Span, choose_from
from relang.language.frontend import syntax as s
from relang.language.frontend.resolver import Uses
from relang.language.runtime.namespace import Scope
from relang.language.runtime.objects import christen
from relang.language.runtime.stack import Evaluation
from relang.language.runtime.values import Value


def depends_on(node: s.Expression, scope: Scope, name: str) -> bool:
    program = scope.top.program
    used = {needed for needed in program.needs(Uses(node)) if not scope.holds(needed)}
    return not used.isdisjoint(program.dependents(frozenset([name])))


def check_changeable(names: Iterable[tuple[str, Span]], node: s.Expression, scope: Scope) -> None:
    definitions = scope.top.program.definitions
    names = list(names)
    for name, span in names:
        if name not in definitions:
            raise RelangError(f"`{name}` is not a top-level name of the model", choose_from(name, definitions), span)
    if not any(depends_on(node, scope, name) for name, _ in names):
        warn(
            f"`{node.span.text[:60]}` does not depend on `{names[0][0]}`, so changing it changes nothing",
            "only top-level definitions follow a change; parameters and members already have their values",
            names[0][1],
        )


def evaluate_what_if(node: s.WhatIf, scope: Scope) -> Evaluation[Value]:
    waiting = {change.key.name: change.value for change in node.changes}
    if len(waiting) < len(node.changes):
        raise RelangError("a name is changed twice in this `with`", "keep one")
    check_changeable([(change.key.name, change.key.span) for change in node.changes], node.value, scope)
    while waiting:
        # A new value follows the other changes. Its own name, and names that it trades with, mean the old values.
        ready = [
            name
            for name, value in waiting.items()
            if not any(other != name and depends_on(value, scope, other) for other in waiting)
        ] or list(waiting)
        values = {}
        for name in ready:
            values[name] = yield waiting.pop(name), scope
        for name, value in values.items():
            christen(value, name, None)
        scope = Scope({}, scope, scope.top.changed(values))
    return (yield node.value, scope)
