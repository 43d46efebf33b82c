"""A course with constant rates, as one Markov chain for each leg, which starts where the last one ended.

The joint states of the parts are found once, as far as some leg allows them, with alike parts counted. Each leg then
has its own rates, and sends the states that it does not allow to one in which the course is lost (Somani and Trivedi).
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.dynamic.mission_courses import Course
from relang.engine.first_passage.joint_search import JointSearch
from relang.engine.laws.base import Law
from relang.engine.laws.sources import Clock
from relang.engine.missions.life import CourseLife, LegByLeg, Lost
from relang.engine.missions.paced_chains import paced_chains
from relang.expressions.evaluate import evaluate
from relang.expressions.graph import TRUE, Expr
from relang.expressions.operations import Op
from relang.lifetimes import Lifetime
from relang.limits import limit, past_limit
from relang.solvers.ctmc import Chain, Rewards, solve
from relang.solvers.numerics.two_state import State

_TOO_LARGE = "the chain of this phased mission", "estimate it with simulate(...)"


def law_by_chains(course: Course) -> Law:
    space = _Space(course)
    method = f"a Markov chain for each phase, {space.size:,} states"
    life = CourseLife(LegByLeg(course.legs, _Legs(space, until_down=True).curve, method), key=space.key)
    return (
        _Recovering(LegByLeg(course.legs, _Legs(space, until_down=False).curve, method), life)
        if course.others
        else Lost(life)
    )


class _Space:
    """The joint states of the parts, and what holds in each."""

    def __init__(self, course: Course) -> None:
        self.legs = course.legs
        self.last_watched = max((leg for leg, members in enumerate(course.watched) if members), default=-1)
        watched = [Expr(Op.AND, (TRUE, *members)) for members in course.watched]
        duties = [duty for of_flag in course.duties.values() for duty in of_flag]
        whole, self._components = paced_chains(
            course, Expr(Op.ALL, (Expr(Op.AND, (TRUE, *course.others)), *watched, *duties))
        )
        others, *rest = whole.args
        self.has_others = bool(course.others)
        needed = rest[: len(self.legs) if self.has_others else self.last_watched + 1]
        self._search = JointSearch(
            self._components.in_leg(None), Expr(Op.OR, tuple(needed)), True, limit("joint_states")
        )
        joint = self._search.run()
        flag_sets = 1 << len(course.duties)
        self.size = joint.chain.size - 2
        if not joint.complete or self.size * flag_sets > limit("joint_states"):
            raise past_limit("joint_states", *_TOO_LARGE)
        self.start, self.lost_at_start = joint.chain.start[: self.size], joint.chain.start[-1]
        known = self._search.readings()
        values = [np.broadcast_to(value, self.size) for value in evaluate(rest, known)]
        self.allowed = values[: len(self.legs)]
        met = np.array(values[len(self.legs) :], int).reshape(len(course.duties), len(self.legs), self.size)
        self.flags_kept = (met << np.arange(len(met))[:, None, None]).sum(axis=0)  # as bits, by leg and state
        sets = np.arange(flag_sets)[:, None]
        known |= {flag: (sets >> bit & 1).astype(bool) for bit, flag in enumerate(course.duties)}
        self.is_up = np.broadcast_to(evaluate([others], known)[0], (flag_sets, self.size))
        self._moves: dict[Hashable, tuple[Array, Array, Array]] = {}
        self.key = self._key() if self.size <= 64 and not self.has_others else None

    def moves(self, leg: int) -> tuple[Array, Array, Array]:
        """Sources, targets and rates; the target is -1 where no leg allows it."""
        if (key := tuple(part.in_leg(leg) for part in self._components.parts)) not in self._moves:
            self._moves[key] = self._search.moves_under(self._components.in_leg(leg))
        return self._moves[key]

    def _key(self) -> Hashable:
        arrays = [
            self.start,
            *self.allowed,
            *(part for leg in range(self.last_watched + 1) for part in self.moves(leg)),
        ]
        return "course", tuple(self.legs), self.lost_at_start, *(array.tobytes() for array in arrays)


class _InLeg(NamedTuple):
    chain: Chain  # over the states that the leg allows, and one more for the course's loss
    states: Array  # their places among all pairs of a set of flags and a joint state
    chances: Rewards
    chances_and_flows: Rewards


class _Legs:
    """With `until_down`, the course is lost as soon as it is down for any reason."""

    def __init__(self, space: _Space, until_down: bool) -> None:
        self._space, self._until_down = space, until_down
        self._found: list[_InLeg] = []

    def curve(self, leg: int, times: Array, flows: bool) -> Array:
        space = self._space
        if is_over := not space.has_others and leg > space.last_watched:
            leg = space.last_watched + 1
        found = self._in_leg(leg)
        rewards = found.chances_and_flows if flows else found.chances
        rows, ever = np.empty((rewards.width, len(times))), np.isinf(times) | is_over
        if ever.any():
            rows[:, ever] = solve.steady_state(found.chain, rewards)[:, None]
        if not ever.all():
            rows[:, ~ever] = solve.transient(found.chain, times[~ever] - space.legs[leg].start, rewards)
        return rows

    def _in_leg(self, leg: int) -> _InLeg:
        found = self._found
        while len(found) <= leg:
            found = self._found = [*found, self._entered(len(found), *self._left(found))]
        return found[leg]

    def _left(self, found: Sequence[_InLeg]) -> tuple[Array, Array]:
        """The states at the end of these legs, and their chances, with that of the loss last."""
        space = self._space
        if not found:
            all_flags = space.is_up.size - space.size
            return all_flags + np.arange(space.size), np.append(space.start, space.lost_at_start)
        start, end = space.legs[len(found) - 1]
        return found[-1].states, solve.distribution_at(found[-1].chain, end - start)

    def _entered(self, leg: int, before: Array, chances: Array) -> _InLeg:
        space = self._space
        is_allowed = space.allowed[leg] & (space.is_up | (not self._until_down))
        states = np.flatnonzero(is_allowed)
        lost = len(states)
        numbers = np.where(is_allowed, np.cumsum(is_allowed).reshape(is_allowed.shape) - 1, lost).astype(np.int32)

        def arrivals(flags: Array, targets: Array) -> Array:
            return np.where(targets < 0, lost, numbers[flags & space.flags_kept[leg, targets], targets])

        start = np.bincount(np.append(arrivals(*np.divmod(before, space.size or 1)), lost), chances, lost + 1)
        sources, targets, rates = space.moves(leg)
        moves_on = space.legs[leg].end > space.legs[leg].start and (space.has_others or leg <= space.last_watched)
        flags, kept = np.nonzero(is_allowed[:, sources] & moves_on)
        chain = Chain(
            numbers[flags, sources[kept]], arrivals(flags, targets[kept]).astype(np.int32), rates[kept], start
        )
        is_up = np.append(space.is_up.ravel()[states], False)
        changes = (is_up[chain.sources] & ~is_up[chain.targets], ~is_up[chain.sources] & is_up[chain.targets])
        frequencies = [np.bincount(chain.sources, chain.rates * some, chain.size) for some in changes]
        return _InLeg(chain, states, Rewards.of(is_up, ~is_up), Rewards.of(is_up, ~is_up, *frequencies))


class _Recovering(Law):
    """A course with parts that are asked about only as they are now, and may have come up again."""

    recovers = is_a_course = True

    def __init__(self, course: LegByLeg, life: CourseLife) -> None:
        self._course, self._life, self.method = course, life, course.method

    def state(self, clock: Clock, flows: bool) -> State:
        return State(*self._course.at(np.array([math.inf]) if clock.settled else clock.times, flows))

    def first_failure(self) -> Lifetime:
        return self._life

    def breakpoints(self, until: float) -> Iterable[float]:
        return self._life.breakpoints(until)
