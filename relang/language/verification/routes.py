"""`relang verify`: each query of a model, answered again by the first other route that accepts it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from relang.basics.accuracy import tracing
from relang.display.answers import Answer, Diagnostic
from relang.display.verdicts import Verification
from relang.engine.method import AnyMethod, Planner, Refusal
from relang.errors import RelangError
from relang.language.session import Session
from relang.language.verification.comparison import figures_in, is_repeated
from relang.language.verification.plain import OnlySymmetry, WithoutReductions
from relang.language.verification.second_opinion import SecondOpinion
from relang.language.verification.simulated import AnotherSimulation, ExactInstead, Simulation

ROUTES: list[AnyMethod] = [WithoutReductions(), Simulation(), OnlySymmetry(), ExactInstead(), AnotherSimulation()]
_PLANNER = Planner(ROUTES)


def verified(session: Session, outcomes: Iterable[Answer | Diagnostic]) -> Iterator[Verification | Diagnostic]:
    """The outcomes of the session's queries, with a second opinion on each answer."""
    statements = {statement.span: statement for statement in session.program.queries}
    for outcome in outcomes:
        if isinstance(outcome, Diagnostic):
            yield outcome
            continue
        with tracing():
            verification = _verification(SecondOpinion(session, statements[outcome.span], outcome))
        yield verification


def _verification(query: SecondOpinion) -> Verification:
    first = query.first
    if next(figures_in(first.value), None) is None:
        return Verification(first, "no second route", reason="it has no figure to compare")
    try:
        if first.accuracy != "simulated" and not is_repeated(first, again := query.repeated[0]):
            return Verification(first, "disagreed", again, "the same route gives another answer when asked afresh")
    except RelangError as error:
        return Verification(first, "no second route", reason=error.message)
    found = _PLANNER.attempt(query)
    return Verification(first, "no second route", reason=found.reason) if isinstance(found, Refusal) else found
