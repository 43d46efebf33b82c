"""The definitions of the event-tree layer: checked for their form, and with every name resolved."""

from __future__ import annotations

from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter

from relang.basics.accuracy import warn
from relang.errors import choose_from, listing, near_miss
from relang.formats.openpsa.document import Document, is_private
from relang.formats.openpsa.elements import Element
from relang.formats.openpsa.environments import SETTINGS, TESTS, Fact, fact_tested

COLLECTS = ("collect-formula", "collect-expression")
_INSTRUCTIONS = (*COLLECTS, *SETTINGS, "if", "block", "rule", "event-tree")
_ENDINGS = ("fork", "sequence", "branch")
_DIRECTIONS = ("forward", "backward", "both")
_OF_ONE_TREE = ("define-functional-event", "define-sequence", "define-branch")
_INITIATORS = ("initiating-event", "initiating-event-group")
CONSEQUENCES = ("consequence", "consequence-group")
_IN_A_TREE = ("initial-state", *_OF_ONE_TREE, *(f"define-{kind}" for kind in ("rule", *_INITIATORS, *CONSEQUENCES)))
_SOURCES = ("frequency", "parameter", "basic-event", "gate", *CONSEQUENCES)


def kind_of(definition: Element) -> str:
    return definition.tag.removeprefix("define-")


def _words(kind: str) -> str:
    return kind.replace("-", " ")


