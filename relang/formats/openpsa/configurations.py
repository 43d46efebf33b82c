"""A model's events as its results mean them: over the phases of an alignment, and with its substitutions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from relang.basics.accuracy import Trace, tracing
from relang.blocks.core.block import Block
from relang.formats.openpsa.alignments import Alignment
from relang.formats.openpsa.document import Definition, Document, Scope
from relang.formats.openpsa.elements import Element
from relang.formats.openpsa.environments import SETTINGS, Environment, Environments
from relang.formats.openpsa.gates import occurs_with
from relang.formats.openpsa.outline import Outline
from relang.formats.openpsa.stochastic import Expressions
from relang.formats.openpsa.substitutions import Read, Substitutions, both
from relang.formats.openpsa.walk import Walk


class Model(Protocol):
    """What a `Reader` gives."""

    document: Document
    expressions: Expressions
    environments: Environments
    substitutions: Substitutions

    def block(self, event: Definition, environment: Environment | None = None) -> Block: ...
    def formula(self, element: Element, environment: Environment | None = None, path: Scope = ()) -> Block: ...


class Stage(NamedTuple):
    """A phase as it is read. A model with no alignment has one, which sets nothing."""

    event: Block | None  # that the plant is in it; None if that is certain
    environment: Environment | None


class Configuration:
    def __init__(self, model: Model, alignment: Alignment | None) -> None:
        self._model, self.alignment = model, alignment
        self._events: dict[Definition, tuple[Block, Trace]] = {}
        self.stages = [Stage(None, None)]
        if alignment:
            events = alignment.phase_events([phase.fraction for phase in alignment.phases])
            self.stages = list(map(Stage, events, _environments(model, [phase.element for phase in alignment.phases])))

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

    def _mean(self, definition: Definition) -> Block:
        plain = [self._model.block(definition, stage.environment) for stage in self.stages]
        blocks = plain
        if definition.kind == "gate":
            blocks = [
                self._model.substitutions.applied(block, reading(self._model, stage.environment))
                for block, stage in zip(plain, self.stages, strict=True)
            ]
        if (mean := _mixed(blocks, self.stages)) not in plain:
            mean = occurs_with(1, [mean]) if mean.name else mean
            mean.name, mean.label = plain[0].name, plain[0].label
            mean.unconstrained = plain[0] if len(set(plain)) == 1 else None
        return mean


def reading(model: Model, environment: Environment | None) -> Read:
    return lambda element, path: model.formula(element, environment, path)


def _environments(model: Model, phases: Sequence[Element]) -> list[Environment]:
    """Rules are defined among the event trees, which a fault tree does not otherwise need to be sound."""
    if all(instruction.tag in SETTINGS for phase in phases for instruction in phase.content):
        return [model.environments.after(phase.content) for phase in phases]
    walk = Walk(Outline(model.document), model.environments, model.expressions)
    return [walk.environment_in(phase) for phase in phases]


def _mixed(blocks: Sequence[Block], stages: Sequence[Stage]) -> Block:
    """The event that the block of whichever phase the plant is in occurs."""
    if len(set(blocks)) == 1:
        return blocks[0]
    return occurs_with(1, [both(block, stage.event) for block, stage in zip(blocks, stages, strict=True)])
