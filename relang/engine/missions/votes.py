"""A course without repair in which every leg is a vote among the same parts, which may all differ.

The parts are taken one at a time. A state says how many more failures each check can bear, and since a failure counts
at all later checks too, none can bear more than the next. The states are the same for every part, so each is one
sparse product: the recurrence of Barlow and Heidtmann, for several instants at once.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.missions.lasting import Exposure, Lasting, in_strides
from relang.expressions.graph import GATES, needed

_CELLS_AT_ONCE = 1 << 21


class _Allowances(NamedTuple):
    """State 0 is the loss, and the last state the start."""

    after: Array  # by check and state: the state after one more failure that the check is the first to see
    is_critical: Array  # whether the last check can bear no more


class Votes:
    """`needs` gives the number of parts that must be up in each leg."""

    def __init__(self, course: Lasting, needs: Sequence[int]) -> None:
        self._course, self._needs = course, needs

    @classmethod
    def of(cls, course: Lasting) -> Votes | None:
        parts, needs = sorted(map(id, course.parts)), []
        for watched in course.watched:
            members = {*watched, *course.others}
            alone, votes = members & course.parts.keys(), members - course.parts.keys()
            if len(alone) not in (0, len(parts)):
                return None
            if not all(vote.op in GATES and sorted(map(id, vote.args)) == parts for vote in votes):
                return None
            needs.append(max([len(alone), *map(needed, votes)]))
        return cls(course, needs)

    def _checks(self, leg: int) -> tuple[list[int], tuple[int, ...]]:
        """The legs so far that need more than any later one, and the failures that each can bear."""
        needs = self._needs[: leg + 1]
        legs = [one for one, need in enumerate(needs) if need > max(needs[one + 1 :], default=0)]
        return legs, tuple(len(self._course.parts) - needs[one] for one in legs)

    def size(self, leg: int) -> float:
        """The number of states, times that of the checks."""
        ways, bearable = np.ones(1), self._checks(leg)[1]
        for most in bearable:
            ways = np.cumsum(np.pad(ways, (0, most + 1 - len(ways))))
        return float(ways.sum()) * len(bearable)

    def curve(self, leg: int, times: Array, flows: bool) -> Array:
        legs, bearable = self._checks(leg)
        ends, moves_on = [one for one in legs if one < leg], leg in legs
        allowances = _allowances(bearable)
        exposures = [self._course.exposure(part, ends, leg, times, flows) for part in self._course.parts.values()]

        def rows(some: Array) -> Array:
            return _outcomes(allowances, [_at(one, some, moves_on) for one in exposures], flows)

        return in_strides(rows, np.arange(len(times)), max(1, _CELLS_AT_ONCE // len(allowances.is_critical)))


def _at(exposure: Exposure, some: Array, moves_on: bool) -> tuple[Array, Array]:
    """A part's hazards by check and time, and its rate at the last check."""
    hazards = np.repeat(exposure.earlier[:, None], len(some), axis=1)
    rate = exposure.rate[some] if moves_on and exposure.rate is not None else np.zeros(len(some))
    return (np.vstack([hazards, exposure.last[some]]) if moves_on else hazards), rate


@lru_cache(maxsize=2)
def _allowances(bearable: tuple[int, ...]) -> _Allowances:
    """`bearable` rises. The states are all rising lists under it, in lexical order, and are numbered by counting."""
    states = np.zeros((1, 0), np.int32)
    for most in bearable:
        least = states[:, -1] if states.shape[1] else np.zeros(1, np.int32)
        rows, values = np.nonzero(np.arange(most + 1) >= least[:, None])
        states = np.column_stack([states[rows], values]).astype(np.int32)
    endings: list[Array] = []
    ways: Array = np.ones(max(bearable, default=0) + 2, np.int64)
    for most in reversed(bearable):  # the ways to go on from each check, with at least each value there
        ways = np.cumsum(np.where(np.arange(len(ways)) <= most, ways, 0)[::-1])[::-1]
        endings.insert(0, ways)

    def numbers(lists: Array) -> Array:
        found, least = np.ones(len(lists), np.int64), np.zeros(len(lists), np.int32)
        for values, ways in zip(lists.T, endings, strict=True):
            found, least = found + ways[least] - ways[values], values
        return found

    after = np.zeros((len(bearable), 1 + len(states)), np.int64)
    for check in range(len(bearable)):
        fewer = np.hstack([np.minimum(states[:, :check], states[:, [check]] - 1), states[:, check:] - 1])
        after[check, 1:] = np.where(states[:, check] > 0, numbers(np.maximum(fewer, 0)), 0)
    return _Allowances(after, np.append(False, (states == 0).all(axis=1)))


def _outcomes(allowances: _Allowances, parts: list[tuple[Array, Array]], flows: bool) -> Array:
    """From the last part backwards: for each state, the chances that the rest leave it up, and down."""
    size, count = len(allowances.is_critical), len(parts[0][1])
    values = np.zeros((size, 4 if flows else 2, count))
    values[1:, 0], values[0, 1] = 1.0, 1.0
    if flows:  # row 3 is the chance that the rest use up just what the last check can bear
        values[allowances.is_critical, 3] = 1.0
    for hazards, rate in parts:
        alive = np.exp(-np.cumsum(np.vstack([np.zeros(count), hazards]), axis=0))
        mixed = values * alive[-1]
        for after, chance in zip(allowances.after, alive[:-1] * -np.expm1(-hazards), strict=True):
            mixed += values[after] * chance
        if flows:
            mixed[:, 2] += values[:, 3] * (alive[-1] * rate)
        values = mixed
    values[:, 3:] = 0.0
    return np.asarray(values[-1])
