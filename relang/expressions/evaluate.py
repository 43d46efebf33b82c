"""Evaluation of expressions on arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from relang.basics.dimensions import Array
from relang.expressions.graph import Expr, walk
from relang.expressions.notation import Notation
from relang.expressions.operations import Op
from relang.solvers.ugf.factors import lowest_equal


def _number(value: Any) -> Any:
    array = np.asarray(value)
    return array if array.dtype.kind in "fO" else array.astype(float)


def _at_or_above(a: Any, b: Any) -> Any:
    if np.asarray(a).dtype.kind in "biu" and np.asarray(b).dtype.kind in "biu":
        return np.greater_equal(a, b)
    return np.greater_equal(a, lowest_equal(_number(b)))


def _equal(a: Any, b: Any) -> Any:
    return _at_or_above(a, b) & _at_or_above(b, a)


def _harmonic(a: Any, b: Any) -> Any:
    return np.where((a == 0) | (b == 0), 0.0, 1 / (1 / a + 1 / b))


def _difference(a: Any, b: Any) -> Any:
    """What is left by rounding alone is 0, so that a margin of 0.3 - 0.1 - 0.2 is met."""
    difference = np.asarray(a - b)
    return np.where(abs(difference) < 4e-15 * abs(b), 0.0, difference) if difference.dtype.kind == "f" else difference


def _arithmetic(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: function(*map(_number, values))


# Associative operations, in their form for two values.
FOLDS: dict[Op, Callable[..., Any]] = {
    Op.ADD: _arithmetic(np.add),
    Op.MUL: _arithmetic(np.multiply),
    Op.MIN: _arithmetic(np.minimum),
    Op.MAX: _arithmetic(np.maximum),
    Op.HARMONIC: _arithmetic(_harmonic),
    Op.RSS: _arithmetic(np.hypot),
    Op.AND: np.logical_and,
    Op.OR: np.logical_or,
}

_OF_VALUES: dict[Op, Callable[..., Any]] = {
    Op.SUB: _arithmetic(_difference),
    Op.DIV: _arithmetic(np.divide),
    Op.POW: _arithmetic(np.power),
    Op.MOD: _arithmetic(np.mod),
    Op.NEG: _arithmetic(np.negative),
    Op.ABS: _arithmetic(np.abs),
    Op.EXP: _arithmetic(np.exp),
    Op.LOG: _arithmetic(np.log),
    Op.LOG10: _arithmetic(np.log10),
    Op.SQRT: _arithmetic(np.sqrt),
    Op.SIN: _arithmetic(np.sin),
    Op.COS: _arithmetic(np.cos),
    Op.TAN: _arithmetic(np.tan),
    Op.SINH: _arithmetic(np.sinh),
    Op.COSH: _arithmetic(np.cosh),
    Op.TANH: _arithmetic(np.tanh),
    Op.ASIN: _arithmetic(np.arcsin),
    Op.ACOS: _arithmetic(np.arccos),
    Op.ATAN: _arithmetic(np.arctan),
    Op.FLOOR: _arithmetic(np.floor),
    Op.CEIL: _arithmetic(np.ceil),
    Op.ROUND: _arithmetic(lambda x: np.copysign(np.floor(np.abs(x) + 0.5), x)),
    Op.NOT: np.logical_not,
    Op.WHERE: np.where,
    Op.GATED: lambda condition, value: np.where(condition, value, 0.0),
    Op.GE: _at_or_above,
    Op.LE: lambda a, b: _at_or_above(b, a),
    Op.GT: lambda a, b: ~_at_or_above(b, a),
    Op.LT: lambda a, b: ~_at_or_above(a, b),
    Op.EQ: _equal,
    Op.NE: lambda a, b: ~_equal(a, b),
    Op.SHORTFALL: lambda supply, demand: np.where(_at_or_above(supply, demand), 0.0, _number(demand) - supply),
    Op.PRUNED: lambda value: value,
}

_Form: TypeAlias = Callable[[Expr, Sequence[Any]], Any]


def _of_values(function: Callable[..., Any]) -> _Form:
    return lambda _, values: function(*values)


def _folding(function: Callable[..., Any]) -> _Form:
    return lambda _, values: reduce(function, values)


def _vote(node: Expr, values: Sequence[Any]) -> Any:
    return sum(np.asarray(value, dtype=np.int32) for value in values) >= node.threshold


ON_ARRAYS = Notation[_Form](
    {
        **{op: _folding(function) for op, function in FOLDS.items()},
        **{op: _of_values(function) for op, function in _OF_VALUES.items()},
        Op.CONST: lambda node, _: node.data,
        Op.AT_LEAST: _vote,
        Op.CALL: lambda node, values: node.function(*values),
        Op.CONNECTED: lambda node, values: node.connectivity(*values),
    },
    refusal="`{}` has no value that follows from its arguments alone",
)
_VARIABLES = frozenset({Op.VAR, Op.FLAG})


def apply(node: Expr, values: Sequence[Any]) -> Any:
    """The value of one operation, given those of its arguments."""
    return ON_ARRAYS[node.op](node, values)


def evaluate(roots: Sequence[Expr], known: Mapping[Expr, Any], columns: Mapping[str, Array] | None = None) -> list[Any]:
    """The values of `roots`, given those of some expressions and of the state variables."""
    order, uses = walk(roots, known)
    values: dict[Expr, Any] = {}
    with np.errstate(all="ignore"):
        for node in order:
            if node in known:
                values[node] = known[node]
            elif columns is not None and node.op in _VARIABLES:
                values[node] = columns[node.variable]
            else:
                values[node] = apply(node, [values[arg] for arg in node.args])
                for arg in node.args:
                    uses[arg] -= 1
                    if not uses[arg]:
                        del values[arg]
    return [values[root] for root in roots]
