"""Formulas and expressions as they are once events and parameters have been set.

They are rewritten as elements. One that no setting reaches stays itself, and one that is changed alike in two
environments is one copy. So whatever is made of elements, blocks and values alike, is shared wherever it can be.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import NamedTuple, TypeAlias

from relang.basics.caching import cached_property
from relang.errors import choose_from
from relang.formats.openpsa.document import Bound, Definition, Document, Scope
from relang.formats.openpsa.elements import Element
from relang.formats.openpsa.gates import REFERENCES

SETTINGS = {f"set-{kind}": kind for kind in ("house-event", "gate", "basic-event", "parameter")}
TESTS = ("test-initiating-event", "test-functional-event")
_NAMING = (*REFERENCES, "parameter")

Settings: TypeAlias = frozenset[tuple[Definition, Definition]]  # each definition, and what stands in its place
Fact: TypeAlias = tuple[str, str | None]  # a functional event and its state, or an initiating event and None


class Environment(NamedTuple):
    settings: Settings = frozenset()
    facts: frozenset[Fact] = frozenset()  # the tests that hold

    def overridden(self, later: Settings) -> Environment:
        return self._replace(settings=overridden(self.settings, later)) if later else self


def overridden(earlier: Settings, later: Settings) -> Settings:
    return frozenset((dict(earlier) | dict(later)).items()) if earlier and later else earlier or later


def fact_tested(test: Element) -> Fact:
    return test["name"], test["state"] if test.tag == "test-functional-event" else None


class Environments:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._settings: dict[tuple[Element, Definition], Settings] = {}
        self._replacements: dict[Hashable, Definition] = {}
        self._copies: dict[Hashable, Element] = {}
        self._variants: dict[tuple[Definition, Element], Definition] = {}
        self._applied: dict[Environment, dict[Element, Element]] = {}
        self._reached: dict[frozenset[Definition], set[Definition]] = {}

    def after(self, instructions: Iterable[Element], environment: Environment | None = None) -> Environment:
        """What these `set-...` instructions make of an environment, whatever their direction."""
        environment = environment or Environment()
        for instruction in instructions:
            environment = environment.overridden(self.setting(instruction, environment))
        return environment

    @property
    def has_set_probabilities(self) -> bool:
        """Whether some basic event may have different ones in the environments so far."""
        return bool(self.tests) or any(one.kind in ("basic-event", "parameter") for one in self._replacements.values())

    def target(self, instruction: Element) -> Definition:
        """What a `set-...` instruction sets."""
        if instruction.tag not in SETTINGS:
            raise instruction.error(f"<{instruction.tag}> sets nothing", choose_from(instruction.tag, SETTINGS))
        if len(instruction.content) != 1:
            raise instruction.error(f"<{instruction.tag}> needs one value, not {len(instruction.content)}")
        return self._document.find(instruction.as_tag(SETTINGS[instruction.tag], {"name": instruction["name"]}), ())

    def setting(self, instruction: Element, environment: Environment) -> Settings:
        """In the new value, the name that is set stands for its value so far."""
        original = self.target(instruction)
        so_far = dict(environment.settings).get(original, original)
        if (instruction, so_far) not in self._settings:
            self._settings[instruction, so_far] = frozenset([(original, self._replacement(instruction, so_far))])
        return self._settings[instruction, so_far]

    def _replacement(self, instruction: Element, so_far: Definition) -> Definition:
        original = so_far.original or so_far
        value = instruction.content[0]
        if original.kind == "house-event" and value.tag == "bool":  # as in the standard's own example
            value = value.as_tag("constant", value.attributes)
        element = instruction.as_tag(f"define-{original.kind}", original.element.attributes)
        element.children = [*(one for one in original.element.children if one.tag == "label"), value.copy()]
        for parent in element.walk():
            parent.children = [
                Bound(child, so_far) if self._named(child, ()) is original else child for child in parent.children
            ]
        if original.element in self._document.groups:
            message = f"`{original.name}` is set, and so no longer fails with its common-cause group"
            self._document.say_once(instruction, message, "to change the whole group, set one of its parameters")
        self._replacements.setdefault(self._meaning(original), original)
        replacement = original.variant(element, ())
        return self._replacements.setdefault(self._meaning(replacement), replacement)

    def _meaning(self, definition: Definition) -> Hashable:
        """Alike for two values that are written alike, so that an event that is set back is itself again."""
        tokens: list[Hashable] = [definition.original or definition]
        for element in list(definition.element.walk())[1:]:
            if element.tag.endswith("-deviate") or element.tag == "histogram":
                tokens.append(element)  # each is a draw of its own
            named = self._named(element, definition.path)
            tokens.append((element.tag, len(element.content), named, _attributes(element)))
        return tuple(tokens)

    def _named(self, element: Element, path: Scope) -> Definition | None:
        is_reference = element.tag in _NAMING and "name" in element.attributes
        return self._document.look_up(element, path) if is_reference else None

    def definition(self, original: Definition, environment: Environment) -> Definition:
        """A gate, event or parameter as it is in the environment."""
        reference = original.element.as_tag(original.kind, {"name": original.name})
        return self._document.find(self.applied(reference, environment), ())

    def applied(self, root: Element, environment: Environment, path: Scope = ()) -> Element:
        """A formula or expression as it is in the environment."""
        settings = dict(environment.settings)
        reached = self._reached_by(frozenset(settings))
        done = self._applied.setdefault(environment, {})
        opened: set[Element] = set()
        pending = [(root, path)]
        while pending:
            element, path = pending[-1]
            if element in done:
                pending.pop()
            elif element.tag in TESTS:
                done[element] = self._answer(element, fact_tested(element) in environment.facts)
            elif element.tag in _NAMING:
                named = self._document.find(element, path)
                meant = named if isinstance(element, Bound) else settings.get(named, named)
                whole = self._document.groups.get(meant.element, meant)
                if not whole.element.content or (meant.original is None and meant not in reached):
                    done[element] = self._bound(element, named, meant)
                elif whole.element in done:
                    done[element] = self._bound(element, named, self._variant(meant, whole, done[whole.element]))
                elif whole.element in opened:
                    raise element.error(f"the {named.kind} `{named.name}` depends on itself", "check what sets it")
                else:
                    pending.append((whole.element, whole.path))
            elif element.tag == "members":
                done[element] = element
            elif element not in opened:
                opened.add(element)
                pending += [(child, path) for child in element.content]
            else:
                done[element] = self._with(element, [done.get(child, child) for child in element.children])
        return done[root]

    def _answer(self, test: Element, holds: bool) -> Element:
        return self._copies.setdefault((test, holds), test.as_tag("bool", {"value": str(holds)}))

    def _bound(self, reference: Element, named: Definition, meant: Definition) -> Element:
        return reference if meant is named else self._copies.setdefault((reference, meant), Bound(reference, meant))

    def _with(self, element: Element, children: list[Element]) -> Element:
        if children == element.children:
            return element
        if (key := (element, *children)) not in self._copies:
            self._copies[key] = copy = element.as_tag(element.tag, element.attributes)
            copy.children = children
        return self._copies[key]

    def _variant(self, definition: Definition, whole: Definition, element: Element) -> Definition:
        """`whole` is the definition itself, or its common-cause group, and `element` is what has become of that."""
        if element is whole.element:
            return definition
        if (definition, element) not in self._variants:
            changed = whole.variant(element, whole.path)
            self._variants[whole, element] = changed
            for member in self._members.get(whole, ()):
                self._variants[member, element] = twin = member.variant(member.element.copy(), member.path)
                self._document.groups[twin.element] = changed
        return self._variants[definition, element]

    @cached_property
    def _members(self) -> dict[Definition, list[Definition]]:
        document = self._document
        members: dict[Definition, list[Definition]] = {}
        for element, group in list(document.groups.items()):
            private = group.name != group.element["name"]
            member = Definition(element, "basic-event", group.path, private)
            current = document.events[member.name]
            members.setdefault(group, []).append(current if current.element is element else member)
        return members

    def _reached_by(self, changed: frozenset[Definition]) -> set[Definition]:
        """All whose own definitions lead to one of these, or to a test."""
        if changed not in self._reached:
            reached = {*changed, *self.tests}
            pending = list(reached)
            while pending:
                fresh = self._users.get(pending.pop(), set()) - reached
                reached |= fresh
                pending += fresh
            self._reached[changed] = reached
        return self._reached[changed]

    @cached_property
    def tests(self) -> dict[Definition, list[Element]]:
        """The tests of events in the values of basic events, parameters and common-cause groups."""
        valued = (one for one in self._definitions() if one.kind != "gate")
        found = {one: [inner for inner in one.element.walk() if inner.tag in TESTS] for one in valued}
        return {definition: tests for definition, tests in found.items() if tests}

    @cached_property
    def _users(self) -> dict[Definition, set[Definition]]:
        users = {group: set(members) for group, members in self._members.items()}
        members = {member.element for group in self._members.values() for member in group}
        for user in self._definitions():
            for element in user.element.walk():
                if element not in members and (used := self._named(element, user.path)):
                    users.setdefault(used, set()).add(user)
        return users

    def _definitions(self) -> list[Definition]:
        document = self._document
        return [*document.current(document.events), *document.current(document.parameters), *self._members]


def _attributes(element: Element) -> Hashable:
    try:
        return float(element.attributes["value"])
    except (KeyError, ValueError):
        return frozenset(item for item in element.attributes.items() if item[0] != "name" or element.tag in TESTS)
