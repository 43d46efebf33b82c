"""`uncertainty`: the spread that the uncertain inputs and the fits under an expression imply."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import note, tracing, warn
from relang.basics.checks import tail_of
from relang.basics.dimensions import Array
from relang.basics.fallback import roughly
from relang.basics.parallel import seeds
from relang.basics.results import Record, Table
from relang.engine.reductions import Reduction, may_apply
from relang.errors import LimitError, RelangError
from relang.inference import spread
from relang.inference.confidence.bounds import has_few_failures
from relang.language.library.at_once import FitDraws, all_at_once
from relang.language.library.drawn_trials import Draw, DrawnTrials, Findings
from relang.language.library.trials import gathered, like, numbers_of, run_trials
from relang.language.runtime.builtin_adapter import field_of
from relang.language.runtime.context import Quoted
from relang.language.runtime.values import Value
from relang.limits import MOST_DRAWS, require_within

_DRAWS_PER_TASK = 50
_WITH_DRAWS = "this was with drawn inputs"
_AGREEMENT = 1e-9  # between a trial by itself and the same one among all
_Unforeseen: TypeAlias = Mapping[Hashable, tuple[str, float]]  # the name and level of each input that the means miss


def uncertainty(expr: Quoted, level: float = 0.95, runs: int = 1000, seed: int | None = None) -> Record:
    """The expression's `value`, and the interval `low` to `high` that the uncertain inputs and fits under it imply.

    Each trial draws every input once, and the parameters of every fit from its likelihood, by Latin hypercube
    sampling. The record also has the trials' `median`, `mean` and `sd`, and the mean's `standard_error`; and for one
    number, the tables `percentiles`, `histogram` and `drivers`. Given `sequences(tree)`, it is a table.

    Example: uncertainty(mttf(fit(weibull, lifedata([54, 187, 216, 240, 335]))), seed = 1)
    """
    tail, runs, trials = tail_of(level), checks.whole("runs", runs, 20), DrawnTrials(Findings(level))
    require_within("list_size", runs, f"{runs:,} runs")
    with tracing() as trace:
        whole = trials.survey(expr)
    repeatable = trace.accuracy != "simulated" or trace.do_intervals_cover  # or else a worker might make other data
    if not repeatable:  # a simulation's label would pass for that of the draws
        trace.notes = {method: kind for method, kind in trace.notes.items() if kind != "simulated"}
    trace.replay()
    centre, findings = _figures(whole), trials.findings
    shape = numbers_of(centre, "uncertainty").shape
    findings.check()
    if runs * tail < 0.5:
        warn(f"{runs:,} draws cannot reach the ends of a {100 * level:.6g}% interval", f"give runs = {10 / tail:.0f}")

    sample = _Sample(findings, runs, seed)
    outcomes = _Outcomes(expr, trials, sample, shape, int(runs * tail / 2))
    how = outcomes.find(portable=repeatable)
    outcomes.warn()
    sample.take_in(outcomes.unforeseen)
    values = outcomes.numbers[outcomes.has_value]
    share = (tail * runs - len(outcomes.errors)) / len(values)  # a draw that has no value counts as beyond both ends
    low, median, high = np.quantile(values, [share, 0.5, 1 - share], axis=0, method="closest_observation")
    mean, sd = spread.moments(values)
    error = sd / math.sqrt(len(values))

    caveat = ", which so few failures may make too narrow" if has_few_failures([*findings.fits.values()]) else ""
    caveat += ", each draw simulated roughly" if trace.unasked else "" if repeatable else ", each draw simulated"
    caveat += _exactness(values, mean, error) if sample.names else ""
    sources = _sources(len(sample.names), findings)
    note("simulated", f"{runs:,} draws {sources}{how}, {100 * level:.4g}% interval{caveat}")
    figures = {"low": low, "high": high, "median": median, "mean": mean, "sd": sd, "standard_error": error}
    fields = {"value": centre} | {name: like(centre, figure) for name, figure in figures.items()}
    if isinstance(whole, Table):
        return gathered(Table, {name: whole[name].tolist() for name in ("initiator", "sequence")} | fields)
    if not shape:
        fields |= _tables(centre, values)
        names, inputs = sample.columns(outcomes.has_value)
        fields["drivers"] = spread.drivers(names, inputs, values)
    record = gathered(spread.Spread, fields)
    record.title, record.has_inputs = expr.node.span.text, bool(sample.names)
    return record


def _figures(value: Value) -> Value:
    """Of a table of sequences, the frequencies; or the probabilities, unless every row has a frequency."""
    if not (isinstance(value, Table) and {"initiator", "sequence", "probability", "frequency"} <= set(value.to_dict())):
        return value
    is_given = not any(map(math.isnan, value["frequency"]))
    return field_of(value, "frequency" if is_given else "probability", True)


def _items(value: Value) -> list[Value]:
    return checks.flatten(_figures(value))


def _sources(count: int, findings: Findings) -> str:
    inputs = [f"of {count:,} uncertain input{'s' * (count > 1)}"] * bool(count)
    return " and ".join(inputs + ["from the fits' likelihood"] * findings.has_fits)


def _exactness(values: Array, mean: Array, error: Array) -> str:
    """The standard error of independent draws, which a Latin hypercube all but never exceeds (Owen)."""
    with np.errstate(all="ignore"):
        relative = np.ravel(error / abs(mean))
    is_near_zero = np.ravel((values.min(axis=0) < 0) & (values.max(axis=0) > 0)) & (relative > 0.5)
    worst = float(relative[np.isfinite(relative) & ~is_near_zero].max(initial=0.0))
    stated = f", standard error of the mean up to {float(f'{100 * worst:.2g}'):g}%" if worst else ""
    return stated + ", a mean within two standard errors of 0" * bool(is_near_zero.any())


def _tables(centre: Value, values: Array) -> dict[str, Table]:
    at = np.quantile(values, np.divide(spread.PERCENTS, 100), method="closest_observation")
    edges, shares = spread.histogram(values)
    bins = {"low": like(centre, edges[:-1]), "high": like(centre, edges[1:]), "share": shares.tolist()}
    return {
        "percentiles": gathered(Table, {"percent": list(spread.PERCENTS), "value": like(centre, at)}),
        "histogram": gathered(spread.Histogram, bins),
    }


class _Sample:
    """All the draws. Those of the fits come first, so that they do not depend on the inputs."""

    def __init__(self, findings: Findings, runs: int, seed: int | None) -> None:
        if runs * (count := len(findings.inputs)) > MOST_DRAWS:
            message = f"{runs:,} runs of {count:,} inputs are more than {MOST_DRAWS:,} draws"
            raise LimitError(message, f"give runs = {MOST_DRAWS // count} or fewer")
        generator = np.random.default_rng(seeds(seed, 1)[0])
        self.runs, self._findings, self._generator = runs, findings, generator
        self.names = list(findings.inputs)
        self.fits: FitDraws = {
            key: fit.draws(_normals(runs, fit.free, generator), findings.level) for key, fit in findings.fits.items()
        }
        self._further = generator.integers(1 << 62, size=runs)
        self.levels = np.empty((count, runs))
        for row in self.levels:
            row[:] = (generator.permutation(runs) + generator.uniform(1e-6, 1 - 1e-6, runs)) / runs

    def draw(self, run: int) -> Draw:
        return Draw(
            {key: column[run] for key, column in self.fits.items()}, int(self._further[run]), self.levels[:, run]
        )

    def take_in(self, unforeseen: Mapping[int, _Unforeseen]) -> None:
        """The inputs that only some trials met. In the others, any draw would have given the same outcome."""
        rows: dict[Hashable, Array] = {}
        for run, inputs in unforeseen.items():
            for key, (name, level) in inputs.items():
                if key not in rows:
                    rows[key] = self._generator.random(self.runs)
                    self.names.append(name)
                rows[key][run] = level
        if rows:
            self.levels = np.vstack([self.levels, *rows.values()])

    def columns(self, chosen: Array) -> tuple[list[str], list[Array]]:
        """The name and the draws of each input, and of each parameter that was fitted."""
        names, columns = list(self.names), list(self.levels if chosen.all() else self.levels[:, chosen])
        for key, fit in self._findings.fits.items():
            for parameter in fit.maximum.problem.domains:
                names.append(f"{parameter} of {fit.maximum.problem.title}")
                columns.append(np.array([(values or {}).get(parameter, 0.0) for values in self.fits[key]])[chosen])
        return names, columns


def _normals(runs: int, size: int, generator: np.random.Generator) -> Array:
    """A Latin hypercube in random order. Its strata follow a Kronecker sequence, which spreads the rows evenly too."""
    from scipy.special import ndtri

    further = generator.random(max(size - 5, 0))  # almost any pace is far from every simple fraction
    paces = np.array([1 / runs, (math.sqrt(5) - 1) / 2, math.sqrt(2), math.sqrt(3), math.sqrt(7), *further])[:size]
    sequence = (generator.random(size) + np.outer(np.arange(runs), paces)) % 1
    strata = generator.permutation(sequence.argsort(axis=0).argsort(axis=0))
    return np.asarray(ndtri((strata + generator.uniform(1e-9, 1 - 1e-9, strata.shape)) / runs))


class _Outcome(NamedTuple):
    numbers: Array | RelangError
    is_cut: bool = False
    unforeseen: _Unforeseen = {}


class _Outcomes:
    """The numbers of every trial. Up to `spare` trials may have none."""

    def __init__(self, expr: Quoted, trials: DrawnTrials, sample: _Sample, shape: tuple[int, ...], spare: int) -> None:
        self._expr, self._trials, self._sample, self._shape, self._spare = expr, trials, sample, shape, spare
        self.numbers = np.full((sample.runs, *shape), np.nan)
        self.has_value, self._is_cut = np.ones(sample.runs, bool), np.zeros(sample.runs, bool)
        self.errors: list[RelangError] = []
        self.unforeseen: dict[int, _Unforeseen] = {}

    def find(self, *, portable: bool) -> str:
        """Returns how they were found."""
        left, how = self._at_once()
        draws = [self._sample.draw(run) for run in left]
        tasks = [draws[first : first + _DRAWS_PER_TASK] for first in range(0, len(draws), _DRAWS_PER_TASK)]
        one_by_one = partial(_one_by_one, self._trials, self._shape, self._spare)
        parts = run_trials(self._expr, one_by_one, tasks, "uncertainty", portable=portable) if tasks else []
        outcomes = [outcome for part in parts for outcome in part]
        self.errors = _errors_among(outcomes, self._spare, self._trials.findings)
        for run, (numbers, self._is_cut[run], self.unforeseen[run]) in zip(left, outcomes, strict=True):
            if isinstance(numbers, RelangError):
                self.has_value[run] = False
            else:
                self.numbers[run] = numbers
        return how

    def _at_once(self) -> tuple[Sequence[int], str]:
        """Returns the trials that are left. One of the others is done again by itself, as a check."""
        findings, every = self._trials.findings, range(self._sample.runs)
        if not findings.inputs or not may_apply(Reduction.TRIALS):
            return every, ""
        found = all_at_once(self._expr, findings, self._sample.levels, self._sample.fits, _items)
        if isinstance(found, str):
            return every, f", one by one as {found}"
        numbers, astray, is_cut = found
        if astray.all() or numbers.size != self.numbers.size:
            return every, ", one by one as no trial takes the same branches as the means"
        run = int(astray.argmin())
        alone = _outcome(self._trials, self._shape, self._expr, self._sample.draw(run)).numbers
        if isinstance(alone, RelangError) or not np.allclose(numbers[run], alone.ravel(), rtol=_AGREEMENT, atol=0):
            return every, ", one by one as it holds something that takes only one number"
        self.numbers[:], self._is_cut[:] = numbers.reshape(self.numbers.shape), is_cut
        left = np.flatnonzero(astray).tolist()
        return left, f", all but {len(left):,} at once" if left else ", all at once"

    def warn(self) -> None:
        runs = self._sample.runs
        if cut := int(self._is_cut.sum()):
            warn(
                f"in {cut:,} of {runs:,} trials a probability above 1 was taken as 1, or a value below 0 as 0",
                "that shifts the mean; a beta distribution stays between 0 and 1",
            )
        if self.errors:
            warn(
                f"{len(self.errors):,} of {runs:,} draws have no value ({self.errors[0].message})",
                "the interval is widened to allow for any values they might have",
            )


def _one_by_one(
    trials: DrawnTrials, shape: tuple[int, ...], spare: int, expr: Quoted, draws: list[Draw]
) -> list[_Outcome]:
    outcomes: list[_Outcome] = []
    for draw in draws:
        outcomes.append(_outcome(trials, shape, expr, draw))
        _errors_among(outcomes, spare, trials.findings)
    trials.remarks.replay()
    return outcomes


def _outcome(trials: DrawnTrials, shape: tuple[int, ...], expr: Quoted, draw: Draw) -> _Outcome:
    expr.evaluator.steps = 0
    try:
        with tracing(), roughly():
            numbers = numbers_of(_figures(trials.run(expr, draw)), "uncertainty")
    except RelangError as error:
        return _Outcome(error)
    if numbers.shape != shape:
        return _Outcome(RelangError("the expression gives lists of different lengths", None, expr.node.span))
    return _Outcome(numbers, bool(trials.trial.cut), trials.trial.unforeseen)


def _errors_among(outcomes: list[_Outcome], spare: int, findings: Findings) -> list[RelangError]:
    """Raises the first if there are too many."""
    errors = [numbers for numbers, *_ in outcomes if isinstance(numbers, RelangError)]
    if len(errors) <= spare:
        return errors
    if not findings.inputs:
        errors[0].hint = "this was with parameters drawn from the fits; hold one, or get more data"
    elif not (errors[0].hint or "").startswith(_WITH_DRAWS):
        errors[0].hint = f"{_WITH_DRAWS}; give each a distribution that stays within its range"
    raise errors[0]
