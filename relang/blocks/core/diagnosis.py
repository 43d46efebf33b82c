"""Which parts matter: importance and cut sets."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from contextlib import suppress
from functools import cache
from typing import TypeVar, overload

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import note, tracing, warn
from relang.basics.dimensions import Array, Time
from relang.basics.fallback import fallback, no_simulation, not_simulated, wants_a_method
from relang.basics.results import Record, Table
from relang.basics.row_order import in_kept_order, lasting_keys
from relang.blocks.core.long_run import note_long_run
from relang.blocks.core.measures import BlockMeasures
from relang.blocks.core.naming import check_identity, groups_beside, namer, owner_of, paths
from relang.blocks.core.node import BlockNode, SourceNode, UnitNode, blocks_under
from relang.blocks.core.sequence_flags import with_flags_settled
from relang.blocks.core.sequence_groups import Split, with_whole_groups
from relang.blocks.core.whole_parts import (
    has_modes,
    importance_of_shocks,
    is_shock,
    with_whole_shocks,
    with_whole_units,
)
from relang.engine.analysis import Structure
from relang.engine.dynamic.dependent_groups import TIES, Surrogate, find_ties, leaves_of
from relang.engine.importance import COLUMNS, OfStructure, fussell_vesely, importances, with_inner
from relang.engine.laws.base import Law, Static
from relang.engine.laws.sources import Clock
from relang.engine.laws.time_average import at_times
from relang.engine.missions.importance import MissionImportance, is_only_up_or_down
from relang.engine.planner import PLANNER, analysed
from relang.engine.static.cut_sets import CutSets
from relang.engine.static.modules import Leaf, Module
from relang.errors import LimitError, NoMethodError, RelangError
from relang.expressions.graph import Expr, rewrite, walk
from relang.expressions.operations import Op
from relang.lifetimes.coerce import LifeLike
from relang.limits import MOST_CUT_SETS_UNASKED, require_within
from relang.monte_carlo.modular import may_run_in_step, tied_modules

_Found = TypeVar("_Found")
_NO_IMPORTANCE = "only whole groups are simulated for importance", "compare the unavailability of a changed design"
_NO_IMPORTANCE_IN_MISSION = "a simulated mission has no importance", _NO_IMPORTANCE[1]
_NO_CUT_SETS = "simulation finds no cut sets", "write the structure with parallel or kofn, and no crews"


class DiagnosisMeasures(BlockMeasures):
    members: tuple[DiagnosisMeasures, ...]
    unconstrained: DiagnosisMeasures | None = None  # of a gate under substitutions: as it stands in the gates above it

    @overload
    def importance(self, t: Time | None = None, of: None = None) -> Table: ...
    @overload
    def importance(self, t: Time | None, of: LifeLike | str) -> Record: ...
    @overload
    def importance(self, *, of: LifeLike | str) -> Record: ...
    def importance(self, t: Time | None = None, of: LifeLike | str | None = None) -> Record:
        """Each unit's importance for the unavailability U, most critical first; with `of`, that of one unit or block.

        With U₁ and U₀ the values given it is down and up: `birnbaum` is U₁ - U₀, `criticality` (U₁ - U₀)·q/U,
        `raw` U₁/U and `rrw` U/U₀. `fussell_vesely` is the probability that a minimal cut set which holds the unit has
        failed, given that the block is down. What many PSA codes call Fussell-Vesely, (U - U₀)/U, is `criticality`.

        Example: importance(series(unit(q = 0.01, label = "valve"), parallel(copies(unit(q = 0.2), 2))))
        """
        part = None if of is None else _part_of(self, of)
        t = self.mission_end if t is None else t
        if t is not None and _holds_a_mission(self):
            return self._importance_in_mission(t, part)

        def work(plan: Structure, groups: Collection[BlockNode]) -> Record:
            with not_simulated(*_NO_IMPORTANCE):
                return self._importance(plan, groups, self._instant(t, "importance", plan.with_flags), part)

        return self._by_parts(work, t, lambda group: group.unavailability(t))

    def _importance(
        self, plan: Structure, groups: Collection[BlockNode], time: float, part: DiagnosisMeasures | None
    ) -> Record:
        plan, negated, splits = with_whole_groups(self, plan) if part is None else (plan, [], [])
        groups = [*groups, *negated]
        of_units = part is None or isinstance(part, UnitNode) or part in groups or is_shock(part)
        plan = plan if part is None or of_units else _with_one_leaf(self, part)
        plan, whole_units = with_whole_units(self, plan) if part is None else (plan, [])
        note("exact", "one backward pass")
        with np.errstate(all="ignore"):
            rows, top = importances(plan, time, only=part.up_expr if part else None)
            shocks = dict(importance_of_shocks(plan, time, top)) if part is None or is_shock(part) else {}
        _warn_if_never_down(top)
        idle = [0.0, 0.0, 1.0, 1.0] if top else [0.0, math.nan, math.nan, math.nan]
        by_owner = {_owner(leaf): row for leaf, row in rows.items() if not _is_split(leaf, splits)}
        for split in splits:
            warn(f"{split.reason}, so neither it nor what is tied to it has a row", "compare a changed design")
        by_owner |= {unit: [unit.unavailability(time), *idle] for unit in whole_units if unit not in by_owner}
        by_owner |= shocks.items()
        inside_groups = [leaf for group in (*groups, *whole_units) for leaf in leaves_of(group.up_expr)]
        for unit in _idle_units(self, [*rows, *inside_groups]) if of_units else ():
            by_owner[unit] = [unit.unavailability(time), *idle]
        if part is not None:
            if part not in by_owner and of_units:
                raise NoMethodError(
                    f"{paths([self])[part]} depends on the units tied to it", "ask about its whole group"
                )
            by_owner = {part: by_owner.get(part) or [part.unavailability(time), *idle]}
        shares = _fussell_vesely(self, plan, time, by_owner, part is not None) if top else {}
        by_owner = {owner: [*row, shares.get(owner, math.nan)] for owner, row in by_owner.items()}
        if part is not None:
            return Record(dict(zip(COLUMNS, by_owner[part], strict=True)))
        return self._ranked(by_owner, top, rows)

    def _importance_in_mission(self, t: float, part: DiagnosisMeasures | None) -> Record:
        """A part is down, or up, from the start to the end."""
        check_identity([self])
        note("exact", "each part failed throughout, and perfect")
        with np.errstate(all="ignore"), not_simulated(*_NO_IMPORTANCE_IN_MISSION):
            found = MissionImportance(
                self.up_expr, self._instant(t, "importance", self.plan.with_flags), namer([self]), PLANNER
            )
            _warn_if_never_down(found.unavailability)
            if part is not None:
                return Record(dict(zip(COLUMNS, found.row(part.up_expr), strict=True)))
            parts = [
                one for one in blocks_under([self]) if isinstance(one, UnitNode) or _is_chain_in(one, self.up_expr)
            ]
            whole_units = list(filter(has_modes, blocks_under([self])))
            modes = {mode for unit in whole_units for mode in unit.members}
            parts = [one for one in parts if one not in modes] + whole_units
            return self._ranked({one: found.row(one.up_expr) for one in parts}, found.unavailability)

    def _ranked(self, by_owner: Mapping[object, list[float]], top: float, leaves: Iterable[Expr] = ()) -> Table:
        names = paths([self])
        beside = {_owner(leaf): groups_beside(leaf, names) for leaf in leaves}
        names = {block: beside.get(block, "") + name for block, name in names.items()}
        table = [
            (names[owner], *row) for owner, row in by_owner.items() if isinstance(owner, BlockNode) and owner in names
        ]
        rank = 1 + COLUMNS.index("criticality" if top else "birnbaum")
        table.sort(key=lambda row: (-float(f"{row[rank]:.12g}"), row[0]))
        ranked = Table.from_rows(["name", *COLUMNS], table)
        return in_kept_order("importance", ranked, lambda: map(lasting_keys(names.values()).get, ranked["name"]))

    def cut_sets(self, max_order: int | None = None, limit: int | None = None, t: Time | None = None) -> Table:
        """The minimal sets of units whose failure, with all others working, brings the block down; likeliest first.

        `probability` is that of the set's units all being down, at t or in the long run.

        Example: cut_sets(series(unit(q = 0.01), parallel(copies(unit(q = 0.2), 2))), limit = 10)
        """
        t = self.mission_end if t is None else t

        def work(plan: Structure, groups: Collection[BlockNode]) -> Table:
            with not_simulated(*_NO_CUT_SETS):
                _require_only_groups(groups)
                whole = with_whole_shocks(_with_no_group_split(self, plan))
                if settled := _plan_of_sequences(self, whole):
                    time = self._instant(t, "cut_sets", settled if whole is plan else plan)
                    return self._listed_cut_sets(settled, max_order, limit, time)
                time = self._instant(t, "cut_sets", plan.with_flags)
                kept = whole.with_flags if limit is None else _plan_for_likeliest(whole)
                table = self._listed_cut_sets(kept, max_order, limit, time)
                if limit is not None and kept.fixed_flags and len(table) < limit:
                    warn("cut sets with an event of probability 0 are left out", "without `limit`, they are listed too")
                return table

        listed = self._by_parts(work, t, lambda group: group.unavailability(t))
        return in_kept_order("cut_sets", listed, lambda: self._keys_of_sets(listed["units"]))

    def _keys_of_sets(self, sets: Iterable[list[str]]) -> list[Hashable]:
        keys = lasting_keys(paths([self]).values())
        return [frozenset(keys.get(name, name) for name in names) for names in sets]

    def _listed_cut_sets(self, plan: Structure, max_order: int | None, limit: int | None, time: float) -> Table:
        longest = math.inf if max_order is None else checks.whole("max_order", max_order)
        sets = _cut_sets(plan)
        if limit is None and max_order is None and (count := sets.count()) > MOST_CUT_SETS_UNASKED:
            raise RelangError(f"there are {count:,} cut sets", "give `limit` or `max_order`, or use count_cut_sets")
        most = MOST_CUT_SETS_UNASKED + 1 if limit is None else checks.whole("limit", limit)
        require_within("list_size", min(most, sets.count()), "this list of cut sets")
        leaves = [module for module in plan.evaluator.modules if isinstance(module, Leaf)]
        laws: dict[Module, Law] = {leaf: leaf.law for leaf in leaves}
        down = {leaf: _all_down([law], time) if law.quantified else math.nan for leaf, law in laws.items()}
        found = list(itertools.islice(sets.listed(_ranking(down, laws), longest), min(most, 2**62)))
        if limit is None and len(found) > MOST_CUT_SETS_UNASKED:
            raise RelangError(f"there are more than {MOST_CUT_SETS_UNASKED:,} cut sets of that order", "give `limit`")
        names = {leaf: plan.name(leaf) for leaf in set().union(*found)}
        tested = {leaf for leaf in leaves if time == math.inf and any(law.cycle for law in with_inner([leaf.law]))}
        together = cache(lambda parts: _all_down([laws[part] for part in parts], time))

        def probability(parts: list[Module]) -> float:
            """Units in step rise and fall together: the mean of their product is not the product of their means."""
            in_step = tuple(sorted((part for part in parts if part in tested), key=lambda part: part.number))
            return math.prod(down[part] for part in parts if part not in tested) * (together(in_step) if in_step else 1)

        rows = [
            (sorted(names[leaf] for leaf in one), len(one), probability([plan.modules.of[leaf] for leaf in one]))
            for one in found
        ]
        if tested and all(leaf.law.quantified for leaf in leaves):
            rows.sort(key=lambda row: -row[2])
        return Table.from_rows(["units", "order", "probability"], rows)

    def count_cut_sets(self) -> int:
        """The number of minimal cut sets, without listing them.

        Example: count_cut_sets(all_fail([any_fails(unit(q = 0.1), unit(q = 0.1)) for i in 1..40]))
        """

        def work(plan: Structure, groups: Collection[BlockNode]) -> int:
            with not_simulated(*_NO_CUT_SETS):
                _require_only_groups(groups)
                whole = with_whole_shocks(_with_no_group_split(self, plan))
                return int(_cut_sets(_plan_of_sequences(self, whole) or whole.with_flags).count())

        return self._by_parts(work, 1.0, lambda _: 0.5)  # no probability changes the count

    def _by_parts(
        self,
        work: Callable[[Structure, Collection[BlockNode]], _Found],
        t: float | None,
        unavailability: Callable[[DiagnosisMeasures], float],
    ) -> _Found:
        """A dependent group is one part. The work is told of any that has no method, and is a leaf in its plan."""
        if _holds_a_mission(self):
            raise RelangError(
                "a mission has no cut sets, since it matters in which phase each unit fails",
                "ask for those of each phase's block, or for importance(m)",
            )
        try:
            return work(self.plan, [])
        except RelangError as error:
            if not (wants_a_method(error) and fallback().is_allowed):
                raise
            refusal = error
        blocks = {block.up_expr: block for block in reversed(blocks_under([self]))}
        tied = [blocks[module] for module in tied_modules(self.up_expr) if module in blocks]
        if not (groups := [block for block in tied if not _has_a_method(block, t)]):
            raise refusal

        def with_leaves(down: Callable[[DiagnosisMeasures], float]) -> Expr:
            laws = {group.up_expr: Surrogate(Static(1 - (q := down(group)), q), group) for group in groups}
            return rewrite([self.up_expr], lambda node, _: Expr(Op.UNIT, (), laws[node]) if node in laws else None)[0]

        modules = [with_leaves(lambda _: 0.5), *(group.up_expr for group in groups)]
        if t in (None, math.inf) and may_run_in_step(modules):
            refusal.readvise("a simulated group may run in step with the other parts; give a time `t`")
            raise refusal
        return work(analysed(with_leaves(unavailability), namer([self])), groups)

    def _instant(self, t: float | None, what: str, plan: Structure) -> float:
        if t is None:
            self._warn_if_doomed(what, plan)
            if not plan.modules.top.timeless:
                note_long_run("unavailability", None, math.nan)  # of its parts
            return math.inf
        return float(checks.times("t", checks.number("t", t)))


def _holds_a_mission(block: BlockNode) -> bool:
    """An outcome has the time of its tree's missions, even if it meets none."""
    return block.mission_end is not None and any(
        inner.mission_end is not None
        and not inner.is_sequence
        and all(member.mission_end is None for member in inner.members)
        for inner in blocks_under([block])
    )


