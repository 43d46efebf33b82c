"""Initiating events that are a gate or a consequence, and so have events of their own."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from relang.basics.accuracy import warn
from relang.basics.draws import open_trial
from relang.basics.traced import NotAtOnce
from relang.blocks.components.unit import Unit, unit
from relang.blocks.core.block import Block
from relang.blocks.core.node import blocks_under
from relang.blocks.structures.event_trees import EventTree, Fork, Initiator, Path, steps_from
from relang.errors import listing
from relang.formats.openpsa import chances
from relang.formats.openpsa.elements import Element
from relang.formats.openpsa.factors import YEAR
from relang.formats.openpsa.gates import occurs_with


class Cause(NamedTuple):
    """The initiating event comes at this rate while the block is down."""

    rate: float
    block: Block


class Causes:
    def __init__(self, name: str, causes: list[Cause], source: Element) -> None:
        refuse_all_trials_at_once()
        self._name, self._causes, self._source = name, causes, source
        self.events = units_under(cause.block for cause in causes)
        self.frequency = math.fsum(rate * block.unavailability(YEAR) for rate, block in causes)

    def given(self, start: Path) -> Path:
        """The same tree, conditional on the causes. Its probabilities are right once it is `at_one_year`."""
        whole = math.fsum(cause.rate for cause in self._causes)
        numbers = [str(place + 1) for place in range(len(self._causes))]
        shares = [cause.rate / whole for cause in self._causes]
        drawn, _ = chances.exclusive_events(self._name, numbers, shares, self._source)
        ways = [chances.all_of([event, block]) or block for event, (_, block) in zip(drawn, self._causes, strict=True)]
        condition = chances.all_of([occurs_with(1, ways), start.condition])
        return replace(start, condition=condition, weight=start.weight * whole / self.frequency)

    def at_one_year(self, start: Path, shared: Collection[Unit]) -> Path:
        """The frequency divides every sequence, so the events of the causes must stay as they are in it."""
        varying = {event for event in self.events if not event.law.timeless}
        if names := sorted({f"`{event.name}`" for event in varying.intersection(shared)}):
            message = f"after `{self._name}`, the events that it shares with its tree are as at 1 yr: {listing(names)}"
            hint = "for barriers that follow the mission time, give them events of their own"
            warn(message, hint, self._source.span)
        return _with_events(start, {event: _fixed_at_one_year(event) for event in varying}) if varying else start


def refuse_all_trials_at_once() -> None:
    """A block's own measures know only one trial."""
    if (trial := open_trial()) is not None and np.ndim(trial.cut):
        raise NotAtOnce("a probability is worked out while its file is read")


def units_under(blocks: Iterable[Block]) -> set[Unit]:
    return {block for block in blocks_under(blocks) if isinstance(block, Unit)}


def conditions_from(start: Path) -> list[Block]:
    return EventTree([Initiator("", None, start)]).conditions()


def with_own_copies(causes: list[Cause], events: Iterable[Unit]) -> list[Cause]:
    """The causes, with independent copies of these events."""
    twins = _rebuilt([cause.block for cause in causes], {event: _twin(event, {}) for event in events})
    return [Cause(rate, twins.get(block, block)) for rate, block in causes]


def _fixed_at_one_year(event: Unit) -> Unit:
    fixed = unit(q=event.unavailability(YEAR))
    fixed.name, fixed.label, fixed.at_the_means = event.name, event.label, event.at_the_means
    return fixed


def _twin(block: Block, others: Mapping[Block, Block]) -> Block:
    twin = block.duplicate(others)
    twin.name, twin.copy_of = block.name, block.copy_of
    return twin


def _rebuilt(roots: list[Block], events: dict[Block, Block]) -> dict[Block, Block]:
    """What takes the place of these events, and of each block that holds one."""
    twins = dict(events)
    for block in blocks_under(roots):
        if any(member in twins for member in block.members):
            twins[block] = _twin(block, twins)
    return twins


def _with_events(start: Path, events: dict[Block, Block]) -> Path:
    twins = _rebuilt(conditions_from(start), events)
    forks: dict[Fork | str, Fork] = {}

    def changed(path: Path) -> Path:
        condition = None if path.condition is None else twins.get(path.condition, path.condition)
        return replace(path, condition=condition, then=forks.get(path.then, path.then))

    for fork in reversed(steps_from(start)[0]):
        forks[fork] = replace(fork, paths=tuple(map(changed, fork.paths)))
    return changed(start)
