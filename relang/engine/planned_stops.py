"""Planned stops, which are down time but no failures.

A block fails when an unplanned event takes it from up to down. Its reliability also ends once it would be down even
without the stops that are under way, since otherwise a part could die during a stop and never be counted.
"""

from __future__ import annotations

from relang.engine.laws.causes import Cause
from relang.expressions.graph import TRUE, Expr, is_boolean, walk
from relang.expressions.operations import Op


def is_stop(node: Expr) -> bool:
    """Whether it is the leaf of a calendar."""
    return node.op is Op.UNIT and node.data.law.cause is Cause.PLANNED


def may_stop(node: Expr) -> bool:
    """Whether it is a leaf that a plan takes down for some time."""
    if is_stop(node):
        return bool(node.data.law.duration)
    return is_replaced(node)


def is_replaced(node: Expr) -> bool:
    """Whether it is a unit that is down for its planned replacements."""
    return node.op is Op.UNIT and node.data.law.policy.replace_time is not None


def has_stops(expr: Expr) -> bool:
    return any(map(may_stop, walk([expr])[0]))


def has_plans(expr: Expr) -> bool:
    """Whether it has stops, or a calendar whose stops have no length."""
    return any(is_stop(node) or is_replaced(node) for node in walk([expr])[0])


def but_for_stops(expr: Expr) -> Expr:
    """True while `expr` is, or would be without the planned stops that are under way."""
    lifted: dict[Expr, Expr] = {}
    for node in walk([expr])[0]:
        lifted[node] = _lifted(node, tuple([lifted[arg] for arg in node.args]), lifted)
    return expr if lifted[expr] is expr else _either(expr, lifted[expr])


def _lifted(node: Expr, args: tuple[Expr, ...], lifted: dict[Expr, Expr]) -> Expr:
    if may_stop(node):
        return TRUE if is_stop(node) else _either(node, Expr(Op.STOPPED, (node,)))
    if args == node.args or node.op is Op.STOPPED:
        return node
    if node.op is Op.CREWS:
        return node.with_args((args[0], node.args[1]))
    if node.op is Op.RENEWS:  # what fails during an overhaul is made new by it
        value, _, stop = node.args
        return _either(args[0], Expr(Op.NOT, (stop,))) if is_boolean(value) else args[0]
    if node.op is Op.RULE:
        some_stopped = Expr(Op.OR, tuple(_stopped(arg, lifted[arg]) for arg in node.args if lifted[arg] is not arg))
        return _either(node, Expr(Op.AND, (some_stopped, node.data.rule.could_be_up(args))))
    if node.op is Op.HOLDS:
        member = node.args[0].args[node.data]
        return _either(node, _stopped(member, lifted[member]))
    return node.with_args(args)


def _either(one: Expr, other: Expr) -> Expr:
    return Expr(Op.OR, (one, other))


def _stopped(actual: Expr, lifted: Expr) -> Expr:
    return Expr(Op.AND, (lifted, Expr(Op.NOT, (actual,))))
