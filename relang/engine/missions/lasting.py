"""A course in which nothing comes up again, as a function of independent parts that each have a lifetime.

Such a block has been up throughout a leg if it is up at the leg's end (Esary and Ziehms). So all that matters of a
part is which of those instants it survives.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.analysis import Structure
from relang.engine.dynamic.dependent_groups import Surrogate
from relang.engine.dynamic.mission_courses import Course, Leg, Paces
from relang.engine.laws.base import Static
from relang.engine.method import Refusal
from relang.engine.missions.life import CourseLife, Curve, LegByLeg, Lost
from relang.engine.preprocess.modularise import Dates
from relang.engine.reductions import Reduction, may_apply
from relang.errors import NoMethodError
from relang.expressions.graph import GATES, Expr, is_boolean, needed, rewrite, walk
from relang.expressions.operations import Op
from relang.expressions.trends import FALLING, STEADY, trends
from relang.lifetimes import Lifetime
from relang.solvers.numerics.instants import SAME


class PacedLife:
    """A life that is used up at a pace of its own in each leg."""

    def __init__(self, life: Lifetime, legs: Sequence[Leg], paces: Paces) -> None:
        self.life, self._legs, self._paces = life, legs, paces
        self.key = life.key(), paces
        self.jumps = life.jumps()
        self._ages = np.cumsum([0.0, *(pace * (end - start) for pace, (start, end) in zip(paces, legs, strict=True))])

    def spent(self, ends: Sequence[int], leg: int, times: Array) -> tuple[Array, Array]:
        """The cumulative hazard at the ends of some legs, and at some times within another."""
        ages = np.append(self._ages[1:][list(ends)], self._age(leg, times))
        if len(self.jumps):  # one at the very end of a leg belongs to the next
            is_end = np.append(np.ones(len(ends), bool), times >= self._legs[leg].end)
            first_ages = self._ages[[*ends, *[leg] * len(times)]]
            ages = np.where(is_end, np.maximum(ages * (1 - 3 * SAME), first_ages), ages) * (1 + SAME)
        cumulative = self.life.H(ages)
        return cumulative[: len(ends)], cumulative[len(ends) :]

    def hazard(self, leg: int, times: Array) -> Array:
        return self._paces[leg] * self.life.h(self._age(leg, times)) if self._paces[leg] else np.zeros(len(times))

    def _age(self, leg: int, times: Array) -> Array:
        return np.asarray(self._ages[leg] + self._paces[leg] * (times - self._legs[leg].start))

    def kinks(self, until: float) -> list[float]:
        return self.times_of(self.life.breakpoints(until * max(self._paces)))

    def times_of(self, ages: Sequence[float]) -> list[float]:
        """When it first has these ages."""
        legs = np.maximum(np.searchsorted(self._ages, ages) - 1, 0).tolist()
        reached = [(age, leg) for age, leg in zip(ages, legs, strict=True) if self._paces[leg]]
        return [self._legs[leg].start + (age - self._ages[leg]) / self._paces[leg] for age, leg in reached]


class Checks(NamedTuple):
    """What must be up at the `ends` of some earlier legs, and then at the time that is asked about."""

    ends: list[int]
    members: list[list[Expr]]  # one list more


class Exposure(NamedTuple):
    """The hazard that a part gathers up to each check, from the one before."""

    earlier: Array
    last: Array  # for each time
    rate: Array | None  # at those times, if the density is asked for


class Lasting:
    """The course over its `parts`: modules that are the same in all legs, and under one stress."""

    def __init__(self, course: Course, lives: dict[Expr, PacedLife]) -> None:
        self.legs = course.legs
        leaves = {module: Expr(Op.UNIT, (), Surrogate(Static(0.5, 0.5), None)) for module in lives}
        self.parts = {leaves[module]: life for module, life in lives.items()}
        new = dict(zip(course.roots, rewrite(course.roots, lambda node, _: leaves.get(node)), strict=True))
        self.roots = list(new.values())
        self.watched = [[new[member] for member in members] for members in course.watched]
        self.others = [new[member] for member in course.others]
        self.duties = {flag: [new[duty] for duty in duties] for flag, duties in course.duties.items()}

    @property
    def may_recover(self) -> bool:
        moves = {leaf: STEADY if part.life.timeless else FALLING for leaf, part in self.parts.items()}
        moves |= dict.fromkeys(self.duties, FALLING)
        found = trends(Expr(Op.ALL, tuple(self.roots)), moves, moves.__getitem__)
        return any(found[root].may_rise for root in self.roots)

    def checks(self, leg: int) -> Checks:
        return needed_checks([*self.watched[:leg], [*self.watched[leg], *self.others]])

    def exposure(self, part: PacedLife, ends: Sequence[int], leg: int, times: Array, flows: bool) -> Exposure:
        earlier, now = part.spent(ends, leg, times)
        before = np.append(0.0, earlier)
        rate = np.where(np.isinf(now), 0.0, part.hazard(leg, times)) if flows else None
        return Exposure(_rise(before[:-1], earlier), _rise(before[-1], now), rate)

    def law(self, curve: Curve, method: str) -> Lost:
        leaps = [time for part in self.parts.values() if len(part.jumps) for time in part.times_of(part.jumps)]
        return Lost(CourseLife(LegByLeg(self.legs, curve, method), self._kinks, leaps, self._key()))

    def _kinks(self, until: float) -> list[float]:
        kinds = {part.key: part for part in self.parts.values()}
        return [time for part in kinds.values() for time in part.kinks(until)]

    def _key(self) -> Hashable:
        """Equal for alike courses of plain gates."""
        order = walk(self.roots)[0]
        if self.duties or not all(node.op in GATES or node in self.parts for node in order):
            return None
        number = {node: place for place, node in enumerate(order)}
        form = [
            self.parts[node].key if node in self.parts else (needed(node), *map(number.get, node.args))
            for node in order
        ]
        uses = [tuple(map(number.get, members)) for members in (*self.watched, self.others)]
        return "course", tuple(self.legs), tuple(form), tuple(uses)


def _rise(before: Array, after: Array) -> Array:
    return np.where(np.isinf(after), np.inf, np.maximum(after - before, 0.0))


def needed_checks(watched: Sequence[Sequence[Expr]]) -> Checks:
    """Without each member that a later one implies: itself, or a stricter vote among the same arguments."""
    strictest: dict[Hashable, int] = {}
    kept: list[list[Expr]] = []
    for members in reversed(watched):
        kept.append([])
        for member in members:
            among, k = (tuple(sorted(map(id, member.args))), needed(member)) if member.op in GATES else (member, 1)
            if k > strictest.get(among, 0):
                strictest[among] = k
                kept[-1].append(member)
    *earlier, now = kept[::-1]
    return Checks([leg for leg, members in enumerate(earlier) if members], [*filter(None, earlier), now])


def lasting(course: Course) -> Lasting | Refusal:
    order = walk(course.roots)[0]
    units = [node for node in order if node.op is Op.UNIT]
    if any(unit.data.law.recovers for unit in units) or any(tie.crews for tie in course.ties):
        return Refusal("it has repair")
    if not {group for tie in course.ties for group in tie.groups}.issubset(order):
        return Refusal("a group that it does not ask about sets the pace of its parts")
    lives: dict[Expr, PacedLife] = {}
    life_of = _LifeOfModule(course, order)
    pending, seen = list(course.roots), set(course.roots)
    while pending:
        if (node := pending.pop()) in course.duties or node.op is Op.CONST:
            continue
        if life := life_of(node):
            lives[node] = life
        elif node.op in (Op.RULE, Op.HOLDS, Op.SOURCE):
            return Refusal(f"{course.name(node)} has more than two states that matter")
        else:
            pending += [arg for arg in node.args if arg not in seen]
            seen.update(node.args)
    found = Lasting(course, lives)
    return Refusal("a failure can bring a phase's block up again") if found.may_recover else found


class _LifeOfModule:
    def __init__(self, course: Course, order: Sequence[Expr]) -> None:
        self._course = course
        self._modules = Dates(Expr(Op.ALL, tuple(course.roots))).independent()
        self._paces: dict[Expr, set[Paces | None]] = {}  # under each node; None for what no change of clock can follow
        for node in order:
            self._paces[node] = self._own_paces(node).union(*(self._paces[arg] for arg in node.args))

    def _own_paces(self, node: Expr) -> set[Paces | None]:
        if node in self._course.duties:
            return {None}
        if node.op is Op.RULE and node.data.rule.timers(len(node.args)):  # no stress speeds them
            return {self._course.paces_of(node)}
        if node.op is Op.UNIT:
            return set() if node.data.law.timeless else {self._course.paces_of(node)}
        return {self._course.paces_of(node)} if node.op is Op.SOURCE and node.data.process.chain.rates.size else set()

    def __call__(self, node: Expr) -> PacedLife | None:
        if len(self._paces[node]) > 1 or node not in self._modules or not is_boolean(node):
            return None
        if (paces := next(iter(self._paces[node]), self._course.paces_of(node))) is None:
            return None
        life = node.data.law.first_failure() if node.op is Op.UNIT else self._life_of(node)
        return None if life is None else PacedLife(life, self._course.legs, paces)

    def _life_of(self, module: Expr) -> Lifetime | None:
        if module.op in GATES and not may_apply(Reduction.MODULES):
            return None
        try:
            structure = Structure(module, self._course.name, self._course.planner)
            return None if structure.modules.top.recovers else structure.lifetime
        except NoMethodError:
            return None


def in_strides(curve: Callable[[Array], Array], times: Array, stride: int) -> Array:
    """So that the arrays of one pass stay small."""
    return np.hstack([curve(times[first : first + stride]) for first in range(0, len(times), stride)])
