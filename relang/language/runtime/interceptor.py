"""How a study changes what the built-ins give."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from relang.language.frontend import syntax as s
from relang.language.runtime.builtin import Builtin
from relang.language.runtime.context import Context, Quoted
from relang.language.runtime.namespace import Pending, Scope
from relang.language.runtime.stack import Evaluation
from relang.language.runtime.values import Value


class Interceptor:
    """Stands between the evaluator and the built-ins while a study runs."""

    def known(self, builtin: Builtin, node: s.Call, scope: Scope) -> Value:
        """A result for which the arguments need not be evaluated, or None."""
        return None

    def value_of(self, entry: Pending) -> Evaluation[Value]:
        """A value of the study's own for a name, or None for the usual one."""
        yield from ()

    def invoke(self, builtin: Builtin, node: s.Call, args: list[Any], keywords: dict[str, Any]) -> Any:
        return builtin.invoke(args, keywords)

    def searched(self, search: Callable[[], Any], evaluator: Context) -> Any:
        """The outcome of an optimiser's search, after which the best point is evaluated once more."""
        return search()

    @contextmanager
    def intercepting(self, evaluator: Context) -> Iterator[None]:
        before, evaluator.interceptor = evaluator.interceptor, self
        try:
            yield
        finally:
            evaluator.interceptor = before

    def evaluate(self, expr: Quoted, changes: dict[str, Value] | None = None) -> Value:
        with self.intercepting(expr.evaluator):
            return expr.evaluate(changes)


def arguments_of(builtin: Builtin, args: list[Any], keywords: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """What a measure is asked about, and its other arguments by name."""
    subject, *others = builtin.signature.bind(*args, **keywords).arguments.items()
    return subject[1], dict(others)
