"""What a limit on repair crews means. Its faster methods are tested against this."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from relang.engine.dynamic.rule import Change, Flags, Outcome, Rule

Queue = tuple[int, ...]  # the failed units, those under repair first


@dataclass(frozen=True)
class CrewRule(Rule[Queue]):
    """At most `crews` inputs are under repair: those that failed first or, if `pre_emptive`, those listed first."""

    crews: int
    pre_emptive: bool

    def start(self, inputs: int) -> Queue:
        return ()

    def is_up(self, state: Queue, up: Flags) -> bool:
        return True

    def react(self, state: Queue, change: Change) -> list[Outcome[Queue]]:
        return [Outcome(self.tidied([unit for unit in state if not change.up[unit]] + list(change.failed)))]

    def tidied(self, queue: Sequence[int]) -> Queue:
        unordered = len(queue) if self.pre_emptive else self.crews  # when these failed no longer matters
        return (*sorted(queue[:unordered]), *queue[unordered:])

    def mending(self, state: Queue, up: Flags, i: int) -> float:
        return float(i in state[: self.crews])

    def may_exchange(self, alike: Sequence[int]) -> bool:
        return not self.pre_emptive

    def standings(self, state: Queue) -> dict[int, int]:
        return {unit: max(place, self.crews) for place, unit in enumerate(state, 1)}

    def renumbered(self, state: Queue, new: Sequence[int]) -> Queue:
        return self.tidied([new[unit] for unit in state])
