"""Random deviates: their means, and their values in a trial of `uncertainty`."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from statistics import NormalDist
from typing import NamedTuple, cast

import numpy as np

from relang.basics.dimensions import Array
from relang.basics.draws import as_stated, drawn
from relang.expressions.graph import Expr
from relang.expressions.operations import Op
from relang.expressions.terms import Term
from relang.formats.openpsa import units
from relang.formats.openpsa.amounts import Amount, as_term, calculated
from relang.formats.openpsa.units import Quantity, Warn
from relang.lifetimes import Family
from relang.lifetimes.gamma import Gamma

DEVIATES = {
    "uniform-deviate": (2,),
    "normal-deviate": (2,),
    "lognormal-deviate": (2, 3),
    "gamma-deviate": (2,),
    "beta-deviate": (2,),
}
_ARGUMENTS = {
    "uniform": ("low", "high"),
    "normal": ("mean", "sd"),
    "lognormal": ("mean", "error_factor"),
    "gamma": ("shape", "scale"),
    "beta": ("a", "b"),
}
_Z95 = NormalDist().inv_cdf(0.95)
RANDOM = frozenset([*DEVIATES, "histogram"])


def deviate(tag: str, args: Sequence[Quantity], level: float | None, warn: Warn) -> Quantity:
    """Its quantile at that level, or else its mean. Its arguments may have been drawn too."""
    mean = mean_of_histogram(args, warn) if tag == "histogram" else mean_of(tag, args, warn)
    if level is None:
        return mean
    quantiles, parameters = _quantiles(tag, args, warn)
    if all(isinstance(amount, float) for amount in (mean.amount, *parameters)):
        return mean.with_amount(drawn(cast(float, mean.amount), level, quantiles, *cast(list[float], parameters)))
    return mean.with_amount(Term(Expr(Op.CALL, tuple(as_term(one).expr for one in (level, *parameters)), quantiles)))


def _quantiles(tag: str, args: Sequence[Quantity], warn: Warn) -> tuple[Callable[..., Array], list[Amount]]:
    """The function, and what it takes after the level."""
    if tag == "histogram":
        return _histogram, [*units.alike([args[0], *args[1::2]], warn)[0], *units.alike(args[2::2], warn)[0]]
    if tag in ("uniform-deviate", "normal-deviate"):
        return _uniform if tag == "uniform-deviate" else _normal, units.alike(args, warn)[0]
    if tag == "gamma-deviate":
        return _gamma, [units.as_number(args[0], warn), args[1].amount]
    if len(args) == 3:
        return _lognormal_by_mean, [args[0].amount, *(units.as_number(arg, warn) for arg in args[1:])]
    return _beta if tag == "beta-deviate" else _lognormal, [units.as_number(arg, warn) for arg in args]


class Distribution(NamedTuple):
    """One that Open-PSA and a model both have, with the same arguments."""

    family: str
    arguments: dict[str, float]


def distribution_of(quantiles: Callable[..., Array], parameters: Sequence[float]) -> Distribution | None:
    """Of an input, from how it is drawn: as a deviate, or from a lifetime. A lifetime is never negative."""
    life = quantiles.args[0] if isinstance(quantiles, partial) else None
    if isinstance(life, Family):
        family, values = "gamma" if isinstance(life, Gamma) else life.name, list(life.arguments().values())
    else:
        family, values = _FAMILIES.get(quantiles, ""), list(parameters)
    match family, values:
        case "lognormal", [mu, sigma] if sigma > 0:
            values = [math.exp(mu + sigma * sigma / 2), math.exp(_Z95 * sigma)]
        case "lognormal", [mean, factor, level] if factor > 1 and 0.5 < level < 1:
            values = [mean, factor ** (_Z95 / NormalDist().inv_cdf(level))]
        case "normal", [mean, sd] if mean > 8 * sd > 0:
            pass
        case "uniform", [low, high] if 0 <= low < high:
            pass
        case "gamma" | "beta", _ if min(values) > 0:
            pass
        case _:
            return None
    return Distribution(family, dict(zip(_ARGUMENTS[family], map(float, values), strict=True)))


def _uniform(level: Array, low: Array, high: Array) -> Array:
    return np.asarray(low + level * (high - low))


def _normal(level: Array, mean: Array, deviation: Array) -> Array:
    from scipy.special import ndtri

    return np.asarray(mean + deviation * ndtri(level))


def _lognormal(level: Array, mu: Array, sigma: Array) -> Array:
    return np.asarray(np.exp(_normal(level, mu, sigma)))


def _lognormal_by_mean(level: Array, mean: Array, error_factor: Array, confidence: Array) -> Array:
    """The error factor is the quantile at the `confidence`, over the median."""
    from scipy.special import ndtri

    sigma = np.log(error_factor) / ndtri(confidence)
    return np.asarray(mean * _lognormal(level, -sigma * sigma / 2, sigma))


def _gamma(level: Array, shape: Array, scale: Array) -> Array:
    from scipy.special import gammaincinv

    return np.asarray(scale * gammaincinv(shape, level))


def _beta(level: Array, alpha: Array, beta: Array) -> Array:
    from scipy.special import betaincinv

    return np.asarray(betaincinv(alpha, beta, level))


def _histogram(level: Array, *bounds_and_values: Array) -> Array:
    """The value of the bin in which a uniform draw between the outer bounds falls."""
    count = len(bounds_and_values) // 2
    bounds, values = bounds_and_values[: count + 1], bounds_and_values[count + 1 :]
    point, chosen = _uniform(level, bounds[0], bounds[-1]), values[0]
    for bound, value in zip(bounds[1:-1], values[1:], strict=True):
        chosen = np.where(point > bound, value, chosen)
    return chosen


_FAMILIES: dict[Callable[..., Array], str] = {
    _uniform: "uniform",
    _normal: "normal",
    _lognormal: "lognormal",
    _lognormal_by_mean: "lognormal",
    _gamma: "gamma",
    _beta: "beta",
}


def mean_of(tag: str, args: Sequence[Quantity], warn: Warn) -> Quantity:
    def require(what: str, holds: Callable[..., bool], *amounts: Amount) -> None:
        if all(isinstance(amount, float) for amount in amounts) and not holds(*map(as_stated, amounts)):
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
