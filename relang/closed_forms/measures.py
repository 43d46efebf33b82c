"""Measures as SymPy expressions: by the structure function where units are independent, and by a chain otherwise."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from typing import Any

import numpy as np
import sympy
from sympy.polys.rings import PolyElement

from relang.closed_forms.symbolic import form_of
from relang.engine.dynamic.dependent_groups import Tie, find_ties, leaves_of
from relang.engine.dynamic.exploration import NotMarkov, TooManyStates
from relang.engine.dynamic.group_chain import Layout, can_be_counted
from relang.engine.dynamic.mission_rule import mission_rule
from relang.engine.laws.alternating_renewal import Renewed
from relang.engine.laws.base import ConstantRates, Law, Static, Unrepaired
from relang.engine.laws.causes import RUN_TO_FAILURE
from relang.engine.planned_stops import is_stop
from relang.errors import LimitError, NoMethodError
from relang.expressions.evaluate import apply
from relang.expressions.graph import LOGIC, SYMMETRIC, Expr, needed, rewrite, users, walk
from relang.expressions.operations import Op
from relang.lifetimes.weibull import Weibull
from relang.limits import (
    MOST_FORMULA_CHOICES,
    MOST_FORMULA_SHARED,
    MOST_FORMULA_STATES,
    MOST_FORMULA_TERMS,
    MOST_FORMULA_UNITS,
    MOST_FORMULA_WORK,
)
from relang.monte_carlo.question import OF_FLOW, Question

# These keep a number symbolic. Any other operation is worked out on its value alone.
_ARITHMETIC: dict[Op, Callable[..., Any]] = {
    Op.ADD: lambda *terms: reduce(operator.add, terms),
    Op.MUL: lambda *factors: reduce(operator.mul, factors),
    Op.SUB: operator.sub,
    Op.DIV: lambda a, b: a / b if b else math.inf,
    Op.POW: operator.pow,
    Op.NEG: operator.neg,
    Op.MIN: lambda *values: min(values),
    Op.MAX: lambda *values: max(values),
    Op.GATED: lambda condition, value: value if condition else 0,
    Op.WHERE: lambda condition, a, b: a if condition else b,
}


def too_large(what: str) -> LimitError:
    return LimitError(f"the formula would be too large: {what}", "take a part of the model, or use sweep")


def closed_form(asked: Question, t: float | None) -> sympy.Expr:
    measure = asked.measure
    if calendar := next(filter(is_stop, leaves_of(asked.expr)), None):
        raise NoMethodError(f"{asked.name(calendar)} is a `scheduled` stop, which has no closed form here", "use sweep")
    root, ties = find_ties(asked.expr, asked.name)
    if any(mission_rule(group) for tie in ties for group in tie.groups):
        raise NoMethodError("a phased mission has no closed form here", "ask for its value, or use sweep")
    order, uses = walk([root])
    if len(leaves_of(root)) > MOST_FORMULA_UNITS:
        raise too_large(f"there are more than {MOST_FORMULA_UNITS} units")
    plain = not ties and all(node.op is Op.UNIT or node.op in LOGIC for node in order)
    if plain and measure.endswith(("reliability", "availability")) and not measure.startswith("mean_"):
        units = [node for node in order if node.op is Op.UNIT]
        if measure.endswith("reliability") and any(node.op is Op.NOT for node in order):
            plain = all(unit.data.law.timeless for unit in units)
        if measure.endswith("reliability") and any(unit.data.law.recovers for unit in units):
            plain = all(node.op in (Op.UNIT, Op.AND) for node in order)
        if plain:
            chances = {unit: _up(unit.data.law, t, measure.endswith("reliability")) for unit in units}
            chance = _polynomial(root, order, uses, chances)
            return 1 - chance if measure == "unreliability" else chance
    if t is not None or measure.endswith("reliability") or measure == "accumulated":
        raise NoMethodError(
            f"{measure} at a time has a closed form here only for independent units", "ask for the mttf or the long run"
        )
    if not all(map(can_be_counted, ties)):
        raise NoMethodError("this kind of dependent block has no closed form here", "ask for its value")
    try:
        return _by_chain(measure, *_chain(root, ties))
    except TooManyStates:
        raise too_large(f"the chain has more than {MOST_FORMULA_STATES} states") from None
    except NotMarkov as stop:
        raise NoMethodError(f"this closed form needs constant rates, unlike {asked.name(stop.leaf)}'s") from None


def _up(law: Law, t: float | None, unrepaired: bool) -> sympy.Expr:
    if isinstance(law, Static):
        return form_of(law.up)
    if isinstance(law, ConstantRates) and not unrepaired:
        rate, repair = form_of(law.rate), form_of(law.repair_rate)
        left = 0 if t is None else rate * sympy.exp(-(rate + repair) * form_of(t))
        return sympy.factor(repair / (rate + repair)) if t is None else (repair + left) / (rate + repair)
    if isinstance(law, Unrepaired | ConstantRates) or (unrepaired and isinstance(law, Renewed)):
        life = law.first_failure()
        if t is None:
            return sympy.Integer(life.constant_rate() == 0)
        if isinstance(life, Weibull):
            return sympy.exp(-((form_of(t) / form_of(life.scale)) ** form_of(life.shape)))
        if (rate := life.constant_rate()) is not None:
            return sympy.exp(-form_of(rate) * form_of(t))
    if law.policy != RUN_TO_FAILURE:
        raise NoMethodError("there is no closed form for a unit with `replace_at` or `restoration`", "use sweep")
    raise NoMethodError(
        "closed forms are for fixed probabilities, constant rates and stated Weibull lives", "use sweep"
    )


def _polynomial(root: Expr, order: list[Expr], uses: Mapping[Expr, int], chances: dict[Expr, sympy.Expr]) -> sympy.Expr:
    """Condition on whatever is shared; the rest is a tree of independent parts."""
    joints = [node for node in order if uses[node] > 1 or node.op is Op.CONNECTED]
    shared = list(dict.fromkeys(leaf for node in joints for leaf in leaves_of(node)))
    if len(shared) > MOST_FORMULA_SHARED:
        raise too_large(f"more than {MOST_FORMULA_SHARED} units are shared")

    def given(known: dict[Expr, sympy.Expr]) -> sympy.Expr:
        if len(known) < len(shared):
            leaf = shared[len(known)]
            up, down = (given(known | {leaf: sympy.Integer(state)}) for state in (1, 0))
            return up if up == down else chances[leaf] * up + (1 - chances[leaf]) * down
        values = chances | known
        for node in order:
            if node.op is not Op.UNIT:
                values[node] = _gate(node, [values[arg] for arg in node.args])
        return values[root]

    return given({})


def _gate(node: Expr, members: list[sympy.Expr]) -> sympy.Expr:
    if node.op is Op.CONNECTED:
        return sympy.Integer(int(np.ravel(apply(node, [np.array([bool(m)]) for m in members]))[0]))
    if node.op is Op.NOT:
        return 1 - members[0]
    k, size = needed(node), len(members)
    if k == size:
        return sympy.Mul(*members)
    if k == 1:
        return 1 - sympy.Mul(*(1 - member for member in members))
    if len(set(members)) == 1:
        up = members[0]
        return sympy.Add(*(math.comb(size, n) * up**n * (1 - up) ** (size - n) for n in range(k, size + 1)))
    if math.comb(size, k) > MOST_FORMULA_CHOICES:
        raise too_large(f"{k} of {size} different members")
    enough = [sympy.Integer(1), *[sympy.Integer(0)] * k]
    for up in members:
        enough[1:] = [a if a == b else up * a + (1 - up) * b for a, b in zip(enough, enough[1:], strict=False)]
    return enough[k]


def _scalar(root: Expr, known: Mapping[Expr, float], row: Mapping[str, float]) -> float:
    """Like `evaluate`, in Python's own numbers, which may be symbolic."""
    values = dict(known)
    for node in walk([root], known)[0]:
        if node not in known:
            args = [values[arg] for arg in node.args]
            if node.op in (Op.VAR, Op.FLAG):
                values[node] = row[node.variable]
            elif node.op in _ARITHMETIC:
                values[node] = _ARITHMETIC[node.op](*args)
            else:
                result = apply(node, args)
                values[node] = result.item() if isinstance(result, np.ndarray | np.generic) else result
    return values[root]


