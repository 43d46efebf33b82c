"""The query that every second route answers."""

from __future__ import annotations

from dataclasses import dataclass

from relang.basics.parallel import workers
from relang.display.answers import Answer
from relang.display.verdicts import Verification
from relang.engine.method import Acceptance, Query, Refusal, provided
from relang.errors import LimitError, RelangError
from relang.language.frontend import syntax as s
from relang.language.queries import answer
from relang.language.runtime.interceptor import Interceptor
from relang.language.session import Session

NO_MEASURE = Refusal("it asks for no measure of a block or a lifetime")


@dataclass
class SecondOpinion(Query[Verification]):
    wanted = "a second opinion, for `relang verify`"

    session: Session
    statement: s.Query | s.Assertion
    first: Answer

    @property
    def is_repeatable(self) -> Acceptance:
        return provided(self.first.accuracy != "simulated", "the first answer is drawn at random")

    def answered_again(self, interceptor: Interceptor, statement: s.Query | None = None) -> Answer:
        """From the text, so that no block, plan or value of the first answer is used again."""
        fresh = self.session.afresh()
        with workers(), interceptor.intercepting(fresh.evaluator):
            return answer(fresh.evaluator, statement or self.statement, fresh.namespace.scope)[0]


def refusal_for(error: RelangError) -> Refusal:
    return Refusal("it is too large" if isinstance(error, LimitError) else error.message)
