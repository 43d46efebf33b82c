"""Rewrites that keep an expression's value and make its modules easier to see."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np

from relang.basics.dimensions import Array
from relang.basics.memory import collecting_young
from relang.errors import RelangError
from relang.expressions.evaluate import apply
from relang.expressions.graph import BOOLEAN_ALGEBRA, GATES, Expr, at_least, const, needed, values_by_state, walk
from relang.expressions.operations import Op

_FLATTENED = frozenset({Op.AND, Op.OR, Op.MUL})
_KEPT_WHOLE = frozenset({Op.VIEW, Op.ALL})


def with_views(root: Expr) -> Expr:
    """Replace whatever depends on one source alone by its value in each of that source's states."""
    new: dict[Expr, Expr] = {}
    views: dict[tuple[Expr, str, bytes], Expr] = {}

    def view(source: Expr, values: Array) -> Expr:
        if values.dtype.kind == "f" and np.isnan(values).any():
            raise RelangError("this quantity has no value in some states", "look for 0/0, 0 * inf or inf - inf")
        return views.setdefault((source, values.dtype.char, values.tobytes()), Expr(Op.VIEW, (source,), values))

    for node in walk([root])[0]:
        args = tuple([new[arg] for arg in node.args])
        if node.op is Op.READING:
            new[node] = view(args[0], values_by_state(node))
        elif node.op not in _KEPT_WHOLE and (source := _only_source(args)):
            new[node] = view(source, np.asarray(apply(node, [arg.data for arg in args])))
        else:
            new[node] = node.with_args(args)
    return new[root]


def _only_source(args: tuple[Expr, ...]) -> Expr | None:
    source = None
    for arg in args:
        if arg.op is Op.VIEW and source in (None, arg.args[0]):
            source = arg.args[0]
        elif not arg.op.is_constant:
            return None
    return source


def simplified(root: Expr, constants: Mapping[Expr, Expr] | None = None) -> Expr:
    """Fold constants, merge equal gates, and flatten a gate into its only user if that is of the same kind.

    `constants` take the places of some leaves.
    """
    order, uses = walk([root])
    absorbed = {
        arg for node in order if node.op in _FLATTENED for arg in node.args if arg.op == node.op and uses[arg] == 1
    }
    new = dict(constants or {})
    gates: dict[Hashable, Expr] = {}
    for node in collecting_young(order):
        if node in absorbed or node in new:
            continue
        args, pending = [], list(reversed(node.args))
        while pending:
            if (arg := pending.pop()) in absorbed:
                pending += reversed(arg.args)
            else:
                args.append(new[arg])
        result = _simplest(node, args) if args else node
        if result.op in BOOLEAN_ALGEBRA:
            result = gates.setdefault((result.op, result.data, *sorted(map(id, result.args))), result)
        new[node] = result
    return new[root]


def _simplest(node: Expr, args: list[Expr]) -> Expr:
    if node.op in GATES:
        if node.op is not Op.AT_LEAST:
            args = list(dict.fromkeys(args))
        k = len(args) if node.op is Op.AND else needed(node)
        if constants := [arg for arg in args if arg.op.is_constant]:
            k -= sum(arg.data for arg in constants)
            args = [arg for arg in args if not arg.op.is_constant]
        return args[0] if k == len(args) == 1 else at_least(k, tuple(args))
    if node.op is Op.NOT and args[0].op is Op.NOT:
        return args[0].args[0]
    if node.op is not Op.ALL and all(arg.op.is_constant for arg in args):
        return const(np.asarray(apply(node, [arg.value for arg in args])).item())
    return node.with_args(tuple(args))
