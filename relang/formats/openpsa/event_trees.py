"""The event trees of an Open-PSA model: its initiating events, with what follows each, and its consequences."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path as FilePath

import numpy as np

from relang.basics.accuracy import warn
from relang.basics.dimensions import File
from relang.basics.draws import cut_off, open_trial
from relang.basics.traced import NotAtOnce
from relang.blocks.components.unit import Unit, unit
from relang.blocks.core.block import Block
from relang.blocks.core.node import blocks_under
from relang.blocks.structures.event_trees import EventTree, Initiator, Key
from relang.errors import RelangError, choose_from, listing
from relang.formats.openpsa import chances
from relang.formats.openpsa.configurations import Configuration
from relang.formats.openpsa.configured_trees import over_phases, with_cut_sets_rewritten
from relang.formats.openpsa.elements import Element
from relang.formats.openpsa.environments import SETTINGS, Environment
from relang.formats.openpsa.factors import YEAR
from relang.formats.openpsa.forks import Forks
from relang.formats.openpsa.gates import occurs_with
from relang.formats.openpsa.outline import CONSEQUENCES, Outline
from relang.formats.openpsa.reader import Reader
from relang.formats.openpsa.walk import Walk


def read_event_tree(
    *files: File, initiator: str | None = None, alignment: str | None = None, phase: str | None = None
) -> EventTree:
    reader = Reader(list(map(FilePath, files)))
    tree = EventTrees(reader).tree(initiator, alignment, phase)
    again = partial(read_event_tree, initiator=initiator, alignment=alignment, phase=phase)
    tree.at_the_means = reader.expressions.to_read_again(again, files)
    return tree


class EventTrees:
    def __init__(self, reader: Reader) -> None:
        if not reader.document.has_event_trees:
            hint = "give the file with the event trees too; or, for fault trees alone, use fault_tree(...)"
            raise reader.document.root.error("this model has no event tree", hint)
        self._reader = reader
        self._outline = outline = Outline(reader.document)
        for tests in reader.environments.tests.values():
            for test in tests:
                outline.note_test(test)
        for action in outline.actions:
            if action.tag in SETTINGS:
                reader.environments.target(action)
        outline.warn_of_the_unused()
        self._walk = Walk(outline, reader.environments, reader.expressions)
        self._forks = Forks(reader, self._walk)
        self._initiators: dict[tuple[Element, Environment], Initiator] = {}

    def tree(self, initiator: str | None = None, alignment: str | None = None, phase: str | None = None) -> EventTree:
        """For every initiating event, or for the event or group that is named; in one phase, or else over them all."""
        chosen, configuration = self._chosen(initiator), self._reader.configured(alignment, phase)
        environments = [stage.environment or Environment() for stage in configuration.stages]
        for environment, event in product(environments, self._with_sources(chosen)):
            if (event, environment) not in self._initiators:
                self._initiators[event, environment] = self._initiator(event, environment)
        self._forks.warn_of_sums()
        initiators = [
            over_phases([self._initiators[event, environment] for environment in environments], configuration)
            for event in chosen
        ]
        consequences = {self._outline.names[one]: self._keys(one) for one in self._outline.defined(*CONSEQUENCES)}
        tree = _ReadTree(initiators, _Events(self._reader, configuration), consequences)
        self._warn_of_empty_consequences(tree)
        return tree

    def check(self) -> None:
        """Read every value that is collected or set, even where no path leads."""
        reader = self._reader
        for action in self._outline.actions:
            value = reader.environments.applied(action.content[0], Environment())
            if action.tag in ("collect-formula", "set-gate"):
                reader.formula(value)
            elif action.tag == "collect-expression":
                reader.expressions.number(value, ())

    def _chosen(self, name: str | None) -> list[Element]:
        outline = self._outline
        if not outline.trees_of:
            raise self._reader.document.root.error("this model has no event tree", "give the file with it too")
        if name is None:
            return list(outline.trees_of)
        known = [*outline.defined("initiating-event-group", "initiating-event"), *outline.trees_of]
        by_name = {outline.names[definition]: definition for definition in known}
        if name not in by_name:
            raise RelangError(f"the model has no initiator `{name}`", choose_from(name, by_name), argument="initiator")
        if not (events := [event for event in outline.members(by_name[name]) if event in outline.trees_of]):
            raise by_name[name].error(f"`{name}` has no event tree", 'add event-tree="..."')
        return events

    def _with_sources(self, events: list[Element]) -> list[Element]:
        """These, after the initiating events whose consequences they are."""
        needed = self._outline.reached_from(events)
        return [one for one in self._outline.inner_first if one in needed and one in self._outline.trees_of]

    def _keys(self, consequence: Element) -> tuple[Key, ...]:
        return tuple(dict.fromkeys(map(self._key, self._outline.members(consequence))))

    def _key(self, consequence: Element) -> Key:
        outline = self._outline
        named = {part.tag: outline.names[outline.targets[part]] for part in consequence.content}
        return named["initiating-event"], named["sequence"]

    def _warn_of_empty_consequences(self, tree: EventTree) -> None:
        initiators = {initiator.name for initiator in tree.initiators}
        keys = {one: self._key(one) for one in self._outline.defined("consequence")}
        if empty := [one for one, key in keys.items() if key[0] in initiators and key not in tree.terms]:
            message = f"no path ends in these consequences: {listing(f'`{self._outline.names[one]}`' for one in empty)}"
            warn(message, "name a sequence that the initiating event comes to, and that is no link", empty[0].span)

    def _initiator(self, event: Element, environment: Environment) -> Initiator:
        outline, name = self._outline, self._outline.names[event]
        groups = [group for group in outline.defined("initiating-event-group") if event in outline.members(group)]
        facts = frozenset((one["name"], None) for one in (event, *groups)) & outline.tested
        own = environment._replace(facts=facts)
        source = event.content[0] if event.content and event.tag == "define-initiating-event" else None
        leg = self._walk.start(outline.trees_of[event], self._given(source, own))
        start = self._forks.start(name, leg)
        if self._reader.environments.has_set_probabilities:
            self._forks.warn_of_two_values(start)
        if self._reader.substitutions:
            start = with_cut_sets_rewritten(start, leg, self._reader)
        initiator = Initiator(name, None, start)
        if source is None:
            return replace(initiator, frequency=_frequency_attribute(event))
        if source.tag in CONSEQUENCES:
            return self._after_consequence(initiator, source, environment)
        if source.tag == "gate":
            return self._after_gate(initiator, source, own)
        return replace(initiator, frequency=self._frequency(source, own))

    def _given(self, source: Element | None, environment: Environment) -> Environment:
        """The basic event that stands for an initiating event has occurred, in any fault tree that has it too."""
        if source is None or source.tag != "basic-event":
            return environment
        instruction = source.as_tag("set-basic-event", {"name": source["name"]})
        instruction.children = [source.as_tag("float", {"value": "1"})]
        return self._reader.environments.after([instruction], environment)

    def _frequency(self, source: Element, environment: Environment) -> float:
        """Per hour, from a <frequency>, a parameter or a basic event."""
        reader = self._reader
        value, path = reader.environments.applied(source, environment), tuple[str, ...]()
        if source.tag != "parameter":
            event = reader.document.find(value, ()) if source.tag == "basic-event" else None
            holder, path = (event.element, event.path) if event else (value, path)
            if len(holder.content) != 1:
                raise source.error("this gives no one value for the frequency", 'give it one, as <float value="0.1"/>')
            value = holder.content[0]
        if value.tag == "exponential" and len(value.content) == 2:
            rate = reader.expressions.rate(value.content[0], path, is_yearly=False)
        else:
            rate = reader.expressions.rate(value, path, is_yearly=True)
        if not isinstance(rate, float):
            hint = "give a number, or a basic event with an <exponential> law"
            raise source.error("the frequency of an initiating event may not vary with the mission time", hint)
        if not 0 <= (rate := cut_off(rate, math.inf)) < math.inf:
            raise source.error(f"a frequency must be a number from 0 up, not {rate * YEAR:g} per year")
        return rate

    def _after_gate(self, initiator: Initiator, source: Element, environment: Environment) -> Initiator:
        message = f"the frequency of `{initiator.name}`, per year, is taken to be the probability of its gate at 1 yr"
        warn(message, "to state it otherwise, give it a <parameter> with a `unit`", source.span)
        return _after(initiator, [(1 / YEAR, self._reader.formula(source, environment))], source)

    def _after_consequence(self, initiator: Initiator, source: Element, environment: Environment) -> Initiator:
        outline = self._outline
        events = {outline.names[event]: event for event in outline.trees_of}
        causes: list[tuple[float, Block]] = []
        keys = self._keys(outline.targets[source])
        for name in dict.fromkeys(key[0] for key in keys):
            earlier = self._initiators[events[name], environment] if name in events else None
            if earlier is None or earlier.frequency is None:
                lack = "frequency" if earlier else "event tree"
                raise source.error(f"`{initiator.name}` follows from `{name}`, which has no {lack}", "give it one")
            ends = EventTree([earlier]).terms
            terms = [term for key in keys if key in ends for term in ends[key].items()]
            for weight in dict.fromkeys(weight for weight, _ in terms):
                ways = [block for its_weight, block in terms if its_weight == weight]
                causes.append((earlier.frequency * weight, occurs_with(1, ways)))
        if not all(event.law.timeless for event in _units([block for _, block in causes])):
            message = f"the frequency of `{initiator.name}` is that of its consequence at a mission time of 1 yr"
            warn(message, "to follow the mission time, link the trees with <event-tree>", source.span)
        return _after(initiator, causes, source)


def _frequency_attribute(event: Element) -> float | None:
    """Per hour, as `relang convert` keeps it. One whose `type` is no unit is a mere remark."""
    for remark in (one for part in event.children if part.tag == "attributes" for one in part.children):
        hours = {"years-1": YEAR, "hours-1": 1.0}.get(remark.attributes.get("type", ""))
        if hours and remark.attributes.get("name") == "frequency":
            with suppress(ValueError):
                if 0 <= (frequency := float(remark["value"])) < math.inf:
                    return frequency / hours
            raise remark.error(f'a frequency must be a number from 0 up, not "{remark["value"]}"', 'write value="0.1"')
    return None


def _refuse_all_trials_at_once() -> None:
    """A block's own measures know only one trial."""
    if (trial := open_trial()) is not None and np.ndim(trial.cut):
        raise NotAtOnce("a probability is worked out while its file is read")


