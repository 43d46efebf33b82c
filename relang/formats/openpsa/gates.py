"""The Boolean connectives as blocks. An event occurs while its block is down."""

from __future__ import annotations

from functools import reduce

from relang.blocks.components.basic_events import House
from relang.blocks.core.block import Block
from relang.blocks.structures.gates import Group, GroupKind, Inverted
from relang.errors import choose_from
from relang.formats.openpsa.elements import Element

REFERENCES = ("gate", "basic-event", "house-event", "event")
_CONNECTIVES = ("and", "or", "not", "xor", "iff", "nand", "nor", "imply", "atleast", "cardinality")


def occurs_with(k: int, events: list[Block]) -> Block:
    """The event that at least k of these occur."""
    if not 0 < k <= len(events):
        return House(k <= 0)
    kind = GroupKind.SERIES if k == 1 else GroupKind.PARALLEL if k == len(events) else GroupKind.KOFN
    group = Group(kind, len(events) - k + 1, events)
    group.as_fault_tree = True
    return group


def _either(a: Block, b: Block) -> Block:
    return occurs_with(1, [occurs_with(2, [a, Inverted(b)]), occurs_with(2, [Inverted(a), b])])


def constant(element: Element) -> House:
    if element.tag != "constant" or (value := element["value"].lower()) not in ("true", "false", "1", "0"):
        raise element.error('expected <constant value="true"/> or "false"')
    return House(value in ("true", "1"))


def connective(element: Element, args: list[Block]) -> Block:
    tag = element.tag
    if tag == "constant":
        return constant(element)
    if tag not in _CONNECTIVES:
        raise element.error(f"<{tag}> is not a supported gate", choose_from(tag, [*_CONNECTIVES, *REFERENCES]))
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
    if (least := element.whole_number("min")) > len(args):
        raise element.error(f"<{tag}> asks for {least} of only {len(args)} arguments")
    if tag == "atleast":
        return occurs_with(least, args)
    if (most := element.whole_number("max")) < least:
        raise element.error(f"`max` ({most}) is below `min` ({least})")
    return occurs_with(2, [occurs_with(least, args), Inverted(occurs_with(most + 1, args))])


class Connectives:
    """Plant models spell out one system again under each name. Such gates are blocks with one expression."""

    def __init__(self) -> None:
        self._first: dict[tuple[object, ...], Group] = {}

    def __call__(self, element: Element, args: list[Block]) -> Block:
        if element.tag not in ("and", "or") or len(set(args)) < len(args):
            return connective(element, args)
        key = (element.tag, *[arg.up_expr for arg in args])
        if first := self._first.get(key):
            return first.over(args)
        if isinstance(gate := connective(element, args), Group):
            self._first[key] = gate
        return gate
