"""Event trees: what follows an initiating event, as blocks. An event occurs while its block is down."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from relang.basics.caching import cached_property
from relang.basics.dimensions import Times, Values
from relang.blocks.components.basic_events import House
from relang.blocks.core.block import Block
from relang.blocks.structures.gates import Group, GroupKind
from relang.blocks.structures.solved_together import SolvedTogether


@dataclass(frozen=True, eq=False, repr=False)
class Path:
    """One way out of a fork, on which `condition` occurs. Text in `then` ends it, in the sequence of that name."""

    state: str
    condition: Block | None
    then: Fork | str
    weight: float = 1  # a factor that cannot be a probability


@dataclass(frozen=True, eq=False, repr=False)
class Fork:
    """A functional event, and the paths that its states open. Several paths may lead to one fork."""

    name: str
    paths: tuple[Path, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Initiator:
    name: str
    frequency: float | None  # per hour
    start: Path


class Outcome(Block):
    """Down when one of the paths to a sequence is taken, given the initiator."""

    kind = "sequence"
    together = SolvedTogether(())  # with the other sequences of its tree

    def __init__(self, member: Block, sequence: str) -> None:
        self._assemble([member], label=sequence)

    def _build(self) -> None:
        self.up_expr = self.members[0].up_expr

    def _solved_with_others(self, t: Times | None) -> Values | None:
        return self.together.unavailability(self, t)


Key: TypeAlias = tuple[str, str]  # an initiator and a sequence
Terms: TypeAlias = dict[float, Block]  # for each product of weights, the event that a path with that product is taken
_Arrivals: TypeAlias = dict[float, list[Block | None]]  # None is certain


class EventTree:
    """Initiating events, and the sequences that follow each. `others` holds whatever else `node_of` can find."""

    noun = "an event tree"

    def __init__(self, initiators: Sequence[Initiator], others: Mapping[str, Block] | None = None) -> None:
        self.initiators = tuple(initiators)
        self.others: Mapping[str, Block] = {} if others is None else others

    @cached_property
    def terms(self) -> dict[Key, Terms]:
        """A sequence's probability is the sum of its terms' probabilities, each times its weight."""
        return {
            (initiator.name, sequence): terms
            for initiator in self.initiators
            for sequence, terms in _ends(initiator.start).items()
        }

    @cached_property
    def outcomes(self) -> dict[Key, Outcome]:
        """In the order of the tree. They leave out the weights."""
        outcomes = {key: Outcome(_any_of(list(terms.values())), key[1]) for key, terms in self.terms.items()}
        together = SolvedTogether(outcomes.values())
        for outcome in outcomes.values():
            outcome.together = together
        return outcomes

    def is_weighted(self, key: Key) -> bool:
        return list(self.terms[key]) != [1]

    def probabilities(self, t: float | None = None) -> list[float]:
        """One for each of the outcomes, given its initiator."""
        return [self._probability(key, t) for key in self.outcomes]

    def _probability(self, key: Key, t: float | None) -> float:
        if not self.is_weighted(key):
            return self.outcomes[key].unavailability(t)
        return math.fsum(weight * event.unavailability(t) for weight, event in self.terms[key].items())


def steps_from(start: Path) -> tuple[list[Fork], list[str]]:
    """Each fork once, after all that lead to it; and the sequences, from the top of the tree to its foot."""
    finished: list[Fork] = []
    sequences: dict[str, None] = {}
    opened: list[Fork] = []
    seen: set[Fork] = set()
    pending = [iter([start])]
    while pending:
        path = next(pending[-1], None)
        if path is None:
            pending.pop()
            if opened:
                finished.append(opened.pop())
        elif isinstance(path.then, str):
            sequences[path.then] = None
        elif path.then not in seen:
            seen.add(path.then)
            opened.append(path.then)
            pending.append(iter(path.then.paths))
    return finished[::-1], list(sequences)


def _ends(start: Path) -> dict[str, Terms]:
    """Paths that meet at a fork go on as one event, so the work grows with the forks and not with the paths."""
    forks, sequences = steps_from(start)
    arrivals: dict[Fork | str, _Arrivals] = {}

    def follow(path: Path, weight: float, so_far: Block | None) -> None:
        ways = arrivals.setdefault(path.then, {}).setdefault(weight * path.weight, [])
        ways.append(_both(so_far, path.condition))

    follow(start, 1.0, None)
    for fork in forks:
        for weight, ways in arrivals.pop(fork).items():
            reached = _reached(ways)
            for path in fork.paths:
                follow(path, weight, reached)
    return {
        sequence: {weight: _reached(ways) or House(True) for weight, ways in arrivals[sequence].items()}
        for sequence in sequences
    }


def _reached(ways: list[Block | None]) -> Block | None:
    events = [way for way in ways if way is not None]
    return _any_of(events) if len(events) == len(ways) else None


def _both(first: Block | None, second: Block | None) -> Block | None:
    if first is None or second is None or first is second:
        return first or second
    return _gate(GroupKind.PARALLEL, 1, [first, second])


def _any_of(events: list[Block]) -> Block:
    distinct = list(dict.fromkeys(events))
    return distinct[0] if len(distinct) == 1 else _gate(GroupKind.SERIES, len(distinct), distinct)


def _gate(kind: GroupKind, k: int, events: list[Block]) -> Group:
    gate = Group(kind, k, events)
    gate.as_fault_tree = True
    return gate
