"""Scales on which a probability or a positive number has no ends, and varies about evenly with the parameters."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array


class Scale(NamedTuple):
    name: str
    least: float
    most: float
    stretch: Callable[[float], float]
    shrink: Callable[[float], float]  # its inverse

    def holds(self, values: Array | float) -> bool:
        return not (np.less(values, self.least) | np.greater(values, self.most)).any()


@np.errstate(all="ignore")
def _logit(p: float) -> float:
    return float(np.log(p) - np.log1p(-p))


@np.errstate(all="ignore")
def _logistic(x: float) -> float:
    return float(np.exp(-np.logaddexp(0, -x)))


@np.errstate(all="ignore")
def _log(x: float) -> float:
    return float(np.log(x))


@np.errstate(all="ignore")
def _exp(x: float) -> float:
    return float(np.exp(x))


_NARROWEST_FIRST = (
    Scale("logit", 0.0, 1.0, _logit, _logistic),
    Scale("log", 0.0, math.inf, _log, _exp),
    Scale("plain", -math.inf, math.inf, float, float),
)


def scale_for(values: Array) -> Scale:
    """The narrowest that holds them all."""
    return next(scale for scale in _NARROWEST_FIRST if scale.holds(values))
