"""Expressions that have several readings, of which their use picks one by its dimension.

`0.001 + 24·rate` is a rate if 24 is a count, and a probability if it is a number of hours.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice, product
from typing import NamedTuple, TypeAlias

from relang.errors import RelangError
from relang.formats.openpsa import units
from relang.formats.openpsa.factors import is_a_year
from relang.formats.openpsa.laws import LAWS
from relang.formats.openpsa.measures import HOURS, PURE, Measure
from relang.formats.openpsa.operations import OF_PURE_NUMBERS
from relang.formats.openpsa.units import Quantity, Warn

_MOST_TRIED = 16  # choices among the readings of one operation's arguments
_MOST_KEPT = 4
_SUMS = ("add", "sub", "min", "max", "mean", "uniform-deviate", "normal-deviate")


class Reading(NamedTuple):
    quantity: Quantity
    warnings: tuple[Callable[[], None], ...] = ()  # held back until it is picked

    def taken(self) -> Quantity:
        for warning in self.warnings:
            warning()
        return self.quantity


Readings: TypeAlias = list[Reading]  # the most literal first, each with another dimension
Combine: TypeAlias = Callable[[list[Quantity], Warn], Quantity]


def picked(readings: Readings, needed: Measure) -> Quantity:
    """The one with that dimension, or else a bare one, which can have any."""
    return min(
        readings, key=lambda one: (not one.quantity.measure.has_dimension_of(needed), not one.quantity.is_bare)
    ).taken()


def picked_as_probability(readings: Readings) -> Quantity:
    literal = readings[0].quantity.measure
    return picked(readings, literal if literal.is_yearly and literal.power == -1 else PURE)


def combined(tag: str, args: Sequence[Readings], combine: Combine, warn: Warn) -> Readings:
    """The readings of an operation. If it has none, the error is that of the most literal."""
    needs = _needs(tag, args)
    args = [[Reading(picked(arg, needs[place]))] if place in needs else arg for place, arg in enumerate(args)]
    found: dict[float, Reading] = {}
    errors: list[RelangError] = []
    for choice in islice(product(*args), _MOST_TRIED):
        for way in _ways(tag, [one.quantity for one in choice], combine):
            try:
                reading = _tried(way, choice, warn)
            except RelangError as error:
                errors.append(error)
            else:
                found.setdefault(reading.quantity.measure.power, reading)
    if not found:
        raise errors[0]
    readings = list(found.values())[:_MOST_KEPT]
    return readings if len(readings) > 1 else [Reading(readings[0].taken())]


def _tried(way: Callable[[Warn], Quantity], choice: Sequence[Reading], warn: Warn) -> Reading:
    held = [warning for one in choice for warning in one.warnings]
    quantity = way(lambda message, hint: held.append(partial(warn, message, hint)))
    return Reading(quantity, tuple(dict.fromkeys(held)))


def _needs(tag: str, args: Sequence[Readings]) -> dict[int, Measure]:
    """The dimension that each argument must have, where that is known."""
    if all(len(arg) == 1 for arg in args):
        return {}
    if tag in LAWS:
        return dict(enumerate(map(Measure, LAWS[tag].get(len(args), ()))))
    if tag in OF_PURE_NUMBERS or tag == "pow":
        return {len(args) - 1: PURE}
    terms = range(len(args)) if tag in ("eq", "df", "lt", "gt", "leq", "geq") else _terms(tag, len(args))
    plain = [args[place][0].quantity for place in terms if len(args[place]) == 1]
    firm = [one.measure for one in plain if not one.loose]
    return dict.fromkeys(terms, firm[0]) if firm else {}


def _terms(tag: str, count: int) -> Sequence[int]:
    """The places of the arguments that have the unit of the result."""
    if tag in ("ite", "switch") and count:
        return [*range(1, count, 2), count - 1]
    return range(count) if tag in _SUMS else ()


def _ways(tag: str, args: list[Quantity], combine: Combine) -> Iterator[Callable[[Warn], Quantity]]:
    yield partial(combine, args)
    places = _terms(tag, len(args))
    terms = [args[place] for place in places]
    if all(one.loose for one in terms) and any(one.is_bare_value for one in terms):
        if not all(one.is_bare for one in terms):
            yield lambda warn: combine(
                [units.as_pure_term(arg, warn) if place in places else arg for place, arg in enumerate(args)], warn
            )
    elif tag in ("mul", "div") and any(map(_is_hours_in_a_year, args)):
        yield partial(_converted_by_parameter, args, combine)


def _is_hours_in_a_year(quantity: Quantity) -> bool:
    hours = quantity.amount
    return quantity.measure == HOURS and not quantity.loose and isinstance(hours, float) and is_a_year(hours)


def _converted_by_parameter(args: list[Quantity], combine: Combine, warn: Warn) -> Quantity:
    """A parameter of 8760 hours may mean hours per year, which is no unit of the standard."""
    result = combine([Quantity(arg.amount) if _is_hours_in_a_year(arg) else arg for arg in args], warn)
    return result if result.factors.conversion(result.measure.size) else combine(args, warn)
