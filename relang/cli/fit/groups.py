"""A fit for each group, and whether the groups differ."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from relang.basics.results import Table
from relang.basics.text import counted
from relang.cli.fit.choice import COMMON_FAMILIES, choose, families_of, held_by, settings_of, show_ties
from relang.cli.fit.difference import show_difference
from relang.cli.fit.figures import show_figures, show_weibayes
from relang.cli.fit.job import Job, label_of, stacked
from relang.cli.fit.script import Name, stated_life
from relang.cli.fit.single import by_method, show_regression
from relang.errors import RelangError, listing
from relang.inference.data import LifeData
from relang.inference.likelihood import NoMaximum
from relang.inference.lives import Fit, fit_life
from relang.lifetimes import Family

_MOST_GROUPS = 50


def pooled(groups: Sequence[LifeData]) -> LifeData:
    columns = ([lives.low, lives.high, lives.counts, lives.entered] for lives in groups)
    low, high, counts, entered = map(np.concatenate, zip(*columns, strict=True))
    return LifeData(low, high, counts, entered)


def introduce_groups(job: Job, groups: Mapping[Any, LifeData], noun: str) -> None:
    job.introduce(f"{pooled(list(groups.values()))!r} ({counted(len(groups), noun)})")


def sizes_of(groups: Mapping[Any, LifeData]) -> dict[str, list[object]]:
    return {
        "units": [lives.size for lives in groups.values()],
        "failures": [int(lives.counts[~lives.surviving].sum()) for lives in groups.values()],
    }


def check_few_groups(job: Job, count: int) -> None:
    if count > _MOST_GROUPS:
        message = f"{listing(job.grouping)} makes {count:,} groups, and at most {_MOST_GROUPS} are compared"
        raise RelangError(message, "for a stress, add --law; or choose some with --where")


class _Attempts:
    """Each family's fit to each group that has failures, or why there is none."""

    def __init__(
        self, families: Sequence[type[Family]], groups: Mapping[Any, LifeData], held: dict[str, float]
    ) -> None:
        self._fits: dict[tuple[type[Family], Any], Fit] = {}
        self._faults: dict[tuple[type[Family], Any], NoMaximum] = {}
        for family in families:
            for key, lives in groups.items():
                try:
                    self._fits[family, key] = fit_life(family, lives, None, held)
                except NoMaximum as error:
                    self._faults[family, key] = error
        # Families are compared on the same groups. One that most of them cannot fit would leave only the exponential.
        successes = Counter(key for _, key in self._fits)
        most = max(successes.values(), default=0)
        self.comparable = [key for key in groups if 2 * successes[key] > most] or list(groups)

    def fits_of(self, family: type[Family]) -> dict[Any, Fit]:
        for key in self.comparable:
            if fault := self._faults.get((family, key)):
                raise NoMaximum(f"for {label_of(key)}, {fault.message}", fault.hint)
        return {key: self._fits[family, key] for key in self.comparable}

    def all_fits_of(self, family: type[Family]) -> dict[Any, Fit]:
        return {key: one for (kind, key), one in self._fits.items() if kind is family}


def fit_groups(job: Job, groups: Mapping[Any, LifeData]) -> None:
    check_few_groups(job, len(groups))
    introduce_groups(job, groups, "group")
    if any(column in job.survey.sheet.by for column in job.survey.stresses()):
        job.findings.remark("For one fit over all the stresses, add --law arrhenius, eyring, power or exponential.")
    families = families_of(job, COMMON_FAMILIES)
    failing = {key: lives for key, lives in groups.items() if not lives.surviving.all()}
    attempts = _Attempts(families, failing, held_by(job))
    choice = choose(job, families, attempts.fits_of, lambda fits: list(fits.values()))
    if len(attempts.comparable) < len(groups):
        job.findings.remark(f"The families are compared on {listing(map(label_of, attempts.comparable))} alone.")
    show_ties(job, choice, lambda fits: fits)

    likeliest = attempts.all_fits_of(next(iter(choice.best.values())).family)
    names = {key: f"fitted_{number}" for number, key in enumerate(likeliest, 1)}
    for key, name in names.items():
        own = Name(f"data[{job.script.literal(key)}]")
        job.script.add(f"{name} = {job.script.call('fit', Name(choice.family), own, **settings_of(job))}")
    with job.findings.tracing() as trace:
        fits = {key: by_method(job, one) for key, one in likeliest.items()}
        notes = ["" if key in fits else "too few failures to fit" if key in failing else "no failure" for key in groups]
        sizes = Table({"group": list(map(label_of, groups)), **sizes_of(groups), "note": notes})
        job.findings.table("groups", sizes, trace, heading=f"groups, by {listing(job.level_names)}")
        parameters = stacked("group", {key: job.parameters_of(one) for key, one in fits.items()})
        job.show_parameters(choice.family, parameters, trace)
        show_regression(job, fits, trace)
    show_figures(job, {key: (one, names[key]) for key, one in fits.items()})
    _bound_unfailed(job, choice.family, {key: lives for key, lives in groups.items() if key not in failing})
    _compare(job, likeliest, groups)

    job.draw({label_of(key): one for key, one in fits.items()})
    lives = {key: Name(stated_life(one.fitted, job.unit)) for key, one in fits.items()}
    job.conclude(f"life = {job.script.literal(lives)}", trace)


def _bound_unfailed(job: Job, family: str, unfailed: Mapping[Any, LifeData]) -> None:
    held = held_by(job)
    if unfailed and family == "weibull" and held.keys() == {"shape"}:
        show_weibayes(job, unfailed, held["shape"], "life with no failure")
    elif unfailed and family == "exponential" and not held:
        show_weibayes(job, unfailed, 1.0, "life with no failure")
    elif unfailed:
        job.findings.remark("For a lower bound to the life of a group with no failure, give a Weibull --shape.")


def _compare(job: Job, fits: Mapping[Any, Fit], groups: Mapping[Any, LifeData]) -> None:
    unfailed = [key for key, lives in groups.items() if lives.surviving.all()]
    together = pooled([groups[key] for key in (*fits, *unfailed)])
    family = next(iter(fits.values())).family
    left_out = [label_of(key) for key in groups if key not in fits and key not in unfailed]
    show_difference(
        job, list(fits.values()), len(unfailed), left_out, lambda: fit_life(family, together, None, held_by(job))
    )
