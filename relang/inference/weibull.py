"""The Weibull fit to exact and right-censored lives, by its profile likelihood."""

from __future__ import annotations

import math

import numpy as np

from relang.basics.dimensions import Array


def weibull_maximum(times: Array, counts: Array, failed: Array) -> tuple[float, float, float, Array] | None:
    """Shape, scale, log-likelihood and the covariance of their logarithms; None if the shape has no bound."""
    if not times.all():
        times, counts, failed = times[times > 0], counts[times > 0], failed[times > 0]
    longest = times.max()
    logs, weights = np.log(times / longest), counts * failed
    failures = weights.sum()
    centre = (weights * logs).sum() / failures
    if centre > -1e-12:
        return None
    shape, low, high = min(max(1.0, -1 / centre), 1e6), 0.0, math.inf
    for _ in range(200):
        terms = np.exp(shape * logs)
        terms *= counts
        total = terms.sum()
        terms *= logs
        mean = terms.sum() / total
        terms *= logs
        spread = terms.sum() / total - mean * mean
        # The score is 1/shape - (mean - centre); this form of it is nearly straight.
        excess = shape * (mean - centre) - 1
        step = excess / (mean - centre + shape * spread)
        if abs(step) < 1e-11 * shape:
            break
        low, high = (low, shape) if excess > 0 else (shape, high)
        shape = shape - step if low < shape - step < high else 2 * shape if high == math.inf else (low + high) / 2
    log_scale = math.log(total / failures) / shape
    loglik = failures * (math.log(shape / longest) - shape * log_scale + (shape - 1) * centre - 1)
    first, second = shape * (mean - log_scale), shape * shape * spread
    covariance = np.array([[1, first / shape], [first / shape, (1 + second + first * first) / shape**2]])
    return float(shape), float(longest * math.exp(log_scale)), float(loglik), covariance / (failures * (1 + second))
