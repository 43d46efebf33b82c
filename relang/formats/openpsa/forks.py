"""What a walk has collected, as the forks and paths of an event tree."""

from __future__ import annotations

from collections.abc import Generator, Hashable, Sequence
from functools import reduce
from itertools import chain
from operator import or_
from typing import NamedTuple

import numpy as np

from relang.basics.accuracy import warn
from relang.basics.draws import Trial, cut_off, during, open_trial
from relang.blocks.components.unit import Unit
from relang.blocks.core.block import Block
from relang.blocks.core.node import blocks_under
from relang.blocks.structures.event_trees import Fork, Path, steps_from
from relang.blocks.structures.gates import Group, GroupKind, Inverted
from relang.errors import listing
from relang.formats.openpsa import chances
from relang.formats.openpsa.amounts import Amount
from relang.formats.openpsa.configurations import reading
from relang.formats.openpsa.elements import Element
from relang.formats.openpsa.reader import Reader
from relang.formats.openpsa.stochastic import Expressions
from relang.formats.openpsa.walk import Ahead, Collected, Leg, Walk, solved

_MOST_SUMS_SHOWN = 3
_ROUNDED = 1e-6  # how far from 1 a sum may be, since factors are written to a few digits


class _Approach(NamedTuple):
    ahead: Ahead
    open_: tuple[Collected, ...]  # collected before, and yet to be settled by what is set backward
    after_a_factor: bool


class _Factor(NamedTuple):
    collected: Collected
    expression: Element  # in its environment
    amount: Amount


class _Way(NamedTuple):
    """A leg, with all that is settled on it."""

    leg: Leg
    formulas: list[Block]
    factors: list[_Factor]
    open_: tuple[Collected, ...]

    @property
    def state(self) -> str:
        return self.leg.start.attributes.get("state", "")

    @property
    def factor(self) -> Amount:
        return chances.product([factor.amount for factor in self.factors])

    @property
    def own_factors(self) -> list[Amount]:
        """Without those of the branch or sequence that it leads to."""
        return [factor.amount for factor in self.factors if factor.collected.place[0] is self.leg.start]

    @property
    def has_own_factor(self) -> bool:
        """Whether settled or not."""
        return any(not one.is_formula and one.place[0] is self.leg.start for one in self.leg.collected)

    @property
    def needs(self) -> set[Block]:
        """Its formulas, and the parts of those that are conjunctions."""
        found, pending = set[Block](), list(self.formulas)
        while pending:
            if (block := pending.pop()) not in found:
                found.add(block)
                if isinstance(block, Group) and (block.kind == GroupKind.PARALLEL or len(block.members) == 1):
                    pending += block.members
        return found


def _rivals(ways: list[_Way]) -> list[list[_Way]]:
    """In groups. The formulas of two ways in different groups deny each other."""
    needs = [way.needs for way in ways]
    denied = [{block.members[0] for block in blocks if isinstance(block, Inverted)} for blocks in needs]
    groups: list[list[int]] = []
    for new in range(len(ways)):
        met = [
            group
            for group in groups
            if any(not (needs[new] & denied[old] or needs[old] & denied[new]) for old in group)
        ]
        groups = [group for group in groups if group not in met] + [sorted([new, *chain(*met)])]
    return [[ways[place] for place in group] for group in groups]


def _split(way: _Way, group: list[_Way]) -> tuple[_Way, _Way]:
    """With the factors that only it collects; and with those that others in the group do too, as at a common end."""
    common = {one.collected.place for other in group if other is not way for one in other.factors}
    own = [one for one in way.factors if one.collected.place not in common]
    return way._replace(factors=own), way._replace(
        factors=[one for one in way.factors if one.collected.place in common]
    )


def _meet_again(ways: list[_Way]) -> bool:
    ends = [way.leg.then.sequences for way in ways]
    return sum(map(int.bit_count, ends)) > reduce(or_, ends).bit_count()


def _is_drawn() -> bool:
    """Whether this is a trial of a study, in which all was checked at the means."""
    return (trial := open_trial()) is not None and trial.draws


