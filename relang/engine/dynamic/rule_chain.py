"""The chain of a tie under any rules, if its leaves and timers have constant rates.

A state has the value of each leaf and the situation of each rule. After an event the rules react, innermost first,
until each has seen its inputs as they are. The states passed on the way take no time and are left out, as are the
vanishing markings of a generalised stochastic Petri net (Ajmone Marsan, Conte and Balbo 1984, ACM TOCS 2).
Alike units are counted only if their roles are given, so this is also the reference for the counted chains.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import cache

import numpy as np

from relang.basics.caching import cached_property
from relang.engine.dynamic.automaton import START, Automaton, Situation, Step
from relang.engine.dynamic.dependent_groups import Tie, agers, menders
from relang.engine.dynamic.exploration import (
    Behaviour,
    NotMarkov,
    Reached,
    TieProcess,
    TooManyStates,
    as_views,
    replaced,
)
from relang.engine.dynamic.fewest_states import fewest_states
from relang.engine.dynamic.pools import Pools, TieState
from relang.engine.dynamic.rule import Flags
from relang.engine.dynamic.shock_rule import PacedShock
from relang.engine.dynamic.standby_rule import standby_rule
from relang.engine.laws.alternating_renewal import Renewed
from relang.engine.laws.timed_chain import TimedChain
from relang.expressions.evaluate import evaluate
from relang.expressions.graph import Expr, walk
from relang.expressions.operations import Op
from relang.lifetimes.fixed import is_instant
from relang.limits import limit
from relang.solvers.ctmc import Chain

WORKING, FAILED = 0, 1
_Units = tuple[int, ...]  # by their numbers among the leaves
_AT_ONCE = 1e30  # times the fastest other rate


def rate_if_repaired_at_once(leaf: Expr) -> float | None:
    if leaf.op is Op.UNIT and isinstance(law := leaf.data.law, Renewed) and is_instant(law.repair):
        return law.life.constant_rate()
    return None


class RuleChain:
    """`users_of` and `role` describe the whole expression that the tie is in."""

    _stress: Mapping[Expr, float] = {}  # on groups; a leaf has its own in its behaviour

    def __init__(
        self, tie: Tie, users_of: Mapping[Expr, list[Expr]], role: Mapping[Expr, Hashable] | None = None
    ) -> None:
        self._tie, self._users, self._role = tie, users_of, role
        self._takes_instants = not all(map(standby_rule, tie.groups))  # standby and crews have other methods for them
        self._groups = [Expr(Op.RULE, tuple(units), crewed) for crewed, units in tie.crews] + tie.groups
        self._group_number = {group: g for g, group in enumerate(self._groups)}
        self._leaf_number = {leaf: number for number, leaf in enumerate(tie.leaves)}
        self._behaviours = [self._behaviour(leaf) for leaf in tie.leaves]
        self._automata = [Automaton(group.data.rule, len(group.args)) for group in self._groups]
        self._timer_rates = [self._rates_of_timers(g) for g in range(len(self._groups))]
        self._readers = [[self._reader(member) for member in group.args] for group in self._groups]
        shocks = [group.args for group in tie.groups if isinstance(group.data.rule, PacedShock)]
        self._victims = {trigger: [self._leaf_number[unit] for unit in units] for *units, trigger in shocks}
        self._agers, self._menders = agers(self._groups), menders(self._groups)

    @cached_property
    def _pools(self) -> Pools:
        role, leaves = self._role, enumerate(self._tie.leaves)
        kinds = {leaf: leaf if role is None else (role.get(leaf), self._kind(number)) for number, leaf in leaves}
        held = {group for group in self._tie.groups if any(user.op is Op.HOLDS for user in self._users[group])}
        return Pools(kinds, self._groups, self._automata, held)

    def _kind(self, leaf: int) -> Hashable:
        """Equal for leaves that behave alike."""
        return self._behaviours[leaf]

    def fewest_states(self) -> int:
        """Or ways of starting, which are not counted by pools."""
        stay_down = [one.rate > 0 and one.repair_rate < math.inf for one in self._behaviours]
        pools = [[self._tie.leaves[unit] for unit in units] for units in self._pools.sets() if stay_down[units[0]]]
        return max(fewest_states(self._groups, pools), math.prod(len(one.start) for one in self._behaviours))

    def until_down(self, top: Expr, most: int) -> Chain:
        """As far as the states in which `top` is down, which become the last one. It must read only this tie."""
        is_up = self._reader(top)
        chain, states = self._searched(most, is_up)
        return chain.stopped_outside(np.array([is_up(state) for state in states]))

    def views(self, solved: dict[Hashable, TieProcess]) -> dict[Expr, Expr]:
        """What to put in place of each node of the tie. Alike ties share one chain, by way of `solved`."""
        if (key := self._key()) not in solved:
            solved[key] = self._explored(limit("joint_states"))
        process, values = solved[key], {}
        for leaf, column in zip(self._tie.leaves, process.values.T, strict=True):
            if leaf.op is Op.UNIT:
                values[leaf] = column == WORKING
            else:
                values |= {view: view.data[column] for view in self._users.get(leaf, ())}
        for group in self._tie.groups:
            g = self._group_number[group]
            values[group] = process.are_up[g]
            values |= {user: process.holding[g][:, user.data] for user in self._users[group] if user.op is Op.HOLDS}
        return as_views(process, self._tie, values)

    def _key(self) -> Hashable:
        """Equal for ties with equal rules over the same functions of leaves that behave alike."""
        order = walk([*self._tie.leaves, *self._groups])[0]
        numbers = {node: number for number, node in enumerate(order)}

        def payload(node: Expr) -> Hashable:
            if node in self._leaf_number:
                return self._behaviours[self._leaf_number[node]]
            if node in self._group_number:
                return self._group_number[node], node.data.rule
            return (node.data.tobytes(),) if node.op is Op.VIEW else (node.data,)

        nodes = tuple((node.op, payload(node), *(numbers[arg] for arg in node.args)) for node in order)
        return RuleChain, nodes, self._pools.key()

    def _behaviour(self, leaf: Expr) -> Behaviour:
        if self._takes_instants and (rate := rate_if_repaired_at_once(leaf)) is not None:
            return Behaviour(((WORKING, 1.0),), rate, math.inf)
        return Behaviour.of(leaf)

    @cached_property
    def _at_once(self) -> float:
        """The rate of an instant repair. The outage before it must be a state, in order to count as a failure."""
        rates = [rate for one in self._behaviours for rate in (one.rate, one.repair_rate) if rate < math.inf]
        return _AT_ONCE * (max(itertools.chain(rates, *self._timer_rates)) or 1.0)

    def _on_failure(self, unit: int) -> int:
        """Its value once it has failed. In any other than `FAILED`, it is down and not repaired at a rate."""
        return FAILED

    def _rates_of_timers(self, g: int) -> list[float]:
        rates = [timer.constant_rate() for timer in self._automata[g].timers]
        if None in rates:
            raise NotMarkov(self._groups[g])
        return [rate or 0.0 for rate in rates]

    def _situation(self, state: TieState, g: int) -> Situation:
        return self._automata[g].situations[state.situations[g]]

    def _reader(self, member: Expr) -> Callable[[TieState], bool]:
        """Whether the member is up in a state."""
        if member.op is Op.UNIT:
            number = self._leaf_number[member]
            return lambda state: state.values[number] == WORKING
        inside = walk([member], self._group_number)[0]
        read = [node for node in inside if node.op in (Op.UNIT, Op.VIEW, Op.RULE, Op.HOLDS)]

        @cache
        def is_up(readings: tuple[float, ...]) -> bool:
            return bool(evaluate([member], dict(zip(read, readings, strict=True)))[0])

        return lambda state: is_up(tuple([self._reading(node, state) for node in read]))

    def _reading(self, node: Expr, state: TieState) -> float:
        if node.op is Op.UNIT:
            return state.values[self._leaf_number[node]] == WORKING
        if node.op is Op.RULE:
            return self._situation(state, self._group_number[node]).is_up
        if node.op is Op.HOLDS:
            return self._situation(state, self._group_number[node.args[0]]).holds[int(node.data)]
        value: float = node.data[state.values[self._leaf_number[node.args[0]]]]
        return value

    def _explored(self, most: int) -> TieProcess:
        if (fewest := self.fewest_states()) > most:
            raise TooManyStates(min(fewest, 10**300))
        return self._process(*self._searched(most, lambda state: True))

    def _searched(self, most: int, goes_on: Callable[[TieState], bool]) -> tuple[Chain, list[TieState]]:
        reached: Reached[TieState] = Reached(most)
        in_order = self._pools.in_order if self._pools.pools else lambda state: state
        if (starts := math.prod(len(behaviour.start) for behaviour in self._behaviours)) > most:
            raise TooManyStates(starts)
        first = [
            (reached.number(in_order(state)), weight * chance)
            for weight, start in self._starts()
            for chance, state in self._settled(start)
        ]
        transitions = [
            (source, reached.number(in_order(target)), rate * chance)
            for source, state in enumerate(reached.states)
            if goes_on(state)
            for rate, moved, failing in self._moves(state)
            if rate
            for chance, target in self._settled(moved, failing)
        ]
        return Chain.of(transitions, reached.distribution(first)), reached.states

    def _process(self, chain: Chain | TimedChain, states: Sequence[TieState]) -> TieProcess:
        situations = [[self._situation(state, g) for state in states] for g in range(len(self._groups))]
        return TieProcess(
            chain,
            np.array([state.values for state in states]),
            [np.array([one.is_up for one in of_group]) for of_group in situations],
            [np.array([one.holds for one in of_group]) for of_group in situations],
        )

    def _starts(self) -> Iterator[tuple[float, TieState]]:
        for draws in itertools.product(*(behaviour.start for behaviour in self._behaviours)):
            values = tuple(value for value, _ in draws)
            yield math.prod(chance for _, chance in draws), TieState(values, (START,) * len(self._groups))

    def _moves(self, state: TieState) -> list[tuple[float, TieState, _Units]]:
        """Each event's rate, the state just after it, and the units that are to fail by it."""
        moves = list(self._events(state))
        return [(self._at_once, moved, ()) for rate, moved, _ in moves if rate == math.inf] or moves

    def _events(self, state: TieState) -> Iterator[tuple[float, TieState, _Units]]:
        situations = [self._situation(state, g) for g in range(len(self._groups))]
        ageing = self._ageing(situations)
        for number, count in self._pools.movers(state):
            leaf, behaviour = self._tie.leaves[number], self._behaviours[number]
            value, pace = state.values[number], ageing.get(leaf, 1.0)
            if leaf.op is Op.SOURCE:
                moves = behaviour.moves[value]
                if pace != 1 and any(behaviour.moves):  # which of its moves are ageing is not known
                    raise NotMarkov(leaf)
            elif leaf in self._victims:  # it has no memory, and so need not be down on the way
                if struck := tuple(unit for unit in self._victims[leaf] if state.values[unit] == WORKING):
                    yield behaviour.rate * pace, state, struck
                continue
            elif value == WORKING:
                moves = ((self._on_failure(number), behaviour.rate * pace),)
            elif value == FAILED:
                mending = math.prod(situations[g].mending[i] for g, i in self._menders.get(leaf, ()))
                moves = ((WORKING, mending and behaviour.repair_rate * mending),)
            else:
                continue
            for target, rate in moves:
                yield count * rate, TieState(replaced(state.values, number, target), state.situations), ()
        for g, rates in enumerate(self._timer_rates):
            for timer, rate in enumerate(rates):
                if situations[g].running[timer]:
                    for step in self._automata[g].after_timer(state.situations[g], timer):
                        yield rate * step.chance, *self._after(state, g, step)

    def _ageing(self, situations: Sequence[Situation]) -> dict[Expr, float]:
        """A part ages at the pace of the fastest member that it lies directly in."""
        paces: dict[Expr, float] = {}
        for part in (*reversed(self._groups), *self._tie.leaves):
            if members := self._agers.get(part):
                paces[part] = max(situations[g].ageing[i] * paces.get(self._groups[g], 1.0) for g, i in members)
            if part in self._stress:
                paces[part] = paces.get(part, 1.0) * self._stress[part]
        return paces

    def _settled(self, moved: TieState, failing: _Units = ()) -> Iterator[tuple[float, TieState]]:
        """The states, with their chances, in which no rule has anything left to react to and no unit is `failing`."""
        pending = [(1.0, moved, failing, 0)]
        while pending:
            chance, state, failing, g = pending.pop()
            if g < len(self._groups):
                up: Flags = tuple([is_up(state) for is_up in self._readers[g]])
                for step in self._automata[g].after_change(state.situations[g], up):
                    after, fails = self._after(state, g, step)
                    pending.append((chance * step.chance, after, failing + fails, g + 1))
            elif failing:
                value = state.values[failing[0]] or self._on_failure(failing[0])
                after = state._replace(values=replaced(state.values, failing[0], value))
                pending.append((chance, after, failing[1:], 0))
            else:
                yield chance, state

    def _after(self, state: TieState, g: int, step: Step) -> tuple[TieState, _Units]:
        """The state once a rule has taken the step, and the units that are to fail by it."""
        fails = tuple(self._leaf_number[self._groups[g].args[i]] for i in step.fails)
        return TieState(state.values, replaced(state.situations, g, step.target)), fails