class Outline:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._named: dict[str, dict[str, list[Element]]] = {}  # by kind and name; one for each tree that has it
        self._uses: dict[Element, dict[Element, Element]] = {}  # of each definition: those it uses, and where
        self.names: dict[Element, str] = {}
        self.homes: dict[Element, Element] = {}  # the event tree in which something is defined
        self.targets: dict[Element, Element] = {}  # the definition that each reference names
        self.starts: dict[Element, Element] = {}  # the initial state of each event tree
        self.actions: list[Element] = []  # the instructions that set or collect something
        self.tested: set[Fact] = set()
        self._fork_states: dict[Element, dict[str, list[str]]] = {}
        for definition in document.event_tree_layer:
            self._define(definition, None)
        for tree in self.defined("event-tree"):
            self._take_parts(tree)
        for definition in list(self.names):
            self._check(definition)
        self._phases = [phase for alignment in document.alignments for phase in alignment.content]
        for phase in self._phases:
            self._check_steps(phase, phase)
        self._refuse_loops()
        self.trees_of = self._trees_of_initiators()

    def defined(self, *kinds: str) -> list[Element]:
        return [definition for definition in self.names if kind_of(definition) in kinds]

    def members(self, group: Element) -> list[Element]:
        """The initiating events or the consequences in a group and in its groups. Any other stands for itself."""
        seen: dict[Element, None] = {}
        pending = [group]
        while pending:
            if (definition := pending.pop()) not in seen:
                seen[definition] = None
                if definition.tag.endswith("-group"):
                    pending += [self.targets[member] for member in reversed(definition.content)]
        return [definition for definition in seen if not definition.tag.endswith("-group")]

    def _define(self, definition: Element, tree: Element | None) -> None:
        name = definition["name"]
        full = f"{tree['name']}.{name}" if tree else name
        private = is_private(definition, by_default=False)
        is_local = private or definition.tag in ("define-functional-event", "define-branch")
        named = self._named.setdefault(kind_of(definition), {})
        may_repeat = is_local or definition.tag == "define-sequence"
        for old in named.get(full if may_repeat else name, [])[:]:
            message = f"`{name}` is defined twice; as the standard says, the one on {old.place} is ignored"
            warn(message, None, definition.span)
            del self.names[old]
            for rivals in named.values():
                rivals[:] = [rival for rival in rivals if rival is not old]
        for key in {full} if is_local else {full, name}:
            named.setdefault(key, []).append(definition)
        self.names[definition] = full if private else name
        if tree:
            self.homes[definition] = tree

    def _take_parts(self, tree: Element) -> None:
        for part in tree.content:
            if part.tag not in _IN_A_TREE:
                raise part.error(f"an event tree has no <{part.tag}>", choose_from(part.tag, _IN_A_TREE))
            if part.tag != "initial-state":
                self._define(part, tree)
            elif self.starts.setdefault(tree, part) is not part:
                raise part.error(f"the event tree `{tree['name']}` has a second <initial-state>", "give it one")
        if tree not in self.starts:
            raise tree.error(f"the event tree `{tree['name']}` has no <initial-state>", "its first fork goes in one")

    def _find(self, kind: str, name: str, tree: Element | None) -> list[Element]:
        named = self._named.get(kind, {})
        return (named.get(f"{tree['name']}.{name}") if tree else None) or named.get(name, [])

    def _resolve(self, reference: Element, user: Element, kind: str | None = None, attribute: str = "name") -> Element:
        kind, name = kind or reference.tag, reference[attribute]
        found = self._find(kind, name, self.homes.get(user, user))
        if len(found) > 1 and user.tag != "define-consequence":  # for which sequences of one name are one
            hint = f"write {self.homes[found[0]]['name']}.{name}"
            raise reference.error(f"several event trees have a {_words(kind)} `{name}`", hint)
        if not found:
            known = self._named.get(kind, {})
            hidden = next((full for full in known if full.endswith("." + name)), None)
            similar = near_miss(name, {*known, *(full.rpartition(".")[2] for full in known)})
            hint = f"it belongs to another tree: write {hidden}" if hidden else similar or f"add a <define-{kind}>"
            raise reference.error(f"the {_words(kind)} `{name}` is not defined", hint)
        self.targets[reference] = found[0]
        self._uses.setdefault(user, {}).setdefault(found[0], reference)
        return found[0]

    def _check(self, definition: Element) -> None:
        match kind_of(definition):
            case "event-tree":
                self._check_steps(self.starts[definition], definition)
            case "branch" | "sequence" | "rule":
                self._check_steps(definition, definition)
            case "initiating-event":
                self._check_parts(definition, _SOURCES)
                if len(definition.content) > 1:
                    raise definition.content[1].error("an initiating event has one frequency at most", "remove one")
            case "initiating-event-group":
                self._check_parts(definition, _INITIATORS)
            case "consequence":
                self._check_parts(definition, ("initiating-event", "sequence"))
                if sorted(part.tag for part in definition.content) != ["initiating-event", "sequence"]:
                    raise definition.error("a consequence needs one <initiating-event> and one <sequence>")
            case "consequence-group":
                self._check_parts(definition, CONSEQUENCES)
            case _:
                self._check_parts(definition, ())

    def _check_parts(self, definition: Element, tags: tuple[str, ...]) -> None:
        for part in definition.content:
            if part.tag not in tags:
                hint = choose_from(part.tag, tags) if tags else "it takes only a label and attributes"
                raise part.error(f"<{definition.tag}> has no <{part.tag}>", hint)
            if part.tag not in ("frequency", "parameter", "basic-event", "gate"):
                self._resolve(part, definition)
            self._note_tests(part, None)

    def _check_steps(self, body: Element, user: Element) -> None:
        pending = [body]
        while pending:
            element = pending.pop()
            if element.tag in ("initial-state", "define-branch", "path"):
                inner = _instructions_and_ending(element)
            elif element.tag == "fork":
                self._resolve(element, user, "functional-event", "functional-event")
                inner = _paths(element)
            elif element.tag in ("sequence", "branch", "rule", "event-tree"):
                self._resolve(element, user)
                self._check_parts(element, ())
                inner = []
            else:
                inner = self._within_instruction(element, user)
            pending += reversed(inner)

    def _within_instruction(self, element: Element, user: Element) -> list[Element]:
        content = element.content
        if element.tag == "if":
            if len(content) not in (2, 3):
                message = "<if> needs a condition, an instruction, and at most one more for the other case"
                raise element.error(message, "put several instructions in a <block>")
            self._note_tests(content[0], user)
            return _instructions(content[1:])
        if element.tag not in (*COLLECTS, *SETTINGS):
            return _instructions(content)
        if len(content) != 1:
            raise element.error(f"<{element.tag}> needs one value, not {len(content)}", "give each its own instruction")
        if element.tag in SETTINGS and (direction := element.attributes.get("direction")) not in (*_DIRECTIONS, None):
            raise element.error(f'there is no direction "{direction}"', choose_from(str(direction), _DIRECTIONS))
        if element.tag in ("collect-formula", "set-gate"):
            for test in (inner for inner in content[0].walk() if inner.tag in TESTS):
                raise test.error(f"<{test.tag}> is an expression, and no part of a formula", "put it in an <if>")
        self.actions.append(element)
        self._note_tests(content[0], user)
        return []

    def _note_tests(self, value: Element, user: Element | None) -> None:
        for test in value.walk():
            if test.tag in TESTS:
                self.note_test(test, user)

    def note_test(self, test: Element, user: Element | None = None) -> None:
        """A test of what is not there is false, by the standard."""
        name, state = fact_tested(test)
        self.tested.add((name, state))
        if state is None:
            kind, known = "initiating event", self.defined(*_INITIATORS)
        else:
            tree = user if user in self.starts else self.homes.get(user) if user else None
            kind = f"functional event of the tree `{tree['name']}`" if tree else "functional event"
            known = [event for event in self.defined("functional-event") if tree in (None, self.homes[event])]
        if name not in (names := [definition["name"] for definition in known]):
            self._document.say_once(test, f"`{name}` is no {kind}, so its test is false", choose_from(name, names))
        elif state is not None and state not in (states := self._states(name, known)):
            hint = choose_from(state, states) if states else "no fork asks about it"
            self._document.say_once(test, f'no path of `{name}` has the state "{state}", so its test is false', hint)

    def _states(self, name: str, events: list[Element]) -> list[str]:
        """Of the functional events with this name, in the forks of their trees."""
        trees = [self.homes[event] for event in events if event["name"] == name]
        return list(dict.fromkeys(state for tree in trees for state in self._states_in(tree).get(name, ())))

    def _states_in(self, tree: Element) -> dict[str, list[str]]:
        if tree not in self._fork_states:
            states = self._fork_states[tree] = {}
            for fork in (element for element in tree.walk() if element.tag == "fork"):
                name = fork["functional-event"].removeprefix(f"{tree['name']}.")
                states.setdefault(name, []).extend(path["state"] for path in _paths(fork))
        return self._fork_states[tree]

    def _refuse_loops(self) -> None:
        try:
            self.inner_first = list(
                TopologicalSorter({one: self._uses.get(one, {}) for one in self.names}).static_order()
            )
        except CycleError as error:
            loop: list[Element] = error.args[1][::-1]
            route = listing((f"`{definition['name']}`" for definition in loop[1:-1]), 6)
            message = f"the {_words(kind_of(loop[0]))} `{loop[0]['name']}` leads back to itself"
            raise self._uses[loop[-2]][loop[-1]].error(
                message + f", through {route}" * bool(route), "links, branches, rules and groups may form no loop"
            ) from None

    def _trees_of_initiators(self) -> dict[Element, Element]:
        """An event tree that nothing leads to is its own initiator."""
        trees: dict[Element, Element] = {}
        for definition in self.defined(*_INITIATORS):
            tree = self.homes.get(definition)
            if "event-tree" in definition.attributes:
                tree = self._resolve(definition, definition, "event-tree", "event-tree")
            for event in self.members(definition) if tree else ():
                if tree and (other := trees.setdefault(event, tree)) is not tree:
                    raise definition.error(
                        f"the initiating event `{event['name']}` has two event trees, "
                        f"`{other['name']}` and `{tree['name']}`",
                        "the standard allows it one",
                    )
        entered = {*trees.values(), *(used for uses in self._uses.values() for used in uses)}
        trees = {event: trees[event] for event in self.defined("initiating-event") if event in trees}
        return trees | {tree: tree for tree in self.defined("event-tree") if tree not in entered}

    def reached_from(self, definitions: Iterable[Element]) -> set[Element]:
        pending = list(definitions)
        reached = set(pending)
        while pending:
            fresh = self._uses.get(pending.pop(), {}).keys() - reached
            reached |= fresh
            pending += fresh
        return reached

    def warn_of_the_unused(self) -> None:
        reached = self.reached_from([*self.trees_of.values(), *self._phases])
        if idle := [event for event in self.defined("initiating-event") if event not in self.trees_of]:
            names = listing(f"`{event['name']}`" for event in idle)
            warn(f"these initiating events have no event tree: {names}", 'add event-tree="..."', idle[0].span)
        if unused := [one for one in self.defined("event-tree", "branch", "sequence", "rule") if one not in reached]:
            names = listing(f"the {_words(kind_of(one))} `{one['name']}`" for one in unused)
            warn(f"no path leads to {names}", "what is not reached is in no result", unused[0].span)


