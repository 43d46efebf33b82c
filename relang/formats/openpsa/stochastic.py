"""The stochastic layer: the values of expressions and parameters."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial

from relang.basics.caching import cached_property
from relang.basics.draws import AtTheMeans, Deviate, open_trial
from relang.blocks.components.unit import Unit, unit
from relang.errors import RelangError, choose_from
from relang.expressions.functions import TIME, TimeFormula
from relang.expressions.operations import Op
from relang.expressions.terms import Term
from relang.formats.openpsa import units
from relang.formats.openpsa.amounts import Amount, calculated
from relang.formats.openpsa.deviates import DEVIATES, RANDOM, deviate
from relang.formats.openpsa.document import Definition, Document, Scope
from relang.formats.openpsa.elements import Element
from relang.formats.openpsa.frequencies import as_frequency
from relang.formats.openpsa.laws import LAWS, arguments_in_hours, law
from relang.formats.openpsa.measures import HOURS, PURE, Measure, measure_named
from relang.formats.openpsa.operations import OPERATIONS, mean, operation, switch
from relang.formats.openpsa.readings import Reading, Readings, combined, picked, picked_as_probability
from relang.formats.openpsa.units import Quantity, Warn

_LITERALS = ("float", "int", "bool")
_PAIRS = ("case", "bin")


class Expressions:
    has_met_a_deviate = False

    def __init__(self, document: Document) -> None:
        self._document = document
        self._values: dict[Element, Readings] = {}

    def event(self, element: Element, owner: Definition) -> Unit:
        """A new unit whose unavailability is the expression."""
        made = self._event(element, owner)
        if self.has_met_a_deviate and element.tag != "float" and open_trial() is None:
            made.at_the_means = AtTheMeans()
        return made

    def _event(self, element: Element, owner: Definition) -> Unit:
        chance: Amount
        if element.tag == "float":
            chance = _literal(element)
        else:
            with _placing_errors(element):
                value = picked_as_probability(self._value(element, owner.path))
                chance = units.as_probability(value, self._warning_at(element))
        if isinstance(chance, Unit):
            return chance.duplicate({})
        if isinstance(chance, Term):
            return unit(q=TimeFormula(chance.expr, owner.name, element.lazy_span))
        try:
            return unit(q=chance)
        except RelangError:
            hint = "for a failure rate, use <exponential>"
            raise element.error(f"a probability must be between 0 and 1, not {chance:g}", hint) from None

    def number(self, element: Element, path: Scope) -> Amount:
        with _placing_errors(element):
            return units.in_measure(picked(self._value(element, path), PURE), PURE, self._warning_at(element))

    def frequency(self, element: Element, path: Scope) -> Amount:
        """Per hour, of an initiating event. That of an exponential law is its rate, as the law reads it."""
        with _placing_errors(element):
            readings, warn = self._value(element, path), self._warning_at(element)
            while element.tag == "parameter":
                parameter = self._document.find(element, path)
                element, path = parameter.element.content[0], parameter.path
            if element.tag != "exponential" or not readings[0].quantity.measure.has_dimension_of(PURE):
                return as_frequency(picked(readings, Measure(-1)), warn)
            powers = LAWS["exponential"][2]
            args = [picked(self._values[arg], Measure(one)) for arg, one in zip(element.content, powers, strict=True)]
            return arguments_in_hours(args, powers, warn)[0]

    def _warning_at(self, element: Element) -> Warn:
        return partial(self._document.say_once, element)

    def _value(self, root: Element, root_path: Scope) -> Readings:
        values, running, pending = self._values, set(), [(root, root_path)]
        while pending:
            element, path = pending[-1]
            if element in values:
                pending.pop()
                continue
            parameter = self._document.find(element, path) if element.tag == "parameter" else None
            inputs = [(child, (parameter.path if parameter else path)) for child in _inputs(element, parameter)]
            if element not in running:
                running.add(element)
                if any(child in running and child not in values for child, _ in inputs):
                    raise element.error(f"the parameter `{element['name']}` is defined in terms of itself")
                pending += inputs
                continue
            args = [values[child] for child, _ in inputs]
            with _placing_errors(parameter.element if parameter else element):
                values[element] = (
                    self._of_parameter(parameter, *args) if parameter else self._of_operation(element, args)
                )
        return values[root]

    def _of_operation(self, element: Element, args: list[Readings]) -> Readings:
        warn = self._warning_at(element)
        if not args:
            return [Reading(self._combined(element, [], warn))]
        return combined(element.tag, args, partial(self._combined, element), warn)

    def _of_parameter(self, parameter: Definition, value: Readings) -> Readings:
        """Its definition and any of its uses may state its unit, and all that do must agree."""
        uses = self._uses.get(parameter.original or parameter, ())
        stating = [one for one in (parameter.element, *uses) if "unit" in one.attributes]
        measures = [_measure_of(element) for element in stating]
        for element, measure in zip(stating, measures, strict=True):
            if measure != measures[0]:
                first = stating[0]
                raise element.error(
                    f"`{parameter.name}` is in {element['unit']} here, and in {first['unit']} on {first.place}",
                    "state its unit once, where it is defined",
                )
        if not measures or measures[0] is None:
            return value
        return [Reading(units.declared(picked(value, measures[0]), measures[0], self._warning_at(parameter.element)))]

    @cached_property
    def _uses(self) -> dict[Definition, list[Element]]:
        """For each parameter, the first reference to it with each unit."""
        document = self._document
        events = [event for event in document.current(document.events) if event.kind == "basic-event"]
        found: dict[Definition, dict[str, Element]] = {}
        others = [Definition(element, "", (), private=False) for element in document.event_tree_layer]
        for user in [
            *events,
            *document.current(document.parameters),
            *dict.fromkeys(document.groups.values()),
            *others,
        ]:
            for element in user.element.walk():
                states_unit = element.tag == "parameter" and "unit" in element.attributes
                if states_unit and (parameter := document.look_up(element, user.path)):
                    found.setdefault(parameter, {}).setdefault(element["unit"], element)
        return {parameter: list(by_unit.values()) for parameter, by_unit in found.items()}

    def to_read_again(self, read: Callable[..., object], files: Iterable[str | os.PathLike[str]]) -> AtTheMeans | None:
        """For a tree that Python may hand to `uncertainty`, if it has deviates."""
        if not self.has_met_a_deviate or open_trial() is not None:
            return None
        return AtTheMeans(partial(read, *map(os.path.abspath, files)))

    def _level(self, element: Element) -> float | None:
        """A deviate is one input, however often its file is read, and under whatever settings."""
        self.has_met_a_deviate = True
        if (trial := open_trial()) is None:
            return None
        place = _place(element)
        return trial.level(place, lambda: self._owners.get(place, f"<{element.tag}> on {element.place}"))

    @cached_property
    def _owners(self) -> dict[Hashable, str]:
        """For each deviate, the name of the parameter, event or group that it is written in."""
        document = self._document
        events = [event for event in document.current(document.events) if event.kind == "basic-event"]
        owners = [*events, *document.current(document.parameters), *dict.fromkeys(document.groups.values())]
        return {_place(one): owner.name for owner in owners for one in owner.element.walk() if one.tag in RANDOM}

    def _combined(self, element: Element, args: list[Quantity], warn: Warn) -> Quantity:
        tag = element.tag
        if tag in (*_LITERALS, "pi", "system-mission-time"):
            _check_count(element, args, [0])
            return _mission_time(element) if tag == "system-mission-time" else Quantity(_literal(element))
        if tag in LAWS:
            _check_count(element, args, list(LAWS[tag]))
            return law(tag, args, warn)
        if tag in DEVIATES:
            _check_count(element, args, DEVIATES[tag])
            return deviate(tag, args, self._level(element), warn)
        if tag in OPERATIONS:
            op, count = OPERATIONS[tag]
            _check_count(element, args, [count or max(len(args), 1)])
            return operation(op, args, warn)
        if tag == "mean":
            _check_count(element, args, [max(len(args), 1)])
            return mean(args, warn)
        if tag == "switch" and len(args) % 2:
            return switch(args, warn)
        if tag == "histogram" and len(args) % 2 and len(args) > 1:
            return deviate(tag, args, self._level(element), warn)
        raise _unsupported(element)


def _place(element: Element) -> Hashable:
    return Deviate(_real_path(element.source.name), element.line, element.column)


_real_path = lru_cache(maxsize=256)(os.path.realpath)


@contextmanager
def _placing_errors(element: Element) -> Iterator[None]:
    try:
        yield
    except RelangError as error:
        error.span = error.span or element.span
        raise
    except (ArithmeticError, ValueError):
        raise element.error(f"<{element.tag}> has no value for these arguments", "check their sizes") from None


def _inputs(element: Element, parameter: Definition | None) -> list[Element]:
    if parameter:
        if len(content := parameter.element.content) != 1:
            raise parameter.element.error(f"the parameter `{parameter.name}` needs one expression")
        return content
    for part in element.content:
        if part.tag in _PAIRS:
            _check_count(part, part.content, [2])
    return [inner for part in element.content for inner in (part.content if part.tag in _PAIRS else [part])]


def _literal(element: Element) -> float:
    if element.tag == "pi":
        return math.pi
    text = element["value"]
    try:
        value = float({"true": "1", "false": "0"}.get(text.lower(), text) if element.tag == "bool" else text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise element.error(f'"{text}" is not a number', "write it with a decimal point, as in 0.001 or 1e-3")
    return value


def _measure_of(element: Element) -> Measure | None:
    with _placing_errors(element):
        return measure_named(element.attributes.get("unit", "float"))


def _mission_time(element: Element) -> Quantity:
    measure = _measure_of(element) or HOURS
    if not measure.has_dimension_of(HOURS):
        raise element.error(f"the mission time cannot be in {measure}", "write hours or years")
    time = Term(TIME) if measure == HOURS else calculated(Op.DIV, Term(TIME), measure.size)
    return Quantity(time, measure, loose=False, clock=measure.size)


def _check_count(element: Element, args: Sequence[object], counts: Sequence[int]) -> None:
    if len(args) not in counts:
        raise element.error(f"<{element.tag}> takes {' or '.join(map(str, counts))} arguments, not {len(args)}")


def _unsupported(element: Element) -> RelangError:
    tag = element.tag
    if tag in ("switch", "histogram"):
        shape = "any <case>s and then one value" if tag == "switch" else "a lower bound and then its <bin>s"
        return element.error(f"<{tag}> has the wrong number of arguments", f"give it {shape}")
    if tag.startswith("extern"):
        return element.error(f"<{tag}> is not a supported expression", "extern libraries are not read")
    if tag in ("test-initiating-event", "test-functional-event"):
        return element.error(f"<{tag}> has a value only on a path of an event tree", "use event_tree(...)")
    return element.error(
        f"<{tag}> is not a supported expression", choose_from(tag, [*LAWS, *OPERATIONS, "mean", *DEVIATES, "float"])
    )
