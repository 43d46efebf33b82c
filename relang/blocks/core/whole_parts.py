"""Parts that are one thing to the user and several leaves to the engine: units with modes, and staggered shocks."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np

from relang.blocks.core.measures import BlockMeasures
from relang.blocks.core.node import BlockNode, UnitNode, blocks_under
from relang.engine.analysis import DOWN, Structure
from relang.engine.dynamic.dependent_groups import TIES, Surrogate
from relang.engine.dynamic.shock_rule import ShockRule
from relang.engine.importance import OfStructure
from relang.engine.planner import analysed
from relang.engine.static.modules import Leaf
from relang.expressions.graph import FALSE, TRUE, Expr, rewrite, users, walk
from relang.expressions.operations import Op


def with_whole_units(block: BlockNode, plan: Structure) -> tuple[Structure, list[BlockMeasures]]:
    """The plan with one leaf for each unit that has modes, unless a tie or anything else reaches them; and those."""
    split = [inner for inner in blocks_under([block]) if isinstance(inner, BlockMeasures) and has_modes(inner)]
    if not split:
        return plan, []
    tied, users_of = _under_ties(plan.expr), users(walk([plan.expr])[0])
    leaves = {
        unit: Expr(Op.UNIT, (), Surrogate(OfStructure(unit.plan), unit))
        for unit in split
        if all(mode not in tied and users_of.get(mode) == [unit.up_expr] for mode in unit.up_expr.args)
    }
    return _with(plan, {unit.up_expr: leaf for unit, leaf in leaves.items()}), list(leaves)


def with_whole_shocks(plan: Structure) -> Structure:
    """The plan with one leaf for each shock, which is down while all its victims are."""
    leaves: dict[Expr, Expr] = {}
    for shock, readings in _shocks(plan.expr).items():
        if isinstance(top := shock.data.plan.modules.top, Leaf):
            leaves |= dict.fromkeys(readings, Expr(Op.UNIT, (), Surrogate(top.law, shock.data)))
    return _with(plan, leaves)


def importance_of_shocks(plan: Structure, time: float, top: float) -> Iterator[tuple[BlockNode, list[float]]]:
    """The usual columns, with all its victims taken as down or as up. Its own unavailability is that all are down."""
    times = np.array([time])
    for shock, readings in _shocks(plan.expr).items():
        if_down, if_up = (_with(plan, dict.fromkeys(readings, side)).at(times)[DOWN, 0] for side in (FALSE, TRUE))
        own = analysed(shock, plan.name).at(times)[DOWN, 0]
        ratios = [1 - if_up / top, if_down / top, top / if_up] if top else [math.nan] * 3
        yield shock.data, [float(figure) for figure in (own, if_down - if_up, *ratios)]


def has_modes(block: BlockNode) -> bool:
    return bool(block.members) and all(isinstance(member, UnitNode) and member.mode for member in block.members)


def is_shock(block: BlockNode) -> bool:
    return isinstance(getattr(block, "rule", None), ShockRule)


def _shocks(root: Expr) -> dict[Expr, list[Expr]]:
    """Those that are in no other tie, each with the nodes that read its victims."""
    found: dict[Expr, list[Expr]] = {}
    for node in walk([root])[0]:
        if node.op is Op.HOLDS and is_shock(node.args[0].data):
            found.setdefault(node.args[0], []).append(node)
    tied = _under_ties(root) if found else set()
    return {shock: readings for shock, readings in found.items() if shock not in tied}


def _under_ties(root: Expr) -> set[Expr]:
    return set(walk([arg for node in walk([root])[0] if node.op in TIES for arg in node.args])[0])


def _with(plan: Structure, replacements: Mapping[Expr, Expr]) -> Structure:
    if not replacements:
        return plan
    return analysed(rewrite([plan.expr], lambda node, _: replacements.get(node))[0], plan.name)
