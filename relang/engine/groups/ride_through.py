"""A block that is down only once its member has been down for a time on end."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from relang.basics.accuracy import note
from relang.basics.caching import cached_property
from relang.basics.dimensions import Array
from relang.engine.analysis import Structure
from relang.engine.dynamic.exploration import TieProcess, as_views
from relang.engine.dynamic.group_rules import RideThrough
from relang.engine.dynamic.reduce import DependentGroup, Replacements
from relang.engine.dynamic.rule import ruled
from relang.engine.groups.sealed import (
    GroupLaw,
    GroupMethod,
    as_unit,
    has_cycles_or_stops,
    independent,
    state_of,
    under_ties,
    units_of,
)
from relang.engine.laws.alternating_renewal import Renewed
from relang.engine.laws.base import MarkovForm, Static, Unrepaired
from relang.engine.laws.sources import Clock, expected
from relang.engine.method import Refusal
from relang.engine.timed.search import Ways, search
from relang.errors import NoMethodError
from relang.expressions.graph import Expr
from relang.expressions.operations import Op
from relang.lifetimes import Lifetime
from relang.lifetimes.derived import Aged
from relang.lifetimes.fixed import Fixed
from relang.solvers.ctmc import Chain, Rewards
from relang.solvers.numerics.instants import SAME
from relang.solvers.numerics.special import log_of_pair, probability_between
from relang.solvers.numerics.two_state import State

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_JUMPS = 20_000  # of a chain, on average, in the time of riding through


class LongerLife(GroupMethod):
    name, accuracy, rules = "a life and a time after it", "exact", (RideThrough,)
    scope = "`ride_through` of a block with any lives that is not repaired"

    def solve(self, query: DependentGroup) -> Replacements | Refusal:
        if not (group := self.outermost(query)) or any(unit.data.law.recovers for unit in units_of(query)):
            return Refusal("its units are repaired, or used elsewhere")
        if query.has_a_chain(1000):
            return Refusal("its chain is small")
        try:
            member = Structure(group.args[0], query.name, query.planner)
            if member.modules.top.recovers:
                return Refusal("it can come up again")
            return as_unit(group, Unrepaired(member.lifetime + group.data.rule.time), query)
        except NoMethodError as obstacle:
            return Refusal(obstacle.message)


class RiddenUnit(GroupMethod):
    name, accuracy, rules = "semi-Markov process of one unit", "numerical", (RideThrough,)
    scope = "`ride_through` of one unit with any life and repair, for a fixed time"

    def solve(self, query: DependentGroup) -> Replacements | Refusal:
        if not (group := self.outermost(query)) or not isinstance(time := group.data.rule.time, Fixed):
            return Refusal("its time is not fixed, or its units are used elsewhere")
        unit = query.tie.leaves[0]
        if len(query.tie.groups) > 1 or group.args[0] is not unit or not isinstance(law := unit.data.law, Renewed):
            return Refusal("it is not one unit with general laws")
        outlasts, ends = (float(tail[0]) for tail in law.repair.tails(np.array([time.duration * (1 + 4 * SAME)])))
        if not outlasts:
            return as_unit(group, Static(1.0, 0.0), query)
        rest = (
            Fixed(law.repair.duration - time.duration)
            if isinstance(law.repair, Fixed)
            else Aged(law.repair, time.duration)
        )
        ways = {
            "working": Ways([("briefly down", ends, 0), ("riding", outlasts, 0)], law.life),
            "briefly down": Ways([("working", 1.0, 0)], _EndedBy(law.repair, time.duration)),
            "riding": Ways([("down", 1.0, 0)], time),
            "down": Ways([("working", 1.0, 0)], rest),
        }
        found = search([(1.0, "working")], ways.__getitem__, len(ways), patient=False)
        up = np.array([state != "down" for state in found.states])
        return as_views(TieProcess(found.clocked(), up, [], []), query.tie, {group: up})


class _EndedBy(Lifetime):
    """A time, given that it is no longer than `end`."""

    def __init__(self, life: Lifetime, end: float) -> None:
        self._life, self._end = life, end
        self._spent = life.H(np.array([end * (1 + 4 * SAME)]))

    def tails(self, t: Array) -> tuple[Array, Array]:
        before, chance = np.minimum(self._life.H(np.minimum(t, self._end)), self._spent), -np.expm1(-self._spent)
        survival = np.where(t < self._end, probability_between(before, self._spent) / chance, 0.0)
        return survival, np.where(t < self._end, -np.expm1(-before) / chance, 1.0)

    def pdf(self, t: Array) -> Array:
        return np.where(t < self._end, self._life.pdf(np.minimum(t, self._end)) / -np.expm1(-self._spent), 0.0)

    def H(self, t: Array) -> Array:
        return -log_of_pair(*self.tails(t))

    def h(self, t: Array) -> Array:
        return np.where(t < self._end, self.pdf(t) / self.tails(t)[0], np.inf)

    def breakpoints(self, until: float = np.inf) -> Sequence[float]:
        return [*(time for time in self._life.breakpoints(self._end) if time < self._end), self._end]

    def jumps(self) -> Sequence[float]:
        return [time for time in self._life.jumps() if time <= self._end * (1 + 4 * SAME)]


class LookingBack(GroupMethod):
    """It is down at a time if its member was down a fixed time before, and has stayed so."""

    name, accuracy, rules = "the state a fixed time before", "exact", (RideThrough,)
    scope = "`ride_through` for a fixed time of any block with a chain, or of such blocks and units in parallel"

    def solve(self, query: DependentGroup) -> Replacements | Refusal:
        if not (group := self.outermost(query)) or not isinstance(group.data.rule.time, Fixed):
            return Refusal("its time is not fixed, or its units are used elsewhere")
        if has_cycles_or_stops(query):
            return Refusal("its units are tested or stopped")
        member = group.args[0]
        if member.op is Op.OR and (branches := independent(member.args, query)):
            return as_unit(group, _InParallel(group, query, self, branches), query)
        return as_unit(group, _OfChain(group, query, self), query)


class _InParallel(GroupLaw):
    """They have all been down for that time exactly if each has."""

    def __init__(self, group: Expr, query: DependentGroup, method: GroupMethod, branches: Sequence[Expr]) -> None:
        super().__init__(group, query, method)
        self._branches = branches
        self.tolerance = max(self.tolerance, 1e-8)

    @cached_property
    def _apart(self) -> Structure:
        ridden = [ruled(self._top.data.rule, [branch], self._top.data) for branch in self._branches]
        return Structure(Expr(Op.OR, tuple(ridden)), self._query.name, self._query.planner)

    def state(self, clock: Clock, flows: bool) -> State:
        return state_of(self._apart, clock, flows)

    def breakpoints(self, until: float) -> Iterable[float]:
        return [time for law in self._apart.evaluator.laws for time in law.breakpoints(until)]


class _OfChain(GroupLaw):
    @property
    def _time(self) -> float:
        return float(self._top.data.rule.time.duration)

    @cached_property
    def _member(self) -> Structure:
        return Structure(under_ties(self._top.args[0], self._query.tie), self._query.name, self._query.planner)

    @cached_property
    def _looked_back(self) -> tuple[Chain, list[Array]] | None:
        """The member's chain; and for each of its states, what the block will be and do that much later."""
        try:
            form = self._member.whole_chain()
            return form.chain, _a_time_later(form, self._time)
        except NoMethodError:
            return None

    def state(self, clock: Clock, flows: bool) -> State:
        if self._looked_back is None:
            return super().state(clock, flows)
        note("exact", self.method)
        _ = self._member.modules  # which says again how it was prepared
        chain, later = self._looked_back
        before = clock if clock.settled else clock._replace(times=np.maximum(clock.times - self._time, 0.0))
        rows = np.array(expected(chain, Rewards.of(*later[: 4 if flows else 2]), before))
        if not clock.settled:
            rows[:, clock.times < self._time] = np.eye(len(rows), 1)
        return State(*rows)

    def breakpoints(self, until: float) -> Iterable[float]:
        return super().breakpoints(until) if self._looked_back is None else [self._time]


