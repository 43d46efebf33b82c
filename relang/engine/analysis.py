"""All that can be asked of something that is up or down."""

from __future__ import annotations

from collections.abc import Container, Iterable

import numpy as np

from relang.basics.accuracy import Trace, note, tracing
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.engine.dynamic.dependent_groups import Namer, find_ties, own_parts
from relang.engine.failure_count import FailureCount, integral_of_frequency
from relang.engine.first_passage.first_failure import first_failure
from relang.engine.first_passage.product_chain import joint_chain
from relang.engine.first_passage.with_stops import life_of
from relang.engine.impulses import Impulses
from relang.engine.laws import time_average
from relang.engine.laws.base import MarkovForm
from relang.engine.laws.causes import Cause
from relang.engine.laws.sources import Clock
from relang.engine.method import Planner, Refusal
from relang.engine.planned_stops import has_plans
from relang.engine.static.cut_sets import CutSets
from relang.engine.static.decomposition import Decomposition
from relang.engine.static.module_evaluator import ModuleEvaluator
from relang.engine.static.modules import Decided, Leaf
from relang.engine.time_spent import TimeSpent
from relang.errors import NoMethodError
from relang.expressions.graph import Expr
from relang.expressions.operations import Op
from relang.lifetimes import Lifetime
from relang.limits import limit, limits, past_limit

UP, DOWN, FAILS = range(3)
_FEW_NODES = 1 << 18


