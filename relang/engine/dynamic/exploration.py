"""What the two builders of a tie's chain share: the moves of its leaves, the list of its states, and the result."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from relang.basics.dimensions import Array
from relang.basics.progress import progress
from relang.engine.dynamic.dependent_groups import Tie, is_stock
from relang.engine.dynamic.shared_events import is_exposure
from relang.engine.laws.base import ConstantRates, Law, Static, Unrepaired
from relang.engine.laws.timed_chain import TimedChain
from relang.expressions.graph import Expr, walk
from relang.expressions.operations import Op
from relang.solvers.ctmc import Chain

State = TypeVar("State", bound=Hashable)
Weighted = tuple[tuple[int, float], ...]  # values of a leaf, each with a chance or a rate
_STATES_PER_REPORT = 5000


class NotMarkov(Exception):
    """This leaf has no constant rates, or this group has a timer without one."""

    def __init__(self, leaf: Expr) -> None:
        self.leaf = leaf


class TooManyStates(Exception):
    def __init__(self, at_least: float) -> None:
        self.at_least = at_least


def constant_rates(law: Law) -> tuple[float, float] | None:
    if isinstance(law, ConstantRates):
        return law.rate, law.repair_rate
    if isinstance(law, Unrepaired) and (rate := law.life.constant_rate()) is not None:
        return rate, 0.0
    return (0.0, 0.0) if isinstance(law, Static) else None


class Behaviour(NamedTuple):
    """A leaf by itself. A unit has the value 1 while it is failed; a chain has `moves` out of each of its states."""

    start: Weighted
    rate: float = 0.0
    repair_rate: float = 0.0
    moves: tuple[Weighted, ...] = ()

    @classmethod
    def of(cls, leaf: Expr) -> Behaviour:
        if leaf.op is Op.UNIT:
            if (rates := constant_rates(law := leaf.data.law)) is None:
                raise NotMarkov(leaf)
            return cls(_possible((law.up, law.down) if isinstance(law, Static) else (1.0,)), *rates)
        chain = leaf.data.process.chain
        moves: list[list[tuple[int, float]]] = [[] for _ in range(chain.size)]
        for source, *move in zip(chain.sources.tolist(), chain.targets.tolist(), chain.rates.tolist(), strict=True):
            moves[source].append(tuple(move))
        return cls(_possible(chain.start.tolist()), moves=tuple(map(tuple, moves)))


def _possible(chances: Iterable[float]) -> Weighted:
    return tuple((value, chance) for value, chance in enumerate(chances) if chance)


class Reached(Generic[State]):
    """States numbered as they are met. A loop over `states` as it grows is a breadth-first search."""

    def __init__(self, most: int) -> None:
        self.states: list[State] = []
        self._numbers: dict[State, int] = {}
        self._most = most

    def number(self, state: State) -> int:
        count = len(self.states)
        if (found := self._numbers.setdefault(state, count)) == count:
            self.states.append(state)
            if count >= self._most:
                raise TooManyStates(count + 1)
            if not (count + 1) % _STATES_PER_REPORT:
                progress(f"joint chain: {count + 1:,} states")
        return found

    def distribution(self, chances: Iterable[tuple[int, float]]) -> list[float]:
        summed = [0.0] * len(self.states)
        for number, chance in chances:
            summed[number] += chance
        return summed


class TieProcess(NamedTuple):
    """The chain of a tie. Each table has a row for each state."""

    chain: Chain | TimedChain
    values: Array  # of each leaf, or how many of each pool have failed
    are_up: list[Array]  # for each group
    holding: list[Array]  # for each group: whether each member is in service, or how many of each run are


class TieSource:
    """The owner of the source leaf that stands for a tie. In results it goes by the name of the outermost group."""

    def __init__(self, process: TieProcess, tie: Tie) -> None:
        blocks = [*(crewed for crewed, _ in tie.crews[:1]), *(group.data for group in tie.groups)]
        block = blocks[-1] if blocks else tie.leaves[0].data
        self.process, self.owner = process, getattr(block, "owner", block)
        inner = walk([member for group in tie.groups for member in group.args])[1]
        outer = [group.data for group in tie.groups if not (group in inner or is_stock(group) or is_exposure(group))]
        owners = dict.fromkeys(getattr(block, "owner", block) for block in outer)
        self.beside = [owner for owner in owners if owner is not self.owner]  # the other outermost groups


def as_views(process: TieProcess, tie: Tie, values: Mapping[Expr, Array]) -> dict[Expr, Expr]:
    """For each node, a view of one new source, with these values in its states."""
    source = Expr(Op.SOURCE, (), TieSource(process, tie))
    return {node: Expr(Op.VIEW, (source,), np.asarray(value)) for node, value in values.items()}


def replaced(items: tuple[State, ...], place: int, item: State) -> tuple[State, ...]:
    return (*items[:place], item, *items[place + 1 :])
