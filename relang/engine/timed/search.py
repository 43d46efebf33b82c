"""The search for the states of a timed chain, whatever its states are made of."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.laws.timed_chain import Moves
from relang.engine.timed.calendar import Timer
from relang.engine.timed.calendar_chain import CalendarChain
from relang.engine.timed.clocked_chain import ClockedChain
from relang.engine.timed.periods import NO_CLOCK
from relang.lifetimes import Lifetime

State = TypeVar("State", bound=Hashable)
Move = tuple[State, float, int]  # a target, a weight and a trigger
MOST_STATES = 2000


class Unexplored(Exception):
    """What comes after a state cannot be said, for this reason."""


class Ways(NamedTuple, Generic[State]):
    """Out of one state."""

    moves: list[Move[State]]
    clock: Lifetime | None = None


class Searched(NamedTuple, Generic[State]):
    states: list[State]
    moves: Moves
    start: Array
    unexplored: dict[int, str]
    clocks: list[Lifetime | None]

    def on_calendar(self, timers: Sequence[Timer]) -> CalendarChain:
        return CalendarChain(self.moves, self.start, timers)

    def clocked(self) -> ClockedChain:
        lives = {life.key(): life for life in self.clocks if life}
        numbers = {key: number for number, key in enumerate(lives)}
        clocks = np.array([numbers[life.key()] if life else NO_CLOCK for life in self.clocks])
        return ClockedChain(self.moves, self.start, self.unexplored, clocks, list(lives.values()))


def search(
    starts: Iterable[tuple[float, State]], ways_from: Callable[[State], Ways[State]], most: int, *, patient: bool
) -> Searched[State]:
    """Breadth first. It raises `Unexplored` unless it is `patient`, and then goes on with the other states."""
    states: list[State] = []
    numbers: dict[State, int] = {}

    def number(state: State) -> int:
        if (found := numbers.setdefault(state, len(states))) == len(states):
            states.append(state)
        return found

    too_many = f"this block has more than {most:,} states, and not all of its rates are constant"
    first = []
    for chance, state in starts:
        first.append((number(state), chance))
        if len(first) > 20 * most:
            raise Unexplored(too_many)
    rows: list[tuple[int, int, float, int]] = []
    clocks: list[Lifetime | None] = []
    unexplored: dict[int, str] = {}
    for source, state in enumerate(states):
        try:
            if len(states) > most:
                raise Unexplored(too_many)
            moves, clock = ways_from(state)
        except Unexplored as obstacle:
            if not patient:
                raise
            moves, clock, unexplored[source] = [], None, str(obstacle)
        rows += [(source, number(target), weight, trigger) for target, weight, trigger in moves if weight]
        clocks.append(clock)
    places, chances = zip(*first, strict=True)
    return Searched(states, Moves.of(rows), np.bincount(places, chances, len(states)), unexplored, clocks)


def only_clock(running: Sequence[State], name: Callable[[State], str]) -> State | None:
    """The one clock that runs in a state, if any does."""
    if len(running) > 1:
        parts = " and ".join(dict.fromkeys(map(name, running[:2])))
        raise Unexplored(f"two times with no constant rate can run at once, in {parts}")
    return running[0] if running else None
