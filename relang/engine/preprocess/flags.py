"""Flags: units that are certain to be up, or down, at all times. Plant models switch whole subtrees with them.

Putting a constant in a flag's place changes no probability, and often leaves a far smaller decision diagram. It is
done only where parts are shared, since a plain tree needs no diagram, and only to units that nothing but gates use.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from relang.expressions.graph import BOOLEAN_ALGEBRA, FALSE, TRUE, Expr, rewrite
from relang.expressions.operations import Op


def flags_among(order: Sequence[Expr]) -> list[Expr]:
    certain = [node for node in order if node.op is Op.UNIT and node.data.law.certainly_up is not None]
    if not certain:
        return []
    read_otherwise = {arg for node in order if node.op not in BOOLEAN_ALGEBRA for arg in node.args}
    return [unit for unit in certain if unit not in read_otherwise]


def constants_for(flags: Iterable[Expr]) -> dict[Expr, Expr]:
    return {flag: TRUE if flag.data.law.certainly_up else FALSE for flag in flags}


def with_flags_fixed(root: Expr, flags: Iterable[Expr]) -> Expr:
    constants = constants_for(flags)
    return rewrite([root], lambda node, _: constants.get(node))[0]
