"""B10 and the mean, with their bounds."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from relang.basics.accuracy import Trace
from relang.basics.results import Record, Table
from relang.cli.fit.findings import percent
from relang.cli.fit.job import Job, stacked
from relang.cli.fit.script import Name
from relang.inference.comparison import LIFE_FIGURES, figure_of
from relang.inference.confidence.bounds import bounds_of
from relang.inference.data import LifeData
from relang.inference.demonstrations import weibayes
from relang.inference.estimation import Estimate
from relang.lifetimes import Family

QUERIES = {"B10": "quantile({}, 10 %)", "mean": "mttf({})"}  # `LIFE_FIGURES`, as a model asks for them


def life_figures(job: Job, life: Any, expression: str) -> Table:
    """Of a fitted life, which the script knows by this expression."""
    rows = []
    for name, measure in LIFE_FIGURES.items():
        low, high = job.bounds(name, partial(_profile_bounds, measure, life, job.level))
        rows.append((name, *map(job.in_shown, (figure_of(name, life), low, high)), job.shown))
        if not math.isnan(low):
            job.ask_for_bounds(QUERIES[name].format(expression))
    return Table.from_rows(["name", "value", "low", "high", "unit"], rows)


def _profile_bounds(measure: Callable[[Any], float], life: object, level: float) -> tuple[float, float]:
    if isinstance(life, Estimate):
        return bounds_of(measure, life, level)
    from relang.language.python_bounds import confidence

    found = confidence(measure, life, level=level)  # which finds the fits within a block
    return found.low, found.high


def show_figures(job: Job, lives: Mapping[Any, tuple[Any, str]], column: str = "group", where: str = "") -> Table:
    """`lives` are by label, each with its expression."""
    with job.findings.tracing() as trace:
        table = stacked(column, {key: life_figures(job, *life) for key, life in lives.items()})
        heading = f"life{where}, with {percent(job.level)} profile-likelihood bounds"
        job.findings.table("life", table, trace, heading=heading)
    if np.isinf(table.value).any():
        job.findings.remark(
            "A life is infinite where the family's tail is too heavy, or a share never fails. Try another --family; "
            "if only some units are weak, a model can fit them with fit(weibull, data, limited = true)."
        )
    return table


def remark_on_reach(job: Job, figures: Iterable[Record], data: LifeData) -> None:
    longest = max(data.low.max(), data.high[~data.surviving].max(initial=0))
    if beyond := [figure.name for figure in figures if job.in_shown(longest) < figure.value < math.inf]:
        job.findings.remark(
            f"No unit was watched beyond {job.time_text(longest)}, so the {' and the '.join(beyond)} "
            f"{'is an extrapolation' if len(beyond) == 1 else 'are extrapolations'}."
        )


def show_lower_bounds(
    job: Job, lives: Mapping[Any, Family], trace: Trace, where: str = "", title: str = "life"
) -> None:
    def bounds(life: Family) -> Table:
        rows = [(name, math.nan, job.in_shown(of(life)), math.inf, job.shown) for name, of in LIFE_FIGURES.items()]
        return Table.from_rows(["name", "value", "low", "high", "unit"], rows)

    table = stacked("group", {key: bounds(life) for key, life in lives.items()})
    job.findings.table(title, table, trace, heading=f"life{where}, with one-sided {percent(job.level)} lower bounds")


def show_weibayes(
    job: Job, groups: Mapping[Any, LifeData], shape: float, title: str = "life"
) -> tuple[Mapping[Any, Family], Trace]:
    """The lives, at their lower bounds, of groups with no failure."""
    with job.findings.tracing() as trace:
        bounds = {key: weibayes(lives, shape, job.level) for key, lives in groups.items()}
        show_lower_bounds(job, bounds, trace, title=title)
    for key in groups:
        data = Name("data" if key == () else f"data[{job.script.literal(key)}]")
        bound = job.script.call("weibayes", data, shape=shape, level=job.level)
        for query in QUERIES.values():
            job.script.add(job.converted(query.format(bound)))
    return bounds, trace