def _with_no_group_split(block: BlockNode, plan: Structure) -> Structure:
    plan, _, splits = with_whole_groups(block, plan)
    if splits:
        raise RelangError(
            f"{splits[0].reason}, so this outcome has no cut sets",
            "a dependent group or a chain is one part in a cut set; ask for the cut sets of each barrier",
        )
    return plan


def _is_split(leaf: Expr, splits: Iterable[Split]) -> bool:
    """Whether this leaf of a plan stands for some states of a group that is split."""
    owner = _owner(leaf)
    if not splits or not isinstance(owner, BlockNode):
        return False
    own = [owner.source] if isinstance(owner, SourceNode) else leaves_of(owner.up_expr)
    return any(not split.leaves.isdisjoint(own) for split in splits)


def _fussell_vesely(
    block: BlockNode, plan: Structure, time: float, rows: Mapping[object, list[float]], is_for_one: bool
) -> dict[object, float]:
    """The most critical parts are worked out first. One that is not in the plan is in no cut set that can fail."""
    ranks = {owner: row[COLUMNS.index("criticality")] for owner, row in rows.items()}
    plan, fixed = with_flags_settled(block, plan) or (plan.with_failed_flags, [])
    with np.errstate(all="ignore"):
        shares = fussell_vesely(plan, time, lambda leaf: ranks.get(_owner(leaf)), is_for_one)
    if shares is None:
        return {}
    idle = {owner: 0.0 for owner in rows if not (isinstance(owner, BlockNode) and is_shock(owner))}
    unlisted = {_owner(flag): math.nan for flag in fixed if not flag.data.law.certainly_up}
    return idle | unlisted | {_owner(leaf): share for leaf, share in shares.items()}


