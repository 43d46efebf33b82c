"""The reactions of rules, written into the event loop's tables as it first needs each."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence

from relang.engine.dynamic.automaton import Automaton, Situation, Step
from relang.engine.dynamic.rule import Flags, Rule
from relang.limits import limit, past_limit
from relang.solvers.discrete_event.model import FIRST_OUTCOME, NONE, Machine, Work


class Reactions:
    """`rules` are by the numbers of their nodes. The tables are a cache, and are emptied when they are full."""

    def __init__(self, rules: Mapping[int, Rule[Hashable]], machine: Machine, work: Work) -> None:
        self._rules, self._machine, self._work = rules, machine, work
        self._automata: dict[tuple[Rule[Hashable], int], Automaton[Hashable]] = {}
        self._rows: dict[Hashable, int] = {}
        self._reserved = len(machine.members) + len(machine.clocks)  # effects of the outcomes that stop a history
        self._next_outcome, self._next_effect = FIRST_OUTCOME, self._reserved

    def first_outcome(self, node: int, up: Flags) -> int:
        """The row at which the node's reaction to these inputs, or to the timer that has expired, begins."""
        kind = self._rules[node], len(up)
        if kind not in self._automata:
            self._automata[kind] = Automaton(*kind)
        automaton, now = self._automata[kind], self._work.rules[self._machine.nodes[node].detail]
        situation, timer = int(now.situation), int(now.expired)
        if (key := (automaton, situation, timer, up)) not in self._rows:
            steps = automaton.after_change(situation, up) if timer == NONE else automaton.after_timer(situation, timer)
            if automaton.size > limit("joint_states"):
                raise past_limit("joint_states", "the number of states in which this simulation has met one block")
            self._rows[key] = self._written(steps, automaton.situations, max(len(up), len(automaton.timers)))
        return self._rows[key]

    def _written(self, steps: Sequence[Step], situations: Mapping[int, Situation], width: int) -> int:
        if not self._has_room(len(steps), width):
            self._empty()
        if not self._has_room(len(steps), width):
            raise ValueError(f"a rule reacts in {len(steps):,} ways at once, which is too many to simulate")
        first = self._next_outcome
        for count, step in enumerate(steps, 1):
            target, outcome = situations[step.target], self._work.outcomes[self._next_outcome]
            outcome.chance, outcome.has_next = step.chance, count < len(steps)
            outcome.situation, outcome.is_up, outcome.first_effect = step.target, target.is_up, self._next_effect
            self._write_effects(target, step.fails, width)
            self._next_outcome += 1
            self._next_effect += width
        return first

    def _write_effects(self, target: Situation, fails: tuple[int, ...], width: int) -> None:
        columns = {
            "ageing": target.ageing,
            "mending": target.mending,
            "holds": target.holds,
            "fails": [i in fails for i in range(width)],
            "is_running": target.running,
        }
        for name, column in columns.items():
            self._work.effects[name][self._next_effect : self._next_effect + len(column)] = column

    def _has_room(self, outcomes: int, width: int) -> bool:
        fits = self._next_outcome + outcomes <= len(self._work.outcomes)
        return fits and self._next_effect + outcomes * width <= len(self._work.effects)

    def _empty(self) -> None:
        self._rows.clear()
        self._work.memo["key"][:] = 0
        self._next_outcome, self._next_effect = FIRST_OUTCOME, self._reserved
