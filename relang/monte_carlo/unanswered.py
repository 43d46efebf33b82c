"""The query that simulation answers when nothing else has, and its answer from the whole model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from relang.basics.accuracy import note, tracing
from relang.basics.dimensions import Array
from relang.engine.method import Method, Query
from relang.errors import LimitError, NoMethodError
from relang.expressions.graph import Expr
from relang.expressions.operations import Op
from relang.monte_carlo.question import Question

SEED = 0  # so that a model gives the same answer each time
RUNS_TO_SEE_IT = 2000  # where one history would be proof
MOMENTS = ("mttf", "variance", "mean_residual_life")

_AT_AN_INSTANT = {"mean_availability": "availability", "mean_unavailability": "unavailability"}
_WITH_A_LONG_RUN = ("availability", "unavailability", "effectiveness", "probability", "mean", "deficit", "frequency")
_RATIOS = {"reversed_hazard": ("density", "unreliability"), "aging_intensity": ("hazard", "cumulative_hazard")}
_LOGARITHMS = {"functional_entropy": "availability", "recovery_entropy": "unavailability"}


@dataclass(frozen=True)
class Unanswered(Query[Array]):
    """Its answer has a row of values, one of low ends and one of high ends, each in the shape of `at`."""

    wanted = "a measure that none of those finds"

    asked: Question
    at: Array | None
    precision: float

    @property
    def measure(self) -> str:
        return self.asked.measure

    @property
    def is_long_run(self) -> bool:
        return self.at is None or bool(np.isinf(self.at).all())

    def about(self, measure: str, expr: Expr | None = None) -> Unanswered:
        return replace(self, asked=self.asked._replace(measure=measure, expr=expr or self.asked.expr))

    def by(self, solve: Callable[[Unanswered], Array]) -> Array:
        """Its answer, from those to queries that the estimator takes."""
        if self.measure in _LOGARITHMS:
            is_of_down = self.measure == "recovery_entropy"
            expr = complement(self.asked.expr) if is_of_down else None
            return np.log(self.about(_LOGARITHMS[self.measure], expr).by(solve))
        if self.at is None:
            return solve(self)
        if self.measure in _RATIOS:
            halved = replace(self, precision=self.precision / 2)
            above, below = (halved.about(measure).by(solve) for measure in _RATIOS[self.measure])
            ratio = above / below[[0, 2, 1]] * (self.at if self.measure == "aging_intensity" else 1)
            return np.asarray(ratio)
        rows = np.empty((3, *self.at.shape))
        for measure, some in self._kinds_of_time(self.at):
            if some.any():
                rows[:, some] = solve(replace(self.about(measure), at=self.at[some]))
        return rows

    def _kinds_of_time(self, at: Array) -> list[tuple[str, Array]]:
        """The long run, and a mean over no time at all, take histories of their own."""
        measure, for_ever = self.measure, np.isinf(at)
        if measure in _AT_AN_INSTANT:
            return [(_AT_AN_INSTANT[measure], at == 0), (measure, for_ever), (measure, (at > 0) & ~for_ever)]
        if measure in (*_WITH_A_LONG_RUN, "failure_frequency", "pfh", "cost_rate"):
            return [(measure, for_ever), (measure, ~for_ever)]
        return [(measure, np.full(at.shape, True))]

    def surely(self, value: float) -> Array:
        return np.full((3, *(() if self.at is None else self.at.shape)), value)

    def estimated(self, seed: int = SEED) -> Array:
        from relang.monte_carlo.estimates import estimate  # it loads the event loop

        found = estimate(self.asked, self.at, seed=seed, precision=self.precision, is_unasked=True)
        return np.array([found.value, found.low, found.high])


def complement(expr: Expr) -> Expr:
    return expr.args[0] if expr.op is Op.NOT else Expr(Op.NOT, (expr,))


class WholeModel(Method[Unanswered, Array]):
    answers, name, accuracy = Unanswered, "simulation", "simulated"
    scope = "Any other, if each part has a history; not with `--no-simulation`"

    def solve(self, query: Unanswered) -> Array:
        try:
            return _from_whole_histories(query)
        except LimitError as error:
            if query.measure != "mttf" or error.limit != "events":
                raise
        from relang.monte_carlo.censored import least_mean_life  # it loads the event loop

        return least_mean_life(query.asked, query.precision, SEED)


def _from_whole_histories(query: Unanswered) -> Array:
    try:
        return query.estimated()
    except NoMethodError:
        if query.measure not in MOMENTS or not _is_seen_to_last(query):
            raise
    note("exact", "it may never fail")
    return query.surely(np.inf)


def _is_seen_to_last(query: Unanswered) -> bool:
    """One history that comes to rest without a failure is proof that the mean life is infinite."""
    from relang.monte_carlo.estimates import estimate

    with tracing():
        return bool(estimate(query.about("reliability").asked, np.inf, runs=RUNS_TO_SEE_IT, seed=SEED).value > 0)
