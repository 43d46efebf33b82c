"""Probability papers: the scales of time and of the share failed on which a family is a straight line."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.lifetimes import Family


class Paper(NamedTuple):
    """A member of the family is the line across(t) = centre + spread·up(F(t))."""

    name: str
    up: Callable[[Array], Array]  # the height of a share failed
    share: Callable[[Array], Array]  # the share failed at a height
    logarithmic: bool = True  # or else time is drawn as it is
    origin: float = 0.0  # the age from which time is counted

    def across(self, t: Array) -> Array:
        return np.log(t - self.origin) if self.logarithmic else t - self.origin

    def time(self, across: Array) -> Array:
        return self.origin + (np.exp(across) if self.logarithmic else across)


def _hazard(share: Array) -> Array:
    return -np.log1p(-share)


def _share_of_hazard(height: Array) -> Array:
    return -np.expm1(-height)


def _log_hazard(share: Array) -> Array:
    return np.log(_hazard(share))


def _share_of_log_hazard(height: Array) -> Array:
    return _share_of_hazard(np.exp(height))


def _probit(share: Array) -> Array:
    from scipy.special import ndtri

    return np.asarray(ndtri(share))


def _share_of_probit(height: Array) -> Array:
    from scipy.special import ndtr

    return np.asarray(ndtr(height))


def _logit(share: Array) -> Array:
    return np.asarray(np.log(share) - np.log1p(-share))


def _share_of_logit(height: Array) -> Array:
    return np.exp(-np.logaddexp(0, -height))


def _gumbel(share: Array) -> Array:
    return -np.log(-np.log(share))


def _share_of_gumbel(height: Array) -> Array:
    return np.exp(-np.exp(-height))


WEIBULL_PAPER = Paper("Weibull", _log_hazard, _share_of_log_hazard)
PAPERS: dict[str, Paper] = {
    "exponential": Paper("exponential", _hazard, _share_of_hazard, logarithmic=False),
    "weibull": WEIBULL_PAPER,
    "weibull3": WEIBULL_PAPER,  # once its `origin` is the location
    "lognormal": Paper("lognormal", _probit, _share_of_probit),
    "loglogistic": Paper("log-logistic", _logit, _share_of_logit),
    "inverse_weibull": Paper("Fréchet", _gumbel, _share_of_gumbel),
}


def paper_of(life: Family) -> Paper | None:
    """None for a family whose paper would change with its shape."""
    paper = PAPERS.get(life.name)
    return paper and paper._replace(origin=life.arguments().get("location", 0.0))


class LineParameter(NamedTuple):
    """The parameter of a family that sets the centre, or the spread, of its line."""

    name: str
    to_line: Callable[[float], float]
    from_line: Callable[[float], float]


def _reciprocal(value: float) -> float:
    return 1 / value


_SCALE_AND_SHAPE = LineParameter("scale", math.log, math.exp), LineParameter("shape", _reciprocal, _reciprocal)

# The centre and the spread of each family in PAPERS. A line with no centre passes through the origin.
LINES: dict[str, tuple[LineParameter | None, LineParameter]] = {
    "exponential": (None, LineParameter("rate", _reciprocal, _reciprocal)),
    "lognormal": (LineParameter("mu", float, float), LineParameter("sigma", float, float)),
    **dict.fromkeys(("weibull", "weibull3", "loglogistic", "inverse_weibull"), _SCALE_AND_SHAPE),
}
