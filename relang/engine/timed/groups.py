"""The states of a tie whose units fail at constant rates, with general repairs and timers.

The builders of a tie's Markov chain do the work. Here a general repair has the rate 0, and ends by its clock.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping
from typing import NamedTuple

from relang.engine.dynamic.dependent_groups import Namer, Tie
from relang.engine.dynamic.exploration import Behaviour, TieProcess, replaced
from relang.engine.dynamic.group_chain import Layout
from relang.engine.dynamic.pools import TieState
from relang.engine.dynamic.rule_chain import FAILED, WORKING, RuleChain
from relang.engine.dynamic.standby_states import Counts
from relang.engine.laws.alternating_renewal import Renewed
from relang.engine.laws.timed_chain import AT_A_RATE, RESETTING
from relang.engine.timed.search import MOST_STATES, Move, Unexplored, Ways, only_clock, search
from relang.expressions.graph import Expr
from relang.expressions.operations import Op
from relang.lifetimes import Lifetime
from relang.limits import limit


def general_repair(leaf: Expr) -> Lifetime | None:
    """Of a unit that fails at a constant rate, if it surely takes some time."""
    if leaf.op is Op.UNIT and isinstance(law := leaf.data.law, Renewed) and law.life.constant_rate() is not None:
        return None if law.repair.atoms.at_zero else law.repair
    return None


def _until_repair(leaf: Expr) -> Behaviour:
    return (
        Behaviour(((WORKING, 1.0),), leaf.data.law.life.constant_rate()) if general_repair(leaf) else Behaviour.of(leaf)
    )


class CountedGroup(Layout):
    """For standby groups, and crews that do not pre-empt: there a repair, once begun, runs to its end."""

    def __init__(
        self, tie: Tie, role: Mapping[Expr, Hashable], users_of: Mapping[Expr, list[Expr]], name: Namer, patient: bool
    ) -> None:
        super().__init__(tie, role, users_of)
        self._name, self._is_patient = name, patient
        self._repairs = {c: repair for c, pool in enumerate(self.pools) if (repair := general_repair(pool[0]))}

    def _check_law(self, unit: Expr) -> None:
        _until_repair(unit)

    def _behaviour(self, leaf: Expr) -> Behaviour:
        return _until_repair(leaf)

    def _twins(self, group: Expr, firsts: list[Expr], forms: list[Hashable]) -> tuple[tuple[int, ...], ...]:
        """Alike blocks are told apart, since their forms do not show their repair laws."""
        return ()

    def _key(self) -> Hashable:
        return CountedGroup, super()._key(), tuple((c, repair.key()) for c, repair in self._repairs.items())

    def _process(self) -> TieProcess:
        most = min(MOST_STATES, limit("joint_states"))
        if not self._is_patient and self.counting.fewest_states() > most:
            raise Unexplored(f"it has more than {most:,} states")
        found = search(self.counting.starts(), self._ways_from, most, patient=self._is_patient)
        return self._tabulated(found.clocked(), found.states)

    def _ways_from(self, state: Counts) -> Ways[Counts]:
        counting = self.counting
        running = [c for c in self._repairs for _ in range(min(counting.under_repair(state, c), 2))]
        pool = only_clock(running, lambda c: self._name(self.pools[c][0]))
        moves = [
            (target, rate * chance, AT_A_RATE)
            for rate, moved, vacated in counting.moves(state)
            if rate
            for chance, target in counting.settled(moved, vacated)
        ]
        if pool is None:
            return Ways(moves)
        ends = [(target, chance, 0) for chance, target in counting.settled(counting.with_failed(state, pool, -1), None)]
        return Ways(moves + ends, self._repairs[pool])


class _Running(NamedTuple):
    """The repair of a leaf, or a timer of a group."""

    number: int
    timer: int | None = None


class RuledGroup(RuleChain):
    """For any rules. Alike units are counted if their roles are given."""

    def __init__(
        self,
        tie: Tie,
        users_of: Mapping[Expr, list[Expr]],
        name: Namer,
        patient: bool,
        role: Mapping[Expr, Hashable] | None = None,
    ) -> None:
        super().__init__(tie, users_of, role)
        self._name, self._is_patient = name, patient
        repairs = {_Running(number): general_repair(leaf) for number, leaf in enumerate(tie.leaves)}
        self.lives = {clock: repair for clock, repair in repairs.items() if repair} | {
            _Running(g, timer): life
            for g, automaton in enumerate(self._automata)
            for timer, life in enumerate(automaton.timers)
            if life.constant_rate() is None
        }

    def _behaviour(self, leaf: Expr) -> Behaviour:
        return _until_repair(leaf) if general_repair(leaf) else super()._behaviour(leaf)

    def _kind(self, leaf: int) -> Hashable:
        repair = self.lives.get(_Running(leaf))
        return super()._kind(leaf), repair and repair.key()

    def _rates_of_timers(self, g: int) -> list[float]:
        return [timer.constant_rate() or 0.0 for timer in self._automata[g].timers]

    def _key(self) -> Hashable:
        return RuledGroup, super()._key(), tuple((clock, life.key()) for clock, life in self.lives.items())

    def _explored(self, most: int) -> TieProcess:
        starts = (
            (weight * chance, self._pools.in_order(state))
            for weight, one in self._starts()
            for chance, state in self._settled(one)
        )
        if not self._is_patient and self.fewest_states() > MOST_STATES:
            raise Unexplored(f"it has more than {MOST_STATES:,} states")
        found = search(starts, self._ways_from, min(MOST_STATES, most), patient=self._is_patient)
        return self._process(found.clocked(), found.states)

    def _ways_from(self, state: TieState) -> Ways[TieState]:
        clock = only_clock([clock for clock in self.lives if self._is_running(state, clock)], self._owner)
        moves = [
            (self._pools.in_order(target), rate * chance, self._trigger(clock, moved, target))
            for rate, moved, failing in self._moves(state)
            if rate
            for chance, target in self._settled(moved, failing)
        ]
        return Ways(moves) if clock is None else Ways([*moves, *self._ends(state, clock)], self.lives[clock])

    def _is_running(self, state: TieState, clock: _Running) -> bool:
        if clock.timer is not None:
            return self._situation(state, clock.number).running[clock.timer]
        if state.values[clock.number] != FAILED:
            return False
        menders = self._menders.get(self._tie.leaves[clock.number], ())
        if (pace := math.prod(self._situation(state, g).mending[i] for g, i in menders)) not in (0, 1):
            raise Unexplored(f"the repair of {self._owner(clock)} changes its pace")
        return bool(pace)

    def _trigger(self, clock: _Running | None, moved: TieState, target: TieState) -> int:
        if clock is None:
            return AT_A_RATE
        if self._is_running(target, clock):
            if clock.timer is not None and self._may_stop_on_the_way(clock, moved):
                raise Unexplored(f"a timer of {self._owner(clock)} may stop and start again in one instant")
            return AT_A_RATE
        if clock.timer is None:
            raise Unexplored(f"the repair of {self._owner(clock)} may be interrupted, and has no constant rate")
        return RESETTING

    def _may_stop_on_the_way(self, clock: _Running, moved: TieState) -> bool:
        """The rules react only once to an event, unless one of them can fail a unit."""
        cascades = any(any(True for _ in group.data.rule.may_fail(len(group.args))) for group in self._groups)
        return cascades or not self._is_running(moved, clock)

    def _ends(self, state: TieState, clock: _Running) -> Iterator[Move[TieState]]:
        outcomes: list[tuple[float, TieState, tuple[int, ...]]]
        if clock.timer is None:
            outcomes = [(1.0, state._replace(values=replaced(state.values, clock.number, WORKING)), ())]
        else:
            steps = self._automata[clock.number].after_timer(state.situations[clock.number], clock.timer)
            outcomes = [(step.chance, *self._after(state, clock.number, step)) for step in steps]
        for weight, moved, failing in outcomes:
            for chance, target in self._settled(moved, failing):
                yield self._pools.in_order(target), weight * chance, 0

    def _owner(self, clock: _Running) -> str:
        return self._name(self._tie.leaves[clock.number] if clock.timer is None else self._groups[clock.number])
