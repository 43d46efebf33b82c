"""The lives of one population."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from relang.basics.accuracy import Trace, tracing
from relang.basics.results import Table
from relang.cli.fit.choice import choose, families_of, held_by, settings_of, show_ties
from relang.cli.fit.figures import remark_on_reach, show_figures
from relang.cli.fit.job import Job, stacked
from relang.cli.fit.script import Name, stated_life
from relang.errors import RelangError
from relang.inference.comparison import TIED_WITHIN
from relang.inference.data import LifeData
from relang.inference.fitting import USUAL_FAMILIES, fit
from relang.inference.lives import Fit, fit_life
from relang.inference.mixed.limited import LimitedRequest
from relang.inference.ranking.rank_regression import RANK_METHODS, RankFit
from relang.lifetimes import FAMILIES


def fit_one(job: Job, data: LifeData) -> None:
    job.introduce(repr(data))
    families = families_of(job, USUAL_FAMILIES)
    choice = choose(job, families, lambda family: fit_life(family, data, None, held_by(job)), lambda one: [one])
    show_ties(job, choice, lambda one: {(): one})
    if not job.arguments.family and not settings_of(job):
        _remark_on_limited_population(job, data, choice.ranked.aic[0])
    job.script.add(f"fitted = {job.script.call('fit', Name(choice.family), Name('data'), **settings_of(job))}")
    with job.findings.tracing() as trace:
        best = by_method(job, choice.best)
        job.show_parameters(choice.family, job.parameters_of(best), trace)
        show_regression(job, {(): best}, trace)
    remark_on_reach(job, show_figures(job, {(): (best, "fitted")}), data)
    job.draw(best)
    job.conclude(f"life = {stated_life(best.fitted, job.unit)}", trace)


def _remark_on_limited_population(job: Job, data: LifeData, best_aic: float) -> None:
    """Failures that die out among many survivors draw the ranking to heavy tails, and so to lives without meaning."""
    if not data.surviving.any():
        return
    try:
        with tracing():
            limited = LimitedRequest(FAMILIES["weibull"], data, {}).solve()
    except RelangError:
        return
    if (gain := best_aic - 2 * (limited.free - limited.maximum.loglik)) > TIED_WITHIN:
        job.findings.remark(
            f"A Weibull in which only {100 * limited.share:.3g} % of the units can fail beats all these, by "
            f"{gain:.3g} in AIC, so the lives below may mislead. "
            "A model fits it with fit(weibull, data, limited = true)."
        )


def by_method(job: Job, likeliest: Fit) -> Fit:
    if job.arguments.method is None:
        return likeliest.report()
    ranked: Fit = fit(likeliest.family, likeliest.data, **settings_of(job))
    return ranked


def show_regression(job: Job, fits: Mapping[Any, Fit], trace: Trace) -> None:
    if ranked := {key: Table({"r_squared": [one.r_squared]}) for key, one in fits.items() if isinstance(one, RankFit)}:
        heading = RANK_METHODS[job.arguments.method]
        job.findings.table("regression", stacked("group", ranked), trace, heading=heading)
