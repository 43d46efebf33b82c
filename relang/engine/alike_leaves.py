"""Which units of a block have the same history, in law, once the ties between them are allowed for."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from relang.engine.dynamic.dependent_groups import Namer, Tie, find_ties, own_parts
from relang.engine.reductions import Reduction, may_apply
from relang.expressions.graph import SYMMETRIC, Expr, walk
from relang.expressions.operations import Op


class Standing(NamedTuple):
    """Equal for units that are known to behave alike. Some that do may be missed."""

    is_tied: bool
    key: Hashable
    overhaul: Expr | None = None  # the calendar that renews it, if nothing else bears on it


def standings(leaves: Sequence[Expr], whole: Expr, name: Namer) -> list[Standing]:
    """Of each of these units, under the ties in `whole`."""
    plain, ties = find_ties(Expr(Op.ALL, (whole, *leaves)), name, own_parts)
    tied = {leaf: standing for tie in ties for leaf, standing in _standings_within(tie).items()}
    seen = plain.args[1:]  # a tie may have put a leaf with another law in a unit's place
    found = [tied.get(leaf) or Standing(False, _law_key(leaf)) for leaf in seen]
    if may_apply(Reduction.SYMMETRY) and may_apply(Reduction.MODULES):
        return found
    return [standing._replace(key=leaf) for standing, leaf in zip(found, seen, strict=True)]


def _standings_within(tie: Tie) -> dict[Expr, Standing]:
    """Without the units that a rule only watches, as `ride_through` does."""
    acting = [group for group in tie.groups if _acts_on_its_inputs(group)]
    ruled = {*walk(acting)[0], *(unit for _, served in tie.crews for unit in served)}
    renewers: dict[Expr, list[Expr]] = {}
    for stop, renewed in tie.overhauls:
        for part in renewed:
            renewers.setdefault(part, []).append(stop)
    found = {}
    for unit, key in _keys_within(tie).items():
        if unit in ruled or len(renewers.get(unit, ())) > 1:
            found[unit] = Standing(True, key)
        elif unit in renewers:
            (stop,) = renewers[unit]
            found[unit] = Standing(True, _law_key(unit), stop)
    return found


def _acts_on_its_inputs(group: Expr) -> bool:
    rule = group.data.rule
    return bool(rule.sets_ageing or rule.sets_stress or rule.sets_mending or list(rule.may_fail(len(group.args))))


def _law_key(leaf: Expr) -> Hashable:
    return leaf.data.law.key(), leaf.data.law.cause, leaf.data.law.policy.replace_at


def _keys_within(tie: Tie) -> dict[Expr, Hashable]:
    """Two ties of one shape are copies of each other; and within one, units with the same places can be swapped."""
    order = walk([*tie.leaves, *tie.groups])[0]
    number = {node: place for place, node in enumerate(order)}
    units = [leaf for leaf in tie.leaves if leaf.op is Op.UNIT]
    laws = {unit: _law_key(unit) for unit in units}
    # Units that fail in one instant join a queue in the order in which they are listed; and `HOLDS` names one.
    is_ordered = (
        any(list(group.data.rule.may_fail(len(group.args))) for group in tie.groups)
        or any(getattr(unit.data, "initial_q", 0) or _may_end_together(unit) for unit in units)
        or any(node.op is Op.HOLDS for node in order)
    )
    places: dict[Expr, list[Hashable]] = {node: [] for node in order}
    for node in order:
        is_even = node.op in SYMMETRIC or (node.op is Op.RULE and not is_ordered and _treats_alike(node, laws))
        for position, arg in enumerate(node.args):
            places[arg].append((number[node], None if is_even else position))
    for c, (crewed, served) in enumerate(tie.crews):
        for position, unit in enumerate(served):
            places[unit].append(("crew", c, position if crewed.rule.pre_emptive or is_ordered else None))
    for stop, renewed in tie.overhauls:
        for part in renewed:
            places.setdefault(part, []).append(("overhaul", number[stop]))
    shape = (
        tuple(
            (node.op, laws.get(node) or _payload(node), *map(number.get, node.args), *places[node]) for node in order
        ),
        tuple(crewed.rule for crewed, _ in tie.crews),
        tuple(tuple(number[unit] for unit in served) for _, served in tie.crews),
    )
    whole = frozenset([shape])  # which remembers its hash
    return {unit: (whole, laws[unit], tuple(places[unit])) for unit in units}


def _may_end_together(unit: Expr) -> bool:
    """As lives of a fixed length do, and repairs that wait for one test."""
    life = getattr(unit.data, "life", None)
    return bool(unit.data.law.period or (life and (life.atoms.at_zero or life.jumps())))


def _treats_alike(group: Expr, laws: dict[Expr, Hashable]) -> bool:
    """Whether each set of alike units among its inputs may trade places."""
    alike: dict[Hashable, list[int]] = {}
    for position, arg in enumerate(group.args):
        alike.setdefault(laws.get(arg, arg), []).append(position)
    is_flat = all(arg in laws for arg in group.args)
    return is_flat and all(len(some) == 1 or group.data.rule.may_exchange(some) for some in alike.values())


def _payload(node: Expr) -> Hashable:
    if node.op is Op.RULE:
        rule: Hashable = node.data.rule
        return rule
    return node.data if isinstance(node.data, int | float | None) else id(node.data)
