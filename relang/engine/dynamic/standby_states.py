"""The states of the counted chain: the fast path for ties under `StandbyRule` and `CrewRule` alone.

Interchangeable units form a pool, of which only the number that has failed is kept. That is an exact lumping of the
chain that tells them apart (Kemeny and Snell, Finite Markov Chains, section 6.3), and is built without that chain.
Alike blocks that are neighbours in a standby group are twins, and are kept sorted. Only the search for a spare looks at
their order, so that is exact as long as no search has to choose between twins in different states. Every search checks.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from relang.engine.dynamic.crew_rule import CrewRule
from relang.engine.dynamic.exploration import Reached, TooManyStates, Weighted, replaced
from relang.engine.dynamic.standby_rule import StandbyRule

Within = tuple[tuple[int, int], ...]  # the group and the run of each member that a part lies directly in
Draws = list[tuple[dict[int, int], float]]  # the values that some cells may start with, and the chance of each
Slots = tuple[int, int]  # how many of a run hold a slot, and how many are entering one
_MOST_SERVED, _LONGEST_WAIT, _LOG_HOPELESS = 30, 20, 17.0  # beyond these, queues are not counted


class Cell(NamedTuple):
    """A pool of two-state units or, if it has `moves`, one chain that runs by itself."""

    size: int
    start: Weighted
    rate: float
    repair_rate: float
    moves: tuple[Weighted, ...]
    crew: int | None
    within: Within


class Run(NamedTuple):
    """Neighbours among the members of a standby group: a pool of units, or one block over some cells."""

    size: int
    pool: int | None
    cells: tuple[int, ...] = ()
    works: Callable[[Counts, Sequence[bool]], bool] | None = None  # given also which inner groups are up


class Group(NamedTuple):
    rule: StandbyRule
    runs: tuple[Run, ...]
    within: Within
    twins: tuple[tuple[int, ...], ...] = ()  # sets of runs that are alike blocks, whose parts nothing else depends on


class Crew(NamedTuple):
    rule: CrewRule
    pools: tuple[int, ...]  # in listed order


class Counts(NamedTuple):
    """A state of the chain."""

    cells: tuple[int, ...]  # how many of a pool have failed, or a chain's state
    slots: tuple[tuple[Slots, ...], ...]  # by group and run
    queues: tuple[tuple[int, ...], ...]  # for each crew that does not pre-empt, the pools of the failed units in order

    def with_slots(self, group: int, run: int, holding: int, entering: int) -> Counts:
        of_group = replaced(self.slots[group], run, (holding, entering))
        return Counts(self.cells, replaced(self.slots, group, of_group), self.queues)

    def held(self, group: int) -> int:
        return sum([holding for holding, _ in self.slots[group]])

    def taken(self, group: int) -> int:
        return sum(map(sum, self.slots[group]))


class Explored(NamedTuple):
    states: list[Counts]
    transitions: list[tuple[int, int, float]]
    start: list[float]


_Move = tuple[float, Counts, int | None]  # a rate, the state just after the event, and the group with a slot to fill
_Unsettled = tuple[float, Counts, tuple[int, ...]]  # a chance, a state, and the searches under way in each group


class _OrderMatters(Exception):
    def __init__(self, group: int, twins: tuple[int, ...]) -> None:
        self.group, self.twins = group, twins


class Counting:
    """Standby groups are listed innermost first."""

    def __init__(self, cells: Sequence[Cell], groups: Sequence[Group], crews: Sequence[Crew]) -> None:
        self.cells, self.groups, self.crews = cells, list(groups), crews

    def explore(self, most: int) -> Explored:
        """Twins whose order turns out to matter are told apart, and the search for states begins again."""
        while True:
            try:
                return self._explored(most)
            except _OrderMatters as found:
                group = self.groups[found.group]
                others = tuple(twins for twins in group.twins if twins != found.twins)
                self.groups[found.group] = group._replace(twins=others)

    def _explored(self, most: int) -> Explored:
        if (least := self.fewest_states()) > most:
            raise TooManyStates(least)
        reached: Reached[Counts] = Reached(most)

        @cache  # many states have a move that ends alike
        def outcomes(moved: Counts, vacated: int | None) -> list[tuple[float, int]]:
            return [(chance, reached.number(target)) for chance, target in self.settled(moved, vacated)]

        first = [(reached.number(state), chance) for chance, state in self.starts()]
        transitions = [
            (source, target, rate * chance)
            for source, state in enumerate(reached.states)
            for rate, moved, vacated in self.moves(state)
            if rate
            for chance, target in outcomes(moved, vacated)
        ]
        return Explored(reached.states, transitions, reached.distribution(first))

    # The size of the chain

    def fewest_states(self) -> float:
        """A lower bound, so that a hopeless chain is refused at once."""
        variety = [self._variety(cell) for cell in self.cells]
        log_count = sum(map(math.log, variety))
        for group in self.groups:
            for twins in group.twins:
                of_one = math.prod(variety[cell] for cell in group.runs[twins[0]].cells)
                multisets = math.comb(of_one + len(twins) - 1, len(twins))
                log_count += math.log(multisets) - len(twins) * math.log(of_one)
        for crew in self.crews:
            if not crew.rule.pre_emptive:
                sizes = [variety[pool] - 1 for pool in crew.pools]
                log_orders = math.lgamma(sum(sizes) + 1)
                log_alike = sum(math.lgamma(size + 1) for size in [*sizes, crew.rule.crews])
                log_count = max(log_count, log_orders - log_alike)
                if len(sizes) > 1 and log_count < _LOG_HOPELESS:
                    log_count = max(log_count, math.log(self._queues(crew)))
        return max(1.0, math.exp(min(log_count, 600)) * (1 - 1e-9))

    def _queues(self, crew: Crew) -> float:
        """How many there can be of up to `_LONGEST_WAIT` units, besides those under repair, who are in no order."""
        served = min(crew.rule.crews, _MOST_SERVED)
        ways = np.eye(1, (served + 1) * (_LONGEST_WAIT + 1)).reshape(served + 1, -1)  # over the waiting's factorial
        for size in (self._variety(self.cells[pool]) - 1 for pool in crew.pools):
            before, ways = ways, np.zeros(ways.shape)
            for busy, waiting in itertools.product(range(min(size, served) + 1), range(min(size, _LONGEST_WAIT) + 1)):
                if busy + waiting <= size:
                    ways[busy:, waiting:] += before[: -busy or None, : -waiting or None] / math.factorial(waiting)
        orders = [math.factorial(waiting) * (served == crew.rule.crews) for waiting in range(1, _LONGEST_WAIT + 1)]
        return float(ways[:, 0].sum() + ways[-1, 1:] @ orders)

    def _variety(self, cell: Cell) -> int:
        """How many values a cell is sure to take, whatever those of the others are."""
        if any(not self.groups[group].rule.switch for group, _ in cell.within):
            return 1
        return cell.size + 1 if cell.rate and self._always_ages(cell.within) else len(cell.start)

    def _always_ages(self, within: Within) -> bool:
        groups = [self.groups[group] for group, _ in within]
        return all(group.rule.dormancy and self._always_ages(group.within) for group in groups)

    # The start

    def starts(self) -> Iterator[tuple[float, Counts]]:
        slots = tuple(map(_first_slots, self.groups))
        for choice in itertools.product(*self._independent_draws(slots)):
            values = {cell: value for some, _ in choice for cell, value in some.items()}
            cells = tuple(values[cell] for cell in range(len(self.cells)))
            for chance, settled in self.settled(Counts(cells, slots, ((),) * len(self.crews)), None):
                yield chance * math.prod(weight for _, weight in choice), settled

    def _independent_draws(self, slots: Sequence[Sequence[Slots]]) -> list[Draws]:
        """Twins that all start in slots, or all as spares, draw together, and every other cell by itself."""
        together = [
            [group.runs[run].cells for run in runs]
            for group, slots_of in zip(self.groups, slots, strict=True)
            for twins in group.twins
            for _, runs in itertools.groupby(twins, slots_of.__getitem__)
        ]
        twinned = {cell for twins in together for cells in twins for cell in cells}
        alone = [[(cell,)] for cell in range(len(self.cells)) if cell not in twinned]
        return [self._unordered_draws(twins) for twins in together + alone]

    def _unordered_draws(self, twins: Sequence[tuple[int, ...]]) -> Draws:
        """The multinomial distribution of how alike sets of cells start."""
        of_one = list(itertools.product(*(self.cells[cell].start for cell in twins[0])))
        draws: Draws = []
        for picks in itertools.combinations_with_replacement(of_one, len(twins)):
            starts = dict(zip(itertools.chain(*twins), itertools.chain(*picks), strict=True))
            orders = math.factorial(len(twins)) // math.prod(map(math.factorial, Counter(picks).values()))
            weights = [weight for _, weight in starts.values()]
            # Among a thousand twins, either factor can be beyond the range of a float.
            chance = math.prod(weights) if orders == 1 else math.exp(math.log(orders) + sum(map(math.log, weights)))
            draws.append(({cell: value for cell, (value, _) in starts.items()}, chance))
        return draws

    # Events

    def moves(self, state: Counts) -> Iterator[_Move]:
        for c, (cell, value) in enumerate(zip(self.cells, state.cells, strict=True)):
            if cell.moves:
                for target, rate in cell.moves[value]:
                    yield rate, state._replace(cells=replaced(state.cells, c, target)), None
                continue
            if value < cell.size and cell.rate:
                yield from self._failures(state, c)
            if value and cell.repair_rate and (busy := self.under_repair(state, c)):
                yield busy * cell.repair_rate, self.with_failed(state, c, -1), None
        for g, group in enumerate(self.groups):
            for run, (holding, entering) in enumerate(state.slots[g]):
                if entering:
                    yield entering / group.rule.switching, state.with_slots(g, run, holding + 1, entering - 1), None

    def _failures(self, state: Counts, pool: int) -> Iterator[_Move]:
        """Where the pool is a run of members, it matters whether a holder fails, an incoming unit or a spare."""
        cell, failed = self.cells[pool], self.with_failed(state, pool, 1)
        working = cell.size - state.cells[pool]
        g, run = cell.within[0] if cell.within else (0, 0)
        if cell.size == 1 or not cell.within or self.groups[g].runs[run].pool != pool:
            yield working * cell.rate * self._pace(cell.within, state), failed, None
            return
        group, (holding, entering) = self.groups[g], state.slots[g][run]
        rate = cell.rate * self._pace(group.within, state)
        yield holding * rate, failed.with_slots(g, run, holding - 1, entering), g
        yield entering * rate, failed.with_slots(g, run, holding, entering - 1), g
        yield (working - holding - entering) * group.rule.dormancy * rate, failed, None

    def _pace(self, within: Within, state: Counts) -> float:
        """A part ages at the pace of the fastest member that it lies directly in."""
        paces = []
        for g, run in within:
            own = 1.0 if any(state.slots[g][run]) else self.groups[g].rule.dormancy
            paces.append(own * self._pace(self.groups[g].within, state))
        return max(paces, default=1.0)

    def under_repair(self, state: Counts, pool: int) -> int:
        if (number := self.cells[pool].crew) is None:
            return state.cells[pool]
        rule, pools = self.crews[number]
        if not rule.pre_emptive:
            return state.queues[number][: rule.crews].count(pool)
        ahead = sum(state.cells[other] for other in pools[: pools.index(pool)])
        return max(min(state.cells[pool], rule.crews - ahead), 0)

    def with_failed(self, state: Counts, pool: int, more: int) -> Counts:
        """One unit more or less of the pool has failed."""
        cells, number = replaced(state.cells, pool, state.cells[pool] + more), self.cells[pool].crew
        if number is None or self.crews[number].rule.pre_emptive:
            return Counts(cells, state.slots, state.queues)
        queue, served = list(state.queues[number]), self.crews[number].rule.crews
        if more > 0:
            queue.append(pool)
        else:
            queue.remove(pool)
        return Counts(cells, state.slots, replaced(state.queues, number, (*sorted(queue[:served]), *queue[served:])))

    # The search for spares

    def settled(self, state: Counts, vacated: int | None) -> list[tuple[float, Counts]]:
        """The states, with their chances, once every search for a spare has ended."""
        if not self.groups:
            return [(1.0, state)]
        done = []
        pending: list[_Unsettled] = [(1.0, state, tuple(int(g == vacated) for g in range(len(self.groups))))]
        while pending:
            chance, state, searches = pending.pop()
            ups: list[bool] = []
            for g, group in enumerate(self.groups):
                state, spare, lost = self._vacated(state, g, ups)
                searches = replaced(searches, g, 0 if spare is None else searches[g] + lost)
                if spare is not None and state.taken(g) < group.rule.k:
                    self._check_choice(state, g, spare, ups)
                    pending += self._called((chance, state, searches), g, spare)
                    break
                if spare is not None and group.rule.switch_back and (swapped := _switched_back(state, g, spare)):
                    pending.append((chance, swapped, searches))
                    break
                ups.append(state.held(g) == group.rule.k)
            else:
                done.append((chance, self._with_twins_sorted(state)))
        return done

    def _vacated(self, state: Counts, g: int, ups: Sequence[bool]) -> tuple[Counts, int | None, int]:
        """Failed members leave their slots. Also gives the first run with a working spare, and the slots lost."""
        spare, lost = None, 0
        for number, run in enumerate(self.groups[g].runs):
            working = run.works(state, ups) if run.works else run.size - state.cells[run.pool or 0]
            in_slots = sum(state.slots[g][number])
            if in_slots > working:
                state, lost = state.with_slots(g, number, 0, 0), lost + 1
            elif in_slots < working and spare is None:
                spare = number
        return state, spare, lost

    def _check_choice(self, state: Counts, g: int, spare: int, ups: Sequence[bool]) -> None:
        """The spare that is taken must be in the same state as each twin that could have been."""
        group = self.groups[g]
        twins = next((twins for twins in group.twins if spare in twins), ())
        taken = [state.cells[cell] for cell in group.runs[spare].cells]
        for rival in (group.runs[run] for run in twins if run > spare and not any(state.slots[g][run])):
            if [state.cells[cell] for cell in rival.cells] != taken and rival.works and rival.works(state, ups):
                raise _OrderMatters(g, twins)

    def _called(self, before: _Unsettled, g: int, spare: int) -> Iterator[_Unsettled]:
        """What comes of calling a spare to an empty slot."""
        chance, state, searches = before
        rule, (holding, entering) = self.groups[g].rule, state.slots[g][spare]
        if not searches[g]:  # a repaired member takes an empty slot at once
            yield chance, state.with_slots(g, spare, holding + 1, entering), searches
            return
        if rule.switch:
            slots = (holding, entering + 1) if rule.switching else (holding + 1, entering)
            yield chance * rule.switch, state.with_slots(g, spare, *slots), replaced(searches, g, searches[g] - 1)
        if rule.switch < 1:
            broken = self.with_failed(state, self.groups[g].runs[spare].pool or 0, 1)
            yield chance * (1 - rule.switch), broken, searches

    def _with_twins_sorted(self, state: Counts) -> Counts:
        for g, group in enumerate(self.groups):
            for twins in group.twins:
                cells, slots = list(state.cells), list(state.slots[g])
                ranked = sorted((slots[run], [cells[cell] for cell in group.runs[run].cells]) for run in twins)
                for run, (its_slots, values) in zip(twins, reversed(ranked), strict=True):
                    slots[run] = its_slots
                    for cell, value in zip(group.runs[run].cells, values, strict=True):
                        cells[cell] = value
                state = Counts(tuple(cells), replaced(state.slots, g, tuple(slots)), state.queues)
        return state


def _first_slots(group: Group) -> tuple[Slots, ...]:
    """The first k members hold them."""
    slots, empty = [], group.rule.k
    for run in group.runs:
        holding = min(empty, run.size)
        slots.append((holding, 0))
        empty -= holding
    return tuple(slots)


def _switched_back(state: Counts, g: int, spare: int) -> Counts | None:
    """The spare in the slot of the last holder, if that one is listed after it."""
    slots = state.slots[g]
    for last in range(len(slots) - 1, spare, -1):
        holding, entering = slots[last]
        if holding:
            state = state.with_slots(g, last, holding - 1, entering)
            holding, entering = slots[spare]
            return state.with_slots(g, spare, holding + 1, entering)
    return None
