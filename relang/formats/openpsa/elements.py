"""XML as elements that know their place in the file."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any
from xml.parsers import expat

from relang.basics.encodings import decode
from relang.basics.files import read_bytes
from relang.basics.memory import collect_young
from relang.basics.pickling import Nested
from relang.errors import RelangError, Source, Span

ROOTS = ("opsa-mef", "open-psa")
REMARKS = ("label", "attributes")
# A value that may begin or end with a blank, if only by a character reference.
_PADDED_VALUE = re.compile(r"""=\s*(?:"(?:[\s&]|[^"]*[\s;]")|'(?:[\s&]|[^']*[\s;]'))""")
_NO_CHILDREN: list[Element] = []  # shared, since most have none; so `children` is replaced, and never added to


class Element(Nested):
    __slots__ = ("attributes", "children", "column", "line", "source", "tag", "text")

    def __init__(self, tag: str, attributes: dict[str, str], source: Source, line: int, column: int) -> None:
        self.tag, self.attributes = tag, attributes
        self.source, self.line, self.column = source, line, column
        self.children = _NO_CHILDREN
        self.text = ""

    def _parts(self) -> list[Element]:
        return self.children

    def _state(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*Element.__slots__, *self.__slots__)}

    @property
    def span(self) -> Span:
        return self.source.at(self.line, self.column + 1, len(self.tag) + 1)

    @property
    def lazy_span(self) -> Callable[[], Span]:
        """For an error that may come later. It does not keep the element alive."""
        return partial(self.source.at, self.line, self.column + 1, len(self.tag) + 1)

    @property
    def place(self) -> str:
        return f"line {self.line} of {self.source.name}"

    def error(self, message: str, hint: str | None = None) -> RelangError:
        return RelangError(message, hint, self.span)

    def __getitem__(self, attribute: str) -> str:
        if attribute not in self.attributes:
            raise self.error(f"<{self.tag}> needs the attribute `{attribute}`", f'add {attribute}="..."')
        return self.attributes[attribute]

    def whole_number(self, attribute: str) -> int:
        text = self[attribute]
        if not text.isdecimal() or len(text) > 9:
            raise self.error(f'`{attribute}` must be a whole number, not "{text}"', f'write {attribute}="2"')
        return int(text)

    @property
    def content(self) -> list[Element]:
        return [child for child in self.children if child.tag not in REMARKS]

    @property
    def label(self) -> str | None:
        for child in self.children:
            if child.tag == "label":
                return " ".join(child.text.split()) or None
        return None

    def walk(self) -> Iterator[Element]:
        """This element and all its content, in the order of the file."""
        pending = [self]
        while pending:
            yield (element := pending.pop())
            if element.children:
                pending += reversed(element.content)

    def as_tag(self, tag: str, attributes: dict[str, str]) -> Element:
        """An empty element at the same place."""
        return Element(tag, attributes, self.source, self.line, self.column)

    def copy(self) -> Element:
        pending = [top := self._twin()]
        while pending:
            element = pending.pop()
            element.children = [child._twin() for child in element.children]
            pending += element.children
        return top

    def _twin(self) -> Element:
        twin = Element(self.tag, self.attributes, self.source, self.line, self.column)
        twin.children, twin.text = self.children, self.text
        return twin


def parse_xml(path: Path) -> Element:
    source = Source(str(path), _text(read_bytes(path), str(path)))
    parser, top = expat.ParserCreate(), Element("", {}, source, 1, 0)
    open_ = [top]
    rounds = itertools.cycle(range(32))
    has_padding = _PADDED_VALUE.search(source.text) is not None

    def start(tag: str, attributes: dict[str, str]) -> None:
        if not next(rounds):
            collect_young()
        if has_padding:
            attributes = {name: value.strip() for name, value in attributes.items()}
        element = Element(tag, attributes, source, parser.CurrentLineNumber, parser.CurrentColumnNumber)
        if (parent := open_[-1]).children:
            parent.children.append(element)
        else:
            parent.children = [element]
        open_.append(element)
        if tag == "label":
            parser.CharacterDataHandler, parser.EndElementHandler = characters, end_near_label

    def end(tag: str) -> None:
        open_.pop()

    def end_near_label(tag: str) -> None:
        """Elsewhere there is only the layout's white space, which would cost as much as the tags."""
        if open_.pop().tag == "label":
            parser.CharacterDataHandler, parser.EndElementHandler = None, end

    def characters(text: str) -> None:
        if open_[-1].tag == "label":
            open_[-1].text += text

    def refuse_entity(*_: object) -> None:
        span = source.at(parser.CurrentLineNumber, parser.CurrentColumnNumber + 1)
        hint = 'remove the DOCTYPE, and write the text in place or use <include file="..."/>'
        raise RelangError("XML entities are not allowed", hint, span)

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    parser.StartDoctypeDeclHandler = lambda name, system, public, inner: _check_doctype(source, system)
    try:
        parser.Parse(re.sub(r"\A(\s+)(<\?xml.*?\?>)", r"\2\1", source.text), True)
    except expat.ExpatError as error:
        message = f"this is not well-formed XML: {expat.ErrorString(error.code)}"
        raise RelangError(
            message, "check the tags and quotes here", source.at(error.lineno, error.offset + 1)
        ) from None
    return top.children[0]


def _check_doctype(source: Source, system: str | None) -> None:
    """With an outside DTD, the parser would drop an unknown entity in an attribute without a word."""
    if system and (entity := re.search(r"&(?!(?:amp|lt|gt|quot|apos);)[^\W\d][\w.-]*;", source.text)):
        raise RelangError("XML entities are not allowed", "write the text in place", Span(source, *entity.span()))


def _text(data: bytes, name: str) -> str:
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""", data)
    if declared and not declared[1].lower().startswith(b"utf"):
        with suppress(LookupError, UnicodeError):
            data = data.decode(declared[1].decode()).encode()
    return decode(data, name)
