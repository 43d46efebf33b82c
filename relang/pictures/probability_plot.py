"""A fit on Weibull probability paper."""

from __future__ import annotations

import numpy as np

from relang.basics.dimensions import Array
from relang.inference.empirical import kaplan_meier
from relang.inference.lives import Fit
from relang.pictures.charts import Chart, Series

_Z = 1.959963984540054
_MOST_POINTS = 400
_CONTOUR_POINTS = 600


def _band(fit: Fit, times: Array) -> tuple[Array, Array]:
    """The profile-likelihood interval of H at each time: its least and most over a contour of the likelihood."""
    directions = np.random.default_rng(0).standard_normal((_CONTOUR_POINTS, fit.free))
    contour = _Z * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    curves = [fit.H(times), *(fit.with_values(values).H(times) for values in fit.draws(contour, 0.95) if values)]
    return np.nanmin(curves, axis=0), np.nanmax(curves, axis=0)


def probability_paper(fit: Fit) -> Chart:
    """The points lie midway up the Kaplan-Meier steps."""
    data = fit.data
    seen = np.concatenate([data.low, data.high])
    seen = seen[(seen > 0) & np.isfinite(seen)]
    times = np.geomspace(seen.min() / 1.2, seen.max() * 1.2, 120)

    with np.errstate(all="ignore"):
        share, low, high = (-np.expm1(-cumulative) for cumulative in (fit.H(times), *_band(fit, times)))
    series = [Series("fit, with its 95% band", times, share, "line", (low, high))]
    if not data.bracketed.any():
        steps = kaplan_meier(data)
        failed = 1 - (steps.reliability + np.append(1.0, steps.reliability[:-1])) / 2
        rows = np.unique(np.linspace(0, len(steps) - 1, _MOST_POINTS).round().astype(int))
        series.append(Series("failures", steps.time[rows], failed[rows], "points"))
    return Chart(str(fit.fitted), "time (h)", "share failed", series, "x", paper=True)
