"""A simulated system as it stands on paper: plain logic over signals, each true while some part is as usual.

It only guides the simulation of rare events, so it may be rough where the system is more than logic.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np

from relang.basics.dimensions import Array
from relang.engine.dynamic.dependent_groups import Surrogate, leaves_of
from relang.engine.dynamic.group_rules import Coverage
from relang.engine.dynamic.mission_rule import mission_rule
from relang.engine.dynamic.rule import Flags, Rule
from relang.engine.dynamic.standby_rule import StandbyRule, standby_rule
from relang.engine.laws.base import Static
from relang.engine.simulation.compile import Assembly
from relang.expressions.evaluate import evaluate
from relang.expressions.graph import FALSE, TRUE, Expr, at_least, const, is_boolean, rewrite, values_by_state
from relang.expressions.operations import Op
from relang.solvers.ctmc import Chain
from relang.solvers.discrete_event.model import NONE

_MOST_RULED = 10  # inputs of a rule whose table is worked out
_MOST_BROKEN = 6  # spares in one search
_MUCH_LONGER = 4
_MOST_STEPS = 6  # on each side of a chain's usual value


class UnitDown(NamedTuple):
    clock: int
    is_held_up: bool = False  # as it would be if slow repairs had all its crews


class ChainAmong(NamedTuple):
    clock: int
    chain: Chain
    states: Array  # whether each is unusual


class Aftermath(NamedTuple):
    """What follows, with this `chance`, each failure among these units of a group, `share` of which are in service.

    A pause has a `length`, and the group's `node` shows it. Spares that the switch breaks are seen as failed units.
    """

    clocks: Sequence[int]
    share: float
    chance: float = 1.0
    length: float | None = None
    node: int = NONE


Unusual: TypeAlias = UnitDown | ChainAmong | Aftermath


class Sketch:
    """`root` is true while the watched value is `usual`. Its leaves are the keys of `signals`."""

    def __init__(self, assembly: Assembly) -> None:
        self.signals: dict[Expr, Unusual] = {}
        self._assembly = assembly
        self._number = {node: number for number, node in enumerate(assembly.order)}
        self._members: dict[Expr, tuple[Expr, ...]] = {}
        self._of_chains: dict[Hashable, Expr] = {}
        self._slow, self._of_units = slow_to_repair(assembly), dict[int, Expr]()
        self._has_time: dict[int, Expr] = {}
        (value,) = rewrite([assembly.root], self._on_paper)
        self.usual, worst = (
            float(evaluate([value], dict.fromkeys(self.signals, np.bool_(is_usual)))[0]) for is_usual in (True, False)
        )
        self.gap = 1.0  # about how far the value may stray
        if is_boolean(value):
            self.root = value if self.usual else Expr(Op.NOT, (value,))
        else:
            self.root = Expr(Op.EQ, (value, const(self.usual)))
            self.gap = gap if 0 < (gap := abs(worst - self.usual)) < np.inf else 1.0

    def _signal(self, meaning: Unusual) -> Expr:
        leaf = Expr(Op.UNIT, (), Surrogate(Static(0.5, 0.5), None))
        self.signals[leaf] = meaning
        return leaf

    def _clock(self, leaf: Expr) -> int:
        return int(self._assembly.machine.parts[self._number[leaf]].clock)

    def _on_paper(self, node: Expr, args: tuple[Expr, ...]) -> Expr | None:
        if node.op is Op.UNIT:
            return self._of_unit(self._clock(node))
        if node.op is Op.STOPPED:
            return FALSE
        if node.op in (Op.VIEW, Op.READING):
            return self._of_chain(node.args[0], values_by_state(node))
        if node.op is Op.RULE:
            self._members[node] = args
            rule = standby_rule(node)
            return self._of_standby(node, rule, args) if rule else self._of_rule(node, node.data.rule, args)
        if node.op is Op.HOLDS:
            members, rule = self._members[node.args[0]], standby_rule(node.args[0])
            is_taken = at_least(rule.k, members[: node.position]) if rule else FALSE
            return Expr(Op.AND, (members[node.position], Expr(Op.NOT, (is_taken,))))
        if node.op is Op.GE and args[1].op is Op.CONST:
            return _meeting(*args)
        return None

    def _of_unit(self, c: int) -> Expr:
        clock = self._assembly.machine.clocks[c]
        if clock.life < 0 and clock.starts_failed in (0, 1):
            return FALSE if clock.starts_failed else TRUE
        if c not in self._of_units:
            self._of_units[c] = self._signal(UnitDown(c))
        slow = self._slow.get(int(clock.crew))
        if not slow or c in slow:
            return self._of_units[c]
        is_prompt = Expr(Op.OR, (self._crew_has_time(int(clock.crew)), self._signal(UnitDown(c, is_held_up=True))))
        return Expr(Op.AND, (self._of_units[c], is_prompt))

    def _crew_has_time(self, crew: int) -> Expr:
        if crew not in self._has_time:
            slow, size = self._slow[crew], int(self._assembly.machine.crews[crew].size)
            self._has_time[crew] = at_least(len(slow) - size + 1, tuple(map(self._of_unit, slow)))
        return self._has_time[crew]

    def _of_chain(self, source: Expr, values: Array) -> Expr:
        """A number is its usual value but for a few steps each way."""
        chain, c = source.data.process.chain, self._clock(source)
        usual = values[chain.start.argmax()]

        def stays_out_of(states: Array) -> Expr:
            if (key := (c, states.tobytes())) not in self._of_chains:
                self._of_chains[key] = self._signal(ChainAmong(c, chain, states))
            return self._of_chains[key]

        if values.dtype == bool:
            signal = stays_out_of(values != usual)
            return signal if usual else Expr(Op.NOT, (signal,))
        value = const(float(usual))
        for side in (1, -1):
            levels = side * np.unique(side * values[side * values > side * usual])
            picked = np.linspace(len(levels) - 1, 0, min(len(levels), _MOST_STEPS)).round().astype(int)
            for level in levels[picked[::-1]].tolist():
                value = Expr(Op.WHERE, (stays_out_of(side * values >= side * level), value, const(float(level))))
        return value

    def _of_standby(self, node: Expr, rule: StandbyRule, members: tuple[Expr, ...]) -> Expr:
        needs, share = [at_least(rule.k, members)], rule.k / len(members)
        if rule.switch == 1 and not rule.switching:
            return needs[0]
        clocks = [self._clock(leaf) for leaf in leaves_of(node) if leaf.op is Op.UNIT]
        for broken in range(1, min(len(members) - rule.k, _MOST_BROKEN) + 1) if rule.switch < 1 else ():
            is_spared = self._signal(Aftermath(clocks, share, (1 - rule.switch) ** broken))
            needs.append(Expr(Op.OR, (is_spared, at_least(rule.k + broken + 1, members))))
        if rule.switching:
            needs.append(self._signal(Aftermath(clocks, share, 1.0, rule.switching, self._number[node])))
        return Expr(Op.AND, tuple(needs))

    def _of_coverage(self, node: Expr, rule: Coverage, members: tuple[Expr, ...]) -> Expr:
        if rule.coverage == 1:
            return at_least(rule.k, members)
        clocks = [self._clock(leaf) for leaf in leaves_of(node) if leaf.op is Op.UNIT]
        is_covered = self._signal(Aftermath(clocks, 1.0, 1 - rule.coverage))
        return Expr(Op.AND, (at_least(rule.k, members), Expr(Op.OR, (is_covered, Expr(Op.AND, members)))))

    def _of_rule(self, node: Expr, rule: Rule[Hashable], members: tuple[Expr, ...]) -> Expr:
        @cache
        def by_cases(outcomes: Flags) -> Expr:
            """The first half of the outcomes is for a first member that is down."""
            if len(set(outcomes)) == 1:
                return TRUE if outcomes[0] else FALSE
            half, member = len(outcomes) // 2, members[len(members) + 1 - len(outcomes).bit_length()]
            if_down, if_up = by_cases(outcomes[:half]), by_cases(outcomes[half:])
            return Expr(Op.OR, (Expr(Op.AND, (member, if_up)), Expr(Op.AND, (Expr(Op.NOT, (member,)), if_down))))

        if isinstance(rule, Coverage):
            return self._of_coverage(node, rule, members)
        if mission_rule(node):  # once it has failed it stays so, whatever is repaired
            goes_on = self._signal(Aftermath((), 0.0, length=np.inf, node=self._number[node]))
            return Expr(Op.AND, (*members, goes_on))
        if len(members) > _MOST_RULED:
            return Expr(Op.OR, members) if (enough := rule.could_be_up(members)) is FALSE else enough
        cases = [tuple(map(bool, case)) for case in np.ndindex((2,) * len(members))]
        return by_cases(tuple(rule.is_up(rule.nominal(up), up) for up in cases))


def slow_to_repair(assembly: Assembly) -> dict[int, list[int]]:
    """For each crew whose repairs differ much in length, the clocks of the units with the longer ones."""
    clocks, slow = assembly.machine.clocks, {}
    for crew in range(len(assembly.machine.crews)):
        served = np.flatnonzero((clocks["crew"] == crew) & (clocks["repair"] != NONE))
        laws, places = np.unique(clocks["repair"][served], return_inverse=True)
        lengths = np.array([assembly.laws[law].inverse(np.array([2.0]))[0] for law in laws])[places]
        if (taking_time := lengths[lengths > 0]).size and lengths.max() > _MUCH_LONGER * taking_time.min():
            slow[crew] = served[lengths > np.sqrt(taking_time.min() * lengths.max())].tolist()
    return slow


def _meeting(level: Expr, demand: Expr) -> Expr:
    """Parts in series each meet the demand, so that they can be taken one at a time."""
    needs, pending = [], [level]
    while pending:
        if (part := pending.pop()).op is Op.MIN:
            pending += part.args
        elif part.op is Op.GATED and demand.value > 0 and is_boolean(part.args[0]):
            needs.append(part.args[0])
            pending.append(part.args[1])
        else:
            needs.append(Expr(Op.GE, (part, demand)))
    return Expr(Op.AND, tuple(needs))
