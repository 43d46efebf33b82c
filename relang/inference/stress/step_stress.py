"""Simulated step-stress tests under type-I progressive hybrid censoring (Rahman, Lone and Islam)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import note, tracing, warn
from relang.basics.dimensions import Array, Numbers, Time
from relang.basics.parallel import batches, run_tasks
from relang.basics.results import Table
from relang.errors import RelangError
from relang.inference.data import LifeData, progressive
from relang.inference.likelihood import NoMaximum
from relang.inference.lives import Fit, fit_life
from relang.lifetimes import Family, Lifetime, StepStress
from relang.lifetimes.coerce import LifeLike
from relang.limits import require_within


def _plan(n: int, m: int, scheme: Numbers) -> Array:
    """How many units are withdrawn at each of the m failures."""
    n, m = checks.whole("n", n, 1), checks.whole("m", m, 1)
    require_within("list_size", m, f"a test to {m:,} failures")
    if isinstance(scheme, list | tuple | np.ndarray):
        removed = np.array([checks.whole("scheme", count) for count in scheme])
    elif scheme not in (1, 2, 3):
        raise checks.wrong("scheme", "1, 2, 3 or a list of withdrawals", scheme)
    else:
        removed = np.full(m, int(scheme == 3))
        removed[0 if scheme == 2 else -1] += n - m - removed.sum()
    if len(removed) != m or removed.min() < 0 or removed.sum() != n - m:
        raise RelangError(
            f"this scheme cannot withdraw {n - m} of {n} units over {m} failures", "scheme 3 needs n ≥ 2m - 1"
        )
    return removed


def _simulated(life: Lifetime, removed: Array, end: float | None, generator: np.random.Generator) -> LifeData:
    """Between failures, H grows by an exponential amount shared among those at risk."""
    at_risk = np.cumsum((removed + 1)[::-1])[::-1]
    with np.errstate(all="ignore"):
        times = life.inverse(np.cumsum(generator.standard_exponential(len(removed)) / at_risk))
    times = times[times <= (np.inf if end is None else checks.number("end", end))]
    return progressive(times, removed[: len(times)], int(at_risk[0]), end)


def step_stress_test(
    life: LifeLike,
    n: int,
    m: int,
    at: Time,
    factor: float,
    end: Time | None = None,
    scheme: Numbers = 1,
    seed: int | None = None,
) -> LifeData:
    """A simulated test of n units whose stress rises at `at`; it stops at the m-th failure, or at `end`.

    Scheme 1 withdraws the other units at the last failure, scheme 2 at the first, and scheme 3 one at each.

    Example: step_stress_test(burr12(1.4, 1.7), n = 70, m = 35, at = 0.4, factor = 1.6, end = 1.2, scheme = 3, seed = 1)
    """
    note("simulated", "random test")
    generator = np.random.default_rng(None if seed is None else checks.whole("seed", seed))
    return _simulated(StepStress(life, at, factor), _plan(n, m, scheme), end, generator)


def step_stress_study(
    life: Family | Fit,
    n: int,
    m: int,
    at: Time,
    factor: float,
    end: Time | None = None,
    schemes: Numbers = (1, 2, 3),
    held: Sequence[str] = (),
    runs: int = 500,
    level: float = 0.95,
    seed: int | None = None,
) -> Table:
    """The bias, mean squared error and Wald-interval coverage of each estimate, over many such tests.

    `held` names the parameters that the fits take as known; `fitted` counts the tests that had a maximum.

    Example: step_stress_study(burr12(1.4, 1.7), 70, 35, at = 0.2, factor = 1.6, held = ["scale"], runs = 20, seed = 1)
    """
    life = life.fitted if isinstance(life, Fit) else life
    if not isinstance(life, Family):
        raise checks.wrong("life", "a member of a family, such as burr12(1.4, 1.7)", life)
    stressed, every = StepStress(life, at, factor), life.arguments() | {"factor": factor}
    known = {name: every[checks.one_of("held", name, every)] for name in checks.flatten(held)}
    truth = {name: value for name, value in every.items() if name not in known}

    def some(task: tuple[Array, np.random.SeedSequence, int]) -> Array:
        generator, outcomes = np.random.default_rng(task[1]), []
        for _ in range(task[2]):
            try:
                found = fit_life(type(life), _simulated(stressed, task[0], end, generator), at, known)
            except NoMaximum:
                continue
            with tracing():
                ends = {name: found.interval(name, level) for name in truth if name not in found.maximum.boundary}
            outcomes.append(
                [(getattr(found, p), p in ends and ends[p][0] <= value <= ends[p][1]) for p, value in truth.items()]
            )
        return np.array(outcomes).reshape(-1, len(truth), 2)

    rows = []
    for scheme in checks.flatten(schemes):
        tasks = [(_plan(n, m, scheme), *batch) for batch in batches(checks.whole("runs", runs, 1), 25, seed)]
        outcomes = np.concatenate(run_tasks(some, tasks, f"scheme {scheme}"))
        if len(outcomes) < 0.9 * runs:
            warn(
                f"under scheme {scheme}, only {len(outcomes)} of {runs} tests had a maximum",
                "hold a parameter, or step earlier",
            )
        for (name, value), (estimates, covered) in zip(truth.items(), outcomes.transpose(1, 2, 0), strict=True):
            errors = estimates - value
            summary = [part.mean() if part.size else np.nan for part in (errors, errors**2, covered)]
            rows.append((scheme, name, value, *summary, len(outcomes)))
    note("simulated", f"{runs:,} simulated tests for each scheme")
    return Table.from_rows(["scheme", "parameter", "truth", "bias", "mse", "coverage", "fitted"], rows)
