"""The chain of parts that depend on each other through standby slots and repair crews.

Interchangeable units form a pool, of which only the number that has failed is kept. Alike blocks that are neighbours
in a standby group are twins, and are kept sorted. Only the search for a spare looks at their order, so that is exact
as long as no search has to choose between twins in different states. Every search checks this.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from relang.basics.progress import progress

Places = tuple[tuple[int, int], ...]  # (standby, member) for each member that a part is directly in
Draws = list[tuple[dict[int, int], float]]  # the values that some cells may start with, and the chance of each


class Cell(NamedTuple):
    """A pool of two-state units or, if it has `moves`, one chain that runs by itself."""

    size: int
    rate: float
    repair_rate: float
    start: tuple[tuple[int, float], ...]
    crew: int | None
    places: Places
    moves: tuple[tuple[tuple[int, float], ...], ...] = ()


class Member(NamedTuple):
    """A run of members of a standby group: a pool of units, or one block over some cells."""

    size: int
    pool: int | None
    cells: tuple[int, ...] = ()
    works: Callable[[TeamState, Sequence[bool]], bool] | None = None  # given also which inner groups are up


class Slots(NamedTuple):
    k: int
    dormancy: float
    switch: float
    switching: float
    switch_back: bool
    members: tuple[Member, ...]
    places: Places
    twins: tuple[tuple[int, ...], ...] = ()  # runs of alike block members, whose parts nothing else depends on


class Crew(NamedTuple):
    size: int
    pre_emptive: bool
    pools: tuple[int, ...]  # in listed order


class TeamState(NamedTuple):
    cells: tuple[int, ...]  # how many of a pool have failed, or a chain's state
    roles: tuple[tuple[tuple[int, int], ...], ...]  # by group and member: how many hold a slot, and how many enter one
    queues: tuple[tuple[int, ...], ...]


class Explored(NamedTuple):
    states: list[TeamState]
    transitions: list[tuple[int, int, float]]
    start: list[float]


class TooManyStates(Exception):
    def __init__(self, at_least: float) -> None:
        self.at_least = at_least


class _OrderMatters(Exception):
    def __init__(self, group: int, run: tuple[int, ...]) -> None:
        self.group, self.run = group, run


def _with(items: tuple, place: int, item: object) -> tuple:  # type: ignore[type-arg]
    return (*items[:place], item, *items[place + 1 :])


class Team:
    """Standby groups are listed innermost first."""

    def __init__(self, cells: Sequence[Cell], standbys: Sequence[Slots], crews: Sequence[Crew]) -> None:
        self.cells, self.standbys, self.crews = cells, list(standbys), crews

    def explore(self, most: int) -> Explored:
        """Twins whose order turns out to matter are told apart, and the search for states begins again."""
        while True:
            try:
                return self._explored(most)
            except _OrderMatters as found:
                group = self.standbys[found.group]
                self.standbys[found.group] = group._replace(twins=tuple(r for r in group.twins if r != found.run))

    def _explored(self, most: int) -> Explored:
        if (least := self.fewest_states()) > most:
            raise TooManyStates(least)
        numbers: dict[TeamState, int] = {}
        states: list[TeamState] = []

        def number(state: TeamState) -> int:
            if (found := numbers.setdefault(state, len(states))) == len(states):
                states.append(state)
                if len(states) > most:
                    raise TooManyStates(len(states))
                if not len(states) % 5000:
                    progress(f"joint chain: {len(states):,} states")
            return found

        @cache  # many states have a move that ends alike
        def outcomes(moved: TeamState, vacated: int | None) -> list[tuple[float, int]]:
            return [(chance, number(target)) for chance, target in self._settled(moved, vacated)]

        first = [(number(state), chance) for chance, state in self._starts()]
        transitions = [
            (source, target, rate * chance)
            for source, state in enumerate(states)
            for rate, moved, vacated in self._moves(state)
            if rate
            for chance, target in outcomes(moved, vacated)
        ]
        start = [0.0] * len(states)
        for place, chance in first:
            start[place] += chance
        return Explored(states, transitions, start)

    def fewest_states(self) -> float:
        """A lower bound, so that a hopeless chain is refused at once."""
        variety = [self._variety(cell) for cell in self.cells]
        logs = sum(map(math.log, variety))
        for group in self.standbys:
            for run in group.twins:
                own = math.prod(variety[cell] for cell in group.members[run[0]].cells)
                logs += math.log(math.comb(own + len(run) - 1, len(run))) - len(run) * math.log(own)
        for crew in self.crews:
            if not crew.pre_emptive:
                sizes = [variety[pool] - 1 for pool in crew.pools]
                queues = math.lgamma(sum(sizes) + 1) - sum(math.lgamma(size + 1) for size in [*sizes, crew.size])
                logs = max(logs, queues)
        return max(1.0, math.exp(min(logs, 600)) * (1 - 1e-9))

    def _variety(self, cell: Cell) -> int:
        """How many values a cell is sure to take, whatever those of the others are."""
        if any(not self.standbys[group].switch for group, _ in cell.places):
            return 1
        return cell.size + 1 if cell.rate and self._always_ages(cell.places) else len(cell.start)

    def _always_ages(self, places: Places) -> bool:
        groups = [self.standbys[group] for group, _ in places]
        return all(group.dormancy and self._always_ages(group.places) for group in groups)

    def _starts(self) -> Iterator[tuple[float, TeamState]]:
        roles = []
        for group in self.standbys:
            before = [0, *itertools.accumulate(member.size for member in group.members)]
            roles.append(
                tuple((min(max(group.k - n, 0), m.size), 0) for m, n in zip(group.members, before, strict=False))
            )
        for choice in itertools.product(*self._independent_draws(roles)):
            values = {cell: value for some, _ in choice for cell, value in some.items()}
            cells = tuple(values[cell] for cell in range(len(self.cells)))
            for chance, settled in self._settled(TeamState(cells, tuple(roles), ((),) * len(self.crews)), None):
                yield chance * math.prod(weight for _, weight in choice), settled

    def _independent_draws(self, roles: Sequence[Sequence[tuple[int, int]]]) -> list[Draws]:
        """Twins that start in one role draw together, and every other cell by itself."""
        together = [
            [group.members[place].cells for place in places]
            for group, role_of in zip(self.standbys, roles, strict=True)
            for run in group.twins
            for _, places in itertools.groupby(run, role_of.__getitem__)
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

    def _pace(self, places: Places, state: TeamState) -> float:
        """A part ages at full pace if any member that it is in holds a slot."""
        return max(
            (
                (1.0 if any(state.roles[group][member]) else self.standbys[group].dormancy)
                * self._pace(self.standbys[group].places, state)
                for group, member in places
            ),
            default=1.0,
        )

    def _moves(self, state: TeamState) -> Iterator[tuple[float, TeamState, int | None]]:
        """Each event's rate, the state just after it, and the group in which it left a slot to fill."""
        for index, (cell, value) in enumerate(zip(self.cells, state.cells, strict=True)):
            if cell.moves:
                for target, rate in cell.moves[value]:
                    yield rate, state._replace(cells=_with(state.cells, index, target)), None
                continue
            if value < cell.size and cell.rate:
                yield from self._failures(state, index)
            if value and cell.repair_rate and (busy := self._under_repair(state, index)):
                yield busy * cell.repair_rate, self._changed(state, index, -1), None
        for index, group in enumerate(self.standbys):
            for member, (holding, entering) in enumerate(state.roles[index]):
                if entering:
                    yield entering / group.switching, _cast(state, index, member, holding + 1, entering - 1), None

    def _failures(self, state: TeamState, pool: int) -> Iterator[tuple[float, TeamState, int | None]]:
        cell, failed = self.cells[pool], self._changed(state, pool, 1)
        working = cell.size - state.cells[pool]
        index, member = cell.places[0] if cell.places else (0, 0)
        if cell.size == 1 or not cell.places or self.standbys[index].members[member].pool != pool:
            yield working * cell.rate * self._pace(cell.places, state), failed, None
            return
        group, (holding, entering) = self.standbys[index], state.roles[index][member]
        rate = cell.rate * self._pace(group.places, state)
        yield holding * rate, _cast(failed, index, member, holding - 1, entering), index
        yield entering * rate, _cast(failed, index, member, holding, entering - 1), index
        yield (working - holding - entering) * group.dormancy * rate, failed, None

    def _under_repair(self, state: TeamState, pool: int) -> int:
        if (index := self.cells[pool].crew) is None:
            return state.cells[pool]
        crew = self.crews[index]
        if not crew.pre_emptive:
            return state.queues[index][: crew.size].count(pool)
        ahead = sum(state.cells[other] for other in crew.pools[: crew.pools.index(pool)])
        return max(min(state.cells[pool], crew.size - ahead), 0)

    def _changed(self, state: TeamState, pool: int, change: int) -> TeamState:
        cells, index = _with(state.cells, pool, state.cells[pool] + change), self.cells[pool].crew
        if index is None or self.crews[index].pre_emptive:
            return TeamState(cells, state.roles, state.queues)
        queue, served = list(state.queues[index]), self.crews[index].size
        if change > 0:
            queue.append(pool)
        else:
            queue.remove(pool)
        return TeamState(cells, state.roles, _with(state.queues, index, (*sorted(queue[:served]), *queue[served:])))

    def _settled(self, state: TeamState, vacated: int | None) -> list[tuple[float, TeamState]]:
        """The states, with their probabilities, once every search for a spare has ended."""
        if not self.standbys:
            return [(1.0, state)]
        done = []
        pending = [(1.0, state, tuple(int(index == vacated) for index in range(len(self.standbys))))]
        while pending:
            chance, state, searches = pending.pop()
            ups: list[bool] = []
            for index, group in enumerate(self.standbys):
                state, spare, lost = self._released(state, index, ups)
                searches = _with(searches, index, searches[index] + lost if spare is not None else 0)
                if spare is not None and sum(map(sum, state.roles[index])) < group.k:
                    self._check_choice(state, index, spare, ups)
                    pending += [(chance * share, *rest) for share, *rest in self._filled(state, index, spare, searches)]  # type: ignore[misc]
                    break
                if group.switch_back and spare is not None and (swapped := _taken_back(state, index, spare)):
                    pending.append((chance, swapped, searches))
                    break
                ups.append(sum(holding for holding, _ in state.roles[index]) == group.k)
            else:
                done.append((chance, self._canonical(state)))
        return done

    def _released(self, state: TeamState, index: int, ups: Sequence[bool]) -> tuple[TeamState, int | None, int]:
        """Take failed members out of their slots. Also gives the first working spare, and the slots lost."""
        spare, lost = None, 0
        for place, member in enumerate(self.standbys[index].members):
            working = member.works(state, ups) if member.works else member.size - state.cells[member.pool or 0]
            active = sum(state.roles[index][place])
            if active > working:
                state, lost = _cast(state, index, place, 0, 0), lost + 1
            elif active < working and spare is None:
                spare = place
        return state, spare, lost

    def _check_choice(self, state: TeamState, index: int, spare: int, ups: Sequence[bool]) -> None:
        """The spare that is taken must be in the same state as each twin that could have been."""
        group = self.standbys[index]
        run = next((run for run in group.twins if spare in run), ())
        taken = [state.cells[cell] for cell in group.members[spare].cells]
        for rival in (group.members[place] for place in run if place > spare and not any(state.roles[index][place])):
            if [state.cells[cell] for cell in rival.cells] != taken and rival.works and rival.works(state, ups):
                raise _OrderMatters(index, run)

    def _filled(
        self, state: TeamState, index: int, spare: int, searches: tuple[int, ...]
    ) -> Iterator[tuple[float, TeamState, tuple[int, ...]]]:
        group, (holding, entering) = self.standbys[index], state.roles[index][spare]
        if not searches[index]:  # a repaired member takes an empty slot at once
            yield 1.0, _cast(state, index, spare, holding + 1, entering), searches
            return
        role = (holding, entering + 1) if group.switching else (holding + 1, entering)
        if group.switch:
            yield group.switch, _cast(state, index, spare, *role), _with(searches, index, searches[index] - 1)
        if group.switch < 1:
            yield 1 - group.switch, self._changed(state, group.members[spare].pool or 0, 1), searches

    def _canonical(self, state: TeamState) -> TeamState:
        for index, group in enumerate(self.standbys):
            for run in group.twins:
                cells, roles = list(state.cells), list(state.roles[index])
                parts = sorted((roles[place], [cells[cell] for cell in group.members[place].cells]) for place in run)
                for place, (role, values) in zip(run, reversed(parts), strict=True):
                    roles[place] = role
                    for cell, value in zip(group.members[place].cells, values, strict=True):
                        cells[cell] = value
                state = TeamState(tuple(cells), _with(state.roles, index, tuple(roles)), state.queues)
        return state


def _taken_back(state: TeamState, group: int, spare: int) -> TeamState | None:
    """The spare in the slot of the last holder, if that one is listed after it."""
    roles = state.roles[group]
    for last in range(len(roles) - 1, spare, -1):
        if roles[last][0]:
            state = _cast(state, group, last, roles[last][0] - 1, roles[last][1])
            return _cast(state, group, spare, roles[spare][0] + 1, roles[spare][1])
    return None


def _cast(state: TeamState, group: int, member: int, holding: int, entering: int) -> TeamState:
    roles = _with(state.roles, group, _with(state.roles[group], member, (holding, entering)))
    return TeamState(state.cells, roles, state.queues)
