"""The blocks that `common_cause` makes, and their names in results."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from relang.blocks.components.channel import Channel
from relang.blocks.components.unit import Unit
from relang.blocks.core.block import Block
from relang.blocks.core.naming import full_name
from relang.blocks.core.node import BlockNode, Claim
from relang.blocks.structures.dependent import Dependent
from relang.blocks.structures.gates import Group, GroupKind
from relang.engine.dynamic.shared_events import MEMBER
from relang.expressions.graph import Expr
from relang.expressions.operations import Op


class Form(Group):
    """What stands for a unit in a common-cause group: its own share first, and then the common events.

    `label_of_unit` is its label, if no other has the same.
    """

    is_copy = False

    def __init__(self, unit: Block, place: int, parts: Sequence[Block], label_of_unit: str | None) -> None:
        self.unit, self.place = unit, place
        super().__init__(GroupKind.SERIES, len(parts), parts, unit.pei)
        self.label_of_unit, self.claim = label_of_unit, Claim(unit, self)

    def _build(self) -> None:
        self.up_expr = Expr(Op.AND, tuple(map(self._is_spared_by, self.members)), MEMBER)

    def _is_spared_by(self, part: Block) -> Expr:
        return Expr(Op.HOLDS, (part.up_expr,), part.victims[self.place]) if isinstance(part, Shock) else part.up_expr

    def _performance(self, members: list[Expr]) -> Expr:
        return Expr(Op.GATED, (self.up_expr, members[0]))

    def _rebind(self, original: Block, others: Mapping[Block, Block]) -> None:
        self.claim, self.is_copy = None, True

    def name_of_unit(self, prefix: str) -> str | None:
        """Names are given after the group is made, so this is worked out only when a result needs it."""
        if not self.is_copy and (name := full_name(self.unit)):
            return name
        name = self.unit.name or self.label_of_unit
        return prefix + name if name else None


class Own(Block):
    """The failures that a unit has by itself."""

    def path_among(
        self, users: Sequence[BlockNode], path: Mapping[BlockNode, str], prefix: Mapping[BlockNode, str]
    ) -> str | None:
        if not users or not isinstance(form := users[0], Form):
            return None
        if form.label_of_unit and not form.is_copy:
            return prefix[form] + form.label_of_unit
        return form.name_of_unit(prefix[form]) or f"{path[form]} alone"


class Common(Block):
    """The failures that some units have together."""

    units: Mapping[Block, int]  # each with its place in the group
    mode: str | None = None  # if it is of one failure mode among several

    def path_among(
        self, users: Sequence[BlockNode], path: Mapping[BlockNode, str], prefix: Mapping[BlockNode, str]
    ) -> str | None:
        known = {form.unit: form.name_of_unit(prefix[form]) or path[form] for form in users if isinstance(form, Form)}
        names = [known.get(unit) or full_name(unit) or f"member {place}" for unit, place in self.units.items()]
        return "common cause of " + " + ".join(names) + (f" ({self.mode})" if self.mode else "")


class OwnUnit(Own, Unit): ...


class OwnChannel(Own, Channel): ...


class CommonUnit(Common, Unit): ...


class CommonChannel(Common, Channel): ...


class Shock(Common, Dependent[None]):
    """A common event that the units' tests find at different times. It has a member for each calendar of tests."""

    victims: Mapping[int, int]  # for each place in the group, its member

    @property
    def changes_with_time(self) -> bool:
        return True
