"""`relang verify`: each query of a model, answered again by the first other route that accepts it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from relang.basics.accuracy import tracing
from relang.display.answers import Answer, Diagnostic
from relang.display.verdicts import Verification
from relang.engine.method import AnyMethod, Planner, Refusal
from relang.language.session import Session
from relang.language.verification.comparison import figures_in
from relang.language.verification.plain import OnlySymmetry, WithoutReductions
from relang.language.verification.second_opinion import SecondOpinion
from relang.language.verification.simulated import ExactInstead, Simulation

ROUTES: list[AnyMethod] = [WithoutReductions(), Simulation(), OnlySymmetry(), ExactInstead()]
_PLANNER = Planner(ROUTES)


def verified(session: Session, outcomes: Iterable[Answer | Diagnostic]) -> Iterator[Verification | Diagnostic]:
    """The outcomes of the session's queries, with a second opinion on each answer."""
    statements = {statement.span: statement for statement in session.program.queries}
    for outcome in outcomes:
        if isinstance(outcome, Diagnostic):
            yield outcome
        elif next(figures_in(outcome.value), None) is None:
            yield Verification(outcome, "no second route", reason="it has no figure to compare")
        else:
            with tracing():
                found = _PLANNER.attempt(SecondOpinion(session, statements[outcome.span], outcome))
            yield Verification(outcome, "no second route", reason=found.reason) if isinstance(found, Refusal) else found
