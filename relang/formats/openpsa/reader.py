"""Fault trees as blocks. An event occurs while its block is down."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import reduce
from pathlib import Path
from typing import Any

from relang.basics import checks
from relang.basics.dimensions import File
from relang.blocks.block import Block
from relang.blocks.dependent import common_events, event_shares
from relang.blocks.events import House
from relang.blocks.groups import Group, Inverted
from relang.blocks.unit import Unit, unit
from relang.engine.laws import Static
from relang.errors import RelangError, choose_from, listing
from relang.expressions.functions import TimeFormula
from relang.expressions.graph import Expr, const
from relang.formats.openpsa.document import Definition, Document, Element
from relang.formats.openpsa.stochastic import Expressions, as_term

_REFERENCES = ("gate", "basic-event", "house-event", "event")
_CONNECTIVES = ("and", "or", "not", "xor", "iff", "nand", "nor", "imply", "atleast", "cardinality")
_MODELS = {"beta-factor": "beta", "MGL": "mgl", "alpha-factor": "alpha", "phi-factor": "phi"}


def occurs_with(k: int, events: list[Block]) -> Block:
    """The event that at least k of these occur."""
    if not 0 < k <= len(events):
        return House(k <= 0)
    kind = "series" if k == 1 else "parallel" if k == len(events) else "kofn"
    group = Group(kind, len(events) - k + 1, events)
    group.as_fault_tree = True
    return group


def _either(a: Block, b: Block) -> Block:
    return occurs_with(1, [occurs_with(2, [a, Inverted(b)]), occurs_with(2, [Inverted(a), b])])


class Reader:
    def __init__(self, files: list[Path]) -> None:
        self.document = Document(files)
        self._expressions = Expressions(self.document)
        self._blocks: dict[Element, Block] = {}

    def top_gates(self) -> list[Definition]:
        gates = dict.fromkeys(
            event for name, event in self.document.events.items() if event.kind == "gate" and event.name == name
        )
        used, pending = set(), [(part, gate.path) for gate in gates for part in gate.element.children]
        while pending:
            element, path = pending.pop()
            if element.tag in ("gate", "event"):
                used.add(self.document.find(element, path))
            elif element.children:
                pending += [(child, path) for child in element.children]
        if not gates:
            raise self.document.root.error("this model has no gate", "give the file with the fault tree too")
        return [gate for gate in gates if gate not in used] or list(gates)[:1]  # with none, building it shows the loop

    def named(self, name: str) -> Block:
        events = self.document.events
        matches = [name] if name in events else [full for full in events if full.endswith("." + name)]
        if len(matches) != 1:
            hint = f"choose from: {listing(matches)}" if matches else choose_from(name, events)
            raise RelangError(f"the fault tree has {'several' if matches else 'no'} `{name}`", hint)
        return self.block(events[events[matches[0]].name])

    def block(self, event: Definition) -> Block:
        blocks = self._blocks
        inputs: dict[Element, list[Element]] = {}
        pending: list[tuple[Element, tuple[str, ...], Definition | None]] = [(event.element, event.path, event)]
        while pending:
            element, path, definition = pending[-1]
            if element in blocks:
                pending.pop()
            elif definition and definition.kind != "gate":
                self._leaf(definition)
            elif element not in inputs:
                parts = [self._part(child, path) for child in element.content]
                inputs[element] = [part[0] for part in parts]
                for part, _, gate in parts:
                    if gate and part in inputs and part not in blocks:
                        raise element.error(f"the gate `{gate.name}` depends on itself", "a fault tree has no loops")
                pending += parts
            else:
                args = [blocks[part] for part in inputs[element]]
                blocks[element] = self._gate(definition, args) if definition else _connective(element, args)
        return blocks[event.element]

    def _part(self, element: Element, path: tuple[str, ...]) -> tuple[Element, tuple[str, ...], Definition | None]:
        if element.tag not in _REFERENCES:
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
        element, content = event.element, event.element.content
        if element in self.document.groups:
            self._common_cause(self.document.groups[element])
        elif event.kind == "house-event":
            self._blocks[element] = _described(_constant(content[0]) if content else House(False), event)
        elif len(content) == 1:
            self._blocks[element] = _described(self._expressions.event(content[0], event.path), event)
        else:
            raise element.error(f"the basic event `{event.name}` needs one probability", 'add <float value="0.01"/>')

    def _common_cause(self, group: Definition) -> None:
        element = group.element
        parts = {part.tag: part for part in element.content}
        members = [member for member, theirs in self.document.groups.items() if theirs is group]
        if len(members) < 2 or "distribution" not in parts or len(parts["distribution"].content) != 1:
            raise element.error("a common-cause group needs two or more <members> and one <distribution>")
        whole = self._expressions.event(parts["distribution"].content[0], group.path)
        shares, events = self._shares(group, len(members)), self.document.events
        names = [events[".".join((*group.path, member["name"]))] for member in members]
        causes: list[list[Block]] = [[_scaled(whole, shares[0], f"[{member.name}]")] for member in names]
        for some, share in common_events(len(members), shares):
            event = _scaled(whole, share, f"[{' '.join(names[place].name for place in some)}]")
            for place in some:
                causes[place].append(event)
        for member, name, own in zip(members, names, causes, strict=True):
            self._blocks[member] = _described(occurs_with(1, own), name)

    def _shares(self, group: Definition, size: int) -> list[float]:
        element = group.element
        if (model := _MODELS.get(element["model"])) is None:
            raise element.error(f'there is no model "{element["model"]}"', choose_from(element["model"], _MODELS))
        given = [
            f
            for part in element.content
            for f in (part.content if part.tag == "factors" else [part])
            if f.tag == "factor"
        ]
        lowest = level = 1 if model in ("alpha", "phi") else 2
        factors = [0.0] * (size - lowest + 1)
        for factor in given:
            level = 2 if model == "beta" else _integer(factor, "level") if "level" in factor.attributes else level
            value = self._expressions.number(factor.content[0], group.path) if len(factor.content) == 1 else math.nan
            if not (lowest <= level <= size and 0 <= value <= 1):
                raise factor.error(f"a factor needs a level from {lowest} to {size}, and one value between 0 and 1")
            factors[level - lowest], level = value, level + 1
        if not given or (model == "beta" and len(given) > 1) or (lowest == 1 and not any(factors)):
            raise element.error(f"this {element['model']} group has the wrong factors")
        if model == "phi" and abs(sum(factors) - 1) > 1e-4:
            raise element.error(f"the phi factors sum to {sum(factors):g}, not 1")
        return factors if model == "phi" else event_shares(size, model, factors)


def _scaled(whole: Unit, share: float, name: str) -> Unit:
    """The standard shares out the probability, not the rate."""
    if isinstance(whole.law, Static):
        event = unit(q=share * whole.law.down)
    else:
        event = unit(q=TimeFormula(Expr("mul", (const(share), as_term(whole).expr))))
    event.name = name
    return event


def _described(block: Block, definition: Definition) -> Block:
    block.name, block.label = definition.name, definition.element.label
    return block


def _constant(element: Element) -> Block:
    if element.tag != "constant" or (value := element["value"].lower()) not in ("true", "false", "1", "0"):
        raise element.error('expected <constant value="true"/> or "false"')
    return House(value in ("true", "1"))


def _integer(element: Element, attribute: str) -> int:
    if not element[attribute].isdecimal() or len(element[attribute]) > 9:
        raise element.error(f'`{attribute}` must be a whole number, not "{element[attribute]}"')
    return int(element[attribute])


def _connective(element: Element, args: list[Block]) -> Block:
    tag = element.tag
    if tag == "constant":
        return _constant(element)
    if tag not in _CONNECTIVES:
        raise element.error(f"<{tag}> is not a supported gate", choose_from(tag, [*_CONNECTIVES, *_REFERENCES]))
    if len(args) != (wanted := {"not": 1, "imply": 2}.get(tag, max(len(args), 1))):
        raise element.error(f"<{tag}> needs {wanted} argument{'s' * (wanted > 1)}, not {len(args)}")
    match tag:
        case "and" | "or" | "nand" | "nor":
            args = list(dict.fromkeys(args))
            gate = occurs_with(len(args) if tag.endswith("and") else 1, args)
            return Inverted(gate) if tag.startswith("n") else gate
        case "not":
            return Inverted(args[0])
        case "xor":
            return reduce(_either, args)
        case "iff":
            return reduce(lambda a, b: Inverted(_either(a, b)), args)
        case "imply":
            return occurs_with(1, [Inverted(args[0]), args[1]])
    if (least := _integer(element, "min")) > len(args):
        raise element.error(f"<{tag}> asks for {least} of only {len(args)} arguments")
    if tag == "atleast":
        return occurs_with(least, args)
    if (most := _integer(element, "max")) < least:
        raise element.error(f"`max` ({most}) is below `min` ({least})")
    return occurs_with(2, [occurs_with(least, args), Inverted(occurs_with(most + 1, args))])


class FaultTree(Block):
    noun = "a fault tree"
    kind = "fault_tree"
    passes_levels = True
    as_fault_tree = True

    def __init__(self, top: Block, reader: Reader) -> None:
        self._reader = reader
        self._twins: list[Mapping[Block, Block]] = []
        self._assemble([top])

    def _build(self) -> None:
        self.up_expr = self.members[0].up_expr

    def _performance(self, members: list[Expr]) -> Expr:
        return members[0]

    def _rebind(self, original: Block, others: Mapping[Block, Block]) -> None:
        self._twins = [*self._twins, others]

    def node(self, name: str) -> Block:
        block = self._reader.named(name)
        for twins in self._twins:
            if block not in twins:
                raise RelangError(f"`{name}` is not under the top gate, so this copy has none", "use the original tree")
            block = twins[block]
        return block


def fault_tree(*files: File, top: str | None = None) -> Block:
    """The top gate of an Open-PSA model in one file or several; its unavailability is the top-event probability.

    Example: unavailability(fault_tree("models/cooling.xml"), 1 yr)
    """
    paths = checks.flatten(files)
    if not paths or not all(isinstance(path, str | Path) for path in paths):
        raise RelangError("fault_tree needs the names of files", 'write fault_tree("model.xml")')
    reader = Reader(list(dict.fromkeys(map(Path, paths))))
    if top is not None:
        return FaultTree(reader.named(_text("top", top)), reader)
    if len(tops := reader.top_gates()) > 1:
        raise tops[1].element.error(
            f"this model has {len(tops)} top gates: {listing((gate.name for gate in tops), 40)}",
            f'choose one with top = "{tops[0].name}", or --top on the command line',
        )
    return FaultTree(reader.block(tops[0]), reader)


def node_of(tree: Any, name: str) -> Block:
    """A gate or event inside a fault tree, as a block.

    Example: unavailability(node_of(fault_tree("models/cooling.xml"), "no-power"), 1 yr)
    """
    if not isinstance(tree, FaultTree):
        raise checks.wrong("tree", "a fault tree", tree, "read one with fault_tree(...)")
    return tree.node(_text("name", name))


def _text(argument: str, value: Any) -> str:
    if not isinstance(value, str):
        raise checks.wrong(argument, "a name in quotes", value)
    return value
