"""Replaces each tie by something independent of the rest: a joint chain, or a unit with a law of its own."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from contextlib import suppress

import numpy as np

from relang.basics.accuracy import note
from relang.engine.dynamic.dependent_groups import Namer, Surrogate, Tie, find_ties, leaves_of, own_parts
from relang.engine.dynamic.group_chain import Layout, NotMarkov, TeamProcess
from relang.engine.dynamic.standby_states import TooManyStates
from relang.engine.laws.base import ConstantRates, Unrepaired
from relang.engine.preprocess.simplify import with_views
from relang.engine.preprocess.symmetry import roles
from relang.errors import NoMethodError, RelangError
from relang.expressions.graph import SYMMETRIC, Expr, rewrite, users, walk
from relang.expressions.operations import Op
from relang.lifetimes.standby import standby_life
from relang.limits import past_limit

__all__ = ["Surrogate", "equivalent_unit", "untied"]


def untied(root: Expr, name: Namer) -> Expr:
    root, ties = find_ties(root, name, own_parts)
    if any(leaf.op == Op.SOURCE for tie in ties for leaf in tie.leaves):
        root, ties = _with_readings_viewed(root, ties)
    order = walk([Expr(Op.ALL, (root,)), *(group for tie in ties for group in tie.standbys)])[0]
    role, users_of = roles(order, SYMMETRIC | {Op.STANDBY}), users(order)
    solved: dict[Hashable, TeamProcess] = {}
    replacements: dict[Expr, Expr] = {}
    for tie in ties:
        try:
            replacements |= Layout(tie, role, users_of).views(solved)
        except NotMarkov as obstacle:
            replacements |= _by_convolution(tie, obstacle.leaf, users_of, name)
        except TooManyStates as explosion:
            replacements |= _past_the_limit(tie, explosion.at_least, users_of, name)
    return with_views(rewrite([root], lambda node, args: replacements.get(node))[0])


def _with_readings_viewed(root: Expr, ties: list[Tie]) -> tuple[Expr, list[Tie]]:
    def view(node: Expr, args: tuple[Expr, ...]) -> Expr | None:
        return Expr(Op.VIEW, args, args[0].data.process.values(node.data)) if node.op == Op.READING else None

    root, *groups = rewrite([root, *(node for tie in ties for node in tie.standbys)], view)
    new = iter(groups)
    return root, [tie._replace(standbys=[next(new) for _ in tie.standbys]) for tie in ties]


def _used_elsewhere(tie: Tie, users_of: Mapping[Expr, list[Expr]]) -> Expr | None:
    """A part that is not in exactly one member of the tie's outermost group, if there is one."""
    group = tie.standbys[-1]
    home: dict[Expr, Expr] = {}
    for member in group.args:
        for node in walk([member])[0]:
            if node.op != Op.CONST and home.setdefault(node, member) is not member and (leaves := leaves_of(node)):
                return leaves[0]
    for node in [*home, *tie.leaves]:
        if node not in home or any(user not in home and user is not group for user in users_of[node]):
            if leaves := leaves_of(node):
                return leaves[0]
    return next((leaves_of(user)[0] for user in users_of[group] if user.op == Op.HOLDS), None)


def _by_convolution(tie: Tie, obstacle: Expr, users_of: Mapping[Expr, list[Expr]], name: Namer) -> dict[Expr, Expr]:
    from relang.engine.analysis import Structure

    lacking = f"a standby, switching or repair group needs units with constant rates, and {name(obstacle)} is not one"
    if tie.crews or any(node.data.switching for node in tie.standbys):
        raise NoMethodError(lacking)
    group = tie.standbys[-1]
    members = [Structure(member, name) for member in group.args]
    if any(member.modules.top.recovers for member in members):
        raise NoMethodError(f"with repair, {lacking}")
    if shared := _used_elsewhere(tie, users_of):
        raise NoMethodError(
            f"{name(shared)} is in a standby group with general lifetimes, and something else depends on it too"
        )
    rule = group.data
    life = standby_life([member.lifetime for member in members], rule.k, rule.dormancy, rule.switch)
    return {group: Expr(Op.UNIT, (), Surrogate(Unrepaired(life), rule))}


def _past_the_limit(tie: Tie, states: float, users_of: Mapping[Expr, list[Expr]], name: Namer) -> dict[Expr, Expr]:
    """A group of blocks that are never repaired needs no chain."""
    of_blocks = not tie.crews and any(member.op != Op.UNIT for member in tie.standbys[-1].args)
    if of_blocks and not any(leaf.op == Op.UNIT and leaf.data.law.recovers for leaf in tie.leaves):
        with suppress(NoMethodError):
            return _by_convolution(tie, tie.leaves[0], users_of, name)
    return _by_equivalent_units(tie, states, users_of, name)


def _by_equivalent_units(tie: Tie, states: float, users_of: Mapping[Expr, list[Expr]], name: Namer) -> dict[Expr, Expr]:
    what = f"the joint chain of {name(tie.leaves[0])} and the parts tied to it, with {states:,.0f} states or more,"
    if states > 1e15:
        what = what.replace(f"{states:,.0f}", f"{states:.1e}")
    refusal: RelangError = past_limit("joint_states", what, "estimate it with simulate(...)")
    if tie.crews or all(member.op == Op.UNIT for member in tie.standbys[-1].args) or _used_elsewhere(tie, users_of):
        raise refusal
    group = tie.standbys[-1]
    members = [member if member.op == Op.UNIT else equivalent_unit(member, name) for member in group.args]
    if None in members:
        raise refusal
    note("approximate", "the members of a standby group are replaced by units with their MTBF and MTTR")
    return {group: untied(Expr(Op.STANDBY, tuple(filter(None, members)), group.data), name)}


def equivalent_unit(expr: Expr, name: Namer) -> Expr | None:
    """A unit with constant rates and the same MTBF and MTTR, if the expression has them."""
    from relang.engine.analysis import Structure

    up, down, fails = Structure(expr, name).at(np.array([np.inf]), flows=True)[:, 0].tolist()
    if not (up and down and fails):
        return None
    # Rounded, so that alike members stay interchangeable.
    rates = (float(f"{fails / chance:.12g}") for chance in (up, down))
    return Expr(Op.UNIT, (), Surrogate(ConstantRates(*rates), leaves_of(expr)[0].data))
