"""`uncertainty`: the interval that the fits under an expression imply."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import note, tracing, warn
from relang.basics.checks import tail_of
from relang.basics.dimensions import Array
from relang.basics.fallback import roughly
from relang.basics.parallel import seeds
from relang.basics.results import Record
from relang.errors import RelangError
from relang.inference.confidence.bounds import has_few_failures
from relang.language.library.drawn_trials import Draw, DrawnTrials, Findings
from relang.language.library.trials import gathered, like, numbers_of, run_trials
from relang.language.runtime.context import Quoted
from relang.limits import require_within

_DRAWS_PER_TASK = 50


def uncertainty(expr: Quoted, level: float = 0.95, runs: int = 1000, seed: int | None = None) -> Record:
    """The expression's `value`, and the interval `low` to `high` that the uncertainty of the fits under it implies.

    Parameters are drawn from each fit's likelihood. All that is made from one fit shares a draw.

    Example: uncertainty(mttf(fit(weibull, lifedata([54, 187, 216, 240, 335]))), seed = 1)
    """
    tail, runs, trials = tail_of(level), checks.whole("runs", runs, 20), DrawnTrials(Findings(level))
    require_within("list_size", runs, f"{runs:,} runs")
    with tracing() as trace:
        centre = trials.survey(expr)
    trace.replay()
    shape = numbers_of(centre, "uncertainty").shape
    trials.findings.check()
    if runs * tail < 0.5:
        warn(f"{runs:,} draws cannot reach the ends of a {100 * level:.6g}% interval", f"give runs = {10 / tail:.0f}")

    draws, spare = _draws(trials.findings, runs, seed), int(runs * tail / 2)
    tasks = [draws[first : first + _DRAWS_PER_TASK] for first in range(0, runs, _DRAWS_PER_TASK)]
    repeatable = trace.accuracy != "simulated" or trace.do_intervals_cover  # or else a worker might make other data
    parts = run_trials(expr, partial(_outcomes, trials, shape, spare), tasks, "uncertainty", portable=repeatable)
    low, median, high = _quantiles([outcome for part in parts for outcome in part], tail, spare)

    caveat = ", which so few failures may make too narrow" if has_few_failures([*trials.findings.fits.values()]) else ""
    caveat += ", each draw simulated roughly" if trace.unasked else ""
    note("simulated", f"{runs:,} draws from the fits' likelihood, {100 * level:.4g}% interval{caveat}")
    ends = {"low": low, "high": high, "median": median}
    return gathered(Record, {"value": centre} | {name: like(centre, end) for name, end in ends.items()})


def _draws(findings: Findings, runs: int, seed: int | None) -> list[Draw]:
    generator = np.random.default_rng(seeds(seed, 1)[0])
    columns = {
        key: fit.draws(_normals(runs, fit.free, generator), findings.level) for key, fit in findings.fits.items()
    }
    further = generator.integers(1 << 62, size=runs).tolist()
    return [Draw({key: column[run] for key, column in columns.items()}, further[run]) for run in range(runs)]


def _normals(runs: int, size: int, generator: np.random.Generator) -> Array:
    """A Latin hypercube in random order. Its strata follow a Kronecker sequence, which spreads the rows evenly too."""
    from scipy.special import ndtri

    further = generator.random(max(size - 5, 0))  # almost any pace is far from every simple fraction
    paces = np.array([1 / runs, (math.sqrt(5) - 1) / 2, math.sqrt(2), math.sqrt(3), math.sqrt(7), *further])[:size]
    sequence = (generator.random(size) + np.outer(np.arange(runs), paces)) % 1
    strata = generator.permutation(sequence.argsort(axis=0).argsort(axis=0))
    return np.asarray(ndtri((strata + generator.uniform(1e-9, 1 - 1e-9, strata.shape)) / runs))


def _outcomes(
    trials: DrawnTrials, shape: tuple[int, ...], spare: int, expr: Quoted, draws: list[Draw]
) -> list[Array | RelangError]:
    outcomes: list[Array | RelangError] = []
    for draw in draws:
        expr.evaluator.steps = 0
        try:
            with tracing(), roughly():
                numbers = numbers_of(trials.run(expr, draw), "uncertainty")
            if numbers.shape != shape:
                raise RelangError("the expression gives lists of different lengths", None, expr.node.span)
            outcomes.append(numbers)
        except RelangError as error:
            outcomes.append(error)
            _errors_among(outcomes, spare)
    trials.remarks.replay()
    return outcomes


def _errors_among(outcomes: list[Array | RelangError], spare: int) -> list[RelangError]:
    """Raises the first if there are too many."""
    errors = [outcome for outcome in outcomes if isinstance(outcome, RelangError)]
    if len(errors) > spare:
        errors[0].hint = "this was with parameters drawn from the fits; hold one, or get more data"
        raise errors[0]
    return errors


def _quantiles(outcomes: list[Array | RelangError], tail: float, spare: int) -> Array:
    """The low end, the median and the high end. A draw that has no value counts as beyond both ends."""
    if errors := _errors_among(outcomes, spare):
        warn(
            f"{len(errors):,} of {len(outcomes):,} draws have no value ({errors[0].message})",
            "the interval is widened to allow for any values they might have",
        )
    values = [outcome for outcome in outcomes if not isinstance(outcome, RelangError)]
    share = (tail * len(outcomes) - len(errors)) / len(values)
    return np.asarray(np.quantile(values, [share, 0.5, 1 - share], axis=0, method="closest_observation"))
