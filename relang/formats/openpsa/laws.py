"""The built-in laws: exponential, GLM, Weibull and periodic-test."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import cast

import numpy as np

from relang.basics.dimensions import Array
from relang.basics.draws import cut_off
from relang.blocks.components.basic_events import periodic_test
from relang.blocks.components.unit import Unit, unit
from relang.errors import RelangError
from relang.expressions.graph import Expr
from relang.expressions.operations import Op
from relang.expressions.terms import Term
from relang.formats.openpsa import units
from relang.formats.openpsa.amounts import Amount, as_term, calculated, is_zero, law_at, scaled
from relang.formats.openpsa.factors import YEAR
from relang.formats.openpsa.measures import PURE, Measure
from relang.formats.openpsa.units import Quantity, Warn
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
    *parameters, time = arguments_in_hours(args, LAWS[tag][len(args)], warn)
    if len(args) == 11 and not is_zero(parameters[9]):
        warn("a bad restart follows a test as well as a repair, as in the standard", "in SCRAM only a repair")
    if all(isinstance(parameter, float) for parameter in parameters):
        chance = law_at(_unit(tag, cast(list[float], parameters)), time, parameters)
    else:
        chance = _with_varying_parameters(tag, [as_term(parameter) for parameter in parameters], as_term(time))
    return Quantity(chance, PURE, loose=False)


def arguments_in_hours(args: Sequence[Quantity], powers: Sequence[int], warn: Warn) -> list[Amount]:
    args = _settled(args, powers, warn)
    bare_unit = _unit_of_bare_numbers([arg for arg, power in zip(args, powers, strict=True) if power], warn)

    def in_hours(arg: Quantity, power: int) -> Amount:
        if not power or arg.measure.power == power:
            return units.in_measure(arg, Measure(power), warn)
        measure = Measure(power, bare_unit**power)
        return scaled((units.as_bare_value if arg.is_bare else units.in_measure)(arg, measure, warn), measure.size)

    amounts = [in_hours(arg, power) for arg, power in zip(args, powers, strict=True)]
    return [cut_off(one, math.inf) if power == _RATE else one for one, power in zip(amounts, powers, strict=True)]


def _settled(args: Sequence[Quantity], powers: Sequence[int], warn: Warn) -> list[Quantity]:
    """The arguments, in the units that they were converted to by hand: hours, or a unit that another one has."""
    if shared := _in_a_shared_unit(args, powers):
        return shared
    args = [arg if arg.is_bare else units.settled(arg, [1.0], warn) for arg in args]
    if not any(arg.measure.is_yearly for arg in args):
        return args
    return [arg if arg.is_bare else units.settled(arg, [YEAR**arg.measure.power], warn) for arg in args]


def _in_a_shared_unit(args: Sequence[Quantity], powers: Sequence[int]) -> list[Quantity] | None:
    """If the factors bring every time and rate to one unit, such as days, nothing is left to convert."""
    time = args[-1]
    if not any(time.factors) or not 0 < time.factors.product < math.inf:
        return None
    hours, shared = time.measure.size / time.factors.product, []
    for arg, power in zip(args, powers, strict=True):
        if not power or is_zero(arg.amount):
            shared.append(arg)
            continue
        match = arg.factors.conversion(arg.measure.size / hours**power)
        if arg.measure.power != power or arg.mixed or not (match and match.is_exact and match.is_certain):
            return None
        shared.append(Quantity(scaled(arg.amount, hours**power), Measure(power), loose=False))
    return shared


def _unit_of_bare_numbers(args: Sequence[Quantity], warn: Warn) -> float:
    """The standard's rates are hourly. Only on a mission time in years, and no other unit, are bare ones yearly."""
    time, stated = args[-1], [arg for arg in args if not arg.is_bare]
    in_years = bool(time.clock) and time.measure.equals(Measure(1, YEAR))
    if any(arg.is_bare_value for arg in args):
        if (in_years and not all(arg.measure.is_yearly for arg in stated)) or (time.mixed and time.clock == YEAR):
            raise units.no_clear_unit()
        if any(map(units.has_years, stated)):
            units.warn_of_bare_numbers(YEAR if in_years else 1.0, warn)
    return YEAR if in_years else 1.0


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
            failing = calculated(Op.WHERE, pace > 0, rate / pace * failed_by(pace * time), 0.0)
            return calculated(Op.ADD, failing, at_start * as_term(calculated(Op.EXP, -pace * time)))
        case "Weibull", [scale, shape, shift]:
            return failed_by((as_term(calculated(Op.MAX, time - shift, 0.0)) / scale) ** shape)
    interval, first = parameters[3:5] if len(parameters) == 10 else parameters[-2:]
    starts = [first, first + parameters[6]] if len(parameters) == 10 else [first]
    phases = [as_term(calculated(Op.MOD, time - start, interval)) for start in starts]
    args = tuple(term.expr for term in (time, *parameters, *phases))
    return Term(Expr(Op.CALL, args, _VaryingTest(len(parameters))))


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