def _a_time_later(form: MarkovForm, time: float) -> list[Array]:
    """From each state: the chances of being up and down that long after, and the frequencies of going down and up."""
    from scipy.sparse import csr_array

    chain, up = form
    rates = csr_array((chain.rates, (chain.sources, chain.targets)), (chain.size, chain.size))
    down = np.flatnonzero(~up)
    mending = rates[down] @ up.astype(float)
    stayed, left, about_to_leave = np.zeros((3, chain.size))
    stayed[down], left[down], about_to_leave[down] = _while_down(rates[down][:, down], mending, time).T
    return [up + left, stayed, up * (rates @ stayed), about_to_leave]


def _while_down(rates: csr_array, leaving: Array, time: float) -> Array:
    """By uniformisation. Columns: the chance of staying that long, that of leaving, and the density of leaving then."""
    exits = rates.sum(axis=1) + leaving
    fastest = float(exits.max(initial=0.0)) or 1.0
    if (jumps := fastest * time) > _MOST_JUMPS:
        raise NoMethodError("the chain moves too often while it rides through")
    values = np.transpose([np.ones(len(leaving)), np.zeros(len(leaving)), leaving])
    total = np.zeros(values.shape)
    for count in range(math.ceil(jumps + 12 * math.sqrt(jumps)) + 40):
        total += math.exp(count * math.log(jumps) - jumps - math.lgamma(count + 1)) * values
        values = (rates @ values + (fastest - exits)[:, None] * values) / fastest
        values[:, 1] += leaving / fastest
    return total
