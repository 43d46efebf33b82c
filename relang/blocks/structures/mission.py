"""Missions whose phases each need a block of their own."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, TypeAlias

from relang.basics import checks
from relang.basics.arguments import OneOrMore
from relang.basics.dimensions import PowerOfTime, Time
from relang.blocks.components.coerce import as_block
from relang.blocks.core.block import Block, BlockLike
from relang.blocks.core.naming import full_name, namer, paths
from relang.blocks.core.node import SourceNode, blocks_under
from relang.blocks.structures.common_cause_parts import Form
from relang.blocks.structures.dependent import Dependent, in_service
from relang.engine.dynamic.dependent_groups import leaves_of
from relang.engine.dynamic.mission_groups import check_groups, with_groups_merged
from relang.engine.dynamic.mission_rule import MissionRule, Progress
from relang.engine.dynamic.phase_rules import with_rules_in_common
from relang.engine.planned_stops import is_stop
from relang.errors import RelangError
from relang.expressions.graph import TRUE, Expr
from relang.expressions.operations import Op

Stress: TypeAlias = Annotated[float | Mapping[Any, float], PowerOfTime(0)]  # the keys are blocks, or tuples of them


class Phase:
    """One step of a mission. Its `stress` is a number, or one for some of the units."""

    noun = "a phase"
    advice = "put it in a mission: phased(phase(...), phase(...))"

    def __init__(self, duration: float, block: Block, stress: float | dict[Block, float], label: str | None) -> None:
        self.duration, self.block, self.stress, self.label = duration, block, stress, label

    def over(self, others: Mapping[Block, Block]) -> Phase:
        """The same phase with these blocks in place of its own."""
        stress = self.stress
        if isinstance(stress, dict):
            stress = {others.get(unit, unit): factor for unit, factor in stress.items()}
        return Phase(self.duration, others.get(self.block, self.block), stress, self.label)

    def __repr__(self) -> str:
        return f"phase({self.duration:g}, {self.block.name or self.block.kind})"


class Mission(Dependent[Progress]):
    """Its members are the blocks of its phases, and it performs what the current one does."""

    kind = "phased"
    rule: MissionRule

    def __init__(self, phases: Sequence[Phase], label: str | None) -> None:
        self.phases = tuple(phases)
        self._assemble([one.block for one in phases], label=label)
        self.mission_end = self.rule.instants[-1]

    def _rebind(self, original: Block, others: Mapping[Block, Block]) -> None:
        super()._rebind(original, others)
        self.phases = tuple(one.over(others) for one in self.phases)

    def _build(self) -> None:
        stressed = self._leaves_by_stress()
        self.rule = MissionRule(tuple(one.duration for one in self.phases), tuple(stressed))
        blocks = with_groups_merged([member.up_expr for member in self.members])
        self.up_expr = Expr(Op.RULE, (*blocks, *(Expr(Op.OR, (TRUE, *some)) for some in stressed.values())), self)

    def _leaves_by_stress(self) -> dict[tuple[float, ...], list[Expr]]:
        """Those that are not left as they are, by their stress in each phase."""
        if all(one.stress in (1, {}) for one in self.phases):
            return {}
        found: dict[tuple[float, ...], list[Expr]] = {}
        forms = [block for block in blocks_under(self.members) if isinstance(block, Form)]
        stresses = {part: self._stress_on(part) for part in _own_parts(self.members)}
        telling = set()  # these tell the stress on their shared events, even if they have no failures of their own
        for form in forms:
            own = _parts(form.members[:1])[0]
            for part in _parts(form.members[1:]):
                stresses[part] = tuple(map(max, stresses.get(part, stresses[own]), stresses[own]))
            if any(block.changes_with_time for block in blocks_under(form.members[1:])):
                telling.add(own)
        for part, stress in stresses.items():
            if set(stress) != {1.0} and (leaves := [part.up_expr] if part in telling else _ageing_leaves(part)):
                found.setdefault(stress, []).extend(leaves)
        return found

    def _stress_on(self, part: Block) -> tuple[float, ...]:
        factors = [one.stress.get(part, 1.0) if isinstance(one.stress, dict) else one.stress for one in self.phases]
        return tuple(factor if one.duration else 1.0 for factor, one in zip(factors, self.phases, strict=True))

    def _performance(self, members: list[Expr]) -> Expr:
        levels = with_groups_merged([*(member.up_expr for member in self.members), *members])[len(members) :]
        return Expr(Op.GATED, (self.up_expr, Expr(Op.ADD, tuple(in_service(self.up_expr, levels)))))


def outside_missions(blocks: Sequence[Block]) -> list[Block]:
    """Those under these blocks. A mission speaks for the groups in it, since it merges those that are written twice."""
    return blocks_under(blocks, lambda block: () if isinstance(block, Mission) else block.members)


def _parts(blocks: Sequence[Block]) -> list[Block]:
    return [block for block in blocks_under(blocks) if not block.members]


def _own_parts(blocks: Sequence[Block]) -> list[Block]:
    """Without the events of common causes, each of which has the highest stress of its members."""
    inside = blocks_under(blocks, lambda block: block.members[: 1 if isinstance(block, Form) else None])
    return [block for block in inside if not block.members]


def _ageing_leaves(part: Block) -> list[Expr]:
    if not isinstance(part, SourceNode):
        units = [leaf for leaf in leaves_of(part.up_expr) if leaf.op is Op.UNIT]
        return [unit for unit in units if not (unit.data.law.timeless or is_stop(unit))]
    chain = part.source.data.process.chain
    if not chain.has_cycles:
        return [part.source] if chain.rates.size else []
    raise RelangError(
        f"`stress` cannot tell the failures of the chain {paths([part])[part]} from its repairs",
        "give the stress as a map that leaves the chain out, as in stress = {pump: 2}",
        argument="stress",
    )


def phase(duration: Time, block: BlockLike, stress: Stress = 1, label: str | None = None) -> Phase:
    """A step of a `phased` mission, throughout which `block` must be up. With a `duration` of 0 it is a demand.

    Meanwhile all the mission's units age `stress` times as fast, and keep their age after; repair is no faster. A map
    from blocks to numbers sets the pace of their units alone.

    Example: reliability(phased(phase(10 h, unit(mttf = 1000 h), stress = 3, label = "climb")))
    """
    if label is not None and not isinstance(label, str):
        raise checks.wrong("label", "text", label)
    if isinstance(duration, Block):
        raise checks.wrong("duration", "a time", duration, "write phase(duration, block)")
    length, needed = checks.non_negative("duration", duration), as_block(block, "block")
    if needed.mission_end is not None:
        raise RelangError(
            "the `block` of a phase cannot hold a mission", "list that mission's phases in this one", argument="block"
        )
    factors = _by_unit(stress) if isinstance(stress, Mapping) else checks.non_negative("stress", stress)
    return Phase(length, needed, factors, label)


def _by_unit(stress: Mapping[Any, float]) -> dict[Block, float]:
    found: dict[Block, float] = {}
    for key, given in stress.items():
        factor, blocks = checks.non_negative("stress", given), checks.flatten(key)
        for block in blocks:
            if not isinstance(block, Block):
                hint = "name the units, and write stress = {pump: 2}"
                raise RelangError(f"`stress` lists blocks, not {checks.describe(block)}", hint, argument="stress")
        for part in _own_parts(blocks):
            if found.setdefault(part, factor) != factor:
                raise RelangError(
                    f"`stress` gives {paths(blocks)[part]} both {found[part]:g} and {factor:g}",
                    "list blocks that share no unit, or the units themselves",
                    argument="stress",
                )
    return found


def phased(*phases: OneOrMore[Phase], label: str | None = None) -> Mission:
    """A mission, which fails for good at the first moment at which the block of the current phase is down.

    A unit is one thing in all phases: it ages in each, and is repaired if it has a repair. Without `t`, a measure is
    taken at the end of the mission.

    Example: unreliability(phased(phase(0, unit(q = 0.01)), phase(24 h, unit(mttf = 1000 h))))
    """
    steps = checks.flatten(phases)
    if not steps:
        raise RelangError("a mission needs at least one phase", "write phased(phase(2 h, A), phase(8 h, B))")
    for step in steps:
        if not isinstance(step, Phase):
            raise checks.wrong("phases", "made by `phase`", step, "write phased(phase(2 h, A), phase(8 h, B))")
    if math.isinf(sum(step.duration for step in steps)):
        raise RelangError("the `duration`s of this mission add up to no finite time", "check their units")
    listed = [part for step in steps if isinstance(step.stress, dict) for part in step.stress]
    own = set(_parts([step.block for step in steps])) if listed else set()
    for part in (part for part in listed if part not in own):
        hint = "list only units that some phase uses; copies(...) makes new units at each call"
        raise RelangError(f"`stress` lists {paths([part])[part]}, which is no part of this mission", hint)
    _check_unrepaired_forms([step.block for step in steps])
    mission = Mission(steps, label)
    name = namer([mission])
    check_groups(with_rules_in_common(mission.up_expr, name).args[: len(steps)], name)
    return mission


def _check_unrepaired_forms(blocks: Sequence[Block]) -> None:
    """A unit is one thing in all phases, and `without_repair` makes another."""
    seen: dict[Block, Block] = {}
    for part in _parts(blocks):
        unit = part.unrepaired_form_of or part
        if seen.setdefault(unit, part) is not part:
            raise RelangError(
                f"without_repair makes a separate unit, so this mission holds {full_name(unit) or 'one unit'} twice",
                "put it around the whole mission: without_repair(phased(...)); for separate units, use copies(...)",
            )
