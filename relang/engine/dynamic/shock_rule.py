"""A common cause whose victims are restored at different times."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field

from relang.engine.dynamic.rule import Change, Flags, Outcome, Rule
from relang.lifetimes import Lifetime


@dataclass(frozen=True)
class ShockRule(Rule[None]):
    """Each shock fails all the inputs that are up; they have no failures of their own. It is down while all are."""

    key: Hashable  # of the life
    life: Lifetime = field(compare=False)

    def start(self, inputs: int) -> None:
        return None

    def is_up(self, state: None, up: Flags) -> bool:
        return any(up)

    def may_fail(self, inputs: int) -> Iterable[int]:
        return range(inputs)

    def timers(self, inputs: int) -> Sequence[Lifetime]:
        return [self.life]

    def is_running(self, state: None, up: Flags, timer: int) -> bool:
        return any(up)

    def expire(self, state: None, up: Flags, timer: int) -> Iterable[Outcome[None]]:
        return [Outcome(state, fails=tuple(i for i, is_up in enumerate(up) if is_up))]


@dataclass(frozen=True)
class PacedShock(Rule[None]):
    """The same, where a shock is the failure of the last input, which ages at a pace as any unit does."""

    has_memory: bool  # whether it matters when that input is new

    def start(self, inputs: int) -> None:
        return None

    def is_up(self, state: None, up: Flags) -> bool:
        return any(up[:-1])

    def may_fail(self, inputs: int) -> Iterable[int]:
        return range(inputs - 1)

    def react(self, state: None, change: Change) -> Iterable[Outcome[None]]:
        *victims, _ = change.up
        is_struck = len(victims) in change.failed
        return [Outcome(state, fails=tuple(i for i, is_up in enumerate(victims) if is_up and is_struck))]

    def mending(self, state: None, up: Flags, i: int) -> float:
        """The last input is new as soon as there is a victim to fail."""
        return float(not self.has_memory or i < len(up) - 1 or any(up[:-1]))

    @property
    def sets_mending(self) -> bool:
        return self.has_memory
