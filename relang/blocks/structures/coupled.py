"""Active redundancy whose members affect each other: by a failure that is not covered, or by a shared load."""

from __future__ import annotations

from collections.abc import Sequence

from relang.blocks.core.block import Block
from relang.blocks.structures.dependent import with_spurs
from relang.blocks.structures.gates import Group, GroupKind, kth_largest
from relang.engine.dynamic.group_rules import Coverage, LoadSharing, SwitchedLoadSharing
from relang.engine.dynamic.rule import ruled
from relang.engine.dynamic.standby_rule import StandbyRule
from relang.engine.planned_stops import but_for_stops, has_stops
from relang.expressions.graph import Expr, at_least
from relang.expressions.operations import Op


class Coupled(Group):
    """A `parallel` or `kofn` with a coverage below 1 or a load exponent above 0."""

    def __init__(
        self,
        kind: GroupKind,
        k: int,
        members: Sequence[Block],
        switching: float,
        coverage: float,
        load_exponent: float,
        pei: float,
        label: str | None,
    ) -> None:
        self.switching, self.coverage, self.load_exponent = switching, coverage, load_exponent
        super().__init__(kind, k, members, pei, label)

    def _build(self) -> None:
        ups = tuple([member.up_expr for member in self.members])
        self._on_paper = at_least(self.k, ups)
        if self.coverage < 1 and has_stops(self._on_paper):  # a rule for each, so that no stop hides another's failure
            covered = [ruled(Coverage(0, self.coverage), [but_for_stops(up)], self) for up in ups]
            self.up_expr = Expr(Op.AND, (self._switched() if self._is_switched else self._voted(1.0), *covered))
        elif not self._is_switched:
            self.up_expr = self._voted(self.coverage)
        elif self.coverage < 1:
            self.up_expr = Expr(Op.AND, (self._switched(), ruled(Coverage(0, self.coverage), ups, self)))
        else:
            self.up_expr = self._switched()

    @property
    def _is_switched(self) -> bool:
        return bool(self.switching) and self.k < len(self.members)

    def _voted(self, coverage: float) -> Expr:
        if self.load_exponent and len(self.members) > 1:
            return ruled(LoadSharing(self.k, coverage, self.load_exponent), map(with_spurs, self.members), self)
        if coverage < 1 and self.k < len(self.members):
            return ruled(Coverage(self.k, coverage), self._on_paper.args, self)
        return self._on_paper

    def _switched(self) -> Expr:
        if not self.load_exponent:
            return ruled(StandbyRule(self.k, 1.0, 1.0, self.switching), self._on_paper.args, self)
        rule = SwitchedLoadSharing(self.k, 1.0, 1.0, self.switching, False, self.load_exponent)
        return ruled(rule, map(with_spurs, self.members), self)

    def _performance(self, members: list[Expr]) -> Expr:
        return Expr(Op.GATED, (self.up_expr, Expr(Op.ADD, tuple(members))))

    def _level(self, members: list[Expr]) -> Expr:
        """Nothing passes during a switchover, or after a failure that is not covered."""
        is_held_down = Expr(Op.AND, (self._on_paper, Expr(Op.NOT, (self.up_expr,))))
        return Expr(Op.GATED, (Expr(Op.NOT, (is_held_down,)), kth_largest(self.k, members)))
