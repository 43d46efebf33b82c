"""The walk along an event tree, which follows its instructions and notes what each path collects."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Hashable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias, TypeVar

from relang.basics.memory import collect_young
from relang.formats.openpsa.elements import Element
from relang.formats.openpsa.environments import SETTINGS, Environment, Environments, Settings, overridden
from relang.formats.openpsa.outline import COLLECTS, Outline
from relang.formats.openpsa.stochastic import Expressions
from relang.limits import limit, past_limit

_Key = TypeVar("_Key", bound=Hashable)
_Value = TypeVar("_Value")


class Collected(NamedTuple):
    instruction: Element
    environment: Environment
    place: tuple[Element, int]  # the path, branch or sequence, and the turn in it: no path comes to one place twice

    @property
    def is_formula(self) -> bool:
        return self.instruction.tag == "collect-formula"

    def overridden(self, later: Settings) -> Collected:
        return self._replace(environment=self.environment.overridden(later)) if later else self


@dataclass(eq=False, repr=False)
class Ahead:
    """A sequence, or a fork with all that follows it."""

    name: str
    fork: Element | None = None
    legs: list[Leg] = field(default_factory=list)
    backward: set[Settings] = field(default_factory=lambda: {frozenset()})  # what each way on from here sets back
    sequences: int = 0  # a bit for each that can be reached
    collects: set[str] = field(default_factory=set)  # the tags of what is collected on the way
    label: str | None = None


@dataclass(eq=False, repr=False)
class Leg:
    """From one fork to the next, or to the end, through any branches and links."""

    start: Element
    collected: list[Collected]
    backward: Settings
    then: Ahead
    environment: Environment = field(default_factory=Environment)  # at its end


_Arrival: TypeAlias = tuple[Element, Environment]  # at a fork


def solved(root: _Key, steps: Callable[[_Key], Generator[_Key, _Value, _Value]], known: dict[_Key, _Value]) -> _Value:
    """Recursion on a stack of its own: `steps` yields each key whose value it needs. No key may need itself."""
    pending = [] if root in known else [(root, steps(root))]
    value: _Value | None = None
    while pending:
        key, running = pending[-1]
        try:
            needed = next(running) if value is None else running.send(value)
        except StopIteration as stop:
            known[key] = value = stop.value
            pending.pop()
        else:
            if (value := known.get(needed)) is None:
                pending.append((needed, steps(needed)))
    return known[root]


class Walk:
    """Paths that come to one fork in the same environment go on as one. Only states that are tested tell them apart."""

    def __init__(self, outline: Outline, environments: Environments, expressions: Expressions) -> None:
        self._outline, self._environments, self._expressions = outline, environments, expressions
        self._forks: dict[_Arrival, Ahead] = {}
        self._ends: dict[str, Ahead] = {}
        self._steps = 0

    def start(self, tree: Element, environment: Environment) -> Leg:
        self._steps = 0
        leg, arrival = self._leg(self._outline.starts[tree], environment)
        if arrival:
            leg.then = solved(arrival, self._fork, self._forks)
        return leg

    def environment_in(self, phase: Element) -> Environment:
        """A phase holds throughout, so the direction of what it sets does not matter."""
        leg = Leg(phase, [], frozenset(), Ahead(""))
        environment, links = self._follow(phase, phase.content, Environment(), leg, has_directions=False)
        for other in [*links, *(one.instruction for one in leg.collected)]:
            raise other.error(
                f"a phase only sets events and parameters: <{other.tag}> belongs in an event tree", "move it"
            )
        return environment

    def spend(self, steps: int, element: Element) -> None:
        self._steps += steps
        if self._steps > limit("walk"):
            advice = "paths multiply where they differ in what is set, tested or weighted: let fewer differ"
            error = past_limit("walk", "the walk along this event tree", advice)
            error.span = element.span
            raise error

    def _fork(self, arrival: _Arrival) -> Generator[_Arrival, Ahead, Ahead]:
        collect_young()
        fork, environment = arrival
        name = self._outline.targets[fork]["name"]
        ahead = Ahead(name, fork, backward=set(), label=self._outline.targets[fork].label)
        other_facts = frozenset(fact for fact in environment.facts if fact[0] != name or fact[1] is None)
        for path in fork.content:
            facts = other_facts | (self._outline.tested & {(name, path["state"])})
            leg, further = self._leg(path, environment._replace(facts=facts))
            if further:
                leg.then = yield further
            self.spend(len(leg.then.backward) - 1, path)
            ahead.legs.append(leg)
            ahead.backward |= {overridden(leg.backward, later) for later in leg.then.backward}
            ahead.sequences |= leg.then.sequences
            ahead.collects |= leg.then.collects | {one.instruction.tag for one in leg.collected}
        return ahead

    def _leg(self, body: Element, environment: Environment) -> tuple[Leg, _Arrival | None]:
        """With the fork that it comes to, if it comes to one."""
        outline = self._outline
        leg = Leg(body, [], frozenset(), Ahead(""))
        while True:
            self.spend(1, body)
            is_sequence = body.tag == "define-sequence"
            environment, links = self._follow(
                body, body.content if is_sequence else body.content[:-1], environment, leg
            )
            leg.environment = environment
            if links and not is_sequence:
                raise links[0].error("only a sequence may link to an event tree", "move this to a <define-sequence>")
            if len(links) > 1:
                raise links[1].error(f"the sequence `{body['name']}` links to two event trees", "choose one with <if>")
            if links:  # each tree has functional events of its own
                body = outline.starts[outline.targets[links[0]]]
                environment = environment._replace(facts=frozenset(one for one in environment.facts if one[1] is None))
            elif is_sequence:
                name = outline.names[body]
                leg.then = self._ends.setdefault(name, Ahead(name, sequences=1 << len(self._ends)))
                return leg, None
            elif (ending := body.content[-1]).tag == "fork":
                return leg, (ending, environment)
            else:
                body = outline.targets[ending]

    def _follow(
        self,
        body: Element,
        instructions: list[Element],
        environment: Environment,
        leg: Leg,
        has_directions: bool = True,
    ) -> tuple[Environment, list[Element]]:
        """The environment after the instructions, and the links among them. The rest goes into the leg."""
        links: list[Element] = []
        pending, collected_before = instructions[::-1], len(leg.collected)
        while pending:
            instruction = pending.pop()
            self.spend(1, instruction)
            if instruction.tag in COLLECTS:
                leg.collected.append(Collected(instruction, environment, (body, len(leg.collected) - collected_before)))
            elif instruction.tag in SETTINGS and not has_directions:
                environment = self._environments.after([instruction], environment)
            elif instruction.tag in SETTINGS:
                environment = self._set(instruction, environment, leg)
            elif instruction.tag == "if":
                condition, then, *otherwise = instruction.content
                pending += [then] if self._holds(condition, environment) else otherwise
            elif instruction.tag == "event-tree":
                links.append(instruction)
            else:
                pending += reversed(self._outline.targets.get(instruction, instruction).content)  # a rule or a block
        return environment, links

    def _set(self, instruction: Element, environment: Environment, leg: Leg) -> Environment:
        setting = self._environments.setting(instruction, environment)
        direction = instruction.attributes.get("direction", "forward")
        if direction != "forward":
            leg.collected = [one.overridden(setting) for one in leg.collected]
            leg.backward = overridden(leg.backward, setting)
        return environment if direction == "backward" else environment.overridden(setting)

    def _holds(self, condition: Element, environment: Environment) -> bool:
        value = self._expressions.number(self._environments.applied(condition, environment), ())
        if not isinstance(value, float):
            hint = "put the condition in an <ite>, inside <collect-expression> or <set-basic-event>"
            raise condition.error("the condition of <if> may not vary with the mission time", hint)
        if math.isnan(value):
            raise condition.error("this condition has no value", "check its arithmetic")
        return bool(value)