def _warn_if_never_down(unavailability: float) -> None:
    if not unavailability:
        warn(
            "this block cannot be down then, so only `unavailability` and `birnbaum` have values",
            "the other columns are ratios to its unavailability",
        )


def _is_chain_in(block: BlockNode, root: Expr) -> bool:
    """Whether it is a chain or a legion that is used only as a block."""
    with suppress(RelangError):  # from a chain that does not say when it is up
        return isinstance(block, SourceNode) and is_only_up_or_down(block.up_expr, root)
    return False


def _has_a_method(block: BlockMeasures, t: float | None) -> bool:
    try:
        with no_simulation(), tracing():
            block.unavailability(t)
    except (NoMethodError, LimitError):
        return False
    return True


def _require_only_groups(modules: Collection[BlockNode]) -> None:
    """A module that is more than its standby or crew group would hide the cut sets of its other parts."""
    if any(module.up_expr.op not in TIES for module in modules):
        raise NoMethodError("the parts that are used together with the units of a group cannot be told apart from it")


def _all_down(laws: list[Law], time: float) -> float:
    def curve(clock: Clock) -> Array:
        return np.asarray(math.prod(law.state(clock, False).down for law in laws) + 0 * clock.times)

    with np.errstate(all="ignore"):
        return float(at_times(curve, with_inner(laws), np.array([time]))[0])