class Structure:
    """The plan for one true-or-false expression. It keeps its modules, diagrams and chains between questions."""

    def __init__(self, expr: Expr, name: Namer, planner: Planner, kept_flags: Container[Expr] = ()) -> None:
        self._expr, self.name, self.planner = expr, name, planner
        with np.errstate(all="ignore"), tracing() as self._preparation:
            self._modules = Decomposition(expr, name, planner, fixes=lambda flag: flag not in kept_flags)

    @property
    def expr(self) -> Expr:
        return self._expr

    @property
    def fixed_flags(self) -> list[Expr]:
        """The units of probability 0 or 1 that were simplified away."""
        return self._modules.fixed_flags

    def keeping(self, flags: Iterable[Expr]) -> Structure:
        """The same structure with these flags as leaves, for questions about their failure or repair."""
        kept = set(flags)
        return Structure(self._expr, self.name, self.planner, kept) if kept else self

    @cached_property
    def with_flags(self) -> Structure:
        return self.keeping(self.fixed_flags)

    @cached_property
    def with_failed_flags(self) -> Structure:
        """Fixing the flags that never fail removes the cut sets that hold one, and no other."""
        failed = [flag for flag in self.fixed_flags if not flag.data.law.certainly_up]
        return self.with_flags if len(failed) == len(self.fixed_flags) else self.keeping(failed)

    @cached_property
    def is_small(self) -> bool:
        """Whether its decision diagrams take little time."""
        return self.fits_in(min(_FEW_NODES, limit("bdd_nodes")))

    def fits_in(self, nodes: int) -> bool:
        """Whether each decision diagram is built already, or can be in so many nodes. It is built in finding out."""
        with limits(bdd_nodes=nodes):
            return not any(isinstance(module, Decided) and module.oversize for module in self.evaluator.modules)

    @property
    def modules(self) -> Decomposition:
        """Whatever was approximated in finding them is said again at each use."""
        self._preparation.replay()
        return self._modules

    @cached_property
    def evaluator(self) -> ModuleEvaluator:
        return ModuleEvaluator([self.modules.top])

    @property
    def lifetime(self) -> Lifetime:
        self._preparation.replay()
        life, notes = self._lifetime
        notes.replay()
        return life

    @cached_property
    def _lifetime(self) -> tuple[Lifetime, Trace]:
        with np.errstate(all="ignore"), tracing() as notes:
            if has_plans(self._expr):
                return life_of(self._expr, self.name, self.planner), notes
            return first_failure(self._modules), notes

    def at(self, times: Array, flows: bool = False, counted: Cause = Cause.FAILURE) -> Array:
        """Rows UP, DOWN and, with `flows`, FAILS: the frequency of the falls whose cause is `counted`."""
        self._require_causes_apart(counted)
        laws, for_ever = self.evaluator.laws, np.isinf(times)
        rows = time_average.at_times(lambda clock: self.curve(clock._replace(counted=counted), flows), laws, times)
        if flows and for_ever.any() and any(law.cycle for law in laws):
            impulses = Impulses(self.modules, self.evaluator, counted)
            rows[FAILS, for_ever] += time_average.LongRun(laws).rate(impulses.count, impulses.arise_from)
        return rows

    def curve(self, clock: Clock, flows: bool = False) -> Array:
        top = self.modules.top
        note("exact", top.method if isinstance(top, Leaf) else "independent modules")
        rows = np.concatenate(self.evaluator.state(clock, flows)[: 2 + flows])
        rows[:FAILS] = np.minimum(rows[:FAILS], 1.0)
        return rows

    def time_spent(self, side: int, times: Array) -> Array:
        def chance(clock: Clock) -> Array:
            return np.asarray(self.curve(clock)[side])

        return self.planner.solve(TimeSpent(self.modules.top, self.evaluator.laws, side == UP, chance, times))

    def failure_count(self, times: Array, since: float = 0.0, counted: Cause = Cause.FAILURE) -> Array:
        self._require_causes_apart(counted)
        return self.planner.solve(FailureCount(self.modules, self.evaluator, self.curve, times, since, counted))

    def discounted_count(self, times: Array, discount: float, counted: Cause) -> Array:
        """The same from new, where a fall at the time t counts for exp(-discount · t)."""
        self._require_causes_apart(counted)
        query = FailureCount(self.modules, self.evaluator, self.curve, times, counted=counted)
        if isinstance(counts := integral_of_frequency(query, discount), Refusal):
            raise NoMethodError("these failures cannot be discounted: a density has no bound where another part leaps")
        return counts

    def _require_causes_apart(self, counted: Cause) -> None:
        """The chain of a dependent group takes every failure in it as undetected."""
        if counted is Cause.FAILURE:
            return
        hidden = [unit for law in self.evaluator.laws for unit in law.inner_units]
        if bool(counted & Cause.DETECTED) != bool(counted & Cause.UNDETECTED):
            ties = find_ties(self._expr, self.name, own_parts)[1]
            tied = [leaf for tie in ties if tie.groups or tie.crews for leaf in tie.leaves if leaf.op is Op.UNIT]
            hidden += [unit for unit in tied if unit.data.law.causes & Cause.DETECTED]
        mistaken = Cause.PLANNED if counted is Cause.ANY else Cause.PLANNED | Cause.DETECTED
        if unit := next((unit for unit in hidden if unit.data.law.causes & mistaken), None):
            raise NoMethodError(f"the group of {self.name(unit)} does not tell the causes of its falls apart")

    @cached_property
    def cut_sets(self) -> CutSets:
        self.require_parts_apart()
        return CutSets(self.modules)

    def require_parts_apart(self) -> None:
        for law in self.evaluator.laws:
            law.require_one_part()

    def whole_chain(self) -> MarkovForm:
        top = self.modules.top
        if isinstance(top, Leaf) and (form := top.law.markov()):
            return form
        joint = joint_chain(self.modules, self.modules.root, until_down=False)
        if not joint.complete:
            raise past_limit("joint_states", "the chain of this block")
        return MarkovForm(joint.without_ends(), joint.up)

    def doomed_units(self) -> list[Expr]:
        """Units that can fail and are never repaired."""
        if not any(law.doomed for law in self.evaluator.laws):
            return []
        units = [node for node in self.modules.order if node.op == Op.UNIT]
        return [part for unit in units for part in unit.data.law.inner_units or [unit] if part.data.law.doomed]
