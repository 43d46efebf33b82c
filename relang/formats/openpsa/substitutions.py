"""Delete terms, recovery rules and exchange events.

One with no source is the constraint "hypothesis implies target". One with a source rewrites the minimal cut sets.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

from relang.basics.accuracy import note, warn
from relang.blocks.components.basic_events import House
from relang.blocks.core.block import Block
from relang.blocks.core.node import blocks_under
from relang.blocks.structures.gates import Inverted
from relang.engine.static.rewritten_cut_sets import GivenDiagram, Rewrite, with_cut_sets_rewritten
from relang.errors import RelangError, choose_from
from relang.expressions.graph import Expr, needed, walk
from relang.expressions.operations import Op
from relang.formats.openpsa.document import Definition, Document, Scope
from relang.formats.openpsa.elements import Element
from relang.formats.openpsa.gates import REFERENCES, constant, occurs_with

Read: TypeAlias = Callable[[Element, Scope], Block]  # a formula as a block, under whatever settings hold

_PARTS = ("hypothesis", "source", "target")
_TYPES = ("delete-terms", "recovery-rule", "exchange-event")


class Substitution(NamedTuple):
    element: Element
    path: Scope
    hypothesis: Element
    sources: list[Element]
    target: Element

    @property
    def title(self) -> str:
        name = self.element.attributes.get("name")
        return f"the substitution `{name}`" if name else f"the substitution on {self.element.place}"


class Substitutions:
    """All those of a model. They hold for every top event and sequence, wherever they are defined."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._holding: dict[tuple[tuple[Block, Block], ...], Block] = {}
        every = [_parsed(element, path) for element, path in document.substitutions]
        self.constraints = [one for one in every if not one.sources]
        self.rewrites = [one for one in every if one.sources]
        for one in every:
            self._check_events(one)
        self._warn_if_order_matters()

    def __bool__(self) -> bool:
        return bool(self.constraints or self.rewrites)

    def constraint(self, read: Read) -> Block | None:
        """The event that every substitution with no source holds."""
        pairs = tuple((read(one.hypothesis, one.path), read(one.target, one.path)) for one in self.constraints)
        if pairs and pairs not in self._holding:
            holds = [occurs_with(1, [Inverted(hypothesis), target]) for hypothesis, target in pairs]
            self._holding[pairs] = occurs_with(len(holds), holds)
        return self._holding.get(pairs)

    def changing_events(self, reads: Sequence[Read]) -> Iterator[tuple[Substitution, Element]]:
        """The references to events that are not the same in all these readings."""
        for one in (*self.rewrites, *self.constraints):
            for reference in _references([one.hypothesis, *one.sources, one.target]):
                if len({read(reference, one.path) for read in reads}) > 1:
                    yield one, reference

    def asked_by_rewrites(self, read: Read) -> list[Block]:
        """The hypotheses and sources of those that have a source."""
        return [read(part, one.path) for one in self.rewrites for part in (one.hypothesis, *one.sources)]

    def applied(self, event: Block, read: Read) -> Block:
        constraint = self.constraint(read)
        return self.rewritten(both(event, constraint), constraint, read)

    def rewritten(self, event: Block, constraint: Block | None, read: Read, is_sequence: bool = False) -> Block:
        """The event is under the constraint already, and so are the new cut sets. It is itself if no rule applies."""
        if not self.rewrites:
            return event
        rules = [
            Rewrite(
                read(one.hypothesis, one.path).up_expr,
                tuple(read(source, one.path).up_expr for source in one.sources),
                read(one.target, one.path).up_expr,
            )
            for one in self.rewrites
        ]
        try:
            found = with_cut_sets_rewritten(event.up_expr, rules, is_sequence)
        except RelangError as error:
            error.span = error.span or self.rewrites[0].element.span
            raise
        if found is None:
            return event
        if not found.is_exact:
            note("approximate", "rewritten cut sets of logic with NOT")
            warn(
                "substitutions rewrite the cut sets of logic with NOT, so its probability is approximate",
                "a cut set leaves out success branches, NOT gates and the substitutions that have no source",
                self.rewrites[0].element.span,
            )
        return both(_as_block(found.up, event), constraint)

    def _events_in(self, one: Substitution, parts: Sequence[Element]) -> list[Definition]:
        return [self._document.find(reference, one.path) for reference in _references(parts)]

    def _check_events(self, one: Substitution) -> None:
        self._events_in(one, [one.hypothesis])
        for part in (*one.sources, one.target):
            for event in self._events_in(one, [part]):
                if event.kind != "basic-event":
                    raise part.error(f"`{event.name}` is a {event.kind}", "a source or target is a basic event")
                if one.sources and (group := self._document.groups.get(event.element)):
                    raise part.error(
                        f"`{event.name}` is in no cut set: the group `{group.name}` divides it among its causes",
                        "a substitution with a source cannot take out or put in a member of a common-cause group",
                    )

    def _warn_if_order_matters(self) -> None:
        changers: dict[Definition, list[Substitution]] = {}
        for one in self.rewrites:
            for event in self._events_in(one, [*one.sources, one.target]):
                changers.setdefault(event, []).append(one)
        for one in self.rewrites:
            tested, added = self._events_in(one, [one.hypothesis]), self._events_in(one, [one.target])
            for event in (*tested, *added):
                for other in changers.get(event, ()):
                    if other is not one and (event in tested or event in self._events_in(other, other.sources)):
                        message = f"{other.title} changes `{event.name}`, which {one.title} uses"
                        warn(message, "they are applied in the order of the file, each once", one.element.span)
                        return


