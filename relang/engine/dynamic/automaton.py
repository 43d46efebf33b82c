"""A rule as a finite automaton, which is all that the chain builder and the event loop see of it.

A situation is a state of the rule together with the inputs that it last saw. Situations are numbered, and their
reactions worked out, only as they are reached: n inputs can change in 2ⁿ ways, of which a model allows few.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Generic, NamedTuple

from relang.engine.dynamic.rule import Change, Flags, Outcome, Rule, State

START = 0  # the situation in which all inputs are up and new


class Situation(NamedTuple):
    """All that a rule says in one situation: of its block, of each input, and of each timer."""

    up: Flags
    is_up: bool
    ageing: tuple[float, ...]
    mending: tuple[float, ...]
    holds: Flags
    running: Flags


class Step(NamedTuple):
    chance: float
    target: int
    fails: tuple[int, ...]


class _OnDemand(dict[int, Situation]):
    """Most situations of a large rule are only passed through, on the way to one that stands for them."""

    def __init__(self, make: Callable[[int], Situation]) -> None:
        self._make = make

    def __missing__(self, number: int) -> Situation:
        return self.setdefault(number, self._make(number))


class Automaton(Generic[State]):
    """It grows as it is used, so it belongs to one thread."""

    def __init__(self, rule: Rule[State], inputs: int) -> None:
        self.rule, self.inputs = rule, inputs
        self.timers = rule.timers(inputs)
        self.situations = _OnDemand(self._situation)
        self._may_fail = frozenset(rule.may_fail(inputs))
        self._states: list[tuple[State, Flags]] = []
        self._numbers: dict[Hashable, int] = {}
        self._after_change: dict[tuple[int, Flags], list[Step]] = {}
        self._after_timer: dict[tuple[int, int], list[Step]] = {}
        self._number(rule.start(inputs), (True,) * inputs)
        self.situations[START] = self._situation(START)

    @property
    def size(self) -> int:
        return len(self._states)

    def after_change(self, situation: int, up: Flags) -> list[Step]:
        """Where it goes on seeing these inputs, which may be as they were."""
        if (situation, up) not in self._after_change:
            state, before = self._states[situation]
            outcomes = [Outcome(state)] if up == before else self.rule.react(state, Change.between(before, up))
            self._after_change[situation, up] = self._steps(outcomes, up)
        return self._after_change[situation, up]

    def after_timer(self, situation: int, timer: int) -> list[Step]:
        if (situation, timer) not in self._after_timer:
            state, up = self._states[situation]
            self._after_timer[situation, timer] = self._steps(self.rule.expire(state, up, timer), up)
        return self._after_timer[situation, timer]

    def standings(self, situation: int) -> Mapping[int, int]:
        return self.rule.standings(self._states[situation][0])

    def renumbered(self, situation: int, new: Sequence[int]) -> int:
        """The situation in which input `new[i]` stands as input i does in this one."""
        state, up = self._states[situation]
        old = sorted(range(self.inputs), key=new.__getitem__)
        return self._number(self.rule.renumbered(state, new), tuple([up[i] for i in old]))

    def _steps(self, outcomes: Iterable[Outcome[State]], up: Flags) -> list[Step]:
        possible = [one for one in outcomes if one.chance]
        steps = [Step(one.chance, self._number(one.state, up), tuple(sorted(one.fails))) for one in possible]
        chances = [step.chance for step in steps]
        if not math.isclose(sum(chances), 1) or min(chances) < 0:
            raise ValueError(f"{self.rule} reacts with the chances {chances}, which are no distribution")
        if undeclared := {i for step in steps for i in step.fails} - self._may_fail:
            raise ValueError(f"{self.rule} fails the inputs {sorted(undeclared)}, which `may_fail` does not list")
        return steps

    def _number(self, state: State, up: Flags) -> int:
        if (number := self._numbers.get((state, up))) is None:
            self._states.append((state, up))
            number = self._numbers[state, up] = len(self._states) - 1
        return number

    def _situation(self, number: int) -> Situation:
        state, up = self._states[number]
        rule, inputs = self.rule, range(len(up))
        ageing = tuple([rule.ageing(state, up, i) for i in inputs])
        mending = tuple([rule.mending(state, up, i) for i in inputs])
        if not all(0 <= pace < math.inf for pace in ageing + mending):
            raise ValueError(f"{rule} sets a pace that is negative or not finite, among {ageing + mending}")
        holds = tuple([bool(rule.holds(state, up, i)) for i in inputs])
        running = tuple([bool(rule.is_running(state, up, timer)) for timer in range(len(self.timers))])
        return Situation(up, bool(rule.is_up(state, up)), ageing, mending, holds, running)
