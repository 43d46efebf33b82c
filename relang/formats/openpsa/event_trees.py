"""The event trees of an Open-PSA model: its initiating events, with what follows each, and its consequences."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import product
from pathlib import Path as FilePath

from relang.basics.accuracy import warn
from relang.basics.dimensions import File
from relang.basics.draws import cut_off
from relang.blocks.components.unit import unit
from relang.blocks.core.block import Block
from relang.blocks.structures.event_trees import EventTree, Initiator, Key, Path
from relang.errors import RelangError, choose_from, listing
from relang.formats.openpsa.causes import (
    Cause,
    Causes,
    conditions_from,
    refuse_all_trials_at_once,
    units_under,
    with_own_copies,
)
from relang.formats.openpsa.configurations import Configuration, reading
from relang.formats.openpsa.configured_trees import over_phases, with_cut_sets_rewritten
from relang.formats.openpsa.elements import Element
from relang.formats.openpsa.environments import SETTINGS, Environment
from relang.formats.openpsa.factors import YEAR
from relang.formats.openpsa.forks import Forks
from relang.formats.openpsa.frequencies import frequency_attribute
from relang.formats.openpsa.gates import occurs_with
from relang.formats.openpsa.outline import CONSEQUENCES, Outline
from relang.formats.openpsa.reader import Reader
from relang.formats.openpsa.walk import Leg, Walk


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
        self._warn_of_empty_consequences(tree, self._with_sources(chosen), environments)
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

    def _warn_of_empty_consequences(self, tree: EventTree, events: list[Element], phases: list[Environment]) -> None:
        """`events` are the tree's initiators, and those that they follow from."""
        names = self._outline.names
        keys = {one: self._key(one) for one in self._outline.defined("consequence")}
        ends = {*tree.terms} if keys else set()
        for event, phase in product(events, phases):
            if all(initiator.name != names[event] for initiator in tree.initiators):
                ends.update(EventTree([self._initiators[event, phase]]).terms)
        initiators = {names[event] for event in events}
        if empty := [one for one, key in keys.items() if key[0] in initiators and key not in ends]:
            message = (
                f"no path ends in these consequences, so they count as 0: {listing(f'`{names[one]}`' for one in empty)}"
            )
            hint = (
                "name a sequence that the initiating event ends in; for one that links, name those of the linked tree"
            )
            warn(message, hint, empty[0].span)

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
        if source is not None:
            self._warn_if_set_backward(name, source, leg, own)
        if source is not None and source.tag in ("gate", *CONSEQUENCES):
            is_gate = source.tag == "gate"
            causes = self._gate(name, source, own) if is_gate else self._consequence(name, source, environment)
            return self._after(name, Causes(name, causes, source), start, leg, is_gate)
        frequency = frequency_attribute(event) if source is None else self._frequency(source, own)
        occurred = self._seen_by_rules(source, leg) if source is not None and source.tag == "basic-event" else None
        return Initiator(name, frequency, self._substituted(start, leg, occurred))

    def _substituted(self, start: Path, leg: Leg, occurred: Block | None = None) -> Path:
        return with_cut_sets_rewritten(start, leg, self._reader, occurred) if self._reader.substitutions else start

    def _seen_by_rules(self, source: Element, leg: Leg) -> Block | None:
        """The basic event that initiates a tree is in each of its cut sets, which matters if a rule asks for it."""
        reader = self._reader
        if not reader.substitutions.rewrites:
            return None
        occurred, read = reader.formula(source, leg.environment), reading(reader, leg.environment)
        for one in reader.substitutions.rewrites:
            if any(read(part, one.path) is occurred for part in one.sources):
                message = f"{one.title} takes the initiating event `{source['name']}` out, but not its frequency"
                reader.document.say_once(one.element, message, "to exchange the frequency too, let a <gate> initiate")
        return occurred if occurred in units_under(reader.substitutions.asked_by_rewrites(read)) else None

    def _warn_if_set_backward(self, name: str, source: Element, leg: Leg, environment: Environment) -> None:
        if source.tag in CONSEQUENCES:
            return
        applied = self._reader.environments.applied
        for settings in filter(None, [leg.backward, *leg.then.backward]):
            if applied(source, environment.overridden(settings)) is not applied(source, environment):
                message = f"what the paths of `{name}` set backward does not change its frequency"
                self._reader.document.say_once(source, message, "set it in a phase, or collect a factor on the path")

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
        rate = reader.expressions.frequency(value, path)
        if not isinstance(rate, float):
            hint = "give a number, or a basic event with an <exponential> law"
            raise source.error("the frequency of an initiating event may not vary with the mission time", hint)
        if not 0 <= (rate := cut_off(rate, math.inf)) < math.inf:
            raise source.error(f"a frequency must be a number from 0 up, not {rate * YEAR:g} per year")
        return rate

    def _after(self, name: str, causes: Causes, start: Path, leg: Leg, is_gate: bool) -> Initiator:
        """If the tree or its rules have events of the causes too, the sequences are conditional on the causes."""
        in_tree = units_under(conditions_from(start))
        in_rules = units_under(self._reader.substitutions.asked_by_rewrites(reading(self._reader, leg.environment)))
        # A consequence has been through the rules already, which leaves those that reach into this tree.
        if causes.frequency and causes.events & in_rules and (is_gate or in_tree & in_rules):
            start = self._substituted(causes.given(start), leg)
        else:
            start = self._substituted(start, leg)
            in_tree = units_under(conditions_from(start))
            if not (causes.frequency and causes.events & in_tree):
                return Initiator(name, causes.frequency, start)
            start = causes.given(start)
        return Initiator(name, causes.frequency, causes.at_one_year(start, in_tree))

    def _gate(self, name: str, source: Element, environment: Environment) -> list[Cause]:
        message = f"the frequency of `{name}`, per year, is taken to be the probability of its gate at 1 yr"
        warn(message, "to state it otherwise, give it a <parameter> with a `unit`", source.span)
        return [Cause(1 / YEAR, self._reader.formula(source, environment))]

    def _consequence(self, follower: str, source: Element, environment: Environment) -> list[Cause]:
        outline = self._outline
        events = {outline.names[event]: event for event in outline.trees_of}
        causes: list[Cause] = []
        keys = self._keys(outline.targets[source])
        for name in dict.fromkeys(key[0] for key in keys):
            earlier = self._initiators[events[name], environment] if name in events else None
            if earlier is None or earlier.frequency is None:
                lack = "frequency" if earlier else "event tree"
                raise source.error(f"`{follower}` follows from `{name}`, which has no {lack}", "give it one")
            ends = EventTree([earlier]).terms
            terms = [term for key in keys if key in ends for term in ends[key].items()]
            for weight in dict.fromkeys(weight for weight, _ in terms):
                ways = [block for its_weight, block in terms if its_weight == weight]
                causes.append(Cause(earlier.frequency * weight, occurs_with(1, ways)))
        in_causes = units_under(cause.block for cause in causes)
        if not all(event.law.timeless for event in in_causes):
            message = f"the frequency of `{follower}` is that of its consequence at a mission time of 1 yr"
            warn(message, "to follow the mission time, link the trees with <event-tree>", source.span)
        # A factor multiplies each time that it is collected, so a second pass through a fork is a new draw.
        return with_own_copies(causes, in_causes & units_under(self._forks.factors()))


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
        refuse_all_trials_at_once()
        if not all(event.law.timeless for event in units_under(self.terms[key].values())):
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
