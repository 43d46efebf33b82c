"""The planner's methods for one general clock at a time, and for tested units with constant rates."""

from __future__ import annotations

from typing import ClassVar

from relang.basics.accuracy import Accuracy
from relang.engine.dynamic.exploration import NotMarkov
from relang.engine.dynamic.group_chain import can_be_counted
from relang.engine.dynamic.reduce import DependentGroup, Replacements
from relang.engine.dynamic.standby_rule import standby_rule
from relang.engine.first_passage.first_failure import FirstFailure, MeanLife
from relang.engine.first_passage.with_stops import FirstFailureWithStops, MeanWithStops
from relang.engine.laws.alternating_renewal import Renewed
from relang.engine.method import Acceptance, Method, Refusal, provided
from relang.engine.planned_stops import but_for_stops, is_replaced, is_stop
from relang.engine.reductions import Reduction, may_apply
from relang.engine.static.decomposition import Decomposition
from relang.engine.static.modules import Leaf, Vote
from relang.engine.timed.calendar_chain import MOST_STATES as CALENDAR_STATES
from relang.engine.timed.calendar_chain import CalendarLifetime
from relang.engine.timed.clocked_chain import ClockedLifetime
from relang.engine.timed.fixed_rebuilds import FixedRebuilds
from relang.engine.timed.groups import CountedGroup, RuledGroup, general_repair
from relang.engine.timed.parts import kinds_of_parts
from relang.engine.timed.product import Product, ProductWithStops
from relang.engine.timed.search import MOST_STATES, Unexplored
from relang.engine.timed.tested_groups import GroupWithTests, as_tested
from relang.errors import NoMethodError
from relang.expressions.graph import Expr, walk
from relang.expressions.operations import Op
from relang.lifetimes import Lifetime
from relang.lifetimes.fixed import Fixed
from relang.limits import limit

_FEW_STATES = 200


class RegenerativeGroup(Method[DependentGroup, Replacements]):
    answers, name, accuracy = DependentGroup, "Markov regenerative process", "numerical"
    scope = (
        f"Constant failure rates, with one general repair or timer at a time, as under one crew; {MOST_STATES:,} states"
    )
    is_patient: ClassVar[bool] = False

    def accepts(self, query: DependentGroup) -> Acceptance:
        timers = (timer for group in query.tie.groups for timer in group.data.rule.timers(len(group.args)))
        has_clock = any(map(general_repair, query.tie.leaves)) or any(one.constant_rate() is None for one in timers)
        return provided(has_clock, "it has no general timer, and no general repair of a unit with a constant rate")

    def solve(self, query: DependentGroup) -> Replacements | Refusal:
        try:
            return self._builder(query).views(query.solved)
        except NotMarkov as obstacle:
            return Refusal(f"{query.name(obstacle.leaf)} does not fail at a constant rate, or is tested")
        except Unexplored as obstacle:
            return Refusal(str(obstacle))

    def _builder(self, query: DependentGroup) -> CountedGroup | RuledGroup:
        tie = query.tie
        pre_empts = any(crewed.rule.pre_emptive for crewed, _ in tie.crews)
        if can_be_counted(tie) and not pre_empts and may_apply(Reduction.SYMMETRY):
            return CountedGroup(tie, query.role, query.users_of, query.name, self.is_patient)
        return RuledGroup(tie, query.users_of, query.name, self.is_patient, query.role)


class RegenerativeWhileUp(RegenerativeGroup):
    name = "Markov regenerative process, in part"
    scope = "For the first failure only: the same, where it holds until then, as with one spare"
    is_patient = True


class TestedGroup(Method[DependentGroup, Replacements]):
    answers, name, accuracy = DependentGroup, "Markov chain that jumps at tests", "exact"
    scope = (
        "Tested units with constant rates; a repair that waits for no crew may also be fixed, or instant. "
        "Also scheduled stops of the members of a standby group with a perfect switch"
    )

    def accepts(self, query: DependentGroup) -> Acceptance:
        if any(map(is_stop, query.tie.leaves)) and not all(map(_switches_surely, query.tie.groups)):
            return Refusal("a planned stop may set off a failure, or a timer of a rule")
        return provided(any(map(as_tested, query.tie.leaves)), "it has no tested unit with constant rates")

    def solve(self, query: DependentGroup) -> Replacements | Refusal:
        try:
            return GroupWithTests(query.tie, query.users_of, query.name).views(query.solved)
        except NotMarkov as obstacle:
            return Refusal(f"{query.name(obstacle.leaf)} has no constant rates")
        except Unexplored as obstacle:
            return Refusal(str(obstacle))


def _switches_surely(group: Expr) -> bool:
    return (rule := standby_rule(group)) is not None and rule.switch == 1


