"""The second routes that use no reduction: enumeration where that is small enough, and otherwise the usual solvers."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Array
from relang.blocks.core.block import Block
from relang.blocks.questions import MEASURES, question
from relang.display.verdicts import Verification
from relang.engine.enumeration import PlainStatistic, Statistic
from relang.engine.method import Acceptance, Method, Refusal
from relang.engine.planner import PLANNER
from relang.engine.reductions import Reduction, without_reductions
from relang.errors import RelangError
from relang.expressions.graph import Expr
from relang.expressions.operations import Op
from relang.language.frontend import syntax as s
from relang.language.runtime.builtin import Builtin, Role
from relang.language.runtime.interceptor import Interceptor, arguments_of
from relang.language.verification.comparison import difference, figures_in
from relang.language.verification.second_opinion import NO_MEASURE, SecondOpinion, refusal_for
from relang.limits import limit, limits

# Without its reductions a model may be hopeless, which should show in seconds.
_EFFORT = {"bdd_nodes": 1_000_000, "joint_states": 5_000, "states": 300_000, "cohorts": 200_000}
_STATISTICS = {
    **dict.fromkeys(["availability", "unavailability", "effectiveness"], Statistic.MEAN),
    **dict.fromkeys(["probability", "mean", "frequency", "deficit"], Statistic.MEAN),
    "accumulated": Statistic.TOTAL,
    "failure_frequency": Statistic.FALLS,
    "reliability": Statistic.SURVIVAL,
    "unreliability": Statistic.FAILURE,
}
_ENUMERATED, _UNREDUCED = "enumeration", "reductions off"


class WithoutReductions(Method[SecondOpinion, Verification]):
    answers, name, accuracy = SecondOpinion, "enumeration, or the reductions off", "exact"
    scope = "Measures of two or more parts, while that stays small and takes another solver or another chain"

    def accepts(self, query: SecondOpinion) -> Acceptance:
        return query.is_repeatable

    def solve(self, query: SecondOpinion) -> Verification | Refusal:
        found = _without_reductions(query, kept=())
        if isinstance(found, Refusal) or found.verdict == "disagreed" or found.second is None:
            return found
        is_same_work = found.second.method == f"{_UNREDUCED}: {query.first.method}"
        return Refusal("it comes to the same work") if is_same_work else found


class OnlySymmetry(Method[SecondOpinion, Verification]):
    answers, name, accuracy = SecondOpinion, "the reductions off, but for symmetry", "exact"
    scope = "Measures of two or more parts, while that stays small"

    def accepts(self, query: SecondOpinion) -> Acceptance:
        return query.is_repeatable

    def solve(self, query: SecondOpinion) -> Verification | Refusal:
        return _without_reductions(query, kept=[Reduction.SYMMETRY])


def _without_reductions(query: SecondOpinion, kept: Sequence[Reduction]) -> Verification | Refusal:
    plain = _PlainMeasures(kept)
    try:
        with without_reductions(kept), limits(**{name: min(size, limit(name)) for name, size in _EFFORT.items()}):
            second = query.answered_again(plain)
    except RelangError as error:
        return refusal_for(error)
    if not plain.routes:
        return Refusal("no reduction went into it") if plain.calls else NO_MEASURE
    if second.accuracy not in ("exact", "numerical"):
        return Refusal("it is too large")
    second = second._replace(method=plain.described(second.method))
    found = difference(query.first, second, plain.values)
    return Verification(query.first, "disagreed" if found else "agreed", second, found or "")


class _PlainMeasures(Interceptor):
    def __init__(self, kept: Sequence[Reduction]) -> None:
        self._kept = kept
        self.calls = 0
        self.routes: Counter[str] = Counter()  # of the calls that took another way than the first time
        self.values: list[float] = []

    def invoke(self, builtin: Builtin, node: s.Call, args: list[Any], keywords: dict[str, Any]) -> Any:
        if builtin.role is not Role.MEASURE or _is_of_a_list(args):
            return builtin.invoke(args, keywords)
        self.calls += 1
        subject, others = arguments_of(builtin, args, keywords)
        value = _enumerated(builtin.name, subject, others) if builtin.name in MEASURES else None
        if value is not None:
            self.routes[_ENUMERATED] += 1
        else:
            # A block from Python or from a fault tree's file is the very one that gave the first answer.
            afresh = subject.planned_afresh() if isinstance(subject, Block) else nullcontext()
            with afresh, without_reductions(self._kept) as skipped:
                value = builtin.invoke(args, keywords)
            if skipped:
                self.routes[_UNREDUCED] += 1
        self.values += [figure.value for figure in figures_in(value)]
        return value

    def described(self, methods: str) -> str:
        share = f", for {self.routes.total()} of its {self.calls} measures" if self.routes.total() < self.calls else ""
        off = f"{_UNREDUCED}, but for symmetry" if self._kept else _UNREDUCED
        return (f"{off}: {methods}" if _UNREDUCED in self.routes else methods) + share


def _is_of_a_list(args: list[Any]) -> bool:
    return bool(args) and isinstance(args[0], list | np.ndarray)


def _enumerated(measure: str, subject: Any, others: dict[str, Any]) -> float | Array | None:
    """None where enumeration does not accept it."""
    expr, t = question(subject, measure, others.get("demand")).expr, others.get("t")
    given = checks.times("t", math.inf if t is None else t)
    times = given.ravel()
    with np.errstate(all="ignore"):
        if measure in _STATISTICS:
            values = _statistic(expr, _STATISTICS[measure], times)
        elif measure in ("mean_availability", "mean_unavailability"):
            values = _time_average(expr, times)
        elif measure in ("mtbf", "mttr"):
            stay = _statistic(expr if measure == "mtbf" else Expr(Op.NOT, (expr,)), Statistic.MEAN, times)
            falls = _statistic(expr, Statistic.FALLS, times)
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


def _statistic(expr: Expr, statistic: Statistic, times: Array) -> Array | None:
    outcome = PLANNER.attempt(PlainStatistic(expr, statistic, times))
    return None if isinstance(outcome, Refusal) else outcome
