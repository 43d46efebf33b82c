"""`goodness_of_fit`: whether data could have come from the model that was fitted to them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import note, tracing, warn
from relang.basics.dimensions import Array
from relang.basics.parallel import batches, run_tasks
from relang.basics.results import Record
from relang.errors import RelangError, listing
from relang.inference.adequacy.censoring import censoring_of, rounding_of
from relang.inference.adequacy.distances import Distances, distances, residuals
from relang.inference.data import Events, LifeData
from relang.inference.estimation import Estimate, as_estimate
from relang.inference.likelihood import NoMaximum
from relang.inference.lives import Fit
from relang.inference.mixed.joint_modes import JointModeFit
from relang.inference.mixed.populations import PopulationFit
from relang.inference.modes import ModesFit
from relang.inference.process_fits import ProcessFit
from relang.inference.stress.accelerated import AcceleratedFit, FitAtStress
from relang.inference.summaries import once_in_a_study, say_certain
from relang.lifetimes import Lifetime, StepStress

_RUNS_PER_TASK = 50
_NO_DISTANCE = 1e-7  # of a fit that has a parameter for every share that the data give
_SAME = 1e-6  # samples of counts often repeat the data, and their distance must then count as no less


def goodness_of_fit(f: Estimate, runs: int = 1000, seed: int | None = None) -> Record:
    """How far the data lie from their fit: `anderson_darling`, `kolmogorov_smirnov`, and the `p_value` of the first.

    That is the share of `runs` samples, drawn from the fit, censored as the data were and fitted again, that lie as
    far from their own fit. Below 0.05 it speaks against the family; a large one does not prove the family right.

    Example: goodness_of_fit(fit(weibull, lifedata([54, 187, 216, 240, 335], {500: 4})), runs = 100, seed = 1)
    """
    if isinstance(f, ModesFit):
        raise RelangError(
            "competing modes are tested one at a time", f'give f.fits["{next(iter(f.fits))}"]', argument="f"
        )
    fit, runs = as_estimate(f).undrawn, checks.whole("runs", runs, 20)
    say_certain("goodness_of_fit")
    found = once_in_a_study((fit, "goodness_of_fit", runs, seed), lambda: _tested(fit, runs, seed))
    return Record(dict(zip([*Distances._fields, "p_value"], found.tolist(), strict=True)))


class _Experiment(Protocol):
    """What gave a fit its data."""

    @property
    def name(self) -> str: ...

    def observed(self) -> Distances: ...

    def repeated(self, generator: np.random.Generator) -> Distances: ...


def _tested(fit: Estimate, runs: int, seed: int | None) -> Array:
    experiment = _experiment(fit)
    observed = experiment.observed()
    parts = run_tasks(partial(_repetitions, experiment), batches(runs, _RUNS_PER_TASK, seed), "goodness of fit")
    simulated = np.concatenate(parts)
    # The data had a fit, so only samples that have one are their like.
    if (lost := runs - len(simulated)) > runs * 2 / 3:
        raise RelangError(f"{lost} of {runs} bootstrap samples cannot be fitted and tested", "choose a simpler model")
    if lost > runs / 10:
        warn(f"{lost} of {runs} bootstrap samples cannot be fitted and tested, and are left out")
    as_far = (simulated >= observed.anderson_darling * (1 - _SAME)).sum()
    floor = "; none lay as far, so the p-value may be far smaller" * int(not as_far)
    note("simulated", f"parametric bootstrap, {len(simulated):,} samples with {experiment.name}{floor}")
    return np.array([*observed, (as_far + 1) / (len(simulated) + 1)])


def _repetitions(experiment: _Experiment, task: tuple[np.random.SeedSequence, int]) -> list[float]:
    generator, found = np.random.default_rng(task[0]), []
    with tracing(), np.errstate(all="ignore"):
        for _ in range(task[1]):
            try:
                found.append(experiment.repeated(generator).anderson_darling)
            except NoMaximum:
                continue
    return found


def _experiment(fit: Estimate) -> _Experiment:
    if isinstance(fit, FitAtStress):
        return _LifeTest(fit.accelerated)
    if isinstance(fit, Fit | AcceleratedFit | PopulationFit):
        return _LifeTest(fit)
    if isinstance(fit, JointModeFit):
        raise RelangError("competing modes that were found at inspections have no test of fit", "plot them instead")
    if isinstance(fit, ProcessFit):
        return _Histories(fit)
    raise checks.wrong("f", "a fit to life data or to events", fit)


def _measured(fit: Estimate, lives: LifeData) -> Distances:
    """Of residuals that have something left to say once the parameters are fitted."""
    kinds = len(np.unique((lives.low + 1j * np.where(lives.surviving, 0, lives.high))[~lives.surviving]))
    is_enough = kinds > (fit.free if lives.exact.any() else 0)
    least = _NO_DISTANCE * lives.counts[~lives.surviving].sum() / max(lives.size, 1)  # A² shrinks with the share failed
    if not is_enough or (found := distances(lives)).anderson_darling < least:
        raise NoMaximum(
            f"these data have too few different failure times to test a fit of {fit.free} "
            f"parameter{'s' * (fit.free != 1)}",
            "any family with as many could suit them; hold a parameter, or get more data",
        )
    return found


class _LifeTest:
    def __init__(self, fit: Fit | AcceleratedFit | PopulationFit) -> None:
        self._fit, self._groups = fit, _groups(fit)
        data = [lives for _, lives in self._groups]
        inspected = not any(lives.exact.any() for lives in data)
        self._censorings = [censoring_of(lives, inspected) for lives in data]
        self.name = listing(sorted({censoring.name for censoring in self._censorings}))
        if any(rounding_of(lives) is None for lives in data):
            warn(
                "some failure times are tied, which a continuous life never gives, so the p-value may be too small",
                "give failures that were found at an inspection as intervals",
            )

    def observed(self) -> Distances:
        return _measured(self._fit, residuals((life.H, lives) for life, lives in self._groups))

    def repeated(self, generator: np.random.Generator) -> Distances:
        pairs = zip(self._censorings, self._groups, strict=True)
        samples = [censoring.observe(life, generator) for censoring, (life, _) in pairs]
        if all(sample.surviving.all() for sample in samples):
            raise NoMaximum("the sample has no failure")
        fit = self._fit
        again = fit.to_other(samples) if isinstance(fit, AcceleratedFit) else fit.to_other(*samples)
        return _measured(fit, residuals((life.H, lives) for life, lives in _groups(again)))


def _groups(fit: Fit | AcceleratedFit | PopulationFit) -> Sequence[tuple[Lifetime, LifeData]]:
    """Each set of lives, with the lifetime that the fit gives it under test."""
    if isinstance(fit, AcceleratedFit):
        return [(FitAtStress(fit, stress).fitted, lives) for stress, lives in fit.data.items()]
    if isinstance(fit, Fit) and fit.step_at is not None:
        return [(StepStress(fit.fitted, fit.step_at, fit.factor), fit.data)]
    return [(fit.fitted, fit.data)]


class _Histories(NamedTuple):
    """Given how many failures a system had by its end T, each has the share (t/T)^shape before it, at any rate."""

    fit: ProcessFit
    name: str = "the same ends of observation"

    def observed(self) -> Distances:
        return _of_process(self.fit)

    def repeated(self, generator: np.random.Generator) -> Distances:
        return _of_process(self.fit.to_other(self.fit.simulated_fleet(generator)))


def _of_process(fit: ProcessFit) -> Distances:
    def cumulative(history: Events) -> Callable[[Array], Array]:
        return lambda t: -np.log1p(-((t / history.end) ** fit.shape))

    lives = residuals((cumulative(history), _as_lives(history)) for history in fit.fleet)
    return _measured(fit, lives)


def _as_lives(history: Events) -> LifeData:
    """A failure that ends the observation says nothing of where the others lie."""
    if history.counts is None:
        times = history.times[history.times < history.end]
        return LifeData(times, times, np.ones(len(times)), np.zeros(len(times)))
    starts = np.append(0, history.times[:-1])
    return LifeData(starts, history.times, history.counts, 0 * starts).with_counts(history.counts)