def both(event: Block, other: Block | None) -> Block:
    return event if other is None else occurs_with(2, [event, other])


def _references(parts: Sequence[Element]) -> list[Element]:
    return [inner for part in parts for inner in part.walk() if inner.tag in REFERENCES]


def _parsed(element: Element, path: Scope) -> Substitution:
    parts: dict[str, Element] = {}
    for part in element.content:
        if part.tag not in _PARTS:
            raise part.error(f"a substitution has no <{part.tag}>", choose_from(part.tag, _PARTS))
        if parts.setdefault(part.tag, part) is not part:
            raise part.error(f"this substitution has a <{part.tag}> already", "give it one")
    hypothesis = _only_content(element, parts, "hypothesis", "one formula, such as an <and> of basic events")
    target = _only_content(element, parts, "target", 'one <basic-event>, or <constant value="false"/>')
    sources = parts["source"].content if "source" in parts else []
    for part in (*sources, target):
        if part.tag not in REFERENCES and not (part is target and part.tag == "constant"):
            raise part.error(f"expected a basic event, not <{part.tag}>", 'write <basic-event name="a"/>')
    one = Substitution(element, path, hypothesis, sources, target)
    _warn_if_not_as_meant(one)
    return one


def _only_content(element: Element, parts: dict[str, Element], tag: str, wanted: str) -> Element:
    if tag not in parts:
        raise element.error(f"this substitution has no <{tag}>", f"add one, with {wanted}")
    if len(content := parts[tag].content) != 1:
        raise parts[tag].error(f"this <{tag}> has {len(content)} parts", f"give it {wanted}")
    return content[0]


def _warn_if_not_as_meant(one: Substitution) -> None:
    """The type is only a remark, so the parts decide."""
    value = constant(one.target).occurs if one.target.tag == "constant" else None
    if value and not one.sources:
        warn(f"{one.title} does nothing", 'to delete cut sets, its target is "false"', one.element.span)
    fits = {
        "delete-terms": value is False,
        "recovery-rule": value is None,
        "exchange-event": value is None and bool(one.sources),
    }
    if (stated := one.element.attributes.get("type")) in _TYPES and not fits[stated]:
        hint = "its hypothesis, source and target are followed, and not its type"
        warn(f'{one.title} does not have the form of type="{stated}"', hint, one.element.span)


class _CutSets(Block):
    """Down when all the members of one of a diagram's sets are."""

    kind = "rewritten_cut_sets"

    def __init__(self, diagram: GivenDiagram, members: Sequence[Block]) -> None:
        self._diagram = diagram
        self._assemble(members)

    def _build(self) -> None:
        self.up_expr = Expr(Op.CONNECTED, tuple([member.up_expr for member in self.members]), self._diagram)


def _as_block(up: Expr, original: Block) -> Block:
    """It shares the blocks of the original that it still holds."""
    blocks = {block.up_expr: block for block in reversed(blocks_under([original]))}
    for node in walk([up], set(blocks))[0]:
        if node not in blocks:
            blocks[node] = _new_block(node, [blocks[arg] for arg in node.args])
    return blocks[up]


def _new_block(node: Expr, members: list[Block]) -> Block:
    match node.op:
        case Op.UNIT:
            unit: Block = node.data
            return unit
        case Op.CONST:
            return House(not node.value)
        case Op.NOT:
            return Inverted(members[0])
        case Op.CONNECTED:
            return _CutSets(node.data, members)
    return occurs_with(len(members) - needed(node) + 1, members)
