"""Interval arithmetic: bounds on an expression, given bounds on its variables (Moore, *Interval Analysis*)."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple, TypeAlias

import numpy as np

from relang.basics.dimensions import Array
from relang.expressions.evaluate import FOLDS, apply
from relang.expressions.graph import COMPARISONS, Expr, walk
from relang.expressions.notation import Notation
from relang.expressions.operations import Monotony, Op


class Range(NamedTuple):
    low: Array
    high: Array


def bounded(root: Expr, ranges: dict[Expr, Range]) -> Range:
    """Adds to `ranges` as it goes."""
    with np.errstate(all="ignore"):
        for node in walk([root], ranges)[0]:
            if node not in ranges:
                ranges[node] = ON_INTERVALS[node.op](node, [ranges[arg] for arg in node.args])
    return ranges[root]


def _point(value: float) -> Range:
    return Range(*np.array([value, value], float))


def _comparison(node: Expr, args: list[Range]) -> Range:
    gap = _difference(*args)
    outcomes = [1.0 * apply(node, [level, 0.0]) for level in (*gap, np.clip(0.0, *gap))]
    unknown = np.isnan(gap.low + gap.high)
    return Range(np.where(unknown, 0.0, np.min(outcomes, axis=0)), np.where(unknown, 1.0, np.max(outcomes, axis=0)))


def _rising(node: Expr, args: list[Range]) -> Range:
    return Range(*(1.0 * apply(node, ends) for ends in zip(*args, strict=True)))


def _rising_from_zero(node: Expr, args: list[Range]) -> Range:
    return _rising(node, [Range(np.maximum(args[0].low, 0.0), args[0].high)])


def _call(node: Expr, args: list[Range]) -> Range:
    """Of a measure, only the values at the ends are known; they are no proof that it is constant."""
    first, last = _rising(node, args)
    return Range(np.minimum(first, last), np.nextafter(np.maximum(first, last), math.inf))


def _harmonic(node: Expr, args: list[Range]) -> Range:
    """It rises with each argument, but for a pole where reciprocals of opposite signs cancel."""
    reciprocals = [_quotient(_point(1.0), arg) for arg in args]
    low, high = (sum(ends) for ends in zip(*reciprocals, strict=True))
    mixed = reduce(np.logical_or, [arg.low < 0 for arg in args]) & reduce(np.logical_or, [arg.high > 0 for arg in args])
    has_pole, ends = mixed & (low <= 0) & (high >= 0), _rising(node, args)
    return Range(np.where(has_pole, -math.inf, ends.low), np.where(has_pole, math.inf, ends.high))


def _root_of_squares(node: Expr, args: list[Range]) -> Range:
    return _rising(node, args if len(args) == 1 else list(map(_magnitude, args)))


def _shortfall(node: Expr, args: list[Range]) -> Range:
    supply, demand = args
    return _rising(node, [Range(supply.high, supply.low), demand])


def _corners(function: Callable[[Array, Array], Array], a: Range, b: Range) -> Range:
    corners = [function(x, y) for x in a for y in b]
    return Range(reduce(np.fmin, corners), reduce(np.fmax, corners))


def _quotient(a: Range, b: Range) -> Range:
    low, high = _corners(np.divide, a, b)
    has_pole = (b.low < 0) & (b.high > 0)
    return Range(np.where(has_pole, -math.inf, low), np.where(has_pole, math.inf, high))


def _power(base: Range, exponent: Range) -> Range:
    low, high = _corners(np.power, base, exponent)
    at_zero = np.where((base.low < 0) & (base.high > 0), 0.0**exponent.low, np.nan)
    return Range(np.fmin(low, at_zero), np.fmax(high, at_zero))


def _remainder(a: Range, b: Range) -> Range:
    first, last = map(np.floor, _quotient(a, b))
    low, high = _difference(a, _corners(np.multiply, Range(first, first), b))
    wraps = first != last
    return Range(np.where(wraps, np.minimum(b.low, 0.0), low), np.where(wraps, np.maximum(b.high, 0.0), high))


def _choice(test: Range, a: Range, b: Range) -> Range:
    """Where the test is open, one of its ends picks each branch."""
    lows, highs = ([np.where(end, x, y) for end in test] for x, y in zip(a, b, strict=True))
    return Range(np.minimum(*lows), np.maximum(*highs))


def _difference(a: Range, b: Range) -> Range:
    return Range(a.low - b.high, a.high - b.low)


def _negative(a: Range) -> Range:
    return Range(-a.high, -a.low)


def _magnitude(a: Range) -> Range:
    return Range(np.maximum(np.maximum(a.low, -a.high), 0.0), np.maximum(-a.low, a.high))


def _negation(a: Range) -> Range:
    return Range(1 - a.high, 1 - a.low)


def _passes(a: Range, angle: float, every: float) -> Array:
    return np.asarray(np.floor((a.high - angle) / every) >= np.ceil((a.low - angle) / every))


def _wave(function: Callable[[Array], Array], crest: float, a: Range) -> Range:
    ends = function(a.low), function(a.high)
    low = np.where(_passes(a, crest + math.pi, math.tau), -1.0, np.minimum(*ends))
    return Range(low, np.where(_passes(a, crest, math.tau), 1.0, np.maximum(*ends)))


def _inverse_wave(function: Callable[[Array], Array], a: Range) -> Range:
    ends = [function(np.clip(end, -1, 1)) for end in a]
    return Range(np.minimum(*ends), np.maximum(*ends))


def _catenary(a: Range) -> Range:
    return Range(*map(np.cosh, _magnitude(a)))


def _tangent(a: Range) -> Range:
    has_pole = _passes(a, math.pi / 2, math.pi)
    return Range(np.where(has_pole, -math.inf, np.tan(a.low)), np.where(has_pole, math.inf, np.tan(a.high)))


_Form: TypeAlias = Callable[[Expr, list[Range]], Range]


def _of_ranges(function: Callable[..., Range]) -> _Form:
    return lambda _, args: function(*args)


_OF_RANGES: dict[Op, Callable[..., Range]] = {
    Op.GATED: lambda test, value: _choice(test, value, _point(0.0)),
    Op.SUB: _difference,
    Op.MUL: lambda *factors: reduce(lambda a, b: _corners(FOLDS[Op.MUL], a, b), factors),
    Op.DIV: _quotient,
    Op.POW: _power,
    Op.MOD: _remainder,
    Op.NEG: _negative,
    Op.ABS: _magnitude,
    Op.NOT: _negation,
    Op.WHERE: _choice,
    Op.SIN: partial(_wave, np.sin, math.pi / 2),
    Op.COS: partial(_wave, np.cos, 0.0),
    Op.TAN: _tangent,
    Op.ASIN: partial(_inverse_wave, np.arcsin),
    Op.ACOS: partial(_inverse_wave, np.arccos),
    Op.COSH: _catenary,
}
ON_INTERVALS = Notation[_Form](
    {
        **{op: _of_ranges(function) for op, function in _OF_RANGES.items()},
        **{op: _rising for op in Op if op.facts.monotony is Monotony.RISING},
        **dict.fromkeys([Op.EXP, Op.ROUND, Op.SINH, Op.TANH, Op.ATAN], _rising),
        **dict.fromkeys([Op.LOG, Op.LOG10, Op.SQRT], _rising_from_zero),
        **dict.fromkeys(COMPARISONS, _comparison),
        Op.CONST: lambda node, _: _point(node.value),
        Op.CALL: _call,
        Op.HARMONIC: _harmonic,
        Op.RSS: _root_of_squares,
        Op.SHORTFALL: _shortfall,
    },
    refusal="a function of time that uses `{}` cannot be bounded over a stretch of time",
)
