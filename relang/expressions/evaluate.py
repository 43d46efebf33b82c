"""Evaluation of expressions on arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from relang.basics.dimensions import Array
from relang.expressions.graph import Expr, walk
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
FOLDS: dict[str, Callable[..., Any]] = {
    "add": _arithmetic(np.add),
    "mul": _arithmetic(np.multiply),
    "min": _arithmetic(np.minimum),
    "max": _arithmetic(np.maximum),
    "harmonic": _arithmetic(_harmonic),
    "rss": _arithmetic(np.hypot),
    "and": np.logical_and,
    "or": np.logical_or,
}

_PLAIN: dict[str, Callable[..., Any]] = {
    "sub": _arithmetic(_difference),
    "div": _arithmetic(np.divide),
    "pow": _arithmetic(np.power),
    "mod": _arithmetic(np.mod),
    "neg": _arithmetic(np.negative),
    "abs": _arithmetic(np.abs),
    "exp": _arithmetic(np.exp),
    "log": _arithmetic(np.log),
    "log10": _arithmetic(np.log10),
    "sqrt": _arithmetic(np.sqrt),
    **{name: _arithmetic(getattr(np, name)) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"a{name}": _arithmetic(getattr(np, f"arc{name}")) for name in ("sin", "cos", "tan")},
    "floor": _arithmetic(np.floor),
    "ceil": _arithmetic(np.ceil),
    "round": _arithmetic(lambda x: np.copysign(np.floor(np.abs(x) + 0.5), x)),
    "not": np.logical_not,
    "where": np.where,
    "gated": lambda condition, value: np.where(condition, value, 0.0),
    "ge": _at_or_above,
    "le": lambda a, b: _at_or_above(b, a),
    "gt": lambda a, b: ~_at_or_above(b, a),
    "lt": lambda a, b: ~_at_or_above(a, b),
    "eq": _equal,
    "ne": lambda a, b: ~_equal(a, b),
    "shortfall": lambda supply, demand: np.where(_at_or_above(supply, demand), 0.0, _number(demand) - supply),
    "pruned": lambda value: value,
}


def apply(node: Expr, values: Sequence[Any]) -> Any:
    """The value of one operation, given those of its arguments."""
    op = node.op
    if op in FOLDS:
        return reduce(FOLDS[op], values) if len(values) > 1 else values[0]
    if op == "const":
        return node.data
    if op == "atleast":
        return sum(np.asarray(value, dtype=np.int32) for value in values) >= node.data
    if op in ("call", "connected"):
        return node.data(*values)
    return _PLAIN[op](*values)


def evaluate(roots: Sequence[Expr], known: Mapping[Expr, Any], columns: Mapping[str, Array] | None = None) -> list[Any]:
    """The values of `roots`, given those of some expressions and of the state variables."""
    order, uses = walk(roots, known)
    values: dict[Expr, Any] = {}
    with np.errstate(all="ignore"):
        for node in order:
            if node in known:
                values[node] = known[node]
            elif columns is not None and node.op in ("var", "flag"):
                values[node] = columns[node.data]
            else:
                values[node] = apply(node, [values[arg] for arg in node.args])
                for arg in node.args:
                    uses[arg] -= 1
                    if not uses[arg]:
                        del values[arg]
    return [values[root] for root in roots]
