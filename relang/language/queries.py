"""Running queries and assertions, and their results as plain data."""

from __future__ import annotations

from typing import Any

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import Trace, tracing
from relang.display.answers import Answer, Diagnostic
from relang.display.text import value_text
from relang.errors import RelangError
from relang.language.frontend import syntax as s
from relang.language.frontend.operators import Infix, is_close
from relang.language.runtime import values as v
from relang.language.runtime.display_units import shown
from relang.language.runtime.evaluator import Evaluator
from relang.language.runtime.namespace import Scope
from relang.language.runtime.rules import warn_of_bare_comparison
from relang.language.runtime.values import Value


def answer(evaluator: Evaluator, statement: s.Asking, scope: Scope) -> tuple[Answer, list[Diagnostic]]:
    with tracing() as trace:
        try:
            with evaluator.running():
                if isinstance(statement, s.Assertion):
                    value, detail = _assertion(evaluator, statement, scope)
                else:
                    value, detail = evaluator.evaluate(statement.value, scope), None
            plain, unit, size = shown(value)
        except RelangError as error:
            error.span = error.span or statement.span
            raise
    result = Answer(
        statement.span,
        plain,
        unit,
        trace.accuracy,
        trace.method,
        _bounds(trace, value, size),
        detail,
        evaluator.with_units,
    )
    diagnostics = [Diagnostic("warning", c.message, c.hint, c.span or statement.span) for c in trace.cautions]
    if result.failed:
        diagnostics.append(Diagnostic("error", f"assertion failed: {detail}", None, statement.span, is_assertion=True))
    return result, diagnostics


def _bounds(trace: Trace, value: Value, size: float) -> Any:
    bounds = trace.bounds_of(v.each(v.amount_of, value))
    return bounds and [(np.asarray(end) / size).tolist() for end in bounds]


def _assertion(evaluator: Evaluator, statement: s.Assertion, scope: Scope) -> tuple[bool, str]:
    condition = s.unwrapped(statement.condition)
    if statement.tolerance and not (isinstance(condition, s.Binary) and condition.op is Infix.NEARLY_EQUAL):
        raise RelangError("`within` goes with ~=", "write assert a ~= b within 1e-6", statement.tolerance.span)
    if not (isinstance(condition, s.Binary) and condition.op.compares):
        holds = _all_true(evaluator.evaluate(condition, scope))
        return holds, f"{condition.span.text} is {str(holds).lower()}"
    left, right = (
        evaluator.operand(side, evaluator.evaluate(side, scope)) for side in (condition.left, condition.right)
    )
    warn_of_bare_comparison(condition, left, right)
    holds = _all_true(v.binary(condition.op, left, right))
    if statement.tolerance:
        tolerance = checks.non_negative("within", v.pure(evaluator.evaluate(statement.tolerance, scope), "`within`"))
        holds = _all_close(left, right, tolerance)
    texts = [value_text(*shown(side)[:2]) for side in (left, right)]
    if not holds and texts[0] == texts[1]:
        texts = [f"{shown(side)[0]} {shown(side)[1]}".strip() for side in (left, right)]
    return holds, f"{texts[0]} {'' if holds else 'is not '}{condition.op.sign} {texts[1]}"


def _all_true(value: Value) -> bool:
    items = checks.flatten(value)
    if not items:
        raise RelangError("this assertion is about an empty list, so it checks nothing", "compare len(...) with 0")
    for item in items:
        if isinstance(v.amount_of(item), int | float) and not isinstance(item, bool):
            raise RelangError(f"an assertion needs a condition, not {v.describe(item)}", "compare it, as in x >= 0.99")
    return all(map(v.truth, items))


def _all_close(left: Value, right: Value, tolerance: float) -> bool:
    return all(
        checks.flatten(v.each_pair(lambda a, b: is_close(v.amount_of(a), v.amount_of(b), tolerance), left, right))
    )
