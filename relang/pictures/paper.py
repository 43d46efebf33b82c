"""A fit on Weibull probability paper."""

from __future__ import annotations

import numpy as np

from relang.basics.dimensions import Array
from relang.inference.empirical import kaplan_meier
from relang.inference.lives import Fit
from relang.pictures.charts import Chart, Series

_Z = 1.959963984540054
_MOST_POINTS = 400


def probability_paper(fit: Fit) -> Chart:
    """The band is pointwise, by the delta method on ln H. The points lie midway up the Kaplan-Meier steps."""
    data = fit.data
    seen = np.concatenate([data.low, data.high])
    seen = seen[(seen > 0) & np.isfinite(seen)]
    times = np.geomspace(seen.min() / 1.2, seen.max() * 1.2, 120)

    def log_hazard(normals: Array) -> Array:
        return np.asarray(np.log(fit.drawn(normals).H(times)))

    with np.errstate(all="ignore"):
        size = len(fit.maximum.covariance)
        slopes = [(log_hazard(step) - log_hazard(-step)) / 2e-3 for step in 1e-3 * np.eye(size)]
        middle, spread = np.log(fit.H(times)), np.sqrt(sum(slope**2 for slope in slopes))
        share, low, high = (-np.expm1(-np.exp(middle + side * _Z * spread)) for side in (0, -1, 1))
    series = [Series("fit, with its 95% band", times, share, "line", (low, high))]
    if not data.bracketed.any():
        steps = kaplan_meier(data)
        failed = 1 - (steps.reliability + np.append(1.0, steps.reliability[:-1])) / 2
        rows = np.unique(np.linspace(0, len(steps) - 1, _MOST_POINTS).round().astype(int))
        series.append(Series("failures", steps.time[rows], failed[rows], "points"))
    return Chart(str(fit.fitted), "time (h)", "share failed", series, "x", paper=True)
