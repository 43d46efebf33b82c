"""Fault trees as blocks. An event occurs while its block is down."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

from relang.basics import checks
from relang.basics.accuracy import warn
from relang.basics.dimensions import File
from relang.basics.memory import collect_young
from relang.blocks.components.basic_events import House
from relang.blocks.components.unit import Unit
from relang.blocks.core.block import Block
from relang.engine.laws.basic_events import Unquantified
from relang.errors import RelangError, choose_from, listing
from relang.expressions.graph import Expr
from relang.formats.openpsa.alignments import Alignments
from relang.formats.openpsa.common_causes import member_blocks
from relang.formats.openpsa.configurations import Configuration
from relang.formats.openpsa.document import Definition, Document, Scope
from relang.formats.openpsa.elements import REMARKS, Element
from relang.formats.openpsa.environments import Environment, Environments
from relang.formats.openpsa.gates import REFERENCES, Connectives, constant, occurs_with
from relang.formats.openpsa.stochastic import Expressions
from relang.formats.openpsa.substitutions import Substitutions


class _Waiting:
    """A formula, or the definition of a gate, and the blocks of those of its parts that have been built."""

    __slots__ = ("args", "element", "gate", "parts", "path")

    def __init__(self, element: Element, path: Scope, gate: Definition | None) -> None:
        self.element, self.path, self.gate = element, path, gate
        self.parts = iter(element.children)
        self.args: list[Block] = []


class Reader:
    def __init__(self, files: list[Path]) -> None:
        self.document = Document(files)
        self.expressions = Expressions(self.document)
        self.environments = Environments(self.document)
        self._blocks: dict[Element, Block] = {}
        self._connective = Connectives()
        self._gates = [event for event in self.document.current(self.document.events) if event.kind == "gate"]
        if not self.document.has_probabilities:
            self._declare_missing_events()
        self.substitutions = Substitutions(self.document)
        self.alignments = Alignments(self.document.alignments)
        self._configurations: dict[tuple[str | None, str | None], Configuration] = {}

    def _declare_missing_events(self) -> None:
        """A tree of logic alone need not define its basic events. Beside data, an unknown name is a mistake."""
        document = self.document
        taken = {event.element["name"] for event in document.events.values()}
        missing = []
        for gate in self._gates:
            for element in gate.element.walk():
                kind = element.attributes.get("type", "basic-event") if element.tag == "event" else element.tag
                if kind == "basic-event" and element["name"] not in taken and not document.look_up(element, gate.path):
                    document.declare(element)
                    missing.append(element)
        if missing:
            names = listing((element["name"] for element in missing), 4)
            message = f"these are not defined, and are taken as basic events with no probability: {names}"
            warn(message, "is a file of data missing?", missing[0].span)

    def configured(self, alignment: str | None = None, phase: str | None = None) -> Configuration:
        """The model in one phase, or else over all those of an alignment."""
        chosen = self.alignments.chosen(alignment, phase)
        if (alignment, phase) not in self._configurations:
            self._configurations[alignment, phase] = Configuration(self, chosen)
        return self._configurations[alignment, phase]

    def tree(self, top: str | None, alignment: str | None = None, phase: str | None = None) -> FaultTree:
        """Of the named gate, or else of the only one that no other uses."""
        self._warn_of_event_trees()
        configuration = self.configured(alignment, phase)
        if top is not None:
            tree = FaultTree(self.named(top, configuration), self, configuration)
            self._warn_of_a_loop()
            return tree
        if len(tops := self.top_gates()) > 1:
            raise tops[1].element.error(
                f"this model has {len(tops)} top gates: {listing((gate.name for gate in tops), 40)}",
                f'choose one with top = "{tops[0].name}", or --top on the command line',
            )
        return FaultTree(configuration.event(tops[0]), self, configuration)

    def _warn_of_event_trees(self) -> None:
        if layer := self.document.event_tree_layer:
            names = listing(f"`{one['name']}`" for one in layer if "name" in one.attributes)
            message = f"the event trees of this model, and what they set, do not count in a fault tree ({names})"
            warn(message, "read them with event_tree(...)", layer[0].span)

    def _warn_of_a_loop(self) -> None:
        """One that the chosen gate does not depend on. Other faults out there do not matter to it."""
        others = {gate: None for gate in self._gates if gate.element not in self._blocks}
        inputs = {gate: [inner for inner in self._known_events_in(gate) if inner in others] for gate in others}
        try:
            TopologicalSorter(inputs).prepare()
        except CycleError as error:
            gate = error.args[1][0]
            message = f"the gate `{gate.name}` depends on itself"
            warn(message, "the chosen gate does not use it, but a fault tree has no loops", gate.element.span)

    def _known_events_in(self, gate: Definition) -> list[Definition]:
        references = (one for one in gate.element.walk() if one.tag in REFERENCES and "name" in one.attributes)
        return [event for reference in references if (event := self.document.look_up(reference, gate.path))]

    @property
    def has_gates(self) -> bool:
        return bool(self._gates)

    def top_gates(self) -> list[Definition]:
        """The gates that no other uses."""
        if not self._gates:
            hint = "read it with event_tree(...)" if self.document.has_event_trees else None
            raise self.document.root.error("this model has no gate", hint or "give the file with the fault tree too")
        inputs = {gate: self._gates_in(gate) for gate in self._gates}
        used = {inner for inners in inputs.values() for inner in inners}
        tops = [gate for gate in self._gates if gate not in used]
        reached, pending = set(tops), list(tops)
        while pending:
            fresh = set(inputs[pending.pop()]) - reached
            reached |= fresh
            pending += fresh
        for gate in self._gates:
            if gate not in reached:
                self.block(gate)  # only a loop keeps a gate from every top, and building it says where
        return tops

    def _gates_in(self, gate: Definition) -> list[Definition]:
        references = (element for element in gate.element.walk() if element.tag in ("gate", "event"))
        events = (self.document.find(reference, gate.path) for reference in references)
        return [event for event in events if event.kind == "gate"]

    def check_groups(self) -> None:
        """Those that no gate uses too."""
        for member, group in self.document.groups.items():
            if member not in self._blocks:
                self._common_cause(group)

    def named(self, name: str, configuration: Configuration | None = None) -> Block:
        events = self.document.events
        matches = [name] if name in events else [full for full in events if full.endswith("." + name)]
        if len(matches) != 1:
            hint = f"choose from: {listing(matches)}" if matches else choose_from(name, events)
            raise RelangError(f"the fault tree has {'several' if matches else 'no'} `{name}`", hint)
        return (configuration or self.configured()).event(events[events[matches[0]].name])

    def block(self, event: Definition, environment: Environment | None = None) -> Block:
        if environment is not None:
            event = self.environments.definition(event, environment)
        return self._built(event.element, event.path, event)

    def formula(self, element: Element, environment: Environment | None = None, path: Scope = ()) -> Block:
        if environment is not None:
            element = self.environments.applied(element, environment, path)
        return self._built(*self._part(element, path))

    def _built(self, root: Element, root_path: Scope, event: Definition | None) -> Block:
        """Depth first, on a stack of the gates and formulas that wait for their arguments."""
        blocks, find, connective = self._blocks, self.document.find, self._connective
        if root not in blocks and event and event.kind != "gate":
            self._leaf(event)
        stack = [] if root in blocks else [_Waiting(root, root_path, event)]
        begun = {root}
        while stack:
            waiting = stack[-1]
            for element in waiting.parts:
                named = None
                if element.tag in REFERENCES:
                    named = find(element, waiting.path)
                    element = named.element
                    if element not in blocks and named.kind != "gate":
                        self._leaf(named)
                elif element.tag in REMARKS:
                    continue
                if block := blocks.get(element):
                    waiting.args.append(block)
                    continue
                if named and element in begun:
                    message = f"the gate `{named.name}` depends on itself"
                    raise waiting.element.error(message, "a fault tree has no loops")
                begun.add(element)
                stack.append(_Waiting(element, named.path if named else waiting.path, named))
                break
            else:
                collect_young()
                gate, args = stack.pop().gate, waiting.args
                block = blocks[waiting.element] = self._gate(gate, args) if gate else connective(waiting.element, args)
                if stack:
                    stack[-1].args.append(block)
        return blocks[root]

    def _part(self, element: Element, path: Scope) -> tuple[Element, Scope, Definition | None]:
        if element.tag not in REFERENCES:
            return element, path, None
        definition = self.document.find(element, path)
        return definition.element, definition.path, definition

    def _gate(self, gate: Definition, args: list[Block]) -> Block:
        if len(args) != 1:
            raise gate.element.error(
                f"the gate `{gate.name}` needs one formula, not {len(args)}", "wrap them in <and> or <or>"
            )
        return _described(occurs_with(1, args) if args[0].name else args[0], gate)

    def _leaf(self, event: Definition) -> None:
        if group := self.document.groups.get(event.element):
            self._common_cause(group)
        else:
            self._blocks[event.element] = _described(self._single_event(event), event)

    def _single_event(self, event: Definition) -> Block:
        element, content = event.element, event.element.content
        if len(content) > 1:
            raise element.error(f"the {event.kind} `{event.name}` has {len(content)} values", "give it one")
        if event.kind == "house-event":
            return constant(content[0]) if content else House(False)
        if not content:
            return Unit(Unquantified(event.name, partial(element.source.at, element.line, element.column + 1)))
        return self.expressions.event(content[0], event)

    def _common_cause(self, group: Definition) -> None:
        for member, block in member_blocks(group, self.document, self.expressions).items():
            self._blocks[member.element] = _described(block, member)


def _described(block: Block, definition: Definition) -> Block:
    block.name, block.label = definition.name, definition.element.label
    return block


class FaultTree(Block):
    noun = "a fault tree"
    kind = "fault_tree"
    passes_levels = True
    as_fault_tree = True

    def __init__(self, top: Block, reader: Reader, configuration: Configuration) -> None:
        self._reader, self._configuration = reader, configuration
        self._twins: list[Mapping[Block, Block]] = []
        self._assemble([top])

    def _build(self) -> None:
        self.up_expr = self.members[0].up_expr

    def _performance(self, members: list[Expr]) -> Expr:
        return members[0]

    def _rebind(self, original: Block, others: Mapping[Block, Block]) -> None:
        self._twins = [*self._twins, others]
        self.at_the_means = None  # it may no longer be what the file says

    def node(self, name: str) -> Block:
        block = self._reader.named(name, self._configuration)
        for twins in self._twins:
            if block not in twins:
                raise RelangError(f"`{name}` is not under the top gate, so this copy has none", "use the original tree")
            block = twins[block]
        return block


def fault_tree(*files: File, top: str | None = None, alignment: str | None = None, phase: str | None = None) -> Block:
    """The top gate of an Open-PSA model in one file or several; its unavailability is the top-event probability.

    If the model has an `alignment`, that is the mean over its phases by time, or the value in one `phase`.

    Example: unavailability(fault_tree("models/cooling.xml"), 1 yr)
    """
    paths = checks.flatten(files)
    if not paths or not all(isinstance(path, str | Path) for path in paths):
        raise RelangError("fault_tree needs the names of files", 'write fault_tree("model.xml")')
    names = {"top": top, "alignment": alignment, "phase": phase}
    chosen = [None if name is None else _text(argument, name) for argument, name in names.items()]
    reader = Reader(list(map(Path, paths)))
    tree = reader.tree(*chosen)
    again = partial(fault_tree, top=top, alignment=alignment, phase=phase)
    tree.at_the_means = reader.expressions.to_read_again(again, paths)
    return tree


def _text(argument: str, value: object) -> str:
    if not isinstance(value, str):
        raise checks.wrong(argument, "a name in quotes", value)
    return value
