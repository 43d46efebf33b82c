"""Random deviates, at their mean."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise

from relang.expressions.operations import Op
from relang.formats.openpsa import units
from relang.formats.openpsa.amounts import Amount, calculated
from relang.formats.openpsa.units import Quantity, Warn

DEVIATES = {
    "uniform-deviate": (2,),
    "normal-deviate": (2,),
    "lognormal-deviate": (2, 3),
    "gamma-deviate": (2,),
    "beta-deviate": (2,),
}


def mean_of(tag: str, args: Sequence[Quantity], warn: Warn) -> Quantity:
    def require(what: str, holds: Callable[..., bool], *amounts: Amount) -> None:
        if all(isinstance(amount, float) for amount in amounts) and not holds(*amounts):
            given = ", ".join(f"{amount:g}" for amount in amounts)
            warn(f"this <{tag}> is impossible: it needs {what}, and has {given}", "the formula for its mean is used")

    def number(arg: Quantity) -> Amount:
        return units.as_number(arg, warn)

    match tag, args:
        case "uniform-deviate", _:
            (low, high), like = units.alike(args, warn)
            require("its lower bound first", lambda low, high: low <= high, low, high)
            return like.with_amount(calculated(Op.DIV, calculated(Op.ADD, low, high), 2.0))
        case "normal-deviate", _:
            (mean, deviation), like = units.alike(args, warn)
            require("a standard deviation that is not negative", lambda deviation: deviation >= 0, deviation)
            return like.with_amount(mean)
        case "lognormal-deviate", [expected, factor, level]:
            require("a positive mean", _positive, expected.amount)
            require("an error factor of 1 or more", lambda factor: factor >= 1, number(factor))
            require("a confidence level between 0 and 1", lambda level: 0 < level < 1, number(level))
            return expected
        case "lognormal-deviate", _:
            mu, sigma = map(number, args)
            require("a sigma that is not negative", lambda sigma: sigma >= 0, sigma)
            return Quantity(calculated(Op.EXP, calculated(Op.ADD, mu, calculated(Op.MUL, sigma, sigma, 0.5))))
        case "gamma-deviate", [shape, scale]:
            require("a positive shape and scale", _positive, number(shape), scale.amount)
            return scale.with_amount(calculated(Op.MUL, number(shape), scale.amount))
    alpha, beta = map(number, args)
    require("two positive shapes", _positive, alpha, beta)
    return Quantity(calculated(Op.DIV, alpha, calculated(Op.ADD, alpha, beta)))


def _positive(*values: float) -> bool:
    return min(values) > 0


def mean_of_histogram(args: Sequence[Quantity], warn: Warn) -> Quantity:
    """`args` are the lowest bound, and then the upper bound and the value of each bin."""
    warn("a histogram's bins are read as (bound, value), as in the standard", "SCRAM reads (bound, weight)")
    bounds = units.alike([args[0], *args[1::2]], warn)[0]
    values, like = units.alike(args[2::2], warn)
    widths = [calculated(Op.SUB, high, low) for low, high in pairwise(bounds)]
    if any(isinstance(width, float) and width <= 0 for width in widths):
        warn("this <histogram> is impossible: its bounds must rise", "the formula for its mean is used")
    total = calculated(Op.ADD, *(calculated(Op.MUL, *pair) for pair in zip(widths, values, strict=True)))
    return like.with_amount(calculated(Op.DIV, total, calculated(Op.SUB, bounds[-1], bounds[0])))
