"""`<include>` and XInclude: a file's elements, with those of other local files put in place."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from relang.errors import RelangError
from relang.formats.openpsa.elements import ROOTS, Element, parse_xml
from relang.limits import limit, past_limit

_XINCLUDE = re.compile(r"http://www\.w3\.org/200[13]/XInclude")
_ADDRESS = re.compile(r"[A-Za-z][\w+.-]+:|[/\\]{2}")  # one letter before the colon is a drive
_LOCAL_URL = re.compile(r"^file:(?://(?:localhost)?)?(?:/(?=[a-z]:)|(?=/[^/]))", re.IGNORECASE)  # up to its path
_CHILDREN = re.compile(r"element\(((?:/[1-9][0-9]{0,8})+)\)")
_STEP = re.compile(r"""(//?)(\*|[\w.-]+)(?:\[@([\w.-]+)\s*=\s*["']([^"']*)["']\])?""")


class _Include(NamedTuple):
    element: Element
    parent: Element
    path: Path


class _File:
    def __init__(self, path: Path) -> None:
        self.root = parse_xml(path)
        self.size = len(self.root.source.text)  # and later, with all that it includes
        self.includes = _includes_in(self.root, path.parent)
        self.is_open = False  # whether the files that it includes are being read


class Files:
    """Each file is parsed once, however often it is named."""

    def __init__(self) -> None:
        self._files: dict[str, _File] = {}

    def root_of(self, path: Path) -> Element:
        order = self._innermost_first(top := self._file(path))
        for file in order:
            self._measure(file)
        for file in order:
            self._splice(file)
        return top.root

    def _file(self, path: Path) -> _File:
        key = os.path.realpath(path) if "\0" not in str(path) else str(path)
        if key not in self._files:
            self._files[key] = _File(path)
        return self._files[key]

    def _included(self, include: _Include) -> _File:
        try:
            return self._file(include.path)
        except RelangError as error:
            if error.span is None:
                error.span = include.element.span
                error.hint = error.hint or "the path is relative to the file that includes it"
            raise

    def _innermost_first(self, top: _File) -> list[_File]:
        order: dict[_File, None] = {}
        pending = [(top, iter(top.includes))]
        while pending:
            file, includes = pending[-1]
            file.is_open = True
            if (include := next(includes, None)) is None:
                file.is_open, order[file] = False, None
                pending.pop()
            elif (inner := self._included(include)).is_open:
                raise include.element.error(f"{include.path} includes itself", "remove one include of the loop")
            elif inner not in order:
                pending.append((inner, iter(inner.includes)))
        return list(order)

    def _measure(self, file: _File) -> None:
        """Before anything is copied: a few small files that each include the next twice would fill the memory."""
        for include in file.includes:
            file.size += self._included(include).size
            if file.size > limit("file_size"):
                refusal = past_limit("file_size", f"{file.root.source.name}, with all that it includes,")
                refusal.span = include.element.span
                raise refusal

    def _splice(self, file: _File) -> None:
        selected = {one.element: _selected(one.element, self._included(one).root) for one in file.includes}
        for parent in {include.parent for include in file.includes}:
            children: list[Element] = []
            for child in parent.children:
                children += [part.copy() for part in selected[child]] if child in selected else [child]
            parent.children = children
        file.includes = []


def _includes_in(root: Element, folder: Path) -> list[_Include]:
    if "include" not in root.source.text:
        return []
    attributes = [item for element in root.walk() for item in element.attributes.items()]
    prefixes = {"xi"} | {name.partition(":")[2] for name, value in attributes if _XINCLUDE.fullmatch(value)}
    tags = {"include", *(f"{prefix}:include" for prefix in prefixes)}
    found = [
        _Include(child, parent, folder / _file_name(child))
        for parent in root.walk()
        for child in parent.children
        if child.tag in tags
    ]
    if found and (rebased := next((one for one in root.walk() if "xml:base" in one.attributes), None)):
        raise rebased.error("`xml:base` is not supported beside an include", "write each path from this file's folder")
    return found


def _file_name(include: Element) -> str:
    is_xinclude = include.tag != "include" or "href" in include.attributes
    name = unquote(_LOCAL_URL.sub("", include["href"])) if is_xinclude else include["file"]
    if _ADDRESS.match(name):
        raise include.error(f"only local files can be included, and {name} is an address", "give the path of a copy")
    if not name or "\0" in name:
        raise include.error("this include names no file", "give a path, from the folder of this file")
    if include.attributes.get("parse", "xml") != "xml":
        raise include.error("only XML can be included", "remove `parse`")
    return name.replace("\\", "/")


def _selected(include: Element, root: Element) -> list[Element]:
    """A whole model stands for its content."""
    chosen = _pointed_at(include, root) if "xpointer" in include.attributes else [root]
    return [part for element in chosen for part in (element.content if element.tag in ROOTS else [element])]


def _pointed_at(include: Element, root: Element) -> list[Element]:
    pointer = include["xpointer"]
    document = Element("", {}, root.source, 1, 0)
    document.children = [root]
    places = _CHILDREN.fullmatch(pointer)
    if not (found := _by_position(document, places[1]) if places else _by_path(document, include)):
        raise include.error(f'nothing in {root.source.name} matches "{pointer}"', "check each step of the pointer")
    return found


def _by_position(document: Element, places: str) -> list[Element]:
    """In element(/1/2), each step counts child elements from 1."""
    found = [document]
    for place in map(int, places.split("/")[1:]):
        found = [child for parent in found for child in parent.children[place - 1 : place]]
    return found


def _by_path(document: Element, include: Element) -> list[Element]:
    pointer = include["xpointer"]
    path = re.fullmatch(r"xpointer\(\s*(/.*?)\s*\)", pointer)
    if not path or _STEP.sub("", path[1]):
        hint = "write element(/1/1), xpointer(/opsa-mef/*), or steps such as //define-fault-tree[@name='pumps']"
        raise include.error(f'the pointer "{pointer}" is not supported', hint)
    found = [document]
    for slashes, tag, attribute, value in _STEP.findall(path[1]):
        parents = found if slashes == "/" else dict.fromkeys(inner for one in found for inner in one.walk())
        found = [child for parent in parents for child in parent.content if tag in ("*", child.tag)]
        found = [one for one in found if not attribute or one.attributes.get(attribute) == value]
    return found