class Forks:
    def __init__(self, reader: Reader, walk: Walk) -> None:
        self._reader, self._walk = reader, walk
        self._at_the_means = Expressions(reader.document)
        self._forks: dict[_Approach, Fork] = {}
        self._chances: dict[Hashable, tuple[list[Block | None], float]] = {}
        self._formulas: dict[Path, _Way] = {}
        self._weights: dict[Fork | str, set[float]] = {}  # the products of the weights from there on
        self._sums: dict[Element, str] = {}  # what is said of the forks whose factors do not sum to 1

    def start(self, name: str, leg: Leg) -> Path:
        way = self._settled(leg, ())
        approach = _Approach(leg.then, way.open_, bool(way.factors))
        then = solved(approach, self._fork, self._forks) if leg.then.fork else leg.then.name
        return self._path(way, *self._independent(name, way), then)

    def _fork(self, approach: _Approach) -> Generator[_Approach, Fork, Fork]:
        ahead = approach.ahead
        ways = [self._settled(leg, approach.open_) for leg in ahead.legs]
        if ahead.fork and self._is_by_chance(ahead.fork, ways, approach):
            events, weight = self._exclusive(ahead.name, ahead.fork, ways)
            drawn = [(event, weight) for event in events]
        else:
            shared_out = self._among_rivals(ahead, ways)
            drawn = [shared_out.get(way.leg) or self._independent(ahead.name, way) for way in ways]
        paths = []
        for way, (event, weight) in zip(ways, drawn, strict=True):
            further = _Approach(way.leg.then, way.open_, approach.after_a_factor or bool(way.factors))
            paths.append(self._path(way, event, weight, (yield further) if way.leg.then.fork else way.leg.then.name))
        fork = Fork(ahead.name, tuple(paths), ahead.label)
        self._weights[fork] = {path.weight * later for path in paths for later in self._weights.get(path.then, [1])}
        self._walk.spend(len(self._weights[fork]) - 1, ways[0].leg.start)
        return fork

    def _path(self, way: _Way, event: Block | None, weight: float, then: Fork | str) -> Path:
        at_the_end = reading(self._reader, way.leg.environment)
        constraint = self._reader.substitutions.constraint(at_the_end) if isinstance(then, str) else None
        path = Path(way.state, chances.all_of([*way.formulas, event, constraint]), then, weight)
        self._formulas[path] = way
        return path

    def _settled(self, leg: Leg, open_: Sequence[Collected]) -> _Way:
        """What the paths ahead set backward in different ways is left open, until they have parted."""
        formulas, factors, still_open = [], [], []
        applied = self._reader.environments.applied
        for one in [*(earlier.overridden(leg.backward) for earlier in open_), *leg.collected]:
            written = one.instruction.content[0]
            self._walk.spend(len(leg.then.backward) - 1 + bool(open_), one.instruction)
            value, *others = {applied(written, one.environment.overridden(later)) for later in leg.then.backward}
            if others:
                still_open.append(one)
            elif one.is_formula:
                formulas.append(self._reader.formula(value))
            else:
                factors.append(_Factor(one, value, self._amount(value, one)))
        return _Way(leg, formulas, factors, tuple(still_open))

    def _amount(self, expression: Element, collected: Collected) -> Amount:
        amount = self._reader.expressions.number(expression, ())
        if _is_drawn():  # what is a probability at its mean is one in every trial
            with during(Trial()):
                mean = self._at_the_means.number(expression, ())
            may_be_a_frequency = collected.place[0].tag == "initial-state"
            return cut_off(amount, np.inf if may_be_a_frequency or chances.exceeds_one([mean]) else 1.0)
        if isinstance(amount, float) and not 0 <= amount < np.inf:
            raise expression.error(
                f"a factor must be a number from 0 up, not {amount:g}", "it multiplies a probability"
            )
        return amount

    def _is_by_chance(self, fork: Element, ways: list[_Way], approach: _Approach) -> bool:
        """Whether its paths are to exclude each other, so that those to one sequence add their factors."""
        ahead = approach.ahead
        if any(not one.is_formula for way in ways for one in way.leg.collected):
            has_probabilities = not self._have_formulas_apart(ways)
        else:
            has_factors = approach.after_a_factor or approach.open_ or "collect-expression" in ahead.collects
            has_probabilities = bool(has_factors) and "collect-formula" not in ahead.collects
        if not has_probabilities:
            return False
        overlap = _meet_again(ways)
        is_as_written = not approach.open_ and not any(way.open_ for way in ways)
        if is_as_written and not _is_drawn() and (overlap or any(way.factors for way in ways)):
            self._check_sum(fork, ways)
        return overlap or not chances.exceeds_one([way.factor for way in ways])

    @staticmethod
    def _have_formulas_apart(ways: list[_Way]) -> bool:
        """Whether it is the formulas that choose the path, at least in part, so that the factors need not sum to 1."""
        if not all(any(one.is_formula for one in way.leg.collected) for way in ways):
            return False
        if not all(way.has_own_factor for way in ways):
            return True
        return len(ways) == 1 or len(_rivals(ways)) > 1

    def _among_rivals(self, ahead: Ahead, ways: list[_Way]) -> dict[Leg, tuple[Block | None, float]]:
        """Where the formulas of some paths do not exclude each other, their factors must."""
        drawn: dict[Leg, tuple[Block | None, float]] = {}
        if ahead.fork is None or not any(way.factors or way.has_own_factor for way in ways):
            return drawn
        cases = [way.needs for way in ways if way.has_own_factor and way.formulas]  # no factor counts as 1 in these
        for group in _rivals([way for way in ways if way.factors or way.has_own_factor or way.needs in cases]):
            parts = [_split(way, group) for way in group]
            parts = [(own, common) for own, common in parts if own.factors or own.has_own_factor or own.needs in cases]
            if len(rivals := [own for own, _ in parts]) < 2:
                continue
            is_one_case = all(way.formulas and way.needs == rivals[0].needs and not way.open_ for way in rivals)
            if is_one_case and not _is_drawn():
                self._check_sum(ahead.fork, rivals, f" {listing(f'`{way.state}`' for way in rivals)}")
            if _meet_again(rivals) or not chances.exceeds_one([way.factor for way in rivals]):
                events, weight = self._exclusive(ahead.name, ahead.fork, rivals)
                for event, (_, common) in zip(events, parts, strict=True):
                    further, its_weight = self._independent(ahead.name, common)
                    drawn[common.leg] = chances.all_of([event, further]), weight * its_weight
        return drawn

    def _check_sum(self, fork: Element, ways: list[_Way], which: str = "") -> None:
        readings = [[way.factor for way in ways], [chances.product(way.own_factors or [way.factor]) for way in ways]]
        sums = [np.sum([chances.sampled(factor) for factor in factors], axis=0) for factors in readings]
        if all((abs(total - 1) > _ROUNDED).any() for total in sums):
            first = np.argmax(abs((totals := sums[-1]) - 1) > _ROUNDED)
            when = "" if (totals == totals[0]).all() else f" at {chances.TIMES[first]:g} h"
            paths = f"the paths{which} of `{fork['functional-event']}`"
            self._sums.setdefault(fork, f"the probabilities of {paths} sum to {totals[first]:.7g}{when}, not 1")

    def _exclusive(self, name: str, fork: Element, ways: list[_Way]) -> tuple[list[Block | None], float]:
        key = (fork, *((way.state, *(factor.expression for factor in way.factors)) for way in ways))
        if key not in self._chances:
            states, factors = [way.state for way in ways], [way.factor for way in ways]
            self._chances[key] = chances.exclusive_events(name, states, factors, fork)
        return self._chances[key]

    def _independent(self, name: str, way: _Way) -> tuple[Block | None, float]:
        """Each factor is an event of its own, which is the same for all the paths that collect it at that place."""
        events, weight = [], 1.0
        for collected, expression, amount in way.factors:
            if (key := (collected.place, expression)) not in self._chances:
                body = collected.place[0]
                owner, state = body.attributes.get("name", name), body.attributes.get("state", "")
                self._chances[key] = chances.exclusive_events(owner, [state], [amount], expression)
            events += self._chances[key][0]
            weight *= self._chances[key][1]
        return chances.all_of(events), weight

    def factors(self) -> list[Block]:
        """The events that stand for the factors so far."""
        return [event for events, _ in self._chances.values() for event in events if event is not None]

    def warn_of_sums(self) -> None:
        sums = list(self._sums.items())
        for fork, message in sums[:_MOST_SUMS_SHOWN]:
            warn(message, "they are used as written, and a path with no <collect-expression> counts as 1", fork.span)
        if rest := [fork for fork, _ in sums[_MOST_SUMS_SHOWN:]]:
            lines = listing(fork.line for fork in rest)
            warn(f"nor do those of {len(rest)} more forks", f"they are on the lines {lines}", rest[0].span)

    def warn_of_two_values(self, start: Path) -> None:
        """Of a basic event that one path collects both before and after its probability is set."""
        forks = steps_from(start)[0]
        paths = [*(path for fork in reversed(forks) for path in fork.paths), start]
        versions: dict[str | None, list[Block]] = {}
        for block in blocks_under(formula for path in paths for formula in self._formulas[path].formulas):
            if isinstance(block, Unit):
                versions.setdefault(block.name, []).append(block)
        rivals = {event for events in versions.values() if len(events) > 1 for event in events}
        under: dict[Block, set[Block]] = {}
        ahead: dict[Path, set[Block]] = {}
        for path in paths if rivals else ():
            way = self._formulas[path]
            under |= {one: rivals.intersection(blocks_under([one])) for one in way.formulas if one not in under}
            own = set[Block]().union(*(under[formula] for formula in way.formulas))
            ahead[path] = own.union(*(ahead[later] for later in getattr(path.then, "paths", ())))
            twice = {str(one.name) for one in own if len(ahead[path].intersection(versions[one.name])) > 1}
            if twice:
                names = listing(f"`{name}`" for name in sorted(twice))
                message = f"one path collects {names} with two probabilities, which are taken for independent events"
                warn(message, 'for one event, set it earlier, or with direction="both"', way.leg.start.span)
                return
