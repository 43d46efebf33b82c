"""Event trees: what follows an initiating event, as blocks. An event occurs while its block is down."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeAlias

from relang.basics import checks
from relang.basics.accuracy import warn
from relang.basics.caching import cached_property
from relang.basics.dimensions import Time, Times, Values
from relang.basics.draws import AtTheMeans
from relang.basics.pickling import Nested, nested_among
from relang.basics.results import Table
from relang.basics.row_order import in_kept_order
from relang.blocks.components.basic_events import House
from relang.blocks.core.block import Block
from relang.blocks.core.naming import namer
from relang.blocks.core.node import UnitNode, blocks_under
from relang.blocks.structures.gates import Group, GroupKind
from relang.blocks.structures.solved_together import SolvedTogether
from relang.errors import LimitError, NoMethodError, RelangError, choose_from, listing, near_miss
from relang.limits import MOST_WEIGHTS


@dataclass(frozen=True, eq=False, repr=False)
class Path:
    """One way out of a fork, on which `condition` occurs. Text in `then` ends it, in the sequence of that name."""

    state: str
    condition: Block | None
    then: Fork | str
    weight: float = 1  # a factor that cannot be a probability

    noun = "a path"

    def __repr__(self) -> str:
        return f"path {self.state} to {self.then}"


@dataclass(frozen=True, eq=False, repr=False)
class Fork(Nested):
    """A functional event, and the paths that its states open. Several paths may lead to one fork."""

    name: str
    paths: tuple[Path, ...]
    label: str | None = None  # says what its name stands for

    noun = "a fork"
    advice = 'put it in a tree, and take one of its outcomes: node_of(event_tree(0.1/yr, fork(...)), "name")'

    def _parts(self) -> list[Nested]:
        return nested_among(path.then for path in self.paths)

    def __repr__(self) -> str:
        return f"fork({self.name}{': ' * bool(self.name)}{listing(path.state for path in self.paths)})"


@dataclass(frozen=True, eq=False, repr=False)
class Initiator:
    name: str
    frequency: float | None  # per hour
    start: Path


class Outcome(Block):
    """Down when one of the paths to a sequence is taken, given the initiator."""

    kind = "sequence"
    is_sequence = True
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
    at_the_means: AtTheMeans | None = None  # if it was read from a file with deviates
    advice = 'each of its outcomes is a block: node_of(tree, "name"); sequences(tree) lists them'

    def __init__(
        self,
        initiators: Sequence[Initiator],
        others: Mapping[str, Block] | None = None,
        consequences: Mapping[str, tuple[Key, ...]] | None = None,
    ) -> None:
        self.consequences = dict(consequences or {})  # named sets of sequences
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

    def conditions(self) -> list[Block]:
        """The blocks that its paths ask about."""
        starts = [initiator.start for initiator in self.initiators]
        paths = starts + [path for start in starts for fork in steps_from(start)[0] for path in fork.paths]
        return list(dict.fromkeys(path.condition for path in paths if path.condition is not None))

    def instant(self, t: float | None) -> float | None:
        """One time for all the sequences: without `t`, the end of the longest mission in any, or else the long run."""
        if t is not None:
            return float(checks.times("t", checks.number("t", t)))
        return max((end for one in self.outcomes.values() if (end := one.mission_end) is not None), default=None)

    def doomed(self) -> str:
        """The units that end up down for good, as the subject of a sentence."""
        conditions = self.conditions()
        if not any(isinstance(block, UnitNode) and block.law.doomed for block in blocks_under(conditions)):
            return ""
        name, names = namer(conditions), list[str]()
        for condition in conditions:
            with suppress(NoMethodError, LimitError):  # a group that is simulated
                names += map(name, condition.plan.doomed_units())
        names = list(dict.fromkeys(names))
        return f"{listing(names, 3)} {'is' if len(names) == 1 else 'are'}" if names else ""

    def sequences(self, t: Time | None = None) -> Table:
        """Most frequent first. Those whose initiator has no frequency come last, likeliest first."""
        rates = {one.name: math.nan if one.frequency is None else one.frequency for one in self.initiators}
        if (t := self.instant(t)) is None and (doomed := self.doomed()):
            hint = "ask for sequences(tree, t = ...), or give it an mttr"
            warn(f"{doomed} never repaired, and so down in the long run", hint)
            t = math.inf  # or each outcome would say so again
        probabilities = self.probabilities(t)
        rows = [
            (initiator, sequence, probability, rates[initiator] * probability)
            for (initiator, sequence), probability in zip(self.outcomes, probabilities, strict=True)
        ]
        rows.sort(key=lambda row: (math.inf if math.isnan(row[3]) else -_rounded(row[3]), -_rounded(row[2])))
        table = Table.from_rows(["initiator", "sequence", "probability", "frequency"], rows, {"frequency": -1})
        return in_kept_order("sequences", table, lambda: (row[:2] for row in rows))

    def initiator(self, name: str) -> Initiator:
        known = {initiator.name: initiator for initiator in self.initiators}
        if name not in known:
            raise RelangError(f"the tree has no initiator `{name}`", choose_from(name, known), argument="initiator")
        return known[name]

    def following(self, initiators: Sequence[Initiator]) -> EventTree:
        """A tree like this one, with other initiators."""
        tree = type(self)(initiators, self.others, self.consequences)
        tree.at_the_means = self.at_the_means and AtTheMeans()
        return tree

    def node(self, name: str, initiator: str | None = None) -> Block:
        """A sequence or, if none has that name, a consequence or one of the `others`."""
        chosen = self.initiators if initiator is None else [self.initiator(initiator)]
        keys = [(one.name, name) for one in chosen if (one.name, name) in self.outcomes]
        if is_consequence := not keys and name in self.consequences:
            keys = [key for one in chosen for key in self.consequences[name] if key[0] == one.name]
            keys = [key for key in keys if key in self.outcomes]
        if len(leading := dict.fromkeys(key[0] for key in keys)) > 1:
            raise RelangError(
                f"{len(leading)} initiators lead to `{name}`: {listing(leading)}",
                f'choose one, as with initiator = "{keys[0][0]}"',
            )
        if any(map(self.is_weighted, keys)):
            raise RelangError(
                f"a path to `{name}` has a factor that is no probability, so that sequence is no block",
                "sequences(tree) gives its frequency",
            )
        if keys and is_consequence:
            return Outcome(_any_of([self.outcomes[key] for key in keys]), name)
        if keys:
            return self.outcomes[keys[0]]
        if (other := self.others.get(name)) is None:
            raise self._unknown(name, initiator)
        return other

    def _unknown(self, name: str, initiator: str | None) -> RelangError:
        if leading := [key[0] for key in self.outcomes if key[1] == name]:
            message = f"no path leads from `{initiator}` to `{name}`"
            return RelangError(message, f"it follows {listing(leading)}", argument="name")
        if name in self.consequences:
            hint = (
                f"it names {listing(f'`{end}` after `{start}`' for start, end in self.consequences[name]) or 'nothing'}"
            )
            return RelangError(f"no path here leads to the consequence `{name}`", hint, argument="name")
        names = dict.fromkeys(sequence for start, sequence in self.outcomes if initiator in (None, start))
        hint = near_miss(name, [*names, *self.consequences, *self.others]) or choose_from(name, names)
        return RelangError(f"the event tree has no outcome `{name}`", hint, argument="name")

    def __repr__(self) -> str:
        starts = listing((initiator.name for initiator in self.initiators), 6)
        return f"event tree from {starts} to {listing(dict.fromkeys(key[1] for key in self.outcomes), 6)}"

    # Set by `relang.pictures`.
    draw: Callable[[EventTree], str | None] = staticmethod(lambda tree: None)

    def _repr_svg_(self) -> str | None:
        return EventTree.draw(self)


def _rounded(value: float) -> float:
    """So that sequences which are equally likely keep the order of the tree."""
    return float(f"{value:.12g}")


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
        if len(arrivals[fork]) > MOST_WEIGHTS:
            raise LimitError(
                f"the paths to the fork `{fork.name}` have more than {MOST_WEIGHTS:,} different weights",
                "write its factors as probabilities",
            )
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
