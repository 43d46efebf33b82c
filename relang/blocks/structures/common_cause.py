"""Units that fail together: each becomes a series of its own share of the failures and of the common events."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

from relang.basics import checks
from relang.basics.accuracy import warn
from relang.basics.dimensions import Numbers
from relang.basics.draws import is_drawing
from relang.blocks.components import channel
from relang.blocks.components.channel import Channel, Coverage, Tests
from relang.blocks.components.unit import Unit, unit
from relang.blocks.core.block import Block, Blocks
from relang.blocks.core.naming import full_name
from relang.blocks.structures.common_cause_parts import (
    Common,
    CommonChannel,
    CommonUnit,
    Form,
    OwnChannel,
    OwnUnit,
    Shock,
)
from relang.blocks.structures.gates import distinct_members
from relang.engine.dynamic.shock_rule import ShockRule
from relang.engine.laws.base import Static
from relang.engine.laws.causes import RUN_TO_FAILURE
from relang.errors import RelangError
from relang.lifetimes.derived import hazard_share
from relang.lifetimes.fixed import is_instant
from relang.limits import require_within

_OTHERWISE = "put a shared unit in series with each"
_Kind = TypeVar("_Kind", bound=Block)


class _Member(NamedTuple):
    """A plain unit is its own whole."""

    block: Block
    place: int
    whole: Unit
    coverage: Coverage

    @property
    def tests(self) -> tuple[Tests | None, float, Tests | None]:
        covered = self.coverage.test_coverage
        return channel.proof_tests(self.whole), covered, self.tests_that_find(1.0)

    def tests_that_find(self, depth: float) -> Tests | None:
        """Undetected failures are ranked from 0 to 1, and a proof test finds those up to its coverage."""
        if depth <= self.coverage.test_coverage:
            return channel.proof_tests(self.whole)
        return channel.full_tests(self.whole, self.coverage)


class _Share(NamedTuple):
    """Of a unit's failures of each kind."""

    undetected: float
    detected: float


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
    *units: Blocks,
    beta: float | None = None,
    alpha: Numbers | None = None,
    mgl: Numbers | None = None,
    beta_detected: float | None = None,
) -> list[Block]:
    """A list of blocks, one for each of the alike units, that also fail together.

    With `beta`, that share of each unit's failures is one event that fails them all; `beta_detected` is the share of a
    safety channel's detected failures, if that is another. `alpha` lists the alpha factors for 1, 2, ... units, and
    `mgl` the multiple Greek letters β, γ, ... The units may differ in their tests, and each is restored by its own.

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
    if beta_detected is not None and model != "beta":
        hint = f"`{model}` applies to detected and undetected failures alike"
        raise RelangError("`beta_detected` needs a `beta`", hint, argument="beta_detected")
    of_detected = factors if beta_detected is None else [checks.fraction("beta_detected", beta_detected)]
    if len(members) == 1:
        return [members[0].block]
    _check_factors(members, model, factors)
    first = members[0]
    if first.whole.law.recovers and first.whole.life and first.whole.life.constant_rate() is None:
        warn(
            "these units age and are renewed, so splitting their hazard makes them fail more often than they do alone",
            "for the long run, give them a constant rate with the same mean life",
        )
    shares = list(map(_Share, *(event_shares(len(members), model, some) for some in (factors, of_detected))))
    parts = [[_own_share(member, shares[0])] for member in members]
    for some, _ in common_events(len(members), [_of_all_failures(first, share) for share in shares]):
        for event in _shared_by([members[place] for place in some], shares[len(some) - 1]):
            for place in some:
                parts[place].append(event)
    labels = Counter(member.block.label for member in members)
    return [
        Form(member.block, member.place, own, member.block.label if labels[member.block.label] == 1 else None)
        for own, member in zip(parts, members, strict=True)
    ]


def _check_factors(members: Sequence[_Member], model: str, factors: Sequence[float]) -> None:
    most = {"beta": 1, "alpha": len(members), "mgl": len(members) - 1}[model]
    if not 0 < len(factors) <= most:
        raise RelangError(
            f"`{model}` has {len(factors)} factors, but {len(members)} units allow {most}", argument=model
        )
    # Published factors are rounded, and drawn ones vary; only their ratios count.
    if model == "alpha" and not is_drawing() and abs(sum(factors) - 1) > 1e-3:
        checks.distribution("`alpha`", factors, "alpha")
    if model == "alpha" and _differ_in_tests(members):
        message = "the shares that `alpha` gives hold only for units that are tested together"
        raise RelangError(message, "give `mgl` or `beta`, which do not depend on the tests", argument="alpha")


def _alike_units(units: Blocks) -> list[_Member]:
    members: list[_Member] = []
    for place, block in enumerate(distinct_members("common_cause", units, may_repeat=False)):
        name = full_name(block) or block
        whole, coverage = (block.whole, block.coverage) if isinstance(block, Channel) else (block, Coverage())
        if not (isinstance(whole, Unit) and (whole.life or isinstance(whole.law, Static))):
            raise RelangError(
                f"common_cause needs units with a life or a fixed probability, and {name} is not one",
                f"apply it to the units inside, or {_OTHERWISE}",
            )
        if (policy := whole.law.policy) != RUN_TO_FAILURE:
            keyword = "restoration" if policy.replace_at is None else "replace_at"
            raise RelangError(f"common_cause cannot split the hazard of {name}, which has `{keyword}`", _OTHERWISE)
        members.append(_Member(block, place, whole, coverage))
        if _but_for_tests(members[-1]) != _but_for_tests(members[0]):
            raise RelangError(
                f"common_cause needs units with one and the same law and repair, and {name} differs",
                f"only the times and the coverage of their tests may; use copies(X, n), or {_OTHERWISE}",
            )
    return members


def _but_for_tests(member: _Member) -> object:
    whole = member.whole
    if not (whole.life and whole.law.period):
        return whole.law.key(), member.coverage.detected
    repair = whole.repair.key() if whole.repair and not is_instant(whole.repair) else None
    return whole.life.key(), repair, member.coverage.detected


def _differ_in_tests(members: Sequence[_Member]) -> bool:
    return bool(members[0].whole.law.period) and len({member.tests for member in members}) > 1


def _of_all_failures(member: _Member, share: _Share) -> float:
    return member.coverage.detected * share.detected + (1 - member.coverage.detected) * share.undetected


def _own_share(member: _Member, share: _Share) -> Block:
    part = _thinned(member, share)
    part.label = member.block.label or full_name(member.block)
    if isinstance(member.block, Channel):
        return OwnChannel(part, _coverage_of(member, share), unit)
    return _as(OwnUnit, part)


def _shared_by(members: Sequence[_Member], share: _Share) -> Iterator[Block]:
    names = [name for member in members if (name := full_name(member.block))]
    for event in _found_apart(members, share) if _differ_in_tests(members) else [_one_event(members, share)]:
        event.units = {member.block: member.place for member in members}
        event.label = "common cause of " + " + ".join(names) if len(names) == len(members) else "common cause"
        yield event


def _one_event(members: Sequence[_Member], share: _Share) -> Common:
    """It is tested and repaired as the units are."""
    first = members[0]
    part = _thinned(first, share)
    part.capacity, part.cost, part.weight, part.repair_cost = math.inf, 0.0, 0.0, _repair_cost(members)
    if isinstance(first.block, Channel):
        return CommonChannel(part, _coverage_of(first, share), unit)
    return _as(CommonUnit, part)


def _found_apart(members: Sequence[_Member], share: _Share) -> Iterator[Common]:
    """An event for the detected failures, and one for each layer of the others that the same tests find."""
    life, detected = members[0].whole.life, members[0].coverage.detected
    assert life is not None
    if detected and share.detected:
        (its_one_mode,) = _one_event(members, share._replace(undetected=0.0)).members
        yield _as(CommonUnit, its_one_mode)
    depths = sorted({0.0, 1.0, *(member.coverage.test_coverage for member in members)})
    for above, depth in itertools.pairwise(depths):
        if not (layer := (1 - detected) * share.undetected * (depth - above)):
            continue
        by_tests: dict[Tests | None, list[_Member]] = {}
        for member in members:
            by_tests.setdefault(member.tests_that_find(depth), []).append(member)
        shocks = hazard_share(life, layer)
        victims = [
            unit(rate=0, repair_cost=_repair_cost(some), **channel.hidden_until(some[0].whole, tests))
            for tests, some in by_tests.items()
        ]
        event: Common
        if len(victims) == 1:
            event = _as(CommonUnit, victims[0].with_life(shocks))
        else:
            event = Shock("common_cause", ShockRule(shocks.key(), shocks), victims)
            event.victims = {member.place: i for i, some in enumerate(by_tests.values()) for member in some}
        if any(isinstance(member.block, Channel) for member in members):
            is_missed = any(depth > member.coverage.test_coverage for member in members)
            event.mode = channel.MISSED if is_missed else channel.TESTED
        yield event


def _repair_cost(members: Sequence[_Member]) -> float:
    return math.fsum(member.whole.repair_cost for member in members)


def _thinned(member: _Member, share: _Share) -> Unit:
    """The member's whole, with only that share of its failures."""
    whole, kept = member.whole, _of_all_failures(member, share)
    if isinstance(law := whole.law, Static):
        part = whole.following(Static(law.up + (1 - kept) * law.down, kept * law.down), None, None)
    else:
        assert whole.life is not None
        part = whole.with_life(hazard_share(whole.life, kept), _start_share(whole.initial_q, kept))
    part.pei = 1.0
    return part


def _coverage_of(member: _Member, share: _Share) -> Coverage:
    if not (kept := _of_all_failures(member, share)):
        return member.coverage
    return member.coverage._replace(detected=member.coverage.detected * share.detected / kept)


def _as(kind: type[_Kind], part: Block) -> _Kind:
    made = object.__new__(kind)
    vars(made).update(vars(part))
    made._build()
    return made


def _start_share(initial_q: float, share: float) -> float:
    """Starting failed is a step of -ln(1 - q) in the cumulative hazard, and is shared out like the rest."""
    return float(share > 0) if initial_q == 1 else -math.expm1(share * math.log1p(-initial_q))
