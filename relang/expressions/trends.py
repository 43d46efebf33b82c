"""Whether an expression can only fall, or only rise, as its leaves change."""

from __future__ import annotations

from collections.abc import Callable, Container
from typing import NamedTuple

from relang.expressions.graph import Expr, is_boolean, walk


class Trend(NamedTuple):
    may_rise: bool
    may_fall: bool
    non_negative: bool = True


STEADY, FALLING, ANY = Trend(False, False), Trend(False, True), Trend(True, True)

INCREASING = frozenset({"and", "or", "atleast", "connected", "add", "min", "max", "pruned", "floor", "ceil"})
_INCREASING_IF_NON_NEGATIVE = frozenset({"mul", "gated", "harmonic", "rss", "sqrt"})
_SIGNS = {"ge": (1, -1), "gt": (1, -1), "le": (-1, 1), "lt": (-1, 1), "sub": (1, -1), "not": (-1,), "neg": (-1,)}

MONOTONE = INCREASING.union(_SIGNS, {"gated"})  # in each argument, while the others stay as they are


def trends(root: Expr, leaves: Container[Expr], of_leaf: Callable[[Expr], Trend]) -> dict[Expr, Trend]:
    found: dict[Expr, Trend] = {}
    for node in walk([root], leaves)[0]:
        if node in leaves:
            found[node] = of_leaf(node)
        elif node.op == "const":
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
