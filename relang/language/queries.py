"""Running queries and assertions, and their results as plain data."""

from __future__ import annotations

from functools import partial

from relang.basics import checks
from relang.basics.accuracy import Trace, tracing
from relang.basics.estimated import Undecided, compared, ends, is_unsure
from relang.display.answers import Answer, Diagnostic
from relang.display.text import value_text
from relang.errors import RelangError
from relang.language.frontend import syntax as s
from relang.language.frontend.operators import Infix, is_close
from relang.language.runtime import values as v
from relang.language.runtime.display_units import shown, shown_with_bounds
from relang.language.runtime.evaluator import Evaluator
from relang.language.runtime.namespace import Scope
from relang.language.runtime.rules import warn_of_bare_comparison
from relang.language.runtime.values import Value


def answer(evaluator: Evaluator, statement: s.Asking, scope: Scope) -> tuple[Answer, list[Diagnostic]]:
    with tracing() as trace:
        try:
            with evaluator.running():
                if isinstance(statement, s.Assertion):
                    value, detail = _assertion(evaluator, statement, scope, trace)
                else:
                    value, detail = evaluator.evaluate(statement.value, scope), None
            warn_if_undecided(value, trace)
            plain, unit, bounds = shown_with_bounds(value, trace)
        except RelangError as error:
            error.span = error.span or statement.span
            raise
    result = Answer(
        statement.span,
        plain,
        unit,
        trace.accuracy,
        trace.method,
        bounds,
        detail,
        evaluator.with_units,
    )
    diagnostics = [Diagnostic("warning", c.message, c.hint, c.span or statement.span) for c in trace.cautions]
    if result.failed:
        diagnostics.append(Diagnostic("error", f"assertion failed: {detail}", None, statement.span, is_assertion=True))
    return result, diagnostics


def warn_if_undecided(value: Value, trace: Trace) -> None:
    if trace.unasked and isinstance(value, list | Undecided) and Undecided in map(type, checks.flatten(value)):
        v.warn_of_undecided()


def _assertion(evaluator: Evaluator, statement: s.Assertion, scope: Scope, trace: Trace) -> tuple[bool, str]:
    """On simulated values, it holds only if it does for all values in their intervals."""
    condition = s.unwrapped(statement.condition)
    if statement.tolerance and not (isinstance(condition, s.Binary) and condition.op is Infix.NEARLY_EQUAL):
        raise RelangError("`within` goes with ~=", "write assert a ~= b within 1e-6", statement.tolerance.span)
    if not (isinstance(condition, s.Binary) and condition.op.compares):
        holds = _all_true(evaluator.evaluate(condition, scope))
        return _undecided(holds, condition.span.text, trace) or (
            holds,
            f"{condition.span.text} is {str(holds).lower()}",
        )
    left, right = (
        evaluator.operand(side, evaluator.evaluate(side, scope)) for side in (condition.left, condition.right)
    )
    warn_of_bare_comparison(condition, left, right)
    holds = _all_true(v.binary(condition.op, left, right))
    if statement.tolerance:
        within = v.pure(evaluator.evaluate(statement.tolerance, scope), "`within`")
        holds = _all_true(v.each_pair(partial(_is_close, checks.non_negative("within", ends(within)[0])), left, right))
    texts = [_side_text(side, trace) for side in (left, right)]
    if not holds and texts[0] == texts[1]:
        texts = [f"{shown(side)[0]} {shown(side)[1]}".strip() for side in (left, right)]
    undecided = _undecided(holds, f"{texts[0]} {condition.op.sign} {texts[1]}", trace)
    return undecided or (holds, f"{texts[0]} {'' if holds else 'is not '}{condition.op.sign} {texts[1]}")


def _undecided(holds: Value, claim: str, trace: Trace) -> tuple[bool, str] | None:
    if trace.is_interval_lost:
        why = "a simulated value in it went into a block, a measure or an `if`, where its interval cannot follow"
        return False, f"undecided whether {claim}: {why}; assert on that value itself"
    if type(holds) is Undecided:
        return False, f"undecided whether {claim}: a simulated interval straddles the limit; narrow it with --precision"
    return None


def _side_text(side: Value, trace: Trace) -> str:
    plain, unit, bounds = shown_with_bounds(side, trace) if trace.unasked else (*shown(side)[:2], None)
    between = f" (between {' and '.join(value_text(end, unit) for end in bounds)})" if bounds else ""
    return value_text(plain, unit) + between


def _all_true(value: Value) -> Value:
    """True, false or undecided."""
    items = checks.flatten(value)
    if not items:
        raise RelangError("this assertion is about an empty list, so it checks nothing", "compare len(...) with 0")
    for item in items:
        if isinstance(v.amount_of(item), int | float) and not isinstance(item, bool | Undecided):
            raise RelangError(f"an assertion needs a condition, not {v.describe(item)}", "compare it, as in x >= 0.99")
    undecided = [item for item in items if type(item) is Undecided]
    if not all(v.truth(item) for item in items if type(item) is not Undecided):
        return False
    return Undecided(all(undecided)) if undecided else True


def _is_close(tolerance: float, left: Value, right: Value) -> Value:
    a, b, close = v.amount_of(left), v.amount_of(right), partial(is_close, tolerance=tolerance)
    return compared(close, a, b) if is_unsure(a, b) else close(a, b)
