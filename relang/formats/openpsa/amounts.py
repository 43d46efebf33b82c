"""What an expression comes to: a number, a term in the mission time, or the unit that a law describes."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TypeAlias, cast

import numpy as np

from relang.basics.dimensions import Array
from relang.basics.traced import Traced, in_each_trial, is_traced, nominal, trials_of
from relang.blocks.components.unit import Unit
from relang.blocks.structures.all_trials import chance_in_trials
from relang.expressions.evaluate import apply, evaluate
from relang.expressions.functions import TIME
from relang.expressions.graph import Expr, const
from relang.expressions.operations import Op
from relang.expressions.terms import Term, operate

Amount: TypeAlias = float | Term | Unit


class LawAt:
    """A unit's unavailability, as a function that an expression can call."""

    def __init__(self, event: Unit) -> None:
        self.event = event

    def __call__(self, t: Array) -> Array:
        """It has no value before time 0, which is no fault in a branch that is not taken."""
        started = np.asarray(t) >= 0
        return np.where(started, self.event.unavailability(np.where(started, t, 0.0)), np.nan)

    def breakpoints(self, until: float) -> Iterable[float]:
        return [0.0, *self.event.law.breakpoints(until)]


def _traced_among(amounts: Iterable[Amount]) -> Traced | None:
    return next((amount for amount in amounts if isinstance(amount, Traced)), None)


def law_at(event: Unit, time: Amount, parameters: Iterable[Amount] = ()) -> Amount:
    """`parameters` are those that the unit was made from."""
    if isinstance(time, float) and (like := _traced_among([time, *parameters])) is not None:
        row = np.broadcast_to(chance_in_trials(event, time), len(like.trials) + 1)
        like.astray |= trials_of(time) < 0
        return Traced(row[0], row[1:], like.astray)
    if isinstance(time, float):
        return float(event.unavailability(time))
    expr = as_term(time).expr
    return event if expr is TIME else Term(Expr(Op.CALL, (expr,), LawAt(event)))


def as_term(amount: Amount) -> Term:
    if isinstance(amount, Unit):
        return Term(Expr(Op.CALL, (TIME,), LawAt(amount)))
    return amount if isinstance(amount, Term) else Term(const(amount))


def calculated(op: Op, *args: Amount) -> Amount:
    term: Term = operate(op, *map(as_term, args))
    if not all(isinstance(arg, float) for arg in args):
        return term
    if is_traced(*args):
        return in_each_trial(lambda *values: apply(term.expr, values), *cast("tuple[float, ...]", args))
    return float(evaluate([term.expr], {})[0])  # it may be no number, in a branch that is not taken


def remainder(a: Amount, b: Amount) -> Amount:
    """It has the sign of `a`, as in C."""
    if isinstance(a, Term) and a.expr is TIME:
        return calculated(Op.MOD, a, calculated(Op.ABS, b))
    magnitude = calculated(Op.MOD, calculated(Op.ABS, a), calculated(Op.ABS, b))
    return calculated(Op.WHERE, calculated(Op.LT, a, 0.0), calculated(Op.NEG, magnitude), magnitude)


def scaled(amount: Amount, factor: float) -> Amount:
    """The mission time comes back from years as itself, so that a law on it stays an ordinary unit."""
    if math.isclose(factor, 1):
        return amount
    if isinstance(amount, Term) and amount.expr.op is Op.DIV:
        dividend, divisor = amount.expr.args
        if dividend is TIME and divisor.op is Op.CONST and divisor.value == factor:
            return Term(TIME)
    return calculated(Op.MUL, amount, factor)


def is_zero(amount: Amount) -> bool:
    return isinstance(amount, float) and nominal(amount) == 0
