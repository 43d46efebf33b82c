"""The definitions of a model, by name."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path

from relang.basics.accuracy import warn
from relang.basics.memory import collecting_young
from relang.errors import RelangError, listing, near_miss
from relang.formats.openpsa.elements import ROOTS, Element
from relang.formats.openpsa.includes import Files
from relang.limits import DEEPEST_COMPONENT

Scope = tuple[str, ...]  # the names of the fault tree and the components around an element

EVENTS = {"define-gate": "gate", "define-basic-event": "basic-event", "define-house-event": "house-event"}
_NAMED_CONTAINERS = ("define-fault-tree", "define-component")
_CONTAINERS = (*ROOTS, "model-data", *_NAMED_CONTAINERS)
_OF_EVENT_TREES = (
    "event-tree",
    "rule",
    "initiating-event",
    "initiating-event-group",
    "consequence",
    "consequence-group",
)
_EVENT_TREE_LAYER = tuple(f"define-{kind}" for kind in _OF_EVENT_TREES)
_IGNORED = {
    **dict.fromkeys(["define-extern-library", "define-extern-function"], "extern libraries"),
}
_ALIGNMENTS = ("define-alignment", "define-mission")  # the standard's grammar has both words
_ATTRIBUTES = {
    **dict.fromkeys([*EVENTS, *_CONTAINERS], ("name", "role")),
    **dict.fromkeys([*EVENTS.values(), "extern-function"], ("name",)),
    **dict.fromkeys(["constant", "bool", "int", "float"], ("value",)),
    "define-parameter": ("name", "role", "unit"),
    "define-CCF-group": ("name", "role", "model"),
    "event": ("name", "type"),
    "parameter": ("name", "unit"),
    "system-mission-time": ("unit",),
    "atleast": ("min",),
    "cardinality": ("min", "max"),
    "factor": ("level",),
    **dict.fromkeys([*_OF_EVENT_TREES, "sequence", "branch", "test-initiating-event"], ("name",)),
    **dict.fromkeys(
        [*_EVENT_TREE_LAYER, "define-functional-event", "define-sequence", "define-branch"], ("name", "role")
    ),
    **dict.fromkeys(["define-initiating-event", "define-initiating-event-group"], ("name", "role", "event-tree")),
    **dict.fromkeys([f"set-{kind}" for kind in (*EVENTS.values(), "parameter")], ("name", "direction")),
    "fork": ("functional-event",),
    "path": ("state",),
    "test-functional-event": ("name", "state"),
    "define-substitution": ("name", "type"),
    "define-phase": ("name", "time-fraction"),
    **dict.fromkeys(_ALIGNMENTS, ("name",)),
    "set-house-event": ("name", "direction"),
    "set-gate": ("name", "direction"),
    "set-basic-event": ("name", "direction"),
    "set-parameter": ("name", "direction"),
}
_OF_XML_ITSELF = ("xmlns", "xml:", "xsi:")


class Definition:
    __slots__ = ("element", "kind", "name", "original", "path")

    def __init__(self, element: Element, kind: str, path: Scope, private: bool) -> None:
        self.element, self.kind, self.path = element, kind, path
        self.name = self.full_name if private else element["name"]
        self.original: Definition | None = None  # of a variant

    def variant(self, element: Element, path: Scope) -> Definition:
        """The same thing as it is in some environment."""
        twin = Definition(element, self.kind, path, private=False)
        twin.name, twin.original = self.name, self.original or self
        return twin

    @property
    def full_name(self) -> str:
        return _prefixes(self.path)[0] + self.element["name"]


class Bound(Element):
    """A reference that stands for this definition, whatever its name would find."""

    __slots__ = ("definition",)

    def __init__(self, reference: Element, definition: Definition) -> None:
        super().__init__(reference.tag, reference.attributes, reference.source, reference.line, reference.column)
        self.definition = definition


class Document:
    """Events and parameters have a namespace each. A private name is seen in its container, or by its full path."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self.events: dict[str, Definition] = {}
        self.parameters: dict[str, Definition] = {}
        self.groups: dict[Element, Definition] = {}  # the common-cause group of each member's element
        self.substitutions: list[tuple[Element, Scope]] = []
        self.alignments: list[Element] = []
        self.event_tree_layer: list[Element] = []
        self._groups_by_name: dict[str, Definition] = {}
        self._said: set[str] = set()
        self._ignored: dict[str, list[Element]] = {}
        files = Files()
        roots = [_checked_root(files.root_of(path)) for path in paths]
        self.root = roots[-1]
        for placed in collecting_young(_contents(roots)):
            self._take(*placed)
        for tag, elements in self._ignored.items():
            names = listing(f"`{one['name']}`" for one in elements if "name" in one.attributes)
            message = f"{_IGNORED[tag]} are not supported: <{tag}> is ignored" + f" ({names})" * bool(names)
            warn(message, "results are for the fault trees alone", elements[0].span)

    def current(self, names: dict[str, Definition]) -> list[Definition]:
        """Each definition once, without those that a later one replaced."""
        return [definition for name, definition in names.items() if definition.name == name]

    @property
    def has_event_trees(self) -> bool:
        return any(element.tag == "define-event-tree" for element in self.event_tree_layer)

    @property
    def has_probabilities(self) -> bool:
        events = self.events.values()
        return bool(self.groups) or any(event.kind == "basic-event" and event.element.content for event in events)

    def _take(self, element: Element, path: Scope, private: bool) -> None:
        tag = element.tag
        if tag in _IGNORED:
            self._ignored.setdefault(tag, []).append(element)
            return
        if tag in EVENTS:
            self._define(self.events, Definition(element, EVENTS[tag], path, private))
        elif tag == "define-parameter":
            self._define(self.parameters, Definition(element, "parameter", path, private))
        elif tag == "define-CCF-group":
            self._take_group(Definition(element, "group", path, private), private)
        elif tag == "define-substitution":
            self.substitutions.append((element, path))
        elif tag in _ALIGNMENTS:
            self.alignments.append(element)
        elif tag in _EVENT_TREE_LAYER:
            self.event_tree_layer.append(element)
        elif tag not in _CONTAINERS:
            known = [
                *EVENTS,
                *_EVENT_TREE_LAYER,
                *_IGNORED,
                *_CONTAINERS,
                "define-parameter",
                "define-CCF-group",
                "include",
            ]
            known += ["define-substitution", "define-alignment"]
            raise element.error(f"<{tag}> is not supported here", near_miss(tag, known) or "expected a definition")
        if tag in _CONTAINERS:
            self._check_attributes(element)
        elif _has_odd_attributes(element):
            for inner in element.walk():
                self._check_attributes(inner)

    def _take_group(self, group: Definition, private: bool) -> None:
        if (first := self._groups_by_name.setdefault(group.name, group)) is not group:
            message = f"the common-cause group on {first.element.place} is named `{group.name}` too"
            warn(message, "they are taken as two groups; give each its own name", group.element.span)
        for element in (member for part in group.element.content if part.tag == "members" for member in part.content):
            if element.tag != "basic-event":
                raise element.error(f"a member is a basic event, not <{element.tag}>", 'write <basic-event name="a"/>')
            member = Definition(element, "basic-event", group.path, private)
            earlier = self.events.get(member.name)
            if earlier and (other := self.groups.get(earlier.element)):
                raise _member_again(member, group, other)
            self.groups[element] = group
            self._define(self.events, member)

    def _check_attributes(self, element: Element) -> None:
        known = _ATTRIBUTES.get(element.tag, ())
        for name in element.attributes:
            if name not in known and not name.startswith(_OF_XML_ITSELF):
                hint = near_miss(name, known) or (f"it takes {listing(known)}" if known else "it takes none")
                self.say_once(element, f"<{element.tag}> has no attribute `{name}`, so that is ignored", hint)

    def say_once(self, element: Element, message: str, hint: str) -> None:
        if message not in self._said:
            self._said.add(message)
            warn(message, hint, element.span)

    def _define(self, names: dict[str, Definition], new: Definition) -> None:
        if (old := names.get(new.name)) is not None:
            if old.element in self.groups and not new.element.content and new.kind == "basic-event":
                return  # a bare declaration of a group's member
            if old.element.content or old.kind != new.kind or old.element in self.groups:
                message = (
                    f"`{new.name}` is defined twice; as the standard says, the one on {old.element.place} is ignored"
                )
                warn(message, None, new.element.span)
        names[new.name] = names[new.full_name] = new

    def declare(self, reference: Element) -> None:
        """Take an event that is used and never defined for a basic event with no probability."""
        self._define(self.events, Definition(reference, "basic-event", (), private=False))

    def look_up(self, reference: Element, path: Scope) -> Definition | None:
        if isinstance(reference, Bound):
            return reference.definition
        names, name = self._namespace(reference), reference["name"]
        for prefix in _prefixes(path):
            if found := names.get(prefix + name):
                return names[found.name]
        return None

    def find(self, reference: Element, path: Scope) -> Definition:
        if (found := self.look_up(reference, path)) is None:
            raise self._undefined(reference)
        kind = reference.attributes.get("type", found.kind) if reference.tag == "event" else reference.tag
        if kind != found.kind:
            raise reference.error(f"`{reference['name']}` is a {found.kind}, not a {kind}", f"write <{found.kind}>")
        return found

    def _namespace(self, reference: Element) -> dict[str, Definition]:
        return self.parameters if reference.tag == "parameter" else self.events

    def _undefined(self, reference: Element) -> RelangError:
        names, name = self._namespace(reference), reference["name"]
        hidden = next((full for full in names if full.endswith("." + name)), None)
        hint = f"it is private: write {hidden}" if hidden else near_miss(name, names) or "is a file of data missing?"
        return reference.error(f"the {reference.tag} `{name}` is not defined", hint)


