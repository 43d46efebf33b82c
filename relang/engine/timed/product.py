"""The timed chain of independent parts, until their structure is first down.

A state has the state of each part. Those of interchangeable parts are kept in order, which counts them exactly.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from relang.engine.dynamic.dependent_groups import Namer
from relang.engine.dynamic.rule_chain import WORKING
from relang.engine.laws.timed_chain import AT_A_RATE, RESETTING, TimedChain
from relang.engine.reductions import Reduction, may_apply
from relang.engine.timed import calendar_chain
from relang.engine.timed.calendar_chain import CalendarChain
from relang.engine.timed.clocked_chain import ClockedChain
from relang.engine.timed.parts import Kind
from relang.engine.timed.periods import NO_CLOCK
from relang.engine.timed.search import Move, Unexplored, Ways, only_clock, search
from relang.expressions.evaluate import evaluate
from relang.expressions.graph import Expr
from relang.lifetimes import Lifetime

_State = tuple[tuple[int, ...], ...]  # by kind and member
_DOWN: _State = ()
_MOST_LOOKS = 2e7  # at a part's state, in all
_STARTS_AT_ONCE = 1000


class Product:
    def __init__(self, kinds: Sequence[Kind], root: Expr, name: Namer) -> None:
        self._kinds, self._root, self._name = kinds, root, name
        calendars = [kind.chain for kind in kinds if isinstance(kind.chain, CalendarChain)]
        self.has_tests = bool(calendars)
        self._timers = list(dict.fromkeys(timer for chain in calendars for timer in chain.timers))
        self._local: dict[tuple[int, int], list[Move[int]]] = {}
        self._looks = 0

    def until_down(self, most: int) -> Lifetime:
        most = min(most, calendar_chain.MOST_STATES) if self.has_tests else most
        found = search(self._starts(), self._ways_from, most, patient=False)
        chain: TimedChain = found.on_calendar(self._timers) if self.has_tests else found.clocked()
        return chain.first_failure(np.array([state != _DOWN for state in found.states]))

    def _starts(self) -> Iterator[tuple[float, _State]]:
        draws = itertools.product(*map(_first_states, self._kinds))
        while some := list(itertools.islice(draws, _STARTS_AT_ONCE)):
            states = self._or_down([tuple(state for state, _ in draw) for draw in some])
            yield from zip((math.prod(chance for _, chance in draw) for draw in some), states, strict=True)

    def _ways_from(self, state: _State) -> Ways[_State]:
        if state == _DOWN:
            return Ways([])
        counts = [(k, local, count) for k, own in enumerate(state) for local, count in Counter(own).items()]
        running = [(k, local) for k, local, count in counts if self._clock(k, local) for _ in range(min(count, 2))]
        owner = only_clock(running, lambda part: self._name(next(iter(self._kinds[part[0]].members[0]))))
        if owner and self.has_tests:
            raise Unexplored("it has tested units, and also a time with no constant rate")
        moves: list[Move[_State]] = []
        for k, local, count in counts:
            for target, weight, trigger in self._moves_of(k, local):
                if (k, local) == owner:
                    moves.append((_with_one_moved(state, k, local, target), weight, trigger))
                elif trigger < 0:
                    moves.append((_with_one_moved(state, k, local, target), weight * count, AT_A_RATE))
        moves += self._jumps(state, counts) if self.has_tests else []
        targets = self._targets(state, moves)
        moves = [
            (target, weight, RESETTING if target == _DOWN and trigger < 0 else trigger)
            for target, (_, weight, trigger) in zip(targets, moves, strict=True)
        ]
        return Ways(moves, self._clock(*owner) if owner else None)

    def _targets(self, state: _State, moves: list[Move[_State]]) -> list[_State]:
        return self._or_down([target for target, _, _ in moves])

    def _jumps(self, state: _State, counts: list[tuple[int, int, int]]) -> Iterator[Move[_State]]:
        """All parts that a timer moves do so at once."""
        for number, timer in enumerate(self._timers):
            after = list(state)
            for k in dict.fromkeys(k for k, _, _ in counts):
                if isinstance(chain := self._kinds[k].chain, CalendarChain):
                    for own in (own for own, theirs in enumerate(chain.timers) if theirs == timer):
                        after[k] = tuple(sorted(self._jumped(k, local, own) for local in after[k]))
            if tuple(after) != state:
                yield tuple(after), 1.0, number

    def _jumped(self, k: int, local: int, timer: int) -> int:
        targets = {target for target, _, trigger in self._moves_of(k, local) if trigger == timer}
        if len(targets) > 1:
            raise Unexplored("what a test leads to is left to chance")
        return targets.pop() if targets else local

    def _clock(self, k: int, local: int) -> Lifetime | None:
        chain = self._kinds[k].chain
        if isinstance(chain, ClockedChain) and chain.clocks[local] != NO_CLOCK:
            life: Lifetime = chain.lives[chain.clocks[local]]
            return life
        return None

    def _moves_of(self, k: int, local: int) -> list[Move[int]]:
        if (k, local) not in self._local:
            chain = self._kinds[k].chain
            if local in chain.unexplored:
                raise Unexplored(chain.unexplored[local])
            _, *fields = chain.moves.pick((chain.sources == local) & (chain.moves.weights > 0))
            self._local[k, local] = list(zip(*(field.tolist() for field in fields), strict=True))
        return self._local[k, local]

    def _or_down(self, states: list[_State]) -> list[_State]:
        return [state if is_up else _DOWN for state, is_up in zip(states, self._holds(self._root, states), strict=True)]

    def _holds(self, expr: Expr, states: list[_State]) -> list[bool]:
        members = [member for kind in self._kinds for member in kind.members]
        self._looks += (len(states) + 20) * len(members)
        if self._looks > _MOST_LOOKS:
            raise Unexplored("it has too many different parts")
        rows = np.array([list(itertools.chain(*state)) for state in states], int).reshape(-1, len(members))
        known = {
            node: values[own] for member, own in zip(members, rows.T, strict=True) for node, values in member.items()
        }
        return list(np.broadcast_to(evaluate([expr], known)[0], len(states)).tolist())


class ProductWithStops(Product):
    """Until an event at a rate takes `actual` down, or `but_for_stops` is false. All other events are planned."""

    def __init__(self, kinds: Sequence[Kind], actual: Expr, but_for_stops: Expr, name: Namer) -> None:
        super().__init__(kinds, but_for_stops, name)
        self._actual = actual
        stops = [(k, kind.stop) for k, kind in enumerate(kinds) if kind.stop and may_apply(Reduction.FIRST_FAILURE)]
        if len(stops) > calendar_chain.MOST_STATES:
            raise Unexplored("it has too many calendars")
        self._apart = [(k, j) for (k, one), (j, other) in itertools.combinations(stops, 2) if not one.may_meet(other)]

    def _targets(self, state: _State, moves: list[Move[_State]]) -> list[_State]:
        targets = [target for target, _, _ in moves]
        was_up, *are_up = self._holds(self._actual, [state, *targets])
        return [
            _DOWN if was_up and not is_up and trigger < 0 else target
            for target, is_up, (_, _, trigger) in zip(self._or_down(targets), are_up, moves, strict=True)
        ]

    def _jumps(self, state: _State, counts: list[tuple[int, int, int]]) -> Iterator[Move[_State]]:
        """The search lets timers ring in any order. It need not start a stop during one that it never meets."""
        for move in super()._jumps(state, counts):
            if all(WORKING in (move[0][k][0], move[0][j][0]) for k, j in self._apart):
                yield move


def _first_states(kind: Kind) -> list[tuple[tuple[int, ...], float]]:
    """The multinomial distribution of how its members start."""
    start, count = kind.chain.start, len(kind.members)
    possible = np.flatnonzero(start).tolist()
    if math.comb(len(possible) + count - 1, count) > _STARTS_AT_ONCE:
        raise Unexplored("it can start in too many ways")

    def chance(states: tuple[int, ...]) -> float:
        logs = (times * math.log(start[state]) - math.lgamma(times + 1) for state, times in Counter(states).items())
        return math.exp(math.lgamma(count + 1) + sum(logs))

    return [(states, chance(states)) for states in itertools.combinations_with_replacement(possible, count)]


def _with_one_moved(state: _State, k: int, before: int, after: int) -> _State:
    own = list(state[k])
    own[own.index(before)] = after
    return (*state[:k], tuple(sorted(own)), *state[k + 1 :])
