"""A common cause whose victims are restored at different times."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field

from relang.engine.dynamic.rule import Flags, Outcome, Rule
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