def _plan_of_sequences(block: BlockNode, plan: Structure) -> Structure | None:
    if settled := with_flags_settled(block, plan):
        note("exact", "events of probability 0 or 1 as constants")
    return settled.plan if settled else None


def _plan_for_likeliest(plan: Structure) -> Structure:
    """The cut sets that hold a flag which never fails come last, so a large tree does without them."""
    has_such_flags = any(flag.data.law.certainly_up for flag in plan.fixed_flags)
    return plan.with_flags if not has_such_flags or plan.with_flags.is_small else plan.with_failed_flags


def _ranking(down: dict[Module, float], laws: dict[Module, Law]) -> dict[Module, float]:
    """The chances by which sets are put in order. If one is unknown, all count alike, so the shortest come first."""
    unknown = [law for law in laws.values() if not law.quantified]
    if unknown and len(unknown) < len(down):
        warn("some events have no probability, so the shortest cut sets come first, and not the likeliest")
    return dict.fromkeys(down, 0.5) if unknown else down


def _cut_sets(plan: Structure) -> CutSets:
    note("exact", "zero-suppressed decision diagram")
    if not plan.modules.top.monotone:
        warn(
            "with NOT gates, a cut set is a minimal set of failures that brings the block down while all else works",
            "one more failure may bring it up again, and `probability` leaves out the units that must work",
        )
    return plan.cut_sets


