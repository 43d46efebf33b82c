"""Whether an expression can only fall, or only rise, as its leaves change."""

from __future__ import annotations

from collections.abc import Callable, Container
from typing import NamedTuple

from relang.expressions.graph import Expr, is_boolean, walk
from relang.expressions.operations import Monotony, Op


class Trend(NamedTuple):
    may_rise: bool
    may_fall: bool
    non_negative: bool = True


STEADY, FALLING, ANY = Trend(False, False), Trend(False, True), Trend(True, True)

_SIGNS = {Monotony.FALLING: (-1,), Monotony.WITH_FIRST: (1, -1), Monotony.WITH_SECOND: (-1, 1)}

# Monotone in each number that it takes, the same way whatever the other arguments are.
MONOTONE = frozenset(op for op in Op if op.facts.monotony in (Monotony.RISING, *_SIGNS)) | {Op.GATED}


def trends(root: Expr, leaves: Container[Expr], of_leaf: Callable[[Expr], Trend]) -> dict[Expr, Trend]:
    found: dict[Expr, Trend] = {}
    for node in walk([root], leaves)[0]:
        if node in leaves:
            found[node] = of_leaf(node)
        elif node.op is Op.CONST:
            found[node] = Trend(False, False, node.value >= 0)
        else:
            found[node] = _combine(node, [found[arg] for arg in node.args])
    return found


def _combine(node: Expr, args: list[Trend]) -> Trend:
    """Where nothing is declared, a node may move either way if any argument moves."""
    monotony, non_negative = node.op.facts.monotony, all(arg.non_negative for arg in args)
    if monotony is Monotony.RISING or (monotony is Monotony.RISING_IF_NON_NEGATIVE and non_negative):
        return Trend(any(arg.may_rise for arg in args), any(arg.may_fall for arg in args), non_negative)
    if signs := _SIGNS.get(monotony):
        moves = [arg[:2][::sign] for arg, sign in zip(args, signs, strict=True)]
        return Trend(any(move[0] for move in moves), any(move[1] for move in moves), is_boolean(node))
    moving = any(arg.may_rise or arg.may_fall for arg in args)
    return Trend(moving, moving, is_boolean(node))
