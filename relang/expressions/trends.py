"""Whether an expression can only fall, or only rise, as its leaves change."""

from __future__ import annotations

from collections.abc import Callable, Container
from typing import NamedTuple

from relang.expressions.graph import Expr, is_boolean, walk
from relang.expressions.operations import Op


class Trend(NamedTuple):
    may_rise: bool
    may_fall: bool
    non_negative: bool = True


STEADY, FALLING, ANY = Trend(False, False), Trend(False, True), Trend(True, True)

INCREASING = frozenset({Op.AND, Op.OR, Op.AT_LEAST, Op.CONNECTED, Op.ADD, Op.MIN, Op.MAX, Op.PRUNED, Op.FLOOR, Op.CEIL})
_INCREASING_IF_NON_NEGATIVE = frozenset({Op.MUL, Op.GATED, Op.HARMONIC, Op.RSS, Op.SQRT})
_SIGNS = {Op.GE: (1, -1), Op.GT: (1, -1), Op.LE: (-1, 1), Op.LT: (-1, 1), Op.SUB: (1, -1), Op.NOT: (-1,), Op.NEG: (-1,)}

MONOTONE = INCREASING.union(_SIGNS, {Op.GATED})  # in each argument, while the others stay as they are


def trends(root: Expr, leaves: Container[Expr], of_leaf: Callable[[Expr], Trend]) -> dict[Expr, Trend]:
    found: dict[Expr, Trend] = {}
    for node in walk([root], leaves)[0]:
        if node in leaves:
            found[node] = of_leaf(node)
        elif node.op == Op.CONST:
            found[node] = Trend(False, False, node.data >= 0)
        else:
            found[node] = _combine(node, [found[arg] for arg in node.args])
    return found


def _combine(node: Expr, args: list[Trend]) -> Trend:
    non_negative = all(arg.non_negative for arg in args)
    if node.op in INCREASING or (node.op in _INCREASING_IF_NON_NEGATIVE and non_negative):
        return Trend(any(arg.may_rise for arg in args), any(arg.may_fall for arg in args), non_negative)
    if signs := _SIGNS.get(node.op):
        moves = [arg[:2][::sign] for arg, sign in zip(args, signs, strict=True)]
        return Trend(any(move[0] for move in moves), any(move[1] for move in moves), is_boolean(node))
    moving = any(arg.may_rise or arg.may_fall for arg in args)
    return Trend(moving, moving, is_boolean(node))
