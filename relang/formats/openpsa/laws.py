"""The built-in laws: exponential, GLM, Weibull and periodic-test."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import cast

import numpy as np

from relang.basics.dimensions import Array
from relang.blocks.events import periodic_test
from relang.blocks.unit import Unit, unit
from relang.errors import RelangError
from relang.expressions.graph import Expr
from relang.expressions.terms import Term
from relang.formats.openpsa import units
from relang.formats.openpsa.amounts import Amount, as_term, calculated, is_zero, law_at, scaled
from relang.formats.openpsa.units import PURE, YEAR, Measure, Quantity, Warn
from relang.lifetimes.weibull import Weibull, Weibull3

_RATE, _NUMBER, _TIME = -1, 0, 1

# For each number of arguments, the power of time of each. The last is the time at which the law is read.
LAWS: dict[str, dict[int, tuple[int, ...]]] = {
    "exponential": {2: (_RATE, _TIME)},
    "GLM": {4: (_NUMBER, _RATE, _RATE, _TIME)},
    "Weibull": {4: (_TIME, _NUMBER, _TIME, _TIME)},
    "periodic-test": {
        4: (_RATE, _TIME, _TIME, _TIME),
        5: (_RATE, _RATE, _TIME, _TIME, _TIME),
        11: (_RATE, _RATE, _RATE, _TIME, _TIME, _NUMBER, _TIME, _NUMBER, _NUMBER, _NUMBER, _TIME),
    },
}


def law(tag: str, args: Sequence[Quantity], warn: Warn) -> Quantity:
    *parameters, time = _in_hours(args, LAWS[tag][len(args)], warn)
    if len(args) == 11 and not is_zero(parameters[9]):
        warn("a bad restart follows a test as well as a repair, as in the standard", "in SCRAM only a repair")
    if all(isinstance(parameter, float) for parameter in parameters):
        chance = law_at(_unit(tag, cast(list[float], parameters)), time)
    else:
        chance = _with_varying_parameters(tag, [as_term(parameter) for parameter in parameters], as_term(time))
    return Quantity(chance, PURE, loose=False)


def _in_hours(args: Sequence[Quantity], powers: Sequence[int], warn: Warn) -> list[Amount]:
    """The standard's rates are hourly. Only on a mission time in years are bare times and rates in years."""
    dimensioned = [arg for arg, power in zip(args, powers, strict=True) if power]
    stated = [arg.measure for arg in dimensioned if not arg.is_bare]
    has_years = any(measure.power and measure.counts_in(YEAR) for measure in stated)
    time = args[-1]
    in_years = time.measure.equals(Measure(1, YEAR)) or (has_years and time.is_converted_by_hand(YEAR))
    bare_unit = YEAR if time.on_clock and in_years else 1.0
    if any(arg.is_bare and not is_zero(arg.amount) for arg in dimensioned):
        units.warn_of_bare_numbers(bare_unit, stated, warn)

    def in_hours(arg: Quantity, power: int) -> Amount:
        if arg.is_bare or not power:
            number = units.as_number(arg, warn) if arg.is_bare else units.in_measure(arg, PURE, warn)
            return scaled(number, bare_unit**power)
        by_hand = has_years and arg.is_converted_by_hand(YEAR**power)
        size = YEAR**power if by_hand else 1.0 if arg.measure.power == power else bare_unit**power
        return scaled(units.in_measure(arg, Measure(power, size), warn), size)

    return [in_hours(arg, power) for arg, power in zip(args, powers, strict=True)]


def _unit(tag: str, parameters: Sequence[float]) -> Unit:
    match tag, parameters:
        case "exponential", [rate]:
            return unit(rate=rate)
        case "GLM", [at_start, rate, repair_rate]:
            return unit(rate=rate, repair_rate=repair_rate, initial_q=at_start)
        case "Weibull", [scale, shape, shift]:
            return unit(Weibull3(shape, scale, shift) if shift else Weibull(shape, scale))
        case _, [rate, interval, first]:
            return unit(rate=rate, test_interval=interval, first_test=first)
        case _, [rate, repair_rate, interval, first]:
            return unit(rate=rate, repair_rate=repair_rate, test_interval=interval, first_test=first)
    rate, in_test, repair_rate, interval, first, at_start, duration, available, coverage, bad_restart = parameters
    return periodic_test(
        rate, in_test, repair_rate, interval, first, at_start, duration, bool(available), coverage, bad_restart
    )


def _with_varying_parameters(tag: str, parameters: list[Term], time: Term) -> Amount:
    """The standard's laws are formulas, so each instant is worked out with the parameters that it has then."""

    def failed_by(hazard: Amount) -> Term:
        return as_term(law_at(unit(rate=1), hazard))

    match tag, parameters:
        case "exponential", [rate]:
            return failed_by(rate * time)
        case "GLM", [at_start, rate, repair_rate]:
            pace = rate + repair_rate
            failing = calculated("where", pace > 0, rate / pace * failed_by(pace * time), 0.0)
            return calculated("add", failing, at_start * calculated("exp", -pace * time))
        case "Weibull", [scale, shape, shift]:
            return failed_by((as_term(calculated("max", time - shift, 0.0)) / scale) ** shape)
    interval, first = parameters[3:5] if len(parameters) == 10 else parameters[-2:]
    starts = [first, first + parameters[6]] if len(parameters) == 10 else [first]
    phases = [as_term(calculated("mod", time - start, interval)) for start in starts]
    args = tuple(term.expr for term in (time, *parameters, *phases))
    return Term(Expr("call", args, _VaryingTest(len(parameters))))


class _VaryingTest:
    """A function of the time and the parameters. The phases that follow them show an integral where the tests are."""

    def __init__(self, count: int) -> None:
        self._count = count

    def __call__(self, *args: Array) -> Array:
        return np.asarray(np.vectorize(_tested_at, otypes=[float])(*args[: 1 + self._count]))


def _tested_at(time: float, *parameters: float) -> float:
    try:
        return float(_tested_unit(parameters).unavailability(time))
    except RelangError:
        return math.nan  # which is no fault in a branch that is not taken


@lru_cache(maxsize=64)
def _tested_unit(parameters: tuple[float, ...]) -> Unit:
    return _unit("periodic-test", parameters)