def _until_down(modules: Decomposition, root: Expr, most: int, has_tests: bool | None = None) -> Lifetime | Refusal:
    """A root that is an `all` has the structure as it is, and as it would be but for its stops."""
    try:
        kinds = kinds_of_parts(modules, root)
        if root.op is Op.ALL:
            product: Product = ProductWithStops(kinds, root.args[0], root.args[1], modules.name)
        else:
            product = Product(kinds, root, modules.name)
        if has_tests not in (None, product.has_tests):
            return Refusal("it has tested units" if product.has_tests else "it has no tested units")
        life = product.until_down(min(most, limit("joint_states")))
        if isinstance(life, ClockedLifetime | CalendarLifetime):
            life.prepare()
    except Unexplored as obstacle:
        return Refusal(str(obstacle))
    except NoMethodError as obstacle:
        return Refusal(obstacle.message)
    return life


class RegenerativeFirstFailure(Method[FirstFailure, Lifetime]):
    answers, name = FirstFailure, "Markov regenerative process"
    accuracy: ClassVar[Accuracy] = "numerical"
    scope = "At most one general repair or life under way while it is up, as in RAID 5, beside any constant rates"
    has_tests: ClassVar[bool] = False

    def accepts(self, query: FirstFailure) -> Acceptance:
        return provided(isinstance(query.joint_chain, NoMethodError), "its rates are constant")

    def solve(self, query: FirstFailure) -> Lifetime | Refusal:
        return _until_down(query.modules, query.module.root, MOST_STATES, self.has_tests)


class TestedFirstFailure(RegenerativeFirstFailure):
    name, accuracy = "Markov chain that jumps at tests", "exact"
    scope = "Tested units with constant rates and instant, fixed or exponential repair, beside any constant rates"
    has_tests = True


class ChainWithStops(Method[FirstFailureWithStops, Lifetime]):
    answers, name, accuracy = FirstFailureWithStops, "Markov chain that jumps on the calendar", "exact"
    scope = f"Constant rates, with any tests, stops and overhauls, as in parallel trains; {CALENDAR_STATES} states"

    def accepts(self, query: FirstFailureWithStops) -> Acceptance:
        replaced = next(filter(is_replaced, walk([query.expr])[0]), None)
        return True if replaced is None else Refusal(f"{query.name(replaced)} is stopped at a set age")

    def solve(self, query: FirstFailureWithStops) -> Lifetime | Refusal:
        modules = Decomposition(Expr(Op.ALL, (query.expr, but_for_stops(query.expr))), query.name, query.planner)
        return _until_down(modules, modules.root, CALENDAR_STATES, has_tests=True)


class MeanByOneChainWithStops(Method[MeanWithStops, float]):
    answers, name, accuracy = MeanWithStops, "one chain on the calendar", "exact"
    scope = "What that chain accepts as a whole"

    def solve(self, query: MeanWithStops) -> float | Refusal:
        method = ChainWithStops()
        if (verdict := method.accepts(query.whole)) is not True:
            return verdict
        try:
            life = method.solve(query.whole)
            return life if isinstance(life, Refusal) else life.mean()
        except NoMethodError as obstacle:
            return Refusal(obstacle.message)


class OverlappingRebuilds(Method[FirstFailure, Lifetime]):
    answers, name, accuracy = FirstFailure, "fixed rebuilds on lattices", "numerical"
    scope = (
        "k of n alike units with a constant failure rate and a fixed repair, with up to about 8 spares, as in RAID 6"
    )

    def solve(self, query: FirstFailure) -> Lifetime | Refusal:
        if not (isinstance(vote := query.module, Vote) and vote.k < len(vote.children)):
            return Refusal("it is no vote with spares")
        laws = [child.law if isinstance(child, Leaf) else None for child in set(vote.children)]
        if not (len(laws) == 1 and isinstance(law := laws[0], Renewed) and isinstance(law.repair, Fixed)):
            return Refusal("its units are not alike, with a fixed repair")
        if (rate := law.life.constant_rate()) is None:
            return Refusal("its units age")
        try:
            return FixedRebuilds(len(vote.children), len(vote.children) - vote.k, rate, law.repair.duration)
        except NoMethodError as obstacle:
            return Refusal(obstacle.message)


class MeanByOneTimedChain(Method[MeanLife, float]):
    answers, name, accuracy = MeanLife, "one chain with a clock or with tests", "numerical"
    scope = f"What those two methods accept as a whole, in up to {_FEW_STATES} states"

    def accepts(self, query: MeanLife) -> Acceptance:
        has_timers = any(isinstance(life, ClockedLifetime | CalendarLifetime) for life, _ in query.lives)
        return provided(has_timers, "no module has a general clock or tests")

    def solve(self, query: MeanLife) -> float | Refusal:
        life = _until_down(query.modules, query.modules.root, _FEW_STATES)
        try:
            return life if isinstance(life, Refusal) else life.mean()
        except NoMethodError as obstacle:
            return Refusal(obstacle.message)
