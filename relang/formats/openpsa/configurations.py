"""A model's events as its results mean them: over the phases of an alignment, and with its substitutions."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, Protocol

from relang.basics.accuracy import Trace, tracing
from relang.blocks.core.block import Block
from relang.formats.openpsa.alignments import Alignment
from relang.formats.openpsa.document import Definition, Scope
from relang.formats.openpsa.elements import Element
from relang.formats.openpsa.environments import Environment, Environments
from relang.formats.openpsa.gates import occurs_with
from relang.formats.openpsa.substitutions import Read, Substitutions, both


class Model(Protocol):
    """What a `Reader` gives."""

    environments: Environments
    substitutions: Substitutions

    def block(self, event: Definition, environment: Environment | None = None) -> Block: ...
    def formula(self, element: Element, environment: Environment | None = None, path: Scope = ()) -> Block: ...


class Stage(NamedTuple):
    """A phase as it is read. A model with no alignment has one, which sets nothing."""

    name: str
    event: Block | None  # that the plant is in it; None if that is certain
    environment: Environment | None


class Configuration:
    def __init__(self, model: Model, alignment: Alignment | None) -> None:
        self._model, self.alignment = model, alignment
        self._events: dict[Definition, tuple[Block, Trace]] = {}
        self.stages = [Stage("", None, None)]
        if alignment:
            self.stages = [
                Stage(phase.name, event, model.environments.after(phase.instructions))
                for phase, event in zip(alignment.phases, alignment.phase_events(), strict=True)
            ]

    def event(self, definition: Definition) -> Block:
        """Its probability is the mean over the phases, by time."""
        if not (self.alignment or self._model.substitutions):
            return self._model.block(definition)
        if definition not in self._events:
            with tracing() as notes:
                self._events[definition] = self._mean(definition), notes
        block, notes = self._events[definition]
        notes.replay()
        return block

    def reading(self, environment: Environment | None) -> Read:
        return partial(_read, self._model, environment)

    def _mean(self, definition: Definition) -> Block:
        plain = [self._model.block(definition, stage.environment) for stage in self.stages]
        blocks = plain
        if definition.kind == "gate":
            blocks = [
                self._model.substitutions.applied(block, self.reading(stage.environment))
                for block, stage in zip(plain, self.stages, strict=True)
            ]
        if (mean := _mixed(blocks, self.stages)) not in plain:
            mean = occurs_with(1, [mean]) if mean.name else mean
            mean.name, mean.label = plain[0].name, plain[0].label
            mean.unconstrained = plain[0] if len(set(plain)) == 1 else None
        return mean


def _read(model: Model, environment: Environment | None, element: Element, path: Scope) -> Block:
    return model.formula(element, environment, path)


def _mixed(blocks: Sequence[Block], stages: Sequence[Stage]) -> Block:
    """The event that the block of whichever phase the plant is in occurs."""
    if len(set(blocks)) == 1:
        return blocks[0]
    return occurs_with(1, [both(block, stage.event) for block, stage in zip(blocks, stages, strict=True)])
