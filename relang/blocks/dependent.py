"""Blocks whose units depend on each other: standby, switching, repair crews and common causes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

from relang.basics import checks
from relang.basics.accuracy import warn
from relang.basics.dimensions import Numbers, Time
from relang.blocks.block import Block, BlockLike, Blocks, as_block
from relang.blocks.groups import Group, checked_count, distinct_members, kth_largest
from relang.blocks.unit import Unit
from relang.blocks.walks import blocks_under, full_name
from relang.engine.laws import Static
from relang.errors import RelangError
from relang.expressions.graph import Expr, at_least, const
from relang.lifetimes import Lifetime
from relang.lifetimes.derived import HazardShare
from relang.lifetimes.exponential import Exponential
from relang.lifetimes.weibull import Weibull
from relang.limits import require_within


class Standby(Group):
    """k slots, first held by the first k members. A `parallel` or `kofn` with switching is a hot one."""

    def __init__(
        self,
        kind: str,
        k: int,
        members: Sequence[Block],
        dormancy: float,
        switch: float,
        switching: float,
        pei: float,
        label: str | None,
        switch_back: bool = False,
    ) -> None:
        self.dormancy, self.switch, self.switching, self.switch_back = dormancy, switch, switching, switch_back
        super().__init__(kind, k, members, pei, label)

    def _build(self) -> None:
        self._slots = Expr("standby", tuple([member.up_expr for member in self.members]), self)
        self._on_paper = at_least(self.k, self._slots.args)
        plain = (self.dormancy == self.switch == 1 and not self.switching) or self.k == len(self.members)
        self.up_expr = self._on_paper if plain else self._slots

    def _performance(self, members: list[Expr]) -> Expr:
        capacities = {member.capacity if isinstance(member, Unit) else None for member in self.members}
        if self.kind == "standby" and len(capacities) == 1 and (capacity := capacities.pop()) is not None:
            return Expr("gated", (self.up_expr, const(self.k * capacity)))
        if self.kind == "standby" and self.k < len(members):
            members = [
                Expr("gated", (Expr("holds", (self._slots,), place), level)) for place, level in enumerate(members)
            ]
        return Expr("gated", (self.up_expr, Expr("add", tuple(members))))

    def _level(self, members: list[Expr]) -> Expr:
        """Nothing passes while a slot is being switched."""
        switching = Expr("and", (self._on_paper, Expr("not", (self.up_expr,))))
        return Expr("gated", (Expr("not", (switching,)), kth_largest(self.k, members)))


def standby(
    *members: Blocks,
    k: int = 1,
    dormancy: float = 0,
    switch: float = 1,
    switching: Time = 0,
    switch_back: bool = False,
    pei: float = 1,
    label: str | None = None,
) -> Block:
    """Up while k slots are held. The other members are spares, which age at the pace `dormancy`: 0 is cold, 1 hot.

    A spare that is called on fails on the spot with probability 1 - `switch`, and takes a mean time `switching` to
    come in. With `switch_back`, a repaired member takes its slot back from one that is listed after it.

    Example: mttf(standby(copies(unit(mtbf = 1000 h, mttr = 10 h), 2), switch = 0.99))
    """
    blocks = distinct_members("standby", members, may_repeat=False)
    if checks.fraction("switch", switch) != 1:
        for block in blocks:
            if not isinstance(block, Unit):
                raise RelangError(
                    f"`switch` must be 1 where a member is a whole block, as {full_name(block) or block.kind} is",
                    "put a unit(p = ...) for the switch in series with each spare",
                    argument="switch",
                )
    pace, delay = checks.fraction("dormancy", dormancy), checks.non_negative("switching", switching)
    return Standby("standby", checked_count(k, blocks), blocks, pace, switch, delay, pei, label, bool(switch_back))


class Crewed(Block):
    kind = "repaired_by"
    passes_levels = True

    def __init__(self, member: Block, crews: int, order: str) -> None:
        self.crews, self.order = crews, order
        self._assemble([member])

    def _tied(self, value: Expr) -> Expr:
        return Expr("crews", (value, self._served), self)

    def _build(self) -> None:
        # A unit takes up a crew even if the structure does not depend on it, as on a spur of a network.
        inside = [block for block in blocks_under(self.members) if isinstance(block, Unit | Standby)]
        self._served = Expr("all", tuple(block.up_expr for block in inside))
        self.up_expr = self._tied(self.members[0].up_expr)

    def _performance(self, members: list[Expr]) -> Expr:
        return self._tied(members[0])

    def _level(self, members: list[Expr]) -> Expr:
        return self._tied(members[0])


def repaired_by(b: BlockLike, crews: int = 1, order: str = "fcfs") -> Block:
    """The same block, with at most `crews` of its units under repair at once.

    They are served first come first served or, with order = "listed", those listed first pre-empt the others.

    Example: unavailability(repaired_by(kofn(28, copies(unit(mtbf = 1700 h, mttr = 10 h), 32)), crews = 2))
    """
    return Crewed(as_block(b), checks.whole("crews", crews, 1), checks.one_of("order", order, ("fcfs", "listed")))


def event_shares(size: int, model: str, factors: Sequence[float]) -> list[float]:
    """The share of a unit's failures that belongs to each one event of 1, 2, ... `size` units (Open-PSA)."""
    if model == "beta":
        return [1 - factors[0], *[0.0] * (size - 2), factors[0]]
    if model == "mgl":
        steps = [1.0, *factors, *[0.0] * size]
        of_order = [math.prod(steps[:order]) * (1 - steps[order]) for order in range(1, size + 1)]
    else:
        weights = [order * factor for order, factor in enumerate([*factors, *[0.0] * size][:size], 1)]
        of_order = [weight / sum(weights) for weight in weights]
    return [share / math.comb(size - 1, order) for order, share in enumerate(of_order)]


