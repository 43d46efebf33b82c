"""Numbers that are known only by a distribution."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Array
from relang.basics.draws import Quantiles, Uncertain, drawn, open_trial
from relang.errors import RelangError
from relang.lifetimes.coerce import LifeLike, as_lifetime
from relang.lifetimes.gamma import Gamma
from relang.lifetimes.measures import LifeMeasures
from relang.lifetimes.scipy_law import is_frozen_law


def uncertain(distribution: LifeLike, name: str | None = None) -> float:
    """A number that is the mean of the distribution, except under `uncertainty`, where each trial draws it once.

    The distribution is any lifetime, a `beta`, or one of SciPy's. `name` is for the table of `drivers`.

    Example: rl.unit(q=rl.uncertain(rl.lognormal(median=1e-4, error_factor=3), "valve"))
    """
    mean, quantiles = mean_and_quantiles(distribution)
    called = str(name or (distribution.dist.name if is_frozen_law(distribution) else distribution))
    if (trial := open_trial()) is None:
        return Uncertain.of(mean, called, _quantiles, distribution)
    return drawn(mean, trial.level(trial.numbered("made by a function"), lambda: called), quantiles)


def mean_and_quantiles(distribution: object) -> tuple[float, Quantiles]:
    quantiles: Quantiles
    if is_frozen_law(distribution):
        mean, quantiles = float(distribution.mean()), distribution.ppf
    elif isinstance(distribution, LifeMeasures):
        life = as_lifetime("distribution", distribution)
        with np.errstate(all="ignore"):
            mean, quantiles = float(life.mean()), partial(_quantiles, life)
    else:
        hint = "write uncertain(lognormal(median = 0.001, error_factor = 3))"
        raise checks.wrong("distribution", "a distribution", distribution, hint)
    if not math.isfinite(mean):
        hint = "an uncertain number stands for its mean, so choose one with a lighter tail"
        raise RelangError("this distribution has no finite mean", hint, argument="distribution")
    return mean, quantiles


def _quantiles(distribution: LifeLike, levels: Array) -> Array:
    if is_frozen_law(distribution):
        return distribution.ppf(levels)
    life = as_lifetime("distribution", distribution)
    if isinstance(life, Gamma):  # far quicker than its own search
        from scipy.special import gammaincinv

        return np.asarray(life.scale * gammaincinv(life.shape, levels))
    return life.inverse(-np.log1p(-np.ravel(levels))).reshape(np.shape(levels))
