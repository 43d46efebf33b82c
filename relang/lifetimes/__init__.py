"""Lifetime distributions. A family's class is also its constructor, under the family's own name."""

from collections.abc import Callable

from relang.lifetimes.base import Family, Lifetime
from relang.lifetimes.bathtub import Bathtub
from relang.lifetimes.beta import Beta
from relang.lifetimes.bounded import triangular, uniform
from relang.lifetimes.burr import Burr12, LogLogistic
from relang.lifetimes.chacko import Chacko
from relang.lifetimes.derived import Aged, StepStress, degradation
from relang.lifetimes.exponential import Exponential
from relang.lifetimes.exponentiated import ExponentiatedWeibull, GeneralizedLindley
from relang.lifetimes.fixed import Fixed
from relang.lifetimes.from_hazard import FromHazard
from relang.lifetimes.gamma import Erlang, Gamma, GeneralizedGamma
from relang.lifetimes.gompertz import Gompertz
from relang.lifetimes.inverse_weibull import InverseWeibull
from relang.lifetimes.lognormal import Lognormal
from relang.lifetimes.mixture import Mixture
from relang.lifetimes.modified_weibull import ModifiedWeibull
from relang.lifetimes.normal import normal
from relang.lifetimes.sums import Sum, sum_of
from relang.lifetimes.weibull import Weibull, Weibull3

FAMILIES: dict[str, type[Family]] = {
    family.name: family
    for family in (
        Exponential,
        Weibull,
        Weibull3,
        ModifiedWeibull,
        InverseWeibull,
        ExponentiatedWeibull,
        Burr12,
        Chacko,
        Bathtub,
        Lognormal,
        Gamma,
        GeneralizedGamma,
        GeneralizedLindley,
        LogLogistic,
        Gompertz,
        Fixed,
    )
}

# These are stated and not fitted. One whose parameters leave no spread is a `Fixed`.
STATED: dict[str, Callable[..., Lifetime]] = {
    "uniform": uniform,
    "triangular": triangular,
    "normal": normal,
    "erlang": Erlang,
}

__all__ = [
    "FAMILIES",
    "STATED",
    "Aged",
    "Beta",
    "Exponential",
    "Family",
    "FromHazard",
    "Lifetime",
    "Mixture",
    "StepStress",
    "Sum",
    "degradation",
    "sum_of",
]
