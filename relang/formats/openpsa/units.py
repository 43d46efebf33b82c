"""Units of measurement. The standard lists them, and does not say what they do.

So arithmetic is done on the numbers as they are written, and each result carries the unit that follows from it. A
number is converted only where two stated units meet. In a file that states none but hours, nothing is converted.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

from relang.basics.dimensions import FIT, HOURS_IN
from relang.errors import RelangError, choose_from
from relang.formats.openpsa.amounts import Amount, calculated, is_zero, scaled

YEAR = HOURS_IN["yr"]
_DAY = HOURS_IN["d"]
_ANY_CALENDAR = 0.005  # how far a year of 365.25 or 366 days, or a rounded factor, is from 8760 h
_LIKE_A_CONVERSION = 0.6  # bare factors that go this far, on a log scale, towards a conversion may be meant as one
_NAME_THEM = "make each time and rate a parameter with a `unit`"


class Measure(NamedTuple):
    """A unit of measurement: its power of time, and its size in hours to that power."""

    power: float
    size: float = 1.0

    def __str__(self) -> str:
        named = (name for name, measure in _MEASURES.items() if measure and self.equals(measure))
        return next(named, f"time to the power {self.power:g}" if self.power else "a pure number")

    def equals(self, other: Measure) -> bool:
        return self.has_dimension_of(other) and math.isclose(self.size, other.size)

    def has_dimension_of(self, other: Measure) -> bool:
        return abs(self.power - other.power) < 1e-9

    def counts_in(self, hours: float) -> bool:
        """Whether it is a power of the unit of time that is this many hours long."""
        return math.isclose(self.size, hours**self.power)


PURE, HOURS = Measure(0), Measure(1)
_MEASURES: dict[str, Measure | None] = {
    **dict.fromkeys(["bool", "int", "float", "demands"]),  # these say nothing of time
    "hours": HOURS,
    "hours-1": Measure(-1),
    "years": Measure(1, YEAR),
    "years-1": Measure(-1, 1 / YEAR),
    "fit": Measure(-1, FIT),
}


def measure_named(name: str) -> Measure | None:
    if name.lower() not in _MEASURES:
        raise RelangError(f'there is no unit "{name}"', choose_from(name, _MEASURES))
    return _MEASURES[name.lower()]


class Warn(Protocol):
    def __call__(self, message: str, hint: str) -> None: ...


@dataclass(frozen=True, eq=False, slots=True)
class Quantity:
    amount: Amount  # as written
    measure: Measure = PURE
    loose: bool = True  # whether a bare number went into it, which may have a dimension of its own
    bare_product: float = 1.0  # of the bare numbers that it was multiplied by
    calendar: frozenset[float] = frozenset()  # those among them that would convert a unit, such as 1/8760
    has_bare_term: bool = False  # whether a bare number was added to it, and so taken to be in its unit
    on_clock: bool = False  # whether its dimension comes from the mission time

    @property
    def is_bare(self) -> bool:
        return self.loose and self.measure.has_dimension_of(PURE)

    def with_amount(self, amount: Amount) -> Quantity:
        return replace(self, amount=amount)

    def is_converted_by_hand(self, size: float) -> bool:
        return any(math.isclose(self.measure.size / size, factor) for factor in self.calendar)

    def may_be_converted_by_hand(self, size: float) -> bool:
        if math.isclose(self.measure.size, size) or not 0 < abs(self.bare_product) < math.inf:
            return False
        return math.log(abs(self.bare_product)) / math.log(self.measure.size / size) > _LIKE_A_CONVERSION


def product(a: Quantity, b: Quantity, op: str) -> Quantity:
    """Of `mul` or `div`."""
    a, b, sign = _as_factor(a), _as_factor(b), 1 if op == "mul" else -1
    calendar = a.calendar | {factor**sign for factor in b.calendar}
    calendar |= {YEAR**way for way in (1, -1) if {_DAY**way, (YEAR / _DAY) ** way} <= calendar}
    measure = Measure(a.measure.power + sign * b.measure.power, a.measure.size * b.measure.size**sign)
    result = Quantity(
        calculated(op, a.amount, b.amount),
        measure,
        loose=a.loose or b.loose,
        bare_product=a.bare_product * b.bare_product**sign if b.bare_product else 1.0,
        calendar=calendar,
        has_bare_term=a.has_bare_term or b.has_bare_term,
        on_clock=(a.on_clock or b.on_clock) and not measure.has_dimension_of(PURE),
    )
    if result.is_converted_by_hand(1.0):
        return Quantity(result.amount, Measure(measure.power), result.loose, on_clock=result.on_clock)
    return result


def _as_factor(quantity: Quantity) -> Quantity:
    value = quantity.amount
    if not (quantity.is_bare and quantity.measure.equals(PURE) and isinstance(value, float)):
        return quantity
    known = [factor**way for factor in (YEAR, YEAR / _DAY, _DAY, FIT) for way in (1, -1)]
    calendar = {factor for factor in known if math.isclose(abs(value), factor, rel_tol=_ANY_CALENDAR)}
    changes_sign = value == -1
    return Quantity(value, loose=not changes_sign, bare_product=value, calendar=quantity.calendar | calendar)


def power(base: Quantity, exponent: Amount, warn: Warn) -> Quantity:
    if base.measure.has_dimension_of(PURE) or not isinstance(exponent, float) or not math.isfinite(exponent):
        return Quantity(calculated("pow", as_number(base, warn), exponent), loose=base.loose)
    measure = Measure(base.measure.power * exponent, base.measure.size**exponent)
    return Quantity(calculated("pow", base.amount, exponent), measure, base.loose, on_clock=base.on_clock)


def alike(quantities: Sequence[Quantity], warn: Warn) -> tuple[list[Amount], Quantity]:
    """For a sum or a comparison: the amounts in one unit, and a quantity that has that unit."""
    first = quantities[0]
    if all(one.measure.equals(first.measure) for one in quantities):
        return [one.amount for one in quantities], _like_all(quantities)
    stated = [one for one in quantities if not one.is_bare]
    bare = [one for one in quantities if one.is_bare and not is_zero(one.amount)]
    measure = _common_measure(stated)
    amounts = [as_number(one, warn) if one.is_bare else in_measure(one, measure, warn) for one in quantities]
    if all(one.measure.equals(measure) for one in stated) and stated:
        like = _like_all(stated)
        return amounts, replace(like, has_bare_term=like.has_bare_term or bool(bare))
    converted = [one for one in stated if _needs_converting(one, measure) and not one.measure.has_dimension_of(PURE)]
    if bare and converted and not measure.has_dimension_of(PURE):
        raise RelangError(
            f"beside both {converted[0].measure} and {measure}, a bare number has no clear unit", _NAME_THEM
        )
    loose, on_clock = all(one.loose for one in stated), any(one.on_clock for one in stated)
    return amounts, Quantity(0.0, measure, loose, has_bare_term=bool(bare), on_clock=on_clock)


def _like_all(quantities: Sequence[Quantity]) -> Quantity:
    return replace(
        quantities[0],
        loose=all(one.loose for one in quantities),
        calendar=frozenset.intersection(*(one.calendar for one in quantities)),
        has_bare_term=any(one.has_bare_term for one in quantities),
        on_clock=any(one.on_clock for one in quantities),
    )


def _common_measure(stated: Sequence[Quantity]) -> Measure:
    """The one unit that they have, or were brought to by hand; otherwise a power of hours."""
    if not stated:
        return PURE
    lead = next((one for one in stated if not one.loose), stated[0]).measure
    if lead.has_dimension_of(PURE):
        return PURE
    rivals = [one for one in stated if one.measure.has_dimension_of(lead)]
    for measure in (one.measure for one in rivals):
        if any(one.is_converted_by_hand(measure.size) for one in rivals):
            return measure
    return lead if all(one.measure.equals(lead) for one in rivals) else Measure(lead.power)


def _needs_converting(quantity: Quantity, measure: Measure) -> bool:
    return not (math.isclose(quantity.measure.size, measure.size) or quantity.is_converted_by_hand(measure.size))


def in_measure(quantity: Quantity, measure: Measure, warn: Warn) -> Amount:
    """The amount of a quantity that has a unit, in the unit that is needed."""
    own = quantity.measure
    if own.has_dimension_of(measure):
        return _converted(quantity, measure, warn)
    if quantity.loose and measure.has_dimension_of(PURE):
        return as_number(quantity, warn)
    if not quantity.loose:
        raise _disagreement(own, measure)
    if not any(own.counts_in(hours) and measure.counts_in(hours) for hours in (1.0, YEAR)):
        raise RelangError(f"it is not clear how bare numbers make {measure} out of {own}", _NAME_THEM)
    return quantity.amount


def _disagreement(own: Measure, needed: Measure) -> RelangError:
    return RelangError(f"the units do not agree: {own} stands where {needed} is needed", "check each `unit`")


def _converted(quantity: Quantity, measure: Measure, warn: Warn) -> Amount:
    if not _needs_converting(quantity, measure):
        return quantity.amount
    if quantity.may_be_converted_by_hand(measure.size):
        warn(
            f"the factor {quantity.bare_product:g} is not taken for a conversion of units, so they are converted too",
            "if it is one, remove the `unit` of the parameter that it converts",
        )
    return scaled(quantity.amount, quantity.measure.size / measure.size)


def declared(quantity: Quantity, measure: Measure, warn: Warn) -> Quantity:
    """The value of a parameter that says what unit it is in."""
    if quantity.is_bare:
        return Quantity(as_number(quantity, warn), measure, loose=False)
    in_doubt = quantity.has_bare_term or quantity.may_be_converted_by_hand(measure.size)
    if in_doubt and quantity.measure.has_dimension_of(measure) and _needs_converting(quantity, measure):
        raise RelangError(
            f"this is declared in {measure} and computed in {quantity.measure}, with a bare number that may be either",
            f"{_NAME_THEM}; to convert by hand, remove the `unit` of what is converted",
        )
    return Quantity(in_measure(quantity, measure, warn), measure, loose=False, on_clock=quantity.on_clock)


def as_number(quantity: Quantity, warn: Warn) -> Amount:
    """Where a pure number is needed, as in `exp`. A bare factor makes up for the dimension that is left over."""
    measure = quantity.measure
    if measure.has_dimension_of(PURE):
        return _converted(quantity, PURE, warn)
    in_one_unit = measure.counts_in(1.0) or measure.counts_in(YEAR)
    if quantity.on_clock and in_one_unit and (quantity.loose or measure.has_dimension_of(HOURS)):
        return quantity.amount  # a bare rate is per unit of the mission time beside it
    if not quantity.loose and not in_one_unit:
        raise _disagreement(measure, PURE)
    if not quantity.loose:
        warn(f"a value in {measure} stands where a pure number is needed, and is taken as written", "check each `unit`")
        return quantity.amount
    warn_of_bare_numbers(1.0, [measure], warn)
    return _converted(quantity, Measure(measure.power), warn)


def as_probability(quantity: Quantity, warn: Warn) -> Amount:
    """Fault trees often have the frequency of an initiator in place of a probability."""
    measure = quantity.measure
    if quantity.on_clock or measure.has_dimension_of(PURE):
        return as_number(quantity, warn)
    if not measure.has_dimension_of(Measure(-1)):
        return in_measure(quantity, PURE, warn)
    yearly = measure.counts_in(YEAR)
    if yearly or not quantity.loose:  # an hourly rate times a bare number of hours is a probability
        per = "year" if yearly else "hour"
        warn(
            f"a frequency per {per} stands for a probability, so a result that it enters is per {per} too",
            "if a bare number beside it is a duration, make that a parameter with a `unit`"
            if quantity.loose
            else "for the probability of a failure within the mission time, use <exponential>",
        )
    return quantity.amount if yearly else _converted(quantity, Measure(-1), warn)


def warn_of_bare_numbers(hours: float, beside: Sequence[Measure], warn: Warn) -> None:
    """Of a bare time or rate that is taken in this unit of time, if years are in play."""
    if any(measure.power and measure.counts_in(YEAR) for measure in beside):
        taken = "in hours, or per hour" if hours == 1 else "in years, or per year"
        warn(f"a bare time or rate beside a value in years is taken to be {taken}", _NAME_THEM)