def _units(blocks: list[Block]) -> set[Unit]:
    return {block for block in blocks_under(blocks) if isinstance(block, Unit)}


def _after(initiator: Initiator, causes: list[tuple[float, Block]], source: Element) -> Initiator:
    """An initiating event that comes at each of these rates while its block is down.

    If the tree has events of those blocks too, its sequences are conditional on them.
    """
    _refuse_all_trials_at_once()
    frequency = math.fsum(rate * block.unavailability(YEAR) for rate, block in causes)
    if not frequency or _units([block for _, block in causes]).isdisjoint(_units(EventTree([initiator]).conditions())):
        return replace(initiator, frequency=frequency)
    whole = math.fsum(rate for rate, _ in causes)
    numbers = [str(place + 1) for place in range(len(causes))]
    drawn, _ = chances.exclusive_events(initiator.name, numbers, [rate / whole for rate, _ in causes], source)
    ways = [chances.all_of([event, block]) or block for event, (_, block) in zip(drawn, causes, strict=True)]
    start = initiator.start
    condition = chances.all_of([occurs_with(1, ways), start.condition])
    return Initiator(
        initiator.name, frequency, replace(start, condition=condition, weight=start.weight * whole / frequency)
    )


class _ReadTree(EventTree):
    """A file's factors are used as they are written, so a weight need not be its author's choice."""

    def node(self, name: str, initiator: str | None = None) -> Block:
        keys = [key for key in self.terms if key[1] == name and initiator in (None, key[0])]
        if len(keys) == 1 and self.is_weighted(keys[0]) and (event := self._as_one_event(keys[0])):
            message = f"the factors on the way to `{name}` exceed 1, so it is given as one event with its probability"
            warn(message, "it shares nothing with other blocks, and is its own cut set; make the factors probabilities")
            return event
        return super().node(name, initiator)

    def _as_one_event(self, key: Key) -> Block | None:
        """If its probability is the same at all times."""
        _refuse_all_trials_at_once()
        if not all(event.law.timeless for event in _units(list(self.terms[key].values()))):
            return None
        if (probability := cut_off(self._probability(key, None))) > 1 + 1e-12:
            return None
        event = unit(q=min(probability, 1.0))
        event.name = key[1]
        return event


class _Events(Mapping[str, Block]):
    """The gates and events of a model, apart from any path. Each is built when it is asked for."""

    def __init__(self, reader: Reader, configuration: Configuration) -> None:
        self._reader, self._configuration = reader, configuration

    def __getitem__(self, name: str) -> Block:
        if not any(full == name or full.endswith("." + name) for full in self):
            raise KeyError(name)
        return self._reader.named(name, self._configuration)

    def __iter__(self) -> Iterator[str]:
        return iter(self._reader.document.events)

    def __len__(self) -> int:
        return len(self._reader.document.events)
