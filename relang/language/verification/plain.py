"""The second routes that use no reduction: enumeration where that is small enough, and otherwise the usual solvers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Array
from relang.basics.fallback import no_simulation
from relang.blocks.core.block import Block
from relang.blocks.questions import MEASURES, question
from relang.display.verdicts import Verification
from relang.engine.enumeration import PlainStatistic, Statistic
from relang.engine.laws.causes import Cause
from relang.engine.method import Acceptance, Method, Refusal
from relang.engine.planner import PLANNER
from relang.engine.reductions import Reduction, without_reductions
from relang.errors import LimitError, RelangError
from relang.expressions.graph import Expr
from relang.expressions.operations import Op
from relang.language.verification.comparison import difference
from relang.language.verification.second_opinion import Call, Measured, SecondOpinion, share_checked
from relang.limits import limit, limits

# Without its reductions a model may be hopeless, which should show in seconds.
_EFFORT = {"bdd_nodes": 1_000_000, "joint_states": 5_000, "states": 300_000, "cohorts": 200_000}
_MOST_NAMED = 4
_STATISTICS = {
    **dict.fromkeys(["availability", "unavailability", "effectiveness"], Statistic.MEAN),
    **dict.fromkeys(["probability", "mean", "frequency", "deficit"], Statistic.MEAN),
    "accumulated": Statistic.TOTAL,
    "failure_frequency": Statistic.FALLS,
    "reliability": Statistic.SURVIVAL,
    "unreliability": Statistic.FAILURE,
}


class WithoutReductions(Method[SecondOpinion, Verification]):
    answers, name, accuracy = SecondOpinion, "enumeration, or the reductions off", "exact"
    scope = "Measures of two or more parts, while that stays small and is not the same work again"

    def accepts(self, query: SecondOpinion) -> Acceptance:
        return query.has_measures

    def solve(self, query: SecondOpinion) -> Verification | Refusal:
        return _without_reductions(query, kept=())


class OnlySymmetry(Method[SecondOpinion, Verification]):
    answers, name, accuracy = SecondOpinion, "the reductions off, but for symmetry", "exact"
    scope = "The same, with alike units still counted"

    def accepts(self, query: SecondOpinion) -> Acceptance:
        return query.has_measures

    def solve(self, query: SecondOpinion) -> Verification | Refusal:
        return _without_reductions(query, kept=[Reduction.SYMMETRY])


def _without_reductions(query: SecondOpinion, kept: Sequence[Reduction]) -> Verification | Refusal:
    effort = {name: min(size, limit(name)) for name, size in _EFFORT.items()}
    try:
        with without_reductions(kept), limits(**effort), no_simulation():
            measures = query.each_measure(_plainly)
    except LimitError:
        return Refusal("it is too large that way")
    except RelangError as error:
        return Refusal(error.message)
    exact = [one for one in measures if one.found.accuracy in ("exact", "numerical")]
    differences = filter(None, (difference(*one) for one in exact))
    checked = [one for one in exact if set(one.found.methods) != set(one.usual.methods)]
    if (disagreement := next(differences, "")) == "" and not checked:
        return Refusal("that is the same work again" if exact else "it is approximate that way too")
    values = [one.found.value for one in measures]
    second = query.answer_from(values) or query.listing(values)
    methods = list(dict.fromkeys(method for one in checked or exact for method in one.found.methods))
    more = f"; and {len(methods) - _MOST_NAMED} more" if len(methods) > _MOST_NAMED else ""
    route = "reductions off, but for symmetry" if kept else "reductions off"
    method = f"{route}: {'; '.join(methods[:_MOST_NAMED])}{more}{share_checked(len(checked), len(measures))}"
    accuracy = "numerical" if any(one.found.accuracy == "numerical" for one in exact) else "exact"
    second = second._replace(accuracy=accuracy, method=method)
    return Verification(query.first, "disagreed" if disagreement else "agreed", second, disagreement)


def _plainly(call: Call, usual: Measured) -> Measured:
    if call.builtin.name in MEASURES:
        enumerated = Measured.by(lambda: _enumerated(call.builtin.name, call.subject, call.arguments))
        if enumerated.value is not None:
            return enumerated
    # A block from Python or from a fault tree's file is the very one that gave the first answer.
    with call.subject.planned_afresh() if isinstance(call.subject, Block) else nullcontext():
        return Measured.by(call.usually)


def _enumerated(measure: str, subject: Any, others: dict[str, Any]) -> float | Array | None:
    """None where enumeration does not accept it."""
    expr, t = question(subject, measure, others.get("demand")).expr, others.get("t")
    given = checks.times("t", math.inf if t is None else t)
    times = given.ravel()
    with np.errstate(all="ignore"):
        if measure in _STATISTICS:
            values = _statistic(expr, _STATISTICS[measure], times)
        elif measure in ("mean_availability", "mean_unavailability", "pfd"):
            values = _time_average(expr, times)
        elif measure in ("mtbf", "mttr"):
            stay = _statistic(expr if measure == "mtbf" else Expr(Op.NOT, (expr,)), Statistic.MEAN, times)
            falls = _statistic(expr, Statistic.FALLS, times, Cause.ANY if measure == "mttr" else Cause.FAILURE)
            values = None if stay is None or falls is None else stay / falls
        else:
            values = None
    if values is None or not np.isfinite(values).all():
        return None
    return values.reshape(given.shape) if given.ndim else float(values[0])


def _time_average(expr: Expr, times: Array) -> Array | None:
    if np.isinf(times).all():
        return _statistic(expr, Statistic.MEAN, times)
    total = None if np.isinf(times).any() else _statistic(expr, Statistic.TOTAL, times)
    return None if total is None else total / times


def _statistic(expr: Expr, statistic: Statistic, times: Array, counted: Cause = Cause.FAILURE) -> Array | None:
    outcome = PLANNER.attempt(PlainStatistic(expr, statistic, times, counted))
    return None if isinstance(outcome, Refusal) else outcome
