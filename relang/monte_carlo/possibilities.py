"""What can happen at all, which no number of histories can show.

Under constant rates, events may come in any order. So a twin of the model with constant rates, which the engine
solves, reaches every state that the model does.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from relang.basics.accuracy import note, tracing, warn
from relang.basics.dimensions import Array
from relang.engine.dynamic.dependent_groups import Namer, Surrogate, leaves_of
from relang.engine.dynamic.standby_rule import standby_rule
from relang.engine.expectations import JointTable
from relang.engine.first_passage.instant_repairs import is_repaired_at_once
from relang.engine.laws.base import ConstantRates, Law, Static, Unrepaired
from relang.engine.laws.causes import RUN_TO_FAILURE
from relang.engine.method import Acceptance, Method, Refusal, provided
from relang.engine.planned_stops import is_stop
from relang.engine.planner import PLANNER, analysed
from relang.errors import LimitError, NoMethodError, RelangError
from relang.expressions.graph import Expr, const, rewrite, walk
from relang.expressions.operations import Op
from relang.lifetimes import Lifetime
from relang.lifetimes.exponential import Exponential
from relang.limits import limit, limits
from relang.monte_carlo.question import Question
from relang.monte_carlo.unanswered import MOMENTS, RUNS_TO_SEE_IT, SEED, Unanswered, complement

_EFFORT = {"joint_states": 3000, "bdd_nodes": 100_000, "cohorts": 100_000}
_HASTE = 1e20  # a repair rate beside which no other matters
_OF_THE_VALUE = (
    *("availability", "unavailability", "mean_availability", "mean_unavailability", "reliability"),
    *("probability", "mean", "effectiveness", "deficit", "frequency"),
)
_IF_DOWN = {"reliability": 0.0, "unreliability": 1.0, "mttf": 0.0, "variance": 0.0}
_OF_CHANGES = {"failure_frequency": 0.0, "pfh": 0.0, "expected_failures": 0.0, "mtbf": math.inf, "mttr": math.nan}


@contextmanager
def _briefly() -> Iterator[None]:
    """A twin should take no time beside a simulation, and proves nothing if it is approximated."""
    with tracing() as trace, limits(**{name: min(size, limit(name)) for name, size in _EFFORT.items()}):
        yield
    if trace.accuracy == "approximate":
        raise NoMethodError("its twin with constant rates is too large")


def _life_of(unit: Expr) -> Lifetime | None:
    """If the twin puts a constant rate in its place."""
    if unit.op is not Op.UNIT or isinstance(law := unit.data.law, ConstantRates) or law.timeless:
        return None
    life: Lifetime | None = getattr(unit.data, "life", None)
    return None if life is None or (isinstance(law, Unrepaired) and isinstance(life, Exponential)) else life


def _may_last(life: Lifetime) -> bool:
    return bool(life.tails(np.array([np.inf]))[0][0] > 0)


class _Hot:
    """Stands for a warm standby group. The same things can happen in both, and a chain may be a spare in this one."""

    def __init__(self, warm: Any) -> None:
        self.rule, self.members = replace(warm.rule, dormancy=1.0), warm.members
        self.owner = getattr(warm, "owner", warm)


def _has_a_warm_chain(group: Expr) -> bool:
    is_warm = (rule := standby_rule(group)) is not None and 0 < rule.dormancy != 1
    return is_warm and any(leaf.op is Op.SOURCE for leaf in leaves_of(group))


def _twin(expr: Expr, law_for: Callable[[Expr, Lifetime], Law]) -> Expr:
    hot: dict[object, _Hot] = {}

    def swap(node: Expr, args: tuple[Expr, ...]) -> Expr | None:
        if is_stop(node) or (node.op is Op.UNIT and node.data.law.policy != RUN_TO_FAILURE):
            raise NoMethodError("planned maintenance has no twin with constant rates")
        if _has_a_warm_chain(node):
            return Expr(Op.RULE, args, hot.setdefault(node.data, _Hot(node.data)))
        life = _life_of(node)
        return None if life is None else Expr(Op.UNIT, (), Surrogate(law_for(node, life), node.data))

    return rewrite([expr], swap)[0]


def _at_rate(unit: Expr, rate: float, repair_rate: float) -> Law:
    return ConstantRates(rate, repair_rate) if unit.data.law.recovers else Unrepaired(Exponential(rate))


class NeverFailing(Method[Unanswered, Array]):
    """A history that never fails would never end.

    The model reaches the twin's safe states if each life may end at any age, or if the chance of reaching them does
    not depend on the rates, as when a unit with a fixed probability is enough.
    """

    answers, name, accuracy = Unanswered, "a twin with constant rates", "exact"
    scope = "The infinite mean life of a block that may never fail"

    def accepts(self, query: Unanswered) -> Acceptance:
        return provided(query.measure in MOMENTS, "it is no moment of a life")

    def solve(self, query: Unanswered) -> Array | Refusal:
        try:
            with _briefly():
                may_never_fail = _may_never_fail(query.asked) or _is_always_repaired_in_time(query.asked)
        except (NoMethodError, LimitError) as error:
            return Refusal(error.message)
        if not may_never_fail:
            return Refusal("it is not known to be able to last for ever")
        note("exact", "it may never fail")
        return query.surely(np.inf)


def _may_never_fail(asked: Question) -> bool:
    def chance(rate: float, repair_rate: float) -> float:
        def law_for(unit: Expr, life: Lifetime) -> Law:
            return Static(1.0, 0.0) if _may_last(life) else _at_rate(unit, rate, repair_rate)

        return float(analysed(_twin(asked.expr, law_for), asked.name).lifetime.tails(np.array([np.inf]))[0][0])

    if not (safe := chance(1.0, 1.0)) > 0:
        return False
    lives = filter(None, map(_life_of, leaves_of(asked.expr)))
    return all(map(_may_end_at_any_age, lives)) or math.isclose(safe, chance(math.pi, 1 / math.e), rel_tol=1e-9)


def _is_always_repaired_in_time(asked: Question) -> bool:
    """Whether the twin's mean life grows without end, as the repairs that should take no time get shorter."""
    leaves = leaves_of(asked.expr)
    lives = list(filter(None, map(_life_of, leaves)))
    if not any(map(is_repaired_at_once, leaves)) or not all(map(_may_end_at_any_age, lives)):
        return False

    def mean_life(haste: float) -> float:
        twin = _twin(asked.expr, lambda unit, _: _at_rate(unit, 1.0, haste if is_repaired_at_once(unit) else 1.0))
        return analysed(twin, asked.name).lifetime.mean()

    return mean_life(_HASTE**2) > math.sqrt(_HASTE) * mean_life(_HASTE)


