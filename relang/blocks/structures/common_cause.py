"""Units that fail together: each becomes a series of its own share of the failures and of the common events."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TypeVar

from relang.basics import checks
from relang.basics.accuracy import warn
from relang.basics.dimensions import Numbers
from relang.blocks.components.unit import Unit
from relang.blocks.core.block import Block, Blocks
from relang.blocks.core.naming import full_name
from relang.blocks.core.node import BlockNode, Claim
from relang.blocks.structures.gates import Group, GroupKind, distinct_members
from relang.engine.laws.base import Static
from relang.engine.laws.causes import RUN_TO_FAILURE
from relang.errors import RelangError
from relang.lifetimes import Lifetime
from relang.lifetimes.derived import HazardShare
from relang.lifetimes.exponential import Exponential
from relang.lifetimes.weibull import Weibull
from relang.limits import require_within


class _Form(Group):
    """What stands for a unit in a common-cause group. `label_of_unit` is its label, if no other has the same."""

    is_copy = False

    def __init__(self, unit: Unit, parts: Sequence[Block], label_of_unit: str | None) -> None:
        super().__init__(GroupKind.SERIES, len(parts), parts, unit.pei)
        self.unit, self.label_of_unit, self.claim = unit, label_of_unit, Claim(unit, self)

    def _rebind(self, original: Block, others: Mapping[Block, Block]) -> None:
        self.claim, self.is_copy = None, True

    def name_of_unit(self, prefix: str) -> str | None:
        """Names are given after the group is made, so this is worked out only when a result needs it."""
        if not self.is_copy and (name := full_name(self.unit)):
            return name
        name = self.unit.name or self.label_of_unit
        return prefix + name if name else None


class _OwnShare(Unit):
    """The failures that a unit has by itself."""

    def path_among(
        self, users: Sequence[BlockNode], path: Mapping[BlockNode, str], prefix: Mapping[BlockNode, str]
    ) -> str | None:
        if not users or not isinstance(form := users[0], _Form):
            return None
        if form.label_of_unit and not form.is_copy:
            return prefix[form] + form.label_of_unit
        return form.name_of_unit(prefix[form]) or f"{path[form]} alone"


class _CommonEvent(Unit):
    """The failures that some units have together."""

    units: Mapping[Unit, int]  # each with its place in the group

    def path_among(
        self, users: Sequence[BlockNode], path: Mapping[BlockNode, str], prefix: Mapping[BlockNode, str]
    ) -> str | None:
        known = {form.unit: form.name_of_unit(prefix[form]) or path[form] for form in users if isinstance(form, _Form)}
        names = [known.get(unit) or full_name(unit) or f"member {place}" for unit, place in self.units.items()]
        return "common cause of " + " + ".join(names)


Share = TypeVar("Share", _OwnShare, _CommonEvent)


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
    if members[0].law.recovers and members[0].life and members[0].life.constant_rate() is None:
        warn(
            "these units age and are renewed, so splitting their hazard makes them fail more often than they do alone",
            "for the long run, give them a constant rate with the same mean life",
        )
    shares = event_shares(len(members), model, factors)
    parts: list[list[Block]] = [[_share_of(member, shares[0], _OwnShare)] for member in members]
    for some, share in common_events(len(members), shares):
        event = _share_of(members[0], share, _CommonEvent)
        event.capacity, event.cost, event.weight = math.inf, 0.0, 0.0
        event.units = {members[place]: place for place in some}
        names = [name for unit in event.units if (name := full_name(unit))]
        event.label = "common cause of " + " + ".join(names) if len(names) == len(some) else "common cause"
        for place in some:
            parts[place].append(event)
    labels = Counter(member.label for member in members)
    return [
        _Form(member, own, member.label if labels[member.label] == 1 else None)
        for own, member in zip(parts, members, strict=True)
    ]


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
        if (policy := member.law.policy) != RUN_TO_FAILURE:
            keyword = "restoration" if policy.replace_at is None else "replace_at"
            raise RelangError(f"common_cause cannot split the hazard of {name}, which has `{keyword}`", otherwise)
        alike.append(member)
        if member.law.key() != alike[0].law.key():
            raise RelangError(
                f"common_cause needs units with one and the same law, repair and tests, and {name} differs",
                f"use copies(X, n), or {otherwise}",
            )
    return alike


def _share_of(unit: Unit, share: float, kind: type[Share]) -> Share:
    if isinstance(law := unit.law, Static):
        part = unit.following(Static(law.up + (1 - share) * law.down, share * law.down), None, None)
    else:
        assert unit.life is not None
        part = unit.with_life(_hazard_share(unit.life, share), _start_share(unit.initial_q, share))
    made = object.__new__(kind)
    vars(made).update(vars(part), pei=1.0, label=unit.label or full_name(unit))
    made._build()
    return made


def _start_share(initial_q: float, share: float) -> float:
    """Starting failed is a step of -ln(1 - q) in the cumulative hazard, and is shared out like the rest."""
    return float(share > 0) if initial_q == 1 else -math.expm1(share * math.log1p(-initial_q))


def _hazard_share(life: Lifetime, share: float) -> Lifetime:
    rate = life.constant_rate() if share else 0.0
    if rate is None and isinstance(life, Weibull) and life.shape > 0.1:
        return Weibull(life.shape, life.scale * share ** (-1 / life.shape))
    return HazardShare(life, share) if rate is None else Exponential(share * rate)