def _state_rows(process: Any) -> list[dict[str, float]]:
    if process.chain.size > MOST_FORMULA_STATES:
        raise TooManyStates(process.chain.size)
    return [{name: column[i].item() for name, column in process.columns.items()} for i in range(process.chain.size)]


def _moves(process: Any) -> tuple[tuple[tuple[int, float], ...], ...]:
    rows = _state_rows(process)

    def leaving(row: dict[str, float]) -> Iterator[tuple[int, float]]:
        for command in getattr(process, "commands", ()):
            if _scalar(command.guard, {}, row) and (rate := _scalar(command.rate, {}, row)):
                yield rows.index(row | {name: _scalar(new, {}, row) for name, new in command.updates.items()}), rate

    return tuple(tuple(leaving(row)) for row in rows)


def _chain(root: Expr, ties: list[Tie]) -> tuple[list[tuple[int, int, float]], list[float], list[float]]:
    """The transitions and the start of the joint chain, and the root's value in each of its states."""

    def tabulated(node: Expr, args: tuple[Expr, ...]) -> Expr | None:
        if node.op is not Op.READING:
            return None
        table = [_scalar(node.formula, {}, row) for row in _state_rows(args[0].data.process)]
        return Expr(Op.CALL, (Expr(Op.VIEW, args, np.arange(len(table))),), lambda state: table[int(state)])

    crews = [crew for tie in ties for crew in tie.crews]
    spare = [node for tie in ties for node in (*tie.groups, *tie.leaves)]
    whole = rewrite([Expr(Op.ALL, (root, *spare))], tabulated)[0]
    order = walk(whole.args)[0]
    used_by = users(order)
    leaves = [node for node in order if node.op in (Op.UNIT, Op.SOURCE)]
    alike = {
        leaf: tuple(used_by[leaf]) if {u.op for u in used_by[leaf]} <= SYMMETRIC | {Op.RULE} else leaf
        for leaf in leaves
    }
    layout = Layout(Tie([node for node in order if node.op is Op.RULE], crews, leaves), alike, used_by)
    layout.counting.cells = [
        cell._replace(moves=_moves(pool[0].data.process)) if pool[0].op is Op.SOURCE else cell
        for cell, pool in zip(layout.counting.cells, layout.pools, strict=True)
    ]
    explored = layout.counting.explore(8 * MOST_FORMULA_STATES)
    views = layout.views({})
    values = [
        _scalar(whole.args[0], {node: view.table[state].item() for node, view in views.items()}, {})
        for state in range(len(explored.states))
    ]
    return [move for move in explored.transitions if move[0] != move[1]], explored.start, values


