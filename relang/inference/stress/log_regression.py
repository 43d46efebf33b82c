"""Regression of the logarithm of life on covariates, for exact and right-censored lives, with analytic derivatives.

The model is ln t + covariates @ slopes = centre + spread·z, where z has a standard law. Each such law here has a
log-concave density, so the likelihood is concave in (1, centre, slopes)/spread and has no peak but one (Burridge,
"A note on maximum likelihood estimation for regression models using grouped data").
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from relang.basics.dimensions import Array

_Terms: TypeAlias = tuple[Array, Array, Array]  # each life's log-likelihood in z, its slope, and minus its curvature
_MOST_STEPS = 60
_LEAST_SPREAD = 1e-4  # beside that of all the logarithms; below it the points may well lie on one line


class Regression(NamedTuple):
    spread: float
    centre: float
    slopes: Array
    loglik: float  # of the logarithms of the lives
    covariance: Array  # of ln(spread), the centre and the slopes


def _extreme_value(z: Array, failed: Array) -> _Terms:
    cumulative = np.exp(z)
    return failed * z - cumulative, failed - cumulative, cumulative


def _logistic(z: Array, failed: Array) -> _Terms:
    cumulative = np.logaddexp(0, z)
    share, times = np.exp(z - cumulative), 1.0 + failed
    return failed * z - times * cumulative, failed - times * share, times * share * np.exp(-cumulative)


def _normal(z: Array, failed: Array) -> _Terms:
    from scipy.special import log_ndtr

    heights, slopes, bends = -(z * z + math.log(2 * math.pi)) / 2, -z, np.ones(len(z))
    lasted = ~failed
    tails = log_ndtr(-z[lasted])
    hazards = np.exp(heights[lasted] - tails)
    heights[lasted], slopes[lasted], bends[lasted] = tails, -hazards, hazards * (hazards - z[lasted])
    return heights, slopes, bends


STANDARD_LAWS: dict[str, Callable[[Array, Array], _Terms]] = {
    "weibull": _extreme_value,
    "loglogistic": _logistic,
    "lognormal": _normal,
}


@np.errstate(all="ignore")
def log_regression(family: str, logs: Array, covariates: Array, counts: Array, failed: Array) -> Regression | None:
    """By Newton's method; None if it finds no maximum. `covariates` has a row for each life."""
    rows = np.vstack([logs, covariates.T])
    means, sizes = rows.mean(axis=1), rows.std(axis=1)
    if not sizes.all():
        return None
    design = np.vstack([(rows - means[:, None]) / sizes[:, None], np.ones(len(logs))])  # z = point @ design
    terms, failures = STANDARD_LAWS[family], float(counts @ failed)

    def survey(point: Array) -> tuple[float, Array, Array]:
        heights, slopes, bends = terms(point @ design, failed)
        slope, information = design @ (counts * slopes), design * (counts * bends) @ design.T
        slope[0] += failures / point[0]
        information[0, 0] += failures / point[0] ** 2
        return float(counts @ heights + failures * np.log(point[0] / sizes[0])), slope, information

    point = np.zeros(len(design))
    point[0] = min(1.0, 4 / abs(design[0]).max())
    height, slope, information = survey(point)
    for _ in range(_MOST_STEPS):
        try:
            step = np.linalg.solve(information, slope)
        except np.linalg.LinAlgError:
            return None
        if abs(step).max() < 1e-9 * abs(point).max():
            return _unscaled(point + step, height, np.linalg.inv(information), means, sizes)
        for share in 0.5 ** np.arange(30):
            if (found := survey(point + share * step))[0] >= height - 1e-13 * abs(height):
                break
        else:
            return None
        point, (height, slope, information) = point + share * step, found
        if point[0] > 1 / _LEAST_SPREAD:
            return None
    return None


def _unscaled(point: Array, height: float, covariance: Array, means: Array, sizes: Array) -> Regression:
    spread = sizes[0] / point[0]
    slopes = spread * point[1:-1] / sizes[1:]
    shift = means[1:] @ slopes - spread * point[-1]
    derivatives = np.zeros_like(covariance)  # of ln(spread), the centre and the slopes, by the point
    derivatives[:, 0] = -np.array([1, shift, *slopes]) / point[0]
    derivatives[1, 1:] = spread * np.append(means[1:] / sizes[1:], -1)
    derivatives[2:, 1:-1] = np.diag(spread / sizes[1:])
    return Regression(float(spread), float(means[0] + shift), slopes, height, derivatives @ covariance @ derivatives.T)
