"""The approximations for a chain past its limit. Both may put a unit with the same MTBF and MTTR in a block's place."""

from __future__ import annotations

from functools import partial

import numpy as np

from relang.basics.accuracy import note
from relang.engine.analysis import Structure
from relang.engine.dynamic.dependent_groups import Namer, Surrogate, leaves_of
from relang.engine.dynamic.exploration import NotMarkov
from relang.engine.dynamic.reduce import DependentGroup, Replacements, untied
from relang.engine.first_passage.first_failure import FirstFailure, first_failure
from relang.engine.first_passage.truncation_bounds import dominant_terms
from relang.engine.laws.base import ConstantRates
from relang.engine.method import Acceptance, Method, Planner, Refusal, provided
from relang.engine.static.decomposition import Decomposition
from relang.errors import NoMethodError
from relang.expressions.graph import Expr, rewrite
from relang.expressions.operations import Op
from relang.lifetimes import Lifetime

AS_EQUIVALENT_UNITS = "the members of a standby group are replaced by units with their MTBF and MTTR"


def equivalent_unit(expr: Expr, name: Namer, planner: Planner) -> Expr | None:
    """A unit with constant rates and the same MTBF and MTTR, if the expression has them."""
    up, down, fails = Structure(expr, name, planner).at(np.array([np.inf]), flows=True)[:, 0].tolist()
    if not (up and down and fails):
        return None
    # Rounded, so that alike members stay interchangeable.
    rates = (float(f"{fails / chance:.12g}") for chance in (up, down))
    return Expr(Op.UNIT, (), Surrogate(ConstantRates(*rates), leaves_of(expr)[0].data))


class EquivalentUnits(Method[DependentGroup, Replacements]):
    answers, name, accuracy = DependentGroup, "equivalent units", "approximate"
    scope = "Standby of repaired blocks with constant rates and no crew, whose members nothing else uses"

    def accepts(self, query: DependentGroup) -> Acceptance:
        if (verdict := query.has_only_standby_and_crews) is not True:
            return verdict
        if isinstance(query.layout, NotMarkov):
            return Refusal("its rates are not constant")
        if query.tie.crews or not query.has_blocks_as_members:
            return Refusal("it has a crew, or its members are units already")
        return provided(not query.part_used_elsewhere(), "a member is used elsewhere")

    def solve(self, query: DependentGroup) -> Replacements | Refusal:
        group, name, planner = query.tie.groups[-1], query.name, query.planner
        units = [member if member.op == Op.UNIT else equivalent_unit(member, name, planner) for member in group.args]
        if None in units:
            return Refusal("a member has no MTBF and MTTR")
        note("approximate", AS_EQUIVALENT_UNITS)
        return {group: untied(group.with_args(tuple(filter(None, units))), name, planner)}


class TruncatedChain(Method[FirstFailure, Lifetime]):
    answers, name, accuracy = FirstFailure, "dominant terms, with bounds", "approximate"
    scope = "The same, past that limit"

    def solve(self, query: FirstFailure) -> Lifetime | Refusal:
        joint = query.joint_chain
        if isinstance(joint, NoMethodError) or joint.chain.size <= 2:
            return Refusal("it has no states to keep")
        life = dominant_terms(joint, query.module, partial(_with_subsystems_as_units, query))
        return life or Refusal("no failure is among the states that were kept")


def _with_subsystems_as_units(query: FirstFailure) -> Lifetime | None:
    modules, root = query.modules, query.module.root
    name, planner = modules.name, modules.planner
    parts = [part for part in modules.inputs_of(root) if part.op != Op.UNIT]
    units = {kind: equivalent_unit(kind.root, name, planner) for kind in {modules.of[part] for part in parts}}
    if not parts or not all(units.values()):
        return None
    swaps = {part: Expr(Op.UNIT, (), unit.data) for part in parts if (unit := units[modules.of[part]])}
    return first_failure(Decomposition(rewrite([root], lambda node, _: swaps.get(node))[0], name, planner))
