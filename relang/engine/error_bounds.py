"""Proven bounds on a probability, from all that was approximated on the way to it.

Each approximation widens what the last one gave: the dominant terms of a first failure, the cohorts that `tolerance`
drops, and a decision diagram past its limit. Any other approximation leaves the result without bounds.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from relang.basics.accuracy import Bounded, Trace, note, note_dropped, tracing
from relang.basics.dimensions import Array, Values
from relang.engine.analysis import Structure
from relang.engine.method import Acceptance, Method, Query, Refusal, provided
from relang.engine.multistate.joint_table import Ledger, Tabulation, accounting
from relang.engine.static.bdd_bounds import at_both_sides, can_be_bounded, middle_of
from relang.engine.static.modules import Module, Tabled, modules_under
from relang.lifetimes import Lifetime
from relang.lifetimes.earliest import Earliest
from relang.solvers.bdd.build import BddTooLarge
from relang.solvers.numerics.two_state import State, at_least

# A bound may be attained, so it is moved out by the relative error of the arithmetic.
_ROOM_IF_EXACT, _ROOM_IF_NUMERICAL = 1e-13, 1e-6
_OVERSIZE = "the decision diagram is past --max-bdd-nodes, so this is the geometric middle of two bounds"


@dataclass
class Probability(Query[list[Bounded]]):
    """Its answer is one value with its limits, or one for each side of the bounding diagrams."""

    wanted = "a probability of a whole structure"

    top: Module
    compute: Callable[[], Bounded]


class WholeDiagrams(Method[Probability, list[Bounded]]):
    answers, name, accuracy = Probability, "its modules, bottom up", "exact"
    scope = "Decision diagrams within `--max-bdd-nodes`"

    def solve(self, query: Probability) -> list[Bounded] | Refusal:
        try:
            return [query.compute()]
        except BddTooLarge as error:
            return Refusal.of(error)


class BoundingDiagrams(Method[Probability, list[Bounded]]):
    answers, name, accuracy = Probability, "two diagrams of limited width, as bounds", "approximate"
    scope = "Past that limit, if no NOT gate lies above the large module and it is no network"

    def accepts(self, query: Probability) -> Acceptance:
        return provided(can_be_bounded(query.top), "the result need not rise with the large module")

    def solve(self, query: Probability) -> list[Bounded]:
        return at_both_sides(query.compute)


def with_bounds(probability: Callable[[], Values], plan: Structure) -> Values:
    """Compute a probability of the plan, which must be a sum of products of its modules' probabilities.

    Dropping cohorts then only takes terms away, and no more probability than was dropped.
    """
    with tracing() as trace:
        top = plan.modules.top
        with accounting(Ledger(lambda: tables_under(top))) as ledger:
            results = plan.planner.solve(Probability(top, lambda: _limits_of(probability(), trace)))
        value: Values = results[0].value
        oversize = len(results) > 1
        if oversize or ledger.dropped:
            is_proven = trace.bounded is not None or trace.accuracy in ("exact", "numerical")
            room = _ROOM_IF_NUMERICAL if "numerical" in trace.notes.values() else _ROOM_IF_EXACT
            if oversize:
                value = _like(value, middle_of(*(result.value for result in results)))
                note("approximate", _OVERSIZE)
            dropped = sum(ledger.dropped.values())
            if ledger.dropped:
                note_dropped(dropped, f"cohorts of probability up to {dropped:.3g} in all were dropped")
            if is_proven:
                trace.conclude(_widened(value, results, dropped, room))
    trace.replay()
    return value


def _limits_of(value: Any, trace: Trace) -> Bounded:
    return trace.bounded or Bounded(value, value, value)


def _widened(value: Any, results: Sequence[Bounded], dropped: float, room: float) -> Bounded:
    low = np.min([result.low for result in results], axis=0) * (1 - room)
    high = (np.max([result.high for result in results], axis=0) + dropped) * (1 + room)
    return Bounded(value, _like(value, low), _like(value, np.minimum(high, 1.0)))


def _like(value: Any, result: Array) -> Any:
    return float(result) if isinstance(value, float) else result


def tables_under(top: Module) -> set[Tabulation]:
    """Those that have a tolerance."""
    return {module.table for module in modules_under([top]) if isinstance(module, Tabled) and module.table.tolerance}


class SumsOfProducts(Lifetime):
    """The R and F of a first failure, with neither got from the other: once cohorts are dropped, R + F < 1."""

    def __init__(self, life: Lifetime) -> None:
        self._life, self.timeless = life, life.timeless

    def tails(self, t: Array) -> tuple[Array, Array]:
        if not isinstance(self._life, Earliest):
            return self._life.tails(t)
        # What drops cohorts is never counted as a copy, and one life taken once gives its own tails.
        parts = np.array([Earliest([part]).tails(t) for part in self._life.lives])
        whole = at_least(len(parts), State(parts[:, 0], parts[:, 1]))
        return whole.up, np.minimum(whole.down, 1.0)

    def bounding(self) -> tuple[Lifetime, Lifetime] | None:
        ends = self._life.bounding()
        return ends and (SumsOfProducts(ends[0]), SumsOfProducts(ends[1]))
