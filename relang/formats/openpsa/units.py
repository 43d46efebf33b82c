"""Quantities with units. The standard lists units, and does not say what they do.

So arithmetic is done on the numbers as they are written, and each result carries the unit that follows from it. A
number is converted only where two stated units meet. In a file that states none but hours, nothing is converted.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Protocol

from relang.basics.draws import as_stated
from relang.errors import RelangError
from relang.expressions.operations import Op
from relang.formats.openpsa.amounts import Amount, calculated, is_zero, scaled
from relang.formats.openpsa.factors import YEAR, Factors, factor_of
from relang.formats.openpsa.measures import HOURS, PURE, Measure

_NAME_THEM = "make each time and rate a parameter with a `unit`"
_LEAST_YEARLY_SLOPE = 1e-3  # in 1 + k·years, a k this large is no rate per hour


class Warn(Protocol):
    def __call__(self, message: str, hint: str) -> None: ...


@dataclass(frozen=True, eq=False, slots=True)
class Quantity:
    amount: Amount  # as written
    measure: Measure = PURE
    loose: bool = True  # whether a bare number went into it, which may have a dimension of its own
    factors: Factors = Factors()
    has_bare_term: bool = False  # whether a bare number was added to it, and so taken to be in its unit
    clock: float = 0.0  # if its dimension comes from the mission time, the hours in the unit of that
    mixed: frozenset[float] = frozenset()  # if a sum of several units went into it, what its terms were scaled by
    of_years: bool = False  # whether years went into this product, even if they cancel

    @property
    def is_bare(self) -> bool:
        return self.loose and self.measure.has_dimension_of(PURE)

    @property
    def is_bare_value(self) -> bool:
        """0 is the same in any unit."""
        return self.is_bare and not is_zero(self.amount)

    def with_amount(self, amount: Amount) -> Quantity:
        return replace(self, amount=amount)


def product(a: Quantity, b: Quantity, op: Op, warn: Warn) -> Quantity:
    """Of `mul` or `div`."""
    if not any(one.is_bare or one.measure.counts_in(1.0) for one in (a, b)):  # their sizes may be about to cancel
        a, b = settled(a, [1.0], warn), settled(b, [1.0], warn)
    a, b, sign = _as_factor(a), _as_factor(b), 1 if op is Op.MUL else -1
    measure = Measure(a.measure.power + sign * b.measure.power, a.measure.size * b.measure.size**sign)
    factors = a.factors.times(b.factors.to_the(sign))
    return Quantity(
        calculated(op, a.amount, b.amount),
        measure,
        loose=a.loose or b.loose,
        factors=factors.as_a_fraction() if op is Op.DIV and _is_number(a) and _is_number(b) else factors,
        has_bare_term=a.has_bare_term or b.has_bare_term,
        clock=0.0 if measure.has_dimension_of(PURE) else max(a.clock, b.clock),
        mixed=a.mixed | {scale**sign for scale in b.mixed},
        of_years=any(one.of_years or one.measure.is_yearly for one in (a, b)),
    )


def _is_number(quantity: Quantity) -> bool:
    return quantity.is_bare and quantity.measure.equals(PURE) and isinstance(quantity.amount, float)


def _as_factor(quantity: Quantity) -> Quantity:
    value = as_stated(quantity.amount)
    if not (isinstance(value, float) and _is_number(quantity)) or any(quantity.factors):
        return quantity
    return replace(quantity, loose=value != -1, factors=factor_of(value))  # -1 only changes the sign


def power(base: Quantity, exponent: Amount, warn: Warn) -> Quantity:
    if base.measure.has_dimension_of(PURE) or not isinstance(exponent, float) or not math.isfinite(exponent):
        return Quantity(calculated(Op.POW, as_number(base, warn), exponent), loose=base.loose)
    base = settled(base, [1.0], warn)
    return replace(
        base,
        amount=calculated(Op.POW, base.amount, exponent),
        measure=Measure(base.measure.power * exponent, base.measure.size**exponent),
        factors=base.factors.to_the(exponent),
        mixed=frozenset(scale**exponent for scale in base.mixed),
    )


def settled(quantity: Quantity, sizes: Iterable[float], warn: Warn, with_duration: bool = False) -> Quantity:
    """The same amount, in the unit that its bare factors convert it to, if that has one of these sizes."""
    own, factors = quantity.measure, quantity.factors
    if not any(factors):
        return quantity
    for scale in quantity.mixed:
        if (again := factors.conversion(scale * own.size, with_duration)) and again.is_likely:
            raise RelangError(
                f"the factor {again.factor:g} seems to convert a sum whose terms are in different units",
                "remove it, since stated units are converted; or apply it only to the terms that need it",
            )
    found = {size: match for size in sizes if (match := factors.conversion(own.size / size, with_duration))}
    if not found:
        return quantity
    size, match = min(found.items(), key=lambda item: len(item[1].rest.plain))
    if not match.is_likely:
        warn(
            f"the factor {factors.product:g} is taken for a share of the year, and not for a conversion of units",
            "for a share, write it apart, as in rate * (2000 / 8760); for a conversion, remove the 8760",
        )
        return quantity
    if not (match.is_exact and match.is_certain):
        warn(
            f"the factor {match.factor:g} is taken for a conversion of units, so they are not converted again",
            "if it is one, remove it, since stated units are converted; if not, remove the `unit` and convert by hand",
        )
    return replace(quantity, measure=Measure(own.power, size), factors=match.rest, of_years=False)


def alike(quantities: Sequence[Quantity], warn: Warn, compared: bool = False) -> tuple[list[Amount], Quantity]:
    """For a sum or a comparison: the amounts in one unit, and a quantity that has that unit."""
    sizes = [1.0, *(one.measure.size for one in quantities if not one.is_bare)]
    quantities = [one if one.is_bare else settled(one, sizes, warn) for one in quantities]
    stated = [one for one in quantities if not one.is_bare]
    like = _like_all(stated) if stated else Quantity(0.0)
    if not like.measure.has_dimension_of(PURE) and (bare := [one for one in quantities if one.is_bare_value]):
        _check_bare_term(bare[0].amount, like, warn, compared)
        like = replace(like, has_bare_term=True)
    return [as_number(one, warn) if one.is_bare else _term(one, like, warn) for one in quantities], like


def _term(quantity: Quantity, like: Quantity, warn: Warn) -> Amount:
    return quantity.amount if quantity.measure.equals(like.measure) else in_measure(quantity, like.measure, warn)


def _like_all(stated: Sequence[Quantity]) -> Quantity:
    """It has the one unit that they have, or otherwise a power of hours."""
    lead = next((one for one in stated if not one.loose), stated[0]).measure
    rivals = [one.measure for one in stated if one.measure.has_dimension_of(lead)]
    measure = lead if lead.power and all(map(lead.equals, rivals)) else Measure(lead.power)
    scales = {rival.size for rival in rivals if lead.power and not rival.equals(measure)}
    return Quantity(
        0.0,
        measure,
        loose=all(one.loose for one in stated),
        factors=reduce(Factors.shared_with, (one.factors for one in stated)),
        has_bare_term=any(one.has_bare_term for one in stated),
        clock=max(one.clock for one in stated),
        mixed=frozenset(scales.union(*(one.mixed for one in stated))),
    )


def _check_bare_term(amount: Amount, like: Quantity, warn: Warn, compared: bool) -> None:
    """It is in the unit of the other terms. That is in doubt for times in years, as most times are in hours."""
    measure = like.measure
    if like.mixed or not measure.is_one_unit:
        raise no_clear_unit()
    in_doubt = measure.is_yearly and measure.power > 0 and not (compared and like.clock)
    if in_doubt or (compared and like.loose and not measure.counts_in(1.0)):
        number = f"the bare number {amount:g}" if isinstance(amount, float) else "a bare number"
        warn(f"{number} is taken to be in {measure}, like the value beside it", _NAME_THEM)


def no_clear_unit() -> RelangError:
    return RelangError("beside values in different units, a bare number has no clear unit", _NAME_THEM)


def as_pure_term(quantity: Quantity, warn: Warn) -> Quantity:
    """A term such as 0.05·age in 1 + 0.05·age, if its bare factor makes up for its dimension."""
    if quantity.is_bare:
        return quantity
    is_age = quantity.measure.equals(Measure(1, YEAR)) and not quantity.clock
    if is_age and quantity.factors.product >= _LEAST_YEARLY_SLOPE and not quantity.factors.conversion(YEAR, True):
        warn_of_bare_numbers(YEAR, warn)
        return Quantity(quantity.amount)
    return Quantity(as_number(quantity, warn))


def in_measure(quantity: Quantity, measure: Measure, warn: Warn) -> Amount:
    """The amount of a quantity that has a unit, in the unit that is needed."""
    own = quantity.measure
    if own.has_dimension_of(measure):
        return _converted(settled(quantity, [measure.size], warn), measure, warn)
    if quantity.loose and measure.has_dimension_of(PURE):
        return as_number(quantity, warn)
    if not quantity.loose:
        raise _disagreement(own, measure)
    own = settled(quantity, [1.0], warn, with_duration=True).measure
    if not any(own.counts_in(hours) and measure.counts_in(hours) for hours in (1.0, YEAR)):
        raise RelangError(f"it is not clear how bare numbers make {measure} out of {own}", _NAME_THEM)
    return quantity.amount


def _disagreement(own: Measure, needed: Measure) -> RelangError:
    return RelangError(
        f"the units do not agree: {own} stands where {needed} is needed",
        "check each `unit`; a number that only converts, such as the hours in a year, should have none",
    )


def _may_be_converted(quantity: Quantity, measure: Measure) -> bool:
    """Whether its factors are near a conversion without matching one."""
    ratio = quantity.measure.size / measure.size
    return quantity.factors.resemble(ratio) and not quantity.factors.conversion(ratio)


def _converted(quantity: Quantity, measure: Measure, warn: Warn) -> Amount:
    """Of a quantity that is settled."""
    if _may_be_converted(quantity, measure):
        warn(
            f"the factor {quantity.factors.product:g} is not taken for a conversion of units, "
            "so they are converted too",
            "if it is one, remove the `unit` of the parameter that it converts",
        )
    return scaled(quantity.amount, quantity.measure.size / measure.size)


def declared(quantity: Quantity, measure: Measure, warn: Warn) -> Quantity:
    """The value of a parameter that says what unit it is in."""
    if quantity.is_bare:
        return Quantity(as_bare_value(quantity, measure, warn), measure, loose=False)
    if quantity.measure.has_dimension_of(measure) and (quantity.mixed or not quantity.measure.equals(measure)):
        quantity = settled(quantity, [measure.size, 1.0], warn)
        if not quantity.measure.equals(measure) and (quantity.has_bare_term or _may_be_converted(quantity, measure)):
            raise RelangError(
                f"this is declared in {measure} and computed in {quantity.measure}, "
                "with a bare number that may be either",
                f"{_NAME_THEM}; to convert by hand, remove the `unit` of what is converted",
            )
    return Quantity(in_measure(quantity, measure, warn), measure, loose=False, clock=quantity.clock)


def as_bare_value(quantity: Quantity, measure: Measure, warn: Warn) -> Amount:
    """A time or a rate whose stated units cancel, so that a bare number gives it its dimension."""
    if not quantity.of_years:
        return as_number(quantity, warn)
    match = quantity.factors.conversion(quantity.measure.size)
    if match and not any(match.rest):  # in rate·duty/8760, no other number can: the 8760 is hours
        warn_of_bare_numbers(1.0, warn)
        return scaled(quantity.amount, quantity.measure.size / measure.size)
    warn(f"the stated units cancel here, and the result is taken to be in {measure}", _NAME_THEM)
    return as_number(quantity, warn)


def as_number(quantity: Quantity, warn: Warn) -> Amount:
    """Where a pure number is needed, as in `exp`. A bare factor makes up for the dimension that is left over."""
    if quantity.measure.has_dimension_of(PURE):
        return in_measure(quantity, PURE, warn)
    quantity = settled(quantity, [1.0], warn, with_duration=True)
    measure = quantity.measure
    if quantity.mixed and quantity.clock == YEAR:
        raise no_clear_unit()
    in_one_unit = measure.counts_in(1.0) or measure.counts_in(YEAR)
    if quantity.clock and in_one_unit and not quantity.mixed and (quantity.loose or measure.has_dimension_of(HOURS)):
        return quantity.amount  # a bare rate is per unit of the mission time beside it
    if not quantity.loose and not in_one_unit:
        raise _disagreement(measure, PURE)
    if not quantity.loose:
        warn(f"a value in {measure} stands where a pure number is needed, and is taken as written", "check each `unit`")
        return quantity.amount
    if has_years(quantity):
        warn_of_bare_numbers(1.0, warn)
    return _converted(quantity, Measure(measure.power), warn)


def as_probability(quantity: Quantity, warn: Warn) -> Amount:
    """Fault trees often have the frequency of an initiator in place of a probability."""
    measure = quantity.measure
    if quantity.clock or measure.has_dimension_of(PURE):
        return as_number(quantity, warn)
    if not measure.has_dimension_of(Measure(-1)):
        return in_measure(quantity, PURE, warn)
    by_hand = quantity.factors.conversion(measure.size)
    if quantity.loose and (not measure.is_yearly or (by_hand and by_hand.is_likely)):
        return as_number(quantity, warn)  # an hourly rate times a bare number of hours is a probability
    per = "year" if measure.is_yearly else "hour"
    warn(
        f"a frequency per {per} stands for a probability, so a result that it enters is per {per} too",
        "if a bare number beside it is a duration, make that a parameter with a `unit`"
        if quantity.loose
        else "for the probability of a failure within the mission time, use <exponential>",
    )
    return quantity.amount if measure.is_yearly else in_measure(quantity, Measure(-1), warn)


def has_years(quantity: Quantity) -> bool:
    return quantity.measure.is_yearly or any(Measure(quantity.measure.power, x).is_yearly for x in quantity.mixed)


def warn_of_bare_numbers(hours: float, warn: Warn) -> None:
    """Of a bare time or rate that is taken in this unit of time."""
    taken = "in hours, or per hour" if hours == 1 else "in years, or per year"
    warn(f"a bare time or rate beside a value in years is taken to be {taken}", _NAME_THEM)
