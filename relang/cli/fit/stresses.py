"""An accelerated test, and the life at the stress of use."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from relang.basics.accuracy import Trace
from relang.basics.results import Table, cell_text
from relang.cli.fit.choice import COMMON_FAMILIES, choose, families_of, held_by, show_ties
from relang.cli.fit.figures import show_figures
from relang.cli.fit.groups import introduce_groups, sizes_of
from relang.cli.fit.job import Job, label_of
from relang.cli.fit.options import keywords_of
from relang.cli.fit.script import Name, stated_life
from relang.errors import RelangError
from relang.inference.comparison import figure_of
from relang.inference.data import LifeData
from relang.inference.stress.accelerated import AcceleratedRequest, AcceleratedTest, FitAtStress, at_stress
from relang.inference.stress.stress_laws import Stress, checked_stress


def fit_stresses(job: Job, groups: Mapping[Any, LifeData]) -> None:
    law, held = keywords_of(job.arguments, "law"), held_by(job)
    test, use, where = introduce_test(job, groups)
    families = families_of(job, COMMON_FAMILIES)
    choice = choose(job, families, lambda family: AcceleratedRequest(family, test, held).solve(), lambda one: [one])
    with job.findings.tracing() as trace:
        in_use = at_stress(choice.best.report(), use)
        show_ties(job, choice, lambda one: {(): FitAtStress(one, use)})
        _show_levels(job, in_use, trace)
        job.show_parameters(choice.family, job.parameters_of(in_use), trace, where)
    job.script.add(f"fitted = {job.script.call('fit', Name(choice.family), Name('data'), **law, **held)}")
    job.script.add(f"in_use = {job.script.call('at_stress', Name('fitted'), use)}")
    job.findings.keep("stress", use, trace)
    show_figures(job, {(): (in_use, "in_use")}, where=where)
    job.draw(in_use if job.arguments.at else choice.best, stresses=job.level_names)
    job.conclude(f"life = {stated_life(in_use.fitted, job.unit)}", trace, where)


def introduce_test(job: Job, groups: Mapping[Any, LifeData]) -> tuple[AcceleratedTest, Stress, str]:
    """The test, and the stress at which lives are wanted, as a number and in words."""
    _check_numbers(job, groups)
    test = AcceleratedTest.of(groups, job.arguments.law)
    use = checked_stress("--at", keywords_of(job.arguments, "at").get("at", next(iter(test.data))), test.laws)
    where = f" at {_described(job, test, use)}"
    introduce_groups(job, groups, "level")
    if job.arguments.at is None:
        job.findings.remark(f"Lives are given{where}, which was tested; --at gives those at the stress of use.")
    return test, use, where


def _check_numbers(job: Job, groups: Mapping[Any, LifeData]) -> None:
    first = next(iter(groups))
    for name, level in zip(job.grouping, first if isinstance(first, tuple) else [first], strict=True):
        if isinstance(level, str):
            hint = f'choose one of its groups with --where "{name}={level}", or compare them without --law'
            raise RelangError(f"a law needs levels of stress that are numbers, and `{name}` holds names", hint)


def _described(job: Job, test: AcceleratedTest, stress: object) -> str:
    levels = stress if isinstance(stress, tuple) else (stress,)
    return ", ".join(
        f"{cell_text(level)} °C" if law.is_thermal else f"{name} = {cell_text(level)}"
        for name, law, level in zip(job.level_names, test.laws, levels, strict=True)
    )


def _show_levels(job: Job, in_use: FitAtStress, trace: Trace) -> None:
    fitted = in_use.accelerated
    at_use, *tested = fitted.pacing([in_use.stress, *fitted.data]).log_paces(fitted.maximum.values)
    factors = [math.exp(log_pace - at_use) for log_pace in tested]
    b10 = job.in_shown(figure_of("B10", in_use))
    columns: dict[str, list[Any]] = {
        "stress": list(map(label_of, fitted.data)),
        **sizes_of(fitted.data),
        "acceleration": factors,
        "B10": [b10 / factor for factor in factors],  # a law changes only the scale of time
        "unit": [job.shown] * len(factors),
    }
    laws = ", ".join(f"{name} ({law.name} law)" for name, law in zip(job.level_names, fitted.laws, strict=True))
    job.findings.table("levels", Table(columns), trace, heading=f"levels of {laws}")