def _owner(leaf: Expr) -> object:
    return owner_of(leaf.args[0].data if leaf.op == Op.VIEW else leaf.data)


def _part_of(block: DiagnosisMeasures, part: object) -> DiagnosisMeasures:
    inside = blocks_under([block])
    found = [inner for inner in inside if inner is part or (inner.claim and inner.claim.thing is part)]
    if isinstance(part, DiagnosisMeasures):
        found += [inner for inner in inside if inner is part.unconstrained]
    if isinstance(part, str):
        names = paths([block])
        found += [inner for inner in inside if names[inner] == part]
    if not found:
        raise RelangError(
            "`of` is not a part of this block", "give a unit or block in it, or its name in quotes", argument="of"
        )
    return found[0]


def _idle_units(block: DiagnosisMeasures, leaves: Iterable[Expr]) -> list[DiagnosisMeasures]:
    """Units that the structure turns out not to depend on."""
    ties = [node for node in walk([block.up_expr])[0] if node.op in (Op.RULE, Op.CREWS)]
    accounted = {
        *leaves,
        *(
            leaf
            for tie in ties
            for leaf in leaves_of(tie)
            if tie.op == Op.RULE or not isinstance(leaf.data, UnitNode) or leaf.data.law.recovers
        ),
    }
    owners = set(map(_owner, accounted))
    return [inner for inner in blocks_under([block]) if isinstance(inner, UnitNode) and inner not in owners]


def _with_one_leaf(block: BlockNode, part: BlockMeasures) -> Structure:
    leaf = Expr(Op.UNIT, (), Surrogate(OfStructure(part.plan), part))
    root = rewrite([block.up_expr], lambda node, _: leaf if node is part.up_expr else None)[0]
    name = namer([block])
    for shared in set(leaves_of(root)) & set(leaves_of(part.up_expr)):
        raise NoMethodError(f"{name(shared)} is used both in `of` and outside it", "ask about its units one by one")
    inside = set(leaves_of(part.up_expr))
    around, within = (
        sum(not inside.isdisjoint(leaves_of(group)) for tie in find_ties(one.up_expr, name)[1] for group in tie.groups)
        for one in (block, part)
    )
    if around > within:
        raise NoMethodError("`of` ages at the pace of the standby group that it is in", "ask about that whole group")
    return analysed(root, name)
