"""Burn-in and age replacement."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import note
from relang.basics.dimensions import Amount, Array, Time
from relang.basics.results import Record
from relang.errors import RelangError
from relang.lifetimes.base import Lifetime
from relang.lifetimes.coerce import LifeLike, as_lifetime
from relang.lifetimes.integrals import LONGEST, even_quantiles
from relang.solvers.numerics.quadrature import integrate_up_to

_NO_GAIN = 1e-9
Curve = Callable[[Array], Array]


def _ages(life: Lifetime, shift: float = 0.0) -> Array:
    """A grid over all the ages that matter, with each kink and the instant before it."""
    marks = np.clip(life.inverse(life.H(np.zeros(1)) + np.array([1e-13, 1e-3, 40.0])), 1 / LONGEST, LONGEST)
    kinks = np.subtract.outer(life.breakpoints(marks[2] + shift), [0, shift]).ravel()
    modes = np.subtract.outer(even_quantiles(life, 500), [0, shift]).ravel()  # however narrow
    grids = np.geomspace(marks[0] / 2, marks[1], 150), np.geomspace(marks[1], marks[2], 500)
    ages = np.concatenate([*grids, modes[modes < marks[2]], kinks, kinks * (1 - 1e-12)])
    return np.unique(ages[ages > 0])


def _least(curve: Curve, slope: Curve, ages: Array) -> tuple[float, float]:
    """The lowest point on the grid, refined to where the slope changes sign beside it."""
    from scipy.optimize import brentq

    heights = np.nan_to_num(curve(ages), nan=np.inf)
    best = int(np.argmin(heights))
    found = [(float(heights[best]), float(ages[best]))]
    for ends in (ages[max(best - 1, 0) : best + 1], ages[best : best + 2]):
        if len(ends) == 2 and (signs := slope(ends))[0] < 0 < signs[1] < np.inf:
            age = brentq(lambda t: slope(np.array([t]))[0], *ends, xtol=1e-300, rtol=1e-13)
            found.append((float(curve(np.array([age]))[0]) - 1e-12 * abs(found[0][0]), age))
    height, age = min(found)
    return age, height


def burn_in(life: LifeLike, mission: Time) -> Record:
    """The `time` of burn-in after which a mission is likeliest to succeed, that reliability as `value`, and `advice`.

    Example: burn_in(series(weibull(0.5, 10_000), weibull(3, 2000)), mission = 100)
    """
    law, length = as_lifetime("life", life), checks.positive("mission", mission)
    note("numerical", "search over the age")

    def risk(ages: Array) -> Array:
        return law.H(ages + length) - law.H(ages)

    with np.errstate(all="ignore"):
        ages, as_new = _ages(law, length), float(law.H(np.array([length]))[0])
        ages = ages[ages < 1e6 * length] if ages[0] < 1e6 * length else ages[:1]  # beyond, the difference is noise
        time, least = _least(risk, lambda t: law.h(t + length) - law.h(t), ages)
        advice = "burn in"
        if time == ages[-1] and least < as_new * (1 - _NO_GAIN):
            time, advice = math.inf, "the hazard goes on falling, so longer is always better; let the cost decide"
            nearer, farther = length * law.h(np.array([1e50, 1e100]))
            least = float(np.fmin(least, 0.0 if farther < 0.999 * nearer else farther))
    if not least < as_new * (1 - _NO_GAIN):
        time, least, advice = 0.0, as_new, "do nothing: no burn-in helps"
    return Record(
        {"time": time, "value": math.exp(-least), "without": math.exp(-as_new), "advice": advice}, {"time": 1}
    )


def replacement(life: LifeLike, planned_cost: Amount, failure_cost: Amount) -> Record:
    """The age of planned replacement (`time`) with the least long-run cost per hour (`value`), and `advice`.

    Example: replacement(weibull(2.5, 1000 h), planned_cost = 1, failure_cost = 5)
    """
    law = as_lifetime("life", life)
    planned, failure = checks.positive("planned_cost", planned_cost), checks.non_negative("failure_cost", failure_cost)
    note("numerical", "search over the age")

    def lived(ages: Array) -> Array:
        return integrate_up_to(lambda t: law.tails(t)[0], ages, law.breakpoints(ages.max()))

    def spent(ages: Array) -> Array:
        return planned + (failure - planned) * law.tails(ages)[1]

    with np.errstate(all="ignore"):
        if not (mean := law.mean()):
            raise RelangError("this life ends at once, so there is nothing to replace", argument="life")
        time, least = _least(
            lambda t: spent(t) / lived(t),
            lambda t: (failure - planned) * law.pdf(t) * lived(t) - spent(t) * law.tails(t)[0],
            _ages(law),
        )
    advice, at_failure = "replace at that age, or on failure", failure / mean
    if not least < at_failure * (1 - _NO_GAIN):
        time, least, advice = math.inf, at_failure, "do nothing: replace only on failure"
    return Record(
        {"time": time, "value": least, "without": at_failure, "advice": advice}, {"time": 1, "value": -1, "without": -1}
    )
