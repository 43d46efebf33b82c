"""What a phased mission means. Its exact methods are tested against this."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

from relang.basics.caching import cached_property
from relang.engine.dynamic.rule import Change, Flags, Outcome, Rule
from relang.errors import RelangError
from relang.expressions.graph import Expr, walk
from relang.expressions.operations import Op
from relang.lifetimes import Lifetime
from relang.lifetimes.fixed import Fixed
from relang.solvers.numerics.instants import SAME

_GAP = 0.4 * SAME  # on each side of a change of phase: within its instant, and around all other events in that
_MOMENT = 1e-200  # after time 0


class Stage(NamedTuple):
    """A phase, or the gap after one, in which whatever else falls on that instant takes place."""

    until: float
    phase: int
    watched: Sequence[int]  # the phases whose blocks must be up


class Progress(NamedTuple):
    stage: int
    is_lost: bool = False


@dataclass(frozen=True)
class MissionRule(Rule[Progress]):
    """The first inputs are the phases' blocks. Each further one is always up, and holds the parts with one stress.

    A phase has its first instant and not its last, which is the next one's. The mission has its last instant too.
    """

    durations: tuple[float, ...]
    stresses: tuple[tuple[float, ...], ...] = ()  # for each further input, in each phase
    spacing: float = 0.0  # if given, the time that a demand takes, so that each failure's time tells its phase

    @cached_property
    def instants(self) -> list[float]:
        """The start of each phase, and the end of the last."""
        return [0.0, *accumulate(self.durations)]

    @cached_property
    def stages(self) -> list[Stage]:
        stages: list[Stage] = []
        count = len(self.durations)
        first_lasting = next((phase for phase, duration in enumerate(self.durations) if duration), count - 1)

        def add(until: float, phase: int, watched: Sequence[int]) -> None:
            stages.append(Stage(max(until, stages[-1].until) if stages else until, phase, watched))

        for phase, end in enumerate(self.instants[1:]):
            gap, now = end * _GAP, stages[-1].until if stages else 0.0
            if self.durations[phase] and phase == count - 1:
                add(end + gap, phase, (phase,))
            elif self.durations[phase]:
                add(end - gap, phase, (phase,))
                add(end + gap, phase, ())
            elif self.spacing or end:
                add(now + self.spacing, phase, (phase,))
            else:  # time 0 is over only when the clock moves
                add(now + _MOMENT, phase, range(phase, first_lasting + 1))
        return stages

    def start(self, inputs: int) -> Progress:
        return Progress(0)

    def is_up(self, state: Progress, up: Flags) -> bool:
        return not state.is_lost

    def react(self, state: Progress, change: Change) -> Iterable[Outcome[Progress]]:
        return [Outcome(self._judged(state, change.up))]

    def timers(self, inputs: int) -> Sequence[Lifetime]:
        return [Fixed(end - start) for start, end in pairwise([0.0, *(stage.until for stage in self.stages)])]

    def is_running(self, state: Progress, up: Flags, timer: int) -> bool:
        return timer == state.stage

    def expire(self, state: Progress, up: Flags, timer: int) -> Iterable[Outcome[Progress]]:
        return [Outcome(self._judged(state._replace(stage=timer + 1), up))]

    def _judged(self, state: Progress, up: Flags) -> Progress:
        watched = self.stages[state.stage].watched if state.stage < len(self.stages) else ()
        return state if all(up[phase] for phase in watched) else state._replace(is_lost=True)

    def ageing(self, state: Progress, up: Flags, i: int) -> float:
        """The stress goes on in a lost mission, since other blocks may use its parts."""
        if i < len(self.durations) or state.stage == len(self.stages):
            return 1.0
        return self.stresses[i - len(self.durations)][self.stages[state.stage].phase]

    def holds(self, state: Progress, up: Flags, i: int) -> bool:
        return i == self.stages[min(state.stage, len(self.stages) - 1)].phase

    def nominal(self, up: Flags) -> Progress:
        return Progress(0, not all(up))

    @property
    def sets_ageing(self) -> bool:
        return False

    @property
    def sets_stress(self) -> bool:
        return bool(self.stresses)

    def stress_on(self, i: int) -> Hashable:
        return (self.durations, self.stresses[i - len(self.durations)]) if i >= len(self.durations) else None


def settled_after(root: Expr) -> float:
    """The end of the last mission, if nothing but missions can change the value; and otherwise inf."""
    end, pending, seen = -math.inf, [root], {root}
    while pending:
        node = pending.pop()
        if rule := mission_rule(node):
            end = max(end, rule.stages[-1].until)
        elif node.op in (Op.SOURCE, Op.RULE, Op.HOLDS, Op.RENEWS) or (
            node.op is Op.UNIT and not node.data.law.timeless
        ):
            return math.inf
        else:
            new = [arg for arg in node.args[: 1 if node.op is Op.CREWS else None] if arg not in seen]
            pending += new
            seen.update(new)
    return end if end >= 0 else math.inf


def check_within_missions(root: Expr, time: float) -> None:
    """A mission performs what its current phase's block does, and has no phase after its end."""
    for node in walk([root])[0]:
        if node.op is Op.HOLDS and (rule := mission_rule(node.args[0])) and time > rule.instants[-1] * (1 + SAME):
            raise RelangError(
                f"a mission has no performance after its end, at {rule.instants[-1]:g} h", "give a time `t` within it"
            )


def mission_rule(node: Expr) -> MissionRule | None:
    return rule if node.op is Op.RULE and isinstance(rule := node.data.rule, MissionRule) else None