def _by_chain(measure: str, moves: list[tuple[int, int, float]], start: list[float], values: list[float]) -> sympy.Expr:
    """Rewards up to the first failure, or over one cycle from the first state back to it."""
    states = range(len(values))
    rates = [[sympy.Integer(0)] * len(values) for _ in states]
    for source, target, rate in moves:
        rates[source][target] += form_of(rate)
    if measure == "mttf":
        inner = [state for state in states if values[state]]
        rewards: list[Any] = [[1] for _ in states]
        border = [*(-form_of(start[state]) for state in inner), 0]
    else:
        if any(start[1:]):
            raise NoMethodError("a long-run formula needs a chain with one starting state", "use sweep")
        inner = list(states[1:])
        failing = [sum(rates[s][t] for t in states if values[s] and not values[t]) for s in states]
        levels = [form_of(value) for value in values]
        pairs = {"mtbf": (levels, failing), "mttr": ([1 - level for level in levels], failing)}
        rewards = list(
            zip(*pairs.get(measure, (failing if measure in OF_FLOW else levels, [1] * len(values))), strict=True)
        )
        border = [*(-rates[0][state] for state in inner), *rewards[0]]
    if len(inner) > MOST_FORMULA_STATES:
        raise TooManyStates(len(inner))
    rows = [[*(sum(rates[s]) if s == t else -rates[s][t] for t in inner), *rewards[s]] for s in inner]
    ends, determinant = _eliminated([*rows, border])
    top, bottom = (ends[0], determinant) if measure == "mttf" else ends
    if not bottom:
        raise NoMethodError(f"{measure} is infinite here")
    if len(top) + len(bottom) > MOST_FORMULA_TERMS:
        raise too_large(f"it has more than {MOST_FORMULA_TERMS} terms")
    top, bottom = top.cancel(bottom)
    return sympy.factor(top.as_expr() / bottom.as_expr())


def _eliminated(matrix: list[list[sympy.Expr]]) -> tuple[list[PolyElement], PolyElement]:
    """Bareiss's elimination, which stays among polynomials: the rest of the last row, and the last pivot."""
    ring, flat = sympy.sring([sympy.Dummy(), *(sympy.sympify(entry) for row in matrix for entry in row)], field=True)
    width, work, previous = len(matrix[0]), 0, ring.one
    rows = [flat[first : first + width] for first in range(1, len(flat), width)]
    for step, pivot_row in enumerate(rows[:-1]):
        if not (pivot := pivot_row[step]):
            raise NoMethodError(
                "this chain can stay away from its start, or from failure, for ever", "ask for the mttf"
            )
        for row in rows[step + 1 :]:
            for j in range(step + 1, width):
                work += len(pivot) * len(row[j]) + len(row[step]) * len(pivot_row[j])
                if work > MOST_FORMULA_WORK or len(row[j]) > 2 * MOST_FORMULA_TERMS:
                    raise too_large("its terms multiply as states are eliminated")
                row[j] = (pivot * row[j] - row[step] * pivot_row[j]).exquo(previous)
        previous = pivot
    return rows[-1][len(rows) - 1 :], previous
