"""Users' functions of numbers, made to work on arrays."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Array
from relang.basics.pickling import Portable
from relang.errors import LimitError, RelangError, Span
from relang.expressions.evaluate import evaluate
from relang.expressions.graph import Expr, rewrite, walk
from relang.expressions.operations import Op
from relang.expressions.terms import Term, as_expr


class _Time(Expr):
    """It is known by identity, which it keeps in a pickle."""

    __slots__ = ()

    def __reduce_ex__(self, protocol: object) -> str:
        return "TIME"


TIME = _Time(Op.VAR, (), "t")


class TimeFormula:
    """An expression in `TIME`, as a function. An error about its value tells whose it is, and where that is defined."""

    def __init__(self, expr: Expr, owner: str | None = None, place: Callable[[], Span] | None = None) -> None:
        self.expr, self.owner, self.place = expr, owner, place

    def __call__(self, t: Term) -> Term:
        return type(t)(rewrite([self.expr], lambda node, _: t.expr if node is TIME else None)[0])


def traced(function: Callable[..., object], args: Sequence[Expr], kind: type[Term] = Term) -> Expr | None:
    """What the function does to its arguments, if that is plain arithmetic."""
    try:
        result = as_expr(function(*map(kind, args)))
    except LimitError:
        raise
    except (RelangError, TypeError, AttributeError):
        return None
    foreign = any(node.op in (Op.UNIT, Op.SOURCE) for node in walk([result], args)[0] if node not in args)
    return None if foreign else result


def on_arrays(function: Callable[..., object], arity: int) -> Callable[..., Array]:
    parameters = [Expr(Op.VAR, (), str(position)) for position in range(arity)]
    if (body := traced(function, parameters)) is not None:
        return partial(_evaluated, body, parameters)
    return one_at_a_time(function)


def _evaluated(body: Expr, parameters: Sequence[Expr], *values: Array) -> Array:
    return np.asarray(evaluate([body], dict(zip(parameters, values, strict=True)))[0])


def one_at_a_time(function: Callable[..., object]) -> Callable[..., Array]:
    return partial(_each_value, Portable(function))


def _each_value(given: Portable, *arrays: Array) -> Array:
    def one_value(*values: float) -> float:
        try:
            return checks.number("the function's result", given.function(*values))
        except (OverflowError, ZeroDivisionError):
            return np.inf

    return np.asarray(np.vectorize(one_value, otypes=[float])(*arrays))
