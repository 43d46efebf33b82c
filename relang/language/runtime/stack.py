"""The evaluator's own stack, so that a model may nest far deeper than Python's recursion limit allows.

A rule of evaluation is a generator. It yields a node and a scope for each value that it needs, and is sent that value:

    left = yield node.left, scope
"""

from __future__ import annotations

from collections.abc import Generator, Iterable
from contextlib import suppress
from typing import TypeAlias, TypeVar

from relang.errors import RelangError
from relang.language.frontend import syntax as s
from relang.language.runtime.namespace import Scope
from relang.language.runtime.values import Value

_Result = TypeVar("_Result")
Evaluation: TypeAlias = Generator[tuple[s.Expression, Scope], Value, _Result]


def value_of(node: s.Expression, scope: Scope) -> Evaluation[Value]:
    return (yield node, scope)


def values_of(nodes: Iterable[s.Expression], scope: Scope) -> Evaluation[list[Value]]:
    values = []
    for node in nodes:
        values.append((yield node, scope))
    return values


def unwind(error: BaseException, waiting: list[Evaluation[Value]], nodes: list[s.Expression]) -> None:
    """Pass an error through each evaluation, innermost first. `nodes` has the one that each of them waits for."""
    while waiting:
        if isinstance(error, RelangError):
            if len(nodes) == len(waiting):
                error.span = error.span or nodes[-1].span
            error.__traceback__ = None  # thousands of frames would tell the user nothing
        del nodes[len(waiting) - 1 :]
        traceback = error.__traceback__
        with suppress(type(error)):
            waiting.pop().throw(error)
        error.__traceback__ = traceback
