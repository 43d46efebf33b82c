"""Each family's scale, from its cumulative hazard at one time in the midst of the data.

The data fix that hazard almost whatever the shape is, where the scale may swing by many powers of ten. With it as a
coordinate, the long bent ridge of a heavily censored likelihood becomes a round hill, the same in any unit of time.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relang.inference.likelihood import Parameters
from relang.lifetimes import Family
from relang.solvers.numerics.special import log_one_minus_exp


class HazardAnchor(NamedTuple):
    family: type[Family]
    time: float
    step_at: float | None

    @property
    def name(self) -> str:
        return _SOLVERS[self.family.name][0]

    def coordinate(self, values: Parameters) -> float:
        return float(np.log(_cumulative(self.family, _own(values), self._age(values))))

    def value(self, x: float, values: Parameters) -> float:
        name, solve = _SOLVERS[self.family.name]
        return float(solve(self.family, _own(values) | {name: 1.0}, self._age(values), math.exp(x)))

    def _age(self, values: Parameters) -> float:
        if self.step_at is None or self.time <= self.step_at:
            return self.time
        return self.step_at + values["factor"] * (self.time - self.step_at)


def anchor_for(family: type[Family], time: float, step_at: float | None) -> HazardAnchor | None:
    return HazardAnchor(family, time, step_at) if family.name in _SOLVERS else None


def _own(values: Parameters) -> Parameters:
    return {name: value for name, value in values.items() if name != "factor"}


def _cumulative(family: type[Family], values: Parameters, t: float) -> float:
    return float(family(**values).H(np.array([t]))[0])


# Each of these is given parameters with 1 for the one that is sought, and finds where H(t) is `cumulative`.


def _multiplier(family: type[Family], values: Parameters, t: float, cumulative: float) -> float:
    return cumulative / _cumulative(family, values, t)


def _scale(family: type[Family], values: Parameters, t: float, cumulative: float) -> float:
    return t / float(family(**values).inverse(np.array([cumulative]))[0])


def _weibull_scale(family: type[Family], values: Parameters, t: float, cumulative: float) -> float:
    return (t - values.get("location", 0.0)) * math.pow(cumulative, -1 / values["shape"])


def _lognormal_mu(family: type[Family], values: Parameters, t: float, cumulative: float) -> float:
    from scipy.special import ndtri_exp

    return math.log(t) + values["sigma"] * float(ndtri_exp(-cumulative))


def _gamma_scale(family: type[Family], values: Parameters, t: float, cumulative: float) -> float:
    from scipy.special import gammainccinv, gammaincinv

    shape, failed = values["shape"], -math.expm1(-cumulative)
    log_x = (math.log(failed) + math.lgamma(shape + 1)) / shape  # the leading term, for an x that would underflow
    if log_x > -40:
        log_x = math.log(gammaincinv(shape, failed) if failed < 0.5 else gammainccinv(shape, math.exp(-cumulative)))
    return t * math.exp(-log_x / values.get("power", 1.0))


def _lindley_scale(family: type[Family], values: Parameters, t: float, cumulative: float) -> float:
    """Newton's method from above, on the convex H = rate·z + z - ln(1 + z) of the plain Lindley law."""
    rate = values["rate"]
    plain = -float(log_one_minus_exp(-log_one_minus_exp(np.array(cumulative)) / values["power"]))
    z = min(plain / rate, plain + math.sqrt(2 * plain))
    for _ in range(5):
        bend = z - math.log1p(z) if z > 1e-4 else z * z * (1 / 2 - z / 3 + z * z / 4)
        z -= (rate * z + bend - plain) / (rate + z / (1 + z))
    return t * rate / (z * (1 + rate))


_SOLVERS: dict[str, tuple[str, Callable[[type[Family], Parameters, float, float], float]]] = {
    "weibull": ("scale", _weibull_scale),
    "weibull3": ("scale", _weibull_scale),
    "modified_weibull": ("a", _multiplier),
    "gompertz": ("rate", _multiplier),
    "burr12": ("k", _multiplier),
    "chacko": ("lam", _multiplier),
    "inverse_weibull": ("scale", _scale),
    "loglogistic": ("scale", _scale),
    "exponentiated_weibull": ("scale", _scale),
    "lognormal": ("mu", _lognormal_mu),
    "gamma": ("scale", _gamma_scale),
    "generalized_gamma": ("scale", _gamma_scale),
    "generalized_lindley": ("scale", _lindley_scale),
}
