"""Which law a unit has under a policy of maintenance."""

from __future__ import annotations

import math

from relang.engine.laws.base import Law
from relang.engine.laws.causes import RUN_TO_FAILURE, Policy
from relang.engine.laws.maintained import Maintained
from relang.engine.laws.serviced import AgeReplaced, PartlyRestored, PatchedUntilReplaced, ReplacedUntilItFails
from relang.lifetimes import Lifetime
from relang.lifetimes.replaced import hazard_by


def law_under(
    policy: Policy, life: Lifetime, repair: Lifetime | None, tests: tuple[float, float] | None, plain: Law
) -> Law:
    """`tests` are a period and the first. `plain` is a law of its own that it would have without the policy."""
    policy = _in_effect(policy, life, bool(repair or tests))
    if policy == RUN_TO_FAILURE:
        return plain
    law = Maintained(life, repair, policy, *tests) if tests else _kind(policy, repair)(life, repair, policy)
    if life.constant_rate() and policy.replace_time is None:
        plain.policy, plain.with_replacements = policy, law  # they change nothing but the bill
        return plain
    return law


def _in_effect(policy: Policy, life: Lifetime, is_repaired: bool) -> Policy:
    """Without what makes no difference."""
    limit, stop, restoration = policy
    if limit is not None and (limit == math.inf or math.isinf(hazard_by(life, limit))):
        limit = stop = None  # no life gets that far
    if not is_repaired or (life.constant_rate() is not None if limit is None else not hazard_by(life, limit)):
        restoration = 1.0
    return Policy(limit, stop, restoration)


def _kind(policy: Policy, repair: Lifetime | None) -> type[Maintained]:
    if policy.restoration == 1:
        return AgeReplaced if repair or policy.replace_time else ReplacedUntilItFails
    return PartlyRestored if policy.restoration or policy.replace_at is None else PatchedUntilReplaced
