"""XML as elements that know their place in the file, and the definitions among them by name."""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.parsers import expat

from relang.basics.accuracy import warn
from relang.basics.encodings import decode
from relang.basics.files import read_bytes
from relang.errors import RelangError, Source, Span, near_miss

EVENTS = {"define-gate": "gate", "define-basic-event": "basic-event", "define-house-event": "house-event"}
_IGNORED = {
    **dict.fromkeys(["define-event-tree", "define-initiating-event", "define-initiating-event-group"], "event trees"),
    **dict.fromkeys(["define-consequence", "define-consequence-group", "define-rule"], "event trees"),
    **dict.fromkeys(["define-extern-library", "define-extern-function"], "extern libraries"),
    "define-substitution": "substitutions",
    "define-alignment": "alignments (mission phases)",
}
_REMARKS = ("label", "attributes")


class Element:
    __slots__ = ("attributes", "children", "column", "line", "source", "tag", "text")

    def __init__(self, tag: str, attributes: dict[str, str], source: Source, line: int, column: int) -> None:
        self.tag, self.attributes = tag, attributes
        self.source, self.line, self.column = source, line, column
        self.children: list[Element] = []
        self.text = ""

    @property
    def span(self) -> Span:
        return self.source.at(self.line, self.column + 1, len(self.tag) + 1)

    def error(self, message: str, hint: str | None = None) -> RelangError:
        return RelangError(message, hint, self.span)

    def __getitem__(self, attribute: str) -> str:
        if attribute not in self.attributes:
            raise self.error(f"<{self.tag}> needs the attribute `{attribute}`", f'add {attribute}="..."')
        return self.attributes[attribute].strip()

    @property
    def content(self) -> list[Element]:
        return [child for child in self.children if child.tag not in _REMARKS]

    @property
    def label(self) -> str | None:
        return next((" ".join(child.text.split()) or None for child in self.children if child.tag == "label"), None)


def parse_xml(path: Path) -> Element:
    source = Source(str(path), _text(read_bytes(path), str(path)))
    parser, top = expat.ParserCreate(), Element("", {}, source, 1, 0)
    open_ = [top]

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = Element(tag, attributes, source, parser.CurrentLineNumber, parser.CurrentColumnNumber)
        open_[-1].children.append(element)
        open_.append(element)
        if tag == "label":
            parser.CharacterDataHandler = characters

    def characters(text: str) -> None:
        if open_[-1].tag == "label":
            open_[-1].text += text

    def refuse_entity(*_: Any) -> None:
        span = source.at(parser.CurrentLineNumber, parser.CurrentColumnNumber + 1)
        raise RelangError("XML entities are not allowed", "remove the DOCTYPE, and write the text in place", span)

    parser.StartElementHandler, parser.EndElementHandler = start, lambda tag: open_.pop()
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


class Definition:
    __slots__ = ("element", "kind", "name", "path")

    def __init__(self, element: Element, kind: str, path: tuple[str, ...], private: bool) -> None:
        self.element, self.kind, self.path = element, kind, path
        self.name = ".".join((*path, element["name"])) if private else element["name"]


class Document:
    """Events and parameters have a namespace each. A private name is seen in its container, or by its full path."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self.events: dict[str, Definition] = {}
        self.parameters: dict[str, Definition] = {}
        self.groups: dict[Element, Definition] = {}  # the common-cause group of each member's element
        self._said: set[str] = set()
        for path in paths:
            self.root = root = parse_xml(path)
            if root.tag != "opsa-mef":
                raise root.error(f"this is not an Open-PSA model: its root is <{root.tag}>", "expected <opsa-mef>")
            pending: list[tuple[Element, tuple[str, ...], bool]] = [(root, (), False)]
            while pending:
                element, inside, private = pending.pop()
                pending += [
                    (child, *within)
                    for within in self._take(element, inside, private)
                    for child in element.content[::-1]
                ]

    def _take(self, element: Element, path: tuple[str, ...], private: bool) -> list[tuple[tuple[str, ...], bool]]:
        """Note one element. For a container, gives the path and default role of what is in it."""
        tag = element.tag
        if (role := element.attributes.get("role")) is not None:
            if role not in ("private", "public"):
                raise element.error(f'there is no role "{role}"', "write private or public")
            private = role == "private"
        if tag in EVENTS:
            self._define(self.events, Definition(element, EVENTS[tag], path, private))
        elif tag == "define-parameter":
            self._define(self.parameters, Definition(element, "parameter", path, private))
        elif tag in ("opsa-mef", "model-data"):
            return [(path, private)]
        elif tag in ("define-fault-tree", "define-component"):
            if len(path) > 100:
                raise element.error("components are nested more than 100 deep", "flatten them")
            return [((*path, element["name"]), private)]
        elif tag == "define-CCF-group":
            group = Definition(element, "group", path, private)
            for member in (member for part in element.content if part.tag == "members" for member in part.content):
                self.groups[member] = group
                self._define(self.events, Definition(member, "basic-event", path, private))
        elif tag in _IGNORED:
            self.say_once(
                element,
                f"{_IGNORED[tag]} are not supported: <{tag}> is ignored",
                "results are for the fault trees alone",
            )
        else:
            known = [
                *EVENTS,
                *_IGNORED,
                "define-parameter",
                "define-fault-tree",
                "define-component",
                "define-CCF-group",
            ]
            hint = (
                "give all the files to fault_tree(...)" if "include" in tag else near_miss(tag, [*known, "model-data"])
            )
            raise element.error(f"<{tag}> is not supported here", hint)
        return []

    def say_once(self, element: Element, message: str, hint: str) -> None:
        if message not in self._said:
            self._said.add(message)
            warn(message, hint, element.span)

    def _define(self, names: dict[str, Definition], new: Definition) -> None:
        if (old := names.get(new.name)) is not None:
            if old.element in self.groups and not new.element.content and new.kind == "basic-event":
                return  # a bare declaration of a group's member
            if old.element.content or old.kind != new.kind or old.element in self.groups:
                where = f"line {old.element.line} of {old.element.source.name}"
                warn(
                    f"`{new.name}` is defined twice; as the standard says, the one on {where} is ignored",
                    None,
                    new.element.span,
                )
        names[new.name] = names[".".join((*new.path, new.element["name"]))] = new

    def find(self, reference: Element, path: tuple[str, ...]) -> Definition:
        names, name = self.parameters if reference.tag == "parameter" else self.events, reference["name"]
        for depth in range(len(path), -1, -1):
            if found := names.get(".".join((*path[:depth], name))):
                kind = reference.attributes.get("type", found.kind) if reference.tag == "event" else reference.tag
                if kind != found.kind:
                    raise reference.error(f"`{name}` is a {found.kind}, not a {kind}", f"write <{found.kind}>")
                return names[found.name]
        hidden = next((full for full in names if full.endswith("." + name)), None)
        hint = f"it is private: write {hidden}" if hidden else near_miss(name, names) or "is a file of data missing?"
        raise reference.error(f"the {reference.tag} `{name}` is not defined", hint)