def _may_end_at_any_age(life: Lifetime) -> bool:
    cumulative = life.H(life.inverse(np.ones(1)) * np.geomspace(1e-3, 10, 30))
    return bool(np.isfinite(cumulative).all() and (np.diff(cumulative) > 0).all())


def possible_values(expr: Expr, name: Namer, time: float) -> Array:
    """All that a quantity may take up to that time, or in the long run, and perhaps more; in order."""
    span = time if 0 < time < math.inf else 1.0
    lives = list(filter(None, map(_life_of, leaves_of(expr))))
    # A life that may last, or that keeps to a timetable, can hold the model in states that the twin leaves for good.
    settles_alike = time == math.inf and all(_may_end_at_any_age(life) and not _may_last(life) for life in lives)
    return _values_of_twin(expr, name, [time] if settles_alike else [0.0, span, time], span)


def _values_of_twin(expr: Expr, name: Namer, times: list[float], span: float) -> Array:
    """Each life and repair lasts `span` on average."""
    free = rewrite([expr], lambda node, args: args[0] if node.op is Op.CREWS else None)[0]  # crews only delay
    twin = _twin(free, lambda unit, _: _at_rate(unit, 1 / span, 1 / span))
    with _briefly():
        return JointTable([twin], name, PLANNER).distribution(np.array(times))[0][0].astype(float)


class Foregone(Method[Unanswered, Array]):
    """A simulation could only bound what never happens, and would take all its time over that."""

    answers, name, accuracy = Unanswered, "the one value of that twin", "exact"
    scope = "A state or a quantity that can have only one value"

    def accepts(self, query: Unanswered) -> Acceptance:
        return provided(query.measure in (*_OF_THE_VALUE, *_OF_CHANGES, "unreliability"), "it is another measure")

    def solve(self, query: Unanswered) -> Array | Refusal:
        measure, is_of_life = query.measure, query.measure.endswith("reliability")
        if is_of_life and query.at is None:
            return Refusal("it has no time")
        time = math.inf if query.at is None else float(query.at.max())
        if time == math.inf and (is_of_life or measure == "expected_failures"):
            return Refusal("it is about all time")
        try:
            value, *others = possible_values(query.asked.expr, query.asked.name, time)
        except (NoMethodError, LimitError) as error:
            return Refusal(error.message)
        if others:
            return Refusal("it can have several values")
        if measure in ("mtbf", "mttr") and not value:
            raise ends_up_down(measure)
        if measure == "mttr":
            raise RelangError(
                "in the long run this block never fails, so it has no mttr", "use mttf, or unavailability"
            )
        note("exact", "it can have only one value")
        found = 1 - value if measure == "unreliability" else _OF_CHANGES.get(measure, value)
        return query.surely(found)


