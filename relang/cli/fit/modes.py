"""Competing failure modes."""

from __future__ import annotations

from typing import cast

from relang.basics.results import Table
from relang.cli.fit.choice import COMMON_FAMILIES, choose, families_of, held_by, show_ties
from relang.cli.fit.figures import remark_on_reach, show_figures
from relang.cli.fit.job import Job
from relang.cli.fit.script import Name, stated_life
from relang.inference.data import LifeData
from relang.inference.estimation import Estimate
from relang.inference.modes import ModesFit, fit_modes
from relang.lifetimes import Family

_ALL = "(all)"


def fit_each_mode(job: Job, data: LifeData) -> None:
    job.introduce(repr(data))
    held = held_by(job)

    def fitted(family: type[Family]) -> ModesFit:
        return fit_modes(family, data, **held)

    families = families_of(job, COMMON_FAMILIES)
    choice = choose(job, families, fitted, _independent, data.size)
    show_ties(job, choice, lambda device: {(): device})
    device, fits = choice.best, choice.best.fits
    job.script.add(f"fitted = {job.script.call('fit_modes', Name(choice.family), Name('data'), **held)}")
    with job.findings.tracing() as trace:
        choice.trace.replay()
        failures = [int(data.counts[data.modes == mode].sum()) for mode in fits]
        job.findings.keep("modes", Table({"mode": list(fits), "failures": failures}), trace)
        powers = {f"{mode}.{name}": power for mode in fits for name, power in fits[mode].family.parameters.items()}
        job.show_parameters(choice.family, job.with_units(device.table(job.level), powers), trace)
    alone = {mode: (one, f"fitted.fits[{job.script.literal(mode)}]") for mode, one in fits.items()}
    figures = show_figures(job, {_ALL: (device, "fitted"), **alone}, "mode")
    job.findings.remark("The modes are taken as independent, and each one's life is that with the others removed.")
    remark_on_reach(job, [row for row in figures if row.mode == _ALL], data)
    job.draw(device)
    lives = [stated_life(cast(Family, one.fitted), job.unit) for one in fits.values()]
    job.conclude(f"life = series({', '.join(lives)})", trace)


def _independent(device: ModesFit) -> list[Estimate]:
    """Modes that were fitted together, as those with intervals are, have one maximum and count once."""
    return list({id(one.maximum): one for one in device.fits.values()}.values())
