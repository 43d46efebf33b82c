"""The states of a tie with tested units. A rule sees a failure at once, and a crew only when a test has found it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping

from relang.engine.dynamic.dependent_groups import Namer, Tie
from relang.engine.dynamic.exploration import Behaviour, TieProcess, replaced
from relang.engine.dynamic.pools import TieState
from relang.engine.dynamic.rule_chain import FAILED, WORKING, RuleChain
from relang.engine.dynamic.shared_events import Trigger
from relang.engine.dynamic.shock_rule import ShockRule
from relang.engine.laws.timed_chain import AT_A_RATE
from relang.engine.planned_stops import is_stop
from relang.engine.timed.calendar import HIDDEN, TestedUnit
from relang.engine.timed.calendar_chain import MOST_STATES
from relang.engine.timed.search import Unexplored, Ways, search
from relang.expressions.graph import Expr
from relang.expressions.operations import Op

_MOST_STATES_OF_A_SHOCK = 3**6  # six calendars of tests, each with a repair time


def as_tested(leaf: Expr) -> TestedUnit | None:
    if leaf.op is not Op.UNIT:
        return None
    return TestedUnit.of_stop(leaf.data.law) if is_stop(leaf) else TestedUnit.of(leaf.data.law)


class GroupWithTests(RuleChain):
    """Each unit has timers of its own, so those that are found at one instant are seen in listed order."""

    def __init__(self, tie: Tie, users_of: Mapping[Expr, list[Expr]], name: Namer) -> None:
        super().__init__(tie, users_of)
        self._tested = {number: unit for number, leaf in enumerate(tie.leaves) if (unit := as_tested(leaf))}
        for number, unit in self._tested.items():
            if not unit.repair_rate and tie.leaves[number] in self._menders:
                raise Unexplored(f"the repair of {name(tie.leaves[number])} may have to wait, and has no constant rate")
        for g, (_, units) in enumerate(tie.crews):
            self._readers[g] = [_calls_no_crew(self._leaf_number[unit]) for unit in units]
        listed = [self._leaf_number[unit] for _, units in tie.crews for unit in units] + list(self._tested)
        numbers = [number for number in dict.fromkeys(listed) if number in self._tested]
        self._jumps = [(number, *jump) for number in numbers for jump in self._tested[number].jumps.items()]
        # Within one instant, stops end before others begin.
        self._jumps.sort(key=lambda jump: WORKING in jump[2])

    def _behaviour(self, leaf: Expr) -> Behaviour:
        if isinstance(leaf.data, Trigger):
            return super()._behaviour(leaf)
        unit = as_tested(leaf)
        return Behaviour(((unit.start, 1.0),), unit.rate, unit.repair_rate) if unit else Behaviour.of(leaf)

    def _on_failure(self, unit: int) -> int:
        return HIDDEN if unit in self._tested else FAILED

    def _key(self) -> Hashable:
        jumps = tuple((number, timer, *jump.items()) for number, timer, jump in self._jumps)
        return GroupWithTests, super()._key(), jumps

    def _explored(self, most: int) -> TieProcess:
        starts = ((weight * chance, state) for weight, one in self._starts() for chance, state in self._settled(one))
        found = search(starts, self._ways_from, min(self._most_states, most), patient=False)
        if not (found.moves.triggers >= 0).any():
            raise Unexplored("no test ever finds a failure")
        return self._process(found.on_calendar([timer for _, timer, _ in self._jumps]), found.states)

    @property
    def _most_states(self) -> int:
        is_one_shock = len(self._groups) == 1 and isinstance(self._groups[0].data.rule, ShockRule)
        return _MOST_STATES_OF_A_SHOCK if is_one_shock else MOST_STATES

    def _ways_from(self, state: TieState) -> Ways[TieState]:
        moves = [
            (target, rate * chance, AT_A_RATE)
            for rate, moved, failing in self._moves(state)
            if rate
            for chance, target in self._settled(moved, failing)
        ]
        for timer, (number, _, jump) in enumerate(self._jumps):
            if (value := jump.get(state.values[number])) is not None:
                moved = state._replace(values=replaced(state.values, number, value))
                moves += [(target, chance, timer) for chance, target in self._settled(moved)]
        return Ways(moves)


def _calls_no_crew(unit: int) -> Callable[[TieState], bool]:
    return lambda state: state.values[unit] != FAILED
