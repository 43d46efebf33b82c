"""Event trees: what follows an initiating event, as blocks. An event occurs while its block is down."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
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
from relang.basics.text import format_number
from relang.blocks.components.basic_events import House
from relang.blocks.core.block import Block
from relang.blocks.core.naming import namer, paths
from relang.blocks.core.node import UnitNode
from relang.blocks.structures.gates import Group, GroupKind
from relang.blocks.structures.mission import outside_missions
from relang.blocks.structures.solved_together import SolvedTogether
from relang.blocks.structures.ties_in_force import TiesInForce
from relang.errors import LimitError, NoMethodError, RelangError, choose_from, listing, near_miss
from relang.expressions.graph import walk
from relang.expressions.operations import Op
from relang.limits import LONG_PATH, MOST_FORKS_ONE_BY_ONE, MOST_WEIGHTS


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
    holders: tuple[Block, ...] = ()  # barriers with a crew, a standby group or the like that acts on other barriers


class Outcome(Block):
    """Down when one of the paths to a sequence is taken, given the initiator."""

    kind = "sequence"
    is_sequence = True
    together = SolvedTogether(())  # with the other sequences of its tree

    def __init__(self, member: Block, sequence: str, mission_end: float | None = None) -> None:
        self.mission_end = mission_end  # of its tree, though its own paths may meet no mission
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
            for sequence, terms in _tied_ends(initiator).items()
        }

    @cached_property
    def mission_ends(self) -> dict[str, float | None]:
        """For each initiator, the end of the longest mission among its barriers."""
        return {
            one.name: max((end for block in _conditions([one]) if (end := block.mission_end) is not None), default=None)
            for one in self.initiators
        }

    @cached_property
    def outcomes(self) -> dict[Key, Outcome]:
        """In the order of the tree. They leave out the weights."""
        outcomes = {key: self._outcome(key, list(terms.values())) for key, terms in self.terms.items()}
        together = SolvedTogether([*outcomes.values(), *(one for some in self._weighted.values() for one in some)])
        for outcome in together.blocks:
            assert isinstance(outcome, Outcome)
            outcome.together = together
        return outcomes

    @cached_property
    def _weighted(self) -> dict[Key, list[Outcome]]:
        """The terms of each sequence that has weights."""
        keys = filter(self.is_weighted, self.terms)
        return {key: [self._outcome(key, [event]) for event in self.terms[key].values()] for key in keys}

    def _outcome(self, key: Key, events: list[Block]) -> Outcome:
        return Outcome(_any_of(events), key[1], self.mission_ends[key[0]])

    def is_weighted(self, key: Key) -> bool:
        return list(self.terms[key]) != [1]

    def probabilities(self, t: float | None = None) -> list[float]:
        """One for each of the outcomes, given its initiator."""
        return self._probabilities(self.instants(t))

    def _probabilities(self, instants: Mapping[str, float | None]) -> list[float]:
        for initiator in filter(_is_too_long_one_by_one, self.initiators):
            first = next(outcome for key, outcome in self.outcomes.items() if key[0] == initiator.name)
            if first.together.unavailability(first, instants[initiator.name]) is None:
                raise _too_long(initiator)
        return [self._probability(key, instants[key[0]]) for key in self.outcomes]

    def _probability(self, key: Key, t: float | None) -> float:
        if not self.is_weighted(key):
            return self.outcomes[key].unavailability(t)
        terms = zip(self.terms[key], self._weighted[key], strict=True)
        return math.fsum(weight * event.unavailability(t) for weight, event in terms)

    def conditions(self) -> list[Block]:
        """The blocks that its paths ask about."""
        return _conditions(self.initiators)

    def instants(self, t: float | None) -> dict[str, float | None]:
        """When each initiator comes: without `t`, at the end of its own longest mission, or else in the long run."""
        if t is None:
            return dict(self.mission_ends)
        return dict.fromkeys(self.mission_ends, float(checks.times("t", checks.number("t", t))))

    def _warn_of_young_barriers(self) -> None:
        """Those beside a mission are not in their long run, as they would be without it."""
        for initiator in self.initiators:
            if (end := self.mission_ends[initiator.name]) is None:
                continue
            conditions = _conditions([initiator])
            if young := list(filter(_has_a_long_run, outside_missions(conditions))):
                names = listing(map(paths(conditions).__getitem__, young), 3)
                warn(
                    f"`{initiator.name}` meets a mission, so it finds {names} just {format_number(end)} h from new",
                    "for another age give `t`; for the long run, put unreliability(m) in the place of the mission",
                )

    def doomed(self) -> str:
        """The units that end up down for good, where an initiator comes in the long run; as a sentence's subject."""
        conditions = _conditions(one for one in self.initiators if self.mission_ends[one.name] is None)
        nodes = walk(condition.up_expr for condition in conditions)[0]
        if not any(node.op is Op.UNIT and node.data.law.doomed for node in nodes):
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
        instants = self.instants(t)
        if t is None:
            self._warn_of_young_barriers()
        if t is None and (doomed := self.doomed()):
            hint = "ask for sequences(tree, t = ...), or give it an mttr"
            warn(f"{doomed} never repaired, and so down in the long run", hint)
            # Or each outcome would say so again.
            instants = {name: math.inf if time is None else time for name, time in instants.items()}
        probabilities = self._probabilities(instants)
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


def _conditions(initiators: Iterable[Initiator]) -> list[Block]:
    starts = [initiator.start for initiator in initiators]
    ways = starts + [path for start in starts for fork in steps_from(start)[0] for path in fork.paths]
    return list(dict.fromkeys(path.condition for path in ways if path.condition is not None))


def _has_a_long_run(block: Block) -> bool:
    return block.changes_with_time and not (isinstance(block, UnitNode) and block.law.doomed)


def _is_too_long_one_by_one(initiator: Initiator) -> bool:
    """A sequence that is solved by itself costs as much as its path is long."""
    forks, sequences = steps_from(initiator.start)
    depths: dict[Fork | str, int] = {initiator.start.then: 0}
    for fork in forks:
        for path in fork.paths:
            depths[path.then] = max(depths.get(path.then, 0), depths[fork] + 1)
    return sum(depths[one] for one in sequences if depths[one] > LONG_PATH) > MOST_FORKS_ONE_BY_ONE


def _too_long(initiator: Initiator) -> LimitError:
    return LimitError(
        f"the outcomes of `{initiator.name}` must be solved one by one, "
        f"and their paths have more than {MOST_FORKS_ONE_BY_ONE:,} forks in all",
        "name the ends by their consequences, so that there are fewer outcomes",
    )


def _tied_ends(initiator: Initiator) -> dict[str, Terms]:
    if not initiator.holders:
        return _ends(initiator.start)
    if _is_too_long_one_by_one(initiator):
        raise _too_long(initiator)
    ties = TiesInForce(initiator.holders)
    return {
        sequence: {weight: ties.over(event) for weight, event in terms.items()}
        for sequence, terms in _ends(initiator.start).items()
    }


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
