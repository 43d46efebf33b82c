"""Data with no failure, which set a lower bound to life and no more."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from relang.cli.fit.choice import held_by
from relang.cli.fit.figures import QUERIES, show_lower_bounds, show_weibayes
from relang.cli.fit.groups import check_few_groups, introduce_groups
from relang.cli.fit.job import Job
from relang.cli.fit.options import keywords_of
from relang.cli.fit.script import Name, stated_life
from relang.cli.fit.stresses import introduce_test
from relang.errors import RelangError
from relang.inference.data import LifeData
from relang.inference.fitting import fit
from relang.inference.stress.accelerated import at_stress
from relang.inference.stress.stress_laws import laws_named
from relang.lifetimes.weibull import Weibull


def bound_unfailed(job: Job, groups: Mapping[Any, LifeData]) -> None:
    shape = _assumed_shape(job)
    check_few_groups(job, len(groups))
    if job.arguments.by:
        introduce_groups(job, groups, "group")
    else:
        job.introduce(repr(groups[()]))
    _say_what_is_assumed(job, shape)
    if job.arguments.law:
        known = " ".join(f"--hold {law.parameter}=..." for law in laws_named(job.arguments.law))
        job.findings.remark(f"For a bound at the stress of use, give the law: {known}.")
    bounds, trace = show_weibayes(job, groups, shape)
    job.decline_to_draw()
    lives = {key: Name(stated_life(life, job.unit)) for key, life in bounds.items()}
    job.conclude(f"life = {job.script.literal(lives.get((), lives))}", trace, " at its lower bound")


def bound_at_stress(job: Job, groups: Mapping[Any, LifeData]) -> None:
    """Under a law that is known, every level's running time counts at the stress of use."""
    from relang.language.python_bounds import confidence

    shape = _assumed_shape(job)
    _, use, where = introduce_test(job, groups)
    _say_what_is_assumed(job, shape)
    settings: dict[str, Any] = keywords_of(job.arguments, "law") | held_by(job) | {"shape": shape}
    bound: dict[str, Any] = {"side": "lower", "method": "exact"}
    with job.findings.tracing() as trace:
        found = confidence(lambda: at_stress(fit(Weibull, groups, **settings), use).scale, level=job.level, **bound)
        life = Weibull(shape, found.low)
        show_lower_bounds(job, {(): life}, trace, where)
    fitted = job.script.call("at_stress", job.script.call("fit", Name("weibull"), Name("data"), **settings), use)
    for query in QUERIES.values():
        job.ask_for_bounds(query.format(fitted), **bound)
    job.decline_to_draw()
    job.conclude(f"life = {stated_life(life, job.unit)}", trace, f" at its lower bound,{where}")


def _say_what_is_assumed(job: Job, shape: float) -> None:
    assumed = "a constant failure rate" if shape == 1 else f"a Weibull shape of {shape:g}"
    advice = "" if "shape" in held_by(job) else " If the units wear out, give their Weibull shape with --shape."
    job.findings.remark(f"Nothing failed, so no family can be fitted. The bounds assume {assumed}.{advice}")


def _assumed_shape(job: Job) -> float:
    if not job.arguments.law and (others := held_by(job).keys() - {"shape"}):
        raise RelangError(f"nothing failed, so there is no fit in which to hold `{min(others)}`", "give only --shape")
    shape, families = held_by(job).get("shape"), {name.lower() for name in job.arguments.family or ()}
    if families and not families & ({"weibull"} if shape is not None else {"weibull", "exponential"}):
        message = f"nothing failed, so {' and '.join(sorted(families))} cannot be fitted"
        raise RelangError(message, "leave out --family for a lower bound, and give a Weibull --shape if it is known")
    return 1.0 if shape is None else float(shape)