def common_events(size: int, shares: Sequence[float]) -> list[tuple[tuple[int, ...], float]]:
    """Each set of two or more units that can fail together, and its share."""
    orders = [order for order in range(2, size + 1) if shares[order - 1]]
    require_within("units", sum(order * math.comb(size, order) for order in orders), "this common-cause group")
    return [(some, shares[order - 1]) for order in orders for some in itertools.combinations(range(size), order)]


def common_cause(
    *units: Blocks, beta: float | None = None, alpha: Numbers | None = None, mgl: Numbers | None = None
) -> list[Block]:
    """A list of blocks, one for each of the alike units, that also fail together.

    With `beta`, that share of each unit's failures is one event that fails them all. `alpha` lists the alpha factors
    for 1, 2, ... units, and `mgl` the multiple Greek letters β, γ, ...

    Example: unreliability(parallel(common_cause(copies(exponential(1e-4), 2), beta = 0.1)), 1700)
    """
    given = {name: value for name, value in (("beta", beta), ("alpha", alpha), ("mgl", mgl)) if value is not None}
    if len(given) != 1:
        raise RelangError(
            "common_cause needs one of `beta`, `alpha` and `mgl`", "write common_cause(units, beta = 0.1)"
        )
    ((model, value),) = given.items()
    members = _alike_units(units)
    factors = [checks.fraction(model, factor) for factor in checks.flatten(value)]
    most = {"beta": 1, "alpha": len(members), "mgl": len(members) - 1}[model]
    if not 0 < len(factors) <= most:
        raise RelangError(
            f"`{model}` has {len(factors)} factors, but {len(members)} units allow {most}", argument=model
        )
    if model == "alpha" and abs(sum(factors) - 1) > 1e-3:  # published factors are rounded, and only their ratios count
        checks.distribution("`alpha`", factors, "alpha")
    if members[0].law.recovers and members[0].law.first_failure().constant_rate() is None:
        warn(
            "these units age and are renewed, so splitting their hazard makes them fail more often than they do alone",
            "for the long run, give them a constant rate with the same mean life",
        )
    shares = event_shares(len(members), model, factors)
    parts: list[list[Block]] = [[_share_of(member, shares[0])] for member in members]
    for some, share in common_events(len(members), shares):
        event = _share_of(members[0], share)
        event.capacity, event.cost, event.weight = math.inf, 0.0, 0.0
        event.label = "common cause of " + ", ".join(
            full_name(members[place]) or f"{members[place].copy_of or ''}#{place}" for place in some
        )
        for place in some:
            parts[place].append(event)
    forms: list[Block] = [
        Group("series", len(own), own, member.pei) for own, member in zip(parts, members, strict=True)
    ]
    for form, member in zip(forms, members, strict=True):
        form.claim = (member, form)
    return forms


def _alike_units(units: Blocks) -> list[Unit]:
    members = distinct_members("common_cause", units, may_repeat=False)
    if len(members) < 2:
        raise RelangError("common_cause needs at least two units", "write common_cause(copies(X, 2), beta = 0.1)")
    alike: list[Unit] = []
    for member in members:
        name, otherwise = full_name(member) or member, "put a shared unit in series with each"
        if not (isinstance(member, Unit) and (member.life or isinstance(member.law, Static))):
            raise RelangError(
                f"common_cause needs units with a life or a fixed probability, and {name} is not one",
                f"apply it to the units inside, or {otherwise}",
            )
        alike.append(member)
        if member.law.key() != alike[0].law.key():
            raise RelangError(
                f"common_cause needs units with one and the same law, repair and tests, and {name} differs",
                f"use copies(X, n), or {otherwise}",
            )
    return alike


def _share_of(unit: Unit, share: float) -> Unit:
    law = unit.law
    if isinstance(law, Static):
        part = unit.following(Static(law.up + (1 - share) * law.down, share * law.down), None, None)
    else:
        part = unit.with_life(_hazard_share(law.first_failure(), share))
    part.pei, part.label = 1.0, unit.label or full_name(unit)
    return part


def _hazard_share(life: Lifetime, share: float) -> Lifetime:
    rate = life.constant_rate() if share else 0.0
    if rate is None and isinstance(life, Weibull) and life.shape > 0.1:
        return Weibull(life.shape, life.scale * share ** (-1 / life.shape))
    return HazardShare(life, share) if rate is None else Exponential(share * rate)
