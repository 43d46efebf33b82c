"""The query that every second route answers.

A route checks the measures that a query asks for, one by one. Meanwhile the evaluation goes on with the usual values,
so that it takes the same branches, and rounding in what is made of them cannot pass for a disagreement.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from relang.basics.accuracy import Accuracy, tracing
from relang.basics.caching import cached_property
from relang.basics.parallel import workers
from relang.display.answers import Answer
from relang.display.verdicts import Verification
from relang.engine.method import Acceptance, Query, Refusal
from relang.errors import NoMethodError, RelangError
from relang.language.frontend import syntax as s
from relang.language.queries import answer
from relang.language.runtime.builtin import Builtin, Role
from relang.language.runtime.context import Context
from relang.language.runtime.interceptor import Interceptor, arguments_of
from relang.language.session import Session

Found = TypeVar("Found")


class Measured(NamedTuple):
    value: Any
    accuracy: Accuracy
    methods: Sequence[str]
    bounds: tuple[Any, Any] | None = None

    @classmethod
    def by(cls, work: Callable[[], Any]) -> Measured:
        with tracing() as trace:
            value = work()
        trace.replay()
        return cls(value, trace.accuracy, list(trace.notes), trace.bounds_of(value))


class Call(NamedTuple):
    """One measure that a query asks for."""

    builtin: Builtin
    subject: Any
    arguments: dict[str, Any]
    usually: Callable[[], Any]  # by the planner's own choice


class _EachMeasure(Interceptor):
    """Hands each measure to a function, and writes no file."""

    def __init__(self, measure: Callable[[Call], Any], searches: list[Any]) -> None:
        self._measure, self._searches, self._searches_met = measure, searches, 0

    def searched(self, search: Callable[[], Any], evaluator: Context) -> Any:
        """Other digits would lead a search down another path, so it is run once, and only its best point is checked."""
        if self._searches_met == len(self._searches):
            with Interceptor().intercepting(evaluator):
                self._searches.append(search())
        self._searches_met += 1
        return self._searches[self._searches_met - 1]

    def invoke(self, builtin: Builtin, node: s.Call, args: list[Any], keywords: dict[str, Any]) -> Any:
        if builtin.role is Role.OUTPUT:
            return ""
        if builtin.role is Role.MEASURE:
            subject, arguments = arguments_of(builtin, args, keywords)
            if not isinstance(subject, list | np.ndarray):  # the mean of a list is arithmetic
                return self._measure(Call(builtin, subject, arguments, lambda: builtin.invoke(list(args), keywords)))
        return builtin.invoke(args, keywords)


class Checked(NamedTuple, Generic[Found]):
    measure: str
    usual: Measured
    found: Found


@dataclass
class SecondOpinion(Query[Verification]):
    wanted = "a second opinion, for `relang verify`"

    session: Session
    statement: s.Query | s.Assertion
    first: Answer
    _searches: list[Any] = field(default_factory=list, init=False)

    @property
    def has_measures(self) -> Acceptance:
        if self.first.accuracy == "simulated":
            return Refusal("the first answer is drawn at random")
        return True if self._usual else Refusal("it asks for no measure of a block or a lifetime")

    @property
    def measure_count(self) -> int:
        return len(self._usual)

    @property
    def _usual(self) -> list[Measured]:
        return self.repeated[1]

    @cached_property
    def repeated(self) -> tuple[Answer, list[Measured]]:
        """The first answer may have come from stored values, so the measures in it are found by asking again."""
        usual: list[Measured] = []

        def record(call: Call) -> Any:
            usual.append(Measured.by(call.usually))
            return usual[-1].value

        return self.answered_again(record), usual

    def each_measure(self, check: Callable[[Call, Measured], Found]) -> list[Checked[Found]]:
        checked: list[Checked[Found]] = []

        def beside_the_usual(call: Call) -> Any:
            if len(checked) == len(self._usual):
                raise NoMethodError("it asks for other measures each time")
            usual = self._usual[len(checked)]
            checked.append(Checked(call.builtin.name, usual, check(call, usual)))
            return usual.value

        self.answered_again(beside_the_usual)
        return checked

    def answer_from(self, values: Sequence[Any]) -> Answer | None:
        """The query with these values for its measures; None if they lead it to ask for others, or to an error."""
        remaining = list(reversed(values))

        def next_value(call: Call) -> Any:
            if not remaining:
                raise NoMethodError("it asks for more measures with these values")
            return remaining.pop()

        try:
            second = self.answered_again(next_value)
        except RelangError:
            return None
        return None if remaining else second

    def listing(self, values: Sequence[Any]) -> Answer:
        """The measures themselves, in hours, where they cannot stand for the query."""
        plain = [value.tolist() if isinstance(value, np.ndarray) else value for value in values]
        return self.first._replace(value=plain, unit="", bounds=None, detail=None)

    def answered_again(self, measure: Callable[[Call], Any], expression: s.Expression | None = None) -> Answer:
        """From the text, so that no block or value of the first answer is used again."""
        fresh = self.session.afresh()
        statement = self.statement if expression is None else s.Query(self.first.span, expression)
        with workers(), _EachMeasure(measure, self._searches).intercepting(fresh.evaluator):
            return answer(fresh.evaluator, statement, fresh.namespace.scope)[0]


def share_checked(count: int, of_all: int) -> str:
    return f", for {count} of its {of_all} measures" if count < of_all else ""
