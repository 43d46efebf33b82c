"""What a method is, and the planner that takes the first one to accept a query.

A query says what is wanted of one part of a model; its class is its kind. A method answers one kind. The list of all
methods is in `planner.py`, above everything that they use, so the code that asks a query is handed the planner.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar, Generic, Literal, NamedTuple, TypeAlias, TypeVar

from relang.basics.accuracy import Accuracy
from relang.errors import NoMethodError, RelangError

Result = TypeVar("Result")


class Query(Generic[Result]):
    wanted: ClassVar[str]  # as the manual and refusals put it


Asked = TypeVar("Asked", bound=Query[Any])


class Refusal(NamedTuple):
    """Why a method does not answer a query. `error` is what the user is told if no later method does."""

    reason: str
    error: RelangError | None = None

    @classmethod
    def of(cls, error: RelangError) -> Refusal:
        return cls(error.message, error)


Acceptance: TypeAlias = Literal[True] | Refusal


def provided(condition: object, otherwise: str) -> Acceptance:
    return True if condition else Refusal(otherwise)


class Method(Generic[Asked, Result]):
    answers: type[Asked]
    name: ClassVar[str]
    accuracy: ClassVar[Accuracy]  # of this step; a result takes the weakest label of all that went into it
    scope: ClassVar[str]  # what it accepts, for the manual

    def accepts(self, query: Asked) -> Acceptance:
        return True

    def solve(self, query: Asked) -> Result | Refusal:
        """It may still refuse, for what shows only in the attempt, such as the size of a chain."""
        raise NotImplementedError


AnyMethod: TypeAlias = Method[Any, Any]


class Planner:
    def __init__(self, methods: Sequence[AnyMethod]) -> None:
        self.methods = tuple(methods)
        self._by_kind: dict[type, list[AnyMethod]] = {}
        for method in methods:
            self._by_kind.setdefault(method.answers, []).append(method)

    def solve(self, query: Query[Result]) -> Result:
        outcome = self.attempt(query)
        if isinstance(outcome, Refusal):
            raise outcome.error or NoMethodError(f"no method finds {query.wanted}: {outcome.reason}")
        return outcome

    def attempt(self, query: Query[Result]) -> Result | Refusal:
        """The first answer, or one refusal for all the methods."""
        refusals: tuple[tuple[str, Refusal, bool], ...] = ()  # plain tuples, since this runs for every module
        for method in self._by_kind[type(query)]:
            acceptance = method.accepts(query)
            outcome: Result | Refusal = method.solve(query) if acceptance is True else acceptance
            if not isinstance(outcome, Refusal):
                return outcome
            refusals += ((method.name, outcome, acceptance is True),)
        return _summed_up(refusals)


def _summed_up(refusals: Sequence[tuple[str, Refusal, bool]]) -> Refusal:
    """The reasons of the methods that tried, or else the first reason; and the last error among all."""
    tried = {name: refusal.reason for name, refusal, has_tried in refusals if has_tried}
    errors = [refusal.error for _, refusal, _ in refusals if refusal.error]
    if len(set(tried.values())) > 1:
        reason = "; ".join(f"{name}: {reason}" for name, reason in tried.items())
    else:
        reason = next(iter(tried.values()), refusals[0][1].reason)
    return Refusal(reason, errors[-1] if errors else None)
