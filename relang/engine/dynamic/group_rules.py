"""What imperfect coverage, load sharing, pausing and riding through mean. Faster methods are tested against these."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field

from relang.engine.dynamic.rule import Change, Flags, Outcome, Rule
from relang.engine.dynamic.standby_rule import Duties, StandbyRule, are_adjacent
from relang.errors import NoMethodError
from relang.expressions.graph import Expr, at_least
from relang.lifetimes import Lifetime

Uncovered = frozenset[int]
_MOST_AT_ONCE = 12


@dataclass(frozen=True)
class Coverage(Rule[Uncovered]):
    """Up while k inputs are, and none is down with a failure that was not covered."""

    k: int
    coverage: float

    def start(self, inputs: int) -> Uncovered:
        return frozenset()

    def is_up(self, state: Uncovered, up: Flags) -> bool:
        return not state and up.count(True) >= self.k

    def react(self, state: Uncovered, change: Change) -> Iterator[Outcome[Uncovered]]:
        at_risk = change.failed if self.coverage < 1 else ()
        if len(at_risk) > _MOST_AT_ONCE:
            raise NoMethodError(f"more than {_MOST_AT_ONCE} members of a group with `coverage` can fail at once")
        still_down = state.difference(change.repaired)
        for are_missed in itertools.product((False, True), repeat=len(at_risk)):
            chance = math.prod(1 - self.coverage if is_missed else self.coverage for is_missed in are_missed)
            yield Outcome(still_down.union(itertools.compress(at_risk, are_missed)), chance)

    def could_be_up(self, inputs: tuple[Expr, ...]) -> Expr:
        return at_least(self.k, inputs)

    def may_exchange(self, alike: Sequence[int]) -> bool:
        return True

    def standings(self, state: Uncovered) -> dict[int, int]:
        return dict.fromkeys(state, 1)

    def renumbered(self, state: Uncovered, new: Sequence[int]) -> Uncovered:
        return frozenset([new[i] for i in state])


def pace_under_load(members: int, working: int, exponent: float) -> float:
    return float((members / working) ** exponent)


@dataclass(frozen=True)
class LoadSharing(Coverage):
    """The same, where those that are up share a load. What survives of another ages at its own pace."""

    exponent: float

    def ageing(self, state: Uncovered, up: Flags, i: int) -> float:
        return pace_under_load(len(up), up.count(True), self.exponent) if up[i] else 1.0

    @property
    def may_halt(self) -> bool:
        return False


@dataclass(frozen=True)
class SwitchedLoadSharing(StandbyRule):
    """Load sharing where a spare takes time to come in."""

    exponent: float = 0.0

    def ageing(self, state: Duties, up: Flags, i: int) -> float:
        return pace_under_load(len(up), up.count(True), self.exponent) if up[i] else 1.0

    def may_exchange(self, alike: Sequence[int]) -> bool:
        return are_adjacent(alike)


@dataclass(frozen=True)
class Pausing(Rule[None]):
    """Up while its one input is, and that ages only meanwhile."""

    def start(self, inputs: int) -> None:
        return None

    def is_up(self, state: None, up: Flags) -> bool:
        return up[0]

    def ageing(self, state: None, up: Flags, i: int) -> float:
        return float(up[0])

    def could_be_up(self, inputs: tuple[Expr, ...]) -> Expr:
        return inputs[0]


@dataclass(frozen=True)
class RideThrough(Rule[bool]):
    """Down once its one input has been down for `time` on end. The state is whether that time has run out."""

    time: Lifetime = field(compare=False)
    _key: Hashable = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_key", self.time.key())

    def start(self, inputs: int) -> bool:
        return False

    def is_up(self, state: bool, up: Flags) -> bool:
        return not state

    def react(self, state: bool, change: Change) -> list[Outcome[bool]]:
        return [Outcome(False)]

    def timers(self, inputs: int) -> Sequence[Lifetime]:
        return [self.time]

    def is_running(self, state: bool, up: Flags, timer: int) -> bool:
        return not (up[0] or state)

    def expire(self, state: bool, up: Flags, timer: int) -> list[Outcome[bool]]:
        return [Outcome(not up[0])]

    def nominal(self, up: Flags) -> bool:
        """An input that stays down outlasts any time."""
        return not up[0]

    def could_be_up(self, inputs: tuple[Expr, ...]) -> Expr:
        return inputs[0]
