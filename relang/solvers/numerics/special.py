"""Special functions that keep their relative precision in both tails."""

from __future__ import annotations

import math

import numpy as np

from relang.basics.dimensions import Array

SMALLEST_SAFE = 1e-280


def log_one_minus_exp(x: Array) -> Array:
    """ln(1 - exp(-x)) for x >= 0."""
    return np.where(x < 0.693, np.log(-np.expm1(-x)), np.log1p(-np.exp(-x)))


def log_of_pair(value: Array, complement: Array) -> Array:
    """ln(value), given also 1 - value."""
    return np.where(value < 0.5, np.log(value), np.log1p(-np.minimum(complement, 1.0)))


def probability_between(before: Array, after: Array) -> Array:
    """Of a life that ends between two times, given its cumulative hazard at each."""
    return np.where(np.isinf(before), 0.0, np.exp(-before) * -np.expm1(np.minimum(before - after, 0.0)))


def x_minus_log1p(x: Array) -> Array:
    series = x * x * np.polyval([(-1) ** n / (n + 2) for n in range(9, -1, -1)], x)
    return np.where(x < 0.02, series, x - np.log1p(x))


def gamma_function(x: float) -> float:
    return math.gamma(x) if x < 171 else math.inf


def log_gamma_excess(x: float) -> float:
    """ln Γ(1 + 2x) - 2 ln Γ(1 + x), by its series where the two would cancel."""
    if abs(x) > 3e-3:
        return math.lgamma(1 + 2 * x) - 2 * math.lgamma(1 + x)
    zeta = [1.6449340668482264, 1.2020569031595942, 1.0823232337111381, 1.03692775514337, 1.0173430619844492]
    return sum(z * (2.0**n - 2) / n * (-x) ** n for n, z in enumerate(zeta, 2))


def log_lower_gamma(shape: float, x: Array) -> Array:
    """ln P(shape, x), the regularised incomplete gamma function."""
    from scipy import special

    lower = special.gammainc(shape, x)
    logs = log_of_pair(lower, special.gammaincc(shape, x))
    if (deep := lower < SMALLEST_SAFE).any():
        z = x[deep]
        logs[deep] = shape * np.log(z) - z - special.gammaln(shape + 1) + np.log(special.hyp1f1(1, shape + 1, z))
    return logs


def log_upper_gamma(shape: float, x: Array) -> tuple[Array, Array]:
    """ln Q(shape, x), and the hazard of the gamma distribution of scale 1."""
    from scipy import special

    upper = special.gammaincc(shape, x)
    logs = log_of_pair(upper, special.gammainc(shape, x))
    log_density = special.xlogy(shape - 1, x) - x - special.gammaln(shape)
    hazard = np.exp(log_density - logs)
    if (deep := upper < SMALLEST_SAFE).any():
        z = np.minimum(x[deep], 1e300)
        fraction = z.copy()  # Legendre's continued fraction, which is quick this far out
        for n in range(40, 0, -1):
            fraction = z + 2 * n - 1 - shape - n * (n - shape) / fraction
        hazard[deep] = fraction / z
        logs[deep] = (shape - 1) * np.log(z) - x[deep] - special.gammaln(shape) - np.log(fraction / z)
    return logs, hazard


def log_poisson(count: Array, mean: Array) -> Array:
    """ln P(N = count). For a large count the usual terms cancel, so it takes the saddle-point form (Loader)."""
    from scipy.special import gammaln, xlogy

    large = np.maximum(count, 1e4)
    excess = (mean - large) / large
    with np.errstate(divide="ignore", invalid="ignore"):
        by_saddle_point = large * (np.log1p(excess) - excess) - np.log(2 * np.pi * large) / 2 - 1 / (12 * large)
    return np.asarray(np.where(count < 1e4, xlogy(count, mean) - mean - gammaln(count + 1), by_saddle_point))