@lru_cache(maxsize=256)
def _prefixes(path: Scope) -> list[str]:
    """Of the names that are seen from a container, the nearest first."""
    return [".".join((*path[:depth], "")) for depth in range(len(path), -1, -1)]


def _has_odd_attributes(root: Element) -> bool:
    """A quick look, in any order and into remarks too. Nearly every definition passes it."""
    elements = [root]
    for element in elements:
        for name in element.attributes:
            if name not in _ATTRIBUTES.get(element.tag, ()):
                return True
        elements += element.children
    return False


def _checked_root(root: Element) -> Element:
    if root.tag not in ROOTS:
        raise root.error(f"this is not an Open-PSA model: its root is <{root.tag}>", "expected <opsa-mef>")
    return root


def _contents(roots: list[Element]) -> Iterator[tuple[Element, Scope, bool]]:
    """The containers and what they hold, each with its path and whether it is private.

    What comes into one container twice, through includes, counts once.
    """
    pending: list[tuple[Iterator[Element], Scope, bool]] = [(iter(roots), (), False)]
    seen: set[tuple[str, int, int, Scope]] = set()
    while pending:
        elements, path, by_default = pending[-1]
        for element in elements:
            if (place := (element.source.name, element.line, element.column, path)) in seen:
                continue
            seen.add(place)
            private = is_private(element, by_default)
            yield element, path, private
            if element.tag in _CONTAINERS:
                pending.append((iter(element.content), _path_inside(element, path), private))
                break
        else:
            pending.pop()


def _path_inside(container: Element, path: Scope) -> Scope:
    if container.tag not in _NAMED_CONTAINERS:
        return path
    if len(path) > DEEPEST_COMPONENT:
        raise container.error(f"components are nested more than {DEEPEST_COMPONENT} deep", "flatten them")
    return (*path, container["name"])


def is_private(element: Element, by_default: bool) -> bool:
    role = element.attributes.get("role")
    if role not in ("private", "public", None):
        raise element.error(f'there is no role "{role}"', "write private or public")
    return by_default if role is None else role == "private"


def _member_again(member: Definition, group: Definition, other: Definition) -> RelangError:
    if other is group:
        return member.element.error(f"`{member.name}` is listed twice in the group `{group.name}`", "list it once")
    return member.element.error(
        f"`{member.name}` is a member of two common-cause groups, `{other.name}` and `{group.name}`",
        "give each cause a basic event of its own, and join them with <or>",
    )
