"""Coverage and load sharing that the phases of a mission write in different ways over the same members.

One failure of a member is covered or not once, and the members have one pace. So each such group becomes a plain vote,
beside one rule for the coverage of each member and one for the load, which all the phases have in common.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from itertools import combinations

from relang.engine.dynamic.group_rules import Coverage, LoadSharing
from relang.engine.dynamic.mission_rule import mission_rule
from relang.engine.dynamic.rule import ruled
from relang.engine.dynamic.shared_events import shared_leaves
from relang.errors import RelangError
from relang.expressions.graph import GATES, Expr, at_least, needed, rewrite, walk
from relang.expressions.operations import Op

_ONCE = "one failure is covered or not once: give each phase one group over the same members, with the same `coverage`"


def with_rules_in_common(root: Expr, name: Callable[[Expr], str]) -> Expr:
    """To do it twice is to do it once."""
    order = walk([root])[0]
    missions = [node.args[: len(rule.durations)] for node in order if (rule := mission_rule(node))]
    if not missions or sum(map(_is_coupled, order)) < 2:
        return root
    form = _forms(order)
    covered, loads = set[int](), set[Hashable]()
    for blocks in missions:
        phases = [list(filter(_is_coupled, walk([block])[0])) for block in blocks]
        covered |= _covered_in_several_ways(phases, form, name)
        loads |= _loads_in_several_ways(phases, form)
    rules: dict[Hashable, Expr] = {}

    def restated(node: Expr, args: tuple[Expr, ...]) -> Expr | None:
        if not _is_coupled(node):
            return None
        rule, owner, load = node.data.rule, node.data.owner, _load(node, form)
        members = [form[member] for member in node.args]
        if load not in loads and (rule.coverage == 1 or covered.isdisjoint(members)):
            return None
        needs = [at_least(rule.k, args)] if rule.k else []
        if load:
            needs.append(rules.setdefault(load, ruled(LoadSharing(1, 1.0, rule.exponent), args, owner)))
        for member, arg in zip(members, args, strict=True) if rule.coverage < 1 else ():
            key = (member, rule.coverage if member in covered else node.data)
            needs.append(rules.setdefault(key, ruled(Coverage(0, rule.coverage), [arg], owner)))
        return Expr(Op.AND, tuple(needs))

    return rewrite([root], restated)[0] if covered or loads else root


def _is_coupled(node: Expr) -> bool:
    return node.op is Op.RULE and type(node.data.rule) in (Coverage, LoadSharing)


def _forms(order: Sequence[Expr]) -> dict[Expr, int]:
    """A number for each node, equal for those that are the same function of the same parts, in whatever order."""
    numbers: dict[Hashable, int] = {}
    form: dict[Expr, int] = {}
    for node in order:
        args = [form[arg] for arg in node.args]
        key: Hashable = node
        if node.op in GATES:
            key = (needed(node), *sorted(args))
        elif _is_coupled(node):
            key = (node.data.rule, *sorted(args))
        elif node.op in (Op.NOT, Op.STOPPED):
            key = (node.op, *args)
        is_wrapper = node.op in GATES and len(args) == needed(node) == 1
        form[node] = args[0] if is_wrapper else numbers.setdefault(key, len(numbers))
    return form


def _load(group: Expr, form: dict[Expr, int]) -> Hashable:
    """Equal for groups that set the same paces, and None for one that sets none."""
    if not isinstance(rule := group.data.rule, LoadSharing):
        return None
    return frozenset(form[member] for member in group.args), rule.exponent


def _loads_in_several_ways(phases: Sequence[Sequence[Expr]], form: dict[Expr, int]) -> set[Hashable]:
    first: dict[Hashable, object] = {}
    loads = ((_load(group, form), group.data) for groups in phases for group in groups)
    return {load for load, block in loads if load and first.setdefault(load, block) is not block}


def _covered_in_several_ways(
    phases: Sequence[Sequence[Expr]], form: dict[Expr, int], name: Callable[[Expr], str]
) -> set[int]:
    """The forms of the members whose groups with a coverage are not all in one phase."""
    uses: dict[int, dict[int, dict[object, float]]] = {}  # by member and phase, each group's coverage
    members: dict[int, Expr] = {}
    for phase, groups in enumerate(phases):
        for group in (group for group in groups if group.data.rule.coverage < 1):
            for arg in group.args:
                members[form[arg]] = arg
                uses.setdefault(form[arg], {}).setdefault(phase, {})[group.data] = group.data.rule.coverage
    _check_overlaps({members[member]: set(by_phase) for member, by_phase in uses.items()}, name)
    found = set()
    for member, by_phase in uses.items():
        coverages = {block: coverage for of_phase in by_phase.values() for block, coverage in of_phase.items()}
        if (most := max(map(len, by_phase.values()))) == len(coverages):
            continue
        if most > 1 or len(set(coverages.values())) > 1:
            raise RelangError(f"the phases disagree on the `coverage` of {name(members[member])}", _ONCE)
        found.add(member)
    return found


def _check_overlaps(phases_of: dict[Expr, set[int]], name: Callable[[Expr], str]) -> None:
    """Refuse a unit that is in one covered member in some phases, and in another in others."""
    shared = shared_leaves(list(phases_of))
    holders: dict[Expr, set[frozenset[int]]] = {}
    for member, phases in phases_of.items():
        for node in walk([member])[0]:
            if node.op in (Op.UNIT, Op.SOURCE) and node not in shared:
                holders.setdefault(node, set()).add(frozenset(phases))
    for leaf, sets in holders.items():
        if any(one.isdisjoint(other) for one, other in combinations(sets, 2)):
            raise RelangError(f"{name(leaf)} is in different members of groups with `coverage` in two phases", _ONCE)
