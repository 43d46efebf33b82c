"""What may be given where a lifetime is wanted."""

from __future__ import annotations

from typing import TypeAlias, TypeGuard

from relang.basics import checks
from relang.basics.fallback import not_simulated
from relang.lifetimes.base import Lifetime
from relang.lifetimes.fixed import Fixed
from relang.lifetimes.measures import LifeMeasures
from relang.lifetimes.scipy_law import FrozenLaw, ScipyLaw, is_frozen_law

LifeLike: TypeAlias = LifeMeasures | FrozenLaw  # a lifetime, a block (by its reliability) or a SciPy distribution


def is_lifetime(value: object) -> TypeGuard[Lifetime | FrozenLaw]:
    return isinstance(value, Lifetime) or is_frozen_law(value)


def as_lifetime(name: str, value: object) -> Lifetime:
    if isinstance(value, Lifetime):
        return value.lifetime()
    if isinstance(value, LifeMeasures):
        why = "a block that stands for a lifetime needs its whole curve, which simulation does not give"
        with not_simulated(why, "use a fit to its lives, as in fit(weibull, lifedata(sample(b, 10_000, seed = 1)))"):
            if isinstance(life := value.lifetime(), Lifetime):
                return life
    if is_frozen_law(value):
        return ScipyLaw(value)
    hint = f"write exponential(mean = {value:g}) or fixed({value:g})" if isinstance(value, int | float) else None
    hint = hint or getattr(value, "advice", None)
    raise checks.wrong(name, "a lifetime", value, hint)


def as_duration(name: str, value: object) -> Lifetime:
    """A distribution, or a fixed time."""
    if isinstance(value, LifeMeasures) or is_lifetime(value):
        return as_lifetime(name, value)
    return Fixed(checks.non_negative(name, value))