class DownFromTheStart(Method[Unanswered, Array]):
    answers, name, accuracy = Unanswered, "the state at time 0", "exact"
    scope = "The first failure of a block that starts down"

    def accepts(self, query: Unanswered) -> Acceptance:
        is_taken = query.measure in ("mttf", "variance") or (query.measure in _IF_DOWN and query.at is not None)
        return provided(is_taken, "it is another measure")

    def solve(self, query: Unanswered) -> Array | Refusal:
        lives = [life for life in map(_life_of, leaves_of(query.asked.expr)) if life is not None]
        starts = [getattr(leaf.data, "initial_q", 0) for leaf in leaves_of(query.asked.expr)]
        if any(starts) or any(life.tails(np.zeros(1))[1][0] for life in lives):
            return Refusal("a unit may start failed, and its twin does not")
        try:
            if _values_of_twin(query.asked.expr, query.asked.name, [0.0], 1.0).any():
                return Refusal("it may start up")
        except (NoMethodError, LimitError) as error:
            return Refusal(error.message)
        note("exact", "it starts down")
        return query.surely(_IF_DOWN[query.measure])


class Unlimited(Method[Unanswered, Array]):
    """As where a unit has no capacity. One history in which it is infinite is proof, and so may be the twin."""

    answers, name, accuracy = Unanswered, "a history in which it is infinite", "exact"
    scope = "The mean of a quantity that may be infinite"

    def accepts(self, query: Unanswered) -> Acceptance:
        constants = (node.data for node in walk([query.asked.expr])[0] if node.op is Op.CONST)
        return provided(query.measure == "mean" and math.inf in constants, "it is no mean of something unlimited")

    def solve(self, query: Unanswered) -> Array | Refusal:
        expr, times = query.asked.expr, np.array([np.inf]) if query.at is None else query.at
        is_infinite = Expr(Op.EQ, (expr, const(math.inf)))
        may_be = is_sure = False
        with suppress(NoMethodError, LimitError):
            may_be = math.inf in possible_values(expr, query.asked.name, float(times.max()))
            if may_be and times.min() > 0 and all(map(_is_as_free_as_its_twin, leaves_of(expr))):
                when = math.inf if query.is_long_run else 1.0
                is_sure = math.inf in _values_of_twin(expr, query.asked.name, [when], 1.0)
        if is_sure or _is_seen(query.about("probability", is_infinite)):
            note("exact", "it is infinite in some states")
            return query.surely(np.inf)
        if not (may_be or query.is_long_run):
            return Refusal("it was not seen to be infinite")
        rows = _of_the_finite_part(query, is_infinite)
        if may_be:
            rows[2] = np.inf
            warn("this is infinite in a state that was never seen, and is left out", "give every unit a capacity")
        return rows


def _is_as_free_as_its_twin(leaf: Expr) -> bool:
    """Whether it starts as its twin does, and can then change at any moment."""
    if (life := _life_of(leaf)) is None:
        return True
    if leaf.data.law.period or getattr(leaf.data, "initial_q", 0) or life.tails(np.zeros(1))[1][0]:
        return False
    laws = [life, leaf.data.repair] if leaf.data.law.recovers else [life]
    return all(law is not None and _may_end_at_any_age(law) and not _may_last(law) for law in laws)


def _is_seen(query: Unanswered) -> bool:
    from relang.monte_carlo.estimates import estimate

    with tracing():
        return bool(np.all(estimate(query.asked, query.at, runs=RUNS_TO_SEE_IT, seed=SEED, is_unasked=True).value > 0))


def _of_the_finite_part(query: Unanswered, is_infinite: Expr) -> Array:
    """A history of the long run may pass through infinite values before it has settled."""
    with suppress(NoMethodError):
        return query.estimated()
    return query.about("mean", Expr(Op.GATED, (complement(is_infinite), query.asked.expr))).estimated()


def ends_up_down(measure: str) -> RelangError:
    return RelangError(f"this block ends up down, so it has no {measure}", "use mttf, or give it a repair time")