def _instructions(elements: list[Element]) -> list[Element]:
    for element in elements:
        if element.tag in _ENDINGS:
            raise element.error(f"<{element.tag}> cannot stand here", "it ends a path, after all its instructions")
        if element.tag not in _INSTRUCTIONS:
            raise element.error(f"<{element.tag}> is not an instruction", choose_from(element.tag, _INSTRUCTIONS))
    return elements


def _instructions_and_ending(body: Element) -> list[Element]:
    content = body.content
    if not content or content[-1].tag not in _ENDINGS:
        _instructions(content)
        raise body.error(f"this <{body.tag}> leads nowhere", "end it with a <fork>, a <sequence> or a <branch>")
    return [*_instructions(content[:-1]), content[-1]]


def _paths(fork: Element) -> list[Element]:
    name, states = fork["functional-event"], set()
    if not fork.content:
        raise fork.error(f"the fork on `{name}` has no path", 'add one for each state: <path state="failure">')
    for path in fork.content:
        if path.tag != "path":
            raise path.error(f"a fork holds paths, and no <{path.tag}>", 'put it in a <path state="...">')
        if path["state"] in states:
            raise path.error(f'the fork on `{name}` has two paths for "{path["state"]}"', "give each its own state")
        states.add(path["state"])
    return fork.content
